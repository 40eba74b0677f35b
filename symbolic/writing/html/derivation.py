"""report.html: a derivation with plots."""

from symbolic.writing.contents import Contents
from symbolic.writing.html.pages import HtmlPages
from symbolic.writing.plots import STROKES, Unplotted, plots, svg
from symbolic.writing.sections.derivation import title_of, write_derivations, write_model, write_validation
from symbolic.writing.typesetting.paragraphs import sentence


def derivation_page(contents: Contents) -> str:
    pages = HtmlPages()
    write_model(contents, pages)
    pages.heading(0, "Plots")
    for plot in plots(contents.model):
        if isinstance(plot, Unplotted):
            pages.paragraph(pages.text(sentence(f"{plot.subject}: not plotted, since {plot.reason}")))
        else:
            keys = "".join(
                f'<span><i style="border-top: 2px {dashes} {colour}"></i>{pages.text(name)}</span>'
                for name, (colour, dashes) in zip(plot.curves, STROKES, strict=False)
            )
            caption = f"<figcaption>{pages.text(plot.caption)}</figcaption>"
            pages.block(f'<figure><div class="legend">{keys}</div>{svg(plot)}{caption}</figure>')
    write_derivations(contents, pages)
    write_validation(contents, pages)
    return pages.finish(title_of(contents.model))
