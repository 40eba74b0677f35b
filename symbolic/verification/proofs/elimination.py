"""Elimination of unknown integrals, sums and probabilities, without a division that might be by 0."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import sympy as sp

from symbolic.verification.proofs.calculus import derivative
from symbolic.verification.proofs.factorisation import factors
from symbolic.verification.proofs.nodes import HORIZON, Accumulation
from symbolic.verification.proofs.polynomials import (
    ONE,
    UNIT,
    ZERO,
    Atom,
    AtomKey,
    Exp,
    Monomial,
    Number,
    Poly,
    Unsupported,
    atom_key,
    base_of,
    expr_of,
    symbols_of,
    term,
)
from symbolic.verification.proofs.rearrangements import Relation
from symbolic.verification.proofs.regularity import is_continuous_in
from symbolic.verification.proofs.scope import Scope, is_unknown
from symbolic.verification.proofs.sign_sets import NIL, NONZERO
from symbolic.verification.proofs.signs import Split

Rank = list[tuple[tuple[bool, bool, AtomKey], Number]]
CONTINUITY = Relation(ZERO, "continuity")


@dataclass(frozen=True)
class Row:
    """A sum of `columns` times their coefficients that follows from `sources`.

    It is still to be divided by the `scales`, which may be 0 at single values of a parameter.
    """

    columns: dict[Monomial, Poly]
    sources: frozenset[Relation] = frozenset()
    scales: tuple[Poly, ...] = ()

    @property
    def value(self) -> Poly:
        return Poly.total(coefficient * term(column) for column, coefficient in self.columns.items())


def row_of(value: Poly, *sources: Relation) -> Row:
    return Row(value.collect(is_unknown), frozenset(sources))


class Echelon:
    """Rows that are 0, each with a leading column of its own.

    `subject` is the form that they will reduce. `later` atoms are eliminated last.
    """

    def __init__(
        self, forms: Scope, subject: Poly = ONE, later: Callable[[Atom], bool] = lambda _: False
    ) -> None:
        self.forms, self.subject, self.later = forms, subject, later
        self.rows: dict[Monomial, Row] = {}
        self._ranks: dict[Monomial, Rank] = {}

    def rank(self, column: Monomial) -> Rank:
        if column not in self._ranks:
            keys = (((not self.later(a), isinstance(a, Accumulation), atom_key(a)), e) for a, e in column)
            self._ranks[column] = sorted(keys, reverse=True)
        return self._ranks[column]

    def add(self, relation: Relation) -> None:
        row = row_of(cleared(relation.value), relation)
        while row.columns:
            lead = max(row.columns, key=self.rank)
            if lead == UNIT or HORIZON in row.columns[lead].symbols:
                return
            row = self._primitive(row, lead)
            if lead not in self.rows:
                self.rows[lead] = row
                return
            if self._cost(row.columns[lead]) < self._cost(self.rows[lead].columns[lead]):
                row, self.rows[lead] = self.rows[lead], row
            row = self._subtract(row, lead, lead)

    def reduce(self, value: Poly) -> Row:
        """What is left of `value`, times its scales, when every leading column has been eliminated."""
        row, done = row_of(value), set[Monomial]()
        while waiting := row.columns.keys() - done:
            column = max(waiting, key=self.rank)
            own = dict(column)
            leads = (
                [column]
                if column in self.rows
                else [m for m in self.rows if all(own.get(a, 0) >= e for a, e in m)]
            )
            if leads and all(e.denominator == 1 for _, e in column):
                row = self._subtract(row, column, max(leads, key=self.rank))
            done.add(column)
        return row

    def _cost(self, pivot: Poly) -> tuple[bool, int]:
        return not self.forms.facts.holds(pivot, NONZERO), len(pivot.terms)

    def _subtract(self, row: Row, column: Monomial, lead: Monomial) -> Row:
        other = self.rows[lead]
        multiple, scales = row.columns[column], []
        scale, parts = factors(other.columns[lead])
        multiple *= 1 / Fraction(scale)
        for atom, exponent in parts:
            if type(atom) in (Exp, int):
                multiple *= Poly.atom(atom, -exponent)
                continue
            for factor in (
                [base_of(atom)] * int(exponent) if exponent.denominator == 1 else [Poly.atom(atom, exponent)]
            ):
                if (divided := multiple.quotient(factor)) is None:
                    scales.append(factor)
                else:
                    multiple = divided
        self.forms.setting.effort.spend(
            sum(len(c.terms) for part in (row, other) for c in part.columns.values())
        )
        columns = dict(row.columns)
        for factor in scales:
            columns = {key: coefficient * factor for key, coefficient in columns.items()}
        cofactor = term(column).shifted({atom: -e for atom, e in lead})
        for key, coefficient in other.columns.items():
            (moved,) = (term(key) * cofactor).terms
            columns[moved] = (
                columns[moved] - multiple * coefficient if moved in columns else -multiple * coefficient
            )
        kept = {key: coefficient for key, coefficient in columns.items() if coefficient}
        return self._cancel(Row(kept, row.sources | other.sources, (*row.scales, *scales)))

    def _cancel(self, row: Row) -> Row:
        """The row with those scales divided out that go exactly, and that may be."""
        columns, left, sources = row.columns, [], row.sources
        for scale in row.scales:
            if (divided := _divided(columns, scale)) is not None and self.may_divide(scale, row):
                columns, sources = divided, sources | self.grounds(scale)
            else:
                left.append(scale)
        return Row(columns, sources, tuple(left))

    def _primitive(self, row: Row, lead: Monomial) -> Row:
        """A row that is 0, without the common factors that it may be divided by."""
        columns, sources = row.columns, row.sources
        for atom, exponent in factors(columns[lead])[1]:
            for _ in range(int(exponent) if type(atom) not in (Exp, int) else 0):
                if (divided := _divided(columns, base_of(atom))) is None or not self.may_divide(
                    base_of(atom), row
                ):
                    break
                columns, sources = divided, sources | self.grounds(base_of(atom))
        return Row(columns, sources)

    def grounds(self, *divisors: Poly) -> frozenset[Relation]:
        """What a division that is allowed rests on."""
        sure = all(self.forms.facts.holds(factor, NONZERO) for factor in divisors)
        return frozenset() if sure else frozenset({CONTINUITY})

    def may_divide(self, factor: Poly, row: Row) -> bool:
        """Whether a multiple of `factor` that is 0 stays 0 without it.

        That is so if it is not 0; or if its zeros are the limits of admitted values at which it is not,
        along a parameter in which everything is continuous.
        """
        facts = self.forms.facts
        if facts.holds(factor, NONZERO):
            return True
        values = [factor, self.subject, *(source.value for source in row.sources)]
        loose = [s for s in sorted(factor.symbols, key=str) if self._is_loose(s, values)]
        if factor.atoms <= set(loose) and factor:
            return True
        for symbol in loose:
            try:
                if facts.holds(self.forms(derivative(factor.expr, symbol)), NONZERO):
                    return True
            except (Split, Unsupported):
                continue
        return False

    def _is_loose(self, symbol: sp.Symbol, values: list[Poly]) -> bool:
        """Whether `symbol` can be moved a little on its own, with all of `values` moving continuously."""
        facts, alone = self.forms.facts, Poly.atom(symbol)
        if symbol in facts.whole or symbol == HORIZON:
            return False
        atoms = set().union(*(value.atoms for value in values))
        for fact, signs in facts.known.items():
            if symbol in fact.symbols:
                if 0 in signs and (signs == NIL or fact.atoms != alone.atoms or not fact.linear(symbol)):
                    return False
                atoms |= fact.atoms
        varying = (expr_of(atom) for atom in sorted(atoms, key=atom_key) if symbol in symbols_of(atom))
        return all(
            is_continuous_in(self.forms, atom, symbol, "an equation that is divided by a factor")
            for atom in varying
        )


def _divided(columns: dict[Monomial, Poly], factor: Poly) -> dict[Monomial, Poly] | None:
    result = {}
    for key, coefficient in sorted(columns.items(), key=lambda column: len(column[1].terms)):
        if (quotient := coefficient.quotient(factor)) is None:
            return None
        result[key] = quotient
    return result


@lru_cache(1024)
def cleared(value: Poly) -> Poly:
    """A multiple of `value` without divisions, but for those by lines in the horizon, which show how it decays."""

    def is_line(atom: Atom) -> bool:
        return atom == HORIZON or (type(atom) is Poly and atom.linear(HORIZON) is not None)

    return value.fraction(kept=is_line)[0]
