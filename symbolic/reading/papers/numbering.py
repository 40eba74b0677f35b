"""The numbers, tags and labels of displays, as LaTeX would give them."""

import re
from dataclasses import dataclass, field
from string import ascii_lowercase, ascii_uppercase

NUMBERED_BY_ROW = ("align", "alignat", "flalign", "gather", "eqnarray", "IEEEeqnarray")
NUMBERED_ONCE = ("equation", "multline", "dmath")

_LABEL = re.compile(r"\\label\s*\{([^{}]*)\}|\(\\#(eq:[^()\s]+)\)")
_TAG = re.compile(r"\\tag\*?\s*\{((?:[^{}]|\{[^{}]*\})*)\}|\\eqno\s*\{?\(([^()]*)\)\}?")
_TYPED_NUMBER = re.compile(r"(?:\\q?quad|\\hfill)\s*\(((?:[A-Z]\.?)?[0-9]+(?:\.[0-9]+)*[a-z]?)\)\s*\Z")
_UNNUMBERED = re.compile(r"\\(?:nonumber|notag|IEEEnonumber)(?![A-Za-z])")
_STRUCTURE = re.compile(r"\\\\\*?(?:\[[-\s0-9.]+[a-z]{2}\])?|\\(?:begin|end)(?![A-Za-z])|\\.|[{}]", re.DOTALL)
_RELATION = r"[=<>≤≥≈]|\\(?:[lg]eq?(?:slant)?|approx|equiv|simeq?|coloneqq|overset|stackrel)(?![A-Za-z])"
_OPERATOR = rf"{_RELATION}|[-+/]|\\(?:times|cdot)(?![A-Za-z])"
_PADDING = r"(?:[\s&~]|\{\}|\\[,;:! ]|\\q?quad|\\nonumber|\\notag|\\label\s*\{[^{}]*\})*"


@dataclass
class Piece:
    """Rows of a display that go under one name. `line` counts from the display's first, which is 0."""

    latex: str
    line: int
    label: str = ""
    number: str = ""


@dataclass
class Numbering:
    """`within` is the unit whose number leads an equation's, and which starts the count again."""

    within: str = ""
    counts: dict[str, int] = field(
        default_factory=lambda: dict.fromkeys(("chapter", "section", "subsection", "equation"), 0)
    )
    in_appendix: bool = False
    letter: int | None = None

    def begin(self, unit: str) -> None:
        """Step the counter of a chapter or a section, and reset those under it."""
        units = list(self.counts)
        if unit not in units:
            return
        self.counts[unit] += 1
        self.within = self.within or ("chapter" if unit == "chapter" else "")
        for lower in units[units.index(unit) + 1 : -1]:
            self.counts[lower] = 0
        if self.within in units[units.index(unit) : -1]:
            self.counts["equation"] = 0

    def begin_appendix(self) -> None:
        self.in_appendix = True
        self.counts["chapter" if self.counts["chapter"] else "section"] = 0

    def subequations(self, is_begun: bool) -> None:
        if is_begun:
            self.counts["equation"] += 1
        self.letter = 0 if is_begun else None

    def next(self) -> str:
        """Step the equation counter, and give the number as it is printed, such as 2.3 or A.1b."""
        if self.letter is None:
            self.counts["equation"] += 1
        units = list(self.counts)[: list(self.counts).index(self.within) + 1] if self.within else []
        leading = [self.counts[unit] for unit in units if unit != "chapter" or self.counts[unit]]
        shown = [*map(str, leading), str(self.counts["equation"])]
        if self.in_appendix and leading:
            shown[0] = ascii_uppercase[(leading[0] - 1) % 26]
        if self.letter is None:
            return ".".join(shown)
        self.letter += 1
        return ".".join(shown) + ascii_lowercase[(self.letter - 1) % 26]


def pieces(body: str, environment: str, numbering: Numbering | None) -> list[Piece]:
    """A display as one piece, or as several where its rows are statements with names of their own.

    A chain stays whole, unless more than one of its rows has a label or a tag.
    """
    by_row = environment.rstrip("*") in NUMBERED_BY_ROW
    is_numbered = numbering is not None and environment in (*NUMBERED_BY_ROW, *NUMBERED_ONCE)
    statements: list[Piece] = []
    is_named = False
    for start, row in _rows(body) if by_row else [(0, body)]:
        label, tag = _first(_LABEL, row), _first(_TAG, row) or _first(_TYPED_NUMBER, row)
        number = re.sub(r"[${}]", "", tag)
        if numbering and is_numbered and not _TAG.search(row) and not _UNNUMBERED.search(row):
            number = numbering.next()
        line = body.count("\n", 0, start + len(row) - len(row.lstrip()))
        row = _LABEL.sub("", row)
        is_link = is_named and bool(label or tag) and bool(re.match(f"{_PADDING}(?:{_RELATION})", row))
        if (
            not statements
            or is_link
            or ((statements[-1].number or is_numbered) and _is_new(statements[-1].latex, row))
        ):
            statements.append(Piece(row, line, label, number))
            is_named = bool(label or tag)
        else:
            last = statements[-1]
            last.latex = rf"{last.latex}\\{row}"
            last.label, last.number = last.label or label, last.number or number
            is_named |= bool(label or tag)
    return statements


def _first(pattern: re.Pattern[str], text: str) -> str:
    match = pattern.search(text)
    return next((group for group in match.groups() if group), "").strip() if match else ""


def _rows(body: str) -> list[tuple[int, str]]:
    """The rows that are not empty, each with the place at which it starts."""
    rows, start, depth = [], 0, 0
    for match in _STRUCTURE.finditer(body):
        depth += (match[0] in ("{", r"\begin")) - (match[0] in ("}", r"\end"))
        if depth == 0 and match[0].startswith("\\\\"):
            rows.append((start, body[start : match.start()]))
            start = match.end()
    return [(place, row) for place, row in [*rows, (start, body[start:])] if row.strip()]


def _is_new(so_far: str, row: str) -> bool:
    """Whether a row begins a statement, and the rows before it are a whole one."""
    is_open = re.search(rf"(?:{_OPERATOR}){_PADDING}\Z", so_far[-200:]) or not re.search(_RELATION, so_far)
    is_clause = re.match(rf"{_PADDING}(?:{_OPERATOR}|\\(?:text|mbox)\s*\{{\s*(?:where|for|if|with))", row)
    return not (is_open or is_clause) and bool(re.search(_RELATION, row))
