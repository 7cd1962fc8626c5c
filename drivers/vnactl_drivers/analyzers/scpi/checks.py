"""Judges requests, read-back settings and data. Nothing here talks to the analyzer."""

import math
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from vnactl.bench import AnalyzerState, SweepRequest
from vnactl.errors import CalibrationError, InputError, InstrumentError, VnactlError

UNKNOWN_KIND = "type unknown"

_SAME_HZ = 1.0
_SETTLING_PER_POINT_S = 1e-4

# Points that were never measured read as 0, as under 1e-10 or as 9.91e37, by family.
_PLAUSIBLE = (1e-10, 1e3)
_HANDS_OFF = "Leave the analyzer's front panel alone during a run."


@dataclass(frozen=True)
class Calibration:
    """What the analyzer says of its correction."""

    on: bool | None
    words: str = ""
    partial: bool = False  # Known to be less than a full one for the ports in use.
    interpolates: bool = True

    def added_to(self, state: AnalyzerState, ports: int) -> AnalyzerState:
        """Return `state` with the correction, and what the operator should know of it."""
        words = self.words or (UNKNOWN_KIND if self.on else "")
        warnings = (*state.warnings, *self._warnings(ports))
        return replace(state, corrected=self.on, calibration=words, warnings=warnings)

    def _warnings(self, ports: int) -> list[str]:
        if self.on is None:
            return ["The analyzer does not say whether correction is on. Check its screen."]
        if not self.on:
            return ["The analyzer's correction is off, so its readings are uncalibrated."]
        if self.partial:
            return [f"The calibration ({self.words}) is less than a full {ports}-port one."]
        return []


def expected_state(now: AnalyzerState, requested: SweepRequest) -> AnalyzerState:
    """Return `now` with the requested settings in place, or refuse them."""
    asked = {f.name: v for f in fields(requested) if (v := getattr(requested, f.name)) is not None}
    for name, value in asked.items():
        if not math.isfinite(value) or (value <= 0 and name != "power_dbm"):
            raise InputError(f"The sweep's {name} cannot be {value}.", remedy="Correct it.")
    state = replace(now, **asked)
    if state.start_hz >= state.stop_hz and state.points > 1:
        raise InputError(
            f"The sweep would run from {_band(state)}.",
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


def require_calibrated(wanted: AnalyzerState, found: AnalyzerState, how: Calibration) -> None:
    """Refuse a sweep that the calibration, known to hold for `found`, may not cover."""
    if how.on is False:
        return
    if wanted.start_hz < found.start_hz - _SAME_HZ or wanted.stop_hz > found.stop_hz + _SAME_HZ:
        raise CalibrationError(
            f"The sweep covers {_band(wanted)}, but the analyzer's calibration is known to hold "
            f"only from {_band(found)}. Beyond it, correction is switched off or extrapolated.",
            remedy="Narrow sweep.start and sweep.stop, or set the analyzer to the wider band "
            "and calibrate it there.",
        )
    if not how.interpolates and not same_grid(wanted, found):
        raise lost_calibration(wanted)


def lost_calibration(wanted: AnalyzerState) -> CalibrationError:
    """Return the refusal of a sweep on which correction does not stay on."""
    return CalibrationError(
        f"The analyzer's calibration does not stay on for {wanted.points} points from "
        f"{_band(wanted)}.",
        remedy="Leave sweep.start, sweep.stop and sweep.points out, switch interpolation on, "
        "or calibrate with this sweep.",
    )


def require_grid(wanted: AnalyzerState, got: AnalyzerState) -> None:
    """Refuse a sweep that the analyzer clamped."""
    if not _near_grid(wanted, got.start_hz, got.stop_hz, got.points):
        raise InputError(
            f"The analyzer was asked for {wanted.points} points from {_band(wanted)}, and set "
            f"{got.points} from {_band(got)}.",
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


def require_axis(frequency_hz: NDArray[np.float64]) -> None:
    """Refuse a stimulus that is not a list of rising frequencies."""
    if not (
        frequency_hz.size
        and np.all((frequency_hz >= 1) & (frequency_hz < 1e13))
        and np.all(np.diff(frequency_hz) > 0)
    ):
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
        raise InstrumentError(
            f"The analyzer sent {name} with {bad} of {points} points unmeasured or garbled.",
            remedy=_HANDS_OFF,
        )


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


def _band(state: AnalyzerState) -> str:
    return f"{state.start_hz / 1e6:.10g} MHz to {state.stop_hz / 1e6:.10g} MHz"
