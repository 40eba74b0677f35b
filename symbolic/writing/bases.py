"""What a model's tables and curves hold and where they were read, in words."""

from symbolic.model.curves import YieldCurve
from symbolic.model.duration_tables import DurationTable
from symbolic.model.tables import LifeTable


def summary(source: LifeTable | DurationTable | YieldCurve) -> str:
    """A few sentences of plain text."""
    noun = "curve" if isinstance(source, YieldCurve) else "table"
    sentences = [f"The {noun} {source.name} {source.description}."]
    if source.origin:
        sentences.append(f"It was read from {source.origin}.")
    if isinstance(source, LifeTable) and source.improvement and source.improvement.origin:
        sentences.append(f"Its scale was read from {source.improvement.origin}.")
    return " ".join(sentences)
