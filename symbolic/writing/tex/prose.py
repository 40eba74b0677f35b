"""Any text as LaTeX that pdfLaTeX sets with the fonts of a standard installation."""

import re
import unicodedata

from symbolic.model.typography import LETTERS, printable
from symbolic.names import GREEK
from symbolic.writing.typesetting.widths import text_width

_ESCAPES = {sign: f"\\{sign}" for sign in "_&%#${}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "`": r"\textasciigrave{}",
}

_NATIVE = re.compile("(?![ĦħĸĿŀŉŦŧſ])[\u00a0-\u00b4\u00b6-\u017f–—‘’‚“”„†‡•…‰‹›€™]")
_MARKS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0326\u0327\u0328"
_ACCENTS = dict(zip(_MARKS, "`'^~=u.\"rHvdcck", strict=True))
_SIGNS = r"""≤\leq ≥\geq ≠\neq ≈\approx ≡\equiv →\to ←\leftarrow ↔\leftrightarrow ⇒\Rightarrow −- ∞\infty
    ∫\int ∑\sum ∏\prod √\surd ∂\partial ∈\in ⋅\cdot ∗* ′{}' ⩽\leq ⩾\geq ℓ\ell ς\varsigma ⌊\lfloor ⌋\rfloor
    ⌈\lceil ⌉\rceil ∅\emptyset"""
MATHEMATICS = {pair[0]: pair[1:] for pair in _SIGNS.split()}
MATHEMATICS |= {letter: f"\\{name}" for letter, name in GREEK.items() if name in LETTERS}
_LIKE_LATIN = dict(zip("οΑΒΕΖΗΙΚΜΝΟΡΤΧІіЈјЅѕ", "oABEZHIKMNOPTXIiJjSs", strict=True))
# The places of the letters in the Cyrillic font of the AMS.
_CYRILLIC = dict(zip("АБВГДЕЗИКЛМНОПРСТУФХЦЧШЩЫабвгдезиклмнопрстуфхцчшщы",
                     b"ABVGDEZIKLMNOPRSTUFHCQXWYabvgdeziklmnoprstufhcqxwy", strict=True))  # fmt: skip
_CYRILLIC |= dict(zip("ЊЉЏЭЄЂЋњљџэєђћЮЖЙЁЯюжйёяЬЪьъ",
                      (0, 1, 2, 3, 5, 6, 7, 8, 9, 10, 11, 13, 14, 15, 16, 17, 18, 19, 23, 24, 25, 26, 27, 31,
                       94, 95, 126, 127), strict=True))  # fmt: skip
_CYRILLIC_FONT = r"""\DeclareFontFamily{U}{thielecyr}{}
\DeclareFontShape{U}{thielecyr}{m}{n}{<->wncyr10}{}
\DeclareFontShape{U}{thielecyr}{m}{it}{<->wncyi10}{}
\DeclareFontShape{U}{thielecyr}{bx}{n}{<->wncyb10}{}
\DeclareRobustCommand{\cyrillicletter}[1]{{\fontencoding{U}\fontfamily{thielecyr}\selectfont\char#1}}
"""


def prose(text: str, room: float = 13) -> str:
    """Text with its special signs escaped. A word wider than `room` ems may break, after a sign if that will do."""

    def word(match: re.Match[str]) -> str:
        pieces = [match[0]] if text_width(match[0]) <= room else re.findall(r"[^\W_]+[\W_]?|.", match[0])
        pieces = [part for piece in pieces for part in ([piece] if text_width(piece) <= room else piece)]
        return r"\allowbreak{}".join("".join(_ESCAPES.get(sign, sign) for sign in part) for part in pieces)

    escaped = re.sub(r"\S+", word, " ".join(printable(text).split()).replace(" -> ", " → "))
    return re.sub(r"([-,'])(?=\1)", r"\1{}", escaped)  # two of these would fuse into another sign


def portable(latex: str) -> str:
    """LaTeX whose text has only characters that pdfLaTeX knows. One without a font shows its code point."""
    replaced = re.sub(
        r"[^\x00-\x7f]", lambda match: _character(match[0]), unicodedata.normalize("NFC", latex)
    )
    return replaced.replace("\x7f", " ")


def fonts_for(latex: str) -> str:
    """The declarations that `portable` LaTeX needs before it, in the preamble or after."""
    return _CYRILLIC_FONT if r"\cyrillicletter" in latex else ""


def _character(character: str) -> str:
    """One character in pdfLaTeX: as it is, as a lookalike, as a symbol, or by its Unicode decomposition."""
    if character.isascii() or _NATIVE.match(character):
        return _ESCAPES.get(character, character)
    if character in _LIKE_LATIN:
        return _LIKE_LATIN[character]
    if character in _CYRILLIC:
        return rf"\cyrillicletter{{{_CYRILLIC[character]}}}"
    if character in MATHEMATICS:
        return rf"\ensuremath{{{MATHEMATICS[character]}}}"
    kind, (base, *marks) = unicodedata.decomposition(character), list(unicodedata.normalize("NFD", character))
    if marks and unicodedata.category(marks[0]) == "Mn":
        text = _character(base)
        for mark in marks:
            text = rf"\{_ACCENTS[mark]}{{{text}}}" if mark in _ACCENTS else text
        return text
    if kind.startswith("<") and (plain := unicodedata.normalize("NFKC", character)) != character:
        text = "".join(map(_character, plain))
        raised = {"<super>": "textsuperscript", "<sub>": "textsubscript"}.get(kind.split()[0])
        return rf"\{raised}{{{text}}}" if raised else text
    if unicodedata.category(character) in ("Cf", "Mn"):
        return ""
    return rf"{{\tiny[U+{ord(character):04X}]}}\allowbreak{{}}"
