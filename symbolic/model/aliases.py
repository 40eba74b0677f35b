"""What the public functions accept for states and transitions."""

from collections.abc import Sequence

State = str | int
"""The name of a state. The number 1 is the state named "1"."""

States = State | Sequence[State]
"""One state, or a list of them."""

Transitions = str | Sequence[State | None] | Sequence[str | tuple[State | None, State | None]]
"""One transition, as "healthy -> sick" or as a pair of states, or a list of them."""
