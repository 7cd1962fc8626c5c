"""What `vnactl check` prints."""

from itertools import groupby, pairwise

from vnactl.analysis import forecast
from vnactl.bench import AnalyzerState
from vnactl.config.models import CapSection
from vnactl.report.budget import advice
from vnactl.session.prepare import Preview
from vnactl.solver.cavity_modes import cap_modes, suggest_cap
from vnactl.ui.results import Printer
from vnactl.units import SPEED_OF_LIGHT_MM_S, format_band, format_duration, format_frequency

_SHORT_ARC_DEG = 90
_COARSE_STEP_DEG = 170
_MOST_MODES = 6


def show_preview(preview: Preview) -> None:
    """Print the instruments, the plan, the circle, the caps and the uncertainty to expect."""
    printer, setup, state = Printer(), preview.setup, preview.state
    printer.say(setup.antenna.name + " (simulated bench)" * preview.simulated, "bold")
    for line in preview.instruments:
        label, _, identity = line.partition(": ")
        printer.say(identity, label=label)
    printer.say(_sweep(state), label="Sweep")
    printer.say(_calibration(preview), label="Calibration")
    printer.say()
    _show_plan(printer, preview)
    caps = setup.caps or [CapSection()] * (setup.wall is None)
    if caps or setup.hybrid is not None:
        printer.say()
    if setup.hybrid is not None:
        printer.say(_circle(setup.stretcher.positions_mm, state), label="Circle")
    for cap in caps:
        printer.say(_modes(cap, state), label=f"Cap {cap.name or ''}".strip())
    printer.say()
    _show_forecast(printer, preview)
    for warning in preview.warnings:
        printer.say(warning, "yellow", label="Warning")
    printer.say()
    printer.say("Nothing was measured, changed or moved.")


def _sweep(state: AnalyzerState) -> str:
    parts = [format_band(state.start_hz, state.stop_hz), f"{state.points} points"]
    if state.if_bandwidth_hz:
        parts.append(f"IF bandwidth {format_frequency(state.if_bandwidth_hz)}")
    if state.power_dbm is not None:
        parts.append(f"{state.power_dbm:g} dBm")
    if state.averages > 1:
        parts.append(f"{state.averages} averages")
    return ", ".join(parts)


def _calibration(preview: Preview) -> str:
    if preview.plan.on_host:
        return "on the host, from standards in the plan or a reused run"
    if not preview.plan.needs_correction:
        return "none is needed, as the standards at port 4 take its place"
    state = preview.state
    correction = {True: "correction on", False: "correction off", None: "not reported"}
    return ", ".join(filter(None, (correction[state.corrected], state.calibration)))


def _show_plan(printer: Printer, preview: Preview) -> None:
    plan = preview.plan
    printer.say(
        f"{len(plan.steps)} sweeps and {plan.connections} connections, "
        f"about {format_duration(preview.duration_s)}",
        label="Plan",
    )
    for section, group in groupby(plan.steps, key=lambda step: step.section):
        first, *rest = group
        which = f"{first.label} to {rest[-1].label}" if first.role == "pass" else ""
        printer.say(f"  {section:<28}{len(rest) + 1:>4}  {which}".rstrip())


def _circle(positions_mm: tuple[float, ...], state: AnalyzerState) -> str:
    stroke_mm = positions_mm[-1] - positions_mm[0]
    step_mm = min(after - before for before, after in pairwise(positions_mm))
    low, high = (720 * hz / SPEED_OF_LIGHT_MM_S for hz in (state.start_hz, state.stop_hz))
    text = (
        f"the {stroke_mm:g} mm stroke draws {low * stroke_mm:.0f}° at "
        f"{format_frequency(state.start_hz)} and {high * stroke_mm:.0f}° at "
        f"{format_frequency(state.stop_hz)}."
    )
    if low * stroke_mm < _SHORT_ARC_DEG:
        text += f" That is a short arc; half a circle takes {180 / low:.0f} mm."
    if high * step_mm > _COARSE_STEP_DEG:
        text += (
            f" Steps of {step_mm:g} mm turn it by {high * step_mm:.0f}°, so points can coincide; "
            f"use steps under {120 / high:.2g} mm."
        )
    return text


def _modes(cap: CapSection, state: AnalyzerState) -> str:
    if cap.size is None:
        return "give cap.size, and its resonances are listed here and marked in the report."
    modes = cap_modes(cap.size, state.start_hz, state.stop_hz)
    if not modes:
        return f"{cap.size}, with no resonance in band."
    listed = [f"{mode.name} at {format_frequency(mode.frequency_hz, 4)}" for mode in modes]
    more = f" and {len(modes) - _MOST_MODES} more" if len(modes) > _MOST_MODES else ""
    smaller = suggest_cap(cap.size, state.start_hz, state.stop_hz)
    return (
        f"{cap.size} resonates in band: {', '.join(listed[:_MOST_MODES])}{more}. "
        f"A cap of {smaller} has none, if the antenna fits in it."
    )


def _show_forecast(printer: Printer, preview: Preview) -> None:
    expected = preview.forecast
    printer.say(
        f"for an antenna of {forecast.EFFICIENCY * 100:.0f} % efficiency, "
        "the 95 % interval from measurement errors would be about",
        label="Uncertainty",
    )
    for accepted, u95 in zip(forecast.ACCEPTED, expected.u95, strict=True):
        where = f"where it accepts {accepted * 100:.0f} % of the power"
        printer.say(f"  ±{100 * u95:.2g} percentage points {where}")
    if expected.largest_source:
        passes = {step.part for step in preview.plan.steps if step.role == "pass"}
        label, remedy = advice(expected.largest_source, passes)
        printer.say(f"Improve first: {label}. {remedy}")
    if fewer_mm := expected.enough_positions_mm:
        listed = ", ".join(f"{position_mm:g} mm" for position_mm in fewer_mm)
        printer.say(
            f"Fewer positions would do: with {len(fewer_mm)}, the interval is at most a tenth "
            f"wider. Use stretcher: {{positions: [{listed}]}}"
        )
