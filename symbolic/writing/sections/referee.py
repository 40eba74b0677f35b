"""The referee's report on a paper's claims."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import groupby
from pathlib import Path

import sympy as sp

from symbolic.model.model import Model
from symbolic.quantities.notation.decimals import decimal_latex
from symbolic.verification.claims import Claim
from symbolic.verification.proofs.proof import Proof
from symbolic.verification.verdicts import Counterexample, Verdict
from symbolic.writing.sections.model import legend
from symbolic.writing.suggested_claims import advice
from symbolic.writing.typesetting import as_printed, paragraphs
from symbolic.writing.typesetting.displays import Displays, Row
from symbolic.writing.typesetting.pages import Pages, listed
from symbolic.writing.typesetting.paragraphs import Passage, sentence
from symbolic.writing.verdicts import (
    OPEN,
    UNREAD,
    WRONG,
    count_phrases,
    counted,
    grouped,
    remark_on,
    section_of,
    shown_value,
    tally,
    worst_word,
)

_MEANINGS = (
    "A statement is {} by an exact argument, and {} by admissible values at which its sides differ by more than "
    "their error. A printed number {} if it is within one unit of its last digit, and so does a statement that "
    "held at every point tried but was not proved. Each corrected statement is proved."
)


def write_report(verdicts: Sequence[Verdict], pages: Pages) -> str:
    """For each paper: a summary, what fails and how to correct it, the tables, and what holds. Returns a title."""
    meanings = _MEANINGS.format(*map(pages.emph, ("proved", "refuted", "agrees")))
    pages.paragraph(meanings if verdicts else "There are no claims to judge.")
    papers = [(name, list(group)) for name, group in groupby(verdicts, lambda verdict: verdict.claim.source)]
    for source, judged in papers:
        if len(papers) > 1:
            pages.heading(0, _without_folders(source) or "Claims")
        kind = _Source if any(verdict.claim.place for verdict in judged) else _Paper
        kind(judged, pages, level=int(len(papers) > 1)).write()
    subject = _without_folders(papers[0][0]) if len(papers) == 1 else ""
    return f"Referee's report: {subject}" if subject else "Referee's report"


def _without_folders(source: str) -> str:
    """A report goes to others, and an absolute path may name the referee."""
    return Path(source).name if Path(source).is_absolute() else source


def _name(claim: Claim) -> str:
    name = claim.cell.table if claim.cell else claim.id
    if claim.place and not name[:1].isdigit():
        return name
    return f"({name})" if name[:1].isdigit() else name[:1].upper() + name[1:] or "The claim"


def _counts(verdicts: Sequence[Verdict]) -> str:
    return listed(count_phrases(verdicts))


def _worded(conventions: Sequence[str]) -> str:
    return re.sub(r"\bdelta\b", "δ", re.sub(r"integer\((\w+)\)", r"whole \1", listed(conventions)))


class _Paper:
    """The report on one claims file."""

    def __init__(self, verdicts: Sequence[Verdict], pages: Pages, level: int) -> None:
        self.verdicts, self.pages, self.level = verdicts, pages, level
        self.prefix = f"{verdicts[0].claim.source}, " if level else ""
        self.defaults: dict[frozenset[sp.Eq], str] = {}
        self.entries = grouped(verdicts)
        self.explained: set[object] = set()
        self.model: Model | None = None

    def write(self) -> None:
        self._summary()
        single = [
            verdict for verdict in self.verdicts if verdict.claim.cell is None and not verdict.claim.skip
        ]
        statements = [verdict for verdict in single if verdict.claim.printed is None]
        for title, word in (("Statements that fail", "refuted"), ("Statements left undecided", "undecided")):
            self._section(title, [verdict for verdict in statements if verdict.verdict == word])
        tables = [
            entry for entry in self.entries if entry[0].claim.cell and any(cell.fails for cell in entry)
        ]
        numbers = [verdict for verdict in single if verdict.claim.printed is not None]
        if tables or numbers:
            self.pages.heading(self.level, "Printed numbers")
        for cells in ([numbers] if numbers else []) + tables:
            self._numbers(cells)
        self._section("Statements that hold", [verdict for verdict in statements if verdict.holds])

    def _summary(self) -> None:
        self.pages.heading(self.level, "Summary")
        total, left = len(self.verdicts), sum(not verdict.passed for verdict in self.verdicts)
        text = f"Of {counted(total, 'claim')}: {_counts(self.verdicts)}."
        if left:
            text += f" No true erratum or known cause accounts for {left} of the failures."
        elif any(verdict.fails for verdict in self.verdicts):
            text += " A true erratum or a known cause accounts for each failure."
        self.pages.paragraph(text)
        rows = []
        for (word, note), group in groupby(self.entries, self._gist):
            names = [_name(entry[0].claim) for entry in group]
            rows.append((("; " if any("," in name for name in names) else ", ").join(names), word, note))
        self.pages.table(("Claim", "Verdict", "Remark"), rows)

    def _gist(self, entry: Sequence[Verdict]) -> tuple[str, str]:
        """The verdict and the remark of an entry's line in the summary."""
        first = entry[0]
        if first.claim.cell:
            cells = counted(len(entry), "cell")
            return worst_word(entry), cells if len(tally(entry)) == 1 else f"{cells}: {_counts(entry)}"
        if first.claim.skip or first.verdict == "undecided":
            return first.verdict, first.claim.skip or first.reason
        if first.fails:
            return first.verdict, "corrected below" if first.correction else "see below"
        return first.verdict, ""

    def _section(self, title: str, verdicts: Sequence[Verdict]) -> None:
        if verdicts:
            self.pages.heading(self.level, title)
        for verdict in verdicts:
            self._statement(verdict)

    def _statement(self, verdict: Verdict, is_titled: bool = True) -> None:
        """One claim: as printed, as corrected, and then the findings on it."""
        pages, claim, correction = self.pages, verdict.claim, verdict.correction
        if correction is not None and correction.statement is None:
            correction = None  # a number, which the findings give
        claims = [claim, *([as_printed.corrected(claim, correction.claim)] if correction else [])]
        written = [None if version.latex else as_printed.formula(version) for version in claims]
        names = {name: meaning for formula in written if formula for name, meaning in formula[1].items()}
        shown = [
            formula[0] if formula else version.statement
            for formula, version in zip(written, claims, strict=True)
        ]
        pages.use([*_context(verdict), *shown, *names])
        if is_titled:
            pages.heading(self.level + 1, _name(claim), numbered=False, verdict=verdict.verdict)
        self._introduce(claim)
        if correction is None or not self._side_by_side(claims, shown):
            for title, version, statement in zip(("As printed", "Corrected"), claims, shown, strict=False):
                pages.say(f"{title}:")
                self._alone(version, statement)
        self._explain(names)
        if claim.assumptions:
            pages.passages([Passage("It is assumed that", claim.assumptions, inline=True)])
        self._findings(verdict)

    def _explain(self, names: dict[sp.Symbol, sp.Expr]) -> None:
        """Say what the names mean that a claims file defines, the first time that each is used."""
        new = [sp.Eq(*pair, evaluate=False) for pair in names.items() if pair not in self.explained]
        self.explained |= set(names.items())
        if new:
            self.pages.passages([Passage("Here", tuple(new), inline=True)], numbered=False)

    def _introduce(self, claim: Claim) -> None:
        """Say which model a claim is about, whenever that changes."""
        model = claim.model
        if model is not None and model != self.model:
            known = tuple(model.labels.items()) in self.explained
            named = f"The model is {self.pages.emph(model.name)}. " if model.name else ""
            self.pages.say(named + ("" if known else legend(model, self.pages)))
            self.explained.add(tuple(model.labels.items()))
            self.model = model

    def _rows(self, claim: Claim, statement: sp.Basic, displays: Displays) -> tuple[list[Row], list[Row]]:
        if claim.latex and (marked := as_printed.pasted(claim.latex)):
            rows = displays.flush(marked)
            if not displays.overflows(rows):
                return rows, []
        return displays.rows([statement])

    def _alone(self, claim: Claim, statement: sp.Basic) -> None:
        main, parts = self._rows(claim, statement, self.pages.displays)
        self.pages.rows_with_parts(main, parts, ".", numbered=False)

    def _side_by_side(self, claims: Sequence[Claim], shown: Sequence[sp.Basic]) -> bool:
        """The printed statement beside the corrected one, if each fits half of the page."""
        # Half a line in the ems of \small type, less the gap between the columns.
        room = 0.49 * self.pages.width / 0.92 - 0.6
        displays, columns = Displays(self.pages.context, self.pages.style, room, limit=room - 1.5), []
        for claim, statement in zip(claims, shown, strict=True):
            main, parts = self._rows(claim, statement, displays)
            if parts or len(main) > self.pages.most_rows_beside or displays.overflows(main):
                return False
            columns.append(main)
        self.pages.beside(dict(zip(("As printed", "Corrected"), columns, strict=True)))
        return True

    def _findings(self, verdict: Verdict) -> None:
        """The counterexample, reasons, correction, erratum and proofs, as far as the verdict has them."""
        pages, claim, correction, erratum = self.pages, verdict.claim, verdict.correction, verdict.erratum
        if verdict.counterexample is not None:
            self._counterexample(verdict.counterexample, claim)
        self._remark("Reason", verdict.reason)
        if verdict.conventions:
            pages.paragraph(f"{pages.emph('Conventions.')} {pages.text(_worded(verdict.conventions))}.")
        self._remark("Known cause", claim.known)
        self._remark("Note", claim.note)
        if correction is not None and correction.claim.printed is not None:
            self._remark("Correction", f"to the printed digits, the value is {correction.claim.printed}")
        elif correction is not None:
            self._remark("Correction", "" if correction.change == "the erratum" else correction.change)
            if correction.conditions:
                pages.passages([Passage("It holds provided that", correction.conditions, inline=True)])
        if erratum is not None and not (correction and correction.claim is erratum.claim):
            pages.paragraph(f"{pages.emph('Erratum.')} The verdict on it is {pages.emph(erratum.verdict)}:")
            written = None if erratum.claim.latex else as_printed.formula(erratum.claim)
            self._alone(erratum.claim, written[0] if written else erratum.claim.statement)
            self._explain(written[1] if written else {})
        for title, proof in (
            ("Proof", verdict.proof),
            ("Proof of the correction", correction.proof if correction else None),
        ):
            if proof is not None:
                self._proof(title, claim, proof)

    def _remark(self, title: str, text: str) -> None:
        if text:
            self.pages.paragraph(f"{self.pages.emph(title + '.')} {self.pages.text(sentence(text, True))}")

    def _counterexample(self, counterexample: Counterexample, claim: Claim) -> None:
        """Many values that are the defaults are listed once, and cited after that."""
        pages, values = self.pages, paragraphs.values_of(counterexample, claim)
        defaults = {(parameter.symbol, parameter.value) for parameter in claim.parameters.values()}
        usual = frozenset(value for value in values if value.args in defaults)
        earlier = next(
            (name for known, name in self.defaults.items() if usual <= known and len(usual) > 4), ""
        )
        if not earlier:
            self.defaults[usual] = _name(claim)
        taken = [pages.math(value) for value in values if not (earlier and value in usual)]
        if earlier:
            taken.append(f"{'the other' if taken else 'the'} values of {pages.text(earlier)}")
        pages.paragraph(pages.emph("Counterexample.") + (f" Take {listed(taken)}." if taken else ""))
        left, right = (pages.tex(decimal_latex(Decimal(side))) for side in counterexample.sides(8))
        pages.say(f"The left side is {left} and the right side is {right}.")

    def _proof(self, title: str, claim: Claim, proof: Proof) -> None:
        steps = paragraphs.of_steps(proof.steps)
        if proof.conditions:
            steps.append(Passage("The argument uses", proof.conditions, inline=True))
        self.pages.aside(title, self.prefix + _name(claim), steps)

    def _numbers(self, verdicts: Sequence[Verdict]) -> None:
        """Single numbers in full; of a table, the cells that fail."""
        first, shown = verdicts[0].claim, verdicts
        if first.cell:
            self.pages.heading(self.level + 1, _name(first), numbered=False)
            self.pages.paragraph(f"Of {len(verdicts)} cells: {_counts(verdicts)}.")
            shown = [verdict for verdict in verdicts if verdict.fails]
        notes = [remark_on(verdict) if verdict.fails else "" for verdict in shown]
        numbered = [*dict.fromkeys(filter(None, notes))]
        rows = [
            (
                verdict.claim.id.removeprefix(f"{first.cell.table}, " if first.cell else ""),
                str(verdict.claim.printed),
                shown_value(verdict),
                verdict.verdict,
                note and str(numbered.index(note) + 1),
            )
            for verdict, note in zip(shown, notes, strict=True)
        ]
        self.pages.table(("Number", "Printed", "Computed", "Verdict", "Note"), rows, right=(1, 2, 4))
        for number, note in enumerate(numbered, 1):
            self._remark(f"Note {number}", note)


class _Source(_Paper):
    """The report on a paper's source: what is wrong, what was not read, and then every display in order."""

    def write(self) -> None:
        pages, total = self.pages, len(self.verdicts)
        pages.paragraph(f"Of {counted(total, 'display')}: {_counts(self.verdicts)}.")
        single = [verdict for verdict in self.verdicts if verdict.claim.printed is None]
        sections = {
            title: [verdict for verdict in single if section_of(verdict) == title]
            for title in (WRONG, UNREAD, OPEN)
        }
        pages.heading(self.level, WRONG)
        if all(verdict.verdict != "refuted" for verdict in self.verdicts):
            pages.paragraph("No display was refuted.")
        for verdict in sections[WRONG]:
            self._display(verdict)
        numbers = [
            verdict
            for verdict in self.verdicts
            if verdict.claim.printed is not None and not verdict.claim.cell
        ]
        if numbers:
            self._numbers(numbers)
        for entry in self.entries:
            if entry[0].claim.cell:
                self._numbers(entry)
        for title in (UNREAD, OPEN):
            if sections[title]:
                pages.heading(self.level, title)
                pages.paragraph(pages.text(advice(self.verdicts) if title == UNREAD else ""))
                rows = [
                    (_name(verdict.claim), _place(verdict.claim), verdict.reason)
                    for verdict in sections[title]
                ]
                pages.table(("Display", "Place", "Cause"), rows)
        pages.heading(self.level, "Every display")
        rows_of_all = [
            (_name(entry[0].claim), _place(entry[0].claim), *self._gist(entry)) for entry in self.entries
        ]
        pages.table(("Display", "Place", "Verdict", "Remark"), rows_of_all)
        if holding := [verdict for verdict in single if verdict.holds]:
            pages.heading(self.level, "What holds")
        for verdict in holding:
            self._display(verdict)

    def _introduce(self, claim: Claim) -> None:
        """The symbols of a single life have no states to explain."""
        if claim.model is not None and (claim.model.name or len(claim.model.states) > 2):
            super()._introduce(claim)

    def _gist(self, entry: Sequence[Verdict]) -> tuple[str, str]:
        first = entry[0]
        if first.claim.cell:
            return super()._gist(entry)
        if first.fails:
            return first.verdict, "see above"
        assumed = f"assuming {_worded(first.conventions)}" if first.conventions else ""
        return first.verdict, "; ".join(filter(None, (first.reason, assumed)))

    def _display(self, verdict: Verdict) -> None:
        """Of a refuted display its false links, and of another those that hold."""
        claim = verdict.claim
        title = _name(claim) + (f", {_place(claim)}" if _place(claim) else "")
        self.pages.heading(self.level + 1, title, numbered=False, verdict=verdict.verdict)
        links = [
            part for part in verdict.parts if (part.verdict == "refuted" if verdict.fails else part.holds)
        ]
        if links and verdict.fails:  # what the claims file says of the display goes with its first fault
            noted = replace(links[0].claim, known=claim.known, note=claim.note)
            links[0] = replace(links[0], claim=noted, correction=verdict.correction, erratum=verdict.erratum)
        for link in links or [verdict]:
            self.pages.paragraph()
            self._statement(replace(link, claim=replace(link.claim, place=claim.place)), is_titled=False)


def _place(claim: Claim) -> str:
    """Its place without the paper's own file, unless its id says as much."""
    place = claim.place.removeprefix(f"{Path(claim.source).name}, ")
    return "" if place.endswith(re.sub(r" \([0-9]+\)$", "", claim.id)) else place


def _context(verdict: Verdict) -> Iterator[sp.Basic | Model]:
    claim, correction = verdict.claim, verdict.correction
    yield from (parameter.symbol for parameter in claim.parameters.values())
    yield from paragraphs.context(paragraphs.of_verdict(verdict), claim.model)
    for proof in (verdict.proof, correction and correction.proof):
        if proof:
            yield from paragraphs.context(paragraphs.of_steps(proof.steps))
