"""LaTeX, as it is pasted from a paper, as expressions and statements. What is not understood is refused."""

from collections.abc import Mapping

import sympy as sp

from symbolic import limits
from symbolic.errors import InputError
from symbolic.model.model import Model
from symbolic.reading.formulas import Scope, with_model
from symbolic.reading.latex.meanings import declared_name
from symbolic.reading.latex.notation import entries, tokenized
from symbolic.reading.latex.parser import RELATIONS, Parser
from symbolic.reading.latex.rows import statements
from symbolic.reading.latex.tokens import Misread, Tokens, outside
from symbolic.reading.latex.where import separated


def parse_latex(text: str, scope: Scope | Model, notation: Mapping[str, str] | None = None) -> sp.Basic:
    """LaTeX as an expression or a relation; a chain or several rows as a `Tuple` of relations.

    `notation` maps a paper's own symbols to formulas.
    """
    if not isinstance(text, str) or not isinstance(scope, Scope | Model):
        raise InputError("parse_latex takes the LaTeX of a formula, then a model")
    if isinstance(scope, Model):
        return with_model(parse_latex(text, Scope.of(scope), notation), scope)
    if len(text) > limits.FORMULA_LENGTH:
        raise InputError(f"the formula has {len(text)} characters; the limit is {limits.FORMULA_LENGTH}")
    parser = Parser(scope, entries(notation or {}, scope))
    try:
        display, parser.where = separated(tokenized(text))
        for definition in parser.where.values():
            if declared_name(parser, definition.glyph):
                raise Misread(
                    definition.glyph.at, f"{definition.glyph} has a meaning; a condition goes under assume"
                )
        pieces = statements(display)
        if not pieces[0]:
            raise InputError("the formula is empty")
        found = [each for tokens in pieces for each in _statement(parser, tokens)]
        for definition in parser.where.values():
            if definition.value is None:
                raise Misread(definition.glyph.at, f"{definition.glyph} is defined, but not used")
    except Misread as error:
        raise InputError(error.message(text)) from None
    return found[0] if len(found) == 1 else sp.Tuple(*found)


def _statement(parser: Parser, tokens: Tokens) -> list[sp.Basic]:
    if any(each.font == "roman" and each.text in ("and", "or", "not") for each in tokens):
        return [parser.condition(tokens)]
    if not outside(tokens, *RELATIONS):
        return [parser.value(tokens)]
    links = parser.links(tokens)
    # In P = P(A) = ..., the first link only says what P depends on.
    return [each for each in links if not (isinstance(each, sp.Eq) and each.lhs == each.rhs)] or links[:1]
