"""Files that appear whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from symbolic.errors import InputError


@contextmanager
def replacing(target: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `target` only once it is complete."""
    real = Path(os.path.realpath(target))
    try:
        if real.exists() and not (real.is_file() and os.access(real, os.W_OK)):
            raise InputError(f"{target}: this is not a file that can be written")
        with tempfile.TemporaryDirectory(prefix=".thiele-", dir=real.parent) as folder:
            draft = Path(folder, real.name)
            with draft.open("w+b") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if real.exists():
                shutil.copymode(real, draft)
            draft.replace(real)
    except OSError as error:
        raise InputError(f"{target}: cannot write the file: {error.strerror or error}") from None


def check_folder(folder: Path) -> None:
    """Refuse a folder that cannot be written, before any long work is done for it."""
    existing = next(each for each in (folder, *folder.absolute().parents) if os.path.lexists(each))
    if not (existing.is_dir() and os.access(existing, os.W_OK)):
        raise InputError(
            f"{folder}: cannot write there, since {existing} is not a folder that can be written"
        )


def write_texts(folder: Path, texts: Mapping[str, str]) -> None:
    """Write each text under its name. None takes its place before all are complete."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make the folder: {error.strerror or error}") from None
    with ExitStack() as stack:
        for name, text in texts.items():
            file = stack.enter_context(replacing(folder / name))
            file.write(text.encode("utf-8", "replace"))
            file.flush()
