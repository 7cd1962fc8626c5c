"""Judges requests, read-back settings and data. Nothing here talks to the analyzer."""

import math
from dataclasses import fields, replace

import numpy as np
from numpy.typing import NDArray

from vnactl.bench import AnalyzerState, SweepRequest
from vnactl.errors import CalibrationError, InputError, InstrumentError, VnactlError
from vnactl_drivers.analyzers import frequencies

_SAME_HZ = 1.0
_SETTLING_PER_POINT_S = 1e-4

# Points that were never measured read as 0, as under 1e-10 or as 9.91e37, by family.
_PLAUSIBLE = (1e-10, 1e3)
_HANDS_OFF = "Leave the analyzer's front panel alone during a run."
_ONE_PATH = (
    "If it drives port 1 only, as some models do without an option, set analyzer.one_path: true."
)


def expected_state(now: AnalyzerState, requested: SweepRequest) -> AnalyzerState:
    """Return `now` with the requested settings in place, or refuse them."""
    asked = {f.name: v for f in fields(requested) if (v := getattr(requested, f.name)) is not None}
    for name, value in asked.items():
        if not math.isfinite(value) or (value <= 0 and name != "power_dbm"):
            raise InputError(f"The sweep's {name} cannot be {value}.", remedy="Correct it.")
    state = replace(now, **asked)
    if state.start_hz >= state.stop_hz and state.points > 1:
        raise InputError(
            f"The sweep would run from {band(state)}.",
            remedy="Give sweep.start and a higher sweep.stop.",
        )
    return state


def estimated_sweep_s(state: AnalyzerState) -> float:
    """Return the time for one sweep of one port, for analyzers that do not tell it."""
    return max(state.points, 1) * (1.2 / (state.if_bandwidth_hz or 100) + _SETTLING_PER_POINT_S)


def same_grid(one: AnalyzerState, other: AnalyzerState) -> bool:
    """Say whether two sweeps have the same ends and count of points."""
    apart_hz = max(abs(one.start_hz - other.start_hz), abs(one.stop_hz - other.stop_hz))
    return apart_hz <= _SAME_HZ and one.points == other.points


def _near_grid(state: AnalyzerState, start_hz: float, stop_hz: float, points: int) -> bool:
    """Like `same_grid`, but allow for answers that are rounded to a few digits."""
    ends_hz = (state.start_hz, state.stop_hz)
    return points == state.points and np.allclose((start_hz, stop_hz), ends_hz, rtol=1e-6)


def on_axis(state: AnalyzerState, frequency_hz: NDArray[np.float64]) -> bool:
    """Say whether a stimulus is the one that the settings describe."""
    size = len(frequency_hz)
    return size > 0 and _near_grid(state, frequency_hz[0], frequency_hz[-1], size)


def within(state: AnalyzerState, band_hz: tuple[float, float]) -> bool:
    """Say whether the sweep of `state` lies inside a band."""
    return band_hz[0] - _SAME_HZ <= state.start_hz and state.stop_hz <= band_hz[1] + _SAME_HZ


def lost_calibration(wanted: AnalyzerState) -> CalibrationError:
    """Return the refusal of a sweep on which correction does not stay on."""
    return CalibrationError(
        f"The analyzer's calibration does not stay on for {wanted.points} points from "
        f"{band(wanted)}.",
        remedy="Leave sweep.start, sweep.stop and sweep.points out, switch interpolation on, "
        "or calibrate with this sweep.",
    )


def require_grid(wanted: AnalyzerState, got: AnalyzerState) -> None:
    """Refuse a sweep that the analyzer clamped."""
    if not _near_grid(wanted, got.start_hz, got.stop_hz, got.points):
        raise InputError(
            f"The analyzer was asked for {wanted.points} points from {band(wanted)}, and set "
            f"{got.points} from {band(got)}.",
            remedy="Keep sweep.start, sweep.stop and sweep.points within what it can do.",
        )


def roundings(wanted: AnalyzerState, got: AnalyzerState) -> list[str]:
    """Name the settings that the analyzer rounded or clamped."""
    settings = (
        ("IF bandwidth", wanted.if_bandwidth_hz, got.if_bandwidth_hz, " Hz"),
        ("power", wanted.power_dbm, got.power_dbm, " dBm"),
        ("count of averages", wanted.averages, got.averages, ""),
    )
    return [
        f"The analyzer set the {name} to {value:g}{unit} in place of {asked:g}{unit}."
        for name, asked, value, unit in settings
        if asked is not None and value is not None and abs(asked - value) > 0.05
    ]


def require_ports(ports: int, most: int) -> None:
    """Refuse more ports than there are, or than were set up."""
    if not 1 <= ports <= min(most, 9):
        raise InputError(
            f"{ports} ports were asked for, but the analyzer is ready for 1 to {most}.",
            remedy="Measure the device pair by pair.",
        )


def are_frequencies(numbers: NDArray[np.float64]) -> bool:
    """Say whether `numbers` could be a stimulus in hertz."""
    return bool(numbers.size and np.all((numbers >= 1) & (numbers < 1e13)))


def require_axis(frequency_hz: NDArray[np.float64]) -> None:
    """Refuse a stimulus that is not a list of rising frequencies."""
    if not (are_frequencies(frequency_hz) and np.all(np.diff(frequency_hz) > 0)):
        raise InstrumentError(
            "The analyzer's stimulus is not a list of rising frequencies.",
            remedy="Set its sweep type to linear frequency.",
        )


def require_measured(name: str, trace: NDArray[np.complex128], points: int) -> None:
    """Refuse a trace of the wrong length, or with points that no measurement can give."""
    if len(trace) != points:
        raise InstrumentError(
            f"The analyzer sent {len(trace)} points of {name} in place of {points}.",
            remedy=_HANDS_OFF,
        )
    magnitude = np.abs(trace)
    if bad := np.count_nonzero(~((magnitude > _PLAUSIBLE[0]) & (magnitude < _PLAUSIBLE[1]))):
        never_driven = bad == points and not name.endswith("1")
        raise InstrumentError(
            f"The analyzer sent {name} with {bad} of {points} points unmeasured or garbled.",
            remedy=f"{_ONE_PATH} {_HANDS_OFF}" if never_driven else _HANDS_OFF,
        )


def no_reverse_path(parameter: str, reason: str) -> InputError:
    """Return the error for an S-parameter that needs a source at another port than the first."""
    return InputError(f"The analyzer cannot measure {parameter}. {reason}", remedy=_ONE_PATH)


def tampered() -> InstrumentError:
    """Return the error for a sweep that is no longer the one that was set up."""
    return InstrumentError(
        "The analyzer's span, traces or settings changed during the run.", remedy=_HANDS_OFF
    )


def not_handed_back(owed: list[str], fault: VnactlError | None) -> InstrumentError:
    """Return the error for an analyzer that did not take the commands `owed`."""
    why = fault.cause if fault else f"It refused {'; '.join(owed)}."
    return InstrumentError(
        f"The analyzer could not be put back as it was found. {why}",
        remedy="On its front panel, set the trigger to internal and continuous, and check the "
        "sweep settings and the traces. Do not preset it: that would cost the calibration.",
    )


def band(sweep: AnalyzerState | tuple[float, float]) -> str:
    """Return a sweep's band, or two frequencies in hertz, in words."""
    ends_hz = sweep if isinstance(sweep, tuple) else (sweep.start_hz, sweep.stop_hz)
    return frequencies.band(*ends_hz)
