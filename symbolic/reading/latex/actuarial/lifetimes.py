"""Random lifetimes, the operators E, Var, Cov and Pr, indicators, and the functions S, F and f."""

import re

import sympy as sp

from symbolic.errors import InputError
from symbolic.model.variables import x
from symbolic.quantities.lifetimes.moments import Statistic, indicator
from symbolic.quantities.lifetimes.status import Lifetime, lifetime
from symbolic.quantities.node import Quantity
from symbolic.reading.latex import comparisons
from symbolic.reading.latex.actuarial.columns import COLUMNS
from symbolic.reading.latex.actuarial.statuses import JOINT, LAST, is_several
from symbolic.reading.latex.actuarial.symbols import SymbolReader, is_an_age, unbracketed
from symbolic.reading.latex.glyphs import declared_name, read_glyph
from symbolic.reading.latex.pathwise import check_independent
from symbolic.reading.latex.reader import Reader
from symbolic.reading.latex.survey import every_glyph, every_token, has_life, has_symbol, mentions
from symbolic.reading.latex.tokens import RELATIONS, Tokens, closing, outside, spelled, split

OPERATORS = {
    "E": "mean",
    **dict.fromkeys(("Var", "var", "VAR", "V"), "var"),
    **dict.fromkeys(("Cov", "cov", "COV"), "cov"),
    **dict.fromkeys(("Pr", "P", "Prob", "prob"), "probability"),
}
RANDOM_LETTERS = ("T", "K", "X")
_PROCESSES = ("X", "Y", "Z", "S", "M", "J")
_BRACKETS = ("(", "[", r"\{")
_INDICATOR = re.compile(r"[1I]|\\chi|\\(mathbb|boldsymbol|mathcal)\{[1I]\}")


class Operators(SymbolReader):
    """E[...], Var[...], Cov[..., ...] and Pr[...], with a condition after a bar."""

    def read(self) -> sp.Expr | None:
        glyph, parser = self.glyph, self.parser
        has_scripts = glyph.lower or glyph.before or glyph.above or glyph.primes
        if glyph.name not in OPERATORS or glyph.accent not in ("", r"\mathbb", r"\mathcal") or has_scripts:
            return None
        function, has_bracket = OPERATORS[glyph.name], parser.peek() in _BRACKETS
        is_marked = bool(glyph.accent or glyph.letter.font) or len(glyph.name) > 1
        if spelled(glyph.upper) not in ("", "2") or not (
            has_bracket or (is_marked and function in ("mean", "var"))
        ):
            return None
        end = closing(parser.tokens, parser.place) if has_bracket else None
        inside = parser.tokens[parser.place + has_bracket : end]
        if function == "probability" and (value := self._of_transition(inside)) is not None:
            return value
        if function == "probability" and not mentions(inside, *RELATIONS, r"\in"):
            return None
        is_certain = (is_marked or glyph.name == "E") and glyph.name not in parser.scope.names
        letters = self._random_letters(inside, is_certain)
        if letters is None:
            if has_bracket and is_marked and is_certain and not mentions(inside, "L"):
                parser.value(split(inside, *RELATIONS, "|", ",")[0])  # this names any unknown symbol
                raise self._nothing_random()
            return None
        self.power = glyph.upper
        with parser.averaging(letters):
            arguments, given = self._inside(function) if has_bracket else ([parser.operand(glyph.letter)], {})
        formulas = sp.Tuple(*arguments, *given.values())
        if not formulas.has(Lifetime, Statistic):
            raise self._nothing_random()
        check_independent(formulas)
        return self.build(function, *arguments, **given)

    def _nothing_random(self) -> InputError:
        return InputError(
            f"nothing in this {self.glyph.name} is random; expected a lifetime such as T_x or K_x"
        )

    def _of_transition(self, inside: Tokens) -> sp.Expr | None:
        """Pr[Z(t) = j | Z(s) = i], where the process Z is the state at a time, or at an age."""
        events = [split(side, "=") for side in split(inside, "|")]
        if [len(event) for event in events] != [2, 2] or not all(all(event) for event in events):
            return None
        (later, target), (earlier, source) = events
        if later[0].text != earlier[0].text or later[0].sign not in _PROCESSES:
            return None
        if len(source) > 1 and len(target) > 1 and None in map(self.states.find, (source, target)):
            return None
        states = [self.states.require(source), self.states.require(target)]
        start, end = map(self._moment, (earlier, later))
        if self.parser.is_age(start) != self.parser.is_age(end):
            raise InputError("a state is read at two times since issue, or at two ages")
        origin = x if self.parser.is_age(start) else 0
        self.parser.bracket()
        self.power = self.glyph.upper
        return self.build("p", *states, start=start - origin, t=end - origin)

    def _moment(self, process: Tokens) -> sp.Expr:
        """The time or age in Z(t), Z_t or Z_x(t)."""
        glyph, end = read_glyph(process, 0)
        parts = [glyph.lower, unbracketed(process[end:])]
        if glyph.upper or glyph.primes or not any(parts) or (all(parts) and spelled(glyph.lower) != "x"):
            raise InputError(f"expected a state at a time, such as {glyph.name}(t), got {spelled(process)!r}")
        return sp.Add(*(self.parser.value(part) for part in parts if part))

    def _random_letters(self, tokens: Tokens, is_certain: bool) -> frozenset[str] | None:
        """None if nothing is random. Else those of a claim's own parameters T, K and X that are lifetimes here.

        They are, where the letter before them `is_certain` to be an operator and nothing else is random.
        """
        parser = self.parser
        symbols = [(glyph, inside) for glyph, inside in every_glyph(tokens) if glyph.name in RANDOM_LETTERS]
        declared = {name for glyph, _ in symbols if (name := declared_name(parser.scope, glyph))}
        own = {
            name for name in declared - self.model.parameters.keys() if parser.scope.meaning(name).is_Symbol
        }
        free = [(glyph, inside) for glyph, inside in symbols if not declared_name(parser.scope, glyph)]
        if self.letter == "V" and parser.peek() == "(":  # V(T) is a reserve at the horizon
            free = [(glyph, inside) for glyph, inside in free if glyph.lower or inside]
        names = {token.name for token in every_token(tokens)}
        meanings = [entry.meaning for entry in parser.notation if entry.pattern.glyph.name in names]
        meanings += [value for name, value in parser.scope.names.items() if name.partition("_")[0] in names]
        is_named = not names.isdisjoint(("lifetime", "ends_in")) or "J=" in spelled(tokens)
        if not (free or is_named or any(meaning.has(Lifetime) for meaning in meanings)):
            return frozenset(own) if own and is_certain else None
        if own and not all(glyph.lower or inside for glyph, inside in free):
            parser.doubt(
                self.glyph.at, f"is {min(own)} a number here, or a lifetime? Give the lifetimes their ages"
            )
        return frozenset()

    def _inside(self, function: str) -> tuple[list[sp.Basic], dict[str, sp.Basic]]:
        """Take the operator's bracket: its arguments, and the condition after its bar as a keyword."""
        inside = self.parser.bracket()
        bars = outside(inside, "|")
        is_given = len(bars) % 2 == 1  # the others enclose absolute values
        if is_given and len(bars) > 1:
            raise InputError(r"which bar begins the condition? Write \lvert and \rvert for an absolute value")
        about, given = (inside[: bars[0]], inside[bars[0] + 1 :]) if is_given else (inside, ())
        condition = {"given": comparisons.condition(self.parser, given)} if is_given else {}
        if function == "probability":
            return [comparisons.condition(self.parser, about)], condition
        parts = split(about, ",", ";")
        if len(parts) != (2 if function == "cov" else 1):
            raise InputError(
                f"{self.glyph.name} takes {'two formulas' if function == 'cov' else 'one formula'}"
            )
        return [self.parser.value(part) for part in parts], condition


class Lifetimes(SymbolReader):
    """T_x, T(x), K_x, K_x^{(m)}, T_{xy}; inside an operator also T and K, and X for the age at death."""

    def read(self) -> sp.Expr | None:
        glyph, parser = self.glyph, self.parser
        if (
            self.letter not in RANDOM_LETTERS
            or self.life is None
            or glyph.before
            or glyph.above
            or glyph.primes
        ):
            return None
        inside = parser.upcoming_bracket()
        lives = glyph.lower
        if not lives and inside and glyph.name != "X" and self._is_status(inside):
            lives = parser.bracket()
        if lives and (glyph.name == "X" or not self._is_status(lives)):
            return None
        if not lives and not parser.is_averaging:
            return None
        value = (
            self._of_status(lives)
            if lives
            else lifetime(self.model, self.only_life, x=0 if glyph.name == "X" else x)
        )
        frequency, self.power = self.frequency(glyph.upper) if glyph.name == "K" else (None, glyph.upper)
        if frequency is not None:
            return sp.floor(frequency * value) / frequency
        return sp.floor(value) if glyph.name == "K" else value

    def _of_status(self, tokens: Tokens) -> sp.Expr:
        part = self.status(tokens).simple
        if part is None or part.first or not part.lives or (part.term != sp.oo and self.glyph.name == "K"):
            raise InputError(f"write {self.glyph} with min and max")
        ages, since = self.issue_ages(part)
        if since != 0:
            raise InputError(
                f"{self.glyph} is a lifetime after selection; write it as T_{{[x]}} - t, given T_{{[x]}} > t"
            )
        if len(set(ages)) < len(ages):
            raise InputError(f"the lifetimes in {self.glyph} need different letters for their ages")
        times = [self.build("lifetime", self.life, x=age) for age in ages]
        return sp.Min((sp.Max if part.kind == LAST else sp.Min)(*times), part.term)

    def _is_status(self, tokens: Tokens) -> bool:
        """Outside an operator, T_1 or K_0 is more likely a date or a capital."""
        if has_life(tokens) or (self.parser.is_averaging and spelled(tokens)[:1].isdigit()):
            return True
        others = (glyph for glyph, _ in every_glyph(self.parser.statement) if glyph.name == self.glyph.name)
        return spelled(tokens) == "0" and any(has_life(glyph.lower) for glyph in others)


def indicator_at_cursor(parser: Reader) -> sp.Expr | None:
    """I(T > n), 1_{\\{T > n\\}} and their kin."""
    tokens, start = parser.tokens, parser.place
    place = start + (2 if parser.peek().startswith(("\\math", r"\boldsymbol")) else 1)
    if place >= len(tokens) or not _INDICATOR.fullmatch(spelled(tokens[start:place])):
        return None
    inside: Tokens
    if tokens[place].sign == "_":
        inside, end = tokens[place + 1].inner, place + 2
    elif tokens[place].sign in _BRACKETS:
        end = closing(tokens, place) + 1
        inside = tokens[place + 1 : end - 1]
    else:
        return None
    if not any(token.sign in RELATIONS for token in inside):
        return None
    parser.place = end
    return indicator(comparisons.condition(parser, inside))


class Distributions(SymbolReader):
    """The survival function S, the distribution function F and the density f of a lifetime."""

    def read(self) -> sp.Expr | None:
        glyph, parser = self.glyph, self.parser
        kind = {"S": "S", "s": "S", r"\bar F": "S", "F": "F", "G": "F", "f": "f", "g": "f"}.get(self.letter)
        inside = parser.upcoming_bracket()
        if kind is None or self.life is None or not inside or glyph.before or glyph.above:
            return None
        if parser.tokens[parser.place].space or len(split(inside, ",")) > 1 or outside(inside, "="):
            return None
        if not (self._is_of_a_lifetime() if glyph.lower else self._is_of_the_newborn(inside)):
            return None
        has_age = glyph.lower and not mentions(glyph.lower, *RANDOM_LETTERS)
        if self.letter == "S" and has_age and self._is_column(inside):
            return None
        (time,), when = parser.arguments(1), sp.Dummy("t")
        self.power, self.given = glyph.upper, {}
        if not glyph.lower or spelled(glyph.lower) in ("0", "X", "T_{0}"):
            parser.clocks.add("age")
        if not glyph.primes:
            return self._value(kind, time)
        return parser.primed(self._value(kind, when), glyph.primes, {when: time}, when)

    def _is_of_a_lifetime(self) -> bool:
        lower = self.glyph.lower
        return (
            has_life(lower) or is_an_age(lower) or spelled(lower) == "0" or mentions(lower, *RANDOM_LETTERS)
        )

    def _is_of_the_newborn(self, inside: Tokens) -> bool:
        """Whether S(...) is a function of the age. F and f are, beside a symbol of survival."""
        statement, name = self.parser.statement, self.glyph.name
        calls = [
            given
            for glyph, given in every_glyph(statement)
            if glyph.name in "sSFf" and given and not glyph.lower
        ]
        is_of_age = any(token.sign == "x" for given in (inside, *calls) for token in given)
        return is_of_age and (
            name in "sS" or (name in "Ff" and has_symbol(statement, "s", "S", "mu", "p", "q", "l"))
        )

    def _is_column(self, inside: Tokens) -> bool:
        """Whether S_x is the commutation column, before a factor."""
        others = has_symbol(self.parser.statement, *(set(COLUMNS) - set("ldS")))
        is_factor = self.parser.value(inside).has(Quantity, *self.model.force.free_symbols)
        if others and not is_factor:
            self.parser.doubt(
                self.glyph.at,
                rf"is {self.glyph} the survival function or the column? Write {{}}_tp_x, or \cdot",
            )
        return others or is_factor

    def _value(self, kind: str, time: sp.Expr) -> sp.Expr:
        """S, F or f at `time`, for the lives in the subscript or for a random variable there."""
        lower = self.glyph.lower
        if lower and not mentions(lower, *RANDOM_LETTERS):
            part = self.status(lower).simple
            if part is None or part.term != sp.oo or part.first:
                raise InputError(f"the subscript of {self.glyph} has lives only")
            ages, since = self.issue_ages(part)
            if since == 0 or not is_several(lower):
                return self._of_lives(kind, part.kind, ages, since, time)
            raise InputError(f"{self.glyph} is not read after selection")
        with self.parser.averaging(frozenset(RANDOM_LETTERS)):
            variable = self.parser.value(lower) if lower else lifetime(self.model, self.only_life, x=0)
        lives = variable.args if isinstance(variable, sp.Min | sp.Max) else (variable,)
        ends_at_omega = bool(lower) and self.model.omega is not None  # which a lifetime does, and p does not
        if all(isinstance(life, Lifetime) for life in lives) and not ends_at_omega:
            ages = sorted((life.bindings[x] for life in lives), key=str)
            return self._of_lives(
                kind, LAST if isinstance(variable, sp.Max) else JOINT, ages, sp.S.Zero, time
            )
        if kind != "f":
            return self.build("probability", variable > time if kind == "S" else variable <= time)
        if not variable.xreplace(dict.fromkeys(variable.atoms(sp.floor), sp.Dummy())).has(Lifetime):
            return self.build("probability", sp.Eq(variable, time))
        level = sp.Dummy("z")
        return self.parser.primed(self.build("probability", variable <= level), 1, {level: time}, level)

    def _of_lives(
        self, kind: str, status: str, ages: list[sp.Expr], since: sp.Expr, time: sp.Expr
    ) -> sp.Expr:
        if kind == "f":
            return self.density(status, ages, since, time)
        ends = (self.life, self.alive if kind == "S" else self.exits)
        return self.on_lives("p", ends, status, ages, start=since, t=since + time)
