"""How long a plan takes: a guess at first, then the operator's own pace."""

import statistics
from collections import defaultdict
from collections.abc import Collection, Iterable
from itertools import pairwise

from vnactl.config.setup import Setup
from vnactl.session.plan import Plan, Step

_CONNECTION_S = 40.0
_HAND_SETTING_S = 10.0
_UNKNOWN_SWEEP_S = 1.0
_ENOUGH, _RECENT = 3, 9


class Pace:
    """Steps of one kind (with a connection, set by hand, or by motor) take about as long."""

    def __init__(self, plan: Plan, setup: Setup, sweep_time_s: float | None) -> None:
        self._seen_s: dict[str, list[float]] = defaultdict(list)
        self._guesses = {
            step.file: _guess(before, step, setup, sweep_time_s or _UNKNOWN_SWEEP_S)
            for before, step in pairwise((None, *plan.steps))
            if step
        }

    def took(self, step: Step, duration_s: float) -> None:
        """Learn from a step that is done."""
        self._seen_s[self._guesses[step.file][0]].append(duration_s)

    def remaining_s(self, steps: Iterable[Step], finished: Collection[str] = ()) -> float:
        """Return about how long those of `steps` take that are not `finished`."""
        usual_s = {
            kind: statistics.median(seen[-_RECENT:])
            for kind, seen in self._seen_s.items()
            if len(seen) >= _ENOUGH
        }
        guesses = (self._guesses[step.file] for step in steps if step.file not in finished)
        return sum(usual_s.get(kind, guess_s) for kind, guess_s in guesses)


def _guess(before: Step | None, step: Step, setup: Setup, sweep_s: float) -> tuple[str, float]:
    kind, total_s = "motor", sweep_s
    for axis, at_mm in step.positions_mm.items():
        stage, positions_mm = setup.axes[axis]
        from_mm = (before.positions_mm if before else {}).get(axis, positions_mm[-1])
        if at_mm != from_mm and stage.motorized:
            total_s += abs(at_mm - from_mm) / stage.line_per_travel / stage.speed_mm_s
            total_s += stage.settle_s
        elif at_mm != from_mm:
            kind, total_s = "hand", total_s + _HAND_SETTING_S
    if before is None or before.connection != step.connection:
        return "connection", total_s + _CONNECTION_S
    return kind, total_s
