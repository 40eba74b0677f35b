"""What every kind of policy file offers."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

# A batch ends at whichever comes first. Its text is held about five times over while it is valued and written.
BATCH_ROWS = 50_000
BATCH_BYTES = 16_000_000
HEADER_WITHIN = 50
"""The header is looked for in this many rows from the top."""


@dataclass
class Batch:
    """Consecutive rows, without the blank ones among them. They are indexed from 0 in each batch.

    Attributes:
        numbers: Their numbers in the file.
        done: The share of the file that has been read.
        original: What a writer of the same format needs to copy them unchanged.
        faults: The rows that are malformed, each with the cause.
        summing: For a row whose formulas sum other rows, the columns in which they do.
        file: In a folder, the name of the file that holds them.
    """

    columns: Sequence[Sequence[Any]]
    numbers: Sequence[int]
    done: float
    original: Any = None
    faults: dict[int, str] = field(default_factory=dict)
    summing: dict[int, set[int]] = field(default_factory=dict)
    file: str = ""

    def place(self, index: int) -> str:
        return f"{self.file}, row {self.numbers[index]}" if self.file else f"row {self.numbers[index]}"


class Source:
    """An open policy file: its `header`, and its rows in batches."""

    header: list[str]
    point_is_decimal = False
    """Whether 1.234 can be taken at face value when no other cell shows the decimal mark."""

    def batches(self) -> Iterator[Batch]:
        """The rows from the first. It can be called again, also while an earlier call is under way."""
        raise NotImplementedError

    def spellings(self, heading: str) -> list[str]:
        """All that a heading or a code may say, where the file's encoding is in doubt."""
        return [heading]

    def rows_with(self, column: Sequence[object], words: Sequence[str], longest: int) -> list[int]:
        """The rows in which a column has text of at most this length that holds one of these lower-case words."""
        short = {k: cell for k, cell in enumerate(column) if isinstance(cell, str) and len(cell) <= longest}
        whole = "\n".join(short.values()).lower()
        if not (present := [word for word in words if word in whole]):
            return []
        pattern = re.compile("|".join(present))
        return [k for k, cell in short.items() if pattern.search(cell.lower())]


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not trimmed(cell))


def trimmed(cell: str) -> str:
    """In a file whose code page is left open, the byte of a non-breaking space arrives undecoded."""
    return cell.replace("\udca0", " ").strip()
