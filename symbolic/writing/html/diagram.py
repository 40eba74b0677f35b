"""The state diagram in SVG."""

from html import escape

from symbolic.model.graph import Edge
from symbolic.model.model import Model
from symbolic.model.typography import printable
from symbolic.quantities.notation.conventions import is_classical
from symbolic.writing.typesetting.diagram_layout import FONT, arrow_letter, layout

_ZOOM = 1.6  # pixels per point
_ROOM = (520, 620)  # points across and down: at `_ZOOM`, about the width of the page's column
_ARROWHEAD = (0, 6 + 2.2j, 4.5, 6 - 2.2j)  # its corners in points, back from the tip and to the side


def svg(model: Model) -> str | None:
    """A picture on its own white ground; None for a graph too large to read."""
    drawing = layout(model, *_ROOM)
    if drawing is None:
        return None

    def at(point: complex) -> str:
        return f"{point.real:.1f},{point.imag:.1f}"

    def text(point: complex, content: str) -> str:
        return f'<text x="{point.real:.1f}" y="{point.imag + FONT / 3:.1f}">{content}</text>'

    parts = []
    for box in drawing.boxes:
        corner = box.centre - complex(box.width, box.height) / 2
        shade = "#fff" if model.exits(box.state) else "#e9ecef"
        parts.append(
            f'<rect x="{corner.real:.1f}" y="{corner.imag:.1f}" width="{box.width:.1f}" height="{box.height:.1f}" '
            f'rx="3" fill="{shade}" stroke="#222" stroke-width="0.7"><title>{_text(box.state)}</title></rect>'
        )
        for place, line in enumerate(box.lines):
            parts.append(text(box.centre + 1.2j * FONT * (place - (len(box.lines) - 1) / 2), _text(line)))
    for arrow in drawing.arrows:
        direction = (arrow.end - arrow.control) / abs(arrow.end - arrow.control)
        head = " ".join(at(arrow.end - direction * offset) for offset in _ARROWHEAD)
        curve = f"M{at(arrow.start)} Q{at(arrow.control)} {at(arrow.end - 3 * direction)}"
        dashes = ' stroke-dasharray="3 2"' if arrow_letter(model, arrow.edge) == "Q" else ""
        parts.append(
            f'<path d="{curve}" fill="none" stroke="#222" stroke-width="0.7"{dashes}/><polygon points="{head}"/>'
        )
        parts.append(text(arrow.label, _label(model, arrow.edge)))
    size = f'width="{drawing.width * _ZOOM:.0f}" height="{drawing.height * _ZOOM:.0f}"'
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {drawing.width:.1f} {drawing.height:.1f}" '
        f'{size} role="img" aria-label="State diagram" font-family="Georgia, serif" '
        f'font-size="{0.92 * FONT:.1f}" text-anchor="middle" '
        f'fill="#222"><rect width="100%" height="100%" fill="#fff"/>{"".join(parts)}</svg>'
    )


def _text(text: str) -> str:
    return escape(printable(text))


def _label(model: Model, edge: Edge) -> str:
    between = "," if any(len(label) > 1 for label in model.labels.values()) else ""
    states = "" if is_classical(model) else between.join(model.labels[end] if end else "∅" for end in edge)
    letter = f'<tspan font-style="italic" font-size="10">{arrow_letter(model, edge)}</tspan>'
    return f'{letter}<tspan dy="-3.5" font-size="6.5">{states}</tspan>'
