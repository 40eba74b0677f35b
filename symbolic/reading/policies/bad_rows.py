"""The rows of a file that cannot be valued, gathered for one message."""

from collections.abc import Mapping

from symbolic import limits
from symbolic.errors import InputError
from symbolic.reading.policies.source import Batch


class BadRows:
    """Collects a line for each bad row. `check` raises them as one error."""

    def __init__(self) -> None:
        self._lines: list[str] = []

    def __len__(self) -> int:
        return len(self._lines)

    def add(self, batch: Batch, causes: Mapping[int, list[str]]) -> None:
        """Take in the faults of a batch. Once there are more than the limit, reading on is of no use."""
        for row in sorted({*batch.faults, *causes})[: limits.BAD_ROWS + 1]:
            if row in batch.faults:
                self._lines.append(f"{batch.place(row)} {batch.faults[row]}")
            else:
                self._lines.append(f"{batch.place(row)}: {'; '.join(dict.fromkeys(causes[row]))}")
        if len(self) > limits.BAD_ROWS:
            self.check()

    def check(self) -> None:
        if len(self) == 1:
            raise InputError(self._lines[0])
        if len(self) > limits.BAD_ROWS:
            heading = f"more than {limits.BAD_ROWS} rows cannot be valued; among them are"
        else:
            heading = f"{len(self)} rows cannot be valued"
        if self._lines:
            raise InputError("\n  ".join([f"{heading}:", *self._lines[: limits.BAD_ROWS]]))
