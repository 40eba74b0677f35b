"""The words by which a paper tells what a display is for. English, with the commonest French, German and Spanish."""

import re
from dataclasses import dataclass


def _any_of(words: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{words})", re.IGNORECASE)


# Within a display
IF = _any_of(r"(?:if|for|when|whenever|provided|given|si|pour|lorsque|für|falls|wenn|para|cuando)\b")
WHERE = _any_of(r"(?:where|with|où|avec|wobei|mit|donde|con)$")
AND = _any_of(r"(?:and|or|et|ou|und|oder|bzw|while|whereas|but|subject to|and also)$")
THEREFORE = _any_of(
    r"(?:and )?(?:so|so that|hence|thus|then|therefore|i\.e|that is|if and only if|iff|donc|alors|also|entonces)$"
)
OTHERWISE = _any_of(r"(?:otherwise|else|elsewhere|sinon|ailleurs|sonst|en otro caso)$")
REFERS = _any_of(r"(?:at|by|from|using|see|per|under|since|because|as|in|of)\b")
"""A remark whose formula is part of the remark, as in "at j%"."""
WHOLE = _any_of(r"integer|whole|entier|ganz|entero")
SCALE = _any_of(r"million|billion|thousand|per ?cent|per mille|months|weeks|days|basis points|bps")
"""A unit that may make a printed number differ from its formula."""

_FUNCTION = re.compile(r"[A-Z][A-Z0-9]{1,4}|Prob|Corr|erfc?|sinh|cosh|tanh|true|false")

# Around a display
DEFINES = _any_of(
    r"defin|défini|denot|let\b|put\b|set\b|write\b|writing\b|call|introduc|abbreviat|stands? for|notation|now\b"
    r"|instead|soit\b|posons|sei\b|bezeichne|sea\b"
)
FOLLOWS = _any_of(
    r"hence|thus\b|therefore|so\b|then\b|consequently|follows|gives?\b|giving|yield|lead"
    r"|we (?:have|get|find|obtain|see)"
    r"|shows?\b|prove|verify|deduce|impl(?:y|ies)|equivalent|alternativ|also\b|(?:re)?written|rewrit|expressed"
    r"|simplif|rearrang|becomes|reduces|recall|identity|relation|donc|alors|ainsi|obtient|daher|folgt|somit|entonces"
)
RESTATES = _any_of(
    r"hence|thus\b|therefore|so\b|consequently|follows|shows?\b|prove|verify|deduce|impl(?:y|ies)|equivalent|alternativ"
    r"|also\b|rewrit|simplif|rearrang|identity|substitut|using|donc|ainsi|daher|folgt|somit"
)
_NEW_CASE = re.compile(r"\W*(?:for|in|if|when|with|under|at|similarly|likewise)\b", re.IGNORECASE)
SUPPOSES = _any_of(
    r"suppos|assume\b|assuming|(?:are|is) (?:also )?(?:given|told)(?! by| as| in)|given that|given:|hypothes|if\W*$"
    r"|requir|provided|condition\b|constraint|angenommen|supong"
)
SOLVES = _any_of(
    r"solv|root of|equation of value|equivalence|équivalence|äquivalenz|equat(?:e|ing)\b|such that"
    r"|(?:find|determine|choose|calculate)\b.*(?:for which|satisf|so that)|résou|lösen"
)
APPROXIMATES = _any_of(
    r"approxim|aproxim|woolhouse|balducci|euler|taylor|trapez|interpolat|mid-?year|middle of the|roughly|näherung"
    r"|acceleration|estimat|first.order"
)
NO_INTEREST = _any_of(
    r"interest(?: rate)? (?:is|of|were|equals?|=) (?:zero|0(?![.,]?[0-9]))"
    r"|(?:zero|no|without|ignoring) (?:interest|discount)"
)
DEFERRED = _any_of(r"defer|différ|aufgeschoben|diferid")
LAWS = {
    "uniform deaths": _any_of(
        r"udd\b|dud\b|uniform(?:ly)? distribut\w+ (?:of deaths|over|within|between)|deaths are uniform"
    ),
    "a constant force": _any_of(
        r"constant force(?! of interest)|force of mortality is (?:a )?constant|constant (?:mortality|hazard|intensit)"
        r"|cfm?\b|exponential(?:ly)? (?:law|distrib|lifetime|model)|exponentielle|force (?:de mortalité )?constante"
    ),
    "de Moivre's law": _any_of(r"(?:de ?)?moivre"),
    "Makeham's law": _any_of(r"makeham"),
    "Gompertz's law": _any_of(r"gompertz"),
}

_FORMULA = re.compile(r"\$([^$]*)\$")
_STATED_CONDITION = re.compile(
    r"\$[^$=]*(?:\\(?:neq?|[lg]eq?)(?![A-Za-z])|[≠≤≥<>])[^$=]*(?:\$\s*,|,\s*\$)\s*$"
)
"""The end of "provided $a > b$,". What is supposed there is the inequality, and not the display after it."""
_SENTENCE_END = re.compile(r"(?<!\bi\.e)(?<!\be\.g)(?<!\bp\.a)(?<!\bcf)[.?!](?=\s+[^a-z\s])|\n\s*\n")


def is_prose(text: str, is_unit: bool) -> bool:
    """Whether upright text is a remark, and not a name such as Var or EPV."""
    if is_unit:
        return len(text) > 1
    return (len(text) > 3 and not _FUNCTION.fullmatch(text)) or bool(REFERS.fullmatch(text))


def formulas(text: str) -> list[str]:
    return _FORMULA.findall(text)


def sentences(text: str) -> list[str]:
    masked = _FORMULA.sub(lambda match: "X" * len(match[0]), text)
    ends = [match.end() for match in _SENTENCE_END.finditer(masked)]
    pieces = (text[start:end] for start, end in zip([0, *ends], [*ends, len(text)], strict=True))
    return [piece for piece in pieces if re.search(r"\w", piece)]


@dataclass(frozen=True)
class Context:
    """The sentence that leads to a display, the rest of that sentence after it, and its section's title."""

    lead: str = ""
    rest: str = ""
    title: str = ""

    def _last(self, pattern: re.Pattern[str]) -> int:
        return max((match.start() for match in pattern.finditer(_FORMULA.sub("", self.lead))), default=-1)

    @property
    def defines(self) -> bool:
        return self._last(DEFINES) >= 0

    @property
    def concludes(self) -> bool:
        """Whether the display is drawn from what went before."""
        return self._last(FOLLOWS) > max(self._last(DEFINES), self._last(SUPPOSES))

    @property
    def restates(self) -> bool:
        """Whether the display says again, in another form, what went before, and does not turn to another case."""
        return self._last(RESTATES) >= 0 and not (self.defines or _NEW_CASE.match(self.lead))

    @property
    def supposes(self) -> bool:
        """Whether the display is itself supposed: no clause stands between it and the word that says so."""
        start = self._last(SUPPOSES)
        clause = _FORMULA.sub("", self.lead)[start:].rstrip(" ,:\n")
        return start > self._last(FOLLOWS) and "," not in clause and not _STATED_CONDITION.search(self.lead)

    @property
    def solves(self) -> bool:
        return self._last(SOLVES) >= 0 or bool(re.match(r"\W*for \$[^$=<>\\]{1,8}\$", self.rest))

    @property
    def near(self) -> str:
        return _FORMULA.sub("", f"{self.title}. {self.lead} {self.rest}")
