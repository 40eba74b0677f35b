"""The parts of exported C and R that are the same for every model."""

import re
from collections.abc import Collection
from importlib import resources
from string import Template

from symbolic.writing.exports import description

_HEADING = re.compile(r"^(?://|#) ---- for: (.*)\n", re.MULTILINE)


class _Source(Template):
    delimiter = "@"  # R has a use for $


def runtime_sections(file: str, operations: Collection[str], **constants: int) -> list[str]:
    """The sections of a file whose headings name one of the `operations`, with each @CONSTANT filled in."""
    _, *pieces = _HEADING.split(resources.files(__package__).joinpath(file).read_text(encoding="ascii"))
    known = {"SPREAD": description.SERIES_SPREAD, "TERMS": description.SERIES_TERMS}
    known |= {"MOST_TERMS": description.MOST_TERMS, "MOST_RATES": description.MOST_RATES, **constants}
    return [
        _Source(source).substitute(known, NEGLIGIBLE=description.NEGLIGIBLE).strip()
        for heading, source in zip(pieces[::2], pieces[1::2], strict=True)
        if any(operation in operations for operation in heading.split())
    ]
