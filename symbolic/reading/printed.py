"""Numbers as papers print them, with their digits kept."""

import re
import unicodedata
from decimal import Decimal

from symbolic import limits
from symbolic.errors import InputError
from symbolic.verification.claims import Printed

_NUMBER = re.compile(
    r"""(?P<sign>[-+]?)\s*(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9.])?)
    (?:\s*(?:[eE]|[*x×·⋅]\s*10\s*(?:\^|\*\*))\s*[({]?(?P<exponent>[-+]?[0-9]{1,4})[)}]?)?
    \s*(?P<scale>[%‰]?)""",
    re.VERBOSE,
)
_SCALES = {"": Decimal(1), "%": Decimal("0.01"), "‰": Decimal("0.001")}
_SIGNS = str.maketrans("−–’", "--'")


def _match(text: str) -> re.Match[str] | None:
    lowered = re.sub("([⁺⁻]?[⁰¹²³⁴-⁹]+)", r"^\1", text.strip())
    match = _NUMBER.fullmatch(unicodedata.normalize("NFKC", lowered).translate(_SIGNS))
    return match if match and re.search("[0-9]", match["digits"]) else None


def looks_printed(value: object) -> bool:
    """Whether this is a number and not a formula."""
    return _match(str(value)) is not None


def read_printed(value: object, decimal: str | None = None) -> Printed:
    """A printed number. `decimal` is its decimal mark, which only a number such as 5,963 needs."""
    text = str(value).strip()
    if isinstance(value, bool) or not isinstance(value, str | int | Decimal) or not (match := _match(text)):
        raise InputError(
            f'expected a number as it is printed, such as "0.5388" or "72,17 %", got {text!r:.60}'
        )
    whole, fraction = _split(match["digits"], decimal if isinstance(value, str) else ".")
    if len(text) > limits.MAGNITUDE_DIGITS or abs(int(match["exponent"] or 0)) > limits.MAGNITUDE_DIGITS:
        raise InputError(f"a printed number is limited to {limits.MAGNITUDE_DIGITS} digits")
    digits = Decimal(f"{match['sign']}{whole or 0}.{fraction}e{match['exponent'] or 0}")
    return Printed(text, digits, _SCALES[match["scale"]])


def _split(digits: str, decimal: str | None) -> tuple[str, str]:
    """The digits before and after the decimal mark."""
    readings = {}
    for mark, other in (".,", ",."):
        thousands = rf"[1-9][0-9]{{0,2}}(?:[{other}' ][0-9]{{3}})+"
        match = re.fullmatch(rf"({thousands}|[0-9]*)(?:[{mark}]((?:[0-9]{{3}} )*[0-9]*))?", digits)
        if match:
            readings[mark] = (re.sub("[^0-9]", "", match[1]), (match[2] or "").replace(" ", ""))
    if not readings:
        raise InputError(f"cannot tell the thousands from the decimals in {digits!r}")
    if len(set(readings.values())) == 1:
        return next(iter(readings.values()))
    if decimal is None and "," in digits:
        raise InputError(
            f'the comma in {digits!r} could mark decimals or thousands; set decimal = "," or decimal = "."'
        )
    return readings[decimal or "."]
