"""`lot`: sample after sample against the same limits."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache
from numbers import Integral
from pathlib import Path

from vnactl.api.arguments import Choices, Frequencies, PathLike, setup_from
from vnactl.api.measure import finish, new_name
from vnactl.api.station import (
    Display,
    RunOptions,
    open_station,
    options_for,
    require_drivers,
    with_user_interface,
)
from vnactl.bench import Analyzer, Operator, Stage
from vnactl.config.loader import Config, as_data, load_setup, read_document
from vnactl.config.manifest import Manifest, RunMetadata, read_manifest, yaml_text
from vnactl.config.models import Setup
from vnactl.errors import InputError, StorageError, VnactlError
from vnactl.files import atomic
from vnactl.files import run_layout as names
from vnactl.files.lot_folder import PAGE, TABLE, Line, LotFolder
from vnactl.files.run_folder import locked, new_run
from vnactl.report import text
from vnactl.report.lot import LotReport, sample_sentence
from vnactl.report.samples import Sample
from vnactl.session import events
from vnactl.session.instruments import Station
from vnactl.session.lot import LotSession, Samples, sample_name
from vnactl.session.prepare import Inputs
from vnactl.session.recorder import Recorder
from vnactl.session.reuse import with_earlier_run

_KEY = "samples"  # What a lot's request holds, and a run's does not.
_NAMED = "named"
_MOST_NAMES = 5000


@dataclass(frozen=True)
class Lot:
    """A lot's results.

    Attributes:
        samples: In the order of measuring, each with its `name`, its `verdict`, its `folder` within
            the lot's, and its `rows` of `lot.csv`. One that was measured again is there once.
        yield_share: The share of them that pass; `None` if the config sets no limit.
        headline: The yield, as a sentence.
        warnings: What bears on the whole lot, such as a calibration that drifted.
    """

    folder: Path
    samples: tuple[Sample, ...]
    yield_share: float | None
    headline: str
    warnings: tuple[str, ...]

    @property
    def table(self) -> Path:
        """The path of `lot.csv`."""
        return self.folder / TABLE

    @property
    def page(self) -> Path:
        """The path of `lot.html`."""
        return self.folder / PAGE


def lot(
    config: Config,
    out: PathLike | None = None,
    *,
    samples: int | Sequence[str] | None = None,
    simulate: bool = False,
    practice: bool = False,
    yes: bool = False,
    hands_free: bool = False,
    analyzer: Analyzer | None = None,
    stage: Stage | None = None,
    wall_stage: Stage | None = None,
    operator: Operator | None = None,
    listener: events.Listener | None = None,
    display: Display | None = None,
    trace: PathLike | None = None,
    name: str | None = None,
    at: Frequencies = (),
    report: bool = True,
) -> Lot:
    """Measure sample after sample with one calibration, as `vnactl lot` does.

    The arguments are those of `run`, but for these:

    Args:
        out: The lot's folder, which must be new or empty; by default a new one under `runs`.
        samples: How many there are, or their names. By default the operator names each.
        name: The lot's name, in place of the config's `antenna.name`.
        report: Also write each sample's `report.html`.
    """
    listed = _checked(samples)
    with setup_from(config) as given:
        setup = Choices(name=name, at=at).applied_to(with_earlier_run(given))
        asked = RunOptions(
            simulate,
            practice=practice,
            faults=True,
            yes=yes,
            hands_free=hands_free,
            operator=operator,
            analyzer=analyzer,
            stages={"stretcher": stage, "wall": wall_stage},
            listener=events.unheard if listener is None else listener,
            trace=trace,
        )
        options = options_for(setup, asked)
        Inputs(setup, simulated=options.simulated)  # A bad file is refused before a folder is made.
        data = as_data(setup)
        setup = load_setup(data | {"simulation": data.get("simulation", {}) | {"scatter": True}})
        metadata = RunMetadata(simulated=options.simulated, practice=options.practice)
        request = yaml_text({_KEY: listed or _NAMED}) + Manifest(setup, metadata).text()
        path = new_name(f"lot {setup.antenna.name}") if out is None else Path(out)
        with new_run(path, request):
            return _work(path, setup, listed, (), options, display, report=report)


def is_lot(path: Path) -> bool:
    """Whether a folder holds a lot, even one that never reached its instruments."""
    if (path / names.LOT).is_file():
        return True
    return (path / names.REQUEST).is_file() and _KEY in read_document(path / names.REQUEST).data


def resume_lot(
    path: Path, again: Sequence[str], options: RunOptions, display: Display | None, *, report: bool
) -> Lot:
    """Go on with a lot, and measure the samples named `again` once more."""
    with locked(path):
        file = names.LOT if (path / names.LOT).exists() else names.REQUEST
        manifest, saved = read_manifest(path, file), read_document(path / file).data.get(_KEY)
        count = int(saved) if isinstance(saved, str) and saved.isdecimal() else None
        if manifest is None or not (count or saved == _NAMED or isinstance(saved, list)):
            raise InputError(
                f"{path / file}: {_KEY} is damaged.",
                remedy=f"It should be a number, a list of names, or `{_NAMED}`.",
            )
        samples = _checked(saved) if isinstance(saved, list) else count
        metadata = manifest.metadata
        options = replace(options, simulated=metadata.simulated, practice=metadata.practice)
        return _work(path, manifest.setup, samples, again, options, display, report=report)


def _checked(samples: int | Sequence[str] | None) -> Samples:
    if samples is None:
        return None
    if isinstance(samples, Integral) and int(samples) > 0:
        return int(samples)
    if (
        isinstance(samples, str)
        or not isinstance(samples, Collection)
        or not 0 < len(samples) <= _MOST_NAMES
    ):
        raise InputError(
            "samples is neither a number of samples nor a list of their names.",
            remedy=f"Give a number from 1, or up to {_MOST_NAMES} names.",
        )
    listed = tuple(sample_name(str(name)) for name in samples)
    if not all(listed) or len(set(listed)) < len(listed):
        raise InputError(
            "samples holds an empty name, or one name twice.", remedy="Give each its own name."
        )
    return listed


def _work(
    path: Path,
    setup: Setup,
    samples: Samples,
    again: Sequence[str],
    options: RunOptions,
    display: Display | None,
    *,
    report: bool,
) -> Lot:
    """Measure whatever a locked lot lacks."""
    # Names come from a person even where the hands are simulated.
    asked = replace(options, practice=options.practice or samples is None)
    with with_user_interface(asked, display, path) as shown:
        person = shown.operator
        hands = person if options.practice or not options.simulated else None
        options = replace(shown, practice=options.practice, operator=hands)
        folder = LotFolder(path)
        results = _Results(folder, setup.antenna.name, options.listener, report=report)
        with results.published(), ExitStack() as stack:

            @cache
            def connect() -> Station:
                require_drivers(setup, options)
                return stack.enter_context(open_station(setup, options))

            session = LotSession(folder, setup, samples, connect, results, options.listener, person)
            session.run([sample_name(name) for name in again])
        done = results.lot()
        options.listener(events.Finished((done.headline, *done.warnings), done.page))
        return done


class _Results:
    """Solves each sample, and keeps the lot's table and page."""

    def __init__(
        self, folder: LotFolder, title: str, emit: events.Listener, *, report: bool
    ) -> None:
        self._folder, self._emit, self._with_reports = folder, emit, report
        self._report = LotReport(folder.path, title)
        self._unsolved: dict[str, str] = {}  # Why, by the sample's name.
        self._table_is_held = False

    def read(self, line: Line) -> bool:
        with suppress(InputError):
            self._report.add(line.sample, self._folder.path / line.folder)
            return True
        return False

    def solve(
        self, line: Line, manifest: Manifest, recorder: Recorder, say: events.Listener
    ) -> None:
        name = line.sample
        try:
            finish(manifest, recorder, events.unheard, report=self._with_reports)
            sample = self._report.add(name, self._folder.path / line.folder)
        except InputError as refusal:  # One dead sample must not hold up the rest.
            self._report.leave_out(name)
            self._unsolved[name] = f"{name} ({line.folder}/) has no result. {refusal.cause}"
            verdict, sentence = None, self._unsolved[name]
        else:
            self._unsolved.pop(name, None)
            verdict, sentence = sample.verdict, sample_sentence(sample)
            for warning in sample.warnings:
                say(events.Notice(warning, warning=True))
        self._write_table()
        self._emit(events.SampleFinished(name, verdict, sentence, self._yield_sentence()))

    @contextmanager
    def published(self) -> Iterator[None]:
        """Write the table and the page at the end, also after a pause or a fault."""
        try:
            yield
        except (VnactlError, KeyboardInterrupt):
            if self._report.samples:
                with suppress(StorageError):  # It would hide why the lot ended.
                    self._publish()
            raise
        self._publish()

    def lot(self) -> Lot:
        report, warnings = self._report, self._warnings()
        if self._table_is_held:
            command = names.resume_command(self._folder.path)
            warnings.append(f"{TABLE} is out of date. Close it, and run `{command}`.")
        return Lot(
            self._folder.path,
            report.samples,
            report.yield_share,
            self._yield_sentence(),
            tuple(warnings),
        )

    def _publish(self) -> None:
        self._write_table()
        self._report.write_page(self._warnings())

    def _write_table(self) -> None:
        try:
            self._report.write_table()
        except atomic.FileInUseError as error:
            if not self._table_is_held:
                later = "The lot goes on, and the table is brought up to date once it is closed."
                self._emit(events.Notice(f"{error.cause} {later}", warning=True))
            self._table_is_held = True
        else:
            self._table_is_held = False

    def _yield_sentence(self) -> str:
        left_out = f" That leaves out {text.count(len(self._unsolved), 'sample')} with no result."
        return self._report.yield_sentence() + left_out * bool(self._unsolved)

    def _warnings(self) -> list[str]:
        of_checks = [check.warning for check in self._folder.checks if check.warning]
        return [*of_checks, *self._unsolved.values()]
