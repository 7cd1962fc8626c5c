"""Repeatability: how far results scatter that name the same antenna."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vnactl.report import wording
from vnactl.report.grid import Between, within
from vnactl.report.saved import Saved
from vnactl.solver.types import Reals
from vnactl.units import format_frequency

# Honest intervals of two results miss each other at fewer points than this.
_EXPECTED_MISSES = 0.05


@dataclass(frozen=True, eq=False)
class Repeats:
    """Two or more separate measurements of one antenna.

    Attributes:
        numbers: Their places in the comparison, from 1.
        frequency_hz: The first one's frequencies that all of them cover.
        mean: NaN wherever any of them is flagged.
        deviation: The sample standard deviation of one measurement; NaN likewise.
        share_apart: Of the unflagged points, those where two intervals do not overlap.
    """

    numbers: tuple[int, ...]
    members: tuple[Saved, ...]
    frequency_hz: Reals
    mean: Reals
    deviation: Reals
    share_apart: float

    @property
    def title(self) -> str:
        """The antenna's name, and the numbers of its results."""
        brief = self.members[0].brief
        simulated = "simulated " if brief.simulated else ""
        return f"{brief.antenna} ({simulated}results {', '.join(map(str, self.numbers))})"


def find_repeats(results: Sequence[Saved]) -> list[Repeats]:
    """Group results by antenna name. Simulated and measured ones never mix, and copies drop out."""
    groups: dict[tuple[str, bool], dict[int, Saved]] = {}
    copied = copies(results)
    for number, saved in enumerate(results, 1):
        if number not in copied:
            groups.setdefault((saved.brief.antenna, saved.brief.simulated), {})[number] = saved
    return [_scatter(group) for group in groups.values() if len(group) > 1]


def copies(results: Sequence[Saved]) -> dict[int, int]:
    """Map the number of each result that rests on an earlier one's sweeps to that one's."""
    found: dict[int, int] = {}
    for later, saved in enumerate(results):
        earlier = (n for n, other in enumerate(results[:later], 1) if _same_sweeps(saved, other))
        if first := next(earlier, None):
            found[later + 1] = first
    return found


def repeat_sentences(repeats: Repeats) -> list[str]:
    """Give the repeatability, and whatever limits its meaning."""
    known = np.flatnonzero(np.isfinite(repeats.deviation))
    if not known.size:
        return ["They share no unflagged frequency, so there is no repeatability."]
    deviation, frequency_hz = repeats.deviation[known], repeats.frequency_hz[known]
    best_hz = np.mean([saved.brief.resonance.frequency_hz for saved in repeats.members])
    near, worst = np.argmin(np.abs(frequency_hz - best_hz)), np.argmax(deviation)
    lines = [
        f"Repeatability (standard deviation of {len(repeats.members)} results): "
        f"{wording.percent(math.sqrt(np.mean(deviation**2)), 2)} points rms over "
        f"{wording.count(known.size, 'point')} unflagged in all, and at most "
        f"{wording.percent(deviation[worst], 2)} at {format_frequency(frequency_hz[worst])}.",
        f"Nearest the best match, at {format_frequency(frequency_hz[near])}, the mean is "
        f"{wording.percent(repeats.mean[known][near], 2)} % and the standard deviation "
        f"{wording.percent(deviation[near], 2)} points.",
    ]
    if repeats.share_apart > _EXPECTED_MISSES:
        lines.append(
            f"At {100 * repeats.share_apart:.0f} % of those points their intervals do not overlap: "
            "the antenna or the bench changed, or these are different antennas under one name."
        )
    for trait in ("formula", "plane"):
        if len({getattr(saved.brief, trait) for saved in repeats.members}) > 1:
            lines.append(f"They differ in their {trait}, which adds to the scatter.")
    return lines


def _scatter(group: dict[int, Saved]) -> Repeats:
    members = tuple(group.values())
    grid_hz = members[0].columns.frequency_hz
    for saved in members[1:]:
        grid_hz = grid_hz[within(saved.columns.frequency_hz, grid_hz)]
    values, u95 = np.stack([_resampled(saved, grid_hz) for saved in members], axis=1)
    deviation = values.std(axis=0, ddof=1)
    apart = ((values - u95).max(axis=0) > (values + u95).min(axis=0))[np.isfinite(deviation)]
    share_apart = float(apart.mean()) if apart.size else 0.0
    return Repeats(tuple(group), members, grid_hz, values.mean(axis=0), deviation, share_apart)


def _resampled(saved: Saved, grid_hz: Reals) -> Reals:
    """Return the efficiency, NaN where it is flagged, above its interval."""
    columns = saved.columns
    between = Between(columns.frequency_hz, grid_hz)
    value = np.where(columns.trusted, columns.efficiency, np.nan)
    return np.stack([between.values(value), between.interval(value, columns.efficiency_u95)])


def _same_sweeps(first: Saved, second: Saved) -> bool:
    files = [saved.brief.record.get("files") for saved in (first, second)]
    digests = [sorted(map(str, named.values())) for named in files if isinstance(named, dict)]
    if len(digests) == 2 and digests[0] and digests[0] == digests[1]:
        return True
    # Eq. 5 is a function of the sweeps alone, whichever formula was chosen.
    one, other = first.columns.efficiency_power, second.columns.efficiency_power
    return one.shape == other.shape and np.allclose(one, other, rtol=1e-11, atol=0, equal_nan=True)
