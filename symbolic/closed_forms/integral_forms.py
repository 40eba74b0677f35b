"""Integral forms, for flows that have no closed form."""

import sympy as sp

from symbolic.closed_forms.exponential_polynomials import U, shapes, survival
from symbolic.closed_forms.flows import PAID, Flow, Node, Vector
from symbolic.closed_forms.parts import LARGEST, Later, size
from symbolic.closed_forms.piecewise import evolve, local, stretches
from symbolic.closed_forms.solver_context import Work
from symbolic.closed_forms.survival import table_ends
from symbolic.closed_forms.unsolved import TooLong, Unsolved
from symbolic.equations.terms import integral
from symbolic.model.calculus import substitute
from symbolic.model.nodes import Head
from symbolic.model.variables import n, t, x

_LETTERS = "uvwsr"


def closed_value(
    flow: Flow, held: Vector, since: sp.Expr, until: sp.Expr, final: Vector, work: Work
) -> sp.Expr:
    """What the nodes hold at `until`, each weighted by its entry in `final`."""
    with work.attempt():
        reached = evolve(flow, held, since, until, final, work)
    return sp.Add(*(final[node] * amount for node, amount in reached.items()))


def single_integral(flow: Flow, held: Vector, since: sp.Expr, until: sp.Expr, work: Work) -> sp.Expr:
    """What flows into `PAID`, as one integral of probabilities in closed form."""
    with work.attempt(), work.knowing((u := work.symbol(_LETTERS)) - since, until - u):
        rates = {a: substitute(weight, {U: u}) for (a, b), weight in flow.edges.items() if b == PAID}
        paid = integral(closed_value(flow, held, since, u, rates, work), u, since, until)
    work.note("The probabilities have a closed form, which leaves one integral over the time of payment.")
    return paid


def nested_integrals(
    flow: Flow, held: Vector, since: sp.Expr, until: sp.Expr, final: Vector, work: Work
) -> sp.Expr:
    """As `closed_value`, with an integral for each transition. `until` is not before `since`."""
    if until == sp.oo and final.keys() != {PAID}:
        raise Unsolved("the limit at infinite time is not known")
    nest = _Nest(flow, since, until, final, work)
    value = sp.Add(
        *(amount * nest.value(node, since)[0] for node, amount in held.items() if node in flow.interest)
    )
    if flow.edges:
        work.note("Condition on the time of the first transition, state by state; each gives one integral.")
    return value


class _Nest:
    """Values by the time of the next transition. An integral's variable goes by the depth beneath it."""

    def __init__(self, flow: Flow, since: sp.Expr, until: sp.Expr, final: Vector, work: Work) -> None:
        self.flow, self.since, self.until, self.final, self.work = flow, since, until, final, work
        self.cyclic = {node for members in flow.blocks() if len(members) > 1 for node in members}
        self.variables: list[sp.Symbol] = []
        self.known: dict[Node, tuple[sp.Expr, int]] = {}
        self.moment, self.inner = sp.Dummy("s"), work.symbol("rzy")

    def later(self, node: Node) -> tuple[sp.Expr, int]:
        """The value from any `moment` on."""
        if node not in self.known:
            with self.work.knowing(self.moment - self.since, self.until - self.moment):
                value, depth = self.value(node, self.moment)
            name = f"V{node[1] if node[1] > 1 else ''}_{self.work.labels.get(str(node[0]), '')}"
            self.known[node] = (
                Later(Head(name), value, self.moment) if size(value, False) > 12 else value,
                depth,
            )
        return self.known[node]

    def value(self, node: Node, time: sp.Expr) -> tuple[sp.Expr, int]:
        """The value of being in a node at a time, and how deep its integrals are nested."""
        try:
            return closed_value(self.flow, {node: sp.S.One}, time, self.until, self.final, self.work), 0
        except Unsolved as failure:
            if node in self.cyclic or isinstance(failure, TooLong):
                raise
        onward = [
            (weight, *self.later(target))
            for (source, target), weight in self.flow.edges.items()
            if source == node
        ]
        depth = max((route[2] for route in onward), default=0)
        value = self.final[node] * self.staying(node, time, self.until) if node in self.final else sp.S.Zero
        if closing := self.table_ends(node):
            self.work.note("Survival past the end of a life table is 0, so the integrals stop there.")
        if onward:
            self.require_open_targets(node)
            while len(self.variables) <= depth:
                self.variables.append(self.work.symbol(_LETTERS))
            u = self.variables[depth]
            gain = sp.Add(*(substitute(w, {U: u}) * substitute(v, {self.moment: u}) for w, v, _ in onward))
            # A payment date, unlike the time of a transition, can come after the table has ended.
            is_late = closing and time not in (0, self.moment)
            end = self.work.earliest(self.until, *closing)
            with self.work.knowing(u - time, self.until - u):
                end = sp.Max(time, end, evaluate=False) if is_late else end
                value += integral(self.staying(node, time, u) * gain, u, time, end)
        if size(value) > LARGEST // 10:
            raise TooLong
        return value, (depth + 1 if onward else depth)

    def table_ends(self, node: Node) -> list[sp.Expr]:
        """When each of a node's life tables ends with a q of 1. Past that, its integrals have no meaning."""
        return [end for rate in self.flow.exits[node] for end in table_ends(rate, U)]

    def require_open_targets(self, node: Node) -> None:
        """The form holds only if nobody can enter a state after its table has ended."""
        for source, target in self.flow.edges:
            if source != node:
                continue
            for closes in self.table_ends(target):
                if not any(self.work.ordered(end, closes) for end in (self.until, *self.table_ends(node))):
                    # `until` may be a date within a sum, which a condition on the whole cannot name.
                    is_term = self.until.free_symbols <= {x, t, n}
                    last = self.work.earliest(self.until if is_term else sp.oo, *self.table_ends(node))
                    if (condition := last <= closes) is sp.false or last == sp.oo:
                        raise Unsolved("lives go on past the end of a life table")
                    self.work.conditions.append(condition)

    def staying(self, node: Node, since: sp.Expr, until: sp.Expr) -> sp.Expr:
        """Discounted survival in a node, with an integral for each rate that has no closed one."""
        factors, open_rates = [], []
        for rate in (self.flow.interest[node], *self.flow.exits[node]):
            try:
                cut = stretches([rate], since, until, self.work)
                factors += [
                    survival(shapes(local([rate], stretch, self.work)[rate]), stretch.length)
                    for stretch in cut
                ]
            except Unsolved:
                open_rates.append(substitute(rate, {U: self.inner}))
        return sp.Mul(*factors) * sp.exp(-integral(sp.Add(*open_rates), self.inner, since, until))
