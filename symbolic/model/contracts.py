"""Payments and the contracts made of them."""

import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, count
from typing import Any, Literal, Self, TypeVar

import sympy as sp

from symbolic import limits
from symbolic.errors import InputError, located, suggestion
from symbolic.model.graph import Edge, edge_name, find_state, read_edge
from symbolic.model.variables import duration, exact, n, t

PaymentKind = Literal["annuity", "insurance", "endowment"]

OPTIONS: dict[PaymentKind, tuple[str, ...]] = {
    "annuity": ("amount", "start", "end", "frequency", "arrears", "deferred", "longest", "onset"),
    "insurance": ("amount", "start", "end", "frequency"),
    "endowment": ("amount", "end", "deferred", "longest", "onset"),
}

_Place = TypeVar("_Place", str, Edge)


@dataclass(frozen=True)
class Payment:
    """An annuity or endowment in `states`, or an insurance on `transitions`.

    In `amount`, t and duration are those of the payment. A spell's duration d qualifies when
    deferred <= d <= deferred + longest. A periodic annuity leaves out the upper end when paid in
    advance and the lower end in arrears, so that a year of monthly benefit is twelve payments.
    """

    kind: PaymentKind
    states: tuple[str, ...] = ()
    transitions: tuple[Edge, ...] = ()
    amount: sp.Expr = sp.S.One
    start: sp.Expr = sp.S.Zero
    end: sp.Expr = n
    frequency: sp.Expr | None = None
    arrears: bool = False
    deferred: sp.Expr = sp.S.Zero
    longest: sp.Expr = sp.oo
    onset: tuple[sp.Expr, sp.Expr] | None = None

    @property
    def has_conditions(self) -> bool:
        """Whether it is paid only for some spells, or some part of a spell."""
        return self.deferred != 0 or self.longest != sp.oo or self.onset is not None

    @property
    def times(self) -> tuple[sp.Expr, ...]:
        return (self.start, self.end, self.deferred, self.longest, *(self.onset or ()))

    def map_times(self, change: Callable[[sp.Expr], sp.Expr]) -> Self:
        """The payment with `change` applied to its times and its frequency."""
        start, end, deferred, longest, *onset = map(change, self.times)
        window = (onset[0], onset[1]) if onset else None
        frequency = None if self.frequency is None else change(self.frequency)
        return replace(
            self, start=start, end=end, deferred=deferred, longest=longest, onset=window, frequency=frequency
        )


@dataclass(frozen=True)
class Contract:
    """The benefits and the premiums of one product.

    `names` are those given to its benefits and then its premiums. They are kept apart from the payments,
    so that equal payments stay equal.
    """

    name: str
    benefits: tuple[Payment, ...]
    premiums: tuple[Payment, ...] = ()
    names: tuple[str | None, ...] = ()

    @property
    def payment_names(self) -> tuple[str, ...]:
        """With its kind, or `premium`, for a payment that has no name; numbered where that is not enough."""
        kinds = [*(payment.kind for payment in self.benefits), *["premium"] * len(self.premiums)]
        names = list(self.names or [None] * len(kinds))
        unnamed = [kind for kind, name in zip(kinds, names, strict=True) if name is None]
        for position, kind in enumerate(kinds):
            if names[position] is None:
                numbered = (f"{kind}_{number}" for number in count(1))
                candidates = chain([kind], numbered) if unnamed.count(kind) == 1 else numbered
                names[position] = next(name for name in candidates if name not in names)
        return tuple(map(str, names))


def payment_options(kind: PaymentKind, given: Mapping[str, Any]) -> dict[str, Any]:
    """The options of one payment, checked and made exact."""
    options: dict[str, Any] = {}
    for key, value in given.items():
        if key not in OPTIONS[kind]:
            if key in OPTIONS["annuity"]:
                raise InputError(f"an {kind} takes no {key}; it takes {', '.join(OPTIONS[kind])}")
            raise InputError(f"unknown key {key!r}{suggestion(str(key), OPTIONS[kind])}")
        with located(key):
            options[key] = _option(key, value)
    if options.get("arrears") and "frequency" not in options:
        raise InputError("arrears needs a frequency")
    return options


def _option(key: str, value: Any) -> Any:
    if key == "arrears":
        if not isinstance(value, bool):
            raise InputError(f"expected true or false, got {value!r}")
        return value
    if key == "onset":
        if not isinstance(value, list | tuple) or len(value) != 2:
            raise InputError("expected two times, such as [0, 10]")
        first, last = map(exact, value)
        if (first - last).is_extended_positive:
            raise InputError(f"the first time, {first}, is after the second, {last}")
        return first, last
    number = exact(value)
    if key == "frequency":
        return checked_frequency(number)
    if key != "amount" and number.is_extended_negative:
        raise InputError(f"a time cannot be negative, got {number}")
    return number


def checked_frequency(frequency: sp.Expr) -> sp.Expr:
    """A number of payments a year. A formula is checked when it gets its value."""
    if not frequency.free_symbols and not (frequency.is_Rational and 0 < frequency <= limits.FREQUENCY):
        raise InputError(
            f"expected a number of payments a year, above 0 and up to {limits.FREQUENCY}, got {frequency}"
        )
    return frequency


def declare_contract(name: str, entry: object, states: Sequence[str], edges: Sequence[Edge]) -> Contract:
    """A contract from a mapping with the keys of a model file."""
    if isinstance(entry, Contract):
        return entry
    if not isinstance(entry, Mapping):
        raise InputError("expected benefits, and optionally premiums")
    sides: dict[str, list[Payment]] = {"benefits": [], "premiums": []}
    names: dict[str, list[str | None]] = {"benefits": [], "premiums": []}
    for side, payments in entry.items():
        if side not in sides:
            raise InputError(f"unknown key {side!r}{suggestion(str(side), sides)}")
        for number, payment in enumerate(payments if isinstance(payments, list | tuple) else [payments], 1):
            with located(f"{side}, payment {number}"):
                sides[side].append(_payment(payment, states, edges))
                names[side].append(_payment_name(payment.get("name")))
    if not sides["benefits"]:
        raise InputError("a contract needs at least one benefit")
    if both := [given for given in names["benefits"] if given and given in names["premiums"]]:
        raise InputError(f"a benefit and a premium are both named {both[0]!r}")
    given_names = (*names["benefits"], *names["premiums"])
    return Contract(
        name, tuple(sides["benefits"]), tuple(sides["premiums"]), given_names if any(given_names) else ()
    )


def _payment_name(name: object) -> str | None:
    if name is None:
        return None
    if not isinstance(name, str) or not name.strip() or not name.isprintable():
        raise InputError(f'name: expected a line of text, such as "death", got {name!r:.40}')
    if name == "period":
        raise InputError("name: `period` is the first column of the cash flows; choose another")
    return unicodedata.normalize("NFC", name)


def _payment(entry: object, states: Sequence[str], edges: Sequence[Edge]) -> Payment:
    if not isinstance(entry, Mapping):
        raise InputError(f'expected a payment such as {{ annuity = "sick" }}, got {entry!r}')
    kinds = [key for key in entry if key in OPTIONS]
    if len(kinds) != 1:
        raise InputError(
            f"expected exactly one of annuity, insurance and endowment among the keys {list(entry)}"
        )
    kind = kinds[0]
    options = payment_options(kind, {key: value for key, value in entry.items() if key not in (kind, "name")})
    if kind == "insurance":
        payment = Payment(kind, transitions=find_edges(entry[kind], states, edges), **options)
    else:
        payment = Payment(kind, states=find_states(entry[kind], states), **options)
    if any(time.free_symbols & {t, duration} for time in payment.times):
        raise InputError("a time cannot depend on t, age or duration; for the time of age 65, write 65 - x")
    if payment.frequency and payment.frequency.free_symbols & {t, duration}:
        raise InputError("a frequency cannot depend on t, age or duration")
    if kind != "endowment" and (payment.start - payment.end).is_extended_positive:
        raise InputError(f"start = {payment.start} is after end = {payment.end}")
    return payment


def find_states(named: object, states: Sequence[str]) -> tuple[str, ...]:
    """One state or a list of them, in the model's order."""
    chosen = [find_state(state, states) for state in (named if isinstance(named, list | tuple) else [named])]
    return tuple(sorted(_each_once(chosen, "state"), key=states.index))


def find_edges(named: object, states: Sequence[str], edges: Sequence[Edge]) -> tuple[Edge, ...]:
    """One declared transition or a list of them, in the model's order."""
    chosen = []
    for key in named if isinstance(named, list) else [named]:
        source, target = (end and find_state(end, states) for end in read_edge(key))
        if (source, target) not in edges:
            name = edge_name((source, target))
            raise InputError(f"the model has no transition {name!r}{suggestion(name, map(edge_name, edges))}")
        chosen.append((source, target))
    return tuple(sorted(_each_once(chosen, "transition"), key=edges.index))


def _each_once(listed: list[_Place], noun: str) -> list[_Place]:
    if not listed:
        raise InputError(f"expected at least one {noun}")
    if len(set(listed)) < len(listed):
        raise InputError(f"a {noun} is listed twice")
    return listed
