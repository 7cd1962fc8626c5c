"""Results from saved sweeps."""

from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from pathlib import Path

from vnactl.analysis.assemble import BenchSweeps
from vnactl.analysis.evaluate import evaluate
from vnactl.analysis.load import RunIndex, find_files, read_direct, read_run
from vnactl.analysis.outcome import Outcome
from vnactl.analysis.provenance import unfinished, with_history, with_record
from vnactl.analysis.sweeps import Source
from vnactl.api.arguments import FileOrNetwork, PathLike, as_source, setup_from, with_choices
from vnactl.api.result import Result
from vnactl.config.loader import Config, overlay
from vnactl.config.manifest import Manifest, read_manifest
from vnactl.config.models import Setup
from vnactl.errors import InputError, StorageError
from vnactl.files import run_layout as names
from vnactl.files.journal import Journal, checksum
from vnactl.files.run_folder import locked
from vnactl.files.run_layout import require_outside_runs, state_name
from vnactl.session.prepare import with_earlier_run


def solve(
    run: PathLike | Mapping[str, FileOrNetwork],
    config: Config | None = None,
    out: PathLike | None = None,
    *,
    method: str | None = None,
    formula: str | None = None,
    report: bool = True,
) -> Result:
    """Work out a run's results, as `vnactl solve` does.

    Args:
        run: A run folder, or its files and networks under names such as `free/05.0mm.s2p`.
        config: A file or mapping whose keys replace those of the run's own config.
        out: Where to write the results; by default the folder's `results`, and for a mapping
            nowhere. With it, the run is only read.
        method: `joint` or `circle`.
        formula: One of `vnactl.FORMULAS`.
        report: Also write `report.html`.
    """
    with setup_from(config) as given:
        changes = with_choices(with_earlier_run(given), method, formula)
        if isinstance(run, Mapping):
            index = RunIndex.of({name: as_source(sweep) for name, sweep in run.items()})
            outcome = evaluate(read_run(find_files(index, changes), changes), changes)
            return _publish(with_record(outcome, "a mapping of sweeps"), out, report)
        folder = Path(run)
        manifest = read_manifest(folder)
        if out is not None:
            require_outside_runs(Path(out), folder)
            return solve_folder(folder, manifest, changes, out, report=report)
        try:
            with locked(folder) if manifest else nullcontext():
                return solve_folder(folder, manifest, changes, report=report)
        except StorageError as error:
            error.remedy += " With --out, the results go elsewhere and the run is only read."
            raise


def solve_folder(
    folder: Path,
    manifest: Manifest | None,
    changes: Setup | None = None,
    out: PathLike | None = None,
    *,
    report: bool = True,
) -> Result:
    """Solve a folder that the caller has locked, if it is to be written."""
    setup, metadata = (manifest.setup, manifest.metadata) if manifest else (Setup(), None)
    setup = overlay(setup, changes) if changes else setup
    index, journal = RunIndex.of(folder), Journal(folder)
    parts = find_files(index, setup, unfinished(folder, metadata, journal))
    bench = BenchSweeps.found_in(folder, setup.calibration.kit)
    outcome = evaluate(read_run(parts, setup), setup, bench)
    outcome = with_history(outcome, index, folder, metadata, journal)
    return _publish(outcome, folder / names.RESULTS if out is None else out, report)


def wheeler(
    free: FileOrNetwork,
    *shields: "FileOrNetwork | list[FileOrNetwork] | tuple[FileOrNetwork, ...]",
    config: Config | None = None,
    out: PathLike | None = None,
    formula: str | None = None,
    report: bool = True,
) -> Result:
    """Work out the efficiency from directly measured reflections, as `vnactl wheeler` does.

    Args:
        free: The antenna in free space.
        shields: The antenna under each cap or at each wall position, one by one or as a list.
        config: A file or mapping; its `antenna`, `cap`, `uncertainty` and `report` count.
        out: Where to write the results; by default nowhere.
        formula: One of `vnactl.FORMULAS`.
        report: Also write `report.html`.
    """
    listed = [
        one for given in shields for one in (given if isinstance(given, list | tuple) else [given])
    ]
    if not listed:
        raise InputError("There is no shielded reading.", remedy="Give one or more after `free`.")
    if out is not None:
        require_outside_runs(Path(out))
    sources = {names.FREE: as_source(free), **_named(map(as_source, listed))}
    with setup_from(config) as given:
        setup = with_choices(given, None, formula)
        magnitudes_do = setup.report.formula == "power"
        outcome = evaluate(read_direct(sources, setup, allow_magnitude_only=magnitudes_do), setup)
    files = {str(path): checksum(path) for path in sources.values() if isinstance(path, Path)}
    return _publish(with_record(outcome, ", ".join(files) or "networks", files=files), out, report)


def _named(shields: Iterable[Source]) -> dict[str, Source]:
    """Name each shield as a run would, for its file or network."""
    named: dict[str, Source] = {}
    for number, shield in enumerate(shields, 1):
        label = shield.stem if isinstance(shield, Path) else shield.name or ""
        name = state_name(label) or ""
        name = name if name.startswith(names.CAP) else names.cap_name(label.strip("-_ "))
        while name in named:
            name = f"{name}-{number}"
        named[name] = shield
    return named


def _publish(outcome: Outcome, out: PathLike | None, report: bool) -> Result:
    if out is None:
        return Result(outcome)
    result = Result(outcome, Path(out))
    result.save(out, report)
    return result
