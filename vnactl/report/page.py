"""The report: one offline HTML file, whose size is bounded whatever the input."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from html import escape
from typing import Any, Generic, TypeVar

from vnactl.analysis.outcome import Outcome
from vnactl.report import agreement, answers, budget, sentences, summary, table
from vnactl.report.html import render
from vnactl.report.marks import REPORT_MARK
from vnactl.report.plots import efficiency, fits, reflections
from vnactl.report.plots.budget import plot_budget
from vnactl.report.plots.svg import HALF_IN, WIDE_IN, inline_svg
from vnactl.units import format_frequency

T = TypeVar("T")

_TABLE_ROWS = 21
_LIST_BYTES = 60_000
_MOST_TARGETS = 40
_RECORD_MAPS = ("instruments", "settings", "versions")
_UNITS = {"dbm": "dBm", "s": "s"}


@dataclass(frozen=True)
class Excerpt(Generic[T]):
    """The start of a list, and how many items it leaves to `summary.json`."""

    shown: list[T]
    omitted: int


def report_html(outcome: Outcome) -> bytes:
    """Return the report."""
    resonance, targets = answers.resonance(outcome), answers.targets(outcome)
    direct = agreement.separate_direct(outcome)
    return render(
        "report.html",
        mark=REPORT_MARK,
        outcome=outcome,
        sentences=sentences,
        table=table,
        resonance=resonance,
        targets=Excerpt(targets[:_MOST_TARGETS], len(targets[_MOST_TARGETS:])),
        verdict=answers.overall_verdict([resonance, *targets]),
        parting=agreement.parting_sentence(outcome),
        truth=agreement.truth_sentence(outcome),
        agreement=agreement.agreement(outcome),
        plots=_plots(outcome),
        rows=table.short_table(outcome, _TABLE_ROWS),
        budget=budget.budget(outcome, outcome.main),
        budget_direct=direct and {entry.source: entry for entry in budget.budget(outcome, direct)},
        advice=budget.improve_first(outcome),
        assumed=_assumed(outcome),
        warnings=_excerpt(outcome.warnings),
        notices=_excerpt(summary.notices(outcome)),
        facts=_excerpt(_facts(outcome.record)),
        files=_excerpt(outcome.record.get("files", {}).items()),
        config=_excerpt(outcome.record.get("config", "").splitlines()),
    )


def _plots(outcome: Outcome) -> dict[str, str]:
    fitted = bool(outcome.solution and outcome.solution.fits)
    both_ways = agreement.separate_direct(outcome) is not None
    has_budget = any(u.any() for u in outcome.main.estimate.budget.values())
    plots = (
        ("efficiency", efficiency.plot_efficiency, WIDE_IN, True),
        ("reflection", reflections.plot_magnitudes, WIDE_IN, True),
        ("eq. 5", efficiency.plot_power, WIDE_IN, both_ways),
        ("Smith chart", reflections.plot_smith, HALF_IN, outcome.has_phase),
        ("circles", fits.plot_circles, HALF_IN, fitted),
        ("residuals by frequency", fits.plot_residuals, HALF_IN, fitted),
        ("residuals by position", fits.plot_residuals_by_position, HALF_IN, fitted),
        ("budget", plot_budget, WIDE_IN, has_budget),
    )
    return {
        name: inline_svg(partial(plot, outcome=outcome), size_in, f"Plot: {name}")
        for name, plot, size_in, wanted in plots
        if wanted
    }


def _assumed(outcome: Outcome) -> list[tuple[str, str, str]]:
    """Return each input of the budget: its config key, its value and where that came from."""
    stated = outcome.setup.uncertainty
    used = stated.model_copy(update={"position_mm": outcome.setup.errors.position_mm})
    written = used.model_dump(mode="json", exclude_none=True)
    rows = [
        (
            field.alias or name,
            written[name],
            "stated" if getattr(stated, name) != field.default else "typical",
        )
        for name, field in type(stated).model_fields.items()
        if name in written and (outcome.solution or name not in ("position_mm", "rim_loss"))
    ]
    if stated.noise is None:
        noise = f"{outcome.solution.noise:.2g}" if outcome.solution else ""
        rows.insert(0, ("noise", noise, "estimated from the sweeps"))
    return rows


def _facts(record: Mapping[str, Any]) -> list[tuple[str, str]]:
    facts = [(key, record[key]) for key in ("started", "source", "command") if record.get(key)]
    facts += [fact for key in _RECORD_MAPS for fact in record.get(key, {}).items()]
    return [_fact(name, value) for name, value in facts if value is not None]


def _fact(name: str, value: object) -> tuple[str, str]:
    """Move a setting's unit from its name to its value."""
    stem, _, suffix = name.rpartition("_")
    if suffix == "hz" and isinstance(value, int | float):
        name, value = stem, format_frequency(value, 12)
    elif suffix in _UNITS and isinstance(value, int | float):
        name, value = stem, f"{value:g} {_UNITS[suffix]}"
    return name.replace("if_", "IF ").replace("_", " "), _written(value)


def _written(value: object) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_written, value))
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _excerpt(items: Iterable[T]) -> Excerpt[T]:
    shown, omitted, room = [], 0, _LIST_BYTES
    for item in items:
        size = len(escape(ascii(item))) + 30  # No less than it takes on the page, with its markup.
        if size <= room:
            shown.append(item)
            room -= size
        else:
            omitted += 1
    return Excerpt(shown, omitted)
