"""Derivatives by the model's own equations: Kolmogorov's, a population's, and Leibniz's rule."""

from functools import lru_cache

import sympy as sp

from symbolic.model.nodes import Differentiable
from symbolic.verification.proofs.nodes import (
    DISCOUNTED,
    POSITION,
    RATES,
    Accumulation,
    Area,
    Cases,
    Given,
    Kink,
    Level,
    Opaque,
    Origin,
    Passage,
    Series,
    found,
    free,
    fresh,
    positions,
    put,
    without,
)
from symbolic.verification.proofs.polynomials import Unsupported, multiplied


@lru_cache(1 << 13)
def derivative(expr: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """The derivative wherever there is one; at a kink, the one from the right."""
    if symbol not in free(expr) or isinstance(expr, Origin | sp.floor | sp.ceiling):
        return sp.S.Zero
    if expr == symbol:
        return sp.S.One
    args = expr.args
    match expr:
        case sp.Add():
            return sp.Add(*(derivative(arg, symbol) for arg in args))
        case sp.Mul():
            return sp.Add(
                *(multiplied((*args[:k], derivative(a, symbol), *args[k + 1 :])) for k, a in enumerate(args))
            )
        case sp.Pow():
            base, exponent = args
            growth = derivative(exponent, symbol)
            by_base = exponent * base ** (exponent - 1) * derivative(base, symbol)
            return by_base + (expr * sp.log(base) * growth if growth != 0 else 0)
        case sp.exp():
            return multiplied((expr, derivative(args[0], symbol)))
        case sp.log() | sp.erf():
            return expr.fdiff() * derivative(args[0], symbol)
        case Given():
            return Given(args[0], derivative(args[1], symbol), *args[2:])
        case Cases() | Kink():
            slope, then, otherwise = (derivative(arg, symbol) for arg in args[1:4])
            if then == otherwise:
                return then
            if isinstance(expr, Kink):
                return Kink(args[0], args[1], then, otherwise, args[4] if slope != 0 else slope)
            return Kink(args[0], args[1], then, otherwise, slope)
        case Accumulation():
            return _of_accumulation(expr, symbol)
        case Passage():
            return _of_passage(expr, symbol)
        case Level() if not any(symbol in free(arg) for arg in args[2:]):
            return expr.change() * derivative(expr.time, symbol)
        case Differentiable():
            return sp.Add(
                *(
                    derivative(value, symbol)
                    * expr.of(expr.payload[0], *expr.values, partials=(*expr.partials, k))
                    for k, value in enumerate(expr.values)
                )
            )
    raise Unsupported(f"no rule gives this derivative by {symbol}")


def _of_accumulation(node: Accumulation, symbol: sp.Symbol) -> sp.Expr:
    variable = fresh(node, symbol)
    # On the life's own axis, the steps of an intensity stay where they are.
    offset = next((at for slope, at in positions(node.body, node.variable) if slope == 1), sp.S.Zero)
    if isinstance(node, Series):
        # A sum whose ends move together is one from 0, of terms that move.
        offset = sp.S.Zero if derivative(node.low, symbol) == 0 else -node.low
        if not node.high.has(sp.oo) and derivative(node.high + offset, symbol) != 0:
            raise Unsupported("the number of terms of a sum moves")
    body, low, high = node.at(variable - offset), node.low + offset, node.high + offset
    endless = node.high.has(sp.oo)
    if isinstance(node, Area) and _jumps(body, symbol, variable):
        raise Unsupported("a step or a singularity moves inside an integral")
    if endless and not _only_discounts(
        without(body, Origin) if symbol in _moving(body) else sp.S.One, symbol
    ):
        raise Unsupported("this derivative may not pass under an integral to infinity")
    inside = derivative(body, symbol)
    result = node.func(inside, variable, low, sp.oo if endless else high) if inside != 0 else sp.S.Zero
    if isinstance(node, Series):
        return result
    for sign, end in [(-1, low)] + ([] if endless else [(1, high)]):
        if (speed := derivative(end, symbol)) != 0:
            result += sign * speed * put(body, {variable: end})
    return result


def _moving(expr: sp.Expr) -> frozenset[sp.Symbol]:
    """The symbols on which a value can depend."""
    return free(expr.xreplace(dict.fromkeys(found(expr, Origin), sp.Symbol("_origin"))))


def _jumps(body: sp.Expr, symbol: sp.Symbol, variable: sp.Symbol) -> bool:
    """Whether `symbol` may move a discontinuity of `body` along `variable`."""
    edges = [node.args[1] for node in found(body, (Cases, Kink)) if type(node) is Kink or not node.continuous]
    edges += found(body, (*RATES, Opaque, sp.floor, sp.ceiling))
    edges += [node.base for node in found(body, sp.Pow) if not (node.exp.is_Integer and node.exp > 0)]
    edges += found(body, sp.log)
    inner = {variable, POSITION} | {node.variable for node in found(body, Accumulation)}
    return any(symbol in _moving(edge) and free(edge) & inner for edge in edges)


def _only_discounts(body: sp.Expr, symbol: sp.Symbol) -> bool:
    """Whether `symbol` only moves the start of a value, or enters as in a Laplace transform.

    The first leaves the tail a fixed combination of values, by Chapman–Kolmogorov; the second may be
    differentiated wherever it converges.
    """
    if symbol not in free(body) or body == symbol:
        return True
    if isinstance(body, Passage):
        return not any(symbol in free(rate) for (_, to), rate in body.rates.items() if to != DISCOUNTED)
    if isinstance(body, Accumulation):
        return _only_discounts(body.body, symbol)
    if isinstance(body, sp.exp):
        inner = {each for each in free(body) if each.name.startswith("_v")}
        exponent = body.args[0].xreplace(
            {a: sp.Dummy() for a in found(body, Area) if symbol not in free(a.body)}
        )
        parts = [
            part.as_independent(*inner, as_Add=False)[1]
            for part in sp.Add.make_args(exponent.expand())
            if symbol in free(part)
        ]
        return all(part == 1 or part in inner for part in parts)
    if isinstance(body, sp.Pow):
        return body.exp.is_Integer and body.exp > 0 and _only_discounts(body.base, symbol)
    return isinstance(body, sp.Add | sp.Mul) and all(_only_discounts(arg, symbol) for arg in body.args)


def _of_passage(node: Passage, symbol: sp.Symbol) -> sp.Expr:
    i, j, start, end = node.source, node.target, node.start, node.end
    if end.has(sp.oo) and any(symbol in free(rate) for rate in node.rates.values()):
        raise Unsupported("this derivative may not pass to the limit")
    parts = []
    if not end.has(sp.oo) and (speed := derivative(end, symbol)) != 0:
        for source, target, rate in node.flows(end):
            parts.append(speed * rate * node.between(i, source, start, end) * ((target == j) - (source == j)))
    if (speed := derivative(start, symbol)) != 0:
        for source, target, rate in node.flows(start):
            if source == i:
                parts.append(speed * rate * (node - _onward(node, target, start)))
    point = fresh(node, symbol)
    for source, target, rate in node.flows(point):
        if symbol in _moving(rate):
            if _jumps(rate, symbol, point):
                raise Unsupported("a step of an intensity moves")
            gain = _onward(node, target, point) - _onward(node, source, point)
            body = node.between(i, source, start, point) * derivative(rate, symbol) * gain
            parts.append(Area(body, point, start, end))
    return sp.Add(*parts)


def _onward(node: Passage, state: str | None, point: sp.Expr) -> sp.Expr:
    return sp.S.Zero if state is None else node.between(state, node.target, point, node.end)
