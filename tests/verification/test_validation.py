import json
import math
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp

from symbolic import InputError, derive, lambdify, loads, parse, validate
from symbolic.closed_forms.convolution import Convolution
from symbolic.closed_forms.parts import ShortForm, Solved
from symbolic.verification.validation_points import Sampler

MODEL = loads("""
[parameters]
onset = 0.1
recovery = { value = 0.5, max = 4 }
death = 0.02
delta = 0.04
[transitions]
"healthy -> sick" = "onset"
"sick -> healthy" = "recovery"
"sick -> dead" = "death"
""")
SICK = parse("p(healthy, sick)", MODEL)
ANNUITY = parse("annuity(healthy, sick)", MODEL)
RIGHT = lambdify(ANNUITY)


def broken(change):
    return validate(
        ANNUITY, lambda **at: change(RIGHT(**at), at), closed_form=False, seconds=60, ranges={"n": (0, 20)}
    )


def test_a_right_function_and_its_closed_form_pass():
    steps = []
    result = validate(SICK, seconds=60, progress=lambda *step: steps.append(step))
    assert result.passed
    assert result.worst_error < result.tolerance == 1e-10
    assert result.points > 15
    assert result.closed_form.passed
    assert steps[-1] == (result.points, result.points)
    assert json.loads(json.dumps(result.as_json(), allow_nan=False))["passed"] is True


def test_a_scale_of_one_in_a_hundred_million_is_caught():
    result = broken(lambda value, at: value * (1 + 1e-8))
    assert not result.passed
    assert result.worst_error == pytest.approx(1e-8, rel=1e-3)


def test_a_fault_at_one_edge_is_caught_and_placed():
    result = broken(lambda value, at: np.where(at["delta"] == 0, value * 1.001, value))
    assert not result.passed
    assert result.at["delta"] == 0
    assert len(result.faults) == 1


def test_an_ignored_argument_is_caught():
    assert not broken(lambda value, at: RIGHT(**at | {"death": 0.02})).passed


def test_a_fault_on_one_route_is_caught():
    result = broken(lambda value, at: value + 1e-6 * (np.size(value) > 1000))
    assert not result.passed
    assert all("portfolio" in fault for fault in result.faults)


@pytest.mark.parametrize(
    ("function", "fault"),
    [
        (lambda **at: math.nan, "gives nan"),
        (lambda **at: 1 / 0, "ZeroDivisionError"),
        (lambda **at: [1, 2], "shape"),
    ],
)
def test_no_number_is_a_failure(function, fault):
    result = validate(SICK, function, points=[{"t": 1}], closed_form=False)
    assert not result.passed
    assert result.worst_error == math.inf
    assert fault in str(result)


def test_a_point_is_skipped_only_if_both_sides_refuse_it():
    points = [{"n": 10}, {"n": 10, "death": -1}]
    both = validate(ANNUITY, points=points, closed_form=False)
    assert (both.passed, both.points, both.invalid) == (True, 1, 1)
    one = validate(
        ANNUITY, lambda **at: RIGHT(**at | {"death": np.abs(at["death"])}), points=points, closed_form=False
    )
    assert not one.passed
    assert "there is no value" in one.faults[0]


def test_comparing_nothing_does_not_pass():
    result = validate(ANNUITY, points=[{"n": -1}])
    assert not result.passed
    assert "no point could be compared" in str(result)


def test_a_wrong_closed_form_is_reported_apart():
    right = derive(SICK)
    wrong = replace(right, result=right.result * (1 + sp.Rational(1, 10**20)))
    result = validate(SICK, derivation=wrong, points=[{"t": 3}])
    assert not result.faults
    assert result.closed_form.worst_error == pytest.approx(1e-20)
    assert not result.passed


def test_the_formula_is_checked_as_it_is_printed():
    class Misprinted(Convolution):
        def written(self):
            return 2 * super().written()

    right = derive(SICK, shorten=False)
    misprint = right.result.replace(Convolution, Misprinted)
    assert misprint.doit() == right.result.doit()
    assert not validate(SICK, derivation=replace(right, result=misprint), points=[{"t": 3}]).passed


def test_a_wrong_short_form_is_reported():
    right = derive(SICK)
    misprint = Solved.of(SICK.model, right.result.formula, short=ShortForm(2 * right.result.printed))
    assert not validate(SICK, derivation=replace(right, result=misprint), points=[{"t": 3}]).passed


def test_a_printed_formula_stands_for_its_limit_and_for_dates_that_coincide():
    model = loads(
        'parameters = { B = 1e-4, delta = 0.04 }\ntransitions = { "a -> d" = "makeham(0.01, B, 1.1)" }'
    )
    for quantity in ("annuity(a, a)", "annuity(a, a, frequency=12)"):
        result = validate(parse(quantity, model), points=[{"x": 40, "n": 5 / 12, "B": 0}])
        assert (result.passed, result.closed_form.points) == (True, 1)


def test_few_points_and_refusals_are_explained():
    report = str(validate(ANNUITY, points=[{"n": 10}, {"n": 10, "death": -1}], closed_form=False))
    assert "over only 1 point" in report
    assert "1 more refused by both sides, as in: the intensity sick -> dead is negative" in report


def test_points_without_a_term_alone_do_not_pass():
    negative = loads('[transitions]\n"a -> b" = "0.001 - t"')
    result = validate(parse("p(a, b)", negative), closed_form=False, seconds=60)
    assert not result.passed
    assert "only points without a term" in result.faults[0]


def test_a_derivative_is_not_judged_at_a_kink_or_on_a_date_of_payment():
    model = loads("""
    omega = 100
    force_of_interest = 0.03
    transitions = { "a -> d" = 0.02 }
    contracts.c = { benefits = [{ annuity = "a", frequency = 1 }] }
    """)
    by_term = validate(parse("diff(annuity(a, a), n)", model), points=[{"x": 60, "n": n} for n in (5, 40)])
    assert (by_term.passed, by_term.points, by_term.closed_form.points) == (True, 2, 1)
    points = [{"x": 60, "n": 5, "t": t} for t in (2, 2.5)]
    by_time = validate(parse("diff(reserve(c, a), t)", model), points=points)
    assert (by_time.passed, by_time.points, by_time.invalid) == (True, 1, 1)


def test_a_difference_is_judged_by_its_larger_side():
    assert validate(
        SICK - parse("p(healthy, sick, t=t + 1e-9)", MODEL), points=[{"t": 3}], closed_form=False
    ).passed


def test_durations_have_their_own_tolerance():
    model = loads('force_of_interest = 0.04\n[transitions]\n"h -> s" = 0.3\n"s -> h" = "2*exp(-duration)"')
    result = validate(parse("annuity(h, s)", model), points=[{"n": 5}], closed_form=False)
    assert result.passed
    assert result.tolerance == 1e-8


def test_the_sample_reaches_edges_breaks_and_bounds():
    model = loads("""
    omega = 105
    [parameters]
    a = { value = 0.1, max = 2 }
    b = 0.3
    [transitions]
    "h -> s" = "when(t < 7.5, a, 0)"
    "s -> d" = "b"
    """)
    points = Sampler(parse("annuity(h, s)", model), {}, 0).points()
    assert points == Sampler(parse("annuity(h, s)", model), {}, 0).points()
    for name, value in (("n", 0), ("n", math.inf), ("x", 0), ("x", 105), ("delta", 0), ("a", 2), ("b", 0)):
        assert any(point[name] == value for point in points), (name, value)
    assert any(point["delta"] < 0 for point in points)
    assert any(point["a"] == point["b"] > 0 for point in points)
    assert {np.sign(point["n"] - 7.5) for point in points if abs(point["n"] - 7.5) < 0.01} == {-1, 0, 1}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ranges": {"onsett": (0, 1)}}, "did you mean 'onset'"),
        ({"ranges": {"t": (2, 1)}}, "range of t"),
        ({"points": [{"onset": 1}]}, "no value for t"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        validate(SICK, **options)


def test_an_abstract_intensity_is_refused():
    with pytest.raises(InputError, match="a -> d is abstract"):
        validate(parse("p(a, a)", loads('[transitions]\n"a -> d" = "?"')), lambda **at: 1.0)
