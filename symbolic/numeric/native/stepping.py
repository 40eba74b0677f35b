"""The machine code for one valuation: Taylor's method, with a step of its own for each lane.

After the recipe's slots it takes two more columns: how much use to make of the `control`'s floor, and the share
of the value below which the living are left off. It gives three: the value, the time at which it stopped, and the
weight of any living that it left off. The value is NaN if it could not go on, and infinite if it is in doubt.
"""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from operator import and_
from typing import NamedTuple

from symbolic.numeric.native.assembly import Array, Assembly, Real, Truth, Variable, negation
from symbolic.numeric.native.control import Carried, Control, integer_power, starting_powers
from symbolic.numeric.native.dates import Schedule
from symbolic.numeric.native.elementary import polynomial
from symbolic.numeric.native.equations import Equations, after_lump, solution
from symbolic.numeric.native.formulas import Formulas, Limits, nearest, shortened
from symbolic.numeric.native.lanes import PARAMETERS, Lanes, Turn
from symbolic.numeric.native.poles import Poles
from symbolic.numeric.native.recipe import Recipe
from symbolic.numeric.native.series import Series, Taylor, constant, line

RESULTS = 3
_INSTANT = 2.0**-49  # of an age or a time: twice the most by which rounding moves a break
_MOST_STEPS = 1500.0  # beyond which the rates are so stiff that NumPy's doubling of propagators is quicker
_STEP_TO_AN_EVENT = 0.1  # counts as this much, since it is no sign of stiffness
_LONGEST_TIME = 1e4  # years
_FADING_TERM = 10.0  # years; with less left, running to the end is quicker than checking the tail
_PROBE = 0.97  # the part of a step at which its defect is taken: near its end, but before any break there
_STAIRS = frozenset({"force", "level", "floor"})
_MAY_HAVE_POLES = frozenset({"force", "divide", "power"})


def degree_of(recipe: Recipe) -> int:
    """The degree at which a valuation is quickest. It is lower where events keep the steps short anyway."""
    stops_on_dates = not recipe.is_mean and any(payment.frequency is not None for payment in recipe.payments)
    usual = 14 if stops_on_dates or recipe.varying_operations() & _STAIRS else 20
    return max(usual, min(max(starting_powers(recipe)) + 8, 30))


def assembled(recipe: Recipe, lanes: int) -> Assembly:
    code = Assembly(lanes, PARAMETERS)
    stepper, policies = _Stepper(code, recipe), Lanes(code, recipe.slots + 2, RESULTS)
    with policies.turns() as turn:
        done, results = stepper.step(turn)
        policies.finish(done & turn.live, results)
    return code


class _Step(NamedTuple):
    """From `now` to `then`, in the lanes where it `stands`. `terms` are the series of the unknowns."""

    now: Real
    then: Real
    length: Real
    stands: Truth
    terms: Sequence[Array]


class _Stepper:
    """Writes one step for all lanes. Its attributes are what each lane carries from one step to the next."""

    def __init__(self, code: Assembly, recipe: Recipe) -> None:
        self.code, self.recipe, self.taylor = code, recipe, Taylor(code, degree_of(recipe))
        first = (recipe.order - 1) * recipe.states + recipe.state
        self.weights = [
            Carried(code, float(position == first)) for position in range(recipe.order * recipe.states)
        ]
        self.value, self.time, self.effort, self.largest_amount = (Carried(code, 0.0) for _ in range(4))
        self.dates: list[Variable[Real]] = [Variable(code, 0.0) for _ in recipe.payments]
        self.control = Control(code, recipe, self.taylor.degree)
        self.poles = Poles(code, recipe) if recipe.varying_operations() & _MAY_HAVE_POLES else None

    def step(self, turn: Turn) -> tuple[Truth, list[Real]]:
        """Which lanes are done after it, and their results."""
        code, recipe = self.code, self.recipe
        self._begin(turn)
        now = self.time.get()
        series = Formulas(self.taylor, recipe, turn.slots, line(now, 1.0), self.paydays, self.instant)
        equations = Equations(series, self.running, self.closed)
        limits = series.limits(equations.read)
        limits.signs += [(rate, True) for rate in equations.rates]
        is_sound = self._is_sound(equations) & turn.live
        self._set_floor(equations, turn.slots[-2])

        stop, to_break = self._next_stop(now), nearest(self.taylor, limits.breaks)
        limit = code.select(
            stop - now <= to_break + self.instant, stop - now, code.greatest(to_break, self.instant)
        )
        terms = solution(self.taylor, equations.flows, [*self._weights(), 0.0])
        closes = self._close_states(equations, limits, code.least(stop - now, to_break), is_sound)
        length = self.control.proposal(terms, self.value.get(), limit, self.effort.get())
        length = code.greatest(
            shortened(self.taylor, limits, length, is_sound), code.least(length, self.instant)
        )
        reached = [self._at(array, length) for array in terms]
        defects = self._defects(terms, now, length) if series.may_have_gaps else []
        is_sound &= abs(sum(reached)) < math.inf
        stands = self.control.stands(length, reached, self.value.get(), defects) & is_sound & negation(closes)

        step = _Step(now, code.select(length >= stop - now, stop, now + length), length, stands, terms)
        self._advance(step, reached, equations)
        self.effort.add(code.select(stands & (length >= limit), _STEP_TO_AN_EVENT, 1.0))
        if self.poles:
            self.poles.note_step(reached[:-1], code.select(stands, length, 0.0), stands & (length >= limit))
            is_sound &= negation(self.poles.is_entered(self._weights()))
        return self._outcome(step, is_sound, turn.slots[-1])

    def _begin(self, turn: Turn) -> None:
        """Start the fresh lanes, and note what holds throughout this step."""
        code, recipe = self.code, self.recipe
        self.slots = turn.slots
        fixed = self._plain(0.0, {})
        self.schedules = [
            Schedule(due, fixed, number) for due, number in zip(recipe.payments, self.dates, strict=True)
        ]
        self.time.restart(turn.fresh, fixed.value(recipe.time))
        for carried in (*self.weights, self.value, self.effort, self.largest_amount):
            carried.restart(turn.fresh)
        for schedule in self.schedules:
            schedule.restart(turn.fresh)
        self.control.restart(turn.fresh)
        if self.poles:
            self.poles.restart(turn.fresh)
        now = self.time.get()
        self.instant = code.fused(abs(now) + abs(fixed.value(recipe.age)), _INSTANT, 1e-200)
        self.horizon = code.greatest(now, *(schedule.end for schedule in self.schedules))
        self.running = [schedule.runs(now) for schedule in self.schedules]
        self.closed = self.poles.closed() if self.poles else [False] * recipe.states
        self.paydays = {
            position: schedule.payday(now + self.instant)
            for position, schedule in enumerate(self.schedules)
            if schedule.payment.discount is not None
        }

    def _plain(self, time: Real, paydays: Mapping[int, Real]) -> Formulas:
        return Formulas(self.taylor, self.recipe, self.slots, constant(time), paydays)

    def _weights(self) -> list[Real]:
        return [weight.get() for weight in self.weights]

    def _living(self) -> Real:
        return sum(map(abs, self._weights()))

    def _at(self, array: Array, point: Real) -> Real:
        return polynomial(self.code, [array[k] for k in range(self.taylor.degree + 1)], point)

    def _is_sound(self, equations: Equations) -> Truth:
        """Whether its times are valid, no intensity is negative, and it has not gone on for too long."""
        tests = [schedule.is_valid for schedule in self.schedules]
        tests += [abs(self.time.get()) < _LONGEST_TIME, self.effort.get() < _MOST_STEPS]
        for rate in equations.rates:
            if rate.positive is not True:
                tests.append(
                    self.code.fused(self.taylor.coefficient(rate, 1), self.instant, rate.value) >= 0.0
                )
        return reduce(and_, tests)

    def _set_floor(self, equations: Equations, use: Real) -> None:
        code, amounts = self.code, (*equations.claims.values(), *equations.annuities.values())
        largest = code.greatest(self.largest_amount.get(), *(abs(amount.value) for amount in amounts))
        self.largest_amount.set(largest)
        if self.recipe.is_mean:
            # An annuity is seldom worth more than 20 years of it. Claims get a margin, since their rates rise.
            is_annuity = self.recipe.payments[0].kind == "annuity"
            units = code.least(self.horizon - self.time.get() + 1, 20.0) if is_annuity else 10.0
            self.control.raise_floor(self.value.get() * use, largest * units, self._living())

    def _next_stop(self, now: Real) -> Real:
        """The next time at which the equations change. A mean passes over its dates, and reads them off the series."""
        stops = [self.horizon]
        for position, schedule in enumerate(self.schedules):
            if not schedule.payment.is_lump:
                stops.append(schedule.next_change(now))
            elif not self.recipe.is_mean:
                stops.append(schedule.next_date())
            if position in self.paydays and not self.recipe.is_mean:
                stops.append(self.code.select(self.running[position], self.paydays[position], math.inf))
        return self.code.greatest(self.code.least(*stops), now)

    def _close_states(self, equations: Equations, limits: Limits, to_event: Real, is_sound: Truth) -> Truth:
        if not self.poles:
            return False
        dates = [*self.paydays.values()]
        dates += [schedule.next_date() for schedule in self.schedules if schedule.payment.is_lump]
        to_event = self.code.least(to_event, *(date - self.time.get() for date in dates))
        distance = nearest(self.taylor, limits.poles)
        is_free = is_sound & (to_event >= distance - 4 * self.instant)
        living = self._living()
        closes = self.poles.close(
            equations, [*self.weights, self.value], distance, is_free, self.control.floor
        )
        self.control.lose(self.code.least(living * distance, 1e-12 * self.control.floor), closes)
        return closes

    def _defects(self, terms: Sequence[Array], now: Real, length: Real) -> list[Real]:
        """By how much the series' slopes miss those that the formulas themselves give, near the end of the step."""
        code, taylor, point = self.code, self.taylor, _PROBE * length
        equations = Equations(self._plain(now + point, self.paydays), self.running, self.closed)
        slopes = equations.slopes([self._at(array, point) for array in terms[:-1]])
        own = (
            polynomial(code, [array[k] * float(k) for k in range(1, taylor.degree + 1)], point)
            for array in terms
        )
        is_apart = (1 - _PROBE) * length > 2 * self.instant
        return [code.select(is_apart, slope - other, 0.0) for slope, other in zip(own, slopes, strict=True)]

    def _advance(self, step: _Step, reached: Sequence[Real], equations: Equations) -> None:
        """Take the step, and make the payments that fall due within it."""
        code, before = self.code, self.value.get()
        self.time.set(step.then, step.stands)
        for weight, value in zip(self.weights, reached, strict=False):
            weight.set(value, step.stands)
        if self.recipe.is_mean and self.paydays:
            self._pay_claims(step)
        else:
            self.value.add(reached[-1], step.stands)
        amounts = [flow.rate for flow in equations.flows if len(self.weights) in flow.targets]
        payable = Variable(
            code, sum(self._peak(amount, step.length) for amount in amounts) * step.length + 0.0
        )
        for schedule in self.schedules:
            if schedule.payment.is_lump:
                self._pay_lumps(schedule, step, payable)
        decay = code.least(*(leak.value for leak in equations.leaks)) * step.length
        self.control.account(self.value.get() - before, payable.get(), decay, step.stands)

    def _peak(self, series: Series, length: Real) -> Real:
        """About the largest size that it has in the step."""
        sizes = [abs(self.taylor.coefficient(series, power)) for power in range(4)]
        return polynomial(self.code, sizes, length)

    def _pay_lumps(self, schedule: Schedule, step: _Step, payable: Variable[Real]) -> None:
        code, recipe, payment = self.code, self.recipe, schedule.payment
        with code.repeat() as only_while:
            date = schedule.next_date()
            is_due = step.stands & (date <= step.then)
            only_while(code.any(is_due))
            amount = code.select(is_due, self._plain(date, {}).value(payment.amount), 0.0)
            self.largest_amount.set(code.greatest(self.largest_amount.get(), abs(amount)))
            amount = code.quotient(amount, schedule.frequency)
            payable.set(payable.get() + abs(amount))
            schedule.mark_paid(is_due)
            for state in payment.places:
                if recipe.is_mean:
                    self.value.add(amount * self._at(step.terms[state], date - step.now), is_due)
                    continue
                gains = after_lump(recipe, self._weights(), state, state, amount)
                for position, (carried, gain) in enumerate(
                    zip([*self.weights, self.value], gains, strict=True)
                ):
                    is_own = position % recipe.states == state and carried is not self.value
                    carried.set(gain if is_own else carried.get() + gain, is_due)

    def _pay_claims(self, step: _Step) -> None:
        """The series pays all claims on the first payday. Those of each later period are discounted to theirs."""
        code, schedule, first = self.code, self.schedules[0], self.paydays[0]
        assert schedule.payment.discount is not None
        counted: Variable[Real] = Variable(code, 0.0)
        payday, is_open = Variable(code, first), Variable(code, step.stands & self.running[0])
        with code.repeat() as only_while:
            only_while(code.any(is_open.get()))
            day = payday.get()
            goes_on = day < step.then - self.instant
            claims = self._at(step.terms[-1], code.select(goes_on, day - step.now, step.length))
            discount = self._plain(first, {0: day}).value(schedule.payment.discount)
            self.value.add((claims - counted.get()) * discount, is_open.get())
            counted.set(claims)
            payday.set(schedule.payday(day + code.quotient(0.5, schedule.frequency)))
            is_open.set(is_open.get() & goes_on)

    def _outcome(self, step: _Step, is_sound: Truth, fading: Real) -> tuple[Truth, list[Real]]:
        code, value, living, time = self.code, self.value.get(), self._living(), self.time.get()
        is_over = (step.stands & (time >= self.horizon)) | code.equal(living, 0.0)
        worth = integer_power(code.greatest(self.largest_amount.get(), 1.0), self.recipe.order)
        has_faded = (
            step.stands & (self.horizon - time > _FADING_TERM) & (living * worth < fading * abs(value))
        )
        results = [code.select(is_sound, self.control.vouched(value), math.nan), time]
        return is_over | has_faded | negation(is_sound), [*results, code.select(has_faded, living, 0.0)]
