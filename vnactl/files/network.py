"""Users' network files: Touchstone, CITI and tables, read rightly or refused by name."""

from vnactl.files.networks.data import NetworkData
from vnactl.files.networks.grids import common_grid
from vnactl.files.networks.reading import (
    SUFFIXES,
    as_sweep,
    is_network_file,
    read_network,
    read_sweep,
)
from vnactl.files.networks.traces import reflection, transmission
from vnactl.files.networks.writing import to_network, touchstone_text

__all__ = [
    "SUFFIXES",
    "NetworkData",
    "as_sweep",
    "common_grid",
    "is_network_file",
    "read_network",
    "read_sweep",
    "reflection",
    "to_network",
    "touchstone_text",
    "transmission",
]
