"""The joint fit: every point of a pass, with a complex gain per pass and frequency."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vnactl.solver.circles import power
from vnactl.solver.hybrid.alignment import Paired, Survey, blame, pair, screen_pass, survey
from vnactl.solver.hybrid.arcs import short_arc
from vnactl.solver.hybrid.glitches import without_glitches
from vnactl.solver.hybrid.moebius import MoebiusFit, Regression
from vnactl.solver.hybrid.network import Network
from vnactl.solver.hybrid.nulls import Loads, loads_on
from vnactl.solver.hybrid.offsets import Rows
from vnactl.solver.hybrid.screening import Screening
from vnactl.solver.hybrid.standards import Poles, loads_among
from vnactl.solver.noise import residual_noise, trace_noise
from vnactl.solver.types import Complexes, ErrorModel, Mask, Pass, Reals, Suspect

_ALIGNMENT_POINTS = 128  # More frequencies would fix the offsets no better than they need be.


@dataclass(frozen=True, eq=False)
class JointFit:
    """The fitted passes. `fits` hold the sweeps that were kept, at the positions they had."""

    surveyed: Survey
    passes: Sequence[Paired]
    screenings: Sequence[Screening]
    fits: Sequence[MoebiusFit]
    loads: Loads
    noise: Reals
    short_arc: Mask
    suspects: tuple[Suspect, ...]


def fit_jointly(
    frequency_hz: Reals,
    known: Network | Complexes,
    reference: Pass,
    measured: Sequence[Pass],
    errors: ErrorModel,
) -> JointFit:
    """Fit passes that share positions with `reference`.

    Args:
        known: The bench; or the reflections of standards, which are then the last passes, and
            one of which is `reference`.
    """
    by_standards = not isinstance(known, Network)
    passes = [pair(one, reference) for one in measured]
    usable = np.flatnonzero(~short_arc(reference.values, curved=by_standards))
    columns = usable[:: max(1, -(-usable.size // _ALIGNMENT_POINTS))]
    surveyed = survey(frequency_hz, reference, columns)

    screenings = [Screening.blind(len(paired.rows), errors) for paired in passes]
    for _ in range(2):
        fits = [_fit(p, s, surveyed) for p, s in zip(passes, screenings, strict=True)]
        poles = _loads(known, fits, reference).pole
        screenings = [
            screen_pass(paired, surveyed, pole, columns, errors)
            for paired, pole in zip(passes, poles, strict=True)
        ]
        # A bad sweep spoils the first poles, so the passes are then screened again without it.
        if not any(screening.faults for screening in screenings):
            break

    fits, faults = [], []
    for paired, screening in zip(passes, screenings, strict=True):
        fit, rows = without_glitches(_fit(paired, screening, surveyed))
        fits.append(fit)
        faults.append(dict.fromkeys(screening.rows[rows].tolist()) | screening.faults)
    partners = [p.partners[s.rows] for p, s in zip(passes, screenings, strict=True)]
    loads = _loads(known, fits, reference)
    if not by_standards and any(not np.array_equal(rows, partners[0]) for rows in partners):
        fits = _straightened(fits, loads, reference, partners)
        loads = _loads(known, fits, reference)
    return JointFit(
        surveyed,
        passes,
        screenings,
        fits,
        loads,
        _noise(fits, reference),
        np.array([short_arc(fit.track, curved=by_standards) for fit in fits]),
        blame(passes, faults, surveyed),
    )


def _fit(paired: Paired, screening: Screening, surveyed: Survey) -> MoebiusFit:
    track = surveyed.reference.values[paired.partners[screening.rows]]
    if screening.offsets_mm.any():
        moved = surveyed.stretcher.slide(track, screening.offsets_mm)
        track = np.where(np.isfinite(moved), moved, track)
    return MoebiusFit(track, paired.measured.values[paired.rows[screening.rows]])


def _loads(known: Network | Complexes, fits: Sequence[MoebiusFit], reference: Pass) -> Loads:
    if isinstance(known, Network):
        return loads_on(known, fits)
    return loads_among(known, fits, Poles(fits, _noise(fits, reference)).value)


def _noise(fits: Sequence[MoebiusFit], reference: Pass) -> Reals:
    """Estimate the noise from what no Möbius map explains; calibration errors are such maps."""
    squares, freedom = np.zeros(reference.values.shape[1]), 0.0
    for fit in fits:
        if np.array_equal(fit.values[0], fit.track[0]):  # The standard that serves as reference.
            continue
        both = 1 + power(fit.straight[1])  # The reference's noise is in the residuals too.
        squares += power(fit.residuals(fit.best_pole)).sum(axis=0) / both
        freedom += max(len(fit.values) - 3 - (len(fit.values) - 1) / (2 * squares.size), 0)
    if freedom < 0.5:
        return np.full(squares.size, trace_noise(np.concatenate([fit.values for fit in fits])))
    return residual_noise(squares, freedom)


def _straightened(
    fits: Sequence[MoebiusFit], loads: Loads, reference: Pass, partners: Sequence[Rows]
) -> list[MoebiusFit]:
    """Take out of the reference the bend that calibration errors give every pass.

    Passes over different positions would otherwise each take a different error from it, and rim
    standards remove only what is common.
    """
    information = np.array([fit.information for fit in fits])
    excess = np.array([fit.best_pole for fit in fits]) - loads.pole
    bend = (information * excess).sum(axis=0) / information.sum(axis=0)
    used = np.unique(np.concatenate(partners))
    track = reference.values[used]
    loading = 1 - loads.pole.mean(axis=0) * track
    _, shape = Regression(track).fit(track * track / loading)
    change = np.nan_to_num(bend * shape * loading)
    return [
        MoebiusFit(fit.track + change[np.searchsorted(used, rows)], fit.values)
        for fit, rows in zip(fits, partners, strict=True)
    ]
