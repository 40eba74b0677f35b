"""A paper's own symbols. Each is replaced by the formula that defines it, before a display is read."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import takewhile

from symbolic import limits
from symbolic.reading.latex.glyphs import SCRIPTS, Glyph, begins_glyph, read_glyph
from symbolic.reading.latex.notation import Pattern
from symbolic.reading.latex.tokens import (
    GROUP,
    OPENING,
    RELATIONS,
    THIN,
    Misread,
    Token,
    Tokens,
    closing,
    group,
    outside,
    spelled,
    split,
)

INDICES = frozenset("jkmrsuyh")
"""Letters that mostly stand for a time, an age or a count."""

_VARIABLES = frozenset([*"xytnksujmrhwz", r"\tau"])
_EXPECTED_VALUES = ("EPV", "APV")
"""Before a square bracket, these are the mean of the present value in it."""
_VARYING = re.compile(r"\([ID](\\[a-z]+\{)?[aAs]\}?\)[_^]")
"""The D of (DA)_x is no symbol of the paper's."""
_STANDARD = (*"AapqEeldsDNSCMRV", "mu")
"""A lone letter under any other, as in t_j, is a label and stays."""
_BEFORE_A_PREFIX = (*RELATIONS, *OPENING, "+", "-", r"\cdot", "/", ",")


@dataclass(frozen=True)
class Head:
    """A side of an equation that is one symbol, perhaps with arguments."""

    glyph: Glyph
    arguments: Tokens | None
    tokens: Tokens

    @property
    def key(self) -> str:
        """The same for g(t) and g(s)."""
        return re.sub(r"(?<=[{(,])[ksu](?=[}),])", "t", str(self))

    def __str__(self) -> str:
        return str(self.glyph) + ("" if self.arguments is None else f"({spelled(self.arguments)})")


@dataclass(frozen=True)
class Binding:
    """`where` names the display that defined the symbol, in the section with the number `section`."""

    head: Head
    holes: frozenset[str]
    body: Tokens
    where: str
    section: int
    is_repeated: bool = False

    @property
    def is_number(self) -> bool:
        return is_figure(self.body)

    @property
    def is_local(self) -> bool:
        """Whether it belongs to its example, as a number and the value of an index such as k or m do."""
        return self.is_number or str(self.head) in INDICES


def is_figure(tokens: Tokens) -> bool:
    """Whether a formula has only numbers in it."""
    return all(token.name in ("", "e") for token in leaves(tokens))


def leaves(tokens: Tokens) -> Iterator[Token]:
    for token in tokens:
        yield from leaves(token.inner) if token.inner else [token]


def head_of(tokens: Tokens) -> Head | None:
    """The side as one symbol, if it is one. A run of letters such as PV counts as a name."""
    run = _run(tokens, 0)
    word = "".join(token.text for token in run)
    if len(word) > 3 or (len(word) == 3 and word.istitle()) or _is_abbreviation(tokens, 0, word):
        tokens = [replace(run[0], text=word, font="italic"), *tokens[len(run) :]]
    try:
        if not tokens or not begins_glyph(tokens, 0):
            return None
        glyph, end = read_glyph(tokens, 0)
        if end == len(tokens):
            return Head(glyph, None, tokens)
        if tokens[end].sign != "(" or closing(tokens, end) != len(tokens) - 1:
            return None
    except Misread:
        return None
    arguments = tokens[end + 1 : -1]
    is_simple = all(
        re.fullmatch(r"\\?[A-Za-z]+(_\{\w\})?'?|[0-9.]+", spelled(argument))
        for argument in split(arguments, ",", ";")
    )
    return Head(glyph, arguments, tokens) if is_simple else None


def _run(tokens: Tokens, place: int) -> list[Token]:
    """The bare letters from `place` on that no blank parts."""
    if place >= len(tokens) or not tokens[place].sign.isalpha():
        return []
    rest = tokens[place + 1 : place + 30]
    return [
        tokens[place],
        *takewhile(lambda token: token.sign.isalpha() and not (token.gap or token.space), rest),
    ]


def _is_abbreviation(tokens: Tokens, place: int, word: str) -> bool:
    """PV and NSP are names, while PA_x is a product, and IA is an actuarial symbol."""
    end = place + len(word)
    scripts = spelled(tokens[end : end + 4])
    has_status = re.match(r"(\^\{[^{}]*\})?_\{(\[?[xy]|\\angl|\\overset|[0-9][0-9])", scripts)
    return len(word) > 1 and word.isupper() and word not in ("IA", "DA") and not has_status


def bound_letters(tokens: Tokens) -> set[str]:
    """The letters that a sum or an integral runs over."""
    text = spelled(tokens)
    letters = set(
        re.findall(r"\\(?:sum|prod|int)(?:\^\{[^{}]*\})?_\{(\\?[A-Za-z]+)(?:=|\\in|\\geq|\\neq|\})", text)
    )
    return letters | (set(re.findall(r"d(\\[a-z]+|[a-z])", text)) if r"\int" in text else set())


@dataclass
class PaperSymbols:
    """The symbols bound so far, by the keys of their heads."""

    bound: dict[str, Binding] = field(default_factory=dict)

    def bind(self, head: Head, body: Tokens, where: str, section: int) -> None:
        """`body` has no bound symbol left in it. The variables of the head that it uses become arguments."""
        scripts = [
            *(token for script in SCRIPTS for token in getattr(head.glyph, script)),
            *(head.arguments or ()),
        ]
        used = {token.sign for token in leaves(body)} - bound_letters(body)
        holes = {token.sign for token in leaves(scripts)} & used & _VARIABLES
        holes |= {
            argument[0].sign
            for argument in split(head.arguments or (), ",")
            if len(argument) == 1 and argument[0].name
        } & used
        earlier = self.bound.pop(head.key, None)
        is_repeated = earlier is not None and (earlier.is_repeated or spelled(earlier.body) != spelled(body))
        self.bound[head.key] = Binding(head, frozenset(holes), body, where, section, is_repeated)

    def end_section(self) -> None:
        self.bound = {key: binding for key, binding in self.bound.items() if not binding.is_local}

    def written_out(self, tokens: Tokens, is_general: bool = False) -> tuple[list[Token], list[Binding]]:
        """The tokens with each bound symbol replaced, and the bindings that were used.

        With `is_general`, those symbols stay that have a value only for the example at hand.
        """
        expander = _Expander(self, bound_letters(tokens), is_general)
        written = expander.write(tokens)
        return written, expander.used


class _Expander:
    """Replaces bound symbols by their bodies, except the letters that are `running` in a sum or an integral."""

    def __init__(self, symbols: PaperSymbols, running: set[str], is_general: bool) -> None:
        bindings = reversed(symbols.bound.values())
        self.bindings = [binding for binding in bindings if str(binding.head) not in running]
        self.names = {binding.head.glyph.name for binding in self.bindings}
        self.letters = {str(binding.head) for binding in self.bindings}
        self.bindings = [binding for binding in self.bindings if not (is_general and binding.is_local)]
        self.used: list[Binding] = []
        self.size = 0

    def write(self, given: Tokens) -> list[Token]:
        tokens, written, place = self._with_words(given), list[Token](), 0
        while place < len(tokens):
            glyph, end = _glyph_at(tokens, place)
            is_varying = place > 0 and _VARYING.match(spelled(tokens[place - 1 : place + 6]))
            replacement = self._replacement(glyph, tokens, end) if glyph and not is_varying else None
            if replacement is not None:
                written += replacement[0]
                place = replacement[1]
                continue
            for index in range(place, end):
                token = tokens[index]
                is_letter = glyph is not None and (index == place or tokens[index - 1].sign not in ("_", "^"))
                is_label = glyph is not None and glyph.name not in _STANDARD and token.inner is glyph.lower
                is_label &= len(token.inner) == 1
                written.append(token if is_letter or is_label else self._inside(token))
            place = end
        return written

    def _inside(self, token: Token) -> Token:
        """A number that fills a script alone needs no braces, and a rate is known as such without them."""
        inner = self.write(token.inner)
        is_number = (
            len(inner) == len(token.inner) == 1 and inner[0].sign == GROUP and not token.inner[0].inner
        )
        return replace(token, inner=inner[0].inner if is_number else tuple(inner))

    def _with_words(self, tokens: Tokens) -> list[Token]:
        """Each run of letters that is a bound name or an abbreviation as one token."""
        merged, place = [], 0
        while place < len(tokens):
            run = "".join(token.text for token in _run(tokens, place))
            is_first = (
                place == 0 or not tokens[place - 1].sign.isupper() or tokens[place].gap or tokens[place].space
            )
            is_product = len(run) == 2 and run[1] in self.letters
            is_name = len(run) > 1 and (
                run in self.names or (_is_abbreviation(tokens, place, run) and not is_product)
            )
            word = run if is_first and is_name else ""
            name, after = word or tokens[place].text, place + (len(word) or 1)
            if (
                name in _EXPECTED_VALUES
                and name not in self.names
                and spelled(tokens[after : after + 1]) == "["
            ):
                merged.append(replace(tokens[place], text="E", font="roman"))
                place = after
                continue
            merged.append(replace(tokens[place], text=word, font="italic") if word else tokens[place])
            place += len(word) or 1
        return merged

    def _replacement(self, glyph: Glyph, tokens: Tokens, end: int) -> tuple[list[Token], int] | None:
        """What stands for the symbol that ends at `end`, and the place after it and its arguments."""
        is_bracketed = end < len(tokens) and tokens[end].sign in ("(", "[")
        inside = tokens[end + 1 : closing(tokens, end)] if is_bracketed else None
        for binding in sorted(
            self.bindings, key=lambda binding: (binding.head.arguments is None, not binding.head.glyph.upper)
        ):
            own, has_arguments = binding.head.glyph, binding.head.arguments is not None
            values = Pattern(own, binding.head.arguments, binding.holes).match(glyph, inside)
            order = glyph.primes - own.primes
            if values is None or order < 0 or (order and not (has_arguments and len(binding.holes) == 1)):
                continue
            if glyph.upper and not own.upper and not re.fullmatch(r"-?[0-9ntk]+", spelled(glyph.upper)):
                continue  # P^g and P^{(m)} are other symbols than P
            if inside is not None and not has_arguments and _is_argument(glyph, tokens[end], inside):
                continue
            self.used.append(binding)
            written = self._at(binding, values, order, glyph.letter)
            if glyph.upper and not own.upper:
                written += [Token("^", glyph.at), group(glyph.upper, glyph.letter)]
            return written, end + (len(inside or ()) + 2 if has_arguments else 0)
        return None

    def _at(self, binding: Binding, values: dict[str, Tokens], order: int, place: Token) -> list[Token]:
        """The body in braces. Arguments go in by the bar of f|_{t=1}, which lets no integral capture them."""

        def signs(*texts: str) -> list[Token]:
            return [Token(text, place.at) for text in texts]

        def braced(inner: Tokens) -> list[Token]:
            return [Token(r"\{", place.at, space=THIN), *inner, Token(r"\}", place.at)]

        self.size += sum(1 for _ in leaves(binding.body))
        if self.size > limits.FORMULA_LENGTH:
            raise Misread(
                place.at, f"with its symbols written out, this has more than {limits.FORMULA_LENGTH} symbols"
            )
        is_bare = binding.is_number and re.fullmatch(r"[0-9.]+(\\%)?", spelled(binding.body))
        written = placed(binding.body, place.at)
        written = [group(written, Token(GROUP, place.at))] if is_bare else braced(written)
        for _ in range(order):
            above, below = (
                group(differential, Token(GROUP, place.at))
                for differential in (signs("d"), signs("d", *binding.holes))
            )
            written = braced([*signs(r"\frac"), above, below, *written])
        moved = {hole: self.write(value) for hole, value in values.items() if spelled(value) != hole}
        if not moved:
            return written
        points = [token for hole, value in moved.items() for token in (*signs(",", hole, "="), *value)][1:]
        return braced(
            [*signs(r"\left."), *written, *signs(r"\at", "_"), group(points, Token(GROUP, place.at))]
        )


def _is_argument(glyph: Glyph, opener: Token, inside: Tokens) -> bool:
    """Whether the bracket after a letter makes it another symbol, as in P(T > t), E[Z], V(t) and P(Ā_x)."""
    if opener.space:
        return False
    if outside(inside, *RELATIONS, ",") or (opener.sign == "[" and glyph.name in "EV"):
        return True
    return head_of(inside) is not None


def _glyph_at(tokens: Tokens, place: int) -> tuple[Glyph | None, int]:
    """The symbol that begins here, if one does, and the place after it or after the token."""
    token = tokens[place]
    is_attached = token.sign in ("_", "^") and place > 0 and not token.space
    if not begins_glyph(tokens, place) or (is_attached and tokens[place - 1].sign not in _BEFORE_A_PREFIX):
        return None, place + 1
    try:
        return read_glyph(tokens, place)
    except Misread:
        return None, place + 1


def glyphs(tokens: Tokens) -> Iterator[tuple[Glyph, Tokens]]:
    """Each symbol at any depth, with the tokens that follow it."""
    place = 0
    while place < len(tokens):
        glyph, end = _glyph_at(tokens, place)
        if glyph is None:
            yield from glyphs(tokens[place].inner)
        else:
            yield glyph, tokens[end:]
            for script in SCRIPTS:
                yield from glyphs(getattr(glyph, script))
        place = end


def placed(tokens: Tokens, at: int) -> list[Token]:
    """Tokens from elsewhere, which a message is to find at the symbol that they replace."""
    return [replace(token, at=at, inner=tuple(placed(token.inner, at))) for token in tokens]
