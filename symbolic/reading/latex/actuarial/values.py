"""Annuities, insurances and the columns of a life table."""

from typing import Any

import sympy as sp

from symbolic.errors import InputError
from symbolic.model.variables import t
from symbolic.quantities.catalogue import QUANTITIES
from symbolic.reading.latex.actuarial.symbols import Symbols, unbracketed
from symbolic.reading.latex.tokens import Tokens, closing, outside, spelled, split

_COLUMNS = {letter: f"{letter}x" for letter in "ldDNSCMR"}


class Values(Symbols):
    def read(self) -> sp.Expr | None:
        readers = {
            **dict.fromkeys(("a", r"\bar a", r"\ddot a"), self._annuity),
            **dict.fromkeys(("A", r"\bar A"), self._insurance),
            "E": self._endowment,
            **dict.fromkeys(("e", r"\mathring e"), self._expectancy),
            **dict.fromkeys(_COLUMNS, self._column),
        }
        is_other = self.glyph.primes or (self.glyph.above and self.glyph.name not in ("A", "E"))
        return None if is_other or self.letter not in readers else readers[self.letter]()

    def _status(self) -> tuple[dict[str, Any], int | None, Tokens]:
        """The age, start and term, whether life (0) or term (1) must fail first, and the states."""
        glyph, upper = self.glyph, self.glyph.upper
        parts, first = split(glyph.lower, ":"), None
        for place, part in enumerate(parts):
            if len(part) == 3 and part[0].sign == r"\overset" and spelled(part[1].inner) == "1":
                parts[place], first = part[2].inner, place
            elif len(part) > 2 and part[-2].sign == "^" and spelled(part[-1].inner) == "1":
                parts[place], first = part[:-2], place
        if len(parts) == 2 and spelled(upper) == "1" and glyph.name == "A" and self.life:
            if upper[0].space:
                raise InputError(r"is the 1 over the life or the term? Write \overset{1}{x}, or {}_nE_x")
            upper, first = (), 0
        *wait, rest = split(glyph.before, "|")
        if len(parts) > 2 or len(wait) > 1 or (rest and len(parts) == 2):
            raise InputError(f"{glyph} is not understood: expected a subscript such as x or x:\\angl{{n}}")
        start = self.parser.value(wait[0]) if wait else sp.S.Zero
        term = self._term(parts[1]) if len(parts) == 2 else self.parser.value(rest) if rest else sp.oo
        shown: dict[str, Any] = {"x": self.issue_age(parts[0]), "n": term if term == sp.oo else start + term}
        shown |= {"start": start} if wait else {}
        if upper and upper[0].sign == "(":
            end = closing(upper, 0)
            shown["frequency"], upper = self.parser.value(upper[1:end]), upper[end + 1 :]
            upper = upper[1:] if upper and upper[0].sign == "," else upper
        if (glyph.accent == r"\bar") == ("frequency" in shown):
            if glyph.accent == r"\bar":
                raise InputError(f"{glyph} is continuous and has no frequency; its states take no brackets")
            shown["frequency"] = sp.S.One
        return shown, 0 if rest else first, upper

    def _term(self, tokens: Tokens) -> sp.Expr:
        is_angle = len(tokens) == 2 and tokens[0].sign == r"\angl"
        if not is_angle:
            raise InputError(f"expected a term under an angle, \\overline{{n}}|, got {spelled(tokens)!r}")
        return self.parser.value(tokens[1].inner)

    def _annuity(self) -> sp.Expr | None:
        if not self.glyph.lower:
            return None
        if self.glyph.lower[0].sign == r"\angl":
            return self._certain()
        shown, first, upper = self._status()
        if first is not None and outside(self.glyph.lower, ":"):
            raise InputError("an annuity has no order of failure")
        timing = {} if self.glyph.accent else {"arrears": True}
        return self.build("annuity", *self.ends(upper, self.alive), **shown | timing)

    def _certain(self) -> sp.Expr | None:
        """An annuity-certain, at a constant force of interest other than 0."""
        glyph, force = self.glyph, self.model.force
        inner = unbracketed(glyph.upper)
        if (
            force.has(t)
            or glyph.before
            or (glyph.upper and (inner is glyph.upper or glyph.accent == r"\bar"))
        ):
            return None
        m = self.parser.value(inner) if inner else sp.S.One
        rates = {r"\bar": force, r"\ddot": m * (1 - sp.exp(-force / m)), "": m * (sp.exp(force / m) - 1)}
        return (1 - self.parser.discount(self._term(glyph.lower))) / rates[glyph.accent]

    def _moment(self) -> dict[str, sp.Expr]:
        """The 2 of ²A doubles the force of interest."""
        above = self.glyph.above
        return {"force_of_interest": self.parser.value(above) * self.model.force} if above else {}

    def _insurance(self) -> sp.Expr | None:
        glyph = self.glyph
        if self.model.is_population and glyph.accent:
            place = self.states.find(glyph.upper) if not (glyph.before or glyph.above) else None
            if place is not None and (spelled(glyph.lower) in ("", "0") or glyph.lower[0].sign == r"\angl"):
                return self.build("apv", place, n=self._term(glyph.lower) if len(glyph.lower) > 1 else sp.oo)
        if not glyph.lower:
            return None
        shown, first, upper = self._status()
        shown |= self._moment()
        is_classical = not upper or self.states.pair(upper) is None
        ends = self.ends(upper, self.exits)
        death = self.build("insurance", *ends, **shown)
        if first == 0 or shown["n"] == sp.oo or (first is None and not is_classical):
            return death
        at_end = {key: value for key, value in shown.items() if key not in ("start", "frequency")}
        survival = self.build("endowment", ends[0], self.life if is_classical else ends[1], **at_end)
        return survival if first == 1 else death + survival

    def _endowment(self) -> sp.Expr | None:
        glyph = self.glyph
        if not (glyph.before and glyph.lower):
            return None
        shown = {"x": self.issue_age(glyph.lower), "n": self.parser.value(glyph.before), **self._moment()}
        return self.build("endowment", *self.ends(glyph.upper, self.alive), **shown)

    def _expectancy(self) -> sp.Expr | None:
        glyph = self.glyph
        if not glyph.lower or glyph.before:
            return None
        life, *term = split(glyph.lower, ":")
        if len(term) > 1:
            return None
        shown = {"x": self.issue_age(life), "n": self._term(term[0]) if term else sp.oo}
        return self.build(
            "life_expectancy" if glyph.accent else "curtate_expectancy", *self._origin(), **shown
        )

    def _column(self) -> sp.Expr | None:
        glyph = self.glyph
        if not glyph.lower or glyph.before:
            return None
        if self.model.is_population and len(glyph.upper) < 2:
            return None
        origin = self._origin()
        if len(origin) > len(QUANTITIES[_COLUMNS[glyph.name]].arguments):
            if origin[0] != origin[1]:
                raise InputError(f"{glyph} counts the lives in one state")
            origin = origin[:1]
        return self.build(_COLUMNS[glyph.name], *origin, x=self.parser.value(glyph.lower))

    def _origin(self) -> tuple[Any, ...]:
        """The state of a life table's symbol, and the states that it counts, if it names any."""
        upper = self.glyph.upper
        if (inner := unbracketed(upper)) is not upper:
            if self.life is not None and (state := self.states.find(inner)) not in (None, self.life):
                return self.life, state
            return (self.life,) if self.life and spelled(inner) == r"\tau" else (self.states.require(inner),)
        source, target = self.ends(upper, [])
        return (source, target) if target else (source,)
