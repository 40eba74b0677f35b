"""An export as one file of base R, whose functions take vectors."""

import re
from collections.abc import Sequence

import sympy as sp

from symbolic.writing.exports.description import (
    Argument,
    Call,
    Check,
    Commutation,
    Data,
    Export,
    Form,
    Function,
    Helper,
    Series,
    Statement,
    Step,
    bound_in,
    calls_in,
    data_in,
    formulas_of,
    helpers_in,
    symbols_in,
)
from symbolic.writing.exports.infix import (
    ATOM,
    BREAK,
    CASES,
    COMPARISON,
    LOGIC,
    Infix,
    Names,
    Printed,
    comment,
    lines_of,
    one_line,
)
from symbolic.writing.exports.runtime import runtime_sections

_USAGE = (
    "Each argument is a vector with an entry for each policy, or one entry for all. A function gives NA, and a "
    "warning with the cause, where it has no value or cannot vouch for ten digits of it.",
    "",
    'To check the functions against the reference\'s values:  source("FILE.R"); thiele_test()',
)
_KEYWORDS = {
    *("if", "else", "repeat", "while", "function", "for", "in", "next", "break", "TRUE", "FALSE", "NULL"),
    *("Inf", "NaN", "NA", "NA_integer_", "NA_real_", "NA_complex_", "NA_character_"),
    *("cause", "for_life", "in_general", "size", "sums"),  # the variables of every function
}
_OFTEN_USED = {
    *("C", "D", "F", "I", "T", "beta", "data", "diff", "gamma", "mean", "median", "pi", "plot", "print", "q"),
    *("quantile", "sd", "source", "t", "table", "var", "thiele_test"),
}
"""A function with one of these names would hide R's own from the user."""
_SAME_NAME = (
    "exp",
    "expm1",
    "log",
    "log1p",
    "sqrt",
    "sin",
    "cos",
    "erf",
    "erfc",
    "gamma",
    "floor",
    "ceiling",
)
_CALLED = (
    "environment",
    "suppressWarnings",
    "matrix",
    "return",
    "sum",
    "all",
    "invisible",
    "cat",
    "rep",
    "c",
)


def r_source(export: Export) -> str:
    return _File(export).source()


def _string(text: str) -> str:
    letters = (
        own if own.isascii() and own.isprintable() and own not in '"\\' else f"\\U{{{ord(own):x}}}"
        for own in text
    )
    return f'"{"".join(letters)}"'


class _Printer(Infix):
    functions = {name: name for name in (*_SAME_NAME, "abs", "sign", "when", "convolution")} | {
        "min": "pmin",
        "max": "pmax",
        "is_number": "is.finite",
    }
    operators = {sign: (sign, COMPARISON) for sign in ("<", "<=", "==", "!=")} | {
        "same_text": ("==", COMPARISON),
        "and": ("&", LOGIC),
        "or": ("|", LOGIC),
    }

    def __init__(self, local: Names, shared: Names) -> None:
        self.local, self.shared = local, shared

    def name(self, symbol: sp.Symbol) -> str:
        return self.local(symbol)

    def literal(self, value: float | str) -> str:
        if isinstance(value, str):
            return _string(value)
        return super().literal(value).replace("nan", "NaN").replace("inf", "Inf")

    def special(self, node: Call) -> Printed:
        values, payload = node.values, node.payload
        match node.operation.split():
            case ["not"]:
                return f"!{self.show(values[0], ATOM)}", CASES
            case ["helper"]:
                return self.applied(payload.name, *values)
            case ["data"]:
                return self.applied("entry", self.shared(payload.digest), *values)
            case ["column", letter]:
                return self.applied("column", values[0], f'"{letter}"', values[1])
            case ["text"]:
                return _string(payload.text), ATOM
        return {"true": "TRUE", "no_value": "NaN"}[node.operation], ATOM

    def lines(self, statements: Sequence[Statement], indent: str, causes: str = "cause") -> list[str]:
        """A check that fails leaves its cause in the variable `causes`."""
        lines = []
        for statement in statements:
            if isinstance(statement, Step):
                lines += lines_of(f"{self.name(statement.symbol)} <- {self.show(statement.formula)}", indent)
            elif isinstance(statement, Check):
                check = self.applied("needs", causes, statement.condition, _string(one_line(statement.cause)))
                lines += lines_of(f"{causes} <- {check[0]}", indent)
            elif isinstance(statement, Series):
                lines += self._series(statement, indent)
            else:
                lines += self._table(statement, indent)
        return lines

    def _series(self, series: Series, indent: str) -> list[str]:
        terms = self.applied("list", *(total.formula for total in series.totals))[0]
        extent = f"least = {series.rows}" if series.count is None else f"count = {self.show(series.count)}"
        return [
            *lines_of(
                f"sums <- summed({extent},{BREAK}terms = function({self.name(series.index)}) {{", indent
            ),
            *self.lines(series.steps, f"{indent}  "),
            *lines_of(terms, f"{indent}  "),
            f"{indent}}})",
            *(
                f"{indent}{self.name(total.symbol)} <- sums[[{k}]]"
                for k, total in enumerate(series.totals, 1)
            ),
        ]

    def _table(self, table: Commutation, indent: str) -> list[str]:
        yearly = symbols_in(formulas_of(table)[3:]) - set(bound_in(table))
        basis = sorted(map(self.name, yearly))
        rates = self.applied("function", table.age, *basis)[0]
        arguments = (table.first, str(table.rows), table.radix, table.force, self.applied("list", *basis)[0])
        opening = self.applied("commute", *arguments, f"{rates} {{")[0].removesuffix(")")
        year = f"list(p = {self.show(table.surviving)},{BREAK}q = {self.show(table.dying)})"
        return [
            *lines_of(f"{self.name(table.symbol)} <- {opening}", indent),
            *self.lines(table.steps, f"{indent}  "),
            *lines_of(year, f"{indent}  "),
            f"{indent}}})",
        ]


class _File:
    def __init__(self, export: Export) -> None:
        self.export, self.helpers = export, helpers_in(export.statements)
        self.tables = data_in(export.statements)
        operations = {"is_number", *(node.operation.split()[0] for node in calls_in(export.statements))}
        statements = [*export.statements, *(own for helper in self.helpers for own in helper.statements)]
        operations |= {"series" for statement in statements if isinstance(statement, Series)}
        self.runtime, self.test_runtime = (
            runtime_sections("runtime.R", own) for own in (operations, {"test"})
        )
        code = re.sub("#.*", "", "\n".join([*self.runtime, *self.test_runtime]))
        called = {
            *re.findall(r"[\w.]+(?=\()|^\w+|(?<=, )\w+(?=,)|(?<=do.call\()\w+", code, re.MULTILINE),
            *_CALLED,
        }
        called |= {*_Printer.functions.values(), *(helper.name for helper in self.helpers), "list"}
        self.shared = Names((_KEYWORDS | _OFTEN_USED | called).__contains__)
        for function in export.functions:
            self.shared(id(function), function.name)
        for function in export.functions:
            if function.for_life:
                self.shared(id(function.for_life), function.for_life.name)
            for own in filter(None, (function, function.for_life)):
                self.shared((id(own), "general"), f"{own.name}_in_general")
        for table in self.tables:
            self.shared(table.digest, f"table_{table.name}" if "gauss_" not in table.name else table.name)

    def _printer(self) -> _Printer:
        """R looks for a function past a variable of its name, so only the tables' names are not for variables."""
        return _Printer(
            Names(_KEYWORDS.__contains__, (self.shared(own.digest) for own in self.tables)), self.shared
        )

    def source(self) -> str:
        export = self.export
        blocks = [
            "\n".join(comment([export.title, "", *export.basis, "", *_USAGE], "# ")),
            *(block for function in export.functions for block in self._function(function)),
            *map(self._data, self.tables),
            *map(self._helper, self.helpers),
            *self.runtime,
            *self.test_runtime,
            self._test(),
        ]
        return "\n\n".join(blocks) + "\n"

    def _data(self, table: Data) -> str:
        numbers = f",{BREAK}".join(self._printer().literal(own) for column in table.columns for own in column)
        source = f"{self.shared(table.digest)} <- matrix(ncol = {len(table.columns)}, c({numbers}))"
        return "\n".join([*comment([table.note], "# "), *lines_of(source, "")])

    def _helper(self, helper: Helper) -> str:
        printer = _Printer(Names(lambda _: False), self.shared)
        heading = f"{helper.name} <- {printer.applied('function', *helper.parameters)[0]} {{"
        body = printer.lines(helper.statements, "  ") + lines_of(printer.show(helper.value), "  ")
        return "\n".join([*comment([helper.note], "# "), *lines_of(heading, ""), *body, "}"])

    def _function(self, function: Function) -> list[str]:
        """Its definition, and then those of the functions that it turns to."""
        printer, later = self._printer(), []
        first, *general = function.forms
        notes = [function.quantity, *_arguments_note(function, printer)]
        turns = []
        statements = printer.lines(function.domain, "    ")
        if general:
            callee = self.shared((id(function), "general"))
            statements += ["", "    in_general <- cause", *_form(first, printer, "in_general")]
            turns.append(("in_general", "!is.na(in_general) & is.na(cause)", callee, function.arguments))
            own, note = (
                self._printer(),
                f"{function.quantity}, where its short formula does not hold or loses digits.",
            )
            later.append(
                _definition(callee, [note], function.arguments, own, _form(general[0], own), general[0])
            )
        else:
            statements += ["", *_form(first, printer)]
        if for_life := function.for_life:
            turns.append(("for_life", "n %in% Inf", self.shared(id(for_life)), for_life.arguments))
            later += self._function(for_life)
        name = self.shared(id(function))
        return [_definition(name, notes, function.arguments, printer, statements, first, turns), *later]

    def _test(self) -> str:
        printer, calls = self._printer(), []

        def vector(values: Sequence[float | str]) -> str:
            return printer.applied("c", *map(printer.literal, values))[0]

        for function in self.export.functions:
            name, cases = self.shared(id(function)), function.cases
            given = (
                vector([case.arguments[own.symbol.name] for case in cases]) for own in function.arguments
            )
            expected = vector([case.value for case in cases]), vector([case.tolerance for case in cases])
            test = printer.applied("tested", f'"{name}"', printer.applied(name, *given)[0], *expected)[0]
            calls += lines_of(f"agrees <- c(agrees,{BREAK}{test})", "  ")
        return "\n".join([
            "# Compare each function with the reference's values, and stop if one differs.",
            "thiele_test <- function() {",
            "  agrees <- logical()",
            *calls,
            '  cat(sum(agrees), "of", length(agrees), "values agree with the reference\\n")',
            '  if (!all(agrees)) stop("a function differs from the reference", call. = FALSE)',
            "  invisible(TRUE)",
            "}",
        ])  # fmt: skip


def _form(form: Form, printer: _Printer, causes: str = "cause") -> list[str]:
    lines = [*printer.lines(form.statements, "    ", causes), ""]
    if len(form.rounding) > 1:
        lines.append("    # How far rounding can have moved it, in units of 1.1e-16.")
    return lines + printer.lines(form.rounding, "    ", causes)


def _definition(
    name: str,
    notes: Sequence[str],
    arguments: Sequence[Argument],
    printer: _Printer,
    statements: Sequence[str],
    form: Form,
    turns: Sequence[tuple[str, str, str, Sequence[Argument]]] = (),
) -> str:
    """Each of `turns` sends some policies elsewhere: a variable, the test for them, a function and its arguments."""
    parameters = (
        printer.name(own.symbol) + ("" if own.default is None else f" = {printer.literal(own.default)}")
        for own in arguments
    )
    value = printer.name(form.value)
    ending = [f"  {variable} <- {test}" for variable, test, *_ in turns]
    elsewhere = " | ".join(variable for variable, *_ in turns)
    ending.append(
        f"  {value} <- vouched({value}, {f'replace(cause, {elsewhere}, NA)' if turns else 'cause'})"
    )
    for variable, _, callee, passed in turns:
        turned = printer.applied(callee, *(f"{printer.name(own.symbol)}[{variable}]" for own in passed))[0]
        ending += lines_of(f"if (any({variable})) {value}[{variable}] <-{BREAK}{turned}", "  ")
    return "\n".join([
        *comment(notes, "# "),
        *lines_of(f"{name} <- {printer.applied('function', *parameters)[0]} {{", ""),
        "  size <- recycle(environment())",
        "  if (size == 0) return(numeric())",
        "  cause <- rep(NA_character_, size)",
        "  suppressWarnings({",
        *statements,
        "  })",
        *ending,
        f"  {value}",
        "}",
    ])  # fmt: skip


def _arguments_note(function: Function, printer: _Printer) -> list[str]:
    notes = []
    for argument in function.arguments:
        spelt = printer.name(argument.symbol)
        facts = [f"the model's {argument.symbol}"] if spelt != argument.symbol.name else []
        facts += [" or ".join(f'"{choice}"' for choice in argument.choices)] if argument.choices else []
        facts += ["may be Inf"] if spelt == "n" and function.for_life else []
        notes += [f"  {spelt}: {'; '.join(facts)}"] if facts else []
    return notes
