"""What a run folder says of itself: how it was made, and whether it is whole."""

import platform
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from vnactl.analysis.load import RunIndex
from vnactl.analysis.outcome import CALIBRATION_PLANE, Outcome
from vnactl.bench import AnalyzerState
from vnactl.config.loader import as_data
from vnactl.config.manifest import RunMetadata, yaml_text
from vnactl.config.models import Setup
from vnactl.diagnostics import OF_ONE_POSITION, Code, Finding, Severity
from vnactl.files import run_layout as names
from vnactl.files.journal import Journal
from vnactl.files.run_layout import files_in
from vnactl.solver.types import Reals
from vnactl.units import format_duration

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
        with_record(outcome, str(folder), **_metadata_record(metadata, journal), files=files),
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
        plane=_plane_as_moved(outcome.plane, metadata.settings, outcome.setup),
        findings=(*outcome.findings, *of_analyzer),
        notices=(*outcome.notices, *(metadata.settings.notices if metadata.settings else ())),
        true_efficiency=_truth(folder, outcome) if metadata.simulated else None,
    )


def check_analyzer(state: AnalyzerState, setup: Setup) -> list[Finding]:
    """Return what the analyzer's settings may do to a result."""
    findings = [Finding(Code.DRIVER_WARNING, (), warning) for warning in state.warnings]
    findings += [
        Finding(Code.DRIVER_NOTICE, (), n, severity=Severity.NOTICE) for n in state.notices
    ]
    moved = [str(each) for each in state.processing or () if each.moves_plane]
    # A calibration on the host, or standards in the antenna's place, absorb what the analyzer does.
    absorbed = setup.calibration.on_host or bool(setup.antenna.standards)
    absorbed = absorbed or (setup.hybrid is not None and setup.hybrid.source == "standards")
    if moved and setup.antenna.feed and not absorbed:
        cause = (
            f"The analyzer applies {' and '.join(moved)}, and antenna.feed removes a feed as well. "
            "If both describe the same cable it is corrected twice, and the efficiency reads high."
        )
        findings.append(Finding(Code.FEED_CORRECTED_TWICE, (), cause, "Switch one of them off."))
    return findings


def _plane_as_moved(plane: str, state: AnalyzerState | None, setup: Setup) -> str:
    """Name what the analyzer applies after its calibration, if that moves the reference plane."""
    moved = [each.name for each in (state and state.processing) or () if each.moves_plane]
    if not moved or setup.calibration.on_host:
        return plane
    return plane.replace(
        CALIBRATION_PLANE, f"{CALIBRATION_PLANE}, moved by its {' and '.join(moved)}"
    )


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


def _metadata_record(metadata: RunMetadata | None, journal: Journal) -> dict[str, Any]:
    if metadata is None or metadata.analyzer is None or metadata.settings is None:
        return {}
    settings = asdict(metadata.settings)
    if (processing := metadata.settings.processing) is not None:
        settings["processing"] = "; ".join(map(str, processing)) or "none"
    return {
        "started": metadata.started,
        "calibration": calibration_origin(metadata, journal),
        "instruments": {"analyzer": metadata.analyzer.identity, **metadata.stages},
        "settings": {
            k: v for k, v in settings.items() if v is not None and k not in ("warnings", "notices")
        },
        "versions": versions() | {f"{k} (at the bench)": v for k, v in metadata.versions.items()},
    }


def calibration_time(metadata: RunMetadata, journal: Journal) -> str:
    """Return when a run's calibration on the host was measured, in ISO 8601, if that is known."""
    if names.CALIBRATION in metadata.reused:
        return metadata.calibration_time
    steps = [file for file in journal.steps if file.startswith(f"{names.CALIBRATION}/")]
    return journal.current[steps[-1]].time if steps else ""


def calibration_origin(metadata: RunMetadata, journal: Journal) -> str:
    """Return a sentence on where a run's calibration came from, with its age if that is known."""
    if names.CALIBRATION in metadata.reused:
        origin = metadata.calibration_from or f"the run {metadata.reused_from}"
        return f"On the host, from {origin}. {_age(metadata.calibration_time, metadata.started)}"
    if calibration_time(metadata, journal):
        return "On the host, from standards that were measured in this run."
    state = metadata.settings
    if state is None or not state.corrected:
        raw = metadata.analyzer is not None and metadata.analyzer.raw
        return "None." if raw or (state and state.corrected is False) else "Not reported."
    return f"The analyzer's own{f' ({state.calibration})' * bool(state.calibration)}. {_age()}"


def _age(measured: str = "", used: str = "") -> str:
    try:
        age_s = (datetime.fromisoformat(used) - datetime.fromisoformat(measured)).total_seconds()
    except (TypeError, ValueError):
        return "Its age is not known."
    return f"It was {format_duration(max(age_s, 0.0))} old when this run began."


def _notices(metadata: RunMetadata | None, journal: Journal) -> Iterator[str]:
    if metadata and metadata.reused_from:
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
