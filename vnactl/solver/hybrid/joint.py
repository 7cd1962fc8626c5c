"""The joint fit: every point of a pass, with a complex gain per pass and frequency."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vnactl.solver.circles import power
from vnactl.solver.hybrid.alignment import Paired, Survey, blame, pair, screen_pass, survey
from vnactl.solver.hybrid.arcs import short_arc
from vnactl.solver.hybrid.glitches import without_glitches
from vnactl.solver.hybrid.moebius import TINY, MoebiusFit
from vnactl.solver.hybrid.network import Network
from vnactl.solver.hybrid.nulls import Loads, loads_on
from vnactl.solver.hybrid.poles import Poles, excess
from vnactl.solver.hybrid.screening import Screening
from vnactl.solver.hybrid.standards import COUPLING, loads_among
from vnactl.solver.noise import residual_noise, trace_noise
from vnactl.solver.types import Complexes, ErrorModel, Pass, Reals, Suspect

_ALIGNMENT_POINTS = 128  # More frequencies would fix the offsets no better than they need be.


@dataclass(frozen=True, eq=False)
class KnownNetwork:
    """A bench of known S-parameters, and how its F3 may be wrong.

    Attributes:
        echo: The rms error of F3 from reflections at ports 1 and 2, which leave the null in place.
        distortion: That from readings at port 3 and of the reference, which carry the null along.
        coupling: As `Poles` takes it.
    """

    network: Network
    echo: float
    distortion: float
    coupling: Reals

    @property
    def echo_share(self) -> float:
        """How much of an error of F3 is best put down to echoes."""
        return self.echo**2 / (self.echo**2 + self.distortion**2 + TINY)


@dataclass(frozen=True, eq=False)
class JointFit:
    """The fitted passes.

    Attributes:
        fits: Of the sweeps that were kept, at the positions they had.
        expected: The poles from which `Poles` started.
        trust: How far the poles' common part was taken from the passes, from 0 to 1.
    """

    known: KnownNetwork | Complexes
    surveyed: Survey
    passes: Sequence[Paired]
    screenings: Sequence[Screening]
    fits: Sequence[MoebiusFit]
    loads: Loads
    expected: Complexes | float
    trust: Reals
    noise: Reals
    suspects: tuple[Suspect, ...]


def fit_jointly(
    frequency_hz: Reals,
    known: KnownNetwork | Complexes,
    reference: Pass,
    measured: Sequence[Pass],
    errors: ErrorModel,
) -> JointFit:
    """Fit passes that share positions with `reference`.

    Args:
        known: The bench; or the reflections of standards, which are then the last passes, and
            one of which is `reference`.
    """
    by_standards = not isinstance(known, KnownNetwork)
    passes = [pair(one, reference) for one in measured]
    usable = np.flatnonzero(~short_arc(reference.values, curved=by_standards))
    columns = usable[:: max(1, -(-usable.size // _ALIGNMENT_POINTS))]
    surveyed = survey(frequency_hz, reference, columns)

    screenings = [Screening.blind(len(paired.rows), errors) for paired in passes]
    for _ in range(2):
        fits = [_fit(p, s, surveyed) for p, s in zip(passes, screenings, strict=True)]
        if isinstance(known, KnownNetwork):
            poles = loads_on(known.network, fits).pole
        else:
            poles = _poles_among(fits, _noise(fits, passes, reference))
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
    noise = _noise(fits, passes, reference)
    expected: Complexes | float
    if isinstance(known, KnownNetwork):
        expected = loads_on(known.network, fits).pole
        loads, trust = _loads_on_known(known, fits, Poles(fits, noise, expected, known.coupling))
    else:
        expected, trust = 0.0, np.ones_like(noise)
        loads = loads_among(known, fits, _poles_among(fits, noise))
    suspects = blame(passes, faults, surveyed)
    return JointFit(
        known, surveyed, passes, screenings, fits, loads, expected, trust, noise, suspects
    )


def _fit(paired: Paired, screening: Screening, surveyed: Survey) -> MoebiusFit:
    track = surveyed.reference.values[paired.partners[screening.rows]]
    if screening.offsets_mm.any():
        moved = surveyed.stretcher.slide(track, screening.offsets_mm)
        track = np.where(np.isfinite(moved), moved, track)
    return MoebiusFit(track, paired.measured.values[paired.rows[screening.rows]])


def _poles_among(fits: Sequence[MoebiusFit], noise: Reals) -> Complexes:
    poles = Poles(fits, noise, 0.0, COUPLING)
    return poles.common + poles.varying


def _loads_on_known(
    known: KnownNetwork, fits: Sequence[MoebiusFit], poles: Poles
) -> tuple[Loads, Reals]:
    """Mend the bench's F3 by what the passes show, and then find the loads."""
    variance = 2 * poles.common_variance  # The reference's noise is in it too.
    prior = np.fmax(known.echo**2 + known.distortion**2, excess(poles.common, variance))
    trust = prior / (prior + variance)
    common = np.nan_to_num(trust * poles.common)
    network = known.network.with_f3_plus((1 - known.echo_share) * common)
    return loads_on(network, fits, known.echo_share * common + poles.varying), trust


def _noise(fits: Sequence[MoebiusFit], passes: Sequence[Paired], reference: Pass) -> Reals:
    """Estimate the noise from what no Möbius map explains; calibration errors are such maps."""
    squares, freedom = np.zeros(reference.values.shape[1]), 0.0
    for fit, paired in zip(fits, passes, strict=True):
        if paired.measured is reference:
            continue
        both = 1 + power(fit.straight[1])  # The reference's noise is in the residuals too.
        squares += power(fit.residuals(fit.best_pole)).sum(axis=0) / both
        freedom += max(len(fit.values) - 3 - (len(fit.values) - 1) / (2 * squares.size), 0)
    if freedom < 0.5:
        return np.full(squares.size, trace_noise(np.concatenate([fit.values for fit in fits])))
    return residual_noise(squares, freedom)
