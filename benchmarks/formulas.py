"""The formulas against the true efficiency of computed antennas.

    python -m benchmarks.formulas [DATA]

It runs on the antennas in `benchmarks/data`, in about two minutes. DATA holds the full sets, and
adds the rows of `radiators` and of the imperfect caps. Errors are in percentage points, where the
antenna accepts at least 20 % of the power. The exit status is 1 if a target is missed.
"""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import antennas, benches
from benchmarks.antennas import Antenna
from vnactl.solver.formulas import FORMULAS, estimate_efficiency
from vnactl.solver.types import Efficiency, ErrorModel, Reflections
from vnactl.solver.uncertainty import direct_reflections

SEEDS = 5
WRONG, SPAN_CHANGE = 5, 1.5  # Points.
HEAD = ["mean", "unflagged", "worst unflagged", "unflagged, over 5 wrong", "within u95", "mean u95"]


@dataclass(frozen=True)
class Score:
    """Errors and intervals in points, and shares of the scored points in per cent."""

    mean: float
    worst: float
    unflagged: float
    worst_unflagged: float
    unflagged_wrong: float
    covered: float
    mean_u95: float
    median_u95: float

    def cells(self) -> list[str]:
        """Return the cells under `HEAD`."""
        return [
            f"{self.mean:.2f}",
            f"{self.unflagged:.0f} %",
            f"{self.worst_unflagged:.1f}" if self.unflagged else "–",
            f"{self.unflagged_wrong:.1f} %",
            *([f"{self.covered:.0f} %", f"{self.mean_u95:.1f}"] if self.mean_u95 else "––"),
        ]


class Target:
    """Limits on the fields of a `Score`: lower ones on the two shares that should be large."""

    def __init__(self, **limits: float):
        self.limits = limits

    def met(self, score: Score) -> bool:
        return all(
            getattr(score, name) >= limit
            if name in ("unflagged", "covered")
            else getattr(score, name) <= limit
            for name, limit in self.limits.items()
        )

    def __str__(self) -> str:
        return ", ".join(f"{name.replace('_', ' ')} {x:g}" for name, x in self.limits.items())


# A row's score is worked out on demand, so that a test can pass over the rows with no target.
Row = tuple[str, Callable[[], Score], Target]


def score(results: Iterable[tuple[Antenna, Efficiency]], *, at_match: bool = False) -> Score:
    """Score the points that accept enough power, or else each antenna's first band alone."""
    columns = []
    for antenna, result in results:
        flagged = np.any([np.zeros_like(antenna.scored), *result.flags.values()], axis=0)
        rows = np.array([np.abs(result.value - antenna.truth), result.u95, flagged])
        if at_match:
            columns.append(rows[:, [np.abs(antenna.frequency_hz - antenna.bands_hz[0]).argmin()]])
        else:
            columns.append(rows[:, antenna.scored])
    error, u95, flagged = 100 * np.hstack(columns)
    kept = flagged == 0
    return Score(
        error.mean(),
        error.max(),
        100 * kept.mean(),
        error[kept].max(initial=0),
        100 * np.mean(kept & (error > WRONG)),
        100 * np.mean(error <= u95),
        u95.mean(),
        np.median(u95),
    )


def exact(
    cases: list[Antenna], formula: str = "auto", *, sized: bool = False, declared: bool = False
) -> Score:
    """Score a formula on error-free sweeps, perhaps with the cap's size or declared objects."""
    return score(
        (
            c,
            estimate_efficiency(
                c.reflections, formula, c.cap if sized else None, lossy_objects=declared
            ),
        )
        for c in cases
    )


def with_default_errors(case: Antenna, gamma: np.ndarray) -> tuple[Antenna, Efficiency]:
    """Solve direct readings of a case as `vnactl wheeler` does."""
    return case, estimate_efficiency(direct_reflections(case.frequency_hz, gamma, ErrorModel()))


def read_directly(cases: list[Antenna]) -> Score:
    """Score direct readings on random benches with the typical errors, and no standards."""
    return score(
        with_default_errors(case, benches.measure(case.frequency_hz, case.gamma, seed=seed).direct)
        for seed, case in enumerate(cases)
    )


def computed_rows(name: str) -> Iterator[Row]:
    """Score the set `blind`, which had no part in the fit's design, or `development`."""
    cases = antennas.computed(name)
    target = Target(mean=1.4, unflagged=65, mean_u95=8, covered=92, unflagged_wrong=2)
    yield name, partial(exact, cases), target if name == "blind" else Target()
    yield f"{name}, with an analyzer's errors", partial(read_directly, cases), Target()


def field_rows() -> Iterator[Row]:
    cases = list(antennas.shipped("field").values())
    ordinary = [case for case in cases if case.family in antennas.ORDINARY]
    lossy = [case for case in cases if case.family not in antennas.ORDINARY]
    target = Target(mean=0.8, unflagged=80, mean_u95=4.5, covered=95, worst_unflagged=5)
    yield "field", partial(exact, ordinary), target
    yield "field, with an analyzer's errors", partial(read_directly, ordinary), Target()
    yield "field, two caps", partial(exact, antennas.under_all_caps(ordinary)), Target()
    yield "lossy objects", partial(exact, lossy), Target(unflagged_wrong=3)
    declared = Target(unflagged_wrong=1, covered=85)
    yield "lossy objects, declared", partial(exact, lossy, declared=True), declared
    yield "lossy objects, two caps", partial(exact, antennas.under_all_caps(lossy)), Target()


def full_set_rows(data: Path) -> Iterator[Row]:
    radiators = (with_default_errors(c, c.gamma) for c in antennas.full_set(data / "radiators"))
    target = Target(mean=0.5, unflagged=85, median_u95=5, covered=90, worst_unflagged=5)
    yield "radiators, at the best match", partial(score, radiators, at_match=True), target
    imperfect = [case for case in antennas.full_set(data / "field") if not antennas.is_sealed(case)]
    yield "field, imperfect caps", partial(exact, imperfect), Target()


def wires() -> list[Antenna]:
    return [case for case in antennas.shipped("fullwave").values() if case.cap]


def wire_rows() -> Iterator[Row]:
    printed = list(antennas.shipped("printed").values())
    two = [case for case in printed if case.family in antennas.TWO_RESONANCES]
    one = [case for case in printed if case.family not in antennas.TWO_RESONANCES]
    walls = [case for case in antennas.shipped("fullwave").values() if not case.cap]
    for name, cases, target in (
        ("wires", wires(), Target(mean=0.5, unflagged=90, worst_unflagged=3)),
        ("printed, one resonance", one, Target(mean=1, unflagged=70)),
        ("printed, two resonances", two, Target(mean=5)),
        ("all printed", printed, Target(worst_unflagged=5, covered=90)),
    ):
        yield name, partial(exact, cases), target
        yield f"{name}, cap's size given", partial(exact, cases, sized=True), target
    yield "all printed, three caps", partial(exact, antennas.under_all_caps(printed)), Target()
    yield "sliding wall", partial(exact, walls), Target()
    yield "sliding wall, `circle`", partial(exact, walls, "circle"), Target(mean=0.1, worst=0.5)
    for name, cases in variants(wires() + one).items():
        yield name, partial(exact, cases), Target()


def hybrid_rows() -> Iterator[Row]:
    """Score the wires through random hybrid benches with all the typical errors."""
    rim, sized, paper = [], [], []
    for seed, case in enumerate(wires() * SEEDS):
        measured = benches.measure(case.frequency_hz, case.gamma, seed=seed, rim_count=4)
        joint, circles = (measured.solve(method).reflections for method in ("joint", "circle"))
        rim.append((case, estimate_efficiency(joint)))
        sized.append((case, estimate_efficiency(joint, cap=case.cap)))
        paper.append((case, estimate_efficiency(circles, "power")))
    yield "wires, hybrid bench", partial(score, rim), Target(mean=0.7)
    yield "wires, hybrid bench, cap's size given", partial(score, sized), Target(mean=0.7)
    yield "wires, the same bench by the paper's route", partial(score, paper), Target()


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


def changes_with_span() -> np.ndarray:
    """Return by how many points each band's efficiency moves when a dual-band sweep is cut down."""
    changes = []
    for case in antennas.shipped("field").values():
        if len(case.bands_hz) == 2:
            low_hz, high_hz = case.bands_hz
            values = []
            for below, above in ((0, 9), (0.82, 1.17), (0.87, 1.11), (0.92, 1.06), (0, 1.06)):
                frequency_hz = case.frequency_hz
                part = case.at((frequency_hz >= below * low_hz) & (frequency_hz <= above * high_hz))
                value = estimate_efficiency(part.reflections).value
                values.append(np.interp(case.bands_hz, part.frequency_hz, value))
            changes.extend(np.ptp(values, axis=0))
    return 100 * np.array(changes)


def seconds(case: Antenna, points: int) -> float:
    frequency_hz = np.linspace(*case.frequency_hz[[0, -1]], points)
    gamma = np.array([np.interp(frequency_hz, case.frequency_hz, state) for state in case.gamma])
    start = time.process_time()
    estimate_efficiency(Reflections(frequency_hz, gamma))
    return time.process_time() - start


def print_table(head: list[str], rows: list[list[str]]) -> None:
    for cells in (head, ["---"] * len(head), *rows):
        print(f"| {' | '.join(cells)} |")
    print()


def print_scores(rows: list[tuple[str, Score, Target]]) -> bool:
    """Print the rows, and tell whether all meet their targets."""
    print_table(
        ["data", *HEAD, "target"],
        [
            [name, *found.cells(), f"{target}{'' if target.met(found) else ': **missed**'}"]
            for name, found, target in rows
        ],
    )
    return all(target.met(found) for _, found, target in rows)


def main(data: Path | None) -> int:
    if data and not ((data / "radiators").is_dir() and (data / "field").is_dir()):
        print(f"{data} does not hold the radiators and field sets.", file=sys.stderr)
        return 2
    groups = (
        computed_rows("blind"),
        computed_rows("development"),
        field_rows(),
        full_set_rows(data) if data else (),
        wire_rows(),
        hybrid_rows(),
    )
    rows = [(name, work_out(), target) for group in groups for name, work_out, target in group]
    met = print_scores(rows)
    field = antennas.shipped("field")
    sets = {
        "blind": antennas.computed("blind"),
        "field": [case for case in field.values() if case.family in antennas.ORDINARY],
        "wires": wires(),
        "printed": list(antennas.shipped("printed").values()),
    }
    named = [formula for formula in FORMULAS if formula not in ("auto", "circle")]
    print_table(
        ["median error", *(f"`{formula}`" for formula in named)],
        [[name, *(f"{median_error(c, f):.2f}" for f in named)] for name, c in sets.items()],
    )
    timed = {"one band": field["dongle_lmatch_small"], "two bands": field["phone_lmatch_small"]}
    sizes = (201, 10_001, 100_001)
    print_table(
        ["`auto`, s", *(f"{points:,} points" for points in sizes)],
        [[name, *(f"{seconds(case, n):.2f}" for n in sizes)] for name, case in timed.items()],
    )
    changes = changes_with_span()
    over = np.sum(changes > SPAN_CHANGE)
    print(
        f"Five spans move the result at field's {len(changes)} dual-band resonances by a median "
        f"of {np.median(changes):.1f} points, and at most {changes.max():.1f}. "
        f"The target is {SPAN_CHANGE}{f': **missed** by {over} of them' if over else ''}."
    )
    return 0 if met and not over else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]) if len(sys.argv) > 1 else None))
