"""A document about whatever a user hands over."""

import sympy as sp

from symbolic.closed_forms.derivation import Derivation
from symbolic.equations.system import System
from symbolic.errors import InputError
from symbolic.model.model import Model
from symbolic.quantities.node import models_of
from symbolic.verification.validation_results import Validation
from symbolic.verification.verdicts import Verdict
from symbolic.writing.sections.derivation import context, write_derivation, write_errors
from symbolic.writing.sections.model import describe
from symbolic.writing.sections.referee import write_report
from symbolic.writing.typesetting import paragraphs
from symbolic.writing.typesetting.pages import Pages


def write(obj: object, pages: Pages) -> str:
    """Write models, expressions, systems and derivations, or a report on verdicts. Returns a title."""
    items = list(obj) if isinstance(obj, list | tuple) else [obj]
    verdicts = [item for item in items if isinstance(item, Verdict)]
    if items and len(verdicts) == len(items):
        return write_report(verdicts, pages)
    validations = [item for item in items if isinstance(item, Validation)]
    if items and len(validations) == len(items):
        write_errors({validation.quantity: validation for validation in validations}, pages)
        return "Validation"
    wrong = [item for item in items if not isinstance(item, Model | sp.Basic | System | Derivation)]
    if wrong or not items:
        got = f"a {type(wrong[0]).__name__}" if wrong else "an empty list"
        raise InputError(
            f"a document holds models, expressions, systems and derivations, or verdicts; not {got}"
        )
    pages.use(context(items))
    for item in items:
        pages.paragraph()
        if isinstance(item, Model):
            describe(item, pages)
        elif isinstance(item, System):
            pages.heading(1, item.title, numbered=False)
            pages.passages(paragraphs.of_system(item))
        elif isinstance(item, Derivation):
            write_derivation(item, pages)
        else:
            pages.passages(paragraphs.of_expression(item))
    for subject in pages.context:
        for model in [subject] if isinstance(subject, Model) else models_of(subject):
            return model.name
    return ""
