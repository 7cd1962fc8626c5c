"""Results read back from their folders."""

import csv
import io
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError

from vnactl.errors import InputError
from vnactl.files.text import read_text
from vnactl.limits import MAX_FILE_BYTES
from vnactl.report.columns import NUMBER_COLUMNS, Columns
from vnactl.report.results import CSV_NAME, SUMMARY_NAME
from vnactl.report.summary import SUMMARY_FORMAT

_WRITE_AGAIN = "Write the results again with `vnactl solve` or `vnactl wheeler`."


class _Resonance(BaseModel):
    frequency_hz: float


class Brief(BaseModel):
    """The part of `summary.json` that a comparison needs."""

    format: int
    antenna: str
    simulated: bool
    formula: str
    plane: str
    resonance: _Resonance
    warnings: tuple[str, ...]
    record: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Saved:
    """One result, with the folder by which the user named it."""

    folder: Path
    brief: Brief
    columns: Columns


def results_folder(folder: Path) -> Path | None:
    """Return `folder`, or a run folder's `results`, whichever holds results."""
    return next((at for at in (folder, folder / "results") if (at / CSV_NAME).is_file()), None)


def load_saved(folder: Path) -> Saved:
    """Read the results of a run folder or a results folder."""
    found = results_folder(folder)
    if found is None:
        raise InputError(
            f"{folder} is not a folder of results.",
            remedy="Name a run folder, or a folder that `solve` or `wheeler` wrote with --out.",
        )
    return Saved(folder, _read_brief(found / SUMMARY_NAME), _read_columns(found / CSV_NAME))


def _read_brief(path: Path) -> Brief:
    if not path.exists():
        raise InputError(f"{path} is missing.", remedy=_WRITE_AGAIN)
    try:
        brief = Brief.model_validate_json(read_text(path, max_bytes=MAX_FILE_BYTES))
    except ValidationError as error:
        first = error.errors()[0]
        fault = ": ".join([*map(str, first["loc"]), first["msg"]])
        raise InputError(f"{path} is not a summary ({fault}).", remedy=_WRITE_AGAIN) from None
    if brief.format > SUMMARY_FORMAT:
        raise InputError(f"{path} comes from a newer vnactl.", remedy="Upgrade vnactl.")
    return brief


def _read_columns(path: Path) -> Columns:
    reader = csv.DictReader(io.StringIO(read_text(path, max_bytes=MAX_FILE_BYTES)))
    rows, flags = [], []
    try:
        for row in reader:
            rows.append([float(row[name].strip() or "nan") for name in NUMBER_COLUMNS])
            flags.append(row["flags"].strip())
    except KeyError as missing:
        raise InputError(f"{path} has no column {missing}.", remedy=_WRITE_AGAIN) from None
    except (ValueError, AttributeError, csv.Error):
        raise InputError(
            f"{path}, line {reader.line_num}: the row is cut short, or holds text for a number.",
            remedy=_WRITE_AGAIN,
        ) from None
    table = np.array(rows, dtype=np.float64).reshape(-1, len(NUMBER_COLUMNS))
    frequency_hz, value, u95, power, direct, total = table[:, :6].T
    if not (rows and np.isfinite(frequency_hz).all() and (np.diff(frequency_hz) > 0).all()):
        raise InputError(f"{path} holds no rising list of frequencies.", remedy=_WRITE_AGAIN)
    free, cap = table[:, 6:].copy().view(np.complex128).T
    return Columns(frequency_hz, value, u95, power, direct, total, free, cap, np.array(flags))
