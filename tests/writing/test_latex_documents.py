"""Documents in LaTeX and HTML. What needs pdflatex or a browser is skipped without one."""

import base64
import random
import re
import shutil
import subprocess
from html.parser import HTMLParser
from itertools import combinations, pairwise
from xml.etree import ElementTree

import numpy as np
import pytest
import sympy as sp

import symbolic
from symbolic import (
    Model,
    derive,
    diagram,
    document,
    html,
    latex,
    loads,
    parse,
    parse_latex,
    systems,
    validate,
)
from symbolic.reading.claims import loads_claims
from symbolic.verification.verdicts import Verdict
from symbolic.writing.contents import Contents
from symbolic.writing.document import derivation_document, referee_document
from symbolic.writing.html.derivation import derivation_page
from symbolic.writing.html.referee import referee_page
from symbolic.writing.plots import Plot, plots
from symbolic.writing.typesetting.diagram_layout import layout

AWKWARD = r"R&D_1 50% #2 $ {a} ~^ \input <b> [x] žůř Ελλάς больной 健康"
MODEL = f"""
name = '{AWKWARD}'
interest_rate = 0.04
[parameters]
"nemocnost_žen" = 0.02
"смертность" = 0.01
{"a_very_long_name_" * 8}x = 0.1
[transitions]
'"{AWKWARD}" -> *sick' = "nemocnost_žen"
'*sick -> "{AWKWARD}"' = "{"a_very_long_name_" * 8}x"
'"{AWKWARD}" -> dead' = "смертность"
"*sick -> dead" = "2*смертность"
[contracts.'{AWKWARD}']
benefits = [{{ annuity = "*sick", amount = 1000 }}]
premiums = [{{ annuity = '{AWKWARD}' }}]
"""
CLAIMS = rf"""
model = "model.toml"
[notation]
'Z_{{\undefined}}' = "stay(dead)"
[[claims]]
id = '{AWKWARD}'
latex = '{{}}_tp_x^{{00}} + {{}}_tp_x^{{01}} = 1 + {{}}_tp_x^{{02}}'
erratum = '{{}}_tp_x^{{00}} + {{}}_tp_x^{{01}} = 1 - {{}}_tp_x^{{02}}'
note = '{AWKWARD}'
[[claims]]
id = "2"
latex = 'Z_{{\undefined}} = 1'
[[claims]]
id = "3"
quantity = 'stay("*sick")'
at = {{ t = 1 }}
printed = "50%"
known = '{AWKWARD}'
[[claims]]
id = "[4]"
skip = '{AWKWARD}'
"""


@pytest.fixture(scope="module")
def contents():
    model = loads(MODEL)
    chance = parse('stay("*sick")', model)
    derivations = {AWKWARD: derive(chance), "premium": derive(symbolic.premium(model, AWKWARD))}
    return Contents(model, tuple(systems(model)), derivations, {AWKWARD: validate(chance)})


@pytest.fixture(scope="module")
def verdicts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("claims")
    (folder / "model.toml").write_text(MODEL, encoding="utf-8")
    return symbolic.verify_all(loads_claims(CLAIMS, folder))


def assert_compiles(text, folder):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    (folder / "main.tex").write_text(text, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "main.tex"]
    run = subprocess.run(command, cwd=folder, capture_output=True, timeout=300, check=False)
    log = (folder / "main.log").read_text(encoding="latin-1")
    assert run.returncode == 0, log[-1500:]
    assert re.findall(r"(?:Overfull|Missing character).*", log) == []


def long_formulas():
    a, s, t = sp.symbols("a:p", cls=lambda name: sp.Symbol(f"beta_{name}")), sp.Symbol("s"), symbolic.t
    first = sp.Add(*(each * sp.exp(-each * t) for each in a))
    second = sp.Add(*(u * v**2 for u, v in pairwise(a)))
    return [
        first / second,
        sp.exp(-first) * sp.sqrt(second) + a[0] ** second,
        sp.Integral(sp.log(1 + first.subs(t, s)) / (s + second), (s, 0, t)),
        sp.Piecewise((first, t < 5), (second * first, True)),
        sp.Mul(*(1 + each for each in a)),
    ]


@pytest.mark.parametrize("style", ["plain", "actuarialsymbol"])
def test_a_derivation_with_awkward_names_compiles_within_its_margins(contents, style, tmp_path):
    text = derivation_document(contents, style=style)
    assert r"R\&D\_1 50\% \#2" in text
    assert_compiles(text, tmp_path)


def test_the_referees_report_compiles_and_runs_no_command_of_a_claim(verdicts, tmp_path):
    text = referee_document(verdicts)
    assert "As printed & Corrected" in text
    assert r"\undefined" not in text
    assert_compiles(text, tmp_path)


def test_fragments_fit_a_standard_class(contents, tmp_path):
    equations = [sp.Eq(sp.Symbol("f"), each) for each in long_formulas()]
    first, second = derivation_document(contents, standalone=False), document(equations, standalone=False)
    assert "where" in second
    assert "resizebox" not in second
    preamble = " ".join(re.findall(r"\\usepackage\S+", first.splitlines()[0]))
    assert_compiles(
        rf"\documentclass{{article}}{preamble}\begin{{document}}{first}{second}\end{{document}}", tmp_path
    )


@pytest.mark.parametrize("formula", long_formulas())
def test_a_broken_formula_reads_back(formula):
    model = Model({"a -> b": 1}, parameters=sorted(each.name for each in formula.free_symbols - {symbolic.t}))
    printed = latex(formula, width=25)
    assert printed.count("\n") > 3
    assert parse_latex(printed, model).as_dummy() == formula.as_dummy()


def test_a_closed_form_reads_back_with_its_named_parts(contents):
    result = contents.derivations["premium"].result
    assert r"\text{where }" in latex(result)
    at = {each.symbol: each.value for each in contents.model.parameters.values()} | {symbolic.n: 10}
    read = parse_latex(latex(result), contents.model)
    assert float(read.doit().subs(at)) == pytest.approx(float(result.subs(at)), rel=1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_no_arrow_of_a_diagram_runs_through_a_box(seed):
    draw = random.Random(seed)
    edges = [
        f"{a} -> {b}"
        for a in range(7)
        for b in range(7)
        if a != b and draw.random() < (0.4 if a < b else 0.1)
    ]
    found = layout(Model(dict.fromkeys(edges, 1)))
    assert len(found.arrows) == len(edges)
    for first, second in combinations(found.boxes, 2):
        apart = first.centre - second.centre
        assert abs(apart.real) > first.width or abs(apart.imag) > first.height
    for arrow in found.arrows:
        assert not any(box.covers(arrow.points()).any() for box in found.boxes if box.state not in arrow.edge)


def test_two_lives_are_drawn_as_a_diamond():
    found = layout(Model(dict.fromkeys(("xy -> x", "xy -> y", "x -> none", "y -> none", "xy -> none"), 1)))
    both, first, second, none = (box.centre for box in found.boxes)
    assert both + none == pytest.approx(first + second)


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.text, self.links = set(), "", []
        self.feed(markup)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, data):
        self.text += data


def test_names_stay_text_in_html_and_nothing_is_fetched(contents, verdicts):
    for markup in (derivation_page(contents), referee_page(verdicts), html(contents.model)):
        page = Page(markup)
        assert AWKWARD in page.text
        assert "math" in page.tags
        assert not page.tags & {"script", "b", "img"}
        assert all(link.startswith(("#", "data:")) for link in page.links)


def test_plots_show_the_model_or_say_why_not():
    (plot,) = plots(Model({"alive -> dead": 0.5}))
    assert isinstance(plot, Plot)
    assert plot.times[-1] == 10
    np.testing.assert_allclose(plot.curves["alive"], np.exp(-0.5 * plot.times), rtol=1e-10)
    (unplotted,) = plots(Model({"alive -> dead": sp.Symbol("mu")}))
    assert unplotted.reason == "there is no default for mu"


def test_reserves_with_periodic_payments_are_plotted_at_whole_years():
    contract = '[contracts.c]\nbenefits = [{ annuity = "a", frequency = 1 }]'
    _, plot = plots(loads(f'force_of_interest = 0\n[transitions]\n"a -> b" = 0.1\n{contract}'))
    assert plot.caption.endswith("at whole years.")
    assert plot.curves["a"][-3:] == pytest.approx([1 + np.exp(-0.1), 1, 0])


def test_a_document_cites_what_it_has_shown_and_explains_it_once():
    model = loads(
        'parameters = { b = 1, c = 2 }\n[transitions]\n"h -> s" = "b"\n"s -> h" = "c"\n"s -> d" = 1'
    )
    first, second = (derive(parse(f"p(h, {state})", model)) for state in "hs")
    text = document([first, second])
    assert text.count(r"\Delta &=") == 1
    assert re.search(r"with \(\d+\)–\(\d+\)", text)
    assert all(
        text.count(step.text) == 1 for step in first.steps if step.text.isascii() and not step.equations
    )


def test_a_statement_is_shown_as_it_was_printed(tmp_path):
    text = """
    model = "model.toml"
    [[claims]]
    id = "1"
    statement = "integral(s^(1 + 1/2), s, 0, t) >= 0"
    """
    (tmp_path / "model.toml").write_text('parameters = { s = 1 }\n[transitions]\n"a -> b" = "s"')
    (claim,) = loads_claims(text, tmp_path)
    assert r"\int_{0}^{t} s^{1+\frac{1}{2}} \,ds" in document(Verdict(claim, "undecided"))


def test_what_a_notebook_shows(contents, verdicts):
    picture = ElementTree.fromstring(contents.model._repr_svg_())
    assert len(picture.findall("{*}polygon")) == len(contents.model.transitions)
    assert diagram(contents.model, "tikz").count(r"\draw[->]") == len(contents.model.transitions)
    for shown in (contents.systems[0], contents.derivations["premium"], verdicts[0]):
        assert shown._repr_latex_().startswith(r"$$\begin{aligned}")
    encoded = contents.model._repr_html_().partition("base64,")[2].removesuffix('">')
    assert base64.b64decode(encoded).decode() == contents.model._repr_svg_()
    validation = contents.validations[AWKWARD]._repr_html_()
    assert "within their tolerance" in validation and "10<sup>−10</sup>" in validation
    assert "refuted" in Page(html(verdicts)._repr_html_()).text


def test_the_pages_in_a_browser_without_a_network(contents, verdicts):
    playwright = pytest.importorskip("playwright.sync_api")
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("there is no Chromium")
    problems = []
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=path).new_context(offline=True).new_page()
        page.on("console", lambda message: problems.append(message.text))
        page.on("request", lambda request: problems.append(request.url))
        for markup in (derivation_page(contents), referee_page(verdicts)):
            page.set_content(markup)
            for width in (1280, 390):
                page.set_viewport_size({"width": width, "height": 800})
                assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert page.locator(".display math").first.bounding_box()["height"] > 8
    assert problems == []
