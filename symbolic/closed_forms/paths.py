"""A flow as the sum over its routes, each a convolution of the stays along it.

This solves constant rates outright. Where rates vary, a route stays a convolution for as long as its
nodes share the varying part of their decay, and it may change that part once, at the price of a special
function. Times run from 0.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import sympy as sp

from symbolic.closed_forms import root_sums
from symbolic.closed_forms.communicating_classes import Block
from symbolic.closed_forms.convolution import Convolution, decayed, divided, gap
from symbolic.closed_forms.exponential_polynomials import (
    LEVEL,
    RAMP,
    Mix,
    Shape,
    U,
    difference,
    mixed,
    no_integral,
    ratio,
    shapes,
    survival,
)
from symbolic.closed_forms.flows import Flow, Node, Vector
from symbolic.closed_forms.parts import named
from symbolic.closed_forms.solver_context import Work
from symbolic.closed_forms.special_integrals import GaussianIntegral, GompertzIntegral, PowerIntegral
from symbolic.closed_forms.unsolved import TooLong, Unsolved
from symbolic.model.nodes import power

_MOST_ROUTES = 600
"""Into one node. With more, Putzer's form is the shorter."""


class Stay(NamedTuple):
    """Decay at `rate`; in a `block` also its own movement, from the member `entry` to the member `exit`."""

    rate: sp.Expr
    block: Block | None = None
    entry: int = 0
    exit: int = 0


Hazard = frozenset[tuple[Shape, sp.Expr]]


class Route(NamedTuple):
    """The convolution of `stays`, times survival under `hazard`.

    If `earlier` stays came before these, the `excess` was added to the hazard during them.
    """

    stays: tuple[Stay, ...]
    hazard: Hazard = frozenset()
    earlier: tuple[Stay, ...] = ()
    excess: Hazard = frozenset()


Routes = dict[Route, sp.Expr]


def _ordered(stays: Sequence[Stay]) -> tuple[Stay, ...]:
    """Convolution commutes, so routes that differ only in order are one."""
    return tuple(
        sorted(
            stays,
            key=lambda s: (s.block.labels if s.block else [], s.entry, s.exit, sp.default_sort_key(s.rate)),
        )
    )


def _mix(hazard: Hazard) -> Mix:
    return dict(sorted(hazard, key=lambda item: sp.default_sort_key(item[0].formula)))


class Paths:
    """The routes from `start` to every node. With `strict`, no route may change its hazard."""

    def __init__(self, flow: Flow, start: Vector, work: Work, strict: bool = False) -> None:
        self.work, self.strict = work, strict
        self.routes: dict[Node, Routes] = defaultdict(lambda: defaultdict(lambda: sp.S.Zero))
        for members in flow.blocks():
            if not strict and self._relaxes(flow, members, start):
                continue
            hazard, stays = self._stays(flow, members)
            for entry, node in enumerate(members):
                arrivals = [(Route((), hazard), start[node])] if node in start else []
                for (source, target), weight in flow.edges.items():
                    if target == node and source not in members:
                        arrivals += self._arrivals(source, shapes(weight), hazard, stays[entry][0])
                for (route, c), (member, stay) in product(arrivals, zip(members, stays[entry], strict=True)):
                    whole = route.hazard != hazard
                    key = route if whole else route._replace(stays=_ordered([*route.stays, stay]))
                    self.routes[member][key] += c
            if any(len(self.routes[member]) > _MOST_ROUTES for member in members):
                raise TooLong

    def _relaxes(self, flow: Flow, members: tuple[Node, ...], start: Vector) -> bool:
        """Route a first pair of states that trade lives in a fixed ratio and lose them at one rate.

        Their mix relaxes to that ratio, however the rates vary. Return whether the block is such a pair.
        """
        if len(members) != 2 or any(b in members and a not in members for a, b in flow.edges):
            return False
        there, back = (shapes(flow.edges[pair]) for pair in (members, members[::-1]))
        leaks = [
            difference(shapes(flow.decay(node)), rate)
            for node, rate in zip(members, (there, back), strict=True)
        ]
        if there.keys() <= {LEVEL} or difference(*leaks) or (odds := ratio(back, there)) is None:
            return False
        self.work.note("The mix of two states that trade lives in a fixed ratio relaxes to that ratio.")
        lives = sp.Add(*(start.get(node, sp.S.Zero) for node in members))
        decays = leaks[0], mixed([*leaks[0].items(), *there.items(), *back.items()])
        lasting, passing = (
            Route((Stay(decay.pop(LEVEL, sp.S.Zero)),), frozenset(decay.items())) for decay in decays
        )
        for node, share in zip(members, (odds / (1 + odds), 1 / (1 + odds)), strict=True):
            self.routes[node][lasting] += share * lives
            self.routes[node][passing] += sp.together(start.get(node, sp.S.Zero) - share * lives)
        return True

    def _stays(self, flow: Flow, members: tuple[Node, ...]) -> tuple[Hazard, list[list[Stay]]]:
        """The varying part of a block's decay, and the stay from each member to each."""
        labels = [self.work.labels.get(str(state), "") for state, _ in members]
        exits = [shapes(sp.Add(*flow.exits[node])) for node in members]
        forces = [shapes(flow.interest[node]) for node in members]
        levels, discounts = ([mix.pop(LEVEL, sp.S.Zero) for mix in mixes] for mixes in (exits, forces))
        varying = [mixed([*a.items(), *b.items()]) for a, b in zip(exits, forces, strict=True)]
        hazard = frozenset(varying[0].items())
        if len(members) == 1:
            return hazard, [[Stay(discounts[0] + named(f"lambda_{labels[0]}".rstrip("_"), levels[0]))]]
        pairs = list(product(range(len(members)), repeat=2))
        rates = {
            (i, j): flow.edges[edge] for i, j in pairs if (edge := (members[i], members[j])) in flow.edges
        }
        if any(rate.has(U) for rate in rates.values()) or any(difference(mix, varying[0]) for mix in varying):
            states = ", ".join(str(state) for state, _ in members)
            raise Unsolved(
                f"the states {states} form a cycle, and its generators at different times do not commute"
            )
        block = Block(
            labels,
            [level + force - discounts[0] for level, force in zip(levels, discounts, strict=True)],
            rates,
        )
        rate = discounts[0] + block.leak
        return hazard, [[Stay(rate, block, i, j) for j in range(block.size)] for i in range(block.size)]

    def _arrivals(
        self, source: Node, weight: Mix, hazard: Hazard, stay: Stay
    ) -> Iterator[tuple[Route, sp.Expr]]:
        """What flows along an edge into a node with that hazard and stay.

        A route that comes back with another hazard is complete; the others still need the node's stay.
        """
        for route, c in self.routes[source].items():
            excess = difference(_mix(route.hazard), _mix(hazard))
            if excess and self.strict:
                raise Unsolved("the states do not share the part of their exit rates that varies")
            if excess and len(route.stays) == 1 and not (route.earlier or route.stays[0].block or stay.block):
                slope = mixed([*excess.items(), (LEVEL, gap(route.stays[0].rate, stay.rate))])
                if (share := ratio(weight, slope)) is not None:
                    self.work.note(
                        "Where a transition takes a fixed share of the fall in a probability, its integral "
                        "is elementary."
                    )
                    yield from ((Route((), hazard), c * share), (route, -c * share))
                    continue
            for shape, d in weight.items():
                yield from (
                    (onward, c * d * e)
                    for onward, e in self._weighted(route._replace(hazard=hazard), shape, excess)
                )

    def _weighted(self, route: Route, shape: Shape, excess: Mix) -> Iterator[tuple[Route, sp.Expr]]:
        """A route times a shape, and times survival under `excess`."""
        factor, excess = sp.S.One, mixed([*excess.items(), (RAMP, 2 * shape.curvature)])
        if shape.rest != 1:
            if not (line := shape.as_power()) or line[0] == 0:
                raise Unsolved(no_integral(shape.rest))
            p, q, m = line
            factor, excess = power(p, m), mixed([*excess.items(), (Shape(rest=1 / (p + q * U)), -m * q)])
        polynomial = U**shape.degree
        for law, c in list(excess.items()):
            line = law.as_power() if law == Shape(rest=law.rest) else None
            if line and line[2] == -1 and (k := -c / line[1]).is_Integer and 0 < k < 20:
                polynomial *= (1 + line[1] / line[0] * U) ** k
                del excess[law]
        if excess and (route.earlier or self.strict):
            raise Unsolved("a route leads through an integral of an incomplete gamma or error function")
        route = route._replace(
            stays=_slowed(route.stays, shape.growth), earlier=_slowed(route.earlier, shape.growth)
        )
        if excess:
            route = Route((), route.hazard, route.stays, frozenset(excess.items()))
        for term, c in shapes(polynomial).items():
            routes: Routes = {route: c * factor}
            for _ in range(term.degree):
                routes, previous = defaultdict(lambda: sp.S.Zero), routes
                for shorter, d in previous.items():
                    for longer in _times_time(shorter):
                        routes[longer] += d
            yield from routes.items()

    def at(self, node: Node, time: sp.Expr) -> sp.Expr:
        """What a node holds at a time, or its limit."""
        terms: dict[Hazard, list[sp.Expr]] = defaultdict(list)
        series: dict[tuple[Hazard, sp.Expr, tuple[sp.Tuple, ...]], list[sp.Expr]] = defaultdict(list)
        for route, c in self.routes[node].items():
            if c == 0:
                continue
            if time == sp.oo:
                terms[frozenset()].append(c * self._limit(route))
            elif route.earlier:
                terms[route.hazard].append(c * self._changed(route, time))
            elif any(stay.block and stay.block.size > 2 for stay in route.stays):
                shift, numerator, factors = _rational(route.stays)
                key = (route.hazard, shift, factors)
                series[key] = root_sums.plus(series[key], [c * coefficient for coefficient in numerator])
            else:
                terms[route.hazard] += [
                    c * d * Convolution(time, *points) for d, points in self.convolutions(route.stays)
                ]
        for (hazard, shift, factors), numerator in series.items():
            self.work.note(
                "For three or more communicating states, sum the residues of the transform at the roots of "
                "their characteristic polynomial."
            )
            shown = [named(f"a_{k}", coefficient, 8) for k, coefficient in enumerate(numerator)]
            terms[hazard].append(root_sums.RootSeries(time, shift, shown, *factors))
        return sp.Add(*(survival(_mix(hazard), time) * sp.Add(*parts) for hazard, parts in terms.items()))

    def convolutions(self, stays: Sequence[Stay]) -> Iterator[tuple[sp.Expr, list[sp.Expr]]]:
        """Stays as convolutions of exponentials, each with its coefficient."""
        choices = []
        for rate, block, entry, leaving in stays:
            if block and block.size > 2:
                raise Unsolved("a sum over the roots of a cycle of three or more states has to be integrated")
            if block and not block.closed:
                self.work.note(
                    "Two communicating states decay at the two roots of a quadratic, whose discriminant is "
                    "never negative."
                )
            ways = block.convolutions(entry, leaving) if block else [(sp.S.One, [sp.S.Zero])]
            choices.append([(c, [rate + a for a in points]) for c, points in ways])
        for chosen in product(*choices):
            yield sp.Mul(*(c for c, _ in chosen)), [a for _, points in chosen for a in points]

    def _changed(self, route: Route, time: sp.Expr) -> sp.Expr:
        """A route that changed its hazard: each exponential of the later stays is integrated on its own."""

        def integrated(rate: sp.Expr, order: int) -> sp.Expr:
            if order:
                raise Unsolved("equal exit rates follow a change in the law of an intensity")
            return decayed(rate, time) * self._integral(
                _slowed(route.earlier, rate), _mix(route.excess), time
            )

        return sp.Add(*(c * divided(integrated, points) for c, points in self.convolutions(route.stays)))

    def _integral(self, stays: Sequence[Stay], excess: Mix, time: sp.Expr) -> sp.Expr:
        """The integral of a convolution times survival under `excess`."""
        if len(excess) > 1:
            rests = sp.Mul(*(shape.rest for shape in excess))
            law = "this law" if rests != 1 else "several laws that grow at different rates"
            raise Unsolved(no_integral(rests, f"survival under {law} has no known integral"))
        ((shape, c),), terms = excess.items(), []
        line = shape.as_power() if shape == Shape(rest=shape.rest) else None
        for d, points in self.convolutions(stays):
            if shape == Shape(0, shape.growth):
                self.work.note(
                    "Under a Gompertz force, substituting its integral for the time gives an incomplete "
                    "gamma function."
                )
                terms.append(d * GompertzIntegral(time, named("beta", c), shape.growth, *points))
            elif shape == RAMP:
                self.work.note(
                    "Under a force that is linear in time, completing the square gives the error function."
                )
                terms.append(
                    d * divided(lambda a, k: GaussianIntegral(time, c / 2, -a, k) / sp.factorial(k), points)
                )
            elif line and line[2] == -1 and len(points) == 1:
                self.work.note(
                    "The integral of a power of time, with constant decay, is an incomplete gamma function."
                )
                slope, exponent = line[1] / line[0], -c / line[1]
                if points == [0]:
                    terms.append(d * PowerIntegral(time, sp.S.One, slope, exponent))
                else:
                    clock = PowerIntegral(time, sp.S.One, slope, -sp.S.One)
                    terms.append(d * GompertzIntegral(clock, points[0], slope, -(exponent + 1) * slope))
            else:
                raise Unsolved(no_integral(shape.rest, "survival under this law has no known integral"))
        return sp.Add(*terms)

    def _limit(self, route: Route) -> sp.Expr:
        """A route at infinite time: the residue of its Laplace transform at 0."""
        if route.hazard:
            for shape, c in _mix(route.hazard).items():
                if shape not in (Shape(shape.degree), Shape(0, shape.growth)) or sp.false in (
                    shape.growth >= 0,
                    c > 0,
                ):
                    raise Unsolved("the limit of survival under this law is not known")
                self.work.conditions += [c > 0] if shape.growth == 0 else [c > 0, shape.growth > 0]
            return sp.S.Zero
        self.work.note(
            "Over an infinite term the value is a Laplace transform at 0, a rational function of constant "
            "rates."
        )
        value, lasting = sp.S.One, 0
        for rate, block, entry, leaving in route.stays:
            above, below = block.transform(entry, leaving, rate) if block else (sp.S.One, [sp.S.One, rate])
            if gap(below[-1], sp.S.Zero) == 0 and not lasting:
                below, lasting = below[:-1], 1
            if block and len(below) > 2:
                below[-1] = named("D", below[-1], 8)
            for coefficient in below[1:]:
                self.work.converges(coefficient)
            value *= above / below[-1]
        if route.earlier and lasting:
            value *= self._integral(route.earlier, _mix(route.excess), sp.oo)
        elif route.earlier:
            raise Unsolved("the limit after a change in the law of an intensity is not known")
        return lasting * value


def _slowed(stays: Sequence[Stay], growth: sp.Expr) -> tuple[Stay, ...]:
    """The stays of a route that is multiplied by exp(growth·u)."""
    return tuple(stay._replace(rate=stay.rate - growth) for stay in stays)


def _times_time(route: Route) -> Iterator[Route]:
    """The routes whose sum is `route` times the time, which is the sum of the lengths of its stays."""
    for field in ("stays", "earlier"):
        stays = getattr(route, field)
        for k, stay in enumerate(stays):
            for via in range(stay.block.size if stay.block else 1):
                halves = stay._replace(exit=via), stay._replace(entry=via)
                yield route._replace(**{field: _ordered([*stays[:k], *halves, *stays[k + 1 :]])})  # type: ignore[arg-type]


def _rational(stays: Sequence[Stay]) -> tuple[sp.Expr, list[sp.Expr], tuple[sp.Tuple, ...]]:
    """The Laplace transform of stays about the largest block's rate: that rate, numerator and factors."""
    shift = max(stays, key=lambda stay: stay.block.size if stay.block else 1).rate
    numerator, factors = [sp.S.One], []
    for rate, block, entry, leaving in stays:
        offset = rate - shift
        if block is None or block.closed:
            factors.append([sp.S.One, offset])
        if block:
            numerator = root_sums.times(numerator, root_sums.shifted(block.numerator(entry, leaving), offset))
            factors.append(root_sums.shifted(block.characteristic[: -1 if block.closed else None], offset))
    return shift, numerator, tuple(sorted((sp.Tuple(*factor) for factor in factors), key=sp.default_sort_key))
