"""A result at every frequency: the columns of `efficiency.csv`."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vnactl import diagnostics as flags
from vnactl.analysis.outcome import Outcome
from vnactl.solver.types import Complexes, Efficiency, Mask, Reals, Reflections

NUMBER_COLUMNS = (
    "frequency_hz",
    "efficiency",
    "efficiency_u95",
    "efficiency_power",
    "efficiency_direct",
    "total_efficiency",
    "gamma_free_re",
    "gamma_free_im",
    "gamma_cap_re",
    "gamma_cap_im",
)
_COVERAGE_FACTOR = 1.96
_MAY_BE_EMPTY = ("efficiency_direct", "gamma_")


@dataclass(frozen=True, eq=False)
class Columns:
    """Arrays of shape (n_freq,). Efficiencies are fractions, never clipped.

    Attributes:
        efficiency_u95: Half-width of the 95 % interval.
        efficiency_power: By the paper's eq. 5, with the first shield.
        efficiency_direct: The chosen formula on the direct readings; NaN without them.
        total_efficiency: With the mismatch loss included.
        gamma_free: Referred to 50 Ω; NaN if the input had no phase.
        gamma_cap: The same, under the first shield.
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

    @property
    def trusted(self) -> Mask:
        """Where no flag is raised."""
        trusted: Mask = self.flags == ""
        return trusted


def columns_of(outcome: Outcome) -> Columns:
    """Return the outcome's columns."""
    main = outcome.main
    frequency_hz = main.reflections.frequency_hz
    missing = np.full(frequency_hz.shape, np.nan)
    free, cap = main.reflections.gamma[:2] if outcome.has_phase else [missing * (1 + 1j)] * 2
    with np.errstate(all="ignore"):
        total = main.estimate.value * accepted_power(outcome)
    return Columns(
        frequency_hz,
        main.estimate.value,
        main.estimate.u95,
        main.power.value,
        outcome.direct.estimate.value if outcome.direct else missing,
        total,
        free,
        cap,
        _flag_words(main.estimate),
    )


def accepted_power(outcome: Outcome) -> Reals:
    """Return the share of the incident power that the antenna takes in free space."""
    with np.errstate(all="ignore"):
        accepted: Reals = 1 - np.abs(outcome.main.reflections.free) ** 2
    return accepted


def magnitude_u95(reflections: Reflections, state: int, where: slice = slice(None)) -> Reals:
    """Return the half-width of the 95 % interval of |Γ| in one state."""
    with np.errstate(all="ignore"):
        inward = np.exp(-1j * np.angle(reflections.gamma[state, where]))
        variance = np.zeros(inward.shape)
        for moves in reflections.components.values():
            variance += ((moves[:, state, where] * inward).real ** 2).sum(axis=0)
    return _COVERAGE_FACTOR * np.sqrt(variance)


def raised_flags(estimate: Efficiency) -> dict[str, Mask]:
    """Return the flags raised anywhere. A point with no value or interval always has one."""
    raised = dict(estimate.flags)
    no_value = ~np.isfinite(estimate.value)
    no_interval = ~np.isfinite(estimate.u95) & ~no_value
    for word, mask in ((flags.OUT_OF_RANGE, no_value), (flags.UNCERTAIN, no_interval)):
        raised[word] = mask | raised.get(word, False)
    return {word: mask for word, mask in raised.items() if mask.any()}


def trusted_points(estimate: Efficiency) -> Mask:
    """Return where no flag is raised."""
    return ~_any(raised_flags(estimate), estimate.value.size)


def doubtful_points(reflections: Reflections) -> Mask:
    """Return where the reflections themselves are flagged."""
    return _any(reflections.flags, reflections.frequency_hz.size)


def csv_text(columns: Columns) -> str:
    """Write `efficiency.csv`. What was not measured is empty; what has no value is `nan`."""
    formats, cells = [], []
    for name in NUMBER_COLUMNS:
        values = _numbers(columns, name)
        if name.startswith(_MAY_BE_EMPTY) and np.isnan(values).all():
            formats.append("")
        else:
            formats.append("%.17g" if name == "frequency_hz" else "%.12g")
            cells.append(values.tolist())
    row = ",".join(formats) + ",%s\n"
    rows = (row % values for values in zip(*cells, columns.flags.tolist(), strict=True))
    return ",".join(NUMBER_COLUMNS) + ",flags\n" + "".join(rows)


def _any(masks: Mapping[str, Mask], points: int) -> Mask:
    raised = np.zeros(points, dtype=bool)
    for mask in masks.values():
        raised |= mask
    return raised


def _numbers(columns: Columns, name: str) -> Reals:
    whole, _, part = name.rpartition("_")
    values: Reals = (
        getattr(getattr(columns, whole), "real" if part == "re" else "imag")
        if part in ("re", "im")
        else getattr(columns, name)
    )
    return values


def _flag_words(estimate: Efficiency) -> NDArray[np.str_]:
    raised = raised_flags(estimate)
    codes = np.zeros(estimate.value.shape, dtype=np.int64)
    for bit, mask in enumerate(raised.values()):
        codes |= mask.astype(np.int64) << bit
    kinds, kind_of_point = np.unique(codes, return_inverse=True)
    words = [";".join(w for bit, w in enumerate(raised) if kind >> bit & 1) for kind in kinds]
    return np.array(words, dtype=np.str_)[kind_of_point]
