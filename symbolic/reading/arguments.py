"""Arguments given as NAME=VALUE, where a value may be a list, a range or a formula in other arguments."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

import sympy as sp

from symbolic import limits
from symbolic.errors import InputError, located, suggestion
from symbolic.model.calculus import substitute
from symbolic.model.model import Model
from symbolic.model.variables import VARIABLES
from symbolic.names import canonical_name
from symbolic.reading.formulas import read_formula
from symbolic.reading.scope import Scope


@dataclass(frozen=True)
class GivenArguments:
    """Exact `numbers`, `lists` of them, and `formulas` in the arguments that vary or come from elsewhere."""

    numbers: dict[str, sp.Expr]
    lists: dict[str, list[sp.Expr]]
    formulas: dict[sp.Symbol, sp.Expr]

    @property
    def floats(self) -> dict[str, float]:
        return {name: float(number) for name, number in self.numbers.items()}


def is_argument(word: str) -> bool:
    """Whether a word of a command is NAME=VALUE, and not a formula."""
    return bool(re.match(r"[^(=<>!]*=(?!=)", word))


def listed(text: str) -> list[str]:
    """The parts between the commas that are outside brackets and quotes."""
    parts, depth = [""], 0
    for token in re.findall(r""""[^"]*"|'[^']*'|.""", text, re.DOTALL):
        depth += (token in ("(", "[")) - (token in (")", "]"))
        if token == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def read_arguments(pairs: Iterable[str], model: Model) -> GivenArguments:
    """Such as `x=20..60:5`, `delta=0.02,0.03`, `t=1/12`, `sex=F` and `n=65-x`."""
    names = {name: sp.Symbol(name) for name in (*map(str, VARIABLES), *model.parameters)}
    given, seen = GivenArguments({}, {}, {}), set()
    for pair in pairs:
        with located(f"argument {pair!r}"):
            key, sign, text = pair.partition("=")
            name = canonical_name(key.strip())
            if not sign:
                raise InputError("expected NAME=VALUE, such as x=60")
            if name not in names:
                hint = "; the age at issue is x" if name == "age" else suggestion(name, names)
                raise InputError(f"unknown name {name!r}{hint}")
            if name in seen:
                raise InputError(f"{name} is given twice")
            seen.add(name)
            items = listed(re.sub(r"^\s*\[(.*)\]\s*$", r"\1", text))
            if name in model.parameters and (parameter := model.parameters[name]).choices:
                is_one = text.strip() in parameter.codes
                values = [
                    parameter.choice(item.strip("'\"")) for item in ([text.strip()] if is_one else items)
                ]
            else:
                values = _values(items, Scope(names))
            if len(values) > 1:
                given.lists[name] = values
                continue
            names[name] = values[0]
            if values[0].is_number:
                given.numbers[name] = values[0]
                continue
            symbol = sp.Symbol(name)
            for other, formula in given.formulas.items():
                given.formulas[other] = substitute(formula, {symbol: values[0]})
            given.formulas[symbol] = values[0]
    _check_size(math.prod(map(len, given.lists.values())))
    return given


def _values(items: list[str], scope: Scope) -> list[sp.Expr]:
    if any(re.match(r"0\d", item) for item in items[1:]):
        raise InputError("a comma separates the values of a list; write a number as in 0.03 or 100000")
    values = []
    for item in items:
        bounds = [read_formula(part, scope) for part in re.split(r"\.\.|:", item)]
        if (len(items) > 1 or len(bounds) > 1) and not all(bound.is_number for bound in bounds):
            raise InputError("the values of a list or a range must be numbers")
        values += bounds if len(bounds) == 1 else _range(bounds)
    return values


def _range(bounds: list[sp.Expr]) -> list[sp.Expr]:
    if len(bounds) > 3:
        raise InputError("a range is FIRST..LAST, or FIRST..LAST:STEP")
    first, last, step = (*bounds, sp.S.One)[:3]
    if not all(bound.is_finite for bound in bounds) or step == 0 or (last - first) / step < 0:
        raise InputError(f"steps of {step} do not lead from {first} to {last}; a range is FIRST..LAST:STEP")
    _check_size(count := int(sp.floor((last - first) / step)) + 1)
    return [first + k * step for k in range(count)]


def _check_size(rows: int) -> None:
    if rows > limits.RATE_BOOK_ROWS:
        raise InputError(f"the lists and ranges make more than the limit of {limits.RATE_BOOK_ROWS:,} rows")


def read_headings(pairs: Iterable[str]) -> dict[str, str]:
    """The heading of each argument's column, from NAME=HEADING."""
    headings = {}
    for pair in pairs:
        name, _, heading = map(str.strip, pair.partition("="))
        if not heading or name in headings:
            raise InputError(f"--read {pair!r}: expected NAME=HEADING, such as x=Age, once for each name")
        headings[name] = heading
    return headings
