"""The reference pass: which sweeps it pairs with, and what it shows of the stretcher."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vnactl.solver.hybrid.offsets import Pairing, Rows
from vnactl.solver.hybrid.screening import Screening, screen
from vnactl.solver.hybrid.stretcher import Stretcher, find_scale
from vnactl.solver.types import ErrorModel, Pass, Reals

_SAME_POSITION_MM = 1e-4
_SURVEY_POINTS = 24
_UNMODELLED = 4e-3  # The share of the radius by which a sound line's loss takes it off its circle.


@dataclass(frozen=True, eq=False)
class Paired:
    """The sweeps of a pass that have a partner in the reference pass."""

    measured: Pass
    rows: Rows
    partners: Rows


def pair(measured: Pass, reference: Pass) -> Paired:
    """Match sweeps by position."""
    distance = np.abs(measured.positions_mm[:, None] - reference.positions_mm)
    rows = np.flatnonzero(distance.min(axis=1) < _SAME_POSITION_MM)
    return Paired(measured, rows, distance.argmin(axis=1)[rows])


@dataclass(frozen=True, eq=False)
class Survey:
    """The reference pass against its positions' names.

    Attributes:
        slips_mm: How much further out than its name each sweep stood; NaN if it fits nowhere.
    """

    reference: Pass
    stretcher: Stretcher
    slips_mm: Reals


def survey(frequency_hz: Reals, reference: Pass, columns: Rows) -> Survey:
    """Learn the stretcher's scale and mismatch from the reference pass at some frequencies."""
    positions_mm = reference.positions_mm
    slips_mm = np.zeros_like(positions_mm)
    scale, rows = 1.0, np.arange(len(positions_mm))
    if columns.size:
        columns = columns[:: -(-columns.size // _SURVEY_POINTS)]
        values = reference.values[:, columns]
        scale = find_scale(frequency_hz[columns], positions_mm, values)
        line = Stretcher.ideal(frequency_hz[columns], scale)
        pairing = Pairing(line, line.phasors(positions_mm), values, line.pole, _UNMODELLED)
        found = screen(pairing, float(np.ptp(positions_mm)), ErrorModel(position_mm=1.0))
        rows = found.rows
        slips_mm[rows] = found.offsets_mm
        for row, slip_mm in found.faults.items():
            slips_mm[row] = np.nan if slip_mm is None else slip_mm
        trend = _median_slope(positions_mm[rows], found.offsets_mm)
        scale *= 1 + trend
        slips_mm = (slips_mm - trend * positions_mm) / (1 + trend)
        slips_mm -= np.median(slips_mm[rows])
    line = Stretcher.ideal(frequency_hz, scale)
    stretcher = line.fitted((positions_mm + slips_mm)[rows], reference.values[rows])
    return Survey(reference, stretcher, slips_mm)


def resurvey(
    frequency_hz: Reals,
    first: Survey,
    columns: Rows,
    passes: Sequence[Paired],
    screenings: Sequence[Screening],
) -> Survey:
    """Learn the stretcher again without the positions at which every pass found a fault."""
    reference = first.reference
    sound = np.unique(
        np.concatenate(
            [
                np.delete(paired.partners, list(screening.faults))
                for paired, screening in zip(passes, screenings, strict=True)
                if paired.measured is not reference
            ]
        )
    )
    if not 3 <= len(sound) < len(reference.positions_mm):
        return first
    rest = Pass(reference.name, reference.positions_mm[sound], reference.values[sound])
    return replace(first, stretcher=survey(frequency_hz, rest, columns).stretcher)


def _median_slope(x: Reals, y: Reals) -> float:
    """Return the Theil-Sen slope, within the range that the search for the scale can miss by."""
    first, second = np.triu_indices(len(x), 1)
    slope = np.median((y[second] - y[first]) / (x[second] - x[first]))
    return float(np.clip(np.nan_to_num(slope), -0.5, 0.5))
