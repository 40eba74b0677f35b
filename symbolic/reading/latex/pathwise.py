"""Which lifetimes of a formula are one life, and what a relation between random variables claims."""

import re
from itertools import combinations

import sympy as sp

from symbolic.errors import InputError
from symbolic.model.model import Model
from symbolic.model.nodes import AbstractRate
from symbolic.model.variables import t, x
from symbolic.quantities.lifetimes.status import EndsIn, Lifetime, Status


def check_independent(formulas: sp.Basic) -> None:
    """T_x and T_y are two lives. T_x beside T_0 or T_{x+t} may well be one."""
    ages = [life.bindings[x] for life in formulas.atoms(Lifetime)]
    for first, second in combinations(sorted(ages, key=str), 2):
        if first != second and (0 in (first, second) or (x in first.free_symbols & second.free_symbols)):
            raise InputError(
                f"are the lifetimes at the ages {first} and {second} those of one life or of two?"
            )


def pathwise(relation: sp.Basic) -> sp.Basic:
    """A relation between functions of lifetimes holds for all their values, so each becomes a variable."""
    lives = sorted(relation.atoms(Lifetime), key=str)
    if not lives or not isinstance(relation, sp.Rel):
        return relation
    check_independent(relation)
    if relation.has(EndsIn):
        raise InputError("a cause of death has a meaning only inside a mean or a probability")
    names = {life: "T_" + re.sub(r"\W", "", str(life.bindings[x])) for life in lives}
    if len(set(names.values())) < len(lives):
        raise InputError("these lifetimes cannot be told apart outside a mean")
    values = {life: sp.Symbol(name) for life, name in names.items()}
    left, right = (side.xreplace(values) for side in relation.args)
    reached = [Status(life).survival(value) > 0 for life, value in values.items() if _may_end(life.model)]
    return relation.func(sp.Piecewise((left, sp.And(*reached))), right, evaluate=False)


def _may_end(model: Model) -> bool:
    """Whether omega, a table or a law may leave ages that no lifetime reaches."""
    laws = (
        transition.rate for transition in model.transitions if not isinstance(transition.rate, AbstractRate)
    )
    return model.omega is not None or any(law.has(t) for law in laws)
