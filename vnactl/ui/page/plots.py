"""The numbers behind the page's two plots, thinned so that their size is bounded."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vnactl.session.events import Saved
from vnactl.solver.types import Reals
from vnactl.units import format_frequency, frequency_unit

MAX_FREQUENCIES = 401
MAX_SWEEPS = 4_000
MAX_CIRCLES = 4
FLOOR_DB = -140.0


@dataclass(frozen=True, eq=False)
class _Point:
    """A sweep of a pass: one point of the circle at each kept frequency."""

    section: str
    parameter: str
    values: NDArray[np.complex64]


class Plots:
    """Keeps the latest trace, and the passes at up to `MAX_FREQUENCIES` frequencies."""

    def __init__(self) -> None:
        self._trace: dict[str, Any] | None = None
        self._frequency_hz: Reals = np.empty(0)
        self._points: dict[str, _Point] = {}  # By file, oldest first.
        self._chosen: int | None = None

    def add(self, saved: Saved) -> None:
        """Take in a sweep, in place of any earlier one of the same file."""
        if not len(saved.frequency_hz):
            return
        self._trace = _trace(saved)
        if saved.position_mm is None:
            return
        count = len(saved.frequency_hz)
        kept = np.linspace(0, count - 1, min(count, MAX_FREQUENCIES)).round().astype(int)
        if not np.array_equal(saved.frequency_hz[kept], self._frequency_hz):
            self._frequency_hz, self._points, self._chosen = saved.frequency_hz[kept], {}, None
        self._points.pop(saved.file, None)
        values = saved.values[kept].astype(np.complex64)
        self._points[saved.file] = _Point(saved.section, saved.parameter, values)
        if len(self._points) > MAX_SWEEPS:
            del self._points[next(iter(self._points))]

    def remove(self, files: Iterable[str]) -> None:
        """Forget sweeps that were set aside."""
        for file in files:
            self._points.pop(file, None)
            if self._trace and self._trace["file"] == file:
                self._trace = None

    def choose(self, index: int) -> None:
        """Draw the circles at the kept frequency of that index."""
        if 0 <= index < len(self._frequency_hz):
            self._chosen = index

    def describe(self) -> dict[str, Any]:
        """Return both plots as JSON values."""
        return {"trace": self._trace, "circles": self._circles()}

    def _circles(self) -> dict[str, Any] | None:
        if not self._points:
            return None
        index = len(self._frequency_hz) // 2 if self._chosen is None else self._chosen
        parameter = next(reversed(self._points.values())).parameter
        passes: dict[str, dict[str, Any]] = {}
        for file, point in self._points.items():
            if point.parameter == parameter and np.isfinite(value := point.values[index]):
                folder = str(PurePosixPath(file).parent)
                passes[folder] = passes.pop(folder, {"name": point.section, "points": []})
                passes[folder]["points"].append([_short(value.real), _short(value.imag)])
        return {
            "parameter": parameter,
            "index": index,
            "count": len(self._frequency_hz),
            "frequency_hz": float(self._frequency_hz[index]),
            "frequency": format_frequency(self._frequency_hz[index]),
            "passes": list(passes.values())[-MAX_CIRCLES:],
        }


def _trace(saved: Saved) -> dict[str, Any]:
    magnitude = np.nan_to_num(np.abs(saved.values), nan=0.0, posinf=0.0)
    shown = _extremes(magnitude)
    unit_hz, unit = frequency_unit(saved.frequency_hz[-1])
    level_db = 20 * np.log10(np.maximum(magnitude[shown], 10 ** (FLOOR_DB / 20)), dtype=float)
    return {
        "file": saved.file,
        "title": f"|{saved.parameter}| in dB · {saved.section}, {saved.label}".rstrip(", "),
        "unit": unit,
        "unit_hz": unit_hz,
        "frequency": (saved.frequency_hz[shown] / unit_hz).round(9).tolist(),
        "level_db": level_db.round(3).tolist(),
    }


def _extremes(magnitude: Reals) -> NDArray[np.intp]:
    """Pick the lowest and highest point of each stretch, so that a narrow dip still shows."""
    count = len(magnitude)
    stretch = -(-count // MAX_FREQUENCIES)
    rows = np.pad(magnitude, (0, -count % stretch), mode="edge").reshape(-1, stretch)
    starts = np.arange(0, count, stretch)
    picked = [starts + rows.argmin(axis=1), starts + rows.argmax(axis=1), [0, count - 1]]
    return np.unique(np.concatenate(picked))


def _short(value: float) -> float:
    return float(f"{value:.5g}")
