"""From passes to a solution: fit, judge, correct by the standards, and gather the errors."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from vnactl import diagnostics as flags
from vnactl.errors import InputError
from vnactl.solver.hybrid import bench_errors
from vnactl.solver.hybrid.benches import (
    Bench,
    IdealHybrid,
    MeasuredHybrid,
    PortStandards,
    RimStandard,
    ideal_four_port,
)
from vnactl.solver.hybrid.circle import solve_by_circles
from vnactl.solver.hybrid.corrections import Correction, by_rim, by_standards, finish
from vnactl.solver.hybrid.estimate import Estimate
from vnactl.solver.hybrid.joint_errors import appraise
from vnactl.solver.hybrid.ramps import fit_without_ramps
from vnactl.solver.hybrid.selection import reference_of, shares_positions, usable_method, usable_rim
from vnactl.solver.hybrid.standards import KnownStandards
from vnactl.solver.hybrid.validation import check_input
from vnactl.solver.hybrid.verdicts import Verdicts, judge_fit, judge_scatter
from vnactl.solver.types import Complexes, ErrorModel, Pass, Reals, Solution
from vnactl.solver.uncertainty import ErrorComponents, effective_uncertainty

METHODS: tuple[str, ...] = ("joint", "circle")

_LARGEST_MATCH = 0.7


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
    verdicts = Verdicts(frequency_hz)
    standards = list(bench.passes) if isinstance(bench, PortStandards) else []
    reference = reference_of(bench)
    method = usable_method(method, reference, [*states, *standards], verdicts)
    rim = usable_rim(rim, method, reference, verdicts)
    passes = [*states, *(standard.measured for standard in rim), *standards]

    # A degenerate frequency gives NaN or infinity, which `finish` flags.
    with np.errstate(all="ignore"):
        if isinstance(bench, PortStandards):
            estimate, moves = _on_standards(frequency_hz, bench, passes, errors, method, verdicts)
        else:
            estimate, moves = _on_hybrid(frequency_hz, bench, passes, errors, method, verdicts)
        judge_scatter(verdicts, estimate, errors)
        joints = bench_errors.joint_moves(estimate.gamma, len(states), errors)
        result = Correction(estimate.gamma, chain(moves, joints))
        if isinstance(bench, PortStandards):
            result = by_standards(result, bench.gamma, errors, verdicts)
        if rim:
            result = by_rim(result, rim, errors, verdicts, one_sweep=_one_sweep(bench))
        reflections = finish(frequency_hz, result, verdicts)
        noise = float(np.median(effective_uncertainty(errors.noise, estimate.noise)))
    fits = tuple(
        replace(
            fit,
            centre=_finite(fit.centre),
            radius=_finite(fit.radius),
            residuals=_finite(fit.residuals),
        )
        for fit in estimate.fits
    )
    # Where the bench itself does not fit, neither a single sweep nor drift is to blame.
    if verdicts.raised(flags.BENCH_MISFIT).mean() > 0.5:
        estimate = replace(estimate, outliers=(), notices=())
    notices = (*verdicts.notices, *estimate.notices)
    return Solution(reflections, method, fits, noise, estimate.outliers, notices)


def _finite(values: np.ndarray) -> np.ndarray:
    finite = np.isfinite(values)
    return values if finite.all() else np.where(finite, values, 0)


def _one_sweep(bench: Bench) -> bool:
    return isinstance(bench, MeasuredHybrid) and bench.one_sweep


def _on_hybrid(
    frequency_hz: Reals,
    bench: MeasuredHybrid | IdealHybrid,
    passes: Sequence[Pass],
    errors: ErrorModel,
    method: str,
    verdicts: Verdicts,
) -> tuple[Estimate, ErrorComponents]:
    if isinstance(bench, MeasuredHybrid):
        s: Complexes = bench.s
    else:
        s = ideal_four_port(frequency_hz, bench.delays_s)
        verdicts.notices.append(
            "The hybrid was taken as ideal. Its leakage and imbalance are in the result but not "
            "in the intervals; measure its 4-port to remove them."
        )
    known = bench_errors.known_network(s, errors, echoes=not _one_sweep(bench))
    network = known.network
    of_ramps: ErrorComponents = iter(())
    if method == "joint":
        joint, of_ramps, notices = fit_without_ramps(
            frequency_hz, known, bench.reference, passes, errors
        )
        estimate = replace(appraise(joint, errors), notices=notices)
    else:
        estimate = solve_by_circles(network, bench.reference, passes, errors)
    judge_fit(verdicts, estimate, passes, method, errors)

    def moves() -> ErrorComponents:
        locus = network.locus(estimate.gamma)
        yield from estimate.scatter()
        if method == "circle":
            yield from bench_errors.drift_moves(estimate, locus, errors)
        yield from of_ramps
        if isinstance(bench, MeasuredHybrid):
            noise = effective_uncertainty(errors.noise, estimate.noise)
            yield from bench_errors.measured_moves(estimate, locus, bench, noise, errors)
        else:
            yield from bench_errors.ideal_moves(estimate, locus, s, errors)

    return estimate, moves()


def _on_standards(
    frequency_hz: Reals,
    bench: PortStandards,
    passes: Sequence[Pass],
    errors: ErrorModel,
    method: str,
    verdicts: Verdicts,
) -> tuple[Estimate, ErrorComponents]:
    reference = reference_of(bench)
    for standard in bench.passes:
        if not shares_positions(standard, reference):
            raise InputError(
                f"The standards {standard.name!r} and {reference.name!r} do not share enough "
                "positions.",
                remedy="Measure every standard at the same three or more positions.",
            )
    fitted = passes if method == "joint" else bench.passes
    joint, of_ramps, notices = fit_without_ramps(
        frequency_hz, KnownStandards(bench.gamma), reference, fitted, errors
    )
    network = joint.loads.network
    if method == "joint":
        estimate = replace(appraise(joint, errors), notices=notices)
    else:
        estimate = solve_by_circles(network, reference, passes, errors)
        estimate = replace(estimate, fits=estimate.fits[1:])
    # The analyzer need not be calibrated here, so its residuals excuse nothing.
    judge_fit(verdicts, estimate, passes, method, replace(errors, tracking=0.0))
    verdicts.flag(
        flags.BENCH_MISFIT,
        ~(np.abs(network.match) < _LARGEST_MATCH),
        "The standards make port 4 look like no passive port, as when two of them are swapped,",
    )

    def moves() -> ErrorComponents:
        yield from estimate.scatter()
        if method == "circle":
            yield from bench_errors.drift_moves(estimate, network.locus(estimate.gamma), errors)
        else:
            yield from of_ramps

    return estimate, moves()
