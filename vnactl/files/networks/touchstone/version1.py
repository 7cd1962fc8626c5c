"""Touchstone 1, where only the file's name and the length of its rows tell the ports."""

import numpy as np

from vnactl.files.networks.checks import require_ports
from vnactl.files.networks.data import Floats, Integers
from vnactl.files.networks.numbers import Rows
from vnactl.files.networks.origin import Origin
from vnactl.files.networks.touchstone import records
from vnactl.files.networks.touchstone.sections import Section

_ONE_PATH_WIDTH = 5


def read_table(
    data: Section, form: str, named_ports: int | None, origin: Origin
) -> tuple[Floats, Integers]:
    """Return a row per frequency and its line.

    A row holds the frequency, then either a full matrix of pairs, row by row, or one magnitude.
    """
    if named_ports is not None:
        require_ports(named_ports, origin)
    every_row = records.read_numbers(data, origin)
    rows = records.without_noise(every_row, origin) if named_ports in (2, None) else every_row
    width = _width(rows, named_ports)
    table, lines = records.group(rows, width, origin)
    if rows is every_row:
        records.check_ending(data, rows, origin)
    ports = named_ports or records.ports_of_width(width)
    if ports is None:
        cause = f"{width} numbers per frequency fit no number of ports."
        remedy = "Name the file for its ports, such as .s1p or .s2p."
        raise origin.error(cause, remedy, line=int(lines[0]))
    table = _fitted(table, form, ports, int(lines[0]), origin)
    if table.shape[1] == 9:  # The format's one exception: S11 S21 S12 S22.
        table = table[:, [0, 1, 2, 5, 6, 3, 4, 7, 8]]
    return table, lines


def _width(rows: Rows, named_ports: int | None) -> int:
    """Take the name's word for the numbers per frequency, unless the rows agree on another."""
    found = records.first_width(rows)
    if named_ports is None:
        return found
    usual = int(np.bincount(rows.counts).argmax())
    if 2 * np.count_nonzero(rows.counts == usual) > rows.counts.size and named_ports <= 2:
        wraps = usual % 2 == 0 and records.ports_of_width(found) and found != rows.counts[0]
        if usual > 1 and not wraps:
            return usual
    agreed = rows.values.size >= 2 * found and rows.values.size % found == 0
    return found if agreed and records.ports_of_width(found) else 1 + 2 * named_ports**2


def _fitted(table: Floats, form: str, ports: int, line: int, origin: Origin) -> Floats:
    """Deal with rows that are longer or shorter than the file's name says."""
    width, wanted = table.shape[1], 1 + 2 * ports**2
    if width == wanted or (ports == 1 and width == 2 and form != "ri" and len(table) > 1):
        return table
    mismatch = f"a {ports}-port has {wanted} numbers per frequency, but this file has {width}"
    true_ports = records.ports_of_width(width)
    if width > wanted and (ports == 1 or true_ports is None):
        origin.note(f"{mismatch}. The extra columns are not used.", line=line)
        return table[:, :wanted]
    if ports == 2 and len(table) > 1 and width == _ONE_PATH_WIDTH:
        origin.note(f"{mismatch}. They are taken as S11 and S21.", line=line)
        zero = [-np.inf if form == "db" else 0.0, 0.0]
        return np.column_stack([table, np.tile(zero, (len(table), 2))])
    rename = f"If it is a {true_ports}-port, name it .s{true_ports}p. " if true_ports else ""
    raise origin.error(f"{mismatch}.", f"{rename}If it was cut short, save it again.", line=line)
