"""From passes to a solution: fit, check, correct by the standards, and gather the errors."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from vnactl.diagnostics import BENCH_MISFIT
from vnactl.errors import InputError
from vnactl.solver.hybrid import budget
from vnactl.solver.hybrid.circle_method import solve_by_circles
from vnactl.solver.hybrid.joint_estimate import JointEstimate
from vnactl.solver.hybrid.joint_fit import JointFit
from vnactl.solver.hybrid.model import (
    Bench,
    IdealHybrid,
    MeasuredHybrid,
    PortStandards,
    RimStandard,
    ideal_four_port,
    pair,
)
from vnactl.solver.hybrid.nulls import FourPortModel, KnownStandards
from vnactl.solver.hybrid.port_standards import correct_by_rim, correct_by_standards
from vnactl.solver.hybrid.validation import FlagSet, check_fit, check_input, check_scatter
from vnactl.solver.types import (
    Complexes,
    ErrorModel,
    Pass,
    PassFit,
    Reals,
    Reflections,
    Solution,
    spread_evenly,
)
from vnactl.solver.uncertainty import effective_uncertainty

METHODS: tuple[str, ...] = ("joint", "circle")

_LARGEST_MATCH = 0.7
# The joint fit's time grows as the cube of the positions, and so many add next to nothing.
_MOST_POSITIONS, _ENOUGH_POSITIONS = 80, 16


def solve_reflections(
    frequency_hz: Reals,
    bench: Bench,
    states: Sequence[Pass],
    errors: ErrorModel,
    *,
    rim: Sequence[RimStandard] = (),
    method: str = "joint",
) -> Solution:
    """Find the antenna's reflection in each state from its passes through the hybrid.

    Args:
        states: Free space first, then any number of shields.
        rim: Three or more low-loss reflections, which the joint fit uses to correct the rest.
        method: "joint" fits every point, and gives way to "circle", the paper's solver, if the
            passes do not share their positions.

    Returns:
        Finite values everywhere. Where nothing can be found, the point is flagged, the
        reflections are zero and their deviations span the chart.
    """
    check_input(frequency_hz, bench, states, rim)
    return solve_checked(frequency_hz, bench, states, errors, rim, method)


def solve_checked(
    frequency_hz: Reals,
    bench: Bench,
    states: Sequence[Pass],
    errors: ErrorModel,
    rim: Sequence[RimStandard],
    method: str,
) -> Solution:
    """Do the work of `solve_reflections` on input that is known to be sound."""
    if method not in METHODS:
        raise InputError(
            f"There is no method named {method!r}.", remedy=f"Use {' or '.join(METHODS)}."
        )
    flags, reference = FlagSet(frequency_hz), _reference_of(bench)
    standards = list(bench.passes) if isinstance(bench, PortStandards) else []
    method = _usable_method(method, reference, [*states, *standards], flags)
    rim = _usable_rim(rim, method, reference, flags)
    passes = [*states, *(standard.measured for standard in rim), *standards]
    if len(reference.positions_mm) > _MOST_POSITIONS and (method == "joint" or standards):
        fewer = _thinned(reference, passes, flags)
        passes = [fewer if measured is reference else measured for measured in passes]
        if isinstance(bench, PortStandards):
            bench = replace(bench, passes=passes[-len(standards) :])
        else:
            bench = replace(bench, reference=fewer)

    # A degenerate frequency gives NaN or infinity, which `_finish` flags.
    with np.errstate(all="ignore"):
        if isinstance(bench, PortStandards):
            estimate = _on_standards(frequency_hz, bench, passes, errors, method, flags)
        else:
            estimate = _on_hybrid(frequency_hz, bench, passes, errors, method, flags, bool(rim))
        check_scatter(flags, estimate, errors)
        gamma = estimate.gamma
        components: budget.Components = chain(
            estimate.components, budget.connector_components(gamma, len(states), errors)
        )
        if isinstance(bench, PortStandards):
            gamma, components = correct_by_standards(gamma, components, bench.gamma, errors, flags)
        if rim:
            gamma, components = correct_by_rim(
                gamma, components, rim, errors, flags, one_sweep=_one_sweep(bench)
            )
        reflections = _finish(frequency_hz, gamma, components, flags)
        noise = float(np.median(effective_uncertainty(errors.noise, estimate.noise)))
    fits = tuple(
        PassFit(fit.measured, _finite(fit.centre), _finite(fit.radius), _finite(fit.residuals))
        for fit in estimate.fits
    )
    # Where the bench itself does not fit, neither a single sweep nor drift is to blame.
    if flags.raised(BENCH_MISFIT).mean() > 0.5:
        estimate = replace(estimate, outliers=(), notices=())
    notices = (*flags.notices, *estimate.notices)
    return Solution(reflections, method, fits, noise, estimate.outliers, notices)


def _on_hybrid(
    frequency_hz: Reals,
    bench: MeasuredHybrid | IdealHybrid,
    passes: Sequence[Pass],
    errors: ErrorModel,
    method: str,
    flags: FlagSet,
    has_rim: bool,
) -> budget.PassEstimate:
    if isinstance(bench, MeasuredHybrid):
        s = bench.s
    else:
        s = ideal_four_port(frequency_hz, bench.delays_s)
        flags.notices.append(
            "The hybrid was taken as ideal. Its leakage and imbalance are in the result but not "
            "in the intervals; measure its 4-port to remove them."
        )
    box = FourPortModel.of(s, errors, mismatched=not _one_sweep(bench))
    if method == "joint":
        joint = JointFit(frequency_hz, box, bench.reference, passes, errors)
        estimate = JointEstimate(joint).estimate()
    else:
        estimate = solve_by_circles(box.model, bench.reference, passes, errors)
    check_fit(flags, estimate, passes, method, errors, has_rim=has_rim)
    locus = box.model.locus(estimate.gamma)
    if isinstance(bench, MeasuredHybrid):
        noise = effective_uncertainty(errors.noise, estimate.noise)
        of_bench = budget.four_port_components(estimate, locus, bench, noise, errors)
    else:
        of_bench = budget.ideal_components(estimate, locus, s, errors)
    return replace(estimate, components=chain(estimate.components, budget.common(of_bench)))


def _on_standards(
    frequency_hz: Reals,
    bench: PortStandards,
    passes: Sequence[Pass],
    errors: ErrorModel,
    method: str,
    flags: FlagSet,
) -> budget.PassEstimate:
    reference = _reference_of(bench)
    for standard in bench.passes:
        if not _shares_positions(standard, reference):
            raise InputError(
                f"The standards {standard.name!r} and {reference.name!r} do not share enough "
                "positions.",
                remedy="Measure every standard at the same three or more positions.",
            )
    fitted = passes if method == "joint" else bench.passes
    box = KnownStandards(bench.gamma)
    joint = JointEstimate(JointFit(frequency_hz, box, reference, fitted, errors))
    model = joint.reflections.model
    if method == "joint":
        estimate = joint.estimate()
    else:
        estimate = solve_by_circles(model, reference, passes, errors)
        estimate = replace(estimate, fits=estimate.fits[1:])
    # The analyzer need not be calibrated here, so its residuals excuse nothing.
    check_fit(flags, estimate, passes, method, replace(errors, tracking=0.0))
    flags.add(
        BENCH_MISFIT,
        ~(np.abs(model.match) < _LARGEST_MATCH),
        "The standards make port 4 look like no passive port, as when two of them are swapped,",
    )
    return estimate


def _finish(
    frequency_hz: Reals, gamma: Complexes, components: budget.Components, flags: FlagSet
) -> Reflections:
    """Gather the components, and put a flagged stand-in wherever a value could not be found."""
    shared, own = budget.by_source(components)
    lost = np.asarray(~(np.abs(gamma) < 1e3).all(axis=0))
    for changes in (*shared.values(), *own.values()):
        lost |= ~np.isfinite(changes.sum(axis=(0, 1)))
    flags.add(BENCH_MISFIT, lost, "The passes fix no reflection")
    if lost.any():
        for changes in (*shared.values(), *own.values()):
            changes[..., lost] = 0
        anywhere = np.multiply.outer([1, 1j], lost * np.ones_like(gamma))
        own["noise"] = np.concatenate([own.get("noise", anywhere[:0]), anywhere])
    return Reflections(frequency_hz, np.where(lost, 0, gamma), shared, flags.masks, own)


def _finite(values: np.ndarray) -> np.ndarray:
    finite = np.isfinite(values)
    return values if finite.all() else np.where(finite, values, 0)


def _one_sweep(bench: Bench) -> bool:
    return isinstance(bench, MeasuredHybrid) and bench.one_sweep


def _reference_of(bench: Bench) -> Pass:
    """Return the reference pass; among standards, the best match draws Γr most nearly."""
    if isinstance(bench, PortStandards):
        return bench.passes[int(np.abs(bench.gamma).mean(axis=1).argmin())]
    return bench.reference


def _shares_positions(measured: Pass, reference: Pass) -> bool:
    """Say whether three or more positions, and half of the shorter pass, are in both."""
    fewer = min(len(measured.positions_mm), len(reference.positions_mm))
    return len(pair(measured, reference)[0]) >= max(3, fewer / 2)


def _usable_method(method: str, reference: Pass, passes: Sequence[Pass], flags: FlagSet) -> str:
    """Return `method`, or "circle" if the joint fit cannot pair the passes with the reference."""
    if method == "circle":
        return method
    for measured in passes:
        if not _shares_positions(measured, reference):
            flags.notices.append(
                f"The passes {measured.name!r} and {reference.name!r} do not share enough "
                "positions for the joint fit, so the circle method was used. Drift then enters "
                "the result; use the same positions in every pass."
            )
            return "circle"
    for measured in passes:
        if lone := len(measured.positions_mm) - len(pair(measured, reference)[0]):
            flags.notices.append(
                f"The joint fit left out {lone} of the sweeps of {measured.name!r}, since "
                f"{reference.name!r} has none at the same position."
            )
    return method


def _thinned(reference: Pass, passes: Sequence[Pass], flags: FlagSet) -> Pass:
    """Return `reference` at fewer positions, evenly spread, with enough of each pass's own."""
    shared = [pair(measured, reference)[1] for measured in passes]
    overall = spread_evenly(len(reference.positions_mm), _MOST_POSITIONS)
    sparse = (rows for rows in shared if np.isin(rows, overall).sum() < _ENOUGH_POSITIONS)
    of_sparse = (rows[spread_evenly(len(rows), _ENOUGH_POSITIONS)] for rows in sparse)
    rows = np.unique(np.concatenate([overall, *of_sparse]))
    flags.notices.append(
        f"The joint fit used {len(rows)} of the {len(reference.positions_mm)} positions, evenly "
        "spread. More would add next to nothing."
    )
    return Pass(reference.name, reference.positions_mm[rows], reference.values[rows])


def _usable_rim(
    rim: Sequence[RimStandard], method: str, reference: Pass, flags: FlagSet
) -> list[RimStandard]:
    """Return the rim standards that can be used, saying why any cannot."""
    if rim and method == "circle":
        flags.notices.append("The circle method does not use the offset shorts and opens.")
        return []
    usable = [standard for standard in rim if _shares_positions(standard.measured, reference)]
    flags.notices += [
        f"The standard {standard.measured.name!r} was left out: it does not share enough "
        f"positions with {reference.name!r}."
        for standard in rim
        if standard not in usable
    ]
    if rim and len(usable) < 3:
        flags.notices.append(
            "The offset shorts and opens were not used: it takes three, and there are "
            f"{len(usable)}."
        )
        return []
    return usable
