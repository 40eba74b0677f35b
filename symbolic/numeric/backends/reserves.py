"""A `BackwardProblem` as Python source."""

from collections.abc import Iterable, Sequence

import sympy as sp

from symbolic.model.variables import t
from symbolic.numeric.backends.formulas import break_source, define_values
from symbolic.numeric.backends.module import Module, listed
from symbolic.numeric.reserves import BackwardProblem


def define_backward_problem(code: Module, problem: BackwardProblem) -> str:
    """Define the callable that takes the problem's slots, and give its name."""
    timed = (t, *problem.slots)
    given = (
        *(flag for flag, _ in problem.flags),
        *(reading.symbol for reading in problem.readings),
        *problem.slots,
    )
    running = (t, *problem.unknowns, *given)

    def function(
        hint: str, arguments: Sequence[sp.Symbol], results: Iterable[sp.Basic], doc: str = ""
    ) -> str:
        return define_values(code, hint, arguments, results, doc)

    def requirements(
        hint: str, arguments: Sequence[sp.Symbol], required: Sequence[tuple[sp.Expr, str]]
    ) -> str:
        margins = function(hint, arguments, [margin for margin, _ in required]) if required else "None"
        return f"({margins}, {tuple(message for _, message in required)!r})"

    spans = (
        f"{code.kernel('ReserveSpan')}({function('end', problem.slots, [span.end])}, "
        f"{function('exits', timed, span.exits.values()) if span.exits else None}, "
        f"{function('decay', timed, [span.decay])}, {tuple(span.exits)!r}, {span.rows!r})"
        for span in problem.spans
    )
    lasts = tuple(span.last for span in problem.spans)
    fields = {
        "slots": repr(tuple(slot.name for slot in problem.slots)),
        "time": function("time", problem.slots, [problem.time]),
        "size": len(problem.unknowns),
        "row": problem.row,
        "spans": listed(spans),
        "flags": function(
            "flags", (t, *lasts, *problem.slots), [condition for _, condition in problem.flags]
        ),
        "falls": function("falls", running, problem.falls, "Thiele's equations, backwards in time."),
        "sizes": function("sizes", running, problem.sizes),
        "jacobian": function("jacobian", running, problem.jacobian),
        "on_date": function("on date", (t, *problem.after, *running[1:]), problem.on_date),
        "is_implicit": any(formula.has(*problem.unknowns) for formula in problem.on_date),
        "before_date": function("before date", running, problem.before_date),
        "breaks": listed(break_source(code, cut, problem.slots) for cut in problem.breaks),
        "between_dates": requirements("intensities", (t, *given), problem.between_dates),
        "on_dates": requirements("probabilities", (t, *given), problem.on_dates),
        "on_slots": requirements("frequencies", problem.slots, problem.on_slots),
    }
    if problem.switches:
        fields["switches"] = function("switches", running, [cut.switch for cut in problem.switches])
        fields["stairs"] = repr(tuple(cut.stairs for cut in problem.switches))
    if problem.readings:
        fields["reading_times"] = function(
            "reading times", timed, [reading.time for reading in problem.readings]
        )
        fields["readings"] = repr(tuple((reading.row, reading.stage) for reading in problem.readings))
    if problem.by_time:
        fields["term"] = repr(tuple(problem.slots.index(end) for end in problem.term))
    lines = "".join(f"    {name}={source},\n" for name, source in fields.items())
    source = f"{code.kernel('BackwardValue')}({code.kernel('BackwardSystem')}(\n{lines}))"
    return code.assign("value with reserves", source, "The value of payments that depend on reserves.")
