"""Source for a Markov `Expectation`: its formulas as functions, and a `Chain` that describes the rest."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from symbolic.errors import InputError
from symbolic.model.calculus import differentiate, in_age, substitute
from symbolic.model.contracts import Payment
from symbolic.model.variables import n, t, x
from symbolic.numeric.code import Module
from symbolic.numeric.markov_breaks import Switch, switches_in
from symbolic.quantities.text import text
from symbolic.quantities.valuation import Expectation, Valuation


def emit(node: Expectation, code: Module) -> str:
    """Define the callable that takes the node's slots, and return its name."""
    valuation, growth = (node.valuation, sp.S.Zero) if node.partials else _discounted_growth(node.valuation)
    writer = _Writer(valuation, node.valuation, code)
    fields = writer.fields(growth) | writer.slopes(Counter(node.differentiated_by), node.bindings)
    listed = "".join(f"        {name}={source},\n" for name, source in fields.items())
    value, chain = code.kernel("markov.portfolios", "MarkovValue"), code.kernel("markov.chains", "Chain")
    source = f"{value}(\n    {chain}(\n{listed}    )\n)"
    kinds = " and ".join(dict.fromkeys(payment.kind for payment in node.valuation.payments))
    moment = "The value" if node.valuation.order == 1 else f"Moment {node.valuation.order}"
    by = "".join(f", differentiated by {slot.name.lstrip('_')}" for slot in node.differentiated_by)
    return code.assign(f"{kinds} from {node.valuation.state}", source, f"{moment} of the {kinds}{by}.")


def _discounted_growth(valuation: Valuation) -> tuple[Valuation, sp.Expr]:
    """Move a factor exp(g·t) from a lone payment into the interest, and give g.

    The amount then cannot overflow in a long tail, and policies of different ages can share their work.
    """
    payment, growth, kept = valuation.payments[0], sp.S.Zero, []
    if len(valuation.payments) > 1 or valuation.undiscounted:
        return valuation, growth
    for factor in sp.Mul.make_args(payment.amount):
        base, exponent = factor.as_base_exp()
        linear = (
            exponent.has(t) and not base.has(t) and exponent.is_polynomial(t) and not exponent.diff(t).has(t)
        )
        if linear and not factor.has(x):
            growth += exponent.diff(t) * sp.log(base)
            factor = substitute(factor, {t: sp.S.Zero})
        kept.append(factor)
    payments = (replace(payment, amount=sp.Mul(*kept)),)
    return replace(valuation, payments=payments, interest=valuation.interest - growth), growth


class _Writer:
    """`original` is the valuation before any growth was moved into its interest."""

    def __init__(self, valuation: Valuation, original: Valuation, code: Module) -> None:
        self.valuation, self.code, self.slots = valuation, code, original.slots
        self.paydays: dict[sp.Symbol, sp.Expr] = {}
        self.discounts: list[sp.Expr] = []
        self.rates = [transition.rate for transition in valuation.transitions]
        self.amounts = [self._amount(payment, original) for payment in valuation.payments]
        self.paying = [*(payment.amount for payment in valuation.payments), valuation.interest]
        self.switches = switches_in([*self.rates, *self.paying])
        formulas, attained = [*self.rates, *self.paying], sp.Dummy("age")
        self.clock = "time" if any(t in each.free_symbols for each in formulas) else "none"
        if self.clock == "time" and all(in_age(each, attained) is not None for each in formulas):
            self.clock = "age"

    def _amount(self, payment: Payment, original: Valuation) -> sp.Expr:
        """A periodic insurance's amount is discounted from its payday back to the claim."""
        if payment.kind != "insurance" or payment.frequency is None:
            return payment.amount
        if original.undiscounted:
            raise InputError("a periodic insurance cannot be valued where interest stops in some states")
        payday, force, u = sp.Dummy("payday"), original.interest, sp.Dummy("u")
        self.paydays[payday] = payment.start
        varies = t in force.free_symbols
        total = sp.Integral(substitute(force, {t: u}), (u, t, payday)) if varies else force * (payday - t)
        self.discounts.append(sp.exp(-total))
        return payment.amount * self.discounts[-1]

    def _function(self, hint: str, results: Sequence[sp.Expr], doc: str = "", paid: bool = False) -> str:
        return self.code.function(hint, [t, *(self.paydays if paid else ()), *self.slots], results, doc)

    def fields(self, growth: sp.Expr) -> dict[str, str]:
        valuation = self.valuation
        names = ", ".join(transition.name for transition in valuation.transitions)
        fields = {
            "states": repr(valuation.states),
            "transitions": _listed([repr(transition.edge) for transition in valuation.transitions]),
            "state": repr(valuation.state),
            "payments": _listed([self._cash(payment) for payment in valuation.payments]),
            "slots": repr(tuple(slot.name for slot in self.slots)),
            "rates": self._function("rates", self.rates, f"The intensities of {names}." if names else ""),
            "amounts": self._function("amounts", self.amounts, paid=True),
            "interest": self._function("interest", [valuation.interest]),
            "clock": repr(self.clock),
        }
        optional = {
            "time": valuation.time != 0 and _time(valuation.time),
            "order": valuation.order > 1 and str(valuation.order),
            "undiscounted": bool(valuation.undiscounted) and repr(valuation.undiscounted),
            "growth": growth != 0 and self._function("growth", [growth]),
            "discount": len(self.amounts) == len(self.discounts) == 1
            and self._function("discount", self.discounts, paid=True),
            "breaks": bool(self.switches) and _listed([self._break(each) for each in self.switches]),
            "amounts_break": bool(switches_in(self.paying)) and "True",
        }
        return fields | {name: source for name, source in optional.items() if source}

    def _cash(self, payment: Payment) -> str:
        parts = [repr(payment.kind), repr(payment.states or payment.transitions)]
        parts += [f"start={_time(payment.start)}"] * (payment.start != 0) + [f"end={_time(payment.end)}"]
        if payment.frequency is not None:
            parts += [f"frequency={float(payment.frequency)!r}"] + ["arrears=True"] * payment.arrears
        return f"{self.code.kernel('markov.chains', 'Cash')}({', '.join(parts)})"

    def _break(self, switch: Switch) -> str:
        linear = switch.root is not None
        results = [switch.formula, *([switch.formula.diff(t)] if linear else []), *switch.selected]
        doc = (
            f"A break where {text(switch.formula)[:200]} is {'a whole number' if switch.stairs else 'zero'}."
        )
        parts = [self._function("switch", results, doc)]
        parts += (
            ["linear=False"] * (not linear)
            + ["stairs=True"] * switch.stairs
            + ["singular=True"] * switch.singular
        )
        if switch.table is not None:
            parts.append(f"table={self.code.table(switch.table)}")
        parts += ["in_age=True"] * (switch.formula.has(x) and (switch.singular or switch.table is not None))
        return f"{self.code.kernel('markov.chains', 'Break')}({', '.join(parts)})"

    def slopes(self, by: dict[sp.Symbol, int], bindings: dict[sp.Symbol, sp.Expr]) -> dict[str, str]:
        """One way to the derivative on the natural clock, and one for each pole or cusp that the slots move."""
        if not by:
            return {}
        ends = {each.end: bindings[each.end] for each in self.valuation.payments if each.end in bindings}
        term = [end.name for end, value in ends.items() if value.has(n) or value.is_number]
        clocks = [-x if self.clock == "age" else sp.S.Zero]
        if any(each.singular or each.table for each in self.switches):
            roots = (
                each.root for each in self.switches if not each.landmark and (each.table or not each.stairs)
            )
            clocks += [root for root in roots if root is not None]
        distinct = {tuple(differentiate(clock, slot) for slot in by): None for clock in clocks}
        return {
            "slopes": _listed(
                [self._slopes(by, dict(zip(by, speeds, strict=True)), term) for speeds in distinct]
            )
        }

    def _slopes(self, by: dict[sp.Symbol, int], clock: dict[sp.Symbol, sp.Expr], term: list[str]) -> str:
        powers = list(itertools.product(*(range(order + 1) for order in by.values())))
        valuation, total = self.valuation, sum(by.values())

        def series(formula: sp.Expr, speeds: dict[sp.Symbol, sp.Expr]) -> list[sp.Expr]:
            """Its Taylor coefficients in the slots, while time moves with them at these `speeds`."""
            found = {powers[0]: formula}
            for each in powers[1:]:
                place = max(k for k, power in enumerate(each) if power)
                lower, slot = (
                    found[tuple(power - (k == place) for k, power in enumerate(each))],
                    list(by)[place],
                )
                moving = {t: speeds[slot]} | {
                    day: sp.S.One for day, start in self.paydays.items() if start == slot
                }
                terms = (
                    speed * differentiate(lower, symbol) for symbol, speed in moving.items() if speed != 0
                )
                found[each] = (differentiate(lower, slot) + sp.Add(*terms)) / each[place]
            return list(found.values())

        def motion(switch: Switch) -> str:
            slope = differentiate(switch.formula, t)
            if switch.landmark or slope == 0:
                return "None"
            speeds = {slot: -differentiate(switch.formula, slot) / slope for slot in by}
            return "None" if speeds == clock else self._function("motion", series(t, speeds)[1:])

        motions, ticks = [motion(each) for each in self.switches], any(speed != 0 for speed in clock.values())
        times = {valuation.time, *(time for each in valuation.payments for time in (each.start, each.end))}
        moves = ticks or bool(times & set(by)) or set(motions) - {"None"}
        formulas, terms = [*self.rates, *self.amounts, valuation.interest], []
        for ahead in range(total + 1 if moves else 1):
            columns = [series(formula / math.factorial(ahead), clock) for formula in formulas]
            for each, *row in zip(powers, *columns, strict=True):
                if 0 < sum(each) + ahead <= total and any(entry != 0 for entry in row):
                    hint = "slope " + " ".join(map(str, (*each, ahead)))
                    terms.append(f"{(*each, ahead)}: {self._function(hint, row, paid=True)}")
            formulas = [differentiate(formula, t) for formula in formulas] if moves and ahead < total else []
        parts = [repr({slot.name: order for slot, order in by.items()}), f"{{{', '.join(terms)}}}"]
        if set(motions) - {"None"}:
            parts.append(f"motions=[{', '.join(motions)}]")
        if term and valuation.time in by:
            parts.append(f"term={term!r}")
        if ticks:
            parts.append(f"clock={self._function('clock', series(t, clock)[1:])}")
        return f"{self.code.kernel('markov.chains', 'Slopes')}({', '.join(parts)})"


def _time(time: sp.Expr) -> str:
    return repr(time.name) if isinstance(time, sp.Symbol) else repr(float(time)).replace("inf", "np.inf")


def _listed(items: Sequence[str]) -> str:
    """A tuple, on one line if it is short."""
    if sum(map(len, items)) + 2 * len(items) < 84:
        return f"({', '.join(items)}{',' * (len(items) == 1)})"
    return "(\n" + "".join(f"            {item},\n" for item in items) + "        )"
