"""Right sides derived afresh, for an equation that no small edit mends."""

import math
from collections.abc import Iterator
from contextlib import suppress

import sympy as sp

from symbolic.closed_forms.derive import derive
from symbolic.equations.identities import express
from symbolic.equations.overview import defining_systems
from symbolic.errors import InputError
from symbolic.quantities.node import Quantity
from symbolic.quantities.probabilities import Intensity

_LONGEST = 300
"""Operations. A longer formula is no help to a reader."""


def from_equations(statement: sp.Eq) -> Iterator[sp.Expr]:
    """The right side that the model's own equations give its left side."""
    for node in sorted(statement.lhs.atoms(Quantity), key=str):
        for system in defining_systems(node):
            yield from (equation.rhs for equation in system.equations if equation.lhs == statement.lhs)


def closed_form(statement: sp.Eq) -> Iterator[sp.Expr]:
    """The left side in closed form.

    As a sum or an integral it is only restated, unless the printed right side is itself written out so.
    """
    if statement.lhs.has(Quantity):
        derivation = derive(statement.lhs, seconds=math.inf)
        form = derivation.result.doit() if derivation.kind == "closed form" else derivation.result
        is_written_out = all(isinstance(node, Intensity) for node in statement.rhs.atoms(Quantity))
        restates = any(
            form.has(kind) and not (is_written_out and statement.rhs.has(kind))
            for kind in (sp.Integral, sp.Sum)
        )
        if derivation.kind != "equations" and not restates and sp.count_ops(form) <= _LONGEST:
            yield form


def with_remainder(statement: sp.Eq) -> Iterator[sp.Expr]:
    """The right side and what it lacks, where by the model's linear identities that is free of quantities."""
    if statement.rhs.has(Quantity):
        with suppress(InputError):
            yield statement.rhs + sp.expand(express(statement.lhs - statement.rhs))


def in_same_quantities(statement: sp.Eq) -> Iterator[sp.Expr]:
    """The left side in terms of the quantities on the right, by the model's linear identities."""
    with suppress(InputError):
        yield express(statement.lhs, sorted(statement.rhs.atoms(Quantity), key=str))
