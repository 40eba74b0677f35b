"""Transitions on dates: when they fall, and the matrices by which they make the moments jump.

Dates within `SAME_DATE` of each other are one date. Its jumps act together, and before its payments.
`arguments` are the slots of some policies, as everywhere in this solver.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from symbolic.errors import InputError
from symbolic.numeric.kernels.array_types import Floats, numpy_float
from symbolic.numeric.kernels.markov.boundary_terms import at_moved_time
from symbolic.numeric.kernels.markov.chains import Chain, Jump, Slopes
from symbolic.numeric.kernels.markov.jets import Series, jet_value, jet_where
from symbolic.numeric.kernels.markov.norberg import (
    FAULT_COLUMN,
    FormulaFault,
    MomentEntries,
    dense_entries,
    expanded_entries,
)
from symbolic.numeric.kernels.repeats import as_columns, chosen_rows
from symbolic.numeric.kernels.schedule import SAME_DATE

_SURPLUS = 1e-12
"""By how much rounding may take the probabilities out of a state above 1."""
_MOST_DATES_A_YEAR = 10_000  # hourly; each date costs a matrix, and more are better written as an intensity


def check_jumps(chain: Chain, arguments: list[Floats], count: int) -> None:
    """Refuse a frequency that is none, and a derivative that moves a time across a jump."""
    for jump in chain.jumps:
        frequency = np.atleast_1d(1.0 if jump.frequency is None else chain.given(jump.frequency, arguments))
        if not (is_valid := (frequency > 0) & (frequency <= _MOST_DATES_A_YEAR)).all():
            raise InputError(
                f"the frequency of {_name(chain, jump)} must be above 0 and up to {_MOST_DATES_A_YEAR}; "
                f"got {frequency[is_valid.argmin()]:g}"
            )
    times = [chain.time, *(time for payment in chain.payments for time in (payment.start, payment.end))]
    for slot in {*times, *(jump.end for jump in chain.jumps)} & set(
        chain.slopes[0].by if chain.slopes else ()
    ):
        moved = chain.given(slot, arguments) + np.zeros(count)
        for jump in chain.jumps:
            if jump.frequency is None and jump.end == slot:
                meets = np.isfinite(_nearby_payment_times(chain, arguments, moved))
            else:
                meets = _is_due(chain, jump, arguments, moved)
            if meets.any():
                place = chain.place(moved[meets.argmax()], chosen_rows(arguments, meets.argmax()))
                raise InputError(
                    f"there is no derivative where a date that moves meets {_name(chain, jump)}, at {place}"
                )


def last_jumps(chain: Chain, arguments: list[Floats], gone: np.ndarray | None) -> list[Floats]:
    """The end of each series of dates; -inf where its state can never hold anyone again."""
    ends = [chain.given(jump.end, arguments) for jump in chain.jumps]
    if gone is None:
        return ends
    return [
        np.where(gone[chain.moves[j.move][0]], -np.inf, end) for j, end in zip(chain.jumps, ends, strict=True)
    ]


def jump_dates(
    chain: Chain, arguments: list[Floats], gone: np.ndarray | None, lows: np.ndarray, highs: np.ndarray
) -> Iterator[tuple[Jump, np.ndarray]]:
    """Each series' dates after `lows` and up to `highs`, by policy, with NaN for those of an earlier series."""
    columns = as_columns(arguments)
    earlier: list[tuple[Jump, Floats]] = []
    needed = np.minimum(highs, _last_needed(chain, arguments))
    for jump, end in zip(chain.jumps, last_jumps(chain, arguments, gone), strict=True):
        last = np.minimum(end, needed)[:, None] + SAME_DATE
        if jump.frequency is None:
            dates = chain.given(jump.end, columns) + np.zeros(last.shape)
        else:
            frequency = chain.given(jump.frequency, columns)
            first = np.floor((lows[:, None] + SAME_DATE) * frequency) + 1
            dates = (first + np.arange(int(np.max(last * frequency - first + 1, initial=0)))) / frequency
        is_new = (dates > lows[:, None] + SAME_DATE) & (dates <= last)
        for other, other_end in earlier:
            is_new &= ~(_is_due(chain, other, columns, dates) & (np.reshape(other_end, (-1, 1)) > -np.inf))
        earlier.append((jump, end))
        if is_new.any():
            dates = np.where(is_new, dates, np.nan)
            # Rounding must not let a payment, or the end of the window, come before the jump of its date.
            before = np.minimum(_nearby_payment_times(chain, columns, dates), highs[:, None])
            yield jump, np.minimum(dates, before)


def _last_needed(chain: Chain, arguments: list[Floats]) -> Floats:
    """The last date on which a jump can change the value, and so the last for which it needs a probability."""
    last = numpy_float(-np.inf)
    for payment, paid in zip(chain.payments, chain.paid, strict=True):
        sees_end = (
            payment.is_endowment
            or payment.arrears
            or (payment.is_claim and any(j.move in paid for j in chain.jumps))
        )
        last = np.maximum(last, chain.given(payment.end, arguments) - (0 if sees_end else 2 * SAME_DATE))
    return last


def _is_due(
    chain: Chain, jump: Jump, arguments: list[Floats], times: np.ndarray, slack: float = SAME_DATE
) -> Floats:
    end = chain.given(jump.end, arguments)
    if jump.frequency is None:
        return np.abs(times - end) <= slack
    frequency = chain.given(jump.frequency, arguments)
    dates = np.rint(times * frequency) / frequency
    return (np.abs(times - dates) <= slack) & (dates > 0) & (dates <= end + SAME_DATE)


def _nearby_payment_times(chain: Chain, arguments: list[Floats], dates: np.ndarray) -> np.ndarray:
    """The earliest time of the valuation or of a payment that is on each date, or else infinity."""
    times = [chain.given(chain.time, arguments)]
    for payment in chain.payments:
        start, end = chain.given(payment.start, arguments), chain.given(payment.end, arguments)
        times += [start, end]
        if payment.frequency is not None:
            periodic = start + np.rint((dates - start) * payment.frequency) / payment.frequency
            times.append(np.where((start <= periodic) & (periodic <= end + SAME_DATE), periodic, np.inf))
    return np.min([np.where(np.abs(time - dates) <= SAME_DATE, time, np.inf) for time in times], axis=0)


def jump_matrices(
    chain: Chain,
    slopes: Slopes | None,
    arguments: list[Floats],
    times: np.ndarray,
    motions: np.ndarray | None,
    closed: np.ndarray,
) -> tuple[np.ndarray, list[FormulaFault]]:
    """The matrix of each date, one to a policy, and what is wrong on any. `closed` says which states are past a pole.

    A life who meets a fault goes to the fault column, so it is an error only where there are lives.
    """
    formulas = _formulas_on(chain, slopes, arguments, times, motions)
    entries = MomentEntries()
    faults: list[FormulaFault] = []
    is_faulty, leaving = np.zeros((2, len(chain.states), len(times)))

    def note(is_bad: np.ndarray, state: int, subject: str, values: Floats, cause: str = "") -> None:
        is_faulty[state] += is_bad
        values = np.broadcast_to(values, times.shape)
        faults.extend(
            FormulaFault(times[k], int(k), subject, values[k], (state,), cause)
            for k in np.flatnonzero(is_bad)
        )

    for jump, chance in zip(chain.jumps, formulas[len(chain.payments) :], strict=True):
        (source, target), name = chain.moves[jump.move], _name(chain, jump)
        # A date may have been moved onto a payment's by as much again.
        is_due, value = _is_due(chain, jump, arguments, times, 2 * SAME_DATE), jet_value(chance)
        is_valid = (value >= -1e-16) & (value <= 1 + _SURPLUS)
        note(
            is_due & (value > 1 + _SURPLUS),
            source,
            f"the probability of {name}",
            value,
            "is {value:.12g} at {place}, which is above 1",
        )
        note(is_due & ~(value >= -1e-16), source, f"the probability of {name}", value)
        chance = jet_where(is_due & is_valid, chance)
        if target is not None:
            cause = "leads at {place} to a state that everyone has already left"
            note(closed[target] & (jet_value(chance) > 0), source, name, value, cause)
        claim: Series | None = None
        for number, is_covered in _covering(chain, jump.move, arguments, times):
            amount = jet_value(formulas[number])
            note(
                is_covered & (jet_value(chance) > 0) & ~np.isfinite(amount),
                source,
                "the amount of the insurance",
                amount,
            )
            paid = jet_where(is_covered & np.isfinite(amount), formulas[number])
            claim = paid if claim is None else claim + paid
        entries.pay(chain, source, target, chance, claim, 0)
        leaving[source] += jet_value(chance)
    for state, name in enumerate(chain.states):
        subject = f"the probabilities of the events out of {name}"
        note(
            leaving[state] > 1 + _SURPLUS,
            state,
            subject,
            leaving[state],
            "add up to {value:.12g} at {place}, which is above 1",
        )
    matrices = dense_entries(chain, expanded_entries(chain, entries, 0), len(times))
    rows = np.arange(chain.live)
    staying = (1 - leaving)[rows % len(chain.states)].T
    matrices[:, rows, rows] = np.where(staying > 4e-16, staying, 0)  # 0.1 + 0.2 + 0.7 leaves nobody
    matrices[:, rows, FAULT_COLUMN] = is_faulty[rows % len(chain.states)].T > 0
    matrices[:, [-2, -1], [-2, -1]] = 1
    return matrices, faults


def _formulas_on(
    chain: Chain,
    slopes: Slopes | None,
    arguments: list[Floats],
    times: np.ndarray,
    motions: np.ndarray | None,
) -> Sequence[Series]:
    """The amounts and then the probabilities. A date closes the period of a periodic insurance."""
    paydays = []
    for payment in (payment for payment in chain.payments if payment.is_delayed):
        start = chain.given(payment.start, arguments)
        paydays.append(
            start + np.ceil((times - start - 2 * SAME_DATE) * payment.frequency) / payment.frequency
        )
    ahead = 0 if motions is None else sum(chain.powers[-1])
    formulas = chain.formulas(slopes, times, paydays, arguments, ahead, SAME_DATE)[1]
    return formulas if motions is None else [at_moved_time(chain, formula, motions) for formula in formulas]


def _covering(
    chain: Chain, move: int, arguments: list[Floats], times: np.ndarray
) -> Iterator[tuple[int, Floats]]:
    """Each insurance on a transition, and on which dates it pays: after its start, up to and including its end."""
    for number, (payment, paid) in enumerate(zip(chain.payments, chain.paid, strict=True)):
        if payment.is_claim and move in paid:
            start, end = chain.given(payment.start, arguments), chain.given(payment.end, arguments)
            yield number, (times > start + SAME_DATE) & (times <= end + SAME_DATE)


def _name(chain: Chain, jump: Jump) -> str:
    return 'the event "{} -> {}"'.format(*chain.transitions[jump.move])
