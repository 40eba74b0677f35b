"""The columns of a life table, and the commutation functions."""

from typing import cast

import sympy as sp

from symbolic.errors import InputError
from symbolic.model.nodes import AbstractRate
from symbolic.model.variables import x
from symbolic.quantities.catalogue import QUANTITIES
from symbolic.quantities.commutation import Dx, lx
from symbolic.quantities.expectancy import life_expectancy
from symbolic.quantities.notation import conventions
from symbolic.quantities.values import annuity, insurance
from symbolic.reading.latex.actuarial.statuses import is_several
from symbolic.reading.latex.actuarial.symbols import SymbolReader
from symbolic.reading.latex.survey import has_life, has_symbol
from symbolic.reading.latex.tokens import spelled

COLUMNS = {letter: f"{letter}x" for letter in "ldDNSCMR"}


class Columns(SymbolReader):
    """Reads l, d, L, T and m of a life table, and the commutation functions D, N, S, C, M and R."""

    def read(self) -> sp.Expr | None:
        glyph = self.glyph
        if glyph.above or (self.model.is_population and len(glyph.upper) < 2):
            return None
        if self.letter == "l" and not (glyph.lower or glyph.before) and self._is_function_of_age():
            self.parser.clocks.add("age")
            return self._slope(*self.parser.arguments(1))
        if not glyph.lower:
            return None
        if self.letter in ("l", "d") and glyph.lower[0].sign == "[" and self._has_any_selection():
            return self._after_selection()
        if self.letter in COLUMNS and not glyph.before:
            return self._column()
        if self.life is None or glyph.primes or not (has_life(glyph.lower) or self._is_in_a_life_table()):
            return None
        if self.letter in ("d", "L", "m") or (self.letter == "T" and self._is_in_a_life_table()):
            return self._over_years()
        is_continuous = glyph.accent == r"\bar" and glyph.name in "DNCM" and not glyph.before
        return self._continuous() if is_continuous else None

    def _is_function_of_age(self) -> bool:
        return bool(self.life and self.parser.upcoming_bracket()) and "l" not in self.parser.bound

    def _is_in_a_life_table(self) -> bool:
        companions = ("l",) if self.letter == "L" else ("l", "L")
        return not self.parser.is_averaging and has_symbol(self.parser.statement, *companions)

    def _has_any_selection(self) -> bool:
        rates = [transition.rate for transition in self.model.transitions]
        is_abstract = all(isinstance(rate, AbstractRate) for rate in rates)
        is_plain = bool(self.life) and not (self.glyph.upper or self.glyph.primes)
        return is_plain and is_abstract and not conventions.depends_on_age_alone(self.model)

    def _after_selection(self) -> sp.Expr | None:
        """l_{[x]+t} and d_{[x]+t} where the mortality is unspecified, and so is the number selected at each age."""
        glyph, (issue, since) = self.glyph, self.age(self.glyph.lower)
        years = self.parser.value(glyph.before) if glyph.before else sp.S.One
        first, last = (
            self.build("p", self.life, self.life, x=issue, t=time) for time in (since, since + years)
        )
        if glyph.name == "l" and glyph.before:
            return None
        return AbstractRate.of("selected", issue) * (first if glyph.name == "l" else first - last)

    def _age(self) -> sp.Expr:
        if is_several(self.glyph.lower):
            raise InputError(
                f"{self.glyph} is a column of one life; write the probability or value that it stands for"
            )
        return self.parser.value(self.glyph.lower)

    def _column(self) -> sp.Expr | None:
        glyph = self.glyph
        if glyph.primes:
            return self._slope(self._age()) if self.letter == "l" else None
        is_time = spelled(glyph.lower[:1]) in ("t", "n") and not has_life(glyph.lower)
        if glyph.name.isupper() and is_time and not self.parser.is_age(self._age()):
            self.parser.doubt(
                glyph.at,
                f"is {glyph} a commutation column at that age, or an amount at that time? "
                f'Write [{spelled(glyph.lower)}] for an age, or define {glyph.name} = "?(t)"',
            )
        origin = self.origin()
        if len(origin) > len(QUANTITIES[COLUMNS[glyph.name]].arguments):
            if origin[0] != origin[1]:
                raise InputError(f"{glyph} counts the lives in one state")
            origin = origin[:1]
        return self.build(COLUMNS[glyph.name], *origin, x=self._age())

    def _slope(self, age: sp.Expr) -> sp.Expr:
        """l at an age, differentiated once for each prime."""
        return self.parser.primed(self.build("lx", *self.origin()), self.glyph.primes, {x: age}, x)

    def _over_years(self) -> sp.Expr:
        """The deaths d, the years lived L and the central rate m, over one year or more; and T, for life."""
        age, glyph, life = self._age(), self.glyph, self.only_life
        years = self.parser.value(glyph.before) if glyph.before else sp.oo if glyph.name == "T" else sp.S.One
        (_, *cause), self.given = self.origin(), {}
        alive = lx(self.model, life, x=age)
        lived = life_expectancy(self.model, life, x=age, n=years)
        if glyph.name in ("L", "T"):
            if cause:
                raise InputError(f"{glyph} counts the living, so it has no cause")
            return alive * lived
        if glyph.name == "d" and not cause:
            return alive - lx(self.model, life, x=age + years)
        dying = self.build("p", life, cause or self.exits, x=age, t=years)
        return alive * dying if glyph.name == "d" else dying / lived

    def _continuous(self) -> sp.Expr:
        """The continuous commutation functions, as D_x times an annuity or an insurance."""
        age, (_, *cause) = self._age(), self.origin()
        life, causes = self.only_life, cast(list[str], cause) or self.exits
        years = 1 if self.glyph.name in "DC" else sp.oo
        if self.glyph.name in "DN":
            value = annuity(self.model, life, life, x=age, n=years)
        else:
            value = insurance(self.model, life, causes, x=age, n=years)
        return Dx(self.model, life, x=age) * value
