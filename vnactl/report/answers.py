"""The efficiency at resonance and at the config's targets, judged against their limits."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from vnactl.analysis.outcome import Outcome
from vnactl.config.models import TargetSection
from vnactl.report.columns import raised_flags, trusted_points
from vnactl.report.grid import Between, within
from vnactl.report.points import Point, points_at, resonance_index
from vnactl.solver.types import Mask, Reals

Verdict = Literal["pass", "fail", "undecided"]

RESONANCE = "resonance"
# Less than this is a ripple on a total reflection, and no resonance.
_LEAST_ACCEPTED_POWER = 0.02


@dataclass(frozen=True)
class Answer:
    """The result at one frequency or over one band.

    Attributes:
        name: The target's own name, which may be empty, or what the best match is.
        point: Of a band, the lowest unflagged point, if any is unflagged. `None` off the sweep.
        mean: Over a band's unflagged points; `None` for one frequency, or if all are flagged.
        flags: Those raised anywhere in the band.
        flagged_share: Of the band's points.
        covered: Whether the sweep reaches over the whole band.
        minimum: The limit, as a fraction.
        verdict: `None` without a limit.
        why: The grounds for any verdict but a pass, as a clause.
    """

    name: str
    start_hz: float
    stop_hz: float
    point: Point | None
    mean: float | None
    flags: tuple[str, ...]
    flagged_share: float
    covered: bool
    minimum: float | None
    verdict: Verdict | None
    why: str

    @property
    def is_band(self) -> bool:
        """Whether it spans more than one frequency."""
        return self.stop_hz > self.start_hz


def resonance(outcome: Outcome) -> Answer:
    """Return the answer where the antenna is best matched."""
    reflections = outcome.main.reflections
    index = resonance_index(outcome)
    at_hz = float(reflections.frequency_hz[index])
    if reflections.frequency_hz.size == 1:
        name = "the only frequency"
    elif index in (0, reflections.frequency_hz.size - 1):
        name = "the best match, on the sweep's edge"
    elif not abs(reflections.free[index]) <= (1 - _LEAST_ACCEPTED_POWER) ** 0.5:
        name = "the best match, which is poor"
    else:
        name = RESONANCE
    return _answer(outcome, name, at_hz, at_hz, outcome.setup.report.minimum_percent)


def targets(outcome: Outcome) -> list[Answer]:
    """Return the answer at each of the config's targets."""
    return [_target(outcome, target) for target in outcome.setup.report.targets]


def overall_verdict(answers: list[Answer]) -> Verdict | None:
    """Return the worst verdict, or `None` if there is no limit."""
    verdicts = {answer.verdict for answer in answers}
    worst_first: tuple[Verdict, ...] = ("fail", "undecided", "pass")
    return next((verdict for verdict in worst_first if verdict in verdicts), None)


def _target(outcome: Outcome, target: TargetSection) -> Answer:
    minimum_percent = target.minimum_percent
    if minimum_percent is None:
        minimum_percent = outcome.setup.report.minimum_percent
    return _answer(outcome, target.name, *target.band_hz, minimum_percent)


def _answer(
    outcome: Outcome, name: str, start_hz: float, stop_hz: float, minimum_percent: float | None
) -> Answer:
    grid_hz, estimate = outcome.main.reflections.frequency_hz, outcome.main.estimate
    edges_hz = np.array([start_hz, stop_hz])
    edges_hz = edges_hz[within(grid_hz, edges_hz)]
    wanted_hz = np.union1d(edges_hz, grid_hz[(grid_hz > start_hz) & (grid_hz < stop_hz)])
    between = Between(grid_hz, wanted_hz)
    value = between.values(estimate.value)
    trusted = ~between.either(~trusted_points(estimate))
    covered = len(edges_hz) == 2
    minimum = None if minimum_percent is None else minimum_percent / 100
    u95 = between.interval(estimate.value, estimate.u95)
    verdict, why = _judge(value, u95, trusted, covered, minimum)
    return Answer(
        name,
        start_hz,
        stop_hz,
        points_at(outcome, wanted_hz[_lowest(value, trusted)])[0] if wanted_hz.size else None,
        float(value[trusted].mean()) if stop_hz > start_hz and trusted.any() else None,
        tuple(word for word, mask in raised_flags(estimate).items() if between.either(mask).any()),
        float(np.mean(~trusted)) if wanted_hz.size else 0.0,
        covered,
        minimum,
        verdict,
        why,
    )


def _lowest(value: Reals, trusted: Mask) -> int:
    candidates = trusted if trusted.any() else np.isfinite(value)
    return int(np.argmin(np.where(candidates, value, np.inf)))


def _judge(
    value: Reals, u95: Reals, trusted: Mask, covered: bool, minimum: float | None
) -> tuple[Verdict | None, str]:
    """Decide only where the whole interval lies on one side (guarded acceptance, JCGM 106)."""
    if minimum is None:
        return None, ""
    if (value[trusted] + u95[trusted] < minimum).any():
        return "fail", "the whole interval lies below it"
    if not covered:
        return "undecided", "the sweep does not cover the target"
    if not trusted.all():
        return "undecided", "flagged points cannot be judged"
    if (value - u95 < minimum).any():
        return "undecided", "the limit lies inside the interval"
    return "pass", ""
