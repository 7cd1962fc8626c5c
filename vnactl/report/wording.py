"""Numbers and lists as every view of a result writes them."""

import math
from collections.abc import Sequence

from vnactl.units import format_band

NO_VALUE = "-"
SIMULATED = "Simulated: these numbers come from a virtual bench, not from a measurement."
_MOST_BANDS = 3


def percent(fraction: float, decimals: int = 1) -> str:
    """Write a fraction as a percentage, without the sign."""
    if not math.isfinite(fraction):
        return NO_VALUE
    return f"{100 * fraction:.{decimals}f}" if abs(fraction) < 100 else f"{100 * fraction:.0e}"


def decimals_for(u95: float) -> int:
    """Return the decimals of a percentage that leave its interval two digits, up to three."""
    if not 0 < u95 < math.inf:
        return 2 if u95 == 0 else 1
    return min(max(1 - math.floor(math.log10(u95) + 2), 0), 3)


def with_interval(fraction: float, u95: float) -> str:
    """Write a percentage such as `85.3 ± 1.2`."""
    if not math.isfinite(fraction):
        return NO_VALUE
    decimals = decimals_for(u95)
    half_width = percent(u95, decimals) if math.isfinite(u95) else "?"
    return f"{percent(fraction, decimals)} ± {half_width}"


def to_db(fraction: float) -> float:
    """Return a ratio of powers in decibels, or NaN if it has none."""
    return 10 * math.log10(fraction) if 0 < fraction < math.inf else math.nan


def decibels(fraction: float, decimals: int = 2) -> str:
    """Write a ratio of powers in decibels, without the unit."""
    value_db = to_db(fraction)
    return f"{value_db:z.{decimals}f}" if math.isfinite(value_db) else NO_VALUE


def decibel_interval(fraction: float, u95: float) -> str:
    """Write a value and its interval, which is lopsided, as `-0.69 dB, from -0.75 to -0.63`."""
    if math.isnan(to_db(fraction)):
        return "no value in dB"
    if not math.isfinite(u95):
        return f"{decibels(fraction)} dB"
    lower = f"from {decibels(fraction - u95)} to" if fraction > u95 else "at most"
    return f"{decibels(fraction)} dB, {lower} {decibels(fraction + u95)}"


def bands(stretches_hz: Sequence[tuple[float, float]]) -> str:
    """Write a few stretches of a sweep in full, and many by their span."""
    if len(stretches_hz) <= _MOST_BANDS:
        return ", ".join(format_band(*stretch) for stretch in stretches_hz)
    span = format_band(stretches_hz[0][0], stretches_hz[-1][1])
    return f"{len(stretches_hz):,} ranges within {span}"


def count(number: int, noun: str) -> str:
    """Write `1 point` or `2 points`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
