"""Where the states and transitions of a model stand in its diagram, in points, with y downwards.

States are put in layers along the flow, and those that end many stages, such as death, beside them all
unless that makes more arrows cross.
Each arrow takes the least bend that clears the boxes, and each label the freest place along its arrow.
"""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from symbolic.model.graph import Edge
from symbolic.model.model import Model
from symbolic.writing.typesetting.widths import text_width

FONT = 9.0
"""The size of the type in the boxes."""
LABEL = (22.0, 13.0)
"""The room kept for the label of an arrow."""
MOST_STATES, MOST_TRANSITIONS = 40, 80  # beyond these the type would be too small to read

_ALONG, _ACROSS = 52.0, 46.0  # the gaps between columns and between rows: room for an arrow with its label
_STUB = 30.0  # the length of an arrow from or to the outside
_MANNERS = ((True, False, 1), (True, True, 0.75), (False, False, 0.7), (False, True, 0.6))
"""Whether the boxes have names, whether the flow is downwards, and how well that is liked."""
_SPREADS = (1.0, 1.5, 2.1)  # the gaps are widened by these in turn, while arrows run through labels
_BENDS = (0, 22, -22, 40, -40, 62, -62, 90, -90, 125, -125, 170, -170)  # of the control point, least first
_STEPS = np.linspace(0, 1, 81)  # where a curve is sampled to test what it touches
_Cells = dict[str, tuple[float, float]]
_Points = NDArray[np.complex128]


@dataclass(frozen=True)
class Box:
    """A state: its centre, as x + iy, its size, and the lines of its text."""

    state: str
    centre: complex
    width: float
    height: float
    lines: tuple[str, ...]

    def covers(self, points: _Points, margin: float | complex = 0.0) -> NDArray[np.bool_]:
        """Which points lie within `margin` of the box. A complex margin gives one for x and one for y."""
        offset = points - self.centre
        room = margin if isinstance(margin, complex) else complex(margin, margin)
        within_width = abs(offset.real) < self.width / 2 + room.real
        return within_width & (abs(offset.imag) < self.height / 2 + room.imag)


@dataclass(frozen=True)
class Arrow:
    """A transition: a quadratic Bézier curve, and the centre of its label."""

    edge: Edge
    start: complex
    control: complex
    end: complex
    label: complex = 0j

    def points(self, steps: NDArray[np.float64] = _STEPS) -> _Points:
        return (1 - steps) ** 2 * self.start + 2 * steps * (1 - steps) * self.control + steps**2 * self.end


@dataclass(frozen=True)
class Layout:
    """All of it lies between 0 and `width` + i·`height`."""

    boxes: tuple[Box, ...]
    arrows: tuple[Arrow, ...]
    width: float
    height: float


def arrow_letter(model: Model, edge: Edge) -> str:
    """μ for an intensity, Q for events, whose arrow is dashed, or both."""
    transition = next(transition for transition in model.transitions if transition.edge == edge)
    return "μ" if not transition.events else "Q" if transition.rate == 0 else "μ,Q"


def layout(model: Model, width: float = 450, height: float = 520) -> Layout | None:
    """The arrangement that is clearest and least shrunk in the given room; None for a graph too large to read."""
    if len(model.states) > MOST_STATES or len(model.edges) > MOST_TRANSITIONS:
        return None
    cells = _cells(model.states, [(a, b) for a, b in model.edges if a and b])
    best: tuple[float, Layout] | None = None
    spreads = _SPREADS if len(model.edges) <= 30 else _SPREADS[:1]

    def merit(drawing: Layout, liking: float) -> float:
        return liking * min(1, width / drawing.width, height / drawing.height)

    for (named, downwards, liking), spread in product(_MANNERS, spreads):
        boxes = _boxes(model, cells, named, downwards, spread)
        if best and merit(_framed(boxes, []), liking) <= best[0]:
            continue  # arrows only add to the size
        drawing = _framed(boxes, _labelled(_arrows(model.edges, boxes), boxes.values()))
        clarity = max(0.5, 0.8 ** _struck(drawing.arrows))
        score = clarity * merit(drawing, liking)
        if best is None or score > best[0]:
            best = score, drawing
        if best[0] >= 0.75 and (clarity == 1 or spread == spreads[-1]):
            break
    return best and best[1]


def _struck(arrows: Sequence[Arrow]) -> int:
    """How many labels an arrow runs through."""
    points = np.concatenate([arrow.points() for arrow in arrows])
    return sum(bool(Box("", arrow.label, *LABEL, ()).covers(points, -2.0).any()) for arrow in arrows)


def _cells(states: Sequence[str], edges: Sequence[tuple[str, str]]) -> _Cells:
    """Each state's place along the flow and across it, in steps of a grid."""
    forward = nx.DiGraph()
    forward.add_nodes_from(states)
    for source, target in sorted(edges, key=lambda edge: states.index(edge[0]) > states.index(edge[1])):
        if not nx.has_path(forward, target, source):  # else it is a recovery, drawn against the flow
            forward.add_edge(source, target)
    rank = {state: k for k, layer in enumerate(nx.topological_generations(forward)) for state in layer}
    left = {source for source, _ in edges}
    beside = [
        state
        for state in states
        if state not in left and len({rank[source] for source in forward.pred[state]}) > 1
    ]
    options = [_untangled(forward, rank, aside, edges) for aside in ([beside, []] if beside else [[]])]
    return min(options, key=lambda cells: _tangle(cells, edges))


def _untangled(
    forward: nx.DiGraph, rank: dict[str, int], beside: list[str], edges: Sequence[tuple[str, str]]
) -> _Cells:
    """The states in their layers, or `beside` them, swapped for as long as that saves a crossing."""
    layers = [
        [state for state in forward if rank[state] == k and state not in beside]
        for k in range(max(rank.values()) + 1)
    ]
    layers = [layer for layer in layers if layer]

    def placed(sides: Sequence[str]) -> _Cells:
        cells = {
            state: (float(k), j - (len(layer) - 1) / 2)
            for k, layer in enumerate(layers)
            for j, state in enumerate(layer)
        }
        reach = (max(map(len, layers)) + 1) / 2 + 0.06 * max(0, len(layers) - 3)
        for row, sign in ((sides[::2], 1), (sides[1::2], -1)):
            last = -math.inf
            wanted = {
                state: float(np.mean([cells[source][0] for source in forward.pred[state]])) for state in row
            }
            for state in sorted(row, key=wanted.__getitem__):
                last = max(wanted[state], last + 1)
                cells[state] = last, sign * reach
        return cells

    cost, improved = _tangle(placed(beside), edges), len(edges) <= 60
    while improved and cost:
        improved = False
        for row in (*layers, beside):
            for i, j in combinations(range(len(row)), 2) if len(row) <= 8 else ():
                row[i], row[j] = row[j], row[i]
                if (tried := _tangle(placed(beside), edges)) < cost:
                    cost, improved = tried, True
                else:
                    row[i], row[j] = row[j], row[i]
    return placed(beside)


def _tangle(cells: _Cells, edges: Sequence[tuple[str, str]]) -> int:
    """How many pairs of straight edges would cross, and how many edges would run through a state."""
    a, b = (np.array([complex(*cells[edge[end]]) for edge in edges]) for end in (0, 1))
    sides = [((b - a).conj()[:, None] * (point[None, :] - a[:, None])).imag for point in (a, b)]
    parts = sides[0] * sides[1] < -1e-9
    offsets = (np.array([complex(*cell) for cell in cells.values()])[None, :] - a[:, None]) / (b - a)[:, None]
    through = (abs(offsets.real - 0.5) < 0.49) & (abs(offsets.imag) * abs(b - a)[:, None] < 0.2)
    return int((parts & parts.T).sum() // 2 + through.sum())


def _boxes(model: Model, cells: _Cells, named: bool, downwards: bool, spread: float) -> dict[str, Box]:
    texts = {}
    for state, label in model.labels.items():
        texts[state] = _wrapped(state if state == label else f"{label}: {state}") if named else (label[:16],)
    width = max(26.0, *(FONT * text_width(line) + 12 for lines in texts.values() for line in lines))
    height = 12 + 1.2 * FONT * max(map(len, texts.values()))
    boxes = {}
    for state, (along, across) in cells.items():
        column, row = (across, along) if downwards else (along, across)
        centre = complex(column * (width + spread * _ALONG), row * (height + spread * _ACROSS))
        boxes[state] = Box(state, centre, width, height, texts[state])
    return {state: boxes[state] for state in model.states}


def _wrapped(title: str) -> tuple[str, ...]:
    """At most three lines, broken at spaces and after underscores."""
    lines = [""]
    for word in re.findall(r"[^ _]{1,18}[ _]*|.", title):
        if len((lines[-1] + word).strip()) > 16 and len(lines[-1]) > 4:
            lines.append("")
        lines[-1] += word
    lines = [line.strip() for line in lines]
    return tuple(lines) if len(lines) <= 3 else (*lines[:2], f"{lines[2]} ...")


def _arrows(edges: Sequence[Edge], boxes: dict[str, Box]) -> list[Arrow]:
    """Choose each arrow's curve greedily, shortest first, avoiding the boxes and the arrows drawn so far."""
    drawn: dict[Edge, Arrow] = {}

    def length(edge: Edge) -> float:
        return abs(boxes[edge[0]].centre - boxes[edge[1]].centre) if edge[0] and edge[1] else math.inf

    for edge in sorted(edges, key=length):
        others = [box for state, box in boxes.items() if state not in edge]
        taken = np.concatenate([arrow.points()[::2] for arrow in drawn.values()] or [np.array([1e9j])])

        def cost(option: tuple[float, Arrow], others: list[Box] = others, taken: _Points = taken) -> float:
            points = option[1].points()
            through = sum(bool(box.covers(points, 6.0).any()) for box in others)
            near = abs(points[::2, None] - taken[None, :]).min(axis=1)
            return option[0] + 1000 * through + 4 * int((near < 9).sum())

        drawn[edge] = min(_options(edge, boxes, edge[::-1] in edges), key=cost)[1]
    return [drawn[edge] for edge in edges]


def _options(edge: Edge, boxes: dict[str, Box], is_paired: bool) -> list[tuple[float, Arrow]]:
    """The ways to draw a transition, each with how little it is liked."""
    source, target = edge
    if source is None or target is None:
        box, options = boxes[source or target or ""], []
        # Lives come in from the left by preference, and leave downwards.
        entering, leaving = (-1, -1j, 1j, -1 - 1j, -1 + 1j), (1j, -1j, 1, 1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j)
        ways = entering if source is None else leaving
        for dislike, way in enumerate(map(complex, ways)):
            near = box.centre + complex(way.real * box.width, way.imag * box.height) / 2
            far = near + _STUB * way / abs(way)
            ends = (far, near) if source is None else (near, far)
            options.append((float(dislike), Arrow(edge, ends[0], (near + far) / 2, ends[1])))
        return options
    first, second = boxes[source], boxes[target]
    left = -1j * (second.centre - first.centre) / abs(second.centre - first.centre)
    aside = 4.5 * left if is_paired else 0  # the arrows there and back run side by side
    start, end = first.centre + aside, second.centre + aside
    return [
        (
            abs(bend) * (0.9 if bend > 0 else 1),
            _clipped(Arrow(edge, start, (start + end) / 2 + bend * left, end), first, second),
        )
        for bend in _BENDS
    ]


def _clipped(arrow: Arrow, first: Box, second: Box) -> Arrow:
    """The part of a curve that is outside the boxes at its ends."""
    steps = np.linspace(0, 1, 801)
    points = arrow.points(steps)
    a, b = steps[~first.covers(points) & ~second.covers(points, 0.8)][[0, -1]]
    start, end = arrow.points(np.array([a, b]))
    control = (1 - a) * (1 - b) * arrow.start + (a + b - 2 * a * b) * arrow.control + a * b * arrow.end
    return replace(arrow, start=complex(start), control=complex(control), end=complex(end))


def _labelled(arrows: Sequence[Arrow], boxes: Iterable[Box]) -> list[Arrow]:
    """The arrows with their labels, each placed greedily where it covers least, by preference midway and
    outside."""
    obstacles, half = list(boxes), complex(*LABEL) / 2
    lines = [arrow.points() for arrow in arrows]
    middle = sum(box.centre for box in obstacles) / len(obstacles)
    labelled = []
    for number, (arrow, points) in enumerate(zip(arrows, lines, strict=True)):
        others = np.concatenate([line for k, line in enumerate(lines) if k != number] or [np.array([1e9j])])
        options = []
        for step in (40, 32, 48, 24, 56, 16, 64):  # indices into `_STEPS`, from the middle outwards
            way = points[step + 1] - points[step - 1]
            for normal in (-1j * way / abs(way), 1j * way / abs(way)):
                centre = points[step] + normal * (
                    abs(normal.real) * half.real + abs(normal.imag) * half.imag + 1
                )
                label = Box("", complex(centre), *LABEL, ())
                hits = sum(bool(box.covers(np.array([centre]), half)[0]) for box in obstacles)
                crossed = 6 * label.covers(others, 1.0).any() + 2 * label.covers(others, 6.0).any()
                inwards = (normal.conjugate() * (middle - points[step])).real > 1
                options.append((20 * hits + crossed + abs(step - 40) / 16 + 0.2 * inwards, label))
        obstacles.append(min(options, key=lambda option: option[0])[1])
        labelled.append(replace(arrow, label=obstacles[-1].centre))
    return labelled


def _framed(boxes: dict[str, Box], arrows: Sequence[Arrow]) -> Layout:
    """The drawing moved to the origin, with its size."""
    spans = [(box.centre, complex(box.width, box.height) / 2) for box in boxes.values()]
    spans += [(arrow.label, complex(*LABEL) / 2) for arrow in arrows]
    corners = [centre + sign * half for centre, half in spans for sign in (1, -1)]
    points = np.concatenate([np.array(corners), *(arrow.points() for arrow in arrows)])
    origin = complex(points.real.min() - 2, points.imag.min() - 2)
    return Layout(
        tuple(replace(box, centre=box.centre - origin) for box in boxes.values()),
        tuple(
            Arrow(
                arrow.edge,
                *(point - origin for point in (arrow.start, arrow.control, arrow.end, arrow.label)),
            )
            for arrow in arrows
        ),
        float(points.real.max() + 2 - origin.real),
        float(points.imag.max() + 2 - origin.imag),
    )
