"""A display taken apart: its chains, their side conditions, and the remarks beside them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from enum import Enum, auto

from symbolic.reading.latex.tokens import (
    ARROW,
    CASES,
    GROUP,
    RELATIONS,
    ROW,
    WIDE,
    Token,
    Tokens,
    levels,
    outside,
    spelled,
    split,
)
from symbolic.reading.papers import words

APPROX = r"\approx"
SIGNS = (*RELATIONS, APPROX, r"\in", r"\sim", r"\to", r"\propto")
_OPERATORS = (*SIGNS, "+", "-", r"\cdot", "/", r"\pm")
_STOPS = (",", ".", ";")
_COMPOUND = (r"\int", r"\sum", r"\prod", r"\lim", r"\bar", r"\ddot", r"\mathring", CASES)


class Lead(Enum):
    """What stands before a stretch of a display."""

    ROW = auto()
    GAP = auto()
    COMMA = auto()
    AND = auto()
    ARROW = auto()
    IF = auto()
    WHERE = auto()
    REMARK = auto()


@dataclass
class Statement:
    """A chain, or a lone expression. `marks` has, for each sign, the words set over it."""

    sides: list[Tokens]
    signs: list[Token]
    marks: list[str]
    lead: Lead
    conditions: list[Tokens] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    @property
    def is_range(self) -> bool:
        """Whether it only lists the values of a letter, as K = 0, 1, 2, ... does."""
        return len(self.sides) == 2 and bool(outside(self.sides[1], ","))


@dataclass
class _Stretch:
    lead: Lead
    tokens: list[Token] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    @property
    def has_sign(self) -> bool:
        return bool(_signs(self.tokens))


def statements(tokens: Tokens) -> list[Statement]:
    """Each condition goes to the statements of its row, and the last one to those that have none."""
    found: list[Statement] = []
    row: list[Statement] = []
    waiting: list[Tokens] = []
    stretches = _joined(_system(tokens))
    for stretch, following in zip(stretches, [*stretches[1:], None], strict=False):
        is_premise = following is not None and following.lead is Lead.ARROW
        if stretch.lead is Lead.ROW and not (found and _is_bound(stretch.tokens)):
            row = []
        if not stretch.tokens:
            for statement in found[-1:]:
                statement.remarks += stretch.remarks
        elif (is_premise and _is_given(stretch.tokens)) or (
            stretch.lead is Lead.IF and not found and following
        ):
            waiting.append(stretch.tokens)
        elif found and _is_condition(stretch, row):
            is_last = following is None and not _is_given(stretch.tokens)
            for statement in found:
                if any(statement is each for each in row or found[-1:]) or (
                    is_last and not statement.conditions
                ):
                    statement.conditions.append(stretch.tokens)
                    statement.remarks += stretch.remarks
        elif found and stretch.lead is Lead.REMARK and _is_part_of_remark(stretch):
            found[-1].remarks += [*stretch.remarks, spelled(stretch.tokens)]
        else:
            found.append(_chain(stretch, waiting))
            row.append(found[-1])
            waiting = []
    return found


def _is_part_of_remark(stretch: _Stretch) -> bool:
    """As in "at j%" and "(the cost in year k)". After one other word, a formula is not passed over."""
    remark = " ".join(stretch.remarks)
    return bool(words.REFERS.search(remark)) or (not stretch.has_sign and bool(re.search("[ (]", remark)))


def _chain(stretch: _Stretch, conditions: list[Tokens]) -> Statement:
    statement = Statement([], [], [], stretch.lead, conditions, stretch.remarks)
    tokens, start = stretch.tokens, 0
    for place in _signs(tokens):
        is_marked = tokens[place].sign not in SIGNS
        statement.sides.append(tokens[start:place])
        statement.signs.append(tokens[place + 2].inner[0] if is_marked else tokens[place])
        statement.marks.append(spelled(tokens[place + 1].inner) if is_marked else "")
        start = place + (3 if is_marked else 1)
    statement.sides.append(tokens[start:])
    return statement


def _is_sign(tokens: Tokens, place: int) -> bool:
    """Whether a relation stands here, perhaps with something set over or under it."""
    if tokens[place].sign in (r"\overset", r"\underset"):
        return spelled(tokens[place + 2].inner) in SIGNS
    return tokens[place].sign in SIGNS


def _signs(tokens: Tokens) -> list[int]:
    return [k for k in outside(tokens, *SIGNS, r"\overset", r"\underset") if _is_sign(tokens, k)]


def _is_operator(tokens: Tokens, place: int) -> bool:
    return 0 <= place < len(tokens) and (tokens[place].sign in _OPERATORS or _is_sign(tokens, place))


def _ends_open(tokens: Tokens) -> bool:
    return _is_operator(tokens, len(tokens) - 1) or (
        len(tokens) > 2 and _signs(tokens[-3:]) == [0] and tokens[-3].sign not in SIGNS
    )


# Conditions


def _is_plain(tokens: Tokens) -> bool:
    """Whether these are only letters and numbers, with no actuarial symbol or operator among them."""
    for place, token in enumerate(tokens):
        is_indexed = token.sign == "_" and not spelled(tokens[place + 1].inner).isdigit()
        if is_indexed or token.sign in _COMPOUND or not _is_plain(token.inner):
            return False
    return True


def _is_bound(tokens: Tokens) -> bool:
    """Whether this only says where letters range: 0 < t < 1, k = 0, 1, ..., or n ∈ N."""
    signs = {tokens[k].sign for k in _signs(tokens)}
    if not signs or not _is_plain(tokens) or any(each.sign == r"\frac" for each in tokens[:1]):
        return False
    if signs == {"="}:
        return bool(outside(tokens, ","))
    is_simple = any(
        re.fullmatch(r"\\?[A-Za-z]+([-+,]\\?[A-Za-z]+)*", spelled(side)) for side in split(tokens, *SIGNS)
    )
    return is_simple and not signs & {"=", APPROX, r"\to", r"\sim"}


def _is_given(tokens: Tokens) -> bool:
    """Whether this gives a letter a number, as i = 5% does."""
    return bool(re.fullmatch(r"\\?[A-Za-z]+=-?([0-9.]+(\\%)?|\\infty)", spelled(tokens)))


def _is_condition(stretch: _Stretch, row: list[Statement]) -> bool:
    if stretch.lead is Lead.IF:
        return True
    if stretch.lead is Lead.ARROW:
        return False
    if _is_given(stretch.tokens):
        if stretch.lead is Lead.WHERE and stretch.tokens[0].name not in (*"xtnidvmk", "delta"):
            return False  # it defines a letter of the paper's
        return bool(row) and not (
            len(row[-1].sides) == 2 and len(row[-1].sides[0]) == 1 and _is_number(row[-1].sides[1])
        )
    return _is_bound(stretch.tokens)


def _is_number(tokens: Tokens) -> bool:
    return bool(re.fullmatch(r"-?[0-9.]+(\\%)?", spelled(tokens)))


# Rows


def _system(tokens: Tokens) -> Tokens:
    """The rows of a system of equations that a brace holds together."""
    is_system = bool(tokens) and tokens[0].sign == CASES and all(each.sign in _STOPS for each in tokens[1:])
    return tokens[0].inner if is_system else tokens


def _joined(tokens: Tokens) -> list[_Stretch]:
    """The stretches of all rows, with each one that goes on in the next row in one piece."""
    breaks = [k for k, token in enumerate(tokens) if token.sign == ROW]
    found: list[_Stretch] = []
    main: _Stretch | None = None
    for start, end in zip([-1, *breaks], [*breaks, len(tokens)], strict=True):
        row = tokens[start + 1 : end]
        depth = levels([*main.tokens, Token("", 0)])[-1] if main else 0
        stretches = _merged(list(_stretches(row, max(depth, 0))))
        first = next((each for each in stretches if each.tokens), None)
        if main and first and (depth > 0 or _goes_on(main, first, row)):
            is_repeated = main.tokens[-1].sign == first.tokens[0].sign in _OPERATORS
            main.tokens += first.tokens[is_repeated:]
            main.remarks += first.remarks
            stretches = [each for each in stretches if each is not first]
        chains = [each for each in stretches if each.tokens and each.lead not in (Lead.IF, Lead.REMARK)]
        main = next((each for each in reversed(chains) if not _is_bound(each.tokens)), main)
        found += stretches
    return found


def _goes_on(main: _Stretch, first: _Stretch, row: Tokens) -> bool:
    if _ends_open(main.tokens) or _is_sign(first.tokens, 0):
        return True
    return _is_operator(first.tokens, 0) and (row[0].sign == "&" or not (first.has_sign and main.has_sign))


def _stretches(row: Tokens, depth: int) -> Iterator[_Stretch]:
    """A row cut at its commas, gaps, arrows and words. `depth` brackets are still open from the row before."""
    stretch, is_apart = _Stretch(Lead.ROW), False
    for place, (token, level) in enumerate(zip(row, levels(row), strict=True)):
        is_apart |= token.sign == "&" or token.space == WIDE
        is_pad = (
            token.sign == GROUP and not token.inner and spelled(row[place + 1 : place + 2]) not in ("_", "^")
        )
        is_argument = place > 0 and row[place - 1].sign in ("_", "^")
        if token.sign == "&" or (is_pad and not is_argument):
            continue
        lead = None
        if level + depth <= 0 and not (token.sign in (")", "]", r"\}") and stretch.tokens):
            lead = _separator(row, place, stretch)
            is_gap = (
                is_apart
                and bool(stretch.tokens)
                and not (_ends_open(stretch.tokens) or _is_operator(row, place))
            )
            if lead is None and is_gap:
                yield stretch
                stretch = _Stretch(Lead.GAP)
        is_apart = False
        if lead is None:
            stretch.tokens.append(token)
            continue
        remarks = [token.text] if token.font else []
        if stretch.tokens:
            yield stretch
            stretch = _Stretch(lead, remarks=remarks)
        else:
            is_weaker = lead in (Lead.COMMA, Lead.AND) or (
                lead is Lead.REMARK and stretch.lead in (Lead.ROW, Lead.IF)
            )
            stretch = _Stretch(stretch.lead if is_weaker else lead, remarks=stretch.remarks + remarks)
    if stretch.tokens or stretch.remarks:
        yield stretch


def _separator(row: Tokens, place: int, stretch: _Stretch) -> Lead | None:
    token, following = row[place], [each for each in row[place + 1 :] if each.sign != "&"]
    if token.sign == ".":
        is_decimal = bool(following) and following[0].sign.isdigit() and not following[0].space
        return None if is_decimal else Lead.COMMA
    if token.sign == ":" and not stretch.tokens:
        return Lead.COMMA
    if not token.font:
        return {",": Lead.COMMA, ";": Lead.COMMA, ARROW: Lead.ARROW, r"\forall": Lead.IF}.get(token.sign)
    for pattern, lead in (
        (words.THEREFORE, Lead.ARROW),
        (words.IF, Lead.IF),
        (words.WHERE, Lead.WHERE),
        (words.AND, Lead.AND),
    ):
        if pattern.match(token.text.strip(" ,.;:(")):
            return lead
    is_operand = _ends_open(stretch.tokens) or (not stretch.tokens and _is_operator(following, 0))
    is_symbol = bool(following) and following[0].sign in ("_", "^", "(", "[", r"\{") and " " not in token.text
    is_after_number = bool(stretch.tokens) and (
        stretch.tokens[-1].sign.isdigit() or stretch.tokens[-1].sign == r"\%"
    )
    if is_operand or is_symbol or not words.is_prose(token.text, is_after_number and not following):
        return None
    return Lead.REMARK


def _merged(stretches: list[_Stretch]) -> list[_Stretch]:
    """Put together again what is no statement by itself: a list, a product with a gap, a chain with a remark."""
    found: list[_Stretch] = []
    for stretch in map(_unbracketed, stretches):
        last = found[-1] if found else None
        if last is None or not last.tokens or not stretch.tokens:
            found.append(stretch)
        elif stretch.lead is Lead.GAP and not (stretch.has_sign and last.has_sign):
            last.tokens += stretch.tokens
        elif stretch.lead in (Lead.REMARK, Lead.COMMA, Lead.ARROW) and _is_sign(stretch.tokens, 0):
            last.tokens, last.remarks = last.tokens + stretch.tokens, last.remarks + stretch.remarks
        elif stretch.lead is Lead.COMMA and _is_list(last, stretch):
            last.tokens += [Token(",", stretch.tokens[0].at), *stretch.tokens]
        else:
            found.append(stretch)
    return found


def _is_list(last: _Stretch, stretch: _Stretch) -> bool:
    """Whether a comma stands inside k = 0, 1, ... or s, t > 0."""
    if not last.has_sign:
        return _is_plain(last.tokens) and all(len(each) == 1 for each in split(last.tokens, ","))
    is_counted = len(last.tokens) > 2 and last.tokens[1].sign == "=" and _is_plain(last.tokens)
    return is_counted and not stretch.has_sign and _is_plain(stretch.tokens)


def _unbracketed(stretch: _Stretch) -> _Stretch:
    """A bracket set apart holds the display's number, a condition or a remark."""
    tokens = stretch.tokens
    if stretch.lead is Lead.ROW or len(tokens) < 3 or tokens[0].sign != "(" or min(levels(tokens)[1:-1]) < 1:
        return stretch
    inside = tokens[1:-1]
    if re.fullmatch(r"([A-Z]\.?)?[0-9]+(\.[0-9]+)*[a-z]?|\\cdot|\\dagger|\\star", spelled(inside)):
        return replace(stretch, tokens=[])
    prose = [each.text for each in inside if each.font and words.is_prose(each.text, True)]
    formula = [each for each in inside if each.text not in prose]
    if _is_bound(formula) or _is_given(formula):
        return _Stretch(Lead.IF, formula, prose)
    return _Stretch(Lead.REMARK, [], [spelled(inside)]) if prose else stretch
