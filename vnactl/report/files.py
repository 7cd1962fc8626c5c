"""The results folder: `efficiency.csv`, `summary.json` and the reflections, written and read."""

import csv
import io
import json
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError

from vnactl.analysis.outcome import Outcome
from vnactl.errors import InputError
from vnactl.files import atomic
from vnactl.files.network import as_sweep, touchstone_text
from vnactl.files.run_layout import RESULTS, safe_name
from vnactl.files.text import read_text
from vnactl.limits import MAX_FILE_BYTES
from vnactl.report import text
from vnactl.report.curves import Columns, Point, ranges
from vnactl.report.summary import BudgetEntry, Summary, reflections_at
from vnactl.report.targets import Limit, TargetResult, Verdict
from vnactl.solver.types import Reals

CSV_NAME = "efficiency.csv"
SUMMARY_NAME = "summary.json"
REPORT_NAME = "report.html"
SUMMARY_FORMAT = 1

_NUMBER_COLUMNS = (
    "frequency_hz",
    "efficiency",
    "efficiency_u95",
    "efficiency_power",
    "efficiency_direct",
    "total_efficiency",
    "gamma_free_re",
    "gamma_free_im",
    "gamma_cap_re",
    "gamma_cap_im",
)
_TOTAL_U95 = "total_efficiency_u95"  # It follows the flags, and older results lack it.
_MAY_BE_EMPTY = ("efficiency_direct", "gamma_")
_MOST_RANGES = 100
_HEAD_BYTES = 256
_WRITE_AGAIN = "Write the results again with `vnactl solve` or `vnactl wheeler`."


def write_results(summary: Summary, out: Path, *, report: bool = True) -> Path | None:
    """Write a result's files. Earlier results stay whole until all the new ones can replace them.

    Args:
        summary: What to write.
        out: The folder, which is made if need be.
        report: Whether to write `report.html` too.

    Returns:
        The report's path, if there is one.

    Raises:
        InputError: `out` is a file, or a measurement in it has a result's name.
        StorageError: The disk refused, or another program holds one of the files open.
    """
    reflection_paths = [out / name for name in _reflection_names(summary.outcome)]
    with atomic.storing(out):
        _require_free(out, reflection_paths)
        earlier = list(_earlier_results(out))
    contents: dict[Path, str | bytes] = {out / CSV_NAME: _csv_text(summary.columns)}
    for state, path in enumerate(reflection_paths):
        if touchstone := _touchstone(summary, state):
            contents[path] = touchstone
    if report:
        from vnactl.report.html import report_html

        contents[out / REPORT_NAME] = report_html(summary)
    as_json = json.dumps(summary_json(summary), indent=2, allow_nan=False)
    atomic.replace_all({**contents, out / SUMMARY_NAME: as_json + "\n"}, remove=earlier)
    return out / REPORT_NAME if report else None


def has_mark(path: Path, mark: str) -> bool:
    """Return whether `path` is a regular file with `mark` at its head, and so is vnactl's own."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return mark.encode() in file.read(_HEAD_BYTES)
    except OSError:
        return False


def _require_free(out: Path, reflection_paths: list[Path]) -> None:
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file, not a folder.", remedy="Name a folder for the results.")
    for path in reflection_paths:
        if path.exists() and not has_mark(path, text.REFLECTION_MARK) and _is_sweep(path):
            raise InputError(
                f"{path} is a sweep that vnactl did not write, and a result would replace it.",
                remedy="Choose another folder for the results, or rename that file.",
            )


def _is_sweep(path: Path) -> bool:
    try:
        as_sweep(path)
    except InputError:
        return False
    return True


def _earlier_results(out: Path) -> Iterator[Path]:
    """Yield the files of earlier results that new ones might lack."""
    if has_mark(out / REPORT_NAME, text.page_mark("report")):
        yield out / REPORT_NAME
    yield from (path for path in out.glob("gamma_*.s1p") if has_mark(path, text.REFLECTION_MARK))


def _reflection_names(outcome: Outcome) -> list[str]:
    """Return a file name for each state, distinct on any file system; none without phase."""
    if not outcome.has_phase:
        return []
    stems = ["free", "cap"]
    for shield in outcome.shields[1:]:
        stems.append(safe_name(shield, stems))
    return [f"gamma_{stem}.s1p" for stem in stems]


def _touchstone(summary: Summary, state: int) -> str:
    """Write one state's file; empty if it has no values. Touchstone cannot hold a NaN."""
    reflections = summary.outcome.main.reflections
    known = np.isfinite(reflections.gamma[state])
    if not known.any():
        return ""
    comments = [text.REFLECTION_MARK, *text.reflection_comments(summary, state)]
    if not known.all():
        comments.append(f"Left out, for want of a value: {text.count((~known).sum(), 'point')}")
    return touchstone_text(
        reflections.frequency_hz[known], reflections.gamma[state, known], comments
    )


def _csv_text(columns: Columns) -> str:
    """Write `efficiency.csv`. What was not measured is empty; what has no value is `nan`."""
    formats, cells = [], []
    for name in _NUMBER_COLUMNS:
        values = _numbers(columns, name)
        if name.startswith(_MAY_BE_EMPTY) and np.isnan(values).all():
            formats.append("")
        else:
            formats.append("%.17g" if name == "frequency_hz" else "%.12g")
            cells.append(values.tolist())
    cells += [columns.flags.tolist(), columns.total_efficiency_u95.tolist()]
    row = ",".join(formats) + ",%s,%.12g\n"
    header = ",".join((*_NUMBER_COLUMNS, "flags", _TOTAL_U95))
    return f"{header}\n" + "".join(row % values for values in zip(*cells, strict=True))


def _numbers(columns: Columns, name: str) -> Reals:
    whole, _, part = name.rpartition("_")
    values: Reals = (
        getattr(getattr(columns, whole), "real" if part == "re" else "imag")
        if part in ("re", "im")
        else getattr(columns, name)
    )
    return values


def summary_json(summary: Summary) -> dict[str, Any]:
    """Return what `summary.json` holds, as plain values. A number that has no value is `None`."""
    outcome, grid_hz, direct = summary.outcome, summary.curves.frequency_hz, summary.direct
    estimate, solution = outcome.main.estimate, outcome.solution
    content = {
        "format": SUMMARY_FORMAT,
        "antenna": outcome.setup.antenna.name,
        "simulated": outcome.simulated,
        "headlines": text.headlines(summary),
        "verdict": summary.verdict,
        "resonance": _answer_json(summary, summary.best),
        "resonances": [_answer_json(summary, each) for each in summary.resonances],
        "targets": [_answer_json(summary, each) for each in summary.targets],
        "formula": estimate.formula,
        "formula_reason": estimate.reason,
        "method": solution and solution.method,
        "route": outcome.route,
        "plane": outcome.plane,
        "shields": outcome.shields,
        "has_phase": outcome.has_phase,
        "lossy_objects_declared": estimate.lossy_objects_declared,
        "lossy_objects_seen": estimate.lossy_objects_seen,
        "start_hz": grid_hz[0],
        "stop_hz": grid_hz[-1],
        "points": grid_hz.size,
        "unflagged_points": summary.curves.efficiency.trusted.sum(),
        "flags": {
            flag.word: {"points": flag.points, "ranges_hz": flag.ranges_hz[:_MOST_RANGES]}
            for flag in summary.flags
        },
        "power_parts_hz": ranges(grid_hz, summary.classic_differs)[:_MOST_RANGES],
        "cap_modes": [asdict(mode) for mode in outcome.modes],
        "budget": _budget_json(summary.budget),
        "budget_direct": direct and _budget_json(summary.budget_direct),
        "improve_first": summary.largest_source and summary.largest_source.source,
        "advice": text.improve_first(summary) or None,
        "reflections": reflections_at(outcome.main, summary.best_index),
        "reflections_direct": direct and reflections_at(direct, summary.best_index),
        "noise": solution and solution.noise,
        "agreement": summary.agreement and asdict(summary.agreement),
        "truth": summary.truth and asdict(summary.truth),
        "suspects": [asdict(outlier) for outlier in (solution.outliers if solution else ())],
        "warnings": outcome.warnings,
        "notices": summary.notices,
        "record": outcome.record,
    }
    return {key: _plain(value) for key, value in content.items()}


def _answer_json(summary: Summary, answer: TargetResult) -> dict[str, Any]:
    return {
        "name": answer.name,
        "start_hz": answer.start_hz,
        "stop_hz": answer.stop_hz,
        **_point_json(answer.point),
        "mean_efficiency": answer.mean,
        "trusted": answer.covered and not answer.flags,
        "flags": answer.flags,
        "next_step": text.next_step(summary, answer) or None,
        **{limit.value: answer.bound(limit) for limit in Limit},
        "verdict": answer.verdict,
        "verdict_reason": text.grounds(answer) or None,
        "limits": {
            each.limit.value: {
                "verdict": each.verdict,
                "frequency_hz": each.point and each.point.frequency_hz,
            }
            for each in answer.decisions
        },
    }


def _point_json(point: Point | None) -> dict[str, float | None]:
    direct = point.direct if point else None
    return {
        "frequency_hz": point.frequency_hz if point else None,
        "efficiency": point.efficiency.value if point else None,
        "efficiency_u95": point.efficiency.u95 if point else None,
        "efficiency_db": text.to_db(point.efficiency.value) if point else None,
        "efficiency_power": point.classic if point else None,
        "efficiency_direct": direct.value if direct else None,
        "efficiency_direct_u95": direct.u95 if direct else None,
        "total_efficiency": point.total.value if point else None,
        "total_efficiency_u95": point.total.u95 if point else None,
        "s11_db": 2 * text.to_db(point.match.value) if point else None,
    }


def _budget_json(budget: Iterable[BudgetEntry]) -> dict[str, dict[str, float]]:
    return {
        entry.source: {key: value for key, value in asdict(entry).items() if key != "source"}
        for entry in budget
    }


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        return _plain(value.item())
    return None if isinstance(value, float) and not math.isfinite(value) else value


class SavedAnswer(BaseModel):
    """The part of an answer in `summary.json` that is read back. Early ones lack some keys."""

    name: str
    start_hz: float
    stop_hz: float
    flags: tuple[str, ...]
    verdict: Verdict | None
    verdict_reason: str | None = None
    minimum: float | None
    minimum_total: float | None = None
    maximum_s11: float | None = None


class SavedSummary(BaseModel):
    """The part of `summary.json` that is read back."""

    format: int
    antenna: str
    simulated: bool
    formula: str
    plane: str
    verdict: Verdict | None
    resonance: SavedAnswer
    resonances: tuple[SavedAnswer, ...] = ()
    targets: tuple[SavedAnswer, ...]
    warnings: tuple[str, ...]
    record: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class SavedResult:
    """A result as its files hold it, with the folder by which the user named it."""

    folder: Path
    summary: SavedSummary
    columns: Columns


def results_folder(folder: Path) -> Path | None:
    """Return `folder`, or a run folder's `results`, whichever holds results."""
    return next((at for at in (folder, folder / RESULTS) if (at / CSV_NAME).is_file()), None)


def load_results(folder: Path) -> SavedResult:
    """Read the results of a run folder or a results folder, written by any release.

    Raises:
        InputError: There are none, or a file is damaged.
    """
    found = results_folder(folder)
    if found is None:
        raise InputError(
            f"{folder} is not a folder of results.",
            remedy="Name a run folder, or a folder that `solve` or `wheeler` wrote with --out.",
        )
    return SavedResult(folder, _read_summary(found / SUMMARY_NAME), _read_columns(found / CSV_NAME))


def _read_summary(path: Path) -> SavedSummary:
    if not path.exists():
        raise InputError(f"{path} is missing.", remedy=_WRITE_AGAIN)
    try:
        # Pydantic's own parser refuses the escapes of a file's name that is not Unicode.
        saved = SavedSummary.model_validate(json.loads(read_text(path, max_bytes=MAX_FILE_BYTES)))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not a summary ({error}).", remedy=_WRITE_AGAIN) from None
    except ValidationError as error:
        first = error.errors()[0]
        fault = ": ".join([*map(str, first["loc"]), first["msg"]])
        raise InputError(f"{path} is not a summary ({fault}).", remedy=_WRITE_AGAIN) from None
    if saved.format > SUMMARY_FORMAT:
        raise InputError(f"{path} comes from a newer vnactl.", remedy="Upgrade vnactl.")
    return saved


def _read_columns(path: Path) -> Columns:
    reader = csv.DictReader(io.StringIO(read_text(path, max_bytes=MAX_FILE_BYTES)))
    rows, flags = [], []
    try:
        for row in reader:
            cells = [*(row[name] for name in _NUMBER_COLUMNS), row.get(_TOTAL_U95, "")]
            rows.append([float(cell.strip() or "nan") for cell in cells])
            flags.append(row["flags"].strip())
    except KeyError as missing:
        raise InputError(f"{path} has no column {missing}.", remedy=_WRITE_AGAIN) from None
    except (ValueError, AttributeError, csv.Error):
        raise InputError(
            f"{path}, line {reader.line_num}: the row is cut short, or holds text for a number.",
            remedy=_WRITE_AGAIN,
        ) from None
    table = np.array(rows, dtype=np.float64).reshape(-1, len(_NUMBER_COLUMNS) + 1)
    frequency_hz, value, u95, power, direct, total = table[:, :6].T
    if not (rows and np.isfinite(frequency_hz).all() and (np.diff(frequency_hz) > 0).all()):
        raise InputError(f"{path} holds no rising list of frequencies.", remedy=_WRITE_AGAIN)
    free, cap = table[:, 6:10].copy().view(np.complex128).T
    return Columns(
        frequency_hz, value, u95, power, direct, total, free, cap, np.array(flags), table[:, 10]
    )
