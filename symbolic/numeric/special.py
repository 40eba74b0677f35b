"""NumPy source for the nodes of closed forms, and for the special functions that they print as."""

from collections.abc import Callable

import sympy as sp

from symbolic.closed_forms.convolution import Convolution, DateSum, Periods
from symbolic.closed_forms.parts import Named, Stable
from symbolic.closed_forms.roots import RootSeries
from symbolic.closed_forms.special import GaussianIntegral, GompertzIntegral, IncompleteGamma, PowerIntegral
from symbolic.numeric.code import Module

_KERNELS = {
    Convolution: "exponential_convolution",
    DateSum: "date_sum",
    GompertzIntegral: "gompertz_integral",
    IncompleteGamma: "gompertz_integral",
    GaussianIntegral: "gaussian_integral",
    PowerIntegral: "power_integral",
    RootSeries: "root_series",
    Periods: "whole_periods",
    sp.uppergamma: "upper_gamma",
}


def source(node: sp.Basic, code: Module, show: Callable[[sp.Expr], str]) -> str | None:
    """The source of `node`, given a way to `show` its parts; None if it is none of ours."""
    if isinstance(node, Named):
        return show(node.args[2] if isinstance(node, Stable) else node.value)
    if type(node) not in _KERNELS:
        return None
    shown = (
        f"[{', '.join(map(show, arg))}]" if isinstance(arg, sp.Tuple) else show(arg) for arg in node.args
    )
    return f"{code.kernel('special', _KERNELS[type(node)])}({', '.join(shown)})"
