"""A Python module in the making. `lambdify` runs it, and `export` writes it out."""

import builtins
import keyword
import re
import textwrap
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

from symbolic.model.steps import Steps
from symbolic.model.tables import LifeTable
from symbolic.names import canonical_name
from symbolic.numeric.backends.tables import steps_arguments, table_arguments
from symbolic.numeric.linking import KERNELS
from symbolic.numeric.problem import ShareSystem
from symbolic.quantities.valuation import Expectation

_TAKEN = frozenset({*keyword.kwlist, *dir(builtins), "np", *KERNELS})


def identifier(hint: str) -> str:
    """Any text as an ASCII name."""
    letters = unicodedata.normalize("NFKD", canonical_name(hint)).encode("ascii", "ignore").decode()
    name = re.sub(r"\W+", "_", letters).strip("_")
    return name if name[:1].isalpha() else f"v{name}"


def unused(name: str, taken: Iterable[str]) -> str:
    """`name`, or the nearest name that is not taken and shadows nothing of Python's."""
    taken = {*taken, *_TAKEN}
    candidates = (name, f"{name}_") if name in _TAKEN else (name,)
    numbered = (f"{name}_{k}" for k in range(2, len(taken) + 3))
    return next(
        candidate for group in (candidates, numbered) for candidate in group if candidate not in taken
    )


def one_line(text: str) -> str:
    """Users' text, safe inside a comment or a docstring."""
    visible = "".join(c if c.isprintable() else " " for c in text)
    return visible.replace("\\", "\\\\").replace('"', "'")


def docstring(paragraphs: Iterable[str], indent: str = "    ") -> str:
    blocks = [
        textwrap.fill(one_line(paragraph), 104, break_long_words=False)
        for paragraph in paragraphs
        if paragraph
    ]
    body = "\n\n".join(blocks)
    return textwrap.indent(f'"""{body}\n"""' if "\n" in body else f'"""{body}"""', indent)


class Module(ABC):
    """Collects functions, and the objects built from them and from kernels.

    Every name that it makes starts with an underscore, which no local variable does, and none is `reserved`.
    """

    def __init__(self, reserved: Iterable[str] = ()) -> None:
        self.kernels: set[str] = set()
        self.functions: list[str] = []
        self.assignments: list[str] = []
        self._names: dict[object, str] = {}
        self._reserved = frozenset(reserved)

    @abstractmethod
    def solver(self, subject: Expectation | ShareSystem) -> str:
        """Define the object that solves `subject`, and give its name. Its formulas may need further solvers."""

    def fused(self, formula: str, value: str) -> str:
        """For another back end: the source of a quicker `value`, which runs that closed `formula`."""
        return value

    def kernel(self, name: str) -> str:
        """Use a name that `linking` lists."""
        assert name in KERNELS, name
        self.kernels.add(name)
        return name

    def define(self, hint: str, header: str, lines: Sequence[str], doc: str = "") -> str:
        """Define a function from its arguments and the lines of its body. Equal functions are one."""
        key = (header, tuple(lines))
        if key not in self._names:
            name = self._name(key, hint)
            body = [f"    {line}" for line in lines]
            if doc:
                body.insert(0, docstring([doc]))
            self.functions.append("\n".join([f"def {name}({header}):", *body]))
        return self._names[key]

    def assign(self, hint: str, source: str, comment: str = "") -> str:
        """Define a module-level object. Equal sources are one."""
        if source not in self._names:
            remark = textwrap.indent(textwrap.fill(one_line(comment), 104), "# ") + "\n" if comment else ""
            self.assignments.append(f"{remark}{self._name(source, hint)} = {source}")
        return self._names[source]

    def table(self, table: LifeTable) -> str:
        """The name of a life table's `kernels.tables.Table`."""
        if table.digest not in self._names:  # spelling out a large table takes a while
            if table.is_generational:
                self.kernel("Generations")
            self._names[table.digest] = self.assign(
                f"table {table.name}", self.kernel("Table") + table_arguments(table)
            )
        return self._names[table.digest]

    def steps(self, steps: Steps) -> str:
        """The name of a step function's `kernels.tables.StepTable`."""
        if steps.digest not in self._names:
            self._names[steps.digest] = self.assign(
                steps.title, self.kernel("StepTable") + steps_arguments(steps)
            )
        return self._names[steps.digest]

    def source(self) -> str:
        """The module, without the imports of NumPy and its kernels."""
        return "\n\n\n".join([*self.functions, *self.assignments]) + "\n"

    def _name(self, key: object, hint: str) -> str:
        self._names[key] = unused(f"_{identifier(hint)[:40]}", {*self._names.values(), *self._reserved})
        return self._names[key]


def listed(items: Iterable[str], indent: str = "    ") -> str:
    """A tuple, on one line if it is short."""
    sources = list(items)
    if sum(map(len, sources)) + 2 * len(sources) < 84:
        return f"({', '.join(sources)}{',' if len(sources) == 1 else ''})"
    return "(\n" + "".join(f"{indent}    {source},\n" for source in sources) + f"{indent})"
