"""What a notebook shows: models as diagrams, and equations, derivations and verdicts as mathematics."""

from typing import Protocol

from symbolic.errors import InputError
from symbolic.model.model import Model
from symbolic.writing.html.diagram import svg
from symbolic.writing.html.pages import HtmlPages
from symbolic.writing.sections.anything import write
from symbolic.writing.tex.diagram import tikz
from symbolic.writing.tex.prose import fonts_for, portable

_FORMATS = ("svg", "tikz")
_ARTICLE_WIDTH = 345  # points: a line of LaTeX's article class


class _PrettyPrinter(Protocol):
    """What IPython hands to `_repr_pretty_`."""

    def text(self, text: str) -> None: ...


class Html(str):
    """HTML that a notebook shows."""

    def _repr_html_(self) -> str:
        return str(self)

    def _repr_pretty_(self, printer: _PrettyPrinter, cycle: bool) -> None:
        """So that a saved notebook does not hold the page a second time, as text."""
        printer.text("<HTML>")


def html(obj: object, *, standalone: bool = False) -> Html:
    """What `document` sets in LaTeX, as HTML with MathML. It needs no script and no network.

    Args:
        obj: A model, an expression, a system, a derivation, or a list of these; or verdicts, or validations.
        standalone: Give a whole page, not a fragment.

    Returns:
        The HTML, as text that a notebook displays.

    Examples:
        >>> from symbolic import Model, html, kolmogorov_forward
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03)
        >>> "<math" in html(kolmogorov_forward(model))
        True
    """
    pages = HtmlPages()
    title = write(obj, pages)
    return Html(pages.finish(title) if standalone else pages.fragment())


def diagram(model: Model, format: str = "svg") -> str:
    """The state diagram of a model. A notebook shows it for the model itself.

    Args:
        model: The model.
        format: "svg", or "tikz" for a LaTeX document.

    Returns:
        The source of the picture.

    Raises:
        InputError: The model is too large to draw.

    Examples:
        >>> from symbolic import Model, diagram
        >>> model = Model({"well -> ill": 0.1, "ill -> well": 0.4}, force_of_interest=0.05)
        >>> print(diagram(model))
        <svg ...</svg>
    """
    if not isinstance(model, Model) or format not in _FORMATS:
        raise InputError('diagram takes a model, and the format "svg" or "tikz"')
    picture = svg(model) if format == "svg" else tikz(model, _ARTICLE_WIDTH)
    if picture is None:
        raise InputError(
            f"{len(model.states)} states and {len(model.edges)} transitions are too many to draw"
        )
    return Html(picture) if format == "svg" else fonts_for(portable(picture)) + portable(picture)
