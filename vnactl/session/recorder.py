"""Turns sweeps into the run's files, and keeps the traces that the checks need."""

import re
from collections.abc import Iterable

import numpy as np

from vnactl.analysis.assemble import BenchSweeps
from vnactl.analysis.sweeps import comments_of
from vnactl.bench import Sweep
from vnactl.config.models import Setup
from vnactl.errors import InputError, InstrumentError
from vnactl.files import run_layout as names
from vnactl.files.network import as_sweep, touchstone_text
from vnactl.files.run_folder import RunFolder
from vnactl.session import events
from vnactl.session.plan import CALIBRATION_CHECK, Plan, Step
from vnactl.solver.multiport import assemble_four_port
from vnactl.solver.types import Complexes, Reals


class Recorder:
    """What has been measured. Anything derived is worked out from the files, as after a crash.

    Attributes:
        traces: For each finished step's file, its S11 if it has one port, and else its S21.
        bench: The calibration and the hybrid's connections, as far as they are saved.
    """

    def __init__(
        self, folder: RunFolder, plan: Plan, setup: Setup, emit: events.Listener, *, simulated: bool
    ) -> None:
        self.folder = folder
        self.plan = plan
        self.frequency_hz: Reals = np.empty(0)
        self.traces: dict[str, Complexes] = {}
        self._setup = setup
        self._emit = emit
        self._mark = [names.SIMULATED_MARK] if simulated else []
        self._steps = {step.file: step for step in plan.steps}
        self.bench = self._read_bench_sweeps()

    def last_step(self) -> Step | None:
        """Return the step that was finished last."""
        return self._steps[next(reversed(self.traces))] if self.traces else None

    def finished(self, steps: Iterable[Step]) -> list[Step]:
        """Return those of `steps` that are on disk."""
        return [step for step in steps if step.file in self.traces]

    @property
    def is_complete(self) -> bool:
        """Whether the journal holds every step of the plan."""
        return all(step.file in self.folder.journal.current for step in self.plan.steps)

    def finished_beside(self, step: Step) -> list[Step]:
        """Return the finished steps of the pass, or other section, that `step` belongs to."""
        return self.finished(self.plan.section(step))

    def recover(self) -> int:
        """Journal each of the run's sweeps that lacks its line, and return how many did."""
        current = self.folder.journal.current
        known = len(current)
        for step in self.plan.steps:
            if step.file not in current:
                self._require_own(step)
                self.folder.recover(step.file, step.number)
        found = len(current) - known
        derived = self.plan.derived & set(current)
        self.folder.set_aside(file for file in derived if not (self.folder.path / file).exists())
        self.bench = self._read_bench_sweeps()
        return found

    def load(self) -> None:
        """Read what was saved before a break."""
        for file in self.folder.journal.steps:
            if file in self._steps:
                data = as_sweep(self.folder.path / file)
                step = self._steps[file]
                if data.ports != step.ports or (
                    self.traces and not self.on_grid(data.frequency_hz)
                ):
                    resume = names.resume_command(self.folder.path)
                    raise InputError(
                        f"{file} has other ports or frequencies than the run's earlier sweeps.",
                        remedy=f"Take it again: `{resume} --retake {file}`.",
                    )
                self._keep(step, data.frequency_hz, data.s, earlier=True)

    def save(self, step: Step, sweep: Sweep) -> None:
        """Write a step's sweep, corrected if the host calibrates."""
        s = self.corrected(step, sweep)
        raw = self._text(step, sweep.frequency_hz, sweep.s, "raw") if s is not sweep.s else None
        text = self._text(step, sweep.frequency_hz, s)
        self.folder.save(step.file, text, step=step.number, raw=raw)
        if step.type.derives or step.type is CALIBRATION_CHECK:
            self.bench = self._read_bench_sweeps()
        self._keep(step, sweep.frequency_hz, s)

    def save_aside(self, step: Step, sweep: Sweep) -> None:
        """Keep a sweep that cannot count."""
        self.folder.save_aside(step.file, self._text(step, sweep.frequency_hz, sweep.s))

    def corrected(self, step: Step, sweep: Sweep) -> Complexes:
        """Return the sweep as its file holds it, or refuse one that cannot be this step's."""
        if self.traces and not self.on_grid(sweep.frequency_hz):
            raise InstrumentError(
                "The analyzer swept other frequencies than for the run's earlier sweeps.",
                remedy="Set its sweep back to what it was.",
            )
        if self.plan.on_host and step.type.host_corrected:
            self.frequency_hz = sweep.frequency_hz
            return self.bench.calibration(sweep.frequency_hz).correct(sweep.s)
        return sweep.s

    def on_grid(self, frequency_hz: Reals) -> bool:
        """Whether these are the run's frequencies."""
        return frequency_hz.shape == self.frequency_hz.shape and np.allclose(
            frequency_hz, self.frequency_hz, rtol=1e-9, atol=0
        )

    def set_aside(self, steps: Iterable[Step]) -> None:
        """Move the files of `steps` aside, with all that was derived from them."""
        current = self.folder.journal.current
        done = [step for step in steps if step.file in current]
        derived = {step.type.derives or "" for step in done} & set(current)
        self.folder.set_aside([*derived, *(step.file for step in done)])
        for step in done:
            self.traces.pop(step.file, None)
        self.bench = self._read_bench_sweeps()
        self._emit(events.SetAside(tuple(step.file for step in done)))

    def derive(self) -> None:
        """Write the receiver's match and the hybrid's 4-port, as soon as their sweeps are there."""
        if self.plan.on_host and self.plan.ports > 1 and self._is_due(names.RECEIVER):
            comment = "The reflection of the analyzer's port 2, from the calibration"
            load_match = self.bench.calibration(self.frequency_hz).load_match
            self._save_derived(names.RECEIVER, load_match, comment)
        if names.HYBRID in self.plan.derived and self._is_due(names.HYBRID):
            comment = f"{names.PORTS_LEGEND}; {names.PAIRS_MARK}"
            connections = self.bench.connections
            s = assemble_four_port(connections.pairs, connections.idle)
            self._save_derived(names.HYBRID, s, comment)

    def read(self, file: str) -> Complexes:
        """Return the S-parameters of a saved file."""
        return as_sweep(self.folder.path / file).s

    def _require_own(self, step: Step) -> None:
        path = self.folder.path / step.file
        heading = self._text(step, np.empty(0), np.empty(0, complex)).splitlines()[-2]
        if path.is_file() and heading not in _in_present_words(comments_of(path)):
            raise InputError(
                f"{path} is named as a sweep of the run, but the run did not save it.",
                remedy="Move it out of the folder, or use `vnactl solve` on the folder as it is.",
            )

    def _read_bench_sweeps(self) -> BenchSweeps:
        folder = self.folder
        return BenchSweeps(folder.path, folder.journal.current, self._setup.calibration.kit)

    def _is_due(self, derived: str) -> bool:
        self.folder.recover(derived)
        sources = [step for step in self.plan.steps if step.type.derives == derived]
        ready = bool(self.traces) and self.finished(sources) == sources
        return ready and derived not in self.folder.journal.current

    def _save_derived(self, file: str, s: Complexes, comment: str) -> None:
        self.folder.save(file, touchstone_text(self.frequency_hz, s, [*self._mark, comment]))

    def _text(self, step: Step, frequency_hz: Reals, s: Complexes, *notes: str) -> str:
        what = ", ".join((step.section, step.label, *notes))
        return touchstone_text(frequency_hz, s, [*self._mark, self._setup.antenna.name, what])

    def _keep(self, step: Step, frequency_hz: Reals, s: Complexes, earlier: bool = False) -> None:
        self.frequency_hz = frequency_hz
        self.traces[step.file] = trace = trace_of(step, s)
        at_mm = step.positions_mm.get("stretcher")
        choices = ("S11", "S21") if at_mm is None else ("Γr", "T21")
        parameter = choices[step.is_transmission]
        self._emit(
            events.Saved(
                step.file, step.section, step.label, at_mm, parameter, frequency_hz, trace, earlier
            )
        )


def trace_of(step: Step, s: Complexes) -> Complexes:
    """Return the one trace of a sweep that its step is about."""
    return s[:, int(step.is_transmission), 0].copy()


def _in_present_words(comments: str) -> str:
    """Reword the heading that the first release gave the sweeps of an offset short or open."""
    return re.sub(r"Rim pass \((.*?)\)", r"Pass with the standard \1", comments)
