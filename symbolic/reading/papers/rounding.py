"""The numbers in a link: which are printed to so many digits, and which may have been rounded before."""

import re
from collections.abc import Sequence
from dataclasses import replace

from symbolic.errors import InputError
from symbolic.reading.latex.tokens import Token, Tokens, spelled
from symbolic.reading.papers.links import LinkReader
from symbolic.reading.printed import read_printed
from symbolic.verification.claims import Printed, Rounding

_MOST_SHAKEN = 6  # decimals whose last digit is varied; each costs another reading of the link
_PRINTED = re.compile(r"(-?[0-9]*\.?[0-9]+)(?:\\cdot10\^\{([-+]?[0-9]+)\})?(\\%)?")
_INDEX = re.compile(r"_\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}|\^\{\([0-9]+\)\}")
# The superscript of a probability, an intensity or a value, as in p^{01} or a^{(12)\overline{00}}, names states.
_STATES = re.compile(
    r"(?:\\mu|(?<![A-Za-z])[pqaAEVbS])\}? ?\^\{(?:\([0-9]+\))?(?:\\(?:bar|underline)\{)?[0-9]{1,2}\}"
)
_DECIMAL = re.compile(r"[0-9]*\.[0-9]+")


def printed_number(tokens: Tokens) -> Printed | None:
    """The side as a printed number, if it is one."""
    match = _PRINTED.fullmatch(spelled(tokens))
    if match is None:
        return None
    try:
        return read_printed(match[1] + (f"e{match[2]}" if match[2] else "") + ("%" if match[3] else ""), ".")
    except InputError:
        return None


def rounding_of(reader: LinkReader, left: Tokens, right: Tokens, is_approximate: bool) -> Rounding:
    """A decimal on the right is rounded, and so is a whole number from 100. Long decimals elsewhere may be."""
    printed = printed_number(right)
    formulas = [*left, Token("=", 0), *(() if printed else right)]
    if printed is not None and printed.unit == 1 and abs(printed.value) < 100 and not is_approximate:
        printed = None
    decimals = [
        decimal for decimal in dict.fromkeys(_DECIMAL.findall(spelled(formulas))) if _is_long(decimal)
    ]
    shaken = {}
    for decimal in decimals[:_MOST_SHAKEN]:
        moved = right if printed else _lengthened(right, decimal)
        shaken[decimal] = reader.value(_lengthened(left, decimal)) - reader.value(moved)
    return Rounding(printed, shaken)


def _is_long(decimal: str) -> bool:
    """0.0476 and 1.03923 look rounded, while 0.05 and 1.0425 look exact."""
    digits = decimal.removeprefix("1.0").replace(".", "").lstrip("0")
    return len(digits) > 3 or (
        len(digits) == 3 and not digits.endswith("5") and decimal.startswith(("0.", "1.0", "."))
    )


def _lengthened(tokens: Tokens, decimal: str) -> list[Token]:
    """The tokens with a 5 after each occurrence of a decimal, which adds half a unit to it."""
    signs = "".join(token.sign if re.fullmatch("[0-9.]", token.sign) else " " for token in tokens)
    ends = {match.end() - 1 for match in _DECIMAL.finditer(signs) if match[0] == decimal}
    longer = []
    for place, token in enumerate(tokens):
        longer.append(replace(token, inner=tuple(_lengthened(token.inner, decimal))))
        if place in ends:
            longer.append(Token("5", token.at))
    return longer


def has_data(sides: Sequence[Tokens]) -> bool:
    """Whether these hold the figures of an example: a decimal, a percentage, or a number above 4 that is no index."""
    text = _STATES.sub(" ", _INDEX.sub(" ", " ".join(map(spelled, sides))))
    return bool(re.search(r"[0-9]\.[0-9]|\\%|[0-9]{2}|[5-9]", text))
