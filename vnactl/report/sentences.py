"""A result in plain words."""

import math
from dataclasses import dataclass

import numpy as np

from vnactl.analysis.outcome import Outcome
from vnactl.diagnostics import FLAGS
from vnactl.report import wording
from vnactl.report.answers import Answer
from vnactl.report.columns import raised_flags
from vnactl.report.grid import stretches
from vnactl.report.points import Point, nearest_trusted
from vnactl.units import format_band, format_frequency

NO_ALLOWANCE = "The interval leaves out the formula's own error, which can be far larger."


@dataclass(frozen=True)
class RaisedFlag:
    """Where a flag is raised, and what it tells the user."""

    word: str
    points: int
    stretches_hz: list[tuple[float, float]]
    meaning: str
    remedy: str


def flag_list(outcome: Outcome) -> list[RaisedFlag]:
    """Return the result's flags, the most widespread first."""
    grid_hz = outcome.main.reflections.frequency_hz
    raised = [
        RaisedFlag(
            word, int(mask.sum()), stretches(grid_hz, mask), FLAGS[word].meaning, FLAGS[word].remedy
        )
        for word, mask in raised_flags(outcome.main.estimate).items()
    ]
    return sorted(raised, key=lambda flag: -flag.points)


def place(answer: Answer) -> str:
    """Write where an answer holds, such as `GPS L1 (1.57542 GHz)`."""
    band = format_band(answer.start_hz, answer.stop_hz)
    return f"{answer.name} ({band})" if answer.name else band


def answer_sentence(answer: Answer) -> str:
    """Give an answer, with every doubt about it ahead of its number."""
    where = f"{'over' if answer.is_band else 'at'} {place(answer)}"
    point = answer.point
    if point is None:
        text = f"No result {where}, which lies outside the sweep"
    elif point.efficiency.flags:
        text = f"No trustworthy result {where}, flagged {', '.join(answer.flags)}"
        if math.isfinite(point.efficiency.value) and not answer.is_band:
            reading = wording.with_interval(point.efficiency.value, point.efficiency.u95)
            text += f"; the formula reads {reading} %"
    elif answer.mean is None:
        text = f"Radiation efficiency {where}: {_figure(point)}"
    else:
        text = (
            f"Radiation efficiency {where}{_band_doubts(answer)}: "
            f"mean {wording.percent(answer.mean)} %, "
            f"lowest {_figure(point)} at {format_frequency(point.frequency_hz)}"
        )
    return f"{text}; {answer.verdict.upper()} {grounds(answer)}." if answer.verdict else f"{text}."


def grounds(answer: Answer) -> str:
    """Return the words that follow a verdict: the limit, and why it is not a pass."""
    why = f", as {answer.why}" if answer.why else ""
    return f"against the minimum of {100 * (answer.minimum or 0):g} %{why}"


def remarks(answer: Answer) -> str:
    """Say what a table's figures for an answer stand for, where that is not plain."""
    if answer.point is None:
        return "Outside the sweep."
    if answer.point.efficiency.flags:
        return f"Flagged {', '.join(answer.flags)}."
    if answer.mean is None:
        return ""
    return (
        f"The lowest, at {format_frequency(answer.point.frequency_hz)}; "
        f"the mean is {wording.percent(answer.mean)} %{_band_doubts(answer)}."
    )


def fallback_sentence(outcome: Outcome, resonance: Answer) -> str:
    """Point to the nearest unflagged result; empty if the resonance is unflagged."""
    if not resonance.flags:
        return ""
    nearest = nearest_trusted(outcome, resonance.start_hz)
    if nearest is None:
        return "Every point of the sweep is flagged."
    at = format_frequency(nearest.frequency_hz)
    return f"The nearest unflagged point is {at}: {_figure(nearest)}."


def route_sentence(outcome: Outcome) -> str:
    """Say how the reflections were measured and found."""
    solved = f"; {outcome.solution.method} method" if outcome.solution else ""
    return outcome.route + solved


def formula_sentence(outcome: Outcome) -> str:
    """Say which formula gave the result, and why."""
    estimate = outcome.main.estimate
    name = "power (the paper's eq. 5)" if estimate.formula == "power" else estimate.formula
    return f"{name}. {estimate.reason}".strip()


def has_allowance(outcome: Outcome) -> bool:
    """Return whether the interval allows for the formula's own error."""
    return bool(np.any(outcome.main.estimate.budget.get("formula", 0)))


def interval_sentence(outcome: Outcome) -> str:
    """Say what the interval covers."""
    beside = "and an allowance for the formula's own error" if has_allowance(outcome) else "only"
    return f"95 %, for measurement errors {beside}."


def _band_doubts(answer: Answer) -> str:
    doubts = "" if answer.covered else ", as far as the sweep reaches"
    if answer.flags:
        share = math.ceil(100 * answer.flagged_share)
        doubts += f", leaving out the {share} % of points flagged {', '.join(answer.flags)}"
    return doubts


def _figure(point: Point) -> str:
    value, u95 = point.efficiency.value, point.efficiency.u95
    return f"{wording.with_interval(value, u95)} % ({wording.decibels(value)} dB)"
