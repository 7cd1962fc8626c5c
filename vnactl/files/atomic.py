"""Writes that a crash, a full disk or another program cannot leave half done."""

import errno
import itertools
import os
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from vnactl.errors import InputError, StorageError

PARTIAL_SUFFIX = ".partial"
WINDOWS_DEVICE = re.compile(r"^(con|prn|aux|nul|com\d|lpt\d)(?=\.|$)", re.IGNORECASE)

# Virus scanners and indexers on Windows open each new file for a moment.
_RETRY_DELAYS_S = (0.02, 0.1, 0.4) if sys.platform == "win32" else ()
_NOT_IN_WINDOWS_NAMES = re.compile(r'[<>:"|?*\x00-\x1f]| $')
_IN_USE = (errno.EACCES, errno.EPERM, errno.EBUSY)
_pinned: list[tuple[Path, os.stat_result]] = []


class FileInUseError(StorageError):
    """Another program holds a file open, so it cannot be replaced."""


def as_bytes(content: str | bytes) -> bytes:
    """Return what a file will hold. A file's name that is not Unicode gets escapes."""
    return content.encode(errors="backslashreplace") if isinstance(content, str) else content


def require_valid_name(path: Path) -> None:
    """On Windows, raise `InputError` if no file or folder can have the name `path`.

    Windows does not always say so itself: it takes `12:30` for a hidden stream of the file `12`,
    and `aux` for a device.
    """
    if sys.platform == "win32":
        for part in (path, *path.parents):
            found = _NOT_IN_WINDOWS_NAMES.search(part.name) or WINDOWS_DEVICE.match(part.name)
            if found and not os.path.isdir(part):  # noqa: PTH112  Path.is_dir may raise.
                raise InputError(
                    f"Windows does not allow the name {part.name!r}.",
                    remedy='Choose one without < > : " | ? * or a space at its end, and not a '
                    "device's, such as AUX, NUL or COM1.",
                )


def require_absent(path: Path) -> None:
    """Raise `InputError` unless `path` is a name that a new file can take."""
    require_valid_name(path)
    if os.path.lexists(path):
        raise InputError(
            f"{path} already exists, and vnactl never overwrites it.",
            remedy="Choose another name, or move the old file away.",
        )


def unused_path(path: Path) -> Path:
    """Return `path`, with a number added if that name is taken."""
    numbered = (path.with_name(f"{path.name}-{number}") for number in itertools.count(2))
    return next(free for free in itertools.chain([path], numbered) if not os.path.lexists(free))


def write_new(path: Path, content: str | bytes) -> None:
    """Write a file that must not exist yet, whole or not at all."""
    _require_pinned_folders(path)
    require_absent(path)
    write_replacing(path, content)


def write_replacing(path: Path, content: str | bytes) -> None:
    """Write a file whole or not at all, in place of any earlier one."""
    replace_all({path: content})


def replace_all(contents: Mapping[Path, str | bytes], remove: Iterable[Path] = ()) -> None:
    """Replace a set of files that belong together: all of them, or none.

    Every new file is on the disk, under a hidden name, before the first old one is touched. If
    one then cannot take its place, those that have are put back.

    Args:
        contents: What each file is to hold. They take their places in this order.
        remove: Old files that go with the set. One that is also in `contents` is replaced.

    Raises:
        FileInUseError: Another program holds one of the old files.
        StorageError: The disk refused.
    """
    # The old files go first: on Windows one may differ from a new one only in case.
    paths = [*(path for path in remove if path not in contents), *contents]
    changed: dict[Path, bytes | None] = {}
    try:
        for path, content in contents.items():
            _make_parents(path)
            with storing(path):
                _write(_partial(path), "wb", as_bytes(content))
        for path in paths:
            with _changing(path):
                old = path.read_bytes() if path != paths[-1] and path.is_file() else None
                if path in contents:
                    _retrying(partial(_partial(path).replace, path))
                else:
                    _retrying(partial(path.unlink, missing_ok=True))
            changed[path] = old
    except BaseException:
        if len(changed) < len(paths):
            _restore(changed)
        raise
    finally:
        for path in contents:
            with suppress(OSError):
                _partial(path).unlink(missing_ok=True)
    for folder in {path.parent for path in paths}:
        _sync_folder(folder)


def append(path: Path, text: str) -> None:
    """Add `text` to a file, and wait until it is on the disk."""
    _require_pinned_folders(path)
    with _changing(path):
        _retrying(partial(_write, path, "ab", as_bytes(text)))


def move(source: Path, target: Path) -> None:
    """Rename a file to a name that is still free."""
    require_absent(target)
    _make_parents(target)
    with _changing(source):
        _retrying(partial(source.rename, target))
    _sync_folder(target.parent)


@contextmanager
def storing(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write `path` into a `StorageError`."""
    try:
        yield
    except OSError as error:
        _require_pinned_folders(path)
        raise StorageError(
            f"Cannot write {path}: {error.strerror or error}.",
            remedy="Make room on the disk, or check that the folder may be written to.",
        ) from error


@contextmanager
def pinned(folder: Path) -> Iterator[None]:
    """While this lasts, refuse every write below `folder` once it is no longer the same folder.

    A write makes the folders that it lacks. Without this, a run that is renamed, moved or deleted
    would be made again under its old name, and so be split in two.
    """
    with storing(folder):
        entry = (folder, folder.stat())
    _pinned.append(entry)
    try:
        yield
    finally:
        _pinned.remove(entry)


def has_moved(folder: Path) -> bool:
    """Whether a `pinned` folder has been renamed, moved or deleted."""
    return any(path == folder and not _is_same(path, status) for path, status in _pinned)


def renamed_to(folder: Path) -> Path | None:
    """Return the new name of a `pinned` folder, if it still lies in the same parent."""
    known = [status for path, status in _pinned if path == folder and status.st_ino]
    with suppress(OSError):
        for sibling in folder.parent.iterdir():
            if any(os.path.samestat(sibling.lstat(), status) for status in known):
                return sibling
    return None


def _is_same(folder: Path, status: os.stat_result) -> bool:
    try:
        now = folder.stat()
    except OSError:
        return False
    # Some Windows drives give no lasting file numbers, but there a folder in use cannot be swapped.
    return sys.platform == "win32" or os.path.samestat(now, status)


def _require_pinned_folders(path: Path) -> None:
    for folder, status in list(_pinned):
        inside = Path(os.path.abspath(path)).is_relative_to(os.path.abspath(folder))  # noqa: PTH100
        if inside and not _is_same(folder, status):
            raise StorageError(
                f"The folder {folder} was renamed, moved or deleted while it was in use.",
                remedy="Nothing more was written, and the old name was not made again.",
            )


def _make_parents(path: Path) -> None:
    """Make the missing folders one by one, so that none that has just gone is made again."""
    require_valid_name(path)
    with storing(path):
        missing = list(itertools.takewhile(lambda folder: not folder.is_dir(), path.parents))
        _require_pinned_folders(path)
        for folder in reversed(missing):
            folder.mkdir(exist_ok=True)


@contextmanager
def _changing(path: Path) -> Iterator[None]:
    """As `storing`, but tell a file that another program holds from a disk that refuses."""
    with storing(path):
        try:
            yield
        except OSError as error:
            is_held = isinstance(error, PermissionError) or error.errno in _IN_USE
            if not (is_held and path.is_file()):
                raise
            raise FileInUseError(
                f"{path} is open in another program, such as Excel, or is read-only.",
                remedy="Close it there, and try again.",
            ) from error


def _retrying(action: Callable[[], object]) -> None:
    for delay_s in _RETRY_DELAYS_S:
        try:
            action()
        except PermissionError:
            time.sleep(delay_s)
        else:
            return
    action()


def _restore(changed: Mapping[Path, bytes | None]) -> None:
    for path, old in reversed(list(changed.items())):
        with suppress(OSError, StorageError):
            if old is None:
                path.unlink(missing_ok=True)
            else:
                write_replacing(path, old)


def _partial(path: Path) -> Path:
    return path.with_name(f".{path.name}{PARTIAL_SUFFIX}")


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
