"""What is said about a system, a derivation or a verdict: sentences and the statements they introduce."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import sympy as sp

from symbolic.closed_forms.derivation import Derivation, Step
from symbolic.closed_forms.parts import Named, Part, definitions_in, written
from symbolic.equations.system import System
from symbolic.model.calculus import substitute
from symbolic.model.model import Model
from symbolic.quantities.node import Quantity
from symbolic.quantities.notation.order import kept
from symbolic.reading.formulas import read_formula
from symbolic.reading.scope import Scope
from symbolic.verification.claims import Claim
from symbolic.verification.verdicts import Counterexample, Verdict


@dataclass(frozen=True)
class Passage:
    """Plain `text`, then `statements`. With `inline`, short ones run on in the sentence."""

    text: str
    statements: tuple[sp.Basic, ...] = ()
    inline: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "statements", tuple(map(written, self.statements)))


def named_parts(expr: sp.Basic) -> tuple[sp.Eq, ...]:
    """The definitions of the names in a closed form, unless `expr` is itself one of them."""
    if isinstance(expr, sp.Eq) and isinstance(expr.lhs, Part):
        return ()
    return tuple(definition for definition in definitions_in(expr) if isinstance(definition.lhs, Named))


def of_expression(expr: sp.Basic) -> list[Passage]:
    parts = named_parts(expr)
    return [Passage("", (expr,)), Passage("where", parts)] if parts else [Passage("", (expr,))]


def of_system(system: System) -> list[Passage]:
    equations = system.equations if system.model.is_population else tuple(map(kept, system.equations))
    passages = [Passage("", equations)]
    if system.domain:
        passages.append(Passage("for", system.domain, inline=True))
    if system.conditions:
        passages.append(Passage("subject to", system.conditions, inline=True))
    return [*passages, Passage(system.note)] if system.note else passages


def of_steps(steps: Sequence[Step]) -> list[Passage]:
    """Conditions that complete a sentence, such as those of a case, run on in it."""

    def runs_on(step: Step) -> bool:
        return step.text[-1:].isalpha() and not any(
            equation.has(Quantity, Part) for equation in step.equations
        )

    return [Passage(step.text, step.equations, runs_on(step)) for step in steps]


def of_derivation(derivation: Derivation) -> list[Passage]:
    """Its steps and its result, without the systems that define a quantity with no formula."""
    passages = of_steps(derivation.steps)
    shown = {statement for passage in passages for statement in passage.statements}
    result = sp.Eq(derivation.quantity, derivation.result, evaluate=False)
    if derivation.result != derivation.quantity and written(result) not in shown:
        passages.append(Passage("Hence" if passages else "", (result,)))
    if parts := tuple(part for part in derivation.parts if written(part) not in shown):
        passages.append(Passage("where", parts))
    if derivation.conditions:
        passages.append(Passage("This holds for", derivation.conditions, inline=True))
    if derivation.reason and not any(derivation.reason in step.text for step in derivation.steps):
        passages.append(Passage(sentence(f"There is no closed form: {derivation.reason}")))
    return passages


def asserted(claim: Claim) -> sp.Basic | None:
    """A claim as a statement; a printed number as an equation with its quantity."""
    if claim.quantity is None or claim.printed is None:
        return claim.statement
    at = {sp.Symbol(name): value for name, value in claim.at.items()}
    return sp.Eq(substitute(claim.quantity, at), claim.printed.value, evaluate=False)


def values_of(counterexample: Counterexample, claim: Claim) -> tuple[sp.Eq, ...]:
    """The values of a counterexample, then the functions that stand for abstract intensities."""

    def named(name: str) -> sp.Expr:
        if claim.model is None or name.isidentifier():
            return sp.Symbol(name)
        return read_formula(name, Scope.of(claim.model))

    return tuple(
        sp.Eq(named(name), value, evaluate=False)
        for name, value in {**counterexample.at, **counterexample.stand_ins}.items()
    )


def of_verdict(verdict: Verdict) -> list[Passage]:
    """The claim with its verdict, and any assumptions, counterexample and correction."""
    claim, statement = verdict.claim, asserted(verdict.claim)
    heading = f"({claim.id}) {verdict.verdict}" if claim.id else verdict.verdict.title()
    passages = [Passage(f"{heading}:", () if statement is None else (statement,))]
    if claim.assumptions:
        passages.append(Passage("assuming", claim.assumptions, inline=True))
    if verdict.reason:
        passages.append(Passage(sentence(verdict.reason)))
    if verdict.counterexample:
        sides = "The left side is {} and the right side is {}.".format(*verdict.counterexample.sides(8))
        values = values_of(verdict.counterexample, claim)
        if values:
            passages.append(Passage("Counterexample:", values, inline=True))
        passages.append(Passage(sides))
    if verdict.correction and (corrected := asserted(verdict.correction.claim)) is not None:
        passages.append(Passage("Correction:", (corrected,)))
        if verdict.correction.conditions:
            passages.append(Passage("provided that", verdict.correction.conditions, inline=True))
    return passages


def sentence(text: str, capital: bool = False) -> str:
    """Text that ends with a stop. With `capital` it begins with one, unless it begins with a formula."""
    text = text.strip()
    if capital and re.match(r"[a-z]+[ ,]", text) and not re.match(r"[b-z] |\w+ [-+=<>*/]", text):
        text = text[0].upper() + text[1:]
    return text if not text or text[-1] in ".!?" else f"{text}."


def context(passages: Iterable[Passage], *models: Model | None) -> Iterator[sp.Basic | Model]:
    """What a printer must know to give each symbol of the passages one look."""
    yield from (model for model in models if model is not None)
    yield from (statement for passage in passages for statement in passage.statements)
