"""CSV and TSV policy files. Each row's text is kept, so that it can be written back as it was."""

import csv
import io
import re
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from itertools import islice, pairwise, tee
from operator import itemgetter
from typing import TYPE_CHECKING, BinaryIO

from symbolic import limits
from symbolic.errors import InputError
from symbolic.reading import encodings
from symbolic.reading.policies.headings import Wanted
from symbolic.reading.policies.source import BATCH_BYTES, BATCH_ROWS, HEADER_WITHIN, Batch, Source

_BATCH_CELLS = 500_000  # so that a file with many columns has batches of fewer rows
_STEP_ROWS = 50  # between two looks at a batch's size
_LEGACY = (*encodings.LATIN_PAGES, *encodings.OTHER_PAGES)

if TYPE_CHECKING:
    from _csv import Reader


class DelimitedSource(Source):
    """Bytes that are not UTF-8 pass through undecoded, so a code page matters only to other formats.

    A batch's `original` is the text of each record, blank ones included, which of them are
    filled, and which have more or fewer cells than the header.

    Attributes:
        top: The lines above the policies; the last of them, `header_text`, is the header.
    """

    def __init__(self, file: BinaryIO, wanted: Wanted, encoding: str | None) -> None:
        self.file = file
        self.size = file.seek(0, io.SEEK_END)
        file.seek(0)
        self.stated = encodings.stated_encoding(file.read(200), encoding)
        self.encoding = self.stated or "utf-8"
        self.errors = "surrogatepass" if self.encoding.startswith(("utf-16", "utf-32")) else "surrogateescape"
        with self._lines() as lines:
            top = list(islice(lines, HEADER_WITHIN))
        self.mark = "\ufeff" if top and top[0].startswith("\ufeff") else ""
        top[:1] = [line.removeprefix(self.mark) for line in top[:1]]
        if not "".join(top).strip():
            raise InputError("the file is empty")
        _check_length(top, 0)
        self._find_header(top, wanted)
        self.point_is_decimal = self.separator == ","

    @contextmanager
    def _lines(self) -> Iterator[Iterator[str]]:
        position = self.file.tell()  # of a reading that is under way
        self.file.seek(0)
        text = io.TextIOWrapper(self.file, self.encoding, self.errors, newline="")
        try:
            yield iter(partial(text.readline, limits.POLICY_ROW_LENGTH), "")
        except UnicodeError:
            raise InputError(f"the file is not valid {self.encoding}; it may have been cut short") from None
        finally:
            if not self.file.closed:
                text.detach()
                self.file.seek(position)

    def _find_header(self, top: list[str], wanted: Wanted) -> None:
        """The header is the row that names the most arguments, under the separator that gives the most."""
        candidates = []
        for separator in ",;\t|":
            reader, start = csv.reader(top, delimiter=separator, skipinitialspace=True), 0
            try:
                for row in reader:
                    names = [spelling for heading in row for spelling in self.spellings(heading)]
                    rank = (wanted.matches(names), sum(map(bool, row)) > 1, -start, len(row))
                    if any(row) and not row[0].startswith("sep="):
                        candidates.append((rank, separator, start, reader.line_num, row))
                    start = reader.line_num
            except csv.Error:
                continue
        if not candidates:
            raise InputError("found no header: expected a first row with the names of the columns")
        _, self.separator, start, end, self.header = max(candidates, key=lambda candidate: candidate[0])
        if len(self.header) == 1 and any("," in line for line in top[end:]):
            self.separator = ";"  # One column has no separator, so its commas are within numbers.
        self.top, self.header_text = top[:end], "".join(top[start:end])
        self.is_spaced = f"{self.separator} " in re.sub(r'"[^"]*"', "", self.header_text)

    def spellings(self, heading: str) -> list[str]:
        if self.stated or not re.search("[\udc80-\udcff]", heading):
            return [heading]
        return [heading.encode("utf-8", "surrogateescape").decode(page, "replace") for page in _LEGACY]

    def _reader(self, lines: Iterator[str]) -> "Reader":
        return csv.reader(lines, delimiter=self.separator, skipinitialspace=self.is_spaced, strict=True)

    def batches(self) -> Iterator[Batch]:
        most = max(1, min(BATCH_ROWS, _BATCH_CELLS // len(self.header)))
        with self._lines() as lines:
            parsed, kept = tee(islice(lines, len(self.top), None))
            reader, before = self._reader(parsed), len(self.top)
            while True:
                rows, full = list[tuple[str, ...]](), self.file.tell() + BATCH_BYTES
                try:
                    while len(rows) < most and self.file.tell() < full:
                        # The garbage collector soon forgets a tuple of text, but would keep visiting a list.
                        if not (step := list(map(tuple, islice(reader, min(_STEP_ROWS, most - len(rows)))))):
                            break
                        rows += step
                except csv.Error:
                    self._ends(list(islice(kept, len(self.top) + reader.line_num - before)), before)
                    raise
                if not rows:
                    return
                texts = list(islice(kept, len(self.top) + reader.line_num - before))
                _check_length(texts, before)
                yield self._batch(rows, texts, before)
                before = len(self.top) + reader.line_num

    def _ends(self, lines: list[str], before: int) -> list[int]:
        """After how many lines each record ends; a quoted cell can hold line ends."""
        _check_length(lines, before)
        reader, ends = self._reader(iter(lines)), [0]
        try:
            ends.extend(reader.line_num for _ in reader)
        except csv.Error as error:
            cause = "a quote is not closed, or text follows it"
            if "limit" in str(error):
                cause = f"a quote is not closed, or a cell has over {csv.field_size_limit():,} characters"
            raise InputError(f"row {before + ends[-1] + 1}: {cause}") from None
        return ends

    def _batch(self, rows: list[tuple[str, ...]], texts: list[str], before: int) -> Batch:
        """Rows as columns, with short rows padded and long ones noted as faults. `before` lines precede them."""
        starts: range | list[int] = range(len(rows))
        if len(texts) > len(rows):
            starts = self._ends(texts, before)
            texts = ["".join(texts[a:b]) for a, b in pairwise(starts)]
        width = len(self.header)
        filled = [k for k, row in enumerate(rows) if row and (row[0].strip() or "".join(row).strip())]
        uneven = {k for k in filled if len(rows[k]) != width}
        faults = {}
        for k in uneven:
            if "".join(rows[k][width:]).strip():
                faults[bisect_left(filled, k)] = (
                    f"has {len(rows[k])} cells, and the header {width}; "
                    f"a cell with {self.separator!r} in it needs quotes"
                )
            rows[k] = (rows[k] + ("",) * width)[:width]
        policies = rows if len(filled) == len(rows) else [rows[k] for k in filled]
        columns = [tuple(map(itemgetter(k), policies)) for k in range(width)]
        numbers = [before + starts[k] + 1 for k in filled]
        return Batch(columns, numbers, self.file.tell() / self.size, (texts, filled, uneven), faults)

    @cached_property
    def code_page(self) -> str:
        """What the undecoded bytes are, judged from all the words in the file that have any."""
        if self.stated:
            return self.stated
        words: set[str] = set()
        with self._lines() as lines:
            for line in lines:
                if not line.isascii() and len(words) < 200_000:
                    words.update(word for word in re.split(r'[ \t\r\n,;"]', line) if not word.isascii())
        data = "\n".join(sorted(words)).encode("utf-8", "surrogateescape")
        return "utf-8" if encodings.is_utf8(data) else encodings.legacy_encoding(data, str, "give --encoding")

    def decoded(self, cell: str) -> str:
        """A cell as true text, for a format that stores Unicode."""
        if cell.isascii():
            return cell
        try:
            return cell.encode(self.encoding, self.errors).decode(self.code_page)
        except UnicodeError:
            raise InputError(f"{cell[:40]!r} is not valid {self.code_page}; give --encoding") from None


def _check_length(lines: list[str], before: int) -> None:
    if max(map(len, lines), default=0) >= limits.POLICY_ROW_LENGTH:
        row = before + 1 + [len(line) >= limits.POLICY_ROW_LENGTH for line in lines].index(True)
        raise InputError(f"row {row} is longer than the limit of {limits.POLICY_ROW_LENGTH:,} characters")
