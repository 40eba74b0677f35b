"""Eurostat's bulk layout: codes joined by commas in the first column, then a column for each year."""

import re
from collections.abc import Iterator, Mapping

_HEADING = re.compile(r'(?m)^[ "]*(\w+(?:[,;] ?\w+)+)\\[\w ]+"? *([\t,;|])')
_HEADING_WITHIN = 2000  # characters, which leaves room for a few titles
# A value such as "0.0149 ep" or ": c" carries flags: estimated, provisional, confidential and so on.
_FLAGS = re.compile(r"(?<=[\d:]) +[a-zA-Z]{1,4}$")


def is_bulk(text: str) -> bool:
    return _HEADING.search(text, 0, _HEADING_WITHIN) is not None


def bulk_rows(text: str, where: Mapping[str, str | int]) -> Iterator[tuple[int, list[str]]]:
    """Rows with a cell for each code. Only those that `where` asks for are kept, since a whole file is large."""
    match = _HEADING.search(text, 0, _HEADING_WITHIN)
    assert match is not None
    names, separator = re.split("[,;] ?", match[1]), match[2]
    wanted = {name.casefold(): str(value).casefold() for name, value in where.items()}
    codes = re.compile(
        r'\s*"?' + "[,;]".join([r'([^,;\t|"]*)'] * len(names)) + f'"? *{re.escape(separator)}(.*)'
    )
    rows = [(number, row) for number, line in enumerate(text.split("\n"), 1) if (row := codes.match(line))]
    del rows[: next(k for k, (_, row) in enumerate(rows) if _HEADING.match(row[0]))]

    def is_wanted(row: re.Match[str]) -> bool:
        given = zip(names, row.groups(), strict=False)
        return all(wanted.get(name.casefold(), code.casefold()) == code.casefold() for name, code in given)

    def values(row: re.Match[str]) -> list[str]:
        cells = re.findall(
            rf'("[^"]*"|[^{re.escape(separator)}]*){re.escape(separator)}', row.groups()[-1] + separator
        )
        return [_FLAGS.sub("", cell.strip('" ')) for cell in cells]

    # Codes before the ages are taken to describe their rows, even where they are the same in all.
    order = sorted(range(len(names)), key=lambda k: names[k].casefold() == "age")
    yield rows[0][0], [*(names[k] for k in order), *values(rows[0][1])]
    for number, row in [pair for pair in rows[1:] if is_wanted(pair[1])] or rows[1:]:
        yield number, [*(row[k + 1] for k in order), *values(row)]
