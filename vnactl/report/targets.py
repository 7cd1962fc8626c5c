"""The result at a frequency or over a band, and its verdict against a specification's limits.

A verdict is given only where the whole 95 % interval lies on one side of the limit. That is
guarded acceptance and rejection, in the terms of JCGM 106.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from typing import Literal, TypeAlias

import numpy as np

from vnactl import diagnostics
from vnactl.config.models import LimitsSection
from vnactl.report.curves import Curve, Curves, Point, band_frequencies, within

Verdict: TypeAlias = Literal["pass", "fail", "undecided"]
VERDICTS: tuple[Verdict, ...] = ("fail", "undecided", "pass")  # The worst first.


class Limit(StrEnum):
    """A kind of limit, by its key in the config."""

    MINIMUM = auto()  # Of the radiation efficiency, as a fraction.
    MINIMUM_TOTAL = auto()  # Of the total efficiency, as a fraction.
    MAXIMUM_S11 = auto()  # In free space, in dB.


class Reason(Enum):
    """Why a limit has its verdict."""

    MET = auto()
    MISSED = auto()
    MISMATCHED = auto()  # Even a lossless antenna would miss the minimum total efficiency.
    NOT_COVERED = auto()
    FLAGGED = auto()
    INSIDE_INTERVAL = auto()


@dataclass(frozen=True)
class Decision:
    """One limit, judged.

    Attributes:
        bound: The limit's value, in the unit that `Limit` gives.
        point: The one that decides: the worst, or one that is flagged. `None` off the sweep.
    """

    limit: Limit
    bound: float
    reason: Reason
    point: Point | None

    @property
    def verdict(self) -> Verdict:
        """Pass, fail or undecided."""
        if self.reason in (Reason.MISSED, Reason.MISMATCHED):
            return "fail"
        return "pass" if self.reason is Reason.MET else "undecided"


@dataclass(frozen=True)
class TargetResult:
    """The result at one frequency or over one band: a resonance, or a target of the config.

    Attributes:
        name: The target's own, which may be empty, or what kind of best match it is.
        point: Of a band, the lowest unflagged point, if any is unflagged. `None` off the sweep.
        mean: Over a band's unflagged points; `None` for one frequency, or if all are flagged.
        flags: Those raised anywhere in the band.
        flagged_share: Of the band's points.
        covered: Whether the sweep reaches over the whole band.
        decisions: One for each limit that applies.
    """

    name: str
    start_hz: float
    stop_hz: float
    point: Point | None
    mean: float | None
    flags: tuple[str, ...]
    flagged_share: float
    covered: bool
    decisions: tuple[Decision, ...]

    @property
    def is_band(self) -> bool:
        """Whether it spans more than one frequency."""
        return self.stop_hz > self.start_hz

    @property
    def verdict(self) -> Verdict | None:
        """The worst over its limits; `None` if it has none."""
        return worst_verdict(decision.verdict for decision in self.decisions)

    def bound(self, limit: Limit) -> float | None:
        """Return the value of one of its limits, if it has that one."""
        return next((each.bound for each in self.decisions if each.limit is limit), None)


def worst_verdict(verdicts: Iterable[Verdict | None]) -> Verdict | None:
    """Return the worst of `verdicts`, or `None` if there is none."""
    given = set(verdicts)
    return next((verdict for verdict in VERDICTS if verdict in given), None)


def limits_of(*sections: LimitsSection) -> dict[Limit, float]:
    """Return the limits that config sections set. Where two set one, the later wins."""
    found = {}
    for section in sections:
        for limit, stated, unit in (
            (Limit.MINIMUM, section.minimum_percent, 100),
            (Limit.MINIMUM_TOTAL, section.minimum_total_percent, 100),
            (Limit.MAXIMUM_S11, section.maximum_s11_db, 1),
        ):
            if stated is not None:
                found[limit] = stated / unit
    return found


def evaluate_target(
    curves: Curves, name: str, start_hz: float, stop_hz: float, limits: Mapping[Limit, float]
) -> TargetResult:
    """Return the result from `start_hz` to `stop_hz`, which are the same for one frequency."""
    band = curves.at(band_frequencies(curves.frequency_hz, start_hz, stop_hz))
    covered = bool(within(curves.frequency_hz, np.array([start_hz, stop_hz])).all())
    efficiency, trusted = band.efficiency, band.efficiency.trusted
    return TargetResult(
        name,
        start_hz,
        stop_hz,
        band[efficiency.lowest()] if trusted.size else None,
        float(efficiency.value[trusted].mean()) if stop_hz > start_hz and trusted.any() else None,
        tuple(word for word, mask in efficiency.flags.items() if mask.any()),
        float(np.mean(~trusted)) if trusted.size else 0.0,
        covered,
        tuple(_decide(band, limit, limits[limit], covered) for limit in Limit if limit in limits),
    )


def _decide(band: Curves, limit: Limit, bound: float, covered: bool) -> Decision:
    if not band.frequency_hz.size:
        return Decision(limit, bound, Reason.NOT_COVERED, None)
    # Bunched standards leave the match as good as the calibration, which its interval allows for.
    flags = {w: mask for w, mask in band.match.flags.items() if w != diagnostics.RIM_BUNCHED}
    if limit is Limit.MAXIMUM_S11:
        negated = Curve(-band.match.value, band.match.u95, flags)
        reason, index = _against_minimum(negated, -(10 ** (bound / 20)))
    else:
        judged = band.efficiency if limit is Limit.MINIMUM else band.total
        reason, index = _against_minimum(judged, bound)
    if limit is Limit.MINIMUM_TOTAL and reason is not Reason.MISSED:
        accepted = Curve(band.accepted.value, band.accepted.u95, flags)
        if_lossless, at = _against_minimum(accepted, bound)
        if if_lossless is Reason.MISSED:
            reason, index = Reason.MISMATCHED, at
    if not covered and reason not in (Reason.MISSED, Reason.MISMATCHED):
        reason = Reason.NOT_COVERED
    return Decision(limit, bound, reason, band[index])


def _against_minimum(curve: Curve, minimum: float) -> tuple[Reason, int]:
    """Judge a curve, and return the index of the point that decides."""
    usable = curve.trusted & np.isfinite(curve.value) & np.isfinite(curve.u95)
    with np.errstate(all="ignore"):
        lower, upper = curve.value - curve.u95, np.where(usable, curve.value + curve.u95, np.inf)
    if upper.min() < minimum:
        return Reason.MISSED, int(upper.argmin())
    if not usable.all():
        return Reason.FLAGGED, int(usable.argmin())
    return Reason.MET if lower.min() >= minimum else Reason.INSIDE_INTERVAL, int(lower.argmin())
