"""report.html: a derivation with plots."""

from symbolic.writing.contents import Contents
from symbolic.writing.html.pages import HtmlPages
from symbolic.writing.plots import Unplotted, plots, svg
from symbolic.writing.sections.derivation import title_of, write_derivations, write_model, write_validation
from symbolic.writing.typesetting.passages import sentence


def derivation_page(contents: Contents) -> str:
    pages = HtmlPages()
    write_model(contents, pages)
    pages.heading(0, "Plots")
    for plot in plots(contents.model):
        if isinstance(plot, Unplotted):
            pages.paragraph(pages.text(sentence(f"{plot.subject}: not plotted, since {plot.reason}")))
        else:
            pages.block(f"<figure>{svg(plot)}<figcaption>{pages.text(plot.caption)}</figcaption></figure>")
    write_derivations(contents, pages)
    write_validation(contents, pages)
    return pages.finish(title_of(contents.model))
