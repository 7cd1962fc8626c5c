"""What a run folder says of itself: how it was made, and whether it is whole."""

import platform
from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from vnactl import diagnostics
from vnactl.analysis.load import RunIndex
from vnactl.analysis.outcome import Outcome
from vnactl.config.loader import as_data
from vnactl.config.manifest import RunMetadata, yaml_text
from vnactl.files import run_layout as names
from vnactl.files.journal import Journal
from vnactl.files.run_layout import files_in
from vnactl.solver.types import Reals


def versions(packages: Iterable[str] = ("vnactl", "numpy")) -> dict[str, str]:
    """Return the version of Python and of each package."""
    return {"python": platform.python_version()} | {p: metadata.version(p) for p in packages}


def with_record(outcome: Outcome, source: str, **more: Any) -> Outcome:
    """Return `outcome` with what it takes to work it out again."""
    config = yaml_text(as_data(outcome.setup))
    return replace(
        outcome, record={"source": source, "config": config, "versions": versions(), **more}
    )


def unfinished(folder: Path, facts: RunMetadata | None, journal: Journal) -> str:
    """Return a sentence if the run stopped before its end."""
    if facts is None or len(journal.steps) >= facts.steps:
        return ""
    if not journal.steps and any(files_in(folder)):  # Only the journal is gone.
        return ""
    return (
        f"The run is unfinished, with {len(journal.steps)} of its {facts.steps} sweeps. "
        f"Go on with `{names.resume_command(folder)}`."
    )


def with_history(
    outcome: Outcome, holdings: RunIndex, folder: Path, facts: RunMetadata | None, journal: Journal
) -> Outcome:
    """Return `outcome` with the run's record, and with warnings if its files are not as saved."""
    warnings = [*journal.altered().values(), unfinished(folder, facts, journal)]
    if facts and facts.steps:
        warnings.append(_unrecorded(holdings, journal))
    elif journal.steps:
        warnings.append(
            f"The run has lost its {names.MANIFEST}, and with it any feed cable, adapter or kit "
            "that its config named. Give them with --config."
        )
    if (folder / names.OVERRULED).is_file():
        warnings += (folder / names.OVERRULED).read_text("utf-8", errors="replace").splitlines()
    files = {file: entry.sha256 for file, entry in journal.current.items()}
    outcome = replace(
        with_record(outcome, str(folder), **_facts_record(facts), files=files),
        findings=(
            *(
                diagnostics.Finding(diagnostics.Code.OVERRULED, (), text)
                for text in warnings
                if text
            ),
            *outcome.findings,
        ),
        notices=(*outcome.notices, *_notices(facts, journal)),
    )
    if facts is None:
        return outcome
    twin = facts.analyzer is not None and facts.analyzer.simulated
    return replace(
        outcome,
        simulated=outcome.simulated or facts.simulated or twin,
        findings=(
            *outcome.findings,
            *(
                diagnostics.Finding(diagnostics.Code.DRIVER_WARNING, (), text)
                for text in (facts.settings.warnings if facts.settings else ())
            ),
        ),
        true_efficiency=_truth(folder, outcome) if facts.simulated else None,
    )


def _unrecorded(holdings: RunIndex, journal: Journal) -> str:
    layout = holdings.layout
    in_passes = (file for files in layout.passes.values() for file in files.values())
    files = filter(None, (layout.hybrid, *in_passes, *layout.direct.values()))
    strangers = [file for file in files if file not in journal.current]
    if not strangers:
        return ""
    more = f" The same goes for {len(strangers) - 1} more." if strangers[1:] else ""
    return f"{strangers[0]} is not in {names.JOURNAL}, so it may not be this run's own.{more}"


def _facts_record(facts: RunMetadata | None) -> dict[str, Any]:
    if facts is None or facts.analyzer is None or facts.settings is None:
        return {}
    settings = asdict(facts.settings)
    return {
        "started": facts.started,
        "instruments": {"analyzer": facts.analyzer.identity, **facts.stages},
        "settings": {k: v for k, v in settings.items() if v is not None and k != "warnings"},
        "versions": versions() | {f"{k} (at the bench)": v for k, v in facts.versions.items()},
    }


def _notices(facts: RunMetadata | None, journal: Journal) -> Iterator[str]:
    if facts and facts.reused:
        yield f"Reused from the run {facts.reused_from}: {', '.join(facts.reused)}."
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
