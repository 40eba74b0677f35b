"""Claims files."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import sympy as sp

from symbolic.errors import InputError, located, suggestion
from symbolic.model.model import Model
from symbolic.model.variables import checked_name, duration
from symbolic.precision import DOUBLE_DIGITS, working_precision
from symbolic.quantities.lowering import lower
from symbolic.reading.claims_names import Names
from symbolic.reading.claims_tables import TABLE_KEYS, table_cells
from symbolic.reading.documents import Section, read_text, read_toml
from symbolic.reading.latex import read_latex
from symbolic.reading.models import load, read_parameters
from symbolic.reading.printed import looks_printed, read_printed
from symbolic.verification.claims import Cell, Claim, Excuse, Part, split_relations

Locate = Callable[[str], Path | None]


class _ClaimsFile(Section):
    model: str | None = None
    decimal: Literal[".", ","] | None = None
    assume: list[str] = []
    conventions: bool | None = None
    parameters: dict[str, Any] = {}
    definitions: dict[str, Any] = {}
    notation: dict[str, str] = {}
    claims: list[dict[str, Any]]


_TEXTS = ("quantity", "model", "known", "skip", "note", "file")
_TABLES = ("at", "parameters", "definitions", "notation")
_SHARED = ("id", "model", "parameters", "definitions", "erratum", "known", "skip", "note")
_OF_STATEMENTS = ("statement", "latex", "assume", "notation", "erratum_latex")
_OF_NUMBERS = ("quantity", "at", "printed", "decimal", *TABLE_KEYS)


def load_claims(path: str | PathLike[str], source: str = "", locate: Locate | None = None) -> list[Claim]:
    """The claims in a TOML file, with one for each cell of a table.

    `source` is the name that reports give the file. `locate` finds a model that is not a file beside it.
    """
    with located(str(path)):
        return loads_claims(read_text(path), Path(path).parent, source or str(path), locate)


@working_precision(DOUBLE_DIGITS)
def loads_claims(
    text: str, folder: str | PathLike[str] = ".", source: str = "", locate: Locate | None = None
) -> list[Claim]:
    """The claims in TOML text. Its models and tables are relative to `folder`."""
    file = read_toml(text, _ClaimsFile)
    if not file.claims:
        raise InputError("there are no claims; start each with [[claims]]")
    reader, found, ids, problems = _Reader(file, Path(folder), locate), [], set(), []
    for number, entry in enumerate(file.claims, 1):
        name = str(entry.get("id", "")).strip()
        try:
            with located(f"claim {name!r}" if name else f"claim number {number}"):
                claims = list(reader.claims(_checked(entry) | {"id": name}))
                for each in dict.fromkeys([name, *(claim.id for claim in claims)]):
                    if each in ids:
                        raise InputError(f"the id {each!r} is used twice")
                    ids.add(each)
        except InputError as error:
            problems.append(str(error))
        else:
            found += [replace(claim, source=source) for claim in claims]
    if problems:
        raise InputError(
            "\n  ".join([f"{len(problems)} claims cannot be read:", *problems][len(problems) == 1 :])
        )
    reader.check_definitions()
    return found


def _checked(entry: dict[str, Any]) -> dict[str, Any]:
    keys = (*_SHARED, *_OF_STATEMENTS, *_OF_NUMBERS)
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
    first, second = ([key for key in kind if key in entry] for kind in (_OF_STATEMENTS, _OF_NUMBERS))
    if first and second:
        raise InputError(f"{first[0]} belongs to a statement and {second[0]} to a printed number; choose one")
    for one, other in (("statement", "latex"), ("erratum", "erratum_latex")):
        if one in entry and other in entry:
            raise InputError(f"give {one} or {other}, not both")
    if not (second or entry.keys() & {"statement", "latex", "skip"}):
        raise InputError("it needs a statement, latex, a quantity with its printed value, or skip")
    return entry


class _Reader:
    def __init__(self, file: _ClaimsFile, folder: Path, locate: Locate | None) -> None:
        self.file, self.folder, self.locate = file, folder, locate
        self.parameters = read_parameters(file.parameters)
        self.models: dict[str, Model] = {}
        self.known_names: dict[str, Names] = {}
        self.quantities: dict[tuple[Names, str], sp.Expr] = {}
        with located("model"):
            self.model(file.model)

    def model(self, name: str | None) -> Model | None:
        if name is not None and name not in self.models:
            path = self.folder / name
            elsewhere = self.locate(name) if self.locate and not path.is_file() else None
            self.models[name] = load(elsewhere or path)
        return None if name is None else self.models[name]

    def names(self, entry: Mapping[str, Any]) -> Names:
        model = entry.get("model", self.file.model)
        parameters, definitions = entry.get("parameters", {}), entry.get("definitions", {})
        key = repr((model, parameters, definitions))
        if key not in self.known_names:
            self.known_names[key] = names = Names(
                self.model(model),
                self.parameters | read_parameters(parameters),
                self.file.definitions | definitions,
            )
            for name in definitions:
                if problem := names.problem_with(checked_name(name)):
                    raise problem
        return self.known_names[key]

    def check_definitions(self) -> None:
        """A definition that fits none of the file's models is a mistake, even if no claim uses it."""
        everywhere = list(self.known_names.values()) or [self.names({})]
        for name in map(checked_name, self.file.definitions):
            if all(names.problem_with(name) for names in everywhere):
                raise InputError(str(everywhere[0].problem_with(name)))

    def claims(self, entry: dict[str, Any]) -> Iterator[Claim]:
        if not entry.keys() & set(TABLE_KEYS):
            yield self.claim(entry)
            return
        cells = list(table_cells({"decimal": self.file.decimal} | entry, self.folder))
        if not cells:
            raise InputError("every cell of the table is blank")
        for row, column, settings in cells:
            labels = ", ".join(filter(None, (row, column)))
            with located(f"cell {labels}"):
                claim = self.claim(settings)
            yield replace(claim, id=f"{claim.id}, {labels}", cell=Cell(claim.id, row, column))

    def claim(self, entry: dict[str, Any]) -> Claim:
        claim = Claim(entry["id"], **{key: entry.get(key, "") for key in ("known", "skip", "note")})
        if claim.skip:
            written, latex = ("; ".join(_texts(entry.get(key, ""))) for key in ("statement", "latex"))
            return replace(claim, written=written, latex=latex)
        names = self.names(entry)
        read = self.statement if entry.keys() & {"statement", "latex"} else self.number
        claim = read(replace(claim, model=names.model, parameters=names.parameters), entry, names)
        return replace(claim, definitions=names.definitions)

    def statement(self, claim: Claim, entry: dict[str, Any], names: Names) -> Claim:
        notation = self.file.notation | entry.get("notation", {})
        claim, doubts = replace(claim, conventions=bool(self.file.conventions)), []

        def latex(text: str) -> sp.Basic:
            reading = read_latex(text, names.whole_scope(), notation, decimal=self.file.decimal)
            doubts.extend(reading.doubts)
            return reading.formula

        def relation(key: str) -> tuple[sp.Basic, str, str]:
            """The relation, and its text as a formula or as LaTeX."""
            with located(key):
                texts = _texts(entry[key])
                is_latex = "latex" in key or (key == "erratum" and bool(set("".join(texts)) & set("\\{")))
                read = [latex(each) if is_latex else _chain(each, names) for each in texts]
                links = [link for each in read for link in (each if isinstance(each, sp.Tuple) else [each])]
                if not all(isinstance(link, sp.Rel) and not isinstance(link, sp.Ne) for link in links):
                    raise InputError("expected an equation or inequality: sides with =, <= or >= between")
                found = links[0] if len(links) == 1 else sp.Tuple(*links)
                lower(found)
            if is_latex:
                return found, "", r", \quad ".join(each.strip() for each in texts)
            return found, " ".join("; ".join(texts).split()), ""

        statement, written, printed = relation("latex" if "latex" in entry else "statement")
        claim = replace(claim, statement=statement, written=written, latex=printed)
        if doubts:
            claim = replace(claim, parts=(Part(Claim(claim.id), Excuse("undecided", doubts[0])),))
        for key in entry.keys() & {"erratum", "erratum_latex"}:
            erratum, written, printed = relation(key)
            claim = replace(claim, erratum=erratum, erratum_written=written, erratum_latex=printed)
        given = entry.get("assume", [])
        with located("assume"):
            conditions = [*self.file.assume, *(given if isinstance(given, list) else [given])]
            return replace(claim, assumptions=tuple(_condition(each, names) for each in conditions))

    def number(self, claim: Claim, entry: dict[str, Any], names: Names) -> Claim:
        for key in ("quantity", "printed"):
            if key not in entry:
                raise InputError(f"the key {key!r} is missing")
        mark, at = entry.get("decimal", self.file.decimal), names.arguments(entry.get("at", {}))

        def quantity(key: str) -> sp.Expr:
            with located(key):
                if not isinstance(given := entry[key], str):
                    raise InputError(f"expected a number or a formula in quotes, got {given!r}")
                if (names, given) not in self.quantities:
                    self.quantities[names, given] = names.value(given)
                found = self.quantities[names, given]
                valued = {*at, *(name for name, each in names.parameters.items() if each.value is not None)}
                if missing := sorted({each.name for each in lower(found).free_symbols - {duration}} - valued):
                    raise InputError(f"it needs a value for {', '.join(missing)}; give it in at = {{ ... }}")
            return found

        with located("printed"):
            printed = read_printed(entry["printed"], mark)
        claim = replace(
            claim, quantity=quantity("quantity"), at=at, printed=printed, written=entry["quantity"]
        )
        if "erratum" not in entry:
            return claim
        if looks_printed(entry["erratum"]):
            with located("erratum"):
                return replace(claim, erratum=read_printed(entry["erratum"], mark))
        return replace(claim, erratum=quantity("erratum"), erratum_written=entry["erratum"])


def _texts(given: object) -> list[str]:
    """A statement, or the list of those in a system."""
    texts: list[Any] = given if isinstance(given, list) else [given]
    if not texts or not all(isinstance(each, str) for each in texts):
        raise InputError(f"expected a statement in quotes, got {given}")
    return texts


def _chain(text: str, names: Names) -> sp.Basic:
    """One relation, or the links of a = b = c."""
    parts = split_relations(text)
    if len(parts) <= 3:
        return names.read(text)
    return sp.Tuple(*(names.read(" ".join(parts[k : k + 3])) for k in range(0, len(parts) - 1, 2)))


def _condition(entry: object, names: Names) -> sp.Basic:
    """An assumption."""
    condition = names.read(entry) if isinstance(entry, str) else None
    if condition is None or isinstance(condition, sp.Expr):
        raise InputError(f'expected a condition such as "eta = 0", "t < n" or "integer(n)", got {entry!r}')
    return condition
