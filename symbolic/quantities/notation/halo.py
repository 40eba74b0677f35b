"""A letter with scripts at its four corners, as the international actuarial notation has them."""

from dataclasses import dataclass

_MACROS = {
    "p": r"\px",
    "q": r"\qx",
    "E": r"\Ex",
    "A": r"\Ax",
    r"\bar{A}": r"\Ax*",
    "a": r"\ax",
    r"\bar{a}": r"\ax*",
    r"\ddot{a}": r"\ax**",
    r"\ell": r"\lx",
    "d": r"\dx",
    r"\mathring{e}": r"\eringx",
    "V": r"\Vx",
    "P": r"\Px",
}


@dataclass(frozen=True)
class Halo:
    """A letter with its lower, upper, lower left and upper left scripts."""

    letter: str
    lower: str = ""
    upper: str = ""
    before: str = ""
    above: str = ""

    def plain(self) -> str:
        prefix = _scripts(self.before, self.above)
        return (prefix and "{}" + prefix) + self.letter + _scripts(self.lower, self.upper)

    def macro(self) -> str:
        """As the actuarialsymbol package writes it."""
        before, above, upper = (
            f"[{{{script}}}]" if "]" in script else f"[{script}]"
            for script in (self.before, self.above, self.upper)
        )
        prefix = before + above if self.above else before if self.before else ""
        name = _MACROS.get(self.letter)
        head = f"{name}{prefix}" if name else rf"\actsymb{prefix}{{{self.letter}}}"
        return f"{head}{{{self.lower}}}{upper if self.upper else ''}"


def _scripts(lower: str, upper: str) -> str:
    return (lower and f"_{{{lower}}}") + (upper and f"^{{{upper}}}")
