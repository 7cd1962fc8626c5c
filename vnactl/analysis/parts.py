"""Which of a run's files make up its measurement, by which route."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from vnactl.analysis.sweeps import Source
from vnactl.config.parts import HybridSection
from vnactl.config.setup import Setup
from vnactl.errors import InputError
from vnactl.files import run_names as names
from vnactl.files.run_layout import Layout, files_in, find_layout, natural_order
from vnactl.solver.hybrid import Route

_PAPER_ORDER = (1, 2, 3, 4)


@dataclass(frozen=True, eq=False)
class Holdings:
    """The sweeps in one folder, or in a mapping that is keyed like one."""

    label: str
    sources: Mapping[str, Source]
    layout: Layout

    @classmethod
    def of(cls, run: Path | Mapping[str, Source]) -> Self:
        """Look at what `run` holds."""
        if isinstance(run, Path):
            sources = {file: run / file for file in files_in(run)}
            return cls(str(run), sources, find_layout(sources))
        return cls("The mapping", run, find_layout(run))

    def require(self, name: str, remedy: str) -> dict[float, str]:
        """Return the files of a pass that must be there."""
        files = self.layout.passes.get(name, {})
        if len(files) < 3:
            has = f"only {len(files)} of the 3 sweeps that a circle needs" if files else "no sweeps"
            raise self.lacks(f"{has} in {name}/", remedy)
        return files

    def lacks(self, what: str, remedy: str) -> InputError:
        """Return the refusal for a missing part. What was passed over may be it, misnamed."""
        lines = [f"{self.label} has {what}.", *self.layout.notices[:3]]
        return InputError("\n".join(lines), remedy=remedy)


@dataclass(frozen=True, eq=False)
class Parts:
    """The sources of a measurement. Without passes it is a direct one.

    Attributes:
        states: "free", then each shield, then each reseated shield.
        passes: For each pass, its sweep at each position. Those of the bench come first.
        files: The same, as the names to show.
        hybrid_ports: The 4-port's own number for each of the paper's ports.
        receiver: The reflection of the analyzer's port 2, which a one-path calibration leaves in.
    """

    states: tuple[str, ...]
    direct: Mapping[str, Source]
    passes: Mapping[str, Mapping[float, Source]]
    files: Mapping[str, Mapping[float, str]]
    notices: tuple[str, ...]
    route: Route | None = None
    hybrid: "Source | None" = None
    hybrid_ports: tuple[int, ...] = _PAPER_ORDER
    receiver: "Source | None" = None


def find_parts(own: Holdings, setup: Setup, unfinished: str = "") -> Parts:
    """Choose the route and its files, or name the part that is missing.

    Args:
        own: The run's sweeps.
        setup: Its config.
        unfinished: The remedy for a missing part, if the run stopped early.
    """
    remedy = unfinished or "Add its sweeps, each named for its position, such as 05.0mm.s2p."
    notices = list(own.layout.notices)
    if not own.layout.passes and own.layout.direct:
        states = _states(own, list(own.layout.direct), setup, f"{names.DIRECT}/{{}}.s1p", remedy)
        direct = {state: own.sources[own.layout.direct[state]] for state in states}
        return Parts(states, direct, {}, {}, tuple(notices))

    hybrid = setup.hybrid or HybridSection()
    states = _states(own, list(own.layout.passes), setup, "sweeps in {}/", remedy)
    bench = Holdings.of(hybrid.run) if hybrid.source == "run" and hybrid.run else own
    route = route_of(bench, hybrid)
    rim = own if own.layout.within(names.RIM) else bench
    holders = {
        **dict.fromkeys(bench_passes(route), bench),
        **dict.fromkeys(rim.layout.within(names.RIM), rim),
        **dict.fromkeys(states, own),
    }
    files = {name: holder.require(name, remedy) for name, holder in holders.items()}
    passes = {
        name: {position: holders[name].sources[file] for position, file in by_position.items()}
        for name, by_position in files.items()
    }
    direct = _direct_beside(own, states, notices)
    source, ports = _four_port(bench, hybrid, unfinished) if route == "measured" else (None, ())
    receiver = own.sources.get(names.RECEIVER)
    return Parts(states, direct, passes, files, tuple(notices), route, source, ports, receiver)


def bench_passes(route: Route) -> tuple[str, ...]:
    """Return the passes that describe the bench on a route, without any rim standards."""
    return names.STANDARD_PASSES if route == "standards" else (names.REFERENCE,)


def route_of(bench: Holdings, hybrid: HybridSection) -> Route:
    """Return how the bench is known: as the config says, or else by what was measured."""
    if hybrid.source in ("standards", "ideal"):
        return hybrid.source
    if hybrid.source == "file" or bench.layout.hybrid:
        return "measured"
    if bench.layout.within(names.STANDARDS):
        return "standards"
    return "ideal" if hybrid.source == "run" and hybrid.delays_s else "measured"


def _four_port(
    bench: Holdings, hybrid: HybridSection, unfinished: str
) -> tuple[Source, tuple[int, ...]]:
    if hybrid.source == "file" and hybrid.file:
        return hybrid.file, hybrid.file_order
    if bench.layout.hybrid is None:
        raise bench.lacks(
            f"no {names.HYBRID}",
            unfinished
            or "Add the hybrid's 4-port or passes in standards/, or give --config a hybrid.source.",
        )
    return bench.sources[bench.layout.hybrid], hybrid.file_ports or _PAPER_ORDER


def _states(
    own: Holdings, found: list[str], setup: Setup, form: str, remedy: str
) -> tuple[str, ...]:
    planned = {name.casefold(): rank for rank, name in enumerate(setup.shields)}
    shields = sorted(
        (name for name in found if name.startswith(names.CAP)),
        key=lambda name: (planned.get(name.casefold(), len(planned)), natural_order(name)),
    )
    for name, present in ((names.FREE, names.FREE in found), (names.CAP, shields)):
        if not present:
            raise own.lacks(f"no {form.format(name)}", remedy)
    again = [names.RESEAT + name for name in shields if names.RESEAT + name in found]
    return (names.FREE, *shields, *again)


def _direct_beside(own: Holdings, states: tuple[str, ...], notices: list[str]) -> dict[str, Source]:
    """Return the direct readings, if they are enough for an efficiency of their own."""
    files = own.layout.direct
    first = states[:2]
    used = [state for state in states if state in files] if set(first) <= set(files) else []
    notices += [
        f"{file} was not used: it needs a pass of that name, and readings of {' and '.join(first)}."
        for state, file in files.items()
        if state not in used
    ]
    return {state: own.sources[files[state]] for state in used}
