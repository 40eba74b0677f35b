"""The part of a document that states a model: its graph, its basis and its contracts."""

from collections import defaultdict
from typing import cast

import sympy as sp

from symbolic.model.contracts import Contract, Payment
from symbolic.model.graph import Edge, edge_name
from symbolic.model.model import Model
from symbolic.model.nodes import AbstractRate
from symbolic.model.variables import duration
from symbolic.quantities.contracts import as_shown
from symbolic.quantities.events import event_probability
from symbolic.quantities.notation import actuarial
from symbolic.quantities.probabilities import intensity, share
from symbolic.writing.bases import summary
from symbolic.writing.typesetting.displays import Statement
from symbolic.writing.typesetting.pages import Math, Pages, listed
from symbolic.writing.typesetting.paragraphs import Passage

_PERIODS: dict[object, str] = {1: "yearly", 2: "half-yearly", 4: "quarterly", 12: "monthly", 52: "weekly"}


def describe(model: Model, pages: Pages) -> None:
    pages.paragraph(f"{legend(model, pages)} {_variables(model, pages)}")
    pages.diagram(model)
    _intensities(model, pages)
    _events(model, pages)
    _basis(model, pages)
    _parameters(model, pages)
    for contract in model.contracts.values():
        _contract(as_shown(model, contract, model.force), model, pages)


def legend(model: Model, pages: Pages) -> str:
    """A sentence that gives each state's index."""
    states = []
    for state, label in model.labels.items():
        index = label if label.isdigit() else pages.tex(actuarial.label(model, state))
        states.append(index if label == state else f"{index}\u00a0({pages.text(state)})")
    return f"The state{'s are' if len(states) > 1 else ' is'} {listed(states)}."


def _variables(model: Model, pages: Pages) -> str:
    x, time, n, nowhere = map(pages.tex, ("x", "t", "n", r"\emptyset"))
    if model.is_population:
        state = model.states[0]
        is_open = any(None in edge for edge in model.edges)
        outside = f", and {nowhere} stands for the outside" if is_open else ""
        label = pages.tex(actuarial.label(model, state))
        return f"The share of the population in {label} at time {time} is {pages.math(share(model, state))}{outside}."
    has_spells = any(subject.has(duration) for subject in pages.context if isinstance(subject, sp.Basic))
    has_spells |= any(transition.rate.has(duration) for transition in model.transitions)
    spell = f" The time spent in the current state is {pages.math(duration)}." if has_spells else ""
    return f"A life is aged {x} at issue, {time} is the time since issue, and {n} is the term.{spell}"


def _intensities(model: Model, pages: Pages) -> None:
    """The intensities, with equal ones in one equation, and the tables that they use."""
    names: dict[sp.Expr, list[str]] = {}
    free = []
    moves = [transition for transition in model.transitions if transition.rate != 0 or not transition.events]
    for transition in moves:
        is_inside = None not in transition.edge and not model.is_population
        name = pages.displays.inline(intensity(model, *_states(transition.edge))) if is_inside else None
        name = name or actuarial.transition_symbol(model, transition.edge)
        if isinstance(transition.rate, AbstractRate) and transition.rate.name == transition.edge:
            free.append(pages.tex(name))
        else:
            names.setdefault(transition.rate, []).append(name)
    if given := [(*equal, rate) for rate, equal in names.items()]:
        pages.say("The intensities are" if len(moves) - len(free) > 1 else "The intensity is")
        pages.display(given)
    named = {
        rate
        for transition in model.transitions
        for rate in transition.rate.atoms(AbstractRate)
        if isinstance(rate.name, str)
    }
    if free := [*free, *sorted(map(pages.math, named))]:
        pages.say(f"Any non-negative function may stand for {listed(free)}.")
    for table in model.tables.values():
        pages.paragraph(pages.text(summary(table)))


def _states(edge: Edge) -> tuple[str, str]:
    """The ends of a transition that neither comes from nor leads to the outside of a population."""
    return cast(tuple[str, str], edge)


def _events(model: Model, pages: Pages) -> None:
    """The probabilities of the events, in a display for each set of dates."""
    by_dates: dict[tuple[sp.Expr | None, sp.Expr], dict[Edge, sp.Expr]] = defaultdict(
        lambda: defaultdict(int)
    )
    for transition in model.transitions:
        for event in transition.events:
            by_dates[event.frequency, event.end][transition.edge] += event.probability
    for (frequency, end), probabilities in by_dates.items():
        dates = pages.math(end if frequency is None else sp.S.One / frequency)
        if frequency is not None:
            last = "" if end == sp.oo else f" up to {pages.math(end)}"
            dates += f", {pages.math(2 / frequency)}, …{last}"
        times = "times" if frequency else "time"
        noun = "probabilities" if len(probabilities) > 1 else "probability"
        pages.say(f"At the {times} {dates}, lives move with the {noun}")
        pages.display(
            [
                (pages.displays.inline(event_probability(model, *_states(edge))), chance)
                for edge, chance in probabilities.items()
            ]
        )
    if by_dates:
        pages.say(
            "These events come first on their date, and act together. At other times their probabilities are 0."
        )


def _basis(model: Model, pages: Pages) -> None:
    if model.force.is_Symbol:
        pages.say(f"The force of interest is {pages.math(model.force)}.")
    else:
        pages.passages([Passage("The force of interest is", (model.force,), inline=True)])
    for curve in model.curves.values():
        pages.paragraph(pages.text(summary(curve)))
    if model.is_population:
        shares = (
            sp.Eq(share(model, state, t=0), initial, evaluate=False)
            for state, initial in model.initial.items()
        )
        pages.passages([Passage("The initial shares other than 0 are", tuple(shares), inline=True)])
    if model.omega is not None:
        pages.passages([Passage("Nothing is paid after the age", (model.omega,), inline=True)])


def _parameters(model: Model, pages: Pages) -> None:
    """The parameters' choices, defaults and bounds, and a table of the risk groups."""

    def cell(value: sp.Expr | None) -> str | Math:
        return "" if value is None or value.is_infinite else Math(pages.displays.inline(value))

    def related(kind: type, *pairs: tuple[sp.Expr | None, sp.Expr | None]) -> list[str]:
        given = (pair for pair in pairs if all(side is not None and not side.is_infinite for side in pair))
        return [pages.math(kind(*pair, evaluate=False)) for pair in given]

    declared = model.parameters.values()
    for parameter in declared:
        if parameter.choices:
            choices = " or ".join(map(pages.math, parameter.choices))
            pages.say(f"The parameter {pages.math(parameter.symbol)} is {choices}.")
    if defaults := related(sp.Eq, *((parameter.symbol, parameter.value) for parameter in declared)):
        pages.paragraph(f"The default{'s are' if len(defaults) > 1 else ' is'} {listed(defaults)}.")
    bounds = related(sp.Ge, *((parameter.symbol, parameter.min) for parameter in declared))
    if bounds := bounds + related(sp.Le, *((parameter.symbol, parameter.max) for parameter in declared)):
        pages.say(f"It is required that {listed(bounds)}.")
    if model.groups:
        symbols = list(dict.fromkeys(s for group in model.groups.values() for s, _ in group.values))[:8]
        rows = [
            [name, cell(group.weight), *(cell(dict(group.values).get(symbol)) for symbol in symbols)]
            for name, group in model.groups.items()
        ]
        pages.table(("Risk group", "Weight", *map(cell, symbols)), rows, right=range(1, 10))


def _contract(contract: Contract, model: Model, pages: Pages) -> None:
    """A sentence for the contract's payments. A long amount gets a name, and is displayed after it."""
    long: list[Statement] = []

    def math(expr: sp.Expr) -> str:
        if pages.is_short([expr]):
            return pages.math(expr)
        long.append((name := rf"\mathrm{{B}}_{{{len(long) + 1}}}", expr))
        return pages.tex(name)

    def described(payment: Payment) -> str:
        states = " or ".join(map(pages.emph, payment.states))
        period = _PERIODS.get(payment.frequency) or f"{math(payment.frequency or sp.S.One)} times a year"
        span = f"from time\u00a0{math(payment.start)} " if payment.start != 0 else ""
        span += "for life" if payment.end == sp.oo else f"until time\u00a0{math(payment.end)}"
        if payment.kind == "endowment":
            text = f"{math(payment.amount)} at time\u00a0{math(payment.end)} if in {states}"
        elif payment.kind == "annuity":
            timing = f"{period} in {'arrears' if payment.arrears else 'advance'}"
            text = f"{math(payment.amount)} a year while in {states}, {timing if payment.frequency else 'continuously'}"
            text += f", {span}"
        else:
            moves = (pages.emph(edge_name(edge).replace("->", "→")) for edge in payment.transitions)
            text = f"{math(payment.amount)} on {' or '.join(moves)}, {span}"
            if payment.frequency:
                text += f", with claims settled {period} in arrears"
        if payment.deferred != 0:
            text += f", once the spell has lasted {math(payment.deferred)}"
        if payment.longest != sp.oo:
            text += f", for at most {math(payment.longest)} in a spell"
        if payment.onset is not None:
            text += f", for spells that begin between {math(payment.onset[0])} and {math(payment.onset[1])}"
        return text

    text = f"The contract {pages.emph(contract.name)} pays {'; '.join(map(described, contract.benefits))}."
    if contract.premiums:
        text += f" Its premiums are a multiple of {'; '.join(map(described, contract.premiums))}."
    pages.paragraph(f"{text} Here" if long else text)
    if long:
        pages.display(long)
