"""From a table's text to the network that it states."""

import re
from dataclasses import replace

import numpy as np

from vnactl.errors import InputError
from vnactl.files.networks.cuts import check_last_number
from vnactl.files.networks.data import REFERENCE_OHM, Complexes, Stated
from vnactl.files.networks.envelope import line_at
from vnactl.files.networks.matrix import Trace, build_matrix
from vnactl.files.networks.origin import Origin, listing, quote
from vnactl.files.networks.tables.cells import Column, decimal_sign, read_cells
from vnactl.files.networks.tables.labels import Label, read_label
from vnactl.files.networks.tables.layout import NAME_COLUMNS, read_blocks
from vnactl.files.networks.tables.quantities import (
    Quantity,
    frequencies_hz,
    join_parts,
    reflection_of,
)
from vnactl.files.networks.traces import is_transmission

_STATED_REFERENCE = re.compile(
    r"\b(?:z_?0|z_?ref|(?:ref\w*\.?|system|port)[ _]impedance)(?: ?[(\[]\w+[)\]])?[ \t:=,;\"]+"
    r"(\d+(?:[.,]\d+)?)",
    re.IGNORECASE,
)
_HEAD_LENGTH = 2**13


def read_table(text: str, origin: Origin) -> Stated:
    """Read every block that shares the first one's frequencies."""
    blocks = list(read_blocks(text, origin))
    frequency, *columns = _quantities(blocks[0], origin)
    frequency_hz = frequencies_hz(frequency, origin)
    for block in blocks[1:]:
        other, *more = _quantities(block, origin)
        if np.array_equal(frequencies_hz(other, origin), frequency_hz):
            columns += more
        else:
            origin.note(
                "this block has other frequencies, and is not used.", line=block[0].lines[0]
            )
    _check_ending(text, blocks[-1], origin)
    z0_ohm = _reference(text, columns, frequency_hz.size)
    traces = _traces([c for c in columns if c.label.part != "reference"], z0_ohm, origin)
    if not traces:
        labels = listing([quote(column.label) for column in blocks[0]])
        cause = (
            f"the labels {labels} do not say which columns hold an S-parameter, or in what form."
        )
        raise origin.error(cause, NAME_COLUMNS, line=int(frequency.lines[0]) - 1)
    matrix = build_matrix(traces, origin)
    z0_ohm = np.broadcast_to(z0_ohm[:, None], matrix.s.shape[:2])
    return Stated(frequency_hz, matrix.s, z0_ohm, frequency.lines, matrix.has_phase, matrix.trace)


def _check_ending(text: str, block: list[Column], origin: Origin) -> None:
    """Look for a cut within the last number, if nothing follows it."""
    line = block[0].lines[-1]
    filled = [column for column in block if column.cells[-1]]
    is_last = filled and text.endswith(filled[-1].cells[-1]) and line_at(text, len(text)) == line
    if is_last and read_label(filled[-1].label).part:
        check_last_number(filled[-1].cells, line, origin)


def _quantities(block: list[Column], origin: Origin) -> list[Quantity]:
    """Read the columns whose labels are understood. The frequency comes first."""
    labelled = [
        (column, read_label(f"{column.label} {column.unit}") if any(column.cells) else Label())
        for column in block
    ]
    if unused := [quote(column.label) for column, label in labelled if not label.part]:
        origin.note(f"these columns are empty or not understood, and not used: {listing(unused)}.")
    known = [(column, label) for column, label in labelled if label.part]
    known.sort(key=lambda pair: pair[1].part != "frequency")
    if not known or known[0][1].part != "frequency":
        cause = "no column holds frequencies in one unit."
        raise origin.error(cause, NAME_COLUMNS, line=block[0].lines[0])
    decimal = decimal_sign([column for column, _ in known], origin)
    first, *others = (
        Quantity(column.label, label, read_cells(column, decimal, origin), np.array(column.lines))
        for column, label in known
    )
    for other in others:
        if other.label.part == "frequency" and not np.allclose(
            frequencies_hz(other, origin), frequencies_hz(first, origin), rtol=1e-5
        ):
            raise _two_columns(first, other, origin)
    return [first, *(other for other in others if other.label.part != "frequency")]


def _reference(text: str, columns: list[Quantity], points: int) -> Complexes:
    for column in columns:
        if column.label.part == "reference":
            return column.values.astype(np.complex128)
    stated = _STATED_REFERENCE.search(text, 0, _HEAD_LENGTH)
    return np.full(points, float(stated[1].replace(",", ".")) if stated else REFERENCE_OHM, complex)


def _traces(columns: list[Quantity], z0_ohm: Complexes, origin: Origin) -> dict[str, Trace]:
    traces: dict[str, Trace] = {}
    groups = _grouped(columns, origin)
    for name, is_impedance in sorted(groups):  # S-parameters come before their impedances.
        parts = groups[name, is_impedance]
        trace = join_parts(parts, origin)
        headings = listing([quote(column.heading) for column in parts.values()])
        if is_impedance and is_transmission(name) and name not in traces:
            cause = f"{headings}: the impedances of a network with several ports are not read."
            raise origin.error(cause, "Export S-parameters, or save it as Touchstone.")
        if trace is None or (is_impedance and (is_transmission(name) or not trace.has_phase)):
            origin.note(f"these columns make no S-parameter and are not used: {headings}.")
        elif not is_impedance:
            traces[name] = trace
        elif not ((name := name or "S11") in traces and traces[name].has_phase):
            origin.note(f"{headings} are taken as an impedance in ohms, and converted to {name}.")
            traces[name] = reflection_of(trace.values, z0_ohm)
    return traces


def _grouped(
    columns: list[Quantity], origin: Origin
) -> dict[tuple[str, bool], dict[str, Quantity]]:
    """Sort the columns by trace, then by part."""
    groups: dict[tuple[str, bool], dict[str, Quantity]] = {}
    left = Label()
    for column in columns:
        label = column.label
        # A bare `Phase` or `Imag` belongs to the column on its left.
        if label.part in ("phase", "imaginary") and not label.trace and left.part:
            is_impedance = label.is_impedance or left.is_impedance
            label = replace(label, trace=left.trace, is_impedance=is_impedance)
        parts = groups.setdefault((label.trace, label.is_impedance), {})
        earlier = parts.setdefault(label.part, column)
        same_unit = earlier.label.unit == label.unit
        if same_unit and not np.array_equal(earlier.values, column.values, equal_nan=True):
            raise _two_columns(earlier, column, origin)
        left = label
    return groups


def _two_columns(first: Quantity, second: Quantity, origin: Origin) -> InputError:
    return origin.error(
        f"{quote(first.heading)} and {quote(second.heading)} give one quantity, but differ.",
        "Keep one sweep in a file, or name each column's trace, as in 'S21 (dB)'.",
        line=int(second.lines[0]) - 1,
    )
