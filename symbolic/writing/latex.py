"""The verb `latex`: mathematics to put between $$ and $$, in pdfLaTeX, MathJax or KaTeX."""

import math
import re
import textwrap
from collections.abc import Sequence
from numbers import Real

import sympy as sp

from symbolic.closed_forms.derivation import Derivation
from symbolic.closed_forms.parts import written
from symbolic.equations.system import System
from symbolic.errors import InputError
from symbolic.model.model import Model
from symbolic.model.typography import ESCAPES, printable
from symbolic.model.variables import exact
from symbolic.precision import DOUBLE_DIGITS, working_precision
from symbolic.quantities.node import models_of
from symbolic.quantities.notation.printer import Printer
from symbolic.verification.verdicts import Verdict
from symbolic.writing.tex.prose import MATHEMATICS
from symbolic.writing.typesetting import paragraphs
from symbolic.writing.typesetting.displays import Displays, Row
from symbolic.writing.typesetting.paragraphs import Passage
from symbolic.writing.typesetting.widths import width as measured

_PAGE = 40.0  # ems: about a line of a printed page
_SIGNS = {sign: f"{{{command}}}" for sign, command in MATHEMATICS.items()}
_SIGNS |= {sign: escape for sign, escape in ESCAPES.items() if sign != " "}


@working_precision(DOUBLE_DIGITS)
def latex(
    obj: object, *, style: str = "plain", model: Model | None = None, width: float | None = None
) -> str:
    r"""Mathematics in actuarial notation, for pdfLaTeX, MathJax or KaTeX. `parse_latex` reads it back.

    Args:
        obj: An expression, a statement, a system of equations, a derivation or a verdict. A list of them is set
            one below the other.
        style: "plain", or "actuarialsymbol" for the macros of that package.
        model: The model whose labels and names apply, if `obj` has no quantity to tell it.
        width: The ems at which lines break. By default an expression does not break, and the rest does at 40.

    Returns:
        The LaTeX, without dollar signs.

    Examples:
        >>> from symbolic import Model, annuity, insurance, latex
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03)
        >>> print(latex(annuity(model, "alive", "alive", frequency=12)))
        \ddot{a}_{x:\overline{n}|}^{(12)}
        >>> print(latex(insurance(model, "alive", "dead"), style="actuarialsymbol"))
        \Ax*{\term{x}{n}}
    """
    if width is not None and not (isinstance(width, Real) and width >= 12):
        raise InputError(f"width is the room for a line in ems, 12 or more, got {width!r}")
    if isinstance(obj, Real) and not isinstance(obj, bool | sp.Basic):
        obj = exact(obj)
    if isinstance(obj, sp.Basic | sp.MatrixBase):
        expr = sp.ImmutableMatrix(obj) if isinstance(obj, sp.MatrixBase) else obj
        if width is None:
            printer = Printer([expr] if model is None else [model, expr], style)
            main, *parts = (
                printer.latex(written(statement)) for statement in (expr, *paragraphs.named_parts(expr))
            )
            return main + (r", \quad \text{where } " + r", \quad ".join(parts) if parts else "")
        obj = expr
    content, models = _passages(obj)
    room = width or (_PAGE if any(passage.text for passage in content) else math.inf)
    return _aligned(content, Displays(paragraphs.context(content, model, *models), style, room))


def _passages(obj: object) -> tuple[list[Passage], list[Model | None]]:
    """What to set for `obj`, and the models whose labels apply."""
    if isinstance(obj, sp.Basic):
        return paragraphs.of_expression(obj), [*models_of(obj)]
    if isinstance(obj, System):
        return paragraphs.of_system(obj), [obj.model]
    if isinstance(obj, Derivation):
        content = paragraphs.of_derivation(obj)
        for system in obj.systems:
            content += [Passage(f"{system.title}:"), *paragraphs.of_system(system)]
        return content or [Passage("", (obj.quantity,))], [system.model for system in obj.systems]
    if isinstance(obj, Verdict):
        return paragraphs.of_verdict(obj), [obj.claim.model]
    if isinstance(obj, list | tuple) and obj:
        content, models = [], []
        for item in obj:
            item_content, item_models = _passages(item)
            content += item_content
            models += item_models
        return content, models
    hint = "; `parse` reads a formula from text" if isinstance(obj, str) else ""
    raise InputError(
        f"latex sets an expression, a system, a derivation or a verdict, not a {type(obj).__name__}{hint}"
    )


def _aligned(content: Sequence[Passage], displays: Displays) -> str:
    if not any(passage.text for passage in content):
        content = [Passage("", sum((passage.statements for passage in content), ()))]
    blocks, room = [], min(displays.room, _PAGE)
    for passage in content:
        if passage.inline and (running := _running(passage, displays, room)):
            blocks += running
            continue
        main, parts = displays.rows(passage.statements)
        if len(content) == 1 and not passage.text and not parts:
            return f"{main[0].left} {main[0].right}".strip() if len(main) == 1 else _environment(main)
        indent = r"\quad " if passage.text else ""
        blocks += map(_text, textwrap.wrap(passage.text, int(2 * room)))  # a letter is about half an em
        if main:
            blocks.append(indent + _environment(main))
        if parts:
            blocks += [_text("where"), indent + _environment(parts)]
    return _environment([Row("", block) for block in blocks])


def _running(passage: Passage, displays: Displays, room: float) -> list[str]:
    """Short statements after their text, as many to a line as fit. Nothing, if one is long."""
    lines, shown = [_text(passage.text)], [*map(displays.inline, passage.statements)]
    for place, formula in enumerate(shown, 1):
        if measured(formula) > room / 2:
            return []
        if measured(lines[-1] + formula) > room:
            lines.append(r"\quad")
        lines[-1] += rf"\ {formula}" + ("," if place < len(shown) else "")
    return lines


def _environment(rows: Sequence[Row]) -> str:
    body = " \\\\\n".join(f"{row.left} &{row.right}".strip() for row in rows)
    return f"\\begin{{aligned}}\n{body}\n\\end{{aligned}}"


def _text(text: str) -> str:
    """A line of text. MathJax knows the escapes of special signs only outside \\text."""
    pieces = re.split(f"([{re.escape(''.join(_SIGNS))}])", printable(text).replace(" -> ", " → "))
    return "".join(_SIGNS.get(piece) or rf"\text{{{piece}}}" for piece in pieces if piece)
