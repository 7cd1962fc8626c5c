"""What a run folder says of itself: how it was made, and whether it is whole."""

import platform
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from vnactl.analysis.load import RunIndex
from vnactl.analysis.outcome import Outcome
from vnactl.bench import AnalyzerState
from vnactl.config.loader import as_data
from vnactl.config.manifest import RunMetadata, yaml_text
from vnactl.config.models import Setup
from vnactl.diagnostics import OF_ONE_POSITION, Code, Finding
from vnactl.files import run_layout as names
from vnactl.files.journal import Journal
from vnactl.files.run_layout import files_in
from vnactl.solver.types import Reals

_OVERRULED = re.compile(r"(Kept at (.+?): .*) \[(\w+)(?: (\w+))?\]")


def versions(packages: Iterable[str] = ("vnactl", "numpy")) -> dict[str, str]:
    """Return the version of Python and of each package."""
    return {"python": platform.python_version()} | {p: version(p) for p in packages}


def with_record(outcome: Outcome, source: str, **more: Any) -> Outcome:
    """Return `outcome` with what it takes to work it out again."""
    config = yaml_text(as_data(outcome.setup))
    return replace(
        outcome, record={"source": source, "config": config, "versions": versions(), **more}
    )


def unfinished(folder: Path, metadata: RunMetadata | None, journal: Journal) -> str:
    """Return a sentence if the run stopped before its end."""
    if metadata is None or len(journal.steps) >= metadata.steps:
        return ""
    if not journal.steps and any(files_in(folder)):  # Only the journal is gone.
        return ""
    return (
        f"The run is unfinished, with {len(journal.steps)} of its {metadata.steps} sweeps. "
        f"Go on with `{names.resume_command(folder)}`."
    )


def with_history(
    outcome: Outcome, index: RunIndex, folder: Path, metadata: RunMetadata | None, journal: Journal
) -> Outcome:
    """Return `outcome` with the run's record, and with findings on what befell the run."""
    files = {file: entry.sha256 for file, entry in journal.current.items()}
    outcome = replace(
        with_record(outcome, str(folder), **_metadata_record(metadata), files=files),
        findings=(
            *_check_files(index, folder, metadata, journal),
            *_overruled(folder, journal, outcome.findings),
            *outcome.findings,
        ),
        notices=(*outcome.notices, *_notices(metadata, journal)),
    )
    if metadata is None:
        return outcome
    twin = metadata.analyzer is not None and metadata.analyzer.simulated
    of_analyzer = check_analyzer(metadata.settings, outcome.setup) if metadata.settings else []
    return replace(
        outcome,
        simulated=outcome.simulated or metadata.simulated or twin,
        findings=(*outcome.findings, *of_analyzer),
        true_efficiency=_truth(folder, outcome) if metadata.simulated else None,
    )


def check_analyzer(state: AnalyzerState, setup: Setup) -> list[Finding]:
    """Return what the analyzer's settings may do to a result."""
    return [Finding(Code.DRIVER_WARNING, (), warning) for warning in state.warnings]


def overruled_line(finding: Finding, file: str, journal: Journal) -> str:
    """Return the line of `overruled.txt` for a finding that the operator kept at the sweep `file`.

    It ends in the finding's code and, if it is about a sweep, the start of that one's checksum.
    """
    saved = [journal.current[name] for name in finding.files if name in journal.current]
    file, checksum = (saved[-1].file, f" {saved[-1].sha256[:8]}") if saved else (file, "")
    return f"Kept at {file}: {finding.cause} {finding.remedy} [{finding.code}{checksum}]"


def _overruled(folder: Path, journal: Journal, found: Sequence[Finding]) -> Iterator[Finding]:
    """Yield what the operator kept, unless it was `found` again or its sweep was retaken."""
    path = folder / names.OVERRULED
    lines = path.read_text("utf-8", errors="replace").splitlines() if path.is_file() else []
    for line in filter(None, lines):
        marked = _OVERRULED.fullmatch(line)
        if marked is None:  # The first release wrote the sentence alone.
            yield Finding(Code.OVERRULED, (), line)
            continue
        sentence, file, code, checksum = marked.groups()
        same = OF_ONE_POSITION if code in OF_ONE_POSITION else (code,)
        entry = journal.current.get(file)
        retaken = checksum and not (entry and entry.sha256.startswith(checksum))
        if not retaken and not any(each.code in same and file in each.files for each in found):
            yield Finding(Code.OVERRULED, (), sentence)


def _check_files(
    index: RunIndex, folder: Path, metadata: RunMetadata | None, journal: Journal
) -> Iterator[Finding]:
    for cause in journal.altered().values():
        yield Finding(Code.FILE_ALTERED, (), cause)
    if cause := unfinished(folder, metadata, journal):
        yield Finding(Code.RUN_UNFINISHED, (), cause)
    layout = index.layout
    in_passes = (file for files in layout.passes.values() for file in files.values())
    files = filter(None, (layout.hybrid, *in_passes, *layout.direct.values()))
    unrecorded = [file for file in files if file not in journal.current]
    if not (metadata and metadata.steps) and journal.steps:
        cause = (
            f"The run has lost its {names.MANIFEST}, and with it any feed cable, adapter or kit "
            "that its config named."
        )
        yield Finding(Code.MANIFEST_LOST, (), cause, "Give them with --config.")
    elif metadata and metadata.steps and unrecorded:
        more = f" The same goes for {len(unrecorded) - 1} more." if unrecorded[1:] else ""
        cause = f"{unrecorded[0]} is not in {names.JOURNAL}, so it may not be this run's own.{more}"
        yield Finding(Code.FILE_UNRECORDED, (), cause)


def _metadata_record(metadata: RunMetadata | None) -> dict[str, Any]:
    if metadata is None or metadata.analyzer is None or metadata.settings is None:
        return {}
    settings = asdict(metadata.settings)
    return {
        "started": metadata.started,
        "instruments": {"analyzer": metadata.analyzer.identity, **metadata.stages},
        "settings": {k: v for k, v in settings.items() if v is not None and k != "warnings"},
        "versions": versions() | {f"{k} (at the bench)": v for k, v in metadata.versions.items()},
    }


def _notices(metadata: RunMetadata | None, journal: Journal) -> Iterator[str]:
    if metadata and metadata.reused:
        yield f"Reused from the run {metadata.reused_from}: {', '.join(metadata.reused)}."
    if journal.aside:
        yield f"Sweeps that were taken again are kept in {names.RETAKEN}/ ({len(journal.aside)})."
    if journal.damaged:
        yield f"Line {journal.damaged[0]} of {names.JOURNAL} is damaged, so its file is unchecked."


def _truth(folder: Path, outcome: Outcome) -> Reals | None:
    try:
        rows = (folder / names.TRUTH).read_text("ascii").splitlines()[1:] or ["none"]
        table = np.loadtxt(rows, delimiter=",", usecols=(0, 1), ndmin=2)
        return np.interp(outcome.main.reflections.frequency_hz, table[:, 0], table[:, 1])
    except (OSError, ValueError):
        return None  # It is only a line on a plot.
