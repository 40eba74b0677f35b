"""A ratio whose parts both vanish at infinity is not 1."""

from symbolic import loads, parse, verify

LIFE = loads('parameters = { mu = 0.02, m = 1 }\ntransitions."a -> d" = "mu"')


def test_a_divisor_that_cancels_at_infinity_proves_nothing():
    ratio = parse("at(p(a, a, t=m, mu=1)/p(a, a, t=m + 1, mu=1), m=oo) = 1", LIFE)  # its limit is e
    assert verify(ratio, correct=False).verdict in ("undecided", "refuted")


def test_one_that_has_a_value_still_cancels():
    ratio = parse("annuity(a, a, n=oo)^2/annuity(a, a, n=oo) = annuity(a, a, n=oo)", LIFE)
    assert verify(ratio, correct=False).verdict == "proved"
