"""A result against frequency: its curves, their values between points, and the CSV's columns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vnactl import diagnostics
from vnactl.analysis.outcome import Outcome
from vnactl.solver.types import Complexes, Efficiency, Mask, Reals, Reflections
from vnactl.solver.uncertainty import propagate

_SAME_FREQUENCY = 1e-9  # Relative. Analyzers round their frequencies.
_COVERAGE_FACTOR = 1.96


class Interpolator:
    """Linear interpolation from a sweep's frequencies to others, which never extrapolates.

    Args:
        grid_hz: The sweep's frequencies, rising, shape (n_freq,).
        wanted_hz: One frequency or several. Those beyond the sweep take its nearest end.
    """

    def __init__(self, grid_hz: Reals, wanted_hz: ArrayLike) -> None:
        wanted = np.clip(np.atleast_1d(wanted_hz), grid_hz[0], grid_hz[-1])
        self._above = np.searchsorted(grid_hz, wanted)
        self._below = np.searchsorted(grid_hz, wanted, side="right") - 1
        step = grid_hz[self._above] - grid_hz[self._below]
        past, short = wanted - grid_hz[self._below], grid_hz[self._above] - wanted
        on_below = (past <= _SAME_FREQUENCY * wanted) & (past <= short)
        on_above = (short <= _SAME_FREQUENCY * wanted) & ~on_below
        self._above = np.where(on_below, self._below, self._above)
        self._below = np.where(on_above, self._above, self._below)
        self._weight = past / np.where(step > 0, step, 1.0)

    def values(self, values: Reals) -> Reals:
        """Interpolate `values`. A sweep's own point never depends on its neighbours."""
        below, above = values[self._below], values[self._above]
        with np.errstate(all="ignore"):
            mixed = below + self._weight * (above - below)
        found: Reals = np.where(self._below == self._above, below, mixed)
        return found

    def interval(self, values: Reals, u95: Reals) -> Reals:
        """Interpolate `u95`, and add 2w(1 − w)·step in quadrature, at the share w of the way.

        Midway between two points, the interval thus reaches the values of both.
        """
        with np.errstate(all="ignore"):
            step = np.where(
                self._below == self._above, 0, values[self._above] - values[self._below]
            )
            widened: Reals = np.hypot(
                self.values(u95), 2 * self._weight * (1 - self._weight) * step
            )
        return widened

    def either(self, mask: Mask) -> Mask:
        """Return whether `mask` holds at either neighbour."""
        either: Mask = mask[self._below] | mask[self._above]
        return either


def within(grid_hz: Reals, frequency_hz: Reals) -> Mask:
    """Return which of `frequency_hz` a sweep over `grid_hz` reaches."""
    slack_hz = _SAME_FREQUENCY * frequency_hz
    reached: Mask = (grid_hz[0] - slack_hz <= frequency_hz) & (
        frequency_hz <= grid_hz[-1] + slack_hz
    )
    return reached


def band_frequencies(grid_hz: Reals, start_hz: float, stop_hz: float) -> Reals:
    """Return a band's edges, where the sweep reaches them, and the sweep's points between."""
    edges_hz = np.array([start_hz, stop_hz])
    inside_hz = grid_hz[(grid_hz > start_hz) & (grid_hz < stop_hz)]
    return np.union1d(edges_hz[within(grid_hz, edges_hz)], inside_hz)


def ranges(grid_hz: Reals, mask: Mask) -> list[tuple[float, float]]:
    """Return the first and last frequency of each unbroken run of `mask`."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(grid_hz[edges[::2]].tolist(), grid_hz[edges[1::2] - 1].tolist(), strict=True))


def extremes(values: Reals, buckets: int) -> NDArray[np.intp]:
    """Thin a dense sweep for drawing, with no peak or dip lost.

    Returns:
        In order, the indices of both ends, and of the least and the greatest value in each of at
        most `buckets` equal parts.
    """
    width = -(-values.size // buckets)
    starts = np.arange(0, values.size, width)
    rows = np.pad(values, (0, starts.size * width - values.size), constant_values=np.nan)
    rows = rows.reshape(-1, width)
    least = np.where(np.isnan(rows), np.inf, rows).argmin(axis=1)
    greatest = np.where(np.isnan(rows), -np.inf, rows).argmax(axis=1)
    return np.unique(np.concatenate([[0, values.size - 1], starts + least, starts + greatest]))


@dataclass(frozen=True)
class Value:
    """A quantity at one frequency, with the half-width of its 95 % interval and its flags."""

    value: float
    u95: float
    flags: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Curve:
    """A quantity at each frequency, as `Value` holds it at one. Arrays have shape (n_freq,)."""

    value: Reals
    u95: Reals
    flags: Mapping[str, Mask] = field(default_factory=dict)

    @classmethod
    def of(cls, estimate: Efficiency) -> Self:
        """Return an efficiency's curve. A point with no value or interval is always flagged."""
        flags = dict(estimate.flags)
        no_value = ~np.isfinite(estimate.value)
        no_interval = ~np.isfinite(estimate.u95) & ~no_value
        for word, mask in {
            diagnostics.OUT_OF_RANGE: no_value,
            diagnostics.UNCERTAIN: no_interval,
        }.items():
            flags[word] = mask | flags.get(word, False)
        return cls(estimate.value, estimate.u95, {w: m for w, m in flags.items() if m.any()})

    @cached_property
    def trusted(self) -> Mask:
        """Where no flag is raised."""
        flagged = np.zeros(self.value.shape, dtype=bool)
        for mask in self.flags.values():
            flagged |= mask
        return ~flagged

    def __getitem__(self, index: int) -> Value:
        flags = tuple(word for word, mask in self.flags.items() if mask[index])
        return Value(float(self.value[index]), float(self.u95[index]), flags)

    def at(self, interpolator: Interpolator) -> "Curve":
        """Return the curve at other frequencies. Between two points it has the flags of both."""
        return Curve(
            interpolator.values(self.value),
            interpolator.interval(self.value, self.u95),
            {word: interpolator.either(mask) for word, mask in self.flags.items()},
        )

    def lowest(self) -> int:
        """Return the index of the lowest value, among the unflagged ones if there are any."""
        candidates = self.trusted if self.trusted.any() else np.isfinite(self.value)
        return int(np.argmin(np.where(candidates, self.value, np.inf)))


def magnitude(reflections: Reflections, state: int) -> Curve:
    """Return |Γ| in one state, where 0 is free space. To first order Δ|Γ| = Re(ΔΓ·conj(Γ)/|Γ|)."""
    gamma = reflections.gamma[: state + 1]
    gradient = np.zeros_like(gamma)
    with np.errstate(all="ignore"):
        gradient[state] = np.exp(1j * np.angle(gamma[state]))
        by_source = propagate(gradient, reflections).values()
        variance = sum((u**2 for u in by_source), np.zeros(gamma.shape[1]))
    return Curve(np.abs(gamma[state]), _COVERAGE_FACTOR * np.sqrt(variance), reflections.flags)


@dataclass(frozen=True)
class Point:
    """The values of `Curves` at one frequency."""

    frequency_hz: float
    efficiency: Value
    total: Value
    accepted: Value
    match: Value
    classic: float
    direct: Value | None


@dataclass(frozen=True, eq=False)
class Curves:
    """All that a result gives against frequency, as fractions, never clipped.

    Attributes:
        efficiency: The radiation efficiency η, by the chosen formula.
        total: The total efficiency, η (1 − |Γ_free|²).
        accepted: The share of the power that the antenna accepts, 1 − |Γ_free|².
        match: |Γ_free|. It and `accepted` bear only the flags of the reflections.
        classic: η by the classic Wheeler formula, with the first cap.
        direct: η by the chosen formula on the direct readings, if there are any.
    """

    frequency_hz: Reals
    efficiency: Curve
    total: Curve
    accepted: Curve
    match: Curve
    classic: Reals
    direct: Curve | None

    @classmethod
    def of(cls, outcome: Outcome) -> Self:
        """Return the curves of a measurement."""
        reflections, estimate = outcome.main.reflections, outcome.main.estimate
        efficiency, match = Curve.of(estimate), magnitude(reflections, 0)
        accepted_u95, total_u95 = estimate.accepted_u95, estimate.total_u95
        with np.errstate(all="ignore"):
            accepted = 1 - match.value**2
            total = estimate.value * accepted
            if accepted_u95 is None:
                accepted_u95 = 2 * match.value * match.u95
            if total_u95 is None:  # With their correlation unknown, the two parts add.
                total_u95 = np.abs(estimate.u95 * accepted) + np.abs(estimate.value * accepted_u95)
        return cls(
            reflections.frequency_hz,
            efficiency,
            Curve(total, total_u95, efficiency.flags),
            Curve(accepted, accepted_u95, match.flags),
            match,
            outcome.main.power.value,
            Curve.of(outcome.direct.estimate) if outcome.direct else None,
        )

    def __getitem__(self, index: int) -> Point:
        return Point(
            float(self.frequency_hz[index]),
            self.efficiency[index],
            self.total[index],
            self.accepted[index],
            self.match[index],
            float(self.classic[index]),
            self.direct[index] if self.direct else None,
        )

    def at(self, frequency_hz: Reals) -> "Curves":
        """Return the curves at other frequencies within the sweep."""
        between = Interpolator(self.frequency_hz, frequency_hz)
        efficiency, accepted = self.efficiency.at(between), self.accepted.at(between)
        with np.errstate(all="ignore"):
            total = efficiency.value * accepted.value
        return Curves(
            frequency_hz,
            efficiency,
            replace(self.total.at(between), value=total),
            accepted,
            self.match.at(between),
            between.values(self.classic),
            self.direct.at(between) if self.direct else None,
        )


@dataclass(frozen=True, eq=False)
class Columns:
    """The columns of `efficiency.csv`, shape (n_freq,). Efficiencies are fractions, never clipped.

    Attributes:
        efficiency_u95: Half-width of the 95 % interval; so too `total_efficiency_u95`.
        efficiency_power: By the classic Wheeler formula, with the first cap.
        efficiency_direct: The chosen formula on the direct readings; NaN without them.
        total_efficiency: With the mismatch loss included.
        gamma_free: Referred to 50 Ω; NaN if the input had no phase.
        gamma_cap: The same, under the first cap.
        flags: Empty where the point can be trusted; else words joined by `;`.
    """

    frequency_hz: Reals
    efficiency: Reals
    efficiency_u95: Reals
    efficiency_power: Reals
    efficiency_direct: Reals
    total_efficiency: Reals
    gamma_free: Complexes
    gamma_cap: Complexes
    flags: NDArray[np.str_]
    total_efficiency_u95: Reals

    @property
    def trusted(self) -> Mask:
        """Where no flag is raised."""
        trusted: Mask = self.flags == ""
        return trusted


def columns_of(outcome: Outcome, curves: Curves) -> Columns:
    """Return the columns of a measurement, given its curves."""
    missing = np.full(curves.frequency_hz.shape, np.nan)
    gamma = outcome.main.reflections.gamma[:2]
    free, cap = gamma if outcome.has_phase else [missing * (1 + 1j)] * 2
    return Columns(
        curves.frequency_hz,
        curves.efficiency.value,
        curves.efficiency.u95,
        curves.classic,
        curves.direct.value if curves.direct else missing,
        curves.total.value,
        free,
        cap,
        _flag_words(curves.efficiency),
        curves.total.u95,
    )


def _flag_words(curve: Curve) -> NDArray[np.str_]:
    codes = np.zeros(curve.value.shape, dtype=np.int64)
    for bit, mask in enumerate(curve.flags.values()):
        codes |= mask.astype(np.int64) << bit
    kinds, kind_of_point = np.unique(codes, return_inverse=True)
    words = [";".join(w for bit, w in enumerate(curve.flags) if kind >> bit & 1) for kind in kinds]
    return np.array(words, dtype=np.str_)[kind_of_point]
