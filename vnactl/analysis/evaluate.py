"""From a measurement to its outcome: checks, reflections, efficiency."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from vnactl.analysis.assemble import BenchSweeps
from vnactl.analysis.checks import CheckData, check_all
from vnactl.analysis.load import Measurement
from vnactl.analysis.outcome import CALIBRATION_PLANE, Outcome, Reading
from vnactl.config.models import Setup
from vnactl.diagnostics import OF_ONE_POSITION, Code, Finding, Severity
from vnactl.errors import InputError
from vnactl.files import run_layout as names
from vnactl.solver.cavity_modes import Cap, cap_modes
from vnactl.solver.deembed import deembed_reflections
from vnactl.solver.formulas import accepted, estimate_efficiency
from vnactl.solver.hybrid import MeasuredHybrid, solve_reflections
from vnactl.solver.rim import correct_reflections
from vnactl.solver.types import Complexes, Reflections, Solution, spread_evenly
from vnactl.solver.uncertainty import direct_reflections

_CHORDS = 16  # Few enough that noise adds little to their length.
_LEAST_ACCEPTED = 1e-3
_KNOWN_BY = {
    "measured": "with its measured 4-port",
    "ideal": "taken as ideal",
    "standards": "with standards at port 4",
}


def evaluate(measurement: Measurement, setup: Setup, bench: BenchSweeps | None = None) -> Outcome:
    """Work out everything, by the method and formula of `setup.report`.

    Args:
        measurement: The sweeps that give the result.
        setup: The config.
        bench: A run's calibration and pairs, which are only checked.
    """
    frequency_hz, states = measurement.frequency_hz, measurement.states
    findings = _check(measurement, setup, bench)
    cap = _first_cap(setup, states[1])

    solution = direct = None
    notices = list(measurement.notices)
    if measurement.bench is not None:
        passes = [measurement.passes[state] for state in states]
        solution = solve_reflections(
            frequency_hz,
            measurement.bench,
            passes,
            setup.errors,
            rim=measurement.rim,
            method=setup.report.method,
        )
        main = _reading(solution.reflections, states, measurement, setup, cap)
        findings = _with_outliers(findings, solution, measurement)
        notices += solution.notices
        try:
            direct = _direct(measurement, setup, cap) if measurement.direct else None
        except InputError as error:
            notices.append(f"The direct readings give no efficiency. {error.cause}")
    else:
        main = direct = _direct(measurement, setup, cap)
    notices += [str(finding) for finding in findings if finding.severity is Severity.NOTICE]

    return Outcome(
        setup,
        main,
        direct,
        solution,
        shields=tuple(state for state in states[1:] if not state.startswith(names.RESEAT)),
        route=_route(measurement),
        plane=_plane(measurement),
        simulated=measurement.simulated,
        modes=cap_modes(cap, frequency_hz[0], frequency_hz[-1]) if cap else (),
        findings=(*findings, *_states_swapped(main, measurement.has_phase)),
        notices=tuple(notices),
        has_phase=measurement.has_phase,
        includes_cable=not measurement.standards and measurement.feed is None,
    )


def _first_cap(setup: Setup, shield: str) -> Cap | None:
    for cap in setup.caps:
        if names.cap_name(cap.name).casefold() == shield.casefold():
            return cap.size
    lone = len(setup.caps) == 1 and setup.wall is None
    return setup.caps[0].size if lone else None


def _direct(measurement: Measurement, setup: Setup, cap: Cap | None) -> Reading:
    gamma = np.stack(list(measurement.direct.values()))
    reflections = direct_reflections(measurement.frequency_hz, gamma, setup.errors)
    if measurement.standards:
        reflections = correct_reflections(reflections, measurement.standards, setup.errors)
    return _reading(reflections, list(measurement.direct), measurement, setup, cap)


def _reading(
    reflections: Reflections,
    states: Sequence[str],
    measurement: Measurement,
    setup: Setup,
    cap: Cap | None,
) -> Reading:
    reflections = _with_repeatability(reflections, states)
    if measurement.feed is not None:
        reflections = deembed_reflections(measurement.feed, reflections)
    chosen = estimate_efficiency(
        reflections,
        setup.report.formula,
        cap,
        cross_check=measurement.has_phase,
        lossy_objects=setup.antenna.lossy_objects,
    )
    return Reading(
        reflections, chosen, estimate_efficiency(reflections, "power", cap, cross_check=False)
    )


def _with_repeatability(reflections: Reflections, states: Sequence[str]) -> Reflections:
    """Turn each reseated cap from a state into an uncertainty of the cap that it repeats."""
    kept = sum(not state.startswith(names.RESEAT) for state in states)
    if kept == len(states):
        return reflections
    gamma = reflections.gamma
    scatter = np.zeros((len(states) - kept, kept, gamma.shape[1]), dtype=np.complex128)
    for component, state in enumerate(states[kept:]):
        if (shield := state.removeprefix(names.RESEAT)) in states:
            # Two seatings differ by √2 times the scatter of one.
            first = states.index(shield)
            scatter[component, first] = (gamma[kept + component] - gamma[first]) / np.sqrt(2)
    common, independent = (
        {source: each[:, :kept] for source, each in components.items()}
        for components in (reflections.components, reflections.independent)
    )
    common["reseat"] = scatter
    return replace(reflections, gamma=gamma[:kept], components=common, independent=independent)


def _check(measurement: Measurement, setup: Setup, bench: BenchSweeps | None) -> list[Finding]:
    """Return the findings of the checks, or refuse a pass that holds no circle."""
    files = {name: tuple(f[x] for x in sorted(f)) for name, f in measurement.files.items()}
    files |= {f"{names.DIRECT}/{state}": (f,) for state, f in measurement.direct_files.items()}
    data = CheckData(
        measurement.frequency_hz,
        setup.errors,
        measurement.bench.s if isinstance(measurement.bench, MeasuredHybrid) else None,
        measurement.passes,
        measurement.direct,
        files | {names.standard_name(file): (file,) for file in measurement.standards},
        direct_standards=measurement.standards,
        has_phase=measurement.has_phase,
        finished=True,
    )
    findings = check_all(bench.added_to(data) if bench else data)
    for still in (finding for finding in findings if finding.code is Code.STRETCHER_STILL):
        raise InputError(still.cause, remedy=f"{still.remedy} Then take that pass again.")
    if raw := measurement.uncorrected:
        cause = (
            f"The analyzer's correction was off for {raw[0]}, as its comments say "
            f"({len(raw)} of the files in all)."
        )
        findings.insert(0, Finding(Code.UNCORRECTED, (), cause, "Calibrate, and measure again."))
    if not measurement.has_phase:
        cause = (
            "The sweeps hold no phase, so nothing shows whether the cap detunes the antenna. "
            "If it does, the classic formula can be 20 points off, which its interval leaves out."
        )
        findings.append(Finding(Code.NO_PHASE, (), cause, "Save the sweeps as Touchstone files."))
    return findings


def _with_outliers(
    findings: list[Finding], solution: Solution, measurement: Measurement
) -> list[Finding]:
    """Add the sweeps that the fit names, in place of the checks' guesses about the same passes."""
    # The fit sees all the passes together. The checks measure every pass by the first, and a fault
    # in that one can mislead them anywhere.
    named = {outlier.pass_name for outlier in solution.outliers}
    if next(iter(measurement.passes)) in named:
        named.update(measurement.passes)
    settled = {file for name in named for file in measurement.files[name].values()}
    kept = [f for f in findings if f.code not in OF_ONE_POSITION or settled.isdisjoint(f.files)]
    return kept + [
        Finding(
            Code.FIT_OUTLIER,
            (measurement.files[outlier.pass_name][outlier.position_mm],),
            f"{outlier.cause[0].upper()}{outlier.cause[1:]}.",
            "To be sure of the result, take that sweep again.",
        )
        for outlier in solution.outliers
    ]


def _states_swapped(reading: Reading, has_phase: bool) -> Iterator[Finding]:
    gamma = reading.reflections.gamma[:2]
    free, shielded = accepted(gamma)
    flagged = np.any([np.zeros(len(free), bool), *reading.estimate.flags.values()], axis=0)
    takes_more = np.mean(shielded > free) > 0.7 and shielded.sum() > 1.2 * free.sum()
    if flagged.mean() > 0.5 and takes_more and not (has_phase and _cap_raises_q(gamma)):
        cause = "The antenna takes more power under the cap than in free space."
        remedy = (
            "Check that the two are not swapped: free space comes first. If they are not, the cap "
            "tunes the antenna towards a match; sweep across its resonances in both states."
        )
        yield Finding(Code.STATES_SWAPPED, (), cause, remedy)


def _cap_raises_q(gamma: Complexes) -> bool:
    """Say whether |dΓ| / (1 - |Γ|²), which grows with Q, sums to more in the second state.

    A cap may tune an antenna towards a match, so that it takes more power. Its Q still rises.
    """
    some = gamma[:, spread_evenly(gamma.shape[1], _CHORDS + 1)]
    root = np.sqrt(np.maximum(accepted(some), _LEAST_ACCEPTED))
    free, shielded = (np.abs(np.diff(some)) / (root[:, 1:] * root[:, :-1])).sum(axis=1)
    return bool(shielded > free)


def _route(measurement: Measurement) -> str:
    if measurement.route is None:
        count = len(measurement.standards)
        standards = f", with {count} standard{'s' * (count > 1)} in the antenna's place"
        return f"read directly by the analyzer{standards * bool(count)}"
    rim = f", and {len(measurement.rim)} offset shorts and opens" if measurement.rim else ""
    return f"through the hybrid, {_KNOWN_BY[measurement.route]}{rim}"


def _plane(measurement: Measurement) -> str:
    if measurement.standards:
        return "the far end of the pigtail, where the standards were; the cable's loss is left out"
    if measurement.feed is not None:
        return "the antenna's end of the feed cable, whose loss is left out"
    port = CALIBRATION_PLANE if measurement.bench is None else "the hybrid's port 4"
    return f"{port}; any cable beyond it counts as the antenna's loss"
