"""The choice of the formula that the data support best."""

from dataclasses import dataclass, replace

import numpy as np

from vnactl import diagnostics as flags
from vnactl.solver.formulas import circle, loss_fit, power
from vnactl.solver.formulas.estimate import MAX_ALLOWANCE, Estimate, rss, uncertainty
from vnactl.solver.formulas.sweep import usable_points
from vnactl.solver.types import Reals, Reflections

MIN_FIT_POINTS = 3  # Shielded readings in all. With fewer, a fit is no better than eq. 5.


@dataclass(frozen=True, eq=False)
class Choice:
    """An estimate, its formula's name, and a sentence on why it was chosen."""

    formula: str
    reason: str
    estimate: Estimate


def choose(reflections: Reflections) -> Choice:
    """Return the loss fit, unless the readings are too few for it or a circle is surer."""
    fit = loss_fit.estimate(reflections)
    shields = len(reflections.shielded)
    if shields * len(usable_points(reflections)) < MIN_FIT_POINTS:
        reason = (
            "There are too few readings to fit the antenna's loss, so the power formula is used, "
            "with an allowance for the cap's detuning."
        )
        return Choice("power", reason, _power_with_allowance(reflections, fit))
    # A circle goes through any three points, so only a fourth can show that it is right.
    if shields > circle.MIN_SHIELDS:
        ring = circle.estimate(reflections)
        if _is_surer(_doubt(ring, reflections), _doubt(fit, reflections)):
            reason = (
                f"The {shields} shields spread well round a circle, which gives the efficiency "
                "with no model of the antenna."
            )
            return Choice("circle", reason, replace(ring, resonant=fit.resonant))
    return Choice("loss-fit", _why_fit(fit, shields), fit)


def _power_with_allowance(reflections: Reflections, fit: Estimate) -> Estimate:
    plain = power.estimate(reflections)
    allowance = rss(fit.allowance, (plain.value - fit.value) / 2)
    return replace(
        plain, allowance=allowance, flags={flags.NARROW_SWEEP: allowance > MAX_ALLOWANCE}
    )


def _doubt(estimate: Estimate, reflections: Reflections) -> Reals:
    doubt = rss(estimate.allowance, uncertainty(estimate.gradient, reflections))
    return np.where(np.isfinite(doubt), doubt, np.inf)


def _is_surer(doubt: Reals, rival: Reals) -> bool:
    """Tell whether `doubt` is the smaller on the whole. Hopeless points count alike."""
    ceiling = 4 * MAX_ALLOWANCE
    return bool(np.minimum(doubt, ceiling).mean() < np.minimum(rival, ceiling).mean())


def _why_fit(fit: Estimate, shields: int) -> str:
    if fit.flags[flags.MULTIPLE_RESONANCES].any():
        return (
            "The antenna has more than one resonance, and only the loss fit follows how they "
            "share the current."
        )
    if shields >= circle.MIN_SHIELDS:
        return (
            f"The loss fit uses all {shields} shields and every frequency together, which is "
            "surer here than a circle at each frequency."
        )
    return (
        "The shielded sweep shows where the antenna loses its power, so the loss fit can undo "
        "the cap's detuning."
    )
