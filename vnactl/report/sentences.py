"""A result in plain words."""

import math
from dataclasses import dataclass

from vnactl.analysis.outcome import Outcome
from vnactl.report import wording
from vnactl.report.answers import Answer
from vnactl.report.columns import raised_flags
from vnactl.report.grid import stretches
from vnactl.report.points import Point, nearest_trusted
from vnactl.solver.flags import FLAGS
from vnactl.units import format_band, format_frequency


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
            f"Radiation efficiency {where}{band_doubts(answer)}: "
            f"mean {wording.percent(answer.mean)} %, "
            f"lowest {_figure(point)} at {format_frequency(point.frequency_hz)}"
        )
    if answer.verdict is None or answer.minimum is None:
        return f"{text}."
    limit = f"the minimum of {100 * answer.minimum:g} %"
    return f"{text}; {answer.verdict.upper()} against {limit}, as {answer.why}."


def band_doubts(answer: Answer) -> str:
    """Return clauses on the parts of a band that its figures leave out."""
    doubts = "" if answer.covered else ", as far as the sweep reaches"
    if answer.flags:
        share = math.ceil(100 * answer.flagged_share)
        doubts += f", leaving out the {share} % flagged {', '.join(answer.flags)}"
    return doubts


def fallback_sentence(outcome: Outcome, resonance: Answer) -> str:
    """Point to the nearest unflagged result; empty if the resonance is unflagged."""
    if not resonance.flags:
        return ""
    nearest = nearest_trusted(outcome, resonance.start_hz)
    if nearest is None:
        return "Every point of the sweep is flagged."
    at = format_frequency(nearest.frequency_hz)
    return f"The nearest unflagged point is {at}: {_figure(nearest)}."


def formula_sentence(outcome: Outcome) -> str:
    """Say which formula gave the result, and why."""
    estimate = outcome.main.estimate
    name = "power (the paper's eq. 5)" if estimate.formula == "power" else estimate.formula
    return f"{name}. {estimate.reason}".strip()


def interval_sentence(outcome: Outcome) -> str:
    """Say what the interval covers."""
    allowance = outcome.main.estimate.budget.get("formula")
    if allowance is not None and allowance.any():
        return "95 %, for measurement errors and the formula's own allowance."
    return "95 %, for measurement errors only; the formula's own error is not in it."


def _figure(point: Point) -> str:
    value, u95 = point.efficiency.value, point.efficiency.u95
    return f"{wording.with_interval(value, u95)} % ({wording.decibels(value)} dB)"
