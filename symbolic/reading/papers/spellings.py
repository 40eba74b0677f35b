"""A display as tokens, with the looser ways in which papers write words, cases and symbols made regular."""

import re
from dataclasses import replace

from symbolic.reading.latex.notation import tokenized
from symbolic.reading.latex.printed_numbers import with_plain_numbers
from symbolic.reading.latex.tex_source import group_end
from symbolic.reading.latex.tokens import CASES, ROW, Token, Tokens, spelled, split
from symbolic.reading.papers import words
from symbolic.reading.papers.symbols import placed

_TEXT = re.compile(r"\\(?:text(?:rm|it|bf|normal|sf|tt|up)?|mbox|hbox|emph)\s*(?=\{)")
_ROWS_IN_A_MATRIX = re.compile(r"\s*\\begin\{matrix\}(.*)\\end\{matrix\}[\s.,]*", re.DOTALL)
_CLASS_OPERATOR = re.compile(r"\\(E|Var|Cov|VAR|COV|Prob)(?![A-Za-z])")
"""Macros that a journal's class defines, whose file is seldom beside the paper."""

_VARIANCE_OF_A_VALUE = re.compile(
    r"(?P<operator>Var[(\[])(?P<symbol>(?:\\(?:bar|ddot)\{)?[aA]\}?)_\{x(?::\\angl\{(?P<term>[^{}]+)\})?\}[)\]]"
)
_PRESENT_VALUES = {
    r"\bar{a}": (r"\bar{a}_{\angl{%s}}", "T_x"),
    r"\ddot{a}": (r"\ddot{a}_{\angl{%s}}", "K_x+1"),
    "a": (r"a_{\angl{%s}}", "K_x"),
    r"\bar{A}": ("v^{%s}", "T_x"),
    "A": ("v^{%s}", "K_x+1"),
}
"""For a symbol, the present value whose mean it is, and the time that goes into that."""


def display_tokens(latex: str, decimal: str | None) -> tuple[str, list[Token]]:
    """The text that messages point into, and its tokens."""
    rows = _ROWS_IN_A_MATRIX.fullmatch(latex)
    text = _with_plain_words(rows[1] if rows and r"\end{matrix}" not in rows[1] else latex)
    text = _CLASS_OPERATOR.sub(lambda match: rf"\mathrm{{{match[1].title().replace('Prob', 'Pr')}}}", text)
    return text, _with_plain_symbols(
        _with_plain_cases(with_plain_numbers(tokenized(text), decimal, bare_commas=True))
    )


def as_usually_written(side: Tokens) -> list[Token]:
    """A side that is Var(ä_x), or the like, as the variance of the present value that is meant."""
    match = _VARIANCE_OF_A_VALUE.fullmatch(spelled(side))
    if match is None or match["symbol"] not in _PRESENT_VALUES:
        return list(side)
    value, time = _PRESENT_VALUES[match["symbol"]]
    time = rf"\min({time}, {match['term']})" if match["term"] else time
    return placed(tokenized(rf"\mathrm{{Var}}({value % time})"), side[0].at)


def _with_plain_symbols(tokens: Tokens) -> list[Token]:
    """A lifetime without the tilde that marks it as random, i^m/m as i^{(m)}/m, and a bar on each letter of Ia."""
    plain: list[Token] = []
    place = 0
    while place < len(tokens):
        token, ahead = tokens[place], spelled(tokens[place : place + 4])
        if re.match(r"\\tilde\{[TK]\}_\{(\\bar\{)?[xy]", ahead):
            plain.append(replace(tokens[place + 1].inner[0], gap=token.gap, space=token.space))
            place += 2
        elif match := re.match(r"\\frac\{([id])\^\{([mpk])\}\}\{\2\}", ahead):
            plain += placed(tokenized(rf"\frac{{{match[1]}^{{({match[2]})}}}}{{{match[2]}}}"), token.at)
            place += 3
        elif match := re.match(r"\\bar\{([ID])([aAs])\}", ahead):
            plain += placed(tokenized(rf"\bar{{{match[1]}}}\bar{{{match[2]}}}"), token.at)
            place += 2
        else:
            plain.append(replace(token, inner=tuple(_with_plain_symbols(token.inner))))
            place += 1
    return plain


def _with_plain_words(latex: str) -> str:
    """Each \\text{...} with its formulas outside it, and no command in it."""
    done, place = "", 0
    while match := _TEXT.search(latex, place):
        end = group_end(latex, match.end()) or match.end() + 1
        inside = latex[match.end() + 1 : end - 1]
        done, place = done + latex[place : match.start()], end
        if re.fullmatch(r"[^$\\]*|\\[A-Za-z]+", inside) and not inside.strip().startswith(
            (r"\eqref", r"\ref")
        ):
            if not inside:
                done += "{}"
            elif inside.isspace():
                done += r"\,"
            elif re.fullmatch(r"\s*[0-9][0-9.,]*\s*", inside):
                done += inside
            else:
                done += latex[match.start() : end]
            continue
        for count, piece in enumerate(re.split(r"(?<!\\)\$|\\[()]", inside)):
            plain = re.sub(r"\\(?:eq)?ref\s*\{[^{}]*\}|\\[A-Za-z]+|\\(?![%_])[^\w\s]|[{}\\$%_^]", "", piece)
            if count % 2:  # a formula within the text
                done += f" {piece} "
            elif plain.strip():
                done += rf"\text{{{plain}}}"
    return done + latex[place:]


def _with_plain_cases(tokens: Tokens) -> list[Token]:
    """Cases with the words "if" and "otherwise", whatever the author has, and an & before them."""
    plain = []
    for token in tokens:
        inner = _with_plain_cases(token.inner)
        if token.sign == CASES:
            rows = [_plain_case(row) for row in split(inner, ROW) if row]
            inner = [item for row in rows for item in (Token(ROW, token.at), *row)][1:]
        plain.append(replace(token, inner=tuple(inner)))
    return plain


def _plain_case(row: Tokens) -> list[Token]:
    for place, token in enumerate(row):
        text = token.text.strip(" ,.;:") if token.font else ""
        if words.OTHERWISE.match(text):
            word = "otherwise"
        elif words.IF.match(text) or words.WHERE.match(text):
            word = "if"
        else:
            continue
        value = [before for before in row[:place] if before.sign != "&"]
        test = [after for after in row[place + 1 :] if after.sign != "&"]
        return [*value, Token("&", token.at), replace(token, text=word), *test]
    return list(row)
