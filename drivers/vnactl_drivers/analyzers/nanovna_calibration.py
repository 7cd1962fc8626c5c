"""Whether the calibration stored in a NanoVNA can be trusted for a sweep.

The shell does not tell a calibration's band, and beyond it the firmware goes on using the end
point's error terms without a word. So the band is taken from the screen, and put to the test.
"""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from vnactl.errors import CalibrationError
from vnactl_drivers.analyzers.frequencies import band
from vnactl_drivers.analyzers.nanovna_models import Grid

CORRECTION_ON = "cal'ed"
OR_ON_THE_HOST = "Or set calibration.source to host, and vnactl guides you through one."

# `cal` lists a standard until the firmware has turned it into its error term.
_STATUS_WORDS = {
    "short": {"short", "Er"},
    "open": {"open", "Es"},
    "load": {"load"},
    "thru": {"thru", "Et"},
}
_NOISE_FACTOR = 3.0  # Two readings agree within this many times the difference of a repeat.
_MISFIT = 0.02  # In Γ, beyond noise: far more than rounding, and less than a wrong band gives.


def require_standards(status: Collection[str], ports: int) -> list[str]:
    """Return the standards in `cal`'s answer, or refuse a calibration that is off or partial."""
    if CORRECTION_ON not in status:
        raise CalibrationError(
            "calibration.source is analyzer, but the NanoVNA's correction is off.",
            remedy=f"Calibrate it, or RECALL a calibration. {OR_ON_THE_HOST}",
        )
    measured = [name for name, words in _STATUS_WORDS.items() if words.intersection(status)]
    needed = [name for name in _STATUS_WORDS if name != "thru" or ports > 1]
    if missing := [name for name in needed if name not in measured]:
        raise CalibrationError(
            f"The NanoVNA's stored calibration lacks the {_listed(missing)}.",
            remedy=f"Calibrate it with the {_listed(needed)}. {OR_ON_THE_HOST}",
        )
    return measured


def require_within(wanted: Grid, screen: Grid | None) -> Grid:
    """Return the screen's sweep, or refuse a `wanted` one that reaches outside it."""
    if screen and screen.start_hz <= wanted.start_hz and wanted.stop_hz <= screen.stop_hz:
        return screen
    shown = f"only {band(screen.start_hz, screen.stop_hz)}" if screen else "an unknown band"
    raise CalibrationError(
        f"The sweep covers {band(wanted.start_hz, wanted.stop_hz)}, but the NanoVNA's stored "
        f"calibration, going by its screen, covers {shown}.",
        remedy=f"Narrow the sweep, or make or RECALL a wider calibration. {OR_ON_THE_HOST}",
    )


def describe(standards: list[str], screen: Grid) -> str:
    """Return the calibration in words, for the record."""
    return (
        f"stored in the NanoVNA: {_listed(standards)}, "
        f"{band(screen.start_hz, screen.stop_hz)} in {screen.points} points"
    )


def require_terms_fit(
    terms: NDArray[np.complex128], readings: NDArray[np.complex128], screen: Grid
) -> None:
    """Refuse a calibration whose table was not made at the screen's frequencies.

    If it was, the device's corrected reading is Γ = (m − Ed) / (Er + Es·(m − Ed)) of its raw
    one, m, with the terms from the same row of the table.

    Args:
        terms: Directivity Ed, source match Es and tracking Er, shape (3, n_freq).
        readings: S11 corrected, raw and corrected again, shape (3, n_freq).
        screen: The sweep on the screen.
    """
    directivity, match, tracking = terms
    first, raw, again = readings
    with np.errstate(all="ignore"):
        gamma = (raw - directivity) / (tracking + match * (raw - directivity))
    if not _distance(gamma, first) <= _MISFIT + _NOISE_FACTOR * _distance(first, again):
        raise CalibrationError(
            "The NanoVNA's stored calibration was made for another sweep than the one on its "
            f"screen ({band(screen.start_hz, screen.stop_hz)} in {screen.points} points), so it "
            "may not cover this one.",
            remedy="RECALL it, which puts its own sweep on the screen, or calibrate again. "
            + OR_ON_THE_HOST,
        )


def require_effect(readings: NDArray[np.complex128]) -> None:
    """Refuse firmware whose `scan` leaves its correction out.

    Args:
        readings: S11 with the correction on, off and on again, shape (3, n_freq).
    """
    first, raw, again = readings
    if _distance(first, raw) <= _NOISE_FACTOR * _distance(first, again):
        raise CalibrationError(
            "The NanoVNA's scans are the same with its correction off, so they seem to be raw.",
            remedy=f"If a load is on port 1, take it off and try again. {OR_ON_THE_HOST}",
        )


def require_no_held_terms(tracking: NDArray[np.complex128], wanted: Grid) -> None:
    """Refuse a table, interpolated on to the sweep, that repeats its first or last row."""
    if len(tracking) > 2 and (tracking[0] == tracking[1] or tracking[-1] == tracking[-2]):
        raise CalibrationError(
            "The NanoVNA's stored calibration does not cover all of "
            f"{band(wanted.start_hz, wanted.stop_hz)}.",
            remedy=f"Calibrate it over that band, and SAVE the calibration. {OR_ON_THE_HOST}",
        )


def _distance(one: NDArray[np.complex128], other: NDArray[np.complex128]) -> float:
    return float(np.median(np.abs(one - other)))


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
