"""From reflections to radiation efficiency, with its uncertainty and flags."""

from collections.abc import Callable, Mapping

import numpy as np

from vnactl import diagnostics as flags
from vnactl.errors import InputError
from vnactl.solver.cavity_modes import Cap
from vnactl.solver.formulas import auto, circle, doubts, loss_fit, parallel, power, rotation, series
from vnactl.solver.formulas.estimate import COVERAGE, Estimate, propagate, rss
from vnactl.solver.types import Efficiency, Mask, Reflections

_BY_NAME: Mapping[str, Callable[[Reflections], Estimate]] = {
    "power": power.estimate,
    "series": series.estimate,
    "parallel": parallel.estimate,
    "rotation": rotation.estimate,
    "circle": circle.estimate,
    "loss-fit": loss_fit.estimate,
}
_WITH_ALLOWANCE = ("auto", "loss-fit")

FORMULAS: tuple[str, ...] = ("auto", *_BY_NAME)


def estimate_efficiency(
    reflections: Reflections,
    formula: str = "auto",
    cap: Cap | None = None,
    *,
    cross_check: bool = True,
) -> Efficiency:
    """Return the radiation efficiency by `formula`, with its interval, budget and flags.

    Args:
        cap: The first shield's size. It marks that cap's modes, and never changes a value.
        cross_check: Flag the points where a formula with no allowance of its own departs from
            the best estimate. That takes as long as `auto`.

    Raises:
        InputError: There is no such formula, or it cannot work on these sweeps.
    """
    _require_usable(reflections, formula)
    with np.errstate(all="ignore"):
        if formula == "auto":
            choice = auto.choose(reflections)
        else:
            choice = auto.Choice(formula, "", _BY_NAME[formula](reflections))
        estimate = choice.estimate
        allowance = estimate.allowance if formula in _WITH_ALLOWANCE else 0.0
        budget = propagate(estimate.gradient, reflections)
        budget["formula"] = np.zeros_like(estimate.value) + allowance
        u95 = np.where(np.isfinite(estimate.value), COVERAGE * rss(*budget.values()), np.nan)

        poor = estimate.flags.get(flags.POOR_FIT, np.zeros(len(u95), dtype=bool))
        found = [
            reflections.flags,
            estimate.flags,
            doubts.of_result(reflections, estimate, u95, budget["formula"]),
            {flags.CAP_MODE: poor & estimate.resonant},
        ]
        if cross_check and formula not in _WITH_ALLOWANCE:
            found.append(doubts.against_best(estimate, auto.choose(reflections).estimate))
        # Other shields make up for one cap's modes, if the formula reads them.
        if cap is not None and len(estimate.gradient) == 2:
            found.append({flags.CAP_MODE: doubts.near_modes(reflections.frequency_hz, cap)})
    return Efficiency(choice.formula, choice.reason, estimate.value, u95, budget, _merge(found))


def _require_usable(reflections: Reflections, formula: str) -> None:
    if formula not in FORMULAS:
        raise InputError(
            f"There is no formula named {formula!r}.", remedy=f"Use one of {', '.join(FORMULAS)}."
        )
    if not reflections.shielded.size:
        raise InputError(
            "An efficiency needs a free-space sweep and a shielded one, of one point or more.",
            remedy="Measure the antenna under the cap as well.",
        )


def _merge(found: list[Mapping[str, Mask]]) -> dict[str, Mask]:
    """Join the masks word by word, and leave out the words that are raised nowhere."""
    merged: dict[str, Mask] = {}
    for raised in found:
        for word, mask in raised.items():
            if mask.any():
                merged[word] = mask | merged.get(word, False)
    return merged
