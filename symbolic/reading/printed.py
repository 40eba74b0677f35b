"""Numbers as papers print them, with their digits kept."""

import re
import unicodedata
from decimal import Decimal

from symbolic import limits
from symbolic.errors import InputError
from symbolic.reading.numerals import Numeral, numeral
from symbolic.verification.claims import Printed

_POWER = re.compile(r"\s*[*x×·⋅]\s*10\s*(?:\^|\*\*)\s*[({]?([-+]?\d+)[)}]?")


def _numeral(value: object) -> Numeral | None:
    text = re.sub("([⁺⁻]?[⁰¹²³⁴-⁹]+)", r"^\1", str(value))
    return numeral(_POWER.sub(r"e\1", re.sub("[−–]", "-", unicodedata.normalize("NFKC", text))))


def looks_printed(value: object) -> bool:
    """Whether this is a number and not a formula."""
    return _numeral(value) is not None


def read_printed(value: object, decimal: str | None = None) -> Printed:
    """A printed number. `decimal` is its decimal mark, which only a number such as 5,963 needs."""
    text, number = str(value).strip(), _numeral(value)
    if number is None:
        raise InputError(
            f'expected a number as it is printed, such as "0.5388" or "72,17 %", got {text!r:.60}'
        )
    if number.is_ambiguous and decimal is None and "," in text:
        raise InputError(
            f'the comma in {text!r} could mark decimals or thousands; set decimal = "," or decimal = "."'
        )
    digits = number.under(decimal if decimal and isinstance(value, str) else ".")
    if abs(digits.adjusted()) > limits.MAGNITUDE_DIGITS:
        raise InputError(f"the exponent of {text} is beyond the limit of {limits.MAGNITUDE_DIGITS}")
    return Printed(text, digits, Decimal(1) / number.per)
