import numpy as np
import pandas as pd
import pytest

import symbolic
from symbolic import InputError, InputWarning

MODEL = symbolic.loads('force_of_interest = 0\n[parameters]\ns = 0\n[transitions]\n"a -> d" = "1e-30*age"')
PAYMENTS = symbolic.lambdify(symbolic.parse("12*annuity(a, a, frequency=12, start=s)", MODEL))
MONTHS = np.arange(1, 601)


def test_single_floats_stand_for_their_months():
    terms = (MONTHS / 12).astype(np.float32)
    assert PAYMENTS(x=40, n=terms) == pytest.approx(MONTHS)
    assert PAYMENTS(x=40, n=np.float32(65) - (65 - MONTHS / 12).astype(np.float32)) == pytest.approx(MONTHS)
    assert PAYMENTS(x=40, n=[*terms[:50], 10.0]) == pytest.approx([*MONTHS[:50], 120])
    assert PAYMENTS(x=40, n=pd.Series(terms)) == pytest.approx(MONTHS)
    assert PAYMENTS(x=40, n=51, s=terms) == pytest.approx(612 - MONTHS)
    assert PAYMENTS(x=40, n=1.1, s=np.float32(0.1)) == pytest.approx(12)


def test_half_floats_are_read_as_months_with_a_warning():
    with pytest.warns(InputWarning, match="float16"):
        assert PAYMENTS(x=40, n=(MONTHS / 12).astype(np.float16)) == pytest.approx(MONTHS)
    assert PAYMENTS(x=40, n=np.float16(10.25)) == pytest.approx(123)


@pytest.mark.parametrize(
    "terms",
    [[np.ma.array([1, 2], mask=[0, 1])], ([[1, 2]], [np.ma.array([1, 2], mask=[0, 1])]), [1, np.ma.masked]],
)
def test_a_mask_is_kept_inside_lists(terms):
    with pytest.raises(InputError, match="n is nan at position"):
        PAYMENTS(x=40, n=terms)


def test_series_are_not_paired_across_their_labels():
    ages, terms = pd.Series([40, 50], index=["p", "q"]), pd.Series([1, 2], index=["p", "q"])
    assert PAYMENTS(x=ages, n=terms) == pytest.approx([12, 24])
    with pytest.raises(InputError, match="x and n have the same labels in different orders"):
        PAYMENTS(x=ages, n=terms[::-1])
    with pytest.warns(InputWarning, match="paired by position"):
        assert PAYMENTS(x=ages, n=terms.reset_index(drop=True)) == pytest.approx([12, 24])
