"""Carries out a plan, from its first unfinished step."""

import time
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing

from vnactl.analysis.checks import Finding
from vnactl.bench import Answer, Axis
from vnactl.config.models import Setup
from vnactl.errors import InstrumentError, Stopped
from vnactl.files import run_layout as names
from vnactl.session import events
from vnactl.session.connections import Connection
from vnactl.session.instruments import Instruments
from vnactl.session.live_checks import Alert, LiveChecks
from vnactl.session.plan import Step, TimeEstimator
from vnactl.session.prompts import Alerts, Dialogue, Rewind
from vnactl.session.recorder import Recorder

_SEEN_ONLY_LIVE = ("shifted", "standard", "zero")


class Runner:
    """Each sweep is on disk and checked before the next, and nothing moves during a sweep."""

    def __init__(
        self,
        setup: Setup,
        instruments: Instruments,
        recorder: Recorder,
        dialogue: Dialogue,
        tell: events.Listener,
    ) -> None:
        self._instruments = instruments
        self._recorder = recorder
        self._dialogue = dialogue
        self._tell = tell
        self._plan = plan = recorder.plan
        self._countdown_s = setup.session.countdown_s
        self._watch = LiveChecks(recorder, setup)
        self._alerts = Alerts(dialogue)
        self._saver = Saver(instruments, recorder, self._watch)
        self._pace = TimeEstimator(plan, setup, instruments.state.sweep_time_s)
        self._bench = BenchState(instruments, dialogue, resumed=bool(recorder.traces))
        self._announced: Step | None = None
        dialogue.looking_back = self._looking_back

    def run(self) -> None:
        """Take every unfinished step. After a break, first see whether the bench has moved."""
        unverified = self._interrupted_sections()
        with closing(self._saver):
            while (step := self._next_step()) or self._saver.step:
                try:
                    if step is None:
                        self._settle()
                    elif step.section not in unverified:
                        self._advance(step)
                    elif self._settle() and self._verify(step):
                        unverified.remove(step.section)
                except Rewind as rewind:
                    self._rewind(rewind.answer)
        self._dialogue.call_back()

    def _next_step(self) -> Step | None:
        done, saving = self._recorder.traces, self._saver.step
        return next((s for s in self._plan.steps if s.file not in done and s is not saving), None)

    def _interrupted_sections(self) -> set[str]:
        """Return the section to go on with, and each pass that was left half done."""
        done = self._recorder.traces
        begun = {step.section for step in self._recorder.finished(self._plan.steps)}
        left = [step for step in self._plan.steps if step.file not in done]
        halves = (step for step in left if step.role == "pass" and step.section in begun)
        return {step.section for step in (*left[:1], *halves)}

    def _advance(self, step: Step) -> None:
        """Sweep `step`. Only a motor may go ahead while the last one is being saved."""
        if self._saver.step and self._bench.needs_operator(step):
            self._settle()
            return
        started_s = time.monotonic()
        self._announce(step)
        self._bench.prepare(step)
        if self._settle() and self._sweep(step):
            self._saver.start(step)
            self._pace.took(step, time.monotonic() - started_s)

    def _announce(self, step: Step) -> None:
        steps = self._plan.steps
        left_s = self._pace.remaining_s(steps, self._recorder.traces)
        self._tell(events.StepStarted(step.number, len(steps), step.section, step.label, left_s))
        self._announced = step

    def _sweep(self, step: Step) -> bool:
        """Return whether the analyzer swept. If not, it has been reconnected."""
        if self._announced is not step:  # An alert about the step before came between.
            self._announce(step)
        if step.part == names.FREE:
            self._dialogue.step_away(self._countdown_s)
        try:
            self._instruments.analyzer.sweep(step.ports)
        except InstrumentError as error:
            self._instruments.recover_analyzer(error)
            return False
        return True

    def _settle(self) -> bool:
        """Wait for the sweep that is being saved. Return whether it stands."""
        step = self._saver.step
        if step is None:
            return True
        alerts = self._collect()
        return alerts is not None and self._resolve(step, alerts)

    def _collect(self) -> list[Alert] | None:
        """Return the saver's alerts, or reconnect if it could not read the sweep."""
        try:
            alerts = self._saver.collect()
        except InstrumentError as error:
            self._instruments.recover_analyzer(error)
            return None
        self._instruments.succeeded()
        return alerts

    def _resolve(self, step: Step, alerts: Iterable[Alert]) -> bool:
        """Put each alert to the operator. Return whether they kept everything."""
        for alert in (alert for alert in alerts if self._alerts.is_new(alert, step)):
            finding, again = alert.finding, self._decide(alert, step)
            if again is not None:
                self._set_aside(again)
                self._bench.doubt(finding.kind, step, len(again))
                return False
            if finding.kind in _SEEN_ONLY_LIVE:
                self._recorder.folder.note_overruled(f"Kept at {step.file}: {finding.cause}")
        return True

    def _decide(self, alert: Alert, step: Step) -> list[Step] | None:
        if self._announced is not step:  # A motor has gone ahead.
            self._announce(step)
        try:
            return self._alerts.decide(alert, step, self._recorder.finished_beside(step))
        except (Stopped, KeyboardInterrupt):
            if self._next_step() is None:  # Or the run would pass for finished.
                self._set_aside([step])
            raise

    def _verify(self, upcoming: Step) -> bool:
        """Repeat a sweep of an earlier sitting. Return whether that matter is settled."""
        witness = self._witness(upcoming)
        if witness is None or not self._resolve(witness, self._watch.alerts(witness)):
            return True
        self._tell(events.Notice(f"Repeating {witness.file} to see whether the bench has moved."))
        self._announce(witness)
        self._bench.prepare(witness)
        if not self._sweep(witness):
            return False
        try:
            again = self._recorder.corrected(witness, self._instruments.read(witness.ports))
        except InstrumentError as error:
            self._instruments.recover_analyzer(error)
            return False
        self._instruments.succeeded()
        finding = self._watch.shifted(witness, again)
        if finding is None:
            self._tell(events.Notice("It repeats, so the session goes on."))
            return True
        # "Retake" repeats the comparison: the saved sweep is the one that agrees with the rest.
        kept = self._resolve(witness, [Alert(finding, ())])
        return kept or witness.file not in self._recorder.traces

    def _witness(self, upcoming: Step) -> Step | None:
        """Return the last finished step, or where a gap is to be filled, one of the gap's pass."""
        last = self._recorder.last_step()
        if last is None:
            return None
        beside = self._recorder.finished_beside(upcoming) if upcoming.role == "pass" else []
        if beside and last not in beside:
            return beside[-1]
        return last if beside or last.number < upcoming.number else None

    def _looking_back(self) -> tuple[Step, int] | None:
        self._saver.wait()
        last = self._recorder.last_step()
        return (last, len(self._recorder.finished_beside(last))) if last else None

    def _rewind(self, answer: Answer) -> None:
        if self._saver.step:
            self._collect()  # Its alerts no longer matter, but a failed link or disk does.
        if last := self._recorder.last_step():
            self._set_aside(self._plan.section(last) if answer is Answer.BACK else [last])

    def _set_aside(self, steps: list[Step]) -> None:
        if steps:
            self._recorder.set_aside(steps)
        self._bench.forget_positions()


_OF_ONE_POSITION = ("distance", "off-circle", "zero")
_OF_THE_DRIVE = ("distance", "still", "zero")

_WARM_UP = "The analyzer should have had 30 minutes to warm up, or it will drift."
_RESUMED = "Check every joint: the bench may have been changed meanwhile."


class BenchState:
    """Whatever is not known to be in place is asked for, or moved to, again."""

    def __init__(self, instruments: Instruments, dialogue: Dialogue, *, resumed: bool) -> None:
        self._instruments = instruments
        self._dialogue = dialogue
        self._opening_notes: tuple[str, ...] = (_RESUMED, _WARM_UP) if resumed else (_WARM_UP,)
        self._connected: Connection | None = None
        self._standing_mm: dict[Axis, float] = {}

    def needs_operator(self, step: Step) -> bool:
        """Whether it takes a prompt to get ready for `step`."""
        motors = all(self._instruments.runs_alone(axis) for axis in self._moves(step))
        return step.connection != self._connected or not motors

    def prepare(self, step: Step) -> None:
        """Have the bench wired and set for `step`."""
        if step.connection != self._connected:
            before = self._connected.wiring if self._connected else None
            self._connected = None  # A prompt may be left half done.
            self._dialogue.ask(step.connection.prompt(before, self._opening_notes))
            self._connected, self._opening_notes = step.connection, ()
        for axis, position_mm in self._moves(step).items():
            self._standing_mm.pop(axis, None)
            self._instruments.move(axis, position_mm)
            self._standing_mm[axis] = position_mm

    def forget_positions(self) -> None:
        """Have every position set anew."""
        self._standing_mm.clear()

    def doubt(self, kind: str, step: Step, retaken: int) -> None:
        """Forget what a finding at `step` calls into question, now that sweeps are `retaken`."""
        if kind == "correction":
            self._instruments.reconnect_analyzer()
        elif kind not in _OF_ONE_POSITION or retaken > 1:
            self._connected = None
        if kind in _OF_THE_DRIVE:
            self._instruments.distrust("stretcher")
        elif kind == "same-state" and "wall" in step.positions_mm:
            self._instruments.distrust("wall")

    def _moves(self, step: Step) -> dict[Axis, float]:
        return {a: mm for a, mm in step.positions_mm.items() if self._standing_mm.get(a) != mm}


class Saver:
    """From `start` until `wait` or `collect`, the analyzer and the recorder are that thread's."""

    def __init__(self, instruments: Instruments, recorder: Recorder, watch: LiveChecks) -> None:
        self._instruments = instruments
        self._recorder = recorder
        self._watch = watch
        self._thread = ThreadPoolExecutor(1, "vnactl-save")
        self._job: tuple[Step, Future[list[Alert]]] | None = None

    @property
    def step(self) -> Step | None:
        """The step that was started and is not yet collected."""
        return self._job[0] if self._job else None

    def start(self, step: Step) -> None:
        """Save the sweep that the analyzer has just taken, as `step`."""
        self._job = (step, self._thread.submit(self._save, step))

    def wait(self) -> None:
        """Return once the thread is idle."""
        if self._job:
            wait([self._job[1]])

    def collect(self) -> list[Alert]:
        """Wait, and return what looks wrong with the sweep, or raise what kept it from the disk."""
        job, self._job = self._job, None
        return job[1].result() if job else []

    def close(self) -> None:
        """Let a sweep that is being saved reach the disk, even after Ctrl-C."""
        self._thread.shutdown()

    def _save(self, step: Step) -> list[Alert]:
        sweep = self._instruments.read(step.ports)
        expected = self._instruments.state.corrected
        if None not in (expected, sweep.corrected) and sweep.corrected != expected:
            self._recorder.save_aside(step, sweep)
            return [Alert(_correction_switched(on=not expected), ())]
        self._recorder.save(step, sweep)
        self._recorder.derive()
        return self._watch.alerts(step)


def _correction_switched(*, on: bool) -> Finding:
    now, before = ("on", "off") if on else ("off", "on")
    cause = f"The analyzer's correction is {now}, but it was {before} when the run began."
    return Finding("correction", cause, f"Switch correction {before} again at the analyzer.")
