"""`cash_flows`: a contract's expected payments by period, for some policies or a file of them."""

import datetime
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from os import PathLike

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from symbolic import limits
from symbolic.errors import InputError, located
from symbolic.model.calculus import substitute
from symbolic.model.model import Model
from symbolic.model.variables import exact, t
from symbolic.names import canonical_name
from symbolic.numeric.compiled import lambdify_plainly
from symbolic.numeric.function import CompiledFunction
from symbolic.quantities.contracts import premium as balancing_premium
from symbolic.quantities.mixtures import in_group, mixed
from symbolic.quantities.projection import cash_flow, discounted_cash_flow
from symbolic.reading.formulas import parse
from symbolic.reading.policies.blanks import Cases, Columns
from symbolic.reading.policies.options import ReadingOptions
from symbolic.reading.policies.portfolio import Policies, Portfolio, Progress, open_portfolio
from symbolic.reading.policies.source import BATCH_ROWS
from symbolic.writing.cash_flows.periods import FIRST, LAST, added, by_period, padded, periods_that_matter
from symbolic.writing.cash_flows.table import CashFlows

_PREMIUM = "_premium_of_policy"
_INTERNAL = (FIRST, LAST, _PREMIUM)


def cash_flows(
    model: Model,
    contract: str,
    arguments: Mapping[str, ArrayLike | sp.Expr] | None = None,
    /,
    *,
    state: str | None = None,
    premium: float | str | sp.Expr | None = None,
    group: str | None = None,
    frequency: float | sp.Expr = 1,
    periods: int | None = None,
    discounted: bool = False,
    policies: str | PathLike[str] | None = None,
    headings: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    valuation_date: datetime.date | str | None = None,
    day_count: str | float | None = None,
    dates: str | None = None,
    totals: bool = True,
    progress: Progress | None = None,
    **more_arguments: ArrayLike | sp.Expr,
) -> CashFlows:
    """The expected payments of a contract in each period from time t, summed over the policies.

    With m periods a year, period k runs from $t + (k - 1)/m$ to $t + k/m$. A payment in advance counts in the
    period that it opens, and any other in the period that it closes. Each amount is a `cash_flow`.

    Args:
        model: The model.
        contract: The contract's name.
        arguments: x, n, t (by default 0), duration and parameters: numbers, arrays with an entry for each
            policy, or expressions in other arguments.
        state: The state at t, by default the first; or a parameter whose choices are states.
        premium: A number or a formula in place of the balancing premium.
        group: One risk group, or "mixed" for the mean over all.
        frequency: The number of periods a year.
        periods: How many. By default they go on until less than 1e-12 of each payment is left.
        discounted: Discount each payment from its own date to t, so that the net amounts add up to the reserve.
        policies: A file of policies, as for `value_policies`. The keywords after it are about that file.
        headings: The columns of arguments that have other names in the file, as in `{"x": "Age"}`, or formulas
            in columns of dates, as in `{"x": "age_nearest(DOB, Issued)"}`.
        sheet: The sheet of a workbook, by name or by position from 1.
        decimal: "." or ",", where a number can be read both ways.
        encoding: The code page, if headings come out garbled.
        valuation_date: The end of a span of which a formula in `headings` names only the start.
        day_count: How `years` counts: "actual" (the default), 365.25, 365, "30/360" or "months".
        dates: "dmy" or "mdy", where a date can be read both ways.
        totals: False if no row is a total, whatever it looks like.
        progress: Called after each batch with the policies so far and the share of the file that is done.
        **more_arguments: The `arguments`, given as keywords.

    Returns:
        A table with a column `period`, and one for each payment.

    Examples:
        >>> from symbolic import Model, cash_flows
        >>> cover = {"benefits": {"insurance": "alive -> dead"}, "premiums": {"annuity": "alive"}}
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03, contracts={"term": cover})
        >>> cash_flows(model, "term", n=2)["insurance"].round(6)  # 1 - exp(-0.02), then exp(-0.02) times that
        array([0.019801, 0.019409])
    """
    if periods is not None and not (isinstance(periods, int) and 1 <= periods <= limits.PERIODS):
        raise InputError(f"periods is a whole number from 1 to {limits.PERIODS:,}, not {periods!r}")
    given, formulas = _sorted_arguments({**(arguments or {}), **more_arguments})
    with located("the premium"):
        multiple = parse(premium, model) if isinstance(premium, str) else premium
    declared, per_year = model.contract(contract), _exact_frequency(frequency)
    time = t if policies is not None or t.name in given or t in formulas else 0
    window = {"period": sp.Symbol(FIRST), "through": sp.Symbol(LAST), "frequency": per_year, "t": time}

    def compiled(expr: sp.Expr) -> CompiledFunction:
        return lambdify_plainly(substitute(_of_group(model, expr, group), formulas), model, "auto")

    # The premium is found once for each policy, not again for each period. In a mixture each group has its own.
    pricing = None
    if declared.premiums and not _is_mixture(model, group):
        pricing = compiled(
            balancing_premium(model, contract, duration=0) if multiple is None else exact(multiple)
        )
        multiple = sp.Symbol(_PREMIUM)
    functions = {}
    for name in dict.fromkeys(declared.payment_names):
        build = discounted_cash_flow if discounted else cash_flow
        flow = _from_state(model, state, partial(build, model, contract, name, premium=multiple, **window))
        functions[name] = compiled(flow)
    flows = CashFlows({}, {}, float(per_year), discounted)
    if policies is None:
        series, count = _of_arrays(functions, pricing, given, periods)
        flows = replace(flows, policies=count)
    else:
        options = ReadingOptions(headings, sheet, decimal, encoding, valuation_date, day_count, dates, totals)
        readers = [*functions.values(), *filter(None, [pricing])]
        with open_portfolio(policies, readers, given, options, [t.name], _INTERNAL) as file:
            series = _of_portfolio(functions, pricing, file, given, periods, progress)
        flows = replace(
            flows, policies=file.count, sources=file.sources, defaults=file.defaults, date_rule=file.date_rule
        )
    length = periods or max(1, *map(periods_that_matter, series.values()))
    for name, amounts in series.items():
        is_benefit = name in declared.payment_names[: len(declared.benefits)]
        (flows.benefits if is_benefit else flows.premiums)[name] = padded(amounts, length)
    return flows


def _sorted_arguments(
    arguments: Mapping[str, ArrayLike | sp.Expr],
) -> tuple[dict[str, ArrayLike], dict[sp.Symbol, sp.Expr]]:
    """Separate the arguments that are values from those that are formulas in other arguments."""
    values, formulas = {}, {}
    for key, value in arguments.items():
        if isinstance(value, sp.Expr) and value.free_symbols:
            formulas[sp.Symbol(canonical_name(key))] = value
        else:
            values[canonical_name(key)] = float(value) if isinstance(value, sp.Expr) else value
    return values, formulas


def _exact_frequency(frequency: float | sp.Expr) -> sp.Expr:
    """1/3 in floats is meant as a third, or the periods would drift from the payments."""
    number = exact(frequency)
    return number.limit_denominator(limits.FREQUENCY) if number.is_Rational else number


def _from_state(model: Model, state: str | None, flow: Callable[[str | None], sp.Expr]) -> sp.Expr:
    """The cash flow from `state`; if that names a parameter, a Piecewise over the states that it may be."""
    parameter = None if state is None or state in model.states else model.parameters.get(state)
    if parameter is None or not parameter.choices:
        return flow(state)
    with located(f"the choices of {state}"):
        *cases, (last, _) = (
            (flow(choice.text), sp.Eq(parameter.symbol, choice)) for choice in parameter.choices
        )
    return sp.Piecewise(*cases, (last, True))


def _is_mixture(model: Model, group: str | None) -> bool:
    return group == "mixed" and group not in model.groups


def _of_group(model: Model, expr: sp.Expr, group: str | None) -> sp.Expr:
    if group is None:
        return expr
    return mixed(model, expr) if _is_mixture(model, group) else in_group(model, expr, group)


def _of_arrays(
    functions: Mapping[str, CompiledFunction],
    pricing: CompiledFunction | None,
    given: Mapping[str, ArrayLike],
    periods: int | None,
) -> tuple[dict[str, np.ndarray], int]:
    """Each payment's amounts by period, summed over policies given as arrays; and the number of policies."""
    readers = [*functions.values(), *filter(None, [pricing])]
    needed = {name for function in readers for name in function.required} - {*_INTERNAL, *given}
    if needed:
        raise InputError(f"the cash flows need a value for {', '.join(sorted(needed))}")
    if pricing:
        given = {**given, _PREMIUM: pricing(**given)}
    shared = {name: value for name, value in given.items() if not np.ndim(value)}
    varying = [name for name in given if name not in shared]
    try:
        arrays = [array.ravel() for array in np.broadcast_arrays(*(given[name] for name in varying))]
    except ValueError:
        shapes = ", ".join(f"{name} has shape {np.shape(given[name])}" for name in varying)
        raise InputError(f"the arguments do not broadcast together: {shapes}") from None
    count = len(arrays[0]) if arrays else 1

    def series(function: CompiledFunction, first: int) -> np.ndarray:
        batch = {name: array[first : first + BATCH_ROWS] for name, array in zip(varying, arrays, strict=True)}
        size = min(BATCH_ROWS, count - first)

        def value(columns: Columns) -> np.ndarray:
            arguments = {**columns, **shared}
            if _PREMIUM not in function.accepted:
                arguments.pop(_PREMIUM, None)
            return function(**arguments)

        return by_period(value, batch, size, periods)

    starts = range(0, count, BATCH_ROWS)
    return {
        name: added(series(function, first) for first in starts) for name, function in functions.items()
    }, count


def _of_portfolio(
    functions: Mapping[str, CompiledFunction],
    pricing: CompiledFunction | None,
    portfolio: Portfolio,
    given: Mapping[str, ArrayLike],
    periods: int | None,
    progress: Progress | None,
) -> dict[str, np.ndarray]:
    """Each payment's amounts by period, summed over the policies of a file, batch by batch."""
    shared = given if t.name in portfolio.sources else {t.name: 0.0, **given}
    cases = {name: Cases(function, shared) for name, function in functions.items()}
    pricing_cases = Cases(pricing, shared) if pricing else None
    work = partial(by_period, periods=periods)

    def of_batch(batch: Policies) -> dict[str, np.ndarray]:
        if pricing_cases:
            batch.arguments[_PREMIUM] = batch.values(pricing_cases)
        return {name: added(flows for _, flows in batch.each_case(cases[name], work)) for name in cases}

    series = {name: np.empty(0) for name in functions}
    for _, flows in portfolio.results(of_batch, progress):
        series = {name: added([series[name], flows[name]]) for name in series}
    return series
