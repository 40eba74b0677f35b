"""The sections of a derivation: the model, its equations, each quantity, and the validation."""

from collections.abc import Iterable, Mapping
from decimal import Decimal

import sympy as sp

from symbolic.closed_forms.derivation import Derivation
from symbolic.equations.system import System
from symbolic.model.model import Model
from symbolic.model.variables import duration
from symbolic.quantities.notation.decimals import decimal_latex
from symbolic.verification.validation_results import Validation
from symbolic.writing.contents import Contents
from symbolic.writing.sections.model import describe
from symbolic.writing.typesetting import paragraphs
from symbolic.writing.typesetting.pages import Cell, Math, Pages, listed
from symbolic.writing.typesetting.paragraphs import Passage


def title_of(model: Model) -> str:
    return model.name or "A multi-state model"


def write_model(contents: Contents, pages: Pages) -> None:
    pages.use(context([contents.model, *contents.systems, *contents.derivations.values()]))
    pages.heading(0, "The model")
    describe(contents.model, pages)


def write_derivations(contents: Contents, pages: Pages) -> None:
    """The systems of equations, and the derivation of each quantity."""
    if contents.systems:
        pages.heading(0, "Equations")
    for system in contents.systems:
        pages.heading(1, system.title)
        pages.passages(paragraphs.of_system(system))
    if contents.derivations:
        pages.heading(0, "Quantities")
    for name, derivation in contents.derivations.items():
        pages.heading(1, name)
        write_derivation(derivation, pages)


def write_validation(contents: Contents, pages: Pages) -> None:
    if not contents.validations:
        return
    pages.heading(0, "Validation")
    write_errors(contents.validations, pages)
    if abstract := [pages.emph(name) for name in contents.derivations if name not in contents.validations]:
        pages.paragraph(f"An abstract intensity leaves no number to check for {listed(abstract)}.")


def context(items: Iterable[object]) -> Iterable[sp.Basic | Model]:
    """The expressions and models in `items`, which a printer must know to give each symbol one look."""
    for item in items:
        if isinstance(item, System):
            yield from paragraphs.context(paragraphs.of_system(item), item.model)
        elif isinstance(item, Derivation):
            yield from (
                item.quantity,
                *paragraphs.context(paragraphs.of_derivation(item)),
                *context(item.systems),
            )
        elif isinstance(item, Model | sp.Basic):
            yield item


def write_derivation(derivation: Derivation, pages: Pages) -> None:
    steps = pages.unsaid(paragraphs.of_derivation(derivation))
    if derivation.result == derivation.quantity or not steps or steps[0].text:
        steps.insert(0, Passage("We seek", (derivation.quantity,), inline=True))
    pages.passages(steps)
    known: list[sp.Basic] = []
    for system in derivation.systems:
        first, *rest = paragraphs.of_system(system)
        if pages.has_shown(first.statements):
            known += first.statements
        else:
            pages.paragraph()
            pages.passages([Passage(f"{system.title}:", first.statements), *rest])
    if known:
        pages.passages([Passage("", tuple(known))])


def write_errors(validations: Mapping[str, Validation], pages: Pages) -> None:
    """A table of each quantity's worst error, and the faults of those that failed."""

    def rounded(number: float, digits: int) -> str:
        shown = Decimal(f"{float(number):.{digits}g}")
        return decimal_latex(shown.normalize()) if shown.is_finite() else r"\infty"

    def place(at: Mapping[str, float]) -> Cell:
        shown = {"x": "x", "t": "t", "n": "n", "duration": pages.displays.inline(duration)}
        times = [f"{letter} = {rounded(at[name], 3)}" for name, letter in shown.items() if name in at]
        return Math(r",\; ".join(times)) if times else ""

    failed = {name: validation for name, validation in validations.items() if not validation.passed}
    tolerances = sorted({validation.tolerance for validation in validations.values()})
    allowed = " or ".join(pages.tex(rounded(tolerance, 2)) for tolerance in tolerances)
    pages.paragraph(
        "Each compiled function was compared with a value computed from the definitions in multiple precision. "
        "The table gives the worst relative error and where it occurs, and those of the printed formulas. "
        + (f"Of {len(validations)}, {len(failed)} failed" if failed else "All are within their tolerance")
        + f"{'; the tolerance is' if failed else ' of'} {allowed}."
    )
    rows = [
        (
            name,
            str(validation.points),
            Math(rounded(validation.worst_error, 2)),
            place(validation.at),
            *(
                Math(rounded(check.worst_error, 1)) if check and check.points else ""
                for check in (validation.closed_form, validation.integral_form)
            ),
            "" if validation.passed else "failed",
        )
        for name, validation in validations.items()
    ]
    pages.table(
        ("Quantity", "Points", "Error", "At", "Closed form", "Integrals", ""), rows, right=(1, 2, 4, 5)
    )
    for name, validation in failed.items():
        faults = validation.all_faults or ("no point could be compared",)
        pages.paragraph(f"{pages.emph(name)}: {pages.text(paragraphs.sentence('; '.join(faults[:3])))}")
