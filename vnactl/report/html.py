"""The pages: each is one offline HTML file, whose size is bounded whatever the input."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from html import escape
from typing import Any, Generic, TypeVar

from jinja2 import Environment, PackageLoader, StrictUndefined

from vnactl import diagnostics, units
from vnactl.analysis.outcome import Outcome
from vnactl.report import text
from vnactl.report.plots import efficiency, reflections
from vnactl.report.plots.style import HALF_IN, WIDE_IN, inline_svg
from vnactl.report.summary import Summary

T = TypeVar("T")

_TABLE_ROWS = 21
_LIST_BYTES = 60_000
_MOST_ANSWERS = 40
_RECORD_MAPS = ("instruments", "settings", "versions")
_UNITS = {"dbm": "dBm", "s": "s"}


@dataclass(frozen=True)
class Excerpt(Generic[T]):
    """The start of a list, and how many items it leaves to `summary.json`."""

    shown: list[T]
    omitted: int


def render(kind: str, **values: Any) -> bytes:
    """Return a page as UTF-8. Every value is escaped unless the template says otherwise.

    Args:
        kind: The template's name without `.html`. The page bears `text.page_mark(kind)`.
        values: What the template uses, beside the modules `text` and `units`.
    """
    environment = Environment(
        loader=PackageLoader("vnactl.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    template = environment.get_template(f"{kind}.html")
    page = template.render(text=text, units=units, mark=text.page_mark(kind), **values)
    return page.encode(errors="backslashreplace")  # A file's name need not be valid Unicode.


def report_html(summary: Summary) -> bytes:
    """Return the report of one measurement."""
    outcome, targets = summary.outcome, list(summary.targets)
    return render(
        "report",
        summary=summary,
        outcome=outcome,
        flag_table=diagnostics.FLAGS,
        matches=summary.matches[:_MOST_ANSWERS],
        targets=Excerpt(targets[:_MOST_ANSWERS], len(targets[_MOST_ANSWERS:])),
        plots=_plots(summary),
        rows=text.short_table(summary, _TABLE_ROWS),
        budget_direct={entry.source: entry for entry in summary.budget_direct},
        assumed=_assumed(outcome),
        warnings=_excerpt(outcome.warnings),
        notices=_excerpt(summary.notices),
        **record_values(outcome),
    )


def record_values(outcome: Outcome) -> dict[str, Any]:
    """Return what the template `report/record.html` takes, beside `outcome` itself."""
    return {
        "facts": _excerpt(_facts(outcome.record)),
        "files": _excerpt(outcome.record.get("files", {}).items()),
        "config": _excerpt(outcome.record.get("config", "").splitlines()),
    }


def _plots(summary: Summary) -> dict[str, str]:
    outcome = summary.outcome
    fitted = bool(outcome.solution and outcome.solution.fits)
    plots = (
        ("efficiency", efficiency.plot_efficiency, WIDE_IN, True),
        ("reflection", reflections.plot_magnitudes, WIDE_IN, True),
        ("classic Wheeler", efficiency.plot_classic, WIDE_IN, summary.direct is not None),
        ("Smith chart", reflections.plot_smith, HALF_IN, outcome.has_phase),
        ("circles", reflections.plot_circles, HALF_IN, fitted),
        ("residuals by frequency", reflections.plot_residuals, HALF_IN, fitted),
        ("residuals by position", reflections.plot_residuals_by_position, HALF_IN, fitted),
        ("budget", efficiency.plot_budget, WIDE_IN, bool(summary.budget)),
    )
    return {
        name: inline_svg(partial(plot, summary=summary), size_in, f"Plot: {name}")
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
        name, value = stem, units.format_frequency(value, 12)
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
