"""One spelling for each name, so that `μ` and `mu` are the same parameter."""

import unicodedata

_SMALL_GREEK = dict(
    zip(
        "αβγδεζηθικλμνξοπρστυφχψω",
        "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "  # noqa: SIM905
        "sigma tau upsilon phi chi psi omega".split(),
        strict=True,
    )
)
GREEK = _SMALL_GREEK | {letter.upper(): spelled.title() for letter, spelled in _SMALL_GREEK.items()}


def canonical_name(name: str) -> str:
    """`name` with its Greek letters spelled out and its subscript digits made plain."""
    return "".join(GREEK.get(letter, letter) for letter in unicodedata.normalize("NFKC", name))
