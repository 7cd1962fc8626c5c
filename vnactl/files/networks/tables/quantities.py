"""Turn a table's labelled numbers into frequencies and traces. No unit is guessed in silence."""

from dataclasses import dataclass

import numpy as np

from vnactl.files.networks.data import UNITS_HZ, Complexes, Floats, Integers
from vnactl.files.networks.matrix import Trace
from vnactl.files.networks.origin import Origin, quote
from vnactl.files.networks.parameters import lacks_phase, to_complex
from vnactl.files.networks.tables.labels import Label

_SIZES = ("db", "linear", "magnitude", "loss", "swr")
_SURELY_HZ = 1e6
_LARGEST_LINEAR = 1.5


@dataclass(frozen=True, eq=False)
class Quantity:
    """A column that was understood."""

    heading: str
    label: Label
    values: Floats
    lines: Integers


def frequencies_hz(column: Quantity, origin: Origin) -> Floats:
    """Return a frequency column in hertz."""
    if column.label.unit:
        return column.values * UNITS_HZ[column.label.unit]
    if np.all(column.values < _SURELY_HZ):
        raise origin.error(
            f"{quote(column.heading)} has no unit, and {column.values[0]:g} could be in any.",
            "Add the unit to the label, as in 'Frequency (MHz)'.",
            line=int(column.lines[0]),
        )
    origin.note(f"{quote(column.heading)} has no unit; hertz is taken.")
    return column.values


def join_parts(parts: dict[str, Quantity], origin: Origin) -> Trace | None:
    """Return the trace that columns give together, or None if they give too little."""
    if "real" in parts and "imaginary" in parts:
        real = parts["real"]
        return Trace(to_complex(real.values, parts["imaginary"].values, "ri", real.lines, origin))
    size = next((parts[name] for name in _SIZES if name in parts), None)
    if size is None:
        return None
    first, form = _size(size, origin)
    has_phase = "phase" in parts and not lacks_phase(first, parts["phase"].values)
    angle = _degrees(parts["phase"], origin) if has_phase else np.zeros_like(first)
    return Trace(to_complex(first, angle, form, size.lines, origin), has_phase)


def reflection_of(impedance_ohm: Complexes, z0_ohm: Complexes) -> Trace:
    """Return the reflection of an impedance."""
    return Trace((impedance_ohm - z0_ohm) / (impedance_ohm + z0_ohm))


def _size(column: Quantity, origin: Origin) -> tuple[Floats, str]:
    """Return magnitudes, and `ma` or `db` for their scale."""
    values, part, heading = column.values, column.label.part, quote(column.heading)
    if part == "swr":
        if np.any(low := values < 1):
            cause = f"a standing-wave ratio cannot be {values[low][0]:g}."
            raise origin.error(cause, "Save S11 itself.", line=int(column.lines[low][0]))
        return 1 - 2 / (values + 1), "ma"
    if part == "loss":  # People write a loss with either sign.
        return (-values if np.median(values) > 0 else values), "db"
    if part != "magnitude" or column.label.is_impedance:
        return values, "db" if part == "db" else "ma"
    if np.median(values) < 0:
        origin.note(f"{heading} has no unit; it is negative, so decibels are taken.")
        return values, "db"
    if np.any((values < 0) | (values > _LARGEST_LINEAR)):
        raise origin.error(
            f"{heading} does not say what its numbers are.",
            "Add '(dB)', '(linear)', 'real', 'imag' or 'return loss' to the label.",
            line=int(column.lines[0]),
        )
    origin.note(f"{heading} has no unit; a linear magnitude is taken.")
    return values, "ma"


def _degrees(column: Quantity, origin: Origin) -> Floats:
    if column.label.unit == "rad":
        return np.rad2deg(column.values)
    if column.label.unit != "deg":
        if np.all(np.abs(column.values) <= 2 * np.pi):
            raise origin.error(
                f"{quote(column.heading)} could be in degrees or radians.",
                "Add '(deg)' or '(rad)' to the label.",
                line=int(column.lines[0]),
            )
        origin.note(f"{quote(column.heading)} has no unit; degrees are taken.")
    return column.values
