"""Computed antennas whose true efficiency is known, and feeds to put in front of them."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import yaml

from vnactl.solver.cavity_modes import Box
from vnactl.solver.types import Reflections

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
TWO_RESONANCES = ("dual", "twomode_patch")
MIN_ACCEPTED = 0.2


@dataclass(frozen=True)
class Antenna:
    name: str
    frequency_hz: np.ndarray
    gamma: np.ndarray  # Free space first, shape (n_state, n_freq).
    truth: np.ndarray
    cap: Box | None = None

    @property
    def reflections(self) -> Reflections:
        return Reflections(self.frequency_hz, self.gamma)

    @property
    def scored(self):
        """Where the antenna accepts enough power for its efficiency to matter."""
        return 1 - np.abs(self.gamma[0]) ** 2 >= MIN_ACCEPTED

    def at(self, points) -> "Antenna":
        """Return a part of the sweep."""
        return Antenna(
            self.name,
            self.frequency_hz[points],
            self.gamma[:, points],
            self.truth[points],
            self.cap,
        )

    def behind_line(self, delay_s: float, loss_db: float) -> "Antenna":
        """Return the antenna behind a matched line that loses `loss_db` in mid-band."""
        passed = 10 ** (-loss_db * np.sqrt(self.frequency_hz / self.frequency_hz.mean()) / 10)
        gamma = self.gamma * passed * np.exp(-4j * np.pi * self.frequency_hz * delay_s)
        reaching = passed * (1 - np.abs(self.gamma[0]) ** 2) / (1 - np.abs(gamma[0]) ** 2)
        return replace(self, gamma=gamma, truth=self.truth * reaching)


def load(folder: Path, shields: list[Path] | None = None) -> Antenna:
    """Read a case with its own cap, or with other `shields`."""
    paths = [folder / "free.s1p", *(shields or [folder / "cap.s1p"])]
    sweeps = np.array([np.loadtxt(path, comments=("!", "#")) for path in paths])
    truth = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1)[:, 1]
    case = yaml.safe_load((folder / "case.yaml").read_text(encoding="utf-8"))
    cap = None if shields else Box(*case["cap"]["size_mm"])
    return Antenna(folder.name, sweeps[0, :, 0], sweeps[..., 1] + 1j * sweeps[..., 2], truth, cap)


def one_cap(folder: Path) -> list[Antenna]:
    """Return every case under `folder` that has a cap."""
    return [load(path.parent) for path in sorted(folder.glob("*/cap.s1p"))]


def sliding_walls(fullwave: Path) -> list[Antenna]:
    return [load(path, sorted(path.glob("wall_*"))) for path in sorted(fullwave.glob("g_slide_*"))]


def three_caps(printed: Path) -> list[Antenna]:
    """Return each printed antenna under all of its caps."""
    return [
        load(path, sorted(printed.glob(path.name.replace("small", "*") + "/cap.s1p")))
        for path in sorted(printed.glob("*_small_cap"))
    ]
