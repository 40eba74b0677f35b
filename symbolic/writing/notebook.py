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
    """What `document` sets in LaTeX, as HTML with MathML: a fragment, or with `standalone` a whole page."""
    pages = HtmlPages()
    title = write(obj, pages)
    return Html(pages.finish(title) if standalone else pages.fragment())


def diagram(model: Model, format: str = "svg") -> str:
    """A model's state diagram, as "svg" or "tikz"."""
    if not isinstance(model, Model) or format not in _FORMATS:
        raise InputError('diagram takes a model, and the format "svg" or "tikz"')
    picture = svg(model) if format == "svg" else tikz(model, _ARTICLE_WIDTH)
    if picture is None:
        raise InputError(
            f"{len(model.states)} states and {len(model.edges)} transitions are too many to draw"
        )
    return Html(picture) if format == "svg" else fonts_for(portable(picture)) + portable(picture)
