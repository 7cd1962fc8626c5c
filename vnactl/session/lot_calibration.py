"""Whether a lot's calibration still holds: the short is read now and then."""

import itertools
import time
from collections.abc import Sequence
from pathlib import Path

from vnactl.analysis.assemble import BenchSweeps
from vnactl.analysis.checks import CheckData, check_kept_calibration
from vnactl.analysis.sweeps import on_grid
from vnactl.bench import Answer, Choice, Prompt, Sweep
from vnactl.config.models import Setup
from vnactl.diagnostics import Code, Finding
from vnactl.errors import CalibrationError, Stopped
from vnactl.files import run_layout as names
from vnactl.files.lot_folder import Line, LotFolder, Outcome
from vnactl.files.network import reflection, touchstone_text
from vnactl.session import events
from vnactl.session.connections import Connections
from vnactl.session.instruments import Station
from vnactl.session.plan import Plan
from vnactl.session.prompts import MOST_TRIES, PAUSE
from vnactl.solver.types import Complexes

_LONGEST_UNCHECKED_S = 3600.0
_FIRST = "This first reading is what the short will be compared with, as the lot goes on."
_REBASED = "The operator put that down to the lot's first reading of the short."


class CalibrationChecks:
    """Compares the short with its reading at the calibration, or else at the lot's start.

    An analyzer's own calibration does not tell what its short should read, as the kit and any port
    extension are its own affair. So there the lot begins with a reading of the short.

    Args:
        plan: That of the lot's first sample.
        long: The lot may outlast `calibration.check_every` samples.
    """

    def __init__(
        self, station: Station, setup: Setup, plan: Plan, lot: LotFolder, *, long: bool
    ) -> None:
        self._station, self._setup, self._lot = station, setup, lot
        self._on_host = plan.on_host
        self._wanted = setup.calibration.check and setup.session.checks
        self._needs_first = plan.needs_correction and long
        # After a break nobody knows what has happened to the bench.
        self._due_s = time.monotonic() + (0 if lot.finished else _LONGEST_UNCHECKED_S)

    def check_if_due(self, calibrated: Path | None) -> None:
        """Have the short read if it is time, and put any doubt to the operator.

        Args:
            calibrated: The run that holds the lot's calibration, once there is one.
        """
        lot = self._lot
        if not self._wanted:
            return
        if self._needs_first and not lot.checks and not lot.finished:
            lot.note_check("baseline", self._read_short(_FIRST)[1])
            return
        due = len(lot.since_check) >= self._setup.calibration.check_every
        known = self._on_host or self._baseline() is not None
        if calibrated and known and (due or time.monotonic() >= self._due_s):
            for tries in itertools.count(1):
                if self._check(calibrated, tries):
                    break
            self._due_s = time.monotonic() + _LONGEST_UNCHECKED_S

    def _baseline(self) -> Path | None:
        """Return the reading of the short that stands for an analyzer's own calibration."""
        lot = self._lot
        files = (lot.path / each.file for each in reversed(lot.checks) if each.event == "baseline")
        return next(filter(Path.is_file, files), None)

    def _check(self, calibrated: Path, tries: int) -> bool:
        """Return whether the matter is settled."""
        sweep, file = self._read_short()
        data = CheckData(
            sweep.frequency_hz, self._setup.errors, calibration_check=self._ratio(sweep, calibrated)
        )
        for finding in check_kept_calibration(data):
            return self._resolve(finding, file, tries)
        self._lot.note_check("passed", file)
        self._station.emit(events.Notice("The calibration still holds."))
        return True

    def _read_short(self, *notes: str) -> tuple[Sweep, str]:
        station = self._station
        station.dialogue.ask(Connections(self._setup).calibration_check().prompt(None, notes))
        sweep = station.instruments.measure(1)
        comments = [*[names.SIMULATED_MARK] * station.simulated, "The short, as it was read"]
        return sweep, self._lot.save_check(touchstone_text(sweep.frequency_hz, sweep.s, comments))

    def _ratio(self, sweep: Sweep, calibrated: Path) -> Complexes:
        """Return the short as it reads now over what it read at first, both corrected."""
        frequency_hz = sweep.frequency_hz
        if baseline := self._baseline():
            return sweep.s[:, 0, 0] / on_grid(baseline, reflection, frequency_hz)[:, 0, 0]
        standards = [
            path.relative_to(calibrated).as_posix()
            for path in (calibrated / names.CALIBRATION).glob("*.s?p")
        ]
        short = next(file for file in standards if Path(file).stem == "short")
        first = on_grid(calibrated / short, reflection, frequency_hz)
        bench = BenchSweeps(calibrated, standards, self._setup.calibration.kit)
        correct = bench.calibration(frequency_hz).correct
        return correct(sweep.s)[:, 0, 0] / correct(first)[:, 0, 0]

    def _resolve(self, finding: Finding, file: str, tries: int) -> bool:
        unchecked = _since_last_check(self._lot.since_check)
        # A hybrid was measured with the old calibration, and would have to be measured anew.
        renewable = self._on_host and self._setup.hybrid is None
        remedy = "Check that the short is on, and tight. If it is, " + (
            "calibrate anew."
            if renewable
            else "start a new lot."
            if self._on_host
            else "pause, calibrate the analyzer anew, and resume."
        )
        misfit = finding.code is Code.CALIBRATION_MISFIT
        choices = [Choice(Answer.RETAKE, "Read the short again")]
        choices += [Choice(Answer.BACK, "Calibrate anew")] * renewable
        choices += [Choice(Answer.BACK, "The first reading was wrong")] * (not self._on_host)
        choices += [Choice(Answer.CONTINUE, "Go on anyway")] * (not misfit)
        choices.insert(len(choices) if tries < MOST_TRIES else 0, PAUSE)
        details = tuple(filter(None, (remedy, unchecked)))
        prompt = Prompt(finding.cause, details, alert=True, choices=tuple(choices))
        answer = self._station.dialogue.choose(prompt)
        if answer is Answer.RETAKE:
            return False
        warning = f"{finding.cause} {unchecked}".strip()
        if answer is Answer.BACK:
            outcome: Outcome = "recalibrated" if renewable else "baseline"
            done = "The lot was calibrated anew." if renewable else _REBASED
            self._lot.note_check(outcome, file, f"{warning} {done}")
            return True
        self._lot.note_check("overruled", file, warning)
        if answer is Answer.STOP:
            raise (CalibrationError if misfit else Stopped)(finding.cause, remedy=remedy)
        return True


def _since_last_check(measured: Sequence[Line]) -> str:
    if not measured:
        return ""
    first, last = measured[0].sample, measured[-1].sample
    which = f"the samples from {first} to {last}" if measured[1:] else f"the sample {first}"
    return f"That may bear on {which}, measured since the check before."
