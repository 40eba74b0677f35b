"""The Unicode character for each command of the LaTeX that this package prints."""

from symbolic.model.typography import ESCAPES
from symbolic.names import GREEK

LETTERS = {f"\\{name}": letter for letter, name in GREEK.items()}
LETTERS |= {
    r"\epsilon": "ϵ",
    r"\phi": "ϕ",
    r"\ell": "ℓ",
    r"\infty": "∞",
    r"\emptyset": "∅",
    r"\partial": "∂",
}
SIGNS = {
    pair[1:]: pair[0]
    for pair in r"""−- ⋅\cdot ×\times ≤\leq ≥\geq ≠\neq →\to ⟺\iff ∈\in •\bullet ∗* ′' %\% {\{ }\} ⌊\lfloor ⌋\rfloor
    ⌈\lceil ⌉\rceil |\lvert |\rvert ≈\approx ∧\wedge ⋯\dots ∫\int ∑\sum ∏\prod""".split()  # noqa: SIM905
}
IN_WORD = {escaped.strip("{}") or escaped: sign for sign, escaped in ESCAPES.items() if sign not in "{}"}
IN_WORD |= {r"\{": "{", r"\}": "}", **LETTERS}
"""Inside one of the `WORD_COMMANDS`."""
