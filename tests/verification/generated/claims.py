"""Seeded claims from the whole grammar of formulas: laws, laws without their side conditions, and slips."""

from dataclasses import dataclass
from random import Random

from tests.verification.generated.judge import names, text, truth
from tests.verification.generated.laws import Laws

MODEL = """
[parameters]
mu = 0.5
c = 0.5
k = 1
m = {}
y = { min = "-oo" }
[transitions]
"a -> d" = "mu"
"b -> d" = "1/(2 - age)"
"""
_VALUES = {
    **dict.fromkeys(("c", "k", "t", "mu"), (0, 0, 0.5, 1, 1, 1.5, 2, 2.5)),
    **dict.fromkeys(("y", "delta"), (-1.5, -1, -0.5, 0, 0, 0.5, 1, 2)),
    "m": (0, 0, 1, 2, 3),
}
_POINTS = 14


@dataclass(frozen=True)
class Generated:
    """`is_true` by its construction, or else false `at` a point."""

    statement: str
    assumptions: tuple[str, ...]
    is_true: bool
    at: dict
    law: str


def written_out(formula, bound=()):
    """With each `at` for a running variable carried out, since formulas have `at` for declared symbols only."""
    if not isinstance(formula, tuple):
        return dict(bound).get(formula, formula)
    name, *parts = formula
    if name == "at" and parts[1] in ("s", "j"):
        return written_out(parts[0], [*bound, (parts[1], written_out(parts[2], bound))])
    return (name, *(written_out(part, bound) for part in parts))


_LAWS = {
    "algebra": 14,
    "steps": 12,
    "inequality": 12,
    "integral": 4,
    "nested": 1,
    "derivative": 12,
    "sum": 6,
    "endless": 2,
    "limit": 2,
    "infinity": 8,
    "domain": 3,
    "pole": 4,
    "quantity": 1,
}


def generated(seed, is_true):
    """The true or false claim of a seed. The judge finds a false one false, and nothing against a true one."""
    random = Random(f"{seed} {is_true}")
    (law,) = random.choices(list(_LAWS), list(_LAWS.values()))
    while True:
        composer = Laws(random)
        statement, is_sure = getattr(composer, f"law_{law}")()
        statement = written_out(statement)
        if is_true and not is_sure:
            continue
        if is_sure and not is_true:
            statement = composer.slipped(statement)
        if statement[0] == "=" and law not in ("limit", "nested") and random.random() < 0.25:
            statement = composer.within(statement)
        growing = "m" if law == "limit" else None
        points = [{name: float(random.choice(_VALUES[name])) for name in _VALUES} for _ in range(_POINTS)]
        held = 0
        for point in points[: 4 if law == "nested" else None]:
            if (holds := truth(statement, point, growing)) is False:
                assert not is_true, f"the law {text(statement)} fails at {point}"
                break
            held += bool(holds)
        if holds is False or (is_true and held):
            at = {name: point[name] for name in sorted(names(statement) & point.keys())}
            written = f"{text(statement[1])} {statement[0]} {text(statement[2])}"
            return Generated(written, ("m == oo",) if growing else (), is_true, at, law)
