"""`solve`, `wheeler` and `compare`: results from saved sweeps."""

import os
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from vnactl.analysis.assemble import BenchSweeps
from vnactl.analysis.evaluate import evaluate
from vnactl.analysis.load import RunIndex, find_files, read_direct, read_run
from vnactl.analysis.outcome import Outcome
from vnactl.analysis.provenance import unfinished, with_history, with_record
from vnactl.analysis.sweeps import Source
from vnactl.analysis.verification import assess
from vnactl.api.arguments import (
    Choices,
    FileOrNetwork,
    Frequencies,
    PathLike,
    as_source,
    setup_from,
)
from vnactl.api.result import Result
from vnactl.config.loader import Config, overlay
from vnactl.config.manifest import Manifest, read_manifest
from vnactl.config.models import Setup
from vnactl.errors import InputError, StorageError
from vnactl.files import run_layout as names
from vnactl.files.journal import Journal, checksum
from vnactl.files.run_folder import locked
from vnactl.files.run_layout import require_outside_runs, state_name
from vnactl.report.compare import Comparison
from vnactl.report.compare import compare as compare_results
from vnactl.report.files import SavedResult, load_results, results_folder
from vnactl.report.verification import write_verification
from vnactl.session.reuse import with_earlier_run


def solve(
    run: PathLike | Mapping[str, FileOrNetwork],
    config: Config | None = None,
    out: PathLike | None = None,
    *,
    method: str | None = None,
    formula: str | None = None,
    name: str | None = None,
    at: Frequencies = (),
    lossy_objects: bool = False,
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
        name: The antenna's name.
        at: Frequencies to report on, beside the config's targets.
        lossy_objects: A battery, a lossy housing or a hand was under the cap too.
        report: Also write `report.html`.
    """
    choices = Choices(method, formula, name, at, lossy_objects)
    with setup_from(config) as given:
        changes = with_earlier_run(given)
        if isinstance(run, Mapping):
            changes = choices.applied_to(changes)
            index = RunIndex.of({name: as_source(sweep) for name, sweep in run.items()})
            outcome = evaluate(read_run(find_files(index, changes), changes), changes)
            return _publish(with_record(outcome, "a mapping of sweeps"), out, report)
        folder = Path(run)
        if (folder / names.LOT).is_file():
            raise InputError(
                f"{folder} is a lot, and not one run.",
                remedy="Name one sample's folder in it. `vnactl resume` writes the lot's results.",
            )
        manifest = read_manifest(folder)
        if out is not None:
            require_outside_runs(Path(out), folder)
            return solve_folder(folder, manifest, changes, choices, out, report=report)
        try:
            with locked(folder) if manifest else nullcontext():
                return solve_folder(folder, manifest, changes, choices, report=report)
        except StorageError as error:
            error.remedy += " With --out, the results go elsewhere and the run is only read."
            raise


def solve_folder(
    folder: Path,
    manifest: Manifest | None,
    changes: Setup | None = None,
    choices: Choices | None = None,
    out: PathLike | None = None,
    *,
    report: bool = True,
) -> Result:
    """Solve a folder that the caller has locked, if it is to be written."""
    setup, metadata = (manifest.setup, manifest.metadata) if manifest else (Setup(), None)
    setup = overlay(setup, changes) if changes else setup
    setup = choices.applied_to(setup) if choices else setup
    index, journal = RunIndex.of(folder), Journal(folder)
    parts = find_files(index, setup, unfinished(folder, metadata, journal))
    bench = BenchSweeps.found_in(folder, setup.calibration.kit)
    outcome = evaluate(read_run(parts, setup), setup, bench)
    outcome = with_history(outcome, index, folder, metadata, journal)
    out = Path(folder / names.RESULTS if out is None else out)
    result = _publish(outcome, out, report)
    if setup.verification:
        assessment = assess(folder, outcome, setup.verification)
        result.verification = write_verification(assessment, out, page=report)
    return result


def wheeler(
    free: FileOrNetwork,
    *shields: "FileOrNetwork | list[FileOrNetwork] | tuple[FileOrNetwork, ...]",
    config: Config | None = None,
    out: PathLike | None = None,
    formula: str | None = None,
    standards: "FileOrNetwork | list[FileOrNetwork] | tuple[FileOrNetwork, ...]" = (),
    port: int | None = None,
    name: str | None = None,
    at: Frequencies = (),
    lossy_objects: bool = False,
    report: bool = True,
) -> Result:
    """Work out the efficiency from directly measured reflections, as `vnactl wheeler` does.

    Args:
        free: The antenna in free space.
        shields: The antenna under each cap or at each wall position, one by one or as a list.
        config: A file or mapping; its `antenna`, `cap`, `uncertainty` and `report` count.
        out: Where to write the results; by default nowhere.
        standards: Opens or shorts that were read in the antenna's place, in any order.
        port: The antenna's port in each file; by default the lowest that was measured.
        formula: One of `vnactl.FORMULAS`.
        name: The antenna's name.
        at: Frequencies to report on, beside the config's targets.
        lossy_objects: A battery, a lossy housing or a hand was under the cap too.
        report: Also write `report.html`.
    """
    listed = [
        one for given in shields for one in (given if isinstance(given, list | tuple) else [given])
    ]
    if not listed:
        raise InputError(
            "There is no reading under the cap.", remedy="Give one or more after `free`."
        )
    if out is not None:
        require_outside_runs(Path(out))
    sources = {names.FREE: as_source(free), **_named(map(as_source, listed))}
    read = map(as_source, standards if isinstance(standards, list | tuple) else [standards])
    in_its_place = {
        str(each) if isinstance(each, Path) else f"standard {number}": each
        for number, each in enumerate(read, 1)
    }
    with setup_from(config) as given:
        setup = Choices(None, formula, name, at, lossy_objects).applied_to(given)
        magnitudes_do = setup.report.formula == "power"
        measurement = read_direct(
            sources, setup, in_its_place, port=port, allow_magnitude_only=magnitudes_do
        )
        outcome = evaluate(measurement, setup)
    paths = (each for each in (*sources.values(), *in_its_place.values()) if isinstance(each, Path))
    files = {str(path): checksum(path) for path in paths}
    return _publish(with_record(outcome, ", ".join(files) or "networks", files=files), out, report)


def compare(
    *folders: PathLike,
    out: PathLike = "comparison.html",
    references: PathLike | Iterable[PathLike] = (),
) -> Comparison:
    """Set results side by side, as `vnactl compare` does.

    Args:
        folders: Run folders or result folders. One with sweeps alone is solved, and left as it is.
        out: A table if its name ends in `.csv`, else a page.
        references: Efficiency curves from a simulator or a chamber, to lay over the results.
    """
    if not folders:
        raise InputError("There is nothing to compare.", remedy="Name one or more run folders.")
    curves = [references] if isinstance(references, str | os.PathLike) else references
    return compare_results(
        [*map(Path, folders)], Path(out), references=[*map(Path, curves)], load=_results_of
    )


def _results_of(folder: Path) -> SavedResult:
    if results_folder(folder) or not folder.is_dir():
        return load_results(folder)
    with TemporaryDirectory() as scratch:
        solve(folder, out=scratch, report=False)
        return replace(load_results(Path(scratch)), folder=folder)


def _named(shields: Iterable[Source]) -> dict[str, Source]:
    """Name each cap as a run would, for its file or network."""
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
