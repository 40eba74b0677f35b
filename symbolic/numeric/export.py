"""Compiled functions as one readable file that needs only NumPy and SciPy."""

import textwrap
from collections.abc import Mapping
from importlib import metadata
from itertools import groupby

import sympy as sp

from symbolic.errors import located
from symbolic.model.model import Model
from symbolic.numeric.backends.library import library_names, needed_by
from symbolic.numeric.backends.module import Module, docstring, identifier, one_line, unused
from symbolic.numeric.backends.problems import NumpyModule
from symbolic.numeric.compiled import compile_into
from symbolic.numeric.kernels.calling import Inputs
from symbolic.precision import DOUBLE_DIGITS, working_precision
from symbolic.quantities.node import models_of
from symbolic.quantities.text import text


@working_precision(DOUBLE_DIGITS)
def pricing_source(quantities: Mapping[str, sp.Expr], command: str = "") -> str:
    """The text of a pricing.py with a function for each quantity. `command` is how to make it again."""
    code, public = NumpyModule(library_names()), []
    names: dict[str, str] = {}
    for name, expr in quantities.items():
        with located(name):
            entry, inputs = compile_into(code, name, expr)
        taken = {*library_names(), *names.values(), *(set(quantities) - {name})}
        names[name] = unused(identifier(name), taken)
        described = code.assign(f"{name} inputs", _inputs_source(code, inputs))
        public.append(
            f"def {names[name]}(**arguments):\n{docstring([text(expr), *_usage(inputs)])}\n"
            f"    return {code.kernel('call_checked')}({entry}, {described}, arguments)"
        )
    library = needed_by({"np", "InputError", *code.kernels})
    imports = _merged({each.source for each in library if each.is_import})
    models = list(dict.fromkeys(model for expr in quantities.values() for model in models_of(expr)))
    sections = [
        "\n\n".join(
            [_header(models, command), "\n".join(imports), f"__all__ = {_wrapped(list(names.values()))}"]
        ),
        *public,
        *_aliases({name: spelled for name, spelled in names.items() if name != spelled}),
        _rule("The formulas behind them"),
        *code.functions,
    ]
    for module, found in groupby(
        (each for each in library if not each.is_import), key=lambda each: each.module
    ):
        title = module.removeprefix("symbolic.").removeprefix("numeric.kernels.")
        sections += [_rule(f"Library: {title}"), *(each.source for each in found)]
    return "\n\n\n".join([*sections, _rule("Tables, valuations and arguments"), *code.assignments]) + "\n"


def _merged(imports: set[str]) -> list[str]:
    """One line for all that comes from a module."""
    parts = sorted(line.partition(" import ") for line in imports if line.startswith("from "))
    return sorted(line for line in imports if line.startswith("import ")) + [
        f"{module} import {', '.join(name for *_, name in group)}"
        for module, group in groupby(parts, key=lambda part: part[0])
    ]


def _header(models: list[Model], command: str) -> str:
    try:
        version = f"thiele {metadata.version('thiele')}"
    except metadata.PackageNotFoundError:
        version = "thiele"
    title = " and ".join(model.name for model in models if model.name)
    lines = [f"Pricing functions{f': {title}' if title else ''}.", ""]
    lines += [
        f"Written by {version}. Do not edit" + (f"; to write it again:  {command}" if command else "."),
        "",
    ]
    for model in models:
        lines += ["Intensities, at the age x + t:"]
        lines += [f"    {each.name}: {text(each.rate)}" for each in model.transitions]
        lines += [f"Force of interest: {text(model.force)}"]
        lines += [f"No payment is made after the age {text(model.omega)}."] if model.omega is not None else []
        lines += [""]
    lines += [
        "Each function takes keywords, as scalars or arrays: x, the age at issue; t, the time since issue;",
        "n, the term, which may be inf; duration, the time already spent in the starting state; and the",
        "model's parameters. Where the model is not valid it raises InputError, a ValueError.",
    ]
    return '"""' + "\n".join(map(one_line, lines)) + '\n"""'


def _usage(inputs: Inputs) -> list[str]:
    required = [name for name, default in inputs.used.items() if default is None]
    texts = {code: repr(text) for codes in inputs.choices.values() for text, code in codes.items()}
    optional = [
        f"{name}={texts.get(default, f'{default:.12g}')}"
        for name, default in inputs.used.items()
        if default is not None
    ]
    named = [name for name in inputs.used if name in inputs.choices]
    return [f"{name} is {' or '.join(map(repr, inputs.choices[name]))}." for name in named] + [
        f"{title} {', '.join(names)}."
        for title, names in (("Needs", required), ("Defaults:", optional))
        if names
    ]


def _inputs_source(code: Module, inputs: Inputs) -> str:
    used = "".join(
        f"        {name!r}: {str(value).replace('inf', 'np.inf')},\n" for name, value in inputs.used.items()
    )
    accepted = code.assign("accepted", _wrapped(inputs.accepted))
    kind = code.kernel("Inputs")
    choices = f"    {dict(inputs.choices)!r},\n" if inputs.choices else ""
    return f"{kind}(\n    {inputs.label!r},\n    {{\n{used}    }},\n    {accepted},\n{choices})"


def _wrapped(names: object) -> str:
    return textwrap.fill(
        repr(names), 96, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )


def _aliases(spellings: dict[str, str]) -> list[str]:
    """A quantity whose name is taken, or is no identifier, still answers to it."""
    if not spellings:
        return []
    return [
        "def __getattr__(name):\n"
        f"    spellings = {spellings!r}\n"
        "    if name not in spellings:\n"
        "        raise AttributeError(name)\n"
        "    return globals()[spellings[name]]"
    ]


def _rule(title: str) -> str:
    return f"# ---- {title} ".ljust(104, "-")
