"""Expression nodes that apply something SymPy does not know, such as a life table, to SymPy values."""

import dataclasses
import hashlib
from typing import Any, Self

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.printer import Printer

from symbolic.model import typography


def fingerprint(thing: object) -> str:
    """A digest that is equal for equal dataclasses, tuples and expressions, in any process."""
    return hashlib.sha256(_spelled(thing).encode("utf-8", "backslashreplace")).hexdigest()[:32]


def _spelled(thing: object) -> str:
    if hasattr(thing, "digest"):
        return str(thing.digest)
    if isinstance(thing, sp.Basic):
        return type(thing).__name__ + _spelled(thing.args) if thing.args else sp.srepr(thing)
    if isinstance(thing, dict):
        return _spelled(tuple(thing.items()))
    if isinstance(thing, tuple | list):
        return "(" + ",".join(map(_spelled, thing)) + ")"
    if dataclasses.is_dataclass(thing):
        return type(thing).__name__ + _spelled([getattr(thing, f.name) for f in dataclasses.fields(thing)])
    return repr(thing)


class Head(sp.Atom):
    """Carries a frozen Python object inside an expression. Substitution does not look into it."""

    __slots__ = ("digest", "payload")

    def __new__(cls, payload: Any) -> Self:
        head = super().__new__(cls)
        head.payload, head.digest = payload, fingerprint(payload)
        return head

    def __getnewargs__(self) -> tuple[Any]:
        return (self.payload,)

    def _hashable_content(self) -> tuple[str]:
        return (self.digest,)

    def _sympystr(self, printer: Printer) -> str:
        return self.digest

    def _sympyrepr(self, printer: Printer) -> str:
        return f"Head({self.digest!r})"


class Applied(sp.Expr):
    """A real function, described by `payload`, at `values`."""

    is_commutative = True
    is_number = False

    @property
    def payload(self) -> Any:
        return self.args[0].payload

    @property
    def values(self) -> tuple[sp.Expr, ...]:
        return self.args[1:]

    def jumps(self) -> list[sp.Expr]:
        """Formulas in its values, at certain levels of which it may jump."""
        return []


class Differentiable(Applied):
    """An `Applied` whose derivatives are nodes of the same class. Its payload is `(subject, partials)`."""

    @classmethod
    def of(cls, subject: object, *values: sp.Expr, partials: tuple[int, ...] = ()) -> Self:
        return cls(Head((subject, tuple(sorted(partials)))), *values)

    @property
    def partials(self) -> tuple[int, ...]:
        """The positions in `values` by which it is differentiated, repeated for higher orders."""
        return self.payload[1]

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        terms = []
        for position, value in enumerate(self.values):
            if (inner := value.diff(symbol)) != 0:
                partials = (*self.partials, position)
                terms.append(inner * self.of(self.payload[0], *self.values, partials=partials))
        return sp.Add(*terms)

    def _latex(self, printer: Printer) -> str:
        name = getattr(self.payload[0], "name", self.payload[0])
        if isinstance(name, tuple):
            head = r"\mu^{" + r" \to ".join(typography.words(end or "") for end in name) + "}"
        else:
            head = typography.symbol(name if isinstance(name, str) else type(self).__name__)
        marks = "".join(rf"\partial_{{{position + 1}}} " for position in self.partials)
        return marks + head + printer._print(sp.Tuple(*self.values)).replace(r",\right)", r"\right)")

    def _call_text(self, name: str, printer: Printer) -> str:
        marks = "'" * len(self.partials) if len(self.values) == 1 else "".join(f"'{k}" for k in self.partials)
        return f"{name}{marks}({', '.join(printer._print(value) for value in self.values)})"


class AbstractRate(Differentiable):
    """Any non-negative function of its values: of the age, unless the model says otherwise."""

    @property
    def name(self) -> str | tuple[str | None, str | None]:
        """The definition that it stands for, or the source and target of its transition."""
        return self.payload[0]

    def _sympystr(self, printer: Printer) -> str:
        name = (
            self.name if isinstance(self.name, str) else f"mu[{self.name[0] or ''} -> {self.name[1] or ''}]"
        )
        return self._call_text(name, printer)


class ShareOf(Applied):
    """Inside a model's own formulas: the fraction of the population in a state at time `values[0]`."""

    @property
    def state(self) -> str:
        return self.payload

    def _sympystr(self, printer: Printer) -> str:
        return f"share({self.state})"

    def _latex(self, printer: Printer) -> str:
        return rf"\operatorname{{share}}_{{{typography.words(self.state)}}}({printer._print(self.values[0])})"


class Surd(sp.Function):
    """A positive constant to a long decimal power, which SymPy would try to factorise without end."""

    is_positive = True
    precedence = PRECEDENCE["Pow"] - 1

    def _eval_evalf(self, precision: int) -> sp.Expr:
        digits = precision // 3 + 10
        return sp.exp(self.args[1].evalf(digits) * sp.log(self.args[0].evalf(digits)))._eval_evalf(precision)

    def _sympystr(self, printer: Printer) -> str:
        return printer._print(sp.Pow(*self.args, evaluate=False))

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        power = printer._print(sp.Pow(*self.args, evaluate=False))
        return power if exp is None else rf"\left({power}\right)^{{{exp}}}"


def has_constant_range(expr: sp.Basic) -> bool:
    """Whether it holds a sum or an integral without symbols, whose sign SymPy takes from a quadrature."""
    return any(not node.free_symbols for node in expr.atoms(ExprWithLimits))


def is_even_power(expr: sp.Expr) -> bool:
    return bool(expr.is_Pow and expr.exp.is_Integer and expr.exp % 2 == 0)


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """`base**exponent`, safe for constants such as 1.05^0.0833333333 and the root of a squared integral."""
    for square in filter(is_even_power, () if exponent.is_Integer else sp.Mul.make_args(base)):
        if has_constant_range(square):
            rest = sp.Mul(*(factor for factor in sp.Mul.make_args(base) if factor != square))
            size = sp.Abs(square.base, evaluate=False) ** (square.exp * exponent)
            return size * power(rest, exponent)
    if exponent.is_Rational and exponent.q > 100 and base.is_number and base.is_positive and base != sp.E:
        return Surd(base, exponent)
    result = base**exponent
    if exponent.free_symbols and base == 0 and result.has(sp.zoo):  # SymPy makes zoo^y of 0^-y
        return sp.Piecewise((0, exponent > 0), (1, sp.Eq(exponent, 0)))
    if base.is_Pow and base.base == 0 and result.has(sp.zoo):
        return power(sp.S.Zero, base.exp * exponent)
    return result
