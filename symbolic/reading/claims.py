"""Claims files."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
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
from symbolic.reading.latex import read_latex
from symbolic.reading.latex.user_macros import Macros
from symbolic.reading.models import load, read_parameters
from symbolic.reading.papers.displays import display_parts
from symbolic.reading.papers.links import LinkReader, Vocabulary
from symbolic.reading.papers.loading import load_paper
from symbolic.reading.papers.mortality import one_life
from symbolic.reading.papers.paper import Paper, whole_claim
from symbolic.reading.papers.setting import Setting, Settings
from symbolic.reading.papers.sources import SUFFIXES
from symbolic.reading.printed import looks_printed, read_printed
from symbolic.reading.toml_files import Section, read_text, read_toml
from symbolic.verification.claims import Cell, Claim, Excuse, Part, split_relations

Locate = Callable[[str], Path | None]


class _ClaimsFile(Section):
    paper: str | None = None
    macros: str = ""
    model: str | None = None
    decimal: Literal[".", ","] | None = None
    assume: list[str] = []
    conventions: bool | None = None
    parameters: dict[str, Any] = {}
    definitions: dict[str, Any] = {}
    notation: dict[str, str] = {}
    claims: list[dict[str, Any]] = []


_TEXTS = ("quantity", "model", "known", "skip", "note", "file")
_TABLES = ("at", "parameters", "definitions", "notation")
_SHARED = ("id", "model", "parameters", "definitions", "erratum", "known", "skip", "note")
_OF_STATEMENTS = ("statement", "latex", "assume", "notation", "erratum_latex")
_OWN_TEXT = {"statement", "quantity", *TABLE_KEYS}
"""An entry with one of these takes the place of the paper's display."""
_OF_NUMBERS = ("quantity", "at", "printed", "decimal", *TABLE_KEYS)


def load_claims(
    path: str | PathLike[str], source: str = "", locate: Locate | None = None, *, model: Model | None = None
) -> list[Claim]:
    """The claims in a TOML file, with one for each cell of a table. A paper's source gives one for each display.

    `source` is the name that reports give the file. `locate` finds a model that is not a file beside it.
    `model` takes the place of the one that the file names at its top.
    """
    if Path(path).suffix.lower() in SUFFIXES:
        return load_paper(path, model, source=source)
    with located(str(path)):
        return loads_claims(read_text(path), Path(path).parent, source or str(path), locate, model=model)


@working_precision(DOUBLE_DIGITS)
def loads_claims(
    text: str,
    folder: str | PathLike[str] = ".",
    source: str = "",
    locate: Locate | None = None,
    *,
    model: Model | None = None,
) -> list[Claim]:
    """The claims in TOML text. Its paper, models and tables are relative to `folder`."""
    file = read_toml(text, _ClaimsFile)
    if not (file.claims or file.paper):
        raise InputError('there are no claims; start each with [[claims]], or give paper = "PAPER.tex"')
    reader = _Reader(file, Path(folder), locate, model)
    displays = {} if reader.paper is None else {name: list[Claim]() for name in reader.paper.ids}
    additions: dict[str, dict[str, Any]] = {}
    read, ids, problems = dict(displays), set[str](), list[str]()
    for number, entry in enumerate(file.claims, 1):
        name = str(entry.get("id", "")).strip()
        name = unicodedata.normalize("NFC", name) if displays else name
        with _collecting(problems, f"claim {name!r}" if name else f"claim number {number}"):
            entry = _checked(entry) | {"id": name}
            if name in displays and not entry.keys() & _OWN_TEXT:
                claims, additions[name] = [], reader.checked_addition(entry)
            else:
                claims = list(reader.claims(_whole(entry, displays)))
            for each in dict.fromkeys([name, *(claim.id for claim in claims)]):
                if each in ids:
                    raise InputError(f"the id {each!r} is used twice")
                ids.add(each)
            read[name] = claims
    for claim, setting in reader.displays(additions):
        with _collecting(problems, f"claim {claim.id!r}"):
            if read[claim.id]:
                read[claim.id] = [
                    each if each.cell else replace(each, place=claim.place) for each in read[claim.id]
                ]
            else:
                read[claim.id] = [reader.added_to(claim, additions.get(claim.id, {}), setting)]
    if len(problems) > 1:
        raise InputError("\n  ".join([f"{len(problems)} claims cannot be read:", *problems]))
    if problems:
        raise InputError(problems[0])
    reader.check_definitions()
    return [replace(claim, source=source) for claims in read.values() for claim in claims]


@contextmanager
def _collecting(problems: list[str], place: str) -> Iterator[None]:
    """Note what is wrong with one claim and go on, so that a file's faults are all reported at once."""
    try:
        yield
    except InputError as error:
        problems.append(f"{place}: {error}")


def _whole(entry: dict[str, Any], displays: Collection[str]) -> dict[str, Any]:
    """An entry that adds to no display must say what it claims."""
    if entry.keys() & {"statement", "latex", *_OF_NUMBERS} or ("skip" in entry and not displays):
        return entry
    if displays:
        raise InputError(f"the paper has no display with this id{suggestion(entry['id'], displays)}")
    raise InputError("it needs a statement, latex, a quantity with its printed value, or skip")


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
    return entry


class _Reader:
    def __init__(self, file: _ClaimsFile, folder: Path, locate: Locate | None, model: Model | None) -> None:
        self.file, self.folder, self.locate = file, folder, locate
        self.parameters = read_parameters(file.parameters)
        self.models: dict[str, Model] = {}
        self.known_names: dict[str, Names] = {}
        self.quantities: dict[tuple[Names, str], sp.Expr] = {}
        self.conventions = file.paper is not None if file.conventions is None else file.conventions
        self.paper, self.macros = None, Macros()
        with located("model"):
            self.given_model = model or (None if file.model is None else self.model(file.model))
        with located("macros"):
            self.macros.expanded(file.macros)
        if file.paper is not None:
            with located(file.paper):
                self.paper = Paper(folder / file.paper, file.macros)
            self.macros, self.plain_settings = self.paper.macros, self.settings({})

    def model(self, name: str) -> Model:
        if name not in self.models:
            path = self.folder / name
            elsewhere = self.locate(name) if self.locate and not path.is_file() else None
            self.models[name] = load(elsewhere or path)
        return self.models[name]

    def declared_model(self, entry: Mapping[str, Any]) -> Model | None:
        return self.model(entry["model"]) if "model" in entry else self.given_model

    def names(self, entry: Mapping[str, Any], model: Model | None = None) -> Names:
        model = model or self.declared_model(entry) or (one_life() if self.paper else None)
        parameters, definitions = entry.get("parameters", {}), entry.get("definitions", {})
        key = repr((id(model), parameters, definitions))
        if key not in self.known_names:
            self.known_names[key] = names = Names(
                model,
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

    # The displays of a paper

    def settings(self, entry: Mapping[str, Any], is_strict: bool = False) -> Settings:
        """What the file says about a display. Its faults are raised here, so that no display is blamed for them."""
        notation = self.file.notation | entry.get("notation", {})
        vocabulary = Vocabulary(lambda model: self.names(entry, model), notation)
        model, assume = self.declared_model(entry), self.assumptions(entry)
        reader = LinkReader(model or one_life(), vocabulary, (), is_strict)
        with located("assume"):
            for condition in assume:
                reader.assumption(condition)
        return Settings(vocabulary, model, assume, self.conventions, self.file.decimal, is_strict)

    def assumptions(self, entry: Mapping[str, Any]) -> list[str]:
        given = entry.get("assume", [])
        return [*self.file.assume, *(given if isinstance(given, list) else [given])]

    def checked_addition(self, entry: dict[str, Any]) -> dict[str, Any]:
        if numbers := [key for key in _OF_NUMBERS if key in entry]:
            raise InputError(f'{numbers[0]} belongs to a quantity; for a display, write assume = ["x = 40"]')
        retyped = {"latex": self.latex(entry["latex"])} if "latex" in entry else {}
        return entry | retyped | {"settings": self.settings(entry)}

    def latex(self, given: object) -> str:
        return r" \\ ".join(self.macros.expanded(each) for each in _texts(given))

    def displays(self, additions: Mapping[str, dict[str, Any]]) -> Iterator[tuple[Claim, Setting]]:
        if self.paper is not None:
            retyped = {name: entry["latex"] for name, entry in additions.items() if "latex" in entry}
            yield from self.paper.claims(
                lambda name: additions.get(name, {}).get("settings", self.plain_settings), retyped
            )

    def added_to(self, claim: Claim, entry: dict[str, Any], setting: Setting) -> Claim:
        claim = replace(claim, **{key: entry.get(key, "") for key in ("known", "skip", "note")})
        for key in entry.keys() & {"erratum", "erratum_latex"}:
            with located(key):
                if not _is_latex(key, entry[key]):
                    statement = _relations([_chain(each, self.names(entry)) for each in _texts(entry[key])])
                    return replace(claim, erratum=statement, erratum_written="; ".join(_texts(entry[key])))
                latex = self.latex(entry[key])
                erratum = whole_claim(claim.id, display_parts(setting, latex))
                if erratum.statement is None:
                    raise InputError(next(part.excuse.reason for part in erratum.parts if part.excuse))
                return replace(
                    claim, erratum=erratum.statement, erratum_latex=latex, erratum_parts=erratum.parts
                )
        return claim

    # Claims of the file's own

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
        read = self.relation("latex" if "latex" in entry else "statement", entry, names)
        claim = replace(
            claim, statement=read.statement, written=read.written, latex=read.latex, parts=read.parts
        )
        for key in entry.keys() & {"erratum", "erratum_latex"}:
            read = self.relation(key, entry, names)
            claim = replace(
                claim,
                erratum=read.statement,
                erratum_written=read.written,
                erratum_latex=read.latex,
                erratum_parts=read.parts,
            )
        with located("assume"):
            assumptions = tuple(map(names.condition, self.assumptions(entry)))
        return replace(claim, assumptions=assumptions, conventions=self.conventions)

    def relation(self, key: str, entry: dict[str, Any], names: Names) -> Claim:
        """The statement under a key, and its text as a formula or as LaTeX."""
        with located(key):
            texts = _texts(entry[key])
            if not _is_latex(key, texts):
                statement = _relations([_chain(each, names) for each in texts])
                return Claim(statement=statement, written=" ".join("; ".join(texts).split()))
            texts = [Macros(dict(self.macros.known)).expanded(each) for each in texts]
            latex = r", \quad ".join(each.strip() for each in texts)
            notation = self.file.notation | entry.get("notation", {})
            try:
                readings = [
                    read_latex(each, names.whole_scope(), notation, decimal=self.file.decimal)
                    for each in texts
                ]
                claim = Claim(statement=_relations([each.formula for each in readings]), latex=latex)
            except InputError:
                if (display := self.as_display(texts, entry, names)) is None:
                    raise
                return replace(display, latex=latex)
            if doubts := [doubt for each in readings for doubt in each.doubts]:
                return replace(claim, parts=(Part(Claim(entry["id"]), Excuse("undecided", doubts[0])),))
            display = (
                self.as_display(texts, entry, names)
                if re.search(r"[0-9](\.|\{,\}|\\%|[0-9]{2})", latex)
                else None
            )
            is_rounded = display and any(part.rounding and part.rounding.printed for part in display.parts)
            return replace(claim, parts=display.parts) if display and is_rounded else claim

    def as_display(self, texts: list[str], entry: dict[str, Any], names: Names) -> Claim | None:
        """LaTeX with side conditions, remarks or a rounded number, read as in a paper. None unless all is read."""
        vocabulary = Vocabulary(lambda model: names, self.file.notation | entry.get("notation", {}))
        model = names.model or one_life()
        settings = Settings(
            vocabulary, model, self.assumptions(entry), self.conventions, self.file.decimal, is_strict=True
        )
        setting = Setting(entry["id"], settings)
        parts = [part for text in texts for part in display_parts(setting, text)]
        return (
            None if any(part.claim.statement is None for part in parts) else whole_claim(entry["id"], parts)
        )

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


def _is_latex(key: str, given: object) -> bool:
    return "latex" in key or (key == "erratum" and bool(set("".join(_texts(given))) & set("\\{")))


def _relations(read: list[sp.Basic]) -> sp.Basic:
    """Statements and chains as one relation, or as a tuple of all their links."""
    links = [link for each in read for link in (each if isinstance(each, sp.Tuple) else [each])]
    if not all(isinstance(link, sp.Rel) and not isinstance(link, sp.Ne) for link in links):
        raise InputError("expected an equation or inequality: sides with =, <= or >= between")
    statement = links[0] if len(links) == 1 else sp.Tuple(*links)
    lower(statement)
    return statement
