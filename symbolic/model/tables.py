"""Life tables, and their force of mortality as an expression."""

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from typing import Any, Self

import sympy as sp
from sympy.printing.printer import Printer

from symbolic.errors import InputError
from symbolic.model import blending, conversions
from symbolic.model.improvement import Improvement
from symbolic.model.nodes import Differentiable
from symbolic.model.steps import Level, Steps, StepValue, Tabulated
from symbolic.model.table_rates import TableRates
from symbolic.model.tabulated_laws import tabulated
from symbolic.model.variables import age as attained, duration, exact, fraction, fractions, t, x


class LifeTable(TableRates):
    r"""One-year probabilities of death at consecutive whole ages, for use as an intensity.

    A fraction s into a year of age, the force under a constant force, uniform deaths and Balducci's assumption
    is

    $$-\ln(1 - q), \qquad \frac{q}{1 - sq}, \qquad \frac{q}{1 - (1 - s)q}$$

    In a year with q = 1 it is always $1/(1 - s)$. A generational table is read for a year of birth: q at the
    whole age a is that of the year born + a. `read_table` and the `from_` methods are the usual ways to make
    one.

    Args:
        name: Its name in formulas and messages.
        first_age: The age of the first entry.
        q: The ultimate one-year probabilities of death, at consecutive ages.
        fractional: Deaths within a year of age: "constant_force", "udd" or "balducci".
        closing: What follows a last q below 1: one more year with q = 1, "certain_death", or that q for ever,
            "repeat_last". Without it, later ages are an error.
        first_select_age: The age at selection of the first row of `select`.
        select: For each age at selection, the rates in the years after it. A row may be shorter than the
            others.
        radix: The lives at the first age: the scale of the commutation columns.
        by: "age", or "policy_year" for rates by the time since issue, of which the first covers $0 \le t < 1$.
        dependent: Whether it gives the probability of its exit in the presence of the other exits from its
            state.
        improvement: A scale that makes it generational. With `by_year`, it carries on from its base year.
        first_year: The calendar year of the first column of `by_year`.
        by_year: For each age, its q in each calendar year.
        origin: Where the rates were read, for documents.

    Examples:
        >>> from symbolic import LifeTable, Model, p
        >>> table = LifeTable("men", 65, [0.01, 0.02], fractional="udd")
        >>> p(Model({"alive -> dead": table}), "alive", "alive", x=65, t=1.5).evalf(6)  # 0.99*(1 - 0.02/2)
        0.980100
    """

    @classmethod
    def from_q(
        cls,
        q: Iterable[object],
        first_age: int = 0,
        *,
        name: str = "table",
        fractional: str = "constant_force",
        closing: str | None = None,
        first_select_age: int = 0,
        select: Iterable[Iterable[object]] = (),
        radix: float | Fraction = TableRates.radix,
        by: str = "age",
        dependent: bool = False,
        improvement: Improvement | None = None,
        first_year: int = 0,
        by_year: Iterable[Iterable[object]] = (),
        origin: str = "",
    ) -> Self:
        """A table from one-year probabilities of death.

        Args:
            q: The ultimate one-year probabilities of death, at consecutive ages.
            first_age: The age of the first entry.
            name: As in `LifeTable`.
            fractional: As in `LifeTable`.
            closing: As in `LifeTable`.
            first_select_age: As in `LifeTable`.
            select: As in `LifeTable`.
            radix: As in `LifeTable`.
            by: As in `LifeTable`.
            dependent: As in `LifeTable`.
            improvement: As in `LifeTable`.
            first_year: As in `LifeTable`.
            by_year: As in `LifeTable`.
            origin: As in `LifeTable`.

        Examples:
            >>> from symbolic import LifeTable
            >>> LifeTable.from_q([0.01, 0.02, 1], 65, fractional="udd")
            <LifeTable table: ultimate, ages 65 to 67, udd>
        """
        # The fields are checked and made exact when the table is made.
        numbers: dict[str, Any] = {"select": select, "radix": radix, "by_year": by_year}
        return cls(
            name,
            first_age,
            fractions(q, "q"),
            fractional,
            closing,
            first_select_age,
            by=by,
            dependent=dependent,
            improvement=improvement,
            first_year=first_year,
            origin=origin,
            **numbers,
        )

    @classmethod
    def from_l(
        cls,
        survivors: Iterable[object],
        first_age: int = 0,
        *,
        name: str = "table",
        fractional: str = "constant_force",
        closing: str | None = None,
        **options: Any,
    ) -> Self:
        r"""A table from survivors, by $q_x = 1 - \ell_{x+1}/\ell_x$. Its radix is the first of them.

        Args:
            survivors: The lives at consecutive ages.
            first_age: The age of the first entry.
            name: As in `LifeTable`.
            fractional: As in `LifeTable`.
            closing: What becomes of those left at the last age, as in `LifeTable`.
            **options: Any other keyword of `from_q`.

        Examples:
            >>> from symbolic import LifeTable
            >>> float(LifeTable.from_l([1000, 900, 600], 90).rate(90))
            0.1
        """
        alive = fractions(survivors, "l")
        if len(alive) < 2 or not alive[0]:
            raise InputError("l needs at least two ages, and someone alive at the first")
        q = conversions.from_survivors(alive, range(first_age, first_age + len(alive)))
        return cls.from_q(
            q, first_age, name=name, fractional=fractional, closing=closing, **{"radix": alive[0], **options}
        )

    @classmethod
    def from_m(
        cls,
        m: Iterable[object],
        first_age: int = 0,
        *,
        name: str = "table",
        fractional: str = "constant_force",
        closing: str | None = None,
        **options: Any,
    ) -> Self:
        """A table that reproduces central death rates under its `fractional` assumption.

        Under uniform deaths, $q_x = m_x / (1 + m_x/2)$.

        Args:
            m: The central death rates at consecutive ages.
            first_age: The age of the first entry.
            name: As in `LifeTable`.
            fractional: As in `LifeTable`.
            closing: As in `LifeTable`.
            **options: Any other keyword of `from_q`.

        Examples:
            >>> from symbolic import LifeTable
            >>> float(LifeTable.from_m([0.5], 100, fractional="udd").rate(100))
            0.4
        """
        rates = enumerate(fractions(m, "m"), first_age)
        q = [conversions.from_central_rate(rate, fractional, age) for age, rate in rates]
        return cls.from_q(q, first_age, name=name, fractional=fractional, closing=closing, **options)

    @classmethod
    def from_years(
        cls,
        q: Iterable[Iterable[object]],
        first_age: int,
        first_year: int,
        *,
        name: str = "table",
        fractional: str = "constant_force",
        closing: str | None = None,
        **options: Any,
    ) -> Self:
        """A generational table from rates by age and calendar year.

        Args:
            q: A row for each age, with its q in each year, or None for none.
            first_age: The age of the first entry.
            first_year: The year of the first column.
            name: As in `LifeTable`.
            fractional: As in `LifeTable`.
            closing: As in `LifeTable`.
            **options: Any other keyword of `from_q`.

        Examples:
            >>> from symbolic import LifeTable
            >>> table = LifeTable.from_years([[0.010, 0.009], [0.012, 0.011]], 65, 2020)
            >>> float(table.rate(66, born=1955))
            0.011
        """
        rows = tuple(tuple(row) for row in q)
        latest = [next((rate for rate in reversed(row) if rate is not None), 0) for row in rows]
        return cls.from_q(
            latest,
            first_age,
            first_year=first_year,
            by_year=rows,
            name=name,
            fractional=fractional,
            closing=closing,
            **options,
        )

    @classmethod
    def from_law(
        cls,
        law: float | sp.Expr,
        first_age: int,
        last_age: int,
        select_period: int = 0,
        *,
        name: str = "table",
        fractional: str = "constant_force",
        closing: str | None = None,
        **options: Any,
    ) -> Self:
        r"""A table from a law of mortality. Between whole ages `fractional` then applies, in place of the law.

        $$q_x = 1 - \exp\Bigl(-\int_0^1 \mu_{x+t} \,dt\Bigr)$$

        Args:
            law: The force of mortality, without free parameters.
            first_age: The age of the first entry.
            last_age: The age of the last rate.
            select_period: The years for which the law depends on `x` and `t` apart, and not on the age alone.
            name: As in `LifeTable`.
            fractional: As in `LifeTable`.
            closing: As in `LifeTable`.
            **options: Any other keyword of `from_q`.

        Examples:
            >>> from symbolic import LifeTable, laws
            >>> table = LifeTable.from_law(laws.makeham(0.00022, 2.7e-6, 1.124), 65, 67)
            >>> round(float(table.rate(65)), 6)  # as in the Standard Ultimate Life Table
            0.005915
        """
        rates = tabulated(law, first_age, last_age, select_period)
        return cls.from_q(
            rates.q,
            rates.first_age,
            first_select_age=rates.first_select_age,
            select=rates.select,
            name=name,
            fractional=fractional,
            closing=closing,
            **options,
        )

    def ultimate(self) -> Self:
        """The table without its select rates.

        Examples:
            >>> from symbolic import LifeTable
            >>> table = LifeTable.from_q([0.02, 0.03, 0.04], 61, select=[[0.01]], first_select_age=60)
            >>> table.ultimate()
            <LifeTable table: ultimate, ages 61 to 63, constant_force>
        """
        return replace(self, first_select_age=0, select=())

    def falling_back(self) -> Self:
        """The table with its ultimate rates for lives that are selected above its last select age.

        Examples:
            >>> from symbolic import LifeTable
            >>> table = LifeTable.from_q([0.02, 0.03, 0.04], 61, select=[[0.01]], first_select_age=60)
            >>> float(table.falling_back().rate(62, selected_at=62))
            0.03
        """
        last = self.first_select_age + len(self.select) - 1
        if not self.select or last + 1 < self.first_age:
            cause = f"no ultimate rate at age {last + 1}" if self.select else "no select rates"
            raise InputError(f"table {self.name} has {cause}, so it cannot fall back")
        return replace(self, select=self.select + ((),) * (self.last_age - last))

    def period(self, year: int) -> Self:
        """The ordinary table with a generational table's rates of one calendar year.

        Args:
            year: That year.

        Examples:
            >>> from symbolic import LifeTable
            >>> table = LifeTable.from_years([[0.010, 0.009], [0.012, 0.011]], 65, 2020)
            >>> float(table.period(2021).rate(65))
            0.009
        """
        if not self.is_generational:
            raise InputError(f"table {self.name} has the same rates in every year")

        def projected(first: int, rates: tuple[Fraction, ...]) -> tuple[Fraction, ...]:
            in_year = [self._in_year(age, year, q) for age, q in enumerate(rates, first)]
            if None in in_year:
                raise InputError(
                    f"table {self.name} has no rate at age {first + in_year.index(None)} in {year}"
                )
            return tuple(q for q in in_year if q is not None)

        select = tuple(projected(age, row) for age, row in enumerate(self.select, self.first_select_age))
        q = projected(self.first_age, self.q)
        return replace(self, q=q, select=select, improvement=None, first_year=0, by_year=())

    def scaled(self, factor: float | Fraction | sp.Expr) -> Self:
        """The table with each q multiplied, up to 1. A q of 1 stays, so that a closed table remains closed.

        Args:
            factor: The multiple.

        Examples:
            >>> from symbolic import LifeTable
            >>> [float(q) for q in LifeTable.from_q([0.1, 1]).scaled(0.8).q]
            [0.08, 1.0]
        """
        multiple = fraction(factor, "scale")
        if multiple < 0:
            raise InputError(f"scale cannot be negative, got {float(multiple):g}")
        if multiple == 1:
            return self

        def times(rates: tuple[Fraction, ...]) -> tuple[Fraction, ...]:
            return tuple(q if q == 1 else min(multiple * q, Fraction(1)) for q in rates)

        by_year = tuple(tuple(q if q is None else times((q,))[0] for q in row) for row in self.by_year)
        return replace(self, q=times(self.q), select=tuple(map(times, self.select)), by_year=by_year)

    def blended(
        self, other: "LifeTable", weight: float | Fraction | sp.Expr, rule: str, at_age: int | None = None
    ) -> Self:
        r"""A mix of this table and another, such as a unisex table.

        $$q_x = w_x\, q'_x + (1 - w_x)\, q''_x$$

        Args:
            other: The other table.
            weight: The share w of this table.
            rule: By "rates" the share is the same at every age. By "survivors" it holds at `at_age`, and at
                other ages is that of the survivors of the two groups.
            at_age: By default the first age that both tables have.

        Examples:
            >>> from symbolic import LifeTable
            >>> men, women = LifeTable.from_q([0.02], 65), LifeTable.from_q([0.01], 65)
            >>> float(men.blended(women, 0.4, "rates").rate(65))
            0.014
        """
        return blending.blended(self, other, weight, rule, at_age)

    def __repr__(self) -> str:
        kind = "select and ultimate" if self.select else "ultimate"
        return f"<LifeTable {self.name}: {kind}, ages {self.first_age} to {self.last_age}, {self.fractional}>"

    def force(
        self,
        age: float | sp.Expr | None = None,
        *,
        born: float | sp.Expr | None = None,
        scale: float | sp.Expr | None = None,
    ) -> sp.Expr:
        """The force of mortality, as a formula. In a select table the life was selected t years earlier.

        Args:
            age: By default x + t, or t in a table by policy year.
            born: The year of birth, for a generational table.
            scale: A formula that multiplies each q, up to 1. A q of 1 stays.

        Examples:
            >>> from symbolic import LifeTable, age
            >>> table = LifeTable.from_q([0.01, 0.02], 65, name="men")
            >>> table.force(age + 3)  # a life rated up by three years
            men(t + x + 3)
        """
        now = self._position(age)
        if self.select and (now - t).has(t):
            raise InputError(
                f"select table {self.name} is read at the age of selection plus t, such as {x + t + 3}"
            )
        return self.node(now, now - t, born, scale)

    def node(
        self,
        age: sp.Expr,
        selected_at: sp.Expr,
        born: float | sp.Expr | None = None,
        scale: float | sp.Expr | None = None,
    ) -> sp.Expr:
        """The `force`, for any age at selection.

        Args:
            age: The attained age.
            selected_at: The whole age at selection.
            born: The year of birth, for a generational table.
            scale: A formula that multiplies each q, up to 1. A q of 1 stays.

        Examples:
            >>> from symbolic import LifeTable, age, x
            >>> table = LifeTable.from_q([0.02, 0.03, 0.04], 61, select=[[0.01]], first_select_age=60)
            >>> table.node(age, x - 1)
            table(t + x, x - 1)
        """
        if self.is_generational != (born is not None):
            raise InputError(self._needs_born if born is None else self._takes_no_born)
        values = [age, selected_at] if self.select else [age]
        if born is not None:
            if (year := exact(born)).has(t, duration) or (year.is_number and not year.is_integer):
                raise InputError(f"born is a whole calendar year that does not change with time, not {year}")
            values.append(year)
        if scale is not None and (multiple := exact(scale)) != 1:
            if multiple.is_negative:
                raise InputError(f"scale cannot be negative, got {multiple}")
            values.append(multiple)
        return TableForce.of(self, *values)

    def probability(self, age: float | sp.Expr | None = None) -> sp.Expr:
        """The q of the year that an age lies in, as a formula.

        Args:
            age: As in `force`.

        Examples:
            >>> from symbolic import LifeTable, evaluate
            >>> table = LifeTable.from_q([0.01, 0.02], 65, name="men")
            >>> float(evaluate(table.probability(66.5)))
            0.02
        """
        if self.select or self.is_generational:
            return self.force(age).probability
        first, rates = self.column()
        knots = tuple(map(Fraction, range(first, first + len(rates) + 1)))
        endless = self.closing == "repeat_last" or rates[-1] == 1
        steps = Steps(
            self.name, "probability", knots, (tuple(map(Level, rates)),), endless=endless, source=self
        )
        return StepValue.of(steps, sp.floor(self._position(age)))

    def _position(self, age: object) -> sp.Expr:
        if age is not None:
            return exact(age)
        return attained if self.by == "age" else t


class TableForce(Tabulated, Differentiable):
    """A table's force at `age`.

    Its values are that age, then those that it has of `selected_at`, `born` and `scale`, in this order.
    """

    @property
    def table(self) -> LifeTable:
        return self.payload[0]

    @property
    def roles(self) -> tuple[str, ...]:
        """What each of its values is."""
        optional = {"selected_at": bool(self.table.select), "born": self.table.is_generational, "scale": True}
        return ("age", *(role for role, is_there in optional.items() if is_there))[: len(self.values)]

    @property
    def arguments(self) -> dict[str, sp.Expr]:
        return dict(zip(self.roles, self.values, strict=True))

    @property
    def age(self) -> sp.Expr:
        """In a table by policy year, the time since issue."""
        return self.values[0]

    @property
    def selected_at(self) -> sp.Expr | None:
        return self.arguments.get("selected_at")

    @property
    def born(self) -> sp.Expr | None:
        return self.arguments.get("born")

    @property
    def scale(self) -> sp.Expr | None:
        return self.arguments.get("scale")

    @property
    def rows(self) -> tuple[sp.Expr, ...]:
        """The values that pick the column which one life meets."""
        return tuple(value for value in (self.selected_at, self.born) if value is not None)

    @property
    def closes_anywhere(self) -> bool:
        """Whether a q of 1 can come before the end of its column."""
        return self.scale is not None or len(self.rows) == 2

    @property
    def keywords(self) -> dict[str, sp.Expr]:
        return {role: value for role, value in self.arguments.items() if role in ("born", "scale")}

    @property
    def probability(self) -> sp.Expr:
        """The q of the year that its age lies in."""
        if len(self.values) == 1:
            return self.table.probability(self.age)
        # Under uniform deaths, the force at the start of a year is its q.
        uniform = replace(self.table, name=f"{self.table.name}_q", fractional="udd", dependent=False)
        return self.of(uniform, sp.floor(self.age), *self.values[1:])

    @property
    def orders(self) -> tuple[int, int]:
        """How often it is differentiated by the age and by the scale. It has no other derivative."""
        roles = [self.roles[position] for position in self.partials]
        if "selected_at" in roles:
            raise InputError(f"select table {self.table.name} has no derivative by the age at selection")
        if "born" in roles:
            raise InputError(f"table {self.table.name} has whole years of birth, so no derivative by them")
        return roles.count("age"), roles.count("scale")

    def _sympystr(self, printer: Printer) -> str:
        if not self.keywords:
            return self._call_text(self.table.name, printer)
        marks = "".join(f"'{position}" for position in self.partials)
        keywords = (f"{key}={printer._print(value)}" for key, value in self.keywords.items())
        return f"{self.table.name}{marks}({printer._print(self.age)}, {', '.join(keywords)})"


def tables_read(formula: sp.Expr) -> str:
    """For a message about a formula, a clause on the tables and curves that it reads; nothing if none."""
    tables = sorted({force.table.name for force in formula.atoms(TableForce)})
    names = [f"table {', '.join(tables)}"] if tables else []
    names += sorted({node.steps.extent for node in formula.atoms(StepValue) if node.steps.kind != "share"})
    return f", from {' and '.join(names)}," if names else ""
