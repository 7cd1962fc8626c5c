"""The two ways to say that something looks wrong, short of raising an error.

A *finding* is about saved sweeps; alerts, warnings and notices are only ways to show one. A *flag*
is about frequencies. The thresholds that several parts share stand here too.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum, StrEnum, auto
from types import MappingProxyType

OPEN_PORT = 0.9  # A median |Γ|. No hybrid's port, load or padded short reflects so much.


class Code(StrEnum):
    """The test that gave a finding."""

    # The standards of a calibration.
    STANDARD_EMPTY = auto()
    THRU_FOR_REFLECT = auto()
    SHORT_LIKE_OPEN = auto()
    SHORT_OPEN_SWAPPED = auto()
    LOAD_NOT_MATCHED = auto()
    THRU_BROKEN = auto()
    STANDARD_ROUGH = auto()
    CALIBRATION_STALE = auto()
    CALIBRATION_MISFIT = auto()
    # The hybrid.
    PORT_OPEN = auto()
    NOT_PASSIVE = auto()
    PORTS_MISNUMBERED = auto()
    ODD_CONNECTION = auto()
    PAIR_REVERSED = auto()
    ARMS_SWAPPED = auto()
    NO_SIGNAL = auto()
    # The stretcher.
    STRETCHER_STILL = auto()
    WRONG_POSITION = auto()
    WRONG_STEPS = auto()
    LINE_SCALE = auto()
    OFF_CIRCLE = auto()
    FIT_OUTLIER = auto()
    # The antenna, or what stands in its place.
    ANTENNA_OPEN = auto()
    ANTENNA_CAME_OFF = auto()
    CAP_NOT_ON = auto()
    WALL_STILL = auto()
    STANDARD_UNCHANGED = auto()
    STANDARD_LOSSY = auto()
    STATES_SWAPPED = auto()
    # A sweep that is repeated after a break.
    NOT_REPEATED = auto()
    ZERO_MOVED = auto()
    # The instruments.
    CORRECTION_SWITCHED = auto()
    UNCORRECTED = auto()
    DRIVER_WARNING = auto()
    DRIVER_NOTICE = auto()
    FEED_CORRECTED_TWICE = auto()
    # The run's files.
    FILE_INTERPRETED = auto()
    NO_PHASE = auto()
    BAND_NOT_COVERED = auto()
    POSITIONS_DIFFER = auto()
    FILE_ALTERED = auto()
    FILE_UNRECORDED = auto()
    MANIFEST_LOST = auto()
    RUN_UNFINISHED = auto()
    OVERRULED = auto()


# What sets one sweep of a pass apart from the others, with the wiring sound.
OF_ONE_POSITION = (Code.WRONG_POSITION, Code.WRONG_STEPS, Code.OFF_CIRCLE, Code.FIT_OUTLIER)


class Severity(IntEnum):
    """How much a finding weighs on a result. At the bench, each one is put to the operator."""

    NOTICE = auto()  # It does the result no harm.
    WARNING = auto()  # A healthy bench could give it too, so there is a result, with a warning.
    FAULT = auto()  # No healthy bench gives it.


@dataclass(frozen=True)
class Finding:
    """Something that looks wrong in saved sweeps.

    Attributes:
        files: The sweeps that a retake replaces. There are none if it is about the whole run.
        cause: What was seen and its likely reason, in whole sentences. So too `remedy`.
        conflicting: Earlier sweeps that could just as well be the wrong ones.
    """

    code: Code
    files: tuple[str, ...]
    cause: str
    remedy: str = ""
    severity: Severity = Severity.WARNING
    conflicting: tuple[str, ...] = ()

    def __str__(self) -> str:
        folders = {file.rpartition("/")[0] for file in self.files}
        one_folder = len(self.files) > 2 and len(folders) == 1 and "" not in folders
        place = f"{folders.pop()}/" if one_folder else ", ".join(self.files)
        return f"{place}{': ' * bool(place)}{self.cause} {self.remedy}".rstrip()


LOW_ACCEPTED_POWER = "low-accepted-power"
UNCERTAIN = "uncertain"
OUT_OF_RANGE = "out-of-range"
CAP_MODE = "cap-mode"
POOR_FIT = "poor-fit"
MULTIPLE_RESONANCES = "multiple-resonances"
LOSSY_OBJECT = "lossy-object"
NARROW_SWEEP = "narrow-sweep"
SHIELDS_ALIKE = "shields-alike"
NO_CAP_EFFECT = "no-cap-effect"
FORMULA_BIAS = "formula-bias"
RIM_BUNCHED = "rim-bunched"
SHORT_ARC = "short-arc"
BENCH_MISFIT = "bench-misfit"


@dataclass(frozen=True)
class Flag:
    """What a flag tells the user, in whole sentences."""

    meaning: str
    remedy: str


FLAGS: Mapping[str, Flag] = MappingProxyType(
    {
        LOW_ACCEPTED_POWER: Flag(
            "The antenna reflects nearly all of the power, so a small error in a reflection "
            "is a large error in the efficiency.",
            "Read the result nearer resonance, or match the antenna at this frequency.",
        ),
        UNCERTAIN: Flag(
            "The 95 % interval is wider than ±7 points, mostly from measurement errors.",
            "Measure low-loss standards, such as an open and a short, in the antenna's place.",
        ),
        OUT_OF_RANGE: Flag(
            "The result lies outside 0 to 100 %, or the formula has none. It is not clipped.",
            "Check the calibration, and that the free-space and capped sweeps are not swapped. "
            "A result just over 100 % can come from a nearly lossless antenna.",
        ),
        CAP_MODE: Flag(
            "The cap resonates near this frequency, which can spoil the result.",
            "Add a cap of another size.",
        ),
        POOR_FIT: Flag(
            "The capped sweeps do not settle where the antenna loses its power: no loss model "
            "fits them, or several fit and disagree.",
            "Add a cap of another size, well sealed to the ground plane.",
        ),
        MULTIPLE_RESONANCES: Flag(
            "Two or more resonances share the current here, and the sweeps do not settle how the "
            "cap changes their shares.",
            "Add a cap of another size.",
        ),
        LOSSY_OBJECT: Flag(
            "A lossy object, such as a battery, a housing or a hand, seems to be under the cap "
            "or was declared. The cap changes its share of the loss.",
            "Measure again in the largest cap that you have, without the object if you can.",
        ),
        NARROW_SWEEP: Flag(
            "The sweep is too narrow, or has too few points, to show how the cap's detuning "
            "changes the loss.",
            "Sweep across the whole resonance and well beyond it, with 50 points or more, even "
            "if one frequency is wanted.",
        ),
        SHIELDS_ALIKE: Flag(
            "The caps or wall positions give reflections too close together to fix a circle.",
            "Add wall positions spread over half a guide wavelength, or use the auto formula.",
        ),
        NO_CAP_EFFECT: Flag(
            "The capped sweep equals the free-space one, so nothing seems to radiate.",
            "Check that the cap was on, and that the two sweeps are not the same file.",
        ),
        FORMULA_BIAS: Flag(
            "The formula that was asked for does not suit this antenna here: it departs from the "
            "best estimate, most often because the cap detunes the antenna.",
            "Use the auto formula.",
        ),
        RIM_BUNCHED: Flag(
            "The phases of the offset shorts and opens lie too close to fix the unit circle.",
            "Add an offset short or open of another length.",
        ),
        SHORT_ARC: Flag(
            "The stretcher draws too little of the circle at this frequency, or its positions "
            "land on the same points.",
            "Use a longer stroke for low frequencies, and smaller or uneven steps for high ones.",
        ),
        BENCH_MISFIT: Flag(
            "The sweeps do not fit the model of the bench.",
            "Check the connections and the hybrid's port numbers, and measure the hybrid again "
            "if a cable has moved.",
        ),
    }
)
