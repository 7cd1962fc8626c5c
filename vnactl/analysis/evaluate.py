"""From a measurement to its outcome: checks, reflections, efficiency."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from vnactl import diagnostics
from vnactl.analysis.checks import CheckData, Finding, check_direct, check_hybrid, check_pass
from vnactl.analysis.load import Measurement
from vnactl.analysis.outcome import Outcome, Reading
from vnactl.config.models import Setup
from vnactl.errors import InputError
from vnactl.files import run_layout as names
from vnactl.solver.cavity_modes import Cap, cap_modes
from vnactl.solver.deembed import deembed_reflections
from vnactl.solver.formulas import estimate_efficiency
from vnactl.solver.formulas.estimate import accepted
from vnactl.solver.hybrid import MeasuredHybrid, solve_reflections
from vnactl.solver.types import Reflections, Solution
from vnactl.solver.uncertainty import direct_reflections

_KNOWN_BY = {
    "measured": "with its measured 4-port",
    "ideal": "taken as ideal",
    "standards": "with standards at port 4",
}
_OF_ONE_SWEEP = ("distance", "off-circle")


def evaluate(measurement: Measurement, setup: Setup) -> Outcome:
    """Work out everything, by the method and formula of `setup.report`."""
    frequency_hz, states = measurement.frequency_hz, measurement.states
    findings = list(_findings(measurement, setup))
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
        main = _reading(solution.reflections, states, measurement, setup.report.formula, cap)
        notices += solution.notices
        try:
            direct = _direct(measurement, setup, cap) if measurement.direct else None
        except InputError as error:
            notices.append(f"The direct readings give no efficiency. {error.cause}")
    else:
        main = direct = _direct(measurement, setup, cap)
    # Either method learns the line's scale or does without it, so an unusual one is no fault.
    notices += [
        f"{part}: {found.cause} That does no harm if every pass moved alike."
        for part, found in findings
        if found.kind == "scale"
    ]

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
        findings=tuple(
            diagnostics.Finding(diagnostics.Code.OVERRULED, (), text)
            for text in (*_warnings(measurement, findings, solution), *_states_exchanged(main))
        ),
        notices=tuple(notices),
        has_phase=measurement.has_phase,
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
    return _reading(reflections, list(measurement.direct), measurement, setup.report.formula, cap)


def _reading(
    reflections: Reflections,
    states: Sequence[str],
    measurement: Measurement,
    formula: str,
    cap: Cap | None,
) -> Reading:
    reflections = _with_repeatability(reflections, states)
    if measurement.feed is not None:
        reflections = deembed_reflections(measurement.feed, reflections)
    chosen = estimate_efficiency(reflections, formula, cap)
    return Reading(
        reflections, chosen, estimate_efficiency(reflections, "power", cap, cross_check=False)
    )


def _with_repeatability(reflections: Reflections, states: Sequence[str]) -> Reflections:
    """Turn each reseated shield from a state into an uncertainty of the shield that it repeats."""
    kept = sum(not state.startswith(names.RESEAT) for state in states)
    if kept == len(states):
        return reflections
    gamma = reflections.gamma
    moves = np.zeros((len(states) - kept, kept, gamma.shape[1]), dtype=np.complex128)
    for component, state in enumerate(states[kept:]):
        if (shield := state.removeprefix(names.RESEAT)) in states:
            # Two seatings differ by √2 times the scatter of one.
            first = states.index(shield)
            moves[component, first] = (gamma[kept + component] - gamma[first]) / np.sqrt(2)
    deviations = {source: each[:, :kept] for source, each in reflections.components.items()}
    return replace(reflections, gamma=gamma[:kept], components=deviations | {"reseat": moves})


def _findings(measurement: Measurement, setup: Setup) -> Iterator[tuple[str, Finding]]:
    """Yield each finding with the pass or file that it is about."""
    bench = measurement.bench
    evidence = CheckData(
        measurement.frequency_hz,
        setup.errors,
        bench.s if isinstance(bench, MeasuredHybrid) else None,
        measurement.passes,
        measurement.direct,
    )
    yield from ((names.HYBRID, finding) for finding in check_hybrid(evidence))
    for name in measurement.passes:
        for finding in check_pass(evidence, name, whole=True):
            if finding.kind == "still":
                raise InputError(finding.cause, remedy=f"{finding.remedy} Then take {name} again.")
            yield name, finding
    for state in measurement.direct:
        yield from (
            (f"{names.DIRECT}/{state}", finding) for finding in check_direct(evidence, state)
        )


def _warnings(
    measurement: Measurement, findings: list[tuple[str, Finding]], solution: Solution | None
) -> tuple[str, ...]:
    by_sweep = {}
    whole = []
    if raw := measurement.uncorrected:
        whole.append(
            f"The analyzer's correction was off for {raw[0]}, as its comments say "
            f"({len(raw)} of the files in all). Calibrate, and measure again."
        )
    suspects = solution.outliers if solution else ()
    # The fit sees all the passes together, so where it names a sweep it overrules the checks.
    # They measure every pass by the first, and a fault in that one can mislead them anywhere.
    settled = {suspect.pass_name for suspect in suspects}
    if next(iter(measurement.passes), None) in settled:
        settled.update(measurement.passes)
    for part, finding in findings:
        if finding.kind == "scale" or (finding.kind in _OF_ONE_SWEEP and part in settled):
            continue
        if finding.position_mm is None:
            whole.append(f"{part}: {finding.cause} {finding.remedy}")
        else:
            file = measurement.files[part][finding.position_mm]
            by_sweep[file] = f"{file}: {finding.cause}"
    for suspect in suspects:
        file = measurement.files[suspect.pass_name][suspect.position_mm]
        by_sweep[file] = f"{file}: {suspect.cause}."
    return (*whole, *by_sweep.values())


def _states_exchanged(reading: Reading) -> Iterator[str]:
    free, shielded = accepted(reading.reflections.gamma[:2])
    flagged = np.any([np.zeros(len(free), bool), *reading.estimate.flags.values()], axis=0)
    if (
        flagged.mean() > 0.5
        and np.mean(shielded > free) > 0.7
        and shielded.sum() > 1.2 * free.sum()
    ):
        yield (
            "The antenna takes more power under the shield than in free space. "
            "Check that the two are not swapped: free space comes first."
        )


def _route(measurement: Measurement) -> str:
    if measurement.route is None:
        return "read directly by the analyzer"
    rim = f", and {len(measurement.rim)} rim standards" if measurement.rim else ""
    return f"through the hybrid, {_KNOWN_BY[measurement.route]}{rim}"


def _plane(measurement: Measurement) -> str:
    if measurement.feed is not None:
        return "the antenna's end of the feed cable, whose loss is left out"
    port = (
        "the analyzer's calibration plane" if measurement.bench is None else "the hybrid's port 4"
    )
    return f"{port}; any cable beyond it counts as the antenna's loss"
