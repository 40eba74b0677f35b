"""`verify`: verdicts on claims, with their errata judged and corrections sought."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import sympy as sp

from symbolic import deadline
from symbolic.errors import InputError
from symbolic.model.model import Model
from symbolic.model.parameters import Parameter
from symbolic.model.variables import plain
from symbolic.precision import DOUBLE_DIGITS, working_precision
from symbolic.quantities.lowering import lower, parameters_of
from symbolic.quantities.node import models_of
from symbolic.quantities.probabilities import Formula
from symbolic.verification.choices import judge_every_choice
from symbolic.verification.claims import Claim
from symbolic.verification.conventions import judge_with_conventions
from symbolic.verification.corrections.nearest import nearest_truth
from symbolic.verification.displays import judge_display
from symbolic.verification.faults import contained
from symbolic.verification.printed_numbers import Rough, judge_number, rough_values
from symbolic.verification.statements import USUAL_LIMIT, judge_relation
from symbolic.verification.verdicts import EXPLAINED, Correction, Verdict, joined
from symbolic.verification.workers import judge_apart

TIME_LIMIT = USUAL_LIMIT
"""Seconds of processor time for one claim. Its erratum has as many again."""

Progress = Callable[[int, int, Claim], None]


@working_precision(DOUBLE_DIGITS)
def verify(
    claim: Claim | Correction | sp.Basic,
    *,
    assume: Iterable[sp.Basic] | sp.Basic = (),
    model: Model | None = None,
    time_limit: float = TIME_LIMIT,
    correct: bool = True,
    seed: int = 0,
) -> Verdict:
    """Prove or refute an equation or inequality, for all admissible values of its symbols.

    Only an exact argument proves it, and only a counterexample beyond the numerical error refutes it.

    Args:
        claim: A relation, as from `parse` or `parse_latex`; or a claim from `load_claims`.
        assume: A further condition, or several.
        model: Gives bounds and defaults to a relation without quantities.
        time_limit: The seconds of processor time for each claim, after which it is undecided.
        correct: Look for the nearest true statement to one that is refuted.
        seed: Chooses the points at which counterexamples are sought.

    Returns:
        The verdict. It is true only if the claim holds, so `assert verify(...)` is safe.

    Examples:
        >>> from symbolic import Model, abstract, parse, verify
        >>> model = Model({"alive -> dead": abstract()})
        >>> claim = "insurance(alive, dead) + endowment(alive, alive) = 1 - delta*annuity(alive, alive)"
        >>> verify(parse(claim, model)).verdict
        'proved'
        >>> verify(parse("p(alive, dead) = p(alive, alive)", model), correct=False).verdict
        'refuted'
    """
    conditions = [assume] if isinstance(assume, sp.Basic | str | bool) else list(assume)
    for condition in conditions:
        if not isinstance(condition, sp.logic.boolalg.Boolean) or isinstance(condition, sp.Symbol):
            raise InputError(
                f'assume: expected a condition, as from parse("eta = 0", model), got {condition!r}'
            )
    given = claim.claim if isinstance(claim, Correction) else claim
    if not isinstance(given, Claim):
        given = _claim_of(given, conditions, model)
    if conditions and given.statement is None:
        raise InputError("assume: only a statement takes assumptions")
    added = tuple(_unwrapped(condition) for condition in conditions)
    given = given.assuming(*added) if added else given
    return verify_all([given], time_limit=time_limit, correct=correct, seed=seed)[0]


@working_precision(DOUBLE_DIGITS)
def verify_all(
    claims: Iterable[Claim],
    *,
    progress: Progress | None = None,
    time_limit: float = TIME_LIMIT,
    correct: bool = True,
    seed: int = 0,
    workers: int = 1,
) -> list[Verdict]:
    r"""Judge a list of claims, each with its erratum if it has one.

    Args:
        claims: The claims, as from `load_claims` or `load_paper`.
        progress: Called for each claim with the number done before it, the total and that claim.
        time_limit: The seconds of processor time for each claim, after which it is undecided.
        correct: Look for the nearest true statement to one that is refuted.
        seed: Chooses the points at which counterexamples are sought.
        workers: The number of processes that share the statements. A script that asks for several needs the
            guard `if __name__ == "__main__":`.

    Returns:
        A verdict for each claim, in order.

    Examples:
        >>> from pathlib import Path
        >>> from symbolic import load_paper, verify_all
        >>> _ = Path("paper.tex").write_text(r"\[ {}_{t}p_x \le 1 \] \[ {}_{t}p_x = {}_{t}q_x \]")
        >>> [verdict.verdict for verdict in verify_all(load_paper("paper.tex"), correct=False)]
        ['proved', 'refuted']
    """
    if isinstance(workers, bool) or not isinstance(workers, int) or workers < 1:
        raise InputError(f"workers: expected a whole number from 1, got {workers!r}")
    if isinstance(time_limit, bool) or not isinstance(time_limit, int | float) or not time_limit > 0:
        raise InputError(f"time_limit: expected a number of seconds above 0, got {time_limit!r}")
    ledger = list(claims)
    if not all(isinstance(claim, Claim) for claim in ledger):
        raise InputError("expected claims, as from load_claims(path); verify judges a single relation")
    errata = [claim.corrected() for claim in ledger]
    judge = _Judge(time_limit, seed)
    for entry in (*ledger, *errata):
        if entry is not None and entry.quantity is not None:
            judge.together[entry.quantity].append(entry)
    verdicts: dict[int, Verdict] = {}
    if workers > 1:
        statements = {key: claim for key, claim in enumerate(ledger) if claim.links and not claim.skip}
        alone = partial(verify, time_limit=time_limit, correct=correct, seed=seed)
        for key, verdict in judge_apart(statements, alone, workers):
            if progress:
                progress(len(verdicts), len(ledger), verdict.claim)
            verdicts[key] = verdict
    for key, (claim, erratum) in enumerate(zip(ledger, errata, strict=True)):
        if key in verdicts:
            continue
        if progress:
            progress(len(verdicts), len(ledger), claim)
        amended = None if erratum is None or claim.skip else judge.verdict(erratum, correct=False)
        enough = amended is not None and amended.verdict == ("agrees" if claim.printed else "proved")
        verdict = replace(judge.verdict(claim, correct and not amended), erratum=amended)
        if amended is not None and enough and verdict.verdict == "refuted":
            change = "the erratum" if amended.claim.quantity is claim.quantity else EXPLAINED
            verdict = replace(verdict, correction=Correction(amended.claim, change, amended.proof))
        verdicts[key] = verdict
    return [verdicts[key] for key in range(len(ledger))]


@dataclass
class _Judge:
    """`together` holds the printed numbers of each quantity until one call has computed them all."""

    seconds: float
    seed: int
    together: dict[sp.Expr, list[Claim]] = field(default_factory=lambda: defaultdict(list))
    rough: dict[int, Rough | None] = field(default_factory=dict)

    def verdict(self, claim: Claim, correct: bool) -> Verdict:
        if claim.skip:
            return Verdict(claim, "skipped", claim.skip)
        if not claim.parts and claim.statement is None and (claim.quantity is None or claim.printed is None):
            raise InputError("a claim needs a statement, a quantity with its printed value, or skip")
        try:
            with contained("judging it") as fault:  # one claim must not cost the verdicts on the others
                return self._judged(claim, correct)
        except InputError as error:
            return Verdict(claim, "undecided", str(error))
        return Verdict(claim, "undecided", fault.message)

    def _judged(self, claim: Claim, correct: bool) -> Verdict:
        if claim.parts:
            return judge_display(claim, self.verdict, correct, self.seconds)
        if claim.conventions and claim.statement is not None:
            return judge_with_conventions(
                claim, lambda assumed: self._every_choice(assumed, correct), self.seconds
            )
        return self._number(claim) if claim.statement is None else self._every_choice(claim, correct)

    def _number(self, claim: Claim) -> Verdict:
        if cells := self.together.pop(claim.quantity, None):
            with deadline.time_limit(self.seconds):
                self.rough |= zip(map(id, cells), rough_values(cells), strict=True)
        with deadline.time_limit(self.seconds):
            return judge_number(claim, self.rough.get(id(claim)))
        return Verdict(claim, "undecided", f"the time limit of {self.seconds:g} s was reached")

    def _every_choice(self, claim: Claim, correct: bool) -> Verdict:
        return judge_every_choice(claim, partial(self._statement, correct=correct), self.seconds)

    def _statement(self, claim: Claim, seconds: float, correct: bool) -> Verdict:
        """A chain is as good as its worst link. `seconds` are left of the time limit."""
        end, verdicts = deadline.clock() + seconds, []
        for number, link in enumerate(claim.links, 1):
            verdict, search = judge_relation(claim, link, end - deadline.clock(), self.seed, self.seconds)
            if len(claim.links) > 1 and (verdict.verdict != "proved" or verdict.reason):
                place = f"link {number} of {len(claim.links)}"
                verdict = replace(verdict, reason=": ".join(filter(None, (place, verdict.reason))))
            if correct and search is not None and verdict.fails:
                verdict = replace(
                    verdict, correction=nearest_truth(claim, link, search, end - deadline.clock())
                )
            if verdict.verdict == "refuted":
                return verdict
            verdicts.append(verdict)
        proofs = [judged.proof for judged in verdicts if judged.proof is not None]
        if len(proofs) < len(verdicts):
            return max(verdicts, key=lambda judged: (judged.verdict == "undecided", judged.proof is None))
        unchecked = "; ".join(judged.reason for judged in verdicts if judged.reason)
        return Verdict(claim, "proved", unchecked, proof=joined(proofs))


def _claim_of(relation: object, conditions: Sequence[sp.Basic], model: Model | None) -> Claim:
    if isinstance(relation, bool | sp.logic.boolalg.BooleanAtom):
        raise InputError(
            f"the statement had already become {relation}; write it as Eq(a, b, evaluate=False), or parse it"
        )
    links = relation.args if isinstance(relation, sp.Tuple) else (relation,)
    if not links or not all(isinstance(link, sp.Rel) and not isinstance(link, sp.Ne) for link in links):
        hint = "; verify_all judges a list of claims" if isinstance(relation, list) else ""
        raise InputError(
            f'expected a claim, or an equation or inequality as from parse("a = b", model), '
            f"got {relation!r:.80}{hint}"
        )
    whole = sp.Tuple(*links, *conditions)
    models = [model] if model else models_of(whole)
    parameters = {"delta": Parameter("delta", min=-sp.oo)} if not models else {}
    parameters |= (model.parameters if model else {}) | parameters_of(whole)
    statements = [_unwrapped(link) for link in links]
    lower(sp.Tuple(*statements))
    return Claim(
        statement=statements[0] if len(statements) == 1 else sp.Tuple(*statements),
        model=models[0] if models else None,
        parameters=parameters,
    )


def _unwrapped(condition: sp.Basic) -> sp.Basic:
    """A relation in plain symbols, and without the nodes that only remember a model."""
    if isinstance(condition, sp.Rel):
        return condition.func(*map(_unwrapped, condition.args), evaluate=False)
    return plain(condition.xreplace({node: node.unfold() for node in condition.atoms(Formula)}))
