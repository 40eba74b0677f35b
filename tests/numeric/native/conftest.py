import numpy as np
import pytest

from symbolic.numeric.native.values import NativeValue


@pytest.fixture
def handed_over(monkeypatch):
    """For each run of native code, which policies it left to NumPy. A right value alone could be NumPy's."""
    runs, completed = [], NativeValue._completed

    def recorded(self, values, arguments):
        runs.append(np.isnan(values))
        return completed(self, values, arguments)

    monkeypatch.setattr(NativeValue, "_completed", recorded)
    return runs
