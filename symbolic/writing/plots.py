"""Plots of a model's probabilities, shares and reserves against time, at its defaults."""

import io
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from symbolic.deadline import time_limit
from symbolic.errors import InputError
from symbolic.model.contracts import Contract
from symbolic.model.graph import reachable
from symbolic.model.model import Model
from symbolic.model.nodes import AbstractRate
from symbolic.model.tables import LifeTable
from symbolic.model.variables import duration
from symbolic.numeric.compiled import lambdify
from symbolic.quantities.contracts import reserve
from symbolic.quantities.probabilities import p, share

_AGES = (40, 20, 60, 0, 80)  # ages at issue, tried in turn: a table may not cover the first
_TERM, _OLDEST = 20, 100  # a usual term, and the age by which little is left to see
_HORIZONS = np.array(
    [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 40, 60, 100]
)  # round ends of an axis
_SHOWN_CHANGE = 0.985  # the share of a curve's whole movement that the axis must show
_MOST_CONTRACTS = 6  # more plots would bury the derivation
_POINTS, _FEW_POINTS = 121, 41  # enough for a smooth curve, and a rougher one where each point is a solve
_SECONDS = 10.0  # for one plot, which must not hold up the report
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#555555", "#cc79a7")  # told apart by the colour-blind too
STROKES = [(colour, dashes) for dashes in ("solid", "dashed") for colour in _COLOURS]

_Values = NDArray[np.float64]


@dataclass(frozen=True)
class Plot:
    caption: str
    axis: str
    times: _Values
    curves: Mapping[str, _Values]
    dotted: bool = False


@dataclass(frozen=True)
class Unplotted:
    subject: str
    reason: str


def plots(model: Model) -> Iterator[Plot | Unplotted]:
    """The probabilities from the first state, or a population's shares; then each contract's reserves."""
    first = model.states[0]
    if model.is_population:
        reached, subject = list(model.states), "Shares of the population"
    else:
        reached = [state for state in model.states if state in reachable([first], model.edges)]
        subject = f"Probabilities of each state, from {first}"
    if any(transition.rate.has(AbstractRate) for transition in model.transitions):
        yield Unplotted(subject, "the model has an abstract intensity")
        return
    chance = partial(share, model) if model.is_population else partial(p, model, first)
    yield _attempt(subject, model, {state: partial(chance, state) for state in reached}, None)
    for contract in list(model.contracts.values())[:_MOST_CONTRACTS]:
        curves = {
            state: partial(reserve, model, contract, state)
            for state in reached
            if model.exits(state) or _pays_in(contract, state)
        }
        yield _attempt(f"Reserves of {contract.name}", model, curves, contract)


def _pays_in(contract: Contract, state: str) -> bool:
    return any(state in payment.states for payment in contract.benefits + contract.premiums)


def _attempt(
    subject: str, model: Model, curves: Mapping[str, Callable[[], sp.Expr]], contract: Contract | None
) -> Plot | Unplotted:
    """The plot at the first of the usual ages at which the model is valid."""
    reasons = []
    with time_limit(_SECONDS):
        for age in _AGES:
            try:
                return _plot(subject, model, curves, contract, age)
            except InputError as error:
                reasons.append(str(error))
            except Exception as error:  # a plot is not worth the loss of the report and of pricing.py
                return Unplotted(subject, f"it failed with {error!r}")
    return Unplotted(subject, reasons[0] if reasons else f"it would take more than {_SECONDS:g} seconds")


def _plot(
    subject: str,
    model: Model,
    curves: Mapping[str, Callable[[], sp.Expr]],
    contract: Contract | None,
    age: int,
) -> Plot:
    """The curves for a life of this age, up to the time by which nearly all their movement is over."""
    functions = {state: lambdify(build()) for state, build in list(curves.items())[: len(STROKES)]}
    if missing := sorted(
        {name for function in functions.values() for name in function.required} - {"x", "t", "n"}
    ):
        raise InputError(f"there is no default for {', '.join(missing)}")
    used = {name for function in functions.values() for name in function.used}
    at = {name: value for name, value in (("x", age), ("n", _TERM)) if name in used}
    by_age = [table for table in model.tables.values() if isinstance(table, LifeTable) and table.by == "age"]
    oldest = min([_OLDEST, *(table.last_age for table in by_age)])
    if model.omega is not None and model.omega.is_number:
        oldest = min(oldest, int(model.omega))
    if "n" in used:
        longest = _TERM
    elif "x" in used:
        longest = oldest - age
    else:
        longest = _HORIZONS[-1]
    # With durations, and for reserves in a population, each time takes a solve of its own.
    has_spells = any(transition.rate.has(duration) for transition in model.transitions)
    points = _FEW_POINTS if has_spells or (model.is_population and contract) else _POINTS
    longest = min(longest, _TERM) if has_spells else longest
    if longest <= 0:
        raise InputError(f"the model ends at the age {oldest}")

    def values(times: _Values) -> dict[str, _Values]:
        return {
            state: np.broadcast_to(function(t=times, **at), times.shape)
            for state, function in functions.items()
        }

    # Stop where nearly all has happened: rates may be per day, or per century.
    probes = np.array([0, *_HORIZONS[longest > _HORIZONS], longest])
    change = np.cumsum(np.abs(np.diff([*values(probes).values()])).sum(axis=0))
    horizon = probes[1:][change >= _SHOWN_CHANGE * change[-1]][0] if change[-1] else min(longest, _TERM)
    payments = contract.benefits + contract.premiums if contract else ()
    is_yearly = any(payment.frequency for payment in payments) and bool(horizon >= 2)
    steps = np.linspace(0, 1, points) ** (1 if contract else 2)  # probabilities move fastest at first
    times = np.arange(np.floor(horizon) + 1) if is_yearly else horizon * steps
    given = " and ".join(f"{name} = {value}" for name, value in at.items())
    caption = f"{subject}, for {given}" if given else subject
    caption += ", at whole years." if is_yearly else "."
    if len(curves) > len(STROKES):
        caption += f" Only the first {len(STROKES)} states are shown."
    axis = "reserve" if contract else "share" if model.is_population else "probability"
    return Plot(caption, axis, times, values(times), is_yearly)


def svg(plot: Plot) -> str:
    """An <svg> element whose labels are text. Its curves have the `STROKES`, and the page gives their legend."""
    import matplotlib as mpl
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    settings = {
        "svg.fonttype": "none",
        "svg.hashsalt": plot.caption,
        "font.size": 11,
    }
    with mpl.rc_context(mpl.rcParamsDefault | settings):  # type: ignore[arg-type]
        figure = Figure(figsize=(6, 3.3), layout="constrained")
        axes = figure.subplots()
        for values, (colour, dashes) in zip(plot.curves.values(), STROKES, strict=False):
            axes.plot(plot.times, values, color=colour, linestyle=dashes, marker="." if plot.dotted else "")
        axes.xaxis.set_major_locator(MaxNLocator(steps=[1, 2, 5, 10]))
        axes.set(xlabel="time t", ylabel=plot.axis, xlim=(0, plot.times[-1]))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
        text = io.StringIO()
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    picture = text.getvalue()[text.getvalue().index("<svg") :]
    # Its style sheet would reach the whole page, and its groups' ids would recur in the next plot.
    picture = re.sub(r"<style.*?</style>", "", picture, count=1, flags=re.DOTALL)
    return re.sub(r'<g id="\w+[._]\w+"', "<g", picture).replace("<svg", '<svg role="img"', 1)
