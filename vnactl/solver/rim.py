"""Correcting direct readings by low-loss reflections in the antenna's place.

A cable's loss and a calibration's errors turn the circle |Γ| = 1 into one of centre c and radius r.
An open, a short or any low-loss reflection M lies on it, whatever its phase, so to first order

    ln |M| = ln r + Re(c / M) + g,

where g is that sweep's drift. One frequency gives too few equations, unless there are three
standards or more. But r and c are smooth, and the cable turns M round the chart as the frequency
rises. So they are estimated over the whole sweep, by Gaussian-process regression, whose posterior
covariance is the uncertainty that is left. The phase is not corrected: a lossless line or mismatch
does not change an efficiency.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from math import sqrt
from typing import NamedTuple

import numpy as np

from vnactl.errors import InputError
from vnactl.solver.formulas.sweep import spread_evenly
from vnactl.solver.types import Complexes, ErrorModel, Reals, Reflections
from vnactl.solver.uncertainty import TYPICAL_NOISE, circular, collect, drifts, trace_noise

LEAST_REFLECTION = 0.4  # A cable that loses 4 dB each way leaves this.
MOST_REFLECTION = 1.15
_MOST_DIP = 0.15  # Of ln |Γ|, below the smooth curve of a cable's loss.
_MOST_DIFFERENCE = 0.06  # Of ln |Γ|, between reflections that should all lie on the rim.

_READINGS = 256  # That the regression uses, of all the standards together.
_KNOTS = 401  # At which it is evaluated.
_ECHO_DELAYS_S = (1.5e-9, 4e-9, 10e-9, 25e-9)  # The rms delays of the ripple that are tried.
_RIPPLE_SCALES = (1.0, 2.5, 6.0)  # Its sizes that are tried, over a typical calibration's.
_UNRESOLVED = 0.03  # The share of the ripple that is too fine for any of them.
_CONNECTOR_MISMATCH = 0.04  # At the cable's near end. Behind a loss, it moves the centre.
_LOSS_LAW = ((0.5, 1.0), (1.0, 0.05), (0.0, 0.02))  # Powers of frequency, and their sizes in ln r.

_PUT_A_STANDARD = (
    "Measure it again with the antenna taken off, and the cable's end open or shorted."
)


@dataclass(frozen=True)
class _Prior:
    """Standard deviations: of each part of c, of the ripple of ln r, and of ln |M|."""

    centre: float
    radius: float
    drift: float
    noise: float
    echo_delay_s: float


class _Rim(NamedTuple):
    """The circle at each frequency, and three uncertainty components of each of its terms."""

    centre: Complexes
    radius: Reals
    centre_components: Complexes
    log_radius_components: Reals


def correct_reflections(
    reflections: Reflections, standards: Mapping[str, Complexes], errors: ErrorModel
) -> Reflections:
    """Return direct readings as they are at the plane where the standards stood.

    Args:
        reflections: As `direct_reflections` returns them.
        standards: One or more calibrated readings of low-loss reflections, each of shape
            (n_freq,), by a name for messages. Their kinds and phases need not be known.
        errors: Those of the bench.

    Returns:
        The corrected reflections. The source `rim` takes the place of directivity and tracking,
        and of the part of the source match that moves the rim.

    Raises:
        InputError: A standard is no low-loss reflection.
    """
    frequency_hz = reflections.frequency_hz
    if not standards:
        return reflections
    for name, reading in standards.items():
        require_low_loss(name, frequency_hz, reading)
    _require_outermost(standards, reflections.gamma)
    rim = _fit_rim(frequency_hz, np.array(list(standards.values()), dtype=np.complex128), errors)

    gamma = (reflections.gamma - rim.centre) / rim.radius
    replaced = ("directivity", "match", "tracking")
    kept = {name: each for name, each in reflections.components.items() if name not in replaced}
    corrected = replace(reflections, components=kept).mapped(
        gamma, (1 / rim.radius).astype(complex)
    )
    left = collect(_residual_components(gamma, rim, errors))
    return replace(corrected, components={**corrected.components, **left})


def require_low_loss(name: str, frequency_hz: Reals, gamma: Complexes) -> None:
    """Raise `InputError` unless `gamma`, shape (n_freq,), can be an open or a short on a cable."""
    if np.shape(gamma) != np.shape(frequency_hz) or not np.isfinite(gamma).all():
        raise InputError(
            f"The standard {name} does not hold one finite value at each frequency.",
            remedy="Measure it over the same sweep as the antenna.",
        )
    size = np.abs(gamma)
    typical = float(np.median(size))
    if typical > MOST_REFLECTION:
        raise InputError(
            f"The standard {name} reflects more than it receives: |Γ| is about {typical:.2f}.",
            remedy="Calibrate the analyzer, and measure it again.",
        )
    if typical < LEAST_REFLECTION:
        raise InputError(
            f"The standard {name} is no low-loss reflection: |Γ| is about {typical:.2f}, and an "
            f"open or a short on a usable cable gives {LEAST_REFLECTION:g} or more.",
            remedy=_PUT_A_STANDARD,
        )
    level = np.log(np.maximum(size, 1e-6))
    law = np.column_stack([np.ones_like(level), np.sqrt(frequency_hz / frequency_hz.max())])
    dip = law @ np.linalg.lstsq(law, level, rcond=None)[0] - level
    if dip.max() > _MOST_DIP:
        raise InputError(
            f"The standard {name} is no low-loss reflection: |Γ| dips to {size[dip.argmax()]:.2f} "
            f"at {frequency_hz[dip.argmax()] / 1e6:.6g} MHz, as an antenna's does.",
            remedy=_PUT_A_STANDARD,
        )


def _require_outermost(standards: Mapping[str, Complexes], states: Complexes) -> None:
    """Refuse a standard that reflects clearly less than another does, or than the antenna."""
    others = {f"the standard {name}": reading for name, reading in standards.items()}
    others["the antenna"] = np.abs(states).max(axis=0) + 0j
    for (name, reading), (other, larger) in product(standards.items(), others.items()):
        ratio = float(np.percentile(np.abs(larger / reading), 75))
        if ratio > 1 + _MOST_DIFFERENCE * (1 if len(reading) > 20 else 1.5):
            raise InputError(
                f"The standard {name} is no low-loss reflection: it reflects "
                f"{20 * np.log10(ratio):.1f} dB less than {other} does.",
                remedy=f"{_PUT_A_STANDARD} Use the same cable and calibration for every sweep.",
            )


def _fit_rim(frequency_hz: Reals, standards: Complexes, errors: ErrorModel) -> _Rim:
    """Estimate the rim from readings of shape (n_standard, n_freq)."""
    order = np.argsort(frequency_hz)
    chosen = spread_evenly(standards.size, _READINGS)
    standard, point = chosen // len(order), order[chosen % len(order)]
    data = _Readings(frequency_hz[point], standard, standards[standard, point])
    noise = max(trace_noise(standards), errors.noise or 0, TYPICAL_NOISE / 10)

    def prior(bench: ErrorModel, echo_delay_s: float) -> _Prior:
        radius = float(np.median(np.abs(standards)))
        mismatch = _CONNECTOR_MISMATCH * (1 - radius**2)
        centre = sqrt((bench.directivity**2 + (bench.match * radius**2) ** 2 + mismatch**2) / 2)
        drift = sqrt(sum(change.real**2 for change in drifts(bench)) + bench.rim_loss**2)
        return _Prior(centre, bench.tracking / sqrt(2), drift, noise / radius, echo_delay_s)

    # The standards show how fine the ripple is, and whether it is larger than was stated.
    scale, echo_delay_s = max(
        product(_RIPPLE_SCALES, _ECHO_DELAYS_S),
        key=lambda trial: data.log_likelihood(prior(_scaled(ErrorModel(), trial[0]), trial[1])),
    )
    bench = _scaled(ErrorModel(), scale, at_least=errors) if scale > 1 else errors
    knots_hz = frequency_hz[order[spread_evenly(len(order), _KNOTS)]]
    mean, covariance = data.posterior(prior(bench, echo_delay_s), knots_hz)
    # The symmetric square root is smooth along the sweep, so it can be interpolated.
    variances, axes = np.linalg.eigh(covariance)
    root = axes * np.sqrt(variances.clip(0))[:, None] @ axes.transpose(0, 2, 1)
    at_knots = np.concatenate([mean[:, :, None], root], axis=2).transpose(1, 2, 0)
    log_radius, real, imaginary = np.array(
        [[np.interp(frequency_hz, knots_hz, row) for row in term] for term in at_knots]
    )
    centre = real + 1j * imaginary
    return _Rim(centre[0], np.exp(log_radius[0]), centre[1:], log_radius[1:])


def _scaled(bench: ErrorModel, scale: float, at_least: ErrorModel | None = None) -> ErrorModel:
    """Return `at_least`, or else `bench`, with the calibration errors of `bench` times `scale`."""
    other = at_least or bench
    return replace(
        other,
        directivity=max(scale * bench.directivity, other.directivity),
        match=max(scale * bench.match, other.match),
        tracking=max(scale * bench.tracking, other.tracking),
    )


@dataclass(frozen=True, eq=False)
class _Readings:
    """Points of all the standards in one row: their frequency, which standard, and M."""

    frequency_hz: Reals
    standard: np.ndarray
    gamma: Complexes

    def log_likelihood(self, prior: _Prior) -> float:
        """Return ln(probability) of the readings under `prior`, but for a constant."""
        covariance, level = self._covariance(prior), np.log(np.abs(self.gamma))
        misfit = level @ np.linalg.solve(covariance, level)
        return -float(misfit + np.linalg.slogdet(covariance)[1]) / 2

    def posterior(self, prior: _Prior, at_hz: Reals) -> tuple[Reals, Reals]:
        """Return (ln r, Re c, Im c) at each of `at_hz`, and its covariance, shape (n, 3, 3)."""
        cross = self._kernels(prior, at_hz[:, None], self.frequency_hz) * self._slopes()[:, None]
        flat = cross.reshape(-1, len(self.gamma))
        gain = np.linalg.solve(self._covariance(prior), flat.T).T.reshape(cross.shape)
        own = self._kernels(prior, at_hz, at_hz) + self._unresolved(prior)[:, None]
        covariance = own.T[:, :, None] * np.eye(3) - np.einsum("afn,bfn->fab", gain, cross)
        return (gain @ np.log(np.abs(self.gamma))).T, covariance

    def _slopes(self) -> Reals:
        """Return how ln |M| follows ln r, Re c and Im c, shape (3, n_reading)."""
        inverse = 1 / self.gamma
        return np.array([np.ones(len(inverse)), inverse.real, -inverse.imag])

    def _covariance(self, prior: _Prior) -> Reals:
        kernels = self._kernels(prior, self.frequency_hz[:, None], self.frequency_hz)
        slopes = self._slopes()
        covariance: Reals = np.sum(kernels * slopes[:, :, None] * slopes[:, None], axis=0)
        covariance += prior.drift**2 * (self.standard[:, None] == self.standard)
        covariance += np.diag(prior.noise**2 + self._unresolved(prior) @ slopes**2)
        return covariance

    def _kernels(self, prior: _Prior, first_hz: Reals, second_hz: Reals) -> Reals:
        """Return the prior covariances of ln r, Re c and Im c between two sets of frequencies."""
        ripple = np.exp(-((2 * np.pi * prior.echo_delay_s * (first_hz - second_hz)) ** 2) / 2)
        both = first_hz * second_hz / self.frequency_hz.max() ** 2
        loss = sum(size**2 * both**power for power, size in _LOSS_LAW)
        centre = prior.centre**2 * ripple
        return np.array([loss + prior.radius**2 * ripple, centre, centre])

    @staticmethod
    def _unresolved(prior: _Prior) -> Reals:
        return (_UNRESOLVED * np.array([prior.radius, prior.centre, prior.centre])) ** 2


def _residual_components(
    gamma: Complexes, rim: _Rim, errors: ErrorModel
) -> Iterator[tuple[str, Complexes]]:
    """Yield what is left of the calibration's errors in corrected reflections `gamma`.

    A source match μ adds μ·Γ². The rim takes that for a centre conj(μ), and leaves μ·Γ² - conj(μ),
    which only moves a reflection along the rim or inside it.
    """
    for centre, log_radius in zip(rim.centre_components, rim.log_radius_components, strict=True):
        yield "rim", centre / rim.radius + log_radius * gamma
    for source, match in circular("match", errors.match, rim.radius.astype(complex)):
        yield source, match * gamma**2 - match.conj()
