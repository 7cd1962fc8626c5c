"""Results against an efficiency from elsewhere, such as a simulation's or a chamber's."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vnactl.files.efficiency_curves import EfficiencyCurve, read_efficiency
from vnactl.report import text
from vnactl.report.curves import Interpolator, Value, within
from vnactl.report.files import SavedResult
from vnactl.report.samples import SampleRow
from vnactl.units import format_band, format_frequency

HEADINGS = ("at", "measured %", "reference %", "difference", "dB")
LEGEND = (
    "The difference is measured less reference, in percentage points and in dB. The reference "
    "agrees if it lies within the measurement's 95 % interval."
)


@dataclass(frozen=True)
class Difference:
    """One sample at one answer, against a reference. Efficiencies are fractions.

    Attributes:
        frequency_hz: Over a band, where the measured efficiency is lowest.
        measured: The radiation or the total efficiency, whichever the reference is.
        reference: Interpolated linearly; NaN if it does not reach `frequency_hz`.
    """

    row: SampleRow
    frequency_hz: float
    measured: Value
    reference: float

    @property
    def value(self) -> float:
        """Measured less reference."""
        return self.measured.value - self.reference

    @property
    def cells(self) -> list[str]:
        """The cells under `HEADINGS`."""
        ratio = self.measured.value / self.reference if self.reference > 0 else math.nan
        reached = math.isfinite(self.frequency_hz)
        return [
            format_frequency(self.frequency_hz) if reached else text.NO_VALUE,
            text.interval_cell(self.measured),
            text.percent(self.reference),
            *(
                text.bracketed(f"{x:+z.{decimals}f}", self.measured)
                if math.isfinite(x)
                else text.NO_VALUE
                for x, decimals in ((100 * self.value, 1), (text.to_db(ratio), 2))
            ),
        ]

    @property
    def remark(self) -> str:
        """Why there is no difference, or how it stands to the measurement's interval."""
        if not math.isfinite(self.frequency_hz):
            return "no result"
        if math.isnan(self.reference):
            return "no value"
        if self.measured.flags:
            return "flagged"
        if math.isnan(self.measured.u95):
            return ""
        return "agrees" if abs(self.value) <= self.measured.u95 else "differs"


@dataclass(frozen=True, eq=False)
class Reference:
    """One curve of a reference file.

    Attributes:
        name: The file's, and `number` its place among the files, from 1.
        is_total: It is set against the total efficiency, and not the radiation efficiency.
    """

    name: str
    number: int
    curve: EfficiencyCurve
    is_total: bool

    @property
    def title(self) -> str:
        """The file's name, and what the curve is compared with."""
        unsure = ", if that is what it holds" * (self.curve.kind == "unstated")
        return f"{self.name}: {'total' if self.is_total else 'radiation'} efficiency{unsure}"

    @property
    def csv_columns(self) -> list[str]:
        """The names of its value and its difference in a table."""
        quantity = "total_efficiency" if self.is_total else "efficiency"
        suffix = f"_{self.number}" if self.number > 1 else ""
        return [f"{part}_{quantity}{suffix}" for part in ("reference", "difference")]

    def difference(self, row: SampleRow) -> Difference:
        """Set a sample's row against the reference, which is never extrapolated."""
        measured = row.total if self.is_total else row.efficiency
        at_hz = row.total_frequency_hz if self.is_total else row.frequency_hz
        grid_hz, value = self.curve.frequency_hz, math.nan
        if within(grid_hz, np.array([at_hz]))[0]:
            value = float(Interpolator(grid_hz, at_hz).values(self.curve.efficiency)[0])
        return Difference(row, at_hz, measured, value)


def load_references(paths: Sequence[Path]) -> tuple[Reference, ...]:
    """Read each file's curves. One that does not say its kind stands for either.

    Raises:
        InputError: A file holds no efficiency, or its scale is in doubt.
    """
    distinct = len({path.name for path in paths}) == len(paths)
    references = []
    for number, path in enumerate(paths, 1):
        name = path.name if distinct else str(path)
        curves = {curve.kind: curve for curve in read_efficiency(path)}
        for kind in ("radiation", "total"):
            if curve := curves.get(kind, curves.get("unstated")):
                references.append(Reference(name, number, curve, kind == "total"))
    return tuple(references)


def reference_notes(references: Sequence[Reference], results: Sequence[SavedResult]) -> list[str]:
    """Return what a reader must know of the references, each once."""
    lines: list[str] = []
    for reference in references:
        lines += reference.curve.notices
        low_hz, high_hz = reference.curve.frequency_hz[[0, -1]]
        grids_hz = (saved.columns.frequency_hz for saved in results)
        if all(high_hz < grid_hz[0] or low_hz > grid_hz[-1] for grid_hz in grids_hz):
            covers = format_band(low_hz, high_hz)
            lines.append(f"{reference.name} covers {covers}, which no result does. Check its unit.")
    return list(dict.fromkeys(lines))
