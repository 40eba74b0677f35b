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
        judged.verdict == "undecided" and (part.claim.statement is None or bool(part.lacking))
        for part, judged in zip(verdict.claim.parts, verdict.parts, strict=False)
    )


def lacks(verdicts: Sequence[Verdict]) -> list[Lack]:
    """What the unread displays lack, ranked by how many lack that alone, then by how many lack it at all."""
    ids: dict[str, list[str]] = defaultdict(list)
    alone: dict[str, int] = defaultdict(int)
    macros: set[str] = set()
    for verdict in filter(is_unread, verdicts):
        pairs = zip(verdict.claim.parts, verdict.parts, strict=False)
        open_parts = [part for part, judged in pairs if judged.verdict == "undecided"]
        symbols = dict.fromkeys(symbol for part in open_parts for symbol in part.lacking)
        for part in open_parts:
            if part.excuse:
                macros.update(name for name in part.lacking if f"unexpected '{name}'" in part.excuse.reason)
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
    wanted = [lack for lack in lacks(verdicts) if lack.symbol != A_MODEL]
    if macros := [lack for lack in wanted if lack.is_macro]:
        lines.append("# macros = '" + " ".join(rf"\newcommand{{{lack.symbol}}}{{}}" for lack in macros) + "'")
    if symbols := [lack for lack in wanted if not lack.is_macro]:
        lines += ["", "[notation]"]
        lines += [
            f'# {_quoted(lack.symbol)} = ""  {_comment("in " + "; ".join(lack.ids))}' for lack in symbols
        ]
    for verdict in verdicts:
        if not verdict.fails:
            continue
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
    line = " ".join("".join(character if character.isprintable() else " " for character in text).split())
    return f"# {line[:200]}{'...' if len(line) > 200 else ''}"
