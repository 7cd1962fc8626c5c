"""The one writer of a run folder. A crash at any moment leaves it fit to resume."""

import hashlib
import itertools
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from vnactl.errors import InputError
from vnactl.files import atomic
from vnactl.files.journal import Entry, Journal, checksum
from vnactl.files.run_names import MANIFEST, OVERRULED, RAW, RETAKEN

_LOCK = ".lock"
_SYSTEM_FILES = (_LOCK, ".DS_Store", "Thumbs.db", "desktop.ini")


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep every other vnactl from writing the run. The lock ends with the process."""
    lock = FileLock(path / _LOCK)
    with atomic.storing(path):
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise InputError(
                f"Another vnactl is at work in {path}, so the folder is locked.",
                remedy="Let it finish, or stop it, and try again.",
            ) from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def new_run(path: Path) -> Iterator["RunFolder"]:
    """Make and lock a folder for a run. If it is left with nothing in it, it is removed."""
    _require_unused(path)
    made = [folder for folder in (path, *path.parents) if not folder.exists()]
    with atomic.storing(path):
        path.mkdir(parents=True, exist_ok=True)
    with locked(path):
        _require_unused(path)
        try:
            yield RunFolder(path)
        finally:
            with suppress(OSError):
                if not _holds_data(path):
                    (path / _LOCK).unlink(missing_ok=True)
                    for folder in made:
                        folder.rmdir()


@contextmanager
def existing_run(path: Path) -> Iterator["RunFolder"]:
    """Lock a run, and finish any setting aside that a crash cut short."""
    with locked(path):
        folder = RunFolder(path)
        folder.finish_moves()
        yield folder


class RunFolder:
    """Files come first and their journal line second, so a line always means a whole file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.journal = Journal(path)

    def save(
        self, file: str, content: str | bytes, *, step: int | None = None, raw: str | None = None
    ) -> None:
        """Write a new file, with its uncorrected sweep if there is one, and journal it."""
        if raw is not None:
            atomic.write_new(self.path / RAW / file, raw)
        atomic.write_new(self.path / file, content)
        raw_sha256 = None if raw is None else _digest(raw)
        self.journal.add(
            Entry(step=step, file=file, sha256=_digest(content), raw_sha256=raw_sha256)
        )

    def recover(self, file: str, step: int | None = None) -> None:
        """Journal a file that a crash left without its line; keep a lone raw sweep aside."""
        if file in self.journal.current:
            return
        raw = f"{RAW}/{file}"
        sha256, raw_sha256 = checksum(self.path / file), checksum(self.path / raw)
        if sha256:
            self.journal.add(Entry(step=step, file=file, sha256=sha256, raw_sha256=raw_sha256))
        elif raw_sha256:
            atomic.move(self.path / raw, self.path / self._next_shelf() / raw)

    def set_aside(self, files: Iterable[str]) -> None:
        """Move saved files into a new folder under `retaken/`, so that they can be taken again."""
        shelf = self._next_shelf()
        entries = [
            Entry(file=f"{shelf}/{file}", sha256=self.journal.current[file].sha256, was=file)
            for file in files
        ]
        if entries:
            self.journal.add(*entries)
            self.finish_moves()

    def save_aside(self, file: str, content: str) -> None:
        """Keep a sweep that must never count as its step."""
        atomic.write_new(self.path / self._next_shelf() / file, content)

    def note_overruled(self, sentence: str) -> None:
        """Record a doubt that the operator overruled, and that the sweeps alone do not show."""
        atomic.append(self.path / OVERRULED, f"{sentence}\n")

    def finish_moves(self) -> None:
        """Move each file that the journal has set aside, and that still lies in its old place."""
        latest = {entry.was: entry for entry in self.journal.aside}
        for was, entry in latest.items():
            if not was or was in self.journal.current or (self.path / entry.file).exists():
                continue
            shelf = self.path / entry.file.removesuffix(was)
            # The sweep itself goes last: its arrival marks the move as done.
            for file in (f"{RAW}/{was}", was):
                if (self.path / file).exists():
                    atomic.move(self.path / file, shelf / file)

    def _next_shelf(self) -> str:
        promised = {entry.file.removesuffix(f"/{entry.was}") for entry in self.journal.aside}
        shelves = (f"{RETAKEN}/{number:03}" for number in itertools.count(1))
        return next(s for s in shelves if s not in promised and not (self.path / s).exists())


def _digest(content: str | bytes) -> str:
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()


def _holds_data(path: Path) -> bool:
    return any(
        entry.name not in _SYSTEM_FILES and entry.suffix != atomic.PARTIAL_SUFFIX
        for entry in path.iterdir()
    )


def _require_unused(path: Path) -> None:
    with atomic.storing(path):
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file.", remedy="Name a new folder with --out.")
        if path.exists() and _holds_data(path):
            resume = f", or go on with `vnactl resume {path}`" * (path / MANIFEST).exists()
            raise InputError(
                f"{path} already holds data, and a run never overwrites any.",
                remedy=f"Name a new or empty folder with --out{resume}.",
            )
