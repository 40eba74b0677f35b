"""An export as one C99 file that needs only libm."""

import re
from collections.abc import Callable, Iterable, Sequence
from importlib import resources

import sympy as sp

from symbolic.writing.exports.description import (
    MOST_TERMS,
    NEGLIGIBLE,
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
    calls_in,
    data_in,
    helpers_in,
    is_call,
    needed,
)
from symbolic.writing.exports.infix import (
    ATOM,
    BREAK,
    CASES,
    COMPARISON,
    LOGIC,
    PRODUCT,
    Infix,
    Names,
    Printed,
    comment,
    lines_of,
    one_line,
)
from symbolic.writing.exports.runtime import runtime_sections

_FILES = resources.files(__package__)
_USAGE = (
    "Each function returns NAN where it has no value, or cannot vouch for ten digits of it. It then points "
    "*cause at the reason, and otherwise sets it to NULL; cause itself may be NULL. The functions keep no state.",
    "",
    "To check them against the reference's values:  cc -std=c99 -DTHIELE_TEST FILE.c -lm && ./a.out",
)
_INCLUDES = """\
#include <math.h>
#include <string.h>

#ifdef __FAST_MATH__
#error "These functions rely on NAN and on the order of their sums; compile without -ffast-math."
#endif"""
_OWN_NAMES = ("cause", "main", "row", "failures", "tested")
_MACRO = re.compile(r"(M|FP|FLT|DBL|MATH|SEEK|HUGE|L|P)_[A-Za-z0-9_]*[A-Za-z0-9]|\w+_t")
_FUNCTIONS = (
    "exp",
    "expm1",
    "log",
    "log1p",
    "sqrt",
    "sin",
    "cos",
    "erf",
    "erfc",
    "floor",
    "sign",
    "same_text",
)


def c_source(export: Export) -> str:
    return _File(export).source()


def _words(name: str) -> set[str]:
    lines = (_FILES / name).read_text(encoding="ascii").splitlines()
    return {word for line in lines if not line.startswith("#") for word in line.split()}


def _string(text: str) -> str:
    """In ASCII. A question mark could begin a trigraph."""
    plain = (
        chr(byte) if 32 <= byte < 127 and chr(byte) not in '"\\?' else f"\\{byte:03o}"
        for byte in text.encode()
    )
    return f'"{"".join(plain)}"'


def _comment(paragraphs: Iterable[str], indent: str = "") -> list[str]:
    harmless = (re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", one_line(own)) for own in paragraphs)
    first, *others = comment((own.replace("\\", "\N{SET MINUS}") for own in harmless), f"{indent} * ")
    opening = f"{indent}/*{first[len(indent) + 2 :]}"
    return [opening, *others, f"{indent} */"] if others else [f"{opening} */"]


class _Printer(Infix):
    functions = {name: name for name in _FUNCTIONS} | {
        "abs": "fabs",
        "ceiling": "ceil",
        "gamma": "tgamma",
        "min": "least",
        "max": "greatest",
        "is_number": "isfinite",
    }
    operators = {sign: (sign, COMPARISON) for sign in ("<", "<=", "==", "!=")} | {
        "and": ("&&", LOGIC),
        "or": ("||", LOGIC),
    }

    def __init__(self, local: Names, shared: Names) -> None:
        self.local, self.shared = local, shared

    def name(self, symbol: sp.Symbol) -> str:
        return self.local(symbol)

    def literal(self, value: float) -> str:
        return repr(value).replace("nan", "NAN").replace("inf", "INFINITY")

    def power(self, base: sp.Expr, exponent: sp.Expr) -> Printed:
        return self.applied("pow", base, exponent)

    def special(self, node: Call) -> Printed:
        values, payload = node.values, node.payload
        match node.operation.split():
            case ["when"]:
                condition, then, otherwise = (self.show(value, LOGIC) for value in values)
                later = self.show(values[2]) if is_call(values[2], "when") else otherwise
                return self.joined(":", (self.joined("?", (condition, then)), later)), CASES
            case ["not"]:
                return f"!{self.show(values[0], ATOM)}", PRODUCT + 2
            case ["helper"]:
                return self.applied(payload.name, *values)
            case ["data"]:
                shape = (str(len(payload.columns[0])), str(len(payload.columns)))
                return self.applied("entry", self.shared(payload.digest), *shape, *values)
            case ["column", letter]:
                return self.applied("column", f"&{self.name(values[0])}", f"{letter}x", values[1])
            case ["convolution"]:
                rates = f",{BREAK}".join(map(self.show, values[1:]))
                return self.applied(
                    "convolution", values[0], str(len(values) - 1), f"(const double[]){{{rates}}}"
                )
            case ["text"]:
                return _string(payload.text), ATOM
        return {"true": "1", "no_value": "NAN"}[node.operation], ATOM

    def lines(
        self, statements: Sequence[Statement], on_failure: Callable[[Check], str], indent: str
    ) -> list[str]:
        lines = []
        for statement in statements:
            if isinstance(statement, Step):
                source = f"const double {self.name(statement.symbol)} = {self.show(statement.formula)};"
                lines += lines_of(source, indent)
            elif isinstance(statement, Check):
                test = f"if (!{self.show(statement.condition, ATOM)}){BREAK}return {on_failure(statement)};"
                lines += lines_of(test, indent)
            else:
                loop = self._series(statement) if isinstance(statement, Series) else self._table(statement)
                before, inside, after = (
                    [line for own in part for line in lines_of(own, "")] for part in loop
                )
                steps = self.lines(statement.steps, on_failure, "    ")
                block = [*before, *steps, *(f"    {line}" for line in inside), "}", *after]
                lines += [indent + line for line in block]
        return lines

    def _series(self, series: Series) -> tuple[list[str], list[str], list[str]]:
        """The statements before the inner steps, after them, and after the loop."""
        k, totals = self.name(series.index), [self.name(total.symbol) for total in series.totals]
        added = [
            f"{name} += {self.show(total.formula)};"
            for name, total in zip(totals, series.totals, strict=True)
        ]
        if series.count is not None:
            terms = self.show(series.count, COMPARISON - 1)
            start = f"{self.local((series.index, 'fits'), 'fits')}"
            before = [f"const int {start} = 0 <= {terms} && {terms} <= {MOST_TERMS};"]
            before += [f"double {name} = {start} ? 0.0 : NAN;" for name in totals]
            return [*before, f"for (double {k} = 0; {start} && {k} < {terms}; {k}++) {{"], added, []
        term = self.show(series.totals[0].formula)
        added += [
            f"if ({k} == {MOST_TERMS}) {totals[0]} = NAN;",
            f"if ({k} >= {series.rows} &&{BREAK}!(fabs({term}) * {k} > {NEGLIGIBLE} * fabs({totals[0]}))) break;",
        ]
        return [*(f"double {name} = 0.0;" for name in totals), f"for (double {k} = 0;; {k}++) {{"], added, []

    def _table(self, table: Commutation) -> tuple[list[str], list[str], list[str]]:
        life, first = self.name(table.symbol), self.show(table.first, PRODUCT)
        before = [
            f"struct columns {life};",
            f"for (int row = 0; row < {table.rows}; row++) {{",
            f"    const double {self.name(table.age)} = {first} + row;",
        ]
        inside = [
            f"{life}.at[px][row] = {self.show(table.surviving)};",
            f"{life}.at[qx][row] = {self.show(table.dying)};",
        ]
        commuted = self.applied("commute", f"&{life}", table.first, str(table.rows), table.radix, table.force)
        return before, inside, [f"{commuted[0]};"]


class _File:
    def __init__(self, export: Export) -> None:
        self.export, self.helpers = export, helpers_in(export.statements)
        self.tables = data_in(export.statements)
        operations = {node.operation.split()[0] for node in calls_in(export.statements)}
        rows = [statement.rows for statement in export.statements if isinstance(statement, Commutation)]
        self.runtime, self.test_runtime = (
            runtime_sections("runtime.c", wanted, MOST_ROWS=max(rows, default=1))
            for wanted in ({*operations, "is_number", *(["column"] if rows else [])}, {"test"})
        )
        self.keywords = _words("c_keywords.txt") | {*_Printer.functions.values(), *_OWN_NAMES, "pow"}
        self.keywords |= {"refused", "entry", "column", "columns", "commute", "convolution", "MOST_ROWS"}
        self.keywords |= {f"{letter}x" for letter in "pqldDNSCMR"} | {helper.name for helper in self.helpers}
        library = _words("c_library.txt")
        self.shared = Names(
            lambda name: self._is_keyword(name) or {name, re.sub("[fl]$", "", name)} & library
        )
        for function in export.functions:
            self.shared(("function", function.name), function.name)
        for table in self.tables:
            self.shared(table.digest, f"table_{table.name}" if "gauss_" not in table.name else table.name)
        for function in export.functions:
            for own in filter(None, (function, function.for_life)):
                self.shared((id(own), "general"), f"{own.name}_in_general")
            if function.for_life:
                self.shared((id(function.for_life), "main"), function.for_life.name)

    def _is_keyword(self, name: str) -> bool:
        return name in self.keywords or bool(_MACRO.fullmatch(name))

    def _printer(self) -> _Printer:
        return _Printer(Names(self._is_keyword, self.shared.spellings.values()), self.shared)

    def source(self) -> str:
        export = self.export
        public = [self.shared(("function", function.name)) for function in export.functions]
        declared = (
            line
            for name, function in zip(public, export.functions, strict=True)
            for line in lines_of(f"{self._signature(name, function.arguments, self._printer())};", "")
        )
        blocks = [
            "\n".join(_comment([export.title, "", *export.basis, "", *_USAGE])),
            _INCLUDES,
            "\n".join(declared),
            *self.runtime,
            *map(self._data, self.tables),
            *map(self._helper, self.helpers),
            *(
                block
                for name, own in zip(public, export.functions, strict=True)
                for block in self._function(name, own)
            ),
            self._test(public),
        ]
        return "\n\n".join(blocks) + "\n"

    def _data(self, table: Data) -> str:
        printer = self._printer()
        columns = (f",{BREAK}".join(map(printer.literal, column)) + "," for column in table.columns)
        rows = (
            line.replace("        ", "    ", 1) for column in columns for line in lines_of(column, "    ")
        )
        return "\n".join(
            [*_comment([table.note]), f"static const double {self.shared(table.digest)}[] = {{", *rows, "};"]
        )

    def _helper(self, helper: Helper) -> str:
        printer = _Printer(Names(lambda _: False), self.shared)
        parameters = f",{BREAK}".join(f"double {printer.name(symbol)}" for symbol in helper.parameters)
        body = printer.lines(helper.statements, str, "    ") + lines_of(
            f"return {printer.show(helper.value)};", "    "
        )
        heading = lines_of(f"static double {helper.name}({parameters})", "")
        return "\n".join([*_comment([helper.note]), *heading, "{", *body, "}"])

    @staticmethod
    def _signature(name: str, arguments: Sequence[Argument], printer: _Printer) -> str:
        typed = (
            ("const char *" if own.choices else "double ") + printer.name(own.symbol) for own in arguments
        )
        return f"double {name}({f',{BREAK}'.join([*typed, 'const char **cause'])})"

    def _function(self, name: str, function: Function, linkage: str = "") -> list[str]:
        """Its definition, and then those of the functions that it turns to."""
        printer, later = self._printer(), []
        heading = lines_of(linkage + self._signature(name, function.arguments, printer), "")
        declared: list[str] = []

        def forwarded(callee: str, arguments: Sequence[Argument]) -> str:
            declared.extend(lines_of(f"static {self._signature(callee, arguments, printer)};", ""))
            return printer.applied(callee, *(argument.symbol for argument in arguments), "cause")[0]

        for_life, (first, *general) = function.for_life, function.forms
        body = ["    if (cause) *cause = NULL;"]
        if for_life:
            turn = forwarded(self.shared((id(for_life), "main")), for_life.arguments)
            body += lines_of(f"if (n == INFINITY) return {turn};", "    ")
        body += printer.lines(function.domain, _refusal, "    ")
        if general:
            used: set[sp.Symbol] = set()
            needed((*general[0].statements, *general[0].rounding), used)
            arguments = [argument for argument in function.arguments if argument.symbol in used]
            callee, own = self.shared((id(function), "general")), self._printer()
            note = _comment([f"{function.quantity}, where its short formula does not hold or loses digits."])
            signature = lines_of(f"static {self._signature(callee, arguments, own)}", "")
            later.append("\n".join([*note, *signature, "{", *self._form(general[0], own, _refusal), "}"]))
            instead = forwarded(callee, arguments)
            body += ["", *self._form(first, printer, lambda _: instead)]
        else:
            body += ["", *self._form(first, printer, _refusal)]
        if for_life:
            later += self._function(self.shared((id(for_life), "main")), for_life, "static ")
        note = _comment([function.quantity, *_arguments_note(function, printer)])
        return [
            *(["\n".join(declared)] if declared else []),
            "\n".join([*note, *heading, "{", *body, "}"]),
            *later,
        ]

    @staticmethod
    def _form(form: Form, printer: _Printer, on_failure: Callable[[Check], str]) -> list[str]:
        lines = [*printer.lines(form.statements, on_failure, "    "), ""]
        if len(form.rounding) > 1:
            lines += _comment(["How far rounding can have moved it, in units of 1.1e-16."], "    ")
        return [
            *lines,
            *printer.lines(form.rounding, on_failure, "    "),
            f"    return {printer.name(form.value)};",
        ]

    def _test(self, public: Sequence[str]) -> str:
        printer, calls = self._printer(), []
        for name, function in zip(public, self.export.functions, strict=True):
            for case in function.cases:
                given = (
                    _string(own) if isinstance(own, str) else printer.literal(own)
                    for own in case.arguments.values()
                )
                computed = printer.applied(name, *given, "NULL")[0]
                test = printer.applied(
                    "tested", f'"{name}"', computed, repr(case.value), repr(case.tolerance)
                )[0]
                calls += lines_of(f"failures += !{test};", "    ")
        total = sum(len(function.cases) for function in self.export.functions)
        ending = f'    printf("%d of {total} values agree with the reference\\n", {total} - failures);'
        main = [
            "int main(void)",
            "{",
            "    int failures = 0;",
            *calls,
            ending,
            "    return failures != 0;",
            "}",
        ]
        return "\n".join(["#ifdef THIELE_TEST", *self.test_runtime, "", *main, "#endif"])


def _refusal(check: Check) -> str:
    return f"refused(cause,{BREAK}{_string(one_line(check.cause))})"


def _arguments_note(function: Function, printer: _Printer) -> list[str]:
    notes = []
    for argument in function.arguments:
        spelt, default = printer.name(argument.symbol), argument.default
        facts = [f"the model's {argument.symbol}"] if spelt != argument.symbol.name else []
        facts += [" or ".join(f'"{choice}"' for choice in argument.choices)] if argument.choices else []
        facts += [f"{default} in the model"] if default is not None and spelt != "duration" else []
        facts += ["may be INFINITY"] if spelt == "n" and function.for_life else []
        notes += [f"  {spelt}: {'; '.join(facts)}"] if facts else []
    return notes
