"""TOML files, however they were saved, checked against a schema."""

import codecs
import tomllib
from decimal import Decimal
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError

from symbolic import limits
from symbolic.errors import InputError, suggestion

_Schema = TypeVar("_Schema", bound=BaseModel)


def _finite(value: object) -> object:
    if isinstance(value, bool) or not isinstance(value, int | Decimal):
        raise ValueError(f"expected a number, got {value!r}")
    if not Decimal(value).is_finite() or abs(Decimal(value).adjusted()) > limits.MAGNITUDE_DIGITS:
        raise ValueError(
            f"expected a number between 1e-{limits.MAGNITUDE_DIGITS} and 1e{limits.MAGNITUDE_DIGITS}"
        )
    return value


Number = Annotated[Any, AfterValidator(_finite)]
"""A finite TOML number in a schema: an int or a Decimal."""


class Section(BaseModel):
    """A table of a TOML file, in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", strict=True)


def read_text(path: str | PathLike[str]) -> str:
    """The text of a file, with plain line ends."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(limits.TEXT_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}") from None
    if len(data) > limits.TEXT_FILE_BYTES:
        raise InputError(f"the file is larger than the limit of {limits.TEXT_FILE_BYTES:,} bytes")
    try:
        return data.decode(
            "utf-16" if data[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig"
        )
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8; save the file as UTF-8") from None


def read_toml(text: str, schema: type[_Schema]) -> _Schema:
    """The document, with its decimals kept exact."""
    lines = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    try:
        return schema.model_validate(tomllib.loads(lines, parse_float=Decimal))
    except ValidationError as error:
        raise InputError(_first_problem(error, schema)) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}") from None


def _first_problem(error: ValidationError, schema: type[BaseModel]) -> str:
    problem: Any = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    *path, key = [str(part + 1) if isinstance(part, int) else part for part in problem["loc"]]
    place = f"{'.'.join(path)}: " if path else ""
    if problem["type"] == "extra_forbidden":
        return f"{place}unknown key {key!r}{suggestion(key, [] if path else schema.model_fields)}"
    if problem["type"] == "missing":
        return f"{place}the key {key!r} is missing"
    return f"{'.'.join([*path, key])}: {problem['msg'].replace('Input should be', 'expected')}"
