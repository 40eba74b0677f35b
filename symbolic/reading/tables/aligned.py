"""Text whose columns are set apart by spaces."""

import re
from collections import Counter

from symbolic import limits
from symbolic.errors import InputError
from symbolic.reading.numerals import numeral
from symbolic.reading.tables.words import age_in, is_missing

_Token = tuple[int, int, str]
_WORD = re.compile(r'"[^"]*"|\S+')
_PHRASE = re.compile(r"\S+(?: \S+)*")


def aligned_rows(lines: list[str]) -> list[list[str]]:
    """The cells of each line. A line with fewer than the full ones is placed by where its cells stand."""
    if sum(len(line.split()) for line in lines) > limits.TABLE_CELLS:
        raise InputError(f"the file has more than the limit of {limits.TABLE_CELLS:,} cells")
    lines = [line.expandtabs() if re.search(r"[^\s=_+|-]", line) else "" for line in lines]
    phrases = [_phrases(line) for line in lines]
    counts = Counter(len(tokens) for tokens in phrases if _is_data(tokens))
    if not counts:
        return [[text for _, _, text in tokens] for tokens in phrases]
    width = max(count for count, times in counts.items() if times * 4 >= max(counts.values()))
    if width > limits.TABLE_COLUMNS:
        raise InputError(f"the file has more than the limit of {limits.TABLE_COLUMNS:,} columns")
    full_row = next(tokens for tokens in phrases if len(tokens) == width and _is_data(tokens))
    rows = []
    for line, tokens in zip(lines, phrases, strict=True):
        single = _tokens(_WORD, line)
        # Words one space apart are cells of their own only if that fills the row.
        if len(tokens) < width == len(single):
            tokens = single
        if len(tokens) == width and _is_data(tokens):
            full_row = tokens
        rows.append(
            [text.strip('"') for _, _, text in tokens] if len(tokens) >= width else _placed(tokens, full_row)
        )
    return rows


def _tokens(pattern: re.Pattern[str], line: str, offset: int = 0) -> list[_Token]:
    return [(offset + match.start(), offset + match.end(), match[0]) for match in pattern.finditer(line)]


def _phrases(line: str) -> list[_Token]:
    """Cells two spaces apart; numbers that have come closer than that are still separate."""
    phrases = []
    for start, end, text in _tokens(_PHRASE, line):
        parts = _tokens(_WORD, text, start)
        figures = sum(bool(numeral(part) or age_in(part) or is_missing(part)) for _, _, part in parts)
        whole = numeral(text) or (age_in(text) and figures < len(parts))
        phrases += parts if figures > max(1, len(parts) / 2 - 1) and not whole else [(start, end, text)]
    return phrases


def _is_data(tokens: list[_Token]) -> bool:
    return (
        len(tokens) > 1
        and any(age_in(token[2]) for token in tokens)
        and any(numeral(token[2]) for token in tokens)
    )


def _placed(tokens: list[_Token], full_row: list[_Token]) -> list[str]:
    """A short row's cells, each in the column of `full_row` whose centre is nearest to its own."""
    row = [""] * len(full_row) if tokens else []
    if len(tokens) == 1 and tokens[0][0] <= full_row[0][1]:
        return [tokens[0][2]]
    for start, end, text in tokens:
        column = min(range(len(full_row)), key=lambda k: abs(full_row[k][0] + full_row[k][1] - start - end))
        row[column] = f"{row[column]} {text}".strip()
    return row
