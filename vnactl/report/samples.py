"""Saved results as one table, with a row for each sample and answer: a lot's, or a comparison's."""

import csv
import io
import math
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vnactl.report import text
from vnactl.report.curves import Columns, Curve, Interpolator, Value, band_frequencies
from vnactl.report.files import SavedAnswer, SavedResult
from vnactl.report.targets import Limit, Verdict
from vnactl.solver.types import Reals
from vnactl.units import format_frequency, printable

CSV_COLUMNS = (
    "number",
    "sample",
    "answer",
    "frequency_hz",
    "efficiency",
    "efficiency_u95",
    "total_efficiency",
    "total_efficiency_u95",
    "resonance_hz",
    "s11_db",
    "flags",
    "verdict",
    "reason",
    "warnings",
    "simulated",
    "folder",
)
CSV_MARK = ",".join(CSV_COLUMNS[:5])
HEADINGS = ("at", *text.EFFICIENCY_HEADINGS, "total %", "S11 dB")
_NO_VALUE = Value(math.nan, math.nan)


@dataclass(frozen=True)
class SampleRow:
    """One sample at a resonance or a target. Over a band, each quantity is at its own worst.

    Attributes:
        frequency_hz: Where `efficiency` and `classic` hold; NaN off the sweep.
        total_frequency_hz: The same for `total`.
        resonance_hz: The sample's resonance that lies nearest.
    """

    answer: SavedAnswer
    is_target: bool
    frequency_hz: float
    efficiency: Value
    classic: float
    total_frequency_hz: float
    total: Value
    s11_db: float
    resonance_hz: float

    @property
    def label(self) -> str:
        """What the row is: the kind of match, or the target's name and frequencies."""
        answer = self.answer
        if not self.is_target:
            return answer.name
        return text.place(answer.name, answer.start_hz, answer.stop_hz)

    @property
    def short_label(self) -> str:
        """The same, for a table that shows the frequency beside it."""
        return self.answer.name or self.label

    @property
    def cells(self) -> list[str]:
        """The cells under `HEADINGS`."""
        reached = math.isfinite(self.frequency_hz)
        return [
            format_frequency(self.frequency_hz) if reached else text.NO_VALUE,
            *text.efficiency_cells(self.efficiency, self.classic),
            text.interval_cell(self.total),
            text.decibels(10 ** (self.s11_db / 10), 1),
        ]

    @property
    def remarks(self) -> str:
        """Its flags, and the reason for any verdict but a pass, in sentences."""
        verdict, flags = self.answer.verdict, self.answer.flags
        why = f"{verdict.capitalize()} {self.reason}." if verdict and verdict != "pass" else ""
        return f"{why} Flagged {', '.join(flags)}.".lstrip() if flags else why

    @property
    def reason(self) -> str:
        """The words that follow the verdict; empty if there is none."""
        answer = self.answer
        if answer.verdict_reason is None and answer.minimum is not None:
            return f"against {text.limit_name(Limit.MINIMUM, answer.minimum)}"
        return answer.verdict_reason or ""


@dataclass(frozen=True)
class Sample:
    """One antenna's rows: its resonances, then its targets. `verdict` is the worst of theirs."""

    name: str
    folder: Path
    simulated: bool
    verdict: Verdict | None
    warnings: tuple[str, ...]
    rows: tuple[SampleRow, ...]


@dataclass(frozen=True, eq=False)
class SavedCurves:
    """What `efficiency.csv` keeps of `Curves`. `match` is |Γ| in free space, shape (n_freq,)."""

    frequency_hz: Reals
    efficiency: Curve
    total: Curve
    match: Reals
    classic: Reals


def sample_of(saved: SavedResult, name: str, folder: Path) -> Sample:
    """Return a saved result's rows, with the name and the folder that the table is to show."""
    summary = saved.summary
    matches = list(summary.resonances)
    resonances_hz = [match.start_hz for match in matches or [summary.resonance]]
    if summary.resonance not in matches:
        matches.insert(0, summary.resonance)
    curves = saved_curves(saved.columns)
    rows = (
        _row(curves, answer, is_target, resonances_hz)
        for is_target, answers in ((False, matches), (True, summary.targets))
        for answer in answers
    )
    return Sample(name, folder, summary.simulated, summary.verdict, summary.warnings, tuple(rows))


def saved_curves(columns: Columns) -> SavedCurves:
    """Return the curves that saved columns hold."""
    kinds = {kind: kind.split(";") for kind in np.unique(columns.flags).tolist() if kind}
    flags = {
        word: np.isin(columns.flags, [kind for kind, words in kinds.items() if word in words])
        for word in dict.fromkeys(word for words in kinds.values() for word in words)
    }
    with np.errstate(all="ignore"):  # Where the input had no phase, the total still holds |Γ|.
        from_total = np.sqrt(1 - columns.total_efficiency / columns.efficiency)
    return SavedCurves(
        columns.frequency_hz,
        Curve(columns.efficiency, columns.efficiency_u95, flags),
        Curve(columns.total_efficiency, columns.total_efficiency_u95, flags),
        np.where(np.isnan(columns.gamma_free), from_total, np.abs(columns.gamma_free)),
        columns.efficiency_power,
    )


def _row(
    curves: SavedCurves,
    answer: SavedAnswer,
    is_target: bool,
    resonances_hz: Sequence[float],
) -> SampleRow:
    middle_hz = (answer.start_hz + answer.stop_hz) / 2
    resonance_hz = min(resonances_hz, key=lambda at_hz: abs(at_hz - middle_hz))
    band_hz = band_frequencies(curves.frequency_hz, answer.start_hz, answer.stop_hz)
    if not band_hz.size:
        nan = math.nan
        return SampleRow(answer, is_target, nan, _NO_VALUE, nan, nan, _NO_VALUE, nan, resonance_hz)
    between = Interpolator(curves.frequency_hz, band_hz)
    efficiency, total = curves.efficiency.at(between), curves.total.at(between)
    with np.errstate(all="ignore"):
        accepted = between.values(1 - curves.match**2)
        total = Curve(efficiency.value * accepted, total.u95, total.flags)
    lowest = efficiency.lowest()
    return SampleRow(
        answer,
        is_target,
        float(band_hz[lowest]),
        efficiency[lowest],
        float(between.values(curves.classic)[lowest]),
        float(band_hz[total.lowest()]),
        total[total.lowest()],
        2 * text.to_db(float(np.fmax.reduce(between.values(curves.match)))),
        resonance_hz,
    )


def csv_rows(number: int, sample: Sample, extra: Sequence[Sequence[float]] = ()) -> str:
    """Write a sample's rows under `CSV_COLUMNS`, each followed by its `extra` numbers."""
    return _csv_lines(
        (
            number,
            sample.name,
            row.label,
            row.frequency_hz,
            row.efficiency.value,
            row.efficiency.u95,
            row.total.value,
            row.total.u95,
            row.resonance_hz,
            row.s11_db,
            ";".join(row.answer.flags),
            row.answer.verdict or "",
            row.reason.replace("±", "+/-"),
            len(sample.warnings),
            str(sample.simulated).lower(),
            sample.folder.as_posix(),
            *(extra[index] if extra else ()),
        )
        for index, row in enumerate(sample.rows)
    )


def csv_file(rows: Iterable[str], extra_columns: Sequence[str] = ()) -> str:
    """Put the header over `csv_rows`. Excel reads UTF-8 only after a byte order mark."""
    table = _csv_lines([(*CSV_COLUMNS, *extra_columns)]) + "".join(rows)
    return table if table.isascii() else f"\ufeff{table}"


def _csv_lines(rows: Iterable[Iterable[str | float]]) -> str:
    lines = io.StringIO()
    csv.writer(lines, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return lines.getvalue()


def _cell(value: str | float) -> str:
    """Write a number, or text that a spreadsheet will not take for a formula."""
    if not isinstance(value, str):
        return f"{value:.12g}" if math.isfinite(value) else ""
    value = printable(value)
    formula = unicodedata.normalize("NFKC", value).lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if formula else value
