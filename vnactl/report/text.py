"""A result in plain words: every sentence and number format that its views share."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from vnactl import diagnostics
from vnactl.analysis.outcome import Outcome
from vnactl.report.curves import Point, Value, ranges
from vnactl.report.summary import Summary
from vnactl.report.targets import Decision, Limit, Reason, TargetResult
from vnactl.solver.types import spread_evenly
from vnactl.units import format_band, format_frequency, frequency_unit

NO_VALUE = "-"
SIMULATED = "Simulated: these numbers come from a virtual bench, not from a measurement."
SAMPLES_LEGEND = (
    "± is a 95 % interval, which assumes no lossy object under the cap unless one was declared. "
    "The total includes the mismatch loss. Classic is by the classic Wheeler formula. Over a band, "
    "each figure is at its worst. Values in brackets are flagged: do not rely on them."
)
NO_MODEL_UNCERTAINTY = "The interval leaves out the formula's own error, which can be far larger."
REFLECTION_MARK = "A result of vnactl, replaced whenever the results are written again."
_MOST_BANDS = 3
_NEARBY = 0.1  # Of the frequency. A point further off, or in another band, says little of this one.


def page_mark(kind: str) -> str:
    """Return the tag by which vnactl knows a page as its own, and so may replace it."""
    return f'<meta name="generator" content="vnactl {kind}">'


# Numbers.


def percent(fraction: float, decimals: int = 1) -> str:
    """Write a fraction as a percentage, without the sign."""
    if not math.isfinite(fraction):
        return NO_VALUE
    return f"{100 * fraction:.{decimals}f}" if abs(fraction) < 100 else f"{100 * fraction:.0e}"


def _decimals_for(u95: float) -> int:
    """Return the decimals of a percentage that leave its interval two digits, up to three."""
    if not 0 < u95 < 1:
        return 2 if u95 == 0 else 0 if u95 < math.inf else 1
    return min(max(1 - math.floor(math.log10(float(f"{100 * u95:.2g}"))), 0), 3)


def with_interval(fraction: float, u95: float) -> str:
    """Write a percentage such as `85.3 ± 1.2`."""
    if not math.isfinite(fraction):
        return NO_VALUE
    decimals = _decimals_for(u95)
    half_width = percent(u95, decimals) if math.isfinite(u95) else "?"
    return f"{percent(fraction, decimals)} ± {half_width}"


def to_db(fraction: float) -> float:
    """Return a ratio of powers in decibels, or NaN if it has none."""
    return 10 * math.log10(fraction) if 0 < fraction < math.inf else math.nan


def decibels(fraction: float, decimals: int = 2) -> str:
    """Write a ratio of powers in decibels, without the unit."""
    value_db = to_db(fraction)
    return f"{value_db:z.{decimals}f}" if math.isfinite(value_db) else NO_VALUE


def decibel_interval(fraction: float, u95: float) -> str:
    """Write a value and its interval, which is lopsided, as `-0.69 dB, from -0.75 to -0.63`."""
    if math.isnan(to_db(fraction)):
        return "no value in dB"
    if not math.isfinite(u95):
        return f"{decibels(fraction)} dB"
    lower = f"from {decibels(fraction - u95)} to" if fraction > u95 else "at most"
    return f"{decibels(fraction)} dB, {lower} {decibels(fraction + u95)}"


def bands(ranges_hz: Sequence[tuple[float, float]]) -> str:
    """Write a few ranges of a sweep in full, and many by their span."""
    if len(ranges_hz) <= _MOST_BANDS:
        return ", ".join(format_band(*band) for band in ranges_hz)
    span = format_band(ranges_hz[0][0], ranges_hz[-1][1])
    return f"{len(ranges_hz):,} ranges within {span}"


def count(number: int, noun: str) -> str:
    """Write `1 point` or `2 points`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def figure(efficiency: Value) -> str:
    """Write an efficiency in full, such as `80.2 ± 1.0 % (-0.96 dB)`."""
    return f"{with_interval(efficiency.value, efficiency.u95)} % ({decibels(efficiency.value)} dB)"


def s11(point: Point) -> str:
    """Write the match in free space in decibels, without the unit."""
    return decibels(point.match.value * point.match.value, 1)


def joined(phrases: Iterable[str]) -> str:
    """Write `a, b and c`."""
    *first, last = phrases
    return f"{', '.join(first)} and {last}" if first else last


# The answer.


def headlines(summary: Summary) -> tuple[str, ...]:
    """Return the answer, a sentence each: at each resonance and target, then its caveats."""
    lines = []
    for match in summary.matches:
        lines += [answer_sentence(match), nearest_unflagged(summary, match)]
    lines += map(answer_sentence, summary.targets)
    warnings = len(summary.outcome.warnings)
    warned = "warning" if warnings == 1 else f"{warnings} warnings"
    lines += [
        overall_verdict(summary),
        next_step_sentence(summary),
        classic_sentence(summary),
        "" if summary.has_model_uncertainty else NO_MODEL_UNCERTAINTY,
        f"Read the {warned} before you rely on this." if warnings else "",
    ]
    first, *rest = dict.fromkeys(line for line in lines if line)
    if summary.outcome.simulated:
        first = f"Simulated: {first[0].lower()}{first[1:]}"
    return (first, *rest)


def one_line(summary: Summary) -> str:
    """Give the antenna, its efficiency at the best match with any flags, and the formula."""
    outcome, best = summary.outcome, summary.curves[summary.best_index]
    reading = with_interval(best.efficiency.value, best.efficiency.u95)
    parts = [
        repr(outcome.setup.antenna.name),
        "simulated" * outcome.simulated,
        f"{reading} % at {format_frequency(best.frequency_hz)}",
        f"flagged {';'.join(best.efficiency.flags)}" if best.efficiency.flags else "",
        outcome.main.estimate.formula,
    ]
    return ", ".join(filter(None, parts))


def place(name: str, start_hz: float, stop_hz: float) -> str:
    """Write where an answer holds, such as `GPS L1 (1.57542 GHz)`."""
    band = format_band(start_hz, stop_hz)
    return f"{name} ({band})" if name else band


def answer_sentence(answer: TargetResult) -> str:
    """Give an answer, with any flags ahead of its number, and then its verdict."""
    where = place(answer.name, answer.start_hz, answer.stop_hz)
    where = f"{'over' if answer.is_band else 'at'} {where}"
    point = answer.point
    if point is None:
        text = f"No result {where}, which lies outside the sweep"
    elif point.efficiency.flags:
        text = f"No trustworthy result {where}, flagged {', '.join(answer.flags)}"
        if math.isfinite(point.efficiency.value) and not answer.is_band:
            reading = with_interval(point.efficiency.value, point.efficiency.u95)
            text += f"; the formula reads {reading} %"
    elif answer.mean is None:
        text = f"Radiation efficiency {where}: {figure(point.efficiency)}"
    else:
        text = (
            f"Radiation efficiency {where}{_left_out(answer)}: mean {percent(answer.mean)} %, "
            f"lowest {figure(point.efficiency)} at {format_frequency(point.frequency_hz)}"
        )
    for each in answer.decisions:  # Any other verdict on the total gives it among its grounds.
        if each.limit is Limit.MINIMUM_TOTAL and each.reason is Reason.MET and each.point:
            lowest = "lowest " * answer.is_band
            text += (
                f"; {lowest}total {with_interval(each.point.total.value, each.point.total.u95)} %"
            )
    return f"{text}; {answer.verdict.upper()} {grounds(answer)}." if answer.verdict else f"{text}."


def remarks(answer: TargetResult) -> str:
    """Say what a table's figures for an answer stand for, where that is not plain."""
    if answer.point is None:
        return "Outside the sweep."
    if answer.point.efficiency.flags:
        return f"Flagged {', '.join(answer.flags)}."
    if answer.mean is None:
        return ""
    return (
        f"Where the efficiency is lowest, at {format_frequency(answer.point.frequency_hz)}; "
        f"the mean is {percent(answer.mean)} %{_left_out(answer)}."
    )


def nearest_unflagged(summary: Summary, match: TargetResult) -> str:
    """Point to the unflagged result nearest a resonance; empty if that is itself unflagged."""
    if not match.flags:
        return ""
    nearest = summary.nearest_trusted(match.start_hz)
    if nearest is None:
        return "Every point of the sweep is flagged."
    own = min(summary.matches, key=lambda other: abs(other.start_hz - nearest.frequency_hz))
    if own is not match or abs(nearest.frequency_hz - match.start_hz) > _NEARBY * match.start_hz:
        return ""
    at = format_frequency(nearest.frequency_hz)
    return f"The nearest unflagged point is {at}: {figure(nearest.efficiency)}."


def _left_out(answer: TargetResult) -> str:
    clauses = "" if answer.covered else ", as far as the sweep reaches"
    if answer.flags:
        share = math.ceil(100 * answer.flagged_share)
        clauses += f", leaving out the {share} % of points flagged {', '.join(answer.flags)}"
    return clauses


# Verdicts.


def limit_name(limit: Limit, bound: float) -> str:
    """Write a limit with its value, such as `the maximum S11 of -10 dB`."""
    if limit is Limit.MAXIMUM_S11:
        return f"the maximum S11 of {bound:g} dB"
    which = "minimum total efficiency" if limit is Limit.MINIMUM_TOTAL else "minimum"
    return f"the {which} of {100 * bound:g} %"


def grounds(answer: TargetResult) -> str:
    """Return the words that follow a verdict: the limits that gave it, and where and why."""
    deciding = [each for each in answer.decisions if each.verdict == answer.verdict]
    names: dict[str, list[str]] = {}
    for each in deciding:
        names.setdefault(_why(each), []).append(limit_name(each.limit, each.bound))
    return "; and ".join(f"against {joined(limits)}{why}" for why, limits in names.items())


def overall_verdict(summary: Summary) -> str:
    """Give the worst verdict; empty unless several answers have one."""
    verdicts = [answer.verdict for answer in summary.answers if answer.verdict]
    if summary.verdict is None or len(verdicts) < 2:
        return ""
    passed = f"{verdicts.count('pass')} of {len(verdicts)} answers pass"
    return f"Overall: {summary.verdict.upper()} against the limits; {passed}."


def _why(decision: Decision) -> str:
    point, reason = decision.point, decision.reason
    if reason is Reason.MET:
        return ""
    if point is None or reason is Reason.NOT_COVERED:
        return ", as the sweep does not cover the target"
    at = f"at {format_frequency(point.frequency_hz)}"
    if reason is Reason.FLAGGED:
        return f", as the flagged point {at} cannot be judged"
    if reason is Reason.MISMATCHED:
        accepted = with_interval(point.accepted.value, point.accepted.u95)
        return f", as the antenna accepts only {accepted} % of the power {at}"
    if decision.limit is Limit.MAXIMUM_S11:
        reading = f"S11 is {s11(point)} dB"
    else:
        judged = point.total if decision.limit is Limit.MINIMUM_TOTAL else point.efficiency
        reading = f"it is {with_interval(judged.value, judged.u95)} %"
    close = ", so the limit lies inside the interval" if reason is Reason.INSIDE_INTERVAL else ""
    return f", as {reading} {at}{close}"


# What to do next.

# A flag's cause often raises those after it too, so the first that is raised is the one to mend.
_FLAGS_BY_CAUSE = (
    diagnostics.NO_CAP_EFFECT,
    diagnostics.BENCH_MISFIT,
    diagnostics.SHORT_ARC,
    diagnostics.LOW_ACCEPTED_POWER,
    diagnostics.FORMULA_BIAS,
    diagnostics.NARROW_SWEEP,
    diagnostics.SHIELDS_ALIKE,
    diagnostics.RIM_BUNCHED,
    diagnostics.CAP_MODE,
    diagnostics.OUT_OF_RANGE,
    diagnostics.LOSSY_OBJECT,
    diagnostics.MULTIPLE_RESONANCES,
    diagnostics.POOR_FIT,
)
_POORLY_MATCHED = 0.2  # Of the power, accepted. Below it the match does more harm than the bench.
_CALIBRATE = "Calibrate afresh with a good kit, as near the antenna as you can."
_ADD_STANDARDS = (
    "Measure an open, and a short if you can, in the antenna's place (antenna.standards, or "
    "wheeler --standard)."
)
_ADD_RIM = "Measure offset shorts and opens (hybrid.rim), and use the joint method."
_CALIBRATION_SOURCES = ("directivity", "match", "tracking")
# Each source of uncertainty: its name in a sentence, and its remedy.
_SOURCES = {
    "noise": ("trace noise", "Narrow the IF bandwidth, average more sweeps, or raise the power."),
    "directivity": ("calibration (directivity)", _CALIBRATE),
    "match": ("calibration (port match)", _CALIBRATE),
    "tracking": ("calibration (tracking)", _CALIBRATE),
    "drift": (
        "analyzer drift",
        "Let the analyzer warm up, keep the cables still, and take the sweeps close in time.",
    ),
    "position": (
        "stretcher position",
        "Set the stretcher more finely, use more positions, or drive it by motor.",
    ),
    "connector": ("connector repeatability", "Clean the connectors and use a torque wrench."),
    "rim_loss": (
        "loss of the shorts and opens",
        "Use standards of lower loss, and state each one's loss in the config.",
    ),
    "rim": (
        "standards in the antenna's place",
        "Measure more of them, of other phases: an open, a short, and both behind a short line.",
    ),
    "reseat": ("seating of the cap", "Clean the cap's edge, and clamp or tape it to the ground."),
    "formula": ("model uncertainty", "Add a cap of another size, or sweep more widely."),
}


def source_name(source: str) -> str:
    """Name a source of the uncertainty budget."""
    return _SOURCES[source][0] if source in _SOURCES else source


def source_remedy(source: str, *, hybrid: bool, standards: bool) -> str:
    """Say how to lessen a source of uncertainty.

    Args:
        source: Its key in the budget.
        hybrid: The antenna is measured through a hybrid.
        standards: Low-loss standards are already measured in the antenna's place.
    """
    if source in _CALIBRATION_SOURCES and not standards:
        return _ADD_RIM if hybrid else _ADD_STANDARDS
    return _SOURCES[source][1] if source in _SOURCES else ""


def has_standards(passes: Collection[str]) -> bool:
    """Return whether any of a hybrid bench's passes is of a standard in the antenna's place."""
    return any(name.startswith(("rim/", "standards/")) for name in passes)


def improve_first(summary: Summary) -> str:
    """Name the largest source of uncertainty and its remedy; empty if there is none."""
    if (largest := summary.largest_source) is None:
        return ""
    size = (
        f"{100 * largest.share:.0f} % of the variance at the best match"
        if largest.share > 0
        else "the largest source over the sweep"
    )
    remedy = _remedy(summary, largest.source)
    return f"Improve first: {source_name(largest.source)}, {size}. {remedy}".strip()


def flag_remedy(summary: Summary, word: str, frequency_hz: float) -> str:
    """Say what to do about a flag near `frequency_hz`, on the bench that was used."""
    general = diagnostics.FLAGS[word].remedy
    if word == diagnostics.UNCERTAIN:
        if summary.curves.at(np.array([frequency_hz]))[0].accepted.value < _POORLY_MATCHED:
            return diagnostics.FLAGS[diagnostics.LOW_ACCEPTED_POWER].remedy
        return _remedy(summary, summary.largest_source_at(frequency_hz)) or general
    return general


def next_step(summary: Summary, answer: TargetResult) -> str:
    """Say the one thing to do about an answer that is flagged or off the sweep; else nothing."""
    if answer.point is None or not (answer.covered or answer.flags):
        return f"Sweep across {format_band(answer.start_hz, answer.stop_hz)}."
    if not answer.flags:
        return ""
    word = next((word for word in _FLAGS_BY_CAUSE if word in answer.flags), answer.flags[0])
    return flag_remedy(summary, word, answer.point.frequency_hz)


def next_step_sentence(summary: Summary) -> str:
    """Give the next step for the first answer that needs one, the user's targets before others."""
    answers = (*summary.targets, summary.best, *summary.resonances)
    step = next(filter(None, (next_step(summary, answer) for answer in answers)), "")
    return step and f"Next: {step[0].lower()}{step[1:]}"


def _remedy(summary: Summary, source: str) -> str:
    outcome, solution = summary.outcome, summary.outcome.solution
    if source == "formula" and outcome.main.estimate.lossy_objects_declared:
        return diagnostics.FLAGS[diagnostics.LOSSY_OBJECT].remedy
    if source == "formula" and len(outcome.shields) > 2:
        return "A wider sweep may narrow it; a better bench cannot."
    if solution is None:
        used = any(entry.source == "rim" for entry in summary.budget)
        return source_remedy(source, hybrid=False, standards=used)
    if solution.method == "circle" and source in ("drift", "position"):
        return "Use the joint method, which removes most of it."
    used = has_standards([fit.measured.name for fit in solution.fits])
    return source_remedy(source, hybrid=True, standards=used)


# How the result came about.

_FORMULAS = {
    "power": "the classic Wheeler formula",
    "series": "the ratio of series resistances",
    "parallel": "the ratio of parallel conductances",
    "rotation": "a series or parallel circuit behind a line",
    "circle": "a circle through the capped reflections",
    "loss-fit": "a model of the antenna's loss, fitted to the capped sweeps",
    "q": "1 − Q in free space / Q under the cap",
}


def conditions(summary: Summary) -> list[tuple[str, str]]:
    """Return what the numbers refer to and rest on, each with its label."""
    outcome, estimate = summary.outcome, summary.outcome.main.estimate
    meaning = f" ({_FORMULAS[estimate.formula]})" if estimate.formula in _FORMULAS else ""
    processing = outcome.record.get("settings", {}).get("processing", "")
    lines = [
        ("Reference plane", _plane_sentence(outcome)),
        ("Calibration", str(outcome.record.get("calibration") or "")),
        ("Analyzer processing", "" if processing == "none" else processing),
        ("Formula", f"{estimate.formula}{meaning}. {estimate.reason}".strip()),
        ("Interval", _interval_sentence(summary)),
    ]
    return [(label, words) for label, words in lines if words]


def route_sentence(outcome: Outcome) -> str:
    """Say how the reflections were measured and found."""
    solved = f"; {outcome.solution.method} method" if outcome.solution else ""
    return outcome.route + solved


def classic_sentence(summary: Summary) -> str:
    """Say where the classic formula departs from the result; empty if it nowhere does."""
    curves, differs = summary.curves, summary.classic_differs
    if not differs.any():
        return ""
    gap = curves.classic[differs] - curves.efficiency.value[differs]
    worst = int(np.argmax(np.abs(gap)))
    return (
        "The classic Wheeler formula assumes that the cap leaves the antenna's current unchanged. "
        f"It differs at {bands(ranges(curves.frequency_hz, differs))}, most at "
        f"{format_frequency(curves.frequency_hz[differs][worst])}: {percent(abs(gap[worst]))} "
        f"percentage points {'higher' if gap[worst] > 0 else 'lower'}."
    )


def truth_sentence(summary: Summary) -> str:
    """Say how far a simulated result lies from the truth; empty for a measured one."""
    if (check := summary.truth) is None:
        return ""
    return (
        f"Where it is unflagged, the result is {percent(check.mean_error, 2)} percentage points "
        f"from the simulated truth on average (classic Wheeler: "
        f"{percent(check.mean_error_power, 2)}), and "
        f"{100 * check.share_within_u95:.0f} % of the intervals hold the truth."
    )


def reflection_comments(summary: Summary, state: int) -> list[str]:
    """Return lines that say what the reflection in one state is, where 0 is free space."""
    outcome, curves = summary.outcome, summary.curves
    flagged = bands(ranges(curves.frequency_hz, ~curves.match.trusted))
    where = f"capped ({outcome.shields[state - 1]})" if state else "in free space"
    return [
        *([SIMULATED] if outcome.simulated else []),
        f"Antenna: {outcome.setup.antenna.name}, {where}",
        f"Route: {outcome.route}",
        f"Reference plane: {outcome.plane}",
        *([f"Flagged, and not to be trusted: {flagged}"] if flagged else []),
    ]


def _plane_sentence(outcome: Outcome) -> str:
    if outcome.solution or not outcome.has_phase or not outcome.includes_cable:
        return outcome.plane
    return (
        f"{outcome.plane}. To take a pigtail's loss out, measure its open end too "
        "(antenna.standards, or wheeler --standard)."
    )


def _interval_sentence(summary: Summary) -> str:
    estimate = summary.outcome.main.estimate
    beside = "and model uncertainty" if summary.has_model_uncertainty else "only"
    covers = f"95 %, for measurement errors {beside}."
    if estimate.lossy_objects_declared:
        return f"{covers} It allows for the lossy object that was declared."
    declare = "antenna.lossy_objects, or wheeler --lossy-objects"
    if estimate.lossy_objects_seen:
        return (
            f"{covers} The sweeps suggest a lossy object under the cap, such as a battery, a "
            f"housing or a hand. If there is one, declare it ({declare})."
        )
    return (
        f"{covers} It assumes no lossy object under the cap, such as a battery, a housing or a "
        f"hand, unless you declare one ({declare})."
    )


# Tables.

EFFICIENCY_HEADINGS = ("efficiency %", "dB", "classic %")


@dataclass(frozen=True)
class TableRow:
    """One frequency of the short table: the cells under the headings, then its flags."""

    cells: tuple[str, ...]
    flags: tuple[str, ...]
    at_resonance: bool


def short_table(summary: Summary, rows: int) -> tuple[tuple[str, ...], list[TableRow]]:
    """Return the headings, and about `rows` rows spread over the sweep, with each resonance."""
    curves, with_direct = summary.curves, summary.direct is not None
    unit_hz, unit = frequency_unit(summary.best.start_hz)
    matches = np.searchsorted(curves.frequency_hz, [match.start_hz for match in summary.matches])
    indices = np.union1d(spread_evenly(curves.frequency_hz.size, rows), matches)
    decimals = _decimals_apart((curves.frequency_hz[indices] / unit_hz).tolist())
    table = []
    for index in indices:
        point = curves[index]
        direct = point.direct if with_direct else None
        cells = (
            f"{point.frequency_hz / unit_hz:.{decimals}f}",
            *efficiency_cells(point.efficiency, point.classic),
            *([bracketed(percent(direct.value), direct)] if direct else []),
            s11(point),
        )
        table.append(TableRow(cells, point.efficiency.flags, index in matches))
    return (unit, *EFFICIENCY_HEADINGS, *["direct %"] * with_direct, "S11 dB"), table


def table_legend(summary: Summary) -> str:
    """Explain the short table's marks and columns."""
    star = "Best match" if len(summary.matches) == 1 else "Best match of a band"
    direct = " Direct: read without the hybrid." if summary.direct else ""
    return (
        f"* {star}. ± is a 95 % interval. (Brackets): flagged, so do not rely on it. "
        f"Classic: by the classic Wheeler formula, for comparison.{direct}"
    )


def efficiency_cells(efficiency: Value, classic: float) -> list[str]:
    """Write the cells under `EFFICIENCY_HEADINGS`."""
    return [
        interval_cell(efficiency),
        bracketed(decibels(efficiency.value), efficiency),
        bracketed(percent(classic), efficiency),
    ]


def interval_cell(value: Value) -> str:
    """Write a percentage with its interval, in brackets if it is flagged."""
    written = (
        percent(value.value) if math.isnan(value.u95) else with_interval(value.value, value.u95)
    )
    return bracketed(written, value)


def bracketed(cell: str, value: Value) -> str:
    """Put a cell in brackets if `value` is flagged."""
    return f"({cell})" if value.flags and cell != NO_VALUE else cell


def _decimals_apart(frequencies: list[float]) -> int:
    """Return the fewest decimals, for four digits or more, that tell the rows apart."""
    for decimals in range(max(4 - len(str(int(frequencies[0]))), 1), 9):
        if len({round(frequency, decimals) for frequency in frequencies}) == len(frequencies):
            return decimals
    return 9
