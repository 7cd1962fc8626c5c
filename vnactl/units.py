"""Quantities and text as people read them."""

from unicodedata import category

SPEED_OF_LIGHT_MM_S = 299_792_458e3
_ORDINARY = "\n\u200c\u200d"  # The joiners belong to names in several scripts.


def frequency_unit(frequency_hz: float) -> tuple[float, str]:
    """Return the size in hertz and the name of the unit that suits `frequency_hz`."""
    for unit_hz, name in ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")):
        if abs(frequency_hz) >= unit_hz:
            return unit_hz, name
    return 1.0, "Hz"


def format_frequency(frequency_hz: float, digits: int = 6) -> str:
    """Write a frequency such as `1.413 GHz`."""
    unit_hz, name = frequency_unit(frequency_hz)
    return f"{frequency_hz / unit_hz:.{digits}g} {name}"


def format_band(start_hz: float, stop_hz: float, digits: int = 6) -> str:
    """Write a band such as `1 GHz to 2 GHz`, or one frequency if it has no width."""
    start, stop = format_frequency(start_hz, digits), format_frequency(stop_hz, digits)
    return start if start == stop else f"{start} to {stop}"


def format_duration(duration_s: float) -> str:
    """Write a duration as coarsely as a person waiting would want it."""
    if duration_s < 90:
        return f"{duration_s:.0f} s"
    if duration_s > 2 * 86_400:
        return f"{duration_s / 86_400:.0f} days"
    minutes = round(duration_s / 60)
    return f"{minutes} min" if minutes < 90 else f"{minutes // 60} h {minutes % 60} min"


def printable(text: str) -> str:
    """Return `text` with each control code but the line break spelt out, fit for a terminal."""
    return "".join(
        c if c.isprintable() or c in _ORDINARY or category(c) == "Zs" else ascii(c)[1:-1]
        for c in text
    )
