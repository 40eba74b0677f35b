"""A claim as its author wrote it: in their order and with their names, which SymPy would not keep."""

import re
from dataclasses import replace
from itertools import pairwise
from typing import Any, cast

import sympy as sp
from lark import Token, Tree

import symbolic
from symbolic.errors import InputError
from symbolic.model import typography
from symbolic.model.nodes import Applied
from symbolic.names import canonical_name
from symbolic.quantities.notation.algebra import FACTOR, ITEM, TERM
from symbolic.quantities.notation.order import Factors, QuotedIntegral, QuotedSum, Terms, verbatim
from symbolic.reading.formulas import read_formula
from symbolic.reading.grammar import syntax_tree
from symbolic.reading.latex.glyphs import is_star
from symbolic.reading.latex.notation import tokenized
from symbolic.reading.latex.rows import statements
from symbolic.reading.latex.tokens import (
    ACCENTS,
    CASES,
    GROUP,
    OPENING,
    RELATIONS,
    Misread,
    Tokens,
    closing,
    split,
)
from symbolic.reading.papers.typeset import as_latex
from symbolic.reading.scope import Scope
from symbolic.verification.claims import Claim, split_relations

_COMMANDS = {
    *(f"\\{name}" for name in typography.LETTERS),
    *ACCENTS,
    *RELATIONS,
    *re.findall(
        r"\\\S+",
        r"""\frac \binom \sqrt \overset \int \sum \prod \partial \infty \cdot \bullet \to \in \emptyset \% \\
        \approx \wedge \dots
        \lim \underline \ln \log \exp \min \max \sin \cos \tan \{ \} \lfloor \rfloor \lceil \rceil \lvert \rvert""",
    ),
}


def formula(claim: Claim) -> tuple[sp.Basic, dict[sp.Symbol, sp.Expr]] | None:
    """The links of a claim that was given as a formula, and the meaning of each name that stays in them."""
    scope = Scope.of(claim.model) if claim.model else Scope()
    scope = scope.including(
        {name: parameter.symbol for name, parameter in claim.parameters.items()} | dict(claim.definitions)
    )
    sides: list[tuple[sp.Expr, sp.Expr]] = []
    names: dict[sp.Symbol, sp.Expr] = {}
    try:
        for text in claim.written.split(";"):
            sides += pairwise(_built(side, scope, names) for side in split_relations(text)[::2])
    except InputError:
        return None
    if len(sides) != len(claim.links):
        return None
    links = [link.func(*pair, evaluate=False) for link, pair in zip(claim.links, sides, strict=True)]
    return links[0] if len(links) == 1 else sp.Tuple(*links), names


def _built(text: str, scope: Scope, names: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    return _Builder(text, scope, names).build(syntax_tree(text))


class _Builder:
    """Builds a formula's syntax tree into unevaluated SymPy nodes, so that nothing is reordered or cancelled."""

    def __init__(self, text: str, scope: Scope, names: dict[sp.Symbol, sp.Expr]) -> None:
        self.text, self.scope, self.names = text, scope, names

    def build(self, node: Tree) -> sp.Expr:
        first, *rest = cast(
            list[Any], node.children or [None]
        )  # trees or tokens, as the grammar's rule has it
        pairs = zip(rest[::2], rest[1::2], strict=False)
        if node.data == "sum":
            return Terms(self.build(first), *(self._signed(*pair) for pair in pairs), evaluate=False)
        if node.data == "product":
            factors = (
                self.build(factor) if sign.type == "TIMES" else sp.Pow(self.build(factor), -1, evaluate=False)
                for sign, factor in pairs
            )
            return Factors(self.build(first), *factors, evaluate=False)
        if node.data == "signed":
            return self._signed(first, rest[0])
        if node.data == "power":
            return sp.Pow(self.build(first), self.build(rest[0]), evaluate=False)
        if node.data == "call" and first == "exp" and len(rest) == 1:
            return sp.exp(self.build(rest[0]), evaluate=False)
        if node.data == "call" and first == "diff" and len(rest) == 2:
            return sp.Expr.__new__(sp.Derivative, self.build(rest[0]), sp.Tuple(self.build(rest[1]), 1))
        if node.data == "call" and first in ("integral", "sum") and len(rest) == 4 and rest[1].data == "name":
            return self._bound(QuotedIntegral if first == "integral" else QuotedSum, *rest)
        value = read_formula(self.text[node.meta.start_pos : node.meta.end_pos], self.scope)
        if (
            node.data == "name"
            and canonical_name(first) in self.scope.names
            and not (value.is_Atom or isinstance(value, Applied))
        ):
            self.names[symbol := sp.Symbol(canonical_name(first))] = value
            return symbol
        return value

    def _signed(self, sign: Token, node: Tree) -> sp.Expr:
        return self.build(node) if sign.type == "PLUS" else Factors(-1, self.build(node), evaluate=False)

    def _bound(self, kind: type, body: Tree, name: Tree, low: Tree, high: Tree) -> sp.Expr:
        variable, outer = sp.Symbol(canonical_name(str(name.children[0]))), self.scope
        ends = sp.Tuple(variable, self.build(low), self.build(high))
        self.scope = outer.including({variable.name: variable})
        try:
            return verbatim(kind, self.build(body), ends)
        finally:
            self.scope = outer


def corrected(printed: Claim, correction: Claim) -> Claim:
    """A correction of one link in LaTeX, with the side that it leaves alone as the author has it."""
    if correction.latex or not printed.latex or len(printed.links) != 1 or len(correction.links) != 1:
        return correction
    [old], [new] = printed.links, correction.links
    try:
        tokens = tokenized(printed.latex)
    except Misread:
        return correction
    sides = split(tokens, *RELATIONS)
    if len(sides) != 2 or old.func != new.func or not (old.lhs == new.lhs or old.rhs == new.rhs):
        return correction
    left, right = (
        as_latex(side) if before == after else symbolic.latex(after, model=correction.model)
        for side, before, after in zip(sides, old.args, new.args, strict=True)
    )
    return replace(correction, latex=f"{left} {tokens[len(sides[0])].text} {right}")


def pasted(latex: str) -> list[str] | None:
    """The statements of a claim in LaTeX, marked for breaking. None if it has a command not known to be safe."""
    try:
        return [_written(statement) for statement in statements(tokenized(latex))]
    except Misread:
        return None


def _written(tokens: Tokens) -> str:
    """Tokens as LaTeX again, with a mark wherever a line may break."""
    text, place = "", 0
    while place < len(tokens):
        token, place = tokens[place], place + 1
        sign = token.sign
        if token.space:
            text += r"\,"
        if token.font:
            text += typography.words(token.text, "mathit" if token.font == "italic" else "mathrm")
        elif sign == r"\Pr":
            text += r"\operatorname{Pr}"
        elif sign == "^" and is_star(tokens[place].inner):
            text, place = text + "^{*}", place + 1
        elif sign == GROUP:
            text += f"{{{_written(token.inner)}}}"
        elif sign == CASES:
            text += rf"\begin{{cases}}{_written(token.inner)}\end{{cases}}"
        elif sign == r"\angl":
            text, place = text + rf"\overline{{{_written(tokens[place].inner)}}}|", place + 1
        elif sign in OPENING and tokens[place - 2].sign != r"\sqrt":
            end = closing(tokens, place - 1)
            inside, place = _written(tokens[place:end]), end + 1
            left, right = (".", "|") if sign == r"\left." else (sign, OPENING[sign])
            is_tall = left == "." or re.search(r"\\(frac|int|sum|left)", inside)
            text += rf"\left{left} {inside}\right{right} " if is_tall else f"{left} {inside}{right} "
        elif sign in ("_", "^") and re.search(r"(\\,|[=+\-(] ?|^)$", text):
            text += "{}" + sign
        elif sign in _COMMANDS or re.fullmatch(r"[\w+\-/.,:;|!'&^\[\]]|\{,\}", sign, re.ASCII):
            if sign in (*RELATIONS, "+", "-"):
                text += TERM
            elif sign == r"\cdot":
                text += FACTOR
            text += f"{sign} " if sign.startswith("\\") else sign
            if sign == ",":
                text += ITEM
        else:
            raise Misread(token.at, f"{sign} is not set")
    return text
