"""Frequencies and bands, as the drivers' messages write them."""


def hertz(frequency_hz: float) -> str:
    """Write a frequency such as `1.5 GHz`."""
    for unit_hz, unit in ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")):
        if frequency_hz >= unit_hz:
            return f"{frequency_hz / unit_hz:.10g} {unit}"
    return f"{frequency_hz:.10g} Hz"


def band(start_hz: float, stop_hz: float) -> str:
    """Write a band such as `1 GHz to 2 GHz`."""
    return f"{hertz(start_hz)} to {hertz(stop_hz)}"
