"""The value of a payment that reads reserves: where the backward solution starts, and when it is repeated."""

from collections.abc import Mapping

from gmpy2 import mpq

from symbolic.errors import InputError
from symbolic.model.variables import t
from symbolic.quantities.valuation import Valuation
from symbolic.reference.balls import INFINITY, ZERO, Ball, Precision, Real, Unattainable, Value, ball
from symbolic.reference.breaks import Breaks
from symbolic.reference.flows import place
from symbolic.reference.formulas import Compiler, Special
from symbolic.reference.poles import Closures
from symbolic.reference.thiele.equations import Equations, Member, with_symbols
from symbolic.reference.thiele.sweep import Sweep

_LONGEST_TERM = 20_000
"""Years. At a force of 0.004, that is where the discount factor reaches 1e-35."""
_SWEEPS = 200


def value_with_reserves(
    valuation: Valuation, slots: Mapping[str, Real], special: Special, precision: Precision
) -> Value:
    """An infinite term is cut off ever later, until the value no longer changes."""
    compiler = Compiler(slots, special)
    if (now := compiler.part(valuation.time)) == INFINITY:
        raise InputError("the time of a valuation must be finite")
    looks_around = any(reading.time != t for reading in with_symbols(valuation)[1])
    first = min(now, ZERO) if looks_around else now
    decay, previous = 2.4 * (precision.digits + 4), None  # a digit is a factor of e^2.3
    while True:
        equations = Equations(valuation, compiler, first)
        if not equations.members[-1].dues:
            return ZERO
        cuts = [_end_member(member, equations, first, now, decay, precision) for member in equations.members]
        value = _value(equations, _piece_ends(equations, first, now), now, precision)
        if not any(cuts):
            return value
        if previous is not None:
            change = abs(value.value - previous.value)
            if change <= abs(value.value) * precision.tolerance * 100 + value.error + previous.error:
                return value + Ball(ZERO, change)
        decay, previous = decay * 1.3, value


def _end_member(
    member: Member, equations: Equations, first: Real, now: Real, decay: float, precision: Precision
) -> bool:
    """Set its last time: its last payment or a pole, or else, which gives true, where e^-`decay` is left."""
    valuation, compiler = member.valuation, equations.compiler
    ends = (
        due.period_end(due.end) if due.frequency and not due.on_dates and due.end < INFINITY else due.end
        for due in member.dues
    )
    member.last = max(ends, default=first)
    closures = Closures(valuation.transitions, compiler, precision.digits)
    closures.close_up_to(now, valuation.state if member is equations.members[-1] else None)
    breaks, time, fallen = Breaks([move.rate for move in valuation.transitions], t, compiler), now, 0.0
    while time < member.last:
        if member.last == INFINITY and fallen > decay:
            member.last = time
            return True
        if time > now + _LONGEST_TERM:
            raise InputError("the value diverges over an infinite term, or converges too slowly to be found")
        start, time = time, breaks.after(time, min(member.last, time + max(1, mpq(int(time - now) // 20))))
        if closing := closures.at(time):
            if set(closing) != set(valuation.states):
                raise InputError(
                    f"at {place(time, compiler)} an infinite intensity empties {', '.join(closing)} but not every "
                    "state; an amount can use a reserve only in a term that ends before then"
                )
            member.last, member.closes = time, True
        elif member.last == INFINITY:
            fallen += float((time - start) * _least_decay(valuation, compiler, (start + time) / 2))
    return False


def _least_decay(valuation: Valuation, compiler: Compiler, time: Real) -> Real:
    """The force of interest, and the least of the states' rates of leaving for good."""
    point, leaving = {"t": time}, dict.fromkeys(valuation.states, ZERO)
    for move in valuation.transitions:
        if move.target not in leaving:
            leaving[str(move.source)] += compiler.formula(move.rate)(point)
    return min(leaving.values()) + compiler.formula(valuation.interest)(point)


def _piece_ends(equations: Equations, first: Real, now: Real) -> list[Real]:
    breaks = Breaks([], t, equations.compiler, equations.in_time)
    breaks.roots.add(now)
    for member in equations.members:
        breaks.roots.add(member.last)
        member.events.add_to(breaks)
        for due in member.dues:
            breaks.roots |= {time for time in (due.start, due.end) if time < INFINITY}
            if due.frequency:
                breaks.grids.add((due.start, 1 / due.frequency))
    times, last = [first], max(now, *(member.last for member in equations.members))
    while times[-1] < last:
        times.append(breaks.after(times[-1], last))
    return times


def _value(equations: Equations, times: list[Real], now: Real, precision: Precision) -> Ball:
    """A reserve that is read before its own time comes from the sweep before, until that changes nothing."""
    own, path = equations.members[-1], None
    row = own.rows[str(own.valuation.state), own.valuation.order]
    for _ in range(_SWEEPS):
        sweep = Sweep(equations, times, precision, path)
        path = sweep.path
        solved: dict[tuple[int, Real], Real] = {place: path.value(*place) for place in sweep.guessed}
        if None in solved.values():
            raise InputError("an amount reads a reserve before the time of issue")
        size = max(map(abs, solved.values()), default=ZERO)
        if all(
            abs(solved[place] - guess) <= size * precision.tolerance * 10
            for place, guess in sweep.guessed.items()
        ):
            value = path.dates[now][row]
            return ball(value) + Ball(
                ZERO, 10 * sweep.errors_on[now][row] + abs(value) * precision.tolerance * 100
            )
    raise Unattainable("the reserves do not settle when the amounts read them at earlier times")
