"""Annuities, insurances and expectations of life, on any status."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import sympy as sp

from symbolic.errors import InputError
from symbolic.model.calculus import substitute
from symbolic.model.variables import t
from symbolic.quantities.commutation import unused_symbol
from symbolic.quantities.interest import annuity_certain
from symbolic.reading.latex.actuarial.statuses import (
    CONTINGENT,
    JOINT,
    LIFE,
    TERM,
    SimpleStatus,
    Status,
    is_several,
)
from symbolic.reading.latex.actuarial.symbols import SymbolReader, is_rate, unmarked
from symbolic.reading.latex.states import Place
from symbolic.reading.latex.survey import has_life, mentions
from symbolic.reading.latex.tokens import Tokens, spelled

_RINGS = ("0", "o", r"\circ")
"""What stands for the ring of the complete expectation of life, as a superscript."""


@dataclass(frozen=True)
class Cover:
    """What a symbol says, apart from its letter. Payments run from `start`, for the terms of the status."""

    status: Status
    start: sp.Expr
    frequency: sp.Expr | None
    force: sp.Expr
    upper: Tokens


class PresentValues(SymbolReader):
    """`elapsed` is the time since issue, for the value of what is left of a policy."""

    elapsed: sp.Expr = sp.S.Zero

    def read(self) -> sp.Expr | None:
        glyph = self.glyph
        if glyph.primes:
            return None
        is_share = self.model.is_population and self.letter == r"\bar A" and self.varying is None
        if is_share and (value := self._of_population()) is not None:
            return value
        if not glyph.lower or (glyph.lower[0].sign == r"\angl" and not has_life(glyph.lower)):
            return None
        if self.letter in ("a", r"\bar a", r"\ddot a"):
            return self.annuity(self.cover())
        if self.letter in ("s", r"\bar s", r"\ddot s") and is_several(glyph.lower) and not glyph.before:
            return self._accumulated(self.cover())
        if self.letter in ("A", r"\bar A"):
            return self.insurance(self.cover())
        if self.letter == "E" and glyph.before:
            return self.insurance(self.pure_endowment())
        is_expectancy = self.letter in ("e", r"\mathring e", r"\bar e", r"\dot e")
        return self._expectancy() if is_expectancy and not glyph.above else None

    def _of_population(self) -> sp.Expr | None:
        glyph = self.glyph
        place = self.states.find(glyph.upper) if not (glyph.before or glyph.above) else None
        is_term = len(glyph.lower) == 2 and glyph.lower[0].sign == r"\angl"
        if place is None or not (is_term or spelled(glyph.lower) in ("", "0")):
            return None
        return self.build("apv", place, n=self.parser.value(glyph.lower[1].inner) if is_term else sp.oo)

    # What the scripts say

    def cover(self) -> Cover:
        """What the scripts of an annuity or an insurance say about its status, deferment, frequency and
        interest."""
        glyph, upper, mark = self.glyph, self.glyph.upper, None
        if self.life and glyph.name in ("A", "P", "V"):
            mark, upper = self.order_above(upper)
        frequency, upper = self.frequency(upper)
        if self.life and mark is None and glyph.name in ("A", "P", "V"):
            mark, upper = self.order_above(upper)
        if frequency is None and glyph.accent != r"\bar":
            frequency = sp.S.One
        frequency = None if frequency == sp.oo else frequency
        force = self.model.force
        if self.life and is_rate(upper):
            force, upper = self.force_at(upper), ()
        status = self.status(glyph.lower, mark)
        if status.is_one_life and glyph.name in ("a", "A"):
            self._doubt_the_age(force != self.model.force)
        *wait, rest = self.prefix()
        if len(wait) > 1 or (rest and any(part.term != sp.oo for part in status.parts)):
            raise InputError(f"{glyph} is not understood: expected a subscript such as x or x:\\angl{{n}}")
        if rest:
            term = self.parser.value(rest)
            first = LIFE if glyph.name == "A" else None
            status = replace(
                status, parts=tuple(replace(part, term=term, first=first) for part in status.parts)
            )
        start = self.parser.value(wait[0]) if wait and wait[0] else sp.S.Zero
        return Cover(status, start, frequency, self._moment_force(force), upper)

    def _doubt_the_age(self, has_rate: bool) -> None:
        lower = self.glyph.lower
        is_term = spelled(lower) in ("n", "t") or (
            has_rate and spelled(lower).isdigit() and self.glyph.name == "a"
        )
        if is_term and not self.parser.is_age(self.parser.value(lower)):
            self.parser.doubt(
                self.glyph.at,
                f"in {self.glyph}, is {spelled(lower)} an age or a term? "
                f"Write [{spelled(lower)}] for an age, and \\overline{{{spelled(lower)}}}| for a term",
            )

    def _moment_force(self, force: sp.Expr) -> sp.Expr:
        """The 2 of ²A doubles the force of interest. A script with δ in it is the force itself."""
        if self.glyph.above and self.varying is not None:
            raise InputError(f"does the moment {self.glyph} also raise the amounts? Write it as E[...]")
        script = self.parser.value(self.glyph.above) if self.glyph.above else sp.S.One
        return script if mentions(self.glyph.above, r"\delta") else script * force

    def pure_endowment(self) -> Cover:
        status, term = self.status(self.glyph.lower), self.parser.value(self.glyph.before)
        if status.is_reversion or any(part.term != sp.oo or part.first for part in status.parts):
            raise InputError(f"the subscript of {self.glyph} has lives only")
        parts = tuple(replace(part, term=term, first=TERM) for part in status.parts)
        return Cover(Status(parts), sp.S.Zero, None, self._moment_force(self.model.force), self.glyph.upper)

    # Values

    def annuity(self, cover: Cover) -> sp.Expr:
        """a, ä or ā, summed over the simple parts of the status."""
        if any(part.first for part in cover.status.parts):
            raise InputError("an annuity has no order of failure")
        arrears = not self.glyph.accent
        timing = {} if cover.frequency is None else {"frequency": cover.frequency, "arrears": arrears}
        states = unmarked(cover.upper)
        ends: tuple[Place, ...]
        function, ends = "annuity", self.ends(states, self.alive)
        if states is not cover.upper:
            if ends[1] not in (ends[0], [ends[0]]):
                raise InputError(f"a bar means staying in one state, and {self.glyph} has two")
            function, ends = "stay_annuity", ends[:1]

        def value(part: SimpleStatus) -> sp.Expr:
            if part.lives:
                return self._payment_value(function, ends, part, cover, **timing)
            if self.varying is not None or self.elapsed != 0 or cover.start != 0:
                raise InputError(f"{self.glyph} is not read; write its certain and its life annuity apart")
            return annuity_certain(self.model, part.term, force_of_interest=cover.force, **timing)

        return self.summed_over(cover.status, value)

    def _accumulated(self, cover: Cover) -> sp.Expr:
        """The accumulation s: the annuity divided by the pure endowment."""
        part = cover.status.simple
        if part is None or part.term == sp.oo or part.kind != JOINT or not self.life:
            raise InputError(f"{self.glyph} needs a life and a term, such as x:\\angl{{n}}")
        value, self.varying = self.annuity(cover), None
        return value / self._payment_value("endowment", (self.life, self.life), part, cover)

    def insurance(self, cover: Cover) -> sp.Expr:
        """A or Ā. Without states or an order of failure, a term makes it an endowment insurance."""
        if cover.status.is_reversion:
            raise InputError("only an annuity can be reversionary")
        is_classical = not cover.upper or self.states.pair(cover.upper) is None
        ends = self.ends(cover.upper, self.exits)
        timing = {} if cover.frequency is None else {"frequency": cover.frequency}

        def value(part: SimpleStatus) -> sp.Expr:
            if not part.lives:
                if self.varying is not None or self.elapsed != 0 or cover.start != 0 or cover.force.has(t):
                    raise InputError(f"{self.glyph} is not read; write its certain payment apart")
                return sp.exp(-cover.force * part.term)
            death = 0 if part.first == TERM else self._payment_value("insurance", ends, part, cover, **timing)
            if part.first == LIFE or (part.first is None and (part.term == sp.oo or not is_classical)):
                return death
            return death + self._payment_value(
                "endowment", (ends[0], self.life if is_classical else ends[1]), part, cover
            )

        return self.summed_over(cover.status, value)

    def _payment_value(
        self,
        function: str,
        ends: tuple[Place | None, ...],
        part: SimpleStatus,
        cover: Cover,
        **timing: object,
    ) -> sp.Expr:
        """One payment on a simple status. After selection it is valued at issue, and carried forward."""
        ages, since = self.issue_ages(part, self.elapsed)
        start = (
            sp.Max(0, cover.start - self.elapsed) if cover.start != 0 and self.elapsed != 0 else cover.start
        )
        end = part.term if part.term == sp.oo else cover.start + part.term - self.elapsed + since
        shown = {"n": end, **self.at_force(cover.force), **timing}
        if function != "endowment" and since + start != 0:
            shown["start"] = since + start
        if self.varying is None:
            value = self.on_lives(function, ends, part.kind, ages, **shown)
        else:
            value = self._varying(
                function, since + start, part.term, cover.frequency,
                lambda **amount: self.on_lives(function, ends, part.kind, ages, **shown, **amount),
            )  # fmt: skip
        if since == 0:
            return value
        if part.kind not in (JOINT, CONTINGENT):
            raise InputError(f"{self.glyph} is not read for a last survivor after selection")
        return value / self.on_lives(
            "endowment", (self.life, self.life), JOINT, ages, n=since, **self.at_force(cover.force)
        )

    def _varying(
        self,
        function: str,
        start: sp.Expr,
        term: sp.Expr,
        frequency: sp.Expr | None,
        paid: Callable[..., sp.Expr],
    ) -> sp.Expr:
        """An increasing benefit pays k in the kth year, and a decreasing one as much as it has years left."""
        assert self.varying is not None
        rises, steps, _ = self.varying
        if not rises and term == sp.oo:
            raise InputError(f"{self.glyph} decreases, so it needs a term")
        if function == "endowment":
            if not rises:
                raise InputError(f"{self.glyph} is read only as a term insurance; put a 1 over its life")
            return sp.Min(term, self.varying.level_after) * paid()
        since = unused_symbol(self.model, "since")
        time = t - since if start != 0 else t
        if steps is None:
            amount = time
        elif function != "insurance" and frequency == steps:
            amount = time + (1 / steps if self.glyph.accent else 0)
        elif function != "insurance" and not self.glyph.accent:
            amount = sp.ceiling(steps * time) / steps
        else:
            amount = (sp.floor(steps * time) + 1) / steps
        highest = unused_symbol(self.model, "highest")
        amount = amount if self.varying.level_after == sp.oo else sp.Min(amount, highest)
        rising = substitute(paid(amount=amount), {since: start, highest: self.varying.level_after})
        return rising if rises else (term + (0 if steps is None else 1 / steps)) * paid() - rising

    def _expectancy(self) -> sp.Expr | None:
        """The curtate or the complete expectation of life. After selection it is an annuity without interest."""
        glyph, complete = self.glyph, bool(self.glyph.accent)
        if not complete and self.life and spelled(glyph.upper) in _RINGS:
            self.glyph, complete = replace(glyph, upper=()), True
        *wait, rest = self.prefix()
        if wait and (len(wait) > 1 or wait[0]):
            return None
        status, origin = self.status(glyph.lower), self.origin()
        function = "life_expectancy" if complete else "curtate_expectancy"

        def value(part: SimpleStatus) -> sp.Expr:
            if part.first or not part.lives or (rest and part.term != sp.oo):
                raise InputError(f"the subscript of {glyph} has lives and at most one term")
            term, (ages, since) = self.parser.value(rest) if rest else part.term, self.issue_ages(part)
            if since == 0:
                return self.on_lives(function, origin, part.kind, ages, n=term)
            timing = {} if complete else {"frequency": 1, "arrears": True}
            cover = Cover(status, sp.S.Zero, None, sp.S.Zero, ())
            return self._payment_value(
                "annuity", (self.life, self.life), replace(part, term=term), cover, **timing
            )

        return self.summed_over(status, value)
