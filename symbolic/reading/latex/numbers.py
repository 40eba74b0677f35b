"""Numbers as they are printed: 0.5, 0{,}5, 20\\,000 and 5\\%."""

import re
from itertools import takewhile

import sympy as sp

from symbolic.reading.arithmetic import decimal
from symbolic.reading.latex.reader import Reader
from symbolic.reading.latex.tokens import DECIMAL_COMMA, THIN, Misread, spelled


def number(parser: Reader) -> sp.Expr:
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
    if re.match(r"[eE][-+]?[0-9]", "".join(" " * each.gap + each.sign for each in rest)):
        raise Misread(first.at, r"write a power of ten as \times 10^{-6}")
    if parser.peek() == r"\frac" and all(spelled(each.inner).isdigit() for each in rest[1:]):
        raise Misread(first.at, r"is this a mixed number or a product? Write + or \cdot before the fraction")
    is_percent = parser.peek() == r"\%"
    parser.place += is_percent
    return decimal(text) / (100 if is_percent else 1)


def _digits(parser: Reader) -> str:
    """The next digits, up to four of them."""
    signs = (parser.peek(k) if k == 0 or not _is_spaced(parser, k) else "" for k in range(4))
    return "".join(takewhile(lambda sign: sign.isascii() and sign.isdigit(), signs))


def _is_spaced(parser: Reader, ahead: int) -> bool:
    return parser.place + ahead < len(parser.tokens) and parser.tokens[parser.place + ahead].space > 0
