"""The checks while the operator is at the bench, and which sweeps each would have retaken."""

from collections.abc import Iterator
from dataclasses import dataclass

from vnactl.analysis import checks
from vnactl.analysis.checks import Finding
from vnactl.analysis.checks.evidence import typical
from vnactl.analysis.checks.networks import OPEN_PORT
from vnactl.config.setup import Setup
from vnactl.session.gathering import Gathering
from vnactl.session.plan import Step
from vnactl.session.recorder import Recorder, trace_of
from vnactl.solver.assemble import odd_connection
from vnactl.solver.calibration import diagnose_standards
from vnactl.solver.types import Complexes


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
