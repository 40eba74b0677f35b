"""The sections of a derivation: the model, its equations, each quantity, and the validation."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import TYPE_CHECKING

import sympy as sp

from symbolic.closed_forms.derivation import Derivation
from symbolic.equations.system import System
from symbolic.model.model import Model
from symbolic.quantities.notation.printer import decimal_latex
from symbolic.writing.sections.model import describe
from symbolic.writing.typesetting import passages
from symbolic.writing.typesetting.pages import Math, Pages
from symbolic.writing.typesetting.passages import Passage

if TYPE_CHECKING:
    from symbolic.verification.validation import Validation
    from symbolic.writing.contents import Contents


def title_of(model: Model) -> str:
    return model.name or "A multi-state model"


def write_model(contents: "Contents", pages: Pages) -> None:
    pages.use(context([contents.model, *contents.systems, *contents.derivations.values()]))
    pages.heading(0, "The model")
    describe(contents.model, pages)


def write_derivations(contents: "Contents", pages: Pages) -> None:
    """The systems of equations, and the derivation of each quantity."""
    if contents.systems:
        pages.heading(0, "Equations")
    for system in contents.systems:
        pages.heading(1, system.title)
        pages.passages(passages.of_system(system))
    if contents.derivations:
        pages.heading(0, "Quantities")
    for name, derivation in contents.derivations.items():
        pages.heading(1, name)
        write_derivation(derivation, pages)


def write_validation(contents: "Contents", pages: Pages) -> None:
    skipped = getattr(contents, "skipped", {})
    if contents.validations or skipped:
        pages.heading(0, "Validation")
    if contents.validations:
        write_errors(contents.validations, pages)
    for reason in dict.fromkeys(skipped.values()):
        names = [pages.emph(name) for name, each in skipped.items() if each == reason]
        pages.paragraph(f"Not validated: {', '.join(names)}. {pages.text(passages.sentence(reason, True))}")


def context(items: Iterable[object]) -> Iterable[sp.Basic | Model]:
    for item in items:
        if isinstance(item, System):
            yield from passages.context(passages.of_system(item), item.model)
        elif isinstance(item, Derivation):
            yield from (
                item.quantity,
                *passages.context(passages.of_derivation(item)),
                *context(item.systems),
            )
        elif isinstance(item, Model | sp.Basic):
            yield item


def write_derivation(derivation: Derivation, pages: Pages) -> None:
    found = passages.of_derivation(derivation)
    if derivation.result == derivation.quantity or not found or found[0].text:
        found.insert(0, Passage("We seek", (derivation.quantity,), inline=True))
    pages.passages(found)
    for system in derivation.systems:
        first, *rest = passages.of_system(system)
        pages.paragraph()
        is_known = pages.has_shown(first.statements)
        pages.passages([Passage(f"{system.title}:", first.statements), *([] if is_known else rest)])


def write_errors(validations: Mapping[str, "Validation"], pages: Pages) -> None:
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
