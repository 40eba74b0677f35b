"""What `verify` returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import mpmath
import sympy as sp

import symbolic
from symbolic.quantities.text import text
from symbolic.verification.claims import Claim
from symbolic.verification.proofs.proof import Proof

Word = Literal["proved", "agrees", "refuted", "undecided", "skipped"]
WORDS: tuple[Word, ...] = ("proved", "agrees", "refuted", "undecided", "skipped")
EXPLAINED = "the erratum: another quantity was printed"


@dataclass(frozen=True)
class Counterexample:
    """Admissible values at which the two sides are further apart than their `errors` allow.

    `stand_ins` gives the formula that took the place of each abstract intensity. For a printed number,
    `left` is the quantity's value and `right` the printed one.
    """

    at: Mapping[str, sp.Expr]
    left: mpmath.mpf
    right: mpmath.mpf
    errors: tuple[mpmath.mpf, mpmath.mpf]
    stand_ins: Mapping[str, sp.Expr] = field(default_factory=dict)

    @property
    def error(self) -> mpmath.mpf:
        """A bound on the error of the difference."""
        return self.errors[0] + self.errors[1]

    @property
    def where(self) -> str:
        """The values and stand-ins, as text."""
        return ", ".join(f"{name} = {text(value)}" for name, value in {**self.at, **self.stand_ins}.items())

    def sides(self, digits: int = 15) -> tuple[str, str]:
        """Both sides to `digits` digits, or to as many more as it takes to show that they differ."""
        size, gap = max(abs(self.left), abs(self.right)), abs(self.left - self.right)
        if gap:
            digits = max(digits, int(mpmath.log10(size / gap)) + 5)

        def shown(side: mpmath.mpf, error: mpmath.mpf) -> str:
            if abs(side) <= error:
                return "0"
            sure = int(mpmath.log10(abs(side) / error)) + 1 if error else digits
            return mpmath.nstr(side, min(digits, sure)).removesuffix(".0")

        return shown(self.left, self.errors[0]), shown(self.right, self.errors[1])

    def __str__(self) -> str:
        left, right = self.sides()
        return f"left {left}, right {right}" + (f" at {self.where}" if self.where else "")


@dataclass(frozen=True)
class Correction:
    """A true `claim` near a refuted one, and the `change` that leads to it. A statement has its `proof`.

    `conditions` are the assumptions that were added. They are among those of `claim`.
    """

    claim: Claim
    change: str
    proof: Proof | None = None
    conditions: tuple[sp.Basic, ...] = ()

    @property
    def statement(self) -> sp.Rel | None:
        """The true statement; None for a number."""
        return self.claim.statement

    def __str__(self) -> str:
        provided = " and ".join(map(text, self.conditions))
        return str(self.claim) + (f", if {provided}" if provided else "")


@dataclass(frozen=True)
class Verdict:
    """The judgement on one claim or table cell. It is true only if the claim holds.

    Attributes:
        claim: What was judged.
        verdict: "proved", "agrees" (for a printed number), "refuted", "undecided" or "skipped".
        reason: Why it is undecided or skipped, what `agrees` rests on, or that no number checked a proof.
        proof: For a proved statement, its `steps` and the `conditions` that they use.
        counterexample: For a refuted one, the values `at` which its `left` and `right` sides differ.
        correction: The erratum if that is proved, else the nearest true statement that was found.
        erratum: The verdict on the claim's own erratum.
        value: For a printed number, the value that was computed.
        conventions: What was assumed that the claim does not say.
        parts: For a display of a paper, the verdicts on its links and definitions.

    Examples:
        >>> from symbolic import Model, abstract, parse, verify
        >>> model = Model({"alive -> dead": abstract()})
        >>> verdict = verify(parse("p(alive, dead) = 1 + p(alive, alive)", model))
        >>> verdict.verdict, verdict.holds
        ('refuted', False)
        >>> verdict.correction.statement
        Eq(p(alive, dead), 1 - p(alive, alive))
    """

    claim: Claim
    verdict: Word
    reason: str = ""
    proof: Proof | None = None
    counterexample: Counterexample | None = None
    correction: Correction | None = None
    erratum: "Verdict | None" = None
    value: mpmath.mpf | None = None
    conventions: tuple[str, ...] = ()
    parts: tuple["Verdict", ...] = ()

    @property
    def holds(self) -> bool:
        """Whether it is proved, or agrees."""
        return self.verdict in ("proved", "agrees")

    @property
    def fails(self) -> bool:
        """Whether it is refuted or undecided."""
        return self.verdict in ("refuted", "undecided")

    @property
    def accounted_by(self) -> Literal["erratum", "known"] | None:
        """What accounts for a failure: a true erratum, or `known`."""
        if not self.fails:
            return None
        if self.erratum is not None and self.erratum.holds:
            return "erratum"
        return "known" if self.claim.known else None

    @property
    def passed(self) -> bool:
        """False for a failure that nothing accounts for."""
        return not self.fails or self.accounted_by is not None

    def __bool__(self) -> bool:
        """So that `assert verify(...)` cannot pass on a false claim."""
        return self.holds

    def _repr_latex_(self) -> str:
        return f"$${symbolic.latex(self)}$$"

    def __repr__(self) -> str:
        lines = [f"{self.verdict}: {self.claim}"]
        details = {
            "reason": None if self.verdict == "skipped" else self.reason,
            "counterexample": self.counterexample,
            "correction": self.correction,
            "conventions": ", ".join(self.conventions),
        }
        return "\n".join(lines + [f"  {name}: {detail}" for name, detail in details.items() if detail])


def joined(proofs: Sequence[Proof]) -> Proof:
    """One proof of all that several prove."""
    return replace(
        proofs[0],
        steps=tuple(step for proof in proofs for step in proof.steps),
        conditions=tuple(dict.fromkeys(condition for proof in proofs for condition in proof.conditions)),
        side_conditions=tuple(
            dict.fromkeys(condition for proof in proofs for condition in proof.side_conditions)
        ),
        work=sum(proof.work for proof in proofs),
    )
