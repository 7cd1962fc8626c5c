"""Computed antennas whose true efficiency is known, and feeds to put in front of them.

    python -m benchmarks.antennas DATA

makes the compact copies in `benchmarks/data` again, from the full sets in the folder DATA.
"""

import sys
from collections import defaultdict
from dataclasses import astuple, dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import yaml

from vnactl.solver.cavity_modes import Box
from vnactl.solver.types import Reflections

SHIPPED = Path(__file__).resolve().parent / "data"
SETS = ("field", "printed", "fullwave")
ORDINARY = ("dongle", "node868", "fob433", "wifi", "phone", "gnss")
TWO_RESONANCES = ("dual", "twomode")
SEALED_CAPS = ("small", "medium", "large")
MIN_ACCEPTED = 0.2


@dataclass(frozen=True)
class Antenna:
    name: str
    frequency_hz: np.ndarray
    gamma: np.ndarray  # Free space first, shape (n_state, n_freq).
    truth: np.ndarray
    cap: Box | None = None
    bands_hz: tuple[float, ...] = ()  # What it was designed for.

    @property
    def family(self) -> str:
        """The antenna without its network and cap."""
        return self.name.split("_")[0]

    @property
    def reflections(self) -> Reflections:
        return Reflections(self.frequency_hz, self.gamma)

    @property
    def scored(self):
        """Where the antenna accepts enough power for its efficiency to matter."""
        return 1 - np.abs(self.gamma[0]) ** 2 >= MIN_ACCEPTED

    def at(self, points) -> "Antenna":
        """Return a part of the sweep."""
        return replace(
            self,
            frequency_hz=self.frequency_hz[points],
            gamma=self.gamma[:, points],
            truth=self.truth[points],
        )

    def behind_line(self, delay_s: float, loss_db: float) -> "Antenna":
        """Return the antenna behind a matched line that loses `loss_db` in mid-band."""
        passed = 10 ** (-loss_db * np.sqrt(self.frequency_hz / self.frequency_hz.mean()) / 10)
        gamma = self.gamma * passed * np.exp(-4j * np.pi * self.frequency_hz * delay_s)
        reaching = passed * (1 - np.abs(self.gamma[0]) ** 2) / (1 - np.abs(gamma[0]) ** 2)
        return replace(self, gamma=gamma, truth=self.truth * reaching)


@cache
def shipped(name: str) -> dict[str, Antenna]:
    """Return the cases of one of `SETS` by name. Each has one cap, or a sliding wall."""
    with np.load(SHIPPED / f"{name}.npz", allow_pickle=False) as arrays:
        fields: dict[str, dict[str, np.ndarray]] = defaultdict(dict)
        for key, array in arrays.items():
            case, field = key.split("/")
            fields[case][field] = array
    return {
        case: _unpack(case, own | fields[str(own["like"])], own) for case, own in fields.items()
    }


def _unpack(name: str, common: dict[str, np.ndarray], own: dict[str, np.ndarray]) -> Antenna:
    gamma = np.vstack([common["free"], own["capped"]]).astype(complex)
    frequency_hz = np.linspace(*common["span_hz"], gamma.shape[1])
    cap = Box(*own["cap_mm"].tolist()) if own["cap_mm"].size else None
    bands_hz = tuple(common["bands_hz"].tolist())
    return Antenna(name, frequency_hz, gamma, common["truth"].astype(float), cap, bands_hz)


def _pack(cases: list[Antenna], path: Path) -> None:
    """Save in single precision. Cases that differ only in their cap share the other arrays."""
    arrays, first_with = {}, {}
    for case in cases:
        like = first_with.setdefault((case.gamma[0].tobytes(), case.truth.tobytes()), case.name)
        own = {
            "like": np.array(like),
            "capped": case.gamma[1:].astype(np.complex64),
            "cap_mm": np.array(astuple(case.cap) if case.cap else (), dtype=float),
        }
        if like == case.name:
            own["free"] = case.gamma[0].astype(np.complex64)
            own["truth"] = case.truth.astype(np.float32)
            own["span_hz"], own["bands_hz"] = case.frequency_hz[[0, -1]], np.array(case.bands_hz)
        arrays |= {f"{case.name}/{field}": array for field, array in own.items()}
    np.savez_compressed(path, **arrays)


def computed(name: str) -> list[Antenna]:
    """Return the set `blind` or `development`, as `openems_antennas.py` wrote it."""
    notes = yaml.safe_load((SHIPPED / name / "cases.yaml").read_text(encoding="utf-8"))
    cases = []
    for path in sorted((SHIPPED / name).glob("*.csv")):
        frequency_hz, *parts, truth = np.loadtxt(path, delimiter=",", skiprows=1).T
        gamma = np.array(parts[0::2]) + 1j * np.array(parts[1::2])
        note = notes[path.stem.rsplit("_", 1)[0]]
        cap, bands_hz = Box(*note["cap_size_mm"]), tuple(note["bands_hz"])
        cases.append(Antenna(path.stem, frequency_hz, gamma, truth, cap, bands_hz))
    return cases


def read_s1p(path: Path) -> np.ndarray:
    """Return the reflections of a Touchstone file of the sets, which are real and imaginary."""
    return np.loadtxt(path, comments=("!", "#")) @ [0, 1, 1j]


def load(folder: Path) -> Antenna:
    """Read a case of a full set: with its cap, or else with all its wall positions."""
    capped = sorted(folder.glob("cap.s1p")) or sorted(folder.glob("wall_*.s1p"))
    gamma = np.array([read_s1p(path) for path in (folder / "free.s1p", *capped)])
    frequency_hz, truth = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1).T
    notes = folder / "case.yaml"
    case = yaml.safe_load(notes.read_text(encoding="utf-8")) if notes.exists() else {}
    cap = Box(*case["cap"]["size_mm"]) if len(capped) == 1 and "cap" in case else None
    return Antenna(folder.name, frequency_hz, gamma, truth, cap, tuple(case.get("bands_hz", ())))


def full_set(folder: Path) -> list[Antenna]:
    """Return every case under `folder`."""
    return [load(path.parent) for path in sorted(folder.glob("*/free.s1p"))]


def under_all_caps(cases: list[Antenna]) -> list[Antenna]:
    """Join the cases that differ only in their cap."""
    groups = defaultdict(list)
    for case in cases:
        groups[case.gamma[0].tobytes()].append(case)
    return [
        replace(first, gamma=np.vstack([first.gamma, *(c.gamma[1:] for c in others)]), cap=None)
        for first, *others in groups.values()
    ]


def is_sealed(case: Antenna) -> bool:
    """Tell a case of the `field` set under a sound cap from one under an imperfect cap."""
    return case.name.endswith(SEALED_CAPS)


if __name__ == "__main__":
    for set_name in SETS:
        found = full_set(Path(sys.argv[1]) / set_name)
        _pack(
            [c for c in found if set_name != "field" or is_sealed(c)], SHIPPED / f"{set_name}.npz"
        )
