"""`journal.jsonl`: a line for each file that a run gained or set aside."""

import hashlib
import json
import os
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath, PureWindowsPath

from pydantic import TypeAdapter

from vnactl.errors import InputError
from vnactl.files import atomic
from vnactl.files.run_layout import JOURNAL, RAW
from vnactl.limits import MAX_FILE_BYTES


def now() -> str:
    """Return the time as the run folder writes it."""
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def checksum(path: Path) -> str | None:
    """Return a file's SHA-256, or `None` if it cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


@dataclass(frozen=True, kw_only=True)
class Entry:
    """One line.

    Attributes:
        step: The step of the plan that it finishes; `None` for a file that was derived or copied.
        raw_sha256: That of the uncorrected sweep, which has the same name under `raw/`.
        was: The name that the file had before it was set aside.
    """

    time: str = field(default_factory=now)
    step: int | None = None
    file: str
    sha256: str
    raw_sha256: str | None = None
    was: str | None = None

    def line(self) -> str:
        """Return it as JSON."""
        return json.dumps({k: v for k, v in asdict(self).items() if v is not None}) + "\n"

    def checksums(self) -> dict[str, str]:
        """Return the SHA-256 of each of its files."""
        raw = {f"{RAW}/{self.file}": self.raw_sha256} if self.raw_sha256 else {}
        return {self.file: self.sha256, **raw}


_ENTRY = TypeAdapter(Entry)


class Journal:
    """What a run holds, by the lines that are whole.

    Attributes:
        current: The entry of each file that counts, oldest first.
        aside: The entries of the files that were set aside.
        damaged: The numbers of the lines that could not be read.
    """

    def __init__(self, folder: Path) -> None:
        self.current: dict[str, Entry] = {}
        self.aside: list[Entry] = []
        self.damaged: list[int] = []
        self._folder = folder
        self._path = folder / JOURNAL
        content = _read(self._path)
        *lines, tail = content.split(b"\n")
        self._whole_bytes = len(content) - len(tail)
        for number, line in enumerate(lines, 1):
            if entry := _parse(line):
                self._take(entry)
            elif line.strip():
                self.damaged.append(number)

    @property
    def steps(self) -> list[str]:
        """The files of the finished steps, in the order of finishing."""
        return [file for file, entry in self.current.items() if entry.step is not None]

    def add(self, *entries: Entry) -> None:
        """Append lines, after taking off half a line that a crash or a full disk left."""
        with atomic.storing(self._path):
            # A journal that was deleted in mid-session must not start again from here.
            is_new = not self._whole_bytes and not self._path.exists()
            if not is_new and self._path.stat().st_size > self._whole_bytes:
                with self._path.open("r+b") as file:
                    file.truncate(self._whole_bytes)
        text = "".join(entry.line() for entry in entries)
        atomic.append(self._path, text)
        self._whole_bytes += len(text)
        for entry in entries:
            self._take(entry)

    def altered(self) -> dict[str, str]:
        """Return a sentence for each entry whose files are no longer as they were saved."""
        found = {}
        for entry in self.current.values():
            for file, expected in entry.checksums().items():
                actual = checksum(self._folder / file)
                if actual is None:
                    found[entry.file] = f"{file} is in the journal, but is missing."
                elif actual != expected:
                    found[entry.file] = (
                        f"{file} was changed after it was saved: its checksum is not the journal's."
                    )
        return found

    def _take(self, entry: Entry) -> None:
        self.current.pop(entry.was or entry.file, None)
        if entry.was:
            self.aside.append(entry)
        else:
            self.current[entry.file] = entry


def _read(path: Path) -> bytes:
    if not path.is_file():
        return b""
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"{path} is too large to be a journal.", remedy="Move it away.")
    return path.read_bytes()


def _parse(line: bytes) -> Entry | None:
    try:
        entry = _ENTRY.validate_python(json.loads(line))
        return entry if _is_inside(entry.file) and _is_inside(entry.was or entry.file) else None
    except (ValueError, RecursionError):
        return None


def _is_inside(file: str) -> bool:
    paths = PurePosixPath(file), PureWindowsPath(file)
    return (
        "\0" not in file
        and os.fsencode(file) != b""
        and not any(path.anchor or ".." in path.parts for path in paths)
    )
