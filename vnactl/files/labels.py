"""Parse a column's label into its parameter, quantity and unit.

`re(S(1,1)) [] - feed_x='4mm'` is the real part of S11. A simulator's variables are set aside
first, then the parameter with its ports is taken out, and what is left is split into words. A
label means something only if its words make sense together: a fragment never decides.
"""

import re
import unicodedata
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache

from vnactl.files.sparameters import UNITS_HZ


class Parameter(Enum):
    """What a column is about."""

    UNNAMED = auto()  # Such as a bare `Phase`.
    FREQUENCY = auto()
    S = auto()
    Z = auto()
    Y = auto()
    REFERENCE = auto()  # The reference impedance.
    RADIATION_EFFICIENCY = auto()
    TOTAL_EFFICIENCY = auto()
    EFFICIENCY = auto()  # Without saying which.


class Quantity(Enum):
    """Which part of its parameter a column holds."""

    REAL = auto()
    IMAGINARY = auto()
    MAGNITUDE = auto()
    PHASE = auto()
    LOSS = auto()  # In dB, with either sign.
    SWR = auto()


@dataclass(frozen=True)
class ColumnLabel:
    """A column's meaning.

    Attributes:
        quantity: None if the label names only the parameter.
        unit: A key of `UNITS_HZ` or `SCALES`, or `db`, `db10`, `db20`, `linear`, `deg`, `rad` or
            `%`; empty if the label gives none.
        ports: The receiving and the driven port, as written; None if the label names none.
        number: The trace's number, as in `LOGMAG2`.
        reference_ohm: The impedance that it says it is referred to, as in `SWR(75)`.
        is_vague: It rests on one letter, or on a word such as `Theta` that has other uses.
        has_other_words: It also holds words that are not understood, such as a sample's name.
    """

    parameter: Parameter
    quantity: Quantity | None = None
    unit: str = ""
    ports: tuple[str, str] | None = None
    number: int | None = None
    reference_ohm: float | None = None
    is_vague: bool = False
    has_other_words: bool = False


SCALES = {"ohm": 1.0, "kohm": 1e3, "siemens": 1.0, "millisiemens": 1e-3}

# Each meaning, and the words for it. Words may be run together, as in `LogMag` or `freqGHz`.
_VOCABULARY = {
    "frequency": "freq frq frequency frequencies frequenz frequence frecuencia frequenza "
    "frequencia frequentie stimulus 频率",
    "real": "re real realteil reel reelle 实部",
    "imaginary": "im imag imaginary imaginar imaginarteil imaginaire 虚部",
    "magnitude": "mag magn magnitude abs amp ampl amplitude mod modulus module betrag rho 幅度",
    "phase": "phase phs pha ph ang angle arg cang winkel fase 相位",
    "direction": "theta phi θ φ",
    "loss": "loss rl il",
    "swr": "swr vswr vswrt",
    "impedance": "zin zs impedance impedanz",
    "resistance": "rs rin resistance",
    "reactance": "xs xin jx reactance",
    "admittance": "yin admittance",
    "conductance": "conductance",
    "susceptance": "susceptance",
    "reflection": "gamma γ refl reflection reflexion return ret rl rho",
    "transmission": "transmission trans insertion il",
    "efficiency": "eff effi effic efficiency efficiencies eta η wirkungsgrad 效率 总效率",
    "radiation": "radiation radiated rad strahlungs 辐射",
    "total": "total tot overall realized realised terminal gesamt 总效率",
    "linear": "lin linear fraction",
    "db": "db log decibel decibels",
    "db10": "dbpower",
    "db20": "dbfield",
    "deg": "deg degs degree degrees grad °",
    "rad": "rad radian radians",
    "%": "% pct percent percentage",
    "ohm": "ohm ohms ω",
    "kohm": "kohm",
    "siemens": "siemens sie",
    "millisiemens": "ms msie",
    "trace number": "trace trc tr ch",
    "neutral": "part of in coefficient coeff factor smith polar unwrapped unwrap wrapped data "
    "value param parameter measured meas complex",
    "context": "series input antenna ant list sweep port",
    "foreign": "delay gd mem memory inverse dbm dbi dbuv limit std stdev error uncertainty delta "
    "diff rp xp parallel normalised normalized normalize norm mismatch squared power aperture "
    "polarization beam hem hemisphere capacitance inductance ripple start stop center centre span "
    "step cutoff quality",
    **{unit: unit for unit in UNITS_HZ},
}
_MEANINGS = {
    word: frozenset(meaning for meaning, words in _VOCABULARY.items() if word in words.split())
    for word in " ".join(_VOCABULARY.values()).split()
}
_UNITS = (*UNITS_HZ, "deg", "rad", "db10", "db20", "db", "%", *SCALES, "linear")
# In order of weight: `Phase of the return loss` is a phase, and `Log Mag` a magnitude in dB.
_QUANTITIES = (
    (Quantity.PHASE, {"phase", "direction", "deg", "rad"}),
    (Quantity.SWR, {"swr"}),
    (Quantity.LOSS, {"loss"}),
    (Quantity.IMAGINARY, {"imaginary", "reactance", "susceptance"}),
    (Quantity.REAL, {"real", "resistance", "conductance"}),
    (Quantity.MAGNITUDE, {"magnitude", "db", "db10", "db20", "linear"}),
)
_IMPEDANCE = {"impedance", "resistance", "reactance", "ohm", "kohm"}
_ADMITTANCE = {"admittance", "conductance", "susceptance", "siemens", "millisiemens"}
# A letter that is the whole label, one beside a quantity, and one beside a parameter such as S11.
_LONE_LETTERS = {"f": "frequency", "r": "resistance", "x": "reactance"}
_PARAMETER_LETTERS = {"s": "scattering", "z": "impedance", "y": "admittance"}
_PART_LETTERS = {"r": "real", "i": "imaginary", "x": "reactance", "m": "magnitude", "a": "phase"}

_PORT = r"\w[\w:.+ -]{0,40}?(?:\(\d{1,2}\))?"
_NAMED_PARAMETER = (
    re.compile(rf"(?<![a-z])([szy])t? ?[(\[] ?({_PORT}) ?, ?({_PORT}) ?[)\]]"),  # S(1,1)
    re.compile(r"(?<![a-z])([szy])(\d{1,2})(?:\(1\))?,(\d{1,2})(?:\(1\))?(?!\d)"),  # CST's S1,1
    re.compile(r"(?<![a-z])([szy])[_ (\[]?([1-9])_?([1-9])(?!\d)"),
    re.compile(
        r"(?:(?<=re|im|db)|(?<=mag|ang|abs|deg)|(?<=real|imag))([szy]?)([1-9])([1-9])(?!\d)"
    ),
    re.compile(rf"(?<=swr)t?()\((?!\d\d)(({_PORT}))\)"),  # HFSS's VSWR(1)
)
_REFERENCE = re.compile(
    r"(?<![a-z])(z_?[0o]|z_?ref|ref(?:erence)?\W{0,2}_?imp(?:edance)?)(?![a-z])"
)
_OWN_REFERENCE = re.compile(
    r"(?<![\d.])(\d+(?:\.\d+)?) ?(?:ohms?|ω)|(?<=swr)[ (_@]{0,2}(\d{2,3})(?![\d.])"
)
_SPELLINGS = tuple(
    (re.compile(pattern), plain)
    for pattern, plain in (
        (r"(?<![\w$])(?:z_?0|zo) ?= ?(?=[\d.]+ ?(?:ohm|ω))", " "),
        (r"(?<![\w$])[\w$]+ ?= ?(?:'[^']*'|[^\s,;)\]]*)", " "),  # A simulator's variables.
        (r"\s:\s.*", ""),  # AWR's name of the schematic.
        (r"\bd[ _]b\b", "db"),
        (r"db10", " dbpower "),
        (r"db20|20 ?\*? ?log(?:10)?", " dbfield "),
        (r"^ang:", "deg "),  # Rohde & Schwarz.
        (r"([zy])(?:<-|←)s", r"\1in s"),
        (r"^s_([a-z]+) (\d\d)$", r"\1 s\2"),  # scikit-rf's `s_db 21`.
        (r"^s-parameter,(.*)(\d\d) component", r"\1 s\2"),  # COMSOL.
        (r"\^ ?2|\| ?2$|\*\* ?2|1/s|(?<![a-z])s[dcs]{2}_?\d", " squared "),  # Not the plain value.
        (r"(y.*|tance.*)[(\[]s[)\]]$", r"\1 siemens"),
        (r"(s\d\d.*)[(\[]s[)\]]$", r"\1 inverse"),
        (r"[(\[]u[)\]]$", " linear"),
        (r"\b(?:incl\w*\.?|with) mismatch|system(?= ?efficiency)", " total "),
        (r"k ?ω", "kohm"),
        ("∠", " phase "),
        (r"^z_?r\b", "z real"),
        (r"^z_?i\b", "z imag"),
    )
)
_LONGEST = 400


@lru_cache(maxsize=4096)
def parse_label(text: str) -> ColumnLabel | None:
    """Parse a label such as `Freq(Hz)`, `re:Trc1_S21`, `Rs` or `Tot. Efficiency [1]/abs,dB`.

    Returns:
        None if the column holds something else, or if the label can be read in two ways.
    """
    text = _plain(text)
    has_bars = text.count("|") == 2
    reference = _REFERENCE.search(text)
    text, named = _take_parameters(_REFERENCE.sub(" ", text))
    own_reference = _OWN_REFERENCE.search(text)
    text = _OWN_REFERENCE.sub(" ", text)
    meanings, others = _meanings(text)
    if "foreign" in meanings or len(named) > 1:
        return None
    if reference:
        # HFSS's `Zo(1)` is the line's own impedance, and its `z0 []` a design variable.
        is_other = reference[0].startswith("z") and re.search(r"\d|\[\]", text)
        return None if others or named or is_other else _reference(meanings)
    if "efficiency" in meanings:
        return _efficiency(meanings, others)
    letter, ports = named.pop() if named else ("", None)
    is_vague = _take_letters(meanings, others, is_named=ports is not None)
    if not ports and meanings & {"frequency", *UNITS_HZ}:
        return _frequency(meanings, others, text)
    parameter = _parameter(letter, meanings, is_named=ports is not None)
    quantity = _quantity(meanings) or (Quantity.MAGNITUDE if has_bars else None)
    is_identified = ports is not None or bool(quantity and meanings & {"reflection", "swr"})
    if (
        parameter is None
        or (others and not is_identified)
        or (parameter is Parameter.UNNAMED and not quantity)
        or (parameter is Parameter.UNNAMED and meanings - {*_UNITS} == {"context"})  # `Input (dB)`
        or (not ports and re.search(r"\d,\d", text))  # A receiver, such as the PNA's `R1,1`.
        or {"real", "imaginary"} <= meanings
        or (has_bars and quantity in (Quantity.REAL, Quantity.IMAGINARY))  # It has lost its sign.
        or "%" in meanings
    ):
        return None
    number = re.search(r"(?<=[a-z])\d{1,3}(?!\d)", text)
    return ColumnLabel(
        parameter,
        quantity,
        _unit(meanings) or ("linear" if "rho" in text else ""),
        ports or (("2", "1") if "transmission" in meanings else None),
        int(number[0]) if number else None,
        float(own_reference[1] or own_reference[2]) if own_reference else None,
        is_vague or ("direction" in meanings and parameter is Parameter.UNNAMED),
        bool(others),
    )


def _plain(text: str) -> str:
    text = text[:_LONGEST].replace("Â°", "°").replace("º", "°").replace("\ufffd", "")
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text)).lower()
    text = re.sub(r"(?![0-9])\d", " ", text)  # Digits of other scripts.
    text = " ".join(text.replace('"', " ").split())
    for pattern, plain in _SPELLINGS:
        text = pattern.sub(plain, text).strip()
    return text


def _take_parameters(text: str) -> tuple[str, set[tuple[str, tuple[str, str]]]]:
    """Return the text without parameters such as `S(2,1)`, and their letters and ports."""
    named = set()
    for pattern in _NAMED_PARAMETER:
        named |= {(letter or "s", (one, other)) for letter, one, other in pattern.findall(text)}
        text = pattern.sub(" ", text)
    return text, named


def _meanings(text: str) -> tuple[set[str], list[str]]:
    """Return the meanings of the words that are known, and the other words."""
    meanings: set[str] = set()
    others = []
    for run in re.findall(r"[a-z]+|[°%ωγηθφ]|[^\W\d_a-zωγηθφ]+", text):
        words = _split_run(run)
        meanings.update(*(_MEANINGS.get(word, ()) for word in words))
        others += [word for word in words if word not in _MEANINGS]
    return meanings - {"neutral", "trace number"}, others


def _split_run(run: str) -> list[str]:
    """Split letters into known words, if they are nothing else. `Zmag` and `ReZ` keep their Z."""
    if words := _known_words(run):
        return words
    if run[0] in "zy" and (words := _known_words(run[1:])):
        return [run[0], *words]
    if run[-1] in "zy" and (words := _known_words(run[:-1])):
        return [*words, run[-1]]
    return [run]


@lru_cache(maxsize=4096)
def _known_words(run: str) -> list[str]:
    if run in _MEANINGS:
        return [run]
    # The longest first. Words of one letter stand alone, or any text would be a run of them.
    for end in range(min(len(run) - 2, 16), 1, -1):
        if run[:end] in _MEANINGS and (rest := _known_words(run[end:])):
            return [run[:end], *rest]
    return []


def _take_letters(meanings: set[str], others: list[str], *, is_named: bool) -> bool:
    """Give a single letter its meaning, where it is all that is left to understand.

    Returns:
        Whether the label's quantity rests on that letter.
    """
    if "j" in others and len(others) <= 2:
        others.remove("j")
    if len(others) != 1:
        return False
    letter, rest = others[0], meanings - {*_UNITS, "impedance", "reflection", "context"}
    if is_named:  # In `S11 dB A`, the letter names a sample.
        meaning = None if meanings - {"ohm", "context"} else _PART_LETTERS.get(letter)
    else:
        meaning = _PARAMETER_LETTERS.get(letter) or (None if rest else _LONE_LETTERS.get(letter))
    if meaning is None:
        return False
    meanings.add(meaning)
    others.clear()
    return not rest


def _quantity(meanings: set[str]) -> Quantity | None:
    return next((quantity for quantity, signs in _QUANTITIES if meanings & signs), None)


def _unit(meanings: set[str]) -> str:
    return next((unit for unit in _UNITS if unit in meanings), "")


def _parameter(letter: str, meanings: set[str], *, is_named: bool) -> Parameter | None:
    is_impedance = letter == "z" or bool(meanings & _IMPEDANCE)
    is_admittance = letter == "y" or bool(meanings & _ADMITTANCE)
    is_ratio = bool(meanings & {"reflection", "transmission", "swr", "loss"})
    if is_impedance + is_admittance + is_ratio > 1 or meanings & {"frequency", "total"}:
        return None
    if is_impedance or is_admittance:
        return Parameter.Z if is_impedance else Parameter.Y
    is_s = is_named or bool(meanings & {"reflection", "transmission", "swr"})
    return Parameter.S if is_s else Parameter.UNNAMED


def _frequency(meanings: set[str], others: list[str], text: str) -> ColumnLabel | None:
    units = meanings & UNITS_HZ.keys()
    # `Linear Frequency` and `Log Frequency` name the sweep's type.
    if len(units) > 1 or meanings - units - {"frequency", "linear", "db", "context"}:
        return None
    # `Span (MHz)` is some other frequency, and `900 MHz` is a value.
    if "frequency" not in meanings and (others or meanings - units or re.search(r"\d", text)):
        return None
    return ColumnLabel(Parameter.FREQUENCY, unit="".join(units), has_other_words=bool(others))


def _reference(meanings: set[str]) -> ColumnLabel | None:
    if meanings - {"real", "imaginary", "magnitude", "linear", "phase", "deg", "ohm", "context"}:
        return None
    return ColumnLabel(Parameter.REFERENCE, _quantity(meanings) or Quantity.REAL)


def _efficiency(meanings: set[str], others: list[str]) -> ColumnLabel | None:
    if meanings & {"imaginary", "phase", "direction", "deg", "reflection", "loss", *UNITS_HZ}:
        return None
    parameter = Parameter.EFFICIENCY
    if "total" in meanings:  # `Total radiation efficiency` counts the mismatch too.
        parameter = Parameter.TOTAL_EFFICIENCY
    elif "radiation" in meanings:
        parameter = Parameter.RADIATION_EFFICIENCY
    return ColumnLabel(parameter, unit=_unit(meanings - {"rad"}), has_other_words=bool(others))
