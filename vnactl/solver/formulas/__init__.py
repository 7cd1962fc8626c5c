"""From reflections to radiation efficiency, with its uncertainty and flags."""

import numpy as np

from vnactl.errors import InputError
from vnactl.solver import flags
from vnactl.solver.cap import Cap
from vnactl.solver.formulas import parallel, power, series
from vnactl.solver.types import Efficiency, Reflections

FORMULAS: tuple[str, ...] = (
    "auto",
    "power",
    "series",
    "parallel",
    "rotation",
    "circle",
    "loss-fit",
)
_BY_NAME = {"power": power.estimate, "series": series.estimate, "parallel": parallel.estimate}


def estimate_efficiency(
    reflections: Reflections,
    formula: str = "auto",
    cap: Cap | None = None,
    *,
    cross_check: bool = True,
) -> Efficiency:
    """Return the radiation efficiency by `formula`, with its interval, budget and flags."""
    if formula not in FORMULAS:
        raise InputError(
            f"There is no formula named {formula!r}.", remedy=f"Use one of {', '.join(FORMULAS)}."
        )
    used = formula if formula in _BY_NAME else "power"
    with np.errstate(all="ignore"):
        estimate = _BY_NAME[used](reflections)
        budget = {
            source: np.linalg.norm((estimate.gradient.conj() * moves).real.sum(axis=1), axis=0)
            for source, moves in reflections.deviations.items()
        }
        budget["formula"] = np.zeros_like(estimate.value)
        u95 = 1.96 * np.linalg.norm(list(budget.values()), axis=0)
    raised = {flags.OUT_OF_RANGE: ~((estimate.value >= 0) & (estimate.value <= 1))}
    reason = "" if used == formula else "The fitted formulas are not built yet."
    return Efficiency(used, reason, estimate.value, u95, budget, {**reflections.flags, **raised})
