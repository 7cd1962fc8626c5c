"""Bring sweeps that were taken on different frequencies onto one grid."""

from collections.abc import Sequence

import numpy as np

from vnactl.errors import InputError
from vnactl.files.networks.data import Complexes, Floats, NetworkData
from vnactl.units import format_band


def common_grid(datas: Sequence[NetworkData]) -> tuple[Floats, list[Complexes], tuple[str, ...]]:
    """Return the first sweep's frequencies within the common band, each `s` on them, and notices."""
    grid = datas[0].frequency_hz
    if all(np.array_equal(grid, data.frequency_hz) for data in datas):
        return grid, [data.s for data in datas], ()
    low = max(datas, key=lambda data: data.frequency_hz[0])
    high = min(datas, key=lambda data: data.frequency_hz[-1])
    grid = grid[(grid >= low.frequency_hz[0]) & (grid <= high.frequency_hz[-1])]
    if not grid.size:
        raise InputError(f"{_covers(low)}, but {_covers(high)}.", remedy="Use one sweep for all.")
    s = [
        np.apply_along_axis(lambda y, f: np.interp(grid, f, y), 0, d.s, d.frequency_hz)
        for d in datas
    ]
    return grid, s, (f"The sweeps were interpolated on {format_band(grid[0], grid[-1])}.",)


def _covers(data: NetworkData) -> str:
    return f"{data.source} covers {format_band(data.frequency_hz[0], data.frequency_hz[-1])}"
