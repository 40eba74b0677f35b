"""Compiled functions as one readable file that needs only NumPy and SciPy."""

import textwrap
from collections.abc import Mapping
from importlib import metadata
from itertools import groupby

import sympy as sp

from symbolic.closed_forms.derive import derive
from symbolic.closed_forms.parts import Solved, definitions_in, written
from symbolic.equations.terms import ordered_text
from symbolic.errors import located
from symbolic.model.model import Model
from symbolic.numeric.backends.library import library_names, needed_by, without_details
from symbolic.numeric.backends.module import Module, docstring, identifier, one_line, unused
from symbolic.numeric.backends.problems import NumpyModule
from symbolic.numeric.compiled import Program, compile_into
from symbolic.precision import DOUBLE_DIGITS, working_precision
from symbolic.quantities.node import models_of
from symbolic.quantities.text import text


@working_precision(DOUBLE_DIGITS)
def pricing_source(quantities: Mapping[str, sp.Expr], command: str = "") -> str:
    """The text of a pricing.py with a function for each quantity. `command` is how to make it again."""
    code, public, checks = NumpyModule(library_names()), [], []
    names: dict[str, str] = {}
    for name, expr in quantities.items():
        with located(name):
            program = compile_into(code, name, expr)
        taken = {"ArrayLike", *library_names(), *names.values(), *(set(quantities) - {name})}
        names[name] = unused(identifier(name), taken)
        public.append(_function(names[name], expr, program))
        checks.append(_checked(code, names[name], program))
    library = needed_by({"np", "InputError", *code.kernels})
    imports = _merged(
        {
            "from numpy.typing import ArrayLike",
            *(definition.source for definition in library if definition.is_import),
        }
    )
    models = list(dict.fromkeys(model for expr in quantities.values() for model in models_of(expr)))
    sections = [
        "\n\n".join(
            [_header(models, command), "\n".join(imports), f"__all__ = {_wrapped(list(names.values()))}"]
        ),
        *public,
        *_aliases({name: spelled for name, spelled in names.items() if name != spelled}),
        *code.functions,
    ]
    kernels = (without_details(definition.source) for definition in library if not definition.is_import)
    sections.append("\n\n".join([_rule("Library"), *kernels]))
    ending = [_rule("Tables, valuations and arguments"), *code.assignments, "\n".join(checks)]
    return "\n\n\n".join([*sections, "\n\n".join(ending)]) + "\n"


def _function(name: str, expr: sp.Expr, program: Program) -> str:
    """The function as a reader meets it. Further down the file, `checked` makes its arguments arrays."""
    inputs, parameters, quantity = program.inputs, [], text(expr)
    for spelling, (argument, default) in zip(program.body.parameters, inputs.used.items(), strict=True):
        texts = {number: choice for choice, number in inputs.choices.get(argument, {}).items()}
        shown = "" if default is None else f" = {texts[default]!r}" if texts else f" = {_number(default)}"
        parameters.append(f"{spelling}: ArrayLike{shown}")
    listed = ", ".join(["*", *parameters]) if parameters else ""
    if len(name) + len(listed) > 90:
        rows = (", ".join(parameters[k : k + 3]) for k in range(0, len(parameters), 3))
        listed = "\n    *, " + "".join(f"{row},\n    " for row in rows).rstrip(" ")
    named = [
        f"{key} is {' or '.join(map(repr, inputs.choices[key]))}."
        for key in inputs.used
        if key in inputs.choices
    ]
    if (
        program.closed_form is not None
        and (formula := ordered_text(written(program.closed_form))) != quantity
    ):
        quantity += f" = {formula}"
        named += _as_printed(expr, program.closed_form)
    lines = (f"    {line}" for line in program.body.lines)
    return "\n".join([f"def {name}({listed}) -> np.ndarray:", docstring([quantity, *named]), *lines])


def _as_printed(expr: sp.Expr, computed: sp.Expr) -> list[str]:
    """The derivation's own form, where it has other names or holds for fewer terms than the one that is computed."""
    derivation = derive(expr)
    if not isinstance(result := derivation.result, Solved):
        return []
    parts = definitions_in(result.printed)
    if not result.provisos and set(parts) <= set(definitions_in(written(computed))):
        return []
    words = [f"The derivation prints it as {ordered_text(result.printed)}"]
    if parts:
        words.append(f"where {', '.join(map(ordered_text, parts))}")
    if result.provisos:
        words.append(f"provided that {' and '.join(map(text, result.provisos))}")
    return [", ".join(words) + "."]


def _checked(code: Module, name: str, program: Program) -> str:
    inputs = program.inputs
    used = ", ".join(f"{key!r}: {_number(default)}" for key, default in inputs.used.items())
    fields = [repr(inputs.label), f"{{{used}}}", code.assign("accepted", _wrapped(inputs.accepted))]
    options = [program.route, *program.stable]
    if inputs.choices:
        fields.append(repr(dict(inputs.choices)))
        options.append(f"coded={code.kernel('choice_codes')}")
    described = code.assign(f"{name} inputs", f"{code.kernel('Inputs')}({', '.join(fields)})")
    return f"{name} = {code.kernel('checked')}({name}, {described}, {', '.join(options)})"


def _number(value: float | None) -> str:
    return str(value).replace("inf", "np.inf")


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
        lines += [f"    {transition.name}: {text(transition.rate)}" for transition in model.transitions]
        lines += [f"Force of interest: {text(model.force)}"]
        lines += [f"No payment is made after the age {text(model.omega)}."] if model.omega is not None else []
        lines += [""]
    lines += [
        "Each function takes keywords, as scalars or arrays: x, the age at issue; t, the time since issue;",
        "n, the term, which may be inf; duration, the time already spent in the starting state; and the",
        "model's parameters. Where the model is not valid it raises InputError, a ValueError.",
    ]
    return '"""' + "\n".join(map(one_line, lines)) + '\n"""'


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
