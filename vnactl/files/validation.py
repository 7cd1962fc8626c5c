"""What every sweep must pass, whichever kind of file it came from."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vnactl.files.sparameters import (
    FILLER_LEVEL,
    ZERO_LEVEL,
    Complexes,
    Floats,
    Integers,
    ParsedNetwork,
    is_filler,
    is_transmission,
)
from vnactl.files.text import EXPORT_AT_50, SAVE_AGAIN, Origin
from vnactl.limits import MAX_POINTS, MAX_PORTS
from vnactl.units import format_band, format_frequency

_USUAL_TOP_HZ = (1e3, 1.2e12)
_HIGHEST_HZ = 1e13
_LARGEST_S = 1e6
_DOUBTFUL_REFLECTION = 1.5  # Uncalibrated readings pass 1, but not by much.
_IMPOSSIBLE_REFLECTION = 5.0
_REPEAT_TOLERANCE = 0.02
_JUMP_TO_ZERO = 0.015  # A good load, written with two decimals, steps by less.
_JUMP_TO_UNITY = 0.1  # An open or a short, written in whole degrees, steps by less.
_ABRUPT_RATIO = 4  # Of the step into a lone zero to the step before it.
_KINK_POINTS = 40  # A denser sweep is thinned, so that a kink stands out from its noise.
_LEAST_KINK = 0.005  # The second difference of Im S; rounding gives less.
_KINK_RATIO = 5  # To that of the same trace, led through the axis.
_SCPI_NAN = 9.9e37
_CHECK_UNIT = "Check the frequency unit in the file's header."
_CHECK_FORM = "Check that the header says what the columns hold (dB, linear or ohms)."


class _Excess(NamedTuple):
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


def require_credible_reflection(network: ParsedNetwork, origin: Origin) -> None:
    """Refuse reflections that no antenna or coupler gives, even on an uncalibrated analyzer."""
    excess = _excess_reflection(network)
    if excess and excess.usual_reflection > _IMPOSSIBLE_REFLECTION:
        raise origin.error(excess.cause, _CHECK_FORM, line=excess.line)


def validated(network: ParsedNetwork, origin: Origin) -> ParsedNetwork:
    """Return the swept rows, with finite, credible values on a strictly rising grid.

    Raises:
        InputError: The sweep cannot be made so without a guess.
    """
    require_points(network.frequency_hz.size, origin)
    require_ports(network.s.shape[1], origin)
    with np.errstate(all="ignore"):  # What overflows is refused as not finite.
        network = _without_unswept_rows(network, origin)
        _require_finite(network, origin)
        check_band(network.frequency_hz, network.lines, origin)
        _check_magnitudes(network, origin)
        network = _without_repeats(_rising(network, origin), origin)
        _require_signed_phase(network, origin)
        return network


def _without_unswept_rows(network: ParsedNetwork, origin: Origin) -> ParsedNetwork:
    """Leave out the rows that a stopped sweep never reached. Zeros would be a perfect match."""
    s = network.s.reshape(len(network.s), -1)
    s = s[:, [not is_filler(trace) for trace in s.T]]
    if not s.size:
        return network
    as_before = np.diff(s, axis=0, prepend=np.nan) == 0
    is_repeated = as_before | np.roll(as_before, -1, axis=0)
    is_zero = np.abs(s) < np.where(is_repeated, FILLER_LEVEL, ZERO_LEVEL)
    unswept = _jumps(s, np.asarray(is_zero.all(axis=1)), _JUMP_TO_ZERO, lone_rows=True)
    if network.has_phase:  # Zeros also stand for 0 dB at 0°, and for R = X = 0.
        is_blank = (is_zero | (s == 1) | (s == -1)).all(axis=1)
        unswept |= _jumps(s, is_blank, _JUMP_TO_UNITY, lone_rows=False)
    has_value = np.asarray((np.abs(s) < _SCPI_NAN).any(axis=1))
    if has_value.any() and not has_value[-2:].any():
        unswept[np.flatnonzero(has_value)[-1] + 1 :] = True
    if not unswept.any() or unswept.all():
        return network
    first = int(np.argmax(unswept))
    origin.note(
        f"{unswept.sum()} of its {unswept.size} rows, from "
        f"{format_frequency(network.frequency_hz[first])}, hold only a filler, as when a sweep is "
        "stopped early. They are taken as never swept, and left out.",
        line=network.line(first),
    )
    return _pick(network, np.flatnonzero(~unswept))


def _jumps(
    s: Complexes, is_blank: NDArray[np.bool_], least: float, *, lone_rows: bool
) -> NDArray[np.bool_]:
    """Mark the runs of blank rows that the traces jump to, where true values would lead to them."""
    edges = np.diff(is_blank.astype(np.int8), prepend=0, append=0)
    starts, stops = np.flatnonzero(edges > 0), np.flatnonzero(edges < 0)
    if not starts.size:
        return is_blank.copy()
    # steps[k + 1] leads from row k - 1 to row k; it is NaN beyond either end.
    steps: Floats = np.pad(np.abs(np.diff(s, axis=0)).max(axis=1), 2, constant_values=np.nan)
    into, out_of = steps[starts + 1], steps[stops + 1]
    is_far = np.fmin(into, out_of) > least
    is_abrupt = np.fmin(into / steps[starts], out_of / steps[stops + 2]) > _ABRUPT_RATIO
    is_unswept = is_far & ((stops - starts > 1) | (lone_rows & is_abrupt))
    marked = is_blank.copy()
    marked[is_blank] = np.repeat(is_unswept, stops - starts)
    return marked


def _require_finite(network: ParsedNetwork, origin: Origin) -> None:
    finite = np.isfinite(network.s) & np.isfinite(network.frequency_hz)[:, None, None]
    if not finite.all():
        point = np.argmin(finite.all(axis=(1, 2)))
        raise origin.error(
            f"point {point + 1} has a value that is not a finite number (NaN or infinity).",
            "Measure again, or delete that point if you can do without it.",
            line=network.line(point),
        )
    usable = np.isfinite(network.z0_ohm) & (network.z0_ohm.real > 0)
    if not usable.all():
        z0_ohm = np.real_if_close(network.z0_ohm[~usable][0])
        raise origin.error(f"a reference impedance cannot be {z0_ohm:g} Ω.", EXPORT_AT_50)


def check_band(frequency_hz: Floats, lines: Integers | None, origin: Origin) -> None:
    """Refuse frequencies that cannot be, and note those that suggest a wrong unit."""
    low, high = np.argmin(frequency_hz), np.argmax(frequency_hz)
    low_hz, high_hz = frequency_hz[[low, high]]
    low_line, high_line = (None, None) if lines is None else lines[[low, high]].tolist()
    if low_hz < 0:
        cause = f"a frequency cannot be negative ({format_frequency(low_hz)})."
        raise origin.error(cause, "Save a sweep over frequency.", line=low_line)
    if high_hz > _HIGHEST_HZ:
        cause = f"no analyzer reaches {format_frequency(high_hz)}."
        raise origin.error(cause, _CHECK_UNIT, line=high_line)
    if high_hz and not _USUAL_TOP_HZ[0] <= high_hz <= _USUAL_TOP_HZ[1]:
        origin.note(f"it covers {format_band(low_hz, high_hz)}, which is unusual. {_CHECK_UNIT}")


def _check_magnitudes(network: ParsedNetwork, origin: Origin) -> None:
    size = np.abs(network.s)
    if size.max() > _LARGEST_S:
        point = np.argmax(size.max(axis=(1, 2)))
        cause = f"an S-parameter cannot be as large as {size.max():.3g}."
        raise origin.error(cause, _CHECK_FORM, line=network.line(point))
    if excess := _excess_reflection(network):
        origin.note(f"{excess.cause} {_CHECK_FORM}", line=excess.line)


def _excess_reflection(network: ParsedNetwork) -> _Excess | None:
    reflection = np.abs(network.s.diagonal(axis1=1, axis2=2))
    if is_transmission(network.trace) or reflection.max() <= _DOUBTFUL_REFLECTION:
        return None
    return _Excess(
        f"the reflection reaches {reflection.max():.3g}, and a passive one stays within 1.",
        network.line(np.argmax(reflection.max(axis=1))),
        float(np.median(reflection, axis=0).max()),
    )


def _require_signed_phase(network: ParsedNetwork, origin: Origin) -> None:
    """Refuse a trace that bounces off the real axis: some analyzers measure only |phase|."""
    stride = max(1, len(network.s) // _KINK_POINTS)
    height = np.abs(network.s[::stride, 0, 0].imag)
    if network.s.shape[1] > 1 or len(height) < 7 or np.ptp(np.sign(network.s.imag)) > 1:
        return
    point = int(np.argmin(height[3:-3])) + 3
    near, offsets = height[point - 3 : point + 4], np.arange(-3, 4)
    as_written, *unfolded = (
        np.abs(np.diff(near * np.sign(offsets - crossing), 2)).max() for crossing in (4, -0.5, 0.5)
    )
    if as_written > max(_LEAST_KINK, _KINK_RATIO * min(unfolded)):
        raise origin.error(
            "its phase or reactance has no sign: it turns back sharply at "
            f"{format_frequency(network.frequency_hz[point * stride])}, and should cross zero.",
            "Use an analyzer that measures the sign. Or delete those columns, and use the "
            "magnitudes with `vnactl wheeler --formula power`.",
            line=network.line(point * stride),
        )


def _rising(network: ParsedNetwork, origin: Origin) -> ParsedNetwork:
    steps_hz = np.diff(network.frequency_hz)
    if np.all(steps_hz >= 0):
        return network
    if np.all(steps_hz <= 0):
        origin.note("the frequencies fall, so the points are taken in reverse order.")
        return _pick(network, np.arange(steps_hz.size, -1, -1))
    point = np.argmax(steps_hz < 0) + 1
    before, after = (format_frequency(f, 10) for f in network.frequency_hz[point - 1 : point + 1])
    raise origin.error(
        f"the frequency falls from {before} to {after}.",
        "Keep one sweep in a file, in order of frequency.",
        line=network.line(point),
    )


def _without_repeats(network: ParsedNetwork, origin: Origin) -> ParsedNetwork:
    """Average the two readings where the segments of a sweep meet. Refuse other repeats."""
    repeats = np.flatnonzero(np.diff(network.frequency_hz) == 0) + 1
    if not repeats.size:
        return network
    points = network.frequency_hz.size
    apart = np.abs(network.s[repeats] - network.s[repeats - 1]).max(axis=(1, 2))
    apart[np.any(network.z0_ohm[repeats] != network.z0_ohm[repeats - 1], axis=1)] = np.inf
    worst = repeats[np.argmax(apart)]
    repeated = f"{format_frequency(network.frequency_hz[worst], 10)} is repeated"
    if repeats.size > max(1, points // 10) or repeats.size == points - 1:
        raise origin.error(
            f"{repeated}, and only {points - repeats.size} of the {points} frequencies differ.",
            "Save one sweep over frequency (not time or power), with enough digits.",
            line=network.line(worst),
        )
    if apart.max() > _REPEAT_TOLERANCE:
        cause = f"{repeated} with another value."
        raise origin.error(cause, "Delete the wrong row.", line=network.line(worst))
    origin.note(
        f"{repeated}. Readings at one frequency are averaged, "
        f"so {points} rows give {points - repeats.size} points.",
        line=network.line(worst),
    )
    firsts = np.delete(np.arange(points), repeats)
    mean = np.add.reduceat(network.s, firsts) / np.diff(firsts, append=points)[:, None, None]
    return replace(_pick(network, firsts), s=mean.astype(np.complex128))


def _pick(network: ParsedNetwork, points: Integers) -> ParsedNetwork:
    return replace(
        network,
        frequency_hz=network.frequency_hz[points],
        s=network.s[points],
        z0_ohm=network.z0_ohm[points],
        lines=None if network.lines is None else network.lines[points],
    )
