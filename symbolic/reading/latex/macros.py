"""The macros of the actuarialsymbol and lifecon packages, written out as plain scripts."""

import re
from dataclasses import replace

from symbolic.reading.latex.tokens import GROUP, Misread, Token, Tokens, closing, group

_LETTERS = {f"\\{letter}x": letter for letter in "lLdDpqAEasPVW"}
_ACCENTED = {r"\eringx": (r"\mathring", "e"), r"\aringx": (r"\mathring", "a")}
_STARS = ("", r"\bar", r"\ddot")

# Each status takes the life and the term, and says over which of them the 1 stands.
_STATUSES = {r"\endow": None, r"\term": 0, r"\pureendow": 1}
_PRECEDENCE = {
    r"\itop": "1",
    r"\firsttop": "1",
    r"\iitop": "2",
    r"\secondtop": "2",
    r"\iiitop": "3",
    r"\thirdtop": "3",
}
_VARYING = re.compile(r"\\([ID])(?:([bm]?)(A)|([as]))")
_OF_A_BENEFIT = {r"\premium": "P", r"\reserve": "V"}
# Those of the lifecon package's insurances say, as in _STATUSES, over which of life and term the 1 stands.
_LIFECON_INSURANCES = {r"\termins": 0, r"\insend": None, r"\pureend": 1}
_LIFECON_ANNUITIES = {r"\annimm": "", r"\anncon": r"\bar", r"\anndue": r"\ddot"}


def expanded(tokens: Tokens) -> list[Token]:
    """The tokens with each of these macros written out, from the innermost group outwards."""
    inside = [
        replace(token, inner=tuple(expanded(token.inner))) if token.inner else token for token in tokens
    ]
    return _Expander(inside).run()


class _Expander:
    """A cursor over one level of tokens. `macro` is the one whose arguments are being taken."""

    def __init__(self, tokens: list[Token]) -> None:
        self.tokens, self.place = tokens, 0

    def run(self) -> list[Token]:
        expansion: list[Token] = []
        while self.place < len(self.tokens):
            self.macro = self.tokens[self.place]
            self.place += 1
            first, *rest = self._expansion(self.macro.sign) or [self.macro]
            expansion += [replace(first, gap=self.macro.gap, space=self.macro.space), *rest]
        return expansion

    def _expansion(self, name: str) -> list[Token] | None:
        """What the macro `name` stands for, having taken its arguments. None if it is not one of these macros."""
        if name in _LETTERS or name in _ACCENTED or name == r"\actsymb":
            return self._symbol(name)
        if varying := _VARYING.fullmatch(name):
            return self._varying(*varying.groups())
        if name == r"\twoletsymb":
            self._optional()
            return [self._token("("), *self._required(), *self._required(), self._token(")")]
        if name in _OF_A_BENEFIT:
            letter = self._accented(_STARS[self._stars()], _OF_A_BENEFIT[name])
            prefix = self._prefix()
            benefit = [self._token("("), *self._required(), self._token(")")]
            return [*prefix, *letter, *self._scripts([], self._optional()), *benefit]
        if name.removesuffix("c") in _LIFECON_INSURANCES:
            status = self._status(
                self._required(), self._required(), _LIFECON_INSURANCES[name.removesuffix("c")]
            )
            letter = self._accented(r"\bar" if name.endswith("c") else "", "A")
            return [*letter, *self._scripts(status, [])]
        if name in _LIFECON_ANNUITIES or name == r"\lcterm":
            letter = self._required() if name == r"\lcterm" else self._accented(_LIFECON_ANNUITIES[name], "a")
            status = self._status(self._required(), self._required(), 0 if name == r"\lcterm" else None)
            return [*letter, *self._scripts(status, [])]
        if name == r"\joint":
            return [self._token(r"\bar")]
        if name == r"\prescript":
            above, before = self._required(), self._required()
            return [self._group([]), *self._scripts(before, above), *self._required()]
        if name.removesuffix("xn") in _STATUSES:
            given = name in _STATUSES
            life, term = (self._required() if given else [self._token(letter)] for letter in "xn")
            return self._status(life, term, _STATUSES[name.removesuffix("xn")])
        if name in (r"\angln", r"\anglr", r"\anglk"):
            return [self._token(r"\angl"), self._token(name[-1])]
        if name == r"\nthtop":
            self._stars()
            self._optional()  # a length, which only moves the number
            return self._over(self._required(), self._required())
        if name in _PRECEDENCE:
            return self._over([self._token(_PRECEDENCE[name])], self._required())
        return [self._group(self._required())] if name in (r"\boxed", r"\substack", r"\mathop") else None

    def _status(self, life: list[Token], term: list[Token], first: int | None) -> list[Token]:
        r"""life:\angl{term}, with a 1 over the life if `first` is 0, and over the term if it is 1."""
        parts = [life, [self._token(r"\angl"), self._group(term)]]
        if first is not None:
            parts[first] = self._over([self._token("1")], parts[first])
        return [*parts[0], self._token(":"), *parts[1]]

    def _symbol(self, name: str) -> list[Token]:
        r"""\actsymb and its shortcuts such as \ax, whose arguments are [prefix][above]{subscript}[superscript]."""
        stars, prefix = self._stars(), self._prefix()
        if name == r"\actsymb":
            principal = self._optional()  # as the P of P(A_x)
            letter = self._required()
        else:
            principal, letter = [], self._accented(*_ACCENTED.get(name) or (_STARS[stars], _LETTERS[name]))
        lower, upper = self._required(), self._scripts([], self._optional())
        if principal:
            return [
                *prefix,
                *principal,
                *upper,
                self._token("("),
                *letter,
                *self._scripts(lower, []),
                self._token(")"),
            ]
        return [*prefix, *letter, *self._scripts(lower, []), *upper]

    def _varying(
        self, direction: str, steps: str | None, insurance: str | None, annuity: str | None
    ) -> list[Token]:
        """\\IA, \\IbA*, \\ImA, \\Da** and their kin, as letters in a bracket."""
        first = self._accented(r"\bar" if steps == "b" else "", direction)
        if steps == "m":
            first += self._scripts([], [self._token(sign) for sign in "(m)"])
        second = self._accented(_STARS[self._stars()], insurance or annuity or "")
        return [self._token("("), *first, *second, self._token(")")]

    def _stars(self) -> int:
        stars = 0
        while stars < 2 and self._follows(r"\cdot"):
            stars, self.place = stars + 1, self.place + 1
        return stars

    def _prefix(self) -> list[Token]:
        scripts = self._scripts(self._optional(), self._optional())
        return [self._group([]), *scripts] if scripts else []

    def _accented(self, accent: str, letter: str) -> list[Token]:
        return [self._token(text) for text in (accent, letter) if text]

    def _follows(self, sign: str, adjacent: bool = False) -> bool:
        if self.place == len(self.tokens):
            return False
        token = self.tokens[self.place]
        is_after_name = self.tokens[self.place - 1] is self.macro  # TeX skips the blanks there
        return token.sign == sign and not (adjacent and (token.space or (token.gap and not is_after_name)))

    def _optional(self) -> list[Token]:
        if not self._follows("[", adjacent=True):
            return []
        start, self.place = self.place + 1, closing(self.tokens, self.place) + 1
        return self.tokens[start : self.place - 1]

    def _required(self) -> list[Token]:
        if self.place == len(self.tokens):
            raise Misread(self.macro.at, f"{self.macro.text} lacks an argument")
        token, self.place = self.tokens[self.place], self.place + 1
        return list(token.inner) if token.sign == GROUP else [token]

    def _scripts(self, lower: list[Token], upper: list[Token]) -> list[Token]:
        given = ((sign, script) for sign, script in (("_", lower), ("^", upper)) if script)
        return [token for sign, script in given for token in (self._token(sign), self._group(script))]

    def _over(self, mark: list[Token], status: list[Token]) -> list[Token]:
        return [self._token(r"\overset"), self._group(mark), self._group(status)]

    def _token(self, text: str) -> Token:
        return Token(text, self.macro.at)

    def _group(self, tokens: list[Token]) -> Token:
        return group(tokens, self._token(GROUP))
