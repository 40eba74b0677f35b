"""Integrals in closed form. A guess at a primitive counts only once it is smooth and has the right slope."""

from collections.abc import Iterator
from fractions import Fraction
from math import comb

import sympy as sp

from symbolic.model.nodes import Applied
from symbolic.verification.proofs.calculus import smooth_on
from symbolic.verification.proofs.life_nodes import RATES
from symbolic.verification.proofs.nodes import HORIZON, free, nodes_in
from symbolic.verification.proofs.polynomials import (
    ZERO,
    Exp,
    Monomial,
    Poly,
    Unsupported,
    atom_key,
    product_of,
    rational,
    term,
)
from symbolic.verification.proofs.powers import power, reciprocal
from symbolic.verification.proofs.scope import Scope
from symbolic.verification.proofs.sign_sets import NONZERO


def elementary(scope: Scope, monomial: Monomial, running: sp.Symbol, length: Poly) -> Poly | None:
    """The integral from 0 to `length`, where a guess is right but for a factor that is not 0."""
    body, (atom, exponent) = product_of(monomial), next(iter(monomial))
    if len(monomial) == 1 and atom == running and exponent > 0:
        return power(scope, length.expr, rational(exponent + 1)) * (1 / Fraction(exponent + 1))
    if HORIZON in length.symbols:
        return None  # An integral to infinity stays whole, since only as a whole is it known to converge.
    abstract = any(running in free(node) for node in nodes_in(body, Applied))
    for guess in _survival(scope, monomial) if abstract else _guesses(scope, monomial, running, length):
        if (primitive := smooth_on(scope, guess, length, "a primitive")) is None:
            continue
        try:
            ratio = (primitive.slope() * term(monomial) ** -1).cancelled()
            if running not in ratio.symbols:
                return reciprocal(scope, ratio) * primitive.rise()
        except Unsupported:
            continue
    return None


def _survival(scope: Scope, monomial: Monomial) -> Iterator[sp.Expr]:
    """The deaths under one intensity are a difference of probabilities."""
    rates = {power for power in monomial if type(power[0]) in RATES}
    rest = monomial - rates
    if scope.setting.cumulative and len(rates) == len(rest) == 1 and type(next(iter(rest))[0]) is Exp:
        yield product_of(rest)


def _guesses(scope: Scope, monomial: Monomial, running: sp.Symbol, length: Poly) -> Iterator[sp.Expr]:
    body = product_of(monomial)
    if all(type(atom) is Exp for atom, _ in monomial):
        yield body
    bases = {node.base for node in nodes_in(body, sp.Pow) if running in free(node.base)}
    for base in sorted(bases, key=atom_key):
        yield sp.log(base, evaluate=False)
        yield sp.log(-base, evaluate=False)
        powers = (factor.as_base_exp() for factor in sp.Mul.make_args(body))
        exponent = sp.Add(*(exponent for own, exponent in powers if own == base))
        yield base ** (exponent + 1)
        degree = dict(monomial).get(running, 0)
        if base != running and degree > 0 and degree.denominator == 1:
            line = scope.over(ZERO, length, "open")(base).linear(running)
            if (
                line
                and running not in free(exponent)
                and (guess := _by_substitution(scope, base, line[1], exponent, int(degree))) is not None
            ):
                yield guess


def _by_substitution(
    scope: Scope, base: sp.Expr, intercept: Poly, exponent: sp.Expr, degree: int
) -> sp.Expr | None:
    """A multiple of the primitive of s^degree·base^exponent, where the base is a line in s."""
    terms = []
    for k in range(degree + 1):
        weight, raised = (-intercept) ** (degree - k) * comb(degree, k), exponent + k + 1
        if raised == 0:
            terms.append(weight.expr * sp.log(base, evaluate=False))
        elif scope.facts.holds(scope(raised), NONZERO):
            terms.append((weight * reciprocal(scope, scope(raised))).expr * base**raised)
        else:
            return None
    return sp.Add(*terms)
