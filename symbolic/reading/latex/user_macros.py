"""An author's own macros, expanded as text within a limit. Nothing else of TeX is run."""

import re
from dataclasses import dataclass, field

from symbolic import limits
from symbolic.errors import InputError
from symbolic.reading.latex.tex_source import after_blanks, optional_argument, required_argument

DEFINERS = frozenset(
    {
        *("newcommand", "renewcommand", "providecommand", "DeclareRobustCommand", "DeclareMathOperator"),
        *(
            "def",
            "gdef",
            "edef",
            "xdef",
            "let",
            "DeclarePairedDelimiter",
            "newenvironment",
            "renewenvironment",
        ),
        *("NewDocumentCommand", "RenewDocumentCommand", "ProvideDocumentCommand", "DeclareDocumentCommand"),
    }
)

_COMMAND = re.compile(r"\\([A-Za-z]+|.)", re.DOTALL)
_PARAMETER = re.compile(r"\\.|#([#1-9])", re.DOTALL)
_PARAMETER_TEXT = re.compile(r"[^{}]{0,200}")
_DRAWING = re.compile(
    r"\\([hv]rule|rule|[ch]line|setbox|vbox|vtop|mathchoice|mathpalette|ooalign|tikz|if[a-z]*|csname)(?![A-Za-z])"
)


@dataclass(frozen=True)
class Macro:
    """`defaults` has an item for each argument: None if it is required, else the default of an optional one."""

    body: str
    defaults: tuple[str | None, ...] = ()
    takes_star: bool = False


@dataclass
class Macros:
    """The macros defined so far. An environment's two halves go by the names `begin NAME` and `end NAME`.

    Those in `fixed` are the user's own word on a macro, which no definition in the paper replaces.
    """

    known: dict[str, Macro] = field(default_factory=dict)
    fixed: frozenset[str] = frozenset()

    def define(self, definer: str, text: str, start: int) -> int:
        """Take in the definition that follows the command `definer`. Returns the place after it."""
        if text.startswith("*", start):
            start += 1
        named = required_argument(text, start)
        if named is None:
            return start
        name, place = named[0].strip().removeprefix("\\"), named[1]
        if definer == "let":
            return self._alias(name, text, place)
        defaults, place = _signature(definer, text, place)
        parts = []
        for _ in range(2 if definer.endswith(("environment", "Delimiter")) else 1):
            if (argument := required_argument(text, place)) is None:
                return place
            parts.append(argument[0])
            place = argument[1]
        if defaults is None:  # its arguments cannot be told, so it stays an unknown command
            self._set(name, None)
        elif definer.endswith("environment"):
            self._set(f"begin {name}", Macro(parts[0], defaults))
            self._set(f"end {name}", Macro(parts[1]))
        elif definer == "DeclarePairedDelimiter":
            self._set(name, Macro(rf"\left{parts[0]} #2\right{parts[1]}", ("", None), takes_star=True))
        elif definer == "DeclareMathOperator":
            self._set(name, Macro(rf"\operatorname{{{parts[0]}}}"))
        elif not (definer.lower().startswith("provide") and name in self.known):
            self._set(name, _readable(Macro(parts[0], defaults)))
        return place

    def _alias(self, name: str, text: str, place: int) -> int:
        place = after_blanks(text, place)
        other = required_argument(text, place + text.startswith("=", place))
        if other is None:
            return place
        if other[0] != r"\relax":
            # The mark keeps the command's present meaning, should it be defined anew in terms of this name.
            self._set(name, self.known.get(other[0][1:], Macro(other[0].replace("\\", "\\\0", 1))))
        return other[1]

    def _set(self, name: str, macro: Macro | None) -> None:
        if name in self.fixed:
            return
        if macro is None:
            self.known.pop(name, None)
        else:
            self.known[name] = macro

    def name_at(self, text: str, command: str, end: int) -> tuple[str, int]:
        """The name that a command goes by, which for the author's own environment takes in its argument."""
        environment = required_argument(text, end) if command in ("begin", "end") else None
        if environment is not None and f"{command} {environment[0]}" in self.known:
            return f"{command} {environment[0]}", environment[1]
        return command, end

    def call(self, name: str, text: str, start: int) -> tuple[str, int]:
        """One step of expansion: the body with the arguments that follow `start`, and the place after them."""
        macro, place, arguments = self.known[name], start, []
        if macro.takes_star and text.startswith("*", place):
            place += 1
        for default in macro.defaults:
            if default is not None:
                given, place = optional_argument(text, place)
                arguments.append(default if given is None else given)
            elif (argument := required_argument(text, place)) is not None:
                arguments.append(argument[0])
                place = argument[1]
            else:
                raise InputError(f"the macro \\{name} lacks an argument")

        body, done = "", 0
        for mark in _PARAMETER.finditer(macro.body):
            if mark[1] == "#" or (mark[1] and int(mark[1]) <= len(arguments)):
                value = "#" if mark[1] == "#" else arguments[int(mark[1]) - 1]
                body, done = (
                    concatenated(concatenated(body, macro.body[done : mark.start()]), value),
                    mark.end(),
                )
        return concatenated(body, macro.body[done:]), place

    def expanded(self, text: str) -> str:
        """A formula with its macros written out, and without the definitions in it, which are taken in."""
        done, place, calls = "", 0, 0
        while match := _COMMAND.search(text, place):
            name, end = self.name_at(text, match[1], match.end())
            if name not in DEFINERS and name not in self.known:
                place = match.end()
                continue
            done = concatenated(done, text[: match.start()])
            body, end = ("", self.define(name, text, end)) if name in DEFINERS else self.call(name, text, end)
            if re.search(r"[_^]\s*$", done[-20:]) and body and not body.lstrip().startswith("{"):
                body = f"{{{body}}}" if _COMMAND.match(body.lstrip()) else body
            text, place, calls = concatenated(body, text[end:]), 0, calls + 1
            if calls > limits.MACRO_CALLS or len(done) + len(text) > limits.FORMULA_LENGTH:
                raise endless(name)
        return concatenated(done, text).replace("\\\0", "\\")


def endless(name: str) -> InputError:
    return InputError(
        f"the macro \\{name} expands for ever, or beyond the limit of {limits.MACRO_CALLS:,} calls "
        f"and {limits.FORMULA_LENGTH:,} characters"
    )


def concatenated(first: str, second: str) -> str:
    """Two texts, with a blank between them if the second would lengthen the name of a command."""
    is_glued = second[:1].isalpha() and re.search(r"\\\0?[A-Za-z]+\Z", first[-40:])
    return f"{first} {second}" if is_glued else first + second


def _signature(definer: str, text: str, place: int) -> tuple[tuple[str | None, ...] | None, int]:
    """The `defaults` of a definition, or None if its arguments are of a kind that is not read."""
    if definer.endswith("def"):
        match = _PARAMETER_TEXT.match(text, place)
        assert match is not None
        is_plain = re.fullmatch(r"\s*(#[1-9])*\s*", match[0])
        return (None,) * match[0].count("#") if is_plain else None, match.end()
    if definer.endswith("DocumentCommand"):
        specification, place = required_argument(text, place) or ("?", place)
        if not re.fullmatch(r"(\s*\+?(m|O\{[^{}]*\}))*\s*", specification):
            return None, place
        return tuple(match[1] for match in re.finditer(r"m|O\{([^{}]*)\}", specification)), place
    count, place = optional_argument(text, place)
    default, place = optional_argument(text, place)
    if not re.fullmatch(r"\s*[0-9]\s*", count or "0"):
        return None, place
    return (default, *[None] * 8)[: int(count or "0")], place


def _readable(macro: Macro) -> Macro | None:
    """A macro that draws or branches is left unexpanded, unless it draws the actuarial angle: ⌝ over its argument."""
    if not _DRAWING.search(macro.body):
        return macro
    rules = sorted(re.findall(r"\\([hv])rule", macro.body))
    return Macro(r"\angl{#1}", (None,)) if rules == ["h", "v"] and macro.defaults == (None,) else None
