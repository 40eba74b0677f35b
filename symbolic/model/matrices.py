"""One-period transition matrices, which are events on every transition that they allow."""

import warnings
from collections.abc import Iterator, Sequence
from fractions import Fraction

import sympy as sp

from symbolic import limits
from symbolic.errors import InputError, InputWarning, located
from symbolic.model.graph import Edge, state_name
from symbolic.model.steps import Level, Steps, StepValue
from symbolic.model.variables import exact

_EXACT = 1e-12
_ROUNDED = 0.005
"""A row that is this near to adding up to 1 is taken for one that was rounded for print."""

_Rows = tuple[tuple[Fraction, ...], ...]


class TransitionMatrix:
    """The one-period transition probabilities of a Markov chain, for use among a model's events.

    $${}_kp^{ij} = (P^k)_{ij}$$

    Args:
        rows: `rows[i][j]` is the probability that a life in `states[i]` is in `states[j]` one period later.
            With `first_age`, a list of such matrices.
        states: The names of the states.
        first_age: The whole age at which the period of the first matrix opens.
        closing: "repeat_last" keeps the last matrix for all later ages.
        normalise: Divide each row by its sum, as for counts.

    Examples:
        >>> from symbolic import Model, TransitionMatrix, p
        >>> matrix = TransitionMatrix([[0.9, 0.1], [0.3, 0.7]], ["well", "ill"])
        >>> p(Model(events=[{"matrix": matrix}]), "well", "ill", x=40, t=2).evalf(6)  # 0.9*0.1 + 0.1*0.7
        0.160000
    """

    def __init__(
        self,
        rows: Sequence[Sequence[object]],
        states: Sequence[object],
        *,
        first_age: int | None = None,
        closing: str | None = None,
        normalise: bool = False,
    ) -> None:
        self.states = tuple(map(state_name, _listed(states, "the states")))
        if not 1 < len(set(self.states)) == len(self.states) <= limits.STATES:
            raise InputError(f"a matrix needs from 2 to {limits.STATES} states, each named once")
        if first_age is not None and not (exact(first_age).is_Integer and first_age >= 0):
            raise InputError(f"first_age must be a whole age, got {first_age}")
        if closing not in (None, "repeat_last"):
            raise InputError(f'closing can only be "repeat_last", not {closing!r}')
        self.first_age, self.closing = None if first_age is None else int(first_age), closing
        given = [rows] if first_age is None else _listed(rows, "a matrix for each age")
        places = ["" if first_age is None else f" at age {first_age + k}" for k in range(len(given))]
        matrices = [self._numbers(matrix, place) for matrix, place in zip(given, places, strict=True)]
        worst, row = max(
            (float(abs(sum(row) - 1)), f"the row of {state}{place} adds up to {float(sum(row)):.10g}")
            for matrix, place in zip(matrices, places, strict=True)
            for state, row in zip(self.states, matrix, strict=True)
        )
        columns = (column for matrix in matrices for column in zip(*matrix, strict=True))
        if worst > _ROUNDED and all(abs(sum(column) - 1) <= _ROUNDED for column in columns):
            raise InputError(f"{row}, but each column adds up to 1; give a row for each state that is left")
        if worst > _ROUNDED and not normalise:
            raise InputError(f"{row}, not 1; if these are counts or percentages, give normalise = true")
        if worst > _EXACT and not normalise:
            message = f"{row}, so each row is divided by its sum; normalise = true does that without a word"
            warnings.warn(message, InputWarning, stacklevel=2)
        self.matrices = tuple(
            tuple(tuple(p / sum(row) for p in row) for row in matrix) for matrix in matrices
        )

    def _numbers(self, matrix: object, place: str) -> _Rows:
        rows = _listed(matrix, f"a row for each state{place}")
        if len(rows) != len(self.states):
            raise InputError(f"there are {len(self.states)} states, but {len(rows)} rows{place}")
        checked = []
        for state, row in zip(self.states, rows, strict=True):
            with located(f"the row of {state}{place}"):
                numbers = [exact(cell) for cell in _listed(row, "a number for each state")]
                if len(numbers) != len(self.states):
                    raise InputError(f"there are {len(self.states)} states, but {len(numbers)} numbers")
                for target, number in zip(self.states, numbers, strict=True):
                    if not (number.is_Rational and number >= 0):
                        raise InputError(f"expected a probability for {target}, got {sp.N(number, 6)}")
                if not any(numbers):
                    raise InputError("it is all 0; a state that nobody leaves has 1 in its own column")
            checked.append(tuple(Fraction(int(number.p), int(number.q)) for number in numbers))
        return tuple(checked)

    def probabilities(self, age: sp.Expr) -> Iterator[tuple[Edge, sp.Expr]]:
        """Each transition that can happen, with its probability.

        Args:
            age: The age at which the period opens.

        Examples:
            >>> from symbolic import TransitionMatrix, age
            >>> matrix = TransitionMatrix([[0.9, 0.1], [0.3, 0.7]], ["well", "ill"])
            >>> dict(matrix.probabilities(age))
            {('well', 'ill'): 1/10, ('ill', 'well'): 3/10}
        """
        for i, source in enumerate(self.states):
            for j, target in enumerate(self.states):
                by_age = [matrix[i][j] for matrix in self.matrices]
                if i == j or not any(by_age):
                    continue
                if self.first_age is None:
                    yield (source, target), exact(by_age[0])
                    continue
                knots = tuple(Fraction(self.first_age + k) for k in range(len(by_age) + 1))
                levels, endless = (tuple(map(Level, by_age)),), self.closing is not None
                steps = Steps(f"{source} to {target}", "probability", knots, levels, endless=endless)
                yield (source, target), StepValue.of(steps, sp.floor(age))

    def __repr__(self) -> str:
        last_age = None if self.first_age is None else self.first_age + len(self.matrices) - 1
        ages = "" if last_age is None else f", ages {self.first_age} to {last_age}"
        return f"<TransitionMatrix: {', '.join(self.states)}{ages}>"


def _listed(items: object, expected: str) -> list[object]:
    listed = items.tolist() if hasattr(items, "tolist") else items
    if not isinstance(listed, list | tuple) or not listed:
        raise InputError(f"expected a list with {expected}, got {items!r:.60}")
    return list(listed)
