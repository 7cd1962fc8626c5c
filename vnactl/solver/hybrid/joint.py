"""The joint fit: every point of a pass, with a complex gain per pass and frequency."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vnactl.solver.circles import power
from vnactl.solver.hybrid.alignment import (
    Paired,
    Survey,
    blame,
    pair,
    resurvey,
    screen_pass,
    survey,
)
from vnactl.solver.hybrid.arcs import short_arc
from vnactl.solver.hybrid.glitches import without_glitches
from vnactl.solver.hybrid.moebius import TINY, MoebiusFit, Summary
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
        tracks: Γr for the sweeps that were kept, at the positions they had.
        fits: Of those sweeps.
        expected: The poles from which `Poles` started.
        trust: How far the poles' common part was taken from the passes, from 0 to 1.
    """

    known: KnownNetwork | Complexes
    surveyed: Survey
    passes: Sequence[Paired]
    screenings: Sequence[Screening]
    tracks: Sequence[Complexes]
    fits: Sequence[Summary]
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
    passes = [pair(one, reference) for one in measured]
    surveyed, screenings = _screen(frequency_hz, known, reference, passes, errors)
    tracks, fits, faults = [], [], []
    for paired, screening in zip(passes, screenings, strict=True):
        fit, rows = without_glitches(_fit(paired, screening, surveyed))
        tracks.append(fit.track)
        fits.append(fit.summary())
        faults.append(dict.fromkeys(screening.rows[rows].tolist()) | screening.faults)
    noise = _noise(fits, passes, reference)
    expected: Complexes | float = 0.0
    if isinstance(known, KnownNetwork):
        expected = loads_on(known.network, fits).pole
        poles = Poles(fits, noise, expected, known.coupling)
        loads, trust = _loads_on_known(known, fits, poles)
        usual = expected + poles.common
    else:
        usual = _poles_among(fits, noise)
        loads, trust = loads_among(known, fits, usual), np.ones_like(noise)
    if len(fits) > 1 and all(fit.count == 3 for fit in fits):
        # Three points fit any Möbius map, so a bad one shows only as an odd pole.
        odd = [f.information * power(f.best_pole - p) for f, p in zip(fits, usual, strict=True)]
        noise = np.fmax(noise, residual_noise(np.sum(odd, axis=0), len(fits) - 1))
    suspects = blame(passes, faults, surveyed)
    return JointFit(
        known, surveyed, passes, screenings, tracks, fits, loads, expected, trust, noise, suspects
    )


def _screen(
    frequency_hz: Reals,
    known: KnownNetwork | Complexes,
    reference: Pass,
    passes: Sequence[Paired],
    errors: ErrorModel,
) -> tuple[Survey, list[Screening]]:
    """Screen the passes with rough poles, and again if those may have been too rough."""
    by_standards = not isinstance(known, KnownNetwork)
    usable = np.flatnonzero(~short_arc(reference.values, curved=by_standards))
    columns = usable[:: max(1, -(-usable.size // _ALIGNMENT_POINTS))]
    surveyed = survey(frequency_hz, reference, columns)

    def poles_from(screenings: Sequence[Screening]) -> Complexes:
        fits = [_fit(p, s, surveyed).summary() for p, s in zip(passes, screenings, strict=True)]
        if isinstance(known, KnownNetwork):
            return loads_on(known.network, fits).pole
        return _poles_among(fits, _noise(fits, passes, reference))

    def screen_with(poles: Complexes) -> list[Screening]:
        return [
            screen_pass(paired, surveyed, pole, columns, errors)
            for paired, pole in zip(passes, np.nan_to_num(poles), strict=True)
        ]

    if by_standards:  # Against a pass of the same bench, the poles are small.
        found = screen_with(np.zeros((len(passes), len(frequency_hz)), dtype=np.complex128))
    else:
        found = screen_with(poles_from([Screening.blind(len(p.rows), errors) for p in passes]))
    if by_standards or any(screening.faults for screening in found):
        surveyed = resurvey(frequency_hz, surveyed, columns, passes, found)
        # Small offsets may have taken up part of a pole, so only the gross ones are kept.
        gross = [replace(s, offsets_mm=np.where(s.anchors, 0.0, s.offsets_mm)) for s in found]
        found = screen_with(poles_from(gross))
    return surveyed, found


def _fit(paired: Paired, screening: Screening, surveyed: Survey) -> MoebiusFit:
    track = surveyed.reference.values[paired.partners[screening.rows]]
    if screening.offsets_mm.any():
        moved = surveyed.stretcher.slide(track, screening.offsets_mm)
        track = np.where(np.isfinite(moved), moved, track)
    return MoebiusFit(track, paired.measured.values[paired.rows[screening.rows]])


def _poles_among(fits: Sequence[Summary], noise: Reals) -> Complexes:
    poles = Poles(fits, noise, 0.0, COUPLING)
    return poles.common + poles.varying


def _loads_on_known(
    known: KnownNetwork, fits: Sequence[Summary], poles: Poles
) -> tuple[Loads, Reals]:
    """Mend the bench's F3 by what the passes show, and then find the loads."""
    variance = 2 * poles.common_variance  # The reference's noise is in it too.
    prior = np.fmax(known.echo**2 + known.distortion**2, excess(poles.common, variance))
    trust = prior / (prior + variance)
    common = np.nan_to_num(trust * poles.common)
    network = known.network.with_f3_plus((1 - known.echo_share) * common)
    return loads_on(network, fits, known.echo_share * common + poles.varying), trust


def _noise(fits: Sequence[Summary], passes: Sequence[Paired], reference: Pass) -> Reals:
    """Estimate the noise from what no Möbius map explains; calibration errors are such maps."""
    squares, freedom = np.zeros(reference.values.shape[1]), 0.0
    for fit, paired in zip(fits, passes, strict=True):
        if paired.measured is reference:
            continue
        both = 1 + power(fit.straight[1])  # The reference's noise is in the residuals too.
        squares += fit.squares / both
        freedom += max(fit.count - 3 - (fit.count - 1) / (2 * squares.size), 0)
    if freedom < 0.5:
        return np.full(
            squares.size, trace_noise(np.concatenate([p.measured.values for p in passes]))
        )
    return residual_noise(squares, freedom)
