"""A paper's files as one text, without comments and code, in which each line knows where it came from."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from symbolic import limits
from symbolic.errors import InputError, located
from symbolic.reading import encodings

TEX_SUFFIXES = (".tex", ".ltx", ".latex", ".rnw")
MARKDOWN_SUFFIXES = (".md", ".markdown", ".rmd", ".qmd")
SUFFIXES = (*TEX_SUFFIXES, *MARKDOWN_SUFFIXES, ".ipynb")

_NOT_TYPESET = re.compile(
    r"""\\begin\s*\{(?P<name>[vV]erbatim\*?|lstlisting|minted|comment|alltt|filecontents\*?|Highlighting
            |S(?:in|out)put|Code(?:In|Out)put|Code|tikzpicture)\}.*?(?:\\end\s*\{(?P=name)\}|\Z)
    |\\(?:verb\*?|lstinline)(?P<fence>[^A-Za-z\s{\[])[^\n]*?(?P=fence)
    |^<<[^\n]*>>=.*?(?:^@|\Z)
    |%[^\n]*
    |(?P<kept>\\[%\\])""",
    re.VERBOSE | re.DOTALL | re.MULTILINE,
)
_CONDITIONAL = re.compile(r"\\(?:(?:let|newif)\s*\\[A-Za-z@]+(?:\s*=?\s*\\if[a-z]+)?|(if[A-Za-z@]*|else|fi))")
_NO_CONDITIONALS = ("iff", "ifthenelse")
_END = re.compile(r"\\end\s*\{document\}|^[ \t]*\\endinput", re.MULTILINE)
_INCLUSION = re.compile(
    r"""\\(?:(?:input|include|subfile)\s*\{(?P<file>[^{}#]*)\}|input[ \t]+(?P<bare>[\w./~-]+)
    |(?:sub)?import\*?\s*\{(?P<folder>[^{}#]*)\}\s*\{(?P<imported>[^{}#]*)\}
    |(?:usepackage|RequirePackage)\s*(?:\[[^\]]*\])?\s*\{(?P<packages>[^{}#]*)\})""",
    re.VERBOSE,
)
_CODE_OR_COMMENT = re.compile(r"<!--.*?-->|(?<!\$)(`+)(?:(?!\n\s*\n).)+?\1(?!\$)", re.DOTALL)
_DOUBLED = re.compile(r"(?<!\\)\\\\\[(?![-\s0-9.]*[a-z]{2}\])(.*?)\\\\\]", re.DOTALL)


class Origin(NamedTuple):
    """`part` names an included file or a notebook's cell. It is empty for the paper's own file."""

    part: str
    line: int

    def __str__(self) -> str:
        return f"{self.part}, line {self.line}" if self.part else f"line {self.line}"


@dataclass
class Source:
    """`gaps` says, by the index of a line, which file could not be included there."""

    is_tex: bool
    lines: list[str] = field(default_factory=list)
    origins: list[Origin] = field(default_factory=list)
    gaps: dict[int, str] = field(default_factory=dict)

    def add(self, text: str, part: str, first_line: int = 1) -> None:
        lines = text.split("\n")
        self.lines += lines
        self.origins += [Origin(part, number) for number in range(first_line, first_line + len(lines))]


def read_source(path: Path) -> Source:
    """The paper at `path`. Nothing outside its folder is opened, and nothing in it is run."""
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError("a paper is a .tex, .Rnw, .md, .Rmd, .qmd or .ipynb file")
    source = Source(is_tex=suffix in TEX_SUFFIXES)
    if source.is_tex:
        _TexFiles(source, path).include(path.resolve(), "")
    elif suffix == ".ipynb":
        for number, cell in _markdown_cells(path):
            source.add(_without_code(cell) + "\n", f"cell {number}")
    else:
        source.add(_without_code(_text(path)), "")
    return source


def _text(path: Path, limit: int = limits.TEXT_FILE_BYTES) -> str:
    """An old file's code page matters little, since its formulas are ASCII."""
    data = encodings.read_bytes(path, limit)
    encoding = encodings.stated_encoding(data) or ("utf-8" if encodings.is_utf8(data) else None)
    if encoding is None and b"\0" in data:
        raise InputError("this is not a text file")
    return (
        encodings.decoded(data, encoding)
        if encoding
        else encodings.plain_lines(data.decode("cp1252", "replace"))
    )


def _line_ends(text: str) -> str:
    return "\n" * text.count("\n")


class _TexFiles:
    """Adds a TeX file to a source, with the files that it includes. `open` is the chain of inclusions."""

    def __init__(self, source: Source, paper: Path) -> None:
        self.source, self.folder = source, paper.parent.resolve()
        self.open: list[Path] = []
        self.packages: set[Path] = set()
        self.count = self.size = 0

    def include(self, path: Path, part: str) -> None:
        text = _typeset(_text(path))
        self.count, self.size = self.count + 1, self.size + len(text)
        if self.count > limits.PAPER_FILES or self.size > limits.TEXT_FILE_BYTES:
            raise InputError(
                f"the paper includes more than the limit of {limits.PAPER_FILES} files "
                f"or {limits.TEXT_FILE_BYTES:,} characters"
            )
        self.open.append(path)
        place, line = 0, 1
        for match in _INCLUSION.finditer(text):
            self.source.add(text[place : match.start()], part, line)
            line += text.count("\n", place, match.start())
            with located(str(Origin(part, line))):
                inner = (
                    self._packages(match["packages"]) if match["packages"] is not None else self._file(match)
                )
            for included in inner:
                self.include(included, included.relative_to(self.folder).as_posix())
            place, line = match.end(), line + match[0].count("\n")
        self.source.add(text[place:], part, line)
        self.open.pop()

    def _packages(self, names: str) -> list[Path]:
        """The author's own packages, which lie beside the paper. Those that we know are not read."""
        wanted = [name.strip() for name in names.split(",")]
        wanted = [name for name in wanted if re.fullmatch(r"[\w./-]+", name)]
        paths = [(self.folder / f"{name}.sty").resolve() for name in wanted]
        own = [path for path in paths if path.is_relative_to(self.folder) and path not in self.packages]
        self.packages |= set(own)
        return [path for path in own if path.is_file() and not path.stem.startswith(("actuarial", "lifecon"))]

    def _file(self, match: re.Match[str]) -> list[Path]:
        """The file that an inclusion names, in a list. One that is missing is noted as a gap."""
        name = match["file"] or match["bare"] or f"{match['folder'] or '.'}/{match['imported']}"
        name = name.strip().strip('"')
        if name.startswith("|"):
            raise InputError(f"{match[0]} would run a program, and nothing in a paper is run")
        try:
            bases = (self.folder, self.open[-1].parent)
            paths = [(base / (name + suffix)).resolve() for base in bases for suffix in (".tex", "")]
            inside = [
                candidate
                for candidate in paths
                if candidate.is_relative_to(self.folder) and not name.startswith("~")
            ]
            path = next((candidate for candidate in inside if candidate.is_file()), None)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"{match[0]}: this is no name of a file: {error}") from None
        if path is None and not {*paths[:2]} <= {*inside}:
            raise InputError(
                f"{match[0]} lies outside the paper's folder, and is not read; copy it into that folder"
            )
        if path in self.open:
            raise InputError(f"{match[0]} includes itself")
        if path is None:
            self.source.gaps[len(self.source.lines) - 1] = (
                f"{match[0]}: there is no such file beside the paper"
            )
        return [] if path is None else [path]


def _typeset(text: str) -> str:
    """TeX without comments, verbatim text, code chunks, and what follows its end or lies under \\iffalse."""
    text = _NOT_TYPESET.sub(lambda match: match["kept"] or _line_ends(match[0]), text)
    if end := _END.search(text):
        text = text[: end.start()]
    kept, place, depth = "", 0, 0
    for match in _CONDITIONAL.finditer(text):
        word = match[1]
        if word is None or word in _NO_CONDITIONALS or text[match.end() : match.end() + 1].isalpha():
            continue
        if depth == 0 and word == "iffalse":
            kept, place, depth = kept + text[place : match.start()], match.start(), 1
        elif depth > 0:
            if word.startswith("if"):
                depth += 1
            elif word == "fi" or (word == "else" and depth == 1):
                depth -= 1
            if depth == 0:
                kept, place = kept + _line_ends(text[place : match.end()]), match.end()
    return kept + text[place:]


def _without_code(text: str) -> str:
    """Markdown without code, comments and quotation marks, and with $$ around a block of mathematics."""
    from markdown_it import MarkdownIt

    lines = text.split("\n")
    for block in MarkdownIt("commonmark").disable("code").parse(text):
        if block.type == "fence" and block.map is not None:
            first, end = block.map
            language = block.info.strip().strip("{}=")
            if language not in ("math", "latex") or (language == "latex" and "=" not in block.info):
                lines[first:end] = [""] * (end - first)
                continue
            inside = "\n".join(lines[first + 1 : end - 1])
            inside = re.sub(r"(?m)^\s*:label: *(\S+)", r"\\label{\1}", inside)
            fence = "$$" if language == "math" and "$$" not in inside else ""
            lines[first:end] = [fence, *inside.split("\n"), fence][: end - first]
    text = re.sub(r"(?m)^ {0,8}(?:> ?)+", _unquoted, "\n".join(lines))
    text = _CODE_OR_COMMENT.sub(lambda match: _line_ends(match[0]), text)
    text = _DOUBLED.sub(lambda match: "\\[" + match[1].replace("\\\\", "\\") + "\\]", text)
    return re.sub(r"\$`|`\$", "$", text)


def _unquoted(match: re.Match[str]) -> str:
    """A > that opens a line inside a display is a relation, unless the display itself was quoted."""
    before = match.string[: match.start()]
    if before.count("$$") % 2 == 0:
        return ""
    opening_line = before[before.rfind("\n", 0, before.rfind("$$")) + 1 :]
    return "" if opening_line.lstrip().startswith(">") else match[0]


def _markdown_cells(path: Path) -> list[tuple[int, str]]:
    """A notebook's Markdown cells, by their number among all its cells."""
    try:
        cells = json.loads(_text(path, limits.TABLE_FILE_BYTES))["cells"]
        numbered = [(number, cell) for number, cell in enumerate(cells, 1) if cell["cell_type"] == "markdown"]
        return [(number, encodings.plain_lines("".join(cell["source"]))) for number, cell in numbered]
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        cause = error if isinstance(error, ValueError) else "it has no list of cells with their source"
        raise InputError(f"this is not a Jupyter notebook: {cause}") from None
