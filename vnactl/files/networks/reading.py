"""Read a network file."""

import warnings
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from vnactl.errors import InputError
from vnactl.files.networks.data import NetworkData
from vnactl.files.networks.writing import to_network
from vnactl.files.text import read_text
from vnactl.limits import MAX_FILE_BYTES, MAX_PORTS

if TYPE_CHECKING:
    import skrf

SUFFIXES = frozenset(
    {".ts", ".snp", ".csv", ".tsv", ".txt", ".dat", ".prn", ".cti", ".citi"}
    | {f".{kind}{ports}p" for kind in "syz" for ports in range(1, MAX_PORTS + 1)}
)


def is_network_file(path: str | PathLike[str]) -> bool:
    """Whether a name is that of a network file, and not a hidden, lock or system file."""
    file = Path(path)
    return file.suffix.lower() in SUFFIXES and not file.name.startswith((".", "~$"))


def read_sweep(path: str | PathLike[str], *, allow_magnitude_only: bool = False) -> NetworkData:
    """Read a file's S-parameters, referred to 50 Ω."""
    lines = read_text(Path(path), max_bytes=MAX_FILE_BYTES).upper().splitlines()
    options = next((line[1:].split() for line in lines if line.startswith("#")), [])
    if options[1:4] != ["S", "RI", "R"] or float(options[4]) != 50:
        raise InputError(f"{path} is not a 50 ohm Touchstone file in RI format.")
    unit_hz = {"HZ": 1, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9}[options[0]]
    ports = int(Path(path).suffix[2:-1])
    words = " ".join(line.partition("!")[0].partition("#")[0] for line in lines).split()
    table = np.array(words, dtype=float).reshape(-1, 1 + 2 * ports**2)
    s = (table[:, 1::2] + 1j * table[:, 2::2]).reshape(-1, ports, ports)
    return NetworkData(table[:, 0] * unit_hz, s.transpose(0, 2, 1) if ports == 2 else s, str(path))


def as_sweep(
    given: "str | PathLike[str] | skrf.Network", *, allow_magnitude_only: bool = False
) -> NetworkData:
    """Take a file or a scikit-rf network."""
    if isinstance(given, str | PathLike):
        return read_sweep(given, allow_magnitude_only=allow_magnitude_only)
    network = given.copy()
    network.renormalize(50)
    return NetworkData(network.f, network.s, network.name or "network")


def read_network(path: str | PathLike[str]) -> "skrf.Network":
    """Read a file as a scikit-rf network."""
    data = read_sweep(path)
    for notice in data.notices:
        warnings.warn(notice, stacklevel=2)
    return to_network(data.frequency_hz, data.s, Path(path).stem)
