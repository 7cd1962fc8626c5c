"""Sample after sample on one bench. Each is an ordinary run, which reuses the first one's bench."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Protocol, TypeAlias

from vnactl.bench import Answer, Choice, Operator, Prompt
from vnactl.config.loader import as_data, load_setup
from vnactl.config.manifest import Manifest, RunMetadata, read_manifest
from vnactl.config.models import Setup
from vnactl.errors import InputError, Stopped
from vnactl.files import run_layout as names
from vnactl.files.lot_folder import Line, LotFolder
from vnactl.files.network import read_sweep
from vnactl.files.run_folder import RunFolder, existing_run, new_run
from vnactl.session import events
from vnactl.session.instruments import Station, require_same_analyzer, require_same_settings
from vnactl.session.lot_calibration import CalibrationChecks
from vnactl.session.plan import make_plan
from vnactl.session.prepare import Inputs, require_ready, start_run
from vnactl.session.prompts import PAUSE, Rewind
from vnactl.session.recorder import Recorder
from vnactl.session.resume import resume_run
from vnactl.session.reuse import with_earlier_run
from vnactl.session.runner import ALL_SAVED
from vnactl.solver.types import Complexes
from vnactl.units import printable

Samples: TypeAlias = int | tuple[str, ...] | None
"""How many there are, or their names. With `None` the operator names each, and ends the lot."""

_LONGEST_NAME = 200


class Results(Protocol):
    """Whoever works out and keeps the samples' results."""

    def read(self, line: Line) -> bool:
        """Take in the results that a sample has from before. Return whether they are whole."""
        ...

    def solve(
        self, line: Line, manifest: Manifest, recorder: Recorder, say: events.Listener
    ) -> None:
        """Work out and show the results of a sample whose sweeps are saved; `say` its warnings."""
        ...


def sample_name(text: str) -> str:
    """Return text as a name of one line, with the control codes that scanners send spelt out."""
    return printable(" ".join(text.strip().splitlines()))[:_LONGEST_NAME].strip()


def _numbered(number: int) -> str:
    return f"{number:03}"


class LotSession:
    """Measures whatever a lot lacks.

    Args:
        setup: The lot's config, which the first sample follows.
        connect: Gives the instruments. It is called once at most, and only if they are needed.
        person: Who names the samples, if they have no names yet.
    """

    def __init__(
        self,
        lot: LotFolder,
        setup: Setup,
        samples: Samples,
        connect: Callable[[], Station],
        results: Results,
        emit: events.Listener,
        person: Operator | None,
    ) -> None:
        self._lot, self._setup, self._samples = lot, setup, samples
        self._connect, self._results, self._emit, self._person = connect, results, emit, person
        self._measured: set[str] = set()
        self._queue: list[str] = []  # Names that come before the lot's next.
        self._said: set[events.Event] = set()
        self._starting = False  # A run is giving its opening notices.
        self._runs = 0  # Begun or resumed in this session.

    def run(self, again: Sequence[str] = ()) -> None:
        """Finish any sample that is half done, measure those named `again`, and then the rest."""
        lot = self._lot
        known = {line.sample for line in lot.finished}
        if unknown := [name for name in again if name not in known]:
            raise InputError(
                f"The lot has no sample named {unknown[0]}.",
                remedy="Give its name as it was typed; lot.csv lists them.",
            )
        if not lot.has_begun:
            _ = self._checks  # A lot that is refused here leaves nothing behind.
            lot.confirm()
        for line in lot.latest:
            self._recall(line)
        pending = lot.pending
        if pending and lot.drop_if_blank(pending):
            self._queue.append(pending.sample)
        elif pending:
            self._resume(pending)
        self._queue += [name for name in dict.fromkeys(again) if name not in self._queue]
        for name in self._names():
            self._checks.check_if_due(self._bench_run())
            self._measure(name)

    def _recall(self, line: Line) -> None:
        """Take in a sample from before the break."""
        if not (self._lot.path / line.folder).is_dir():
            text = f"The folder of the sample {line.sample} is gone, so the lot leaves it out."
            self._emit(events.Notice(text, warning=True))
        elif self._results.read(line):
            self._measured.add(line.sample)
        else:
            self._resume(line)

    def _names(self) -> Iterator[str]:
        """Yield the name of each sample to measure."""
        samples = self._samples
        listed = map(_numbered, range(1, samples + 1)) if isinstance(samples, int) else samples
        rest = iter(self._ask_name, None) if listed is None else self._not_measured(listed)
        while name := self._queue.pop(0) if self._queue else next(rest, None):
            yield name

    def _not_measured(self, listed: Sequence[str] | Iterator[str]) -> Iterator[str]:
        return (name for name in listed if name not in self._measured)

    def _ask_name(self) -> str | None:
        """Return the next sample's name, or `None` if the operator ends the lot."""
        ask_text = getattr(self._person, "ask_text", None)
        if ask_text is None:
            return self._ask_number()
        prompt = Prompt(
            f"Type or scan the name of sample {len(self._measured) + 1}.",
            ("To measure a sample again, give its name again.",) if self._measured else (),
            choices=(Choice(Answer.CONTINUE, "End the lot"), PAUSE),
        )
        while True:
            self._emit(events.Asked(prompt))
            try:
                given = ask_text(prompt)
            except Stopped:  # The input has ended, as a piped list of names does.
                if not self._measured:
                    raise
                given = Answer.CONTINUE
            self._emit(events.Answered(given if isinstance(given, Answer) else Answer.CONTINUE))
            if given is Answer.STOP:
                raise Stopped("Paused.")
            if isinstance(given, Answer) or not (name := sample_name(given)):
                return None
            if name not in self._measured or self._confirm_again(name):
                return name

    def _ask_number(self) -> str | None:
        """Number the samples for an operator who can only choose."""
        numbers = map(_numbered, range(len(self._measured) + 1, 2 * len(self._measured) + 2))
        name = next(self._not_measured(numbers))
        choices = (Choice(Answer.CONTINUE, "Measure it"), Choice(Answer.STOP, "End the lot"))
        prompt = Prompt(f"The next sample is {name}.", choices=choices)
        self._emit(events.Asked(prompt))
        answer = Answer(self._person.ask(prompt)) if self._person else Answer.STOP
        self._emit(events.Answered(answer))
        return name if answer is Answer.CONTINUE else None

    def _confirm_again(self, name: str) -> bool:
        prompt = Prompt(
            f"{name} has been measured already.",
            ("A new measurement takes its place in the lot's table. The old folder is kept.",),
            needs_hands=False,
            choices=(
                Choice(Answer.CONTINUE, "Measure it again"),
                Choice(Answer.BACK, "Give another name"),
                PAUSE,
            ),
        )
        answer = self._station.dialogue.choose(prompt)
        if answer is Answer.STOP:
            raise Stopped("Paused.")
        return answer is Answer.CONTINUE

    @cached_property
    def _station(self) -> Station:
        return replace(self._connect(), emit=self._emit_for_sample)

    @cached_property
    def _checks(self) -> CalibrationChecks:
        """Refuse instruments that cannot serve, or are not those that the lot began on."""
        station, samples, first = self._station, self._samples, self._first_manifest()
        instruments, setup = station.instruments, first.setup if first else self._setup
        if first and first.metadata.analyzer and first.metadata.settings:
            require_same_analyzer(first.metadata.analyzer, instruments.info)
            plan = make_plan(setup, instruments.info, first.metadata.reused)
            instruments.configure(plan.ports)
            require_same_settings(first.metadata.settings, instruments.state)
        else:
            plan = require_ready(instruments, setup, Inputs(setup, simulated=station.simulated))
        count = len(samples) if isinstance(samples, tuple) else samples
        long = count is None or count > setup.calibration.check_every
        return CalibrationChecks(station, setup, plan, self._lot, long=long)

    def _emit_for_sample(self, event: events.Event) -> None:
        """Pass a run's events on, but say what holds for the whole lot only once."""
        if isinstance(event, events.Started):
            self._runs += 1
            event = event if self._runs == 1 else replace(event, instruments=())
        if isinstance(event, events.Started | events.StepStarted):
            self._starting = isinstance(event, events.Started)
        if isinstance(event, events.Notice) and self._starting:
            self._say_once(event)
        elif event is not ALL_SAVED:  # It would sound like the end of the lot.
            self._connect().emit(event)

    def _say_once(self, event: events.Event) -> None:
        if event not in self._said:
            self._said.add(event)
            self._emit(event)

    def _measure(self, name: str) -> None:
        lot, station = self._lot, self._station
        setup = self._setup_of(name)
        inputs = Inputs(setup, simulated=station.simulated)
        metadata = RunMetadata(simulated=station.simulated, practice=station.practice)
        line = lot.begin(name)
        try:
            with new_run(lot.path / line.folder, Manifest(setup, metadata).text()) as folder:
                manifest, recorder = start_run(self._station_for(line), setup, inputs, folder)
                self._finish(line, manifest, recorder)
        except Rewind as rewind:  # At its first prompt, so it has no sweep yet.
            lot.drop_if_blank(line)
            if rewind.answer is Answer.RETAKE:
                self._queue[:0] = [lot.finished[-1].sample, name]

    def _resume(self, line: Line) -> None:
        path = self._lot.path / line.folder
        with existing_run(path) as folder:
            manifest = read_manifest(path)
            if manifest is None:
                raise InputError(
                    f"{path} has lost its {names.MANIFEST}.",
                    remedy="Restore that file, or move the folder out of the lot.",
                )
            recorder = resume_run(
                manifest,
                folder,
                (),
                lambda: nullcontext(self._station_for(line, resumed=True)),
                self._emit,
            )
            self._finish(line, manifest, recorder)

    def _finish(self, line: Line, manifest: Manifest, recorder: Recorder) -> None:
        if line is self._lot.pending:
            self._warn_of_calibration(recorder.folder)
            self._lot.finish(line)
        self._measured.add(line.sample)
        self._results.solve(line, manifest, recorder, self._say_once)

    def _warn_of_calibration(self, folder: RunFolder) -> None:
        """Have a sample's own results tell of a check that the operator overruled."""
        if self._lot.checks and self._lot.checks[-1].event == "overruled":
            file = self._lot.checks[-1].file
            folder.note_overruled(f"The lot's calibration failed its last check ({file}).")

    def _station_for(self, line: Line, *, resumed: bool = False) -> Station:
        """Return the station, ready for a sample's run."""
        station, lot, name = self._station, self._lot, line.sample
        last = lot.finished[-1] if lot.finished else None
        if station.hands_free:
            readings = _direct_readings(lot.path / last.folder) if last and not resumed else {}
            station.hands_free.follow(readings, swapped=last is None or last.sample != name)
        choices = []
        if last and last.sample != name and not resumed:
            choices.append(Choice(Answer.RETAKE, f"Measure {last.sample} again first"))
        if self._samples is None and not resumed:
            choices.append(Choice(Answer.BACK, "Give another name"))
        of = f" of {self._samples}" * isinstance(self._samples, int)
        title = f"Sample {name}{' again' if name in self._measured else of}"
        is_first = self._runs == 0

        def opening(prompt: Prompt) -> Prompt:
            prompt = station.opening(prompt) if is_first else prompt
            instruction = f"{title}. {prompt.instruction}"
            return replace(prompt, instruction=instruction, choices=(*prompt.choices, *choices))

        return replace(station, opening=opening)

    def _bench_run(self) -> Path | None:
        """Return the run whose calibration and hybrid the next sample reuses, if there is one."""
        runs = (self._lot.path / line.folder for line in self._lot.since_calibration)
        return next((run for run in runs if (run / names.MANIFEST).is_file()), None)

    def _first_manifest(self) -> Manifest | None:
        """Return the first sample's. Its config names its own copies of the lot's files."""
        runs = (self._lot.path / line.folder for line in self._lot.finished)
        return next(filter(None, map(read_manifest, runs)), None)

    def _setup_of(self, name: str) -> Setup:
        run, first = self._bench_run(), self._first_manifest()
        data = as_data(first.setup if first else self._setup)
        data["antenna"] = data.get("antenna", {}) | {"name": name}
        calibration = data.get("calibration", {}) | {"run": None, "file": None}
        if run is None and any(check.event == "recalibrated" for check in self._lot.checks):
            data["calibration"] = calibration | {"source": "host"}
        if run is None:
            return load_setup(data)
        if (run / names.CALIBRATION).is_dir():
            # The lot has its own checks, which bear on the samples before them.
            data["calibration"] = calibration | {"source": "run", "run": run, "check": False}
        if "hybrid" in data:
            data["hybrid"] = {"source": "run", "run": run}
        return with_earlier_run(load_setup(data))


def _direct_readings(run: Path) -> dict[str, Complexes]:
    """Return the reflection in each of a run's direct readings, by file; none if one is damaged."""
    with suppress(InputError):
        return {
            path.relative_to(run).as_posix(): read_sweep(path).s[:, 0, 0]
            for path in sorted((run / names.DIRECT).rglob("*.s1p"))
        }
    return {}
