"""Net premiums and policy values of the classical policies: P_x, ₜV_x, P(Ā_x) and their kin."""

from dataclasses import replace

import sympy as sp

from symbolic.errors import InputError
from symbolic.reading.latex.actuarial.statuses import CONTINGENT, JOINT, LAST, Status, is_several
from symbolic.reading.latex.actuarial.symbols import SymbolReader, is_an_age
from symbolic.reading.latex.actuarial.values import Cover, PresentValues
from symbolic.reading.latex.compounds import with_compounds
from symbolic.reading.latex.glyphs import Glyph, begins_glyph, read_glyph
from symbolic.reading.latex.survey import has_life
from symbolic.reading.latex.tokens import Token, Tokens, spelled


class NetPremiums(SymbolReader):
    """Reads P and V on a status, by the equivalence principle and the prospective formula."""

    def read(self) -> sp.Expr | None:
        glyph = self.glyph
        if self.letter not in ("P", r"\bar P", "V", r"\bar V") or self.life is None or glyph.primes:
            return None
        if glyph.name == "P" and glyph.above:
            return None
        in_bracket = None if glyph.lower else self._benefit_in_bracket()
        if in_bracket is None and not self._has_status():
            return None
        time = self._time() if glyph.name == "V" else None
        if glyph.name == "V" and time is None:
            return None
        frequency, benefit = self._benefit(in_bracket)
        cover = benefit.pure_endowment() if benefit.letter == "E" else benefit.cover()
        paying = self._paying(benefit, cover, frequency)
        premiums = PresentValues(self.parser, self.model, Glyph(Token("a", glyph.at), r"\ddot"))
        benefit.given = premiums.given = {}

        def benefit_and_annuity(elapsed: sp.Expr, left: Cover) -> tuple[sp.Expr, sp.Expr]:
            benefit.elapsed = premiums.elapsed = elapsed
            value = benefit.annuity(cover) if benefit.glyph.name == "a" else benefit.insurance(cover)
            return value, premiums.annuity(left)

        value, annuity = benefit_and_annuity(sp.S.Zero, paying)
        if time is None:
            return value / annuity
        (part, *others), is_limited = paying.status.parts, bool(glyph.above) or cover.start != 0
        if others or part.kind == LAST or benefit.varying is not None:
            raise InputError(f"{glyph} is read for a level benefit on one life or joint lives")
        left = replace(part, term=sp.Max(part.term, time)) if is_limited else part
        later_value, later_annuity = benefit_and_annuity(time, replace(paying, status=Status((left,))))
        reserve = later_value - value / annuity * later_annuity
        if not glyph.accent or cover.frequency is None:
            return reserve
        # The benefit's periods run from issue, so only after whole ones is the rest like a new policy.
        periods = cover.frequency * time
        if periods.is_number and not periods.is_Integer:
            raise InputError(f"{glyph} is read after whole periods of its benefit; use a contract's reserve")
        return sp.Piecewise((reserve, sp.Eq(sp.floor(periods), periods)))

    def _has_status(self) -> bool:
        lower = self.glyph.lower
        if not lower or spelled(lower) in self.model.contracts or lower[0].font:
            return False
        if spelled(lower).isdigit():
            return is_an_age(lower) and (self.glyph.name == "P" or bool(self.glyph.before))
        return has_life(lower) or (is_several(lower) and any(token.sign == r"\angl" for token in lower))

    def _benefit_in_bracket(self) -> Glyph | None:
        inside = with_compounds(self.parser.upcoming_bracket() or ())
        if not inside or self.parser.tokens[self.parser.place].space or not begins_glyph(inside, 0):
            return None
        glyph, end = read_glyph(inside, 0)
        name = SymbolReader(self.parser, self.model, glyph).glyph.name
        is_benefit = name == "A" or (name in ("a", "E") and bool(glyph.before))
        return glyph if end == len(inside) and glyph.lower and is_benefit else None

    def _time(self) -> sp.Expr | None:
        glyph = self.glyph
        if glyph.before:
            times = [self.parser.value(glyph.before)]
        elif glyph.lower:
            times = self.times_in_bracket()
        else:
            return None
        if len(times) != 1:
            return None
        fractions = [term for term in sp.Add.make_args(times[0]) if term.is_Rational and not term.is_Integer]
        is_broken = times[0].is_Add and any(symbol.name in "sur" for symbol in times[0].free_symbols)
        if not glyph.accent and (fractions or is_broken):
            raise InputError(f"{glyph} is read on a date of premium; between them, use a contract's reserve")
        return times[0]

    def _benefit(self, in_bracket: Glyph | None) -> tuple[sp.Expr | None, PresentValues]:
        """The frequency of the premiums, and the reader of the benefit."""
        glyph, mark = self.glyph, self.glyph.upper[:0]
        upper = glyph.upper
        if in_bracket is None and spelled(upper[:1]) == "1" and is_several(glyph.lower):
            mark, upper = upper[:1], upper[1:]
        frequency, upper = self.frequency(upper)
        if in_bracket is None and spelled(upper) == "1" and is_several(glyph.lower):
            mark, upper = upper, ()
        self.power = self._as_power(upper)
        if in_bracket is not None:
            self.parser.bracket()
            if self.model.contracts and "A" not in in_bracket.name:
                self.parser.doubt(
                    glyph.at, rf"is P({in_bracket}) a net premium, or a product? Write a ratio, or \cdot"
                )
        elif self.letter == r"\bar P":
            self.parser.doubt(
                glyph.at,
                rf"is the benefit of {glyph} paid at once or at the year's end? Write \bar{{P}}(\bar{{A}}_x)",
            )
        symbol = in_bracket or Glyph(Token("A", glyph.at), glyph.accent, lower=glyph.lower, upper=mark)
        return frequency or (None if glyph.accent else sp.S.One), PresentValues(
            self.parser, self.model, symbol
        )

    def _as_power(self, upper: Tokens) -> Tokens:
        if upper and spelled(upper) not in ("2", "3"):
            raise InputError(
                f"the superscript of {self.glyph} is not understood; say what it means in [notation]"
            )
        return upper

    def _paying(self, benefit: PresentValues, cover: Cover, frequency: sp.Expr | None) -> Cover:
        """Premiums are paid while the status lasts: for the years shown, or until a deferred annuity starts."""
        years = self.glyph.before if self.glyph.name == "P" else self.glyph.above
        if cover.upper or benefit.glyph.above or cover.status.is_reversion:
            raise InputError(f"the benefit of {self.glyph} is not understood")
        if cover.start != 0 and not years and benefit.glyph.name != "a":
            raise InputError(f"for how long is {self.glyph} paid? Show the years, as in {{}}_hP")
        parts = cover.status.parts
        if any(part.kind == CONTINGENT for part in parts):
            if len(parts) > 1:
                raise InputError(f"while whom is {self.glyph} paid? Write it as a ratio")
            parts = (replace(parts[0], kind=JOINT),)
        limit = self.parser.value(years) if years else cover.start if cover.start != 0 else None
        terms = tuple(replace(part, first=None, term=part.term if limit is None else limit) for part in parts)
        return Cover(Status(terms), sp.S.Zero, frequency, cover.force, ())
