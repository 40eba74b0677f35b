"""Users' text, made harmless to a terminal."""

import re

# The C0 and C1 controls but tab and line feed, and the marks that reorder the text around them.
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """`text` with each control code spelt out as Python would, so that it is shown and not obeyed."""
    return _CONTROL.sub(lambda control: ascii(control[0])[1:-1], text.replace("\r\n", "\n"))
