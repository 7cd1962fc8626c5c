"""The NanoVNA models with a text shell, told apart by their answers to `info` and `version`."""

import re
from dataclasses import dataclass

from vnactl.errors import InputError
from vnactl_drivers.analyzers.nanovna_grid import Model

_BETTER = "a NanoVNA-F V2, a V2 Plus4 or a LiteVNA does far better there"
_H_WEAKNESS = (
    (1.5e9, f"has only about 30 dB of range, too little for a trustworthy efficiency; {_BETTER}"),
    (0.9e9, "has only about 40 dB of range: use a narrow IF bandwidth and averages"),
)
_EARLY_WEAKNESS = (
    (0.9e9, f"is too noisy for a trustworthy efficiency; {_BETTER}"),
    (0.3e9, "measures on harmonics, with less range"),
)
_SKIPS_ALL_CORRECTION = (1, 2, 52)  # Earlier builds may ignore mask bits without a word.


@dataclass(frozen=True)
class Firmware:
    """A model, and what its shell understands."""

    model: Model
    version: str
    dislord: bool = False  # DiSlord's NanoVNA-D, which can report its bandwidth and its sweep.
    scans_raw: bool = False  # `scan` can skip the calibration, so that it need not be touched.


def recognise(info: list[str], version: str) -> Firmware:
    """Return the firmware that gave these answers."""
    text = "\n".join(info)
    number = tuple(int(part) for part in re.findall(r"\d{1,9}", version)[:3])
    if "nanovna" not in text.lower():
        raise InputError(
            f"The device has a NanoVNA's shell, but calls itself {text[:60]!r}.",
            remedy="Check the port's name: a tinySA, for one, looks the same from outside.",
        )
    if re.search(r"NanoVNA-F[_ ]V3", text):
        # It accepts 6.3 GHz, but returns zeros above about 6 GHz.
        return Firmware(Model("NanoVNA-F V3", 50_000, 6_000_000_000, 801, 51), version)
    if re.search(r"NanoVNA-F[_ ]V2", text):
        most_points = 201 if number >= (0, 2, 0) else 101
        return Firmware(Model("NanoVNA-F V2", 50_000, 3_000_000_000, most_points, 11), version)
    if "NanoVNA-F" in text:
        model = Model("NanoVNA-F", 50_000, 1_500_000_000, 101, 11, _EARLY_WEAKNESS)
        return Firmware(model, version)
    h4 = "NanoVNA-H 4" in text
    if limit := re.search(r"\[p:([1-9]\d{1,4})", text):
        name = "NanoVNA-H4" if h4 else "NanoVNA-H"
        model = Model(name, 600, 2_700_000_000, int(limit[1]), weak_above=_H_WEAKNESS)
        return Firmware(model, version, dislord=True, scans_raw=number >= _SKIPS_ALL_CORRECTION)
    name, weakness = ("NanoVNA-H4", _H_WEAKNESS) if h4 else ("NanoVNA", _EARLY_WEAKNESS)
    return Firmware(Model(name, 50_000, 2_700_000_000, 101, weak_above=weakness), version)
