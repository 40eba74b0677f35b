"""The named values that a parameter such as `sex` takes."""

import hashlib
import unicodedata
from typing import Self

import sympy as sp

from symbolic.errors import InputError
from symbolic.model import typography

# A code of 48 bits is exact in a double, and two texts never share one in practice.
_CODE_BYTES = 6


class Choice(sp.Integer):
    """One named value of a parameter with `choices`. A formula writes `sex == 'M'` for `Eq(sex, Choice("M"))`.

    It is a whole number made from its text, the same in every model, so solvers need only compare numbers.

    Args:
        text: The name of the value.

    Examples:
        >>> import sympy
        >>> from symbolic import Choice, Model, life_expectancy
        >>> is_male = sympy.Eq(sympy.Symbol("sex"), Choice("M"))
        >>> mortality = sympy.Piecewise((0.02, is_male), (0.0125, True))
        >>> model = Model({"alive -> dead": mortality}, parameters={"sex": {"choices": ["M", "F"]}})
        >>> life_expectancy(model, "alive", x=40, sex="F").evalf(6)  # 1/0.0125
        80.0000
    """

    __slots__ = ("text",)
    text: str

    def __new__(cls, text: str) -> Self:
        if not isinstance(text, str) or not text.strip() or not text.isprintable():
            raise InputError(f"a choice is a line of text in quotes, such as 'M', not {text!r:.40}")
        if "'" in text and '"' in text:
            raise InputError(f"a choice cannot hold both kinds of quote: {text:.40}")
        choice = sp.Expr.__new__(cls)
        choice.text = unicodedata.normalize("NFC", text.strip())
        choice.p = int.from_bytes(hashlib.blake2b(choice.text.encode(), digest_size=_CODE_BYTES).digest())
        return choice

    def __getnewargs__(self) -> tuple[str]:
        return (self.text,)

    # Piecewise writes each condition a*sex + b = c as sex = (c - b)/a, which would drop the text.

    def __sub__(self, other: object) -> sp.Expr:
        return self if other == 0 else super().__sub__(other)

    def __truediv__(self, other: object) -> sp.Expr:
        return self if other == 1 else super().__truediv__(other)

    def _sympystr(self, printer: object) -> str:
        return f'"{self.text}"' if "'" in self.text else f"'{self.text}'"

    def _sympyrepr(self, printer: object) -> str:
        return f"Choice({self.text!r})"

    def _latex(self, printer: object) -> str:
        return typography.words(self.text, "mathtt")
