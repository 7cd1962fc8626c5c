"""Deciding whether a sweep or its partner in the reference pass is at fault."""

from collections.abc import Sequence

import numpy as np

from vnactl.solver.hybrid.survey import Paired, Survey
from vnactl.solver.types import Outlier

_RUN = 3
_SELF_CHECKING = 6


def blame(
    passes: Sequence[Paired], faults: Sequence[dict[int, float | None]], surveyed: Survey
) -> tuple[Outlier, ...]:
    """Name each faulty sweep, or its partner in the reference pass if the fault is that one's."""
    if not any(faults):
        return ()
    outliers = []
    # Two passes may share one slip by habit, but a run of them is the reference's skipped step.
    # And with few positions the reference cannot vouch for itself.
    others = [
        set(paired.partners[list(by_row)].tolist())
        for paired, by_row in zip(passes, faults, strict=True)
        if paired.measured is not surveyed.reference
    ]
    few = len(surveyed.reference.positions_mm) < _SELF_CHECKING
    quorum = 2 if few or len(set.intersection(*others)) >= _RUN else 3
    for partner, position_mm in enumerate(surveyed.reference.positions_mm.tolist()):
        witnesses = [
            (paired.measured, by_row, int(row))
            for paired, by_row in zip(passes, faults, strict=True)
            if paired.measured is not surveyed.reference
            for row in np.flatnonzero(paired.partners == partner)
        ]
        seen = [(measured, by_row[row]) for measured, by_row, row in witnesses if row in by_row]
        if not seen:
            continue
        slips = [slip_mm for _, slip_mm in seen if slip_mm is not None]
        slip_mm = -float(np.median(slips)) if len(slips) == len(seen) else None
        own_mm = surveyed.slips_mm[partner]
        if slip_mm is None:
            in_reference = np.isnan(own_mm) or len(seen) >= max(2, len(witnesses) / 2)
        else:
            in_reference = np.isnan(own_mm) or own_mm / slip_mm > 0.5
        in_reference |= len(seen) == len(witnesses) >= quorum
        for measured, slip in [(surveyed.reference, slip_mm)] if in_reference else seen:
            outliers.append(Outlier(measured.name, position_mm, _cause(slip)))
    return tuple(outliers)


def _cause(slip_mm: float | None) -> str:
    if slip_mm is None:
        return "it lies off the circle of the other sweeps, as after a bad contact"
    side = "out" if slip_mm > 0 else "in"
    return f"the stretcher stood {abs(slip_mm):.1f} mm further {side} than its name says"
