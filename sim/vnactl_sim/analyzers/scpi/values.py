"""The kinds of argument that settings take, and the forms that traces are sent in."""

import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vnactl_sim.analyzers.scpi.grammar import ScpiError, short_form

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?)\s*([A-Z]*)")
_UNITS = {"": 1, "HZ": 1, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9, "DBM": 1, "DB": 1, "S": 1, "MS": 1e-3}


@dataclass(frozen=True)
class Number:
    """A number in a range. With `steps`, it is rounded up to the next of them."""

    lowest: float
    highest: float
    whole: bool = False
    steps: tuple[float, ...] = ()
    resolution: float = 0.0
    clamps: bool = False  # Else a value out of range is refused.
    units: bool = True

    def __call__(self, text: str) -> float:
        value = self._limit(text) if text[:3].upper() in ("MIN", "MAX") else self._parse(text)
        if not (self.clamps or self.lowest <= value <= self.highest):
            raise ScpiError(-222)
        value = float(min(max(value, self.lowest), self.highest))
        value = next((float(step) for step in self.steps if step >= value), value)
        if self.resolution:
            value = round(round(value / self.resolution) * self.resolution, 9)
        return round(value) if self.whole else value

    def _limit(self, text: str) -> float:
        return self.lowest if Words("MINimum", "MAXimum")(text) == "MIN" else self.highest

    def _parse(self, text: str) -> float:
        if (match := _NUMBER.fullmatch(text.upper())) is None:
            raise ScpiError(-104)
        if match[2] not in _UNITS or (match[2] and not self.units):
            raise ScpiError(-131)
        return float(match[1]) * _UNITS[match[2]]


OHMS = Number(1e-3, 1e3)


class Words:
    """One of a few words, in its long or short form. The value is the short form."""

    def __init__(self, *words: str) -> None:
        self._short = {form: short_form(w) for w in words for form in (w.upper(), short_form(w))}

    def __call__(self, text: str) -> str:
        if text.upper() not in self._short:
            raise ScpiError(-224)
        return self._short[text.upper()]


def switch(text: str) -> bool:
    """Read ON, OFF, 1 or 0."""
    return Words("ON", "OFF", "1", "0", "+1", "+0")(text) in ("ON", "1", "+1")


def decades(mantissas: tuple[float, ...], lowest: float, highest: float) -> tuple[float, ...]:
    """Return steps such as 1, 3, 10, 30 from `lowest` to `highest`."""
    steps = (m * 10**power for power in range(int(math.log10(highest)) + 1) for m in mantissas)
    return tuple(step for step in steps if lowest <= step <= highest)


def pairs(trace: NDArray[np.complex128]) -> NDArray[np.float64]:
    """Return real and imaginary parts in turn."""
    return np.column_stack([trace.real, trace.imag]).ravel()


def displayed(trace: NDArray[np.complex128], form: str) -> NDArray[np.float64]:
    """Return what the screen shows: one column, or two on a Smith or polar chart."""
    if form in ("SMIT", "SADM", "POL", "SCOM", "COMP"):
        return np.column_stack([trace.real, trace.imag])
    magnitude = np.maximum(np.abs(trace), 1e-10)
    columns = {
        "MLIN": magnitude,
        "PHAS": np.degrees(np.angle(trace)),
        "UPH": np.degrees(np.unwrap(np.angle(trace))),
        "REAL": trace.real,
        "IMAG": trace.imag,
        "SWR": (1 + magnitude) / np.maximum(1 - magnitude, 1e-10),
    }
    return np.asarray(columns.get(form, 20 * np.log10(magnitude)), dtype=np.float64)[:, None]


def encoded(numbers: NDArray[np.float64], bits: int, order: str, header_digits: int = 0) -> bytes:
    """Return text if `bits` is 0, else a definite-length block."""
    if not bits:
        return ",".join(f"{number:+.11E}" for number in numbers.ravel().tolist()).encode()
    payload = numbers.astype(f"{'>' if order == 'NORM' else '<'}f{bits // 8}").tobytes()
    count = str(len(payload)).zfill(header_digits)
    return f"#{len(count)}{count}".encode() + payload
