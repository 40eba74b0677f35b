"""Named functions, such as \\ln, \\min and the laws of mortality."""

import inspect
from collections.abc import Callable
from functools import partial
from itertools import takewhile

import sympy as sp

from symbolic.errors import InputError
from symbolic.model.functions import nearest
from symbolic.model.laws import LAWS
from symbolic.quantities.notation.conventions import FUNCTIONS
from symbolic.reading.arithmetic import applied, exponential, product, raised, reciprocal
from symbolic.reading.latex.glyphs import begins_glyph
from symbolic.reading.latex.reader import Reader
from symbolic.reading.latex.tokens import GROUP, Misread, closing, split

_LARGEST_FACTORIAL = 160  # 160! is about 5e284, so it still fits a float
_BRACKETS = ("(", "[", r"\{")
_ELEMENTARY: dict[str, Callable[[sp.Expr], sp.Expr]] = {"exp": exponential, "ln": sp.log, "log": sp.log}
_WAVES: dict[str, Callable[[sp.Expr], sp.Expr]] = {"sin": sp.sin, "cos": sp.cos}
_BUILT: dict[str, Callable[..., sp.Expr]] = {**LAWS, "round": nearest}
_TYPED = (*_ELEMENTARY, *_WAVES, "min", "max", "erf", "erfc", "round")
"""The names that are read without a backslash."""


def _by_name() -> dict[str, list[type]]:
    by_name: dict[str, list[type]] = {}
    for function, latex in FUNCTIONS.items():
        by_name.setdefault(latex.removeprefix(r"\operatorname").strip("\\{}"), []).append(function)
    return by_name


_SPECIAL = _by_name()


def call(parser: Reader) -> sp.Expr | None:
    """The call at the cursor, if a function's name stands there."""
    token, length = parser.tokens[parser.place], 1
    name = token.text.removeprefix("\\")
    if token.sign.isalpha():  # exp(...) typed without its backslash
        letters = parser.tokens[parser.place : parser.place + 5]
        name = "".join(letter.sign for letter in takewhile(lambda letter: letter.sign.isalpha(), letters))
        length = len(name)
        if name not in _TYPED or any(letter.gap for letter in letters[1:length]):
            return None
    is_command = token.sign.startswith("\\") and not token.name
    is_declared = name in parser.scope.names or any(
        entry.pattern.glyph.name == name for entry in parser.notation
    )
    if not (name in _ELEMENTARY or name in _SPECIAL or name in _BUILT) or token.font == "italic":
        return None
    if not is_command:
        is_letter = name == "gamma" or len(name) == 1
        if token.font != "operator" and (is_declared or is_letter):
            return None
        if parser.peek(length) not in _BRACKETS and name not in _ELEMENTARY:
            return None
    if name == "E" and parser.peek(length) in _BRACKETS:
        inside = parser.tokens[parser.place + 2 : closing(parser.tokens, parser.place + 1)]
        if len(split(split(inside, "|")[0], ",")) == 1:
            return None  # a mean, and no exponential integral
    parser.place += length
    if name in _ELEMENTARY or name in _WAVES:
        return _elementary(parser, name)
    if parser.peek() not in _BRACKETS:
        raise Misread(token.at, f"{name} needs its arguments in brackets")
    values = parser.arguments()
    if name in _BUILT:
        try:
            inspect.signature(_BUILT[name]).bind(*values)
        except TypeError:
            raise InputError(f"{name} does not take {len(values)} arguments") from None
        return applied(_BUILT[name], *values)
    for function in _SPECIAL[name]:
        if function in (sp.Min, sp.Max):
            return applied(function, *values)
        if len(values) in function.nargs:  # type: ignore[attr-defined]
            # Evaluated, Γ(10000, x) would be written out as ten thousand terms.
            return applied(partial(function, evaluate=function in (sp.erf, sp.erfc)), *values)
    raise InputError(f"{name} does not take {len(values)} arguments")


def _elementary(parser: Reader, name: str) -> sp.Expr:
    """exp, ln, log, sin or cos, with any base or power, on a bracket or on the one factor that follows."""
    sign, scripts = parser.tokens[parser.place - 1], {}
    while parser.peek() in ("^", "_") and parser.peek() not in scripts:
        mark, script = parser.peek(), parser.tokens[parser.place + 1].inner
        scripts[mark], parser.place = parser.value(script), parser.place + 2
    if ("_" in scripts and name != "log") or not scripts.get("^", sp.S.One).is_positive:
        raise Misread(sign.at, f"{name} takes no such script")
    if parser.peek() in _BRACKETS:
        (argument,) = parser.arguments(1)
    else:
        is_braced = parser.peek() == GROUP and not begins_glyph(parser.tokens, parser.place)
        argument = product(parser.factor())
        following = parser.tokens[parser.place] if parser.begins_factor() else None
        if following is not None and following.name and not (is_braced or following.space):
            raise Misread(sign.at, f"how much does this {name} cover? Put its argument in brackets")
    value = applied((_ELEMENTARY | _WAVES)[name], argument)
    if "_" in scripts:
        value = product([value, reciprocal(applied(sp.log, scripts["_"]))])
    return raised(value, scripts["^"]) if "^" in scripts else value


def factorial(value: sp.Expr) -> sp.Expr:
    if value.is_number and not (value.is_Integer and 0 <= value <= _LARGEST_FACTORIAL):
        raise InputError(f"a factorial is of a whole number from 0 to {_LARGEST_FACTORIAL}")
    return sp.factorial(value)


def binomial(top: sp.Expr, bottom: sp.Expr) -> sp.Expr:
    is_small = all(number.is_Integer and abs(number) <= _LARGEST_FACTORIAL for number in (top, bottom))
    return sp.binomial(top, bottom, evaluate=is_small)
