"""The syntax of formulas. A formula is data: this grammar is all that ever reads one."""

import re
from functools import cache

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedInput

from symbolic import limits
from symbolic.errors import InputError

_GRAMMAR = r"""
?start: either | either "=" either -> equation
?either: both ("or" both)*
?both: comparison ("and" comparison)*
?comparison: sum (COMPARE sum)*
?sum: product ((PLUS | MINUS) product)*
?product: signed ((TIMES | OVER) signed)*
?signed: power | (PLUS | MINUS) signed
?power: atom | atom _POWER signed | atom SUPERSCRIPT -> raised
?atom: NUMBER -> number
    | NAME -> name
    | TEXT -> quoted
    | NAME "(" _arguments? ")" -> call
    | UNKNOWN ("(" _arguments ")")? -> unknown
    | "(" either ")"
    | "[" _arguments? "]" -> list
_arguments: _argument ("," _argument)* ","?
_argument: either | keyword | edge
keyword: NAME "=" (either | edge)
edge: atom _ARROW atom

_ARROW.2: "->" | "→"
_POWER.2: "**" | "^"
PLUS: "+"
MINUS: /[-−–]/
TIMES: /[*×·⋅∗]/
OVER: /[\/÷∕]/
COMPARE: /<=|>=|==|!=|[<>≤≥≠⩽⩾]/
UNKNOWN: "?"
SUPERSCRIPT: /⁻?[⁰¹²³⁴-⁹]+/
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-−+]?[0-9]+)?/
NAME: /∞|[^\W\d_⁰¹²³⁴-⁹](?:[^\W⁰¹²³⁴-⁹]|[\u0300-\u036f])*/
TEXT: /"[^"]*"|'[^']*'|[“„][^“”]*[“”]|‘[^’]*’/
%ignore /[\s\u200b\ufeff]+/
"""


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", propagate_positions=True)


def syntax_tree(text: str) -> Tree[Token]:
    """The tree of a formula, or an error that points at the first character that does not fit."""
    if len(text) > limits.FORMULA_LENGTH:
        raise InputError(f"the formula has {len(text)} characters; the limit is {limits.FORMULA_LENGTH}")
    if not text.strip():
        raise InputError("the formula is empty")
    try:
        tree = _parser().parse(text)
    except UnexpectedInput as error:
        raise _refusal(text, error) from None
    level, depth = [tree], 0
    while level := [child for node in level for child in node.children if isinstance(child, Tree)]:
        if (depth := depth + 1) > limits.FORMULA_NESTING:
            raise InputError(f"the formula is nested deeper than the limit of {limits.FORMULA_NESTING}")
    return tree


def pointed(text: str, position: int, cause: str) -> str:
    """A message that gives the cause, and the place in the formula."""
    start = max(0, position - 40)
    excerpt = (
        ("..." if start else "") + text[start : position + 40] + ("..." if len(text) > position + 40 else "")
    )
    return f"column {position + 1} of {excerpt!r}: {cause}"


def _refusal(text: str, error: UnexpectedInput) -> InputError:
    token = getattr(error, "token", None)
    if token is not None and token.type == "$END":
        cause = (
            "a bracket is not closed" if text.count("(") > text.count(")") else "the formula ends too early"
        )
        return InputError(pointed(text, len(text) - 1, cause))
    position = error.pos_in_stream or 0
    offender = text[position] if isinstance(error, UnexpectedCharacters) else str(token)
    cause = f"unexpected {offender!r}"
    if offender[0] in "._:;{}@`\\$" or re.search(r"\b(import|lambda \w*:|if|for)\b", text):
        cause += "; a formula is arithmetic on declared names, not code"
    elif offender == "," and re.match(r"\d,\d", text[position - 1 : position + 2]):
        cause += "; write decimals with a point"
    elif offender == "%":
        cause += "; write 5% as 0.05"
    elif offender[0].isalnum() or offender == "(":
        cause += "; a product needs *"
    return InputError(pointed(text, position, cause))
