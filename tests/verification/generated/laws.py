"""Laws about seeded formulas, with and without their side conditions."""

from tests.verification.generated.formulas import Composer, add, decay, div, mul, oo, sub


class Laws(Composer):
    """Each `law_` method gives a relation, and whether it is sure to hold wherever both sides have a value."""

    def law_algebra(self):
        a, b = self.term(), self.term()
        return self.pick(
            [
                (("=", mul(a, add(b, 1)), add(mul(a, b), a)), True),
                (("=", div(mul(a, b), b), a), True),
                (("=", add(sub(a, a), b), b), True),
                (("=", ("exp", ("log", a)), ("abs", a)), True),
                (("=", ("^", ("sqrt", a), 2), ("abs", a)), True),
                (("=", ("sqrt", ("^", a, 2)), a), False),
                (("=", div(a, a), ("when", ("!=", a, 0), 1, 0)), True),
                (("=", ("log", mul(a, b)), add(("log", a), ("log", b))), True),
                (("=", ("^", 0, a), 0), False),
                (("=", ("^", ("^", a, 2), 0.5), ("abs", a)), True),
                (("=", ("when", (">", mul(a, b), 0), 1, 0), ("when", (">", a, 0), 1, 0)), False),
            ]
        )

    def law_steps(self):
        a, b, test = self.term(), self.term(), self.test(self.free[0])
        return self.pick(
            [
                (("=", add(("max", a, b), ("min", a, b)), add(a, b)), True),
                (("=", ("abs", a), ("when", (">", a, 0), a, sub(0, a))), True),
                (("=", add(("when", test, a, b), ("when", test, b, a)), add(a, b)), True),
                (("=", ("ceiling", a), sub(0, ("floor", sub(0, a)))), True),
                (("=", ("ceiling", a), add(("floor", a), 1)), False),
                (("=", ("floor", add(a, b)), add(("floor", a), ("floor", b))), False),
                (("=", ("when", test, a, b), b), False),
                (("=", a, ("at", a, self.free[0], self.pick([0, 1]))), False),
            ]
        )

    def law_inequality(self):
        a, b, f, v = self.term(), self.term(), self.bounded("s"), self.free[0]
        area = ("integral", f, "s", 0, "t")
        return self.pick(
            [
                ((">=", ("abs", a), a), True),
                ((">=", ("max", a, b), ("min", a, b)), True),
                ((">=", ("exp", a), add(1, a)), True),
                (("<", a, add(("floor", a), 1)), True),
                ((">", div(("^", a, 2), ("abs", a)), 0), True),
                ((">", ("^", a, 2), 0), False),
                ((">=", mul(a, b), 0), False),
                (("<=", area, ("integral", ("abs", f), "s", 0, "t")), False),
                ((">=", ("integral", ("^", f, 2), "s", 0, "y"), 0), False),
                ((self.pick(["<=", ">="]), a, ("at", a, v, 0)), False),
                ((self.pick(["<=", ">="]), area, mul("t", ("at", f, "s", self.pick([0, "t"])))), False),
                ((">=", ("diff", self.function(v), v), 0), False),
            ]
        )

    def law_integral(self):
        f, g, (v, w) = self.function("s"), self.bounded("s"), self.free
        middle, step = self.level(), self.stepped(v)

        def area(body, low=0, high=v):
            return ("integral", body, "s", low, high)

        mixed = ("exp", mul(("^", "s", 2), step))
        return self.pick(
            [
                (("=", area(f), add(area(f, 0, middle), area(f, middle))), True),
                (("=", area(add(f, g)), add(area(f), area(g))), True),
                (("=", area(f, w), sub(0, area(f, v, w))), True),
                (("=", area(g), area(("at", g, "s", sub(v, "s")))), True),
                (("=", area(mul(step, g)), mul(step, area(g))), True),
                (("=", area(div(g, v)), div(area(g), v)), True),
                (("=", area(div(1, v)), 1), False),
                (("=", area(mixed), area(("at", mixed, v, "s"))), False),
                (("=", area(mixed, 0, 1), area(("at", mixed, v, 0), 0, 1)), False),
                (("=", area(("when", ("<", "s", w), g, 0)), area(g, 0, ("min", v, w))), False),
                (("=", area(("when", ("==", "s", w), 5, g)), area(g)), True),
            ]
        )

    def law_nested(self):
        f, g, v = (
            self.pick([self.smooth, self.stepped])("r"),
            self.pick([self.smooth, self.kinked])("s"),
            self.free[0],
        )
        inner = ("integral", f, "r", 0, "s")
        both = mul(f, g)
        return self.pick(
            [
                (("=", ("integral", inner, "s", 0, v), ("integral", mul(sub(v, "r"), f), "r", 0, v)), True),
                (
                    (
                        "=",
                        ("integral", ("integral", both, "r", 0, 1), "s", 0, v),
                        mul(("integral", f, "r", 0, 1), ("integral", g, "s", 0, v)),
                    ),
                    True,
                ),
                (
                    (
                        "=",
                        ("integral", ("integral", both, "r", 0, "s"), "s", 0, v),
                        ("integral", ("integral", both, "s", "r", v), "r", 0, v),
                    ),
                    True,
                ),
                (
                    (
                        "=",
                        ("sum", ("integral", mul("j", g), "s", 0, v), "j", 1, "m"),
                        ("integral", ("sum", mul("j", g), "j", 1, "m"), "s", 0, v),
                    ),
                    True,
                ),
            ]
        )

    def law_derivative(self):
        v = self.free[0]
        f, g, body, test = self.function(v), self.function(v), self.function("s"), self.test(v)
        smooth, a, b = self.function("s", self.smooth), self.smooth(v), self.smooth(v)

        def slope(formula):
            return ("diff", formula, v)

        def rise(formula):
            change = sub(("at", formula, "s", v), ("at", formula, "s", 0))
            return ("=", ("integral", ("diff", formula, "s"), "s", 0, v), change)

        inside = mul(self.smooth("s"), f)
        return self.pick(
            [
                (("=", slope(mul(f, g)), add(mul(slope(f), g), mul(f, slope(g)))), True),
                (("=", slope(("exp", f)), mul(slope(f), ("exp", f))), True),
                (("=", slope(("when", test, a, b)), ("when", test, slope(a), slope(b))), False),
                (("=", slope(("when", test, a, ("at", a, v, 0))), ("when", test, slope(a), 0)), False),
                (("=", ("at", slope(f), v, self.pick([0, 1])), self.pick([0, 1])), False),
                (("=", slope(add(("max", a, b), ("min", a, b))), slope(add(a, b))), True),
                (("=", slope(slope(("max", ("^", v, 2), mul(2, ("^", v, 2))))), 4), True),
                (("=", slope(("integral", body, "s", 0, v)), ("at", body, "s", v)), False),
                (("=", slope(("integral", inside, "s", 0, 1)), ("integral", slope(inside), "s", 0, 1)), True),
                (("=", slope(self.stepped(v)), 0), False),
                (rise(smooth), True),
                (rise(body), False),
            ]
        )

    def law_sum(self):
        f, v = self.function("j"), self.free[0]

        def total(body, low=1, high="m"):
            return ("sum", body, "j", low, high)

        def term(index):
            return ("at", f, "j", index)

        return self.pick(
            [
                (("=", total(f, 0), add(total(f, 0, sub("m", 1)), term("m"))), True),
                (("=", total(sub(f, term(sub("j", 1)))), sub(term("m"), term(0))), True),
                (("=", total(f), total(term(sub(add("m", 1), "j")))), True),
                (("=", total(term(add("j", 1))), total(f, 2, add("m", 1))), True),
                (("=", total(div(term(v), "m")), term(v)), False),
                (("=", total(div("j", "m")), div(add("m", 1), 2)), False),
                (("=", total(("when", ("==", "j", 1), f, 0)), term(1)), False),
                (("<=", total(("exp", mul("j", self.stepped(v)))), "m"), False),
                (("=", total(term(v), 0, ("floor", "k")), mul(term(v), add("k", 1))), False),
            ]
        )

    def law_endless(self):
        v = self.pick(["c", "k"])
        scale = self.pick([v, ("^", v, 2), 1, self.stepped(v)])
        series = ("sum", mul(scale, decay(v, "j")), "j", 0, oo)
        area = ("integral", mul(scale, decay(v, "s")), "s", 0, oo)
        return self.pick(
            [
                (("=", series, div(scale, sub(1, decay(v, 1)))), True),
                (("=", area, div(scale, v)), True),
                (("=", ("integral", mul(v, decay(v, "s")), "s", 0, oo), 1), False),
                (("=", ("insurance", scale, oo, v, 0), scale), False),
                (("=", ("annuity", scale, oo, v, 1), div(scale, add(v, 1))), True),
                (("=", ("p", oo, v), 0), False),
                (("=", ("^", 0, ("p", oo, v)), 0), False),
                (("=", ("when", (">", ("p", oo, v), 0), 1, 0), 1), False),
                (
                    ("=", ("integral", ("annuity", sub(1, mul("s", "t")), oo, add("s", 1), 0), "s", 0, v), v),
                    False,
                ),
            ]
        )

    def law_limit(self):
        v, f = self.free[0], self.function("s", self.smooth)
        riemann = ("sum", div(("at", f, "s", div("j", "m")), "m"), "j", 1, "m")
        growth = ("^", add(1, div(v, "m")), "m")
        nominal = mul("m", sub(("exp", div(v, "m")), 1))
        return self.pick(
            [
                (("=", riemann, ("integral", f, "s", 0, 1)), True),
                (("=", riemann, self.pick([0, ("at", f, "s", 0)])), False),
                (("=", growth, ("exp", v)), True),
                (("=", growth, 1), False),
                (("=", nominal, v), True),
                (("=", nominal, 0), False),
                (("=", ("ceiling", div(1, "m")), 0), False),
                (("=", ("when", (">", div(v, "m"), 0), 1, 0), 0), False),
                (("=", div(add("m", v), add("m", 1)), 1), True),
            ]
        )

    def tending(self):
        """A formula in m, what infinity in place of m would make of it, and whether that is its limit."""
        v, rate = self.pick(self.free), self.pick(["c", "k"])
        small = self.pick([div(1, "m"), div(-1, "m"), div(1, add("m", 1)), div(v, "m")])
        smooth, rough = self.smooth("s"), self.function("s")
        length = self.pick([1, v, self.stepped(v)])

        def paid(end):
            return ("sum", decay(rate, "j"), "j", 1, end)

        return self.pick(
            [
                (("at", smooth, "s", add(v, small)), ("at", smooth, "s", v), True),
                (("at", rough, "s", add(v, small)), ("at", rough, "s", v), False),
                (div(add(v, small), add(v, div(2, "m"))), 1, False),
                (mul("m", small), 0, False),
                (decay(rate, "m"), 0, False),
                (("p", "m", rate), 0, False),
                (("p", "m", div(rate, "m")), 1, False),
                (div(("integral", length, "s", 0, "m"), "m"), 0, False),
                (sub(("integral", length, "s", 0, add("m", 1)), ("integral", length, "s", 0, "m")), 0, False),
                (sub(paid(add("m", 1)), paid("m")), 0, False),
                (div(paid("m"), "m"), 0, False),
                (("sum", div(1, ("^", 2, "j")), "j", 1, "m"), 1, True),
                (("when", (">", "m", v), 1, 0), 1, True),
                (("diff", div(("sin", mul(mul("m", "y"), 0.125)), "m"), "y"), 0, False),
            ]
        )

    def law_infinity(self):
        """The limit of parts that are joined, against the same of what infinity would make of each."""
        (first, a, is_sure), (second, b, is_also_sure) = self.tending(), self.tending()
        join, other = self.pick("+-*"), self.term()
        return self.pick(
            [
                (("=", ("lim", first), a), is_sure),
                (("=", ("lim", (join, first, second)), (join, a, b)), is_sure and is_also_sure),
                (("=", (join, ("lim", first), ("lim", second)), (join, a, b)), is_sure and is_also_sure),
                (("=", ("lim", div(first, add(second, 1))), div(a, add(b, 1))), False),
                (("=", add(mul(0, ("lim", first)), ("lim", second)), b), is_also_sure),
                (("=", mul(("lim", first), other), mul(a, other)), is_sure),
                ((">", ("lim", add(("abs", first), div(1, "m"))), 0), False),
            ]
        )

    def law_domain(self):
        """A term that cancels still restricts the domain, and by no more than it must."""
        v, is_open = self.pick(["y", "c", "k"]), self.random.random() < 0.5
        partial = self.pick([("log", v), div(1, ("sqrt", v))]) if is_open else ("sqrt", v)
        nothing = self.pick([mul(0, partial), sub(partial, partial), ("diff", partial, "t")])
        unless = ("when", ("==", "t", 1), 0, nothing)
        return self.pick(
            [
                (("=", add(("abs", v), nothing), v), True),
                ((">", add(v, nothing), 0), is_open),
                (("=", add(("when", (">", v, 0), 1, 0), nothing), 1), is_open),
                ((">", div(("^", v, 3), v), 0), True),
                ((">", add(v, unless), 0), False),
                ((">", add(v, ("sum", nothing, "j", 1, "m")), 0), False),
                ((">", add(v, ("integral", nothing, "s", 0, "t")), 0), False),
            ]
        )

    def law_pole(self):
        """A probability that is positive up to each horizon, or under each bounded intensity, may be 0."""
        v = self.pick(["c", "k", "t"])
        left = self.pick([("de_moivre", v), ("de_moivre", add(v, 1)), ("p", oo, self.pick(["c", "k"]))])
        gathered = ("integral", div(left, ("^", add(left, "s"), 2)), "s", 0, 1)
        kinked = add(("sqrt", add(left, ("^", "y", 2))), sub("y", ("abs", "y")))
        return self.pick(
            [
                (("=", ("de_moivre", v), ("max", sub(1, div(v, 2)), 0)), True),
                (("=", ("de_moivre", v), sub(1, div(v, 2))), False),
                ((self.pick([">", ">="]), left, self.pick([0, 0.5])), False),
                (("<=", left, 1), True),
                (("=", ("at", self.function("s"), "s", left), self.pick([0, 1])), False),
                (("=", ("when", (">", left, 0), 1, 0), 1), False),
                (("=", gathered, div(1, add(1, left))), False),
                (("=", ("integral", mul(left, decay(left, "s")), "s", 0, oo), 1), False),
                (("=", ("p", oo, left), 0), False),
                (("=", ("lim", div(1, add(mul("m", left), 1))), 0), False),
                (("=", ("at", ("diff", kinked, "y"), "y", 0), 0), False),
            ]
        )

    def law_quantity(self):
        term, other = self.random.sample(["c", "k"], 2)
        self.free = [other, "y"]  # in an amount, t is the running time
        amount = self.bounded("t")
        basis = (term, "mu", "delta")
        paid = mul(("at", amount, "t", "s"), decay(add("mu", "delta"), "s"))
        annuity = ("annuity", amount, *basis)
        return self.pick(
            [
                (("=", annuity, ("integral", paid, "s", 0, term)), True),
                (("=", ("insurance", amount, *basis), mul("mu", annuity)), True),
                (("=", ("due", amount, *basis), ("sum", paid, "s", 0, sub(("ceiling", term), 1))), True),
                (("=", ("due", amount, *basis), ("sum", paid, "s", 0, ("floor", term))), False),
                (("=", ("diff", annuity, term), ("at", paid, "s", term)), False),
                (("=", ("p", add("t", term), "mu"), mul(("p", "t", "mu"), ("p", term, "mu"))), True),
                (
                    ("=", ("p", "t", self.stepped(term)), ("p", "t", ("at", self.stepped(term), term, "t"))),
                    False,
                ),
                (("<=", ("annuity", 1, *basis), term), False),
                ((">=", annuity, 0), False),
            ]
        )
