"""Eurostat's bulk layout: codes joined by commas in the first column, then a column for each year."""

import re
from collections.abc import Iterator, Mapping

_HEADING = re.compile(r'(?m)^[ "]*(\w+(?:[,;] ?\w+)+)\\[\w ]+"? *([\t,;|])')
# The same heading at the end of its line, after the years, in a file whose columns have been reversed.
_HEADING_LAST = re.compile(r'(?m)(?<=\d)[ "]*([\t,;|])[ "]*([^\W\d]\w*(?:[,;] ?\w+)+)\\[\w ]+"? *$')
_HEADING_WITHIN = 4000  # characters, which leaves room for a few titles and a century of years
# A value such as "0.0149 ep" or ": c" carries flags: estimated, provisional, confidential and so on.
_FLAGS = re.compile(r"(?<=[\d:]) +[a-zA-Z]{1,4}$")


def is_bulk(text: str) -> bool:
    return any(heading.search(text, 0, _HEADING_WITHIN) for heading in (_HEADING, _HEADING_LAST))


def _with_codes_first(text: str) -> str:
    """The file with its column of codes moved to the front, if that stands last."""
    if _HEADING.search(text, 0, _HEADING_WITHIN) or not (heading := _HEADING_LAST.search(text)):
        return text
    separator, count = heading[1], len(re.split("[,;]", heading[2]))
    # Codes in quotes are one cell. Bare ones are several if their own commas are also the file's separator.
    bare_cells = count if separator in heading[2] else 1
    lines = []
    for line in text.split("\n"):
        if line.rstrip().endswith('"'):
            values, quote, codes = line.rstrip()[:-1].rpartition('"')
            lines.append(f'{quote}{codes}"{separator}{values.rstrip(" ").removesuffix(separator)}')
        else:
            values, *code_cells = line.rsplit(separator, bare_cells)
            lines.append(separator.join([*code_cells, values]))
    return "\n".join(lines)


def bulk_rows(text: str, where: Mapping[str, str | int]) -> Iterator[tuple[int, list[str]]]:
    """Rows with a cell for each code. Only those that `where` asks for are kept, since a whole file is large."""
    text = _with_codes_first(text)
    match = _HEADING.search(text)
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
