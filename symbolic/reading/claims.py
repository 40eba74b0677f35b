"""Claims files: each entry becomes claims of its own, or adds to a display of the file's paper."""

import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path

from symbolic.errors import InputError, located
from symbolic.model.model import Model
from symbolic.precision import DOUBLE_DIGITS, working_precision
from symbolic.reading.claims_entries import (
    OWN_TEXT,
    ClaimsFile,
    checked_entry,
    with_own_claim,
)
from symbolic.reading.claims_reader import Addition, ClaimsReader, Locate
from symbolic.reading.papers.loading import load_paper
from symbolic.reading.papers.sources import SUFFIXES
from symbolic.reading.toml_files import read_text, read_toml
from symbolic.verification.claims import Claim


def load_claims(
    path: str | PathLike[str], source: str = "", locate: Locate | None = None, *, model: Model | None = None
) -> list[Claim]:
    """The claims in a TOML file, for `verify_all`.

    Args:
        path: A claims file, or the source of a paper as for `load_paper`.
        source: The name that reports give the file; by default its path.
        locate: A function that finds a model which is not a file beside it.
        model: A model in place of the one that the file names at its top.

    Returns:
        The claims in order, with one for each cell of a table.

    Examples:
        >>> from pathlib import Path
        >>> from symbolic import Model, abstract, load_claims, verify_all
        >>> _ = Path("claims.toml").write_text('''
        ... [[claims]]
        ... id = "1"
        ... statement = "p(alive, alive) + p(alive, dead) = 1"
        ... ''')
        >>> claims = load_claims("claims.toml", model=Model({"alive -> dead": abstract()}))
        >>> [(verdict.claim.id, verdict.verdict) for verdict in verify_all(claims)]
        [('1', 'proved')]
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
    file = read_toml(text, ClaimsFile)
    if not (file.claims or file.paper):
        raise InputError('there are no claims; start each with [[claims]], or give paper = "PAPER.tex"')
    reader = ClaimsReader(file, Path(folder), locate, model)
    displays = {} if reader.paper is None else {name: list[Claim]() for name in reader.paper.ids}
    additions: dict[str, Addition] = {}
    read, ids, problems = dict(displays), set[str](), list[str]()
    for number, given in enumerate(file.claims, 1):
        name = str(given.get("id", "")).strip()
        name = unicodedata.normalize("NFC", name) if displays else name
        with _collecting(problems, f"claim {name!r}" if name else f"claim number {number}"):
            entry = checked_entry(given)
            entry["id"] = name
            if name in displays and not entry.keys() & OWN_TEXT:
                claims, additions[name] = [], reader.checked_addition(entry)
            else:
                claims = list(reader.claims(with_own_claim(entry, displays)))
            for claim_id in dict.fromkeys([name, *(claim.id for claim in claims)]):
                if claim_id in ids:
                    raise InputError(f"the id {claim_id!r} is used twice")
                ids.add(claim_id)
            read[name] = claims
    for claim, setting in reader.displays(additions):
        with _collecting(problems, f"claim {claim.id!r}"):
            if read[claim.id]:
                read[claim.id] = [
                    own if own.cell else replace(own, place=claim.place) for own in read[claim.id]
                ]
            else:
                entry = additions[claim.id].entry if claim.id in additions else {}
                read[claim.id] = [reader.added_to(claim, entry, setting)]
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
