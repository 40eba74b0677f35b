import pytest

from symbolic import loads, parse, verify

MODEL = loads('force_of_interest = 0\n[transitions]\n"s -> d" = "duration/2"')


@pytest.mark.parametrize(
    "claim",
    [
        "stay(s, t=100, duration=0) = exp(-2500)",
        "stay(s, t=100, duration=0) > 0",
        "endowment(s, s, n=56, duration=0, amount=exp(12*t)) = exp(-112)",
    ],
)
def test_a_chance_that_underflows_refutes_nothing(claim):
    assert verify(parse(claim, MODEL), correct=False).verdict != "refuted"


def test_a_small_chance_still_refutes():
    claim = parse("stay(s, t=20, duration=0) = exp(-101)", MODEL)
    assert verify(claim, correct=False).verdict == "refuted"
