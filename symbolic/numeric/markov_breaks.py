"""The points at which a formula in time is not smooth, or does something too brief for samples to show."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import sympy as sp

from symbolic.model.calculus import differentiate, linear_root, switches
from symbolic.model.tables import LifeTable, TableForce
from symbolic.model.variables import t

_BRANCHING = (sp.Piecewise, sp.Abs, sp.Min, sp.Max, sp.floor, sp.ceiling, TableForce)


@dataclass(frozen=True)
class Switch:
    """A formula that is zero at a break, or for `stairs` a whole number. A `landmark` only guides the sampling."""

    formula: sp.Expr
    stairs: bool = False
    singular: bool = False
    landmark: bool = False
    table: LifeTable | None = None
    selected: tuple[sp.Expr, ...] = ()

    @property
    def root(self) -> sp.Expr | None:
        """Where it is zero, if it is linear in time."""
        return (
            None
            if self.formula.has(*_BRANCHING) and _branches(self.formula)
            else linear_root(self.formula, t)
        )


def switches_in(formulas: Iterable[sp.Expr]) -> list[Switch]:
    """All the switches, each after those that are needed to find it."""
    found: dict[object, Switch] = {}

    def add(switch: Switch, depth: int = 0) -> None:
        if t not in switch.formula.free_symbols:
            return
        root = switch.root
        key = (switch.formula, switch.table) if switch.stairs or root is None else sp.expand(root)
        if (known := found.get(key)) is not None:
            found[key] = replace(
                known, singular=known.singular or switch.singular, landmark=known.landmark and switch.landmark
            )
            return
        if root is None:
            # Between the turning points of a switch, no pair of its roots can hide.
            polynomial = switch.formula.is_polynomial(t) and not _branches(switch.formula)
            if (depth < 12 and polynomial) or (depth == 0 and not switch.formula.has(sp.Integral, sp.Sum)):
                for turn in _pieces(differentiate(switch.formula, t)):
                    if not _keeps_sign(turn):
                        add(Switch(turn, singular=switch.singular, landmark=True), depth + 1)
        found[key] = switch

    for formula in formulas:
        for switch in _own_switches(formula):
            add(switch)
    return list(found.values())


def _branches(formula: sp.Expr) -> bool:
    return any(t in node.free_symbols for node in formula.atoms(*_BRANCHING))


def _pieces(formula: sp.Expr) -> list[sp.Expr]:
    """Factors whose zeros are those of `formula`."""
    factors = (
        each.base if each.is_Pow and each.exp.is_positive else each for each in sp.Mul.make_args(formula)
    )
    return [each for each in factors if not (each.is_Pow and each.exp.is_negative)]


def _keeps_sign(formula: sp.Expr) -> bool:
    """Whether `formula` plainly has no zero: an exponential, or a sum of them with positive numbers."""
    if formula.is_Add or formula.is_Mul:
        return all(_keeps_sign(each) for each in formula.args)
    if formula.is_number:
        return bool(formula.is_positive)
    return _exponent(formula) is not None


def _exponent(node: sp.Basic) -> sp.Expr | None:
    """g, if `node` is exp(g) and varies with time."""
    if isinstance(node, sp.exp) and t in node.free_symbols:
        return node.args[0]
    if node.is_Pow and t in node.exp.free_symbols and t not in node.base.free_symbols:
        return node.exp * sp.log(node.base)
    return None


def _own_switches(node: sp.Basic, plain: bool = True) -> Iterator[Switch]:
    """Inner ones first. A `plain` part is a term of the formula, not multiplied by anything that varies."""
    if t not in node.free_symbols:
        return
    if isinstance(node, sp.Integral | sp.Sum):
        yield from _under_limits(node)
        return
    varying = [each for each in node.args if t in each.free_symbols and not each.has(sp.Rel)]
    passes = node.is_Add or isinstance(node, sp.Piecewise | sp.Tuple) or (node.is_Mul and len(varying) < 2)
    for argument in node.args:
        yield from _own_switches(argument, plain and passes)
    if isinstance(node, sp.Rel):
        yield Switch(node.lhs - node.rhs)
    elif isinstance(node, sp.Abs | sp.sign | sp.Heaviside):
        yield Switch(node.args[0])
    elif isinstance(node, sp.Min | sp.Max):
        yield from (Switch(a - b) for k, a in enumerate(node.args) for b in node.args[:k])
    elif isinstance(node, sp.floor | sp.ceiling):
        yield Switch(node.args[0], stairs=True)
    elif isinstance(node, TableForce):
        yield Switch(node.values[0], stairs=True, table=node.table, selected=node.values[1:])
    elif isinstance(node, sp.erf):
        yield Switch(node.args[0], landmark=True)
    elif (exponent := _exponent(node)) is not None:
        stairs = {each: sp.Dummy() for each in exponent.atoms(sp.floor, sp.ceiling)}
        linear = plain and exponent.is_polynomial(t) and not exponent.diff(t).has(t)
        if not linear and exponent.xreplace(stairs).has(t):
            yield Switch(exponent + 1, landmark=True)  # on the flank of a bump, however narrow
    elif isinstance(node, sp.log) or (node.is_Pow and not (node.exp.is_Integer and node.exp > 0)):
        yield from (Switch(each, singular=True) for each in _pieces(node.args[0]) if not _keeps_sign(each))


def _under_limits(node: sp.Integral | sp.Sum) -> Iterator[Switch]:
    """A sum steps with its limits. An integral has a kink where a limit passes a break of its integrand."""
    variable, *ends = node.limits[-1]
    for end in (end for end in ends if t in end.free_symbols):
        yield from _own_switches(end, False)
        if isinstance(node, sp.Sum):
            yield Switch(end, stairs=True)
        elif len(node.limits) == 1:
            inner = _own_switches(node.function.xreplace({variable: end}))
            yield from (replace(each, singular=False) for each in inner)
    yield from (Switch(each) for each in switches(node.function) if not each.has(*node.bound_symbols))
