"""Writes that a crash or a full disk cannot leave half done."""

import itertools
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from vnactl.errors import InputError, StorageError

PARTIAL_SUFFIX = ".partial"


def as_bytes(content: str | bytes) -> bytes:
    """Return what a file will hold. A file's name that is not Unicode gets escapes."""
    return content.encode(errors="backslashreplace") if isinstance(content, str) else content


def write_new(path: Path, content: str | bytes) -> None:
    """Write a file that must not exist yet, whole or not at all."""
    require_absent(path)
    write_replacing(path, content)


def require_absent(path: Path) -> None:
    """Refuse to go on if something is already at `path`."""
    if os.path.lexists(path):
        raise InputError(
            f"{path} already exists, and vnactl never overwrites it.",
            remedy="Choose another name, or move the old file away.",
        )


def unused_path(path: Path) -> Path:
    """Return `path`, with a number added if that name is taken."""
    numbered = (path.with_name(f"{path.name}-{number}") for number in itertools.count(2))
    return next(free for free in itertools.chain([path], numbered) if not os.path.lexists(free))


def write_replacing(path: Path, content: str | bytes) -> None:
    """Write a file whole or not at all, in place of any earlier one."""
    partial = path.with_name(f".{path.name}{PARTIAL_SUFFIX}")
    with storing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            _write(partial, "wb", as_bytes(content))
            partial.replace(path)
        finally:
            with suppress(OSError):
                partial.unlink(missing_ok=True)
        _sync_folder(path.parent)


def append(path: Path, text: str) -> None:
    """Add `text` to a file, and wait until it is on the disk."""
    with storing(path):
        _write(path, "ab", as_bytes(text))


def move(source: Path, target: Path) -> None:
    """Rename a file to a name that is still free."""
    require_absent(target)
    with storing(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        source.rename(target)
        _sync_folder(target.parent)


@contextmanager
def storing(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write `path` into a `StorageError`."""
    try:
        yield
    except OSError as error:
        raise StorageError(
            f"Cannot write {path}: {error.strerror or error}.",
            remedy="Make room on the disk, or check that the folder may be written to.",
        ) from error


def _write(path: Path, mode: str, data: bytes) -> None:
    with path.open(mode) as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def _sync_folder(folder: Path) -> None:
    """Make a new name last through a power cut. Windows and some network drives cannot."""
    if sys.platform != "win32":
        with suppress(OSError):
            handle = os.open(folder, os.O_RDONLY)
            try:
                os.fsync(handle)
            finally:
                os.close(handle)
