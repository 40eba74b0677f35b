"""Compound interest: annuities-certain and accumulations, level or varying, v(t), α(m) and β(m)."""

import sympy as sp

from symbolic.errors import InputError
from symbolic.model.calculus import substitute
from symbolic.model.variables import t
from symbolic.quantities.interest import annuity_certain, nominal_rate
from symbolic.reading.latex.actuarial.symbols import SymbolReader, is_an_age, is_rate
from symbolic.reading.latex.survey import has_life
from symbolic.reading.latex.tokens import Tokens, spelled, split

_RATE_LETTERS = ("i", "j", "k", "r", r"\delta")


class Interest(SymbolReader):
    """Reads the symbols of compound interest, which involve no life."""

    def read(self) -> sp.Expr | None:
        glyph = self.glyph
        if glyph.primes or glyph.above:
            return None
        if self.letter in ("alpha", "beta", "v") and not (glyph.lower or glyph.upper or glyph.before):
            return self._function() if self.parser.upcoming_bracket() else None
        if (
            self.letter == "v"
            and not glyph.before
            and (is_rate(glyph.lower) or spelled(glyph.lower) in ("i", "j"))
        ):
            years = self.parser.value(glyph.upper) if glyph.upper else sp.S.One
            return sp.exp(-self.force_at(glyph.lower) * years)
        is_annuity = glyph.name in ("a", "s") and glyph.accent in ("", r"\bar", r"\ddot") and glyph.lower
        return self._certain() if is_annuity else None

    def _function(self) -> sp.Expr | None:
        """v(t), and the factors in ä^(m) = α(m)·ä - β(m) under uniform deaths."""
        force, inside = self.model.force, self.parser.upcoming_bracket() or ()
        if self.model.is_population or len(split(inside, ",")) > 1:
            return None
        if self.letter == "v":
            is_time = len(inside) == 1 and inside[0].name in ("t", "n", *self.parser.bound)
            if not (is_time or force.has(t)):
                return None
            (time,), when = self.parser.arguments(1), sp.Dummy("s")
            return sp.exp(
                -sp.Integral(substitute(force, {t: when}), (when, 0, time)) if force.has(t) else -force * time
            )
        if force.has(t) or not (spelled(inside).isdigit() or spelled(inside) in ("m", "k", "p", r"\infty")):
            return None
        (m,) = self.parser.arguments(1)
        i, d = (nominal_rate(force, sp.S.One, arrears) for arrears in (True, False))
        i_m, d_m = (nominal_rate(force, None if m == sp.oo else m, arrears) for arrears in (True, False))
        return (i * d if self.letter == "alpha" else i - i_m) / (i_m * d_m)

    def _certain(self) -> sp.Expr | None:
        """An annuity-certain, or its accumulation, from a term under an angle and perhaps a rate after it."""
        glyph, lower = self.glyph, self.glyph.lower
        frequency, upper = self.frequency(glyph.upper)
        term: Tokens
        if lower[0].sign == r"\angl" or (
            lower[0].sign == r"\bar" and not has_life(lower) and self._is_term()
        ):
            term, rate = lower[1].inner, lower[2:]
        elif not has_life(lower) and self._is_bare_term(
            bool(frequency), is_rate(upper) or spelled(upper) in ("i", "j")
        ):
            term, rate = lower, ()
        else:
            return None
        rate = rate[1:] if rate and rate[0].sign in (",", "@", ";") else rate
        if has_life(rate) or spelled(rate[:1]) in (":", "|"):
            return None
        if upper and (is_rate(upper) or upper[0].text in _RATE_LETTERS) and not rate:
            rate = upper
        elif upper and not spelled(upper).isdigit():
            raise InputError(
                f"in {glyph}, is {spelled(upper)} a rate or a power? Put the symbol in brackets for a power"
            )
        else:
            self.power = upper
        force = self.force_at(rate) if rate else self.model.force
        if force.has(t):
            return None
        *wait, rest = self.prefix()
        if rest or len(wait) > 1 or (wait and glyph.name == "s"):
            raise InputError(f"{glyph} is not understood; a deferment is written {{}}_{{m|}}")
        if wait or glyph.name == "s":
            self.given = {}  # keywords would not reach the factor beside the annuity
        years = self.parser.value(term)
        value = self._at_start(years, force, frequency)
        if glyph.name == "s":
            return value * sp.exp(force * years)
        return value * sp.exp(-force * self.parser.value(wait[0])) if wait else value

    def _is_bare_term(self, has_frequency: bool, has_rate: bool) -> bool:
        """Whether a subscript without an angle can only be a term."""
        glyph = self.glyph
        if not self.parser.has_lives or spelled(glyph.lower) == r"\infty":
            return bool(glyph.accent or glyph.upper) or spelled(glyph.lower) in ("n", r"\infty")
        if glyph.name == "s":
            return bool(glyph.accent) or has_frequency or has_rate
        return has_rate and spelled(glyph.lower).isdigit() and not is_an_age(glyph.lower)

    def _is_term(self) -> bool:
        """Whether what stands under a bar is one term, and not the ages of a last survivor."""
        return not any(token.sign in (":", ",") for token in self.glyph.lower[1].inner)

    def _at_start(self, years: sp.Expr, force: sp.Expr, frequency: sp.Expr | None) -> sp.Expr:
        """The present value of the annuity-certain. A varying one is expressed in level ones, as in (ä -
        n·vⁿ)/i."""
        arrears = not self.glyph.accent
        if self.glyph.accent != r"\bar" and frequency is None:
            frequency = sp.S.One
        frequency = None if frequency == sp.oo else frequency

        def level(m: sp.Expr | None, in_arrears: bool) -> sp.Expr:
            timing = {} if m is None else {"frequency": m, "arrears": in_arrears}
            return annuity_certain(self.model, years, force_of_interest=force, **timing)

        if self.varying is None:
            timing = {} if frequency is None else {"frequency": frequency, "arrears": arrears}
            return self.build("annuity_certain", n=years, **timing, **self.at_force(force))
        if self.varying.level_after != sp.oo:
            raise InputError(f"{self.glyph} is read for a life only")
        rate, steps = nominal_rate(force, frequency, arrears), self.varying.steps
        if frequency is not None and (steps is None or (steps != 1 and not (frequency / steps).is_Integer)):
            raise InputError(f"{self.glyph} changes between its payments; write it as a sum")
        if not self.varying.rises:
            return (years - level(steps, True)) / rate
        return (level(steps, False) - (0 if years == sp.oo else years * sp.exp(-force * years))) / rate
