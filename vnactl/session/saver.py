"""The second thread, which reads, saves and checks a sweep while a motor moves on."""

from concurrent.futures import Future, ThreadPoolExecutor, wait

from vnactl.analysis.checks import Finding
from vnactl.session.instruments import Instruments
from vnactl.session.plan import Step
from vnactl.session.recorder import Recorder
from vnactl.session.watch import Alert, Watch


class Saver:
    """From `start` until `wait` or `collect`, the analyzer and the recorder are that thread's."""

    def __init__(self, instruments: Instruments, recorder: Recorder, watch: Watch) -> None:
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
