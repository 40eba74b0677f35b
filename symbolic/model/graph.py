"""States and the transitions between them."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import TypeVar

import sympy as sp

from symbolic.errors import InputError, suggestion
from symbolic.names import canonical_name

Edge = tuple[str | None, str | None]
"""Source and target. A population's inflow has no source, and its exit no target."""

_END = r"""\s*(?:"([^"]*)"|'([^']*)'|((?:(?!->|→).)*?))\s*"""
_EDGE = re.compile(f"{_END}(?:->|→){_END}", re.DOTALL)


@dataclass(frozen=True)
class Event:
    """A transition is made with `probability` on the dates 1/frequency, 2/frequency, ... up to and including `end`.

    Without a frequency, `end` is the one date. In the probability, t is the date. Events on one date act together
    and come first: all else on that date, the start of a valuation included, sees the state after them.
    """

    probability: sp.Expr
    frequency: sp.Expr | None
    end: sp.Expr


@dataclass(frozen=True)
class Transition:
    """A move between states, made at the intensity `rate`, which may be 0, and on the dates of its `events`."""

    source: str | None
    target: str | None
    rate: sp.Expr
    events: tuple[Event, ...] = ()

    def formulas(self) -> Iterator[sp.Expr]:
        yield self.rate
        for event in self.events:
            yield from (event.probability, event.frequency or sp.S.Zero, event.end)

    def mapped(self, change: Callable[[sp.Expr], sp.Expr]) -> "Transition":
        """The transition with `change` applied to each of its formulas."""
        events = tuple(
            Event(change(event.probability), event.frequency and change(event.frequency), change(event.end))
            for event in self.events
        )
        return replace(self, rate=change(self.rate), events=events)

    @property
    def edge(self) -> Edge:
        return self.source, self.target

    @property
    def name(self) -> str:
        return edge_name(self.edge)


def edge_name(edge: Edge) -> str:
    return f"{edge[0] or ''} -> {edge[1] or ''}".strip()


def state_name(state: object) -> str:
    """A state given as a name, a number or any text."""
    if isinstance(state, bool) or not isinstance(state, str | Integral | sp.Symbol | sp.Integer):
        raise InputError(f"expected a state, got {state!r}")
    name = unicodedata.normalize("NFC", " ".join(str(state).split()))
    if not name:
        raise InputError("a state needs a name")
    return name


def find_state(state: object, states: Sequence[str]) -> str:
    """The one of `states` that `state` names."""
    name = state_name(state)
    matches = [name] if name in states else [s for s in states if canonical_name(s) == canonical_name(name)]
    if len(matches) != 1:
        raise InputError(f"unknown state {name!r}{suggestion(name, states)}")
    return matches[0]


def read_edge(key: object) -> Edge:
    """The ends of a transition written "a -> b", or given as a pair."""
    if isinstance(key, tuple) and len(key) == 2:
        source, target = key
    elif isinstance(key, str) and (match := _EDGE.fullmatch(" ".join(key.replace("−>", "->").split()))):
        source, target = (match[k] or match[k + 1] or match[k + 2] or None for k in (1, 4))
    else:
        raise InputError(f'expected a transition such as "healthy -> sick", got {key!r}')
    edge = (None if source is None else state_name(source), None if target is None else state_name(target))
    if edge == (None, None):
        raise InputError("a transition needs a state on at least one side of the arrow")
    if edge[0] == edge[1]:
        raise InputError(
            f"a loop from {edge[0]} to itself is not a transition; staying in a state needs no entry"
        )
    return edge


_Node = TypeVar("_Node")


def reachable(starts: Iterable[_Node], edges: Iterable[tuple[_Node | None, _Node | None]]) -> set[_Node]:
    """`starts` and every state that the edges lead to from them."""
    import networkx as nx

    graph = nx.DiGraph([edge for edge in edges if None not in edge])
    reached = set(starts)
    graph.add_nodes_from(reached)
    return {state for layer in nx.bfs_layers(graph, list(reached)) for state in layer}


def communicating_blocks(states: Sequence[str], edges: Iterable[Edge]) -> list[tuple[str, ...]]:
    """The classes of states that can reach each other, ordered so that no edge leads to an earlier class."""
    import networkx as nx

    graph = nx.DiGraph()
    graph.add_nodes_from(states)
    graph.add_edges_from(edge for edge in edges if edge[0] in graph and edge[1] in graph)
    classes = nx.condensation(graph)
    members = {k: tuple(s for s in states if s in classes.nodes[k]["members"]) for k in classes}
    order = nx.lexicographical_topological_sort(classes, key=lambda k: states.index(members[k][0]))
    return [members[k] for k in order]
