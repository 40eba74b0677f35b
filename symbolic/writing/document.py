"""LaTeX documents, whole or as fragments to \\input."""

from collections.abc import Sequence

from symbolic.verification.verdicts import Verdict
from symbolic.writing.contents import Contents
from symbolic.writing.sections.anything import write
from symbolic.writing.sections.derivation import title_of, write_derivations, write_model, write_validation
from symbolic.writing.sections.referee import write_report
from symbolic.writing.tex.pages import TexPages


def document(
    obj: object, *, style: str = "plain", standalone: bool = True, width: float | None = None
) -> str:
    r"""A LaTeX document, with numbered equations that are broken to the margin.

    Args:
        obj: A model, an expression, a system, a derivation, or a list of these; or verdicts, for a referee's
            report.
        style: "plain", or "actuarialsymbol" for the macros of that package.
        standalone: False gives a fragment to `\input`, whose first line names the packages that it needs.
        width: That of a line, in ems. A fragment's default suits the standard classes.

    Returns:
        The source of the document.

    Examples:
        >>> from symbolic import Model, document, kolmogorov_forward
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03)
        >>> source = document([model, kolmogorov_forward(model)])
        >>> source.rstrip().endswith(r"\end{document}")
        True
    """
    pages = TexPages(style, standalone, width)
    return pages.finish(write(obj, pages))


def derivation_document(
    contents: Contents, *, style: str = "plain", standalone: bool = True, width: float | None = None
) -> str:
    """derivation.tex: the model, its equations, the derivation of each quantity, and the validation."""
    pages = TexPages(style, standalone, width)
    write_model(contents, pages)
    write_derivations(contents, pages)
    write_validation(contents, pages)
    return pages.finish(title_of(contents.model))


def referee_document(
    verdicts: Sequence[Verdict], *, style: str = "plain", standalone: bool = True, width: float | None = None
) -> str:
    """The referee's report."""
    pages = TexPages(style, standalone, width)
    return pages.finish(write_report(verdicts, pages))
