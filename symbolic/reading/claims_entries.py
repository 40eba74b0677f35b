"""The keys of a claims file and of its entries, and which of them go together."""

from collections.abc import Collection
from typing import Literal, TypedDict, cast

from symbolic.errors import InputError, suggestion
from symbolic.reading.claims_tables import TABLE_KEYS
from symbolic.reading.toml_files import Section


class ClaimsFile(Section):
    paper: str | None = None
    macros: str = ""
    model: str | None = None
    decimal: Literal[".", ","] | None = None
    assume: list[str] = []
    conventions: bool | None = None
    parameters: dict[str, object] = {}
    definitions: dict[str, object] = {}
    notation: dict[str, str] = {}
    claims: list[dict[str, object]] = []


class Entry(TypedDict, total=False):
    """One of the [[claims]]. What is `object` here may take several forms, and is checked where it is read."""

    id: str
    model: str
    parameters: dict[str, object]
    definitions: dict[str, object]
    erratum: object
    known: str
    skip: str
    note: str
    # Of a statement
    statement: object
    latex: object
    erratum_latex: object
    assume: str | list[str]
    notation: dict[str, str]
    # Of a printed number, or a table of them
    quantity: str
    at: dict[str, object]
    printed: object
    decimal: str | None
    rows: object
    columns: object
    cells: list[object]
    file: str


_TEXTS = ("quantity", "model", "known", "skip", "note", "file")
_TABLES = ("at", "parameters", "definitions", "notation")
_SHARED = ("id", "model", "parameters", "definitions", "erratum", "known", "skip", "note")
_OF_STATEMENTS = ("statement", "latex", "assume", "notation", "erratum_latex")
OWN_TEXT = {"statement", "quantity", *TABLE_KEYS}
"""An entry with one of these takes the place of the paper's display."""
OF_NUMBERS = ("quantity", "at", "printed", "decimal", *TABLE_KEYS)


def with_own_claim(entry: Entry, displays: Collection[str]) -> Entry:
    """An entry that adds to no display must say what it claims."""
    if entry.keys() & {"statement", "latex", *OF_NUMBERS} or ("skip" in entry and not displays):
        return entry
    if displays:
        raise InputError(f"the paper has no display with this id{suggestion(entry['id'], displays)}")
    raise InputError("it needs a statement, latex, a quantity with its printed value, or skip")


def checked_entry(entry: dict[str, object]) -> Entry:
    """The entry, if its keys are known, have values of the right kind, and go together."""
    keys = (*_SHARED, *_OF_STATEMENTS, *OF_NUMBERS)
    for key, value in entry.items():
        if key not in keys:
            raise InputError(f"unknown key {key!r}{suggestion(key, keys)}")
        if key in _TEXTS and not (isinstance(value, str) and value.strip()):
            raise InputError(f"{key}: expected text in quotes, got {value!r}")
        if key in _TABLES and not isinstance(value, dict):
            raise InputError(f"{key}: expected a table such as {{ x = 60 }}, got {value!r}")
    if isinstance(entry.get("id", []), bool | list | dict) or not str(entry["id"]).strip():
        raise InputError('it needs an id, such as id = "13"')
    if entry.get("decimal", ".") not in (".", ","):
        raise InputError('decimal: expected "." or ","')
    if not isinstance(entry.get("cells", []), list):
        raise InputError('cells: expected a list such as [{ row = "men", column = "60", known = "..." }]')
    first, second = ([key for key in kind if key in entry] for kind in (_OF_STATEMENTS, OF_NUMBERS))
    if first and second:
        raise InputError(f"{first[0]} belongs to a statement and {second[0]} to a printed number; choose one")
    for one, other in (("statement", "latex"), ("erratum", "erratum_latex")):
        if one in entry and other in entry:
            raise InputError(f"give {one} or {other}, not both")
    return cast(Entry, entry)
