"""The one writer of a run folder. A crash at any moment leaves it fit to resume."""

import hashlib
import itertools
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from vnactl.errors import InputError, StorageError
from vnactl.files import atomic
from vnactl.files.journal import Entry, Journal, checksum
from vnactl.files.network import is_network_file
from vnactl.files.run_layout import (
    LOT,
    MANIFEST,
    OVERRULED,
    RAW,
    REQUEST,
    RETAKEN,
    require_outside_runs,
    resume_command,
)

_LOCK = ".lock"
_NO_DATA = (_LOCK, REQUEST, ".DS_Store", "Thumbs.db", "desktop.ini")
_MISHAPS = (KeyboardInterrupt, StorageError)  # After these the same request is worth another try.


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep every other vnactl from writing the folder. The lock ends with the process.

    Should the folder be renamed, moved or deleted meanwhile, every write below it is refused.

    Raises:
        InputError: Another process holds the lock.
        StorageError: The folder is missing, or may not be written to.
    """
    lock = FileLock(path / _LOCK)
    with atomic.pinned(path):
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
def new_run(path: Path, request: str) -> Iterator["RunFolder"]:
    """Make and lock a folder, and note the `request`. A run refused at its start leaves nothing.

    Args:
        path: A folder that is new or empty, and not among another run's sweeps.
        request: The text of `starting.yaml`, from which `resume` can begin.
    """
    _require_unused(path)
    made = [folder for folder in (path, *path.parents) if not folder.exists()]
    with atomic.storing(path):
        path.mkdir(parents=True, exist_ok=True)
    with ExitStack() as after_release, locked(path):
        _require_unused(path)
        try:
            atomic.write_replacing(path / REQUEST, request)
            yield RunFolder(path)
        except Exception as error:
            if not resume_hint(path, error) and not _remove(path, (REQUEST, _LOCK), made):
                after_release.callback(_remove, path, (_LOCK,), made)  # Windows keeps a held lock.
            raise


def resume_hint(path: Path, ending: BaseException) -> str:
    """Say how to go on with a run that came to this `ending`, if it is worth going on with."""
    if atomic.has_moved(path):
        if new_path := atomic.renamed_to(path):
            return f"Every finished sweep is in {new_path}. To go on: {resume_command(new_path)}"
        return f"{path} is gone. If it was moved, give its new name to `vnactl resume`."
    if any((path / name).exists() for name in (MANIFEST, LOT)):
        return f"Every finished sweep is saved. To go on: {resume_command(path)}"
    if (path / REQUEST).exists() and (isinstance(ending, _MISHAPS) or _holds_data(path)):
        return f"Nothing is measured yet. To go on: {resume_command(path)}"
    return ""


@contextmanager
def existing_run(path: Path) -> Iterator["RunFolder"]:
    """Lock a run, and finish any setting aside that a crash cut short."""
    with locked(path):
        folder = RunFolder(path)
        folder.finish_moves()
        if folder.has_begun:
            folder.drop_request()
        yield folder


class RunFolder:
    """Files come first and their journal line second, so a line always means a whole file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.journal = Journal(path)

    @property
    def has_begun(self) -> bool:
        """Whether the instruments have answered once, and the manifest is written."""
        return (self.path / MANIFEST).exists()

    def begin(self, manifest: str) -> None:
        """Write the manifest, which takes the request's place."""
        atomic.write_new(self.path / MANIFEST, manifest)
        self.drop_request()

    def drop_request(self) -> None:
        """Remove the request. Beside a manifest it is never read, so failing does no harm."""
        with suppress(OSError):
            (self.path / REQUEST).unlink()

    def save_copy(self, file: str, content: str | bytes) -> None:
        """Save a file from elsewhere, unless a start that was cut short has done so."""
        self.recover(file)
        if file in self.journal.current:
            if checksum(self.path / file) == _digest(content):
                return
            self.set_aside([file])
        self.save(file, content)

    def recover_copies(self, parts: Iterable[str]) -> None:
        """Journal the copies in these top folders and files again, after the journal was lost."""
        wanted = set(parts)
        for top in sorted(top for top in self.path.iterdir() if top.name.casefold() in wanted):
            for path in filter(is_network_file, [top, *sorted(top.rglob("*"))]):
                self.recover(path.relative_to(self.path).as_posix())

    def save(
        self, file: str, content: str | bytes, *, step: int | None = None, raw: str | None = None
    ) -> None:
        """Write a new file, with its uncorrected sweep if there is one, and journal it.

        Args:
            file: Its name within the folder, with `/`.
            content: What it holds.
            step: The step of the plan that it finishes; None for a derived or copied file.
            raw: The sweep before correction, saved under the same name in `raw/`.

        Raises:
            InputError: The file exists.
            StorageError: The disk refused, or the folder has been moved.
        """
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
        """Add a line to `overruled.txt`, for a finding that the operator kept."""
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
    return hashlib.sha256(atomic.as_bytes(content)).hexdigest()


def _holds_data(path: Path) -> bool:
    return any(
        entry.name not in _NO_DATA and entry.suffix != atomic.PARTIAL_SUFFIX
        for entry in path.iterdir()
    )


def _remove(path: Path, names: Iterable[str], made: list[Path]) -> bool:
    """Remove files from `path`, and the folders that are then empty. Tell if the files went."""
    try:
        for name in names:
            (path / name).unlink(missing_ok=True)
    except OSError:
        return False
    with suppress(OSError):
        for folder in made:
            folder.rmdir()
    return True


def _require_unused(path: Path) -> None:
    with atomic.storing(path):
        require_outside_runs(path)
        for each in (path, *path.parents):
            if os.path.lexists(each) and not each.is_dir():
                kind = "a file" if each.exists() else "a link to nothing"
                raise InputError(f"{each} is {kind}.", remedy="Name a new folder with --out.")
        if path.exists() and _holds_data(path):
            resumable = any((path / name).exists() for name in (MANIFEST, LOT, REQUEST))
            resume = f", or go on with `{resume_command(path)}`" if resumable else ""
            raise InputError(
                f"{path} already holds data, and a run never overwrites any.",
                remedy=f"Name a new or empty folder with --out{resume}.",
            )
