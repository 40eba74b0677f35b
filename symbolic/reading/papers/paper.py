"""A whole paper as claims: one for each display, in order."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import sympy as sp

from symbolic.errors import InputError
from symbolic.reading.latex.tokens import Misread, outside, split
from symbolic.reading.latex.user_macros import Macros
from symbolic.reading.papers import words
from symbolic.reading.papers.displays import display_parts
from symbolic.reading.papers.mortality import DefaultModels
from symbolic.reading.papers.section_scope import Section
from symbolic.reading.papers.setting import DisplayOptions, Memory, Setting
from symbolic.reading.papers.sources import read_source
from symbolic.reading.papers.spellings import display_tokens
from symbolic.reading.papers.structure import Block, Display, Heading, Prose, blocks
from symbolic.reading.papers.symbols import head_of
from symbolic.verification.claims import Claim, Excuse, Part

_WHERE = re.compile(r"[\s,]*(?:where|with|où|avec|wobei|donde)\b")
_CAPTION = re.compile(r"\s*[-*] +[a-z]")
"""An item of a list that says in lower case what the display before it is."""


class Paper:
    """A paper's source, taken apart. `ids` names its displays, and `decimal` is its decimal mark, if it shows one."""

    def __init__(self, path: Path, macros: str = "") -> None:
        given = Macros()
        given.expanded(macros)
        self.name = path.name
        self.macros = Macros(given.known, frozenset(given.known))
        self.blocks = blocks(read_source(path), self.macros)
        self.displays = [block for block in self.blocks if isinstance(block, Display)]
        if not self.displays:
            raise InputError(
                "it has no displayed formula: none between $$, \\[ and \\], or in an equation environment"
            )
        self.ids = _ids(self.displays)
        prose = [block.text for block in self.blocks if isinstance(block, Prose)]
        self.formulas = [*(display.latex for display in self.displays), *words.formulas(" ".join(prose))]
        self.decimal = _decimal_mark(" ".join(self.formulas))

    def claims(
        self, options_for: Callable[[str], DisplayOptions], retyped: Mapping[str, str] | None = None
    ) -> Iterator[tuple[Claim, Setting]]:
        """Each display's claim, and its setting, which knows what the paper has defined up to there.

        `options_for` takes a display's id, or nothing for the prose.
        `retyped` has LaTeX to read in a display's place.
        """
        memory, titles, ids = Memory(DefaultModels(self.formulas)), dict[int, str](), iter(self.ids)
        for place, block in enumerate(self.blocks):
            if isinstance(block, Heading):
                titles = {level: title for level, title in titles.items() if level < block.level}
                titles[block.level] = block.title
                memory.section = Section(memory.section.number + 1, ". ".join(titles.values()))
                memory.symbols.end_section()
            elif isinstance(block, Prose):
                memory.section.read(block.text)
                self._read_prose(block.text, options_for(""), memory)
            else:
                name = next(ids)
                if retyped and name in retyped:
                    block = replace(block, latex=retyped[name], problem="")
                context = _context(self.blocks, place, titles[max(titles)] if titles else "")
                setting = Setting(name, self._with_mark(options_for(name)), context, memory)
                memory.section.read(" ".join(re.findall(r"[0-9.]+\s*\\%", block.latex)))
                self._read_where(place, options_for(""), memory)
                yield self._claim(block, setting), setting

    def _with_mark(self, options: DisplayOptions) -> DisplayOptions:
        return replace(options, decimal=options.decimal or self.decimal)

    def _claim(self, display: Display, setting: Setting) -> Claim:
        if display.problem:
            parts = [setting.excused(Excuse("undecided", f"not read: {display.problem}"))]
        else:
            parts = display_parts(setting, display.latex)
        place = str(display.origin) if "." in display.origin.part else f"{self.name}, {display.origin}"
        return replace(whole_claim(setting.name, parts), latex=display.latex, place=place)

    def _read_where(self, place: int, options: DisplayOptions, memory: Memory) -> None:
        """What "where" defines after a display is needed for the display itself."""
        prose, following = [*self.blocks[place + 1 : place + 3], None, None][:2]
        if not isinstance(prose, Prose) or not (opening := _WHERE.match(prose.text)):
            return
        self._read_prose(words.sentences(prose.text)[0], options, memory)
        if isinstance(following, Display) and not prose.text[opening.end() :].strip(" :\n"):
            display_parts(Setting("", self._with_mark(options), memory=memory), following.latex)

    def _read_prose(self, text: str, options: DisplayOptions, memory: Memory) -> None:
        """Take in the definitions and values in the text, as in "let Z = v^T and i = 5%". They are not judged."""
        options = self._with_mark(options)
        for sentence in words.sentences(text):
            for latex in words.formulas(sentence):
                with suppress(Misread):
                    tokens = display_tokens(latex, options.decimal)[1] if "=" in latex else []
                    if outside(tokens, "=") and head_of(split(tokens, "=")[0]):
                        context = words.Context(sentence[: sentence.find(latex)].removesuffix("$"))
                        display_parts(Setting("", options, context, memory), latex)


def whole_claim(name: str, parts: Sequence[Part]) -> Claim:
    """The claim that all the parts make."""
    read = [part.claim for part in parts if part.claim.statement is not None]
    if not read:
        return Claim(name, parts=tuple(parts))
    links = [link for claim in read for link in claim.links]
    return replace(
        read[0],
        statement=links[0] if len(links) == 1 else sp.Tuple(*links),
        assumptions=tuple(dict.fromkeys(assumption for claim in read for assumption in claim.assumptions)),
        parameters={name: parameter for claim in read for name, parameter in claim.parameters.items()},
        parts=tuple(parts),
    )


def _ids(displays: Sequence[Display]) -> list[str]:
    """A name that comes again is followed by its count."""
    ids, seen = [], Counter[str]()
    for display in displays:
        name = unicodedata.normalize("NFC", display.name or str(display.origin))
        seen[name] += 1
        ids.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return ids


def _decimal_mark(latex: str) -> str | None:
    """No number begins with 0 and then groups its thousands, and no group has fewer than three digits."""
    points = len(re.findall(r"(?<![0-9.,])0\.[0-9]|[0-9]\.[0-9]{1,2}(?![0-9])", latex))
    commas = len(
        re.findall(
            r"(?<![0-9.,(\[])0(?:\{,\}[0-9]|,[0-9]{2}(?![0-9]*[,)\]]))|[0-9]\{,\}[0-9]{1,2}(?![0-9])", latex
        )
    )
    if points == commas:
        return None
    return "." if points > commas else ","


def _context(all_blocks: Sequence[Block], place: int, title: str) -> words.Context:
    """Displays that follow one another, or that only "and" parts, share the sentence before the first."""
    lead, rest = "", ""
    for block in reversed(all_blocks[:place]):
        if isinstance(block, Heading):
            break
        if isinstance(block, Prose) and (sentences := words.sentences(block.text)):
            lead = "" if _CAPTION.match(block.text) and len(sentences) == 1 else sentences[-1]
            if not re.fullmatch(r"\W*(and|et|und|y)\W*", block.text):
                break
    following = all_blocks[place + 1 : place + 2]
    if following and isinstance(following[0], Prose) and re.match(r"[-*\s,(]*[a-zà-ü]", following[0].text):
        sentences = words.sentences(following[0].text)
        leads_on = len(sentences) == 1 and any(
            isinstance(later, Display) for later in all_blocks[place + 2 : place + 3]
        )
        is_about_this = _CAPTION.match(following[0].text) or words.IF.match(sentences[0].strip(" ,\n"))
        rest = sentences[0] if is_about_this or not leads_on else ""
    return words.Context(lead, rest, title)
