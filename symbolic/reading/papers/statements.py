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
    STOPS,
    WIDE,
    Token,
    Tokens,
    levels,
    outside,
    rows_of,
    spelled,
    split,
)
from symbolic.reading.papers import words

APPROX = r"\approx"
SIGNS = (*RELATIONS, APPROX, r"\in", r"\sim", r"\to", r"\propto")
_OPERATORS = (*SIGNS, "+", "-", r"\cdot", "/", r"\pm")
_COMPOUND = (r"\int", r"\sum", r"\prod", r"\lim", r"\bar", r"\ddot", r"\mathring", CASES)


class Lead(Enum):
    """What stands before a clause of a display."""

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
class _Clause:
    """The tokens between two separators of a row, what led to them, and the words beside them."""

    lead: Lead
    tokens: list[Token] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    @property
    def has_sign(self) -> bool:
        return bool(_signs(self.tokens))


def statements(tokens: Tokens) -> list[Statement]:
    """Each condition goes to the statements of its row, and the last one to those that have none."""
    chains: list[Statement] = []
    row: list[Statement] = []
    waiting: list[Tokens] = []
    clauses = _joined(_system(tokens))
    for clause, following in zip(clauses, [*clauses[1:], None], strict=False):
        is_premise = following is not None and following.lead is Lead.ARROW
        if clause.lead is Lead.ROW and not (chains and _is_range(clause.tokens)):
            row = []
        if not clause.tokens:
            for statement in chains[-1:]:
                statement.remarks += clause.remarks
        elif (is_premise and _is_given(clause.tokens)) or (
            clause.lead is Lead.IF and not chains and following
        ):
            waiting.append(clause.tokens)
        elif chains and _is_condition(clause, row):
            is_last = following is None and not _is_given(clause.tokens)
            for statement in chains:
                is_in_row = any(statement is member for member in row or chains[-1:])
                if is_in_row or (is_last and not statement.conditions):
                    statement.conditions.append(clause.tokens)
                    statement.remarks += clause.remarks
        elif chains and clause.lead is Lead.REMARK and _is_part_of_remark(clause):
            chains[-1].remarks += [*clause.remarks, spelled(clause.tokens)]
        else:
            chains.append(_chain(clause, waiting))
            row.append(chains[-1])
            waiting = []
    return chains


def _is_part_of_remark(clause: _Clause) -> bool:
    """As in "at j%" and "(the cost in year k)". After one other word, a formula is not passed over."""
    remark = " ".join(clause.remarks)
    return bool(words.REFERS.search(remark)) or (not clause.has_sign and bool(re.search("[ (]", remark)))


def _chain(clause: _Clause, conditions: list[Tokens]) -> Statement:
    statement = Statement([], [], [], clause.lead, conditions, clause.remarks)
    tokens, start = clause.tokens, 0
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


def _is_range(tokens: Tokens) -> bool:
    """Whether this only says where letters range: 0 < t < 1, k = 0, 1, ..., or n ∈ N."""
    signs = {tokens[k].sign for k in _signs(tokens)}
    if not signs or not _is_plain(tokens) or any(token.sign == r"\frac" for token in tokens[:1]):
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


def _is_condition(clause: _Clause, row: list[Statement]) -> bool:
    if clause.lead is Lead.IF:
        return True
    if clause.lead is Lead.ARROW:
        return False
    if _is_given(clause.tokens):
        if clause.lead is Lead.WHERE and clause.tokens[0].name not in (*"xtnidvmk", "delta"):
            return False  # it defines a letter of the paper's
        return bool(row) and not (
            len(row[-1].sides) == 2 and len(row[-1].sides[0]) == 1 and _is_number(row[-1].sides[1])
        )
    return _is_range(clause.tokens)


def _is_number(tokens: Tokens) -> bool:
    return bool(re.fullmatch(r"-?[0-9.]+(\\%)?", spelled(tokens)))


# Rows


def _system(tokens: Tokens) -> Tokens:
    """The rows of a system of equations that a brace holds together."""
    is_system = bool(tokens) and tokens[0].sign == CASES and all(token.sign in STOPS for token in tokens[1:])
    return tokens[0].inner if is_system else tokens


def _joined(tokens: Tokens) -> list[_Clause]:
    """The clauses of all rows, with each one that goes on in the next row in one piece."""
    whole: list[_Clause] = []
    main: _Clause | None = None
    for row in rows_of(tokens):
        depth = levels([*main.tokens, Token("", 0)])[-1] if main else 0
        clauses = _merged(list(_clauses(row, max(depth, 0))))
        first = next((clause for clause in clauses if clause.tokens), None)
        if main and first and (depth > 0 or _goes_on(main, first, row)):
            is_repeated = main.tokens[-1].sign == first.tokens[0].sign in _OPERATORS
            main.tokens += first.tokens[1:] if is_repeated else first.tokens
            main.remarks += first.remarks
            clauses = [clause for clause in clauses if clause is not first]
        chains = [clause for clause in clauses if clause.tokens and clause.lead not in (Lead.IF, Lead.REMARK)]
        main = next((clause for clause in reversed(chains) if not _is_range(clause.tokens)), main)
        whole += clauses
    return whole


def _goes_on(main: _Clause, first: _Clause, row: Tokens) -> bool:
    if _ends_open(main.tokens) or _is_sign(first.tokens, 0):
        return True
    return _is_operator(first.tokens, 0) and (row[0].sign == "&" or not (first.has_sign and main.has_sign))


def _clauses(row: Tokens, depth: int) -> Iterator[_Clause]:
    """A row cut at its commas, gaps, arrows and words. `depth` brackets are still open from the row before."""
    clause, is_apart = _Clause(Lead.ROW), False
    for place, (token, level) in enumerate(zip(row, levels(row), strict=True)):
        is_apart |= token.sign == "&" or token.space == WIDE
        is_pad = (
            token.sign == GROUP and not token.inner and spelled(row[place + 1 : place + 2]) not in ("_", "^")
        )
        is_argument = place > 0 and row[place - 1].sign in ("_", "^")
        if token.sign == "&" or (is_pad and not is_argument):
            continue
        lead = None
        if level + depth <= 0 and not (token.sign in (")", "]", r"\}") and clause.tokens):
            lead = _separator(row, place, clause)
            is_gap = (
                is_apart
                and bool(clause.tokens)
                and not (_ends_open(clause.tokens) or _is_operator(row, place))
            )
            if lead is None and is_gap:
                yield clause
                clause = _Clause(Lead.GAP)
        is_apart = False
        if lead is None:
            clause.tokens.append(token)
            continue
        remarks = [token.text] if token.font else []
        if clause.tokens:
            yield clause
            clause = _Clause(lead, remarks=remarks)
        else:
            is_weaker = lead in (Lead.COMMA, Lead.AND) or (
                lead is Lead.REMARK and clause.lead in (Lead.ROW, Lead.IF)
            )
            clause = _Clause(clause.lead if is_weaker else lead, remarks=clause.remarks + remarks)
    if clause.tokens or clause.remarks:
        yield clause


def _separator(row: Tokens, place: int, clause: _Clause) -> Lead | None:
    """What kind of separator the token at `place` is; None if it belongs to the formula."""
    token, following = row[place], [later for later in row[place + 1 :] if later.sign != "&"]
    if token.sign == ".":
        is_decimal = bool(following) and following[0].sign.isdigit() and not following[0].space
        return None if is_decimal else Lead.COMMA
    if token.sign == ":" and not clause.tokens:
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
    is_operand = _ends_open(clause.tokens) or (not clause.tokens and _is_operator(following, 0))
    is_symbol = bool(following) and following[0].sign in ("_", "^", "(", "[", r"\{") and " " not in token.text
    is_after_number = bool(clause.tokens) and (
        clause.tokens[-1].sign.isdigit() or clause.tokens[-1].sign == r"\%"
    )
    if is_operand or is_symbol or not words.is_prose(token.text, is_after_number and not following):
        return None
    return Lead.REMARK


def _merged(clauses: list[_Clause]) -> list[_Clause]:
    """Put together again what is no statement by itself: a list, a product with a gap, a chain with a remark."""
    merged: list[_Clause] = []
    for clause in map(_unbracketed, clauses):
        last = merged[-1] if merged else None
        if last is None or not last.tokens or not clause.tokens:
            merged.append(clause)
        elif clause.lead is Lead.GAP and not (clause.has_sign and last.has_sign):
            last.tokens += clause.tokens
        elif clause.lead in (Lead.REMARK, Lead.COMMA, Lead.ARROW) and _is_sign(clause.tokens, 0):
            last.tokens, last.remarks = last.tokens + clause.tokens, last.remarks + clause.remarks
        elif clause.lead is Lead.COMMA and _is_list(last, clause):
            last.tokens += [Token(",", clause.tokens[0].at), *clause.tokens]
        else:
            merged.append(clause)
    return merged


def _is_list(last: _Clause, clause: _Clause) -> bool:
    """Whether a comma stands inside k = 0, 1, ... or s, t > 0."""
    if not last.has_sign:
        return _is_plain(last.tokens) and all(len(item) == 1 for item in split(last.tokens, ","))
    is_counted = len(last.tokens) > 2 and last.tokens[1].sign == "=" and _is_plain(last.tokens)
    return is_counted and not clause.has_sign and _is_plain(clause.tokens)


def _unbracketed(clause: _Clause) -> _Clause:
    """A bracket set apart holds the display's number, a condition or a remark."""
    tokens = clause.tokens
    if clause.lead is Lead.ROW or len(tokens) < 3 or tokens[0].sign != "(" or min(levels(tokens)[1:-1]) < 1:
        return clause
    inside = tokens[1:-1]
    if re.fullmatch(r"([A-Z]\.?)?[0-9]+(\.[0-9]+)*[a-z]?|\\cdot|\\dagger|\\star", spelled(inside)):
        return replace(clause, tokens=[])
    prose = [token.text for token in inside if token.font and words.is_prose(token.text, True)]
    formula = [token for token in inside if token.text not in prose]
    if _is_range(formula) or _is_given(formula):
        return _Clause(Lead.IF, formula, prose)
    return _Clause(Lead.REMARK, [], [spelled(inside)]) if prose else clause
