"""A lot's results: `lot.csv`, `lot.html`, the yield, and the samples that stand out."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from vnactl.files import atomic
from vnactl.files.lot_folder import PAGE, TABLE
from vnactl.report import samples, text
from vnactl.report.curves import extremes
from vnactl.report.files import REPORT_NAME, load_results, results_folder
from vnactl.report.samples import Sample, SampleRow
from vnactl.report.targets import Limit, Verdict
from vnactl.solver.types import Reals
from vnactl.units import format_frequency, frequency_unit

# An outlier lies this many robust standard deviations (1.4826 MAD) from the median. The usual 3.5
# names too many sound samples, as the MAD of twenty is itself uncertain by a quarter.
_OUTLIER_DEVIATIONS = 4.5
_LEAST_FOR_OUTLIERS = 5
_LEAST_DEPARTURE = 1.0  # Percentage points. Less is of no interest, however alike the rest are.
_BUCKETS = 60
_MOST_CURVES = 200
_MOST_ROWS = 1500
_MOST_ANSWERS = 6
_MOST_OUTLIERS = 100


@dataclass(frozen=True, eq=False)
class Member:
    """A sample as the lot keeps it, with its curves thinned for the overlay.

    Attributes:
        number: Its place in the lot, from 1.
        report: The path of its own report within the lot's folder; empty if it has none.
        curves: Frequencies in Hz and values: of "efficiency" in per cent, NaN where it is
            flagged, and of "s11" in dB.
        step_hz: The widest step of its sweep.
    """

    number: int
    sample: Sample
    report: str
    curves: Mapping[str, tuple[Reals, Reals]]
    step_hz: float
    csv_rows: str


@dataclass(frozen=True, eq=False)
class Distribution:
    """One quantity at one answer, over the samples that have an unflagged value of it.

    Attributes:
        values: In `unit`, shape (n_member,).
        limits: In `unit`. There is one or none, unless the samples' configs differ.
        least_departure: An outlier lies further than this from the median.
    """

    answer: str
    quantity: str
    unit: str
    members: tuple[Member, ...]
    verdicts: tuple[Verdict | None, ...]
    values: Reals
    limits: tuple[float, ...]
    least_departure: float

    @property
    def statistics(self) -> list[str]:
        """The mean, the sample standard deviation, the lowest and the highest, written out."""
        values = self.values
        deviation = values.std(ddof=1) if values.size > 1 else math.nan
        return [self.written(x) for x in (values.mean(), deviation, values.min(), values.max())]

    def written(self, value: float) -> str:
        """Write a value of this quantity, without its unit."""
        decimals = {"GHz": 4, "%": 1, "dB": 1}.get(self.unit, 2)
        return f"{value:.{decimals}f}" if math.isfinite(value) else text.NO_VALUE

    def outliers(self) -> list[tuple[Member, str]]:
        """Return the samples that lie far from the rest, each with a clause that says how."""
        if self.values.size < _LEAST_FOR_OUTLIERS:
            return []
        median = np.median(self.values)
        departure = np.abs(self.values - median)
        reach = max(_OUTLIER_DEVIATIONS * 1.4826 * np.median(departure), self.least_departure)
        return [
            (
                self.members[index],
                f"{self.answer}: {self.quantity} {self.written(self.values[index])} {self.unit}, "
                f"where the lot's median is {self.written(float(median))} {self.unit}",
            )
            for index in np.flatnonzero(departure > reach)
        ]


class LotReport:
    """Gathers a lot's samples. Each is read once, so adding one costs the same in any lot.

    Args:
        folder: The lot's, where its table and page go.
        title: Its name on the page.
    """

    def __init__(self, folder: Path, title: str) -> None:
        self.folder, self.title = folder, title
        self._members: dict[str, Member] = {}
        self._numbers: dict[str, int] = {}

    @property
    def samples(self) -> tuple[Sample, ...]:
        """The samples, in the order in which they were first measured."""
        return tuple(member.sample for member in self._in_order())

    @property
    def yield_share(self) -> float | None:
        """The share of all samples that pass; `None` if none has a limit."""
        counts = self._verdicts()
        return counts["pass"] / counts.total() if counts.total() > counts[None] else None

    def add(self, name: str, run_folder: Path) -> Sample:
        """Read a sample's results. One measured again takes the place of its earlier self.

        Args:
            name: The sample's, as the operator gave it.
            run_folder: Its folder, which lies within the lot's.

        Raises:
            InputError: The folder's results are missing or damaged.
        """
        saved, inside = load_results(run_folder), run_folder.relative_to(self.folder)
        sample = samples.sample_of(saved, name, inside)
        number = self._numbers.setdefault(name, len(self._numbers) + 1)
        report = (results_folder(run_folder) or run_folder) / REPORT_NAME
        grid_hz, curves = saved.columns.frequency_hz, samples.saved_curves(saved.columns)
        with np.errstate(all="ignore"):
            whole = {
                "efficiency": np.where(
                    saved.columns.trusted, 100 * curves.efficiency.value, np.nan
                ),
                "s11": 20 * np.log10(curves.match),
            }
        kept = {key: extremes(values, _BUCKETS) for key, values in whole.items()}
        self._members[name] = Member(
            number,
            sample,
            report.relative_to(self.folder).as_posix() if report.is_file() else "",
            {key: (grid_hz[kept[key]], whole[key][kept[key]]) for key in whole},
            float(np.diff(grid_hz).max(initial=0)),
            samples.csv_rows(number, sample),
        )
        return sample

    def leave_out(self, name: str) -> None:
        """Forget a sample's earlier result, if it has one. It keeps its number."""
        self._members.pop(name, None)

    def yield_sentence(self) -> str:
        """Give the yield, such as `Yield: 17 of 20 pass (85 %); 2 fail, 1 undecided.`"""
        counts, share = self._verdicts(), self.yield_share
        if not counts:
            return "No sample has a result yet."
        if share is None:
            return f"{text.count(counts.total(), 'sample')} measured, with no limit to judge by."
        others: tuple[Verdict, ...] = ("fail", "undecided")
        rest = ", ".join(f"{counts[verdict]} {verdict}" for verdict in others if counts[verdict])
        percent = math.floor(1000 * share + 1e-9) / 10  # One failure never rounds to 100.
        passed = f"Yield: {counts['pass']} of {counts.total()} pass ({percent:g} %)"
        return f"{passed}; {rest}." if rest else f"{passed}."

    def write_table(self) -> Path:
        """Write `lot.csv` in place of the last one, and return its path.

        Raises:
            FileInUseError: Another program holds it. Nothing is lost: call this again later.
        """
        rows = (member.csv_rows for member in self._in_order())
        atomic.write_replacing(self.folder / TABLE, samples.csv_file(rows))
        return self.folder / TABLE

    def write_page(self, notes: Sequence[str] = ()) -> Path:
        """Write `lot.html`, and return its path. That takes seconds, so do it when the lot ends.

        Args:
            notes: Warnings about the whole lot, such as a calibration that drifted.
        """
        from vnactl.report.html import render
        from vnactl.report.plots import overlay
        from vnactl.report.plots.style import HALF_IN, WIDE_IN, inline_svg

        members, distributions = self._in_order(), self.distributions()
        outliers: dict[Member, list[str]] = {}
        for member, clause in (found for each in distributions for found in each.outliers()):
            outliers.setdefault(member, []).append(clause)
        # If there are too many to draw or list, those that need a look come first.
        by_interest = sorted(members, key=lambda m: (m not in outliers, m.sample.verdict == "pass"))
        drawn = by_interest[:_MOST_CURVES]
        most_listed = _MOST_ROWS // max((len(m.sample.rows) for m in members), default=1)
        page = render(
            "lot",
            lot=self,
            total=len(members),
            members=sorted(by_interest[:most_listed], key=lambda member: member.number),
            drawn=len(drawn),
            headings=samples.HEADINGS,
            notes=notes,
            distributions=distributions,
            outliers=sorted(outliers.items(), key=lambda item: item[0].number)[:_MOST_OUTLIERS],
            enough_for_outliers=len(members) >= _LEAST_FOR_OUTLIERS,
            overlays=[
                inline_svg(
                    partial(overlay.plot_lot, members=drawn, key=key), WIDE_IN, f"Plot: {key}"
                )
                for key in (("efficiency", "s11") if members else ())
            ],
            histograms=[
                inline_svg(
                    partial(overlay.plot_distribution, distribution=each),
                    (HALF_IN[0], 2.4),
                    f"Plot: {each.quantity}, {each.answer}",
                )
                for each in sorted(distributions, key=lambda each: not each.limits)
            ],
        )
        atomic.write_replacing(self.folder / PAGE, page)
        return self.folder / PAGE

    def distributions(self) -> list[Distribution]:
        """Return the spread of each quantity at the lot's first few resonances and targets."""
        answers = list(_rows_by_answer(self._in_order()).items())[:_MOST_ANSWERS]
        found = (each for answer, rows in answers for each in _distributions(answer, rows))
        return [distribution for distribution in found if distribution.members]

    def _in_order(self) -> list[Member]:
        return [self._members[name] for name in self._numbers if name in self._members]

    def _verdicts(self) -> Counter[Verdict | None]:
        return Counter(member.sample.verdict for member in self._members.values())


def sample_sentence(sample: Sample) -> str:
    """Give a sample's verdict with what decided it, or else its efficiency at each answer."""
    if sample.verdict in (None, "pass"):
        limited = [row for row in sample.rows if row.answer.verdict] or sample.rows
        words = "; ".join(map(_reading, limited[:_MOST_ANSWERS]))
        words = f"PASS against every limit; {words}" if sample.verdict else words
    else:
        row = next(row for row in sample.rows if row.answer.verdict == sample.verdict)
        words = f"{sample.verdict.upper()} {row.reason}"
    flags = dict.fromkeys(flag for row in sample.rows for flag in row.answer.flags)
    flagged = f" Flagged {', '.join(flags)}." if flags else ""
    warned = f" It has {text.count(len(sample.warnings), 'warning')}." if sample.warnings else ""
    return f"{sample.name}: {words}.{flagged}{warned}"


def _reading(row: SampleRow) -> str:
    if not math.isfinite(row.frequency_hz):
        return f"{row.label} lies outside the sweep"
    return f"{text.interval_cell(row.efficiency)} % at {format_frequency(row.frequency_hz)}"


def _rows_by_answer(members: Sequence[Member]) -> dict[str, list[tuple[Member, SampleRow]]]:
    """Line the samples' rows up. Most samples set the bands; each gives its nearest resonance."""
    matches = {m: [row for row in m.sample.rows if not row.is_target] for m in members}
    grouped: dict[str, list[tuple[Member, SampleRow]]] = {}
    for usual, _ in Counter(map(len, matches.values())).most_common(1):
        typical = [sorted(r.frequency_hz for r in rows) for rows in matches.values()]
        for at_hz in np.median([each for each in typical if len(each) == usual], axis=0):
            near = f" near {format_frequency(at_hz, 3)}" if usual > 1 else ""
            grouped[f"resonance{near}"] = [
                (member, rows[int(np.argmin([abs(row.frequency_hz - at_hz) for row in rows]))])
                for member, rows in matches.items()
            ]
    for member in members:
        for label, row in {r.label: r for r in member.sample.rows if r.is_target}.items():
            grouped.setdefault(label, []).append((member, row))
    return grouped


def _distributions(answer: str, rows: Sequence[tuple[Member, SampleRow]]) -> list[Distribution]:
    def of(
        quantity: str,
        unit: str,
        read: Callable[[SampleRow], float],
        limit: Limit | None,
        least_departure: float,
    ) -> Distribution:
        known = [(member, row) for member, row in rows if math.isfinite(read(row))]
        bounds = {getattr(row.answer, limit.value) for _, row in rows} - {None} if limit else set()
        return Distribution(
            answer,
            quantity,
            unit,
            tuple(member for member, _ in known),
            tuple(row.answer.verdict for _, row in known),
            np.array([read(row) for _, row in known]),
            tuple(sorted(bound * (100 if unit == "%" else 1) for bound in bounds)),
            least_departure,
        )

    def efficiency(row: SampleRow) -> float:
        return math.nan if row.efficiency.flags else 100 * row.efficiency.value

    def total(row: SampleRow) -> float:
        return math.nan if row.total.flags else 100 * row.total.value

    found = [
        of("radiation efficiency", "%", efficiency, Limit.MINIMUM, _LEAST_DEPARTURE),
        of("total efficiency", "%", total, Limit.MINIMUM_TOTAL, _LEAST_DEPARTURE),
        # In dB a good match has a long tail, so S11 names no outliers.
        of("S11", "dB", lambda row: row.s11_db, Limit.MAXIMUM_S11, math.inf),
    ]
    if not rows[0][1].is_target:
        unit_hz, unit = frequency_unit(rows[0][1].frequency_hz)
        steps = 2.5 * max(member.step_hz for member, _ in rows) / unit_hz
        found.append(of("frequency", unit, lambda row: row.frequency_hz / unit_hz, None, steps))
    return found
