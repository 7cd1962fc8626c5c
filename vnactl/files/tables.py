"""S-parameters from tables: analyzers' CSV files, simulators' exports and spreadsheets.

`columns` and `cells` give labelled numbers. Here they are sorted by trace, with the help of what
the preamble says in a form that is recognised, and `forms` makes each trace from its columns.
"""

import re
from bisect import bisect
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vnactl.files.cells import Series, Table, differing, read_tables, unlabelled
from vnactl.files.columns import TextLine
from vnactl.files.forms import best_trace, fitting_reference_ohm
from vnactl.files.labels import ColumnLabel, Parameter, Quantity
from vnactl.files.sparameters import REFERENCE_OHM, UNNAMED, Complexes, Ports, TraceSet
from vnactl.files.text import EXPORT_AT_50, Origin, listing, natural_order, quote
from vnactl.files.validation import require_ports

_SUBJECT = "an S-parameter"
_NAME_COLUMNS = (
    "Save it as Touchstone, or name the columns in one row above the numbers, such as "
    "'Frequency (MHz), S11 real, S11 imag' or 'Frequency (MHz), S11 (dB), S11 (deg)'."
)
_WANTED = (Parameter.S, Parameter.Z, Parameter.Y, Parameter.UNNAMED, Parameter.REFERENCE)
_SECOND_PARTS = (Quantity.PHASE, Quantity.IMAGINARY)

# LibreVNA ends each line with a comma, and writes no units but `(linear)`.
_LIBREVNA = re.compile(r"Frequency,(?:[^,\n_]*+_[^,\n]*+,)++\n")
_LIBREVNA_UNITS = {"Frequency,": "Hz", "_Magnitude,": "dB", "Phase,": "deg"}

_PARAMETER_LINE = re.compile(
    r"\W*(s[- ]?parameters?|parameters?|meas\w*(?: mode)?|trace|result display)[\s\":=,;]+(.*)",
    re.I,
)
_REFERENCE_SETTING = re.compile(
    r"(?:^|(?<=[,;|\t(]))(?P<lead>[^,;|\t(]*?)"
    r"\b(?P<name>z_?[0o]|z_?ref|(?:ref\w*\.?|system|port)[ _]?imp(?:edance|\.)?(?: z_?0)?)"
    r"(?: ?[(\[](?P<bracket>\w+)[)\]])?[ \t:=,;\"]+(?P<value>\d+(?:[.,]\d+)?) ?(?P<unit>[^\W\d]*)",
    re.IGNORECASE,
)
_LEADS_TO_REFERENCE = re.compile(r"\W*|.*\b(ref\w*|system|port|to|with|at|for)\W*", re.IGNORECASE)
# A simulator's design variables, and the second reference of EZNEC's SWR.
_OTHER_SETTINGS = re.compile(r"\{|^\W*(parameters|variables|variation|alt)\b|\b[xy]0 ?=", re.I)
_OHM = ("ohm", "ohms", "ω")
_LONGEST_SETTING = 300
_PREAMBLE_LINES = 1000


def read_table(text: str, origin: Origin) -> TraceSet:
    """Read the traces of every block that shares the first one's frequencies.

    Args:
        text: The file's contents.
        origin: Takes the notices, and words the refusals.

    Raises:
        InputError: The table is damaged, or no set of its columns gives an S-parameter.
    """
    first, *others = read_tables(_with_known_units(text), origin, _WANTED, _SUBJECT, _NAME_COLUMNS)
    tables = [first]
    for table in others:
        if np.array_equal(table.frequency_hz, first.frequency_hz):
            tables.append(table)
        else:
            origin.note("this block has other frequencies, and is not used.", line=table.lines[0])
    unused = [heading for table in tables for heading in table.other_headings]
    columns = [column for table in tables for column in _named_by_preamble(table, unused)]
    stated_ohm = _stated_reference_ohm(columns, tables, origin)
    groups = _by_trace([c for c in columns if _suits(c.label, stated_ohm)], origin)
    if stated_ohm is None:
        z0_ohm = np.full(first.frequency_hz.size, _implied_reference_ohm(groups, origin), complex)
    else:
        z0_ohm = stated_ohm
    traces = {
        ports: trace
        for ports, group in groups.items()
        if (trace := best_trace(group, z0_ohm, origin, is_reflection=ports[0] == ports[1]))
    }
    if not traces:
        headings = [column.heading for column in columns] + unused
        raise unlabelled(headings, _SUBJECT, _NAME_COLUMNS, first.lines[0], origin)
    used = {column.heading for ports in traces for column in groups[ports]}
    used |= {column.heading for column in columns if column.label.parameter is Parameter.REFERENCE}
    if unused := unused + [column.heading for column in columns if column.heading not in used]:
        names = listing([quote(heading) for heading in unused])
        origin.note(f"these columns are empty or not understood, and not used: {names}.")
    references_ohm = {port: z0_ohm for ports in traces for port in ports}
    return TraceSet(first.frequency_hz, traces, references_ohm, first.lines)


def _with_known_units(text: str) -> str:
    """Add the units to the labels of a program that is known by its header."""
    header = _LIBREVNA.match(text)
    if header is None:
        return text
    labels = header[0]
    for label, unit in _LIBREVNA_UNITS.items():
        labels = labels.replace(label, f"{label[:-1]} ({unit}),")
    return labels + text[header.end() :]


def _settings(preamble: list[TextLine]) -> Iterator[TextLine]:
    return (line for line in preamble[-_PREAMBLE_LINES:] if len(line.text) <= _LONGEST_SETTING)


def _named_by_preamble(table: Table, unused: list[str]) -> Iterator[Series]:
    """Give the columns the traces that a line such as `!PARAMETER: ,S11 ,S22` names for them."""
    names: list[str] = []
    for line in _settings(table.preamble):
        if found := _PARAMETER_LINE.fullmatch(line.text):
            words = re.findall(r'[^\s,;"]+', found[2].lower())
            # Anritsu also lists what is no S-parameter, such as `b1/a1`.
            is_anritsu = line.text.lstrip('"').startswith("!PARAMETER:")
            if words and (is_anritsu or all(re.fullmatch(r"s[1-9]{2}", word) for word in words)):
                names = words
    for column in table.series:
        label = column.label
        if not names or label.ports or label.parameter is Parameter.REFERENCE:
            yield column
            continue
        number = 1 if len(names) == 1 else label.number or 0
        ports = re.fullmatch(r"s([1-9])([1-9])", "".join(names[number - 1 : number]))
        if ports and (label.parameter is Parameter.UNNAMED or ports[1] == ports[2]):
            yield replace(column, label=replace(label, ports=(ports[1], ports[2])))
        else:
            unused.append(column.heading)


def _stated_reference_ohm(
    columns: list[Series], tables: list[Table], origin: Origin
) -> Complexes | None:
    """Return the reference impedance that columns, the preamble or labels state, in that order."""
    parts: dict[Quantity | None, Series] = {}
    for column in columns:
        if column.label.parameter is Parameter.REFERENCE:
            if column.error:
                raise column.error
            earlier = parts.setdefault(column.label.quantity, column)
            if not np.allclose(earlier.values, column.values, equal_nan=True):
                raise differing(earlier, column, EXPORT_AT_50, origin)
    given = {quantity: column.values for quantity, column in parts.items()}
    if Quantity.REAL in given:
        return np.asarray(given[Quantity.REAL] + 1j * given.get(Quantity.IMAGINARY, 0), complex)
    if Quantity.MAGNITUDE in given:
        angle_rad = np.deg2rad(given.get(Quantity.PHASE, 0))
        return np.asarray(given[Quantity.MAGNITUDE] * np.exp(1j * angle_rad), complex)
    settings = (line for table in tables for line in _settings(table.preamble))
    values = {value for line in settings for value in _reference_settings(line, origin)}
    if len(values) > 1:
        stated = " and ".join(f"{value:g}" for value in sorted(values))
        raise origin.error(f"it states reference impedances of {stated} Ω.", EXPORT_AT_50)
    if not values:  # Beside columns that name none, `SWR(75)` is only an extra.
        ratios = (c for c in columns if c.label.parameter in (Parameter.S, Parameter.UNNAMED))
        own = {c.label.reference_ohm for c in ratios if c.label.quantity is not Quantity.PHASE}
        values = {value for value in own if value} if len(own) == 1 else set()
    return np.full(tables[0].frequency_hz.size, values.pop(), complex) if values else None


def _reference_settings(line: TextLine, origin: Origin) -> Iterator[float]:
    """Yield the value of each setting such as `Z0 = 75 ohm`. A length called z0 is none."""
    if _OTHER_SETTINGS.search(line.text):
        return
    for found in _REFERENCE_SETTING.finditer(line.text):
        unit = (found["unit"] or found["bracket"] or "").lower()
        value_ohm = float(found["value"].replace(",", "."))
        if unit and unit not in _OHM:
            continue
        may_be_length = found["name"] in ("z0", "z_0", "zo") and not unit and value_ohm != 75
        if _LEADS_TO_REFERENCE.fullmatch(found["lead"]) and not may_be_length:
            yield value_ohm
        elif value_ohm != REFERENCE_OHM:
            raise origin.error(
                f"{quote(found[0])} may or may not give the reference impedance.",
                f"If it does, write 'Z0 = {value_ohm:g} ohm' on a line of its own; "
                "if not, delete it.",
                line=line.number,
            )


def _suits(label: ColumnLabel, stated_ohm: Complexes | None) -> bool:
    """Whether a column is a part of a trace, at the table's reference impedance."""
    z0_ohm = REFERENCE_OHM if stated_ohm is None else stated_ohm[0]
    return label.parameter is not Parameter.REFERENCE and label.reference_ohm in (None, z0_ohm)


def _implied_reference_ohm(groups: dict[Ports, list[Series]], origin: Origin) -> float:
    reflections = [group for (i, j), group in sorted(groups.items()) if i == j]
    z0_ohm = fitting_reference_ohm(reflections[0]) if reflections else REFERENCE_OHM
    if z0_ohm != REFERENCE_OHM:
        origin.note(f"its impedances and reflections agree at a reference of {z0_ohm:g} Ω.")
    return z0_ohm


def _by_trace(columns: list[Series], origin: Origin) -> dict[Ports, list[Series]]:
    """Sort the columns by the S-parameter that they tell of."""
    numbers = _port_numbers([column.label.ports for column in columns], origin)
    keys: list[Ports | None] = [
        (numbers[ports[0]], numbers[ports[1]]) if (ports := column.label.ports) else None
        for column in columns
    ]
    named = set(filter(None, keys))
    reflections = [key for key in named if key[0] == key[1]]
    # `SWR`, `Return loss` or `R` is of the one reflection that the table names, or else of S11.
    implied = reflections[0] if len(reflections) == 1 else (1, 1)
    for index, column in enumerate(columns):
        if keys[index] is None and column.label.parameter is not Parameter.UNNAMED:
            keys[index] = implied
    # A bare `Magnitude` or `Re` is of that one too, unless that has two named parts already.
    likeliest = implied if implied in keys or len(named) != 1 else min(named)
    parts = {
        column.label.quantity in _SECOND_PARTS
        for key, column in zip(keys, columns, strict=True)
        if key == likeliest and column.label.ports
    }
    bare = likeliest if likeliest in keys and len(parts) < 2 else UNNAMED
    for index, column in enumerate(columns):
        if keys[index] is None and column.label.quantity not in _SECOND_PARTS:
            keys[index] = bare
    for quantity in _SECOND_PARTS:
        _pair_bare_columns(columns, keys, quantity, origin)
    groups: dict[Ports, list[Series]] = {}
    for key, column in zip(keys, columns, strict=True):
        groups.setdefault(key or bare, []).append(column)
    return _without_matrix_immittances(groups, origin)


def _port_numbers(named: list[tuple[str, str] | None], origin: Origin) -> dict[str, int]:
    """Give each port its own number, or, if the ports have names, its place in their order."""
    names = sorted({name for ports in named if ports for name in ports}, key=natural_order)
    require_ports(max(len(names), 1), origin)
    found = [re.fullmatch(r"(?:p|port)?_?([1-9]\d?)(?::1|\(1\)|_t1)?", name) for name in names]
    numbers = [int(match[1]) for match in found if match]
    if len(set(numbers)) == len(names):
        return dict(zip(names, numbers, strict=True))
    if len(names) > 1:
        origin.note(f"its ports {listing([*map(quote, names)])} are numbered from 1 in that order.")
    return {name: number for number, name in enumerate(names, 1)}


def _pair_bare_columns(
    columns: list[Series], keys: list[Ports | None], quantity: Quantity, origin: Origin
) -> None:
    """Find the trace of each bare `Phase` or `Imag`, among those that lack one."""
    bare = [n for n, c in enumerate(columns) if c.label.quantity is quantity and not keys[n]]
    served = {
        key
        for key, column in zip(keys, columns, strict=True)
        if column.label.quantity is quantity and column.label.parameter is not Parameter.Z
    }
    partners = [
        (index, key)
        for index, (key, column) in enumerate(zip(keys, columns, strict=True))
        if key not in served
        and key is not None
        and column.label.quantity not in _SECOND_PARTS
        and (column.label.quantity is Quantity.REAL) == (quantity is Quantity.IMAGINARY)
    ]
    lacking = list(dict.fromkeys(key for _, key in partners))
    for place, index in enumerate(bare):
        on_left = bisect(partners, index, key=lambda partner: partner[0])
        if len(lacking) in (1, len(bare)):
            keys[index] = lacking[min(place, len(lacking) - 1)]
        elif on_left:
            left, keys[index] = partners[on_left - 1]
            one, other = columns[index].heading, columns[left].heading
            origin.note(f"{quote(one)} names no trace; it is taken to go with {quote(other)}.")


def _without_matrix_immittances(
    groups: dict[Ports, list[Series]], origin: Origin
) -> dict[Ports, list[Series]]:
    """Leave out the Z and Y matrices of several ports. Their Z11 is not the input impedance."""
    paths = [column for (i, j), group in groups.items() if i != j for column in group]
    if not paths:
        return groups
    immittances = (Parameter.Z, Parameter.Y)
    kept = {
        ports: [
            column
            for column in group
            if column.label.parameter not in immittances
            or (
                ports[0] == ports[1]
                and not re.search(r"(?i)[zy]t?\W?\d|[zy]t?\(\w+,", column.heading)
            )
        ]
        for ports, group in groups.items()
    }
    if not any(kept.values()):
        headings = listing([quote(column.heading) for column in paths])
        cause = f"{headings}: the impedances of a network with several ports are not read."
        raise origin.error(cause, "Export S-parameters, or save it as Touchstone.")
    return {ports: group for ports, group in kept.items() if group}
