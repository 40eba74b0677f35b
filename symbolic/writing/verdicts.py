"""Verdicts for the terminal and as JSON. All text from a claims file is shown as it is, never as markup."""

import json
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import accumulate, groupby

import mpmath
import sympy as sp
from rich.console import Console
from rich.text import Text

from symbolic.precision import working_precision
from symbolic.quantities.text import text
from symbolic.verification.claims import Claim
from symbolic.verification.proofs.proof import Proof
from symbolic.verification.verdicts import EXPLAINED, WORDS, Correction, Counterexample, Verdict, Word
from symbolic.writing.suggested_claims import advice, is_unread

_STYLES = {"proved": "green", "agrees": "cyan", "refuted": "red", "undecided": "yellow", "skipped": "dim"}

WRONG, UNREAD, OPEN, REST = (
    "What is wrong",
    "What was not read",
    "What is left undecided",
    "The other displays",
)

_WORD, _LABEL = 11, 16
"""The widths of the first two columns."""

_Entry = tuple[Word, Text, list[tuple[str, Text]]]
"""A verdict, the claim, and the labelled lines under it."""


def grouped(verdicts: Iterable[Verdict]) -> list[list[Verdict]]:
    """The cells of each table together, and every other verdict alone."""

    def entry(verdict: Verdict) -> object:
        cell = verdict.claim.cell
        return (verdict.claim.source, cell.table) if cell else id(verdict)

    return [list(group) for _, group in groupby(verdicts, entry)]


def tally(verdicts: Iterable[Verdict]) -> dict[Word, int]:
    """How often each verdict occurs, if it does."""
    counts = Counter(verdict.verdict for verdict in verdicts)
    return {word: counts[word] for word in WORDS if counts[word]}


def worst_word(cells: Iterable[Verdict]) -> Word:
    """The verdict on a table: that of its worst cell."""
    counts = tally(cells)
    worst_first: tuple[Word, ...] = ("refuted", "undecided", "agrees")
    return next((word for word in worst_first if word in counts), "skipped")


def count_phrases(verdicts: Iterable[Verdict]) -> list[str]:
    """The tally in words, as in "3 proved" and "2 agree"."""
    counts = tally(verdicts).items()
    return [f"{count} {'agree' if word == 'agrees' and count > 1 else word}" for word, count in counts]


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def shown_value(verdict: Verdict) -> str:
    """The value computed for a printed number, on its scale and with three more digits."""
    printed = verdict.claim.printed
    if printed is None or verdict.value is None:
        return ""
    scale, suffix = str(printed.scale), "".join(sign for sign in "%‰" if sign in printed.text)
    with working_precision(len(printed.text) + 20):
        places = mpmath.log10(abs(verdict.value) / float(printed.unit)) if verdict.value else 0
        digits = max(3, min(int(places) + 4, len(printed.text) + 6))
        return (
            mpmath.nstr(verdict.value / mpmath.mpf(scale), digits, min_fixed=-7).removesuffix(".0") + suffix
        )


def verdicts_json(verdicts: Iterable[Verdict]) -> str:
    """A list with an object for each claim or table cell."""
    return json.dumps([_record(verdict) for verdict in verdicts], indent=2)


def _record(verdict: Verdict) -> dict[str, object]:
    claim, proof, correction = verdict.claim, verdict.proof, verdict.correction
    return {
        "source": claim.source,
        "id": claim.id,
        "verdict": verdict.verdict,
        "counterexample": verdict.counterexample and _counterexample(verdict.counterexample),
        "correction": correction and _written_out(correction),
        "change": correction and correction.change,
        "claim": None if claim.skip else str(claim),
        "assume": [text(assumption) for assumption in claim.assumptions],
        "reason": verdict.reason or None,
        "value": None if verdict.value is None else float(verdict.value),
        "proof": proof and _proof(proof),
        "erratum": None if verdict.erratum is None else verdict.erratum.verdict,
        "known": claim.known or None,
        "note": claim.note or None,
        "accounted_by": verdict.accounted_by,
        "passed": verdict.passed,
        "conventions": list(verdict.conventions),
        "place": claim.place or None,
        "parts": [_part(part) for part in verdict.parts],
    }


def _proof(proof: Proof) -> dict[str, object]:
    return {
        "steps": [{"text": step.text, "equations": [*map(text, step.equations)]} for step in proof.steps],
        "conditions": [text(condition) for condition in proof.conditions],
    }


def _part(verdict: Verdict) -> dict[str, object]:
    return {
        "latex": verdict.claim.latex or None,
        "read_as": "; ".join(map(text, verdict.claim.links)) or None,
        "verdict": verdict.verdict,
        "reason": verdict.reason or None,
    }


def _counterexample(counterexample: Counterexample) -> dict[str, object]:
    """Numbers are text, since a float would lose a tiny discrepancy."""
    left, right = counterexample.sides(30)
    return {
        "at": {name: text(value) for name, value in counterexample.at.items()},
        "stand_ins": {name: text(value) for name, value in counterexample.stand_ins.items()},
        "left": left,
        "right": right,
        "error": mpmath.nstr(counterexample.error, 2),
    }


def _written_out(correction: Correction) -> str:
    """Without the claims file's definitions, so that `parse` reads it."""
    claim = correction.claim
    if claim.printed is not None:
        return str(claim) if correction.change == EXPLAINED else claim.printed.text
    provided = " and ".join(map(text, correction.conditions))
    return "; ".join(map(text, claim.links)) + (f", if {provided}" if provided else "")


def print_verdicts(verdicts: Sequence[Verdict], console: Console | None = None, proofs: bool = False) -> None:
    """Each claims file's verdicts, and a tally. With `proofs`, also the steps of each proof."""
    console = console or Console()

    def show(start: Text, body: Text) -> None:
        """Long lines are folded under their start on a terminal, and left whole for a file or a pipe."""
        room = max(console.width - start.cell_len, 20)
        lines = body.divide(_folds(body.plain, room)) if console.is_terminal else [body]
        for number, line in enumerate(lines):
            whole = Text.assemble(" " * start.cell_len if number else start, line)
            whole.rstrip()
            console.print(whole, soft_wrap=True)

    sources = [(name, list(group)) for name, group in groupby(verdicts, lambda verdict: verdict.claim.source)]
    for source, judged in sources:
        if source:
            console.print(_plain(source, "bold underline"), end="\n\n", soft_wrap=True)
        if shared := _shared_assumptions(judged):
            show(Text("Every statement assumes "), _plain(", ".join(map(text, shared)) + "."))
            console.print()
        entries, spaced = grouped(judged), True
        titles = _in_a_referees_order(entries) if any(verdict.claim.place for verdict in judged) else {}
        for count, entry in enumerate(entries):
            if count in titles:
                console.print(
                    ("" if spaced else "\n") + titles[count], style="bold", end="\n\n", markup=False
                )
                if titles[count] == UNREAD and (sentence := advice(judged)):
                    show(Text(), _plain(sentence))
                    console.print()
                spaced = True
            word, head, details = _table(entry) if entry[0].claim.cell else _single(entry[0], shared, proofs)
            failed = word in ("refuted", "undecided")
            if failed and not spaced:
                console.print()
            title = _plain(_name(entry[0].claim), "bold")
            title.pad_right(max(_LABEL - title.cell_len, 2))
            start = Text.assemble((f"{word:{_WORD}}", f"bold {_STYLES[word]}"), title)
            if console.is_terminal and title.cell_len > _LABEL:
                show(start, Text())
                start = Text(" " * (_WORD + _LABEL))
            show(start, head)
            for label, detail in details:
                show(Text(f"{'':{_WORD}}{label:{_LABEL}}", "dim"), detail)
            if spaced := failed or entry is entries[-1]:
                console.print()
        if len(sources) > 1:
            show(Text(), _closing(judged))
            console.print()
    show(Text("In all: " if len(sources) > 1 else ""), _closing(verdicts))


def section_of(verdict: Verdict) -> str:
    """Where a report on a paper has this display."""
    if verdict.fails:
        return WRONG if verdict.verdict == "refuted" else UNREAD if is_unread(verdict) else OPEN
    return REST


def _in_a_referees_order(entries: list[list[Verdict]]) -> dict[int, str]:
    """Sort the entries into sections, each in the paper's order. Returns their titles, by their first entry."""
    order = (WRONG, UNREAD, OPEN, REST)
    entries.sort(key=lambda entry: min(order.index(section_of(verdict)) for verdict in entry))
    sections = [min(map(section_of, entry), key=order.index) for entry in entries]
    return {sections.index(title): title for title in sections}


def _folds(line: str, room: int) -> list[int]:
    """Where to break a line: in as few brackets as may be, and by preference before a sign."""
    depths = list(accumulate((sign in "([") - (sign in ")]") for sign in line))
    folds = [0]
    while len(line) - folds[-1] > room:
        last = folds[-1] + room
        spaces = [
            k + 1 for k in range(folds[-1] + room // 2, last + 1) if line[k] == " " != line[k + 1 : k + 2]
        ]
        ranks = {k: (depths[k - 1], not line.startswith(("+ ", "- ", "= "), k), -k) for k in spaces}
        folds.append(min(ranks, key=ranks.__getitem__, default=last))
    return folds[1:]


def _shared_assumptions(verdicts: Sequence[Verdict]) -> list[sp.Basic]:
    """Those of all the statements, if there are several."""
    lists = [verdict.claim.assumptions for verdict in verdicts if verdict.claim.statement is not None]
    return (
        [assumption for assumption in lists[0] if all(assumption in other for other in lists)]
        if len(lists) > 1
        else []
    )


def _plain(content: object, style: str = "") -> Text:
    """Text without control characters, which a terminal would obey."""
    return Text(
        "".join(
            character if character.isprintable() else " " for character in " ".join(str(content).split())
        ),
        style,
    )


def _name(claim: Claim) -> str:
    return claim.cell.table if claim.cell else claim.id


def _single(verdict: Verdict, shared: Sequence[sp.Basic], proofs: bool) -> _Entry:
    """The entry of a claim that is no cell of a table. Lines with nothing to say are left out."""
    claim, counterexample, erratum = verdict.claim, verdict.counterexample, verdict.erratum
    own = [assumption for assumption in claim.assumptions if assumption not in shared]
    details: list[tuple[str, object]] = [("in", claim.place if verdict.fails else "")]
    details += [("assuming", ", ".join(map(text, own))), ("conventions", ", ".join(verdict.conventions))]
    false_links = [part for part in verdict.parts if part.verdict == "refuted"]
    if false_links and len(verdict.parts) > 1:
        details.append(("false", false_links[0].claim.latex))
    if claim.printed is not None:
        apart = f" ({verdict.reason})" if verdict.verdict == "refuted" else ""
        details.append(("computed", shown_value(verdict) + apart))
    elif counterexample is not None:
        left, right = counterexample.sides()
        details += [
            ("counterexample", _where(counterexample, claim)),
            ("left side", left),
            ("right side", right),
        ]
    if verdict.verdict == "undecided" or claim.statement is not None or verdict.parts:
        details.append(("reason", verdict.reason))
    if verdict.correction is not None:
        how = ("proved: " if verdict.correction.proof else "") + verdict.correction.change
        details += [("correction", verdict.correction), ("", how)]
    for link in false_links[1:]:
        details += [("also false", link.claim.latex), ("", link.counterexample)]
    if erratum is not None and not (verdict.correction and verdict.correction.claim is erratum.claim):
        details.append(("erratum", f"{erratum.verdict}: {erratum.claim}"))
        details.append(("", erratum.counterexample or erratum.reason))
    if verdict.proof is not None:
        used = [condition for condition in verdict.proof.conditions if condition not in claim.assumptions]
        details.append(("using", ", ".join(map(text, used))))
    if proofs and (proof := verdict.proof or (verdict.correction and verdict.correction.proof)):
        for number, step in enumerate(proof.steps, 1):
            details += [(f"step {number}", step.text), *(("", text(equation)) for equation in step.equations)]
    details.append(
        ("known", f"{claim.known} (but it holds)" if claim.known and verdict.holds else claim.known)
    )
    details.append(("note", claim.note))
    rows = [
        (label, _plain(detail, "green" if label == "correction" else ""))
        for label, detail in details
        if detail
    ]
    return verdict.verdict, _plain(claim, "dim" if verdict.verdict == "skipped" else ""), rows


def _where(counterexample: Counterexample, claim: Claim) -> str:
    """The values, without a long list of defaults."""
    usual = {
        name
        for name, parameter in claim.parameters.items()
        if name in counterexample.at and counterexample.at[name] == parameter.value
    }
    if len(usual) <= 3:
        return counterexample.where or "no value is free"
    values = {**counterexample.at, **counterexample.stand_ins}
    others = ", ".join(f"{name} = {text(value)}" for name, value in values.items() if name not in usual)
    return f"{others}, otherwise the defaults" if others else "the defaults"


def _table(cells: list[Verdict]) -> _Entry:
    """The entry of a table: its tally, the cells that fail, and the remarks that they share."""
    head = f"{counted(len(cells), 'cell')}: {', '.join(count_phrases(cells))}"
    failing = [cell for cell in cells if cell.fails]
    details: list[tuple[str, Text]] = []
    remarks = dict.fromkeys(remark_on(cell) for cell in cells if cell.fails or cell.claim.skip)
    if failing:
        lines = [("cell", "printed", "computed", "")]
        for cell in failing:
            place = _plain(cell.claim.id.removeprefix(f"{_name(cell.claim)}, ")).plain
            mark = f"[{list(remarks).index(remark_on(cell)) + 1}]"
            lines.append((place, _plain(cell.claim.printed).plain, shown_value(cell), mark))
        place_width, printed_width, value_width = (max(len(line[k]) for line in lines) for k in range(3))
        for number, (place, printed, value, mark) in enumerate(lines):
            row = Text(
                f"{place:{place_width}}  {printed:>{printed_width}}  {value:>{value_width}}  {mark}",
                "" if number else "dim",
            )
            details.append(("" if number else "failing", row))
    details += [(f"[{number}]", _plain(remark)) for number, remark in enumerate(remarks, 1)]
    details += [("note", _plain(note)) for note in dict.fromkeys(cell.claim.note for cell in cells) if note]
    return worst_word(cells), Text(head), details


def remark_on(cell: Verdict) -> str:
    """What is to be said of a cell that does not agree, in words that like cells share."""
    parts = [f"{cell.verdict}: {cell.reason}"] if cell.verdict != "refuted" else []
    if (erratum := cell.erratum) is not None:
        number = erratum.claim.printed != cell.claim.printed
        subject = f"the erratum {erratum.claim.printed}" if number else erratum.claim.written
        if not erratum.holds:
            parts.append(f"{subject} does not agree either")
        else:
            parts.append(f"{subject} agrees" if number else f"the printed number is that of {subject}")
    if cell.claim.known:
        parts.append(cell.claim.known)
    return "; ".join(parts) or "nothing accounts for it"


def _closing(verdicts: Sequence[Verdict]) -> Text:
    line = Text(f"{', '.join(count_phrases(verdicts)) or 'No claims'}.", "bold")
    if open_ids := [verdict.claim.id for verdict in verdicts if not verdict.passed]:
        listed = "; ".join(open_ids[:12]) + ("; ..." if len(open_ids) > 12 else "")
        line += Text(" ") + _plain(
            f"No true erratum or known cause accounts for {len(open_ids)}: {listed}", "red"
        )
    elif any(verdict.fails for verdict in verdicts):
        line += Text(" A true erratum or a known cause accounts for each failure.", "not bold")
    return line
