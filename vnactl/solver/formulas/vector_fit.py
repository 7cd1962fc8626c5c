"""The resonances of a sweep: poles and zeros of a rational fit to its reflection.

The fit is vector fitting (Gustavsen and Semlyen, 1999) over positive frequencies alone. Being
least squares, it bears noise better than an interpolant does.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from vnactl.solver.formulas.sweep import ScaledSweep
from vnactl.solver.types import Complexes, Reals, spread_evenly
from vnactl.solver.uncertainty import trace_noise

MIN_POINTS = 16
MIN_Q = 2.0  # Of the loaded resonance. A broader pole belongs to the feed or the background.
MIN_LOOP = 0.01  # Diameter on the Smith chart.
REACH = 2.5  # How many half-widths from its centre a resonance carries much current.
_MAX_POLES = 10
_TOLERANCE = 5e-4
_MOST_NOISE = 3e-3  # In a coarse sweep a sharp resonance looks like more.
_RELOCATIONS = 3
_RIPPLE = 0.006  # The rms error of Γ that an ordinary calibration leaves.
_MAX_SEARCHED_CAPS = 4
_RIPPLE_PEAK = 3.0  # Times its rms size.


@dataclass(frozen=True)
class Resonance:
    """A factor (x - zero) / (x - pole) of the reflection. A damped pole lies above the axis."""

    pole: complex
    zero: complex

    @property
    def centre(self) -> float:
        return self.pole.real

    @property
    def half_width(self) -> float:
        return self.pole.imag

    @property
    def quality(self) -> float:
        """The loaded Q."""
        return self.centre / (2 * self.half_width)

    @property
    def unloaded_quality(self) -> float:
        """The antenna's own Q. The port's damping adds to the pole's and takes from the zero's."""
        return self.centre / max((self.pole + self.zero).imag, 1e-12)

    @property
    def coupling(self) -> complex:
        """j times the rate at which it leaks into the port."""
        return (self.pole - self.zero) / 2

    def inside(self, x: Reals, margin: float = 0) -> bool:
        """Tell whether it lies in the band `x`, with `margin` half-widths to spare at each end."""
        spare = margin * self.half_width
        return bool(x[0] + spare <= self.centre <= x[-1] - spare)


def resonances_by_state(sweep: ScaledSweep, phase_slope: float) -> dict[int, list[Resonance]]:
    """Return the resonances of free space, which is state 0, and of a few capped states.

    Args:
        sweep: Of a few hundred points at most.
        phase_slope: The feed's delay, roughly, in radians per unit of `sweep.x`.
    """
    states = [0, *(1 + spread_evenly(len(sweep.gamma) - 1, _MAX_SEARCHED_CAPS)).tolist()]
    unwound = sweep.gamma[states] * np.exp(1j * phase_slope * sweep.x)
    # A cap's faint resonances are kept, since they may be the counterparts of those in free space.
    return {
        state: find_resonances(sweep.x, gamma, 0.0 if state else _RIPPLE)
        for state, gamma in zip(states, unwound, strict=True)
    }


def find_resonances(x: Reals, gamma: Complexes, ripple: float = 0.0) -> list[Resonance]:
    """Return the resonances in or beside the band, lowest first.

    Args:
        x: Frequency, scaled to about 1.
        gamma: The reflection, with most of its feed's delay taken out.
        ripple: The rms error of Γ. Resonances that only serve to follow it are left out.
    """
    if len(x) < MIN_POINTS:
        return []
    noise = min(trace_noise(gamma[None]), _MOST_NOISE)
    least_loop, rough = 5 * noise, None
    for poles, zeros, residuals in _fits(x, gamma):
        if rough is None and residuals.max() < _RIPPLE_PEAK * ripple:
            rough = _pair(poles, zeros, x, least_loop)
        if np.sqrt(np.mean(residuals**2)) < max(_TOLERANCE, 1.3 * noise):
            break
    found = _pair(poles, zeros, x, least_loop)
    if rough is None or not found:
        return found
    # A row of poles follows a ripple with loops far larger than the ripple itself. So a fit that
    # is just within the errors says which resonances there are, and the close one says where.
    real = {min(found, key=lambda fine: abs(fine.pole - one.pole)) for one in rough}
    return [resonance for resonance in found if resonance in real]


def _pair(poles: Complexes, zeros: Complexes, x: Reals, least_loop: float) -> list[Resonance]:
    """Give each pole its zero, and return those that stand out, lowest first."""
    found = []
    for pole in sorted(poles, key=lambda pole: abs(pole.imag)):
        # A zero lies at its pole's frequency, between the pole and its mirror image.
        distance = np.hypot(zeros.real - pole.real, np.maximum(abs(zeros.imag) - abs(pole.imag), 0))
        resonance = Resonance(complex(pole), complex(zeros[distance.argmin()]))
        zeros = np.delete(zeros, distance.argmin())
        if _stands_out(resonance, x, least_loop):
            found.append(resonance)
    return sorted(found, key=lambda resonance: resonance.centre)


def _stands_out(resonance: Resonance, x: Reals, least_loop: float) -> bool:
    if resonance.half_width <= 0 or resonance.quality < MIN_Q or not resonance.inside(x, -REACH):
        return False
    loop = abs(resonance.pole - resonance.zero) / max(resonance.half_width, np.ptp(x) / len(x))
    # Ripple and the background draw broad loops, so a broad one must be large to count.
    return bool(loop > MIN_LOOP + least_loop + 2.5 / resonance.quality**2)


def _fits(x: Reals, gamma: Complexes) -> Iterator[tuple[Complexes, Complexes, Reals]]:
    """Add poles one by one, and yield each fit's poles, zeros and the size of its residuals."""
    poles = np.zeros(0, dtype=complex)
    residuals = gamma - gamma.mean()
    for _ in range(min(_MAX_POLES, len(x) // 4)):
        poles = np.append(poles, x[np.abs(residuals).argmax()] + 0.03j * np.ptp(x))
        for _ in range(_RELOCATIONS):
            basis = _basis(x, poles)
            both = np.hstack([basis, -gamma[:, None] * basis[:, :-1]])
            poles = _roots(poles, _solve(both, gamma)[-len(poles) :])
        basis = _basis(x, poles)
        residues = _solve(basis, gamma)
        residuals = gamma - basis @ residues
        yield poles, _roots(poles, residues[:-1] / (residues[-1] + 1e-12)), np.abs(residuals)


def _basis(x: Reals, poles: Complexes) -> Complexes:
    return np.column_stack([1 / (x[:, None] - poles + 1e-12j), np.ones_like(x)])


def _solve(matrix: Complexes, target: Complexes) -> Complexes:
    return np.linalg.lstsq(matrix, target, rcond=None)[0].astype(complex)


def _roots(poles: Complexes, residues: Complexes) -> Complexes:
    """Return the roots of 1 + Σ residue / (x - pole)."""
    return np.linalg.eigvals(np.diag(poles) - residues).astype(complex)
