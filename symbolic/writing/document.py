"""LaTeX documents, whole or as fragments to \\input."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import sympy as sp

from symbolic.closed_forms.derivation import Derivation
from symbolic.equations.system import System
from symbolic.errors import InputError
from symbolic.model.model import Model
from symbolic.quantities.node import models_of
from symbolic.quantities.notation.printer import decimal_latex
from symbolic.verification.verdicts import Verdict
from symbolic.writing import passages
from symbolic.writing.document_model import describe
from symbolic.writing.pages import Math, Pages
from symbolic.writing.passages import Passage
from symbolic.writing.referee import referee_document

if TYPE_CHECKING:
    from symbolic.verification.validation import Validation
    from symbolic.writing.contents import Contents


def document(
    obj: object, *, style: str = "plain", standalone: bool = True, width: float | None = None
) -> str:
    """A LaTeX document, with numbered equations that are broken to the margin.

    Args:
        obj: A model, an expression, a system, a derivation, or a list of these; or verdicts, for a report.
        style: "plain", or "actuarialsymbol" for the macros of that package.
        standalone: False gives a fragment to \\input, whose first line names the packages that it needs.
        width: That of a line, in ems. A fragment's default suits the standard classes.
    """
    items: list[Any] = list(obj) if isinstance(obj, list | tuple) else [obj]
    if items and all(isinstance(each, Verdict) for each in items):
        return referee_document(items, style=style, standalone=standalone, width=width)
    wrong = [each for each in items if not isinstance(each, Model | sp.Basic | System | Derivation)]
    if wrong or not items:
        got = f"a {type(wrong[0]).__name__}" if wrong else "an empty list"
        raise InputError(
            f"a document holds models, expressions, systems and derivations, or verdicts; not {got}"
        )
    context = list(_context(items))
    pages = Pages(context, style, standalone, width)
    for item in items:
        pages.paragraph()
        if isinstance(item, Model):
            describe(item, pages)
        elif isinstance(item, System):
            _system(item, pages, 0 if len(items) > 1 or standalone else None)
        elif isinstance(item, Derivation):
            _derivation(item, pages)
        else:
            pages.display([item])
    models = [m for each in context for m in ([each] if isinstance(each, Model) else models_of(each))]
    return pages.finish(models[0].name if models else "")


def derivation_document(
    contents: "Contents", *, style: str = "plain", standalone: bool = True, width: float | None = None
) -> str:
    """derivation.tex: the model, its equations, the derivation of each quantity, and the validation."""
    items = [contents.model, *contents.systems, *contents.derivations.values()]
    pages = Pages(_context(items), style, standalone, width)
    pages.heading(0, "The model")
    describe(contents.model, pages)
    if contents.systems:
        pages.heading(0, "Equations")
    for system in contents.systems:
        _system(system, pages, 1)
    if contents.derivations:
        pages.heading(0, "Quantities")
    for name, derivation in contents.derivations.items():
        pages.heading(1, name)
        _derivation(derivation, pages)
    if contents.validations:
        pages.heading(0, "Validation")
        _validations(contents.validations, pages)
    return pages.finish(contents.model.name or "A multi-state model")


def _context(items: Iterable[object]) -> Iterable[sp.Basic | Model]:
    for item in items:
        if isinstance(item, System):
            yield from passages.context(passages.of_system(item), item.model)
        elif isinstance(item, Derivation):
            yield from (
                item.quantity,
                *passages.context(passages.of_derivation(item)),
                *_context(item.systems),
            )
        elif isinstance(item, Model | sp.Basic):
            yield item


def _system(system: System, pages: Pages, level: int | None) -> None:
    if level is not None:
        pages.heading(level, system.title)
    pages.passages(passages.of_system(system))


def _derivation(derivation: Derivation, pages: Pages) -> None:
    found = passages.of_derivation(derivation)
    if derivation.result == derivation.quantity or not found or found[0].text:
        found.insert(0, Passage("We seek", (derivation.quantity,), inline=True))
    pages.passages(found)
    for system in derivation.systems:
        first, *rest = passages.of_system(system)
        pages.paragraph()
        is_known = pages.has_shown(first.statements)
        pages.passages([Passage(f"{system.title}:", first.statements), *([] if is_known else rest)])


def _validations(validations: Mapping[str, "Validation"], pages: Pages) -> None:
    def rounded(number: float, digits: int) -> str:
        shown = Decimal(f"{float(number):.{digits}g}")
        return decimal_latex(shown.normalize()) if shown.is_finite() else r"\infty"

    def place(at: Mapping[str, float]) -> Math:
        times = [name for name in ("x", "t", "n", "duration") if name in at]
        shown = (f"{pages.displays.inline(sp.Symbol(name))} = {rounded(at[name], 4)}" for name in times)
        return Math(r",\ ".join(shown))

    failed = sum(not each.passed for each in validations.values())
    pages.paragraph(
        "Each compiled function was compared with a value computed from the definitions in multiple precision. "
        + (f"Of {len(validations)}, {failed} failed." if failed else "All are within their tolerance.")
    )
    rows = [
        (
            name,
            str(each.points),
            Math(rounded(each.worst_error, 2)),
            Math(rounded(each.tolerance, 2)),
            place(each.at) if each.at else "",
            "" if each.passed else "failed",
        )
        for name, each in validations.items()
    ]
    pages.table(("Quantity", "Points", "Worst error", "Tolerance", "At", ""), rows, right=(1, 2, 3))
