"""Commutation columns, which an exported function builds from its table's q at the interest that it is given."""

import math
from collections.abc import Mapping
from itertools import product
from typing import NamedTuple

import sympy as sp

from symbolic.closed_forms.derive import derive
from symbolic.errors import InputError
from symbolic.model.calculus import in_age, linear_root, substitute
from symbolic.model.parameters import Parameter
from symbolic.model.tables import LifeTable, TableForce
from symbolic.model.variables import exact, x
from symbolic.quantities.commutation import Column
from symbolic.quantities.probabilities import p
from symbolic.quantities.text import text
from symbolic.quantities.values import insurance
from symbolic.reference.evaluation import Evaluator
from symbolic.writing.exports.description import (
    NO_VALUE,
    Commutation,
    Data,
    Text,
    Unexportable,
    all_of,
    any_of,
    call,
    extreme,
    is_whole,
    when,
)
from symbolic.writing.exports.translation import Translator

_AGE = sp.Dummy("age")
_BIRTH_YEARS = range(-120, 41)
"""Around a generational table's base year, the cohorts whose rates are written out: all that can be insured."""
_LARGEST_DISCOUNT = 400
"""exp(±400) leaves the columns within the range in which doubles have all their digits."""
_SLOWEST_TAIL = sp.Rational(999, 1000)
"""Of v·p, where the last rate holds for ever. Nearer to 1, the tail 1/(1 - v·p) would lose digits."""
_OLDEST = 150
"""The age to which the columns run where a table repeats its last rate."""
_DIGITS = 17


class _Basis(NamedTuple):
    """What a set of columns depends on. The intensities are in `_AGE`; `counted` is that of the exits in d."""

    intensity: sp.Expr
    counted: sp.Expr
    first: sp.Expr
    radix: sp.Expr
    force: sp.Expr


class _Columns(NamedTuple):
    """A set of columns. It `is_closed` if its lives are sure to die out, and `is_level` if its last rates stay."""

    table: Commutation
    is_closed: bool
    is_level: bool

    def entry(self, letter: str, age: sp.Expr) -> sp.Expr:
        return call(f"column {letter}", self.table.symbol, age)

    @property
    def last(self) -> sp.Expr:
        return self.table.first + self.table.rows - 1

    @property
    def dies_out(self) -> sp.Expr:
        return call("==", self.entry("l", self.last), 0)


class ColumnTranslator(Translator):
    """Translates commutation columns too, and requires that their ages are whole and within the table.

    The requirements hold for the whole formula, also where a column stands in a case that does not apply.
    """

    def __init__(
        self,
        taken: set[str],
        texts: frozenset[sp.Symbol],
        frequency: int,
        parameters: Mapping[str, Parameter],
    ) -> None:
        super().__init__(taken, texts, frequency)
        self._parameters = parameters
        self._columns: dict[_Basis, _Columns] = {}

    def _unknown(self, node: sp.Basic) -> sp.Expr:
        if not isinstance(node, Column):
            return super()._unknown(node)
        omega, age = _omega(node), node.bindings[x]
        if omega is None:
            return self._to_the_end(node, age) if node.letter in "NSMR" else self._entry(node, age)
        if node.letter in "NM":
            return self._between(node, age, omega)
        if node.letter not in "lD":
            raise Unexportable(f"{node.function} is not exported for a model with omega")
        return when(self.formula(age <= omega), self._entry(node, sp.Min(age, omega)), 0)

    def total(self, node: sp.Add) -> sp.Expr:
        """With each N(a) - N(b) as one node, which needs no rates past the age b."""
        terms, differences = list(node.args), []
        for term in node.args:
            factor, column = term.as_independent(Column, as_Add=False)
            is_summed = isinstance(column, Column) and column.letter in "NSMR"
            if is_summed and term in terms and not factor.could_extract_minus_sign():
                partners = (other for other in terms if _is_same_column(column, -other / factor))
                if (partner := next(partners, None)) is not None:
                    terms = [other for other in terms if other not in (term, partner)]
                    ages = column.bindings[x], (-partner / factor).bindings[x]
                    differences.append(self.value(factor) * self._between(column, *ages))
        if not differences:
            return super().total(node)
        return sp.Add(*differences, *map(self.value, terms))

    def _between(self, node: Column, start: sp.Expr, end: sp.Expr) -> sp.Expr:
        if (omega := _omega(node)) is not None:
            if node.letter in "SR":
                raise Unexportable(f"{node.function} is not exported for a model with omega")
            start, end = sp.Min(start, omega), sp.Min(end, omega)
        if node.letter in "SR":
            return call("less", self._to_the_end(node, start), self._to_the_end(node, end))
        return call("less", self._entry(node, start), self._entry(node, end))

    def _entry(self, node: Column, age: sp.Expr) -> sp.Expr:
        columns, at = self._columns_of(node), self.value(age)
        self.require(is_whole(at), f"the commutation columns need a whole age, and {text(age)} is not one")
        self.require(call("<=", columns.table.first, at), f"{text(age)} is below the first age of the table")
        if not columns.is_closed:
            is_listed = when(call("<=", at, columns.last), call("true"), columns.dies_out)
            has_rates = all_of(call("is_number", columns.entry("l", at)), is_listed)
            self.require(has_rates, f"{text(age)} is past the end of the table")
        name = (
            node.letter + "_" + "_".join(sorted(map(str, sp.Add.make_args(at)), key=lambda term: term != "x"))
        )
        is_plain = all(term.is_Symbol or (term.is_Integer and term >= 0) for term in sp.Add.make_args(at))
        return self.step(name if is_plain else f"{node.letter}_at", columns.entry(node.letter, at))

    def _to_the_end(self, node: Column, age: sp.Expr) -> sp.Expr:
        columns = self._columns_of(node)
        if not columns.is_closed:
            ends = columns.dies_out
            if columns.is_level:
                staying = columns.entry("p", columns.last) * call("exp", -columns.table.force)
                ends = any_of(ends, call("<", staying, _SLOWEST_TAIL))
            self.require(ends, "the payments go on past the end of the table")
        return self._entry(node, age)

    def _columns_of(self, node: Column) -> _Columns:
        basis = _basis(node)
        if basis not in self._columns:
            self._columns[basis] = self._built(node, basis)
        return self._columns[basis]

    def _built(self, node: Column, basis: _Basis) -> _Columns:
        forces = sorted(basis.intensity.atoms(TableForce), key=text)
        if not forces:
            raise Unexportable("its intensity is abstract, so its columns have no values")
        first, radix = self.step("first_age", self.value(basis.first)), self.value(basis.radix)
        force, age = self.step("delta", self.value(basis.force)), self.symbol("age")
        rates = [_rates_of(force) for force in forces]
        rows = max(len(data.columns[0]) for data in rates)
        if any(column[-1] < 1 for data in rates for column in data.columns):  # its last rate is repeated
            rows = max(rows, _OLDEST - min(data.first_label for data in rates))
        self.require(
            is_whole(first), f"the commutation columns need whole ages, and start at {text(basis.first)}"
        )
        is_plain = basis.counted == basis.intensity and _is_read_by_year(basis.intensity)
        with self.running(_AGE, age) as steps:
            if is_plain:
                surviving, dying = self._year(sp.piecewise_fold(basis.intensity))
            else:
                surviving, dying = self._tabulated(node, basis, rows)
        for table_force in forces if is_plain else ():
            self._require_rates(table_force, basis.first)
        table = Commutation(
            self.symbol("life"), first, rows, radix, force, age, tuple(steps), surviving, dying
        )
        if force != 0:
            is_moderate = call("<", call("abs", force) * (first + rows), _LARGEST_DISCOUNT)
            self.require(is_moderate, "the interest has no value, or is too extreme for commutation columns")
        self.add(table)
        rest = basis.intensity.xreplace({force: sp.Dummy() for force in forces})
        is_closed = all(
            column[-1] == 1 and not math.isnan(sum(column)) for data in rates for column in data.columns
        )
        is_one_table = all(isinstance(branch, TableForce) for branch in _branches(basis.intensity))
        return _Columns(table, is_plain and is_closed and is_one_table, not rest.has(_AGE))

    def _require_rates(self, force: TableForce, first: sp.Expr) -> None:
        data, name = _rates_of(force), force.table.name
        start = self.value(force.age.xreplace({_AGE: first}))
        if not (start.is_Integer and start >= data.first_label):
            is_listed = all_of(is_whole(start), call("<=", data.first_label, start))
            self.require(is_listed, f"table {name} is read at whole ages from {data.first_label}")
        if len(data.columns) > 1:
            born, last = self.value(force.born), data.first_heading + len(data.columns) - 1
            is_listed = all_of(call("<=", data.first_heading, born), call("<=", born, last))
            cause = f"table {name} is exported for the whole years of birth {data.first_heading} to {last}"
            self.require(all_of(is_whole(born), is_listed), cause)

    def _rate(self, force: TableForce) -> sp.Expr:
        """Its q in the year of age. Ages past the data have its last rate."""
        data = _rates_of(force)
        age = extreme("min", self.value(force.age), data.first_label + len(data.columns[0]) - 1)
        cohort = self.value(force.born) - data.first_heading if len(data.columns) > 1 else 0
        q = self.step(f"q_{force.table.name}", call(data, age - data.first_label, cohort))
        if force.scale is None:
            return q
        scaled = extreme("min", self.value(force.scale) * q, 1)
        return self.step(f"q_{force.table.name}_scaled", when(call("==", q, 1), 1, scaled))

    def _year(self, intensity: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """p and q. Whatever a table assumes within the year, its force adds up to -log(1 - q)."""
        if isinstance(intensity, sp.Piecewise):
            surviving = dying = NO_VALUE
            for branch, condition in reversed(intensity.args):
                holds, year = self.formula(condition.xreplace({_AGE: _AGE + sp.S.Half})), self._year(branch)
                surviving, dying = when(holds, year[0], surviving), when(holds, year[1], dying)
            return surviving, dying
        if isinstance(intensity, TableForce):
            return 1 - self._rate(intensity), self._rate(intensity)
        law, tables = intensity.as_independent(TableForce, as_Add=True)
        u = sp.Dummy("u")
        if law.has(_AGE):
            law = derive(sp.Integral(law.xreplace({_AGE: _AGE + u}), (u, 0, 1))).result
        hazard, closings = self.formula(law), []
        for term in sp.Add.make_args(tables) if tables != 0 else ():
            multiple, force = term.as_independent(TableForce, as_Add=False)
            hazard -= self.value(multiple) * call("log1p", -self._rate(force))
            closings.append((call("==", self._rate(force), 1), call("<", 0, self.value(multiple))))
        surviving, dying = call("exp", -hazard), -call("expm1", -hazard)
        for is_certain, applies in closings:
            surviving = when(is_certain, when(applies, 0), surviving)
            dying = when(is_certain, when(applies, 1), dying)
        return surviving, dying

    def _tabulated(self, node: Column, basis: _Basis, rows: int) -> tuple[sp.Expr, sp.Expr]:
        """p and the probability of the counted exits as numbers, for exits that compete within the year."""
        symbols = sorted(sp.Tuple(basis.intensity, basis.first).free_symbols - {_AGE}, key=str)
        choices = [self._parameters.get(symbol.name, Parameter(symbol.name)).choices for symbol in symbols]
        if not all(choices) or not basis.first.is_Integer:
            varying = ", ".join(str(symbol) for symbol, own in zip(symbols, choices, strict=True) if not own)
            raise Unexportable(
                "its yearly probabilities have no formula, so they are exported as numbers, which cannot follow "
                f"{varying or 'a fractional first age'}; give that a value in the quantity"
            )
        surviving = dying = NO_VALUE
        for chosen in product(*choices):
            point = dict(zip(symbols, chosen, strict=True))
            position = self.value(_AGE) - basis.first
            surviving_here, dying_here = (
                call(data, position, 0) for data in _yearly(node, point, int(basis.first), rows)
            )
            holds = all_of(
                *(call("same_text", symbol, call(Text(own.text))) for symbol, own in point.items())
            )
            surviving, dying = when(holds, surviving_here, surviving), when(holds, dying_here, dying)
        return surviving, dying


def _yearly(node: Column, point: Mapping[sp.Symbol, sp.Expr], first: int, rows: int) -> tuple[Data, Data]:
    """The probabilities of staying and of the counted exits, at each age until nobody is left."""
    model, state = node.model, node.arguments[0]
    edges = [(state, target) for target in _causes(node)]
    given = {slot: value.xreplace(point) for slot, value in node.bindings.items() if slot != x}
    staying = substitute(p(model, state, state, t=1), given)
    leaving = substitute(insurance(model, state, edges, n=1, force_of_interest=0), given)
    reference, years = Evaluator(digits=_DIGITS), [(math.nan, math.nan)] * rows
    for row in range(rows):
        if row and years[row - 1][0] == 0:
            years[row] = (0.0, 0.0)
            continue
        at = reference.moved({x: first + row})
        try:
            years[row] = (float(at(staying)), float(at(leaving)))
        except InputError:
            break
    label = "".join(f"_{choice.text}" for choice in point.values())
    surviving, dying = zip(*years, strict=True)
    exits = " or ".join(_causes(node))
    return (
        Data(f"p_{state}{label}", f"The probability of a year in {state}, by age.", (surviving,), first),
        Data(
            f"q_{exits}{label}", f"The probability of leaving {state} for {exits} in a year.", (dying,), first
        ),
    )


def _causes(node: Column) -> list[str]:
    chosen = node.arguments[1] if len(node.arguments) > 1 else None
    return [
        str(move.target)
        for move in node.model.exits(node.arguments[0])
        if not chosen or move.target in chosen
    ]


def _omega(node: Column) -> sp.Expr | None:
    given = {slot: value for slot, value in node.bindings.items() if slot != x}
    return None if node.model.omega is None else substitute(node.model.omega, given)


def _basis(node: Column) -> _Basis:
    subject, exits = node.subject, node.model.exits(node.arguments[0])
    given = {slot: value for slot, value in node.bindings.items() if slot != x}
    rates = {str(move.target): in_age(move.rate, _AGE) for move in exits}
    if None in rates.values():
        raise Unexportable("its columns depend on more than the age")
    tables = (force.table for move in exits for force in move.rate.atoms(TableForce))
    radixes = {table.radix for table in tables if table.by == "age"}
    formulas = (
        sp.Add(*rates.values()),
        sp.Add(*(rates[target] for target in _causes(node))),
        node.first_age(subject),
        subject.given("radix", exact(radixes.pop() if len(radixes) == 1 else LifeTable.radix)),
        sp.S.Zero if node.letter.islower() else subject.force,
    )
    return _Basis(*(substitute(formula, given) for formula in formulas))


def _is_same_column(column: Column, other: sp.Expr) -> bool:
    if not isinstance(other, Column) or other.letter != column.letter:
        return False
    return _basis(other) == _basis(column) and _omega(other) == _omega(column)


def _branches(intensity: sp.Expr) -> list[sp.Expr]:
    folded = sp.piecewise_fold(intensity)
    return [branch for branch, _ in folded.args] if isinstance(folded, sp.Piecewise) else [folded]


def _is_read_by_year(intensity: sp.Expr) -> bool:
    """Whether each of its cases lasts whole years of age, and is a law plus constant multiples of tables."""
    switches = (test.lhs - test.rhs for test in intensity.atoms(sp.Rel) if test.has(_AGE))
    if not all((root := linear_root(switch, _AGE)) is not None and root.is_Integer for switch in switches):
        return False
    for branch in _branches(intensity):
        for term in sp.Add.make_args(branch):
            multiple, force = term.as_independent(TableForce, as_Add=False)
            if force == 1 or term == 0:
                continue
            if not isinstance(force, TableForce) or force.partials or multiple.has(_AGE):
                return False
            if sp.Tuple(force.age - _AGE, *force.values[1:]).has(_AGE):
                return False
    return True


def _rates_of(force: TableForce) -> Data:
    """A table's q by age, and by year of birth if that is an argument. One more row says what follows its end."""
    table, born, selected_at = force.table, force.born, force.selected_at
    if selected_at is not None and not selected_at.is_Integer:
        raise Unexportable(f"select table {table.name} has commutation columns only for one age at selection")
    births: list[int | None] = [None]
    if born is not None:
        years = (table.central_year + offset for offset in _BIRTH_YEARS)
        births = [int(born)] if born.is_Integer else [year for year in years if year in table.birth_years]
    cohorts = [table.column(selected_at and int(selected_at), year) for year in births]
    first = min(start for start, _ in cohorts)
    rows = max(start + len(rates) for start, rates in cohorts) - first + 1
    columns = []
    for start, rates in cohorts:
        beyond = float(rates[-1]) if rates[-1] == 1 or table.goes_on(start, rates) else math.nan
        listed = (*[math.nan] * (start - first), *map(float, rates))
        columns.append((*listed, *[beyond] * (rows - len(listed))))
    note = f"q of table {table.name} from age {first}; the last row stands for all later ages."
    if born is not None:
        note += f" Born in {births[0]}" + (
            f" to {births[-1]}, one year after another." if births[1:] else "."
        )
    return Data(table.name, note, tuple(columns), first, births[0] or 0)
