"""How the reference reflection moves when the stretcher does."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from vnactl.solver.circle_fit import abs2
from vnactl.solver.hybrid.moebius import TINY, MoebiusFit
from vnactl.solver.types import Complexes, Reals
from vnactl.units import SPEED_OF_LIGHT_MM_S

_GREATEST_SCALE = 5.0  # A trombone filled with PTFE has 2.9.
_SEARCH_STEP_RAD = 0.5
_SEARCH_POINTS = 8
_MOST_CANDIDATES = 1500
_ALIAS_PENALTY = 0.01
_POLE_DAMPING = 1e-3


@dataclass(frozen=True, eq=False)
class Stretcher:
    """Γr = (offset + slope·w) / (1 - pole·w), with w = exp(rate·position).

    The map holds the pad and the mismatch at both ends of the line. It serves only to carry a
    measured Γr a short way along its path, so the line's loss need not be in it.
    """

    rate_per_mm: Complexes
    offset: Complexes
    slope: Complexes
    pole: Complexes

    @classmethod
    def ideal(cls, frequency_hz: Reals, scale: float) -> Self:
        """Return a matched line that is `scale` times as long electrically as its positions say."""
        rate = -4j * np.pi * scale * frequency_hz / SPEED_OF_LIGHT_MM_S
        return cls(rate, np.zeros_like(rate), np.ones_like(rate), np.zeros_like(rate))

    def phasors(self, positions_mm: Reals) -> Complexes:
        """Return w, shape (n_position, n_freq)."""
        angles = np.outer(positions_mm, self.rate_per_mm.imag)
        phasors = np.empty(angles.shape, dtype=np.complex128)
        np.cos(angles, out=phasors.real)
        np.sin(angles, out=phasors.imag)
        return phasors

    def fitted(self, positions_mm: Reals, reference: Complexes) -> Self:
        """Return the stretcher of this rate that passes through `reference`."""
        fit = MoebiusFit(self.phasors(positions_mm), reference)
        # A short arc hardly shows the pole, and a wild one would distort the path.
        damping = _POLE_DAMPING * abs2(reference).sum(axis=0)
        pole = fit.best_pole * fit.information / (fit.information + damping)
        offset, slope = fit.line(pole)
        return type(self)(self.rate_per_mm, offset, slope, pole)

    def at(self, columns: np.ndarray) -> Self:
        """Return the stretcher at some of its frequencies."""
        parts = (self.rate_per_mm, self.offset, self.slope, self.pole)
        return type(self)(*(part[columns] for part in parts))

    def slide(self, reference: Complexes, offsets_mm: Reals) -> Complexes:
        """Return each row of `reference` as it would be `offsets_mm` further out."""
        top = (reference - self.offset) * self.phasors(offsets_mm)
        bottom = self.slope + self.pole * reference
        return (self.offset * bottom + self.slope * top) / (bottom - self.pole * top)

    def velocity_per_mm(self, reference: Complexes) -> Complexes:
        """Return dΓr/dx at each value of `reference`."""
        gain = self.rate_per_mm / (self.slope + self.pole * self.offset)
        return gain * (reference - self.offset) * (self.slope + self.pole * reference)


def find_scale(frequency_hz: Reals, positions_mm: Reals, reference: Complexes) -> float:
    """Find roughly the line's electrical length per millimetre of position, of either sign.

    Even steps cannot tell a scale from its aliases; the one nearest 1 is taken.
    """
    stride = -(-len(frequency_hz) // _SEARCH_POINTS)
    rate = Stretcher.ideal(frequency_hz[::stride], 1.0).rate_per_mm.imag
    angles = np.outer(positions_mm - positions_mm.mean(), rate).astype(np.float32)
    moving = reference[:, ::stride] - reference[:, ::stride].mean(axis=0)
    moving /= np.sqrt(abs2(moving).sum(axis=0) + TINY)

    step = min(0.25, _SEARCH_STEP_RAD / (float(np.ptp(angles)) + TINY))
    reach = min(int((_GREATEST_SCALE + 1) / step), _MOST_CANDIDATES)
    scales = 1 + step * np.arange(-reach, reach + 1)
    scales = scales[(np.abs(scales) > 0.1) & (np.abs(scales) <= _GREATEST_SCALE)]

    def agreement(batch: Reals) -> Reals:
        turns = batch.astype(np.float32)[:, None, None] * angles
        trial = np.cos(turns) - 1j * np.sin(turns)
        spread = len(angles) - abs2(trial.sum(axis=1)) / len(angles)
        shared = abs2(np.einsum("skf,kf->sf", trial, moving.astype(np.complex64)))
        return np.asarray((shared / np.maximum(spread, 1e-3)).mean(axis=1))

    batches = np.array_split(scales, 1 + scales.size * angles.size // 10**6)
    scores = np.concatenate([agreement(batch) for batch in batches])
    return float(scales[np.argmax(scores - _ALIAS_PENALTY * np.abs(scales - 1))])
