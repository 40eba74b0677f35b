"""The payments of a model's only contract, as Thiele's equation writes them: b^j(t), b^{jk}(t) and π^j(t)."""

from typing import cast

import sympy as sp

from symbolic.equations.cash_flows import CashFlows
from symbolic.errors import InputError
from symbolic.model.variables import t
from symbolic.reading.latex.actuarial.symbols import SymbolReader, unbracketed
from symbolic.reading.latex.survey import every_glyph


class Payments(SymbolReader):
    """Reads the benefits and premiums of the contract as functions of time."""

    def read(self) -> sp.Expr | None:
        glyph = self.glyph
        if (
            self.letter not in ("b", "B", "S", "pi")
            or len(self.model.contracts) != 1
            or self.model.is_population
        ):
            return None
        if glyph.before or glyph.above or glyph.primes:
            return None
        index, when = (unbracketed(glyph.upper), glyph.lower) if glyph.upper else (glyph.lower, ())
        if self.letter in "BS" and (index is glyph.upper or not when):
            return None  # only B_t^{(j)} and S_t^{(jk)}; B^j(t) is what has been paid so far
        pair, state = self.states.pair(index), self.states.find(index)
        if (pair is None) == (state is None) or self.letter not in (("b", "S") if pair else ("b", "B", "pi")):
            return None
        if not (glyph.upper or self.parser.upcoming_bracket()):
            return None
        times = [self.parser.value(when)] if when else self.times_in_bracket() or [t]
        if len(times) > 1 or self.parser.is_age(times[0]):
            raise InputError(f"{glyph} takes one time since issue")
        (name,) = self.model.contracts
        flows = CashFlows(self.model, name)
        if pair is not None:
            moves = [transition for transition in self.model.transitions if transition.edge == pair]
            return flows.claim(moves[0], times[0]) if moves else sp.S.Zero
        state = cast(str, state)  # there is no pair, so there is a state
        net = sp.Add(*flows.rates(state, times[0]))
        if not flows.contract.premiums or not self._names_premiums():
            return sp.S.Zero if self.letter == "pi" else net
        benefits = sp.Add(*CashFlows(self.model, name, 0).rates(state, times[0]))
        return benefits - net if self.letter == "pi" else benefits

    def _names_premiums(self) -> bool:
        """Where premiums have a symbol of their own, b is the benefit alone, and else the benefit less the premium."""
        return any(glyph.name in ("pi", "P") for glyph, _ in every_glyph(self.parser.statement))
