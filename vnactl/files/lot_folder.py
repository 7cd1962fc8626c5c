"""A lot's folder: a run folder for each sample, and `lot.jsonl`, which keeps their order."""

import json
import os
import shutil
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Literal

from pydantic import TypeAdapter

from vnactl.errors import InputError
from vnactl.files import atomic
from vnactl.files import run_layout as names
from vnactl.files.journal import Journal, now
from vnactl.files.network import is_network_file
from vnactl.files.text import read_text
from vnactl.limits import MAX_FILE_BYTES

LOG = "lot.jsonl"
CHECKS = "checks"
TABLE = "lot.csv"
PAGE = "lot.html"
_OWN = (names.LOT, names.REQUEST, names.MANIFEST, names.JOURNAL, LOG, CHECKS, TABLE, PAGE)

Outcome = Literal["baseline", "passed", "overruled", "recalibrated"]


@dataclass(frozen=True, kw_only=True)
class Line:
    """One line of the log.

    Attributes:
        event: A sample was `begun`, `finished`, or `dropped` before its first sweep; or the
            short was read, with that outcome. Later ones are compared with a `baseline`.
        sample: The sample's name, as the operator gave it.
        folder: Its run folder, within the lot's.
        file: The sweep of a check, within the lot's folder.
        warning: What a check found, and which samples that bears on.
    """

    time: str = field(default_factory=now)
    event: Literal["begun", "finished", "dropped"] | Outcome
    sample: str = ""
    folder: str = ""
    file: str = ""
    warning: str = ""


_LINE = TypeAdapter(Line)


class LotFolder:
    """What a lot holds. The caller has locked it.

    A sample's line is written before its folder is made, so no folder is ever left unknown.

    Attributes:
        finished: The line of each finished measurement, oldest first. A name may recur.
        pending: The sample that was begun and not finished, if there is one.
        checks: The line of each check of the calibration, oldest first.
        since_check: The finished measurements since the last of those.
        since_calibration: Those since the lot last calibrated.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.finished: list[Line] = []
        self.pending: Line | None = None
        self.checks: list[Line] = []
        self.since_check: list[Line] = []
        self.since_calibration: list[Line] = []
        log = path / LOG
        text = read_text(log, max_bytes=MAX_FILE_BYTES) if _has_content(log) else ""
        # A crash may leave half a line. The next one is then put on a line of its own.
        self._cut = bool(text) and not text.endswith("\n")
        for line in filter(None, map(_parse, text.splitlines())):
            self._take(line)

    @property
    def has_begun(self) -> bool:
        """Whether the instruments have been found fit for the lot."""
        return (self.path / names.LOT).exists()

    @property
    def latest(self) -> list[Line]:
        """Each sample's last finished measurement, in the order of their first."""
        return list({line.sample: line for line in self.finished}.values())

    def confirm(self) -> None:
        """Make the lot's request its config."""
        atomic.move(self.path / names.REQUEST, self.path / names.LOT)

    def begin(self, sample: str) -> Line:
        """Note that a sample is to be measured, in a folder that nothing has used."""
        again = "_again" * any(line.sample == sample for line in self.finished)
        used = [*_OWN, *os.listdir(self.path), *(line.folder for line in self.finished)]  # noqa: PTH208
        return self._add(
            Line(event="begun", sample=sample, folder=names.safe_name(sample + again, used))
        )

    def finish(self, begun: Line) -> None:
        """Note that all of a sample's sweeps are saved."""
        self._add(Line(event="finished", sample=begun.sample, folder=begun.folder))

    def drop_if_blank(self, begun: Line) -> bool:
        """Remove a sample's folder if it holds only copies. Return whether the sample is gone."""
        path = self.path / begun.folder
        # The copies are made before the manifest takes the request's place, and sweeps after.
        starting = (path / names.REQUEST).exists() and not (path / names.MANIFEST).exists()
        copies = {file for file, entry in Journal(path).current.items() if entry.step is None}
        files = (each for each in path.rglob("*") if is_network_file(each.name))
        if not starting and any(each.relative_to(path).as_posix() not in copies for each in files):
            return False
        self._add(Line(event="dropped", sample=begun.sample, folder=begun.folder))
        shutil.rmtree(path, ignore_errors=True)
        return True

    def save_check(self, text: str) -> str:
        """Save a sweep of the short, and return its file."""
        saved = len(list((self.path / CHECKS).glob("*.s1p")))
        files = (f"{CHECKS}/{number:03}.s1p" for number in range(saved + 1, 2 * saved + 2))
        file = next(file for file in files if not (self.path / file).exists())
        atomic.write_new(self.path / file, text)
        return file

    def note_check(self, outcome: Outcome, file: str, warning: str = "") -> None:
        """Note what came of a check of the calibration."""
        self._add(Line(event=outcome, file=file, warning=warning))

    def _add(self, line: Line) -> Line:
        text = json.dumps({key: value for key, value in asdict(line).items() if value})
        atomic.append(self.path / LOG, "\n" * self._cut + text + "\n")
        self._cut = False
        self._take(line)
        return line

    def _take(self, line: Line) -> None:
        if line.folder:
            self.pending = line if line.event == "begun" else None
        else:
            self.checks.append(line)
            self.since_check = []
        if line.event == "finished":
            for lines in (self.finished, self.since_check, self.since_calibration):
                lines.append(line)
        elif line.event == "recalibrated":
            self.since_calibration = []


def runs_of(path: Path) -> list[Path]:
    """Return a lot's samples, nothing for a lot's own files, and any other path as it is.

    So `DIR` and a shell's `DIR/*` both stand for a lot's samples.
    """
    if (path / names.LOT).is_file():
        runs = (path / line.folder for line in LotFolder(path).latest)
        return [run for run in runs if run.is_dir()]
    return [] if path.name in _OWN and (path.parent / names.LOT).is_file() else [path]


def _has_content(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0


def _parse(text: str) -> Line | None:
    try:
        line = _LINE.validate_python(json.loads(text))
    except (ValueError, RecursionError):
        return None
    if line.folder and (Path(line.folder).name != line.folder or line.folder.startswith(".")):
        raise InputError(
            f"{LOG} names {line.folder!r}, which is no folder within the lot.",
            remedy="Restore that file from a copy, or correct the line.",
        )
    return line
