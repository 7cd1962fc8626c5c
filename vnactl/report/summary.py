"""All that is shown of a result, worked out once: resonances, targets, verdicts and budget."""

import math
from dataclasses import dataclass

import numpy as np

from vnactl.analysis.outcome import Outcome, Reading
from vnactl.report.curves import Columns, Curve, Curves, Point, columns_of, magnitude, ranges
from vnactl.report.targets import TargetResult, Verdict, evaluate_target, limits_of, worst_verdict
from vnactl.solver.types import Mask, Reals

_LEAST_ACCEPTED_POWER = 0.02  # Less is a ripple on a total reflection, and no resonance.
_WILD = 0.1  # Of |Γ|: its interval, or its step from one point to the next.
_RIPPLE = 0.03  # Of |Γ|. Two minima with no more of a rise between them are one dip.
# The classic formula differs from a result by two points, or by a tenth of a low efficiency.
_DIFFERING_SHARE = 0.1
_DIFFERING_LIMITS = (0.002, 0.02)


@dataclass(frozen=True)
class BudgetEntry:
    """One source's standard uncertainty of the efficiency, as a fraction.

    Attributes:
        share: Of the variance at the best match.
        typical: The median over the unflagged points, or over all if none is unflagged.
    """

    source: str
    at_resonance: float
    share: float
    typical: float


@dataclass(frozen=True)
class RaisedFlag:
    """A flag word, with the number of points and the ranges of frequency where it is raised."""

    word: str
    points: int
    ranges_hz: list[tuple[float, float]]


@dataclass(frozen=True)
class MeanDifference:
    """A mean absolute difference over all points, and over those that no reading flags."""

    all_points: float
    unflagged: float


@dataclass(frozen=True)
class Agreement:
    """The hybrid against the direct reading, as in section 3.3 of Kobayashi and Ishii."""

    gamma_free: MeanDifference  # Of the magnitudes.
    gamma_cap: MeanDifference
    efficiency_power: MeanDifference
    efficiency: MeanDifference
    unflagged_points: int


@dataclass(frozen=True)
class TruthCheck:
    """A simulated result against the simulated antenna, over the unflagged points."""

    mean_error: float
    mean_error_power: float
    share_within_u95: float


@dataclass(frozen=True, eq=False)
class Summary:
    """What the terminal, the report and `summary.json` say of a measurement, as data.

    Attributes:
        best_index: The sweep's point of best match in free space, and `best` the result there.
        resonances: One for each band, lowest first; `best` alone if the match has no dip.
        targets: One for each of the config's.
        flags: Those that are raised, the most widespread first.
        direct: The direct reading, if it stands beside one through the hybrid.
        budget: The sources that count anywhere, the largest at the best match first.
        classic_differs: The unflagged points at which the classic formula departs from the result.
        notices: What was done to the data, each once.
    """

    outcome: Outcome
    curves: Curves
    columns: Columns
    best_index: int
    best: TargetResult
    resonances: tuple[TargetResult, ...]
    targets: tuple[TargetResult, ...]
    flags: tuple[RaisedFlag, ...]
    direct: Reading | None
    budget: tuple[BudgetEntry, ...]
    budget_direct: tuple[BudgetEntry, ...]
    classic_differs: Mask
    agreement: Agreement | None
    truth: TruthCheck | None
    notices: tuple[str, ...]

    @property
    def matches(self) -> tuple[TargetResult, ...]:
        """The resonances, after the best match if that is not one of them."""
        among = any(self.best is resonance for resonance in self.resonances)
        return self.resonances if among else (self.best, *self.resonances)

    @property
    def answers(self) -> tuple[TargetResult, ...]:
        """Every result that gets a line of its own: the matches, then the targets."""
        return (*self.matches, *self.targets)

    @property
    def verdict(self) -> Verdict | None:
        """The worst over all limits; `None` if there is no limit."""
        return worst_verdict(answer.verdict for answer in self.answers)

    @property
    def largest_source(self) -> BudgetEntry | None:
        """The source of uncertainty to improve first, if any counts."""
        return self.budget[0] if self.budget and max(_size(self.budget[0])) > 0 else None

    @property
    def has_model_uncertainty(self) -> bool:
        """Whether the interval allows for the formula's own error."""
        return any(entry.source == "formula" for entry in self.budget)

    def nearest_trusted(self, frequency_hz: float) -> Point | None:
        """Return the unflagged point nearest to `frequency_hz`, if there is one."""
        trusted = self.curves.efficiency.trusted
        distance_hz = np.where(trusted, np.abs(self.curves.frequency_hz - frequency_hz), np.inf)
        return self.curves[int(distance_hz.argmin())] if trusted.any() else None

    def largest_source_at(self, frequency_hz: float) -> str:
        """Return the largest source of uncertainty near `frequency_hz`, or "" if there is none."""
        index = np.abs(self.curves.frequency_hz - frequency_hz).argmin()
        sizes = {source: u[index] for source, u in self.outcome.main.estimate.budget.items()}
        return max((s for s in sizes if sizes[s] > 0), key=sizes.__getitem__, default="")


def summarize(outcome: Outcome) -> Summary:
    """Work out what is shown of a measurement, and judge it by the limits of `setup.report`."""
    curves, report = Curves.of(outcome), outcome.setup.report
    grid_hz, best_index = curves.frequency_hz, _best_match(curves.match)
    indices = _resonance_indices(curves, outcome.main.estimate.resonances_hz, best_index)
    at_hz = {index: float(grid_hz[index]) for index in (best_index, *indices)}
    matches = {
        index: evaluate_target(curves, _kind_of_match(curves, index), hz, hz, limits_of(report))
        for index, hz in at_hz.items()
    }
    flags = [
        RaisedFlag(word, int(mask.sum()), ranges(grid_hz, mask))
        for word, mask in curves.efficiency.flags.items()
    ]
    direct = None if outcome.direct is outcome.main else outcome.direct
    notices = dict.fromkeys(
        (*outcome.notices, *(outcome.solution.notices if outcome.solution else ()))
    )
    warnings = set(outcome.warnings)
    return Summary(
        outcome,
        curves,
        columns_of(outcome, curves),
        best_index,
        matches[best_index],
        resonances=tuple(matches[index] for index in indices),
        targets=tuple(
            evaluate_target(curves, target.name, *target.band_hz, limits_of(report, target))
            for target in report.targets
        ),
        flags=tuple(sorted(flags, key=lambda flag: -flag.points)),
        direct=direct,
        budget=_budget(outcome.main, best_index),
        budget_direct=_budget(direct, best_index) if direct else (),
        classic_differs=_classic_differs(curves),
        agreement=_agreement(outcome.main, direct) if direct else None,
        truth=_truth_check(curves, outcome.true_efficiency),
        notices=tuple(notice for notice in notices if notice not in warnings),
    )


def reflections_at(reading: Reading, index: int) -> dict[str, dict[str, float]]:
    """Return |Γ| and its interval at one point, in free space and under the first cap."""
    found = {
        name: magnitude(reading.reflections, n)[index] for n, name in enumerate(("free", "cap"))
    }
    return {name: {"magnitude": each.value, "u95": each.u95} for name, each in found.items()}


def _best_match(match: Curve) -> int:
    """Return the point of least |Γ| in free space, among those whose reflection is sound."""
    value = np.nan_to_num(match.value, nan=np.inf, posinf=np.inf)
    best = int(np.argmin(value))
    if match.trusted[best] or not match.trusted.any():
        return best
    # A true dip stays the resonance even if it is flagged; a wild or unknown value does not.
    steps = np.abs(np.diff(np.minimum(value[max(best - 2, 0) : best + 3], 2)))
    if np.append(steps, match.u95[best]).max() < _WILD:
        return best
    return int(np.argmin(np.where(match.trusted, value, np.inf)))


def _resonance_indices(curves: Curves, resonances_hz: tuple[float, ...], best: int) -> list[int]:
    """Return the point of each resonance. The best match stands for the dip that it lies in."""
    indices = [int(np.abs(curves.frequency_hz - at_hz).argmin()) for at_hz in resonances_hz]
    if not indices:
        return [best]
    nearest = min(indices, key=lambda index: abs(index - best))
    between = curves.match.value[min(nearest, best) : max(nearest, best) + 1]
    same_dip = between.max() <= curves.match.value[nearest] + _RIPPLE
    return sorted({best if same_dip and index == nearest else index for index in indices})


def _kind_of_match(curves: Curves, index: int) -> str:
    if curves.frequency_hz.size == 1:
        return "the only frequency"
    if index in (0, curves.frequency_hz.size - 1):
        return "the best match, on the sweep's edge"
    if not curves.accepted.value[index] >= _LEAST_ACCEPTED_POWER:
        return "the best match, which is poor"
    return "resonance"


def _budget(reading: Reading, index: int) -> tuple[BudgetEntry, ...]:
    trusted = Curve.of(reading.estimate).trusted
    sources = {source: u for source, u in reading.estimate.budget.items() if u.any()}
    total = math.hypot(*(u[index] for u in sources.values()))
    entries = [
        BudgetEntry(
            source,
            float(u[index]),
            float(u[index] / total) ** 2 if 0 < total < math.inf else math.nan,
            _median(u[trusted] if trusted.any() else u),
        )
        for source, u in sources.items()
    ]
    return tuple(sorted(entries, key=_size, reverse=True))


def _size(entry: BudgetEntry) -> tuple[float, ...]:
    return tuple(0.0 if math.isnan(size) else size for size in (entry.share, entry.typical))


def _classic_differs(curves: Curves) -> Mask:
    value = curves.efficiency.value
    with np.errstate(all="ignore"):
        gap = np.abs(curves.classic - value)
        apart: Mask = gap > np.clip(_DIFFERING_SHARE * value, *_DIFFERING_LIMITS)
    return apart & curves.efficiency.trusted


def _agreement(main: Reading, direct: Reading) -> Agreement:
    trusted = Curve.of(main.estimate).trusted & Curve.of(direct.estimate).trusted

    def difference(first: Reals, second: Reals) -> MeanDifference:
        return MeanDifference(_mean_gap(first, second), _mean_gap(first[trusted], second[trusted]))

    free, cap = np.abs(main.reflections.gamma[:2])
    direct_free, direct_cap = np.abs(direct.reflections.gamma[:2])
    return Agreement(
        difference(free, direct_free),
        difference(cap, direct_cap),
        difference(main.power.value, direct.power.value),
        difference(main.estimate.value, direct.estimate.value),
        int(trusted.sum()),
    )


def _truth_check(curves: Curves, true_efficiency: Reals | None) -> TruthCheck | None:
    trusted = curves.efficiency.trusted
    if true_efficiency is None or not trusted.any():
        return None
    truth, value = true_efficiency[trusted], curves.efficiency.value[trusted]
    return TruthCheck(
        _mean_gap(value, truth),
        _mean_gap(curves.classic[trusted], truth),
        float(np.mean(np.abs(value - truth) <= curves.efficiency.u95[trusted])),
    )


def _mean_gap(first: Reals, second: Reals) -> float:
    known = np.isfinite(first) & np.isfinite(second)
    return float(np.abs(first[known] - second[known]).mean()) if known.any() else math.nan


def _median(values: Reals) -> float:
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if finite.size else math.nan
