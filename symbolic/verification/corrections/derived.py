"""Right sides derived afresh, for an equation that no small edit mends."""

from collections.abc import Iterator

import sympy as sp

from symbolic.verification.domain import Domain


def derived_sides(statement: sp.Eq, domain: Domain, seconds: float) -> Iterator[tuple[sp.Expr, str]]:
    yield from ()
