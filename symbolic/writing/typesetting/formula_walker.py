"""The syntax of the LaTeX that this package prints: its tokens, groups, words and tables.

Subclasses of `FormulaWalker` turn a formula into MathML, draw it in characters, and measure its width. LaTeX that
others wrote is read by `reading.latex`, which also has to find out what it means.
"""

import re
from collections.abc import Callable, Iterator
from typing import TypeVar

WORD_COMMANDS = (r"\text", r"\textit", r"\mathrm", r"\mathit", r"\mathtt", r"\operatorname")
OPERATORS_WITH_LIMITS = (r"\sum", r"\prod", r"\lim")
"""In a display, their scripts stand below and above them."""
SCRIPT_SIGNS = ("_", "^")
COMMAND = r"\\(?:begin|end)\{\w+\}|\\[A-Za-z]+|\\."
"""The pattern of a token that begins with a backslash."""

_NEXT_CELL, _NEXT_ROW = "&", "\\\\"

Result = TypeVar("Result")


class FormulaWalker:
    """A cursor for recursive descent through the tokens of a formula, which `token_pattern` finds."""

    token_pattern: re.Pattern[str]

    def __init__(self, latex: str) -> None:
        self.tokens: list[str] = self.token_pattern.findall(latex)
        self.place = 0

    def peek(self) -> str:
        """The next token; empty after the last."""
        return self.tokens[self.place] if self.place < len(self.tokens) else ""

    def take(self) -> str:
        token = self.peek()
        self.place += 1
        return token

    def continues(self, ends: tuple[str, ...]) -> bool:
        r"""Whether the row has another token before one of `ends`. Inside a group, an \end stops it too."""
        token = self.peek()
        return bool(token) and token not in ends and not (ends and token.startswith(r"\end"))

    def word_tokens(self) -> Iterator[str]:
        """Take the argument of one of the `WORD_COMMANDS`, spaces included, without braces and nested commands."""
        depth = 0
        self.peek()  # a subclass may skip spaces before the argument
        for token in self.tokens[self.place :]:
            self.place += 1
            if token == "{":
                depth += 1
            elif token == "}":
                depth -= 1
            elif token not in WORD_COMMANDS:
                yield token
            if depth == 0:
                return

    def table_rows(self, read_cell: Callable[[tuple[str, ...]], Result]) -> list[list[Result]]:
        r"""Take an environment up to its \end. `read_cell` is given the tokens that end a cell."""
        rows: list[list[Result]] = [[]]
        while True:
            rows[-1].append(read_cell((_NEXT_CELL, _NEXT_ROW)))
            separator = self.take()
            if separator == _NEXT_ROW:
                rows.append([])
            elif separator != _NEXT_CELL:
                return rows
