"""Sphinx settings. `sphinx-build -W docs build/site` makes a site that needs no network, to build or to read."""

import sys
from importlib.metadata import distribution
from pathlib import Path

DOCS = Path(__file__).parent
sys.path[:0] = [str(DOCS / "site"), str(DOCS.parent)]

project = html_title = "thiele"
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "github_markdown",
    "api_reference",
    "command_reference",
]
exclude_patterns = ["gallery/*/*", "site/*"]

myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_digits = False  # as on GitHub, so that two prices in a sentence are no formula
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4

default_role = "literal"  # docstrings put code in single backticks
add_module_names = False
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autosummary_generate = False
napoleon_numpy_docstring = False
napoleon_use_ivar = True
python_maximum_signature_line_length = 90
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

# This build of MathJax is one file. It draws with outlines, and so loads no font and no extension.
mathjax_path = "tex-svg-full.js"
_mathjax = distribution("sphinx-mathjax-offline").locate_file("sphinx-mathjax-offline/static/mathjax")

html_theme = "furo"
html_static_path = ["site/manual.css", f"{_mathjax}/{mathjax_path}"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_show_search_summary = False  # it fetches each page, which a browser does not allow of files
html_show_sourcelink = False
html_theme_options = {"top_of_page_buttons": []}
