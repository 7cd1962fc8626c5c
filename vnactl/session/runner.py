"""Carries out a plan, from its first unfinished step."""

import time
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing

from vnactl.analysis.provenance import overruled_line
from vnactl.bench import Answer, Axis, Sweep, Wiring
from vnactl.config.models import Setup
from vnactl.diagnostics import OF_ONE_POSITION, Code, Finding, Severity
from vnactl.errors import InstrumentError, Stopped
from vnactl.files import run_layout as names
from vnactl.files.run_folder import RunFolder
from vnactl.session import events
from vnactl.session.connections import Connection
from vnactl.session.instruments import Instruments, Station
from vnactl.session.live_checks import LiveChecks
from vnactl.session.plan import DIRECT, Plan, Step, TimeEstimator
from vnactl.session.prompts import Alerts, Rewind
from vnactl.session.recorder import Recorder

_OF_THE_DRIVE = (Code.WRONG_POSITION, Code.WRONG_STEPS, Code.STRETCHER_STILL, Code.ZERO_MOVED)

ALL_SAVED = events.Notice("All sweeps are saved. Working out the results.")
_NO_DIRECT = "Hands-free is for direct readings, and this plan has none. Answer with the keys."
_RESUMED = "Check every connection: the bench may have been changed meanwhile."


def acquire(
    station: Station, setup: Setup, plan: Plan, folder: RunFolder, findings: Iterable[Finding]
) -> Recorder:
    """Take every sweep of `plan` that the folder lacks, after showing the preflight's findings."""
    emit, instruments = station.emit, station.instruments
    finished = sum(step.file in folder.journal.current for step in plan.steps)
    lines, steps = instruments.identities(), len(plan.steps)
    emit(events.Started(setup.antenna.name, folder.path, station.simulated, lines, steps, finished))
    for finding in findings:
        emit(events.Notice(str(finding), warning=finding.severity > Severity.NOTICE))
    if station.practice:
        emit(events.Notice("This is practice: there is nothing to connect. Just answer."))
    if station.hands_free and not any(step.type is DIRECT for step in plan.steps):
        emit(events.Notice(_NO_DIRECT, warning=True))
    recorder = Recorder(folder, plan, setup, emit, simulated=station.simulated)
    recorder.load()
    recorder.derive()
    Runner(setup, station, recorder).run()
    emit(ALL_SAVED)
    return recorder


class Runner:
    """Each sweep is on disk and checked before the next, and nothing moves during a sweep."""

    def __init__(self, setup: Setup, station: Station, recorder: Recorder) -> None:
        self._instruments = instruments = station.instruments
        self._dialogue = dialogue = station.dialogue
        self._emit = station.emit
        self._hands_free = station.hands_free
        self._recorder = recorder
        self._plan = plan = recorder.plan
        # A simulated operator needs no time to step away.
        self._countdown_s = setup.session.countdown_s if station.attended else 0.0
        self._checks = LiveChecks(recorder, setup)
        self._alerts = Alerts(dialogue, plan)
        self._saver = Saver(instruments, recorder, self._checks)
        self._estimator = TimeEstimator(plan, setup, instruments.state.sweep_time_s)
        self._bench = BenchState(station, recorder)
        self._announced: Step | None = None
        self._steady: Sweep | None = None  # The last sweep, if hands-free has read it already.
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
                    if not self._looking_back():  # It was the caller's `opening` that offered it.
                        raise
                    self._rewind(rewind.answer)
        self._dialogue.looking_back = lambda: None
        self._dialogue.call_back()

    def _next_step(self) -> Step | None:
        done, saving = self._recorder.traces, self._saver.step
        return next((s for s in self._plan.steps if s.file not in done and s is not saving), None)

    def _interrupted_sections(self) -> set[str]:
        """Return the section to go on with, and each pass that was left half done."""
        done = self._recorder.traces
        begun = {step.section for step in self._recorder.finished(self._plan.steps)}
        left = [step for step in self._plan.steps if step.file not in done]
        halves = (step for step in left if step.type.in_pass and step.section in begun)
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
            self._saver.start(step, self._steady)
            self._estimator.took(step, time.monotonic() - started_s)

    def _announce(self, step: Step) -> None:
        steps = self._plan.steps
        left_s = self._estimator.remaining_s(steps, self._recorder.traces)
        self._emit(events.StepStarted(step.number, len(steps), step.section, step.label, left_s))
        self._announced = step

    def _sweep(self, step: Step) -> bool:
        """Return whether the analyzer swept. If not, it has been reconnected."""
        if self._announced is not step:  # An alert about the step before came between.
            self._announce(step)
        if step.part == names.FREE:
            self._dialogue.step_away(self._countdown_s)
        if self._hands_free:
            self._steady = self._hands_free.steady_sweep(step, self._recorder)
        if self._steady:
            return True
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
        findings = self._collect()
        return findings is not None and self._resolve(step, findings)

    def _collect(self) -> list[Finding] | None:
        """Return the saver's findings, or reconnect if it could not read the sweep."""
        try:
            findings = self._saver.collect()
        except InstrumentError as error:
            self._instruments.recover_analyzer(error)
            return None
        self._instruments.succeeded()
        return findings

    def _resolve(self, step: Step, findings: Iterable[Finding]) -> bool:
        """Put each finding to the operator. Return whether they kept everything."""
        folder = self._recorder.folder
        for finding in filter(self._alerts.is_new, findings):
            again = self._decide(finding, step)
            if again is not None:
                self._set_aside(again)
                self._bench.invalidate(finding.code, len(again))
                return False
            folder.note_overruled(overruled_line(finding, step.file, folder.journal))
        return True

    def _decide(self, finding: Finding, step: Step) -> list[Step] | None:
        if self._announced is not step:  # A motor has gone ahead.
            self._announce(step)
        try:
            return self._alerts.decide(finding, step, self._recorder.finished_beside(step))
        except (Stopped, KeyboardInterrupt):
            if self._next_step() is None:  # Or the run would pass for finished.
                self._set_aside([step])
            raise

    def _verify(self, upcoming: Step) -> bool:
        """Repeat a sweep from before the break. Return whether that matter is settled."""
        repeat_step = self._repeat_step(upcoming)
        if repeat_step is None or not self._resolve(repeat_step, self._checks.check(repeat_step)):
            return True
        self._emit(
            events.Notice(f"Repeating {repeat_step.file} to see whether the bench has moved.")
        )
        self._announce(repeat_step)
        self._bench.prepare(repeat_step)
        if not self._sweep(repeat_step):
            return False
        try:
            sweep = self._steady or self._instruments.read(repeat_step.ports)
            again = self._recorder.corrected(repeat_step, sweep)
        except InstrumentError as error:
            self._instruments.recover_analyzer(error)
            return False
        self._instruments.succeeded()
        finding = self._checks.compare(repeat_step, again)
        if finding is None:
            self._emit(events.Notice("It repeats, so the session goes on."))
            return True
        # The finding names no file, so "retake" repeats the comparison.
        kept = self._resolve(repeat_step, [finding])
        return kept or repeat_step.file not in self._recorder.traces

    def _repeat_step(self, upcoming: Step) -> Step | None:
        """Return the last finished step, or where a gap is to be filled, one of the gap's pass."""
        last = self._recorder.last_step()
        if last is None:
            return None
        beside = self._recorder.finished_beside(upcoming) if upcoming.type.in_pass else []
        if beside and last not in beside:
            return beside[-1]
        return last if beside or last.number < upcoming.number else None

    def _looking_back(self) -> tuple[Step, int] | None:
        self._saver.wait()
        last = self._recorder.last_step()
        return (last, len(self._recorder.finished_beside(last))) if last else None

    def _rewind(self, answer: Answer) -> None:
        if self._saver.step:
            self._collect()  # Its findings no longer matter, but a failed link or disk does.
        if last := self._recorder.last_step():
            self._set_aside(self._plan.section(last) if answer is Answer.BACK else [last])

    def _set_aside(self, steps: list[Step]) -> None:
        if steps:
            self._recorder.set_aside(steps)
            self._alerts.forget(steps)
        self._bench.forget_positions()


class BenchState:
    """How the bench is wired and set, as far as the session can be sure.

    Whatever is not known to be in place is asked for, or moved to, again.
    """

    def __init__(self, station: Station, recorder: Recorder) -> None:
        self._station = station
        self._instruments = station.instruments
        self._recorder = recorder
        self._opened = False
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
            self._ask(step, before)
            self._connected, self._opened = step.connection, True
        for axis, position_mm in self._moves(step).items():
            self._standing_mm.pop(axis, None)
            self._instruments.move(axis, position_mm)
            self._standing_mm[axis] = position_mm

    def forget_positions(self) -> None:
        """Have every position set anew."""
        self._standing_mm.clear()

    def invalidate(self, code: Code, retaken: int) -> None:
        """Forget what a finding calls into question, now that so many sweeps are `retaken`."""
        if code is Code.CORRECTION_SWITCHED:
            self._instruments.reconnect_analyzer()
        elif code not in (*OF_ONE_POSITION, Code.ZERO_MOVED) or retaken > 1:
            self._connected = None
        if code in _OF_THE_DRIVE:
            self._instruments.require_homing("stretcher")
        elif code is Code.WALL_STILL:
            self._instruments.require_homing("wall")

    def _ask(self, step: Step, before: Wiring | None) -> None:
        station, resumed = self._station, not self._opened and bool(self._recorder.traces)
        prompt = step.connection.prompt(before, (_RESUMED,) * resumed)
        prompt = prompt if self._opened else station.opening(prompt)
        if station.hands_free:
            station.hands_free.ask(prompt, step, self._recorder)
        else:
            station.dialogue.ask(prompt)

    def _moves(self, step: Step) -> dict[Axis, float]:
        return {a: mm for a, mm in step.positions_mm.items() if self._standing_mm.get(a) != mm}


class Saver:
    """The second thread, which reads, saves and checks a sweep while a motor moves on.

    From `start` until `wait` or `collect`, the analyzer and the recorder are that thread's.
    """

    def __init__(self, instruments: Instruments, recorder: Recorder, checks: LiveChecks) -> None:
        self._instruments = instruments
        self._recorder = recorder
        self._checks = checks
        self._thread = ThreadPoolExecutor(1, "vnactl-save")
        self._job: tuple[Step, Future[list[Finding]]] | None = None

    @property
    def step(self) -> Step | None:
        """The step that was started and is not yet collected."""
        return self._job[0] if self._job else None

    def start(self, step: Step, read: Sweep | None) -> None:
        """Save the sweep that the analyzer has just taken, as `step`. It may be `read` already."""
        self._job = (step, self._thread.submit(self._save, step, read))

    def wait(self) -> None:
        """Return once the thread is idle."""
        if self._job:
            wait([self._job[1]])

    def collect(self) -> list[Finding]:
        """Wait, and return what looks wrong with the sweep, or raise what kept it from the disk."""
        job, self._job = self._job, None
        return job[1].result() if job else []

    def close(self) -> None:
        """Let a sweep that is being saved reach the disk, even after Ctrl-C."""
        self._thread.shutdown()

    def _save(self, step: Step, read: Sweep | None) -> list[Finding]:
        sweep = read or self._instruments.read(step.ports)
        expected = self._instruments.state.corrected
        if None not in (expected, sweep.corrected) and sweep.corrected != expected:
            self._recorder.save_aside(step, sweep)
            return [_correction_switched(on=not expected)]
        self._recorder.save(step, sweep)
        self._recorder.derive()
        return self._checks.check(step)


def _correction_switched(*, on: bool) -> Finding:
    now, before = ("on", "off") if on else ("off", "on")
    cause = f"The analyzer's correction is {now}, but it was {before} when the run began."
    remedy = f"Switch correction {before} again at the analyzer."
    return Finding(Code.CORRECTION_SWITCHED, (), cause, remedy)
