"""Read a network file of any kind, or take a scikit-rf network."""

import warnings
from itertools import takewhile
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from vnactl.errors import InputError
from vnactl.files.networks.checks import checked, require_credible_reflection
from vnactl.files.networks.citi import is_citi, read_citi
from vnactl.files.networks.data import REFERENCE_OHM, Complexes, NetworkData, Stated
from vnactl.files.networks.envelope import read_contents
from vnactl.files.networks.origin import EXPORT_AT_50, Origin
from vnactl.files.networks.parameters import renormalised
from vnactl.files.networks.tables import has_header, read_table
from vnactl.files.networks.touchstone import is_touchstone, ports_in_name, read_touchstone
from vnactl.files.networks.traces import is_placeholder, is_transmission
from vnactl.files.networks.writing import to_network
from vnactl.limits import MAX_PORTS

if TYPE_CHECKING:
    import skrf

_HEAD_LETTERS = 4000
SUFFIXES = frozenset(
    {".ts", ".snp", ".csv", ".tsv", ".txt", ".dat", ".prn", ".cti", ".citi", ".h2p", ".g2p"}
    | {f".{kind}{ports}p" for kind in "syz" for ports in range(1, MAX_PORTS + 1)}
)


def is_network_file(path: str | PathLike[str]) -> bool:
    """Whether a name is that of a network file, and not a hidden, lock or system file."""
    file = Path(path)
    return file.suffix.lower() in SUFFIXES and not file.name.startswith((".", "~$"))


def read_network(path: str | PathLike[str]) -> "skrf.Network":
    """Read a Touchstone, CITI or CSV file, in its own reference impedance.

    What the user should hear about the reading is given as warnings.

    Raises:
        InputError: The file is damaged, in doubt, past a limit, or holds no phase.
    """
    origin = Origin(str(path))
    stated = _read(Path(path), origin)
    _require_phase(stated, origin)
    if is_transmission(stated.trace):
        origin.note(f"its one trace is {stated.trace}, a transmission; it is given as a 1-port.")
    for notice in origin.notices:
        warnings.warn(notice, stacklevel=2)
    name = Path(path).stem
    network = to_network(
        stated.frequency_hz, stated.s, name, z0_ohm=stated.z0_ohm, waves=stated.waves
    )
    network.comments = origin.comments
    return network


def read_sweep(path: str | PathLike[str], *, allow_magnitude_only: bool = False) -> NetworkData:
    """Read a file's S-parameters, referred to 50 Ω."""
    origin = Origin(str(path))
    stated = _read(Path(path), origin)
    if not allow_magnitude_only:
        _require_phase(stated, origin)
    if not stated.has_phase:
        origin.note("it holds magnitudes only, with no phase.")
    return _sweep(stated, origin)


def as_sweep(
    given: "str | PathLike[str] | skrf.Network", *, allow_magnitude_only: bool = False
) -> NetworkData:
    """Take a file or a scikit-rf network, with the same checks. A network is left unchanged."""
    if isinstance(given, str | PathLike):
        return read_sweep(given, allow_magnitude_only=allow_magnitude_only)
    import skrf

    if not isinstance(given, skrf.Network):
        cause = f"A sweep cannot be taken from a value of type {type(given).__name__}."
        raise InputError(cause, remedy="Give a file's path or a skrf.Network.")
    origin = Origin(given.name or "network")
    frequency_hz = np.array(given.f, np.float64)
    if not frequency_hz.size or len(given.s) != frequency_hz.size:
        raise origin.error("it lacks frequencies for its data.", "Give the network a frequency.")
    s, z0_ohm = np.array(given.s, np.complex128), np.array(given.z0, np.complex128)
    return _sweep(checked(Stated(frequency_hz, s, z0_ohm, None, waves=given.s_def), origin), origin)


def _read(path: Path, origin: Origin) -> Stated:
    """Choose the reader by what the file holds; its name only settles doubts."""
    text = read_contents(path, origin)
    opening = takewhile(lambda line: line.startswith("!"), text[:_HEAD_LETTERS].split("\n"))
    origin.comments = "\n".join(line[1:].strip() for line in opening)
    if text.startswith("# Calibration data for NanoVNA-Saver"):
        raise origin.error(
            "it is a NanoVNA-Saver calibration, which holds raw standards and no network.",
            "Apply it in NanoVNA-Saver, and save the corrected sweep as Touchstone.",
        )
    named_ports = ports_in_name(path.suffix)
    is_named_touchstone = named_ports is not None or path.suffix.lower() in (".ts", ".snp")
    with np.errstate(all="ignore"):  # What overflows is refused as not finite.
        if is_citi(text):
            stated = read_citi(text, origin)
        elif is_touchstone(text) or (is_named_touchstone and not has_header(text)):
            stated = read_touchstone(text, named_ports, origin)
        else:
            stated = read_table(text, origin)
        return checked(stated, origin)


def _require_phase(stated: Stated, origin: Origin) -> None:
    if not stated.has_phase:
        raise origin.error(
            "it holds magnitudes only, with no phase.",
            "Save the sweep as Touchstone (.s1p or .s2p), which keeps the phase. "
            "Magnitudes serve only 'vnactl wheeler --formula power'.",
        )


def _sweep(stated: Stated, origin: Origin) -> NetworkData:
    require_credible_reflection(stated, origin)
    s = stated.s if np.all(stated.z0_ohm == REFERENCE_OHM) else _at_50_ohm(stated, origin)
    notices = tuple(origin.notices)
    return NetworkData(stated.frequency_hz, s, origin.name, notices, stated.has_phase, stated.trace)


def _at_50_ohm(stated: Stated, origin: Origin) -> Complexes:
    values = np.unique(stated.z0_ohm)
    is_plain = values.size == 1 and not values.imag.any()
    reference = f"{values[0].real:g} Ω" if is_plain else "its ports' own impedances"
    if not stated.has_phase or is_transmission(stated.trace):
        cause = f"it is referred to {reference}, and holds too little to be renormalised."
        raise origin.error(cause, EXPORT_AT_50)
    ports = stated.s.shape[1]
    # A one-path analyzer's fillers must neither enter the result nor come out as readings.
    undriven = [
        port
        for port in range(ports)
        if ports > 1
        and all(is_placeholder(trace) for trace in stated.s[:, :, port].T)
        and np.all(stated.s[:, :, port] == stated.s[:, :1, port])
    ]
    measured = stated.s.copy()
    measured[:, :, undriven] = 0
    with np.errstate(all="ignore"):
        s = renormalised(measured, stated.z0_ohm, stated.waves)
    s[:, :, undriven] = stated.s[:, :, undriven]
    if not np.isfinite(s).all():
        raise origin.error(f"it cannot be renormalised from {reference}.", EXPORT_AT_50)
    matched = " Ports that were not driven are taken as matched." if undriven else ""
    origin.note(f"it is renormalised from {reference} to {REFERENCE_OHM:g} Ω.{matched}")
    return s
