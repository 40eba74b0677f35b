"""The premiums, reserves and moments of a contract."""

import re
from dataclasses import replace
from typing import cast

import sympy as sp

from symbolic.equations.cash_flows import CashFlows
from symbolic.errors import InputError, suggestion
from symbolic.names import canonical_name
from symbolic.reading.latex.actuarial.symbols import SymbolReader, unbracketed
from symbolic.reading.latex.glyphs import read_glyph
from symbolic.reading.latex.states import Place
from symbolic.reading.latex.survey import every_glyph
from symbolic.reading.latex.tokens import Tokens, spelled


class Contracts(SymbolReader):
    """Reads V, P, EPV and Var(L) where they belong to a contract of the model."""

    side = ""
    """The sign after the time of a reserve, as in V(t-)."""

    def read(self) -> sp.Expr | None:
        if self.letter in ("V", r"\bar V"):
            return self._reserve()
        if self.glyph.above or self.glyph.primes:
            return None
        if self.letter == "Var":
            return self._variance()
        return self._at_issue() if self.letter in ("EPV", "P", r"\bar P") else None

    def _contract(self, tokens: Tokens) -> str | None:
        """The contract that a subscript names."""
        wanted = canonical_name(tokens[0].name if len(tokens) == 1 and tokens[0].name else spelled(tokens))
        return next((key for key in self.model.contracts if canonical_name(key).strip() == wanted), None)

    def _only_contract(self) -> str:
        contracts = self.model.contracts
        if len(contracts) != 1:
            hint = f"name one as a subscript: {', '.join(contracts)}" if contracts else "the model has none"
            raise InputError(f"{self.glyph} belongs to a contract; {hint}")
        return next(iter(contracts))

    def _state(self) -> Place | None:
        upper = self.glyph.upper
        inner = unbracketed(upper)
        is_bare_digit = inner is upper and bool(upper) and upper[0].sign.isdigit()
        if is_bare_digit and self.life and spelled(upper) not in ("0", "1"):
            raise InputError(
                f"is {spelled(upper)} a state or a power? Put the state or the symbol in brackets"
            )
        return self.states.require(inner) if upper else None

    def _at_issue(self) -> sp.Expr | None:
        glyph = self.glyph
        if glyph.before or not self.model.contracts:
            return None
        contract = self._contract(glyph.lower) if glyph.lower else self._only_contract()
        if contract is None:
            return None
        if unbracketed(glyph.upper) is glyph.upper and glyph.name == "P":
            self.glyph, self.power = replace(glyph, upper=()), glyph.upper
        return self.build("epv" if glyph.name == "EPV" else "premium", contract, self._state())

    def _reserve(self, function: str = "reserve") -> sp.Expr | None:
        """{}_tV^{(j)}, V_t^{(j)} or V_j(t)."""
        glyph = self.glyph
        if not self.model.contracts:
            return None
        contract, state = self._contract(glyph.lower) if glyph.lower else None, self._state()
        rest = glyph.lower if contract is None else ()
        times = [self._time(glyph.before)] if glyph.before else []
        if not times and (not rest or (state is None and self.states.find(rest) is not None)):
            inside = self.parser.upcoming_bracket()
            times = (
                [self._time(self.parser.bracket())]
                if inside and _split_side(inside)[1]
                else self.times_in_bracket()
            )
            if times and rest:
                state, rest = self.states.require(rest), ()
        if not times and rest and not re.match(r"\[?x", spelled(rest)):
            times, rest = [self._time(rest)], ()
        if len(times) > 1 or (not glyph.before and any(map(self.parser.is_age, times))):
            raise InputError(f"{glyph} takes one time since issue")
        if rest:
            known = suggestion(spelled(rest), self.model.contracts)
            raise InputError(f"in {glyph} the subscript names no contract{known}")
        if not times:
            return None
        arguments = [contract or self._only_contract(), state]
        if glyph.above:
            function, arguments = "moment", [*arguments, self.parser.value(glyph.above)]
        if function != "reserve" and state is None:
            arguments[1] = self.model.states[0]
        if self.side or self._has_left_limit_at(times[0]):
            if function != "reserve" or glyph.primes:
                raise InputError(f"a limit from one side is read for a reserve only, not for {glyph}")
            return self._one_sided(contract or self._only_contract(), state, times[0])
        return self.in_time(times[0], lambda when: self.build(function, *arguments, t=when))

    def _time(self, tokens: Tokens) -> sp.Expr:
        time, self.side = _split_side(tokens)
        return self.parser.value(time)

    def _has_left_limit_at(self, time: sp.Expr) -> bool:
        """Beside V(t-), the author's V(t) is the value after the payments at t."""
        reserves = [
            (glyph, inside) for glyph, inside in every_glyph(self.parser.statement) if glyph.name == "V"
        ]
        limits = [
            _split_side(script)
            for glyph, inside in reserves
            for script in (glyph.before, glyph.lower, inside or ())
        ]
        if any(side == "+" for _, side in limits):
            return False
        return any(side == "-" and self.parser.value(tokens) == time for tokens, side in limits)

    def _one_sided(self, contract: str, state: Place | None, time: sp.Expr) -> sp.Expr:
        """A reserve counts the payments due at its time, so it is its own limit from the left."""
        before = self.build("reserve", contract, state, t=time)
        if any(transition.events for transition in self.model.transitions):
            raise InputError(f"a limit of {self.glyph} from one side is not read in a model with events")
        if self.side == "-":
            return before
        if self.given or self.model.is_population:
            raise InputError(
                f"the limit of {self.glyph} from the right is read for one life, on the model's basis"
            )
        flows = CashFlows(self.model, contract)
        after = before - flows.due(cast(str, state or self.model.states[0]), time)
        return sp.Piecewise((after, time < flows.horizon), (0, True))

    def _variance(self) -> sp.Expr | None:
        if self.parser.peek() not in ("(", "[") or self.glyph.lower or self.glyph.upper:
            return None
        inner = self.parser.bracket()
        loss, end = read_glyph(inner, 0) if inner else (self.glyph, 0)
        if loss.name != "L" or end != len(inner) or not loss.before or loss.above:
            raise InputError("expected the variance of a loss, such as Var({}_tL^{(1)})")
        self.glyph = loss
        return self._reserve("variance")


def _split_side(tokens: Tokens) -> tuple[Tokens, str]:
    """A time without the sign of t-, t^-, t+ or t-0, and that sign."""
    for length in (1, 2):
        sign = re.fullmatch(r"([-+])0?|\^\{([-+])\}", spelled(tokens[-length:]))
        if sign and len(tokens) > length:
            return tokens[:-length], sign[1] or sign[2]
    return tokens, ""
