"""Transitions on dates, as a model declares them."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import sympy as sp

from symbolic.errors import InputError, located, suggestion
from symbolic.model.calculus import substitute
from symbolic.model.contracts import checked_frequency
from symbolic.model.graph import Edge, Event, Transition, read_edge
from symbolic.model.matrices import TransitionMatrix
from symbolic.model.parameters import Parameter
from symbolic.model.tables import TableForce
from symbolic.model.variables import age, duration, t
from symbolic.names import canonical_name

KEYS = ("transition", "probability", "matrix", "frequency", "end", "at")
SURPLUS = sp.Rational(1, 10**12)
"""By how much rounding may take the probabilities out of a state above 1."""

Reader = Callable[[object], sp.Expr]
"""Makes a formula of a value, with the model's definitions and tables in it."""


def with_events(
    transitions: Sequence[Transition], entries: Iterable[object], read: Reader
) -> tuple[Transition, ...]:
    """The graph with its events. An edge that only events take has the intensity 0."""
    if isinstance(entries, Mapping | str):
        raise InputError("events: expected a list; in a file, begin each event with [[events]]")
    graph = {move.edge: move for move in transitions}
    for number, entry in enumerate(entries, 1):
        with located(f"event {number}"):
            for edge, event in _declared(entry, read):
                edge = _as_spelt(edge, graph)
                move = graph.get(edge, Transition(*edge, sp.S.Zero))
                graph[edge] = replace(move, events=(*move.events, event))
    # The first state is where a contract starts. One that nothing enters, and only events leave, is that.
    entered = {move.target for move in graph.values()} | {move.source for move in transitions}
    opening = transitions and any(move.target == transitions[0].source for move in graph.values())
    return tuple(sorted(graph.values(), key=lambda move: not opening or move.source in entered))


def _as_spelt(edge: Edge, graph: Iterable[Edge]) -> Edge:
    spellings = {canonical_name(state): state for known in graph for state in known if state}
    source, target = (end and spellings.get(canonical_name(end), end) for end in edge)
    return source, target


def _declared(entry: object, read: Reader) -> Iterator[tuple[Edge, Event]]:
    if not isinstance(entry, Mapping):
        raise InputError(f"expected a transition, its probability and its dates, got {entry!r:.60}")
    for key in entry:
        if key not in KEYS:
            raise InputError(f"unknown key {key!r}{suggestion(str(key), KEYS)}")
    if "matrix" in entry:
        yield from _of_matrix(entry, read)
        return
    if missing := [key for key in ("transition", "probability") if key not in entry]:
        raise InputError(f"it needs a {missing[0]}")
    with located("transition"):
        if None in (edge := read_edge(entry["transition"])):
            raise InputError("an event leads from one state to another")
    for frequency, end in _dates(entry, read):
        with located("probability"):
            probability = _probability(read(entry["probability"]), frequency)
        yield edge, Event(probability, frequency, end)


def _of_matrix(entry: Mapping[str, object], read: Reader) -> Iterator[tuple[Edge, Event]]:
    """A matrix is for one year, unless the entry gives other dates."""
    matrix = entry["matrix"]
    if "transition" in entry or "probability" in entry:
        raise InputError("give either a matrix, or a transition and its probability")
    if not isinstance(matrix, TransitionMatrix):
        raise InputError(f"matrix: expected a TransitionMatrix, got {matrix!r:.60}")
    for frequency, end in _dates(entry if "at" in entry else {"frequency": 1, **entry}, read):
        for edge, probability in matrix.probabilities(age if frequency is None else age - 1 / frequency):
            yield edge, Event(probability, frequency, end)


def _dates(entry: Mapping[str, object], read: Reader) -> list[tuple[sp.Expr | None, sp.Expr]]:
    """The frequency and the end of each series of dates."""
    if ("at" in entry) == ("frequency" in entry):
        raise InputError('give either a frequency, or one date such as at = "65 - x"')
    if "frequency" in entry:
        with located("frequency"):
            frequency = checked_frequency(_fixed(read(entry["frequency"])))
        with located("end"):
            return [(frequency, _time(read(entry.get("end", sp.oo))))]
    if "end" in entry:
        raise InputError("end belongs with a frequency; an event with `at` happens once")
    with located("at"):
        listed = entry["at"] if isinstance(entry["at"], list | tuple) else [entry["at"]]
        dates = [_time(read(date)) for date in listed]
        if not dates or any(date in (0, sp.oo) for date in dates):
            raise InputError(
                "expected a time after issue; the state at issue is the one after any event then"
            )
    return [(None, date) for date in dates]


def _fixed(formula: sp.Expr) -> sp.Expr:
    if formula.has(t, duration):
        raise InputError("it cannot depend on t, age or duration; for the time of age 65, write 65 - x")
    return formula


def _time(formula: sp.Expr) -> sp.Expr:
    if formula.is_extended_negative:
        raise InputError(f"a time cannot be negative, got {formula}")
    return _fixed(formula)


def _probability(formula: sp.Expr, frequency: sp.Expr | None) -> sp.Expr:
    """A table stands for its q where the period opens, spread evenly over the dates of a year."""

    def chance(force: TableForce) -> sp.Expr:
        if frequency is None:
            return force.probability
        yearly = substitute(force.probability, {t: t - 1 / frequency})
        return yearly if frequency == 1 else 1 - (1 - yearly) ** (1 / frequency)

    if formula.has(duration):
        raise InputError("the probability of an event cannot depend on duration")
    return formula.xreplace({force: chance(force) for force in formula.atoms(TableForce)})


def check_probabilities(transitions: Sequence[Transition], parameters: Mapping[str, Parameter]) -> None:
    """Refuse what is never valid. A probability that fails only on some dates is refused when they are reached."""
    defaults = {p.symbol: p.value for p in parameters.values() if p.value is not None}
    together: dict[tuple[object, ...], list[tuple[Transition, sp.Expr]]] = defaultdict(list)
    for move in transitions:
        for event in move.events:
            if (chance := substitute(event.probability, defaults)).is_number:
                if not (chance.is_extended_real and 0 <= chance <= 1 + SURPLUS):
                    raise InputError(
                        f'event "{move.name}": a probability is between 0 and 1, got {_shown(chance)}'
                    )
                together[move.source, event.frequency, event.end].append((move, chance))
    for (source, *_), chances in together.items():
        if (total := sp.Add(*(chance for _, chance in chances))) > 1 + SURPLUS:
            parts = " + ".join(f"{_shown(chance)} to {move.target}" for move, chance in chances)
            raise InputError(
                f"events: the probabilities out of {source} on one date add up to {_shown(total)}, "
                f"which is above 1 ({parts})"
            )


def _shown(number: sp.Expr) -> str:
    return f"{float(number):.12g}" if number.is_extended_real else str(number)
