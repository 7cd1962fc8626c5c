"""What every sweep must pass, whichever kind of file it came from."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vnactl.files.networks.data import Integers, Stated
from vnactl.files.networks.origin import EXPORT_AT_50, SAVE_AGAIN, Origin
from vnactl.files.networks.traces import is_transmission
from vnactl.limits import MAX_POINTS, MAX_PORTS
from vnactl.units import format_band, format_frequency

_USUAL_TOP_HZ = (1e3, 1.2e12)
_HIGHEST_HZ = 1e13
_LARGEST_S = 1e6
_DOUBTFUL_REFLECTION = 1.5  # Uncalibrated readings pass 1, but not by much.
_IMPOSSIBLE_REFLECTION = 5.0
_REPEAT_TOLERANCE = 0.02
_CHECK_UNIT = "Check the frequency unit in the file's header."
_CHECK_FORM = "Check that the header says what the columns hold (dB, linear or ohms)."


class _Doubt(NamedTuple):
    cause: str
    line: int | None
    usual_reflection: float


def require_points(points: int, origin: Origin) -> None:
    """Refuse a sweep that is empty or past the limit."""
    if points < 1:
        raise origin.error("it holds no data.", SAVE_AGAIN)
    if points > MAX_POINTS:
        cause = f"it holds more points than the limit of {MAX_POINTS:,}."
        raise origin.error(cause, "Save a sweep with fewer points.")


def require_ports(ports: int, origin: Origin) -> None:
    """Refuse a network with no ports, or past the limit."""
    if not 1 <= ports <= MAX_PORTS:
        cause = f"it has {ports:,} ports; the limit is 1 to {MAX_PORTS}."
        raise origin.error(cause, "Save only the ports that you need.")


def require_credible_reflection(stated: Stated, origin: Origin) -> None:
    """Refuse reflections that no antenna or coupler gives, even on an uncalibrated analyzer."""
    doubt = _reflection_doubt(stated)
    if doubt and doubt.usual_reflection > _IMPOSSIBLE_REFLECTION:
        raise origin.error(doubt.cause, _CHECK_FORM, line=doubt.line)


def checked(stated: Stated, origin: Origin) -> Stated:
    """Return the sweep with finite, credible values on a strictly rising grid, or refuse it."""
    require_points(stated.frequency_hz.size, origin)
    require_ports(stated.s.shape[1], origin)
    _require_finite(stated, origin)
    _check_band(stated, origin)
    _check_magnitudes(stated, origin)
    return _without_repeats(_rising(stated, origin), origin)


def _require_finite(stated: Stated, origin: Origin) -> None:
    finite = np.isfinite(stated.s) & np.isfinite(stated.frequency_hz)[:, None, None]
    if not finite.all():
        point = np.argmin(finite.all(axis=(1, 2)))
        raise origin.error(
            f"point {point + 1} has a value that is not a finite number (NaN or infinity).",
            "Measure again, or delete that point if you can do without it.",
            line=stated.line(point),
        )
    usable = np.isfinite(stated.z0_ohm) & (stated.z0_ohm.real > 0)
    if not usable.all():
        z0_ohm = np.real_if_close(stated.z0_ohm[~usable][0])
        raise origin.error(f"a reference impedance cannot be {z0_ohm:g} Ω.", EXPORT_AT_50)


def _check_band(stated: Stated, origin: Origin) -> None:
    low, high = np.argmin(stated.frequency_hz), np.argmax(stated.frequency_hz)
    low_hz, high_hz = stated.frequency_hz[[low, high]]
    if low_hz < 0:
        cause = f"a frequency cannot be negative ({format_frequency(low_hz)})."
        raise origin.error(cause, "Save a sweep over frequency.", line=stated.line(low))
    if high_hz > _HIGHEST_HZ:
        cause = f"no analyzer reaches {format_frequency(high_hz)}."
        raise origin.error(cause, _CHECK_UNIT, line=stated.line(high))
    if high_hz and not _USUAL_TOP_HZ[0] <= high_hz <= _USUAL_TOP_HZ[1]:
        origin.note(f"it covers {format_band(low_hz, high_hz)}, which is unusual. {_CHECK_UNIT}")


def _check_magnitudes(stated: Stated, origin: Origin) -> None:
    size = np.abs(stated.s)
    if size.max() > _LARGEST_S:
        point = np.argmax(size.max(axis=(1, 2)))
        cause = f"an S-parameter cannot be as large as {size.max():.3g}."
        raise origin.error(cause, _CHECK_FORM, line=stated.line(point))
    if doubt := _reflection_doubt(stated):
        origin.note(f"{doubt.cause} {_CHECK_FORM}", line=doubt.line)


def _reflection_doubt(stated: Stated) -> _Doubt | None:
    reflection = np.abs(stated.s.diagonal(axis1=1, axis2=2))
    if is_transmission(stated.trace) or reflection.max() <= _DOUBTFUL_REFLECTION:
        return None
    return _Doubt(
        f"the reflection reaches {reflection.max():.3g}, and a passive one stays within 1.",
        stated.line(np.argmax(reflection.max(axis=1))),
        float(np.median(reflection, axis=0).max()),
    )


def _rising(stated: Stated, origin: Origin) -> Stated:
    steps_hz = np.diff(stated.frequency_hz)
    if np.all(steps_hz >= 0):
        return stated
    if np.all(steps_hz <= 0):
        origin.note("the frequencies fall, so the points are taken in reverse order.")
        return _pick(stated, np.arange(steps_hz.size, -1, -1))
    point = np.argmax(steps_hz < 0) + 1
    before, after = (format_frequency(f, 10) for f in stated.frequency_hz[point - 1 : point + 1])
    raise origin.error(
        f"the frequency falls from {before} to {after}.",
        "Keep one sweep in a file, in order of frequency.",
        line=stated.line(point),
    )


def _without_repeats(stated: Stated, origin: Origin) -> Stated:
    """Average the two readings where the segments of a sweep meet. Refuse other repeats."""
    repeats = np.flatnonzero(np.diff(stated.frequency_hz) == 0) + 1
    if not repeats.size:
        return stated
    points = stated.frequency_hz.size
    apart = np.abs(stated.s[repeats] - stated.s[repeats - 1]).max(axis=(1, 2))
    apart[np.any(stated.z0_ohm[repeats] != stated.z0_ohm[repeats - 1], axis=1)] = np.inf
    worst = repeats[np.argmax(apart)]
    repeated = f"{format_frequency(stated.frequency_hz[worst], 10)} is repeated"
    if repeats.size > max(1, points // 10) or repeats.size == points - 1:
        raise origin.error(
            f"{repeated}, and only {points - repeats.size} of the {points} frequencies differ.",
            "Save one sweep over frequency (not time or power), with enough digits.",
            line=stated.line(worst),
        )
    if apart.max() > _REPEAT_TOLERANCE:
        cause = f"{repeated} with another value."
        raise origin.error(cause, "Delete the wrong row.", line=stated.line(worst))
    origin.note(
        f"{repeated}. Readings at one frequency are averaged, "
        f"so {points} rows give {points - repeats.size} points.",
        line=stated.line(worst),
    )
    firsts = np.delete(np.arange(points), repeats)
    mean = np.add.reduceat(stated.s, firsts) / np.diff(firsts, append=points)[:, None, None]
    return replace(_pick(stated, firsts), s=mean.astype(np.complex128))


def _pick(stated: Stated, points: Integers) -> Stated:
    return replace(
        stated,
        frequency_hz=stated.frequency_hz[points],
        s=stated.s[points],
        z0_ohm=stated.z0_ohm[points],
        lines=None if stated.lines is None else stated.lines[points],
    )
