"""The joint fit's unknowns for each sweep: their model, their priors and their normal equations.

Sweep k of pass p is modelled as

    T21 = exp(gain + tilt·u + j·phase + j·delay·x) · (offset + slope·Γr) / (1 - pole·Γr)

where x is frequency over its mean, and u runs from -1 to 1 across the band. Γr is the reference
pass's reading at that position, freed of its own four gain terms, and carried along the stretcher's
path by the two sweeps' difference in contact loss and in position. The receiver's compression
multiplies every T21 by exp(-compression·|T21|²), with one coefficient for the whole session.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from vnactl.solver.bilinear_fit import BilinearFit, at_points
from vnactl.solver.circle_fit import abs2
from vnactl.solver.hybrid.model import StretcherFit
from vnactl.solver.types import Complexes, Mask, Reals

GAIN, TILT, PHASE, DELAY, CONTACT, POSITION = range(6)  # In nepers, radians and millimetres.
N_TERM = 6
WANDER, SLIDER = slice(GAIN, CONTACT), slice(CONTACT, N_TERM)

# Which of `carriers` each term scales: the pass's six, the reference's six, and the compression.
_CARRIER_OF_TERM = [0, 0, 0, 0, 1, 1, 2, 2, 2, 2, 1, 1, 3]
# Where the standard deviations of the six terms start: a good analyzer, and a motor.
_FIRST_SCATTER = np.array([2e-4, 6e-5, 1e-4, 5e-4, 3e-4, 0.01])
_FIRST_REACH = 0.002  # But the first step may go this far, so that the sweeps decide it.
_LEAST_SCATTER = _FIRST_SCATTER / 100
_LIKELY_COMPRESSION, _LEAST_COMPRESSION = 0.006, 1e-6  # In nepers at |T21| = 1.
_CALIBRATION_AGE = 15  # In sweeps: the 4-port's, and as many again for their differences.
_JUMP_SIGMAS, _RAMP_SIGMAS = 4.0, 3.0
_INERTIA = 0.05  # Where the sweeps fix fewer terms than this, the last variance stands.
_MAD_TO_SIGMA = 1.4826


@dataclass(frozen=True, eq=False)
class SweepModel:
    """How the terms act at some frequencies.

    Terms have shape (n_pass, 13, n_position): a pass's six, the reference's, and the compression.

    Attributes:
        reference: Its readings, shape (n_position, n_freq).
        shapes: How each term varies with frequency, shape (13, n_freq).
    """

    stretcher: StretcherFit
    reference: Complexes
    shapes: Complexes

    @classmethod
    def of(cls, frequency_hz: Reals, stretcher: StretcherFit, reference: Complexes) -> Self:
        """Return the model over a whole sweep."""
        low, high, one = frequency_hz.min(), frequency_hz.max(), np.ones_like(frequency_hz)
        u = (2 * frequency_hz - low - high) / (high - low or 1.0)
        x = frequency_hz / (frequency_hz.mean() or 1.0)
        shapes = np.array([one, u, 1j * one, 1j * x, -one, stretcher.rate_per_mm])
        return cls(stretcher, reference, np.concatenate([shapes, -shapes, [-one]]))

    def corrected(self, values: Complexes, terms: Reals) -> tuple[Complexes, Complexes]:
        """Return Γr and T21 as a steady bench would have read them, both shaped like `values`."""
        own, shared = terms[:, :N_TERM].swapaxes(1, 2), terms[0, N_TERM:-1].T
        steady = self.reference * np.exp(combine(-shared[:, WANDER], self.shapes[WANDER]))
        moved = np.exp(combine((own - shared)[..., SLIDER], self.shapes[SLIDER]))
        gain = combine(own[..., WANDER], self.shapes[WANDER]) - terms[:, -1, :, None] * abs2(values)
        return self.stretcher.slide(steady, moved), values * np.exp(-gain)

    def carriers(self, fit: BilinearFit, pole: Complexes) -> list[Complexes]:
        """Return the derivatives of the modelled line by ln gain, ln w, ln Γr and the expansion."""
        offset, slope = (at_points(part) for part in fit.maps.line(pole))
        line = offset + slope * fit.x
        by_gamma_ref = slope + at_points(pole) * fit.y
        by_slider = by_gamma_ref * self.stretcher.velocity(fit.x)
        return [line, by_slider, by_gamma_ref * fit.x, line * abs2(fit.y)]

    def jacobian(self, carriers: list[Complexes]) -> Complexes:
        """Return the derivatives by the terms, shape (n_pass, 13, n_position, n_freq)."""
        return np.asarray(np.stack(carriers, axis=1)[:, _CARRIER_OF_TERM] * at_points(self.shapes))

    def response(self, carriers: list[Complexes], influence: Complexes, modes: Reals) -> Complexes:
        """Return how far changes of the terms move a fitted value, without forming the Jacobian.

        Args:
            influence: The value's derivative by each point, shape (n_pass, n_position, n_freq).
            modes: The changes, shape (n_mode, n_pass, 13, n_position).

        Returns:
            Shape (n_mode, n_pass, n_freq).
        """
        pulls = [influence * carrier for carrier in carriers]
        by_term = zip(modes.transpose(2, 1, 0, 3), _CARRIER_OF_TERM, self.shapes, strict=True)
        total = sum(combine(mode, pulls[carrier]) * shape for mode, carrier, shape in by_term)
        return np.asarray(total).swapaxes(0, 1)


class Priors:
    """Normal priors on R·t, with variances that the sweeps themselves give.

    R takes the contact losses and positions as they are, and the steps of the four gain terms,
    which are random walks. A walk's last row holds its mean at zero. Each variance is the sum of
    squares over the number of terms that the sweeps fix (MacKay's evidence update). A jump or a
    slip gets a variance of its own.

    Attributes:
        rows: R, for the terms of one pass.
        innovations, variances: R·t and its priors, shape (1 + n_pass, 6, n_position).
        scatter: The standard deviation of an ordinary term or step, shape (6,).
        u_reference_gain: How far the means of the reference's four walks may be off zero.
    """

    def __init__(self, terms: Reals, stated_mm: float) -> None:
        count = terms.shape[2]
        walk = np.vstack([np.diff(np.eye(count), axis=0), np.full(count, 1 / count)])
        walks = np.arange(N_TERM) < WANDER.stop
        self.rows = np.kron(np.diag(walks), walk) + np.kron(np.diag(~walks), np.eye(count))
        self.scatter, self.compression_variance = _FIRST_SCATTER, _LIKELY_COMPRESSION**2
        self._stated_mm, self._reference_share = stated_mm, 1.0
        self._assign(terms)
        self.variances[:, WANDER, :-1] = _FIRST_REACH**2
        self.variances[:, CONTACT] = _FIRST_REACH**2

    def settle(self, terms: Reals) -> None:
        """Take the bench to be steady."""
        self.scatter, self.compression_variance = _LEAST_SCATTER, _LEAST_COMPRESSION**2
        self._assign(terms)

    def update(self, terms: Reals, posterior: Reals) -> float:
        """Estimate the variances again, from those left in R·t; return how many terms are fixed."""
        fixed = 1 - posterior / self.variances
        ordinary = ~self._assign(terms)
        squares, count = ((part * ordinary).sum(axis=2) for part in (self.innovations**2, fixed))
        pooled = np.ones_like(squares)
        pooled[0, WANDER] = 0
        variance = _evidence(
            (pooled * squares).sum(axis=0), (pooled * count).sum(axis=0), self.scatter**2
        )
        self.scatter = np.fmax(np.sqrt(variance), _LEAST_SCATTER)
        # The reference's wander is hard to tell from the stretcher's errors. It is taken as a share
        # of the passes', which the magnitudes show best.
        shown = (squares[0] / self.scatter**2)[:PHASE].sum(), count[0, :PHASE].sum()
        self._reference_share = float(np.clip(_evidence(*shown, self._reference_share), 1e-4, 1))
        self._assign(terms)
        return float(fixed.sum())

    def update_compression(self, value: float, posterior: float) -> None:
        """Do the same for the compression."""
        variance = _evidence(value**2, max(1 - posterior / self.compression_variance, 0), 0.0)
        self.compression_variance = max(float(variance), _LEAST_COMPRESSION**2)

    def equations(self) -> tuple[Reals, Reals]:
        """Return the priors' share of each pass's normal matrix and, negated, of its right side."""
        size, precision = len(self.rows), 1 / self.variances
        matrix = self.rows.T @ (self.rows * precision.reshape(-1, size, 1))
        rows = self.rows.reshape(N_TERM, -1, size)[WANDER, :-1]
        rates = np.einsum("ptk,tki->pti", precision[:, WANDER, :-1], rows) * self._u_rates
        drawn = (self.innovations * precision).reshape(-1, size) @ self.rows
        return matrix - rates.swapaxes(1, 2) @ rates, drawn

    def _assign(self, terms: Reals) -> Mask:
        """Give each innovation its variance, and return which are jumps or slips."""
        self.innovations = (terms.reshape(len(terms), -1) @ self.rows.T).reshape(terms.shape)
        bad, steps = spikes(terms[:, WANDER]), self.innovations[:, WANDER, :-1]
        bad *= np.abs(bad) > 10 * _FIRST_SCATTER[WANDER, None]
        self.innovations[:, WANDER, -1] -= bad.mean(axis=2)
        usual = np.tile(self.scatter[:, None] ** 2, (len(terms), 1, 1))
        usual[:, POSITION] = np.fmax(usual[:, POSITION], self._stated_mm**2)
        rates = np.median(steps, axis=2, keepdims=True)
        rates *= rates**2 * steps.shape[2] > _RAMP_SIGMAS**2 * usual[:, WANDER]

        squares = self.innovations**2
        squares[:, WANDER, :-1] = (steps - rates) ** 2
        robust = _MAD_TO_SIGMA**2 * np.median(squares[1:], axis=(0, 2))[:, None]
        gross: Mask = squares > _JUMP_SIGMAS**2 * np.fmax(usual[1], robust)
        usual[0, WANDER] *= self._reference_share
        self.variances = np.where(gross, squares, usual)
        self.variances[:, WANDER, -1] = _LEAST_SCATTER[WANDER] ** 2
        # Before its pass, the gain is taken to have wandered and jumped as it does within it.
        jumps = (gross[:, WANDER, :-1] * np.diff(terms[:, WANDER] - bad) ** 2).mean(axis=2)
        per_step = usual[0, WANDER, 0] + np.fmax(
            jumps[0], self._reference_share * jumps.mean(axis=0)
        )
        self.u_reference_gain = np.sqrt(per_step * (_CALIBRATION_AGE + terms.shape[2] / 3))

        # A steady rate, as while an analyzer warms up, is one more unknown. It is eliminated here.
        precision = 1 / self.variances[:, WANDER, :-1]
        self._u_rates = np.abs(rates) / np.sqrt(1 + rates**2 * precision.sum(axis=2, keepdims=True))
        steps -= self._u_rates**2 * (precision * steps).sum(axis=2, keepdims=True)
        return gross


def _evidence(squares: Reals | float, count: Reals | float, last: Reals | float) -> Reals:
    return np.asarray((squares + _INERTIA * last) / (count + _INERTIA))


def spikes(walks: Reals) -> Reals:
    """Return how far each sweep stands out from both of its neighbours, along the last axis.

    A nudged cable changes the gain for good; a bad contact, for one sweep.
    """
    padded = np.concatenate([walks[..., 1:2], walks, walks[..., -2:-1]], axis=-1)
    before, after = padded[..., :-2], padded[..., 2:]
    found = walks - np.clip(walks, np.minimum(before, after), np.maximum(before, after))
    found[..., [0, -1]] *= np.abs(found[..., [1, -2]]) < np.abs(found[..., [0, -1]]) / 2
    return np.asarray(found)


def as_reals(values: Complexes) -> Reals:
    """Return real and imaginary parts in turn along the last axis."""
    return np.ascontiguousarray(values).view(np.float64)


def combine(weights: Reals, values: Complexes) -> Complexes:
    """Return `weights @ values`, in real arithmetic, which is twice as fast."""
    return np.asarray(weights @ as_reals(values)).view(np.complex128)


def normal_equations(
    fit: BilinearFit, jacobian: Complexes, pole: Complexes, pole_weight: Reals | float
) -> tuple[Reals, Reals, Complexes]:
    """Return each pass's equations for its terms, with the unknowns of each frequency eliminated.

    That Schur complement is a projection, since the columns of offset, slope and pole are made
    orthogonal by the fit.

    Args:
        jacobian: Shape (n_pass, n_term, n_position, n_freq).
        pole, pole_weight: The pole that is expected, and how far a departure from it counts as a
            residual: 1 if the pole is known, 0 if it is free.

    Returns:
        The matrix and the right-hand side, for n_term·n_position unknowns and residuals of unit
        variance; and how far each unknown moves each pole, shape (n_pass, n_unknown, n_freq).
    """
    n_pass, n_term, n_position, n_freq = jacobian.shape
    root, information = np.sqrt(fit.weights), at_points(fit.maps.information)
    weighted = jacobian * root[:, None]
    free = np.sqrt(at_points(np.ones_like(pole.real) - pole_weight) / information)
    columns = [
        root / np.sqrt(at_points(fit.count)),
        root * fit.centred / np.sqrt(at_points(fit.spread)),
        root * fit.curvature * free,
    ]
    absorbed = weighted[:, :, :, None] * np.stack(columns, axis=2).conj()[:, None]
    rows = as_reals(absorbed).reshape(n_pass, n_term * n_position, -1)
    matrix = -(rows @ rows.swapaxes(1, 2))
    by_sweep, each = as_reals(weighted).swapaxes(1, 2), np.arange(n_position)
    blocks = matrix.reshape(n_pass, n_term, n_position, n_term, n_position)
    blocks[:, :, each, :, each] += (by_sweep @ by_sweep.swapaxes(2, 3)).swapaxes(0, 1)

    residuals = root * fit.residuals_at(fit.maps.pole + pole_weight * (pole - fit.maps.pole))
    right = (by_sweep @ as_reals(residuals)[..., None])[..., 0].swapaxes(1, 2).reshape(n_pass, -1)
    by_pole = (jacobian * fit.pole_influence()[:, None]).reshape(n_pass, -1, n_freq)
    return matrix, right, by_pole
