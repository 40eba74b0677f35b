"""The points at which a function is validated: the inside of its domain, its edges and its breaks."""

import math
import random
from collections.abc import Iterator, Mapping
from itertools import chain, zip_longest
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from gmpy2 import mpq

from symbolic.errors import InputError
from symbolic.model.calculus import substitute
from symbolic.model.parameters import Parameter
from symbolic.model.steps import Tabulated
from symbolic.model.tables import TableForce
from symbolic.model.variables import VARIABLES, duration, t, x
from symbolic.quantities.ends import is_misread_at_infinity
from symbolic.quantities.lowering import lower, parameters_of
from symbolic.quantities.node import models_of
from symbolic.quantities.valuation import Expectation
from symbolic.reference.balls import Precision
from symbolic.reference.breaks import Breaks, is_linear, switches
from symbolic.reference.formulas import Compiler
from symbolic.verification.table_arguments import birth_years, latest_time, scales, shortest_spell

Point = dict[str, float]
Ranges = Mapping[str, tuple[float, float]]

_TIMES = tuple(variable.name for variable in VARIABLES)
_BESIDE = 2.0**-10
"""From a break. A power of two is the same number in decimals and in doubles, so no rounding is magnified."""


class _Span(NamedTuple):
    """A life table is read from `age` on, which must be from `first` to `last`. The table stops at `end`."""

    age: sp.Expr
    first: int
    last: int
    end: int
    is_select: bool

    def values_of(self, symbol: sp.Symbol, others: Mapping[str, float]) -> tuple[float, float]:
        """The lowest and highest value of one symbol in the age."""
        fixed = {other: others.get(other.name, 0) for other in self.age.free_symbols - {symbol}}
        level = float(self.age.xreplace({**fixed, symbol: sp.S.Zero}))
        slope = float(self.age.diff(symbol))
        ends = sorted((age - level) / slope for age in (self.first, self.last))
        return round(ends[0], 9), round(ends[1], 9)


def _table_spans(formula: sp.Expr) -> Iterator[_Span]:
    """For the tables that are read at an age linear in x and the parameters."""
    for node in formula.atoms(Tabulated):
        if isinstance(node, TableForce):
            position, table = node.age, node.table
            first, last, end, is_select = (
                table.first_age,
                table.last_age,
                table.last_age + 1,
                bool(table.select),
            )
            if is_select:
                first, last = table.first_select_age, table.first_select_age + len(table.select) - 1
        elif node.row is not None:
            position, first, is_select = node.row, node.steps.first_row, False
            last = first + len(node.steps.rows) - 1
            end = last + math.floor(node.steps.knots[len(node.steps.rows[-1])])
        elif node.steps.kind == "probability":
            position, is_select = node.position, False
            first, last, end = (int(node.steps.knots[k]) for k in (0, -2, -1))
        else:
            continue
        age = substitute(position, {t: sp.S.Zero, duration: sp.S.Zero})
        age = age.replace(lambda node: isinstance(node, sp.floor), lambda node: node.args[0])
        age = age.xreplace({symbol: sp.S.Zero for symbol in age.free_symbols if symbol.is_Dummy})
        if age.free_symbols and is_linear(age, *age.free_symbols):
            yield _Span(age, first, last, end, is_select)


class Sampler:
    """Seeded. Points keep within `ranges` and the declared bounds, and every life starts within its tables."""

    def __init__(self, expr: sp.Expr, ranges: Ranges, seed: int) -> None:
        self.random, self.lowered, self.ranges = random.Random(seed), lower(expr), ranges
        self.names = sorted(symbol.name for symbol in lower(expr, guarded=True).free_symbols)
        declared = parameters_of(expr)
        self.named = {n: declared[n] for n in self.names if n in declared and declared[n].choices}
        numbers = [name for name in self.names if name not in _TIMES and name not in self.named]
        self.parameters = {name: declared.get(name, Parameter(name)) for name in numbers}
        self.formulas, self.interest = [self.lowered], {"delta"} & set(self.parameters)
        nodes = self.lowered.atoms(Expectation)
        periodic = any(payment.frequency for node in nodes for payment in node.valuation.payments)
        # Periodic contracts run for whole years, but have no derivative by a time on their dates.
        self.grain = 4 if not periodic else 1000 if expr.has(sp.Derivative) else 1
        for node in nodes:
            self.formulas += [substitute(formula, node.bindings) for formula in node.valuation.formulas()]
            self.interest |= set(map(str, substitute(node.valuation.interest, node.bindings).free_symbols))
        self.interest &= set(self.parameters)
        self._find_roles()
        spans = {span for formula in self.formulas for span in _table_spans(formula)}
        self.spans = sorted(
            (span for span in spans if set(map(str, span.age.free_symbols)) <= set(self.names)),
            key=lambda span: (len(span.age.free_symbols), str(span)),
        )
        self.typical = {name: self._typical(name) for name in self.parameters}
        self.typical = {name: self._within(name, value) for name, value in self.typical.items()}
        self._find_ages(expr)

    def _find_roles(self) -> None:
        """Some parameters are ages or times. Others shape a law, and a little change in them is a lot."""
        self.bases: set[str] = set()
        self.exponents: set[str] = set()
        self.ages: set[str] = set()
        self.births, self.scales = birth_years(self.formulas), scales(self.formulas)
        self.horizon, self.shortest_spell = latest_time(self.formulas), shortest_spell(self.formulas)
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
        if name in self.births or name in self.scales:
            return self.births.get(name, 1.1)
        if span := next((span for span in self.spans if span.age.free_symbols == {sp.Symbol(name)}), None):
            lowest, highest = self.ranges.get(name) or span.values_of(sp.Symbol(name), {})
            return float(round(lowest + min(highest - lowest, 100) * self.random.uniform(0.3, 0.6)))
        if any(span.age.free_symbols == {x, sp.Symbol(name)} for span in self.spans):
            return 1.0  # the gap between the ages of two lives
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
        for span in self.spans:
            if span.age.has(x):
                first, last = span.values_of(x, self.typical)
                self.youngest, self.whole_ages = max(self.youngest, first), self.whole_ages or span.is_select
                self.last_age = min(self.last_age, last + span.end - span.last)
                self.oldest = min(self.last_age - 1, last, max(self.oldest, first + 30))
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
        ordered = chain(chain.from_iterable(zip_longest(*kinds)), interest)
        chosen = (
            point | choices for point, choices in zip(filter(None, ordered), self._choices(), strict=False)
        )
        cut = (
            self._in_tables({name: self._within(name, point[name]) for name in self.names})
            for point in chosen
        )
        return list({tuple(point.values()): point for point in cut}.values())

    def _in_tables(self, point: Point) -> Point:
        """The point with each parameter that sets an age, such as a second life's, moved into its table."""
        for span in self.spans:
            for name in sorted({symbol.name for symbol in span.age.free_symbols} & set(self.parameters))[:1]:
                lowest, highest = span.values_of(sp.Symbol(name), point)
                value = round(point[name]) if span.is_select else point[name]
                point[name] = self._within(name, min(max(value, lowest), highest))
        return point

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
        return float(min(max(round(value) if name in self.births else value, low), high))

    def _policy(self, grain: int = 0, /, **given: float) -> Point:
        """An ordinary policy, whose times are multiples of 1/`grain`."""
        grain = grain or self.grain

        def between(low: float, high: float, name: str = "") -> float:
            low, high = self.ranges.get(name, (low, high))
            whole = 1 if name == "x" and self.whole_ages else grain
            return round(self.random.uniform(low, min(high, low + 100)) * whole) / whole

        width = self.oldest - self.youngest
        age = given.get("x", between(self.youngest + 0.2 * width, self.youngest + 0.7 * width, "x"))
        room = max(min(30, self.last_age - age, self.horizon), 1)
        term = given.get("n", max(between(room / 4, room, "n"), 1 / grain))
        times = {"x": age, "n": term, "t": between(min(term, room) / 5, 0.9 * min(term, room), "t")}
        return (
            self.typical
            | times
            | {"duration": self.shortest_spell + between(0, 1.5, "duration") * self.random.randrange(2)}
            | given
        )

    def _inside(self) -> Iterator[Point]:
        for grain in (1, 100, 4, 1000, 100, 1):
            yield self._policy(grain)

    def _edges(self) -> Iterator[Point]:
        term = self._policy()["n"]
        yield self._policy(t=0)
        endless = "n" if "n" in self.names else "t"
        if not is_misread_at_infinity(self.lowered, sp.Symbol(endless)):  # a compiled function refuses that
            yield self._policy(n=math.inf) | {endless: math.inf}
        yield self._policy(n=term, t=term)
        yield self._policy(n=0, t=0)
        yield self._policy(x=self.youngest + self.shortest_spell, duration=self.shortest_spell)
        yield self._policy(n=2e-6, t=1e-6)
        yield self._policy(x=self.oldest, duration=5)
        yield self._policy(n=80, t=60)
        if self.horizon < math.inf:
            yield self._policy(n=self.horizon) | ({} if "n" in self.names else {"t": self.horizon})
        if self.last_age < math.inf:
            start = self._policy()["x"]
            yield self._policy(x=start, n=self.last_age - start) | (
                {} if "n" in self.names else {"t": self.last_age - start}
            )
            yield self._policy(x=self.oldest if self.whole_ages else self.last_age, t=0)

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
        if name in self.births:
            moved = value + 10 * shift
        elif name in self.bases and value > 0:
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
        special = self.interest | self.bases | self.exponents | self.ages | set(self.births)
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
                if math.isfinite(bound) and (bound or name not in {*self.ages, *self.births})
            ]
        self.random.shuffle(bounds)
        for name, bound in bounds:
            yield self._policy(**{name: bound})

    def _breaks(self) -> Iterator[Point]:
        """On each side of the breaks along each variable, and on them where a double can be."""
        groups: list[list[Point]] = []
        for variable in (variable for variable in VARIABLES if variable.name in self.names):
            if variable == x and self.whole_ages:
                continue
            point, name = self._policy(), variable.name
            low, high = (self.youngest, self.oldest) if variable == x else (0, 60)
            places = sorted(place for place in self._break_places(point, variable) if low < place < high)
            for place in self.random.sample(places, min(len(places), 2)):
                exact = [place] if place * 1024 % 1 == 0 else []
                beside = (round(place * 1024) / 1024 + side * _BESIDE for side in (1, -1))
                groups.append([point | {name: value} for value in (*exact, *beside)])
        yield from (point for points in zip_longest(*groups) for point in points if point)

    def _break_places(self, point: Point, variable: sp.Symbol) -> set[float]:
        fixed = {
            name: mpq(value)
            for name, value in point.items()
            if name != variable.name and math.isfinite(value)
        }
        linear = [
            switch
            for switch in switches(self.lowered, variable)
            if is_linear(switch.formula, variable)
            and not switch.formula.has(Expectation, sp.Integral, sp.Sum)
            and set(map(str, switch.formula.free_symbols)) <= {*fixed, variable.name}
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
