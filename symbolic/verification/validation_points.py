"""The points at which a function is validated: the inside of its domain, its edges and its breaks."""

import math
import random
from collections.abc import Iterator, Mapping
from itertools import chain, zip_longest
from typing import Any

import numpy as np
import sympy as sp
from gmpy2 import mpq

from symbolic.errors import InputError
from symbolic.model.calculus import substitute
from symbolic.model.parameters import Parameter
from symbolic.model.tables import TableForce
from symbolic.model.variables import VARIABLES, t, x
from symbolic.quantities.lowering import lower, parameters_of
from symbolic.quantities.node import models_of
from symbolic.quantities.valuation import Expectation
from symbolic.reference.breaks import Breaks, is_linear, switches
from symbolic.reference.formulas import Compiler
from symbolic.reference.numbers import Precision

Point = dict[str, float]
Ranges = Mapping[str, tuple[float, float]]

_TIMES = tuple(each.name for each in VARIABLES)
_BESIDE = 2.0**-10
"""From a break. A power of two is the same number in decimals and in doubles, so no rounding is magnified."""


class Sampler:
    """Seeded. Points keep within `ranges` and the declared bounds, but the model need not be valid at them."""

    def __init__(self, expr: sp.Expr, ranges: Ranges, seed: int) -> None:
        self.random, self.lowered, self.ranges = random.Random(seed), lower(expr), ranges
        self.names = sorted(symbol.name for symbol in lower(expr, guarded=True).free_symbols)
        declared = parameters_of(expr)
        self.named = {n: declared[n] for n in self.names if n in declared and declared[n].choices}
        numbers = [name for name in self.names if name not in _TIMES and name not in self.named]
        self.parameters = {name: declared.get(name, Parameter(name)) for name in numbers}
        self.formulas, self.interest = [self.lowered], {"delta"} & set(self.parameters)
        nodes = self.lowered.atoms(Expectation)
        periodic = any(each.frequency for node in nodes for each in node.valuation.payments)
        # Periodic contracts run for whole years, but have no derivative by a time on their dates.
        self.grain = 4 if not periodic else 1000 if expr.has(sp.Derivative) else 1
        for node in nodes:
            self.formulas += [substitute(each, node.bindings) for each in node.valuation.formulas()]
            self.interest |= set(map(str, substitute(node.valuation.interest, node.bindings).free_symbols))
        self.interest &= set(self.parameters)
        self._find_roles()
        self.typical = {name: self._typical(name) for name in self.parameters}
        self.typical = {name: self._within(name, value) for name, value in self.typical.items()}
        self._find_ages(expr)

    def _find_roles(self) -> None:
        """Some parameters are ages or times. Others shape a law, and a little change in them is a lot."""
        self.bases: set[str] = set()
        self.exponents: set[str] = set()
        self.ages: set[str] = set()
        for formula in self.formulas:
            for node in formula.atoms(sp.Pow, sp.exp):
                base, exponent = node.as_base_exp()
                if exponent.has(x, t) or (base.has(x, t) and exponent.free_symbols):
                    self.exponents |= set(map(str, exponent.free_symbols))
                    self.bases |= {str(base)} if base.is_Symbol and exponent.has(x, t) else set()
            for switch in switches(formula, x):
                if is_linear(switch.formula, *switch.formula.free_symbols):
                    self.ages |= set(map(str, switch.formula.free_symbols))

    def _typical(self, name: str) -> float:
        value = self.parameters[name].value
        if value is not None:
            return float(value)
        low, high = self.ranges.get(name) or map(float, self.parameters[name].admissible)
        if name in self.ranges or math.isfinite(high - low) or low > 0:
            return _short(low + (min(high, 2 * abs(low) + 100) - low) * self.random.uniform(0.2, 0.5))
        if name in self.bases or name in self.ages:
            return 1.09 if name in self.bases else 100.0
        if name in self.interest or name in self.exponents:
            return _short(self.random.uniform(0.03, 0.06))
        return _short(10 ** self.random.uniform(*((-4, -3) if self.exponents else (-1.7, -0.3))))

    def _find_ages(self, expr: sp.Expr) -> None:
        self.youngest, self.oldest, self.last_age, self.whole_ages = 0.0, 100.0, math.inf, False
        for table in {node.table for formula in self.formulas for node in formula.atoms(TableForce)}:
            first, count = (
                (table.first_select_age, len(table.select))
                if table.select
                else (table.first_age, len(table.q))
            )
            self.youngest, self.whole_ages = max(self.youngest, first), self.whole_ages or bool(table.select)
            self.last_age = min(self.last_age, table.first_age + len(table.q))
            self.oldest = min(self.last_age - 1, first + count - 1, max(self.oldest, first + 30))
        for model in models_of(expr):
            if model.omega is not None:
                omega = model.omega.subs({sp.Symbol(name): value for name, value in self.typical.items()})
                self.last_age = min(self.last_age, float(omega)) if omega.is_number else self.last_age
        self.oldest = min(self.oldest, self.last_age)
        self.youngest, self.oldest = self.ranges.get("x", (min(self.youngest, self.oldest), self.oldest))

    def points(self) -> list[Point]:
        """Each kind of point comes up early, so that a run that is cut short has still seen some of each."""
        interest, rates = self._low_interest(), self._extremes()
        # Without a term, low interest takes long to converge or to diverge, and is left for last.
        extremes = chain(interest, rates) if {"t", "n"} & set(self.names) else rates
        kinds = (self._inside(), self._edges(), self._varied(), extremes, self._breaks())
        found = chain(chain.from_iterable(zip_longest(*kinds)), interest)
        chosen = (
            point | choices for point, choices in zip(filter(None, found), self._choices(), strict=False)
        )
        cut = ({name: self._within(name, point[name]) for name in self.names} for point in chosen)
        return list({tuple(point.values()): point for point in cut}.values())

    def _choices(self) -> Iterator[Point]:
        """The codes of named values: first each choice in turn, then any combination."""
        codes = {name: list(parameter.codes.values()) for name, parameter in self.named.items()}
        for turn in range(max(map(len, codes.values()), default=0)):
            yield {name: own[turn % len(own)] for name, own in codes.items()}
        while True:
            yield {name: self.random.choice(own) for name, own in codes.items()}

    def spelt(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """A point, or columns of points, with the text of each named value in place of its code."""
        spelt = dict(point)
        for name in self.named.keys() & point.keys():
            texts = {code: text for text, code in self.named[name].codes.items()}
            spelt[name] = np.vectorize(texts.get)(point[name]) if np.ndim(point[name]) else texts[point[name]]
        return spelt

    def _within(self, name: str, value: float) -> float:
        low, high = self.ranges.get(name, (-math.inf, math.inf))
        if parameter := self.parameters.get(name):
            low = low if parameter.min is None else max(low, float(parameter.min))
            high = high if parameter.max is None else min(high, float(parameter.max))
        return float(min(max(value, low), high))

    def _policy(self, grain: int = 0, /, **given: float) -> Point:
        """An ordinary policy, whose times are multiples of 1/`grain`."""
        grain = grain or self.grain

        def between(low: float, high: float, name: str = "") -> float:
            low, high = self.ranges.get(name, (low, high))
            whole = 1 if name == "x" and self.whole_ages else grain
            return round(self.random.uniform(low, min(high, low + 100)) * whole) / whole

        width = self.oldest - self.youngest
        age = given.get("x", between(self.youngest + 0.2 * width, self.youngest + 0.7 * width, "x"))
        room = max(min(30, self.last_age - age), 1)
        term = given.get("n", max(between(room / 4, room, "n"), 1 / grain))
        times = {"x": age, "n": term, "t": between(min(term, room) / 5, 0.9 * min(term, room), "t")}
        return (
            self.typical
            | times
            | {"duration": between(0, 1.5, "duration") * self.random.randrange(2)}
            | given
        )

    def _inside(self) -> Iterator[Point]:
        for grain in (1, 100, 4, 1000, 100, 1):
            yield self._policy(grain)

    def _edges(self) -> Iterator[Point]:
        term = self._policy()["n"]
        yield self._policy(t=0)
        yield self._policy(n=math.inf) | ({} if "n" in self.names else {"t": math.inf})
        yield self._policy(n=term, t=term)
        yield self._policy(n=0, t=0)
        yield self._policy(x=self.youngest, duration=0)
        yield self._policy(n=2e-6, t=1e-6)
        yield self._policy(x=self.oldest, duration=5)
        yield self._policy(n=80, t=60)
        if self.last_age < math.inf:
            start = self._policy()["x"]
            yield self._policy(x=start, n=self.last_age - start) | (
                {} if "n" in self.names else {"t": self.last_age - start}
            )
            yield self._policy(x=self.last_age, t=0)

    def _varied(self) -> Iterator[Point]:
        """All parameters moved at once: a little, then a lot."""
        for spread in (0.2, 1.5, 0.2, 1.5) if self.parameters else ():
            shifts = {
                name: spread * self.random.choice((-1, 1)) * self.random.uniform(0.4, 1)
                for name in self.parameters
            }
            yield self._policy(
                1 if self.grain == 1 else 100,
                **{name: self._moved(name, shift) for name, shift in shifts.items()},
            )

    def _moved(self, name: str, shift: float) -> float:
        value = self.typical[name]
        if name in self.ranges and abs(shift) > 0.5 and math.isfinite(sum(self.ranges[name])):
            return self._within(name, _short(self.random.uniform(*self.ranges[name])))
        if name in self.bases and value > 0:
            moved = value ** math.exp(shift / 8)
        else:
            gentle = name in self.exponents or name in self.ages
            moved = value * math.exp(shift / 8 if gentle else shift) if value else abs(shift) / 100
        moved = _short(moved)
        # At a bound, the only way is back.
        return moved if self._within(name, moved) != value or shift < 0 else self._moved(name, -shift)

    def _low_interest(self) -> Iterator[Point]:
        for value in (0.0, -0.02, 1e-9) if self.interest else ():
            yield self._policy(**dict.fromkeys(self.interest, value))

    def _extremes(self) -> Iterator[Point]:
        special = self.interest | self.bases | self.exponents | self.ages
        rates = [name for name in self.parameters if name not in special]
        alike = [
            name for name in rates if 0.005 <= self.typical[name] <= 100 and math.isfinite(self.typical[name])
        ]
        if len(alike) > 1:
            common = min(self.typical[name] for name in alike)
            for gap in (0, 1e-7):
                yield self._policy(**{name: common * (1 + gap * k) for k, name in enumerate(alike)})
            yield self._policy(**dict.fromkeys(rates, 0.0))
        bounds = []
        for name, parameter in self.parameters.items():
            low, high = self.ranges.get(name) or map(float, parameter.admissible)
            if name in self.bases and low <= 0:
                low = 1.0
            bounds += [
                (name, bound)
                for bound in (low, high)
                if math.isfinite(bound) and (bound or name not in self.ages)
            ]
        self.random.shuffle(bounds)
        for name, bound in bounds:
            yield self._policy(**{name: bound})

    def _breaks(self) -> Iterator[Point]:
        """On each side of the breaks along each variable, and on them where a double can be."""
        found: list[list[Point]] = []
        for variable in (each for each in VARIABLES if each.name in self.names):
            if variable == x and self.whole_ages:
                continue
            point, name = self._policy(), variable.name
            low, high = (self.youngest, self.oldest) if variable == x else (0, 60)
            places = sorted(place for place in self._break_places(point, variable) if low < place < high)
            for place in self.random.sample(places, min(len(places), 2)):
                exact = [place] if place * 1024 % 1 == 0 else []
                beside = (round(place * 1024) / 1024 + side * _BESIDE for side in (1, -1))
                found.append([point | {name: value} for value in (*exact, *beside)])
        yield from (point for points in zip_longest(*found) for point in points if point)

    def _break_places(self, point: Point, variable: sp.Symbol) -> set[float]:
        fixed = {
            name: mpq(value)
            for name, value in point.items()
            if name != variable.name and math.isfinite(value)
        }
        linear = [
            each
            for each in switches(self.lowered, variable)
            if is_linear(each.formula, variable)
            and not each.formula.has(Expectation, sp.Integral, sp.Sum)
            and set(map(str, each.formula.free_symbols)) <= {*fixed, variable.name}
        ]
        try:
            with Precision(16).context():
                breaks = Breaks([], variable, Compiler(fixed, lambda *_: None), linear)
        except InputError:
            return set()
        near = point[variable.name]
        return {
            *map(float, breaks.roots),
            *(float(o + s * round((mpq(near) - o) / s)) for o, s in breaks.grids),
        }


def _short(value: float) -> float:
    return float(f"{value:.4g}")
