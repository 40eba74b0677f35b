"""What a display is read in the light of: the user's settings, the words around it, and the paper so far."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from symbolic.model.model import Model
from symbolic.reading.latex.tokens import Tokens
from symbolic.reading.papers.links import LinkReader, Unread, Vocabulary
from symbolic.reading.papers.mortality import DefaultModels, one_life
from symbolic.reading.papers.section_scope import Section
from symbolic.reading.papers.symbols import PaperSymbols
from symbolic.reading.papers.words import Context
from symbolic.verification.claims import Claim, Excuse, Part

BY_DEFINITION = re.compile(r"(?i)d[eé]f\.?|\\Delta|\\triangle|\\cdot|!")
"""What stands over the sign of a definition."""

_EXCERPT = 30  # characters quoted in a message: enough to find the place in a long display


@dataclass(frozen=True)
class DisplayOptions:
    """What the user has said about a display. One that `is_strict` is a claim throughout, in declared symbols."""

    vocabulary: Vocabulary
    model: Model | None = None
    assume: Sequence[str] = ()
    conventions: bool = True
    decimal: str | None = None
    is_strict: bool = False


@dataclass
class Memory:
    """What a paper has said so far. A display that begins with a sign goes on from `last_side`."""

    defaults: DefaultModels = field(default_factory=lambda: DefaultModels([]))
    symbols: PaperSymbols = field(default_factory=PaperSymbols)
    section: Section = field(default_factory=Section)
    last_side: Tokens = ()


@dataclass
class Setting:
    """That of the display with the id `name`, or with none of a formula in the prose. Tokens point into `text`."""

    name: str
    options: DisplayOptions
    context: Context = field(default_factory=Context)
    memory: Memory = field(default_factory=Memory)
    text: str = ""

    @property
    def where(self) -> str:
        """How a later verdict refers to it."""
        return f"({self.name})" if self.name else "the text"

    def reader(self, model: Model | None = None) -> LinkReader:
        defined = [key for key, binding in self.memory.symbols.bound.items() if not binding.is_local]
        model = model or self.options.model or one_life()
        reader = LinkReader(model, self.options.vocabulary, defined, self.options.is_strict)
        reader.has_lives = self.memory.defaults.has_lives
        return reader

    def excused(self, excuse: Excuse, latex: str = "") -> Part:
        """A part with nothing to judge."""
        return Part(Claim(self.name, latex=latex), excuse)

    def skipped(self, reason: str) -> Part:
        return self.excused(Excuse("skipped", reason))

    def unread(self, error: Unread, latex: str = "") -> Part:
        rest = " ".join(self.text[error.at :].split())
        place = f" at '{rest[:_EXCERPT]}{'...' if len(rest) > _EXCERPT else ''}'" if rest else ""
        lacking = (error.lacking,) if error.lacking else ()
        return self.excused(Excuse("undecided", f"not read{place}: {error.cause}", lacking), latex)
