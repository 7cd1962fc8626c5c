"""The option line, such as `# GHz S MA R 50`."""

import re
from dataclasses import dataclass
from itertools import islice

from vnactl.files.networks.data import REFERENCE_OHM, UNITS_HZ
from vnactl.files.networks.numbers import NUMBER, to_float
from vnactl.files.networks.origin import Origin, quote

WRITE_OPTIONS = (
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
class Options:
    """What the option line says, in lower case."""

    unit_hz: float
    parameter: str
    form: str
    reference_ohm: tuple[complex, ...]


def is_touchstone(text: str) -> bool:
    """Whether an option line or a version keyword comes early in the text."""
    marks = islice(_MARK.finditer(text, 0, _HEAD_LENGTH), _MOST_REMARKS)
    return any(mark[1] is None or is_option_line(mark[1]) for mark in marks)


def is_option_line(text: str) -> bool:
    """Whether the text after a `#` gives options, and is not a remark or a row of labels."""
    words = _words(text.partition("!")[0])
    known = [word for word in words if word in _FIELDS or word == "r"]
    if len(known) >= 3 and words[0] in {*known, *_OTHER_AXES}:
        return True
    return bool(known) and all(word in known or re.match(r"r?=?\d", word) for word in words)


def read_options(text: str, line: int, origin: Origin) -> Options:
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
    return Options(UNITS_HZ[unit], parameter, form, impedances or (REFERENCE_OHM,))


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
            raise origin.error(cause, WRITE_OPTIONS, line=line)
    return given
