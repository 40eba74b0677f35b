"""The one error that bad input raises, and the one warning that doubtful input gives."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the place and the cause."""


class InputWarning(UserWarning):
    """Input that was read in one of several possible ways. The message names the choice and the others."""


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
