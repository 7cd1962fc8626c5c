"""The joint fit: every point of a pass, with a complex gain per pass and frequency."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vnactl.solver.hybrid.alignment import Alignment, align
from vnactl.solver.hybrid.blame import blame
from vnactl.solver.hybrid.glitches import without_glitches
from vnactl.solver.hybrid.moebius import Summary
from vnactl.solver.hybrid.nulls import Loads
from vnactl.solver.hybrid.standards import Known
from vnactl.solver.hybrid.survey import pair
from vnactl.solver.types import ErrorModel, Outlier, Pass, Reals
from vnactl.solver.uncertainty import residual_noise

_ENOUGH_POINTS = 8  # With fewer, the offsets take up much of the noise.


@dataclass(frozen=True, eq=False)
class JointFit:
    """The fitted passes.

    Attributes:
        fits: Of the sweeps that were kept, at the positions they had.
        noise: As the residuals show it, shape (n_freq,).
    """

    known: Known
    alignment: Alignment
    fits: Sequence[Summary]
    loads: Loads
    noise: Reals
    outliers: tuple[Outlier, ...]


def fit_jointly(
    frequency_hz: Reals, known: Known, reference: Pass, measured: Sequence[Pass], errors: ErrorModel
) -> JointFit:
    """Fit passes that share positions with `reference`.

    Standards at port 4 are the last passes, and one of them is `reference`.
    """
    passes = [pair(one, reference) for one in measured]
    alignment = align(frequency_hz, known, reference, passes, errors)
    fits, faults = [], []
    for index, found in enumerate(alignment.screenings):
        fit, glitched = without_glitches(alignment.fit(index))
        fits.append(fit.summary())
        faults.append(dict.fromkeys(found.rows[glitched].tolist()) | found.faults)
    noise = alignment.noise(fits)
    loads = known.loads(fits, noise)
    if len(fits) > 1 and all(fit.count == 3 for fit in fits):
        # Three points fit any Möbius map, so a bad one shows only as an odd pole.
        odd = [fit.squares_at(pole) for fit, pole in zip(fits, loads.usual_pole, strict=True)]
        shown = residual_noise(np.sum(odd, axis=0), len(fits) - 1)
        # The traces' roughness is no guide on a coarse grid, where long cables look like noise.
        noise = shown if len(frequency_hz) >= _ENOUGH_POINTS else np.fmax(noise, shown)
        loads = known.loads(fits, noise)
    outliers = blame(passes, faults, alignment.surveyed)
    return JointFit(known, alignment, fits, loads, noise, outliers)
