"""The checks while the operator is at the bench, on what the run has measured so far."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from vnactl.analysis.checks import CheckData, check_repeat
from vnactl.analysis.load import in_paper_order
from vnactl.analysis.sweeps import on_grid, with_ports
from vnactl.config.models import Setup
from vnactl.diagnostics import Finding
from vnactl.errors import InputError
from vnactl.files import run_layout as names
from vnactl.files.network import reflection
from vnactl.files.run_layout import Layout, find_layout
from vnactl.session.plan import DIRECT, DIRECT_STANDARD, Step
from vnactl.session.recorder import Recorder, trace_of
from vnactl.solver.calibration import with_receiver_match
from vnactl.solver.types import Complexes, Pass


class LiveChecks:
    """Looks at each step as it is saved, in the light of those before it."""

    def __init__(self, recorder: Recorder, setup: Setup) -> None:
        self._recorder = recorder
        self._setup = setup
        self._hybrid: tuple[str, Complexes | None] = ("", None)  # With its checksum.

    def check(self, step: Step) -> list[Finding]:
        """Return what looks wrong now that `step` is saved."""
        if not self._setup.session.checks:
            return []
        return step.type.check(self._collect_check_data(), step.part)

    def compare(self, step: Step, again: Complexes) -> Finding | None:
        """Compare a saved step with a fresh sweep of the same thing."""
        done = self._recorder.finished_beside(step) if step.type.in_pass else [step]
        near = self._as_pass(sorted(done, key=lambda other: abs(other.number - step.number))[:2])
        data = self._collect_check_data()
        return check_repeat(data, near, trace_of(step, again), moves=step.type.in_pass)

    def _collect_check_data(self) -> CheckData:
        """Join the recorder's traces with the hybrid and the reference pass, wherever from."""
        recorder = self._recorder
        in_passes: dict[str, list[Step]] = {}
        direct, standards, files = {}, {}, {}
        for step in recorder.finished(recorder.plan.steps):
            if step.type.in_pass:
                in_passes.setdefault(step.part, []).append(step)
            elif step.type is DIRECT:
                direct[step.part] = recorder.traces[step.file]
                files[f"{names.DIRECT}/{step.part}"] = (step.file,)
            elif step.type is DIRECT_STANDARD:
                standards[step.part] = recorder.traces[step.file]
        data = CheckData(
            recorder.frequency_hz,
            self._setup.errors,
            self._four_port(),
            self._reused | {name: self._as_pass(steps) for name, steps in in_passes.items()},
            direct,
            {**files, **{name: tuple(s.file for s in steps) for name, steps in in_passes.items()}},
            direct_standards=standards,
        )
        return recorder.bench.added_to(data)

    def _as_pass(self, steps: Sequence[Step]) -> Pass:
        positions_mm = np.array([step.positions_mm.get("stretcher", 0.0) for step in steps])
        values = np.stack([self._recorder.traces[step.file] for step in steps])
        return Pass(steps[0].part, positions_mm, values)

    @cached_property
    def _copied(self) -> Layout:
        current = self._recorder.folder.journal.current
        return find_layout(file for file, entry in current.items() if entry.step is None)

    @cached_property
    def _reused(self) -> dict[str, Pass]:
        """The reference pass of an earlier run, if it has this run's frequencies."""
        files = sorted(self._copied.passes.get(names.REFERENCE, {}).items())
        sweeps = [reflection(self._recorder.folder.path / file) for _, file in files]
        if not sweeps or not all(self._recorder.on_grid(data.frequency_hz) for data in sweeps):
            return {}
        positions_mm = np.array([at_mm for at_mm, _ in files])
        values = np.stack([data.s[:, 0, 0] for data in sweeps])
        return {names.REFERENCE: Pass(names.REFERENCE, positions_mm, values)}

    def _four_port(self) -> Complexes | None:
        entry = self._recorder.folder.journal.current.get(self._copied.hybrid or names.HYBRID)
        if entry is None:
            return None
        if self._hybrid[0] != entry.sha256:
            self._hybrid = (entry.sha256, self._read_four_port(entry.file))
        return self._hybrid[1]

    def _read_four_port(self, file: str) -> Complexes | None:
        recorder, hybrid = self._recorder, self._setup.hybrid
        try:
            s = on_grid(
                recorder.folder.path / file, with_ports(4, "the hybrid"), recorder.frequency_hz
            )
        except InputError:  # Its band is narrower; the results will say so.
            return None
        if hybrid and hybrid.file_ports:
            s = in_paper_order(s, hybrid.file_ports)
        if names.RECEIVER in recorder.folder.journal.current:
            s = with_receiver_match(s, recorder.read(names.RECEIVER)[:, 0, 0])
        return s
