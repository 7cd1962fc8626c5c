"""Correcting direct readings by low-loss reflections in the antenna's place.

A cable's loss and a calibration's errors turn the circle |Γ| = 1 into one of centre c and radius r.
An open, a short or any low-loss reflection M lies on it, whatever its phase, so to first order

    ln |M| = ln r + Re(c / M) + g,

where g is that sweep's drift. One frequency gives too few equations, unless there are three
standards or more. But r and c are smooth, and the cable turns M round the chart as the frequency
rises. So they are estimated over the whole sweep, by Gaussian-process regression, whose posterior
covariance is the uncertainty that is left.

A lossless mismatch m leaves the rim where it is, and the efficiency too, but its ripple misleads a
fit across frequency. A standard's own phase is smooth, and m adds 2 Im(m·M) to it, so m is found in
the same way and taken out. The cable's delay stays in.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from math import hypot, sqrt
from typing import NamedTuple, Self

import numpy as np

from vnactl.errors import InputError
from vnactl.solver.types import Complexes, ErrorModel, Indices, Reals, Reflections, spread_evenly
from vnactl.solver.uncertainty import TYPICAL_NOISE, circular, collect, drifts, trace_noise

LEAST_REFLECTION = 0.4  # A cable that loses 4 dB each way leaves this.
MOST_REFLECTION = 1.15
_MOST_DIP = 0.15  # Of ln |Γ|, below the smooth curve of a cable's loss.
_MOST_DIFFERENCE = 0.1  # Of ln |Γ|, between reflections that should all lie on the rim.

_READINGS = 256  # That the regression uses, of all the standards together.
_KNOTS = 401  # At which it is evaluated.
_ECHO_DELAYS_S = (1.5e-9, 4e-9, 10e-9, 25e-9)  # The rms delays of the ripple that are tried.
_RIPPLE_SCALES = (1.0, 2.5, 6.0)  # Its sizes that are tried, over a typical calibration's.
_UNRESOLVED = 0.03  # The share of the ripple that is too fine for any of them.
_CONNECTOR_MISMATCH = 0.04  # At the cable's near end. Behind a loss, it moves the centre.
_LOSS_LAW = ((0.5, 1.0), (1.0, 0.05), (0.0, 0.02))  # Powers of frequency, and their sizes in ln r.
_PHASE_LAW = ((0, 1.0), (1, 1.0), (2, 0.1), (3, 0.1))  # The same for a standard's phase, in rad.
_MOST_PHASE_RIPPLE_RAD = 0.4

_PUT_A_STANDARD = (
    "Measure it again with the antenna taken off, and the cable's end open or shorted."
)


@dataclass(frozen=True)
class _Prior:
    """The standard deviations in level = a(f) + Re(b(f)·slope) + each standard's own + noise.

    Attributes:
        ripple: Of the ripple of a, and of that of each part of b.
        trends: The powers of frequency in a, each with its coefficient's deviation.
        own_trends: The same for each standard's own term.
        echo_delay_s: The rms delay of the ripple.
    """

    ripple: tuple[float, float]
    trends: tuple[tuple[float, float], ...]
    own_trends: tuple[tuple[float, float], ...]
    noise: float
    echo_delay_s: float


class _Rim(NamedTuple):
    """The circle at each frequency, and three uncertainty components of each of its terms."""

    centre: Complexes
    radius: Reals
    centre_components: Complexes
    log_radius_components: Reals
    mismatch: Complexes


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

    scaled = (reflections.gamma - rim.centre) / rim.radius
    gamma = (scaled + rim.mismatch.conj()) / (1 + rim.mismatch * scaled)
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
        ratio = float(np.median(np.abs(larger / reading)))
        if ratio > 1 + _MOST_DIFFERENCE:
            raise InputError(
                f"The standard {name} is no low-loss reflection: it reflects "
                f"{20 * np.log10(ratio):.1f} dB less than {other} does.",
                remedy=f"{_PUT_A_STANDARD} Use the same cable and calibration for every sweep.",
            )


def _fit_rim(frequency_hz: Reals, standards: Complexes, errors: ErrorModel) -> _Rim:
    """Estimate the rim from readings of shape (n_standard, n_freq)."""
    typical = float(np.median(np.abs(standards)))
    noise = max(trace_noise(standards), errors.noise or 0, TYPICAL_NOISE / 10) / typical
    sizes = _Regression.of(frequency_hz, np.log(np.abs(standards)), 1 / standards)

    def prior(bench: ErrorModel, echo_delay_s: float) -> _Prior:
        connector = _CONNECTOR_MISMATCH * (1 - typical**2)
        centre = hypot(bench.directivity, bench.match * typical**2, connector)
        drift = hypot(*(change.real for change in drifts(bench)), bench.rim_loss)
        ripple = bench.tracking / sqrt(2), centre / sqrt(2)
        return _Prior(ripple, _LOSS_LAW, ((0, drift),), noise, echo_delay_s)

    # The standards show how fine the ripple is, and whether it is larger than was stated.
    scale, echo_delay_s = max(
        product(_RIPPLE_SCALES, _ECHO_DELAYS_S),
        key=lambda trial: sizes.log_likelihood(prior(_scaled(ErrorModel(), trial[0]), trial[1])),
    )
    bench = _scaled(ErrorModel(), scale, at_least=errors) if scale > 1 else errors
    log_radius, centre = sizes.posterior(prior(bench, echo_delay_s), frequency_hz)
    radius = np.exp(log_radius[0])
    mismatch = _fit_mismatch(frequency_hz, (standards - centre[0]) / radius, noise, echo_delay_s)
    return _Rim(centre[0], radius, centre[1:], log_radius[1:], mismatch)


def _fit_mismatch(
    frequency_hz: Reals, standards: Complexes, noise: float, echo_delay_s: float
) -> Complexes:
    """Return the lossless mismatch that ripples the phase of standards that lie on the rim.

    It is zero if their phase is not smooth, as when the sweep is too coarse to follow it.
    """
    order = np.argsort(frequency_hz)
    phase_rad = np.empty(standards.shape)
    phase_rad[:, order] = np.unwrap(np.angle(standards[:, order]))
    line = np.vander(frequency_hz / frequency_hz.max(), 2)
    phase_rad -= (line @ np.linalg.lstsq(line, phase_rad.T, rcond=None)[0]).T
    if np.abs(phase_rad).max() > _MOST_PHASE_RIPPLE_RAD:
        return np.zeros(len(frequency_hz), dtype=np.complex128)
    ripple = ErrorModel.tracking / sqrt(2), _CONNECTOR_MISMATCH / 2
    prior = _Prior(ripple, (), _PHASE_LAW, noise, echo_delay_s)
    phases = _Regression.of(frequency_hz, phase_rad, -2j * standards)
    mismatch: Complexes = phases.posterior(prior, frequency_hz)[1][0]
    return mismatch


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
class _Regression:
    """Some points of all the standards in one row, for level = a(f) + Re(b(f)·slope) + ...

    `slopes` says how the level follows a, Re b and Im b, and has shape (3, n_reading).
    """

    frequency_hz: Reals
    standard: Indices
    level: Reals
    slopes: Reals

    @classmethod
    def of(cls, frequency_hz: Reals, level: Reals, slope: Complexes) -> Self:
        """Choose among points of shape (n_standard, n_freq)."""
        standard, rank = np.divmod(spread_evenly(level.size, _READINGS), len(frequency_hz))
        point = np.argsort(frequency_hz)[rank]
        chosen = slope[standard, point]
        slopes = np.array([np.ones(len(chosen)), chosen.real, -chosen.imag])
        return cls(frequency_hz[point], standard, level[standard, point], slopes)

    def log_likelihood(self, prior: _Prior) -> float:
        """Return ln(probability) of the levels under `prior`, but for a constant."""
        covariance = self._covariance(prior)
        misfit = self.level @ np.linalg.solve(covariance, self.level)
        return -float(misfit + np.linalg.slogdet(covariance)[1]) / 2

    def posterior(self, prior: _Prior, frequency_hz: Reals) -> tuple[Reals, Complexes]:
        """Return a and b, shape (4, n_freq): the mean, and then three uncertainty components."""
        at_hz = np.sort(frequency_hz)[spread_evenly(len(frequency_hz), _KNOTS)]
        cross = self._kernels(prior, at_hz[:, None], self.frequency_hz) * self.slopes[:, None]
        flat = cross.reshape(-1, len(self.level))
        gain = np.linalg.solve(self._covariance(prior), flat.T).T.reshape(cross.shape)
        own = self._kernels(prior, at_hz, at_hz) + self._unresolved(prior)[:, None]
        covariance = own.T[:, :, None] * np.eye(3) - np.einsum("afn,bfn->fab", gain, cross)
        # The symmetric square root is smooth along the sweep, so it can be interpolated.
        variances, axes = np.linalg.eigh(covariance)
        root = axes * np.sqrt(variances.clip(0))[:, None] @ axes.transpose(0, 2, 1)
        terms = np.concatenate([(gain @ self.level)[:, None], root.transpose(1, 2, 0)], axis=1)
        a, real, imaginary = np.array(
            [[np.interp(frequency_hz, at_hz, row) for row in term] for term in terms]
        )
        return a, real + 1j * imaginary

    def _covariance(self, prior: _Prior) -> Reals:
        pairs_hz = self.frequency_hz[:, None], self.frequency_hz
        kernels = self._kernels(prior, *pairs_hz)
        covariance: Reals = np.sum(kernels * self.slopes[:, :, None] * self.slopes[:, None], axis=0)
        same = self.standard[:, None] == self.standard
        covariance += same * self._trend(prior.own_trends, *pairs_hz)
        covariance += np.diag(prior.noise**2 + self._unresolved(prior) @ self.slopes**2)
        return covariance

    def _kernels(self, prior: _Prior, first_hz: Reals, second_hz: Reals) -> Reals:
        """Return the prior covariances of a, Re b and Im b between two sets of frequencies."""
        ripple = np.exp(-((2 * np.pi * prior.echo_delay_s * (first_hz - second_hz)) ** 2) / 2)
        of_a, of_b = (size**2 * ripple for size in prior.ripple)
        return np.array([of_a + self._trend(prior.trends, first_hz, second_hz), of_b, of_b])

    def _trend(
        self, law: tuple[tuple[float, float], ...], first_hz: Reals, second_hz: Reals
    ) -> Reals | float:
        both = first_hz * second_hz / self.frequency_hz.max() ** 2
        return sum((size**2 * both**power for power, size in law), 0.0)

    @staticmethod
    def _unresolved(prior: _Prior) -> Reals:
        of_a, of_b = prior.ripple
        return np.array([(_UNRESOLVED * size) ** 2 for size in (of_a, of_b, of_b)])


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
