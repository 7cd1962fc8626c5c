"""The joint fit: one robust least-squares problem for every point of every pass.

It minimizes, over Γx, a gain and a pole at each frequency and six terms t for each sweep,

    Σ weight·|T21 - model|² / noise²  +  Σ (R·t)² / (2·variance)  +  the priors of the poles

`sweep_terms` has the model and the priors, and `nulls` the unknowns of each frequency. Gauss-Newton
steps alternate with estimates of the noise, the weights and the variances.

As in bundle adjustment, each frequency's unknowns are eliminated and then each pass's terms, which
leaves those that all passes share. So time and memory grow in step with the passes. The terms are
smooth in frequency, and a few frequencies fix them.
"""

from collections.abc import Sequence
from math import sqrt
from typing import NamedTuple

import numpy as np

from vnactl.solver.bilinear_fit import TINY, BilinearFit
from vnactl.solver.circle_fit import abs2
from vnactl.solver.hybrid import outliers
from vnactl.solver.hybrid.model import at_frequencies, short_arc, stack
from vnactl.solver.hybrid.nulls import ErrorBox, PoleFit, noise_squares
from vnactl.solver.hybrid.sweep_terms import (
    N_TERM,
    POSITION,
    WANDER,
    Priors,
    SweepModel,
    as_reals,
    normal_equations,
)
from vnactl.solver.types import ErrorModel, Indices, Mask, Pass, Reals, spread_evenly
from vnactl.solver.uncertainty import TYPICAL_NOISE

_FREQUENCIES = 24  # At which the terms are fitted.
_MOST_STEPS = 12
_LINEAR_RAD = 0.1  # The fit finds a slip of this size from a start at zero.
_SELF_CHECKING = 6  # With so many positions, the reference shows its own slips.
_SLIDE_ERROR = 0.01  # The share of a slip's effect that the model of the stretcher misses.
_LEAST_NOISE = 1e-5  # Of the radius. Less would lose the priors in rounding errors.
_RIPPLES = 3  # A calibration's errors are smooth: a band holds about so many independent ones.
_OWN_MODES, _SHARED_MODES = 6, 8
_LEAST_GAIN = 3e-5  # A smaller error of gain is left out of the budget.
_NEGLIGIBLE = 0.003  # Of the variance that the noise gives a null.


class Modes(NamedTuple):
    """Independent errors of the terms, each of one standard uncertainty."""

    terms: Reals  # Shape (n_mode, n_pass, 13, n_position), as `SweepModel` takes them.
    wander: Mask  # It acts through the gain more than the stretcher; shape (n_mode, n_pass or 1).

    def plus(self, terms: Reals, *, wander: bool) -> "Modes":
        """Return these shared modes and some more."""
        labels = np.full((len(terms), 1), wander)
        return Modes(np.concatenate([self.terms, terms]), np.concatenate([self.wander, labels]))


class JointFit:
    """The terms of `reference` and of `passes`, which share its positions.

    Standards at port 4 are the last passes, and one of them is then the reference as well.

    Attributes:
        terms, u_terms: With their standard uncertainties, shape (1 + n_pass, 6, n_position). The
            reference comes first.
        off_circle: The sweeps that no terms explain, shape (1 + n_pass, n_position).
        weights: Shape (n_pass, n_position); 0 where a pass has no sweep.
        spent: The complex degrees of freedom that the terms take from each frequency.
        own_modes, shared_modes: The errors of each pass alone, and those of all together.
    """

    def __init__(
        self,
        frequency_hz: Reals,
        box: ErrorBox,
        reference: Pass,
        passes: Sequence[Pass],
        errors: ErrorModel,
    ) -> None:
        self.box, self.reference, self.passes, self.errors = box, reference, passes, errors
        self.by_standards = reference in passes
        columns = self._choose_frequencies()
        values, self._present = stack(passes, reference, columns)
        stretcher, slips_mm, lost = outliers.fit_stretcher(frequency_hz, reference, columns)
        self.model = SweepModel.of(frequency_hz, stretcher, reference.values)
        self._model, self._box = at_frequencies(self.model, columns), at_frequencies(box, columns)
        self._values, self._frequency_weights = values, np.ones_like(values.real[:, :1])
        self.terms, self.compression = np.zeros((1 + len(passes), N_TERM, len(lost))), 0.0
        self.weights, self.spent = self._present * np.where(lost, 1e-6, 1.0), 0.0
        self.off_circle = np.vstack([lost, np.zeros_like(self._present)])
        others = [measured is not reference for measured in passes]
        self._start(slips_mm, others, float(np.ptp(reference.positions_mm)))
        self.priors = Priors(self.terms, errors.position_mm)
        step = self._iterate(errors.noise or TYPICAL_NOISE)
        self.weights *= ~self.off_circle[1:]
        self.u_terms = np.sqrt(step.posterior)
        self.own_modes, shared = step.modes()
        # No sweep shows the reference's mean gain, which the priors held at zero.
        unseen = np.zeros((N_TERM - 2, *self.by_pass.shape))
        unseen[:, :, N_TERM:-3] = np.diag(self.priors.u_reference_gain)[:, None, :, None]
        self.shared_modes = shared.plus(
            unseen[self.priors.u_reference_gain > _LEAST_GAIN], wander=True
        )

    @property
    def by_pass(self) -> Reals:
        """The terms as `SweepModel` takes them."""
        shared = np.vstack([self.terms[0], np.full(self.terms.shape[2], self.compression)])
        return np.concatenate([self.terms[1:], np.tile(shared, (len(self.weights), 1, 1))], axis=1)

    def _choose_frequencies(self) -> Indices:
        """Return a few at which the passes draw an arc and fix a reflection, if there are any."""
        reference = self.reference
        usable = np.flatnonzero(~short_arc(reference.values, curved=self.by_standards))
        usable = usable if usable.size else np.arange(reference.values.shape[1])
        columns = usable[spread_evenly(len(usable), _FREQUENCIES)]
        values, _ = stack(self.passes, reference, columns)
        maps = BilinearFit(reference.values[:, columns] + 0 * values, values).maps
        poles = at_frequencies(self.box, columns).expected_poles(maps)
        finite = np.isfinite(poles / maps.slope).all(axis=0)
        return columns[finite] if finite.any() else columns

    def _evaluate(self) -> BilinearFit:
        """Fit the unknowns of each frequency, for the current terms."""
        points = self._model.corrected(self._values, self.by_pass)
        return BilinearFit(*points, self.weights[..., None] * self._frequency_weights)

    def _start(self, reference_mm: Reals, others: list[bool], stroke_mm: float) -> None:
        """Put gross slips into the terms, and set aside the sweeps that fit nowhere."""
        stretcher = self._model.stretcher
        least_mm = _LINEAR_RAD / np.abs(stretcher.rate_per_mm).max()
        # Among few positions, a slip in the reference can pass for the stretcher's scale.
        vouches = len(reference_mm) >= _SELF_CHECKING
        self.terms[0, POSITION] = vouches * reference_mm * (np.abs(reference_mm) > least_mm)
        fit = self._evaluate()
        slips_mm, lost = outliers.find_slips(
            stretcher, fit, self._box.expected_poles(fit.maps), stroke_mm
        )
        slips_mm = np.array([*map(outliers.from_majority, slips_mm, self._present & ~lost)])
        self.terms[1:, POSITION] = slips_mm * (np.abs(slips_mm) > least_mm)
        others_mm = self.terms[1:][others, POSITION]
        if len(others_mm) > 1 + vouches:  # Two passes may share a slip by habit, but not three.
            shared = np.ptp(others_mm, axis=0) < np.abs(others_mm).min(axis=0)
            self.terms[:, POSITION] -= shared * np.median(others_mm, axis=0)
        self.weights = self._present * np.where(lost, 1e-6, 1.0)

    def _iterate(self, likely_noise: float) -> "_Step":
        """Step until the nulls stand still, and return the last step."""
        fit = self._evaluate()
        radius = float(np.median(np.abs(fit.maps.slope) * np.sqrt(fit.spread / fit.count)))
        nulls, raw = -fit.maps.offset / fit.maps.slope, self._noise(fit)
        if not raw > _LEAST_NOISE * radius:  # Nothing to explain, as when a plan is judged.
            self.priors.settle(self.terms)
            return self._step(fit, likely_noise)
        # The terms can take up the noise of a few points, but not so as to pass for a quiet bench.
        noise = least = max(min(raw, likely_noise), _LEAST_NOISE * radius)
        # A step that underrates the noise goes wild, so a trial measures the noise first.
        step, start = self._step(fit, noise), self.terms
        self.terms = start + np.nan_to_num(step.change)
        shown, self.terms = min(self._noise(self._evaluate()), raw), start
        for count in range(_MOST_STEPS):
            if count or shown > 1.3 * noise:
                noise = noise if count else shown
                step = self._step(fit, noise)
            if not np.isfinite(step.change).all():
                break
            self.terms, self.compression = self.terms + step.change, step.compression
            self.spent = self.priors.update(self.terms, step.posterior) / 2 / fit.y.shape[2]
            self.priors.update_compression(self.compression, step.compression_posterior)

            fit, weights = self._evaluate(), self.weights
            # At first the residuals hold what the terms have yet to take up.
            floor = max(outliers.HARMLESS * radius, 0.01 ** (count + 1) * radius, least)
            squares = abs2(fit.residuals_at(fit.maps.pole + step.pole_misfit))
            self._reweigh(squares, fit, floor, noise, radius)
            steady = np.abs(np.log((self.weights + 0.01) / (weights + 0.01))).max() < 0.5
            fit = fit if steady else self._evaluate()
            before, noise = noise, max(self._noise(fit), least / 2)
            offset, slope = fit.maps.line(fit.maps.pole + step.pole_misfit)
            moved, nulls = np.median(np.abs(nulls + offset / slope)), -offset / slope
            if count and steady and moved < 0.6 * noise and noise < 1.3 * before < 1.7 * noise:
                break
        return step

    def _step(self, fit: BilinearFit, noise: float) -> "_Step":
        fit = fit.adjusted()
        poles = PoleFit(fit.maps, noise, self._box)
        return _Step(self._model, fit, poles, noise, self.priors, self.compression)

    def _noise(self, fit: BilinearFit) -> float:
        squares, freedom = noise_squares(fit.maps, self._box, self.spent)
        return float(np.sqrt(np.nan_to_num(squares).mean() / freedom))

    def _reweigh(
        self, squares: Reals, fit: BilinearFit, floor: float, noise: float, radius: float
    ) -> None:
        """Discount the frequencies, and then the sweeps, whose squared residuals stand out."""
        by_frequency = (self.weights[..., None] * squares).mean(axis=1, keepdims=True)
        usual = np.fmax(np.median(by_frequency, axis=2, keepdims=True), floor**2)
        self._frequency_weights = np.fmin(5 * usual / (by_frequency + TINY), 1.0) ** 2
        # A sweep that had to be carried far counts for less, and may leave more.
        slips_mm = np.abs(self.terms[1:, POSITION] - self.terms[0, POSITION])
        slips_rad = (slips_mm - np.median(slips_mm)) * np.abs(self._model.shapes[POSITION]).mean()
        near = 1 / (1 + (_SLIDE_ERROR * radius * slips_rad.clip(0)) ** 2 / usual[..., 0])
        squares *= self._frequency_weights * near[..., None]
        _, weights = outliers.weigh_sweeps(fit, squares, self._present, floor**2)
        self.weights = weights * np.fmin(1.3 * near, 1)
        # With few points, the terms can leave a pass's other sweeps far less than the noise.
        misfits, _ = outliers.weigh_sweeps(fit, squares, self._present, max(floor, noise) ** 2)
        self.off_circle[1:] = misfits > outliers.OFF_CIRCLE


class _Step:
    """One Gauss-Newton step, and the covariance of the terms after it.

    The shared unknowns are the reference's terms, the compression, and at each frequency the poles'
    common part and slope, which are scaled to priors of unit variance.

    Attributes:
        change: Of the terms.
        compression: Its new value.
        posterior, compression_posterior: The variances of R·t and of that.
        pole_misfit: The fitted poles less those of each pass alone.
    """

    def __init__(
        self,
        model: SweepModel,
        fit: BilinearFit,
        poles: PoleFit,
        noise: float,
        priors: Priors,
        compression: float,
    ) -> None:
        rows, shape, size = priors.rows, priors.variances.shape, len(priors.rows)
        self._fit, self._poles, self.pole_misfit = fit, poles, poles.pole - fit.maps.pole
        self._jacobian = model.jacobian(model.carriers(fit, poles.pole))
        self._variance = noise**2 * (1 + float(np.median(abs2(fit.maps.slope))))
        own, coupling, shared, own_right, shared_right = self._equations(size)

        precision, drawn = priors.equations()
        own_right -= drawn[1:]
        shared_right[: size + 1] -= [*drawn[0], compression / priors.compression_variance]
        shared[:size, :size] += precision[0]
        shared[size, size] += 1 / priors.compression_variance

        self._own: Reals = np.asarray(np.linalg.inv(own + precision[1:]))
        self._follow = -self._own @ coupling  # How each pass's terms follow the shared unknowns.
        follow = self._follow.reshape(-1, len(shared))
        shared += coupling.reshape(follow.shape).T @ follow
        self._shared: Reals = np.asarray(np.linalg.inv(shared))
        solved = self._shared @ (shared_right + own_right.ravel() @ follow)
        own_change = (self._own @ own_right[..., None])[..., 0] + self._follow @ solved
        self.change = np.vstack([solved[:size], own_change]).reshape(shape)
        self.compression = compression + float(solved[size])

        carried = rows @ self._follow
        of_passes = np.einsum("pij,ij->pi", rows @ self._own, rows)
        of_passes += np.einsum("pij,pij->pi", carried @ self._shared, carried)
        of_reference = np.einsum("ij,ij->i", rows @ self._shared[:size, :size], rows)
        posterior = np.vstack([of_reference, of_passes]).reshape(shape)
        self.posterior = posterior.clip(0, priors.variances)
        self.compression_posterior = float(self._shared[size, size])

    def _equations(self, size: int) -> tuple[Reals, Reals, Reals, Reals, Reals]:
        """Return the sweeps' share of the matrix (own, coupling, shared) and of the right side."""
        maps, poles, scale = self._fit.maps, self._poles, 2 / self._variance
        common, slope, own = poles.priors
        pole_weight = 1 / (1 + own / poles.variance)  # That eliminates each pass's own pole.
        parts = normal_equations(self._fit, self._jacobian, poles.expected, pole_weight)
        # Every sweep's compression is one unknown.
        matrix, right, by_pole = (_sum_from(part, 2 * size, axis=1) for part in parts)
        matrix, right = scale * _sum_from(matrix, 2 * size, axis=2), scale * right

        precision = scale * pole_weight * maps.information
        lever = poles.lever - (precision * poles.lever).sum(axis=0) / precision.sum(axis=0)
        levers = np.stack([np.sqrt(common) + 0 * lever, np.sqrt(slope) * lever], axis=1)
        levers *= sqrt(max(len(common) / _RIPPLES, 1) / 2)
        pulls = precision[:, None] * levers.conj()
        cross = as_reals(by_pole[:, :, None] * pulls[:, None]).reshape(*right.shape, -1)
        of_terms, between = matrix[:, size:, size:].sum(axis=0), cross[:, size:].sum(axis=0)
        of_poles = np.diag(1 + (pulls * levers).real.sum(axis=0).repeat(2))
        seen = as_reals((pulls * (maps.pole - poles.expected)[:, None]).sum(axis=0))
        return (
            matrix[:, :size, :size],
            np.concatenate([matrix[:, :size, size:], cross[:, :size]], axis=2),
            np.block([[of_terms, between], [between.T, of_poles]]),
            right[:, :size],
            np.concatenate([right[:, size:].sum(axis=0), seen.ravel()]),
        )

    def modes(self) -> tuple[Modes, Modes]:
        """Reduce the covariance of the terms to the few errors that move the nulls most."""
        n_pass, size, n_shared = self._follow.shape
        offset, slope = self._fit.maps.line(self._poles.pole)
        influence = self._fit.influence(-1 / slope, offset / slope**2)
        influence /= np.sqrt(self._variance * abs2(influence).sum(axis=1, keepdims=True))
        by_term = as_reals(self._jacobian * influence[:, None]) / sqrt(slope.shape[1])
        effect = by_term.reshape(n_pass, -1, by_term.shape[3]).swapaxes(1, 2)
        n_rest = effect.shape[2] - size

        own = _principal_errors(effect[..., :size], self._own, _OWN_MODES)
        direct = np.eye(n_shared)[np.minimum(np.arange(n_rest), size)]
        follow = np.concatenate([self._follow, np.tile(direct, (n_pass, 1, 1))], axis=1)
        of_shared = (effect @ follow).reshape(-1, n_shared)
        shared = follow @ _principal_errors(of_shared, self._shared, _SHARED_MODES)

        def labelled(columns: Reals, axes: tuple[int, ...]) -> Modes:
            modes = columns.transpose(2, 0, 1)[columns.any(axis=(0, 1))]
            modes = modes.reshape(-1, *by_term.shape[:3])
            effects = np.einsum("mptk,ptkf->tmpf", modes, by_term)
            of_gain = effects[WANDER].sum(axis=0) + effects[N_TERM:][WANDER].sum(axis=0)
            lead = of_gain**2 - (effects.sum(axis=0) - of_gain) ** 2
            return Modes(modes, lead.sum(axis=axes, keepdims=True)[..., 0] > 0)

        return labelled(np.pad(own, ((0, 0), (0, n_rest), (0, 0))), (2,)), labelled(shared, (1, 2))


def _sum_from(values: np.ndarray, first: int, axis: int) -> np.ndarray:
    kept, rest = np.split(values, [first], axis)
    return np.concatenate([kept, rest.sum(axis, keepdims=True)], axis)


def _principal_errors(effect: Reals, covariance: Reals, count: int) -> Reals:
    """Return, as columns, the independent errors of this covariance that have the most effect."""
    if effect.shape[-2] > effect.shape[-1]:
        effect = np.asarray(np.linalg.qr(effect, mode="r"))
    gain = covariance @ effect.swapaxes(-1, -2)
    variances, directions = np.linalg.eigh(np.nan_to_num(effect @ gain, posinf=0.0, neginf=0.0))
    variances, directions = variances[..., None, -count:], directions[..., -count:]
    return np.where(variances > _NEGLIGIBLE, gain @ directions / np.sqrt(variances), 0.0)
