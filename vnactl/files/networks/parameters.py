"""From the numbers in a file to S-parameters, and from one reference impedance to 50 Ω."""

from contextlib import suppress

import numpy as np

from vnactl.files.networks.data import REFERENCE_OHM, Complexes, Floats, Integers
from vnactl.files.networks.origin import Origin

# For each port, 1 if the parameters take its current as given, and -1 if its voltage.
_DRIVES = {"z": [1], "y": [-1], "h": [1, -1], "g": [-1, 1]}
_FEWEST_SCALAR_POINTS = 10


def to_complex(
    first: Floats, second: Floats, form: str, lines: Integers, origin: Origin
) -> Complexes:
    """Join pairs in the form `ri`, `ma` or `db`, with angles in degrees. Axis 0 is frequency."""
    if form == "ri":
        return _joined(first, second)
    if form == "ma" and np.any(first < 0):
        where = np.argwhere(first < 0)[0]
        raise origin.error(
            f"a linear magnitude cannot be {first[tuple(where)]:g}.",
            "If the numbers are decibels, or real and imaginary parts, say so in the header.",
            line=int(lines[where[0]]),
        )
    if np.all(np.abs(second) < 3.15) and np.any(np.abs(np.diff(second, axis=0)) > 5):
        origin.note("the angles are read as degrees, but they wrap at ±3.14 as radians do.")
    magnitude = 10 ** (first / 20) if form == "db" else first
    angle = np.deg2rad(second)
    return _joined(magnitude * np.cos(angle), magnitude * np.sin(angle))


def lacks_phase(magnitude: Floats, angle: Floats) -> bool:
    """Whether the angles are the zeros that a scalar instrument writes to fill its columns."""
    enough = len(angle) >= _FEWEST_SCALAR_POINTS
    return enough and not angle.any() and bool(np.any(magnitude != magnitude[0]))


def to_scattering(matrices: Complexes, kind: str, unit_ohm: Complexes) -> Complexes:
    """Turn Z, Y, H or G parameters into S-parameters; NaN where there are none.

    Args:
        matrices: Shape (n_freq, n_port, n_port).
        kind: `z`, `y`, `h` or `g`.
        unit_ohm: What to normalise each port to, shape (n_freq, n_port); 1 if that is done.
    """
    ports = matrices.shape[1]
    drive = np.resize(_DRIVES[kind], ports)
    scale = unit_ohm ** (-drive / 2)
    normalised = scale[:, :, None] * matrices * scale[:, None, :]
    identity = np.eye(ports)
    s: Complexes = drive[:, None] * _solve(normalised + identity, normalised - identity)
    return s


def renormalised(s: Complexes, z0_ohm: Complexes, waves: str) -> Complexes:
    """Refer S-parameters to 50 Ω. It does not go by way of Z, which an open or a thru lacks."""
    # Each definition has a = k (V + Z I) and b = k (V - Z' I), and its own k and Z'.
    returning_ohm = z0_ohm.conj() if waves == "power" else z0_ohm
    k = {
        "power": 1 / np.sqrt(z0_ohm.real),
        "pseudo": np.sqrt(z0_ohm.real) / np.abs(z0_ohm),
        "traveling": 1 / np.sqrt(z0_ohm),
    }[waves]
    scale = (1 / (k * (z0_ohm + returning_ohm)))[:, :, None]
    identity = np.eye(s.shape[1])
    voltage = scale * (returning_ohm[:, :, None] * identity + z0_ohm[:, :, None] * s)
    current = scale * (identity - s)
    incident, reflected = voltage + REFERENCE_OHM * current, voltage - REFERENCE_OHM * current
    return _solve(incident.swapaxes(1, 2), reflected.swapaxes(1, 2)).swapaxes(1, 2)


def _joined(real: Floats, imaginary: Floats) -> Complexes:
    values = np.empty(real.shape, np.complex128)
    values.real, values.imag = real, imaginary
    return values


def _solve(left: Complexes, right: Complexes) -> Complexes:
    solution = np.full(right.shape, np.nan, np.complex128)
    determinant = np.linalg.det(left)
    regular = np.isfinite(determinant) & (determinant != 0)
    with suppress(np.linalg.LinAlgError):
        solution[regular] = np.linalg.solve(left[regular], right[regular])
    return solution
