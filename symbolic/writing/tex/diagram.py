"""The state diagram in TikZ."""

from symbolic.model.model import Model
from symbolic.quantities.notation.actuarial import transition_symbol
from symbolic.writing.tex.prose import prose
from symbolic.writing.typesetting.diagram_layout import FONT, arrow_letter, layout

_HEIGHT = 520.0  # points: a diagram still fits a page with a heading and a paragraph


def tikz(model: Model, width: float) -> str | None:
    """A picture at most `width` points wide that needs no TikZ library; None for a graph too large to read."""
    drawing = layout(model, width, _HEIGHT)
    if drawing is None:
        return None
    scale, box = min(1, (width - 12) / drawing.width, _HEIGHT / drawing.height), drawing.boxes[0]

    def at(point: complex) -> str:
        return f"({point.real:.1f},{drawing.height - point.imag:.1f})"

    lines = [
        rf"\begin{{tikzpicture}}[x=1pt, y=1pt, scale={scale:.3f}, transform shape, >=stealth, semithick,",
        rf"    font=\fontsize{{{FONT:g}}}{{{1.2 * FONT:g}}}\selectfont, inner sep=0pt,",
        rf"    state/.style={{draw, rounded corners={3 * scale:.1f}pt, align=center,",
        f"      minimum width={box.width:.0f}pt, minimum height={box.height:.0f}pt}}]",
        rf"  \useasboundingbox (0,0) rectangle ({drawing.width:.1f},{drawing.height:.1f});",
    ]
    for box in drawing.boxes:
        shade = "" if model.exits(box.state) else ", fill=black!8"
        text = r" \\ ".join(f"{{{prose(line)}}}" for line in box.lines)
        lines.append(rf"  \node[state{shade}] at {at(box.centre)} {{{text}}};")
    for arrow in drawing.arrows:
        path = "--"
        if abs(2 * arrow.control - arrow.start - arrow.end) > 0.5:
            first, second = (at((end + 2 * arrow.control) / 3) for end in (arrow.start, arrow.end))
            path = f".. controls {first} and {second} .."
        letter = arrow_letter(model, arrow.edge)
        symbol = transition_symbol(model, arrow.edge).replace(r"\mu", letter.replace("μ", r"\mu"), 1)
        label = f"{at(arrow.label)} node {{${symbol}$}}"
        style = "->, dashed" if letter == "Q" else "->"
        lines.append(rf"  \draw[{style}] {at(arrow.start)} {path} {at(arrow.end)}; \path {label};")
    return "\n".join([*lines, r"\end{tikzpicture}"])
