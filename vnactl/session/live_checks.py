"""The checks while the operator is at the bench, and which sweeps each would have retaken."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vnactl.analysis import checks
from vnactl.analysis.checks import CheckData, Finding
from vnactl.analysis.checks.data import typical
from vnactl.analysis.checks.hybrid import OPEN_PORT
from vnactl.analysis.checks.standards import diagnose_standards
from vnactl.analysis.load import in_paper_order
from vnactl.analysis.sweeps import on_grid, with_ports
from vnactl.config.models import Setup
from vnactl.errors import InputError
from vnactl.files import run_layout as names
from vnactl.files.network import read_sweep, reflection
from vnactl.files.run_layout import Layout, find_layout
from vnactl.session.plan import Step
from vnactl.session.recorder import Recorder, trace_of
from vnactl.solver.calibration import with_receiver_match
from vnactl.solver.multiport import odd_connection
from vnactl.solver.types import Complexes, Pass


@dataclass(frozen=True)
class Alert:
    """A finding, with the steps that "retake" would take again.

    Attributes:
        rivals: Earlier steps that are to blame if a retake shows the same.
    """

    finding: Finding
    steps: tuple[Step, ...]
    rivals: tuple[Step, ...] = ()


class LiveChecks:
    """Looks at each step as it is saved, in the light of those before it."""

    def __init__(self, recorder: Recorder, setup: Setup) -> None:
        self._recorder = recorder
        self._setup = setup
        self._gathering = Gathering(recorder, setup)

    def alerts(self, step: Step) -> list[Alert]:
        """Return what looks wrong now that `step` is saved."""
        if not self._setup.session.checks:
            return []
        looks = {"calibration": self._calibration, "direct": self._direct, "pass": self._pass}
        return list(looks.get(step.role, self._hybrid_ports)(step))

    def shifted(self, step: Step, again: Complexes) -> Finding | None:
        """Compare a saved step with a fresh sweep of the same thing."""
        moves = step.role == "pass"
        done = self._recorder.finished_beside(step) if moves else [step]
        near = sorted(done, key=lambda other: abs(other.number - step.number))[:2]
        evidence, saved = self._gathering.evidence(), self._gathering.as_pass(near)
        return checks.check_repeat(evidence, saved, trace_of(step, again), moves=moves)

    def _direct(self, step: Step) -> Iterator[Alert]:
        for finding in checks.check_direct(self._gathering.evidence(), step.part):
            yield Alert(finding, (step,), self._rivals(step, finding))

    def _rivals(self, step: Step, finding: Finding) -> tuple[Step, ...]:
        rival = (step.role, finding.rival)
        steps = (other for other in self._recorder.plan.steps if (other.role, other.part) == rival)
        return tuple(self._recorder.finished(steps))

    def _calibration(self, step: Step) -> Iterator[Alert]:
        done = {other.part: other for other in self._recorder.finished_beside(step)}
        measured = {name: self._recorder.read(other.file) for name, other in done.items()}
        if fault := diagnose_standards(self._recorder.frequency_hz, measured):
            name, cause = fault
            # A fault that two standards share cannot be pinned on either.
            blamed = (
                other for part, other in done.items() if part == name or f"the {part}" in cause
            )
            yield Alert(Finding("standard", cause, f"Check the {name}'s joint."), tuple(blamed))

    def _hybrid_ports(self, step: Step) -> Iterator[Alert]:
        recorder, done = self._recorder, self._recorder.finished_beside(step)
        findings = checks.check_connection(recorder.read(step.file), self._setup.errors)
        yield from (Alert(finding, (step,)) for finding in findings)
        if findings or len(done) < len(recorder.plan.section(step)):
            return
        if step.role != "hybrid" and (odd := odd_connection(*recorder.pairs())):
            blamed = (one for one in done if one.role == "pair" and set(one.pair) == set(odd[0]))
            yield Alert(Finding("open", odd[1], "Check that connection."), tuple(blamed))
        for finding in checks.check_hybrid(self._gathering.evidence()):
            yield Alert(finding, tuple(done))

    def _pass(self, step: Step) -> Iterator[Alert]:
        done = self._recorder.finished_beside(step)
        for finding in checks.check_pass(self._gathering.evidence(), step.part):
            blamed = [one for one in done if one.positions_mm["stretcher"] == finding.position_mm]
            # With its cable open, the stretcher reads as no padded short can.
            connected = typical(self._recorder.traces[step.file]) < OPEN_PORT
            if finding.kind == "still" and len(done) == 2 and connected:
                blamed = [step]
            yield Alert(finding, tuple(blamed or done), self._rivals(step, finding))


class Gathering:
    """Joins the recorder's traces with the hybrid and the reference pass, wherever from."""

    def __init__(self, recorder: Recorder, setup: Setup) -> None:
        self._recorder = recorder
        self._setup = setup
        self._hybrid: tuple[str, Complexes | None] = ("", None)  # With its checksum.

    def evidence(self) -> CheckData:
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
        return CheckData(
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
