"""What a column's label says that the column holds."""

import re
import unicodedata
from dataclasses import dataclass

from vnactl.files.networks.data import UNITS_HZ

# Each meaning, and the words for it. Words may be run together, as in `LogMag` or `freqGHz`.
_VOCABULARY = {
    "frequency": "f freq frequency frequencies frequenz frequence frecuencia frequenza stimulus",
    "real": "re real realteil",
    "imaginary": "im imag imaginary imaginar imaginarteil",
    "magnitude": "mag magn magnitude abs amp ampl amplitude mod modulus betrag rho",
    "linear": "lin linear u",
    "db": "db log decibel decibels",
    "loss": "loss rl il",
    "phase": "phase pha ph phi ang angle arg theta winkel",
    "deg": "deg degs degree degrees °",
    "rad": "rad radian radians",
    "swr": "swr vswr",
    "impedance": "z zin zs impedance ohm ohms ω",
    "resistance": "r rs resistance",
    "reactance": "x xs jx reactance",
    "reflection": "gamma γ refl reflection return rl",
    "transmission": "transmission insertion il",
    "filler": "part of in coefficient coeff smith polar unwrapped data value trace trc ch param "
    "parameter measured meas series j",
    "foreign": "delay admittance y siemens ms mem memory other inverse dbm limit std error "
    "uncertainty rp xp parallel normalised normalized norm sdd scc sdc scd mismatch kohm",
    "s": "s",
    **{unit: unit for unit in UNITS_HZ},
}
_MEANINGS = {
    word: {meaning for meaning, words in _VOCABULARY.items() if word in words.split()}
    for word in " ".join(_VOCABULARY.values()).split()
}
# Short words stand alone, or any text would be a run of known words.
_JOINED = re.compile("|".join(sorted((w for w in _MEANINGS if len(w) > 1), key=len, reverse=True)))
_ELEMENT = re.compile(
    r"(?:([szy])[\[(_ ]{0,2}|(?<=re|im|db)|(?<=mag|ang))([1-9])[,_]? ?([1-9])(?!\d)"
)
_REFERENCE = re.compile(r"\W*(z_?[0o]|z_?ref|ref\w*[ _]impedance)(?![a-z])")
_SPELLINGS = (
    (r"\bd[ _]b\b", "db"),
    (r"^ang:", "deg "),  # Rohde & Schwarz.
    (r"^s_(\w+) (\d\d)$", r"\1 s\2"),  # scikit-rf's `s_db 21`.
    (r"%|\^ ?2|\| ?2$|\*\* ?2|1/s|\bst?\((?!\d[,_] ?\d\))", " other "),  # Not the plain value.
    (r"(?<=[a-z][szy]) (?=\d)", "-"),  # `Series 12` is not S12.
)
_LONGEST = 200


@dataclass(frozen=True)
class Label:
    """A column's meaning.

    Attributes:
        part: `frequency`, `reference`, `real`, `imaginary`, `linear`, `db`, `loss`, `swr`,
            `magnitude` (of unknown scale) or `phase`; empty if the column is something else.
        unit: Of a frequency or a phase, in lower case; empty if the label gives none.
        trace: Such as `S21`; empty if the label does not say.
    """

    part: str = ""
    unit: str = ""
    trace: str = ""
    is_impedance: bool = False


def read_label(text: str) -> Label:
    """Read a label such as `Freq(Hz)`, `re:Trc1_S21`, `S11 Log Mag(dB)` or `dB(S(1,1))`."""
    text = text[:_LONGEST].replace("º", "°").replace("Â°", "°")
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text)).lower().strip()
    for pattern, plain in _SPELLINGS:
        text = re.sub(pattern, plain, text)
    if _REFERENCE.match(text):
        return Label("reference")
    elements = _ELEMENT.findall(text)
    meanings, has_unknown = _meanings(_ELEMENT.sub(" ", text))
    units = meanings & UNITS_HZ.keys()
    if (
        not elements
        and ("frequency" in meanings or units)
        and meanings <= {"frequency", "filler", *units}
    ):
        if len(units) > 1 or (has_unknown and "frequency" not in meanings):
            return Label()
        return Label("frequency", "".join(units))
    if "foreign" in meanings or len(set(elements)) > 1 or (has_unknown and not elements):
        return Label()
    letter, row, column = elements[0] if elements else ("", "", "")
    if letter == "y" or (elements and "s" in meanings):  # An admittance, in siemens.
        return Label()
    trace = f"S{row}{column}" if elements else _implied_trace(meanings)
    is_impedance = letter == "z" or bool(meanings & {"impedance", "resistance", "reactance"})
    part = _part(meanings) or ("magnitude" if (trace or is_impedance) and not has_unknown else "")
    return Label(part, "".join(meanings & {"deg", "rad"}), trace, is_impedance)


def _meanings(text: str) -> tuple[set[str], bool]:
    """Return the meanings of the known words, and whether there are others."""
    meanings: set[str] = set()
    has_unknown = False
    for run in re.findall(r"[a-z]+|[°ωγ]", text):
        words = [run] if run in _MEANINGS else _JOINED.findall(run)
        if "".join(words) == run:
            meanings.update(*(_MEANINGS[word] for word in words))
        else:
            has_unknown = True
    return meanings, has_unknown


def _implied_trace(meanings: set[str]) -> str:
    if "transmission" in meanings:
        return "S21"
    return "S11" if meanings & {"reflection", "swr"} else ""


def _part(meanings: set[str]) -> str:
    """Pick the most telling meaning: `Real(U)` is a real part, and `Mag(dB)` is in decibels."""
    for part, signs in (
        ("phase", {"phase", "deg", "rad"}),
        ("swr", {"swr"}),
        ("loss", {"loss"}),
        ("db", {"db"}),
        ("imaginary", {"imaginary", "reactance"}),
        ("real", {"real", "resistance"}),
        ("linear", {"linear"}),
        ("magnitude", {"magnitude"}),
    ):
        if meanings & signs:
            return part
    return ""
