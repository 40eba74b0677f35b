"""A Markov valuation as plain data, which a pickle can hold. Machine code is generated from this alone.

It has no names: states, slots, tables and formulas are all positions. So no text of a user's can reach that code.
"""

from typing import NamedTuple

Node = tuple[str, *tuple[float, ...]]
"""An operation, and the positions of the earlier nodes that it takes.

A "number" holds its value instead, and a "slot" or "payday" its position. "force", "level" and "accrued" begin
with the position of their table, and "integer_power" with its exponent.
"""

_BEGIN_WITH_A_NUMBER = frozenset({"number", "slot", "payday", "force", "level", "accrued", "integer_power"})


class Move(NamedTuple):
    """A transition between positions of states. With no `target` it leaves for good."""

    source: int
    target: int | None
    rate: int


class Due(NamedTuple):
    """An "annuity" or "endowment" in the states at `places`, or an "insurance" on the moves there.

    The amount of a periodic insurance includes its `discount` from the "payday" back to the claim.
    """

    kind: str
    places: tuple[int, ...]
    amount: int
    start: int
    end: int
    frequency: int | None = None
    arrears: bool = False
    discount: int | None = None

    @property
    def is_lump(self) -> bool:
        """Whether it is paid on dates, to those who are then in its states."""
        return self.kind == "endowment" or (self.kind == "annuity" and self.frequency is not None)


class Recipe(NamedTuple):
    """The moment of that `order` of the `payments`' value at `time`, for a life then in `state`.

    Formulas are positions in `nodes`. `age` is that at issue, which sets how finely times can be told apart.
    """

    nodes: tuple[Node, ...]
    slots: int
    states: int
    state: int
    moves: tuple[Move, ...]
    payments: tuple[Due, ...]
    interest: int
    time: int
    age: int
    order: int = 1
    undiscounted: tuple[int, ...] = ()

    @property
    def is_mean(self) -> bool:
        """Whether it is the mean of one payment, whose dates then do not interrupt the equations."""
        return self.order == len(self.payments) == 1

    def operands(self, position: int) -> list[int]:
        operation, *rest = self.nodes[position]
        return [int(operand) for operand in (rest[1:] if operation in _BEGIN_WITH_A_NUMBER else rest)]

    def varying(self) -> set[int]:
        """The nodes that vary with time."""
        varying: set[int] = set()
        for position, node in enumerate(self.nodes):
            if node[0] == "time" or varying.intersection(self.operands(position)):
                varying.add(position)
        return varying

    def varying_operations(self) -> set[str]:
        return {self.nodes[position][0] for position in self.varying()}
