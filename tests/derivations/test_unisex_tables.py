"""Smetana and Cipra (2005): the printed premiums, and the reserves against a recursion written here."""

import csv
from collections import Counter
from functools import cache
from importlib.resources import files

import numpy as np
import pytest

from derivations import unisex_tables as paper
from symbolic.verification.verify import verify_all


@cache
def judged(prefixes):
    return {v.claim.id: v for v in verify_all([c for c in paper.claims if c.id.startswith(prefixes)])}


def test_the_premiums():
    verdicts = judged(tuple(f"table {number}," for number in range(3, 9)))
    assert Counter(each.verdict for each in verdicts.values()) == {"agrees": 55, "refuted": 17}
    late = {f"table {k}, {x}, {sex}" for k in (7, 8) for x in (20, 30, 40, 50) for sex in ("unisex", "men")}
    assert {name for name, each in verdicts.items() if each.verdict == "refuted"} == {
        *late,
        "table 5, 20, unisex",
    }
    assert all(each.passed for each in verdicts.values())
    for name in late:
        assert "first_payment=61" in str(verdicts[name].claim.erratum)
        assert not verdicts[name].claim.known


def test_three_unisex_life_expectancies_do_not_follow_from_q():
    verdicts = judged(("table 9, 0,", "table 9, 10"))
    refuted = [name for name, each in verdicts.items() if each.verdict == "refuted"]
    assert refuted == [f"table 9, {age}, e_unisex" for age in (101, 102, 103)]


@pytest.mark.parametrize("single", [False, True])
@pytest.mark.parametrize("contract", ["term", "pension"])
def test_the_reserves_of_the_graphs(contract, single):
    with (files(paper) / "czech-2003.csv").open() as file:
        q = [float(row["q_unisex"]) for row in csv.DictReader(file)][40:]

    def values(due, at_death):
        found = [0.0]
        for t in reversed(range(len(q))):
            found.append(due(t) + (q[t] * at_death(t) + (1 - q[t]) * found[-1]) / 1.024)
        return np.array(found[::-1][:21])

    if contract == "term":
        benefits = values(lambda t: 0, lambda t: 100_000 * (t < 20))
    else:
        benefits = values(lambda t: 12_000 * (t >= 20), lambda t: 0)
    premiums = values(lambda t: t < 20, lambda t: 0)
    expected = benefits if single else benefits - benefits[0] / premiums[0] * premiums
    function = getattr(paper, f"{contract}{'_single' * single}_reserve")
    assert function(x=40, n=20, t=np.arange(21)) == pytest.approx(expected, rel=1e-10, abs=1e-6)


def test_the_endowment_reserve_grows_from_nothing_to_the_sum_insured():
    assert paper.endowment_reserve(x=40, n=20, t=[0, 20]) == pytest.approx([0, 100_000], abs=1e-6)
