"""The propagator of y' = y·A(t) over one panel, from the entries of A at its Lobatto nodes.

Arrays of values are indexed by entry, node and panel, and are already multiplied by the panel's width.
The diagonal is integrated exactly. What remains is a sum over paths with no subtraction in it, so a tiny
entry of the propagator is as accurate as a large one, and equal rates need no special case.
"""

from functools import lru_cache

import numpy as np

from symbolic.numeric.kernels.rules import lobatto_interpolation, lobatto_rule

_MOST_TURNS = 80  # round a cycle; the weights fall factorially, so a light panel needs far fewer
_NEGLIGIBLE_TURN = 1e-12  # of the sum so far, in a sweep whose successor adds much less again


class Sparsity:
    """Where A has entries off its diagonal, and the order in which to integrate them.

    Only the first `live` of its `size` rows have any. They come in blocks of `block` rows, each a copy of
    the graph, and a row's diagonal is minus the sum of its leak and its entries within its block.
    """

    def __init__(self, edges: tuple[tuple[int, int], ...], live: int, block: int, size: int) -> None:
        self.edges, self.live, self.block, self.size = edges, live, block, size
        self.sources, self.targets = np.array(edges, dtype=np.intp).reshape(-1, 2).T
        inside = (self.targets < live) & (self.sources // block == self.targets // block)
        self.inside = [(edge, int(self.sources[edge])) for edge in np.flatnonzero(inside)]
        reach = np.eye(size)
        reach[self.sources, self.targets] = 1
        for _ in range(size.bit_length()):
            reach = np.sign(reach @ reach)
        self.cyclic = (np.arange(live)[:, None] == self.sources) * reach[self.targets, self.sources]
        """By row, 1 for each of its entries that lies on a cycle."""
        leader = (reach * reach.T).argmax(axis=1)
        self.order = np.lexsort((leader[:live], reach.sum(axis=0)[:live]))
        ranked = [*self.order.tolist(), *range(live, size)]
        self.classes = [
            [row for row in ranked if leader[row] == first] for first in dict.fromkeys(leader[ranked])
        ]
        self.inflows: list[list[tuple[int, int]]] = [[] for _ in range(size)]
        for edge, (source, target) in enumerate(edges):
            self.inflows[target].append((source, edge))
        lengths: dict[int, int] = {}
        for members in self.classes:
            before = max(
                (lengths.get(source, 0) for row in members for source, _ in self.inflows[row]), default=0
            )
            lengths |= dict.fromkeys(members, before + len(members))
        self.depth = max(lengths.values())
        """The number of rows on the longest path."""

    def diagonal(self, leaks: np.ndarray, flows: np.ndarray) -> np.ndarray:
        diagonal = -leaks
        for edge, row in self.inside:
            diagonal[row] -= flows[edge]
        return diagonal


@lru_cache(maxsize=256)
def sparsity_of(edges: tuple[tuple[int, int], ...], live: int, block: int, size: int) -> Sparsity:
    return Sparsity(edges, live, block, size)


def integrating_factors(pattern: Sparsity, diagonal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The integral of each row's diagonal over the panel, and up to each node its source's less its target's."""
    totals = np.zeros((pattern.live + 1, *diagonal.shape[1:]))
    np.matmul(lobatto_rule(diagonal.shape[1]).integral, diagonal, out=totals[:-1])
    gaps = np.empty((len(pattern.edges), *diagonal.shape[1:]))
    for edge, (source, target) in enumerate(pattern.edges):
        np.subtract(totals[source], totals[min(target, pattern.live)], out=gaps[edge])
    return totals[:-1, -1], gaps


def path_sums(
    pattern: Sparsity, totals: np.ndarray, couplings: np.ndarray, integrand: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The propagators by panel, and for each row on a cycle the sum of the paths back to it, by node and panel.

    `couplings` are the entries times the exponentials of their gaps.
    What the last column integrates is added to `integrand`, by row, node and panel.
    """
    live, (_, nodes, panels) = pattern.live, couplings.shape
    integral = lobatto_rule(nodes).integral
    result = np.zeros((pattern.size, pattern.size, panels))
    done: dict[int, np.ndarray] = {}
    returns = []

    for members in pattern.classes:
        if members[0] >= live:
            result[members[0], members[0]] = 1
            for source, edge in pattern.inflows[members[0]]:
                gained, reaching = done[source] * couplings[edge], pattern.order[: len(done[source])]
                result[reaching, members[0]] += integral[-1] @ gained
                if integrand is not None and members[0] == pattern.size - 1:
                    integrand[reaching] += gained
            continue
        rows = len(done) + len(members)  # no later row reaches these columns
        for column in members:
            flows = [
                done[source] * couplings[edge] for source, edge in pattern.inflows[column] if source in done
            ]
            flows.sort(key=len)
            reached = np.zeros((rows, nodes, panels))
            for flow in flows[:-1]:
                flows[-1][: len(flow)] += flow
            if flows:
                np.matmul(integral, flows[-1], out=reached[: len(flows[-1])])
            reached[len(done)] += 1
            done[column] = reached
        if len(members) > 1:
            _add_turns(pattern, members, done, couplings)
            returns += [done[column][row] for row, column in enumerate(members, rows - len(members))]
        for column in members:
            result[pattern.order[:rows], column] = done[column][:, -1] * np.exp(totals[column])
    return result.transpose(2, 0, 1), np.reshape(returns, (-1, nodes, panels))


def _add_turns(
    pattern: Sparsity, members: list[int], done: dict[int, np.ndarray], couplings: np.ndarray
) -> None:
    """Add the paths that turn back among `members`, in sweeps there and back. Their weights fall factorially."""
    integral = lobatto_rule(couplings.shape[1]).integral
    onward: dict[int, list[tuple[int, int]]] = {column: [] for column in members}
    waiting: dict[int, np.ndarray] = {}

    def send(flow: np.ndarray, target: int) -> None:
        waiting[target] = np.add(flow, waiting[target], out=flow) if target in waiting else flow

    for place, target in enumerate(members):
        for source, edge in pattern.inflows[target]:
            if source in onward:
                onward[source].append((target, edge))
            if source in members[place:]:
                send(done[source] * couplings[edge], target)
    sums, panels = {column: done[column] for column in members}, None
    for sweep in range(_MOST_TURNS):
        matters = np.full(couplings.shape[2], sweep < 2)
        for column in (*members[-2:0:-1], *members):
            if column in waiting:
                turn = integral @ waiting.pop(column)
                sums[column] += turn
                if sweep >= 2:
                    matters |= (np.abs(turn[:, -1]) > _NEGLIGIBLE_TURN * np.abs(sums[column][:, -1])).any(
                        axis=0
                    )
                for target, edge in onward[column]:
                    send(turn * couplings[edge], target)
        if not matters.any():
            break
        if panels is None and len(matters) > 256 and matters.mean() < 0.25:  # go on with the slow ones alone
            panels = np.flatnonzero(matters)
            couplings = couplings.take(panels, axis=2)
            for arrays in (sums, waiting):
                arrays.update({column: array.take(panels, axis=2) for column, array in arrays.items()})
    if panels is not None:
        for column in members:
            done[column][:, :, panels] = sums[column]


@lru_cache(maxsize=256)
def _doubling_maps(nodes: int, level: int) -> np.ndarray:
    """From the starts of steps of length 2^-level to both halves of steps twice as long, within [0, 1]."""
    step = 0.5**level
    starts = lobatto_rule(nodes).nodes * (1 - 2 * step)
    return lobatto_interpolation(nodes, np.concatenate([starts, starts + step]) / (1 - step))


def doubled_propagators(
    pattern: Sparsity, leaks: np.ndarray, flows: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The propagators of stiff panels, and whether each can be trusted.

    The propagator over a short step is a smooth function of where the step starts, however large the rates.
    Two steps make a longer one, so the cost grows with the logarithm of the rates. Each block gets a
    column for what has leaked, and its rows are rescaled to sum to one: otherwise every doubling would also
    double the rounding error.
    """
    live, block, size, (_, nodes, panels) = pattern.live, pattern.block, pattern.size, leaks.shape
    rule, whole = lobatto_rule(nodes), size + live // block
    sinks = tuple((row, size + row // block) for row in range(live))
    extended = sparsity_of(pattern.edges + sinks, live, block, whole)
    values = np.concatenate([pattern.diagonal(leaks, flows), flows, leaks])
    levels = max(int(np.log2(np.abs(values[:live]).max() + 1)) + 1, pattern.depth.bit_length() + 2)
    step = 0.5**levels
    spread = lobatto_interpolation(nodes, (rule.nodes[:, None] * step + rule.nodes * (1 - step)).ravel())
    values = (spread @ values * step).reshape(len(values), nodes, nodes * panels)
    totals, gaps = integrating_factors(extended, values[:live])
    steps = path_sums(extended, totals, values[live:] * np.exp(gaps))[0].reshape(nodes, panels, whole, whole)
    owner = np.concatenate([np.arange(live) // block, np.full(size - live, -1), np.arange(whole - size)])
    conserved = owner[:live, None] == owner
    trusted, tolerance = np.ones(panels, dtype=bool), np.repeat(1e-12 + 100 * noise, whole**2)
    for level in range(levels, 0, -1):
        flat = steps.reshape(nodes, -1)
        peak, rough = np.abs(flat).max(axis=0), np.abs(rule.legendre[-2:] @ flat).sum(axis=0)
        # What is negligible now, and decays fast enough to underflow within the panel, need not be smooth.
        matters = peak > max(np.exp(-max(42, 750 * 0.5**level)), 1e-290)
        trusted &= ~(matters & ~(rough <= tolerance * peak)).reshape(panels, whole, whole)[:, :, :size].any(
            axis=(1, 2)
        )
        if not trusted.any():
            break
        first, second = (_doubling_maps(nodes, level) @ flat).reshape(2, *steps.shape)
        steps = first @ second
        steps[:, :, live:] = np.eye(whole)[live:]
        kept = steps[:, :, :live] * conserved
        excess = np.where(np.abs(kept).sum(axis=3) < 3, kept.sum(axis=3) - 1, 0)
        steps[:, :, :live] -= kept * excess[..., None]
    return steps[0, :, :size, :size], trusted
