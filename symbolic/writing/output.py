"""Files that appear whole or not at all."""

import os
import secrets
import shutil
import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from symbolic.errors import InputError

_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def replacing(target: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `target` only once it is complete.

    The draft lies beside the target. In a folder from `tempfile` it would be for its owner alone on Windows,
    where such a folder has an access list of its own, which a file inherits and keeps when it is moved out.
    """
    real = Path(os.path.realpath(target))
    draft = real.parent / f".thiele-{secrets.token_hex(8)}"
    try:
        if real.exists() and not (real.is_file() and os.access(real, os.W_OK)):
            raise InputError(f"{target}: this is not a file that can be written")
        mode = real.stat().st_mode & 0o777 if real.exists() else 0o666
        with _unwinding_on_signals():
            try:
                with open(draft, "x+b", opener=lambda path, flags: os.open(path, flags, mode)) as file:
                    yield file
                    file.flush()
                    os.fsync(file.fileno())
                if real.exists():
                    shutil.copymode(real, draft)
                draft.replace(real)
            finally:
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{target}: cannot write the file: {error.strerror or error}") from None


@contextmanager
def _unwinding_on_signals() -> Iterator[None]:
    """Let the `finally` clauses inside run before a signal ends the process. A program's own handlers stay."""
    received: list[int] = []

    def unwind(number: int, frame: object) -> None:
        received.append(number)
        if len(received) == 1:  # a second signal must not interrupt the clearing up
            raise SystemExit(128 + number)

    handled = []
    if threading.current_thread() is threading.main_thread():
        handled = [number for number in _ENDING_SIGNALS if signal.getsignal(number) == signal.SIG_DFL]
    try:
        for number in handled:
            signal.signal(number, unwind)
        yield
    finally:
        for number in handled:
            signal.signal(number, signal.SIG_DFL)
        if received:
            signal.raise_signal(received[0])


def check_file(target: Path) -> None:
    """Refuse a file that cannot be written, before any long work is done for it."""
    if not target.absolute().parent.is_dir():
        raise InputError(f"{target}: cannot write the file, since there is no folder {target.parent}")
    check_folder(target.parent)


def check_folder(folder: Path) -> None:
    """Refuse a folder that cannot be written, before any long work is done for it."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not (existing.is_dir() and os.access(existing, os.W_OK)):
        raise InputError(
            f"{folder}: cannot write there, since {existing} is not a folder that can be written"
        )


def write_texts(folder: Path, texts: Mapping[str, str]) -> None:
    """`write_files`, in UTF-8."""
    write_files(folder, {name: text.encode("utf-8", "replace") for name, text in texts.items()})


def write_files(folder: Path, contents: Mapping[str, bytes]) -> None:
    """Write each under its name. None takes its place before all are complete."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make the folder: {error.strerror or error}") from None
    with ExitStack() as stack:
        for name, content in contents.items():
            file = stack.enter_context(replacing(folder / name))
            file.write(content)
            file.flush()
