"""LaTeX, as it is pasted from a paper, as expressions and statements. What is not understood is refused."""

import warnings
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import sympy as sp

from symbolic import limits
from symbolic.errors import InputError, InputWarning
from symbolic.model.model import Model
from symbolic.model.variables import checked_name
from symbolic.reading.formulas import with_model
from symbolic.reading.latex.comparisons import statement
from symbolic.reading.latex.glyphs import declared_name
from symbolic.reading.latex.notation import entries, tokenized
from symbolic.reading.latex.parser import Parser
from symbolic.reading.latex.printed_numbers import with_plain_numbers
from symbolic.reading.latex.rows import statements
from symbolic.reading.latex.tokens import Misread
from symbolic.reading.latex.user_macros import Macros
from symbolic.reading.latex.where import separated
from symbolic.reading.scope import Scope


def parse_latex(
    text: str, model: Model, notation: Mapping[str, str] | None = None, parameters: Iterable[str] = ()
) -> sp.Basic:
    r"""A formula from LaTeX in actuarial notation. A symbol that can be read in two ways gives an `InputWarning`.

    Args:
        text: The mathematics, without its dollar signs.
        model: The model whose states and parameters it names.
        notation: A paper's own symbols, each with its formula.
        parameters: The names of further symbols.

    Returns:
        An expression or a relation; for a chain or several rows, a `Tuple` of relations.

    Raises:
        InputError: The text is not understood. The message points to the place.

    Examples:
        >>> from symbolic import Model, parse_latex
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03)
        >>> parse_latex(r"\ddot{a}_{x:\overline{n}|}", model)
        annuity(alive, alive, frequency=1)
    """
    if not isinstance(text, str) or not isinstance(model, Model):
        raise InputError("parse_latex takes the LaTeX of a formula, then a model")
    extra = {name: sp.Symbol(name) for name in map(checked_name, parameters)}
    read = read_latex(text, Scope.of(model).including(extra), notation, is_claim=False)
    for doubt in read.doubts:
        warnings.warn(doubt, InputWarning, stacklevel=2)
    return with_model(read.formula, model)


class Reading(NamedTuple):
    """What was read, and a message for each of its symbols that has another reading too."""

    formula: sp.Basic
    doubts: list[str]


def read_latex(
    text: str,
    scope: Scope,
    notation: Mapping[str, str] | None,
    is_claim: bool = True,
    decimal: str | None = None,
) -> Reading:
    """The same, with the names of any scope. `decimal` is the decimal mark, if it is known."""
    if len(text) > limits.FORMULA_LENGTH:
        raise InputError(f"the formula has {len(text)} characters; the limit is {limits.FORMULA_LENGTH}")
    text = Macros().expanded(text)
    parser = Parser(scope, entries(notation or {}, scope), is_claim)
    try:
        tokens = tokenized(text)
        display, parser.where = separated(with_plain_numbers(tokens, decimal) if is_claim else tokens)
        for definition in parser.where.values():
            if declared_name(parser.scope, definition.glyph):
                raise Misread(
                    definition.glyph.at, f"{definition.glyph} has a meaning; a condition goes under assume"
                )
        pieces = statements(display)
        if not pieces[0]:
            raise InputError("the formula is empty")
        links = [link for tokens in pieces for link in statement(parser, tokens)]
        for definition in parser.where.values():
            if definition.value is None:
                raise Misread(definition.glyph.at, f"{definition.glyph} is defined, but not used")
    except Misread as error:
        raise InputError(error.message(text)) from None
    formula = links[0] if len(links) == 1 else sp.Tuple(*links)
    return Reading(formula, [doubt.message(text) for doubt in parser.doubts])
