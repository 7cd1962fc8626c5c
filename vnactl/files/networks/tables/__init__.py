"""Tables with named columns: analyzers' CSV files, simulators' exports and spreadsheets."""

from vnactl.files.networks.tables.header import has_header
from vnactl.files.networks.tables.reader import read_table

__all__ = ["has_header", "read_table"]
