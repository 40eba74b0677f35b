"""The conditions beside a statement, such as 0 < t < 1, k = 0, 1, ..., n - 1 and n ∈ N, as assumptions."""

import re

import sympy as sp

from symbolic.model.variables import delta
from symbolic.reading.latex.notation import tokenized
from symbolic.reading.latex.tokens import RELATIONS, Misread, Tokens, outside, spelled, split
from symbolic.reading.papers.links import LinkReader, Unread

_LETTER = r"(?:\\[a-z]+|[A-Za-z])"
_LETTERS = rf"(?P<letters>{_LETTER}(?:,{_LETTER})*)"
_COUNTED = re.compile(rf"{_LETTERS}(?:=|\\in\\\{{)(?P<first>[^,]+),(?P<rest>.*?)(?:\\\}})?")
_NUMBERS = re.compile(rf"{_LETTERS}\\in\\mathbb\{{(?P<set>[NZR])\}}(?P<scripts>.*)")
_INTERVAL = re.compile(rf"{_LETTERS}\\in(?P<open>[\[(\]])(?P<low>[^,]+),(?P<high>[^,]+)(?P<close>[\])\[])")
_SHARED = re.compile(rf"{_LETTERS}(?P<bound>(?:\\[lg]eq|[<>]).+)")
_DISTINCT = re.compile(r"([ijkhl])\\neq ([ijkhl])")


def distinct_states(conditions: list[Tokens]) -> list[tuple[str, str]]:
    """The pairs of indices in conditions such as i ≠ j."""
    matches = (_DISTINCT.fullmatch(spelled(condition)) for condition in conditions)
    return [(match[1], match[2]) for match in matches if match]


def assumptions(reader: LinkReader, tokens: Tokens, is_whole: bool = False) -> list[sp.Basic]:
    """What a condition says. `is_whole` tells that words beside it call its letters whole numbers."""
    text = spelled(tokens)
    if _DISTINCT.fullmatch(text):
        return []
    only_letters = re.fullmatch(_LETTERS, text)
    texts = [] if only_letters else _in_simple_terms(text)
    if is_whole and (named := re.match(_LETTERS, text)):
        texts += [rf"{letter}\in\mathbb{{Z}}" for letter in named["letters"].split(",")]
    try:
        read = [reader.condition(tokens if written == text else tokenized(written)) for written in texts]
    except Misread as error:
        raise Unread(tokens[0].at, error.cause) from None
    return [
        in_terms_of_force(term)
        for condition in read
        for term in sp.And.make_args(condition)
        if term is not sp.true
    ]


def _in_simple_terms(text: str) -> list[str]:
    """A condition such as k = 0, 1, ..., n or s, t ∈ (0, 1] as plain relations, in LaTeX."""
    if match := _COUNTED.fullmatch(text):
        *middle, last = match["rest"].split(",")
        steps = [item for item in (match["first"], *middle, last) if item != r"\dots"]
        if r"\dots" in match["rest"] and _is_count(steps):
            bounds = [r"\in\mathbb{Z}", rf"\geq {steps[0]}"]
            if not last.endswith(r"\dots"):
                bounds.append(rf"\leq {last}")
            return [letter + bound for letter in match["letters"].split(",") for bound in bounds]
        return [r"\lor ".join(f"{match['letters']}={item}" for item in (match["first"], *middle, last))]
    if match := _NUMBERS.fullmatch(text):
        bounds = [] if match["set"] == "R" else [r"\in\mathbb{Z}"]
        if re.search(r"\+|\\cdot|>0", match["scripts"]) and "0}" not in match["scripts"][:4]:
            bounds.append(">0")
    elif match := _INTERVAL.fullmatch(text):
        bounds = [(r"\geq " if match["open"] == "[" else ">") + match["low"]]
        if match["high"] != r"\infty":
            bounds.append((r"\leq " if match["close"] == "]" else "<") + match["high"])
    elif match := _SHARED.fullmatch(text):
        bounds = [match["bound"]]
    else:
        return [text]
    return [letter + bound for letter in match["letters"].split(",") for bound in bounds]


def _is_count(steps: list[str]) -> bool:
    """Whether a list with dots goes up by 1, as far as its numbers show."""
    if any(sign in "".join(steps[:2]) for sign in ("frac", "/", ".")):
        return False
    shows_step = len(steps) > 2 and steps[0].isdigit() and steps[1].isdigit()
    return not shows_step or int(steps[1]) == int(steps[0]) + 1


def in_terms_of_force(condition: sp.Basic) -> sp.Basic:
    """A condition on i, d or v as one on δ, which is what the quantities depend on."""
    if not isinstance(condition, sp.Rel) or condition.free_symbols != {delta} or not condition.rhs.is_number:
        return condition
    rate, bound = condition.args
    if rate == sp.exp(delta) - 1 and 1 + bound > 0:  # i
        return condition.func(delta, sp.log(1 + bound))
    if rate == 1 - sp.exp(-delta) and 1 - bound > 0:  # d
        return condition.func(delta, -sp.log(1 - bound))
    if rate == sp.exp(-delta) and bound > 0:  # v, which falls as δ rises
        return condition.reversed.func(delta, -sp.log(bound))
    return condition


def is_condition(tokens: Tokens) -> bool:
    """Whether a formula in the prose is an inequality or a range, and no equation."""
    is_range = bool(outside(tokens, r"\in")) or (bool(outside(tokens, "=")) and len(split(tokens, ",")) > 2)
    return is_range or (bool(outside(tokens, *RELATIONS)) and not outside(tokens, "="))
