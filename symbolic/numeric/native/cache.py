"""Machine code on disk, in a folder that only its owner can use.

What is read from it is run, so a folder or file that anyone else could have written is never read. Nothing that
goes wrong here is an error: the code is then compiled again.
"""

import hashlib
import os
import stat
import tempfile
from contextlib import suppress
from pathlib import Path

FOLDER_VARIABLE = "THIELE_CACHE"
_MOST_BYTES = 64_000_000  # some thousands of valuations
_DIGEST_BYTES = 32
_SUFFIX = ".native"


def key_of(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()


def _is_private(status: os.stat_result) -> bool:
    """Windows has no such bits, and keeps a user's own folders private by inheritance."""
    return not hasattr(os, "geteuid") or (status.st_uid == os.geteuid() and not status.st_mode & 0o077)


def _folder() -> Path | None:
    """None if the cache is turned off, or is not private."""
    from platformdirs import user_cache_path

    chosen = os.environ.get(FOLDER_VARIABLE)
    if chosen == "":
        return None
    folder = (Path(chosen).expanduser() if chosen else user_cache_path("thiele", appauthor=False)) / "native"
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    status = folder.lstat()
    return folder if stat.S_ISDIR(status.st_mode) and _is_private(status) else None


def _seal(key: str, code: bytes) -> bytes:
    return hashlib.sha256(key.encode() + code).digest()


def stored(key: str) -> bytes | None:
    with suppress(OSError, RuntimeError):  # the latter where the user has no home
        if folder := _folder():
            path = folder / f"{key}{_SUFFIX}"
            flags = os.O_RDONLY | sum(
                getattr(os, name, 0) for name in ("O_NOFOLLOW", "O_NONBLOCK", "O_BINARY")
            )
            with open(os.open(path, flags), "rb") as file:
                status = os.fstat(file.fileno())
                if not stat.S_ISREG(status.st_mode) or not _is_private(status):
                    return None
                seal, code = file.read(_DIGEST_BYTES), file.read(_MOST_BYTES)
            if seal == _seal(key, code):
                with suppress(OSError):
                    os.utime(path)  # the least recently used are removed first
                return code
    return None


def store(key: str, code: bytes) -> None:
    with suppress(OSError, RuntimeError):
        if folder := _folder():
            descriptor, draft = tempfile.mkstemp(_SUFFIX, "draft-", folder)
            try:
                with open(descriptor, "wb") as file:
                    file.write(_seal(key, code) + code)
                os.replace(draft, folder / f"{key}{_SUFFIX}")
            finally:
                Path(draft).unlink(missing_ok=True)
            _trim(folder)


def _trim(folder: Path) -> None:
    files = [(path.lstat(), path) for path in folder.glob(f"*{_SUFFIX}")]
    total = 0
    for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
        total += status.st_size
        if total > _MOST_BYTES:
            path.unlink(missing_ok=True)
