"""From a Touchstone file's text to the network that it states."""

import re
from math import isqrt

import numpy as np

from vnactl.files.networks.data import Complexes, Stated
from vnactl.files.networks.origin import Origin
from vnactl.files.networks.parameters import lacks_phase, to_complex, to_scattering
from vnactl.files.networks.touchstone import comments, records, version1, version2
from vnactl.files.networks.touchstone.sections import Sections, split_sections

_EXPORT_S = "Export single-ended S-parameters."


def ports_in_name(suffix: str) -> int | None:
    """Return the number in a suffix such as `.s2p`."""
    found = re.fullmatch(r"\.[syzhg]([0-9]{1,4})p", suffix.lower())
    return int(found[1]) if found else None


def read_touchstone(text: str, named_ports: int | None, origin: Origin) -> Stated:
    """Read either version. `named_ports` is what the file's name says."""
    sections = split_sections(text, origin)
    options = sections.options
    if sections.keywords:
        table, lines = version2.read_table(sections, origin)
    else:
        table, lines = version1.read_table(sections.data, options.form, named_ports, origin)
    first = table[:, 1::2]
    has_angles = table.shape[1] > 2
    second = table[:, 2::2] if has_angles else np.zeros_like(first)
    points, ports = len(table), isqrt(first.shape[1])
    values = to_complex(first, second, options.form, lines, origin).reshape(points, ports, ports)
    from_comments = comments.port_impedances(text, points, ports, origin)
    z0_ohm = _reference(sections, points, ports, origin) if from_comments is None else from_comments
    has_phase = has_angles and (options.form == "ri" or not lacks_phase(first, second))
    if options.parameter != "s":
        values = _converted(values, z0_ohm, sections, has_phase, origin)
    if "mixed mode order" in sections.keywords:
        values = version2.single_ended(
            values, z0_ohm, sections.keywords["mixed mode order"], origin
        )
    trace = comments.named_trace(text, origin)
    is_stated_as_power = from_comments is None and options.parameter == "s"
    return Stated(
        frequency_hz=table[:, 0] * options.unit_hz,
        s=values,
        z0_ohm=z0_ohm,
        lines=lines,
        has_phase=has_phase,
        trace=trace if ports == 1 else "S11",
        waves="power" if is_stated_as_power else comments.wave_definition(text),
    )


def _reference(sections: Sections, points: int, ports: int, origin: Origin) -> Complexes:
    given = np.array(sections.options.reference_ohm, np.complex128)
    keyword = sections.keywords.get("reference")
    if keyword:
        given = records.read_numbers(keyword, origin).values.astype(np.complex128)
    if given.size not in (1, ports):
        raise origin.error(
            f"it gives {given.size} reference impedances for a {ports}-port.",
            "Give one for each port.",
            line=keyword.line if keyword else None,
        )
    return np.broadcast_to(given, (points, ports))


def _converted(
    values: Complexes, z0_ohm: Complexes, sections: Sections, has_phase: bool, origin: Origin
) -> Complexes:
    kind = sections.options.parameter
    name = f"{kind.upper()}-parameters"
    if kind in "hg" and values.shape[1] != 2:
        raise origin.error(f"{name} exist only for a 2-port.", _EXPORT_S)
    if "mixed mode order" in sections.keywords or not has_phase:
        raise origin.error(f"{name} in mixed mode or without phase are not read.", _EXPORT_S)
    if sections.keywords:
        origin.note(f"its {name}, in ohms and siemens, are converted to S-parameters.")
        return to_scattering(values, kind, z0_ohm)
    origin.note(
        f"its {name} are converted to S-parameters. As Touchstone 1 lays down, they are taken as "
        f"normalised to {z0_ohm[0, 0].real:g} Ω; if they are not, write 'R 1' on the option line."
    )
    return to_scattering(values, kind, np.ones(z0_ohm.shape, np.complex128))
