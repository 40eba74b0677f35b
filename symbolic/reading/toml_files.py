"""TOML files, however they were saved, checked against a schema."""

import re
from decimal import Decimal
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from symbolic import limits
from symbolic.errors import InputError, suggestion
from symbolic.reading import encodings
from symbolic.reading.typed_toml import parse_toml, without_comments

_Schema = TypeVar("_Schema", bound=BaseModel)
_EXPECTED = {
    "dict_type": "a table of keys",
    "model_type": "a table of keys",
    "list_type": "a list in [brackets]",
    "string_type": "text in quotes",
    "int_type": "a whole number",
    "bool_type": "true or false",
}


def finite_number(value: object) -> int | Decimal:
    """Numbers that were stored as text count too."""
    if isinstance(value, str) and re.fullmatch(
        r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,4})?", value[:100].strip()
    ):
        value = Decimal(value) if len(value) <= 100 else value
    if isinstance(value, bool) or not isinstance(value, int | Decimal):
        raise ValueError(f"expected a number, got {value!r:.40}")
    if not Decimal(value).is_finite() or int(Decimal(value).as_tuple().exponent) < -limits.EXACT_DIGITS:
        raise ValueError(f"expected a finite number of at most {limits.EXACT_DIGITS} digits")
    if not -(10**limits.MAGNITUDE_DIGITS) <= value <= 10**limits.MAGNITUDE_DIGITS:
        raise ValueError(f"this number is beyond the limit of 1e{limits.MAGNITUDE_DIGITS}")
    return value or 0


Number = Annotated[Any, AfterValidator(finite_number)]
"""A finite number in a schema: an int or a Decimal."""


class Section(BaseModel):
    """A table of a TOML file, in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", strict=True)


def named_file(folder: Path, name: str) -> Path:
    """The file that a TOML file in `folder` names. One saved on Windows has backslashes between its folders."""
    return folder / name.replace("\\", "/")


def read_text(path: str | PathLike[str]) -> str:
    """The text of a TOML file, with plain line ends."""
    data = encodings.read_bytes(path, limits.TEXT_FILE_BYTES)
    encoding = encodings.stated_encoding(data) or ("utf-8" if encodings.is_utf8(data) else None)
    if encoding is None and (declared := re.match(rb"#[^\n]*?coding[:=] *([\w-]+)", data[:200])):
        encoding = encodings.stated_encoding(b"", declared[1].decode())
    if encoding is not None:
        return encodings.decoded(data, encoding)
    page = encodings.legacy_encoding(data, without_comments, "start it with a line such as # coding: cp1250")
    return encodings.plain_lines(data.decode(page, "replace"))


def read_toml(text: str, schema: type[_Schema]) -> _Schema:
    """The document, with its decimals kept exact."""
    if not isinstance(text, str):
        raise InputError(f"expected the text of a TOML file, got {type(text).__name__}")
    if len(text) > limits.TEXT_FILE_BYTES:
        raise InputError(f"the text is longer than the limit of {limits.TEXT_FILE_BYTES:,} characters")
    document = parse_toml(encodings.plain_lines(text))
    _check_integers(document)
    try:
        return schema.model_validate(document)
    except ValidationError as error:
        raise InputError(_first_problem(error, schema)) from None


def _check_integers(value: object) -> None:
    """Python cannot even print an integer of thousands of digits, which hexadecimal notation lets through."""
    if isinstance(value, int) and abs(value) > 10**limits.MAGNITUDE_DIGITS:
        raise InputError(f"a number is beyond the limit of 1e{limits.MAGNITUDE_DIGITS}")
    for inner in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        _check_integers(inner)


def _first_problem(error: ValidationError, schema: type[BaseModel]) -> str:
    """Pydantic's complaint in plain words. An unknown key comes first, since a misspelt one is also missing."""
    problems = error.errors(include_url=False)
    problem = min(problems, key=lambda other: other["type"] != "extra_forbidden")
    # Where a key takes several types, pydantic reports each, with the type's name at the end of the path.
    alike = [other for other in problems if other["loc"][:-1] == problem["loc"][:-1] and _is_branch(other)]
    location = problem["loc"][:-1] if _is_branch(problem) else problem["loc"]
    *path, key = [str(part + 1) if isinstance(part, int) else part for part in location]
    place = f"{'.'.join(path)}: " if path else ""
    if problem["type"] == "extra_forbidden":
        if path and key in schema.model_fields:
            return f"{place}the key {key!r} belongs at the top of the file, above the first [table]"
        return f"{place}unknown key {key!r}{suggestion(key, _keys_at(schema, path))}"
    if problem["type"] == "missing":
        return f"{place}the key {key!r} is missing"
    expected = [_EXPECTED[other["type"]] for other in alike or [problem] if other["type"] in _EXPECTED]
    cause = problem["msg"].removeprefix("Value error, ").replace("Input should be", "expected")
    return f"{'.'.join([*path, key])}: " + (f"expected {' or '.join(expected)}" if expected else cause)


def _is_branch(problem: ErrorDetails) -> bool:
    """Whether a complaint is about one of the several types that a key may have."""
    last = str(problem["loc"][-1])
    typed = problem["type"] not in ("extra_forbidden", "missing") and len(problem["loc"]) > 1
    return typed and (last in ("str", "int", "bool", "float", "decimal") or "[" in last)


def _keys_at(schema: type[BaseModel], path: list[str]) -> list[str]:
    """The keys of the section that `path` leads to."""
    for part in path:
        pending = [schema.model_fields[part].annotation] if part in schema.model_fields else []
        while pending:
            kind = pending.pop()
            if not get_args(kind) and isinstance(kind, type) and issubclass(kind, BaseModel):
                schema = kind
                break
            pending += get_args(kind)
    return [field.alias or name for name, field in schema.model_fields.items()]
