"""LaTeX, as it is pasted from a paper, as expressions and statements. What is not understood is refused."""

from collections.abc import Iterable, Mapping

import sympy as sp

from symbolic import limits
from symbolic.errors import InputError
from symbolic.model.model import Model
from symbolic.model.variables import checked_name
from symbolic.reading.formulas import with_model
from symbolic.reading.latex.conditions import statement
from symbolic.reading.latex.glyphs import declared_name
from symbolic.reading.latex.notation import entries, tokenized
from symbolic.reading.latex.parser import Parser
from symbolic.reading.latex.rows import statements
from symbolic.reading.latex.tokens import Misread
from symbolic.reading.latex.where import separated
from symbolic.reading.scope import Scope


def parse_latex(
    text: str, model: Model, notation: Mapping[str, str] | None = None, parameters: Iterable[str] = ()
) -> sp.Basic:
    """LaTeX as an expression or a relation; a chain or several rows as a `Tuple` of relations.

    `notation` maps a paper's own symbols to formulas, and `parameters` names further symbols.
    """
    if not isinstance(text, str) or not isinstance(model, Model):
        raise InputError("parse_latex takes the LaTeX of a formula, then a model")
    extra = {name: sp.Symbol(name) for name in map(checked_name, parameters)}
    return with_model(read_latex(text, Scope.of(model).including(extra), notation, is_claim=False), model)


def read_latex(
    text: str, scope: Scope, notation: Mapping[str, str] | None, is_claim: bool = True
) -> sp.Basic:
    """The same, with the names of any scope. A claim can have no limit, since none can be judged."""
    if len(text) > limits.FORMULA_LENGTH:
        raise InputError(f"the formula has {len(text)} characters; the limit is {limits.FORMULA_LENGTH}")
    parser = Parser(scope, entries(notation or {}, scope), is_claim)
    try:
        display, parser.where = separated(tokenized(text))
        for definition in parser.where.values():
            if declared_name(parser.scope, definition.glyph):
                raise Misread(
                    definition.glyph.at, f"{definition.glyph} has a meaning; a condition goes under assume"
                )
        pieces = statements(display)
        if not pieces[0]:
            raise InputError("the formula is empty")
        found = [each for tokens in pieces for each in statement(parser, tokens)]
        for definition in parser.where.values():
            if definition.value is None:
                raise Misread(definition.glyph.at, f"{definition.glyph} is defined, but not used")
    except Misread as error:
        raise InputError(error.message(text)) from None
    return found[0] if len(found) == 1 else sp.Tuple(*found)
