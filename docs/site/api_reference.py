"""A Sphinx extension that writes a page for each topic of the public interface, from its docstrings."""

import inspect
import re
import sys
import textwrap
import typing
from collections.abc import Iterator
from pathlib import Path

from sphinx.application import Sphinx

import symbolic

# A name goes to the first topic that lists it, else to the first that lists the start of its module's name.
TOPICS = {
    "The five verbs": "derive latex lambdify validate verify verify_all evaluate",
    "Models and bases": "load loads model.",
    "Mortality laws": "laws.",
    "Probabilities": "quantities.probabilities quantities.events quantities.conditional",
    "Values, premiums and reserves": (
        "quantities.values quantities.contracts quantities.staying quantities.interest quantities.projection"
    ),
    "Commutation columns": "quantities.commutation quantities.expectancy",
    "Lifetimes and several lives": "quantities.lifetimes quantities.lives",
    "Sickness, groups and epidemics": "quantities.",
    "Equations": "equations.",
    "Reading formulas and files": "reading.",
    "Documents, exports and policy files": "writing.",
    "Estimation": "estimation.",
    "Errors and warnings": "errors",
}
RESULTS = "What the functions return"
PUBLIC_MODULES = ("laws", "estimation")

_DISPLAY = re.compile(r"\$\$(.+?)\$\$[ ]*", re.DOTALL)
_CODE_OR_FORMULA = re.compile(r"(`+[^`]*`+|^ *(?:>>>|\.\.\.) .*)|\$(?=\S)([^$]+?)(?<=\S)\$", re.MULTILINE)


def public_names() -> dict[str, object]:
    """The public functions and classes, by the names under which they are imported."""
    names = {f"symbolic.{name}": getattr(symbolic, name) for name in symbolic.__all__}
    for name in PUBLIC_MODULES:
        module = names.pop(f"symbolic.{name}")
        names |= {f"symbolic.{name}.{member}": getattr(module, member) for member in module.__all__}
    return {
        name: thing for name, thing in names.items() if inspect.isroutine(thing) or inspect.isclass(thing)
    }


def topic_of(name: str, thing: object) -> str:
    path = name.removeprefix("symbolic.")
    for place in (path, thing.__module__.removeprefix("symbolic.")):
        for topic, listed in TOPICS.items():
            if any(place == entry or ("." in entry and place.startswith(entry)) for entry in listed.split()):
                return topic
    return RESULTS


def classes_in(annotation: object, module: str) -> Iterator[type]:
    """The classes of this package that an annotation in a module names."""
    if isinstance(annotation, str):
        kinds = [getattr(sys.modules[module], name, None) for name in re.findall(r"\w+", annotation)]
    else:
        kinds = [annotation, *typing.get_args(annotation)]
    return (kind for kind in kinds if inspect.isclass(kind) and kind.__module__.startswith("symbolic."))


def returned_classes(thing: object) -> Iterator[type]:
    """What a function returns, or the public methods of a class do."""
    methods = [method for name, method in vars(thing).items() if not name.startswith("_")]
    for function in filter(inspect.isfunction, (thing, *methods)):
        yield from classes_in(function.__annotations__.get("return"), function.__module__)


def attribute_classes(kind: type) -> Iterator[type]:
    for annotation in inspect.get_annotations(kind).values():
        yield from classes_in(annotation, kind.__module__)


def by_topic() -> dict[str, dict[str, object]]:
    public = public_names()
    topics: dict[str, dict[str, object]] = {topic: {} for topic in (*TOPICS, RESULTS)}
    for name, thing in public.items():
        topics[topic_of(name, thing)][name] = thing
    results = [kind for thing in public.values() for kind in returned_classes(thing)]
    for verb in (symbolic.derive, symbolic.verify):  # their results are read part by part
        results += [part for kind in returned_classes(verb) for part in attribute_classes(kind)]
    topics[RESULTS] |= {
        f"{kind.__module__}.{kind.__name__}": kind for kind in results if kind not in public.values()
    }
    return topics


def topic_page(topic: str, names: dict[str, object]) -> str:
    lines = [topic, "=" * len(topic), ""]
    if topic != RESULTS:
        modules = sorted({f"`{name.rpartition('.')[0]}`" for name in names})
        lines += [f"Import these from {' or '.join(modules)}.", ""]
    lines += [".. autosummary::", "   :signatures: none", ""]
    lines += [f"   ~{name}" for name in sorted(names, key=short_name)]
    for name in sorted(names, key=short_name):
        if inspect.isclass(names[name]):
            hidden_constructor = "()" if topic == RESULTS else ""
            lines += ["", f".. autoclass:: {name}{hidden_constructor}", "   :members:"]
        else:
            lines += ["", f".. autofunction:: {name}"]
    return "\n".join(lines) + "\n"


def short_name(name: str) -> str:
    return name.rpartition(".")[2].lower()


def page_name(topic: str) -> str:
    return "api/" + re.sub(r"\W+", "-", topic.lower())


def write_pages(app: Sphinx) -> None:
    """The topics' pages go to docs/api/, which git ignores."""
    pages = {
        Path(app.srcdir, f"{page_name(topic)}.rst"): topic_page(topic, names)
        for topic, names in by_topic().items()
    }
    folder = Path(app.srcdir, "api")
    folder.mkdir(exist_ok=True)
    for outdated in set(folder.glob("*.rst")) - set(pages):
        outdated.unlink()
    for path, text in pages.items():
        path.write_text(text, "utf-8")


def list_topics(app: Sphinx, page: str, source: list[str]) -> None:
    if page != "api":
        return
    topics = by_topic()
    source[0] += "\n| topic | names |\n|---|---|\n"
    for topic, names in topics.items():
        links = ", ".join(f"{{py:obj}}`~{name}`" for name in sorted(names, key=short_name))
        source[0] += f"| [{topic}]({page_name(topic)}.rst) | {links} |\n"
    source[0] += "\n```{toctree}\n:hidden:\n\n" + "\n".join(map(page_name, topics)) + "\n```\n"


def typeset_dollars(
    app: Sphinx, what: str, name: str, thing: object, options: object, lines: list[str]
) -> None:
    """Turn a docstring's $$...$$ and $...$ into reStructuredText's mathematics."""

    def inline(match: re.Match[str]) -> str:
        return match[1] or rf"\ :math:`{' '.join(match[2].split())}`\ "

    def display(match: re.Match[str]) -> str:
        line = match.string[: match.start()].rpartition("\n")[2]
        formula = "\n".join(row.strip() for row in match[1].splitlines() if row.strip())
        indent = line[: len(line) - len(line.lstrip())]
        return f"\n\n{indent}.. math::\n\n{textwrap.indent(formula, indent + '   ')}\n\n{indent}"

    lines[:] = _CODE_OR_FORMULA.sub(inline, _DISPLAY.sub(display, "\n".join(lines))).split("\n")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", write_pages)
    app.connect("source-read", list_topics)
    app.connect("autodoc-process-docstring", typeset_dollars, priority=400)  # before Napoleon, at 500
    return {"parallel_read_safe": True}
