"""Several saved results side by side: a page or a table, and the repeatability of an antenna."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from vnactl.errors import InputError
from vnactl.files import atomic
from vnactl.files.lot_folder import runs_of
from vnactl.report import reference, samples, text
from vnactl.report.curves import Interpolator, within
from vnactl.report.files import SavedResult, has_mark, load_results
from vnactl.report.reference import Difference, Reference, load_references, reference_notes
from vnactl.report.samples import Sample
from vnactl.solver.types import Reals
from vnactl.units import format_frequency

MAX_RESULTS = 32  # On a page: as many as can be told apart by colour and dashes.
# Honest intervals of two results miss each other at fewer points than this.
_EXPECTED_MISSES = 0.05


@dataclass(frozen=True, eq=False)
class Repeats:
    """Two or more separate measurements of one antenna.

    Attributes:
        numbers: Their places in the comparison, from 1.
        frequency_hz: The first one's frequencies that all of them cover.
        mean: NaN wherever any of them is flagged.
        deviation: The sample standard deviation of one measurement; NaN likewise.
        share_apart: Of the unflagged points, those where two intervals do not overlap.
    """

    numbers: tuple[int, ...]
    members: tuple[SavedResult, ...]
    frequency_hz: Reals
    mean: Reals
    deviation: Reals
    share_apart: float

    @property
    def title(self) -> str:
        """The antenna's name, and the numbers of its results."""
        summary = self.members[0].summary
        simulated = "simulated " if summary.simulated else ""
        return f"{summary.antenna} ({simulated}results {', '.join(map(str, self.numbers))})"


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare` found.

    Attributes:
        results: As they were saved, in the order given; `samples` holds their rows.
        references: The curves from elsewhere.
        repeats: The groups of results that name the same antenna.
        notes: What a reader must know before weighing one result against another.
        path: The page or table that was written.
    """

    results: tuple[SavedResult, ...]
    samples: tuple[Sample, ...]
    references: tuple[Reference, ...]
    repeats: tuple[Repeats, ...]
    notes: tuple[str, ...]
    path: Path

    def differences(self, against: Reference) -> list[tuple[int, Difference]]:
        """Return each row's difference from one of `references`, with its sample's number."""
        numbered = enumerate(self.samples, 1)
        return [(n, against.difference(row)) for n, sample in numbered for row in sample.rows]


def compare(
    folders: Sequence[Path],
    out: Path,
    *,
    references: Sequence[Path] = (),
    load: Callable[[Path], SavedResult] = load_results,
) -> Comparison:
    """Set results side by side, and write a page or a table in place of an earlier one.

    Args:
        folders: Run folders, results folders or lots.
        out: A table if its name ends in `.csv`, else a page.
        references: Tables of efficiency against frequency, to lay over the results.
        load: Reads a folder's results.

    Raises:
        InputError: A file cannot be read, there are too many for a page, or `out` is a file
            that `compare` did not write.
    """
    as_table = out.suffix.lower() == ".csv"
    folders = [run for folder in folders for run in runs_of(folder)]
    _require_comparable(folders, out, as_table)
    curves = load_references(references)
    results = tuple(map(load, folders))
    comparison = Comparison(
        results,
        tuple(samples.sample_of(each, each.summary.antenna, each.folder) for each in results),
        curves,
        tuple(find_repeats(results)),
        (*_notes(results), *reference_notes(curves, results)),
        out,
    )
    atomic.write_replacing(out, _table(comparison) if as_table else _page(comparison))
    return comparison


def _require_comparable(folders: Sequence[Path], out: Path, as_table: bool) -> None:
    if not folders:
        raise InputError("There is nothing to compare.", remedy="Name one folder or more.")
    if len(folders) > MAX_RESULTS and not as_table:
        raise InputError(
            f"{len(folders)} results are too many to tell apart on one page.",
            remedy=f"Compare at most {MAX_RESULTS} at a time, or write a table with --out X.csv.",
        )
    marks = (text.page_mark("comparison"), samples.CSV_MARK)
    if os.path.lexists(out) and not any(has_mark(out, mark) for mark in marks):
        raise InputError(
            f"{out} already exists and is not a comparison, so vnactl will not replace it.",
            remedy="Name another file with --out.",
        )


def _table(comparison: Comparison) -> str:
    references, lines = comparison.references, []
    for number, sample in enumerate(comparison.samples, 1):
        found = [[each.difference(row) for each in references] for row in sample.rows]
        extra = [[x for each in row for x in (each.reference, each.value)] for row in found]
        lines.append(samples.csv_rows(number, sample, extra))
    return samples.csv_file(lines, [name for each in references for name in each.csv_columns])


def _page(comparison: Comparison) -> bytes:
    from vnactl.report.html import render
    from vnactl.report.plots import overlay
    from vnactl.report.plots.style import WIDE_IN, inline_svg

    efficiencies = partial(overlay.plot_efficiencies, comparison=comparison)
    drawn: dict[str, Callable[..., None]] = {
        "efficiency": partial(efficiencies, total=False),
        "total efficiency": partial(efficiencies, total=True),
        "match": partial(overlay.plot_match, results=comparison.results),
    }
    if comparison.repeats:
        drawn["repeatability"] = partial(overlay.plot_repeatability, groups=comparison.repeats)
    return render(
        "comparison",
        comparison=comparison,
        headings=samples.HEADINGS,
        reference=reference,
        repeats=[(group.title, repeat_sentences(group)) for group in comparison.repeats],
        plots={name: inline_svg(plot, WIDE_IN, f"Plot: {name}") for name, plot in drawn.items()},
    )


def _notes(results: Sequence[SavedResult]) -> list[str]:
    lines = [
        f"Result {number} has the same sweeps as result {first}, so it is not a repeat."
        for number, first in _copies(results).items()
    ]
    lines += [
        f"Result {number} has {text.count(len(saved.summary.warnings), 'warning')} of its own."
        for number, saved in enumerate(results, 1)
        if saved.summary.warnings
    ]
    if len({saved.summary.plane for saved in results}) > 1:
        lines.append("The results have different reference planes, so may hold different losses.")
    return lines


def find_repeats(results: Sequence[SavedResult]) -> list[Repeats]:
    """Group results by antenna name. Simulated and measured ones never mix, and copies drop out."""
    groups: dict[tuple[str, bool], dict[int, SavedResult]] = {}
    copied = _copies(results)
    for number, saved in enumerate(results, 1):
        if number not in copied:
            groups.setdefault((saved.summary.antenna, saved.summary.simulated), {})[number] = saved
    return [_repeats(group) for group in groups.values() if len(group) > 1]


def _copies(results: Sequence[SavedResult]) -> dict[int, int]:
    """Map the number of each result that rests on an earlier one's sweeps to that one's."""
    found: dict[int, int] = {}
    for later, saved in enumerate(results):
        earlier = (n for n, other in enumerate(results[:later], 1) if _same_sweeps(saved, other))
        if first := next(earlier, None):
            found[later + 1] = first
    return found


def repeat_sentences(repeats: Repeats) -> list[str]:
    """Give the repeatability, and whatever limits its meaning."""
    known = np.flatnonzero(np.isfinite(repeats.deviation))
    if not known.size:
        return ["They share no unflagged frequency, so there is no repeatability."]
    deviation, frequency_hz = repeats.deviation[known], repeats.frequency_hz[known]
    best_hz = np.mean([saved.summary.resonance.start_hz for saved in repeats.members])
    near, worst = np.argmin(np.abs(frequency_hz - best_hz)), np.argmax(deviation)
    lines = [
        f"Repeatability (standard deviation of {len(repeats.members)} results): "
        f"{text.percent(math.sqrt(np.mean(deviation**2)), 2)} percentage points rms over "
        f"{text.count(known.size, 'point')} unflagged in all, and at most "
        f"{text.percent(deviation[worst], 2)} at {format_frequency(frequency_hz[worst])}.",
        f"Nearest the best match, at {format_frequency(frequency_hz[near])}, the mean is "
        f"{text.percent(repeats.mean[known][near], 2)} % and the standard deviation "
        f"{text.percent(deviation[near], 2)} points.",
    ]
    if repeats.share_apart > _EXPECTED_MISSES:
        lines.append(
            f"At {100 * repeats.share_apart:.0f} % of those points their intervals do not overlap: "
            "the antenna or the bench changed, or these are different antennas under one name."
        )
    for trait, name in (("formula", "formula"), ("plane", "reference plane")):
        if len({getattr(saved.summary, trait) for saved in repeats.members}) > 1:
            lines.append(f"They differ in their {name}, which adds to the scatter.")
    return lines


def _repeats(group: dict[int, SavedResult]) -> Repeats:
    members = tuple(group.values())
    grid_hz = members[0].columns.frequency_hz
    for saved in members[1:]:
        grid_hz = grid_hz[within(saved.columns.frequency_hz, grid_hz)]
    values, u95 = np.stack([_resampled(saved, grid_hz) for saved in members], axis=1)
    deviation = values.std(axis=0, ddof=1)
    apart = ((values - u95).max(axis=0) > (values + u95).min(axis=0))[np.isfinite(deviation)]
    share_apart = float(apart.mean()) if apart.size else 0.0
    return Repeats(tuple(group), members, grid_hz, values.mean(axis=0), deviation, share_apart)


def _resampled(saved: SavedResult, grid_hz: Reals) -> Reals:
    """Return the efficiency, NaN where it is flagged, above its interval."""
    columns = saved.columns
    between = Interpolator(columns.frequency_hz, grid_hz)
    value = np.where(columns.trusted, columns.efficiency, np.nan)
    return np.stack([between.values(value), between.interval(value, columns.efficiency_u95)])


def _same_sweeps(first: SavedResult, second: SavedResult) -> bool:
    files = [saved.summary.record.get("files") for saved in (first, second)]
    digests = [sorted(map(str, named.values())) for named in files if isinstance(named, dict)]
    if len(digests) == 2 and digests[0] and digests[0] == digests[1]:
        return True
    # The classic formula is a function of the sweeps alone, whichever formula was chosen.
    one, other = first.columns.efficiency_power, second.columns.efficiency_power
    return one.shape == other.shape and np.allclose(one, other, rtol=1e-11, atol=0, equal_nan=True)
