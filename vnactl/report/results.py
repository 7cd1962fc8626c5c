"""The results folder."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from vnactl.analysis.outcome import Outcome
from vnactl.errors import InputError
from vnactl.files import atomic
from vnactl.files.network import read_sweep, touchstone_text
from vnactl.report import wording
from vnactl.report.columns import columns_of, csv_text, doubtful_points
from vnactl.report.grid import stretches
from vnactl.report.marks import REFLECTION_MARK, REPORT_MARK, bears
from vnactl.report.summary import summary

CSV_NAME = "efficiency.csv"
SUMMARY_NAME = "summary.json"
REPORT_NAME = "report.html"


def write_results(outcome: Outcome, out: Path, *, report: bool = True) -> Path | None:
    """Write the results into `out`, in place of earlier ones, and return the report's path.

    Raises:
        InputError: `out` is a file, or a measurement in it has a result's name.
        StorageError: The disk refused.
    """
    states = {out / name: state for state, name in enumerate(reflection_names(outcome))}
    with atomic.storing(out):
        _require_free(out, list(states))
        # Old files go first and the summary comes last, so that a crash cannot mix two results.
        for path in list(_earlier(out)):
            path.unlink(missing_ok=True)
    atomic.write_replacing(out / CSV_NAME, csv_text(columns_of(outcome)))
    for path, state in states.items():
        if text := _touchstone(outcome, state):
            atomic.write_replacing(path, text)
    content = json.dumps(summary(outcome), indent=2, allow_nan=False)
    atomic.write_replacing(out / SUMMARY_NAME, content + "\n")
    if not report:
        return None
    from vnactl.report.page import report_html

    atomic.write_replacing(out / REPORT_NAME, report_html(outcome))
    return out / REPORT_NAME


def reflection_names(outcome: Outcome) -> list[str]:
    """Return a file name for each state, distinct on any file system; none without phase."""
    if not outcome.has_phase:
        return []
    stems = {"free": "free", "cap": "cap"}
    for shield in outcome.shields[1:]:
        stem = plain = re.sub(r"[^\w.+-]+", "_", shield)[:48]
        copy = 1
        while stem.casefold() in stems:
            copy += 1
            stem = f"{plain}-{copy}"
        stems[stem.casefold()] = stem
    return [f"gamma_{stem}.s1p" for stem in stems.values()]


def reflection_comments(outcome: Outcome, state: int) -> list[str]:
    """Return lines that say what one state's reflection is."""
    reflections = outcome.main.reflections
    doubtful = wording.bands(stretches(reflections.frequency_hz, doubtful_points(reflections)))
    where = f"under the shield {outcome.shields[state - 1]}" if state else "in free space"
    return [
        *([wording.SIMULATED] if outcome.simulated else []),
        f"Antenna: {outcome.setup.antenna.name}, {where}",
        f"Route: {outcome.route}",
        f"Plane: {outcome.plane}",
        *([f"Flagged, and not to be trusted: {doubtful}"] if doubtful else []),
    ]


def _touchstone(outcome: Outcome, state: int) -> str:
    """Write one state's file; empty if it has no values. Touchstone cannot hold a NaN."""
    reflections = outcome.main.reflections
    known = np.isfinite(reflections.gamma[state])
    if not known.any():
        return ""
    comments = [REFLECTION_MARK, *reflection_comments(outcome, state)]
    if not known.all():
        comments.append(f"Left out, for want of a value: {wording.count((~known).sum(), 'point')}")
    return touchstone_text(
        reflections.frequency_hz[known], reflections.gamma[state, known], comments
    )


def _require_free(out: Path, reflection_paths: list[Path]) -> None:
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file, not a folder.", remedy="Name a folder for the results.")
    for path in reflection_paths:
        if path.exists() and not bears(path, REFLECTION_MARK) and _is_sweep(path):
            raise InputError(
                f"{path} is a sweep that vnactl did not write, and a result would replace it.",
                remedy="Choose another folder for the results, or rename that file.",
            )


def _is_sweep(path: Path) -> bool:
    try:
        read_sweep(path)
    except InputError:
        return False
    return True


def _earlier(out: Path) -> Iterator[Path]:
    if bears(out / REPORT_NAME, REPORT_MARK):
        yield out / REPORT_NAME
    if (out / SUMMARY_NAME).is_file():
        yield out / SUMMARY_NAME
    yield from (path for path in out.glob("gamma_*.s1p") if bears(path, REFLECTION_MARK))
