"""What the three printers share: infix formulas, names that do not collide, and lines of a readable length."""

import textwrap
from collections.abc import Callable, Hashable, Iterable, Mapping
from itertools import accumulate, count

import sympy as sp

from symbolic.numeric.backends.module import identifier
from symbolic.quantities.text import decimal_of
from symbolic.writing.exports.description import Call

BREAK = "\x1f"
"""A space at which a line may end. Users' text never holds it once it is quoted."""
WIDTH = 100
ATOM, POWER, PRODUCT, SUM, COMPARISON, LOGIC, CASES = range(7)
_LONGEST_NAME = 48
"""C99 tells 63 characters apart, and a name may still gain an ending."""
_LARGEST_EXACT = 2**53

Printed = tuple[str, int]
"""Source, and how loosely it binds."""


class Names:
    """ASCII names, one for each key. `is_reserved` says which are the language's; `fold` how it compares them."""

    def __init__(
        self,
        is_reserved: Callable[[str], object],
        taken: Iterable[str] = (),
        fold: Callable[[str], str] = str,
    ) -> None:
        self._is_reserved, self._fold = is_reserved, fold
        self._taken = set(map(fold, taken))
        self.spellings: dict[Hashable, str] = {}

    def __call__(self, key: Hashable, hint: str | None = None) -> str:
        if key not in self.spellings:
            stem = identifier(str(key) if hint is None else hint)[:_LONGEST_NAME]
            if self._is_reserved(stem):
                stem = f"v_{stem}" if self._is_reserved(f"{stem}_") else f"{stem}_"
            names = (stem if k == 1 else f"{stem.rstrip('_')}_{k}" for k in count(1))
            name = next(name for name in names if self._fold(name) not in self._taken)
            self._taken.add(self._fold(name))
            self.spellings[key] = name
        return self.spellings[key]


class Infix:
    """Prints a formula. A language gives `functions` by name, and `special` for each other call."""

    functions: Mapping[str, str] = {}
    operators: Mapping[str, tuple[str, int]] = {}
    space = " "
    gap = BREAK

    def show(self, formula: sp.Expr, within: int = CASES) -> str:
        """In brackets if it binds more loosely than `within`."""
        source, binding = self._printed(formula)
        return source if binding <= within else f"({source})"

    def applied(self, function: str, *values: sp.Expr | str) -> Printed:
        shown = (value if isinstance(value, str) else self.show(value) for value in values)
        return f"{function}({f',{self.gap}'.join(shown)})", ATOM

    def joined(self, sign: str, parts: Iterable[str]) -> str:
        return f"{self.space}{sign}{self.gap}".join(parts)

    def name(self, symbol: sp.Symbol) -> str:
        raise NotImplementedError

    def special(self, node: Call) -> Printed:
        raise NotImplementedError

    def literal(self, value: float) -> str:
        return repr(value).removesuffix(".0")

    def power(self, base: sp.Expr, exponent: sp.Expr) -> Printed:
        return f"{self.show(base, ATOM)}^{self.show(exponent, ATOM)}", POWER

    def negative(self, source: str, binding: int) -> str:
        return f"-{source}"

    def _printed(self, formula: sp.Expr) -> Printed:
        if formula.is_Symbol:
            return self.name(formula), ATOM
        if formula.is_Add:
            return self._sum(formula)
        if not isinstance(formula, Call):
            return self._product(formula)
        operation, values = formula.operation, formula.values
        if operation in self.operators:
            sign, binding = self.operators[operation]
            return self.joined(sign, (self.show(value, binding - 1) for value in values)), binding
        if operation in self.functions:
            return self.applied(self.functions[operation], *values)
        if operation == "less":
            return f"({self.joined('-', map(self.show, values))})", ATOM
        if operation == "margin":
            return self._product(sp.Mul(*values, evaluate=False))
        return self.power(*values) if operation == "pow" else self.special(formula)

    def _sum(self, total: sp.Expr) -> Printed:
        """What is added first, then what is subtracted, each with its numbers last."""
        terms = sorted(
            (is_lost, term.is_Number, self.show(-term if is_lost else term, PRODUCT))
            for term in total.args
            for is_lost in [bool(term.as_coeff_Mul()[0] < 0)]
        )
        source = self.negative(terms[0][2], POWER) if terms[0][0] else terms[0][2]
        for is_lost, _, term in terms[1:]:
            source = self.joined("-" if is_lost else "+", (source, term))
        return source, SUM

    def _product(self, product: sp.Expr) -> Printed:
        number, factors = product.as_coeff_mul()
        if number < 0:
            return self.negative(*self._printed(-product)), SUM if (-product).is_Add else PRODUCT
        above: list[Printed] = []
        below: list[Printed] = []
        for factor in factors:
            base, exponent = factor.args if factor.is_Pow else (factor, 1)
            printed = self._printed(base) if abs(exponent) == 1 else self.power(base, abs(exponent))
            (above if exponent > 0 else below).append(printed)
        above.sort(key=lambda printed: (not printed[0].isidentifier(), printed[0]))
        is_ratio = decimal_of(number) is None and max(number.p, number.q) < _LARGEST_EXACT
        top, bottom = (number.p, number.q) if is_ratio else (number, 1)
        if top != 1 or not above:
            above.insert(0, (self.literal(float(top)), ATOM))
        if bottom != 1:
            below.append((self.literal(float(bottom)), ATOM))
        if len(above) == 1 and not below:
            return above[0]
        first, others = (
            [part if binding <= POWER else f"({part})" for part, binding in side] for side in (above, below)
        )
        return self.joined("/", (self.joined("*", first), *others)), PRODUCT


def lines_of(source: str, indent: str) -> list[str]:
    """A statement, broken after operators and commas: late in a line, and within the fewest brackets."""
    pieces, lines = source.split(BREAK), []
    depths = list(accumulate(piece.count("(") - piece.count(")") for piece in pieces))
    start, lead = 0, indent
    while start < len(pieces):
        end, width, breaks = start, len(lead), []
        while end < len(pieces) and (end == start or width + len(pieces[end]) <= WIDTH):
            width += len(pieces[end]) + 1
            breaks += [end] if width > WIDTH // 3 else []
            end += 1
        if end < len(pieces) and breaks:
            end = 1 + min(reversed(breaks), key=lambda k: (depths[k], pieces[k][-1] in "*/"))
        lines.append(lead + " ".join(pieces[start:end]))
        start, lead = end, f"{indent}    "
    return lines


def one_line(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def comment(paragraphs: Iterable[str], lead: str) -> list[str]:
    """Each paragraph wrapped, with `lead` before every line. A paragraph keeps its indent."""
    lines = []
    for paragraph in map(one_line, paragraphs):
        indent = lead + ("      " if paragraph.startswith(" ") else "")
        wrapped = textwrap.wrap(
            paragraph, WIDTH, initial_indent=lead, subsequent_indent=indent, break_on_hyphens=False
        )
        lines += wrapped or [lead.rstrip()]
    return lines
