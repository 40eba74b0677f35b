"""What would make more of a paper readable, and a claims file in which to say it."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from symbolic.verification.claims import A_MODEL
from symbolic.verification.verdicts import Verdict


@dataclass(frozen=True)
class Lack:
    """A symbol or a macro without a meaning, or `A_MODEL`, and the ids of the displays that it holds up."""

    symbol: str
    ids: tuple[str, ...]
    is_macro: bool = False

    @property
    def wording(self) -> str:
        if self.symbol == A_MODEL:
            return "a model, by --model or as model in a claims file"
        if self.is_macro:
            return f"a definition of {self.symbol}, as macros in a claims file"
        return f"a meaning for {self.symbol}, under [notation] in a claims file"


def is_unread(verdict: Verdict) -> bool:
    """Whether a display is undecided for want of a meaning, and not of a proof."""
    return verdict.verdict == "undecided" and any(
        each.verdict == "undecided" and (part.claim.statement is None or bool(part.lacking))
        for part, each in zip(verdict.claim.parts, verdict.parts, strict=False)
    )


def lacks(verdicts: Sequence[Verdict]) -> list[Lack]:
    """First that which is all that the most displays are known to lack, then that which the most lack."""
    ids, alone, macros = defaultdict(list), defaultdict[str, int](int), set()
    for verdict in filter(is_unread, verdicts):
        pairs = zip(verdict.claim.parts, verdict.parts, strict=False)
        open_parts = [part for part, each in pairs if each.verdict == "undecided"]
        symbols = dict.fromkeys(symbol for part in open_parts for symbol in part.lacking)
        macros |= {
            s
            for part in open_parts
            for s in part.lacking
            if part.excuse and f"unexpected '{s}'" in part.excuse.reason
        }
        for symbol in symbols:
            ids[symbol].append(verdict.claim.id)
            alone[symbol] += len(symbols) == 1 and all(part.lacking for part in open_parts)
    ranked = sorted(ids, key=lambda symbol: (-alone[symbol], -len(ids[symbol])))
    return [Lack(symbol, tuple(ids[symbol]), symbol in macros) for symbol in ranked]


def advice(verdicts: Sequence[Verdict]) -> str:
    """The single declaration that would mend the most, in a sentence. Empty if none would."""
    best = lacks(verdicts)[:1]
    if not best:
        return ""
    count = len(best[0].ids)
    shown = "; ".join(best[0].ids[:8]) + ("; ..." if count > 8 else "")
    return f"The declaration that would mend the most is {best[0].wording}. It holds up {count}: {shown}."


def claims_to_go_on_from(verdicts: Sequence[Verdict], paper: str, model: str | None) -> str:
    """A claims file that gives the same verdicts as it stands, with a line to fill in for all that is open."""
    lines = [f"paper = {_quoted(paper)}", f"model = {_quoted(model)}" if model else '# model = "model.toml"']
    lines.append('# assume = ["i = 0.05"]')
    wanted = [each for each in lacks(verdicts) if each.symbol != A_MODEL]
    if macros := [each for each in wanted if each.is_macro]:
        lines.append("# macros = '" + " ".join(rf"\newcommand{{{each.symbol}}}{{}}" for each in macros) + "'")
    if symbols := [each for each in wanted if not each.is_macro]:
        lines += ["", "[notation]"]
        lines += [
            f'# {_quoted(each.symbol)} = ""  {_comment("in " + "; ".join(each.ids))}' for each in symbols
        ]
    for verdict in (each for each in verdicts if each.fails):
        claim = verdict.claim
        lines += ["", "[[claims]]", f"id = {_quoted(claim.id)}", _comment(f"{claim.place}: {claim}")]
        lines.append(_comment(f"{verdict.verdict}: {verdict.counterexample or verdict.reason}"))
        if verdict.verdict == "undecided":
            lines += ["# assume = []", '# skip = ""']
        elif verdict.correction is not None and verdict.correction.statement is not None:
            lines += [_comment(f"it holds as {verdict.correction}"), '# known = ""']
        else:
            lines += ["# erratum = ''", '# known = ""']
    return "\n".join(lines) + "\n"


def _quoted(text: str) -> str:
    is_literal = "\\" in text and "'" not in text and text.isprintable()
    return f"'{text}'" if is_literal else json.dumps(text, ensure_ascii=False).replace("\x7f", r"\u007f")


def _comment(text: str) -> str:
    line = " ".join("".join(each if each.isprintable() else " " for each in text).split())
    return f"# {line[:200]}{'...' if len(line) > 200 else ''}"
