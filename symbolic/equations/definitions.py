"""Named quantities in terms of simpler ones: values as integrals and sums of probabilities."""

from dataclasses import replace

import sympy as sp

from symbolic.equations import jumps, spells
from symbolic.equations.cash_flows import capped, event_settlement, only_if, settlement
from symbolic.equations.kolmogorov import after
from symbolic.equations.terms import discount, fresh, integral, product, rate_of, total
from symbolic.model.calculus import substitute
from symbolic.model.contracts import Payment
from symbolic.model.model import Model
from symbolic.model.variables import duration, n, t
from symbolic.quantities import contracts, values
from symbolic.quantities.node import Quantity
from symbolic.quantities.probabilities import share, with_shares
from symbolic.quantities.valuation import Expectation


def in_simpler_terms(node: Quantity) -> tuple[str, sp.Expr] | None:
    """A sentence, and the formula in simpler named quantities that it describes, if `node` has one."""
    explained = _in_slots(node)
    if explained is None:
        return None
    sentence, formula = explained
    return sentence, substitute(formula, node.bindings)


def _in_slots(node: Quantity) -> tuple[str, sp.Expr] | None:
    model, subject, force = node.model, node.subject, node.subject.force
    if by_onsets := spells.in_onsets(node):
        return by_onsets
    if model.is_population and any(
        primitive.valuation.has_durations for primitive in node.definition.atoms(Expectation)
    ):
        return None
    if isinstance(node, values.UnitValue):
        payment = node.payment(subject)
        payment = replace(payment, amount=contracts.with_contract_values(payment.amount, model))
        payment = replace(payment, end=sp.oo) if node.bindings.get(payment.end) == sp.oo else payment
        if isinstance(node, values.Apv):
            return "Discount the share of the population that is paid.", prospective(
                model, None, payment, force
            )
        value = prospective(model, node.arguments[0], payment, force)
        return "Weigh each payment by its probability, and discount it.", value
    if isinstance(node, contracts.Epv | contracts.Premium):
        contract, state = contracts.as_shown(model, node.arguments[0], force), node.arguments[1]
        benefits = _in_units(model, state, contract.benefits, force)
        if isinstance(node, contracts.Epv):
            return "The value of the benefits is the sum of their values.", benefits
        balance = benefits / _in_units(model, state, contract.premiums, force)
        return "By the equivalence principle, the premium balances the benefits at issue.", balance
    if isinstance(node, contracts.Reserve) and node.arguments[1] is not None:
        contract = contracts.as_shown(model, node.arguments[0], force, subject.given("premium"))
        state = node.arguments[1]
        signed = [(sp.S.One, payment) for payment in contract.benefits]
        if contract.premiums:
            size = subject.given("premium")
            size = (
                contracts.premium(model, contract, force_of_interest=force, duration=0)
                if size is None
                else size
            )
            signed += [(-size, payment) for payment in contract.premiums]
        terms = (product(size, prospective(model, state, payment, force, t)) for size, payment in signed)
        return "The reserve is the value of future benefits less that of future premiums.", total(*terms)
    if isinstance(node, contracts.Variance):
        given = {"premium": subject.given("premium")} if "premium" in subject.options else {}
        second = contracts.moment(
            model, node.arguments[0], node.arguments[1], 2, force_of_interest=force, **given
        )
        mean = contracts.reserve(model, *node.arguments, force_of_interest=force, **given)
        return "The variance is the second moment less the square of the mean.", total(second, -(mean**2))
    if node.definition.has(Quantity) and not node.definition.has(Expectation):
        return "By definition:", node.definition
    return None


def _in_units(model: Model, state: str | None, payments: tuple[Payment, ...], force: sp.Expr) -> sp.Expr:
    terms = []
    for payment in payments:
        size, amount = payment.amount.as_independent(t, duration, as_Add=False)
        options = {
            key: getattr(payment, key)
            for key in ("start", "frequency", "arrears", "deferred", "longest", "onset")
        }
        options = {key: value for key, value in options.items() if value != getattr(Payment, key)}
        # Inside the rates and the amount, n is still the contract's term.
        formulas = [amount, force, *(formula for move in model.transitions for formula in move.formulas())]
        options["end" if any(n in f.free_symbols for f in formulas) or payment.start.has(n) else "n"] = (
            payment.end
        )
        options |= {"amount": with_shares(amount, model), "force_of_interest": force}
        if state is not None:
            unit = getattr(values, payment.kind)(model, state, _where(model, payment), **options)
        elif payment.kind == "annuity":
            unit = values.apv(model, list(payment.states), **{"n": n} | options)
        else:
            unit = prospective(model, None, replace(payment, amount=amount), force)
        terms.append(product(size, unit))
    return total(*terms)


def _where(model: Model, payment: Payment) -> list[object]:
    """The states in which a payment is made, or whose entries it pays, if it pays them all."""
    targets = list(dict.fromkeys(target for _, target in payment.transitions))
    every_entry = {edge for edge in model.edges if edge[1] in targets} == set(payment.transitions)
    return list(payment.states or (targets if every_entry and None not in targets else payment.transitions))


def _paid_to_population(model: Model, payment: Payment, when: sp.Expr) -> sp.Expr:
    """A payment's amount at `when`, times the share that is in its states or the flow along its transitions."""
    weights = [share(model, list(payment.states), t=when)] if payment.states else []
    weights += [
        product(share(model, move.source, t=when) if move.source else 1, rate_of(model, move, True, when))
        for move in model.transitions
        if move.edge in payment.transitions
    ]
    return product(substitute(with_shares(payment.amount, model), {t: when}), total(*weights))


def _on_events(
    model: Model,
    state: str,
    payment: Payment,
    force: sp.Expr,
    times: tuple[sp.Expr, sp.Expr, sp.Expr],
    letters: tuple[sp.Symbol, sp.Symbol, sp.Symbol],
) -> list[sp.Expr]:
    """What an insurance pays for events, as `jumps.over_dates` gives it. The last letter is for the discount."""

    def worth(date: sp.Expr) -> sp.Expr:
        paid = discount(force, times[0], event_settlement(payment, date), letters[2])
        return product(paid, substitute(payment.amount, {t: date}))

    reached = after(model, state)
    claimed = (m for m in model.transitions if m.edge in payment.transitions and m.source in reached)
    return [term for m in claimed for term in jumps.over_dates(model, state, m, times, letters[:2], worth)]


def prospective(
    model: Model, state: str | None, payment: Payment, force: sp.Expr, time: sp.Expr = sp.S.Zero
) -> sp.Expr:
    """The value at `time` of one payment, in terms of transition probabilities, or without a state of shares."""
    payment = capped(payment, model)
    u, r, k = (fresh(letters, model, payment.amount, force) for letters in ("usw", "rv", "kjm"))
    first = payment.start if time == 0 else time if payment.start == 0 else sp.Max(time, payment.start)
    inside = payment.end == sp.oo or (payment.end == n and payment.start == 0)
    last = payment.end if inside or first == 0 else sp.Max(first, payment.end)

    def worth(when: sp.Expr, paid_at: sp.Expr) -> sp.Expr:
        expected = (
            _paid_to_population(model, payment, when)
            if state is None
            else spells.expected_payment(model, state, payment, time, duration, when)
        )
        return product(discount(force, time, paid_at, r), expected)

    if payment.kind == "endowment":
        return only_if(
            worth(payment.end, payment.end), sp.true if inside or time == 0 else time <= payment.end
        )
    if payment.kind == "insurance" or not payment.frequency:
        claims = (
            [] if state is None else _on_events(model, state, payment, force, (time, first, last), (k, u, r))
        )
        return total(integral(worth(u, settlement(payment, u)), u, first, last), *claims)
    m, date = payment.frequency, payment.start + k / payment.frequency
    low = sp.ceiling(m * (first - payment.start))
    periods = sp.oo if payment.end == sp.oo else m * (payment.end - payment.start)
    low, high = (sp.Max(1, low), sp.floor(periods)) if payment.arrears else (low, sp.ceiling(periods) - 1)
    term = worth(date, date)
    return (
        product(1 / m, sp.Sum(term, (k, low, high if inside else sp.Max(high, low - 1))))
        if term != 0
        else term
    )
