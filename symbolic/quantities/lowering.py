"""From an expression in named quantities to one in `Expectation` nodes, with derivatives carried out."""

from collections.abc import Mapping, Sequence
from functools import lru_cache, partial, reduce

import sympy as sp

from symbolic import limits
from symbolic.errors import InputError
from symbolic.model.calculus import built, differentiate, has_bound_cases, substitute
from symbolic.model.derivatives import has_kinks, slope, slow_tails, with_dominating_ranges
from symbolic.model.infinity import LimitAtInfinity
from symbolic.model.nodes import Applied, Head
from symbolic.model.parameters import Parameter
from symbolic.model.restrictions import Restricted, partial_terms, read_at, restricted
from symbolic.quantities.at_infinity import limit_cases
from symbolic.quantities.ends import is_end_slot, is_misread_at_infinity
from symbolic.quantities.guards import Guard
from symbolic.quantities.node import Quantity, models_of
from symbolic.quantities.text import text
from symbolic.quantities.valuation import Expectation


@lru_cache(maxsize=4096)
def lower(expr: sp.Basic, guarded: bool = False) -> sp.Basic:
    """`expr` without `Quantity`, `Derivative`, `Subs`, `Restricted` or `LimitAtInfinity` nodes.

    With `guarded`, the value of each quantity is wrapped in a `Guard` that states where it is defined.
    So is a formula whose domain is narrower than its lowered form shows.
    """
    if isinstance(expr, LimitAtInfinity):
        return _limit(expr, guarded)
    if isinstance(expr, Quantity):
        if slots := limit_slots(expr):
            return lower(expr.as_limit(slots), guarded)
        value = lower(expr.definition, guarded)
        if guarded and (requirements := expr.requirements()):
            messages = Head(tuple(f"{expr}: {rule}" for _, rule in requirements))
            value = Guard(messages, value, *(lower(margin) for margin, _ in requirements))
        return _read_at(value, expr.arguments_of_definition(), guarded)
    if isinstance(expr, sp.Derivative):
        return _derivative(expr, guarded)
    if isinstance(expr, Restricted):
        value = lower(expr.value, guarded)
        return _requiring(value, expr.terms) if guarded else value
    if isinstance(expr, sp.Subs):
        return _read_at(
            lower(expr.expr, guarded), dict(zip(expr.variables, expr.point, strict=True)), guarded
        )
    if not expr.has(Quantity, sp.Derivative, sp.Subs, Restricted, LimitAtInfinity):
        return expr
    args = (lower(arg, guarded) for arg in expr.args)
    return expr.func(*args, evaluate=False) if isinstance(expr, sp.Rel) else built(expr.func, *args)


def _read_at(lowered: sp.Expr, given: Mapping[sp.Symbol, sp.Expr], guarded: bool) -> sp.Expr:
    """A lowered formula at other values. What cancels then, or is not used, must still have a value."""
    values = {symbol: lower(value, guarded) for symbol, value in given.items() if value != symbol}
    result = substitute(lowered, values)
    if not guarded or not values:
        return result
    own = (term for term in partial_terms(lowered) if isinstance(term, sp.Pow | sp.log))
    moved = [read_at(term, values) for term in own if not term.has(Applied)]
    if sp.nan in moved:
        return _refusal(
            f"a formula has no value at {', '.join(f'{s} = {text(v)}' for s, v in values.items())[:200]}"
        )
    terms = [term for part in (*moved, *values.values()) for term in partial_terms(part)]
    return lower(restricted(result, terms), True) if terms else result


def limit_slots(node: Quantity) -> list[sp.Symbol]:
    """The slots whose infinite values stand for limits, and cannot just be put into the definition."""
    endless = [slot for slot, value in node.bindings.items() if value == sp.oo]
    if not (slots := [slot for slot in endless if not is_end_slot(node, slot)]):
        return []
    value, terms = lower(node.definition), node.endless_terms()
    is_plain = not value.has(Expectation)
    # A parameter can be infinite, as a cap is that never applies. An age or a time can only grow.
    terms += [slot for slot in slots if slot.name not in node.model.parameters]
    return [slot for slot in slots if is_plain or slot in terms or is_misread_at_infinity(value, slot)]


def joint_limit(function: sp.Expr, variables: Sequence[sp.Symbol]) -> sp.Expr:
    """The limit as all of `variables` grow. With several, their order must make no difference."""
    orders = [reduce(LimitAtInfinity, order, function) for order in (variables, variables[::-1])]
    if len(variables) > 1 and lower(orders[0]) != lower(orders[1]):
        names = " and ".join(map(text, variables))
        raise InputError(f"the limit as {names} grow may depend on which does so first; take one at a time")
    return orders[0]


def _limit(limit: LimitAtInfinity, guarded: bool) -> sp.Expr:
    cases = limit_cases(limit.function, limit.variable, partial(lower, guarded=True))
    message = f"{text(limit)[:200]} has no finite value here, or none that can be found with certainty"
    value = lower(sp.Piecewise(*map(tuple, cases), (_refusal(message) if guarded else sp.nan, True)), guarded)
    return (
        value if guarded else value.replace(lambda node: isinstance(node, Guard), lambda guard: guard.value)
    )


def _refusal(message: str) -> sp.Expr:
    """A branch that has no value, and says why."""
    return Guard(Head((message,)), sp.S.Zero, sp.S.NegativeOne)


def _derivative(expr: sp.Derivative, guarded: bool) -> sp.Expr:
    """On a break of the formula it is two-sided. On a step in a model's rates it is from the right."""
    operand, bare = with_dominating_ranges(expr.expr, expr.variables), lower(expr.expr)
    minds_breaks = _has_own_kinks(operand) or any(
        test.has(*expr.variables) for test in bare.atoms(sp.Eq, sp.Ne)
    )
    minds_breaks |= any(any(True for _ in slow_tails(bare, symbol)) for symbol in expr.variables)
    result = lower(operand, guarded and not minds_breaks)
    later: set[sp.Expr] = set()
    for order, symbol in enumerate(expr.variables):
        if order and guarded:  # a derivative can make an integral improper
            unguarded = result.replace(lambda node: isinstance(node, Guard), lambda guard: guard.value)
            later |= partial_terms(with_dominating_ranges(unguarded, [symbol])) - partial_terms(unguarded)
        if sp.count_ops(result) > limits.FORMULA_SIZE // 10:
            raise InputError("this derivative is too large to write out")
        result = slope(result, symbol) if minds_breaks else differentiate(result, symbol)
    if not guarded:
        return result
    if minds_breaks:
        message = f"{text(expr)[:200]} has no value on this break"
        result = result.xreplace({sp.nan: _refusal(message)})
    terms = [term for term in partial_terms(operand) if minds_breaks or _is_lost(term, expr.variables)]
    return _requiring(result, sorted({*terms, *later}, key=sp.default_sort_key))


def _has_own_kinks(expr: sp.Expr) -> bool:
    """Whether it has kinks as written, or in a quantity that is only a name for a formula."""
    formulas = (lower(node) for node in expr.atoms(Quantity))
    return has_kinks(expr) or any(has_kinks(formula) and not formula.has(Expectation) for formula in formulas)


def _is_lost(term: sp.Expr, variables: Sequence[sp.Symbol]) -> bool:
    """Whether the derivative may have a value where this part of its operand has none, as 1/y for log(y)."""
    if term.free_symbols.isdisjoint(variables):
        return True
    if isinstance(term, sp.Integral):
        return not all(isinstance(part, Quantity) for part in partial_terms(term.function))
    return not term.has(Quantity, sp.Derivative) or isinstance(term, sp.log | sp.Pow)


def _requiring(value: sp.Expr, terms: Sequence[sp.Expr]) -> sp.Expr:
    """A lowered `value`, guarded to exist only where each of some partial terms does."""
    messages = tuple(f"{text(term)[:200]} has no value" for term in terms)
    return Guard(Head(messages), value, *map(_margin, terms)) if terms else value


def _margin(term: sp.Expr) -> sp.Expr:
    """A formula that is negative, or has no value, where a partial term has none."""
    is_divisor = term.is_Pow and term.exp == -1
    if term.is_Pow and term.exp == sp.S.Half:
        return lower(term.base, True)
    if (is_divisor or isinstance(term, sp.log)) and not has_bound_cases(base := lower(term.args[0], True)):
        holds = sp.Ne(base, 0, evaluate=False) if is_divisor else sp.Gt(base, 0, evaluate=False)
        return sp.Piecewise((1, holds), (-1, True))
    size = (lower(term, True) + 1) ** 2  # the square of the term itself would cancel a root in it
    return 1 + size / (1 + size)  # nan for an infinity


def parameters_of(expr: sp.Basic) -> dict[str, Parameter]:
    """The parameters of the models in an expression. Models that share a name must agree on its default."""
    by_name: dict[str, Parameter] = {}
    for model in models_of(expr):
        for name, parameter in model.parameters.items():
            if (
                by_name.setdefault(name, parameter).value != parameter.value
                and parameter.symbol in expr.free_symbols
            ):
                raise InputError(
                    f"the models in this expression give {name} different defaults; "
                    f"read each quantity at its own, as in {name}={parameter.value}"
                )
            if set(by_name[name].choices) != set(parameter.choices) and parameter.symbol in expr.free_symbols:
                raise InputError(f"the models in this expression give {name} different choices")
    return by_name
