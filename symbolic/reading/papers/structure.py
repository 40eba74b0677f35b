"""A paper as a run of headings, prose and displays, with its macros written out.

Macros must be expanded while the structure is found, since `\\be` may open a display. The libraries that parse
LaTeX either expand none or run the document's packages, so this scans the text itself.
"""

import re
import warnings
from dataclasses import dataclass

from symbolic import limits
from symbolic.errors import InputError, InputWarning
from symbolic.reading.latex.tex_source import optional_argument, required_argument
from symbolic.reading.latex.user_macros import DEFINERS, Macros, concatenated, endless
from symbolic.reading.papers.numbering import NUMBERED_BY_ROW, NUMBERED_ONCE, Numbering, Piece, pieces
from symbolic.reading.papers.sources import Origin, Source

_DISPLAYS = (*NUMBERED_BY_ROW, *NUMBERED_ONCE, "displaymath")
_LEVELS = {"part": 0, "chapter": 1, "section": 2, "subsection": 3, "subsubsection": 4, "paragraph": 5}
_EXAMPLE = r"(?i:ex[ae]mp|exerci|problem|question|beispiel|aufgabe|ejemplo|ejercicio)"
_EXAMPLE_LEVEL = 9  # below every heading, so that an example ends no section

_COMMAND = r"\\(?P<command>[A-Za-z]+|.)"
_IN_TEX = re.compile(rf"(?P<dollars>\$\$?)|{_COMMAND}", re.DOTALL)
_IN_MARKDOWN = re.compile(
    rf"""^[ ]{{0,3}}(?P<hashes>\#{{1,6}})(?P<title>[^\n]*)|^(?P<example>[*_]{{2}}{_EXAMPLE})
    |(?P<dollars>\$\$?)|{_COMMAND}""",
    re.DOTALL | re.MULTILINE | re.VERBOSE,
)
_INLINE = re.compile(r"((?:[^$\\\n]|\\.|\n(?![ \t]*\n))+)\$", re.DOTALL)
_INLINE_BRACKETS = re.compile(r"(.{1,2000}?)\\\)", re.DOTALL)
_DELIMITER = re.compile(rf"\$\$|(?<!\\)\\[\[\]]|\\(?:begin|end)\s*\{{(?:{'|'.join(_DISPLAYS)}|subequations)")
_PARAGRAPH_OF_PROSE = re.compile(r"\n[ \t]*\n[^\\$\n]*?[A-Za-z]{2,} [a-z]{2,} [a-z]+ [a-z]{2,}")
_STATES_SOMETHING = re.compile(r"[=<>≤≥≈]|\\(?:[lg]eq?|approx|equiv|in|coloneqq)(?![A-Za-z])")
_NAME_AFTER = re.compile(r"[ \t]*(?:\{#([^{}\s]+)[^{}]*\}|\(([\w:.-]+)\)[ \t]*(?=\n|\Z))")


@dataclass(frozen=True)
class Heading:
    """The start of a section, or of an example or exercise."""

    level: int
    title: str


@dataclass(frozen=True)
class Prose:
    """Text, with each of its formulas between two $ and no other $ in it."""

    text: str


@dataclass(frozen=True)
class Display:
    """`name` is its label, else its tag or number, else empty. `problem` says why it has no `latex` to read."""

    latex: str
    origin: Origin
    name: str = ""
    problem: str = ""


Block = Heading | Prose | Display


def blocks(source: Source, macros: Macros) -> list[Block]:
    """The paper in order. `macros` are those defined beforehand, and take in the paper's own."""
    return _Scanner(source, macros).run()


class _Scanner:
    """`text` changes where a macro opens or closes a display, but it keeps the number of its lines."""

    def __init__(self, source: Source, macros: Macros) -> None:
        self.source, self.macros, self.text = source, macros, "\n".join(source.lines)
        self.numbering = Numbering() if source.is_tex else None
        self.blocks: list[Block] = []
        self.prose: list[str] = []
        self.gaps = sorted(source.gaps.items())
        self.place = self.calls = self.counted = self.line = 0
        self.in_preamble = source.is_tex and bool(re.search(r"\\begin\s*\{document\}", self.text))

    def run(self) -> list[Block]:
        events = _IN_TEX if self.source.is_tex else _IN_MARKDOWN
        while match := events.search(self.text, self.place):
            self.prose.append(self.text[self.place : match.start()])
            self.place = match.end()
            self._report_gaps(self._line_at(match.start()))
            if match["command"]:
                self._command(match["command"], match.start())
            elif match["dollars"] == "$$" and not self.in_preamble:
                self._display(match.start(), "", r"\$\$")
            elif match["dollars"]:
                self._inline(match.start(), _INLINE)
            elif match["hashes"]:
                self._add(Heading(len(match["hashes"]), match["title"].strip()))
            else:
                self._add(Heading(_EXAMPLE_LEVEL, ""))
        self.prose.append(self.text[self.place :])
        self._report_gaps(len(self.source.lines))
        self._end_prose()
        return self.blocks

    def _line_at(self, place: int) -> int:
        """The index of the line. Places are asked for in order."""
        self.line, self.counted = self.line + self.text.count("\n", self.counted, place), place
        return self.line

    def _report_gaps(self, line: int) -> None:
        while self.gaps and self.gaps[0][0] < line:
            index, problem = self.gaps.pop(0)
            if self.in_preamble:  # most often a file of TeX's own
                warnings.warn(f"{self.source.origins[index]}: {problem}", InputWarning, stacklevel=1)
            else:
                self._add(Display("", self.source.origins[index], problem=problem))

    def _end_prose(self) -> None:
        if (text := "".join(self.prose)).strip():
            self.blocks.append(Prose(text))
        self.prose = []

    def _add(self, block: Block) -> None:
        self._end_prose()
        self.blocks.append(block)

    def _argument(self) -> str:
        argument, self.place = required_argument(self.text, self.place) or ("", self.place)
        return argument.strip()

    def _command(self, command: str, start: int) -> None:
        """Act on a command outside mathematics: a definition, an environment, a counter, a heading, or prose."""
        name, end = self.macros.name_at(self.text, command, self.place)
        if name in DEFINERS:
            self.place = self.macros.define(name, self.text, end)
        elif not self.in_preamble and self._is_delimiter(name):
            self._expand(name, start, end)
            self.place = start
        elif command in ("begin", "end"):
            self._environment(self._argument(), command == "begin", start)
        elif command in ("numberwithin", "counterwithin", "setcounter", "addtocounter", "appendix"):
            self._count(command)
        elif self.in_preamble:
            return
        elif command == "[":
            self._display(start, "", r"\\\]")
        elif command == "(":
            self._inline(start, _INLINE_BRACKETS)
        elif command in _LEVELS:
            is_starred = self.text.startswith("*", self.place)
            if is_starred:
                self.place += 1
            self.place = optional_argument(self.text, self.place)[1]
            if self.numbering and not is_starred:
                self.numbering.begin(command)
            self._add(Heading(_LEVELS[command], self._argument()))
        elif command in ("label", "ref", "eqref", "cite", "citep", "citet", "index", "includegraphics"):
            self.place = optional_argument(self.text, self.place)[1]
            self._argument()
        else:
            self.prose.append({"%": "%", "item": "\n\n", "par": "\n\n"}.get(command, " "))

    def _count(self, command: str) -> None:
        if self.numbering is None:
            return
        if command == "appendix":
            self.numbering.begin_appendix()
            return
        counter, value, counts = self._argument(), self._argument(), self.numbering.counts
        if command.endswith("within"):
            self.numbering.within = (
                value if counter == "equation" and value in counts else self.numbering.within
            )
        elif counter in counts and re.fullmatch(r"-?[0-9]{1,6}", value):
            counts[counter] = int(value) + (counts[counter] if command == "addtocounter" else 0)

    def _environment(self, name: str, is_begun: bool, start: int) -> None:
        if name == "document":
            self.in_preamble, self.prose = False, []
        elif self.in_preamble:
            return
        elif name == "subequations" and self.numbering:
            self.numbering.subequations(is_begun)
        elif is_begun and name.rstrip("*") in _DISPLAYS:
            if name.startswith(("alignat", "IEEE")):
                self._argument()
            self._display(start, name, rf"\\end\s*\{{{re.escape(name)}\}}")
        elif is_begun and re.match(_EXAMPLE, name):
            self._add(Heading(_EXAMPLE_LEVEL, ""))
        else:
            self.prose.append("\n\n")

    # Macros that stand for the delimiters of a display

    def _is_delimiter(self, name: str) -> bool:
        pending, seen = [name], set()
        while pending:
            if (inner := pending.pop()) in self.macros.known and inner not in seen:
                seen.add(inner)
                if _DELIMITER.search(body := self.macros.known[inner].body.replace("\0", "")):
                    return True
                pending += re.findall(r"\\([A-Za-z]+)", body)
        return False

    def _expand(self, name: str, start: int, end: int) -> None:
        body, end = self.macros.call(name, self.text, end)
        lines = self.text.count("\n", start, end)
        if body.count("\n") != lines:
            body = body.replace("\n", " ") + "\n" * lines
        self.text = self.text[:start] + concatenated(body.replace("\0", ""), self.text[end:])
        self.calls += 1
        if self.calls > limits.PAPER_MACRO_CALLS or len(self.text) > 2 * limits.TEXT_FILE_BYTES:
            raise InputError(f"{self.source.origins[self.line]}: {endless(name)}")

    # Mathematics

    def _display(self, start: int, environment: str, closer: str) -> None:
        """Take a display up to the pattern `closer`, expanding any macro that stands for that."""
        first, ends = self._line_at(self.place), re.compile(rf"(?P<closer>{closer})|{_COMMAND}", re.DOTALL)
        place = self.place
        while (match := ends.search(self.text, place)) and not match["closer"]:
            name, end = self.macros.name_at(self.text, match["command"], match.end())
            place = match.start() if self._is_delimiter(name) else match.end()
            if place == match.start():
                self._expand(name, place, end)
        body = self.text[self.place : match.start()] if match else ""
        if match is None or _PARAGRAPH_OF_PROSE.search(body):
            opener = self.text[start : self.place]
            self._add(Display("", self.source.origins[first], problem=f"{opener} is not closed"))
            return
        self.place, name = match.end(), ""
        if not self.source.is_tex and (after := _NAME_AFTER.match(self.text, self.place)):
            self.place, name = after.end(), after[1] or after[2]
        self._formula(body, environment, first, name)

    def _formula(self, body: str, environment: str, line: int, name: str = "") -> None:
        if not self.source.is_tex:
            body = re.sub(r"(?<!\\)\\([_*])", r"\1", body).replace("&amp;", "&")
        if not environment and (
            inner := re.fullmatch(r"\s*\\begin\{(\w+\*?)\}(.*)\\end\{\1\}\s*", body, re.DOTALL)
        ):
            is_display = inner[1].rstrip("*") in NUMBERED_BY_ROW and "at" not in inner[1]
            environment, body = (inner[1], inner[2]) if is_display else ("", body)
        for piece in pieces(body, environment, self.numbering):
            self._piece(piece, line, name)

    def _piece(self, piece: Piece, line: int, name: str) -> None:
        origin = self.source.origins[line + piece.line if piece.line > 1 else line]
        name = piece.label or name or piece.number
        try:
            latex = self.macros.expanded(piece.latex)
        except InputError as error:
            self._add(Display(piece.latex.strip(), origin, name, str(error)))
            return
        if latex.strip() or name:  # a Markdown file may have a display that only defines macros
            self._add(Display(latex.strip(), origin, name))

    def _inline(self, start: int, rest: re.Pattern[str]) -> None:
        """A formula in the text. One that has a line or a paragraph to itself is taken for a display."""
        match = rest.match(self.text, self.place)
        if match is None or self.in_preamble:
            return
        is_alone = self._is_alone(start, match.end())
        is_money = match[1][0].isdigit() and (
            match[1][-1].isspace() or self.text[match.end() :][:1].isdigit()
        )
        if is_money and not (is_alone or self.source.is_tex):
            return
        self.place = match.end()
        if is_alone and _STATES_SOMETHING.search(match[1]):
            self._formula(match[1], "", self.line)
            return
        try:
            formula = self.macros.expanded(match[1])
        except InputError:
            return
        self.prose.append("$" + formula.replace(r"\$", "").replace("$", " ").replace("\n", " ") + " $")

    def _is_alone(self, start: int, end: int) -> bool:
        before, after = self.text[max(0, start - 80) : start], self.text[end : end + 80] + "\n\n"
        before = "\n\n" + before if start <= 80 else before
        if self.source.is_tex:
            opens, closes = r"(\n\s*\n|\\begin\{center\})\s*\Z", r"[.,]?\s*(\n\s*\n|\\end\{center\})"
        else:
            opens, closes = r"\n[ \t]*([-*+][ \t]+|[0-9]+\.[ \t]+)?\Z", r"[.,;]?[ \t]*\n"
        return bool(re.search(opens, before) and re.match(closes, after))
