"""The checks while the operator is at the bench, and which sweeps each would have retaken."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vnactl.analysis import checks
from vnactl.analysis.checks import Evidence, Finding
from vnactl.analysis.checks.evidence import typical
from vnactl.analysis.checks.networks import OPEN_PORT
from vnactl.analysis.sweeps import on_grid, with_ports
from vnactl.config.setup import Setup
from vnactl.errors import InputError
from vnactl.files import run_names as names
from vnactl.files.networks import read_sweep
from vnactl.files.run_layout import find_layout
from vnactl.session.plan import Step
from vnactl.session.recorder import Recorder, trace_of
from vnactl.solver.assemble import odd_connection
from vnactl.solver.calibration import diagnose_standards, with_receiver_match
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


class Watch:
    """Looks at each step as it is saved, in the light of those before it."""

    def __init__(self, recorder: Recorder, setup: Setup) -> None:
        self._recorder = recorder
        self._setup = setup
        self._hybrid: tuple[str, Complexes | None] = ("", None)  # With its checksum.

    def alerts(self, step: Step) -> list[Alert]:
        """Return what looks wrong now that `step` is saved."""
        if not self._setup.session.checks:
            return []
        if step.role == "calibration":
            return list(self._calibration(step))
        if step.role == "direct":
            findings = checks.check_direct(self._evidence(), step.part)
            return [Alert(finding, (step,), self._rivals(step, finding)) for finding in findings]
        return list(self._pass(step) if step.role == "pass" else self._hybrid_ports(step))

    def shifted(self, step: Step, again: Complexes) -> Finding | None:
        """Compare a saved step with a fresh sweep of the same thing."""
        traces = self._recorder.traces
        done = self._done(step) if step.role == "pass" else [step]
        near = sorted(done, key=lambda other: abs(other.number - step.number))[:2]
        positions_mm = np.array([other.positions_mm.get("stretcher", 0.0) for other in near])
        saved = Pass(step.part, positions_mm, np.stack([traces[other.file] for other in near]))
        return checks.check_repeat(
            self._evidence(), saved, trace_of(step, again), moves=step.role == "pass"
        )

    def _done(self, step: Step) -> list[Step]:
        return self._recorder.finished(self._recorder.plan.section(step))

    def _rivals(self, step: Step, finding: Finding) -> tuple[Step, ...]:
        rival = (step.role, finding.rival)
        steps = (other for other in self._recorder.plan.steps if (other.role, other.part) == rival)
        return tuple(self._recorder.finished(steps))

    def _calibration(self, step: Step) -> Iterator[Alert]:
        done = {other.part: other for other in self._done(step)}
        measured = {name: self._recorder.read(other.file) for name, other in done.items()}
        if fault := diagnose_standards(self._recorder.frequency_hz, measured):
            name, cause = fault
            # A fault that two standards share cannot be pinned on either.
            blamed = (
                other for part, other in done.items() if part == name or f"the {part}" in cause
            )
            yield Alert(Finding("standard", cause, f"Check the {name}'s joint."), tuple(blamed))

    def _hybrid_ports(self, step: Step) -> Iterator[Alert]:
        recorder, done = self._recorder, self._done(step)
        findings = checks.check_connection(recorder.read(step.file), self._setup.errors)
        yield from (Alert(finding, (step,)) for finding in findings)
        if findings or len(done) < len(recorder.plan.section(step)):
            return
        if step.role != "hybrid" and (odd := odd_connection(*recorder.pairs())):
            blamed = (one for one in done if one.role == "pair" and set(one.pair) == set(odd[0]))
            yield Alert(Finding("open", odd[1], "Check that connection."), tuple(blamed))
        for finding in checks.check_hybrid(self._evidence()):
            yield Alert(finding, tuple(done))

    def _pass(self, step: Step) -> Iterator[Alert]:
        done = self._done(step)
        for finding in checks.check_pass(self._evidence(), step.part):
            blamed = [one for one in done if one.positions_mm["stretcher"] == finding.position_mm]
            # With its cable open, the stretcher reads as no padded short can.
            connected = typical(self._recorder.traces[step.file]) < OPEN_PORT
            if finding.kind == "still" and len(done) == 2 and connected:
                blamed = [step]
            yield Alert(finding, tuple(blamed or done), self._rivals(step, finding))

    def _evidence(self) -> Evidence:
        recorder = self._recorder
        steps: dict[str, list[Step]] = {}
        direct = {}
        for step in recorder.finished(recorder.plan.steps):
            if step.role == "pass":
                steps.setdefault(step.part, []).append(step)
            elif step.role == "direct":
                direct[step.part] = recorder.traces[step.file]
        passes = {
            name: Pass(
                name,
                np.array([step.positions_mm["stretcher"] for step in done]),
                np.stack([recorder.traces[step.file] for step in done]),
            )
            for name, done in steps.items()
        }
        hybrid = self._four_port()
        return Evidence(
            recorder.frequency_hz, self._setup.errors, hybrid, self._reused | passes, direct
        )

    @cached_property
    def _reused(self) -> dict[str, Pass]:
        """The reference pass of an earlier run, if it has this run's frequencies."""
        folder = self._recorder.folder
        copied = [file for file, entry in folder.journal.current.items() if entry.step is None]
        files = sorted(find_layout(copied).passes.get(names.REFERENCE, {}).items())
        sweeps = [read_sweep(folder.path / file) for _, file in files]
        if not sweeps or not all(self._recorder.on_grid(data.frequency_hz) for data in sweeps):
            return {}
        positions_mm = np.array([at_mm for at_mm, _ in files])
        values = np.stack([data.s[:, 0, 0] for data in sweeps])
        return {names.REFERENCE: Pass(names.REFERENCE, positions_mm, values)}

    def _four_port(self) -> Complexes | None:
        recorder = self._recorder
        current = recorder.folder.journal.current
        if names.HYBRID not in current:
            return None
        if self._hybrid[0] != current[names.HYBRID].sha256:
            path = recorder.folder.path / names.HYBRID
            try:
                s = on_grid(path, with_ports(4, "the hybrid"), recorder.frequency_hz)
            except InputError:  # Its band is narrower; the results will say so.
                return None
            if names.RECEIVER in current:
                s = with_receiver_match(s, recorder.read(names.RECEIVER)[:, 0, 0])
            self._hybrid = (current[names.HYBRID].sha256, s)
        return self._hybrid[1]
