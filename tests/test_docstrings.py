"""The public interface documents itself: every name has its options in `Args` and an example that runs."""

import dataclasses
import doctest
import inspect
import re
from contextlib import suppress
from functools import cached_property

import pytest
import sympy

import symbolic
from symbolic.closed_forms.derivation import Derivation
from symbolic.equations.system import System
from symbolic.estimation.calibration import Calibration
from symbolic.estimation.graduation import GmFit
from symbolic.estimation.makeham import MakehamFit
from symbolic.model.contracts import OPTIONS
from symbolic.quantities.catalogue import QUANTITIES
from symbolic.reference.evaluation import Estimate
from symbolic.verification.validation_results import Validation
from symbolic.verification.verdicts import Verdict
from symbolic.writing.cash_flows.table import CashFlows
from symbolic.writing.policies import Valued

RESULTS = (
    Calibration,
    CashFlows,
    Derivation,
    Estimate,
    GmFit,
    MakehamFit,
    System,
    Validation,
    Valued,
    Verdict,
)
"""What public functions return."""


def _public():
    things = {name: getattr(symbolic, name) for name in symbolic.__all__}
    for module in ("laws", "estimation"):
        members = things.pop(module)
        things |= {f"{module}.{name}": getattr(members, name) for name in members.__all__}
    things = {
        name: thing for name, thing in things.items() if inspect.isroutine(thing) or inspect.isclass(thing)
    }
    return things | {kind.__name__: kind for kind in RESULTS}


PUBLIC = _public()
MEMBERS = {
    f"{name}.{key}": getattr(kind, key)
    for name, kind in PUBLIC.items()
    if inspect.isclass(kind)
    for key, member in vars(kind).items()
    if not key.startswith("_") and (inspect.isroutine(member) or isinstance(member, property))
    if not issubclass(kind, (tuple, sympy.Basic))  # their members are generated
}
EVERYTHING = PUBLIC | MEMBERS | {"LifeTable.rate": symbolic.LifeTable.rate}
WITH_EXAMPLES = [name for name, thing in EVERYTHING.items() if ">>>" in (thing.__doc__ or "")]


def _listed(thing, section):
    block = re.search(rf"^{section}:\n((?: .*\n?)+)", inspect.getdoc(thing) or "", re.MULTILINE)
    return re.findall(r"^    \**(\w+):", block[1], re.MULTILINE) if block else []


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_an_example_runs_as_pasted(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(EVERYTHING[name].__doc__, {}, name, None, 0)
    report = []
    doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example, out=report.append)
    assert not report, "".join(report)


@pytest.mark.parametrize("name", EVERYTHING)
def test_a_public_name_has_an_example_and_describes_each_argument(name):
    thing = EVERYTHING[name]
    assert thing.__doc__
    if isinstance(thing, property | cached_property):
        return
    assert re.search(r"^Examples:\n    >>> ", inspect.getdoc(thing), re.MULTILINE)
    if thing in RESULTS:
        fields = getattr(thing, "_fields", None) or [field.name for field in dataclasses.fields(thing)]
        assert set(fields) <= set(_listed(thing, "Attributes"))
    elif name not in ("CompiledFunction", "InputError", "InputWarning"):  # which users do not construct
        arguments = [key for key in inspect.signature(thing).parameters if key != "self"]
        assert sorted(_listed(thing, "Args")) == sorted(arguments)


def _options(function):
    return {
        key
        for key, parameter in inspect.signature(function).parameters.items()
        if parameter.kind is parameter.KEYWORD_ONLY
    }


@pytest.mark.parametrize("kind", OPTIONS)
def test_a_payments_options_are_in_its_functions_signature(kind):
    assert _options(getattr(symbolic, kind)) == {*OPTIONS[kind], "x", "n", "duration", "force_of_interest"}


def _sample_calls(force):
    """For each quantity that takes parameters: its function, and a model and arguments that suit it."""
    basis = {"parameters": {"mu": 0.1, "delta": 0.03}, "force_of_interest": force}
    cover = {"c": {"benefits": {"insurance": "a -> b"}, "premiums": {"annuity": "a"}}}
    life = symbolic.Model(
        {"a -> b": sympy.Symbol("mu")}, contracts=cover, groups={"g": {"weight": 1}}, **basis
    )
    epidemic = symbolic.Model(
        {"a -> b": symbolic.share("b"), "b -> a": 1}, initial={"a": 0.9, "b": 0.1}, force_of_interest=force
    )
    for name, signature in QUANTITIES.items():
        if "parameters" not in inspect.signature(signature.build).parameters:
            continue
        model = epidemic if name in ("share", "apv", "R0", "disease_free") else life
        states = iter("abb")
        samples = {
            "transition": "a -> b",
            "contract": "c",
            "payment": "insurance",
            "group": "g",
            "groups": "g",
        }
        samples |= {"formula": 2, "condition": symbolic.lifetime(life, "a") > 1}
        kinds = signature.arguments[: signature.required]
        arguments = [samples[kind] if kind in samples else next(states) for kind in kinds]
        yield signature.build, model, arguments


def test_no_quantity_ignores_a_force_of_interest():
    """A `define` that does not pass `subject.force` on would silently keep the model's."""
    ignoring = []
    for build, model, arguments in _sample_calls(symbolic.delta):
        with suppress(symbolic.InputError):  # a refusal is not silent
            if symbolic.delta in build(model, *arguments, force_of_interest=0.07).free_symbols:
                ignoring.append(build.__name__)
    assert not ignoring


def test_no_quantity_takes_an_option_that_its_signature_hides():
    """Any option of any quantity is refused by those whose signature does not have it."""
    everywhere = {"x", "t", "n", "duration", "force_of_interest"}
    options = set().union(*(_options(signature.build) for signature in QUANTITIES.values())) - everywhere
    for build, model, arguments in _sample_calls(0.03):
        build(model, *arguments)
        for option in options - _options(build):
            with pytest.raises(symbolic.InputError, match=f"takes no (keyword ')?{option}"):
                build(model, *arguments, **{option: 1})
