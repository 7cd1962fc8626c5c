"""Carries out a plan, from its first unfinished step."""

import time
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait

from vnactl.analysis.checks import Finding
from vnactl.bench import Answer, Axis, Sweep
from vnactl.config.setup import Setup
from vnactl.errors import InstrumentError
from vnactl.files import run_names as names
from vnactl.session import events
from vnactl.session.alerts import Alerts
from vnactl.session.connections import Connection
from vnactl.session.dialogue import Dialogue, Rewind
from vnactl.session.instruments import Instruments
from vnactl.session.pace import Pace
from vnactl.session.plan import Step, opening_notes
from vnactl.session.recorder import Recorder
from vnactl.session.watch import Alert, Watch

_OF_ONE_POSITION = ("distance", "off-circle", "zero")
_OF_THE_DRIVE = ("distance", "still", "zero")
_SEEN_ONLY_LIVE = ("shifted", "standard", "zero")


class Runner:
    """While a motor moves to the next position, a second thread reads and saves the last sweep.

    That sweep is on disk and checked before the next sweep or prompt, and nothing moves during
    a sweep.
    """

    def __init__(
        self,
        setup: Setup,
        instruments: Instruments,
        recorder: Recorder,
        dialogue: Dialogue,
        tell: events.Listener,
    ) -> None:
        self._setup = setup
        self._instruments = instruments
        self._recorder = recorder
        self._dialogue = dialogue
        self._tell = tell
        self._plan = recorder.plan
        self._watch = Watch(recorder, setup)
        self._alerts = Alerts(dialogue)
        self._pace = Pace(self._plan, setup, instruments.state.sweep_time_s)
        self._worker = ThreadPoolExecutor(1, "vnactl-save")
        self._pending: tuple[Step, Future[list[Alert]]] | None = None
        self._announced: Step | None = None
        self._connected: Connection | None = None
        self._opening = opening_notes(setup, self._plan, resumed=bool(recorder.traces))
        self._standing_mm: dict[Axis, float] = {}
        dialogue.looking_back = self._looking_back

    def run(self, *, verify: bool = False) -> None:
        """Take every unfinished step. With `verify`, first repeat the last finished one."""
        with self._worker:  # Leaving waits for a sweep that is being saved, even after Ctrl-C.
            while self._pending or self._next_step():
                try:
                    if verify and (last := self._last_step()):
                        verify = not self._verified(last)
                    else:
                        verify = False
                        self._advance()
                except Rewind as rewind:
                    self._rewind(rewind.answer)
        self._dialogue.call_back()

    def _advance(self) -> None:
        step = self._next_step()
        if step is None or (self._pending and self._needs_operator(step)):
            self._settle()
            return
        started_s = time.monotonic()
        self._arrange(step)
        if not self._settle():
            return
        if self._sweep(step):
            self._pending = (step, self._worker.submit(self._read_and_save, step))
            self._pace.took(step, time.monotonic() - started_s)

    def _next_step(self) -> Step | None:
        saving = self._pending[0] if self._pending else None
        done = self._recorder.traces
        return next((s for s in self._plan.steps if s.file not in done and s is not saving), None)

    def _last_step(self) -> Step | None:
        if self._pending:
            wait([self._pending[1]])
        return self._recorder.last_step()

    def _looking_back(self) -> tuple[Step, int] | None:
        last = self._last_step()
        return (last, len(self._finished_beside(last))) if last else None

    def _finished_beside(self, step: Step) -> list[Step]:
        return self._recorder.finished(self._plan.section(step))

    def _announce(self, step: Step) -> None:
        steps = self._plan.steps
        left_s = self._pace.remaining_s(steps, self._recorder.traces)
        self._tell(events.StepStarted(step.number, len(steps), step.section, step.label, left_s))
        self._announced = step

    def _moves(self, step: Step) -> dict[Axis, float]:
        return {a: mm for a, mm in step.positions_mm.items() if self._standing_mm.get(a) != mm}

    def _needs_operator(self, step: Step) -> bool:
        motors = all(self._instruments.runs_alone(axis) for axis in self._moves(step))
        return step.connection != self._connected or not motors

    def _arrange(self, step: Step) -> None:
        """Have the bench wired and set for `step`."""
        self._announce(step)
        if step.connection != self._connected:
            before = self._connected.wiring if self._connected else None
            self._connected = None  # A prompt may be left half done.
            self._dialogue.ask(step.connection.prompt(before, self._opening))
            self._connected, self._opening = step.connection, ()
        for axis, position_mm in self._moves(step).items():
            self._standing_mm.pop(axis, None)
            self._instruments.move(axis, position_mm)
            self._standing_mm[axis] = position_mm

    def _sweep(self, step: Step) -> bool:
        if step.part == names.FREE:
            self._dialogue.step_away(self._setup.session.countdown_s)
        try:
            self._instruments.analyzer.sweep(step.ports)
        except InstrumentError as error:
            self._instruments.recover_analyzer(error)
            return False
        return True

    def _read_and_save(self, step: Step) -> list[Alert]:
        sweep = self._instruments.analyzer.read()
        if finding := self._correction_changed(sweep):
            self._recorder.save_aside(step, sweep)
            return [Alert(finding, ())]
        self._recorder.save(step, sweep)
        self._recorder.derive()
        return self._watch.alerts(step)

    def _correction_changed(self, sweep: Sweep) -> Finding | None:
        expected = self._instruments.state.corrected
        if None in (expected, sweep.corrected) or sweep.corrected == expected:
            return None
        now, before = ("on", "off") if sweep.corrected else ("off", "on")
        cause = f"The analyzer's correction is {now}, but it was {before} when the run began."
        return Finding("correction", cause, f"Switch correction {before} again at the analyzer.")

    def _settle(self) -> bool:
        """Wait for the sweep that is being saved. Return whether it stands."""
        if self._pending is None:
            return True
        (step, saving), self._pending = self._pending, None
        try:
            alerts = saving.result()
        except InstrumentError as error:
            self._instruments.recover_analyzer(error)
            return False
        self._instruments.succeeded()
        return self._resolve(step, alerts)

    def _resolve(self, step: Step, alerts: Iterable[Alert]) -> bool:
        for alert in alerts:
            if not self._alerts.is_new(alert, step):
                continue
            if self._announced is not step:  # A motor has gone ahead.
                self._announce(step)
            again, kind = (
                self._alerts.decide(alert, step, self._finished_beside(step)),
                alert.finding.kind,
            )
            if again is None:
                if kind in _SEEN_ONLY_LIVE:
                    self._recorder.folder.note_overruled(
                        f"Kept at {step.file}: {alert.finding.cause}"
                    )
                continue
            self._set_aside(again)
            if kind == "correction":
                self._instruments.reconnect_analyzer()
            elif kind not in _OF_ONE_POSITION or len(again) > 1:
                self._connected = None
            if kind in _OF_THE_DRIVE:
                self._instruments.distrust("stretcher")
            elif kind == "same-state" and "wall" in step.positions_mm:
                self._instruments.distrust("wall")
            return False
        return True

    def _verified(self, last: Step) -> bool:
        """Repeat the last sweep of an earlier sitting. Return whether that matter is settled."""
        if not self._resolve(last, self._watch.alerts(last)):
            return True
        self._tell(events.Notice(f"Repeating {last.file} to see whether the bench has moved."))
        self._arrange(last)
        if not self._sweep(last):
            return False
        try:
            again = self._recorder.corrected(last, self._instruments.analyzer.read())
        except InstrumentError as error:
            self._instruments.recover_analyzer(error)
            return False
        finding = self._watch.shifted(last, again)
        if finding is None:
            self._tell(events.Notice("It repeats, so the session goes on."))
            return True
        # "Retake" repeats the comparison: the saved sweep is the one that agrees with the rest.
        kept = self._resolve(last, [Alert(finding, ())])
        return kept or last.file not in self._recorder.traces

    def _rewind(self, answer: Answer) -> None:
        last, self._pending = self._last_step(), None
        if last is not None:
            self._set_aside(self._plan.section(last) if answer is Answer.BACK else [last])

    def _set_aside(self, steps: list[Step]) -> None:
        if steps:
            self._recorder.set_aside(steps)
        self._standing_mm.clear()
