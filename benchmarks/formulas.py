"""The formulas against the true efficiency of computed antennas.

    python -m benchmarks.formulas [DATA]

DATA holds the `fullwave` and `printed` sets. Errors are in percentage points, where the antenna
accepts at least 20 % of the power. The exit status is 1 if a target is missed.
"""

import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks import antennas, benches
from benchmarks.antennas import Antenna
from vnactl.solver.formulas import FORMULAS, estimate_efficiency
from vnactl.solver.types import Efficiency, Reflections

SEEDS = 5


@dataclass(frozen=True)
class Score:
    """Errors in points, and shares of the scored points in per cent."""

    mean: float
    worst: float
    unflagged: float
    worst_unflagged: float
    covered: float

    def cells(self) -> list[str]:
        worst_unflagged = f"{self.worst_unflagged:.1f}" if self.unflagged else "–"
        errors = [f"{self.mean:.2f}", f"{self.worst:.1f}", f"{self.unflagged:.0f} %"]
        return [*errors, worst_unflagged, f"{self.covered:.0f} %" if self.covered else "–"]


@dataclass(frozen=True)
class Target:
    mean: float = np.inf
    worst: float = np.inf
    unflagged: float = 0
    worst_unflagged: float = np.inf
    covered: float = 0

    def met(self, score: Score) -> bool:
        return (
            score.mean <= self.mean
            and score.worst <= self.worst
            and score.unflagged >= self.unflagged
            and score.worst_unflagged <= self.worst_unflagged
            and score.covered >= self.covered
        )

    def __str__(self) -> str:
        limits = {name: limit for name, limit in vars(self).items() if 0 < limit < np.inf}
        return ", ".join(f"{name.replace('_', ' ')} {limit:g}" for name, limit in limits.items())


def score(results: list[tuple[Antenna, Efficiency]]) -> Score:
    columns = []
    for antenna, result in results:
        flagged = np.any([np.zeros_like(antenna.scored), *result.flags.values()], axis=0)
        rows = np.array([np.abs(result.value - antenna.truth), result.u95, flagged])
        columns.append(rows[:, antenna.scored])
    error, u95, flagged = 100 * np.hstack(columns)
    kept = flagged == 0
    shares = 100 * kept.mean(), error[kept].max(initial=0), 100 * np.mean(error <= u95)
    return Score(error.mean(), error.max(), *shares)


def exact(cases: list[Antenna], formula: str = "auto", *, sized: bool = False) -> Score:
    """Score a formula on error-free sweeps, with or without the cap's size."""
    return score(
        [(c, estimate_efficiency(c.reflections, formula, c.cap if sized else None)) for c in cases]
    )


def through_benches(cases: list[Antenna], seeds: int = SEEDS) -> dict[str, Score]:
    """Score the routes through random benches with all the typical errors."""
    routes: dict[str, list[tuple[Antenna, Efficiency]]] = {"rim": [], "sized": [], "paper": []}
    for seed, case in enumerate(cases * seeds):
        measured = benches.measure(case.frequency_hz, case.gamma, seed=seed, rim_count=4)
        joint, paper = (measured.solve(method).reflections for method in ("joint", "circle"))
        routes["rim"].append((case, estimate_efficiency(joint)))
        routes["sized"].append((case, estimate_efficiency(joint, cap=case.cap)))
        routes["paper"].append((case, estimate_efficiency(paper, "power")))
    return {route: score(results) for route, results in routes.items()}


def accuracy(data: Path) -> list[tuple[str, Score, Target]]:
    wires, printed = antennas.one_cap(data / "fullwave"), antennas.one_cap(data / "printed")
    two = [case for case in printed if case.name.startswith(antennas.TWO_RESONANCES)]
    one = [case for case in printed if not case.name.startswith(antennas.TWO_RESONANCES)]
    walls = antennas.sliding_walls(data / "fullwave")
    rows = []
    for name, cases, target in (
        ("wires, one cap", wires, Target(0.5, unflagged=90, worst_unflagged=3)),
        ("printed, one resonance", one, Target(1.0, unflagged=70)),
        ("printed, two resonances", two, Target(5)),
        ("all printed", printed, Target(worst_unflagged=5, covered=90)),
    ):
        rows.append((name, exact(cases), target))
        rows.append((f"{name}, cap's size given", exact(cases, sized=True), target))
    bench = through_benches(wires)
    return [
        *rows,
        ("sliding wall, `circle`", exact(walls, "circle"), Target(0.1, 0.5)),
        ("wires, bench with rim standards", bench["rim"], Target(0.7)),
        ("wires, bench with rim standards, cap's size given", bench["sized"], Target(0.7)),
        ("wires, the same bench by the paper's route", bench["paper"], Target()),
        ("sliding wall", exact(walls), Target()),
        ("all printed, three caps", exact(antennas.three_caps(data / "printed")), Target()),
        *((name, exact(cases), Target()) for name, cases in variants(wires + one).items()),
    ]


def variants(cases: list[Antenna]) -> dict[str, list[Antenna]]:
    """Return the one-resonance antennas, measured less well."""

    def about_match(case: Antenna, reach: int) -> Antenna:
        middle = np.clip(np.abs(case.gamma[0]).argmin(), reach, len(case.truth) - 1 - reach)
        return case.at(slice(middle - reach, middle + reach + 1))

    return {
        "one resonance, behind 5 ns of cable": [case.behind_line(5e-9, 0.5) for case in cases],
        "one resonance, 11 points": [case.at(slice(None, None, 20)) for case in cases],
        "one resonance, 200 MHz sweep": [about_match(case, 20) for case in cases],
        "one resonance, 50 MHz sweep": [about_match(case, 5) for case in cases],
        "one resonance, one frequency": [about_match(case, 0) for case in cases],
    }


def median_error(cases: list[Antenna], formula: str) -> float:
    """Return the median: a few points near a cap mode would swamp an unclipped mean."""
    values = [estimate_efficiency(c.reflections, formula, cross_check=False).value for c in cases]
    errors = [np.abs(v - c.truth)[c.scored] for v, c in zip(values, cases, strict=True)]
    return 100 * float(np.median(np.concatenate(errors)))


def seconds(points: int) -> float:
    frequency_hz = np.linspace(1e9, 2e9, points)
    reflections = Reflections(frequency_hz, benches.monopole(frequency_hz))
    start = time.process_time()
    estimate_efficiency(reflections)
    return time.process_time() - start


def print_table(head: list[str], rows: list[list[str]]) -> None:
    for cells in (head, ["---"] * len(head), *rows):
        print(f"| {' | '.join(cells)} |")
    print()


def main(data: Path) -> int:
    if not ((data / "fullwave").is_dir() and (data / "printed").is_dir()):
        print(f"{data} does not hold the fullwave and printed sets.", file=sys.stderr)
        return 2
    rows = accuracy(data)
    print_table(
        ["data", "mean", "worst", "unflagged", "worst unflagged", "within u95", "target"],
        [
            [name, *found.cells(), f"{target}{'' if target.met(found) else ': **missed**'}"]
            for name, found, target in rows
        ],
    )
    named = [formula for formula in FORMULAS if formula not in ("auto", "circle")]
    sets = {"wires": data / "fullwave", "printed": data / "printed"}
    print_table(
        ["median error", *(f"`{formula}`" for formula in named)],
        [
            [name, *(f"{median_error(antennas.one_cap(path), f):.2f}" for f in named)]
            for name, path in sets.items()
        ],
    )
    sizes = (201, 10_001, 100_001)
    print_table(["points", "`auto`, s"], [[f"{n:,}", f"{seconds(n):.2f}"] for n in sizes])
    return 0 if all(target.met(found) for _, found, target in rows) else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]) if len(sys.argv) > 1 else antennas.DATA))
