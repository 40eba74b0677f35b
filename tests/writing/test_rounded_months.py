"""A policy file whose times are months, rounded, is valued as written and with a warning."""

import warnings

import pytest

from symbolic import InputWarning, Model, annuity, lambdify, value_policies


def valued(folder, terms):
    model = Model({"alive -> dead": 0.02}, force_of_interest=-0.02)
    instalments = lambdify(12 * annuity(model, "alive", "alive", frequency=12))
    (folder / "book.csv").write_text("policy,n\n" + "".join(f"P,{term}\n" for term in terms))
    return value_policies(instalments, folder / "book.csv", folder / "valued.csv").sums["value"]


@pytest.mark.parametrize("term", ["14.17", "14.1667", "14.166667"])
def test_rounded_months_are_pointed_out(tmp_path, term):
    with pytest.warns(InputWarning, match=f"n seems to be whole months, rounded: {term} for 170/12"):
        assert valued(tmp_path, [10, term]) == pytest.approx(120 + 171)


@pytest.mark.parametrize("terms", [[10, 2.25], [170 / 12], ["14.166666667"], [14.1667, 3.1234], [0.1, 0.2]])
def test_other_times_are_not(tmp_path, terms):
    with warnings.catch_warnings():
        warnings.simplefilter("error", InputWarning)
        assert valued(tmp_path, terms) > 0
