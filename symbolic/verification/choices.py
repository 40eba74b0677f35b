"""A statement about parameters with named values holds if it holds for every choice."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import product

import sympy as sp

from symbolic.closed_forms.derivation import Step
from symbolic.deadline import clock
from symbolic.model.restrictions import read_at
from symbolic.verification.claims import Claim
from symbolic.verification.verdicts import Verdict, joined

# Past this, the usual time limit would end before the last combination.
_MOST_COMBINATIONS = 256


def judge_every_choice(claim: Claim, judge: Callable[[Claim, float], Verdict], seconds: float) -> Verdict:
    """The worst verdict among the combinations of choices that the assumptions allow.

    `judge` takes a claim in which no such parameter is left, and the seconds that it may spend.
    """
    free = sp.Tuple(*claim.links, *claim.assumptions).free_symbols
    named = [
        parameter for parameter in claim.parameters.values() if parameter.choices and parameter.symbol in free
    ]
    if not named:
        return judge(claim, seconds)
    if (count := math.prod(len(parameter.choices) for parameter in named)) > _MOST_COMBINATIONS:
        reason = f"its named values have {count:,} combinations, above the limit of {_MOST_COMBINATIONS}"
        return Verdict(claim, "undecided", reason)
    cases = []
    for choices in product(*(parameter.choices for parameter in named)):
        chosen = {parameter.symbol: choice for parameter, choice in zip(named, choices, strict=True)}
        if (case := _case(claim, chosen)) is not None:
            cases.append((chosen, case))
    if not cases:
        return Verdict(claim, "undecided", "no choice meets its assumptions; they may be contradictory")
    end, verdicts, steps, unchecked = clock() + seconds, [], [], []
    for chosen, case in cases:
        verdict = judge(case, end - clock())
        where = ", ".join(f"{symbol} = {choice}" for symbol, choice in chosen.items())
        if verdict.counterexample is not None:
            return _refuted(claim, verdict, chosen)
        verdicts.append(replace(verdict, claim=claim, reason=f"for {where}: {verdict.reason}"))
        if verdict.proof is not None:
            unchecked += [verdicts[-1].reason] if verdict.reason else []
            steps += [Step(f"The case {where}."), *verdict.proof.steps]
    proofs = [verdict.proof for verdict in verdicts if verdict.proof is not None]
    if len(proofs) < len(verdicts):
        return max(verdicts, key=lambda verdict: (verdict.verdict == "undecided", verdict.proof is None))
    return Verdict(claim, "proved", "; ".join(unchecked), proof=replace(joined(proofs), steps=tuple(steps)))


def _case(claim: Claim, chosen: dict[sp.Symbol, sp.Expr]) -> Claim | None:
    """The claim for one combination, or None if its assumptions rule that out."""
    assumptions = [read_at(assumption, chosen) for assumption in claim.assumptions]
    if sp.false in assumptions:
        return None
    links = [
        link.func(*(read_at(side, chosen) for side in link.args), evaluate=False) for link in claim.links
    ]
    return replace(
        claim,
        statement=links[0] if len(links) == 1 else sp.Tuple(*links),
        assumptions=tuple(assumption for assumption in assumptions if assumption is not sp.true),
    )


def _refuted(claim: Claim, verdict: Verdict, chosen: dict[sp.Symbol, sp.Expr]) -> Verdict:
    """A correction was proved for this combination alone, so it says so."""
    assert verdict.counterexample is not None
    at = {**{symbol.name: choice for symbol, choice in chosen.items()}, **verdict.counterexample.at}
    correction = verdict.correction
    if correction is not None:
        only = tuple(sp.Eq(symbol, choice) for symbol, choice in chosen.items())
        corrected = replace(correction.claim, assumptions=(*correction.claim.assumptions, *only))
        correction = replace(correction, claim=corrected, conditions=(*correction.conditions, *only))
    return replace(
        verdict, claim=claim, counterexample=replace(verdict.counterexample, at=at), correction=correction
    )
