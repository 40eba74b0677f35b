"""A Sphinx extension that lets the pages stay in the Markdown that GitHub shows, with no directive in them."""

import re

from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

_SECTION = re.compile(r"^## (.*)\n((?:(?!## ).*\n)*)", re.MULTILINE)
_LISTED_PAGE = re.compile(r"(?:^\| |^- |, )\[([^]]+)\]\(([\w/-]+)\.md\)", re.MULTILINE)
_QUOTED_FORMULA = re.compile(r"\$`([^`]+)`\$")


def navigation(index: str) -> str:
    """A hidden table of contents for each section of the front page, with the pages that it lists."""
    trees = []
    for caption, body in _SECTION.findall(index):
        entries = "".join(f"{title} <{page}>\n" for title, page in _LISTED_PAGE.findall(body))
        if entries:
            trees.append(f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n")
    return "".join(trees)


def adapt(app: Sphinx, page: str, source: list[str]) -> None:
    source[0] = _QUOTED_FORMULA.sub(r"$\1$", source[0])
    if page == app.config.root_doc:
        title, rest = source[0].split("\n", 1)
        source[0] = f"{title}\n{navigation(rest)}{rest}"


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", adapt)
    return {"parallel_read_safe": True}
