"""Several results on one page."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from vnactl.errors import InputError
from vnactl.files import atomic
from vnactl.report import table, wording
from vnactl.report.marks import COMPARISON_MARK, bears
from vnactl.report.points import Value
from vnactl.report.repeats import copies, find_repeats, repeat_sentences
from vnactl.report.saved import Saved
from vnactl.units import format_frequency

MAX_RESULTS = 32  # As many as can be told apart by colour and dashes.
HEADINGS = ("best match", "efficiency %", "dB", "eq. 5 %", "formula")


def require_comparable(folders: Sequence[Path], out: Path) -> None:
    """Refuse too many results, or a page that would replace anything but an earlier comparison."""
    if len(folders) > MAX_RESULTS:
        raise InputError(
            f"{len(folders)} results are too many to tell apart on one page.",
            remedy=f"Compare at most {MAX_RESULTS} at a time.",
        )
    if os.path.lexists(out) and not bears(out, COMPARISON_MARK):
        raise InputError(
            f"{out} already exists and is not a comparison, so vnactl will not replace it.",
            remedy="Name another file with --out.",
        )


def write_comparison(results: Sequence[Saved], out: Path) -> None:
    """Write the page, in place of an earlier comparison."""
    from vnactl.report.html import render
    from vnactl.report.plots import overlay
    from vnactl.report.plots.svg import WIDE_IN, inline_svg

    require_comparable([saved.folder for saved in results], out)
    repeats = find_repeats(results)
    plots = {
        name: inline_svg(partial(plot, results=results), WIDE_IN, f"Plot: {name}")
        for name, plot in (("efficiency", overlay.plot_efficiencies), ("match", overlay.plot_match))
    }
    if repeats:
        plot = partial(overlay.plot_scatter, groups=repeats)
        plots["scatter"] = inline_svg(plot, WIDE_IN, "Plot: repeatability")
    page = render(
        "comparison.html",
        mark=COMPARISON_MARK,
        headings=HEADINGS,
        rows=[(saved, *row(saved)) for saved in results],
        notes=notes(results),
        repeats=[(group.title, repeat_sentences(group)) for group in repeats],
        plots=plots,
    )
    atomic.write_replacing(out, page)


def row(saved: Saved) -> tuple[list[str], tuple[str, ...]]:
    """Return a result's cells under `HEADINGS`, and its flags, at its own best match."""
    columns, at_hz = saved.columns, saved.brief.resonance.frequency_hz
    at = np.argmin(np.abs(columns.frequency_hz - at_hz))
    flags = tuple(filter(None, str(columns.flags[at]).split(";")))
    value = Value(float(columns.efficiency[at]), float(columns.efficiency_u95[at]), flags)
    cells = table.efficiency_cells(value, float(columns.efficiency_power[at]))
    return [format_frequency(columns.frequency_hz[at]), *cells, saved.brief.formula], flags


def notes(results: Sequence[Saved]) -> list[str]:
    """Return what a reader must know before weighing one result against another."""
    lines = [
        f"Result {number} has the same sweeps as result {first}, so it is not a repeat."
        for number, first in copies(results).items()
    ]
    lines += [
        f"Result {number} has {wording.count(len(saved.brief.warnings), 'warning')} of its own."
        for number, saved in enumerate(results, 1)
        if saved.brief.warnings
    ]
    if len({saved.brief.plane for saved in results}) > 1:
        lines.append("The results refer to different planes, so they may hold different losses.")
    return lines
