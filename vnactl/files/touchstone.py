"""Read Touchstone 1 and 2, as specified and as instruments write them; write Touchstone 1."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from math import isqrt

import numpy as np
from numpy.typing import ArrayLike
from pydantic_core import to_json

from vnactl.files.numbers import (
    EVIDENCE_ROWS,
    NUMBER,
    NumberRows,
    check_last_number,
    is_number,
    read_rows,
    to_float,
)
from vnactl.files.sparameters import (
    REFERENCE_OHM,
    UNITS_HZ,
    Complexes,
    Floats,
    Integers,
    ParsedNetwork,
    as_matrices,
    lacks_phase,
    to_complex,
    to_scattering,
)
from vnactl.files.text import (
    CHECK_FILE,
    EXPORT_AT_50,
    MEND_LINE,
    SAVE_AGAIN,
    Origin,
    line_at,
    quote,
)
from vnactl.files.validation import require_points, require_ports

# --- The option line, such as `# GHz S MA R 50`.

_WRITE_OPTIONS = (
    "Give the unit, parameter, format (RI, MA or DB) and impedance, as in '# MHz S RI R 50'."
)

_FIELDS = {
    **dict.fromkeys(UNITS_HZ, "unit"),
    **dict.fromkeys("syzhg", "parameter"),
    **dict.fromkeys(("ri", "ma", "db"), "format"),
}
_DEFAULTS = {"unit": "GHz", "parameter": "S", "format": "MA"}
_OTHER_AXES = {"s", "ms", "us", "ns", "sec", "dbm"}
_COMPLEX = rf"\(?({NUMBER})(?:(?=[+-])({NUMBER})j)?\)?"
_REFERENCE = re.compile(rf"(?<!\S)r[ \t=]*((?:{_COMPLEX}(?:\s+|$|(?=ohm|ω)))+)(?:ohms?|ω)?")
_LABEL = re.compile(r"r|r?(freq\w*|(re|im|db|mag|ang)?:?s?\d\d\w*)")
_LONGEST = 1000
_MARK = re.compile(r"^[ \t]*(?:\[version\]|#(.*))", re.IGNORECASE | re.MULTILINE)
_HEAD_LENGTH = 2**20
_MOST_REMARKS = 1000


@dataclass(frozen=True)
class _Options:
    """What the option line says, in lower case."""

    unit_hz: float
    parameter: str
    form: str
    reference_ohm: tuple[complex, ...]


def is_touchstone(text: str) -> bool:
    """Whether an option line or a version keyword comes early in the text."""
    marks = islice(_MARK.finditer(text, 0, _HEAD_LENGTH), _MOST_REMARKS)
    return any(mark[1] is None or _is_option_line(mark[1]) for mark in marks)


def _is_option_line(text: str) -> bool:
    """Whether the text after a `#` gives options, and is not a remark or a row of labels."""
    words = _words(text.partition("!")[0])
    known = [word for word in words if word in _FIELDS or word == "r"]
    if len(known) >= 3 and words[0] in {*known, *_OTHER_AXES}:
        return True
    return bool(known) and all(word in known or re.match(r"r?=?\d", word) for word in words)


def _read_options(text: str, line: int, origin: Origin) -> _Options:
    """Read the text after the `#`. Its fields may come in any order."""
    text = " ".join(_words(text))
    reference = _REFERENCE.search(text)
    words = _REFERENCE.sub(" ", text, count=1).split()
    if len(words) > 1 and words[0] in _OTHER_AXES and "s" in words[1:]:
        raise origin.error(
            f"the first column is in {quote(words[0])}: this is not a sweep over frequency.",
            "Set the analyzer to a frequency sweep (not CW time or power), and save it again.",
            line=line,
        )
    given = _fields(words, line, origin)
    if missing := [
        f"{name} ({_DEFAULTS[name]})" for name in ("unit", "format") if name not in given
    ]:
        origin.note(
            f"the option line leaves the {' and '.join(missing)} to the default.", line=line
        )
    if labels := [word for word in words if word not in _FIELDS]:
        taken = "" if reference else f", and {REFERENCE_OHM:g} Ω is taken as the reference"
        origin.note(f"{quote(' '.join(labels))} on the option line is skipped{taken}.", line=line)
    unit, parameter, form = (given.get(name, value).lower() for name, value in _DEFAULTS.items())
    impedances = tuple(
        complex(to_float(real), to_float(imaginary or "0"))
        for real, imaginary in re.findall(_COMPLEX, reference[1] if reference else "")
    )
    return _Options(UNITS_HZ[unit], parameter, form, impedances or (REFERENCE_OHM,))


def _words(text: str) -> list[str]:
    text = re.sub(r"(?<=\d),(?=\d)", ".", text[:_LONGEST].lower())
    return re.sub(r'[,;"]', " ", text).split()


def _fields(words: list[str], line: int, origin: Origin) -> dict[str, str]:
    given: dict[str, str] = {}
    for word in words:
        if word in _FIELDS:
            understood = given.setdefault(_FIELDS[word], word) == word
        else:
            understood = _LABEL.fullmatch(word) is not None
        if not understood:
            cause = f"{quote(word)} on the option line is unknown or out of place."
            raise origin.error(cause, _WRITE_OPTIONS, line=line)
    return given


# --- A file's parts: comments, the option line, keywords and data.

_KEYWORDS = {
    "version",
    "number of ports",
    "two port data order",
    "number of frequencies",
    "number of noise frequencies",
    "reference",
    "matrix format",
    "mixed mode order",
    "network data",
    "noise data",
    "end",
}
_MOST_MARKS = 10_000
_COMMENT = re.compile(r"![^\n]*")
_INFORMATION = re.compile(r"\[begin information\].*?(\[end information\]|\Z)", re.I | re.DOTALL)
_FILLED_LINE = re.compile(r"\S[^\n]*")


@dataclass(frozen=True)
class _Section:
    """The text that follows a keyword or the option line, and the line that it starts on."""

    text: str
    line: int

    def line_at(self, offset: int) -> int:
        """Return the number of the file's line that holds an offset into the text."""
        return self.line + self.text.count("\n", 0, offset)


@dataclass(frozen=True)
class _Sections:
    """A file without its comments. Keywords are in lower case, with spaces for hyphens."""

    options: _Options
    keywords: dict[str, _Section]
    data: _Section


def _split_sections(text: str, origin: Origin) -> _Sections:
    """Find the options, the keywords and the network data."""
    # Comments and options are mostly on top, so the bulk of the text need not be searched.
    bulk = text.find("\n", max(text.rfind("!"), text.rfind("#"), 0)) + 1 or len(text)
    head, options = _take_options(_COMMENT.sub(" ", text[:bulk]), origin)
    bare = text.replace(text[:bulk], head, 1)
    if "[" in bare:
        bare = _INFORMATION.sub(lambda block: "\n" * block[0].count("\n"), bare)
    marks = list(_marks(bare, "[", origin))
    ends = [*(start for start, _, _ in marks), len(bare)]
    opening = _Section(bare[: ends[0]], 1)
    keywords: dict[str, _Section] = {}
    for (start, _, line), end in zip(marks, ends[1:], strict=True):
        written, bracket, rest = bare[start + 1 : end].partition("]")
        name = " ".join(re.split(r"[\s_-]+", written[:80].strip().lower()))
        if not bracket or name not in _KEYWORDS or name in keywords:
            fault = "repeated" if name in keywords else "unknown"
            raise origin.error(f"the keyword {quote(written)} is {fault}.", MEND_LINE, line=line)
        keywords[name] = _Section(rest, line)
    if not keywords:
        return _Sections(options, keywords, _without_titles(opening, origin))
    if "network data" not in keywords:
        raise origin.error("it has keywords, but no [Network Data].", SAVE_AGAIN)
    for outside in (_without_titles(opening, origin), keywords.get("end", _Section("", 0))):
        if stray := _FILLED_LINE.search(outside.text):
            line = outside.line_at(stray.start())
            raise origin.error(
                f"{quote(stray[0])} is outside [Network Data].", MEND_LINE, line=line
            )
    return _Sections(options, keywords, keywords["network data"])


def _marks(text: str, sign: str, origin: Origin) -> Iterator[tuple[int, int, int]]:
    """Yield the offset of `sign`, the line's end and its number, for lines that start with it."""
    line, end = 1, 0
    for _ in range(_MOST_MARKS):
        start = text.find(sign, end)
        if start < 0:
            return
        line += text.count("\n", end, start)
        end = text.find("\n", start)
        end = len(text) if end < 0 else end
        if not text[text.rfind("\n", 0, start) + 1 : start].strip():
            yield start, end, line
    raise origin.error(f"more lines hold {sign!r} than the limit of {_MOST_MARKS:,}.", CHECK_FILE)


def _take_options(text: str, origin: Origin) -> tuple[str, _Options]:
    """Read the option line, and blank it and any remarks that start with `#`."""
    marks = list(_marks(text, "#", origin))
    if not marks:
        cause = "it has no option line, so its unit and format are unknown."
        raise origin.error(cause, f"Add one above the data. {_WRITE_OPTIONS}")
    candidates = [(text[start + 1 : end], line) for start, end, line in marks]
    first, *others = [pair for pair in candidates if _is_option_line(pair[0])] or candidates[:1]
    options = _read_options(*first, origin)
    for other, line in others:
        if _read_options(other, line, origin) != options:
            cause = f"this option line contradicts the one on line {first[1]}."
            raise origin.error(cause, "Keep one sweep and one option line in a file.", line=line)
    for remark, line in candidates:
        if line > first[1] and not _is_option_line(remark):
            origin.note("lines that start with '#' are skipped as remarks.", line=line)
            break
    starts = [0, *(end for _, end, _ in marks)]
    ends = [*(start for start, _, _ in marks), len(text)]
    return "".join(text[start:end] for start, end in zip(starts, ends, strict=True)), options


def _without_titles(section: _Section, origin: Origin) -> _Section:
    """Skip titles and column labels above the data that lack their `!`."""
    start = len(section.text)
    for count, filled in enumerate(_FILLED_LINE.finditer(section.text)):
        words = re.split(r"[\s,;]+", filled[0][:200].strip())
        is_title = filled[0][0].isalpha() and not is_number(words[0])
        if not is_title or 2 * sum(map(is_number, words)) > len(words) or count > _MOST_MARKS:
            start = filled.start()
            break
    title = _FILLED_LINE.search(section.text, 0, start)
    if title is None:
        return section
    notice = f"the text above the data, from {quote(title[0])}, is skipped."
    origin.note(notice, line=section.line_at(title.start()))
    return _Section(section.text[start:], section.line_at(start))


# --- From the parts to the network.

_EXPORT_S = "Export single-ended S-parameters."


def ports_in_name(suffix: str) -> int | None:
    """Return the number in a suffix such as `.s2p`."""
    found = re.fullmatch(r"\.[syzhg]([0-9]{1,4})p", suffix.lower())
    return int(found[1]) if found else None


def read_touchstone(text: str, named_ports: int | None, origin: Origin) -> ParsedNetwork:
    """Read either version, in the file's own reference impedance.

    Args:
        text: The file's contents.
        named_ports: The number of ports that its name gives, if any.
        origin: Takes the notices, and words the refusals.
    """
    sections = _split_sections(text, origin)
    options = sections.options
    if sections.keywords:
        table, lines = _read_version_2(sections, origin)
    else:
        table, lines = _read_version_1(sections.data, options.form, named_ports, origin)
    first = table[:, 1::2]
    has_angles = table.shape[1] > 2
    second = table[:, 2::2] if has_angles else np.zeros_like(first)
    points, ports = len(table), isqrt(first.shape[1])
    values = to_complex(first, second, options.form, lines, origin).reshape(points, ports, ports)
    from_comments = _port_impedances(text, points, ports, origin)
    z0_ohm = _reference(sections, points, ports, origin) if from_comments is None else from_comments
    has_phase = has_angles and (options.form == "ri" or not lacks_phase(first, second))
    if options.parameter != "s":
        values = _converted(values, z0_ohm, sections, has_phase, origin)
    if "mixed mode order" in sections.keywords:
        values = _single_ended(values, z0_ohm, sections.keywords["mixed mode order"], origin)
    trace = _named_trace(text, origin)
    is_stated_as_power = from_comments is None and options.parameter == "s"
    return ParsedNetwork(
        frequency_hz=table[:, 0] * options.unit_hz,
        s=values,
        z0_ohm=z0_ohm,
        lines=lines,
        has_phase=has_phase,
        trace=trace if ports == 1 else "S11",
        waves="power" if is_stated_as_power else _wave_definition(text),
    )


def _reference(sections: _Sections, points: int, ports: int, origin: Origin) -> Complexes:
    given = np.array(sections.options.reference_ohm, np.complex128)
    keyword = sections.keywords.get("reference")
    if keyword:
        given = _read_numbers(keyword, origin).values.astype(np.complex128)
    if given.size not in (1, ports):
        raise origin.error(
            f"it gives {given.size} reference impedances for a {ports}-port.",
            "Give one for each port.",
            line=keyword.line if keyword else None,
        )
    return np.broadcast_to(given, (points, ports))


def _converted(
    values: Complexes, z0_ohm: Complexes, sections: _Sections, has_phase: bool, origin: Origin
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


# --- Version 1, where only the file's name and the length of its rows tell the ports.

_ONE_PATH_WIDTH = 5


def _read_version_1(
    data: _Section, form: str, named_ports: int | None, origin: Origin
) -> tuple[Floats, Integers]:
    """Return a row per frequency and its line.

    A row holds the frequency, then either a full matrix of pairs, row by row, or one magnitude.
    """
    if named_ports is not None:
        require_ports(named_ports, origin)
    every_row = _read_numbers(data, origin)
    rows = _without_noise(every_row, origin) if named_ports in (2, None) else every_row
    width = _width(rows, named_ports)
    table, lines = _group_by_frequency(rows, width, origin)
    if rows is every_row:
        _check_ending(data, rows, origin)
    ports = named_ports or _ports_of_width(width)
    if ports is None:
        cause = f"{width} numbers per frequency fit no number of ports."
        remedy = "Name the file for its ports, such as .s1p or .s2p."
        raise origin.error(cause, remedy, line=int(lines[0]))
    table = _fitted(table, form, ports, int(lines[0]), origin)
    if table.shape[1] == 9:  # The format's one exception: S11 S21 S12 S22.
        table = table[:, [0, 1, 2, 5, 6, 3, 4, 7, 8]]
    return table, lines


def _width(rows: NumberRows, named_ports: int | None) -> int:
    """Take the name's word for the numbers per frequency, unless the rows agree on another."""
    found = _first_width(rows)
    if named_ports is None:
        return found
    usual = int(np.bincount(rows.counts).argmax())
    if 2 * np.count_nonzero(rows.counts == usual) > rows.counts.size and named_ports <= 2:
        wraps = usual % 2 == 0 and _ports_of_width(found) and found != rows.counts[0]
        if usual > 1 and not wraps:
            return usual
    agreed = rows.values.size >= 2 * found and rows.values.size % found == 0
    return found if agreed and _ports_of_width(found) else 1 + 2 * named_ports**2


def _fitted(table: Floats, form: str, ports: int, line: int, origin: Origin) -> Floats:
    """Deal with rows that are longer or shorter than the file's name says."""
    width, wanted = table.shape[1], 1 + 2 * ports**2
    if width == wanted or (ports == 1 and width == 2 and form != "ri" and len(table) > 1):
        return table
    mismatch = f"a {ports}-port has {wanted} numbers per frequency, but this file has {width}"
    true_ports = _ports_of_width(width)
    if width > wanted and (ports == 1 or true_ports is None):
        origin.note(f"{mismatch}. The extra columns are not used.", line=line)
        return table[:, :wanted]
    if ports == 2 and len(table) > 1 and width == _ONE_PATH_WIDTH:
        origin.note(f"{mismatch}. They are taken as S11 and S21.", line=line)
        zero = [-np.inf if form == "db" else 0.0, 0.0]
        return np.column_stack([table, np.tile(zero, (len(table), 2))])
    rename = f"If it is a {true_ports}-port, name it .s{true_ports}p. " if true_ports else ""
    raise origin.error(f"{mismatch}.", f"{rename}If it was cut short, save it again.", line=line)


# --- Version 2, whose keywords say how the data are laid out.

_COUNT = r"[0-9]{1,12}"
_MODE = re.compile(r"s([0-9]{1,2})|([dc])([0-9]{1,2}),([0-9]{1,2})")


def _read_version_2(sections: _Sections, origin: Origin) -> tuple[Floats, Integers]:
    """Return a row per frequency (the frequency, then a full matrix of pairs) and its line."""
    keywords = sections.keywords
    _setting(keywords, "version", r"[12]([.,][01])?", origin)
    ports = int(_setting(keywords, "number of ports", _COUNT, origin) or -1)
    if ports < 0:
        raise origin.error("it lacks [Number of Ports].", "Add that line above [Network Data].")
    require_ports(ports, origin)
    declared = _setting(keywords, "number of frequencies", _COUNT, origin)
    if declared:
        require_points(int(declared), origin)
    places = _places(keywords, ports, origin)
    rows = _read_numbers(sections.data, origin)
    table, lines = _group_by_frequency(rows, 3 + 2 * int(places.max()), origin)
    if declared and len(table) != int(declared):
        raise origin.error(
            f"it announces {declared} frequencies, but holds {len(table)}.",
            f"{SAVE_AGAIN} If you changed the rows on purpose, mend this line.",
            line=keywords["number of frequencies"].line,
        )
    if "noise data" in keywords:
        _note_noise(keywords["noise data"].line, origin)
    if "end" not in keywords:
        _check_ending(sections.data, rows, origin)
        origin.note("it lacks [End]. Check that it was not cut short.")
    pairs = 1 + 2 * places.reshape(-1, 1) + np.arange(2)
    return table[:, np.append(0, pairs)], lines


def _single_ended(s: Complexes, z0_ohm: Complexes, order: _Section, origin: Origin) -> Complexes:
    """Turn mixed-mode S-parameters, in the keyword's order, into those of the ports."""
    ports = s.shape[1]
    words = re.sub(r",\s+", ",", order.text[:1000].lower()).split()
    modes = np.zeros((len(words), 100))
    for row, word in zip(modes, words, strict=True):
        mode = _MODE.fullmatch(word)
        if mode and mode[1]:
            row[int(mode[1])] = 1
        elif mode:
            row[[int(mode[3]), int(mode[4])]] = np.array([1, -1 if mode[2] == "d" else 1]) / 2**0.5
    modes = modes[:, 1 : ports + 1]
    whole = len(words) == ports and np.allclose(modes @ modes.T, np.eye(ports))
    if not whole or any(np.unique(z0_ohm[0, row != 0]).size > 1 for row in modes):
        raise origin.error(
            "[Mixed-Mode Order] must cover each port once, and pair ports of equal impedance.",
            "Export single-ended S-parameters.",
            line=order.line,
        )
    origin.note("its mixed-mode data are converted to single-ended ports.", line=order.line)
    converted: Complexes = modes.T @ s @ modes
    return converted


def _setting(keywords: dict[str, _Section], name: str, pattern: str, origin: Origin) -> str:
    """Return a keyword's value in lower case, or nothing if the file lacks the keyword."""
    if name not in keywords:
        return ""
    value = keywords[name].text.strip().lower()
    if not re.fullmatch(pattern, value):
        cause = f"{quote(value)} is not a value for [{name}]."
        raise origin.error(cause, MEND_LINE, line=keywords[name].line)
    return value


def _places(keywords: dict[str, _Section], ports: int, origin: Origin) -> Integers:
    """Return, for each element of the matrix, which of a frequency's pairs holds it."""
    layout = _setting(keywords, "matrix format", "full|upper|lower", origin)
    if layout in ("upper", "lower"):
        rows, columns = np.triu_indices(ports) if layout == "upper" else np.tril_indices(ports)
        places = np.zeros((ports, ports), np.intp)
        places[rows, columns] = places[columns, rows] = np.arange(rows.size)
        return places
    places = np.arange(ports**2).reshape(ports, ports)
    if ports != 2:
        return places
    order = _setting(keywords, "two port data order", "12_21|21_12", origin)
    if not order:
        origin.note("it lacks [Two-Port Data Order]; S21 is taken to come before S12.")
    return places if order == "12_21" else places.T


# --- Numbers, grouped by frequency so that none can slip into another column.

_NOISE_COLUMNS = 5
_TAIL_LENGTH = 2**14


def _read_numbers(section: _Section, origin: Origin) -> NumberRows:
    """Read a section's numbers, with decimal points or decimal commas."""
    rows = read_rows(_with_points(section, origin), section.line, origin)
    require_points(min(rows.counts.size, 1), origin)
    return rows


def _check_ending(section: _Section, rows: NumberRows, origin: Origin) -> None:
    """Look for a cut within the last number, if nothing follows it."""
    if section.text[-1].isspace():
        return
    tail = section.text[-_TAIL_LENGTH:]
    separators = r"[\s;,]+" if "." in tail else r"[\s;]+"
    *_, last = lines = [re.split(separators, line.strip()) for line in tail.split("\n")]
    column = [words[-1] for words in lines[-4 * EVIDENCE_ROWS :] if len(words) == len(last)]
    if last[-1]:
        check_last_number([word for word in column if word], int(rows.lines[-1]), origin)


def _without_noise(rows: NumberRows, origin: Origin) -> NumberRows:
    """Leave out a version 1 noise block: rows of five that start again at a lower frequency."""
    others = np.flatnonzero(rows.counts != _NOISE_COLUMNS)
    if not others.size or others[-1] == rows.counts.size - 1:
        return rows
    end = others[-1] + 1
    size = int(rows.counts[:end].sum())
    frequency = rows.values[:size:9]
    if size % 9 or not (frequency[0] <= frequency[-1] >= rows.values[size]):
        return rows
    _note_noise(int(rows.lines[end]), origin)
    return NumberRows(rows.values[:size], rows.counts[:end], rows.lines[:end])


def _note_noise(line: int, origin: Origin) -> None:
    """Say that the rows from `line` on are left out."""
    origin.note("the noise parameters from here on are not used.", line=line)


def _first_width(rows: NumberRows) -> int:
    """Count the first frequency's numbers. Lines that carry on from another hold whole pairs."""
    if rows.counts[0] % 2 == 0:
        return int(rows.counts[0])
    starts = np.flatnonzero(rows.counts % 2)
    return int(rows.counts[: starts[1] if starts.size > 1 else None].sum())


def _ports_of_width(width: int) -> int | None:
    """Return the number of ports whose frequency and full matrix are `width` numbers."""
    ports = isqrt(width // 2)
    return ports if ports and width == 1 + 2 * ports**2 else None


def _group_by_frequency(rows: NumberRows, width: int, origin: Origin) -> tuple[Floats, Integers]:
    """Return a row of `width` numbers per frequency, and the line on which each starts."""
    ends = np.cumsum(rows.counts)
    starts = ends - rows.counts
    is_first = starts % width == 0
    faults = starts // width != (ends - 1) // width
    if width % 2 == 0:
        faults |= rows.counts != width
    elif rows.counts[0] == width or _first_width(rows) == width:  # The file keeps pairs together.
        faults |= (rows.counts % 2 == 1) != is_first
    last = rows.counts.size - 1
    row = int(np.argmax(faults)) if faults.any() else last
    held = int(ends[row] - starts[row] // width * width)
    if row == last and held < width:
        cause = f"the file is cut short: its last frequency has {held} of {width} numbers."
        raise origin.error(cause, SAVE_AGAIN, line=int(rows.lines[row]))
    if faults.any():
        raise origin.error(
            f"a line of {rows.counts[row]} numbers does not fit here: each frequency takes "
            f"{width}, so something is missing or extra.",
            MEND_LINE,
            line=int(rows.lines[row]),
        )
    require_points(rows.values.size // width, origin)
    return rows.values.reshape(-1, width), rows.lines[is_first]


def _with_points(section: _Section, origin: Origin) -> str:
    text = section.text.replace(";", " ") if ";" in section.text else section.text
    comma = text.find(",")
    if comma < 0:
        return text
    if "." not in text:
        return text.replace(",", ".")
    first_row = text.lstrip().partition("\n")[0].rstrip(", \t").split(",")
    separates = len(first_row) > 1 and all(is_number(cell.strip()) for cell in first_row)
    if separates or not re.search(r"\d,\d", text):
        return text.replace(",", " ")
    raise origin.error(
        "the numbers hold both commas and points, so the decimal sign is in doubt.",
        "Use one decimal sign throughout, and no thousands separators.",
        line=section.line_at(max(comma, text.find("."))),
    )


# --- Comments that change what the numbers mean.

# The numbers may run on over further comment lines.
_PORT_IMPEDANCE = re.compile(
    r"![ \t]*port impedance[ \t]*(?=\S+[ \t]+\S)"
    r"([-+.\d][-+.\de \t]*+(?:\n![ \t]*[-+.\d][-+.\de \t]*+$)*+)$",
    re.IGNORECASE | re.MULTILINE,
)
_WAVES = re.compile(r"S-parameter uses the (power|pseudo|traveling) definition")
_TRACE = re.compile(
    r"^![ \t]*(?:s1p file: *)?(?:measurements?: *|freq\S*[ \t]+)(S(?:[dcs]{2})?[1-9]{2})\b",
    re.IGNORECASE | re.MULTILINE,
)
_COMMENTS_LENGTH = 2**13


def _named_trace(text: str, origin: Origin) -> str:
    """Return the first trace that the analyzer says it saved. An .s1p file may hold S21."""
    found = _TRACE.search(text, 0, min(_COMMENTS_LENGTH, text.rfind("!") + 80))
    if found is None:
        return "S11"
    if len(found[1]) > 3:
        notice = f"it holds mixed-mode data ({found[1]}), which are taken as they stand."
        origin.note(notice, line=line_at(text, found.start()))
    return f"S{found[1][-2:]}"


def _port_impedances(text: str, points: int, ports: int, origin: Origin) -> Complexes | None:
    """Return the reference impedances that HFSS writes after each frequency, if there are any."""
    end = text.find("\n", text.rfind("!") + 1)
    blocks = _PORT_IMPEDANCE.findall(text, 0, len(text) if end < 0 else end)
    if not blocks:
        return None
    line = line_at(text, next(_PORT_IMPEDANCE.finditer(text)).start())
    values = read_rows("\n".join(blocks).replace("!", " "), line, origin).values
    if len(blocks) not in (1, points) or values.size / len(blocks) not in (2 * ports, 2 * ports**2):
        raise origin.error(
            f"its {len(blocks)} 'Port Impedance' comments do not fit {points} frequencies "
            f"of a {ports}-port.",
            EXPORT_AT_50,
            line=line,
        )
    z0_ohm = values.view(np.complex128).reshape(len(blocks), -1)
    diagonal = z0_ohm if z0_ohm.shape[1] == ports else z0_ohm[:, :: ports + 1]
    return np.broadcast_to(diagonal, (points, ports))


def _wave_definition(text: str) -> str:
    """Return the definition that goes with `_port_impedances`: HFSS's, unless another is named."""
    named = _WAVES.search(text, 0, _COMMENTS_LENGTH)
    return named[1] if named else "traveling"


# --- Writing.

_PAIRS_PER_LINE = 4
# Readers act on comments that start with these words, such as HFSS's "! Port Impedance 75 0".
_READ_AS_KEYWORD = re.compile(
    r"\W*(port|gamma|terminal|modal|measurement|freq|s\d+p)|\s*[#\[!]", re.I
)
# scikit-rf looks for these phrases anywhere in the comments.
_READ_ANYWHERE = re.compile(r"(s-parameter|exported|created) (?=uses|from|with)", re.I)


def touchstone_text(frequency_hz: ArrayLike, s: ArrayLike, comments: Sequence[str] = ()) -> str:
    """Write 50 Ω S-parameters as Touchstone 1, with every number exact.

    Args:
        frequency_hz: Shape (n_freq,).
        s: Shape (n_freq, n_port, n_port), or (n_freq,) for one port.
        comments: Any text. It is written in ASCII, with escapes for other characters.
    """
    matrices = as_matrices(s)
    points, ports, _ = matrices.shape
    if ports == 2:  # The format's one exception: S11 S21 S12 S22.
        matrices = matrices.transpose(0, 2, 1)
    values = np.ascontiguousarray(matrices).reshape(points, ports**2).view(np.float64)
    table = np.column_stack([np.asarray(frequency_hz, dtype=np.float64), values])
    head = "".join(f"! {line}\n" for comment in comments for line in _comment_lines(comment))
    return f"{head}# Hz S RI R {REFERENCE_OHM:g}\n{_rows(table, ports)}"


def _rows(table: Floats, ports: int) -> str:
    if not table.size:
        return ""
    # pydantic's JSON writer gives the shortest exact digits many times faster than `repr`.
    codes = np.frombuffer(to_json(table.ravel().tolist())[1:-1] + b",", np.uint8).copy()
    codes[codes == ord(",")] = np.frombuffer(_separators(ports) * len(table), np.uint8)
    return codes.tobytes().decode()


def _separators(ports: int) -> bytes:
    """Return the byte that follows each number of one frequency."""
    if ports <= 2:
        pairs = [ports**2]
    else:
        starts = range(0, ports, _PAIRS_PER_LINE)
        pairs = [min(_PAIRS_PER_LINE, ports - start) for start in starts] * ports
    return b" " + b"".join(b" " * (2 * count - 1) + b"\n" for count in pairs)


def _comment_lines(comment: str) -> Iterator[str]:
    for line in comment.splitlines() or [""]:
        text = re.sub(r"[^ -~]", lambda found: ascii(found[0])[1:-1], line)
        text = _READ_ANYWHERE.sub(r"\1_", text)
        yield f"Note: {text}" if _READ_AS_KEYWORD.match(text) else text
