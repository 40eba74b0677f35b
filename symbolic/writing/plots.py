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

_AGES = (40, 20, 60, 0, 80)
_TERM, _OLDEST = 20, 100
_HORIZONS = np.array([0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 40, 60, 100])
_MOST_CONTRACTS, _POINTS, _FEW_POINTS, _SECONDS = 6, 121, 41, 10.0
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
    reached = (
        model.states
        if model.is_population
        else [s for s in model.states if s in reachable([first], model.edges)]
    )
    subject = (
        "Shares of the population" if model.is_population else f"Probabilities of each state, from {first}"
    )
    if any(each.rate.has(AbstractRate) for each in model.transitions):
        yield Unplotted(subject, "the model has an abstract intensity")
        return
    chance = partial(share, model) if model.is_population else partial(p, model, first)
    yield _attempt(subject, model, {s: partial(chance, s) for s in reached}, None)
    for contract in list(model.contracts.values())[:_MOST_CONTRACTS]:
        curves = {
            s: partial(reserve, model, contract, s)
            for s in reached
            if model.exits(s) or _pays_in(contract, s)
        }
        yield _attempt(f"Reserves of {contract.name}", model, curves, contract)


def _pays_in(contract: Contract, state: str) -> bool:
    return any(state in each.states for each in contract.benefits + contract.premiums)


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
    functions = {state: lambdify(build()) for state, build in list(curves.items())[: len(STROKES)]}
    if missing := sorted({name for f in functions.values() for name in f.required} - {"x", "t", "n"}):
        raise InputError(f"there is no default for {', '.join(missing)}")
    used = {name for each in functions.values() for name in each.used}
    at = {name: value for name, value in (("x", age), ("n", _TERM)) if name in used}
    by_age = [table for table in model.tables.values() if isinstance(table, LifeTable) and table.by == "age"]
    oldest = min([_OLDEST, *(table.last_age for table in by_age)])
    if model.omega is not None and model.omega.is_number:
        oldest = min(oldest, int(model.omega))
    longest = _TERM if "n" in used else oldest - age if "x" in used else _HORIZONS[-1]
    # With durations, and for reserves in a population, each time takes a solve of its own.
    has_spells = any(each.rate.has(duration) for each in model.transitions)
    points = _FEW_POINTS if has_spells or (model.is_population and contract) else _POINTS
    longest = min(longest, _TERM) if has_spells else longest
    if longest <= 0:
        raise InputError(f"the model ends at the age {oldest}")

    def values(times: _Values) -> dict[str, _Values]:
        return {s: np.broadcast_to(f(t=times, **at), times.shape) for s, f in functions.items()}

    # Stop where nearly all has happened: rates may be per day, or per century.
    probes = np.array([0, *_HORIZONS[longest > _HORIZONS], longest])
    change = np.cumsum(np.abs(np.diff([*values(probes).values()])).sum(axis=0))
    horizon = probes[1:][change >= 0.985 * change[-1]][0] if change[-1] else min(longest, _TERM)
    payments = contract.benefits + contract.premiums if contract else ()
    is_yearly = any(each.frequency for each in payments) and bool(horizon >= 2)
    steps = np.linspace(0, 1, points) ** (1 if contract else 2)  # probabilities move fastest at first
    times = np.arange(np.floor(horizon) + 1) if is_yearly else horizon * steps
    given = " and ".join(f"{name} = {value}" for name, value in at.items())
    caption = subject + (given and f", for {given}") + ", at whole years" * is_yearly + "."
    caption += f" Only the first {len(STROKES)} states are shown." * (len(curves) > len(STROKES))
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
