"""The verdict on a display of a paper, from those on its parts."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

from symbolic.deadline import time_limit
from symbolic.errors import InputError
from symbolic.verification.claims import Claim, Part, Rounding
from symbolic.verification.printed_numbers import judge_rounded
from symbolic.verification.verdicts import Verdict, Word, joined

Judge = Callable[[Claim, bool], Verdict]
"""Judges one relation, and seeks a correction if asked to."""

_WORST_FIRST: tuple[Word, ...] = ("refuted", "undecided", "agrees", "proved", "skipped")


def judge_display(claim: Claim, judge: Judge, correct: bool, seconds: float) -> Verdict:
    """A display is as good as its worst part. Parts that claim nothing count only if all are such.

    Each link has `seconds` of its own.
    """
    parts: list[Verdict] = []
    for part in claim.parts:
        is_first_fault = all(judged.verdict != "refuted" for judged in parts)
        parts.append(_judge_part(part, judge, correct and is_first_fault, seconds))
    worst = min(parts, key=lambda judged: _WORST_FIRST.index(judged.verdict))
    if worst.verdict == "proved":
        pairs = zip(claim.parts, parts, strict=True)
        false = [
            judged
            for part, judged in pairs
            if judged.verdict == "skipped" and part.excuse and part.excuse.bars_proof
        ]
        worst = false[0] if false else worst
    counted = [judged for judged in parts if judged.verdict == worst.verdict or judged.holds]
    conventions = [worst] if worst.verdict == "refuted" else [judged for judged in counted if judged.holds]
    verdict = replace(
        worst,
        claim=claim,
        reason=_reason(worst, parts),
        conventions=tuple(dict.fromkeys(name for judged in conventions for name in judged.conventions)),
        parts=tuple(parts),
    )
    if worst.proof is None:
        return verdict
    proofs = [judged.proof for judged in counted if judged.proof is not None]
    return replace(verdict, proof=joined(proofs))


def _reason(worst: Verdict, parts: Sequence[Verdict]) -> str:
    if worst.verdict in ("proved", "skipped"):
        return "; ".join(dict.fromkeys(judged.reason for judged in parts if judged.reason))
    others = Counter(
        judged.verdict for judged in parts if judged is not worst and judged.verdict != "skipped"
    )
    if not others or worst.verdict == "agrees":
        return worst.reason
    rest = ", ".join(f"{count} {word}" for word, count in others.items())
    return f"{worst.reason} (of its other links: {rest})" if worst.reason else f"of its other links: {rest}"


def _judge_part(part: Part, judge: Judge, correct: bool, seconds: float) -> Verdict:
    """A part that fails in general may hold on a basis that the paper has given."""
    if part.claim.statement is None:
        assert part.excuse is not None
        return Verdict(part.claim, part.excuse.verdict, part.excuse.reason)
    verdict = _judge_link(part, judge, correct and part.excuse is None and not part.variants, seconds)
    if verdict.verdict != "refuted":
        return _excused(verdict, part) if verdict.verdict == "undecided" else verdict
    refutation = verdict if part.excuse is None else None
    for variant in part.variants:
        other = _judge_link(variant, judge, correct and variant.excuse is None, seconds)
        if other.holds or (other.verdict == "undecided" and variant.excuse is None):
            return other
        if other.verdict == "refuted" and variant.excuse is None:
            refutation = other
    if refutation is None:
        return _excused(verdict, part)
    if correct and part.variants and part.excuse is None and refutation.correction is None:
        # A slip in a general formula is hard to find once the paper's figures stand for its letters.
        formula = replace(part, rounding=None) if part.rounding == Rounding() else part
        general = _judge_link(formula, judge, True, seconds)
        if general.verdict == "refuted" and (refutation is verdict or general.correction is not None):
            return general
    return refutation


def _excused(verdict: Verdict, part: Part) -> Verdict:
    return verdict if part.excuse is None else Verdict(part.claim, part.excuse.verdict, part.excuse.reason)


def _judge_link(part: Part, judge: Judge, correct: bool, seconds: float) -> Verdict:
    verdict = _judge_relation(part, judge, correct, seconds)
    return replace(verdict, conventions=(part.basis, *verdict.conventions)) if part.basis else verdict


def _judge_relation(part: Part, judge: Judge, correct: bool, seconds: float) -> Verdict:
    rounded = None
    if part.rounding is not None:
        try:
            with time_limit(seconds) as outcome:
                rounded = judge_rounded(part.claim, part.rounding)
        except InputError as error:
            return Verdict(part.claim, "undecided", str(error))
        if outcome.expired:
            return Verdict(part.claim, "undecided", f"the time limit of {seconds:g} s was reached")
    if rounded is None:
        return judge(part.claim, correct)
    verdict, is_exact = rounded
    exact = judge(part.claim, False) if is_exact else verdict
    return exact if exact.verdict == "proved" else verdict
