"""The one error that bad input raises, and the one warning that doubtful input gives."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the place and the cause.

    Examples:
        >>> from symbolic import InputError, Model
        >>> try:
        ...     Model({"alive -> dead": 0.02}).state("alvie")
        ... except InputError as error:
        ...     print(error)
        unknown state 'alvie'; did you mean 'alive'?
    """


class InputWarning(UserWarning):
    """Input that was read in one of several possible ways. The message names the choice and the others.

    Examples:
        >>> import warnings
        >>> from symbolic import InputWarning, TransitionMatrix
        >>> with warnings.catch_warnings(record=True, action="always", category=InputWarning) as doubts:
        ...     matrix = TransitionMatrix([[0.9, 0.099], [0, 1]], ["alive", "dead"])
        >>> print(doubts[0].message)
        the row of alive adds up to 0.999, so each row is divided by its sum; ...
    """


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of the message of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def check_among(key: str, value: object, known: Collection[str]) -> None:
    """Refuse an option's value unless it is one of those known."""
    if value not in known:
        raise InputError(f"unknown {key} = {value!r}{suggestion(str(value), known)}")


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else the choices."""
    choices = list(known)
    near = [c for c in choices if c.lower() == name.lower()] or get_close_matches(name, choices, n=1)
    if near:
        return f"; did you mean {near[0]!r}?"
    if not choices:
        return ""
    return "; the choices are " + ", ".join(choices[:30]) + (", ..." if len(choices) > 30 else "")
