"""From the bytes of a file to its text."""

import codecs
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import BinaryIO

from symbolic.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
LATIN_PAGES = ("cp1252", "cp1250")
OTHER_PAGES = ("cp1251", "cp1253", "gbk", "cp932", "cp949")
# Under a Latin code page, another script shows as words without one plain letter, or signs among letters.
_FOREIGN = re.compile(r"(?<![^\W\d_])[^\W\x00-\x7fµ¹²³]+(?![^\W\d_])|[^\x00-\x7f\s]{4}")
_GARBLED = re.compile(r"[^\W\d_][¡-¦¨©ª¬®¯³¶¸¹º¼-¿ˇ˘˛˝ˆ˜‰†‡][^\W\d_]")


@contextmanager
def opened(path: str | PathLike[str]) -> Iterator[BinaryIO]:
    """A file, open for reading."""
    try:
        file = Path(path).open("rb")  # noqa: SIM115
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read the file: {getattr(error, 'strerror', None) or error}") from None
    with file:
        yield file


def read_bytes(path: str | PathLike[str], limit: int) -> bytes:
    with opened(path) as file:
        data = file.read(limit + 1)
    if len(data) > limit:
        raise InputError(f"the file is larger than the limit of {limit:,} bytes")
    return data


def stated_encoding(head: bytes, named: str | None = None) -> str | None:
    """The encoding that the start of a file shows, or else the one `named`. It keeps a byte-order mark."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:200:2], head[1:200:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return encoding
    if named is None:
        return None
    try:
        b"a".decode(named, "ignore")
        return codecs.lookup(named).name.removesuffix("-sig")
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {named!r}; give one such as utf-8, cp1250 or cp1252") from None


def decoded(data: bytes, encoding: str) -> str:
    """The text, without its byte-order mark and with plain line ends."""
    try:
        return plain_lines(data.decode(encoding))
    except UnicodeError as error:
        line = plain_lines(data[: getattr(error, "start", 0)].decode("latin-1")).count("\n") + 1
        raise InputError(f"line {line} is not valid {encoding}; save the file as UTF-8") from None


def plain_lines(text: str) -> str:
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def legacy_encoding(data: bytes, matters: Callable[[str], str], remedy: str) -> str:
    """A code page for bytes that are not UTF-8, if all likely ones agree on the text that `matters`."""
    readings = {page: matters(plain_lines(data.decode(page, "replace"))) for page in LATIN_PAGES}
    if _FOREIGN.search(readings["cp1252"]):
        readings |= {page: matters(plain_lines(data.decode(page, "replace"))) for page in OTHER_PAGES}
    likely = {
        page: text for page, text in readings.items() if "\ufffd" not in text and not _GARBLED.search(text)
    }
    partly_utf8 = not matters(data.decode("utf-8", "ignore")).isascii() and not _FOREIGN.search(
        readings["cp1252"]
    )
    if len(set(likely.values())) == 1 and not partly_utf8:
        return next(iter(likely))
    shown = {}
    for page, text in likely.items():
        if word := re.search(r"[^\s,;\"]{0,20}[^\x00-\x7f][^\s,;\"]{0,20}", _differing(text, likely)):
            shown[word[0]] = f"{word[0]!r} in {page}"
    doubt = f", and its code page is in doubt: it reads {' but '.join(list(shown.values())[:3])}"
    raise InputError(f"the file is not UTF-8{doubt if len(shown) > 1 else ''}; save it as UTF-8, or {remedy}")


def _differing(text: str, readings: dict[str, str]) -> str:
    """The first line of `text` on which the readings disagree."""
    lines = zip(text.split("\n"), *(reading.split("\n") for reading in readings.values()), strict=False)
    return next((line[0] for line in lines if len(set(line)) > 1), "")
