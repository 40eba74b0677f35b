"""Source for an `Expectation` in which the time spent in a state matters."""

from collections.abc import Iterable, Iterator, Mapping

import sympy as sp

from symbolic.model.calculus import differentiate, in_age, substitute, switches
from symbolic.model.contracts import Payment
from symbolic.model.graph import communicating_blocks
from symbolic.model.tables import TableForce
from symbolic.model.variables import duration, t, x
from symbolic.numeric.code import Module
from symbolic.quantities.valuation import Expectation


def emit(node: Expectation, code: Module) -> str:
    """Define a callable that takes the node's slots, and return its name."""
    return _Writer(node, code).portfolio()


class _Writer:
    def __init__(self, node: Expectation, code: Module) -> None:
        self.code, self.valuation, self.by = code, node.valuation, node.differentiated_by

    def portfolio(self) -> str:
        valuation = self.valuation
        edges = [each.edge for each in valuation.transitions]
        blocks = reversed(communicating_blocks(valuation.states, edges))
        semi_markov = any(duration in each.rate.free_symbols for each in valuation.transitions)
        model = self._built(
            "SpellModel",
            "spells",
            slots=repr(tuple(slot.name for slot in valuation.slots)),
            blocks=_listed(_listed(map(self._state, block)) for block in blocks),
            payments=_listed(map(self._payment, valuation.payments)),
            interest=self._formula("the force of interest", "interest", valuation.interest),
            interest_switches=self._switches([valuation.interest]),
            state=repr(valuation.state),
            time=_time(valuation.time),
            spell=_time(valuation.spell),
            order=str(valuation.order),
            clock=repr(self._clock()),
            tolerance="1e-8" if semi_markov else "1e-10",
        )
        by = f", by={tuple(slot.name for slot in self.by)!r}" if self.by else ""
        return self.code.assign(
            f"{valuation.payments[0].kind} from {valuation.state}",
            f"{self.code.kernel('spells.portfolio', 'SpellPortfolio')}({model}{by})",
        )

    def _built(self, kind: str, hint: str, /, **fields: str) -> str:
        lines = "".join(f"    {key}={value},\n" for key, value in fields.items() if value != "()")
        return self.code.assign(hint, f"{self.code.kernel('spells.model', kind)}(\n{lines})")

    def _formula(self, name: str, hint: str, formula: sp.Expr) -> str:
        arguments = (t, duration, *self.valuation.slots)
        fields = [repr(name), self.code.function(hint, arguments, [formula])]
        if self.by:
            slopes = [differentiate(formula, symbol) for symbol in (t, duration, self.by[0])]
            fields.append(self.code.function(f"slopes of {hint}", arguments, slopes))
        return f"{self.code.kernel('spells.model', 'SpellFormula')}({', '.join(fields)})"

    def _state(self, name: str) -> str:
        exits = [each for each in self.valuation.transitions if each.source == name]
        payments = [
            each
            for each in self.valuation.payments
            if name in each.states or any(source == name for source, _ in each.transitions)
        ]
        formulas = [each.rate for each in exits] + [each.amount for each in payments]
        memory = any(each.has_conditions for each in payments) or any(f.has(duration) for f in formulas)
        rates = ""
        for each in exits:
            tables = sorted({force.table.name for force in each.rate.atoms(TableForce)})
            label = f'the intensity "{each.name}"' + (f", from table {', '.join(tables)}," if tables else "")
            rates += f"        {each.target!r}: {self._formula(label, f'mu {each.name}', each.rate)},\n"
        return self._built(
            "SpellState",
            f"state {name}",
            name=repr(name),
            exits=f"{{\n{rates}    }}" if rates else "{}",
            memory=repr(memory),
            switches=self._switches(formulas),
            discounted=repr(name not in self.valuation.undiscounted),
        )

    def _payment(self, payment: Payment) -> str:
        fields = {"start": _time(payment.start), "end": _time(payment.end)}
        if payment.frequency:
            fields |= {"frequency": repr(float(payment.frequency)), "arrears": repr(payment.arrears)}
        if payment.has_conditions:
            fields |= {"deferred": _time(payment.deferred), "longest": _time(payment.longest)}
            fields["conditional"] = "True"
        if payment.onset:
            fields |= {"onset_from": _time(payment.onset[0]), "onset_to": _time(payment.onset[1])}
        return self._built(
            "SpellPayment",
            payment.kind,
            kind=repr(payment.kind),
            amount=self._formula(f"the amount of the {payment.kind}", "amount", payment.amount),
            states=repr(payment.states),
            moves=repr(payment.transitions),
            **fields,
        )

    def _switches(self, formulas: Iterable[sp.Expr]) -> str:
        known = {t, duration, *self.valuation.slots}
        found = {
            (change, stairs)
            for formula in formulas
            for change, stairs in _changes(formula)
            if change.has(t, duration) and change.free_symbols <= known
        }
        sources = []
        for change, stairs in sorted(found, key=str):
            linear = change.is_polynomial(t, duration) and sp.Poly(change, t, duration).total_degree() == 1
            fields = [self._formula("a break", "switch", change), repr(_along(change)), f"linear={linear}"]
            fields += [] if stairs is None else [f"stairs={_time(stairs)}"]
            sources.append(f"{self.code.kernel('spells.model', 'SpellSwitch')}({', '.join(fields)})")
        return "(\n" + "".join(f"        {each},\n" for each in sources) + "    )" if sources else "()"

    def _clock(self) -> str:
        formulas = [formula for formula in self.valuation.formulas() if formula.has(x, t)]
        if not any(t in formula.free_symbols for formula in formulas):
            return "none"
        return "age" if all(in_age(formula, sp.Dummy()) is not None for formula in formulas) else "time"


def _changes(formula: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr | None]]:
    """What breaks a formula by passing 0, or by passing any whole number up to the one given."""
    found: list[tuple[sp.Expr, sp.Expr | None]] = [(each, None) for each in switches(formula)]
    found += [(node.args[0], sp.oo) for node in formula.atoms(sp.floor, sp.ceiling)]
    for node in formula.atoms(TableForce):
        table = node.table
        ends = [table.first_select_age + k + len(row) for k, row in enumerate(table.select)]
        found.append((node.values[0], sp.Integer(max([table.first_age + len(table.q), *ends]) + 1)))
    bases = [node.base for node in formula.atoms(sp.Pow) if not (node.exp.is_Integer and node.exp > 0)]
    bases += [node.args[0] for node in formula.atoms(sp.log)]
    found += [(base, None) for base in bases if _can_vanish(base)]
    limits: list[Mapping[sp.Symbol, sp.Expr]] = [{}]
    for integral in formula.atoms(sp.Integral):
        limits += [{variable: end} for variable, *ends in integral.limits for end in ends]
    return ((substitute(change, at), stairs) for change, stairs in found for at in limits)


def _can_vanish(base: sp.Expr) -> bool:
    """Whether it may pass 0 for positive values of its symbols, as a pole or a branch point needs."""
    return not substitute(base, {s: sp.Dummy(positive=True) for s in base.free_symbols}).is_positive


def _along(change: sp.Expr) -> str:
    if not (change.has(t) and change.has(duration)):
        return "time" if change.has(t) else "duration"
    return "both" if sp.expand_mul(substitute(change, {t: t + duration})).has(duration) else "onset"


def _time(time: sp.Expr) -> str:
    return repr(time.name) if time.is_Symbol else repr(float(time)).replace("inf", "np.inf")


def _listed(items: Iterable[str]) -> str:
    sources = list(items)
    return f"({', '.join(sources)}{',' * (len(sources) == 1)})"
