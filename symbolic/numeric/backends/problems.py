"""Problems as Python source: their formulas as functions, and the description that a kernel takes."""

from collections import Counter
from collections.abc import Iterable, Mapping

import sympy as sp

from symbolic import limits
from symbolic.model.contracts import Payment
from symbolic.model.graph import communicating_blocks
from symbolic.model.tables import tables_read
from symbolic.model.variables import duration, t
from symbolic.numeric.analysis import analyse, analyse_backward
from symbolic.numeric.backends.formulas import Body, break_source, define_values
from symbolic.numeric.backends.module import Module, listed
from symbolic.numeric.backends.reserves import define_backward_problem
from symbolic.numeric.problem import (
    Break,
    ByAge,
    Expansion,
    Problem,
    ShareSystem,
    State,
    Survivals,
    onset,
    slack,
)
from symbolic.quantities.valuation import Expectation

_Fields = Mapping[str, object]
"""Source by keyword. What is false is left to its default."""


class NumpyModule(Module):
    """A module whose valuations are solved by the NumPy kernels."""

    def __init__(self, reserved: Iterable[str] = ()) -> None:
        super().__init__(reserved)
        self._solvers: dict[object, str] = {}

    def solver(self, subject: Expectation | ShareSystem) -> str:
        if subject not in self._solvers:
            self._solvers[subject] = self._defined(subject)
        return self._solvers[subject]

    def _defined(self, subject: Expectation | ShareSystem) -> str:
        if isinstance(subject, ShareSystem):
            return _shares(self, subject)
        if subject.valuation.reserves:
            return define_backward_problem(self, analyse_backward(subject))
        return self._total(analyse(subject))

    def _total(self, problems: tuple[Problem, ...]) -> str:
        names = [define_problem(self, problem) for problem in problems]
        if len(names) == 1:
            return names[0]
        total = " + ".join(f"{name}(*slots)" for name in names) or "np.float64(0)"
        return self.define("total", "*slots", [f"return {total}"])

    def accelerated(self, problem: Problem, solver: str, value: str) -> str:
        """For another back end: the name of a quicker `value`, whose general kernel is `solver`."""
        return value


def define_problem(code: NumpyModule, problem: Problem) -> str:
    """Define the callable that takes the problem's arguments, and give its name."""
    if problem.solver == "constant_rates":
        return _at_constant_rates(code, problem)
    kernel, describe = _SOLVERS[problem.solver]
    description = describe(code, problem)
    source = f"{code.kernel(kernel)}({description})"
    if any(isinstance(payment.frequency, sp.Symbol) for payment in problem.payments):
        source = f"{code.kernel('PerFrequency')}({kernel}, {description}, {limits.FREQUENCY})"
    kinds = " and ".join(dict.fromkeys(payment.kind for payment in problem.payments))
    moment = "The value" if problem.order == 1 else f"Moment {problem.order}"
    by = "".join(f", differentiated by {slot.name.lstrip('_')}" for slot in problem.by)
    name = solver = code.assign(f"{kinds} from {problem.state}", source, f"{moment} of the {kinds}{by}.")
    if problem.survivals:
        name = _survival_sum(code, problem, problem.survivals, name)
    if problem.by_age:
        name = _annuities_by_age(code, problem, problem.by_age, name)
    name = code.accelerated(problem, solver, name)
    return _on_shares(code, problem, name) if problem.shares else name


def _built(code: Module, kernel: str, fields: _Fields) -> str:
    lines = "".join(f"    {name}={source},\n" for name, source in fields.items() if source)
    return f"{code.kernel(kernel)}(\n{lines})"


def _time(time: sp.Expr) -> str:
    return repr(time.name) if isinstance(time, sp.Symbol) else repr(float(time)).replace("inf", "np.inf")


def _names(symbols: Iterable[sp.Symbol]) -> str:
    return repr(tuple(symbol.name for symbol in symbols))


def _breaks(code: Module, breaks: tuple[Break, ...], slots: tuple[sp.Symbol, ...]) -> str:
    return listed(break_source(code, cut, slots) for cut in breaks) if breaks else ""


def _cash(code: Module, payment: Payment) -> str:
    options = {
        "start": payment.start != 0 and _time(payment.start),
        "end": _time(payment.end),
        "frequency": payment.frequency is not None and _time(payment.frequency),
        "arrears": payment.arrears,
    }
    if payment.has_conditions:
        options |= {
            "conditional": True,
            "deferred": _time(payment.deferred),
            "longest": _time(payment.longest),
        }
    if payment.onset:
        options |= {"onset_from": _time(payment.onset[0]), "onset_to": _time(payment.onset[1])}
    parts = [repr(payment.kind), repr(payment.states or payment.transitions)]
    parts += [f"{name}={source}" for name, source in options.items() if source]
    return f"{code.kernel('Cash')}({', '.join(parts)})"


def _jumps(code: Module, problem: Problem) -> Iterable[str]:
    for position, move in enumerate(problem.transitions):
        for event in move.events:
            times = [event.end] if event.frequency is None else [event.end, event.frequency]
            yield f"{code.kernel('Jump')}({position}, {', '.join(map(_time, times))})"


def _chain(code: Module, problem: Problem) -> str:
    plain, paid = (t, *problem.slots), (t, *problem.paydays, *problem.slots)
    dated = (t, slack, *paid[1:]) if problem.settles else paid
    names = ", ".join(transition.name for transition in problem.transitions)
    undiscounted = tuple(state.name for state in problem.states if not state.discounted)

    def slopes(expansion: Expansion) -> str:
        terms = (
            f"{powers}: {define_values(code, 'slope ' + ' '.join(map(str, powers)), dated, row)}"
            for powers, row in expansion.terms.items()
        )
        parts = [repr(dict(Counter(slot.name for slot in problem.by))), f"{{{', '.join(terms)}}}"]
        if expansion.motions:
            motions = (
                define_values(code, "motion", plain, row) if row else "None" for row in expansion.motions
            )
            parts.append(f"motions=[{', '.join(motions)}]")
        if expansion.term:
            parts.append(f"term={_names(expansion.term)}")
        if expansion.clock:
            parts.append(f"clock={define_values(code, 'clock', plain, expansion.clock)}")
        return f"{code.kernel('Slopes')}({', '.join(parts)})"

    fields = {
        "states": repr(tuple(state.name for state in problem.states)),
        "transitions": listed(repr(transition.edge) for transition in problem.transitions),
        "state": repr(problem.state),
        "payments": listed(_cash(code, payment) for payment in problem.payments),
        "slots": _names(problem.slots),
        "rates": define_values(code, "rates", plain, problem.rates, names and f"The intensities of {names}."),
        "amounts": define_values(code, "amounts", dated, [*problem.amounts, *problem.probabilities]),
        "interest": define_values(code, "interest", plain, [problem.interest]),
        "clock": repr(problem.clock),
        "time": problem.time != 0 and _time(problem.time),
        "order": problem.order > 1 and problem.order,
        "undiscounted": undiscounted,
        "growth": problem.growth != 0 and define_values(code, "growth", plain, [problem.growth]),
        "discount": len(problem.payments) == len(problem.discounts) == 1
        and define_values(code, "discount", paid, problem.discounts),
        "breaks": _breaks(code, problem.breaks, problem.slots),
        "amounts_break": problem.amounts_break,
        "settles": problem.settles,
        "lookups": _breaks(code, problem.lookups, problem.slots),
        "jumps": problem.probabilities and listed(_jumps(code, problem)),
        "slopes": problem.expansions and listed(map(slopes, problem.expansions)),
    }
    return _built(code, "Chain", fields)


def _survival_sum(code: Module, problem: Problem, survivals: Survivals, solver: str) -> str:
    slots, (payment,) = problem.slots, problem.payments
    fields = {
        "payment": _cash(code, payment),
        "time": _time(problem.time),
        "slots": _names(slots),
        "coefficients": define_values(code, "coefficients", slots, survivals.coefficients),
        "alive": define_values(code, "alive", (t, *slots), survivals.alive),
        "summands": define_values(code, "summands", (t, *slots), survivals.summands),
        "solver": solver,
        "margins": survivals.margins and define_values(code, "margins", slots, survivals.margins),
        "cases": survivals.cases and define_values(code, "cases", slots, survivals.cases),
    }
    return code.assign(
        f"summed {payment.kind}", _built(code, "SurvivalSum", fields), "The same as a sum over its dates."
    )


def _annuities_by_age(code: Module, problem: Problem, by_age: ByAge, solver: str) -> str:
    probabilities = f"{code.kernel('AgeProbabilities')}({_chain(code, by_age.probabilities)})"
    arguments = (t, *problem.slots)
    fields = {
        "probabilities": code.assign(
            "probabilities", probabilities, "Transition probabilities between ages."
        ),
        "solver": solver,
        "discount": define_values(code, "discount to issue", arguments, [by_age.discount]),
        "weight": by_age.weight is not None and define_values(code, "weight", arguments, [by_age.weight]),
    }
    return code.assign("annuity by age", _built(code, "AnnuitiesByAge", fields), "The same, for a portfolio.")


def _at_constant_rates(code: Module, problem: Problem) -> str:
    (payment,), body = problem.payments, Body(code, problem.slots, problem.rates)
    states = list(dict.fromkeys([problem.state, *(state.name for state in problem.states)]))
    moves, paid = [], [sp.Integer(state in payment.states) for state in states]
    for move in problem.transitions:
        source, target = (states.index(end) if end in states else len(states) for end in move.edge)
        moves.append(f"({move.name!r}, {source}, {target}, {body.show(move.rate)})")
        if move.edge in payment.transitions:
            paid[source] += move.rate
    times = [problem.time, payment.start, payment.end]
    if payment.kind == "endowment":
        kernel, terms = "constant_endowment", [problem.time, payment.end]
    elif payment.frequency is None:
        kernel, terms = "constant_flow", times
    elif payment.kind == "insurance":
        kernel, terms = "constant_claims", [*times, payment.frequency]
    else:
        kernel, terms = "constant_dates", [*times, payment.frequency, sp.sympify(payment.arrears)]
    arguments = [f"[{', '.join(moves)}]", body.show(problem.interest), f"[{', '.join(map(body.show, paid))}]"]
    value = f"{code.kernel(kernel)}({', '.join([*arguments, *map(body.show, terms)])})"
    if (factor := _constant_amount(problem)) != 1:
        value = f"({body.show(factor)}) * {value}"
    return code.define(f"{payment.kind} from {problem.state}", body.header, [*body.lines, f"return {value}"])


def _constant_amount(problem: Problem) -> sp.Expr:
    """The amount at the time of valuation. A periodic insurance's is without its discount, which the kernel adds."""
    paid_at_once = dict.fromkeys(problem.paydays, t)
    return problem.amounts[0].xreplace(paid_at_once) * sp.exp(problem.growth * problem.time)


def _spell_model(code: Module, problem: Problem) -> str:
    def formula(label: str, hint: str, value: sp.Expr) -> str:
        arguments = (t, duration, *([onset] if value.has(onset) else []), *problem.slots)
        parts = [repr(label + tables_read(value)), define_values(code, hint, arguments, [value])]
        if problem.by:
            parts.append(define_values(code, f"slopes of {hint}", arguments, problem.gradients[value]))
        if value.has(onset):
            parts.append("by_onset=True")
        return f"{code.kernel('SpellFormula')}({', '.join(parts)})"

    def described(state: State) -> str:
        exits = ""
        for move in (move for move in problem.transitions if move.source == state.name):
            label = f'the intensity "{move.name}"'
            exits += f"        {move.target!r}: {formula(label, f'mu {move.name}', move.rate)},\n"
        fields = {
            "name": repr(state.name),
            "exits": f"{{\n{exits}    }}" if exits else "{}",
            "memory": repr(state.memory),
            "breaks": _breaks(code, state.breaks, problem.slots),
            "discounted": not state.discounted and "False",
        }
        return code.assign(f"state {state.name}", _built(code, "SpellState", fields))

    states = {state.name: described(state) for state in problem.states}
    blocks = reversed(communicating_blocks(tuple(states), [move.edge for move in problem.transitions]))
    fields = {
        "slots": _names(problem.slots),
        "blocks": listed(listed(states[name] for name in block) for block in blocks),
        "payments": listed(_cash(code, payment) for payment in problem.payments),
        "amounts": listed(
            formula(f"the amount of the {p.kind}", "amount", p.amount) for p in problem.payments
        ),
        "interest": formula("the force of interest", "interest", problem.interest),
        "interest_breaks": _breaks(code, problem.breaks, problem.slots),
        "state": repr(problem.state),
        "time": _time(problem.time),
        "spell": _time(problem.spell),
        "order": problem.order,
        "clock": repr(problem.clock),
        "tolerance": "1e-8" if any(rate.has(duration, onset) for rate in problem.rates) else "1e-10",
        "by": problem.by and _names(problem.by),
    }
    return _built(code, "SpellModel", fields)


_SOLVERS = {"markov": ("MarkovValue", _chain), "semi_markov": ("SpellPortfolio", _spell_model)}
"""For each `Problem.solver`, its kernel and the writer of the description that this takes."""


def _shares(code: Module, system: ShareSystem) -> str:
    shares, rates = system.unknowns[: len(system.states)], [move.rate for move in system.transitions]
    fields = {
        "states": repr(system.states),
        "transitions": repr(tuple(move.name for move in system.transitions)),
        "initial": define_values(code, "initial shares", system.slots, system.initial),
        "change": define_values(
            code, "change in shares", [t, *system.unknowns, *system.slots], system.change
        ),
        "rates": define_values(code, "intensities", [t, *shares, *system.slots], rates),
        "breaks": _breaks(code, system.breaks, system.slots),
        "settles": system.settles,
    }
    return code.assign("shares", _built(code, "Shares", fields))


def _on_shares(code: Module, problem: Problem, value: str) -> str:
    ends = (payment.end if payment.end.is_Symbol else float(payment.end) for payment in problem.payments)
    fields = {
        "value": value,
        "shares": listed(map(code.solver, problem.shares)),
        "slots": _names(problem.arguments),
        "value_slots": _names(problem.slots),
        "share_slots": _names(problem.shares[0].slots),
        "ends": repr(tuple(map(str, ends))),
    }
    return code.assign("population value", _built(code, "PopulationValue", fields))
