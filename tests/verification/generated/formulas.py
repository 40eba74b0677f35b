"""Seeded formulas from the whole grammar, as the tuples that the judge evaluates."""

import math

oo = math.inf
_FREE = ("c", "k", "t", "y")
_ALIKE = [
    ("+", "-"),
    ("*", "/"),
    ("min", "max"),
    ("floor", "ceiling", "round"),
    ("<", "<="),
    (">", ">="),
    ("==", "!="),
    ("and", "or"),
    ("erf", "erfc"),
    ("sin", "cos"),
    ("annuity", "insurance", "due"),
]


def add(a, b):
    return ("+", a, b)


def sub(a, b):
    return ("-", a, b)


def mul(a, b):
    return ("*", a, b)


def div(a, b):
    return ("/", a, b)


def decay(rate, time):
    return ("exp", sub(0, mul(rate, time)))


class Composer:
    """Draws formulas in two free symbols, and alters them."""

    def __init__(self, random):
        self.random, self.pick = random, random.choice
        self.free = random.sample(_FREE, 2)

    def level(self):
        return self.pick([*self.free, 0, 1, 2, 0.5])

    def test(self, variable):
        sign = self.pick(["<", "<=", ">", ">=", "==", "!="])
        plain = (sign, variable, self.level())
        joined = (self.pick(["and", "or"]), plain, (">", self.pick(self.free), 1))
        return self.pick(
            [plain, plain, plain, joined, ("integer", variable), (">", mul(variable, variable), 0)]
        )

    def smooth(self, v):
        other = self.pick([*self.free, 1, 2])
        return self.pick(
            [
                v,
                mul(other, v),
                add(v, other),
                ("^", v, 2),
                decay(other, v),
                ("exp", v),
                div(1, add(1, ("^", v, 2))),
                (self.pick(["erf", "erfc", "sin", "cos"]), v),
            ]
        )

    def kinked(self, v):
        return self.pick([("abs", sub(v, self.level())), (self.pick(["min", "max"]), v, self.level())])

    def stepped(self, v):
        stair = (self.pick(["floor", "ceiling", "round"]), v)
        cases = ("when", self.test(v), self.pick([1, 2, v, self.smooth(v)]), self.pick([0, 1, v]))
        gap = sub(("ceiling", v), ("floor", v))
        removable = ("when", ("==", v, 0), self.pick([0, 1]), div(sub(("exp", v), 1), v))
        return self.pick([stair, stair, cases, cases, cases, gap, removable])

    def singular(self, v):
        shifted = self.pick([v, v, sub(v, self.level())])
        return self.pick(
            [div(1, shifted), ("log", shifted), ("sqrt", shifted), ("^", 0, v), ("^", v, self.free[0])]
        )

    def function(self, v, *kinds):
        """A formula in `v`, of one or two parts of the given kinds."""
        kinds = kinds or (self.smooth, self.kinked, self.stepped, self.stepped, self.singular)
        first = self.pick(kinds)(v)
        if self.random.random() < 0.6:
            return first
        second = self.pick(kinds)(self.pick([v, self.pick(self.free)]))
        return (self.pick("+*"), first, second)

    def bounded(self, v):
        return self.function(v, self.smooth, self.kinked, self.stepped)

    def term(self):
        v = self.pick(self.free)
        if self.random.random() < 0.8:
            return self.function(v) if self.random.random() < 0.7 else v
        return self.pick(
            [
                ("integral", self.bounded("r"), "r", 0, v),
                ("sum", self.function("i"), "i", self.pick([0, 1]), "m"),
                ("diff", self.function(v), v),
                ("p", v, "mu"),
                ("annuity", 1, v, "mu", "delta"),
            ]
        )

    def within(self, statement):
        """An equation with the same done to both its sides."""
        other, v = self.function(self.free[1]), self.free[0]
        test = self.test(v)
        context = self.pick(
            [
                lambda side: add(side, other),
                lambda side: mul(side, other),
                lambda side: div(side, other),
                lambda side: ("when", test, side, other),
                lambda side: ("max", side, 1),
                lambda side: ("at", side, v, 0),
                lambda side: ("at", side, v, 1),
                lambda side: ("diff", side, v),
            ]
        )
        return ("=", *map(context, statement[1:]))

    def slipped(self, formula):
        """With one number, symbol, operation or relation changed."""
        if not isinstance(formula, tuple):
            if isinstance(formula, str):
                return self.pick([add(formula, 1), self.pick(self.free), 0])
            return self.pick([0, 1, 2] if formula == oo else [formula + 1, formula - 1])
        name, *parts = formula
        alike = [other for group in _ALIKE if name in group for other in group if other != name]
        if alike and self.random.random() < 0.35:
            return (self.pick(alike), *parts)
        is_binding = name in ("integral", "sum", "diff", "at")
        place = self.pick([k for k in range(len(parts)) if not (is_binding and k == 1)])
        return (name, *parts[:place], self.slipped(parts[place]), *parts[place + 1 :])
