"""The manual's site, read from its files in a browser that has no network."""

import inspect
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import symbolic

pytestmark = pytest.mark.slow
DOCS = Path(__file__).parent.parent / "docs"
PHONE = {"width": 390, "height": 800}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    pytest.importorskip("myst_parser")
    folder = tmp_path_factory.mktemp("site")
    subprocess.run([sys.executable, "-m", "sphinx", "-W", "-q", DOCS, folder], check=True)
    return folder


@pytest.fixture
def page():
    playwright = pytest.importorskip("playwright.sync_api")
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("there is no Chromium")
    with playwright.sync_playwright() as driver:
        yield (
            driver.chromium.launch(executable_path=path).new_context(offline=True, viewport=PHONE).new_page()
        )


def test_every_page_is_whole_on_a_phone(site, page):
    problems, documented = [], set()
    page.on("requestfailed", lambda request: problems.append(request.url))
    page.on("pageerror", lambda error: problems.append(error.message))
    for path in sorted(site.rglob("*.html")):
        page.goto(path.as_uri())
        page.evaluate("window.MathJax?.startup?.promise")
        faults = {
            "is wider than the screen": page.evaluate("document.documentElement.scrollWidth")
            > PHONE["width"],
            "has mathematics that is not set": page.locator(".math:not(:has(svg))").count(),
            "has wrong LaTeX": page.locator("[data-mjx-error], mjx-container [fill=red]").count(),
            "has a stray $": page.evaluate(
                """[...document.querySelectorAll("article p")].some(paragraph => [...paragraph.childNodes].some(
                    node => node.nodeType == Node.TEXT_NODE && node.data.includes("$")))"""
            ),
        }
        problems += [f"{path.name} {fault}" for fault, is_there in faults.items() if is_there]
        documented.update(page.locator("dt.sig").evaluate_all("entries => entries.map(entry => entry.id)"))

    public = {name: getattr(symbolic, name) for name in symbolic.__all__}
    callables = [
        name for name, thing in public.items() if inspect.isfunction(thing) or inspect.isclass(thing)
    ]
    assert {f"symbolic.{name}" for name in callables} <= documented

    page.goto((site / "search.html").as_uri() + "?q=Zillmer")
    page.locator("ul.search a", has_text="Gross premiums and Zillmer reserves").first.wait_for()
    assert problems == []
