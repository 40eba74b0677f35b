"""What every kind of policy file offers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

BATCH_ROWS = 50_000
HEADER_WITHIN = 50
"""The header is looked for in this many rows from the top."""


@dataclass
class Batch:
    """Consecutive policies, without the blank rows among them.

    `numbers` are their rows in the file, and `done` is the share of the file that has been read.
    `original` is what a writer of the same format needs to copy them unchanged.
    """

    columns: Sequence[Sequence[Any]]
    numbers: Sequence[int]
    done: float
    original: Any = None


class Source:
    header: list[str]
    point_is_decimal = False
    """Whether 1.234 can be taken at face value when no other cell shows the decimal mark."""

    def batches(self) -> Iterator[Batch]:
        """The policies from the first; it can be called again."""
        raise NotImplementedError

    def spellings(self, heading: str) -> list[str]:
        """All that a heading may say, where the file's encoding is in doubt."""
        return [heading]
