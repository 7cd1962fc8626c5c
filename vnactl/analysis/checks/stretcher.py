"""Whether a pass's points lie where the stretcher's positions say.

As the line grows by x, Γr turns as w = exp(-2jβx), and T21 = a + b w / (1 - c w) at each
frequency. Every point is compared with the fit to the others.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from vnactl.analysis.checks.data import rms, turn_rate_rad_mm
from vnactl.solver.circle_fit import fit_circles
from vnactl.solver.types import Complexes, Reals

_SIGMAS = 4.5
_LEAST_SHIFT_MM = 0.5
_LEAST_OFFSET = 0.02  # Of the radius.
_STILL = 0.03  # Of the signal's size, which is about twice a healthy radius.
_U_RADIUS = 0.35
_LOSS_PER_MM = 4e-4  # There and back, on a poor line: 0.26 dB in 75 mm.
_STANDS_OUT = 4.0  # Times the usual miss of the other points.


@dataclass(frozen=True, eq=False)
class Arc:
    """A pass at some of its frequencies, with what is known of its shape beforehand.

    Attributes:
        values: Shape (n_position, n_freq).
        pole: The c of the model, shape (n_freq,) or scalar.
        u_pole: How far the true c may be from it.
        radius: The size of b, if another measurement tells it.
        scale: Electrical length for a millimetre of position.
    """

    frequency_hz: Reals
    positions_mm: Reals
    values: Complexes
    u_position_mm: float
    noise: float
    pole: Complexes | complex = 0j
    u_pole: float = 0.04
    radius: Reals | None = None
    scale: float = 1.0

    @property
    def rate_rad_mm(self) -> Reals:
        """How fast Γr turns, shape (n_freq,)."""
        return self.scale * turn_rate_rad_mm(self.frequency_hz)

    @property
    def rotation(self) -> Complexes:
        """The model's w, shape (n_position, n_freq)."""
        rotation: Complexes = np.exp(-1j * np.outer(self.positions_mm, self.rate_rad_mm))
        return rotation

    @property
    def shape(self) -> Complexes:
        """The model's w / (1 - c w)."""
        rotation = self.rotation
        return rotation / (1 - self.pole * rotation)

    def without(self, index: int) -> "Arc":
        """Return the pass less one sweep."""
        keep = np.arange(len(self.positions_mm)) != index
        return replace(self, positions_mm=self.positions_mm[keep], values=self.values[keep])


def is_still(arc: Arc) -> bool:
    """Whether all points lie on one spot."""
    extent = max(rms(row) for row in arc.values - arc.values[0])
    return extent <= max(_SIGMAS * arc.noise, _STILL * _stroke(arc))


def should_show_motion(arc: Arc) -> bool:
    """Whether the stroke so far is long enough to stand out of the noise."""
    return 4 * _STILL * _stroke(arc) > _SIGMAS * arc.noise


def _stroke(arc: Arc) -> float:
    rotation = arc.rotation
    return rms(arc.values) * max(rms(row) for row in rotation - rotation[0])


def first_step_mm(arc: Arc) -> float | None:
    """Return about how long the step between two points was, if it cannot be the planned one."""
    step_mm = float(arc.positions_mm[1] - arc.positions_mm[0])
    short = arc.rate_rad_mm * step_mm < 1.5  # A longer chord hardly changes with the step.
    if arc.radius is None or not short.any():
        return None
    expected = (arc.radius * np.abs(np.diff(arc.shape, axis=0)[0]))[short]
    ratio = float(np.median(np.abs(np.diff(arc.values, axis=0)[0])[short] / expected))
    u_ratio = _U_RADIUS + _SIGMAS * arc.noise / float(np.median(expected))
    allowed_mm = _SIGMAS * np.sqrt(2) * arc.u_position_mm + u_ratio * step_mm
    return ratio * step_mm if abs(ratio - 1) * step_mm > allowed_mm else None


def fitted_scale(arc: Arc) -> float:
    """Return the electrical length of a millimetre, from how the chords between points turn."""
    if len(arc.positions_mm) < 4:
        return arc.scale
    chords, planned = np.diff(arc.values, axis=0), np.diff(arc.shape, axis=0)
    surplus_rad = -np.angle(chords[1:] * planned[:-1] / (chords[:-1] * planned[1:]))
    turn_rad = np.outer(arc.positions_mm[2:] - arc.positions_mm[:-2], arc.rate_rad_mm) / 2
    clear = (turn_rad < 2) & np.isfinite(surplus_rad)
    if not clear.any():
        return arc.scale
    scale = arc.scale * (1 + float(np.median(surplus_rad[clear] / turn_rad[clear])))
    # One misplaced point also bends the estimate, but then the other points fit no better for it.
    before, after = (
        np.median(_Residuals(replace(arc, scale=s)).scores) for s in (arc.scale, scale)
    )
    return scale if after < 0.7 * before else arc.scale


@dataclass(frozen=True)
class OutlyingPoint:
    """A point that does not belong: along the arc by `shift_mm`, or else off it."""

    index: int
    shift_mm: float | None = None
    offset: float = 0.0  # Of the radius.


def find_outlier(arc: Arc) -> OutlyingPoint | None:
    """Return the worst point of three or more, if it is further off than chance allows."""
    residuals = _Residuals(arc)
    count = len(arc.positions_mm)
    # Of three points any one could be to blame. The first two have been checked already.
    index = int(np.argmax(residuals.scores)) if count > 3 else 2
    if count >= 5:
        for candidate in dict.fromkeys((index, count - 1, _furthest_from_circle(arc))):
            if offset := _offset_from_circle(arc, candidate, residuals.radius):
                return OutlyingPoint(candidate, offset=offset)
    # A line's loss or mismatch, or an unsteady hand, takes every point off the model alike.
    if count > 3:
        usual = np.median(_Residuals(arc.without(index)).scores)
        if residuals.scores[index] < _STANDS_OUT * usual:
            return None

    rate, ratio, spread = arc.rate_rad_mm, residuals.ratios[index], residuals.spreads[index]
    stroke_mm = np.ptp(arc.positions_mm)
    distortion = (arc.u_pole + _LOSS_PER_MM * stroke_mm) * np.minimum(
        1, (rate * stroke_mm) ** 2 / 6
    )
    noise_rad = _SIGMAS * arc.noise / residuals.radius
    allowed_mm = _SIGMAS * arc.u_position_mm + (distortion + noise_rad) / rate
    allowed_rad = np.maximum(allowed_mm, _LEAST_SHIFT_MM) * rate * spread
    along = abs(np.median(np.angle(ratio) / allowed_rad))
    across = np.median(np.abs(np.abs(ratio) - 1) / allowed_rad)
    if across > max(1, along):
        return OutlyingPoint(index, offset=float(np.median(np.abs(np.abs(ratio) - 1))))
    if along > 1 or np.median(np.abs(ratio - 1) / allowed_rad) > 2:
        return OutlyingPoint(index, shift_mm=_shift_mm(arc, ratio))
    return None


def _shift_mm(arc: Arc, ratio: Complexes) -> float:
    """Find the length that explains the turn at all frequencies, even past half a turn."""
    reach_mm = max(float(np.ptp(arc.positions_mm)), 100.0)
    trials_mm = np.linspace(-reach_mm, reach_mm, 2001)
    match = np.cos(np.outer(trials_mm, arc.rate_rad_mm) + np.angle(ratio)).mean(axis=1)
    return float(trials_mm[np.argmax(match - 1e-5 * np.abs(trials_mm))])


class _Residuals:
    """Each point against the fit to all the others, in closed form."""

    def __init__(self, arc: Arc) -> None:
        shape = arc.shape
        basis, values = shape - shape.mean(axis=0), arc.values - arc.values.mean(axis=0)
        size = (np.abs(basis) ** 2).sum(axis=0)
        slope = (basis.conj() * values).sum(axis=0) / size
        freedom = np.maximum(1 - 1 / len(shape) - np.abs(basis) ** 2 / size, 1e-12)
        misses = (values - slope * basis) / freedom
        self.radius: Reals = np.abs(slope)
        self.spreads: Reals = 1 / np.sqrt(freedom)  # Of a miss, for unit errors of the points.
        self.ratios: Complexes = 1 + misses / ((slope - basis.conj() * misses / size) * shape)
        self.scores: Reals = np.median(np.abs(misses) / self.spreads, axis=1)


def _furthest_from_circle(arc: Arc) -> int:
    return int(np.argmax(np.median(np.abs(_beyond(arc.values, arc.values)), axis=1)))


def _beyond(fitted: Complexes, points: Complexes) -> Reals:
    centre, radius = fit_circles(fitted)
    return np.nan_to_num(np.abs(points - centre) - radius)


def _offset_from_circle(arc: Arc, index: int, radius: Reals) -> float:
    """Return how far a point lies off the others' circle, or 0. Positions do not enter here."""
    others = np.arange(len(arc.positions_mm)) != index
    beyond = _beyond(arc.values[others], arc.values)
    scatter = np.sqrt((beyond[others] ** 2).sum(axis=0) / (others.sum() - 3))
    spread = _circle_spread(arc.rotation, others)
    allowed = _LEAST_OFFSET * radius * np.maximum(1, spread / 2)
    # Loss draws a spiral, which the scatter shows only if there are points to spare.
    spiral = _LOSS_PER_MM * np.ptp(arc.positions_mm) / (others.sum() - 3)
    allowed += spiral * radius * spread
    allowed += _SIGMAS * spread * np.maximum(scatter, arc.noise)
    off = np.abs(beyond[index])
    return float(np.median(off / radius)) if np.median(off / allowed) > 1 else 0.0


def _circle_spread(rotation: Complexes, others: NDArray[np.bool_]) -> Reals:
    rows = np.stack([np.ones(rotation.shape), rotation.real, rotation.imag], axis=-1).swapaxes(0, 1)
    known, new = rows[:, others], rows[:, ~others]
    normal = known.swapaxes(1, 2) @ known + 1e-12 * np.eye(3)
    leverage = (new @ np.linalg.solve(normal, new.swapaxes(1, 2)))[:, 0, 0]
    return np.asarray(np.sqrt(1 + np.abs(leverage)), dtype=np.float64)
