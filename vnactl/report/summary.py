"""A result in brief: its headlines, and what `summary.json` holds."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from vnactl.analysis.outcome import Outcome, Reading
from vnactl.report import agreement, answers, budget, sentences, wording
from vnactl.report.columns import magnitude_u95, trusted_points
from vnactl.report.grid import stretches
from vnactl.report.points import Point, resonance_index

SUMMARY_FORMAT = 1
_MOST_STRETCHES = 100


def headlines(outcome: Outcome) -> tuple[str, ...]:
    """Return the answer, a sentence each: at resonance, at each target, then its caveats."""
    resonance = answers.resonance(outcome)
    warned = "warning" if len(outcome.warnings) == 1 else f"{len(outcome.warnings)} warnings"
    lines = (
        sentences.answer_sentence(resonance),
        sentences.fallback_sentence(outcome, resonance),
        *map(sentences.answer_sentence, answers.targets(outcome)),
        agreement.parting_sentence(outcome),
        "" if sentences.has_allowance(outcome) else sentences.NO_ALLOWANCE,
        f"Read the {warned} before you rely on this." if outcome.warnings else "",
    )
    first, *rest = (line for line in lines if line)
    return (f"Simulated: {first[0].lower()}{first[1:]}" if outcome.simulated else first, *rest)


def summary(outcome: Outcome) -> dict[str, Any]:
    """Return what `summary.json` holds, as plain values. A number that has no value is `None`."""
    estimate, grid_hz = outcome.main.estimate, outcome.main.reflections.frequency_hz
    resonance, targets = answers.resonance(outcome), answers.targets(outcome)
    direct = agreement.separate_direct(outcome)
    source, advice = budget.improve_first(outcome) or (None, None)
    content = {
        "format": SUMMARY_FORMAT,
        "antenna": outcome.setup.antenna.name,
        "simulated": outcome.simulated,
        "headlines": headlines(outcome),
        "verdict": answers.overall_verdict([resonance, *targets]),
        "resonance": _answer(resonance),
        "targets": [_answer(target) for target in targets],
        "formula": estimate.formula,
        "formula_reason": estimate.reason,
        "method": outcome.solution and outcome.solution.method,
        "route": outcome.route,
        "plane": outcome.plane,
        "shields": outcome.shields,
        "has_phase": outcome.has_phase,
        "start_hz": grid_hz[0],
        "stop_hz": grid_hz[-1],
        "points": grid_hz.size,
        "unflagged_points": trusted_points(estimate).sum(),
        "flags": {
            flag.word: {"points": flag.points, "ranges_hz": flag.stretches_hz[:_MOST_STRETCHES]}
            for flag in sentences.flag_list(outcome)
        },
        "power_parts_hz": stretches(grid_hz, agreement.parting(outcome))[:_MOST_STRETCHES],
        "cap_modes": [asdict(mode) for mode in outcome.modes],
        "budget": _budget(outcome, outcome.main),
        "budget_direct": direct and _budget(outcome, direct),
        "improve_first": source,
        "advice": advice,
        "reflections": _reflections(outcome, outcome.main),
        "reflections_direct": direct and _reflections(outcome, direct),
        "noise": outcome.solution and outcome.solution.noise,
        "agreement": (figures := agreement.agreement(outcome)) and asdict(figures),
        "truth": (check := agreement.truth_check(outcome)) and asdict(check),
        "suspects": [asdict(s) for s in (outcome.solution.outliers if outcome.solution else ())],
        "warnings": outcome.warnings,
        "notices": notices(outcome),
        "record": outcome.record,
    }
    return {key: _plain(value) for key, value in content.items()}


def notices(outcome: Outcome) -> tuple[str, ...]:
    """Return what was done to the data, the fit's notices included, each once."""
    of_fit = outcome.solution.notices if outcome.solution else ()
    said = dict.fromkeys((*outcome.notices, *of_fit))
    return tuple(notice for notice in said if notice not in outcome.warnings)


def _answer(answer: answers.Answer) -> dict[str, Any]:
    return {
        "name": answer.name,
        "start_hz": answer.start_hz,
        "stop_hz": answer.stop_hz,
        **_point(answer.point),
        "mean_efficiency": answer.mean,
        "trusted": answer.covered and not answer.flags,
        "flags": answer.flags,
        "minimum": answer.minimum,
        "verdict": answer.verdict,
    }


def _point(point: Point | None) -> dict[str, float | None]:
    direct = point.direct if point else None
    return {
        "frequency_hz": point.frequency_hz if point else None,
        "efficiency": point.efficiency.value if point else None,
        "efficiency_u95": point.efficiency.u95 if point else None,
        "efficiency_db": wording.to_db(point.efficiency.value) if point else None,
        "efficiency_power": point.power if point else None,
        "efficiency_direct": direct.value if direct else None,
        "efficiency_direct_u95": direct.u95 if direct else None,
        "total_efficiency": point.total_efficiency if point else None,
    }


def _budget(outcome: Outcome, reading: Reading) -> dict[str, dict[str, float]]:
    return {
        entry.source: {
            "at_resonance": entry.at_resonance,
            "share": entry.share,
            "typical": entry.typical,
        }
        for entry in budget.budget(outcome, reading)
    }


def _reflections(outcome: Outcome, reading: Reading) -> dict[str, dict[str, float]]:
    index = resonance_index(outcome)
    return {
        name: {
            "magnitude": np.abs(reading.reflections.gamma[state, index]),
            "u95": magnitude_u95(reading.reflections, state, slice(index, index + 1))[0],
        }
        for state, name in enumerate(("free", "cap"))
    }


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        return _plain(value.item())
    return None if isinstance(value, float) and not math.isfinite(value) else value
