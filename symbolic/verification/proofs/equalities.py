"""Showing that a normal form is 0."""

from dataclasses import dataclass, field

from symbolic.verification.proofs.constants import logarithm
from symbolic.verification.proofs.convergence import holds_in_the_limit
from symbolic.verification.proofs.elimination import Echelon, Row, cleared
from symbolic.verification.proofs.factorisation import factors
from symbolic.verification.proofs.iterated import cancels_in_one_order
from symbolic.verification.proofs.nodes import HORIZON, Accumulation, Series, nodes_in
from symbolic.verification.proofs.polynomials import ZERO, Atom, Exp, Poly, base_of
from symbolic.verification.proofs.rearrangements import Relation
from symbolic.verification.proofs.relations import Relations
from symbolic.verification.proofs.scope import Scope, is_unknown, unknowns
from symbolic.verification.proofs.sign_sets import NIL, NONZERO
from symbolic.verification.proofs.tails import Limits, Tails
from symbolic.verification.proofs.uniqueness import Path, solved_uniquely

ROUNDS = (False, False, True, True, True)
"""How often the relations are extended to the atoms that they bring in, and whether widely."""
MOST_RELATIONS = 250
"""Elimination takes about the square of their number in steps, so more would use up a search."""


@dataclass
class Argument:
    """How one case was settled. `subject` is the form that the `relations` reduce."""

    relations: frozenset[Relation] = frozenset()
    subject: Poly = ZERO
    path: Path | None = None
    limit: bool = False
    positive: list[Poly] = field(default_factory=list)
    method: str = ""


def shown_zero(forms: Scope, value: Poly, limits: Limits, thorough: bool) -> Argument | None:
    """Why `value` is 0, or tends to 0 as the horizon grows, given the `limits`."""
    if value.is_zero:
        return Argument()
    numerator = cleared(value)
    if _follows_from_assumptions(forms, numerator):
        return Argument(method="assumption")
    if forms.setting.expand and cancels_in_one_order(forms, numerator):
        return Argument(method="order")
    endless = HORIZON in numerator.symbols
    if not endless and (exponent := _difference_of_exponents(numerator)) is not None:
        return shown_zero(forms, exponent, limits, thorough)
    tails = Tails(forms, limits) if endless else None
    # A common factor that stays bounded can be left out.
    common = {
        a: -e for a, e in numerator.lowest().items() if is_unknown(a) and (not tails or a in tails.convergent)
    }
    numerator = numerator.shifted(common) if len(numerator.terms) > 1 else numerator
    echelon, known, relations = Echelon(forms, numerator), Relations(forms, numerator), dict[Relation, None]()
    waiting, wishes = unknowns(numerator), list[Poly]()
    new = [Relation(fact, "assumption") for fact, signs in forms.facts.known.items() if signs == NIL]
    for number, wide in enumerate(ROUNDS if thorough else ROUNDS[:2]):
        new += [relation for atom in waiting for relation in known.about(atom, wide)]
        new = [part for part in dict.fromkeys(new) if part not in relations][
            : MOST_RELATIONS - len(relations)
        ]
        for relation in new:
            relations[relation] = None
            echelon.add(relation)
        # Following a shifted sum would only shift it further.
        leads = (relation for relation in new if relation.rule != "telescope" or not number)
        waiting = list(
            dict.fromkeys([*waiting, *(atom for relation in leads for atom in unknowns(relation.value))])
        )
        if new or not number:
            left = echelon.reduce(numerator)
            doubts = [scale for scale in left.scales if not forms.facts.holds(scale, NONZERO)]
            if not left.columns or left.value.is_zero:
                wishes = [scale for scale in doubts if not echelon.may_divide(scale, left)]
                if not wishes:
                    return Argument(left.sources | echelon.grounds(*doubts), numerator)
            elif tails and _is_boundary(left):
                tails.study(list(relations))
                if tails.vanishes(left.value):
                    wishes = [scale for scale in left.scales if not holds_in_the_limit(forms, scale, NONZERO)]
                    if not wishes:
                        return Argument(left.sources, numerator, limit=True, positive=tails.deduced)
                else:
                    wishes = tails.wishes
            if wishes and number:
                break
        new = []
        if (
            thorough
            and number == 0
            and not wishes
            and not endless
            and (path := solved_uniquely(forms, numerator))
        ):
            return Argument(path=path)
    for wish in wishes:
        for atom, _ in factors(wish)[1]:
            if not unknowns(base_of(atom)):
                forms.facts.choose(base_of(atom), NIL)
    return None


def _difference_of_exponents(value: Poly) -> Poly | None:
    """a - b, if `value` is a multiple of exp(a) - exp(b), and a sum is among their terms."""
    if (
        len(value.terms) != 2
        or Poly.total(Poly.number(scale) for _, scale in value)
        or any(type(atom) is not Exp for atom in value.atoms)
    ):
        return None
    first, second = (logarithm(monomial) for monomial, _ in value)
    return first - second if nodes_in(value.expr, Series) else None


def _is_boundary(row: Row) -> bool:
    """Whether each term has a factor that is read at the horizon, not accumulated up to it."""

    def read_there(atom: Atom) -> bool:
        return not isinstance(atom, Accumulation)

    return all(any(read_there(atom) for atom, _ in monomial) for monomial in row.value.by(HORIZON))


def _follows_from_assumptions(forms: Scope, value: Poly) -> bool:
    equations = [fact.fraction()[0] for fact, signs in forms.facts.known.items() if signs == NIL]
    return any(value.quotient(equation) is not None for equation in equations if equation) or (
        len(value.terms) < 30 and HORIZON not in value.symbols and forms.facts.holds(value, NIL)
    )
