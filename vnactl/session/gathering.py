"""What a run has measured so far, in the form that the checks take."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from vnactl.analysis.checks import Evidence
from vnactl.analysis.measurement import in_paper_order
from vnactl.analysis.sweeps import on_grid, with_ports
from vnactl.config.setup import Setup
from vnactl.errors import InputError
from vnactl.files import run_names as names
from vnactl.files.networks import read_sweep, reflection
from vnactl.files.run_layout import Layout, find_layout
from vnactl.session.plan import Step
from vnactl.session.recorder import Recorder
from vnactl.solver.calibration import with_receiver_match
from vnactl.solver.types import Complexes, Pass


class Gathering:
    """Joins the recorder's traces with the hybrid and the reference pass, wherever from."""

    def __init__(self, recorder: Recorder, setup: Setup) -> None:
        self._recorder = recorder
        self._setup = setup
        self._hybrid: tuple[str, Complexes | None] = ("", None)  # With its checksum.

    def evidence(self) -> Evidence:
        """Return all that is on disk now."""
        recorder = self._recorder
        steps: dict[str, list[Step]] = {}
        direct = {}
        for step in recorder.finished(recorder.plan.steps):
            if step.role == "pass":
                steps.setdefault(step.part, []).append(step)
            elif step.role == "direct":
                direct[step.part] = recorder.traces[step.file]
        passes = self._reused | {name: self.as_pass(done) for name, done in steps.items()}
        return Evidence(
            recorder.frequency_hz, self._setup.errors, self._four_port(), passes, direct
        )

    def as_pass(self, steps: Sequence[Step]) -> Pass:
        """Return the traces of finished steps, in that order."""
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
        sweeps = [reflection(read_sweep(self._recorder.folder.path / file)) for _, file in files]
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
