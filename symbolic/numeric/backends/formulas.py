"""Lowered expressions as the NumPy statements of one function."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import reduce

import sympy as sp

from symbolic.closed_forms.convolution import Convolution, DateSum, Periods
from symbolic.closed_forms.parts import Named, Stable
from symbolic.closed_forms.root_sums import RootSeries
from symbolic.closed_forms.special_integrals import (
    GaussianIntegral,
    GompertzIntegral,
    IncompleteGamma,
    PowerIntegral,
)
from symbolic.errors import InputError
from symbolic.model.nodes import AbstractRate
from symbolic.model.steps import StepValue, Tabulated
from symbolic.model.tables import TableForce
from symbolic.model.variables import x
from symbolic.numeric.analysis import refuse_abstract
from symbolic.numeric.backends.module import Module, identifier, listed, unused
from symbolic.numeric.breaks import find_breaks
from symbolic.numeric.closed_route import ClosedRoute
from symbolic.numeric.date_rounding import RoundingError, beyond_rounding
from symbolic.numeric.deferment import Otherwise
from symbolic.numeric.erfc_forms import Erfc, LogErfc, ScaledErfc, stable_tails
from symbolic.numeric.error_bounds import OneLessExp, Size
from symbolic.numeric.exposures import Accrued
from symbolic.numeric.population import SharePace, SolvedShare
from symbolic.numeric.problem import Break, onset
from symbolic.numeric.standing_breaks import Increment
from symbolic.quantities.guards import Caution, Guard
from symbolic.quantities.reserve_dependent.balancing import BalancingPremium
from symbolic.quantities.text import text
from symbolic.quantities.valuation import Expectation

_ATOM, _POWER, _PRODUCT, _SUM, _CONDITION = range(5)
_ELEMENTWISE = {
    sp.exp: "np.exp",
    sp.log: "np.log",
    sp.Abs: "np.abs",
    sp.floor: "np.floor",
    sp.ceiling: "np.ceil",
    sp.sign: "np.sign",
    **{getattr(sp, name): f"np.{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    sp.atan: "np.arctan",
}
_FOLDED = {sp.Min: "np.minimum", sp.Max: "np.maximum", sp.And: "np.logical_and", sp.Or: "np.logical_or"}
_KERNELS = {
    Convolution: "exponential_convolution",
    DateSum: "date_sum",
    GompertzIntegral: "gompertz_integral",
    IncompleteGamma: "gompertz_integral",
    GaussianIntegral: "gaussian_integral",
    PowerIntegral: "power_integral",
    RootSeries: "root_series",
    Periods: "whole_periods",
    RoundingError: "rounding_error",
    sp.uppergamma: "upper_gamma",
    sp.erf: "error_function",
    Erfc: "complementary_error_function",
    ScaledErfc: "scaled_erfc",
    LogErfc: "log_erfc",
}
_CAN_FAIL = (Expectation, Guard, Accrued, sp.Integral, sp.Sum)


class Body:
    """Writes each repeated part of `results` once, into a local variable."""

    def __init__(self, code: Module, arguments: Sequence[sp.Symbol], results: Iterable[sp.Basic]) -> None:
        self.code = code
        self.lines: list[str] = []
        self._locals: dict[sp.Basic, str] = {}
        self._required: set[sp.Expr] = set()
        self.parameters = [self._local(symbol, symbol.name) for symbol in arguments]
        self.header = ", ".join(self.parameters)
        self._uses: Counter[sp.Basic] = Counter()
        pending = list(results)
        while pending:
            self._uses[node := pending.pop()] += 1
            if self._uses[node] == 1:
                pending += getattr(node, "args", ())

    def show(self, expr: sp.Basic, within: int = _CONDITION) -> str:
        """Source for `expr`, bracketed if it binds more loosely than `within`."""
        if expr in self._locals:
            return self._locals[expr]
        if isinstance(expr, Named):  # under the name that it has in print
            value = expr.args[2] if isinstance(expr, Stable) else expr.value
            source = (
                self.show(value)
                if value in self._locals or isinstance(value, Named)
                else self._source(value)[0]
            )
            self.lines.append(f"{self._local(expr, expr.name)} = {source}")
            self._locals.setdefault(value, self._locals[expr])
            return self._locals[expr]
        source, binding = self._source(expr)
        repeated = self._uses[expr] > 1 and expr.free_symbols and not isinstance(expr, Guard)
        repeated = repeated and not (isinstance(expr, Size) and expr.args[1] == 1)
        if repeated or isinstance(expr, Expectation) or len(source) > 200:
            hint = expr.valuation.payments[0].kind if isinstance(expr, Expectation) else "part"
            self.lines.append(f"{self._local(expr, hint)} = {source}")
            return self._locals[expr]
        return source if binding <= within else f"({source})"

    def _local(self, expr: sp.Basic, hint: str) -> str:
        self._locals[expr] = unused(identifier(hint), self._locals.values())
        return self._locals[expr]

    def _call(self, function: str, *arguments: sp.Basic) -> tuple[str, int]:
        return f"{function}({', '.join(map(self.show, arguments))})", _ATOM

    def _source(self, expr: sp.Basic) -> tuple[str, int]:
        if expr in (sp.true, sp.false):
            return str(bool(expr)), _ATOM
        if isinstance(expr, sp.Expr) and expr.is_number and not expr.has(sp.Integral, sp.Sum):
            return _constant(expr)
        if expr.func is sp.log and 1 in sp.Add.make_args(expr.args[0]):
            return self._call("np.log1p", expr.args[0] - 1)
        if expr.func in _ELEMENTWISE:
            return self._call(_ELEMENTWISE[expr.func], *expr.args)
        if expr.func in _FOLDED:
            return reduce(lambda a, b: f"{_FOLDED[expr.func]}({a}, {b})", map(self.show, expr.args)), _ATOM
        if type(expr) in _KERNELS:
            return self._by_kernel(expr)
        for kind in type(expr).__mro__:
            if method := getattr(self, f"_{kind.__name__.lower()}", None):
                return method(expr)
        raise InputError(f"{text(expr)} cannot be compiled: it is not among the functions of formulas")

    def _by_kernel(self, expr: sp.Basic) -> tuple[str, int]:
        parts = (
            f"[{', '.join(map(self.show, part))}]" if isinstance(part, sp.Tuple) else self.show(part)
            for part in expr.args
        )
        return f"{self.code.kernel(_KERNELS[type(expr)])}({', '.join(parts)})", _ATOM

    def _symbol(self, symbol: sp.Symbol) -> tuple[str, int]:
        raise LookupError(f"{symbol} is not among the arguments {self.header}")

    def _add(self, expr: sp.Add) -> tuple[str, int]:
        constant, terms = expr.as_coeff_add()
        parts, sources = sorted(terms, key=lambda term: term.could_extract_minus_sign()), []
        for term in parts:
            factor, rest = term.as_coeff_Mul()
            if factor == -constant and isinstance(rest, sp.exp):
                scale = {1: "", -1: "-"}.get(factor, f"{self.show(factor)} * ")
                sources.append(f"{scale}np.expm1({self.show(rest.args[0])})")
                constant = sp.S.Zero
            else:
                sources.append(self.show(term, _SUM))
        if constant != 0:
            sources.insert(0 if constant > 0 else len(sources), self.show(constant))
        signed = (f" - {source[1:]}" if source[0] == "-" else f" + {source}" for source in sources[1:])
        return sources[0] + "".join(signed), _SUM

    def _mul(self, expr: sp.Expr) -> tuple[str, int]:
        factors = sp.Mul.make_args(expr)
        is_constant = [factor.is_number and not factor.has(sp.Integral, sp.Sum) for factor in factors]
        constant = sp.Mul(*(factor for factor, fixed in zip(factors, is_constant, strict=True) if fixed))
        above: list[str] = []
        below: list[str] = []
        for factor in (factor for factor, fixed in zip(factors, is_constant, strict=True) if not fixed):
            if factor.is_Pow and factor.exp.is_Number and factor.exp < 0:
                below.append(self.show(sp.Pow(factor.base, -factor.exp), _POWER))
            else:
                above.append(self.show(factor, _POWER))
        sign = "-" if constant == -1 and above else ""
        if (constant != 1 and not sign) or not above:
            above.insert(0, self.show(constant))
        return " / ".join([sign + " * ".join(above), *below]), _PRODUCT

    def _pow(self, expr: sp.Pow) -> tuple[str, int]:
        if expr.exp.is_Number and expr.exp < 0:
            return self._mul(expr)
        if expr.exp == sp.S.Half:
            return self._call("np.sqrt", expr.base)
        exponent = str(expr.exp) if expr.exp.is_Integer else self.show(expr.exp, _ATOM)
        return f"{self.show(expr.base, _ATOM)} ** {exponent}", _POWER

    def _relational(self, expr: sp.Rel) -> tuple[str, int]:
        return f"{self.show(expr.lhs, _SUM)} {expr.rel_op} {self.show(expr.rhs, _SUM)}", _CONDITION

    def _not(self, expr: sp.Not) -> tuple[str, int]:
        return self._call("np.logical_not", *expr.args)

    def _ite(self, expr: sp.Basic) -> tuple[str, int]:
        return self._call("np.where", *expr.args)

    def _size(self, size: Size) -> tuple[str, int]:
        value, sign = size.args
        return (self.show(value, _ATOM), _ATOM) if sign == 1 else self._call("abs", value)

    def _onelessexp(self, expr: OneLessExp) -> tuple[str, int]:
        return f"-np.expm1({self.show(expr.args[0])})", _PRODUCT

    def _accrued(self, expr: Accrued) -> tuple[str, int]:
        low, high, frequency = expr.args
        if isinstance(high, TableForce):
            name, kernel, rates, rows = (
                high.table.name,
                "TableExposure",
                self.code.table(high.table),
                high.rows,
            )
        else:
            name, kernel, rates, rows = high.steps.name, "StepExposure", self.code.steps(high.steps), ()
        exposure = self.code.assign(f"exposure {name}", f"{self.code.kernel(kernel)}({rates})")
        return self._call(exposure, low.values[0], high.values[0], frequency, *rows)

    def _heaviside(self, expr: sp.Heaviside) -> tuple[str, int]:
        return self._call("np.heaviside", *expr.args)

    def _spectralradius(self, expr: sp.Expr) -> tuple[str, int]:
        return self._call(self.code.kernel("spectral_radius"), *expr.args)

    def _piecewise(self, expr: sp.Piecewise) -> tuple[str, int]:
        """NumPy takes a comparison with NaN for false. Here such a condition leaves the formula without a value."""
        undecided = self._undecided(expr.args[0].cond)
        source, binding = self._cases(expr)
        return (f"np.where({undecided}, np.nan, {source})", _ATOM) if undecided else (source, binding)

    def _undecided(self, condition: sp.Basic) -> str:
        """Source for where a condition turns on a side that has no value; empty if it has no such sides."""
        if isinstance(condition, sp.Rel):
            sides = [side for side in condition.args if _may_lack_value(side)]
            self._uses.update(sides)
            return _joined("or", [f"np.isnan({self.show(side)})" for side in sides])
        if isinstance(condition, sp.ITE):
            return self._undecided(condition.to_nnf(simplify=False))
        doubts = {part: self._undecided(part) for part in condition.args}
        undecided = _joined("or", [doubt for doubt in doubts.values() if doubt])
        if not undecided or isinstance(condition, sp.Not):
            return undecided
        # One part that fails decides an "and", as in c > 0 and log(c) > 1; one that holds decides an "or".
        left_open = []
        for part, doubt in doubts.items():
            passes = (
                self.show(part) if isinstance(condition, sp.And) else self._call("np.logical_not", part)[0]
            )
            left_open.append(_joined("or", [doubt, passes]) if doubt else passes)
        return _joined("and", [undecided, *left_open])

    def _cases(self, expr: sp.Piecewise) -> tuple[str, int]:
        (then, condition), *rest = expr.args
        if condition is sp.true:
            return self.show(then, _ATOM), _ATOM
        otherwise = sp.Piecewise(*rest, evaluate=False) if rest else sp.nan
        if not (then.has(*_CAN_FAIL) or otherwise.has(*_CAN_FAIL)):
            return self._call("np.where", condition, then, otherwise)
        symbols = _ordered(then.free_symbols | otherwise.free_symbols)
        sides = self._inner("then", symbols, then), self._inner("otherwise", symbols, otherwise)
        arguments = ", ".join([self.show(condition), *sides, *map(self.show, symbols)])
        return f"{self.code.kernel('branch')}({arguments})", _ATOM

    def _otherwise(self, expr: Otherwise) -> tuple[str, int]:
        symbols = _ordered(expr.free_symbols)
        ways = (
            self._inner(hint, symbols, way)
            for hint, way in zip(("quickly", "otherwise"), expr.args, strict=True)
        )
        return (
            f"{self.code.kernel('first_that_serves')}({', '.join([*ways, *map(self.show, symbols)])})",
            _ATOM,
        )

    def _guard(self, expr: Guard) -> tuple[str, int]:
        self.require(expr)
        return self.show(expr.value, _ATOM), _ATOM

    def require(self, expr: Guard) -> None:
        for margin, message in zip(expr.margins, expr.messages, strict=True):
            if margin not in self._required and not (margin.is_number and margin.is_extended_nonnegative):
                self._required.add(margin)
                shown = ", ".join(f"{s.name!r}: {self.show(s)}" for s in _ordered(margin.free_symbols))
                check = self.code.kernel("caution" if isinstance(message, Caution) else "require")
                self.lines.append(f"{check}({self.show(margin)}, {message!r}, {{{shown}}})")

    def _expectation(self, expr: Expectation) -> tuple[str, int]:
        # np.where gives a scalar as an array without dimensions; a solver takes a float.
        values = (
            f"{self.show(v)}[()]"
            if v.func in (sp.Piecewise, sp.ITE) and not v.has(*_CAN_FAIL)
            else self.show(v)
            for v in expr.values
        )
        return f"{self.code.solver(expr)}({', '.join(values)})", _ATOM

    def _balancingpremium(self, root: BalancingPremium) -> tuple[str, int]:
        symbols = _ordered(root.free_symbols)
        balance = self._inner("reserve at issue", [root.premium, *symbols], root.balance)
        arguments = [balance, self.show(root.annuity), repr(root.no_solution), *map(self.show, symbols)]
        return f"{self.code.kernel('balancing_premium')}({', '.join(arguments)})", _ATOM

    def _increment(self, _: Increment) -> tuple[str, int]:
        return "0.0", _ATOM

    def _solvedshare(self, share: SolvedShare) -> tuple[str, int]:
        values = ", ".join(map(self.show, share.values[:-1]))
        return f"{self.code.solver(share.system)}({share.component}, {values})", _ATOM

    def _sharepace(self, pace: SharePace) -> tuple[str, int]:
        return self._call(f"{self.code.solver(pace.system)}.pace", *pace.values)

    def _abstractrate(self, rate: AbstractRate) -> tuple[str, int]:
        raise refuse_abstract(rate)

    def _tableforce(self, expr: TableForce) -> tuple[str, int]:
        arguments = list(map(self.show, (expr.age, *expr.rows)))
        if expr.scale is not None:
            arguments.append(f"scale={self.show(expr.scale)}")
        orders = zip(("order", "by_scale"), expr.orders, strict=True)
        arguments += [f"{key}={order}" for key, order in orders if order]
        return f"{self.code.table(expr.table)}.force({', '.join(arguments)})", _ATOM

    def _stepvalue(self, expr: StepValue) -> tuple[str, int]:
        return self._call(f"{self.code.steps(expr.steps)}.level", *expr.values)

    def _product(self, expr: sp.Product) -> tuple[str, int]:
        raise InputError("a product over a range cannot be compiled; write it as exp of a sum of logarithms")

    def _exprwithlimits(self, expr: sp.Integral | sp.Sum) -> tuple[str, int]:
        *inner, (variable, *ends) = expr.limits
        if len(ends) != 2:
            raise InputError(f"the integral over {variable} needs both of its limits")
        body = expr.func(expr.function, *inner) if inner else expr.function
        symbols, kind = _ordered(body.free_symbols - {variable}), type(expr).__name__.lower()
        if isinstance(expr, sp.Integral):
            body = beyond_rounding(body, frozenset({variable}))
        arguments = [
            repr(f"the {kind} over {variable.name}"),
            self._inner(f"{kind} term", [variable, *symbols], body),
            *map(self.show, ends),
        ]
        may_be_endless = not all(end.is_number and end.is_finite for end in ends)
        keywords = ["cheap=True"] if may_be_endless and not body.has(*_CAN_FAIL) else []
        if isinstance(expr, sp.Integral):
            breaks = [break_source(self.code, cut, symbols) for cut in find_breaks([body], variable)]
            arguments.append(f"[{', '.join(breaks)}]")
        elif may_be_endless:
            cuts = (cut for cut in find_breaks([body], variable) if not (cut.table or cut.steps or cut.dated))
            if breaks := [
                break_source(self.code, cut, symbols) for cut in cuts if cut.slope is not None or keywords
            ]:
                keywords.append(f"breaks=[{', '.join(breaks)}]")
        function = self.code.kernel(f"definite_{kind}")
        return f"{function}({', '.join([*arguments, *map(self.show, symbols), *keywords])})", _ATOM

    def _inner(self, hint: str, arguments: Sequence[sp.Symbol], result: sp.Expr) -> str:
        return define_value(self.code, hint, arguments, result)


def define_value(
    code: Module, hint: str, arguments: Sequence[sp.Symbol], result: sp.Expr, doc: str = ""
) -> str:
    """Define a function that returns one value."""
    body = value_body(code, arguments, result)
    return code.define(hint, body.header, body.lines, doc)


def value_body(code: Module, arguments: Sequence[sp.Symbol], result: sp.Expr) -> Body:
    result = stable_tails(result)
    body = Body(code, arguments, [result])
    value = body.show(result)
    body.lines.append(f"return {value}")
    return body


def closed_body(code: Module, arguments: Sequence[sp.Symbol], route: ClosedRoute) -> Body:
    """The checks, the formula, and then the test that sends a policy to the stable route."""
    body = Body(code, arguments, [route.value, *route.tests])
    for guard in route.guards:
        body.require(guard)
    value = body.show(route.value)
    body.lines.append(
        "# Where rounding could cost its digits, or it does not apply, the stable route takes over."
    )
    sure = " & ".join([body.show(test, _ATOM) for test in route.tests]) or "True"
    body.lines.append(f"return {code.kernel('trusted')}({value}, {sure})")
    return body


def define_values(
    code: Module, hint: str, arguments: Sequence[sp.Symbol], results: Iterable[sp.Expr], doc: str = ""
) -> str:
    """Define a function that returns a tuple of values."""
    formulas = [stable_tails(sp.sympify(result, strict=True)) for result in results]
    body = Body(code, arguments, formulas)
    values = listed([body.show(formula) for formula in formulas], "")
    return code.define(hint, body.header, [*body.lines, *f"return {values}".split("\n")], doc)


def break_source(code: Module, cut: Break, slots: Sequence[sp.Symbol]) -> str:
    """The `kernels.roots.Break` for a break."""
    arguments = [cut.variable, *([onset] if cut.along == "both" else []), *slots]
    results = [cut.switch, *([] if cut.slope is None else [cut.slope]), *cut.selected]
    level = "a whole number" if cut.stairs else "zero"
    doc = f"A {'landmark' if cut.landmark else 'break'} where {text(cut.switch)[:200]} is {level}."
    options = {
        "linear": cut.slope is None and "False",
        "stairs": cut.stairs,
        "singular": cut.singular,
        "table": cut.table is not None and code.table(cut.table),
        "closes_anywhere": cut.closes_anywhere,
        "steps": cut.steps is not None and code.steps(cut.steps),
        "in_age": cut.switch.has(x) and (cut.singular or cut.table is not None),
        "landmark": cut.landmark,
        "dated": cut.dated,
        "along": cut.along != "time" and repr(cut.along),
        "speed": bool(cut.speeds) and define_values(code, "speed", arguments, cut.speeds),
    }
    parts = [define_values(code, "switch", arguments, results, doc)]
    parts += [f"{name}={source}" for name, source in options.items() if source]
    return f"{code.kernel('Break')}({', '.join(parts)})"


def _may_lack_value(formula: sp.Basic) -> bool:
    """Whether it reads a table or a curve, which may have ended, or takes a logarithm or a root."""
    if isinstance(formula, Expectation) or not formula.free_symbols:
        return False
    is_root = formula.is_Pow and not (formula.exp.is_Integer or formula.base.is_positive)
    return is_root or isinstance(formula, Tabulated | sp.log) or any(map(_may_lack_value, formula.args))


def _joined(operation: str, conditions: Sequence[str]) -> str:
    return reduce(lambda a, b: f"np.logical_{operation}({a}, {b})", conditions) if conditions else ""


def _ordered(symbols: Iterable[sp.Symbol]) -> list[sp.Symbol]:
    return sorted(symbols, key=sp.default_sort_key)


def _constant(number: sp.Expr) -> tuple[str, int]:
    value = complex("nan") if number.has(sp.nan, sp.zoo) else complex(number.evalf(25))
    real = value.real if abs(value.imag) <= 1e-20 * abs(value.real) else float("nan")
    source = repr(real).replace("inf", "np.inf").replace("nan", "np.nan")
    return source, _PRODUCT if real < 0 else _ATOM
