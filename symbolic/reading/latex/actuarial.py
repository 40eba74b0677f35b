"""Standard actuarial symbols as quantities."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import sympy as sp

from symbolic.errors import InputError, suggestion
from symbolic.model.model import Model
from symbolic.model.nodes import AbstractRate
from symbolic.model.tables import TableForce
from symbolic.model.variables import t, x
from symbolic.names import canonical_name
from symbolic.quantities.catalogue import QUANTITIES
from symbolic.quantities.notation import conventions
from symbolic.reading.latex.glyphs import Glyph, read_glyph
from symbolic.reading.latex.states import States
from symbolic.reading.latex.tokens import Misread, Tokens, closing, outside, spelled, split

if TYPE_CHECKING:
    from symbolic.reading.latex.parser import Parser

_COLUMNS = {letter: f"{letter}x" for letter in "ldDNSCMR"}


class Symbols:
    """Reads one symbol. A method returns None where the symbol is not of its kind.

    A superscript that holds no states is left in `power`.
    """

    def __init__(self, parser: "Parser", model: Model, glyph: Glyph) -> None:
        self.parser, self.model, self.glyph = parser, model, glyph
        self.states = States(model, parser.indices)
        self.life = conventions.single_life(model)
        self.power: Tokens = ()
        self.given: dict[str, Any] | None = None

    def read(self) -> sp.Expr | None:
        glyph = self.glyph
        readers: dict[str, Callable[[], sp.Expr | None]] = {
            "mu": self._intensity,
            **dict.fromkeys(("p", r"\bar p", "q"), self._probability),
            **dict.fromkeys(("a", r"\bar a", r"\ddot a"), self._annuity),
            **dict.fromkeys(("A", r"\bar A"), self._insurance),
            "E": self._endowment,
            **dict.fromkeys(("EPV", "P", r"\bar P"), self._at_issue),
            **dict.fromkeys(("V", r"\bar V"), self.reserve),
            "Var": self._variance,
            **dict.fromkeys(("e", r"\mathring e"), self._expectancy),
            **dict.fromkeys(_COLUMNS, self._column),
            r"\mathcal R": self._reproduction,
        }
        if (found := self._share()) is not None:
            return found
        reader = readers.get(f"{glyph.accent} {glyph.name}".strip())
        if reader is None or ((glyph.above or glyph.primes) and glyph.name not in ("V", "A", "E")):
            return None
        return None if glyph.primes and glyph.name != "V" else reader()

    def build(self, function: str, *arguments: Any, **shown: Any) -> sp.Expr:
        """A quantity, with the keywords in the bracket after its symbol."""
        if self.given is None:
            self.given = self.parser.keywords()
        if twice := [key for key in self.given if key in shown and key != "end"]:
            raise InputError(f"the symbol already says what {twice[0]} is")
        return QUANTITIES[function].build(self.model, *arguments, **shown | self.given)

    def call(self, function: str, parts: list[Tokens]) -> sp.Expr:
        """A quantity from the tokens of its positional arguments."""
        signature = QUANTITIES[function]
        if not signature.required <= len(parts) <= len(signature.arguments):
            raise InputError(f"expected {function}({', '.join(signature.arguments)})")
        kinds = zip(signature.arguments, parts, strict=False)
        return self.build(function, *(self.argument(kind, part) for kind, part in kinds))

    def argument(self, kind: str, tokens: Tokens) -> Any:
        if kind == "formula":
            return self.parser.value(tokens)
        if kind in conventions.NAMED_ARGUMENTS:
            is_set = tokens[0].sign == r"\{"
            return list(map(spelled, split(tokens[1:-1], ","))) if is_set else spelled(tokens)
        return self.states.require(tokens, by_name=True)

    # Ages

    def _age(self, tokens: Tokens) -> tuple[sp.Expr, sp.Expr]:
        """The age at issue and the time since then, from x + t or [x] + t."""
        if tokens[0].sign != "[":
            return conventions.split_age(self.parser.value(tokens))
        end = closing(tokens, 0)
        later = tokens[end + 1 :]
        if later and later[0].sign not in "+-":
            raise Misread(later[0].at, "expected + after a select age")
        return self.parser.value(tokens[1:end]), self.parser.value(later) if later else sp.S.Zero

    def _issue_age(self, tokens: Tokens) -> sp.Expr:
        if not tokens:
            raise InputError(f"{self.glyph} needs an age")
        issue, later = self._age(tokens)
        if later != 0 and not conventions.depends_on_age_alone(self.model):
            raise InputError(
                f"in this model a value at the age {spelled(tokens)} also depends on the time since issue; "
                f"write [{spelled(tokens)}] for a new policy, or use a contract's reserve"
            )
        return issue + later

    def ends(self, tokens: Tokens, targets: list[str]) -> tuple[str, Any]:
        """The two states in a superscript. A single life needs none."""
        pair = self.states.pair(tokens) if tokens else None
        if pair is not None:
            return pair
        if self.life is None or len(tokens) > 1 or (tokens and tokens is not self.glyph.upper):
            raise self.states.refusal(self.glyph, tokens)
        self.power = tokens
        return self.life, targets

    @property
    def _exits(self) -> list[str]:
        return [state for state in self.model.states if state != self.life]

    @property
    def _alive(self) -> list[str]:
        return [self.life] if self.life else []

    def _decrement(self) -> tuple[str, Any] | None:
        """The q^{(j)} and q^{(τ)} of a multiple decrement model."""
        inner = _unbracketed(self.glyph.upper)
        if self.life is None or inner is self.glyph.upper:
            return None
        return self.life, self._exits if spelled(inner) == r"\tau" else self.states.require(inner)

    # Intensities and probabilities

    def _intensity(self) -> sp.Expr | None:
        glyph, upper = self.glyph, self.glyph.upper
        if glyph.before or not (glyph.lower or upper):
            return None
        tables = [each for each in self.model.tables.values() if each.name == spelled(upper)]
        if tables and glyph.lower and (upper[0].font or self.states.pair(upper) is None):
            issue, later = self._age(glyph.lower)
            return TableForce.of(tables[0], issue + later, *([issue] if tables[0].select else []))
        if not glyph.lower and len(split(upper, r"\to")) == 2 and self.parser.peek() == "(":
            return self._abstract()
        times = self._times()
        if upper and upper[-1].sign in (r"\bullet", r"\cdot"):
            return self.build("intensity", self.states.require(upper[:-1]), **times)
        source, target = self._decrement() or self.ends(upper, self._exits)
        if isinstance(target, list) and len(target) > 1 and target == self._exits:
            return self.build("intensity", source, **times)
        targets = target if isinstance(target, list) else [target]
        return sp.Add(*(self.build("intensity", source, each, **times) for each in targets))

    def _times(self) -> dict[str, sp.Expr]:
        """The age and duration of an intensity, from its subscript or from a bracket such as (x + t)."""
        tokens = self.glyph.lower or self.parser.time_bracket()
        if not tokens:
            return {}
        now, *spell = split(tokens, ",")
        if len(spell) > 1 or not now:
            raise InputError("an intensity is read at an age, or at an age and a duration")
        issue, later = self._age(now)
        if not issue.has(x) and tokens is not self.glyph.lower:
            issue, later = x, issue + later
        elif later == 0 and issue.has(t):
            raise InputError(f"in {self.glyph} the subscript is an age; write x+t, or [t] for the age t")
        return {"x": issue, "t": later} | ({"duration": self.parser.value(spell[0])} if spell else {})

    def _abstract(self) -> sp.Expr:
        rate = self.model.rate(*map(self.states.end, split(self.glyph.upper, r"\to")))
        values = self.parser.arguments()
        if not isinstance(rate, AbstractRate) or len(values) != len(rate.values):
            raise InputError(f"{self.glyph} is no abstract intensity of {len(values)} variables")
        return rate.func(rate.args[0], *values)

    def _probability(self) -> sp.Expr | None:
        glyph, upper = self.glyph, self.glyph.upper
        if not glyph.lower:
            return None
        issue, start = self._age(glyph.lower)
        *waits, span = split(glyph.before, "|")
        if waits and (glyph.name == "p" or len(waits) > 1):
            raise InputError(f"only a q can be deferred, not {glyph}")
        wait = self.parser.value(waits[0]) if waits else sp.S.Zero
        times = {"x": issue, "start": start, "t": start + wait + (self.parser.value(span) if span else 1)}
        is_barred = len(upper) == 2 and upper[0].sign == r"\bar"
        if glyph.name == "q":
            source, target = self._decrement() or self.ends(upper, self._exits)
            if any(map(self.model.exits, target if isinstance(target, list) else [target])):
                raise InputError(f"{glyph} needs a state that nobody leaves; write p for any other")
            earlier = self.build("p", source, target, **times | {"t": start + wait}) if waits else 0
            return self.build("p", source, target, **times) - earlier
        if spelled(upper) == r"(\tau)":
            upper = ()
        source, target = self.ends(upper[1].inner if is_barred else upper, self._alive)
        if not (is_barred or glyph.accent):
            return self.build("p", source, target, **times)
        if target not in (source, [source]):
            raise InputError(f"a bar means staying in one state, and {glyph} has two")
        return self.build("stay", source, **times)

    def _share(self) -> sp.Expr | None:
        glyph = self.glyph
        if not self.model.is_population or glyph.before or glyph.above:
            return None
        is_starred = spelled(glyph.upper) == r"\cdot" and not (glyph.lower or glyph.accent or glyph.primes)
        if is_starred and (state := self.states.find([glyph.letter])):
            return self.build("disease_free", state)
        if self.parser.peek() != "(":
            return None
        if glyph.name == "share" and glyph.lower:
            state = self.states.require(glyph.lower)
        elif glyph.lower or (state := self.states.find([glyph.letter])) is None:
            return None
        if glyph.accent not in ("", r"\dot"):
            return None
        (time,) = self.parser.arguments(1)
        self.power = glyph.upper
        return self._in_time(time, lambda when: self.build("share", state, t=when))

    def _reproduction(self) -> sp.Expr | None:
        self.power = self.glyph.upper
        return self.build("R0") if spelled(self.glyph.lower) == "0" and not self.glyph.before else None

    def _in_time(self, time: sp.Expr, quantity: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        order = self.glyph.primes + (self.glyph.accent == r"\dot")
        return self.parser.primed(quantity(t), order, {t: time}) if order else quantity(time)

    # Annuities and insurances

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
        shown: dict[str, Any] = {"x": self._issue_age(parts[0]), "n": start + term}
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
        return self.build("annuity", *self.ends(upper, self._alive), **shown | timing)

    def _certain(self) -> sp.Expr | None:
        """An annuity-certain, at a constant force of interest other than 0."""
        glyph, force = self.glyph, self.model.force
        inner = _unbracketed(glyph.upper)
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
        ends = self.ends(upper, self._exits)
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
        shown = {"x": self._issue_age(glyph.lower), "n": self.parser.value(glyph.before), **self._moment()}
        return self.build("endowment", *self.ends(glyph.upper, self._alive), **shown)

    def _expectancy(self) -> sp.Expr | None:
        glyph = self.glyph
        if not glyph.lower or glyph.before:
            return None
        life, *term = split(glyph.lower, ":")
        if len(term) > 1:
            return None
        shown = {"x": self._issue_age(life), "n": self._term(term[0]) if term else sp.oo}
        return self.build(
            "life_expectancy" if glyph.accent else "curtate_expectancy", *self._origin(), **shown
        )

    def _column(self) -> sp.Expr | None:
        glyph = self.glyph
        if not glyph.lower or glyph.before:
            return None
        if self.model.is_population and len(glyph.upper) < 2:
            return self._reproduction() if glyph.name == "R" else None
        origin = self._origin()
        if len(origin) > len(QUANTITIES[_COLUMNS[glyph.name]].arguments):
            if origin[0] != origin[1]:
                raise InputError(f"{glyph} counts the lives in one state")
            origin = origin[:1]
        return self.build(_COLUMNS[glyph.name], *origin, x=self.parser.value(glyph.lower))

    def _origin(self) -> tuple[Any, ...]:
        """The state of a life table's symbol, and the states that it counts, if it names any."""
        upper = self.glyph.upper
        if (inner := _unbracketed(upper)) is not upper:
            if self.life is not None and (state := self.states.find(inner)) not in (None, self.life):
                return self.life, state
            return (self.life,) if self.life and spelled(inner) == r"\tau" else (self.states.require(inner),)
        source, target = self.ends(upper, [])
        return (source, target) if target else (source,)

    # Contracts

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

    def _state(self) -> Any:
        upper = self.glyph.upper
        inner = _unbracketed(upper)
        if inner is upper and upper and upper[0].sign.isdigit() and self.life is not None:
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
        if _unbracketed(glyph.upper) is glyph.upper and glyph.name == "P":
            self.glyph, self.power = replace(glyph, upper=()), glyph.upper
        return self.build("epv" if glyph.name == "EPV" else "premium", contract, self._state())

    def reserve(self, function: str = "reserve") -> sp.Expr | None:
        """{}_tV^{(j)}, V_t^{(j)} or V_j(t)."""
        glyph = self.glyph
        if not self.model.contracts:
            return None
        contract, state, clock = (
            self._contract(glyph.lower) if glyph.lower else None,
            self._state(),
            glyph.before,
        )
        rest = glyph.lower if contract is None else ()
        if not clock and (clock := self.parser.time_bracket()) and rest and state is None:
            state, rest = self.states.require(rest), ()
        if not clock and not re.match(r"\[?x", spelled(rest)):
            clock, rest = rest, ()
        if rest:
            known = suggestion(spelled(rest), self.model.contracts)
            raise InputError(f"in {glyph} the subscript names no contract{known}")
        if not clock:
            return None
        arguments = [contract or self._only_contract(), state]
        if glyph.above:
            function, arguments = "moment", [*arguments, self.parser.value(glyph.above)]
        if function != "reserve" and state is None:
            arguments[1] = self.model.states[0]
        return self._in_time(self.parser.value(clock), lambda when: self.build(function, *arguments, t=when))

    def _variance(self) -> sp.Expr | None:
        if self.parser.peek() not in ("(", "[") or self.glyph.lower or self.glyph.upper:
            return None
        inner = self.parser.bracket()
        loss, end = read_glyph(inner, 0) if inner else (self.glyph, 0)
        if loss.name != "L" or end != len(inner) or not loss.before or loss.above:
            raise InputError("expected the variance of a loss, such as Var({}_tL^{(1)})")
        self.glyph = loss
        return self.reserve("variance")


def _unbracketed(tokens: Tokens) -> Tokens:
    is_bracketed = bool(tokens) and tokens[0].sign == "(" and closing(tokens, 0) == len(tokens) - 1
    return tokens[1:-1] if is_bracketed else tokens
