"""The joint fit's unknowns at each frequency: every pass's pole, gain and Γx.

With a gain g, eq. 3 is T21·(1 - F3·Γr) = g·F1 + g·F2·Γr: a straight line in Γr, once the pole F3 is
known. Where the line crosses zero does not depend on g, so that null is what gives Γx.
"""

from dataclasses import dataclass
from math import hypot, sqrt
from typing import Self, TypeAlias

import numpy as np

from vnactl.solver.bilinear_fit import TINY, BilinearFit, BilinearMaps, Regression
from vnactl.solver.circle_fit import abs2
from vnactl.solver.hybrid.model import BenchModel
from vnactl.solver.types import Complexes, ErrorModel, Reals

_THROUGH_POWER = 0.42  # A hybrid's 3 dB, with its own loss and its cables'.
_PASSIVE = 1.3  # A reflection larger than this is the quadratic's other root.
_DRIFT = 0.02  # Of the gain between passes, at most.


@dataclass(frozen=True, eq=False)
class PortReflections:
    """Γx of every pass, its derivatives by the pass's line, and its F3. All (n_pass, n_freq)."""

    model: BenchModel
    gamma: Complexes
    of_offset: Complexes
    of_slope: Complexes
    pole: Complexes


class PoleFit:
    """The passes' poles, estimated together: expected + common + slope·lever + own.

    One pass fixes its pole poorly. But F3 is a straight line in F1, and a nearly level one unless
    port 3 couples to port 4. So the lever is F1, centred and scaled. Each of the three terms has a
    normal prior, as wide as the error model says or as the passes prove.

    Attributes:
        priors: The variances of common, slope and own.
        variance: That of the pole of each pass alone, shape (n_pass, n_freq).
        evidence: The inverse variances with which the passes show common and slope.
    """

    def __init__(self, maps: BilinearMaps, noise: Reals | float, box: "ErrorBox") -> None:
        self.expected = box.expected_poles(maps)
        self.variance: Reals = (noise**2 + TINY) / maps.information
        seen, n_pass = maps.pole - self.expected, len(maps.pole)
        size = abs2(maps.mean[0]) + maps.spread[0] / maps.count[0]
        own: Reals = np.zeros_like(self.variance)
        self.common = self.varying = np.zeros_like(seen)
        for last in (False, True):
            self._weights = 1 / (self.variance + own)
            total = self._weights.sum(axis=0)
            f1, _ = maps.line(self.pole)
            self.lever = f1 - (self._weights * f1).sum(axis=0) / total
            self.lever /= np.sqrt(abs2(self.lever).mean(axis=0) * size) + TINY
            self.evidence = (total, (self._weights * abs2(self.lever)).sum(axis=0) + TINY)
            mean, slope = self._regress(seen)
            self.priors = (
                # The reference's noise is in the mean too.
                np.fmax(box.u_pole**2, _excess(mean, 2 / total)),
                np.fmax(box.coupling**2, _excess(slope, 1 / self.evidence[1])),
                own,
            )
            self.common, self.varying = self.estimate(seen)
            if not last:  # Drift scales each pass's F1, which takes its pole off the line a little.
                left = (seen - mean - slope * self.lever) * sqrt(n_pass / max(n_pass - 2, 1))
                own = _DRIFT**2 * self.priors[1] / size + _excess(left, self.variance)

    @property
    def pole(self) -> Complexes:
        """F3 of each pass, shape (n_pass, n_freq)."""
        return self.expected + self.common + self.varying

    @property
    def trust(self) -> tuple[Reals, Reals, Reals]:
        """How far common, slope and own are taken from the passes, from 0 to 1."""
        common, slope, own = self.priors
        return (
            common / (common + 2 / self.evidence[0]),
            slope / (slope + 1 / self.evidence[1]),
            own * self._weights,
        )

    def estimate(self, seen: Complexes) -> tuple[Complexes, Complexes]:
        """Return the common part of errors `seen` in the passes' own poles, and the rest."""
        (mean, slope), trust = self._regress(seen), self.trust
        common, sloping = trust[0] * mean, trust[1] * slope * self.lever
        return common, sloping + trust[2] * (seen - common - sloping)

    def _regress(self, seen: Complexes) -> tuple[Complexes, Complexes]:
        weighted = self._weights * seen
        mean, slope = weighted.sum(axis=0), (self.lever.conj() * weighted).sum(axis=0)
        return mean / self.evidence[0], slope / self.evidence[1]


def _excess(values: Complexes, variance: Reals) -> Reals:
    """Return the mean square of `values` beyond their noise; more where one stands out."""
    beyond = abs2(values) - variance
    usable = np.isfinite(beyond)
    if not usable.any():
        return np.zeros_like(variance)
    weights = (1 + variance[usable] / (np.median(variance[usable]) + TINY)) ** -2
    overall = float(weights @ beyond[usable] / weights.sum())
    return np.fmax(max(overall, 0.0), beyond - 8 * variance)


@dataclass(frozen=True, eq=False)
class FourPortModel:
    """A bench whose S-parameters are known, measured or ideal.

    Attributes:
        u_pole: The rms error of F3 that all passes share.
        coupling: That of its part that varies with Γx, times the radius of Γr.
        mismatch_share: How much of the shared error leaves the null in place. The rest carries it.
    """

    model: BenchModel
    u_pole: float
    coupling: Reals
    mismatch_share: float

    @classmethod
    def of(cls, s: Complexes, errors: ErrorModel, *, mismatched: bool) -> Self:
        """Take `s`, shape (n_freq, 4, 4), with the errors that `budget` gives it.

        Args:
            mismatched: The analyzer's match at ports 1 and 2 is not part of `s`.
        """
        # Two ports, each mismatched both in the passes and in the 4-port.
        mismatch = mismatched * 2 * errors.match * _THROUGH_POWER
        u_pole = hypot(mismatch, errors.directivity, errors.match)
        # A mismatch couples port 3 to port 4 as much. That beats with their own coupling.
        coupling = mismatch * np.abs(s[:, 2, 3])
        return cls(BenchModel.from_four_port(s), u_pole, coupling, mismatch**2 / (u_pole**2 + TINY))

    def expected_poles(self, maps: BilinearMaps) -> Complexes:
        """Return F3 of each pass, as the 4-port has it."""
        return _solve(self.model, maps, 0.0).pole

    def reflections(self, maps: BilinearMaps, poles: PoleFit) -> PortReflections:
        """Mend the 4-port's F3 by what the passes show, and then find Γx."""
        common = np.nan_to_num(poles.common)
        model = self.model.with_f3_plus((1 - self.mismatch_share) * common)
        return _solve(model, maps, self.mismatch_share * common + poles.varying)


@dataclass(frozen=True, eq=False)
class KnownStandards:
    """A bench known only by the reflections of its last passes.

    One standard's pass stands in for Γr, of which it is a bilinear map. So nothing is assumed about
    the stretcher: its loss, mismatch and scale are in every pass alike.
    """

    gamma: Complexes  # Shape (n_standard, n_freq).
    u_pole: float = 1.0  # Nothing but the passes gives the poles.
    coupling: float = 0.002  # 24 dB from port 3 to port 4.
    mismatch_share: float = 1.0

    def expected_poles(self, maps: BilinearMaps) -> Complexes:
        """Return zero: against a pass of the same bench, the poles are small."""
        return np.zeros_like(maps.pole)

    def reflections(self, maps: BilinearMaps, poles: PoleFit) -> PortReflections:
        """Map each pass's null to its Γx, by the map that is right for the standards."""
        offset, slope = maps.line(poles.pole)
        null, count = -offset / slope, len(self.gamma)
        gamma, per_null = BilinearFit(null[-count:], self.gamma).maps.image(null)
        # The model is fitted to the standards' loci as if the gain had not drifted between them.
        match, line = BilinearFit(self.gamma, offset[-count:]).maps.pole, Regression(self.gamma)
        (a1, b1, _), (a2, b2, _), (a3, b3, _) = (
            line.fit(f[-count:] * (1 - match * self.gamma)) for f in (offset, slope, poles.pole)
        )
        model = BenchModel((a1, a2, a3), (b1, b2, b3), match)
        return PortReflections(
            model, gamma, -per_null / slope, -null * per_null / slope, poles.pole
        )


ErrorBox: TypeAlias = FourPortModel | KnownStandards  # What lies between a pass's line and Γx.


def noise_squares(maps: BilinearMaps, box: ErrorBox, spent: float) -> tuple[Reals, float]:
    """Return each frequency's sum of squares that is due to one reading's noise, and its freedom.

    That is what no bilinear map explains, since calibration errors are such maps.
    """
    # Among standards one pass is the reference, and against itself it leaves no residuals.
    n_noisy = len(maps.count) - isinstance(box, KnownStandards)
    squares, freedom = maps.squares, float((maps.count - 3).clip(0).mean()) * n_noisy
    if freedom < 0.5:  # Three points fit any map, so their noise shows only as an odd pole.
        sloping = len(squares) > 2
        line = Regression(maps.line(maps.pole)[0] * sloping, maps.information)
        squares = maps.information * abs2(line.fit(maps.pole - box.expected_poles(maps))[2])
        freedom = max(len(squares) - 1 - sloping, 1)
    of_both = 1 + abs2(maps.slope)  # The reference's noise comes in by the slope.
    return (squares / of_both).sum(axis=0), max(freedom - spent, freedom / 10)


def _solve(model: BenchModel, maps: BilinearMaps, mismatch: Complexes | float) -> PortReflections:
    """Solve F2·offset = F1·slope. The line depends on Γx through F3, so this is a quadratic.

    `mismatch` adds to F3 but leaves the null.
    """
    (a1, a2, a3), (b1, b2, b3) = model.constant, model.linear
    offset0, slope0 = maps.line(mismatch + a3)
    offset1 = -model.match * offset0 - (b3 + model.match * a3) * maps.offset_per_pole
    slope1 = -model.match * slope0 - (b3 + model.match * a3) * maps.slope_per_pole
    c0 = a2 * offset0 - a1 * slope0
    c1 = a2 * offset1 + b2 * offset0 - a1 * slope1 - b1 * slope0
    c2 = b2 * offset1 - b1 * slope1

    root = np.sqrt(c1 * c1 - 4 * c0 * c2)
    half = -(c1 + np.where((c1.conj() * root).real < 0, -root, root)) / 2
    gamma, other = c0 / half, half / c2
    if (ambiguous := np.abs(other) < _PASSIVE).any():
        # Far from a hybrid both roots can be passive; the locus's curvature tells them apart.
        first, second = (abs2(model.locus(x).f3 + mismatch - maps.pole) for x in (gamma, other))
        gamma = np.where(ambiguous & (second < first), other, gamma)

    f1, f2, f3 = model.numerators(gamma)
    loading = 1 - model.match * gamma
    scale = loading / (c1 + 2 * c2 * gamma)
    return PortReflections(model, gamma, -f2 * scale, f1 * scale, f3 / loading + mismatch)
