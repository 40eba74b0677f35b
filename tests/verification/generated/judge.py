"""A plain evaluator of formulas in floats. It shares no code with thiele.

A formula is a number, a name, or a tuple of an operation and its operands. Values of symbols and constants
are multiples of 1/2, and steps in a running variable lie at such values, so ties are exact and an integral
can be split at every break. Wherever floats cannot tell, the point is passed over.
"""

import math
import operator
from itertools import pairwise

from numpy.polynomial.legendre import leggauss

RELATIONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "=": operator.eq,
}
_INFIX = ("+", "-", "*", "/", "^", "and", "or", *RELATIONS)
_PLAIN = {
    **dict(zip("+-*", (operator.add, operator.sub, operator.mul), strict=True)),
    **{function.__name__: function for function in (abs, min, max)},
    **{name: getattr(math, name) for name in ("exp", "erf", "erfc", "sin", "cos")},
}
_RULES = [list(zip(*(part.tolist() for part in leggauss(size)), strict=True)) for size in (4, 7)]
_NEAR = 1e-9
_APART = 1e-4
"""Relative. Quadrature and differences are good to about 1e-7."""


class Untold(Exception):
    """The formula has no value here, or floats cannot tell what it is."""


def names(formula):
    if isinstance(formula, tuple):
        return set().union(*map(names, formula[1:]))
    return {formula} if isinstance(formula, str) else set()


def text(formula):
    if not isinstance(formula, tuple):
        return "oo" if formula == math.inf else f"({formula})" if str(formula)[0] == "-" else str(formula)
    name, *parts = formula
    shown = list(map(text, parts))
    if name in _INFIX:
        return f"({shown[0]} {name} {shown[1]})"
    if name == "at":
        return f"at({shown[0]}, {shown[1]}={shown[2]})"
    if name == "lim":
        return f"at({shown[0]}, m=oo)"
    if name == "de_moivre":
        return f"p(b, b, x=0, t={shown[0]})"
    if name == "p":
        return "p(a, a, t={}, mu={})".format(*shown)
    if name in ("annuity", "insurance", "due"):
        call = {"annuity": "annuity(a, a", "insurance": "insurance(a, d", "due": "annuity(a, a, frequency=1"}
        return call[name] + ", amount={}, n={}, mu={}, delta={})".format(*shown)
    return f"{name}({', '.join(shown)})"


def value(formula, point):
    if not isinstance(formula, tuple):
        return point[formula] if isinstance(formula, str) else formula
    name = formula[0]
    if name in _PLAIN:
        return _PLAIN[name](*[value(part, point) for part in formula[1:]])
    if name in _FORMS:
        return _FORMS[name](point, *formula[1:])
    operands = [value(part, point) for part in formula[1:]]
    if name in RELATIONS:
        return RELATIONS[name](_clear(operands[0] - operands[1]), 0)
    return _TOUCHY[name](*operands)


def _clear(number):
    """The number, unless it is too near zero for its sign to be trusted."""
    if 0 < abs(number) < _NEAR or math.isnan(number):
        raise Untold
    return number


def _floor(number):
    _clear(number - round(number))
    return float(math.floor(number))


def _power(base, exponent):
    _clear(exponent - round(exponent))
    return math.pow(_clear(base), exponent)


_TOUCHY = {
    "/": lambda above, below: above / _clear(below),
    "^": _power,
    "log": lambda number: math.log(_clear(number)),
    "sqrt": lambda number: math.sqrt(_clear(number)),
    "floor": _floor,
    "ceiling": lambda number: -_floor(-number),
    "round": lambda number: _floor(number + 0.5),
    "integer": lambda number: _floor(number) == number,
    "and": lambda first, second: first and second,
    "or": lambda first, second: first or second,
}


def _integral(function, low, high, point):
    """Gauss's rule between the breaks. Two sizes must agree on each panel, which they do not beside a pole."""
    if high < low:
        return -_integral(function, high, low, point)
    end = high if high < math.inf else max(low, 0) + 4
    if end - low > 12:
        raise Untold
    cuts = {k / 2 for k in range(math.floor(2 * low), math.ceil(2 * end))} | set(point.values())
    edges = [low, *sorted(cut for cut in cuts if low < cut < end), end] if low < end else []
    edges += [end + 0.25 * k**1.5 for k in range(1, 50)] if high == math.inf else []
    total = part = 0.0
    for start, stop in pairwise(edges):
        middle, half = (start + stop) / 2, (stop - start) / 2
        rough, part = (half * sum(w * function(middle + half * u) for u, w in rule) for rule in _RULES)
        if not abs(rough - part) <= 1e-5 * max(abs(part), abs(total), 0.01):
            raise Untold
        total += part
    if high == math.inf and abs(part) > 1e-10:
        raise Untold
    return total


def _sum(function, low, high):
    count = high - low + 1 if high < math.inf else 200
    if count < 0 or count > 600 or _floor(count) != count:
        raise Untold
    terms = [function(low + k) for k in range(int(count))]
    if high == math.inf and max(map(abs, terms[-20:])) > 1e-13:
        raise Untold
    return math.fsum(terms)


def _derivative(point, formula, symbol):
    """Differences of fourth order from each side. A derivative inside another takes a much shorter step."""
    step, here = point.get("step", 2**-9), point[symbol]

    def side(step):
        near = (point | {symbol: here + k * step, "step": abs(step) / 16} for k in range(5))
        return sum(
            w * value(formula, place) for w, place in zip((-25, 48, -36, 16, -3), near, strict=True)
        ) / (12 * step)

    right, left = side(step), side(-step)
    # Midway up a jump the two sides agree as well, but they grow as the step shrinks.
    if not max(abs(right - left), abs(right - side(step / 2))) <= 1e-6 * max(1, abs(right)):
        raise Untold
    return (right + left) / 2


def _survival(point, time, mu):
    time, mu = value(time, point), value(mu, point)
    if min(_clear(time), _clear(mu)) < 0:
        raise Untold
    return math.exp(-mu * time) if mu else 1.0


def _de_moivre(point, time):
    """Survival from birth under the intensity 1/(2 - age)."""
    if _clear(time := value(time, point)) < 0:
        raise Untold
    return max(1 - time / 2, 0.0)


def _area(point, body, variable, low, high):
    low, high = value(low, point), value(high, point)
    if variable not in names(body) and low < high < math.inf:
        return value(body, point) * (high - low)
    return _integral(_over(point, body, variable), low, high, point)


def _present_value(kind):
    def computed(point, amount, *keywords):
        term, mu, delta = (value(keyword, point) for keyword in keywords)
        if min(_clear(term), _clear(mu)) < 0:
            raise Untold

        def paid(time):
            return value(amount, point | {"t": time}) * math.exp(-(mu + delta) * time)

        if kind == "due":
            return _sum(paid, 0.0, -_floor(-term) - 1 if term < math.inf else term)
        return _integral(paid, 0.0, term, point) * (mu if kind == "insurance" else 1)

    return computed


def _over(point, body, variable):
    return lambda number: value(body, point | {variable: number})


_FORMS = {
    "when": lambda point, test, then, otherwise: value(then if value(test, point) else otherwise, point),
    "at": lambda point, body, symbol, place: value(body, point | {symbol: value(place, point)}),
    "integral": _area,
    "lim": lambda point, body: _limit(body, point, "m"),
    "de_moivre": _de_moivre,
    "sum": lambda point, body, index, low, high: _sum(
        _over(point, body, index), value(low, point), value(high, point)
    ),
    "diff": _derivative,
    "p": _survival,
    **{kind: _present_value(kind) for kind in ("annuity", "insurance", "due")},
}


def _limit(formula, point, symbol):
    """By Richardson's method, for a formula that tends to its limit like a power series in 1/m."""
    values = [value(formula, point | {symbol: float(size)}) for size in (32, 64, 128, 256, 512)]
    if max(values) - min(values) == 0:
        return values[0]
    for power in (1, 2, 3):
        values = [(2**power * fine - coarse) / (2**power - 1) for coarse, fine in pairwise(values)]
    if not abs(values[1] - values[0]) <= 1e-6 * max(1, abs(values[1])):
        raise Untold
    return values[1]


def truth(statement, point, growing=None):
    """Whether a relation holds at a point, in the limit of a `growing` symbol; None if that is not clear."""
    sign, *sides = statement
    try:
        left, right = (_limit(side, point, growing) if growing else value(side, point) for side in sides)
    except (Untold, ArithmeticError, ValueError):
        return None
    if not max(abs(left), abs(right)) < 1e7:
        return None
    if abs(left - right) > _APART * max(1, abs(left), abs(right)):
        return RELATIONS[sign](left, right)
    if sign not in ("<", ">"):
        return True
    # Rounding can make sides equal that are not, but hardly both exactly 0 or 1.
    return False if left == right and left in (0, 1) and not growing and _is_exact(statement) else None


def _is_exact(formula):
    exact = {"+", "-", "*", "abs", "min", "max", "floor", "ceiling", "when", "sum", "at", *RELATIONS}
    return not isinstance(formula, tuple) or (formula[0] in exact and all(map(_is_exact, formula[1:])))
