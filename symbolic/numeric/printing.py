"""Lowered expressions as the NumPy statements of one function."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import reduce
from importlib import import_module

import sympy as sp

from symbolic.errors import InputError
from symbolic.model.graph import edge_name
from symbolic.model.nodes import AbstractRate
from symbolic.model.tables import TableForce
from symbolic.numeric.code import Module, identifier, unused
from symbolic.numeric.cuts import integrand_cuts
from symbolic.numeric.library import library_names
from symbolic.quantities.lowering import Guard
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
_CAN_FAIL = (Expectation, Guard, sp.Integral, sp.Sum)


class Body:
    """Writes each repeated part of `results` once, into a local variable."""

    def __init__(self, code: Module, arguments: Sequence[sp.Symbol], results: Iterable[sp.Basic]) -> None:
        self.code = code
        self.lines: list[str] = []
        self._locals: dict[sp.Basic, str] = {}
        self._required: set[sp.Expr] = set()
        self.header = ", ".join(self._local(symbol, symbol.name) for symbol in arguments)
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
        source, binding = self._source(expr)
        repeated = self._uses[expr] > 1 and expr.free_symbols and not isinstance(expr, Guard)
        if repeated or isinstance(expr, Expectation) or len(source) > 200:
            hint = expr.valuation.payments[0].kind if isinstance(expr, Expectation) else "part"
            self.lines.append(f"{self._local(expr, hint)} = {source}")
            return self._locals[expr]
        return source if binding <= within else f"({source})"

    def _local(self, expr: sp.Basic, hint: str) -> str:
        self._locals[expr] = unused(identifier(hint), {*self._locals.values(), *library_names()})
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
        if hasattr(expr, "numpy_source"):
            return expr.numpy_source(self.code, self.show), _ATOM
        for kind in type(expr).__mro__:
            if method := getattr(self, f"_{kind.__name__.lower()}", None):
                return method(expr)
        from symbolic.numeric.special import source

        if (special := source(expr, self.code, lambda part: self.show(part, _ATOM))) is None:
            raise InputError(f"{text(expr)} cannot be compiled: it is not among the functions of formulas")
        return special, _SUM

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
        signed = (f" - {each[1:]}" if each[0] == "-" else f" + {each}" for each in sources[1:])
        return sources[0] + "".join(signed), _SUM

    def _mul(self, expr: sp.Expr) -> tuple[str, int]:
        factors = sp.Mul.make_args(expr)
        is_constant = [each.is_number and not each.has(sp.Integral, sp.Sum) for each in factors]
        constant = sp.Mul(*(each for each, fixed in zip(factors, is_constant, strict=True) if fixed))
        above: list[str] = []
        below: list[str] = []
        for factor in (each for each, fixed in zip(factors, is_constant, strict=True) if not fixed):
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

    def _heaviside(self, expr: sp.Heaviside) -> tuple[str, int]:
        return self._call("np.heaviside", *expr.args)

    def _erf(self, expr: sp.erf) -> tuple[str, int]:
        return self._call(self.code.kernel("calling", "error_function"), *expr.args)

    def _spectralradius(self, expr: sp.Expr) -> tuple[str, int]:
        return self._call(self.code.kernel("calling", "spectral_radius"), *expr.args)

    def _piecewise(self, expr: sp.Piecewise) -> tuple[str, int]:
        (then, condition), *rest = expr.args
        if condition is sp.true:
            return self.show(then, _ATOM), _ATOM
        otherwise = sp.Piecewise(*rest) if rest else sp.nan
        if not (then.has(*_CAN_FAIL) or otherwise.has(*_CAN_FAIL)):
            return self._call("np.where", condition, then, otherwise)
        symbols = _ordered(then.free_symbols | otherwise.free_symbols)
        sides = self._inner("then", symbols, then), self._inner("otherwise", symbols, otherwise)
        arguments = ", ".join([self.show(condition), *sides, *map(self.show, symbols)])
        return f"{self.code.kernel('calling', 'branch')}({arguments})", _ATOM

    def _guard(self, expr: Guard) -> tuple[str, int]:
        for margin, message in zip(expr.margins, expr.messages, strict=True):
            if margin not in self._required and not (margin.is_number and margin.is_extended_nonnegative):
                self._required.add(margin)
                shown = ", ".join(f"{s.name!r}: {self.show(s)}" for s in _ordered(margin.free_symbols))
                self.lines.append(
                    f"{self.code.kernel('calling', 'require')}({self.show(margin)}, {message!r}, {{{shown}}})"
                )
        return self.show(expr.value, _ATOM), _ATOM

    def _expectation(self, expr: Expectation) -> tuple[str, int]:
        valuation = expr.valuation
        for formula in valuation.formulas():
            for rate in formula.atoms(AbstractRate):
                self._abstractrate(rate)
        solver = (
            "population" if valuation.population else "durations" if valuation.has_durations else "markov"
        )
        name = import_module(f"symbolic.numeric.{solver}").emit(expr, self.code)
        # np.where gives a scalar as an array without dimensions; a solver takes a float.
        values = (
            self.show(v) + "[()]" * (v.func in (sp.Piecewise, sp.ITE) and not v.has(*_CAN_FAIL))
            for v in expr.values
        )
        return f"{name}({', '.join(values)})", _ATOM

    def _abstractrate(self, rate: AbstractRate) -> tuple[str, int]:
        name = rate.name if isinstance(rate.name, str) else f'the intensity "{edge_name(rate.name)}"'
        raise InputError(f'{name} is abstract ("?"), so there is no number to compute; give it a formula')

    def _tableforce(self, expr: TableForce) -> tuple[str, int]:
        if any(expr.partials):
            raise InputError(
                f"select table {expr.table.name} has whole ages at selection, so no derivative by them"
            )
        arguments = [*map(self.show, expr.values), *[f"order={len(expr.partials)}"] * bool(expr.partials)]
        return f"{self.code.table(expr.table)}.force({', '.join(arguments)})", _ATOM

    def _exprwithlimits(self, expr: sp.Integral | sp.Sum) -> tuple[str, int]:
        *inner, (variable, *ends) = expr.limits
        if len(ends) != 2:
            raise InputError(f"the integral over {variable} needs both of its limits")
        body = expr.func(expr.function, *inner) if inner else expr.function
        symbols, kind = _ordered(body.free_symbols - {variable}), type(expr).__name__.lower()
        arguments = [
            repr(f"the {kind} over {variable.name}"),
            self._inner(f"{kind} term", [variable, *symbols], body),
        ]
        arguments += map(self.show, ends)
        if isinstance(expr, sp.Integral):
            points, lattices, switches = integrand_cuts(body, variable)
            lists = (
                map(self.show, points),
                (f"({self.show(origin)}, {self.show(spacing)})" for origin, spacing in lattices),
                (self._inner("switch", [variable, *symbols], switch) for switch in switches),
            )
            listed = ", ".join(f"[{', '.join(items)}]" for items in lists)
            arguments.append(f"{self.code.kernel('quadrature', 'Cuts')}({listed})")
        function = self.code.kernel("quadrature", f"definite_{kind}")
        return f"{function}({', '.join([*arguments, *map(self.show, symbols)])})", _ATOM

    def _inner(self, hint: str, arguments: Sequence[sp.Symbol], result: sp.Expr) -> str:
        return define_value(self.code, hint, arguments, result)


def define_value(
    code: Module, hint: str, arguments: Sequence[sp.Symbol], result: sp.Expr, doc: str = ""
) -> str:
    """Define a function that returns one value."""
    body = Body(code, arguments, [result])
    value = body.show(result)
    return code.define(hint, body.header, [*body.lines, f"return {value}"], doc)


def _ordered(symbols: Iterable[sp.Symbol]) -> list[sp.Symbol]:
    return sorted(symbols, key=sp.default_sort_key)


def _constant(number: sp.Expr) -> tuple[str, int]:
    value = complex("nan") if number.has(sp.nan, sp.zoo) else complex(number.evalf(25))
    real = value.real if abs(value.imag) <= 1e-20 * abs(value.real) else float("nan")
    source = repr(real).replace("inf", "np.inf").replace("nan", "np.nan")
    return source, _PRODUCT if real < 0 else _ATOM
