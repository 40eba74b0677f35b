"""A letter with all that is attached to it, and patterns of such symbols."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

from symbolic.names import canonical_name
from symbolic.reading.latex.tokens import ACCENTS, GROUP, Misread, Token, Tokens, levels, spelled
from symbolic.reading.scope import Scope

SCRIPTS = ("before", "above", "lower", "upper")
VARIABLES = ("x", "t", "n", "age", "duration")
TAKE_A_PREFIX = ("p", "q", "V", "E")
_STARS = (r"\cdot", r"\star")  # the scanner reads * and \ast as \cdot


@dataclass(frozen=True)
class Glyph:
    """`before` and `above` are the scripts at the lower and the upper left."""

    letter: Token
    accent: str = ""
    before: Tokens = ()
    above: Tokens = ()
    lower: Tokens = ()
    upper: Tokens = ()
    primes: int = 0

    @property
    def name(self) -> str:
        return self.letter.name

    @property
    def at(self) -> int:
        return self.letter.at

    @property
    def is_plain(self) -> bool:
        """Whether it could be a declared name, perhaps to some power."""
        return not (self.accent or self.before or self.above)

    @property
    def is_starred(self) -> bool:
        return is_star(self.upper)

    def __str__(self) -> str:
        def scripts(lower: Tokens, upper: Tokens) -> str:
            return "".join(
                f"{sign}{{{spelled(script)}}}" for sign, script in (("_", lower), ("^", upper)) if script
            )

        letter = f"{self.accent}{{{self.letter.text}}}" if self.accent else self.letter.text
        prefix = scripts(self.before, self.above)
        prefix = "{}" + prefix if prefix else ""
        upper = [Token("*", self.at)] if self.is_starred else self.upper
        return prefix + letter + "'" * self.primes + scripts(self.lower, upper)


def is_star(script: Tokens) -> bool:
    """Whether a superscript is a star, which makes another symbol of its letter and is never a power."""
    return len(script) == 1 and script[0].sign in _STARS


def names_of(glyph: Glyph) -> list[str]:
    """The names that a symbol could have in a formula: s_0 and s0 for s₀."""
    if not glyph.is_plain:
        return []
    letter = canonical_name(glyph.name).replace(" ", "_")
    index = "".join("_" if token.sign == "," else token.name or token.text for token in glyph.lower)
    return [f"{letter}_{canonical_name(index)}", letter + canonical_name(index)] if index else [letter]


def marked_names(glyph: Glyph) -> list[str]:
    """The names that a symbol with a star, a prime or an accent could have: mu_star, mu_prime, mu_hat."""
    marks = [glyph.accent.lstrip("\\"), *["prime"] * glyph.primes, "star" if glyph.is_starred else ""]
    suffix = "".join(f"_{mark}" for mark in marks if mark)
    return [name + suffix for name in names_of(replace(glyph, accent=""))] if suffix else []


def declared_name(scope: Scope, glyph: Glyph) -> str | None:
    known = (scope.names, scope.tables, VARIABLES)
    return next((name for name in names_of(glyph) if any(name in names for names in known)), None)


def begins_glyph(tokens: Tokens, place: int) -> bool:
    token = tokens[place]
    if token.sign == GROUP:
        return not token.inner and place + 1 < len(tokens) and tokens[place + 1].sign in ("_", "^")
    return bool(token.name) or token.sign in (*ACCENTS, "_", "^")


def read_glyph(tokens: Tokens, place: int) -> tuple[Glyph, int]:
    """The symbol that begins at `place`, and the place after it."""
    first, prefix = tokens[place], dict[str, Tokens]()
    while place < len(tokens):
        token = tokens[place]
        if token.sign in ("_", "^") and token.sign not in prefix:
            prefix[token.sign], place = tokens[place + 1].inner, place + 2
        elif token.sign == GROUP and not token.inner:
            place += 1
        else:
            break
    if place == len(tokens):
        raise Misread(first.at, "a script belongs to no symbol")
    letter, accent, place = tokens[place], "", place + 1
    if letter.sign in ACCENTS:
        accent, inner, place = letter.sign, tokens[place].inner, place + 1
        if len(inner) != 1:
            raise Misread(letter.at, f"expected one letter under {accent}, got {spelled(inner)!r}")
        letter = replace(inner[0], at=letter.at)
    if not letter.name:
        raise Misread(letter.at, f"expected a letter, got {spelled([letter])!r}")
    return with_scripts(Glyph(letter, accent, prefix.get("_", ()), prefix.get("^", ())), tokens, place)


def with_scripts(glyph: Glyph, tokens: Tokens, place: int) -> tuple[Glyph, int]:
    """`glyph` with the primes and scripts that stand at `place`, and the place after them."""
    while place < len(tokens) and not tokens[place].space:
        sign = tokens[place].sign
        script = tokens[place + 1].inner if sign in ("_", "^") else ()
        if sign == "'":
            glyph, place = replace(glyph, primes=glyph.primes + 1), place + 1
        elif sign == "^" and script and all(token.sign == "'" for token in script):
            glyph, place = replace(glyph, primes=glyph.primes + len(script)), place + 2
        elif sign == "^" and not glyph.upper:
            glyph, place = replace(glyph, upper=script), place + 2
        elif sign == "_" and not glyph.lower and not _is_prefix(glyph, tokens, place):
            glyph, place = replace(glyph, lower=script), place + 2
        else:
            break
    return glyph, place


def _is_prefix(glyph: Glyph, tokens: Tokens, place: int) -> bool:
    """Whether a subscript belongs to the next letter, as in `v^t _tp_x`, where TeX would not put it."""
    if place + 2 >= len(tokens) or tokens[place + 2].sign not in TAKE_A_PREFIX:
        return False
    if glyph.upper and glyph.is_plain and glyph.name in ("e", "v"):
        return True
    return tokens[place].gap and glyph.name not in TAKE_A_PREFIX


def _is_word(token: Token) -> bool:
    return bool(token.font) and len(token.text) > 1


def _letters(token: Token) -> list[Token]:
    return [Token(letter, token.at) for letter in token.text] if _is_word(token) else [token]


def matched(pattern: Tokens, tokens: Tokens, holes: Collection[str]) -> dict[str, Tokens] | None:
    """What each of the `holes` in a pattern stands for, if the tokens fit it."""
    return next(_matches(pattern, tokens, holes, {}), None)


def _matches(
    pattern: Tokens, tokens: Tokens, holes: Collection[str], filled: dict[str, Tokens]
) -> Iterator[dict[str, Tokens]]:
    """Each way to fill the holes that are not yet `filled`, by backtracking."""
    if not pattern or not tokens:
        if not pattern and not tokens:
            yield filled
        return
    head, rest = pattern[0], pattern[1:]
    if head.text in holes:
        depths = levels(tokens)
        for end in range(1, len(tokens) + 1) if rest else [len(tokens)]:
            is_whole = end == len(tokens) or (depths[end] <= 0 and tokens[end].sign == rest[0].sign)
            if is_whole and spelled(filled.get(head.text, tokens[:end])) == spelled(tokens[:end]):
                yield from _matches(rest, tokens[end:], holes, filled | {head.text: tokens[:end]})
    elif head.text != tokens[0].text and (_is_word(head) or _is_word(tokens[0])):
        # \mathrm{aa} and aa are one index.
        yield from _matches([*_letters(head), *rest], [*_letters(tokens[0]), *tokens[1:]], holes, filled)
    elif head.text == tokens[0].text:
        for inside in _matches(head.inner, tokens[0].inner, holes, filled):
            yield from _matches(rest, tokens[1:], holes, inside)
