"""The choice of a formula, and its result with an interval, a budget and flags."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from vnactl.diagnostics import CAP_MODE, LOSSY_OBJECT, NARROW_SWEEP
from vnactl.errors import InputError
from vnactl.solver.cavity_modes import Cap
from vnactl.solver.formulas import closed_form, loss_fit, result_flags
from vnactl.solver.formulas.estimate import (
    COVERAGE,
    MAX_U_MODEL,
    Estimate,
    accepted,
    rss,
    u_measurement,
)
from vnactl.solver.formulas.sweep import best_matches, usable_points
from vnactl.solver.types import Efficiency, Reals, Reflections
from vnactl.solver.uncertainty import propagate

_BY_NAME: Mapping[str, Callable[[Reflections], Estimate]] = {
    "power": closed_form.power,
    "series": closed_form.series,
    "parallel": closed_form.parallel,
    "rotation": closed_form.rotation,
    "circle": closed_form.circle,
    "q": closed_form.q_ratio,
    "loss-fit": loss_fit.estimate,
}
_WITH_MODEL_UNCERTAINTY = ("auto", "loss-fit")

FORMULAS: tuple[str, ...] = ("auto", *_BY_NAME)

MIN_FIT_POINTS = 3  # Capped readings in all. With fewer, a fit is no better than `power`.
_MOST_NEGATIVE = 0.2  # The share of a circle's estimates. With more, the caps are not lossless.
_NOMINAL_ERROR = 0.002  # Of each reflection, to compare two formulas' sensitivities.
# A cap changes a lossy object's loss by tens of per cent, either way. The object's part of the loss
# is unknown, so this share of all of it is allowed, between these limits.
_OBJECT_SHARE, _U_OBJECT_LIMITS = 0.22, (0.015, 0.11)


@dataclass(frozen=True, eq=False)
class _Selection:
    """An estimate, its formula's name, and a sentence on why it was chosen."""

    formula: str
    reason: str
    estimate: Estimate


def estimate_efficiency(
    reflections: Reflections,
    formula: str = "auto",
    cap: Cap | None = None,
    *,
    cross_check: bool = True,
    lossy_objects: bool = False,
) -> Efficiency:
    """Return the radiation efficiency by `formula`, with its interval, budget and flags.

    Args:
        reflections: In free space, and under one or more caps or wall positions.
        formula: One of `FORMULAS`.
        cap: The first cap's size. It marks that cap's modes, and never changes a value.
        cross_check: Flag the points where a formula with no model uncertainty of its own departs
            from the best estimate. That takes as long as `auto`.
        lossy_objects: A battery, a housing or a hand is under the cap. The budget then has an
            entry `lossy_objects`. It never changes a value.

    Raises:
        InputError: There is no such formula, or it cannot work on these sweeps.
    """
    _require_usable(reflections, formula)
    with np.errstate(all="ignore"):
        if formula == "auto":
            selection = _select(reflections)
        else:
            selection = _Selection(formula, "", _BY_NAME[formula](reflections))
        estimate = best = selection.estimate
        value, zero = estimate.value, np.zeros_like(estimate.value)
        u_model = zero + (estimate.u_model if formula in _WITH_MODEL_UNCERTAINTY else 0.0)
        budget = propagate(estimate.gradient, reflections) | {"formula": u_model}
        u_objects = zero
        if lossy_objects:
            u_objects = np.clip(_OBJECT_SHARE * (1 - value), *_U_OBJECT_LIMITS)
            budget["lossy_objects"] = u_objects
        u95 = np.where(np.isfinite(value), COVERAGE * rss(*budget.values()), np.nan)
        u_accepted = u_measurement(-2 * reflections.gamma[:1], reflections)
        u_total = _u_total(reflections, estimate, rss(u_model, u_objects))

        found = [
            reflections.flags,
            estimate.flags,
            result_flags.of_result(reflections, estimate, u95, u_model, u_objects, u_accepted),
        ]
        if cross_check and formula not in _WITH_MODEL_UNCERTAINTY:
            best = _select(reflections).estimate
            found.append(result_flags.against_best(estimate, best))
        # Other caps make up for one cap's modes, if the formula reads them.
        if cap is not None and len(estimate.gradient) == 2:
            found.append({CAP_MODE: result_flags.near_modes(reflections.frequency_hz, cap)})
    return Efficiency(
        selection.formula,
        selection.reason,
        value,
        u95,
        budget,
        result_flags.merge(found),
        total_u95=COVERAGE * u_total,
        accepted_u95=COVERAGE * u_accepted,
        resonances_hz=_resonances_hz(reflections),
        lossy_objects_seen=bool(np.any(best.flags.get(LOSSY_OBJECT, False))),
        lossy_objects_declared=lossy_objects,
    )


def _require_usable(reflections: Reflections, formula: str) -> None:
    if formula not in FORMULAS:
        raise InputError(
            f"There is no formula named {formula!r}.", remedy=f"Use one of {', '.join(FORMULAS)}."
        )
    if not reflections.shielded.size:
        raise InputError(
            "An efficiency needs a free-space sweep and a capped one, of one point or more.",
            remedy="Measure the antenna under the cap as well.",
        )


def _u_total(reflections: Reflections, estimate: Estimate, u_method: Reals) -> Reals:
    """Return the standard uncertainty of η·A, with A = 1 - |Γ_free|² and their correlation kept."""
    power = accepted(reflections.free)
    gradient = power * estimate.gradient
    gradient[0] -= 2 * estimate.value * reflections.free
    return rss(u_measurement(gradient, reflections), power * u_method)


def _resonances_hz(reflections: Reflections) -> tuple[float, ...]:
    points = usable_points(reflections)
    matches = points[sorted(best_matches(reflections.free[points]))]
    return tuple(reflections.frequency_hz[matches].tolist())


def _select(reflections: Reflections) -> _Selection:
    """Return the loss fit, unless the readings are too few for it or a circle is surer."""
    fit = loss_fit.estimate(reflections)
    caps = len(reflections.shielded)
    if caps * len(usable_points(reflections)) < MIN_FIT_POINTS:
        reason = (
            "There are too few readings to fit the antenna's loss, so the power formula is used, "
            "with a model uncertainty for the cap's detuning."
        )
        plain = closed_form.power(reflections)
        # A loss goes as |1 ± Γ|², so it changes by a share of about the change in Γ.
        detuning = (1 - plain.value) * np.abs(reflections.shielded[0] - reflections.free)
        u_model = rss(fit.u_model, (plain.value - fit.value) / 2, detuning / 2)
        flags = {NARROW_SWEEP: u_model > MAX_U_MODEL}
        return _Selection("power", reason, replace(plain, u_model=u_model, flags=flags))
    # A circle goes through any three points, so only a fourth can show that it is right.
    if caps > closed_form.MIN_CIRCLE_POINTS:
        circle = closed_form.circle(reflections)
        if np.mean(circle.value < 0) <= _MOST_NEGATIVE and _mean_u(circle) < _mean_u(fit):
            reason = (
                f"The {caps} capped reflections spread well round a circle, which gives the "
                "efficiency with no model of the antenna."
            )
            return _Selection("circle", reason, replace(circle, cap_resonant=fit.cap_resonant))
    if caps >= closed_form.MIN_CIRCLE_POINTS:
        reason = (
            f"The loss fit uses all {caps} capped sweeps and every frequency together, which is "
            "surer here than a circle at each frequency."
        )
    else:
        reason = (
            "The capped sweep shows where the antenna loses its power, so the loss fit can undo "
            "the cap's detuning."
        )
    return _Selection("loss-fit", reason, fit)


def _mean_u(estimate: Estimate) -> float:
    """Return the mean uncertainty on a nominal bench. Hopeless points count alike."""
    u = rss(estimate.u_model, _NOMINAL_ERROR * np.linalg.norm(estimate.gradient, axis=0))
    return float(np.fmin(u, 4 * MAX_U_MODEL).mean())
