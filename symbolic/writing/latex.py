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
from symbolic.quantities.node import models_of
from symbolic.quantities.notation.printer import Printer
from symbolic.verification.verdicts import Verdict
from symbolic.writing.tex.prose import MATHEMATICS
from symbolic.writing.typesetting import passages
from symbolic.writing.typesetting.displays import Displays, Row
from symbolic.writing.typesetting.passages import Passage

_PAGE = 40.0
_SIGNS = {sign: f"{{{command}}}" for sign, command in MATHEMATICS.items()}
_SIGNS |= {sign: escape for sign, escape in ESCAPES.items() if sign != " "}


def latex(
    obj: object, *, style: str = "plain", model: Model | None = None, width: float | None = None
) -> str:
    """An expression, a statement, a system of equations, a derivation or a verdict, in actuarial notation.

    Args:
        obj: What to set. A list of them is set one below the other.
        style: "plain", or "actuarialsymbol" for the macros of that package.
        model: The model whose labels and names apply, if `obj` has no quantity to tell it.
        width: The ems at which lines break. By default only derivations and verdicts break, at 40.
    """
    if width is not None and not (isinstance(width, Real) and width >= 12):
        raise InputError(f"width is the room for a line in ems, 12 or more, got {width!r}")
    if isinstance(obj, Real) and not isinstance(obj, bool | sp.Basic):
        obj = exact(obj)
    if isinstance(obj, sp.Basic | sp.MatrixBase):
        expr = sp.ImmutableMatrix(obj) if isinstance(obj, sp.MatrixBase) else obj
        if width is None:
            printer = Printer([expr] if model is None else [model, expr], style)
            main, *parts = (printer.latex(written(each)) for each in (expr, *passages.named_parts(expr)))
            return main + (r", \quad \text{where } " + r", \quad ".join(parts) if parts else "")
        obj = expr
    found, models = _passages(obj)
    is_prose = any(each.text and not each.inline for each in found) and not isinstance(obj, System)
    room = width or (_PAGE if is_prose else math.inf)
    return _aligned(found, Displays(passages.context(found, model, *models), style, room))


def _passages(obj: object) -> tuple[list[Passage], list[Model | None]]:
    if isinstance(obj, sp.Basic):
        return passages.of_expression(obj), [*models_of(obj)]
    if isinstance(obj, System):
        equations, *others = (each.statements for each in passages.of_system(obj))
        return [Passage("", sum(others, equations))], [obj.model]
    if isinstance(obj, Derivation):
        found = passages.of_derivation(obj)
        for system in obj.systems:
            found += [Passage(f"{system.title}:"), *passages.of_system(system)]
        return found or [Passage("", (obj.quantity,))], [system.model for system in obj.systems]
    if isinstance(obj, Verdict):
        return passages.of_verdict(obj), [obj.claim.model]
    if isinstance(obj, list | tuple) and obj:
        each_of = [_passages(each) for each in obj]
        return [each for found, _ in each_of for each in found], [m for _, models in each_of for m in models]
    hint = "; `parse` reads a formula from text" if isinstance(obj, str) else ""
    raise InputError(
        f"latex sets an expression, a system, a derivation or a verdict, not a {type(obj).__name__}{hint}"
    )


def _aligned(found: Sequence[Passage], displays: Displays) -> str:
    if not any(each.text for each in found):
        main, parts = displays.rows([statement for each in found for statement in each.statements])
        if len(main) == 1 and not parts:
            return f"{main[0].left} {main[0].right}".strip()
        if not parts:
            return _environment(main)
        blocks = [_environment(main), _text("where"), _environment(parts)]
    else:
        blocks = []
        for passage in found:
            blocks += map(_text, textwrap.wrap(passage.text, int(2 * min(displays.room, 2 * _PAGE))))
            main, parts = displays.rows(passage.statements)
            blocks += [rf"\quad {_environment(main)}"] if main else []
            blocks += [_text("where"), rf"\quad {_environment(parts)}"] if parts else []
    return _environment([Row("", block) for block in blocks])


def _environment(rows: Sequence[Row]) -> str:
    body = " \\\\\n".join(f"{row.left} &{row.right}".strip() for row in rows)
    return f"\\begin{{aligned}}\n{body}\n\\end{{aligned}}"


def _text(text: str) -> str:
    """A line of text. MathJax knows the escapes of special signs only outside \\text."""
    pieces = re.split(f"([{re.escape(''.join(_SIGNS))}])", printable(text).replace(" -> ", " → "))
    return "".join(_SIGNS.get(piece) or rf"\text{{{piece}}}" for piece in pieces if piece)
