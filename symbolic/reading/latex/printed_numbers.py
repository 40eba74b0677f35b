"""Numbers as they are printed: 0.5, 0{,}5, 20\\,000 and 5\\%."""

import re
from dataclasses import replace
from itertools import takewhile

import sympy as sp

from symbolic.reading.arithmetic import decimal
from symbolic.reading.latex.reader import Reader
from symbolic.reading.latex.tokens import DECIMAL_COMMA, THIN, Misread, Token, Tokens, levels, spelled


def number(parser: Reader) -> sp.Expr:
    """Take the number at the cursor, with its thin spaces and any percent sign, as an exact fraction."""
    first, text = parser.tokens[parser.place], ""
    for token in parser.tokens[parser.place :]:
        digits = _digits(parser)
        is_point = token.sign in (".", DECIMAL_COMMA) and "." not in text and parser.peek(1).isdigit()
        is_grouped = token.space == THIN and len(digits) == 3 and "." not in text and text.isdigit()
        if text and (token.space or (token.gap and not is_point)) and not is_grouped:
            break
        if not (is_point or digits):
            break
        text, parser.place = text + ("." if is_point else token.text), parser.place + 1
        if token.sign == DECIMAL_COMMA and len(_digits(parser)) == 3 and re.fullmatch(r"[1-9]\d?\d?\.", text):
            raise Misread(token.at, "is this a decimal comma, or one for thousands? Use a point, or none")
    if re.match("0[0-9]", text):
        raise Misread(first.at, f"{text} is no number; as states it needs a symbol that takes them")
    rest = parser.tokens[parser.place : parser.place + 3]
    following = "".join(f" {token.sign}" if token.gap else token.sign for token in rest)
    if re.match(r"[eE][-+]?[0-9]", following):
        raise Misread(first.at, r"write a power of ten as \times 10^{-6}")
    if parser.peek() == r"\frac" and all(spelled(token.inner).isdigit() for token in rest[1:]):
        raise Misread(first.at, r"is this a mixed number or a product? Write + or \cdot before the fraction")
    is_percent = parser.skip(r"\%")
    return decimal(text) / (100 if is_percent else 1)


def _digits(parser: Reader) -> str:
    """The next digits, up to four of them."""
    signs = (parser.peek(k) if k == 0 or not _is_spaced(parser, k) else "" for k in range(4))
    return "".join(takewhile(lambda sign: sign.isascii() and sign.isdigit(), signs))


def _is_spaced(parser: Reader, ahead: int) -> bool:
    return parser.place + ahead < len(parser.tokens) and parser.tokens[parser.place + ahead].space > 0


def with_plain_numbers(tokens: Tokens, mark: str | None, bare_commas: bool = False) -> list[Token]:
    """The tokens with a point for each decimal comma, and without the signs that group thousands.

    `mark` is the author's decimal mark, which only a number such as 1{,}250 needs; 50{,}000 is taken for
    thousands unless the mark is a comma. With `bare_commas`, a comma needs no braces, unless it is inside
    brackets or a script, where it may part two items.
    """
    signs = ""
    for token, following, depth in zip(tokens, [*tokens[1:], None], levels(tokens), strict=False):
        is_tight = following is not None and not (following.gap or following.space)
        if token.sign == DECIMAL_COMMA or (token.sign == "," and bare_commas and is_tight and depth <= 0):
            signs += ","
        else:
            signs += token.sign if re.fullmatch("[0-9.]", token.sign) else " "
    changes: dict[int, str] = {}
    for match in re.finditer(r"(?<![0-9.,])[0-9]+(?:[.,][0-9]+)+", signs):
        number, marks = match[0], [match.start() + k for k, sign in enumerate(match[0]) if sign in ".,"]
        is_grouped = re.fullmatch(r"[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]+)?", number)
        if is_grouped and (len(marks) > 1 or mark == "." or (mark is None and number.endswith(",000"))):
            changes |= {place: "" for place in marks if signs[place] == ","}
        elif mark == "," and re.fullmatch(r"[1-9][0-9]{0,2}(\.[0-9]{3})+(,[0-9]+)?|[0-9]+,[0-9]+", number):
            changes |= {place: "." if signs[place] == "," else "" for place in marks}
    plain = []
    for place, token in enumerate(tokens):
        is_script = place > 0 and tokens[place - 1].sign in ("_", "^")
        inner = with_plain_numbers(token.inner, mark, bare_commas and not is_script) if token.inner else ()
        if changes.get(place) != "":
            plain.append(replace(token, text=changes.get(place, token.text), inner=tuple(inner)))
    return plain
