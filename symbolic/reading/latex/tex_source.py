"""Reading TeX source as text: the arguments of a command, without running anything."""

import re

_BRACES = re.compile(r"\\.|[{}]", re.DOTALL)
_BRACKETS = re.compile(r"\\.|[{}\]]", re.DOTALL)
_ONE_TOKEN = re.compile(r"\s*(\\[A-Za-z@]+|\\.|[^\s}])", re.DOTALL)
_BLANKS = re.compile(r"\s*")


def group_end(text: str, start: int) -> int | None:
    """The place after the brace that closes the one at `start`."""
    depth = 0
    for match in _BRACES.finditer(text, start):
        depth += (match[0] == "{") - (match[0] == "}")
        if depth == 0:
            return match.end()
    return None


def after_blanks(text: str, start: int) -> int:
    match = _BLANKS.match(text, start)
    return match.end() if match else start


def required_argument(text: str, start: int) -> tuple[str, int] | None:
    """The group or single token that follows `start`, without its braces, and the place after it."""
    match = _ONE_TOKEN.match(text, start)
    if match is None:
        return None
    if match[1] != "{":
        return match[1], match.end()
    end = group_end(text, match.start(1))
    return None if end is None else (text[match.end() : end - 1], end)


def optional_argument(text: str, start: int) -> tuple[str | None, int]:
    """What stands in [brackets] after `start`, and the place after them. None and `start` if nothing does."""
    opening, depth = after_blanks(text, start), 0
    if text.startswith("[", opening):
        for match in _BRACKETS.finditer(text, opening):
            depth += (match[0] == "{") - (match[0] == "}")
            if match[0] == "]" and depth == 0:
                return text[opening + 1 : match.start()], match.end()
    return None, start
