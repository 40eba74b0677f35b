"""The normal form of an expression in one case of a proof."""

from collections.abc import Callable
from fractions import Fraction

import sympy as sp

from symbolic.model.nodes import AbstractRate, Surd
from symbolic.model.tables import TableForce
from symbolic.quantities.valuation import Expectation
from symbolic.verification.proofs import accumulations, life_tables, powers, transition_probabilities
from symbolic.verification.proofs.conditional_nodes import Cases, Given, Jointly, Kink, Provided
from symbolic.verification.proofs.convergence import (
    converges,
    has_riemann_sums,
    is_limit,
    keeps_its_slope,
    may_exchange_limit,
    vanishes,
)
from symbolic.verification.proofs.effort import PRODUCTS_IN_A_STEP
from symbolic.verification.proofs.life_nodes import Level, Opaque, Probability, Rate, Remainder, TableEntry
from symbolic.verification.proofs.nodes import Accumulation
from symbolic.verification.proofs.polynomials import ONE, Number, Poly, Unsupported
from symbolic.verification.proofs.regularity import is_defined, is_smooth_near
from symbolic.verification.proofs.scope import Learned, Scope
from symbolic.verification.proofs.sign_sets import NIL, NONZERO, POSITIVE


class Forms(Scope):
    """The rule for each kind of node that the prover knows. Any other has no normal form."""

    def _form(self, expr: sp.Expr) -> Poly:
        args = expr.args
        match expr:
            case sp.Rational():
                return Poly.number(_number(expr))
            case sp.Symbol() | sp.core.numbers.Pi():
                return Poly.atom(expr)
            case sp.core.numbers.Exp1():
                return powers.exponential(self, ONE)
            case sp.Add():
                return Poly.total([self(arg) for arg in args])
            case sp.Mul():
                product = ONE
                for arg in args:
                    factor = self(arg)
                    self.setting.effort.spend(len(product.terms) * len(factor.terms) // PRODUCTS_IN_A_STEP)
                    product *= factor
                return product
            case sp.Pow() | Surd():
                return powers.power(self, *args)
            case sp.exp():
                return powers.exponential(self, self(args[0]))
            case sp.log():
                return powers.log(self, self(args[0]))
            case sp.erf():
                return powers.erf(self(args[0]))
            case sp.erfc():
                return ONE - powers.erf(self(args[0]))
            case sp.sin() | sp.cos():
                return powers.wave(expr.func, self(args[0]))
            case sp.floor() | sp.ceiling():
                return (self.floor if isinstance(expr, sp.floor) else self.ceiling)(self(args[0]))
            case Given():
                if new := [condition for condition in expr.conditions if condition not in self.setting.given]:
                    raise Learned(new)
                return self(args[1])
            case Provided():
                check_provision(self, expr)
                return self(args[1])
            case Jointly():
                return self(args[1])
            case Cases():
                return self(
                    args[2] if self.facts.choose(self(args[1]), expr.signs, expr.continuous) else args[3]
                )
            case Kink():
                return self(args[2] if self._side(expr) else args[3])
            case Accumulation():
                return accumulations.form(self, expr)
            case Probability():
                return transition_probabilities.form(self, expr)
            case Level():
                time = self(expr.time)
                if not self.facts.holds(time):
                    raise Unsupported("a share before time 0")
                return Poly.atom(expr.other(expr.state, time.expr)) if time else self(expr.initial)
            case TableForce() if (self.setting.expand or self.setting.cumulative) and (
                force := life_tables.within_year(self, expr)
            ) is not None:
                return force
            case TableEntry() if not expr.partials:
                return life_tables.entry_force(self, expr)
            case Remainder() | Rate() | AbstractRate() | TableForce() | Expectation() | Opaque():
                values = (value if value == sp.oo else self(value).expr for value in args[1:])
                return Poly.atom(expr.func(args[0], *values))
        raise Unsupported(f"no normal form for {type(expr).__name__}")

    def _side(self, kink: Kink) -> bool:
        """Whether the first branch is the one that holds just beside the point."""
        facts, margin = self.facts, self(kink.margin)
        if facts.holds(margin, NONZERO):
            return facts.choose(margin, kink.signs)
        slope = self(kink.slope)
        if not facts.holds(slope, NONZERO):
            if kink.straight and not facts.choose(slope, NONZERO):
                return facts.choose(margin, kink.signs)
            if not (facts.choose(margin, NONZERO) or facts.choose(slope, NONZERO)):
                raise Unsupported("a condition touches 0 without crossing it")
        ahead = 1 if facts.choose(slope, POSITIVE) else -1
        return facts.choose(margin, kink.signs | NIL if ahead in kink.signs else kink.signs - NIL)


def check_provision(scope: Scope, node: Provided) -> None:
    """Ask the question on which a value depends."""
    if not _QUESTIONS[node.question](scope, node.subject):
        raise Unsupported(f"a side condition was not shown: {node.question}")


def _is_smooth(scope: Scope, subject: sp.Expr) -> bool:
    return keeps_its_slope(scope, subject) and is_smooth_near(
        scope, subject, "a function that is differentiated"
    )


def _is_positive(scope: Scope, subject: sp.Expr) -> bool:
    logarithm = sp.log(subject, evaluate=False)
    return not is_limit(scope, subject) and is_defined(scope, logarithm, "a function of a limit")


_QUESTIONS: dict[str, Callable[[Scope, sp.Expr], bool]] = {
    Provided.SMOOTH: _is_smooth,
    Provided.POSITIVE: _is_positive,
    Provided.LIMIT: lambda scope, subject: True,  # Its parts hold the questions.
    Provided.EXCHANGE: may_exchange_limit,
    Provided.CONVERGES: converges,
    Provided.VANISHES: vanishes,
    Provided.RIEMANN: has_riemann_sums,
}


def _number(value: sp.Rational) -> Number:
    return int(value.p) if value.q == 1 else Fraction(int(value.p), int(value.q))
