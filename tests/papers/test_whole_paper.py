"""A paper of a hundred displays, and the same with a typo in each display that is proved."""

import os
import random
import re
from pathlib import Path

import pytest

from symbolic import load_paper, verify_all
from symbolic.reading.claims_names import Names
from symbolic.reading.papers.links import Vocabulary
from symbolic.reading.papers.paper import Paper
from symbolic.reading.papers.setting import DisplayOptions

PAPER = Path(__file__).with_name("life_contingencies.tex")
NO_CLAIMS = {"Z", "rule", "woolhouse", "6.7", "given"}
STILL_TRUE = {
    r"e_x = \sum_{k=1}^{\omega+x} {}_{k}p_{x}",
    r"\Pr(K_x = k) = {}_{k}p_{x}\,q_{x+k}, \quad k = 0, 2, 2, \ldots",
}

TYPOS = [
    (r"\+", "-"),
    (r"(?<!\\)-", "+"),
    (r"(?<![0-9.])1(?![0-9.])", "2"),
    (r"(?<==)0", "1"),
    (r"[-+] ?1(?![0-9.])", ""),
    (r"\^2|\^\{2\}", ""),
    (r"(?<![A-Za-z\\])p(?=_)", "q"),
    (r"(?<![A-Za-z\\])q(?=_)", "p"),
    (r"(?<![A-Za-z\\])d(?![A-Za-z_}])(?! ?[stxy])", "i"),
    (r"(?<![A-Za-z\\])i(?![A-Za-z])", "d"),
    (r"(?<![A-Za-z\\])v(?![A-Za-z])", "d"),
    (r"\\delta", "i"),
    (r"\\ddot(?![A-Za-z])", r"\bar"),
    (r"\\(bar|overline)(?= ?\{?[aA])", ""),
    (r"(?<=x)\+[a-z]", ""),
    (r"(?<=\^\{)n(?=\})|(?<=\^)n", "{n+1}"),
    (r"\\infty", "9"),
    (r"\\mu_\{[^{}]*\}", ""),
]


def typos(latex, draw):
    """The display with each one of the typos that fit it, in a random order."""
    sites = [(match, typo) for pattern, typo in TYPOS for match in re.finditer(pattern, latex)]
    draw.shuffle(sites)
    return [latex[: match.start()] + typo + latex[match.end() :] for match, typo in sites]


def with_typos(path, ids, rounds, seed=1):
    """The verdicts on the displays with these ids, each with another typo in each round."""
    paper, draw = Paper(path), random.Random(seed)
    settings = DisplayOptions(Vocabulary(lambda model: Names(model, {}, {}), {}))
    pairs = zip(paper.ids, paper.displays, strict=True)
    choices = {name: typos(display.latex, draw) for name, display in pairs if name in ids}
    for count in range(rounds):
        retyped = {name: each[count] for name, each in choices.items() if count < len(each)}
        claims = [claim for claim, _ in paper.claims(lambda name: settings, retyped) if claim.id in retyped]
        yield from verify_all(claims, time_limit=4, correct=False)


@pytest.mark.slow
def test_the_five_false_displays_are_refuted_and_the_others_hold():
    verdicts = verify_all(load_paper(PAPER), correct=False, workers=2)
    assert len(verdicts) == 100
    for verdict in verdicts:
        name = verdict.claim.id
        wanted = "refuted" if name.startswith("false") else "skipped" if name in NO_CLAIMS else "proved"
        is_rounded = any(part.rounding and part.rounding.printed for part in verdict.claim.parts)
        assert verdict.verdict == wanted or (
            is_rounded and (verdict.verdict, wanted) == ("agrees", "proved")
        ), verdict


@pytest.mark.slow
def test_no_display_with_a_typo_stays_proved():
    """TYPO_ROUNDS=4 is the full trial, on every display."""
    rounds = int(os.environ.get("TYPO_ROUNDS", "0"))
    ids = [each for each in Paper(PAPER).ids if each not in NO_CLAIMS and not each.startswith("false")]
    verdicts = list(with_typos(PAPER, ids if rounds else ids[::3], rounds or 1))
    assert {each.claim.latex for each in verdicts if each.verdict == "proved"} <= STILL_TRUE
    assert sum(each.verdict == "refuted" for each in verdicts) > 0.7 * len(verdicts)
