"""Names as LaTeX mathematics that pdfLaTeX, MathJax and KaTeX all set."""

import re
import unicodedata

from symbolic.names import GREEK

_LIKE_LATIN = "omicron Alpha Beta Epsilon Zeta Eta Iota Kappa Mu Nu Omicron Rho Tau Chi"
LETTERS = frozenset(GREEK.values()) - set(_LIKE_LATIN.split())
"""The Greek letters that have a command."""

ESCAPES = {sign: f"\\{sign}" for sign in "_&%#${} "} | {
    "\\": r"{\backslash}",
    "~": r"{\sim}",
    "^": r"{\wedge}",
    "<": "{<}",
    ">": "{>}",
    "|": "{|}",
}
"""The signs that would not stay text. MathJax knows their escapes only outside \\text."""

_LETTER = "|".join([*sorted(LETTERS, key=lambda name: (-len(name), name)), "[A-Za-z]"])
_INDEXED = re.compile(f"({_LETTER})(?:([0-9]+(?:_[0-9]+)*)|_([A-Za-z0-9]+(?:_[0-9]+)*))?")


def words(text: str, font: str = "mathrm") -> str:
    """Any text, to be read as text inside a formula."""
    pieces = []
    for run in re.findall(r"[A-Za-z0-9]+|[_&%#${} \\~^<>|]|[^A-Za-z0-9_&%#${} \\~^<>|]+", printable(text)):
        plain = run.isascii() and run.isalnum()
        command = "textit" if font == "mathit" else "text"
        pieces.append(run if plain else ESCAPES.get(run) or rf"\{command}{{{run}}}")
    return rf"\{font}{{{''.join(pieces)}}}"


def printable(text: str) -> str:
    """`text` with a space for each control character."""
    return "".join(
        " " if unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp") else character
        for character in text
    )


def letter_or_word(name: str) -> str:
    """A short name, such as an index or the label of a state."""
    if name in LETTERS:
        return f"\\{name}"
    return name if name.isascii() and (name.isdigit() or (len(name) == 1 and name.isalpha())) else words(name)


def symbol(name: str) -> str:
    """A name as an author would set it: `mu12` and `delta_b` have subscripts, `healthy_to_sick` has none."""
    if (starred := name.removesuffix("_star")) != name and re.fullmatch(_LETTER, starred):
        return f"{{{letter_or_word(starred)}^{{*}}}}"  # in braces, so that it can take a power
    match = _INDEXED.fullmatch(name)
    if match is None:
        return words(name, "mathit")
    letter, index = letter_or_word(match[1]), match[2] or match[3]
    if index is None:
        return letter
    indices = ",".join(map(letter_or_word, index.split("_")))
    if letter in "PV" and indices.startswith(r"\mathrm") and not index[0].isdigit():
        return words(name, "mathit")  # with a subscript it would be a contract's premium or reserve
    return f"{letter}_{{{indices}}}"
