import numpy as np
import pytest

from symbolic.numeric.native.closed_forms import NativeFormula
from symbolic.numeric.native.values import NativeValue


@pytest.fixture
def handed_over(monkeypatch):
    """For each run of native code, which policies it left to NumPy. A right value alone could be NumPy's."""
    runs = []
    for kind in (NativeValue, NativeFormula):

        def recorded(self, values, arguments, completed=kind._completed):
            runs.append(np.isnan(values))
            return completed(self, values, arguments)

        monkeypatch.setattr(kind, "_completed", recorded)
    return runs
