"""Compute antennas, in the open and under a cap, with the FDTD solver openEMS.

    python3 benchmarks/openems_antennas.py blind|development WORK

Needs a Python with openEMS's bindings, h5py and PyYAML (Debian: python3-openems, python3-yaml), and
nothing of vnactl. Each antenna's result is kept in the folder WORK and is not computed again. The
cases are written to a folder of benchmarks/data, where the README gives the method and the checks.
"""

import os
import sys
import tempfile
import zlib
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

import h5py
import numpy as np
import yaml
from CSXCAD import ContinuousStructure
from openEMS import openEMS

OUTPUT = Path(__file__).resolve().parent / "data"
C0_M_PER_S = 299_792_458.0
EPS0_F_PER_M = 8.8541878128e-12
Z0_OHM = 50.0
POINTS = 251
PML_CELLS = 8
FLUX_BOX_CELLS = 3  # From the antenna to the surface on which radiated power is summed.

Box = tuple[float, float, float, float, float, float]  # x0, x1, y0, y1, z0, z1 in mm.


@dataclass(frozen=True)
class Dielectric:
    """A block of constant conductivity, whose loss tangent is given at mid-sweep."""

    box_mm: Box
    eps_r: float
    tan_delta: float


@dataclass(frozen=True)
class Antenna:
    """Perfect metal, lossy blocks and resistors. The port and each resistor span one cell."""

    description: str
    sweep_hz: tuple[float, float]
    bands_hz: tuple[float, ...]
    grounded: bool  # It stands on an infinite plane at z = 0; otherwise it floats in the cap.
    cell_mm: float
    cap_mm: tuple[float, float, float]  # The walls move to the nearest mesh lines.
    open_ns: float
    capped_ns: float
    port_mm: Box
    metal_mm: list[Box]
    dielectrics: list[Dielectric]
    resistors_ohm: dict[Box, float] = field(default_factory=dict)
    clearance_wavelengths: float = 0.2  # To the absorbing layer, at the sweep's start.

    def conductivity_s_per_m(self, block: Dielectric) -> float:
        return float(np.pi * sum(self.sweep_hz) * EPS0_F_PER_M * block.eps_r * block.tan_delta)

    def edges_mm(self, axis: int) -> np.ndarray:
        """Return every coordinate along `axis` at which something starts or ends."""
        blocks = [block.box_mm for block in self.dielectrics]
        boxes = np.array([self.port_mm, *self.metal_mm, *self.resistors_ohm, *blocks], float)
        return np.unique(boxes[:, 2 * axis : 2 * axis + 2])


def wire(*corners_mm: tuple[float, float, float]) -> list[Box]:
    """Return a thin wire through the corners, each leg along one axis."""
    return [tuple(np.sort([a, b], axis=0).T.ravel().tolist()) for a, b in pairwise(corners_mm)]


def square_helix(half_mm: float, z_mm: float, pitch_mm: float, turns: int) -> list[Box]:
    """Return a helix that starts at (-half, -half, z) and rises twice in each turn."""
    h, corners = half_mm, [(-half_mm, -half_mm, z_mm)]
    for z in z_mm + pitch_mm * np.arange(turns):
        middle, top = z + pitch_mm / 2, z + pitch_mm
        corners += [(h, -h, z), (h, h, z), (h, h, middle)]
        corners += [(-h, h, middle), (-h, -h, middle), (-h, -h, top)]
    return wire(*corners)


BLIND = {
    "rfid_patch": Antenna(
        "915 MHz nearly square patch on FR4, fed on its diagonal: two modes",
        sweep_hz=(780e6, 1060e6),
        bands_hz=(915e6,),
        grounded=True,
        cell_mm=4,
        cap_mm=(170, 170, 55),
        open_ns=100,
        capped_ns=160,
        port_mm=(-16, -16, -16, -16, 0, 3.2),
        metal_mm=[(-38, 38, -36, 36, 6.4, 6.4), (-16, -16, -16, -16, 3.2, 6.4)],
        dielectrics=[Dielectric((-50, 50, -48, 48, 0, 6.4), 4.3, 0.016)],
    ),
    "fork": Antenna(
        "2.45 and 5.5 GHz printed monopole with two branches, on a 24 x 39 mm FR4 board",
        sweep_hz=(1.9e9, 6.2e9),
        bands_hz=(2.45e9, 5.5e9),
        grounded=False,
        cell_mm=1.5,
        cap_mm=(42, 58, 26),
        open_ns=14,
        capped_ns=70,
        port_mm=(-3, -3, 6, 7.5, 0, 0),
        metal_mm=[
            (-12, 12, -19.5, 6, 0, 0),
            *wire((-3, 9, 0), (-3, 18, 0), (7.5, 18, 0)),
            *wire((-3, 12, 0), (-7.5, 12, 0)),
        ],
        dielectrics=[Dielectric((-12, 12, -19.5, 19.5, -1.5, 0), 4.3, 0.02)],
        resistors_ohm={(-3, -3, 7.5, 9, 0, 0): 1.2},
    ),
    "gsm_pifa": Antenna(
        "900 and 1800 MHz stamped inverted-F with two arms, on a plastic carrier",
        sweep_hz=(0.78e9, 2.0e9),
        bands_hz=(900e6, 1800e6),
        grounded=True,
        cell_mm=3,
        cap_mm=(100, 80, 40),
        open_ns=110,
        capped_ns=110,
        port_mm=(-21, -21, -3, -3, 0, 3),
        metal_mm=[
            (-21, -15, -9, 9, 9, 9),
            (-15, 21, -9, -3, 9, 9),
            (15, 21, -3, 12, 9, 9),
            (-15, 6, 3, 9, 9, 9),
            (-21, -21, -9, -6, 0, 9),
            (-21, -21, -3, -3, 3, 9),
        ],
        dielectrics=[Dielectric((-21, 21, -9, 12, 0, 9), 2.1, 0.01)],
    ),
    "lora_meander": Antenna(
        "868 MHz printed meander monopole on a 30 x 80 mm FR4 board",
        sweep_hz=(680e6, 1080e6),
        bands_hz=(868e6,),
        grounded=False,
        cell_mm=2.5,
        cap_mm=(80, 130, 60),
        open_ns=50,
        capped_ns=110,
        port_mm=(-12.5, -12.5, 15, 17.5, 0, 0),
        metal_mm=[
            (-15, 15, -40, 15, 0, 0),
            *wire((-12.5, 20, 0), (-12.5, 25, 0), (12.5, 25, 0), (12.5, 30, 0), (-12.5, 30, 0)),
            *wire((-12.5, 30, 0), (-12.5, 35, 0), (12.5, 35, 0), (12.5, 40, 0), (-5, 40, 0)),
        ],
        dielectrics=[Dielectric((-15, 15, -40, 40, -1.6, 0), 4.4, 0.02)],
        resistors_ohm={(-12.5, -12.5, 17.5, 20, 0, 0): 2.0},
    ),
    "chip": Antenna(
        "2.45 GHz ceramic chip with a folded trace, at the end of an 18 x 36 mm FR4 board",
        sweep_hz=(2.0e9, 3.2e9),
        bands_hz=(2.45e9,),
        grounded=False,
        cell_mm=1.5,
        cap_mm=(46, 64, 34),
        open_ns=20,
        capped_ns=45,
        port_mm=(-6, -6, 10.5, 12, 0, 0),
        metal_mm=[
            (-9, 9, -18, 10.5, 0, 0),
            *wire((-6, 13.5, 0), (-6, 15, 0), (-6, 15, 1.5), (4.5, 15, 1.5), (4.5, 18, 1.5)),
            *wire((4.5, 18, 1.5), (1.5, 18, 1.5)),
        ],
        dielectrics=[
            Dielectric((-9, 9, -18, 18, -1.5, 0), 4.4, 0.02),
            Dielectric((-6, 4.5, 13.5, 18, 0, 1.5), 9.0, 0.004),
        ],
        resistors_ohm={(-6, -6, 12, 13.5, 0, 0): 2.5},
    ),
    "dipole": Antenna(
        "1575 MHz printed dipole with folded ends, on a 56 x 16 mm FR4 strip",
        sweep_hz=(1.25e9, 1.95e9),
        bands_hz=(1575e6,),
        grounded=False,
        cell_mm=2,
        cap_mm=(90, 60, 50),
        open_ns=26,
        capped_ns=70,
        port_mm=(0, 2, -6, -6, 0, 0),
        metal_mm=[
            *wire((0, -6, 0), (-10, -6, 0)),
            *wire((-12, -6, 0), (-24, -6, 0), (-24, 4, 0)),
            *wire((2, -6, 0), (12, -6, 0)),
            *wire((14, -6, 0), (26, -6, 0), (26, 4, 0)),
        ],
        dielectrics=[Dielectric((-28, 28, -8, 8, -1.6, 0), 4.4, 0.022)],
        resistors_ohm={(-12, -10, -6, -6, 0, 0): 1.0, (12, 14, -6, -6, 0, 0): 1.0},
    ),
}

DEVELOPMENT = {
    "cp_patch": Antenna(
        "2.45 GHz circularly polarised patch with two corners cut away: two coupled modes",
        sweep_hz=(2.1e9, 2.8e9),
        bands_hz=(2.45e9,),
        grounded=True,
        cell_mm=1.5,
        cap_mm=(64, 64, 22),
        open_ns=36,
        capped_ns=70,
        port_mm=(-7.5, -7.5, 0, 0, 0, 1.5),
        metal_mm=[
            (-15, 12, -12, 15, 3, 3),
            (-12, 15, -15, 12, 3, 3),
            (-7.5, -7.5, 0, 0, 1.5, 3),
        ],
        dielectrics=[Dielectric((-21, 21, -21, 21, 0, 3), 3.6, 0.011)],
    ),
    "tracker": Antenna(
        "868 and 1575 MHz printed inverted-F with two arms, on a 50 x 95 mm FR4 board",
        sweep_hz=(0.7e9, 1.9e9),
        bands_hz=(868e6, 1575e6),
        grounded=False,
        cell_mm=2.8,
        cap_mm=(95, 135, 60),
        open_ns=39,
        capped_ns=90,
        port_mm=(-14, -14, 22.4, 25.2, 0, 0),
        metal_mm=[
            (-25.2, 25.2, -47.6, 22.4, 0, 0),
            *wire((-22.4, 22.4, 0), (-22.4, 30.8, 0), (-14, 30.8, 0)),
            *wire((-14, 25.2, 0), (-14, 36.4, 0)),
            *wire((-14, 39.2, 0), (-14, 44.8, 0), (22.4, 44.8, 0), (22.4, 33.6, 0)),
            *wire((-14, 33.6, 0), (-11.2, 33.6, 0)),
            *wire((-8.4, 33.6, 0), (14, 33.6, 0)),
        ],
        dielectrics=[Dielectric((-25.2, 25.2, -47.6, 47.6, -1.6, 0), 4.3, 0.022)],
        resistors_ohm={(-14, -14, 36.4, 39.2, 0, 0): 1.6, (-11.2, -8.4, 33.6, 33.6, 0, 0): 1.1},
    ),
    "helix433": Antenna(
        "433 MHz normal-mode helix of five square turns on a plastic former",
        sweep_hz=(340e6, 540e6),
        bands_hz=(433.92e6,),
        grounded=True,
        cell_mm=4,
        cap_mm=(150, 150, 110),
        open_ns=130,
        capped_ns=200,
        port_mm=(-6, -6, -6, -6, 0, 4),
        metal_mm=[(-6, -6, -6, -6, 4, 8), *square_helix(6, 12, 8, 5)],
        dielectrics=[Dielectric((-6, 6, -6, 6, 12, 52), 2.9, 0.012)],
        resistors_ohm={(-6, -6, -6, -6, 8, 12): 1.4},
    ),
    "notch": Antenna(
        "1.9 GHz quarter-wave notch in the edge of a 36 x 52 mm FR4 board",
        sweep_hz=(1.5e9, 2.3e9),
        bands_hz=(1.89e9,),
        grounded=False,
        cell_mm=2,
        cap_mm=(66, 84, 44),
        open_ns=21,
        capped_ns=60,
        port_mm=(2, 2, 6, 8, 0, 0),
        metal_mm=[(-18, 18, -26, 6, 0, 0), (-18, 18, 8, 26, 0, 0), (-18, -4, 6, 8, 0, 0)],
        dielectrics=[Dielectric((-18, 18, -26, 26, -1.6, 0), 4.4, 0.025)],
        resistors_ohm={(18, 18, 6, 8, 0, 0): 3000},  # An open tuning switch across the mouth.
    ),
    "dra": Antenna(
        "5.8 GHz dielectric resonator, 12 x 12 x 7 mm, fed by a probe on one face",
        sweep_hz=(4.8e9, 6.6e9),
        bands_hz=(5.8e9,),
        grounded=True,
        cell_mm=1,
        cap_mm=(30, 34, 16),
        open_ns=12,
        capped_ns=40,
        port_mm=(-6, -6, 0, 0, 0, 1),
        metal_mm=[(-6, -6, 0, 0, 1, 6)],
        dielectrics=[Dielectric((-6, 6, -6, 6, 0, 7), 9.8, 0.02)],
    ),
    "slot_pifa": Antenna(
        "2.45 and 5.5 GHz PIFA with a U-shaped slot, on a 6 mm plastic block",
        sweep_hz=(2e9, 6.2e9),
        bands_hz=(2.45e9, 5.5e9),
        grounded=True,
        cell_mm=1.5,
        cap_mm=(50, 44, 20),
        open_ns=21,
        capped_ns=50,
        port_mm=(-4.5, -4.5, 0, 0, 0, 1.5),
        metal_mm=[
            (-9, -3, -7.5, 7.5, 6, 6),
            (-3, 9, -7.5, -4.5, 6, 6),
            (-3, 9, 4.5, 7.5, 6, 6),
            (4.5, 9, -7.5, 7.5, 6, 6),
            (-3, 3, -3, 3, 6, 6),
            (-9, -9, -6, 6, 0, 6),
            (-4.5, -4.5, 0, 0, 1.5, 6),
        ],
        dielectrics=[Dielectric((-9, 9, -7.5, 7.5, 0, 6), 2.3, 0.025)],
    ),
}

SETS = {"blind": BLIND, "development": DEVELOPMENT}
ANTENNAS = BLIND | DEVELOPMENT


# The field solution


def open_mesh_mm(antenna: Antenna) -> list[np.ndarray]:
    """Return the mesh lines: even on the antenna, then growing out to the absorbing layer."""
    largest_mm = min(1e3 * C0_M_PER_S / antenna.sweep_hz[1] / 14, 8 * antenna.cell_mm)
    clearance_mm = 1e3 * C0_M_PER_S / antenna.sweep_hz[0] * antenna.clearance_wavelengths
    steps = [antenna.cell_mm]
    while sum(steps) < clearance_mm:
        steps.append(min(1.35 * steps[-1], largest_mm))
    padding = np.cumsum(steps + PML_CELLS * steps[-1:])
    mesh = []
    for axis in range(3):
        edges = antenna.edges_mm(axis)
        spans = [
            np.linspace(a, b, int(np.ceil((b - a) / antenna.cell_mm - 1e-9)), endpoint=False)
            for a, b in pairwise(edges)
        ]
        below = [] if antenna.grounded and axis == 2 else edges[0] - padding[::-1]
        mesh.append(np.concatenate([below, *spans, edges[-1:], edges[-1] + padding]))
    return mesh


def capped_mesh_mm(antenna: Antenna) -> list[np.ndarray]:
    """Return the open mesh cut off at the cap, so that both states see the same antenna."""
    mesh = []
    for axis, (lines, size) in enumerate(zip(open_mesh_mm(antenna), antenna.cap_mm, strict=True)):
        walls = (0, size) if antenna.grounded and axis == 2 else (-size / 2, size / 2)
        first, last = (nearest(lines, wall) for wall in walls)
        mesh.append(lines[first : last + 1])
    return mesh


def nearest(lines: np.ndarray, value: float) -> int:
    return int(np.abs(lines - value).argmin())


def axis_of(box: Box) -> int:
    return int(np.argmax(np.subtract(box[1::2], box[::2])))


def structure(antenna: Antenna, mesh: list[np.ndarray]) -> ContinuousStructure:
    """Build the antenna with its 50 ohm source, and probes of the port's voltage and current."""
    csx = ContinuousStructure()
    csx.GetGrid().SetDeltaUnit(1e-3)
    for axis, lines in enumerate(mesh):
        csx.GetGrid().SetLines("xyz"[axis], lines)
    for n, block in enumerate(antenna.dielectrics):
        kappa = antenna.conductivity_s_per_m(block)
        material = csx.AddMaterial(f"block{n}", epsilon=block.eps_r, kappa=kappa)
        material.AddBox(block.box_mm[::2], block.box_mm[1::2], priority=1)
    metal = csx.AddMetal("metal")
    for box in antenna.metal_mm:
        metal.AddBox(box[::2], box[1::2], priority=10)
    for n, (box, ohm) in enumerate({antenna.port_mm: Z0_OHM, **antenna.resistors_ohm}.items()):
        resistor = csx.AddLumpedElement(f"resistor{n}", ny=axis_of(box), caps=False, R=ohm)
        resistor.AddBox(box[::2], box[1::2], priority=5)
    start, stop, axis = antenna.port_mm[::2], antenna.port_mm[1::2], axis_of(antenna.port_mm)
    csx.AddExcitation("source", 0, -np.eye(3)[axis]).AddBox(start, stop, priority=5)
    csx.AddProbe("voltage", p_type=0, weight=-1).AddBox(start, stop)
    middle = np.add(start, stop) / 2
    csx.AddProbe("current", p_type=1, weight=1, norm_dir=axis).AddBox(middle, middle)
    return csx


def run_fdtd(antenna: Antenna, csx: ContinuousStructure, folder: Path, *, capped: bool) -> None:
    smallest_m = np.array([1e-3 * np.diff(lines).min() for lines in open_mesh_mm(antenna)])
    step_s = 0.99 / C0_M_PER_S / np.linalg.norm(1 / smallest_m)  # The Courant limit.
    duration_s = 1e-9 * (antenna.capped_ns if capped else antenna.open_ns)
    fdtd = openEMS(NrTS=int(duration_s / step_s), EndCriteria=1e-30, OverSampling=2)
    fdtd.SetTimeStep(step_s)
    centre_hz = np.mean(antenna.sweep_hz)
    fdtd.SetGaussExcite(centre_hz, max(0.6 * np.ptp(antenna.sweep_hz), 0.5 * centre_hz))
    walls = 6 * ["PEC" if capped else f"PML_{PML_CELLS}"]
    if antenna.grounded:
        walls[4] = "PEC"
    fdtd.SetBoundaryCond(walls)
    fdtd.SetCSX(csx)
    home = Path.cwd()
    fdtd.Run(str(folder), numThreads=1)
    os.chdir(home)  # Run() leaves the process in its folder.


def faded_transform(time_s: np.ndarray, f_hz: np.ndarray) -> np.ndarray:
    """Return the Fourier matrix, shape (n_freq, n_time), with the record's last third faded out."""
    fade = np.sin(np.pi / 2 * np.clip(3 * (1 - time_s / time_s[-1]), 0, 1)) ** 2
    return np.exp(-2j * np.pi * np.outer(f_hz, time_s)) * fade * np.diff(time_s).mean()


def continued_spectrum(record: np.ndarray, f_hz: np.ndarray) -> np.ndarray:
    """Transform rows of (time, value), continuing what still rings as damped sinusoids.

    The matrix pencil of the last half gives x[n] = Σ a·zⁿ, whose tail is a geometric series.
    """
    time_s, x = record.T
    step_s = (time_s[-1] - time_s[0]) / (len(x) - 1)
    tail = x[len(x) // 2 :]
    hankel = np.lib.stride_tricks.sliding_window_view(tail, min(len(tail) // 3, 150))
    _, singular, rows = np.linalg.svd(hankel, full_matrices=False)
    floor = max(1e-4 * singular[0], 1e-7 * np.abs(x).max() * np.sqrt(hankel.size))
    basis = rows[singular > floor].T
    z = np.linalg.eigvals(np.linalg.pinv(basis[:-1]) @ basis[1:]).astype(complex)
    a = np.linalg.lstsq(z ** np.arange(len(tail))[:, None], tail, rcond=None)[0]
    delay = np.exp(-2j * np.pi * f_hz * step_s)[:, None]
    beyond = (a * z ** len(tail) * delay ** len(x) / (1 - z * delay)).sum(axis=1)
    spectrum = delay ** np.arange(len(x)) @ x + beyond
    return spectrum * np.exp(-2j * np.pi * f_hz * time_s[0]) * step_s


def port_records(folder: Path) -> list[np.ndarray]:
    return [np.loadtxt(folder / name, comments="%") for name in ("voltage", "current")]


def port_reflection(folder: Path, f_hz: np.ndarray, share: float = 1.0) -> np.ndarray:
    """Return the reflection coefficient from the first `share` of the record."""
    u, i = (continued_spectrum(r[: int(share * len(r))], f_hz) for r in port_records(folder))
    return (u - Z0_OHM * i) / (u + Z0_OHM * i)


class Fields:
    """Records the fields of an open run on the Yee grid, where Poynting's theorem is exact."""

    def __init__(self, antenna: Antenna, csx: ContinuousStructure, folder: Path) -> None:
        self.antenna, self.folder = antenna, folder
        self.mesh = open_mesh_mm(antenna)
        self.f_hz = np.linspace(*antenna.sweep_hz, POINTS)
        self.body = np.array(
            [[nearest(self.mesh[a], x) for x in antenna.edges_mm(a)[[0, -1]]] for a in range(3)]
        )
        self.surface = np.maximum(self.body + FLUX_BOX_CELLS * np.array([-1, 1]), 0)
        self.faces = [(a, side) for a in range(3) for side in (0, 1) if self.surface[a, side]]
        self._record(csx, "body", self.body, magnetic=False)
        for axis, side in self.faces:
            nodes = self.surface.copy()
            nodes[axis] = nodes[axis, side]
            self._record(csx, f"e{axis}{side}", nodes, magnetic=False)
            nodes[axis] += side - 1  # H lies half a cell outside the face.
            self._record(csx, f"h{axis}{side}", nodes, magnetic=True)

    def radiated(self) -> np.ndarray:
        """Return Re ∮ E × H* · dA through the box around the antenna, shape (n_freq,)."""
        power = np.zeros(POINTS)
        for axis, side in self.faces:
            e, h = (self._spectrum(f"{kind}{axis}{side}") for kind in "eh")
            u, v = (axis + 1) % 3, (axis + 2) % 3
            for along, across, sign in ((u, v, 1), (v, u, -1)):
                area = self._edge(self.surface, along) * self._dual_edge(self.surface, across)
                flux = (e[:, along] * h[:, across].conj()).real * area
                power += (2 * side - 1) * sign * flux.sum(axis=(1, 2, 3))
        return power

    def dissipated(self) -> np.ndarray:
        """Return Σ G·|V|² over the edges of the mesh, shape (n_freq,)."""
        e, power = self._spectrum("body"), np.zeros(POINTS)
        cells = np.zeros(e.shape[2:])  # Conductivity times volume.
        for block in self.antenna.dielectrics:
            first, last = (self._node(corner) for corner in (block.box_mm[::2], block.box_mm[1::2]))
            cells[tuple(map(slice, first, last))] = self.antenna.conductivity_s_per_m(block)
        for axis in range(3):
            cells = cells * self._edge(self.body, axis)
        for axis in range(3):
            weight = cells
            for across in {0, 1, 2} - {axis}:  # An edge has a quarter of four cells.
                weight = (weight + np.roll(weight, 1, across)) / 2
            # A lumped element replaces its edge's conductance; the port's is the source's own.
            for box, ohm in {self.antenna.port_mm: np.inf, **self.antenna.resistors_ohm}.items():
                if axis_of(box) == axis:
                    length_m = 1e-3 * (box[2 * axis + 1] - box[2 * axis])
                    weight[self._node(box[::2])] = length_m**2 / ohm
            power += (np.abs(e[:, axis]) ** 2 * weight).sum(axis=(1, 2, 3))
        return power

    def _node(self, point_mm: tuple[float, ...]) -> tuple[int, ...]:
        return tuple(nearest(self.mesh[a], point_mm[a]) - self.body[a, 0] for a in range(3))

    def _edge(self, nodes: np.ndarray, axis: int) -> np.ndarray:
        """Return the length in metres of the edge after each node; none leaves the box."""
        lines = self.mesh[axis][nodes[axis, 0] : nodes[axis, 1] + 1]
        return np.moveaxis(1e-3 * np.diff(lines, append=lines[-1])[:, None, None], 0, axis)

    def _dual_edge(self, nodes: np.ndarray, axis: int) -> np.ndarray:
        lengths = np.gradient(self.mesh[axis])[nodes[axis, 0] : nodes[axis, 1] + 1]
        return np.moveaxis(1e-3 * lengths[:, None, None], 0, axis)

    def _record(
        self, csx: ContinuousStructure, name: str, nodes: np.ndarray, *, magnetic: bool
    ) -> None:
        lines = [(m[:-1] + m[1:]) / 2 if magnetic else m for m in self.mesh]
        start, stop = np.transpose([lines[axis][nodes[axis]] for axis in range(3)])
        csx.AddDump(name, dump_type=int(magnetic), dump_mode=0, file_type=1).AddBox(start, stop)

    def _spectrum(self, name: str) -> np.ndarray:
        """Return a recorded field, shape (n_freq, 3, n_x, n_y, n_z)."""
        with h5py.File(self.folder / f"{name}.h5") as file:
            steps = [step for _, step in sorted(file["FieldData/TD"].items())]
            time_s = np.array([step.attrs["time"][0] for step in steps], float)
            values = np.array([step[()] for step in steps]).transpose(0, 1, 4, 3, 2)
        matrix = faded_transform(time_s, self.f_hz).astype(np.complex64)
        real, imag = (np.tensordot(part, values, 1) for part in (matrix.real, matrix.imag))
        return real.astype(float) + 1j * imag


def compute(antenna: Antenna) -> dict[str, np.ndarray]:
    """Run one antenna in the open and under its cap. Each result has shape (n_freq,)."""
    f_hz = np.linspace(*antenna.sweep_hz, POINTS)
    result = {"f_hz": f_hz}
    for state, mesh in (("free", open_mesh_mm(antenna)), ("cap", capped_mesh_mm(antenna))):
        with tempfile.TemporaryDirectory() as name:
            folder, csx = Path(name), structure(antenna, mesh)
            fields = Fields(antenna, csx, folder) if state == "free" else None
            run_fdtd(antenna, csx, folder, capped=state == "cap")
            result[state] = port_reflection(folder, f_hz)
            result[f"{state}_early"] = port_reflection(folder, f_hz, share=0.6)
            voltage = port_records(folder)[0][:, 1]
            # Peak to peak, since the source keeps a small constant value after its pulse.
            result[f"{state}_end"] = np.ptp(voltage[-len(voltage) // 20 :]) / np.ptp(voltage)
            if fields:
                u, i = (faded_transform(r[:, 0], f_hz) @ r[:, 1] for r in port_records(folder))
                accepted = (u * i.conj()).real
                result["radiated"] = fields.radiated() / accepted
                result["dissipated"] = fields.dissipated() / accepted
    return result


# Matching networks, in circuit form

LAYOUTS = {  # From the antenna outwards. One of each network's layouts is drawn.
    "bare": [()],
    "lmatch": [("series", "shunt"), ("shunt", "series")],
    "pimatch": [("shunt", "series", "shunt")],
    "line": [("line", "series", "shunt"), ("line", "shunt", "series")],
}
GOOD_MATCH = 0.25  # |Γ| at which a designer stops trying.
TRIALS = 200_000


@dataclass(frozen=True)
class Element:
    """One part of a network. Its value may be an array of trials."""

    place: str  # series, shunt or line.
    value: np.ndarray  # Reactance in ohms at the first band, or a line's length in mm.
    loss: float  # 1/Q of an inductor at the first band, or a line's loss tangent.

    def transform(
        self, z_ohm: np.ndarray, f_hz: np.ndarray, band_hz: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the impedance before it, and the share of accepted power that it passes on."""
        if self.place == "line":  # 50 ohm microstrip, with 1.5 dB/m of copper loss at 1 GHz.
            beta = 2 * np.pi * f_hz * np.sqrt(3.2) / C0_M_PER_S
            alpha = beta * self.loss / 2 + 1.5 / 8.686 * np.sqrt(f_hz / 1e9)
            angle = (alpha + 1j * beta) * self.value * 1e-3
            voltage = z_ohm * np.cosh(angle) + Z0_OHM * np.sinh(angle)
            current = z_ohm / Z0_OHM * np.sinh(angle) + np.cosh(angle)
            return voltage / current, z_ohm.real / (voltage * current.conj()).real
        x = f_hz / band_hz
        inductor = self.value * (self.loss * np.sqrt(x) + 1j * x)
        capacitor = self.value * (-self.loss / 5 + 1j / x)  # Five times the Q.
        own_ohm = np.where(self.value > 0, inductor, capacitor)
        if self.place == "series":
            return z_ohm + own_ohm, z_ohm.real / (z_ohm + own_ohm).real
        admittance = 1 / z_ohm + 1 / own_ohm
        return 1 / admittance, (1 / z_ohm).real / admittance.real

    def describe(self, band_hz: float) -> str:
        omega = 2 * np.pi * band_hz
        if self.place == "line":
            return f"line {self.value:.1f} mm, tan delta {self.loss:.3f}"
        if self.value > 0:
            return f"{self.place} {1e9 * self.value / omega:.3g} nH, Q {1 / self.loss:.0f}"
        return f"{self.place} {-1e12 / self.value / omega:.3g} pF, Q {5 / self.loss:.0f}"


def through(
    network: list[Element], gamma: np.ndarray, f_hz: np.ndarray, band_hz: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the reflection before a network, and the share of accepted power that it passes on."""
    z_ohm, passed = Z0_OHM * (1 + gamma) / (1 - gamma), np.ones(gamma.shape)
    for element in network:
        z_ohm, share = element.transform(z_ohm, f_hz, band_hz)
        passed = passed * share
    return (z_ohm - Z0_OHM) / (z_ohm + Z0_OHM), passed


def draw_network(name: str, kind: str, f_hz: np.ndarray, free: np.ndarray) -> list[Element]:
    """Return the first random network that matches every band well, or else the best one."""
    random = np.random.default_rng(zlib.crc32(f"{name}_{kind}".encode()))
    bands_hz = np.array(ANTENNAS[name].bands_hz)[:, None]
    gamma = np.interp(bands_hz, f_hz, free)
    length_mm, tan_delta, q = random.uniform((8, 0.008, 25), (45, 0.022, 70))
    candidates = []
    for layout in random.permutation(np.array(LAYOUTS[kind], dtype=object)):
        network = []
        for place in layout:
            low_ohm, high_ohm = (5, 200) if place == "series" else (12, 600)
            size_ohm = low_ohm * (high_ohm / low_ohm) ** random.random(TRIALS)
            if place == "line":
                network.append(Element(place, np.full(TRIALS, length_mm), tan_delta))
            else:
                network.append(Element(place, size_ohm * random.choice((-1, 1), TRIALS), 1 / q))
        worst = np.abs(through(network, gamma, bands_hz, bands_hz[0, 0])[0]).max(axis=0)
        worst = np.maximum(worst, GOOD_MATCH)
        chosen = [replace(element, value=element.value[worst.argmin()]) for element in network]
        candidates.append((worst.min(), chosen))
    return min(candidates, key=lambda candidate: candidate[0])[1]


# The data set


def checks(result: dict[str, np.ndarray]) -> dict[str, float]:
    """Return the evidence for the bare antenna's truth, or stop if it is not good enough."""
    found = {
        "power_balance_points": 100 * np.abs(result["radiated"] + result["dissipated"] - 1).max(),
        "largest_reflection": max(np.abs(result[state]).max() for state in ("free", "cap")),
        "free_ring_down_db": 20 * np.log10(result["free_end"]),
        "cap_ring_down_db": 20 * np.log10(result["cap_end"]),
        "reflection_change_with_60_percent_of_record": max(
            np.abs(result[state] - result[f"{state}_early"]).max() for state in ("free", "cap")
        ),
    }
    limits = (0.5, 1.0, -60.0, -40.0, 1e-4)
    for (name, value), limit in zip(found.items(), limits, strict=True):
        if not value < limit:
            sys.exit(f"{name} is {value:.4g}, and must be under {limit:g}. Lengthen the runs.")
    return {name: float(f"{value:.4g}") for name, value in found.items()}


def write_cases(name: str, result: dict[str, np.ndarray], output: Path) -> dict[str, object]:
    """Write the antenna bare and behind each network, and return its entry of cases.yaml."""
    antenna, f_hz = ANTENNAS[name], result["f_hz"]
    entry = {
        "description": antenna.description,
        "bands_hz": [round(band_hz) for band_hz in antenna.bands_hz],
        "cap_size_mm": [round(float(np.ptp(lines)), 1) for lines in capped_mesh_mm(antenna)],
        "open_mesh_lines": [len(lines) for lines in open_mesh_mm(antenna)],
        "checks": checks(result),
        "networks": {},
    }
    band_hz = antenna.bands_hz[0]
    for kind in LAYOUTS:
        network = draw_network(name, kind, f_hz, result["free"])
        free, passed = through(network, result["free"], f_hz, band_hz)
        cap, _ = through(network, result["cap"], f_hz, band_hz)
        columns = [f_hz, free.real, free.imag, cap.real, cap.imag, passed * result["radiated"]]
        np.savetxt(
            output / f"{name}_{kind}.csv",
            np.column_stack(columns),
            fmt="%.0f,%.6f,%.6f,%.6f,%.6f,%.4f",
            header="frequency_hz,free_re,free_im,cap_re,cap_im,efficiency",
            comments="",
        )
        entry["networks"][kind] = [element.describe(band_hz) for element in network]
    return entry


def main() -> None:
    if len(sys.argv) != 3 or sys.argv[1] not in SETS:
        sys.exit(__doc__)
    output, work, entries = OUTPUT / sys.argv[1], Path(sys.argv[2]).resolve(), {}
    for folder in (work, output):
        folder.mkdir(parents=True, exist_ok=True)
    for name, antenna in SETS[sys.argv[1]].items():
        kept = work / f"{name}.npz"
        if not kept.exists():
            np.savez(kept, **compute(antenna))
        entries[name] = write_cases(name, dict(np.load(kept)), output)
    text = yaml.safe_dump(entries, sort_keys=False, default_flow_style=None, width=100)
    (output / "cases.yaml").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
