"""The mean position error of each pass.

On a matched line it cannot be seen. But a stretcher's mismatch makes Γr run unevenly round its
circle, so that a pass set off as a whole has a slightly different pole. That is used as far as the
poles' other errors, stated or observed, leave it visible; otherwise the mean stays at zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from vnactl.solver.circle_fit import abs2
from vnactl.solver.hybrid.moebius import TINY
from vnactl.solver.hybrid.offsets import Pairing, pull_per_mm
from vnactl.solver.hybrid.poles import excess
from vnactl.solver.hybrid.screening import Screening
from vnactl.solver.types import Complexes, Reals

_MISMATCH_ERROR = 0.006  # Of the stretcher's fitted pole, on a unit circle; its loss causes this.
_IMPLAUSIBLE = 20.0  # The squared size of an estimate, in units of what the stated scatter allows.


@dataclass(frozen=True, eq=False)
class Zeros:
    """Each pass's mean offset from the reference pass, and their covariance."""

    mm: Reals
    covariance: Reals

    @classmethod
    def unseen(cls, screenings: Sequence[Screening], sigma_mm: float, *, shared: bool) -> Self:
        """Return what is known without looking. If `shared`, all have the reference's error too."""
        own = sigma_mm**2 / np.array([found.anchors.sum() for found in screenings])
        return cls(np.zeros_like(own), np.diag(own) + shared * own.min())


@dataclass(frozen=True, eq=False)
class _Evidence:
    """Arrays of shape (n_freq, n_pass)."""

    pole: Complexes  # Beyond the expected one.
    per_mm: Complexes
    variance: Reals
    lever: Complexes  # F1, less its mean and scaled to 1.


def find_zeros(
    pairings: Sequence[Pairing],
    screenings: Sequence[Screening],
    prior: Zeros,
    common_error: float,
    coupling: float,
) -> Zeros:
    """Update `prior` by the poles that the passes show.

    Args:
        common_error: The rms error of the expected poles that all passes share.
        coupling: As `Poles` takes it.
    """
    pole, per_mm, variance, f1 = (
        np.array(part).T for part in zip(*map(_observe, pairings, screenings), strict=True)
    )
    lever = f1 - f1.mean(axis=1, keepdims=True)
    lever /= np.sqrt(abs2(lever).mean(axis=1, keepdims=True)) + TINY
    seen = _Evidence(pole, per_mm, variance.real, lever)
    if not (prior.covariance.any() and np.isfinite(pole + per_mm + variance + lever).all()):
        return prior

    radius = float(np.sqrt(abs2(pairings[0].reference).mean()))
    rate = float(np.abs(pairings[0].stretcher.rate_per_mm).mean())
    misread = prior.covariance.diagonal().mean() * (rate * _MISMATCH_ERROR / radius) ** 2
    stated = np.array([common_error**2, (coupling / radius) ** 2, misread])
    first = _update(prior, seen, stated)
    found = _update(prior, seen, np.fmax(stated, _unexplained(seen, first.mm)))
    size = found.mm**2 / prior.covariance.diagonal()
    return found if size.max() < _IMPLAUSIBLE else prior


def _observe(pairing: Pairing, found: Screening) -> tuple[Complexes, Complexes, Reals, Complexes]:
    fit = pairing.fit(found.rows, found.offsets_mm)
    f1, slope = fit.line(pairing.pole)
    pulls = pull_per_mm(fit.track, fit.values, slope, pairing.pole, pairing.stretcher)
    per_mm = found.unseen @ (fit.bend.conj() * pulls) / fit.information
    return fit.best_pole - pairing.pole, per_mm, found.variance / fit.information, f1


def _update(prior: Zeros, seen: _Evidence, errors: Reals) -> Zeros:
    """Weigh the evidence, given the variances of the poles' common, sloping and own errors."""
    n_freq, n_pass = seen.pole.shape
    # Those errors are smooth in frequency, so a sweep of many points does not average them away.
    common, sloping, own = n_freq * errors
    floor = 1e-12 * (common + sloping) + TINY
    covariance = common + sloping * seen.lever[:, :, None] * seen.lever[:, None, :].conj()
    covariance += (seen.variance + own + floor)[:, :, None] * np.eye(n_pass)
    weighted = seen.per_mm.conj()[:, :, None] * np.linalg.inv(covariance)
    information = 2 * np.einsum("fpq,fq->pq", weighted, seen.per_mm).real
    pull = 2 * np.einsum("fpq,fq->p", weighted, seen.pole).real
    posterior = np.linalg.solve(np.eye(n_pass) + prior.covariance @ information, prior.covariance)
    return Zeros(posterior @ pull, posterior)


def _unexplained(seen: _Evidence, zeros_mm: Reals) -> Reals:
    """Return the variances that the poles show beyond their noise: common, sloping and own."""
    left = seen.pole - seen.per_mm * zeros_mm
    n_freq, n_pass = left.shape
    common, sloping = left.mean(axis=1), (left * seen.lever.conj()).mean(axis=1)
    own = left - common[:, None] - sloping[:, None] * seen.lever
    variance = seen.variance.mean(axis=1) * (1 + 2 / np.sqrt(n_freq))  # With room for chance.
    beyond = [excess(part, variance / n_pass).mean() for part in (common, sloping)]
    spare = max(n_pass - 2, 1)
    return np.array([*beyond, (abs2(own).sum(axis=1) / spare - variance).mean()])
