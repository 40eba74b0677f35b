"""The [[events]] of a model file."""

from collections.abc import Callable, Mapping
from inspect import signature
from pathlib import Path

import sympy as sp

from symbolic.errors import InputError, located, suggestion
from symbolic.model.events import KEYS
from symbolic.model.matrices import TransitionMatrix
from symbolic.reading.matrices import read_matrix
from symbolic.reading.toml_files import named_file

_Reader = Callable[[object], sp.Expr]
_TYPES = {"file": str, "states": list, "rows": list, "normalise": bool, "closing": str, "encoding": str}


def read_events(entries: object, folder: Path, read_value: _Reader) -> list[dict[str, object]]:
    """Each entry with its formulas and its matrix read. `Model` checks the rest."""
    if not isinstance(entries, list | tuple) or not all(isinstance(entry, Mapping) for entry in entries):
        raise InputError("events: begin each event with [[events]], in double brackets")
    events = []
    for number, entry in enumerate(entries, 1):
        event = dict(entry)
        for key in (key for key in KEYS if key in entry and key != "transition"):
            with located(f"event {number}"), located(key):
                value = entry[key]
                event[key] = (
                    _matrix(value, folder, read_value) if key == "matrix" else _values(value, read_value)
                )
        events.append(event)
    return events


def _values(value: object, read_value: _Reader) -> object:
    return [_values(item, read_value) for item in value] if isinstance(value, list) else read_value(value)


def _matrix(entry: object, folder: Path, read_value: _Reader) -> TransitionMatrix:
    """An event's transition matrix, from a file or from rows in the entry."""
    if not isinstance(entry, Mapping) or ("file" in entry) == ("rows" in entry):
        raise InputError('expected { file = "matrix.csv" }, or { states = [...], rows = [[...], ...] }')
    known = [
        name.replace("path", "file")
        for name in signature(read_matrix if "file" in entry else TransitionMatrix).parameters
    ]
    for key, value in entry.items():
        if key not in known:
            raise InputError(f"unknown key {key!r}{suggestion(key, known)}")
        if not isinstance(value, _TYPES.get(key, int | str)):
            raise InputError(f"{key} cannot be {value!r:.60}")
    options = dict(entry)
    if "file" in options:
        return read_matrix(named_file(folder, options.pop("file")), **options)
    if "states" not in options:
        raise InputError("rows need states, a name for each")
    options["rows"] = _values(options["rows"], read_value)
    return TransitionMatrix(**options)
