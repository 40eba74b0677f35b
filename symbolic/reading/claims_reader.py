"""One entry of a claims file as claims: a statement, a printed number, a table, or an addition to a display."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, cast

import sympy as sp

from symbolic.errors import InputError, located
from symbolic.model.model import Model
from symbolic.model.variables import checked_name, duration
from symbolic.quantities.lowering import lower
from symbolic.reading.claims_entries import (
    OF_NUMBERS,
    ClaimsFile,
    Entry,
)
from symbolic.reading.claims_names import Names
from symbolic.reading.claims_tables import TABLE_KEYS, table_cells
from symbolic.reading.latex import read_latex
from symbolic.reading.latex.user_macros import Macros
from symbolic.reading.models import load, read_parameters
from symbolic.reading.papers.displays import display_parts
from symbolic.reading.papers.links import LinkReader, Vocabulary
from symbolic.reading.papers.mortality import one_life
from symbolic.reading.papers.paper import Paper, whole_claim
from symbolic.reading.papers.setting import DisplayOptions, Setting
from symbolic.reading.printed import looks_printed, read_printed
from symbolic.verification.claims import Cell, Claim, Excuse, Part, split_relations

Locate = Callable[[str], Path | None]
"""Finds a model, by its name, that is not a file beside the claims file."""


class Addition(NamedTuple):
    """An entry that adds to a display of the paper. `latex` is read in the display's place, if it is given."""

    entry: Entry
    options: DisplayOptions
    latex: str | None


class ClaimsReader:
    """Reads the entries of one claims file. It keeps the models, names and quantities that they share."""

    def __init__(self, file: ClaimsFile, folder: Path, locate: Locate | None, model: Model | None) -> None:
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
            self.macros, self.plain_options = self.paper.macros, self.options({})

    def model(self, name: str) -> Model:
        if name not in self.models:
            path = self.folder / name
            elsewhere = self.locate(name) if self.locate and not path.is_file() else None
            self.models[name] = load(elsewhere or path)
        return self.models[name]

    def declared_model(self, entry: Entry) -> Model | None:
        return self.model(entry["model"]) if "model" in entry else self.given_model

    def names(self, entry: Entry, model: Model | None = None) -> Names:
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

    def options(self, entry: Entry, is_strict: bool = False) -> DisplayOptions:
        """What the file says about a display. Its faults are raised here, so that no display is blamed for them."""
        notation = self.file.notation | entry.get("notation", {})
        vocabulary = Vocabulary(lambda model: self.names(entry, model), notation)
        model, assume = self.declared_model(entry), self.assumptions(entry)
        reader = LinkReader(model or one_life(), vocabulary, (), is_strict)
        with located("assume"):
            for condition in assume:
                reader.assumption(condition)
        return DisplayOptions(vocabulary, model, assume, self.conventions, self.file.decimal, is_strict)

    def assumptions(self, entry: Entry) -> list[str]:
        given = entry.get("assume", [])
        return [*self.file.assume, *(given if isinstance(given, list) else [given])]

    def checked_addition(self, entry: Entry) -> Addition:
        if numbers := [key for key in OF_NUMBERS if key in entry]:
            raise InputError(f'{numbers[0]} belongs to a quantity; for a display, write assume = ["x = 40"]')
        latex = self.latex(entry["latex"]) if "latex" in entry else None
        return Addition(entry, self.options(entry), latex)

    def latex(self, given: object) -> str:
        return r" \\ ".join(self.macros.expanded(text) for text in _texts(given))

    def displays(self, additions: Mapping[str, Addition]) -> Iterator[tuple[Claim, Setting]]:
        if self.paper is not None:
            retyped = {name: added.latex for name, added in additions.items() if added.latex is not None}
            yield from self.paper.claims(
                lambda name: additions[name].options if name in additions else self.plain_options, retyped
            )

    def added_to(self, claim: Claim, entry: Entry, setting: Setting) -> Claim:
        """A display's claim with the entry's remarks and its erratum."""
        claim = _with_remarks(claim, entry)
        for key in entry.keys() & {"erratum", "erratum_latex"}:
            with located(key):
                if not _is_latex(key, entry.get(key)):
                    statement = _relations(
                        [_chain(text, self.names(entry)) for text in _texts(entry.get(key))]
                    )
                    return replace(
                        claim, erratum=statement, erratum_written="; ".join(_texts(entry.get(key)))
                    )
                latex = self.latex(entry.get(key))
                erratum = whole_claim(claim.id, display_parts(setting, latex))
                if erratum.statement is None:
                    raise InputError(next(part.excuse.reason for part in erratum.parts if part.excuse))
                return replace(
                    claim, erratum=erratum.statement, erratum_latex=latex, erratum_parts=erratum.parts
                )
        return claim

    # Claims of the file's own

    def claims(self, entry: Entry) -> Iterator[Claim]:
        if not entry.keys() & set(TABLE_KEYS):
            yield self.claim(entry)
            return
        cells = list(table_cells({"decimal": self.file.decimal, **entry}, self.folder))
        if not cells:
            raise InputError("every cell of the table is blank")
        for row, column, cell_entry in cells:
            labels = ", ".join(filter(None, (row, column)))
            with located(f"cell {labels}"):
                claim = self.claim(cast(Entry, cell_entry))
            yield replace(claim, id=f"{claim.id}, {labels}", cell=Cell(claim.id, row, column))

    def claim(self, entry: Entry) -> Claim:
        claim = _with_remarks(Claim(entry["id"]), entry)
        if claim.skip:
            written, latex = ("; ".join(_texts(entry.get(key, ""))) for key in ("statement", "latex"))
            return replace(claim, written=written, latex=latex)
        names = self.names(entry)
        read = self.statement if entry.keys() & {"statement", "latex"} else self.number
        claim = read(replace(claim, model=names.model, parameters=names.parameters), entry, names)
        return replace(claim, definitions=names.definitions)

    def statement(self, claim: Claim, entry: Entry, names: Names) -> Claim:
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

    def relation(self, key: str, entry: Entry, names: Names) -> Claim:
        """The statement under a key, and its text as a formula or as LaTeX."""
        with located(key):
            texts = _texts(entry.get(key))
            if not _is_latex(key, texts):
                statement = _relations([_chain(text, names) for text in texts])
                return Claim(statement=statement, written=" ".join("; ".join(texts).split()))
            texts = [Macros(dict(self.macros.known)).expanded(text) for text in texts]
            latex = r", \quad ".join(text.strip() for text in texts)
            notation = self.file.notation | entry.get("notation", {})
            try:
                readings = [
                    read_latex(text, names.whole_scope(), notation, decimal=self.file.decimal)
                    for text in texts
                ]
                claim = Claim(statement=_relations([reading.formula for reading in readings]), latex=latex)
            except InputError:
                if (display := self.as_display(texts, entry, names)) is None:
                    raise
                return replace(display, latex=latex)
            if doubts := [doubt for reading in readings for doubt in reading.doubts]:
                return replace(claim, parts=(Part(Claim(entry["id"]), Excuse("undecided", doubts[0])),))
            may_have_figures = re.search(r"[0-9](\.|\{,\}|\\%|[0-9]{2})", latex)
            display = self.as_display(texts, entry, names) if may_have_figures else None
            if display and any(part.rounding and part.rounding.printed for part in display.parts):
                return replace(claim, parts=display.parts)
            return claim

    def as_display(self, texts: list[str], entry: Entry, names: Names) -> Claim | None:
        """LaTeX with side conditions, remarks or a rounded number, read as in a paper. None unless all is read."""
        vocabulary = Vocabulary(lambda model: names, self.file.notation | entry.get("notation", {}))
        model = names.model or one_life()
        options = DisplayOptions(
            vocabulary, model, self.assumptions(entry), self.conventions, self.file.decimal, is_strict=True
        )
        setting = Setting(entry["id"], options)
        parts = [part for text in texts for part in display_parts(setting, text)]
        return (
            None if any(part.claim.statement is None for part in parts) else whole_claim(entry["id"], parts)
        )

    def number(self, claim: Claim, entry: Entry, names: Names) -> Claim:
        """A claim that a quantity, at given arguments, has a printed value."""
        for key in ("quantity", "printed"):
            if key not in entry:
                raise InputError(f"the key {key!r} is missing")
        mark, at = entry.get("decimal", self.file.decimal), names.arguments(entry.get("at", {}))

        def quantity(key: str) -> sp.Expr:
            with located(key):
                if not isinstance(given := entry.get(key), str):
                    raise InputError(f"expected a number or a formula in quotes, got {given!r}")
                if (names, given) not in self.quantities:
                    self.quantities[names, given] = names.value(given)
                value = self.quantities[names, given]
                valued = {
                    *at,
                    *(name for name, parameter in names.parameters.items() if parameter.value is not None),
                }
                if missing := sorted(
                    {symbol.name for symbol in lower(value).free_symbols - {duration}} - valued
                ):
                    raise InputError(f"it needs a value for {', '.join(missing)}; give it in at = {{ ... }}")
            return value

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
        return replace(claim, erratum=quantity("erratum"), erratum_written=str(entry["erratum"]))


def _with_remarks(claim: Claim, entry: Entry) -> Claim:
    return replace(
        claim, known=entry.get("known", ""), skip=entry.get("skip", ""), note=entry.get("note", "")
    )


def _texts(given: object) -> list[str]:
    """A statement, or the list of those in a system."""
    items = given if isinstance(given, list) else [given]
    texts = [item for item in items if isinstance(item, str)]
    if not texts or len(texts) < len(items):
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
    links = [
        link for statement in read for link in (statement if isinstance(statement, sp.Tuple) else [statement])
    ]
    if not all(isinstance(link, sp.Rel) and not isinstance(link, sp.Ne) for link in links):
        raise InputError("expected an equation or inequality: sides with =, <= or >= between")
    statement = links[0] if len(links) == 1 else sp.Tuple(*links)
    lower(statement)
    return statement
