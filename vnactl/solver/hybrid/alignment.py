"""Finding where every sweep of every pass really stood."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vnactl.solver.circle_fit import abs2
from vnactl.solver.hybrid.arcs import short_arc
from vnactl.solver.hybrid.moebius import MoebiusFit, Summary
from vnactl.solver.hybrid.offsets import Pairing, Rows
from vnactl.solver.hybrid.screening import Screening, scatter_mm, screen
from vnactl.solver.hybrid.standards import Known
from vnactl.solver.hybrid.survey import Paired, Survey, resurvey, survey
from vnactl.solver.hybrid.zeros import Zeros, find_zeros
from vnactl.solver.types import Complexes, ErrorModel, Pass, Reals
from vnactl.solver.uncertainty import effective_uncertainty, residual_noise, trace_noise

_ALIGNMENT_POINTS = 101  # More frequencies would fix the offsets no better than they need be.
_HAND_SET_MM = 0.03  # A scatter that spoils poles found without the offsets.


@dataclass(frozen=True, eq=False)
class Alignment:
    """The passes, each with the sweeps that are fit to use and their offsets."""

    surveyed: Survey
    passes: Sequence[Paired]
    screenings: Sequence[Screening]
    zeros: Zeros

    def track(self, index: int) -> Complexes:
        """Return Γr as it was for the sound sweeps of one pass."""
        paired, found = self.passes[index], self.screenings[index]
        track = self.surveyed.reference.values[paired.partners[found.rows]]
        if not found.offsets_mm.any():
            return track
        moved = self.surveyed.stretcher.slide(track, found.offsets_mm)
        return np.where(np.isfinite(moved), moved, track)

    def fit(self, index: int) -> MoebiusFit:
        """Fit the sound sweeps of one pass."""
        return MoebiusFit(self.track(index), self.values(index))

    def values(self, index: int) -> Complexes:
        """Return the sound sweeps of one pass."""
        paired = self.passes[index]
        return paired.measured.values[paired.rows[self.screenings[index].rows]]

    def noise(self, fits: Sequence[Summary]) -> Reals:
        """Estimate the noise from what no Möbius map explains; calibration errors are such maps."""
        squares, freedom = np.zeros_like(fits[0].squares), 0.0
        for fit, paired in zip(fits, self.passes, strict=True):
            if paired.measured is not self.surveyed.reference:
                squares += fit.squares / (1 + abs2(fit.straight[1]))  # Both passes' noise.
                freedom += max(fit.count - 3 - (fit.count - 1) / (2 * squares.size), 0)
        if freedom < 0.5:
            traces = np.concatenate([paired.measured.values for paired in self.passes])
            return np.full_like(squares, trace_noise(traces))
        return residual_noise(squares, freedom)


def align(
    frequency_hz: Reals, known: Known, reference: Pass, passes: Sequence[Paired], errors: ErrorModel
) -> Alignment:
    """Screen the passes with rough poles, and again while those may have been too rough."""
    usable = np.flatnonzero(~short_arc(reference.values, curved=known.by_standards))
    columns = usable[:: max(1, -(-usable.size // _ALIGNMENT_POINTS))]
    shared = not known.by_standards
    found = [Screening.blind(len(paired.rows), errors) for paired in passes]
    zeros = Zeros.unseen(found, errors.position_mm, shared=shared)
    state = Alignment(survey(frequency_hz, reference, columns), passes, found, zeros)
    if not columns.size:
        return state

    def screen_from(start: Sequence[Screening] | None) -> tuple[list[Pairing], list[Screening]]:
        poles = np.zeros((len(passes), len(frequency_hz)), dtype=np.complex128)
        if start:
            rough = replace(state, screenings=start)
            fits = [rough.fit(index).summary() for index in range(len(passes))]
            poles = known.rough_poles(fits, rough.noise(fits))
        pairings = [_pairing(state, index, pole, columns) for index, pole in enumerate(poles)]
        stroke_mm = float(np.ptp(reference.positions_mm))
        return pairings, [screen(pairing, stroke_mm, errors) for pairing in pairings]

    # Against a pass of the same bench the poles are small, and no fault can spoil that start.
    pairings, found = screen_from(None if known.by_standards else found)
    if known.by_standards or any(screening.faults for screening in found):
        surveyed = resurvey(frequency_hz, state.surveyed, columns, passes, found)
        state = replace(state, surveyed=surveyed)
        # Small offsets may have taken up part of a pole, so only the gross ones are kept.
        gross = [replace(s, offsets_mm=np.where(s.anchors, 0.0, s.offsets_mm)) for s in found]
        pairings, found = screen_from(gross)
    if known.by_standards and scatter_mm(found) > _HAND_SET_MM:
        pairings, found = screen_from(found)

    sigma_mm = float(effective_uncertainty(errors.position_mm or None, scatter_mm(found)))
    prior = Zeros.unseen(found, sigma_mm, shared=shared)
    zeros = find_zeros(pairings, found, prior, *known.pole_errors)
    moved = [
        replace(screening, offsets_mm=screening.offsets_mm + zero_mm * screening.unseen)
        for screening, zero_mm in zip(found, zeros.mm, strict=True)
    ]
    return replace(state, screenings=moved, zeros=zeros)


def _pairing(state: Alignment, index: int, pole: Complexes, columns: Rows) -> Pairing:
    paired = state.passes[index]
    return Pairing(
        state.surveyed.stretcher.at(columns),
        state.surveyed.reference.values[np.ix_(paired.partners, columns)],
        paired.measured.values[np.ix_(paired.rows, columns)],
        np.nan_to_num(pole[columns]),
    )
