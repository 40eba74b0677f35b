"""A module whose Markov valuations carry a recipe for native code, beside their NumPy kernels."""

import re
import textwrap

from symbolic.model.tables import LifeTable
from symbolic.numeric.backends.module import listed
from symbolic.numeric.backends.problems import NumpyModule
from symbolic.numeric.backends.recipes import Declined, recipe_of
from symbolic.numeric.linking import ALWAYS_NATIVE, NATIVE_UNASKED
from symbolic.numeric.problem import Problem, ShareSystem
from symbolic.quantities.valuation import Expectation


class NativeModule(NumpyModule):
    """With `always`, native code runs for any number of policies, and not only where it is the quicker.

    Attributes:
        declined: Each valuation that stays on NumPy, and why, in words.
    """

    def __init__(self, always: bool) -> None:
        super().__init__()
        self._always = always
        self.declined: dict[str, None] = {}

    def solver(self, subject: Expectation | ShareSystem) -> str:
        if isinstance(subject, Expectation) and subject.valuation.reserves:
            self.declined["a value runs on NumPy, because its amounts read a reserve"] = None
        return super().solver(subject)

    def accelerated(self, problem: Problem, solver: str, value: str) -> str:
        kinds = " and ".join(dict.fromkeys(payment.kind for payment in problem.payments))
        try:
            recipe, tables = recipe_of(problem)
        except Declined as reason:
            self.declined[f"the {kinds} from {problem.state} runs on NumPy, because it {reason}"] = None
            return value
        for name in ("Recipe", "Move", "Due"):
            self.kernel(name)
        described = textwrap.fill(
            re.sub(r"\b(inf|nan)\b", r"np.\1", repr(recipe)),
            100,
            subsequent_indent=" " * 8,
            break_on_hyphens=False,
        )
        names = (self.table(table) if isinstance(table, LifeTable) else self.steps(table) for table in tables)
        source = self._call("NativeValue", described, listed(names), solver, value)
        return self.assign(f"native {kinds}", source, "The same in machine code.")

    def fused(self, formula: str, value: str) -> str:
        return self._call("NativeFormula", formula, value)

    def _call(self, kernel: str, *arguments: str) -> str:
        lines = "".join(f"\n    {argument}," for argument in arguments)
        return f"{self.kernel(kernel)}({lines}{ALWAYS_NATIVE if self._always else NATIVE_UNASKED})"
