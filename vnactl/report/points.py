"""A result at single frequencies: the resonance, and the rows of a short table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from vnactl.analysis.outcome import Outcome
from vnactl.report.columns import (
    accepted_power,
    doubtful_points,
    magnitude_u95,
    raised_flags,
    trusted_points,
)
from vnactl.report.grid import Between
from vnactl.solver.types import Efficiency, Reals

_WILD = 0.1  # Of |Γ|: its interval, or its step from one point to the next.


@dataclass(frozen=True)
class Value:
    """An efficiency as a fraction, with the half-width of its 95 % interval and its flags."""

    value: float
    u95: float
    flags: tuple[str, ...]


@dataclass(frozen=True)
class Point:
    """Everything that is shown for one frequency."""

    frequency_hz: float
    efficiency: Value
    power: float  # By the paper's eq. 5.
    direct: Value | None
    accepted_power: float

    @property
    def total_efficiency(self) -> float:
        """The efficiency with the mismatch loss included."""
        return self.efficiency.value * self.accepted_power


def points_at(outcome: Outcome, frequency_hz: ArrayLike) -> list[Point]:
    """Return the result at each frequency. Between two points it has the flags of both."""
    wanted_hz = np.atleast_1d(np.asarray(frequency_hz, dtype=np.float64))
    between = Between(outcome.main.reflections.frequency_hz, wanted_hz)
    direct: Sequence[Value | None] = [None] * wanted_hz.size
    if outcome.direct is not None:
        direct = _values(outcome.direct.estimate, between)
    return [
        Point(*fields)
        for fields in zip(
            wanted_hz.tolist(),
            _values(outcome.main.estimate, between),
            between.values(outcome.main.power.value).tolist(),
            direct,
            between.values(accepted_power(outcome)).tolist(),
            strict=True,
        )
    ]


def resonance_index(outcome: Outcome) -> int:
    """Return the point of best match in free space, among those whose reflection is sound."""
    reflections = outcome.main.reflections
    magnitude = np.nan_to_num(np.abs(reflections.free), nan=np.inf, posinf=np.inf)
    best, doubtful = int(np.argmin(magnitude)), doubtful_points(reflections)
    if not doubtful[best] or doubtful.all():
        return best
    # A true dip stays the resonance even if it is flagged; a wild or unknown value does not.
    steps = np.diff(np.minimum(magnitude[max(best - 2, 0) : best + 3], 2))
    doubt = np.append(np.abs(steps), magnitude_u95(reflections, 0, slice(best, best + 1)))
    return best if doubt.max() < _WILD else int(np.argmin(np.where(doubtful, np.inf, magnitude)))


def nearest_trusted(outcome: Outcome, frequency_hz: float) -> Point | None:
    """Return the unflagged point nearest to `frequency_hz`, if there is one."""
    trusted_hz = outcome.main.reflections.frequency_hz[trusted_points(outcome.main.estimate)]
    if not trusted_hz.size:
        return None
    return points_at(outcome, trusted_hz[np.argmin(np.abs(trusted_hz - frequency_hz))])[0]


def table_points(outcome: Outcome, rows: int) -> list[Point]:
    """Return about `rows` of the sweep's points, evenly spread, and the resonance."""
    grid_hz: Reals = outcome.main.reflections.frequency_hz
    spread = np.linspace(0, grid_hz.size - 1, rows).round().astype(int)
    return points_at(outcome, grid_hz[np.union1d(spread, [resonance_index(outcome)])])


def _values(estimate: Efficiency, between: Between) -> list[Value]:
    raised = {word: between.either(mask) for word, mask in raised_flags(estimate).items()}
    values = between.values(estimate.value).tolist()
    u95 = between.interval(estimate.value, estimate.u95).tolist()
    return [
        Value(values[at], u95[at], tuple(word for word, mask in raised.items() if mask[at]))
        for at in range(len(values))
    ]
