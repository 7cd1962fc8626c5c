"""The words that mark a result as doubtful, with what each means and what to do about it."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

LOW_ACCEPTED_POWER = "low-accepted-power"
UNCERTAIN = "uncertain"
OUT_OF_RANGE = "out-of-range"
CAP_MODE = "cap-mode"
POOR_FIT = "poor-fit"
MULTIPLE_RESONANCES = "multiple-resonances"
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
            "Improve the largest entry of the uncertainty budget. Rim standards and a fresh "
            "calibration close to the antenna help most.",
        ),
        OUT_OF_RANGE: Flag(
            "The result lies outside 0 to 100 %, or the formula has none. It is not clipped.",
            "Check the calibration, and that the free-space and shielded sweeps are not swapped. "
            "A result just over 100 % can come from a nearly lossless antenna.",
        ),
        CAP_MODE: Flag(
            "The cap resonates near this frequency, which can spoil the result.",
            "Use a smaller cap, or add a second cap of another size.",
        ),
        POOR_FIT: Flag(
            "The shielded sweeps do not settle where the antenna loses its power: no loss model "
            "fits them, or several fit and disagree.",
            "Calibrate at the antenna's connector or de-embed its feed, seal the cap to the "
            "ground plane, sweep more widely, or add caps of other sizes.",
        ),
        MULTIPLE_RESONANCES: Flag(
            "The antenna has two or more resonances here. The cap can change how they "
            "share the current, which the reflection shows only in part.",
            "Measure under caps of other sizes too, and compare the results.",
        ),
        NARROW_SWEEP: Flag(
            "The sweep is too narrow, or has too few points, to show how the cap's detuning "
            "changes the loss.",
            "Sweep across the whole resonance and well beyond it, with 50 points or more, even "
            "if one frequency is wanted.",
        ),
        SHIELDS_ALIKE: Flag(
            "The shields give reflections that lie too close together to fix a circle.",
            "Add wall positions spread over half a guide wavelength, or use the auto formula.",
        ),
        NO_CAP_EFFECT: Flag(
            "The shielded sweep equals the free-space one, so nothing seems to radiate.",
            "Check that the cap was on, and that the two sweeps are not the same file.",
        ),
        FORMULA_BIAS: Flag(
            "The formula that was asked for does not suit this antenna here: it departs from the "
            "best estimate, most often because the cap detunes the antenna.",
            "Use the auto formula.",
        ),
        RIM_BUNCHED: Flag(
            "The rim standards' phases lie too close together to fix the unit circle.",
            "Add a rim standard of another length, such as a further offset short.",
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
