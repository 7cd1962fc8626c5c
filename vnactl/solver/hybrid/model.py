"""The forward model of a bench: what is known of it, and the T21 that it gives (eqs. 1 and 3)."""

from collections.abc import Sequence
from dataclasses import dataclass, is_dataclass
from typing import Any, Self, TypeAlias, TypeVar, cast

import numpy as np

from vnactl.solver.bilinear_fit import Regression
from vnactl.solver.circle_fit import abs2
from vnactl.solver.types import Complexes, Indices, Mask, Pass, Reals
from vnactl.units import SPEED_OF_LIGHT_MM_S

_Value = TypeVar("_Value")

_SAME_POSITION_MM = 1e-4
# Both measures of an arc are 1 for a full circle.
_LEAST_SPREAD = 0.05  # That of an arc of 45°.
_LEAST_CURVATURE = 0.025  # That of an arc of 85°.


@dataclass(frozen=True, eq=False)
class MeasuredHybrid:
    """A measured 4-port (1 source, 2 receiver, 3 stretcher, 4 antenna) and a reference pass.

    Attributes:
        one_sweep: It was measured on a 4-port analyzer and not pair by pair. The analyzer's
            residuals then reach the result by other paths.
    """

    s: Complexes  # Shape (n_freq, 4, 4).
    reference: Pass
    one_sweep: bool = False


@dataclass(frozen=True, eq=False)
class IdealHybrid:
    """A lossless 180° hybrid with a delay at each port (the paper's eq. 1)."""

    delays_s: Sequence[float]  # One way, for ports 1 to 4.
    reference: Pass


@dataclass(frozen=True, eq=False)
class PortStandards:
    """Passes with three or more known reflections at port 4, such as short, open and load."""

    passes: Sequence[Pass]
    gamma: Complexes  # Shape (n_standard, n_freq).


@dataclass(frozen=True, eq=False)
class RimStandard:
    """A pass with a low-loss reflection of any phase at port 4."""

    measured: Pass
    magnitude: float = 1.0


Bench: TypeAlias = MeasuredHybrid | IdealHybrid | PortStandards


def ideal_four_port(frequency_hz: Reals, delays_s: Sequence[float]) -> Complexes:
    """Return the S-parameters for which T21 follows eq. 1, shape (n_freq, 4, 4)."""
    core = np.array([[0, 0, 1, 1], [0, 0, 1, -1], [1, 1, 0, 0], [1, -1, 0, 0]]) / np.sqrt(2)
    lines = np.exp(-2j * np.pi * np.outer(frequency_hz, delays_s))
    s: Complexes = core * lines[:, :, None] * lines[:, None, :]
    return s


@dataclass(frozen=True, eq=False)
class Locus:
    """T21 = f1 + sweep·u, where u = Γr / (1 - f3·Γr): eq. 3 for one load on port 4."""

    f1: Complexes
    sweep: Complexes
    f3: Complexes

    def of(self, row: int) -> Self:
        """Return the locus of one pass among several."""
        return type(self)(self.f1[row], self.sweep[row], self.f3[row])

    def t21(self, reference: Complexes) -> Complexes:
        """Return T21 for the given Γr."""
        return self.f1 + self.sweep * reference / (1 - self.f3 * reference)


@dataclass(frozen=True, eq=False)
class BenchModel:
    """F1, F2 and F3, each a bilinear function of Γx. Every array has shape (n_freq,).

    Fi = (constant[i] + linear[i]·Γx) / (1 - match·Γx), for i = 0, 1, 2.
    """

    constant: tuple[Complexes, Complexes, Complexes]
    linear: tuple[Complexes, Complexes, Complexes]
    match: Complexes

    @classmethod
    def from_four_port(cls, s: Complexes) -> Self:
        """Terminate port 4 of `s`, shape (n_freq, 4, 4). It need not be reciprocal."""
        (s21, _, s23, s24), (s31, _, s33, s34), (s41, _, s43, s44) = s[:, 1:].transpose(1, 2, 0)
        f2 = s23 * s31 - s21 * s33
        via_4 = s23 * s34 * s41 + s24 * s43 * s31 - s21 * s34 * s43 - s24 * s41 * s33
        return cls(
            (s21, f2, s33), (s24 * s41 - s21 * s44, via_4 - f2 * s44, s34 * s43 - s33 * s44), s44
        )

    def with_f3_plus(self, change: Complexes) -> Self:
        """Return the model whose F3 is larger by `change`, with F1 and F2 + F1·F3 as before."""
        (a1, a2, a3), (b1, b2, b3) = self.constant, self.linear
        constant = (a1, a2 - change * a1, a3 + change)
        return type(self)(constant, (b1, b2 - change * b1, b3 - change * self.match), self.match)

    def numerators(self, gamma: Complexes) -> list[Complexes]:
        """Return F1, F2 and F3, each times 1 - match·Γx."""
        return [a + b * gamma for a, b in zip(self.constant, self.linear, strict=True)]

    def locus(self, gamma: Complexes) -> Locus:
        """Return the locus that T21 follows with `gamma`, shape (..., n_freq), on port 4."""
        scale = 1 / (1 - self.match * gamma)
        f1, f2, f3 = (numerator * scale for numerator in self.numerators(gamma))
        return Locus(f1, f2 + f1 * f3, f3)

    def slopes(self, gamma: Complexes) -> tuple[Complexes, Complexes, Complexes]:
        """Return dT21/dΓx as the coefficients of 1, u and u²."""
        locus = self.locus(gamma)
        scale = 1 / (1 - self.match * gamma) ** 2
        d1, d2, d3 = (
            (b + a * self.match) * scale for a, b in zip(self.constant, self.linear, strict=True)
        )
        return d1, d2 + d1 * locus.f3 + locus.f1 * d3, locus.sweep * d3

    def invert(self, reference: Complexes, t21: Complexes) -> Complexes:
        """Return the Γx that gives `t21` for one Γr."""
        (a1, a2, a3), (b1, b2, b3) = self.constant, self.linear
        top = t21 * (1 - a3 * reference) - a1 - a2 * reference
        return np.asarray(top / (b1 + b2 * reference + t21 * (self.match + b3 * reference)))


@dataclass(frozen=True, eq=False)
class StretcherFit:
    """Γr = (offset + slope·w) / (1 - pole·w), with w = exp(rate·position). Arrays are (n_freq,).

    The map holds the pad and the mismatch at both ends of the line. It serves only to carry a
    measured Γr a short way along its path, so neither the line's loss nor its flaws need be in it.
    """

    rate_per_mm: Complexes
    offset: Complexes
    slope: Complexes
    pole: Complexes

    @classmethod
    def ideal(cls, frequency_hz: Reals, scale: float = 1.0) -> Self:
        """Return a matched line that is `scale` times as long electrically as its positions say."""
        rate = -4j * np.pi * scale * frequency_hz / SPEED_OF_LIGHT_MM_S
        return cls(rate, np.zeros_like(rate), np.ones_like(rate), np.zeros_like(rate))

    def phasors(self, positions_mm: Reals) -> Complexes:
        """Return w, with a further axis for the frequencies."""
        return np.exp(positions_mm[..., None] * self.rate_per_mm)

    def slide(self, gamma_ref: Complexes, factor: Complexes) -> Complexes:
        """Return `gamma_ref` as it would be with w multiplied by `factor`."""
        top = (gamma_ref - self.offset) * factor
        bottom = self.slope + self.pole * gamma_ref
        moved = (self.offset * bottom + self.slope * top) / (bottom - self.pole * top)
        return np.where(np.isfinite(moved), moved, gamma_ref)

    def velocity(self, gamma_ref: Complexes) -> Complexes:
        """Return dΓr / d(ln w) at each value of `gamma_ref`."""
        scale = 1 / (self.slope + self.pole * self.offset)
        return scale * (gamma_ref - self.offset) * (self.slope + self.pole * gamma_ref)


def at_frequencies(value: _Value, columns: Indices) -> _Value:
    """Return an array, or a tuple or dataclass of them, at some places of its last axis."""
    found: Any = value
    if isinstance(value, np.ndarray):
        found = value[..., columns]
    elif isinstance(value, tuple):
        found = tuple(at_frequencies(part, columns) for part in value)
    elif is_dataclass(value):
        found = type(found)(*(at_frequencies(part, columns) for part in vars(value).values()))
    return cast(_Value, found)


def pair(measured: Pass, reference: Pass) -> tuple[Indices, Indices]:
    """Return the rows of `measured` and those of `reference` that have the same positions."""
    distance = np.abs(measured.positions_mm[:, None] - reference.positions_mm)
    rows = np.flatnonzero(distance.min(axis=1) < _SAME_POSITION_MM)
    return rows, distance.argmin(axis=1)[rows]


def stack(
    passes: Sequence[Pass], reference: Pass, columns: Indices | slice = slice(None)
) -> tuple[Complexes, Mask]:
    """Lay some frequencies of the passes out on the positions of `reference`.

    Returns:
        The values, shape (n_pass, n_position, n_freq), and where a pass has a sweep.
    """
    values = np.zeros((len(passes), *reference.values[:, columns].shape), dtype=np.complex128)
    present = np.zeros(values.shape[:2], dtype=bool)
    for index, measured in enumerate(passes):
        rows, partners = pair(measured, reference)
        values[index, partners], present[index, partners] = measured.values[:, columns][rows], True
    return values, present


def short_arc(
    points: Complexes, radius: Reals | None = None, weights: Reals | float = 1.0, *, curved: bool
) -> Mask:
    """Say at which frequencies `points`, shape (..., n_position, n_freq), lie too close together.

    Args:
        radius: Of their circle. By default it is taken to be centred near the origin.
        curved: The arc's curvature is needed, which takes three distinct points and not two.
    """
    size = np.sqrt(abs2(points).mean(axis=-2, keepdims=True)) if radius is None else radius
    line = Regression(points / size, weights)
    enough = line.spread > _LEAST_SPREAD * line.count
    if curved:
        enough &= line.total(abs2(line.fit(line.centred**2)[2])) > _LEAST_CURVATURE * line.count
    return ~enough
