"""A 4-port from saved 2-port sweeps."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from vnactl.analysis.assemble import assemble_sweeps, file_names
from vnactl.errors import InputError
from vnactl.files.atomic import require_absent, write_new
from vnactl.files.network import reflection, to_network, touchstone_text
from vnactl.files.pair_sweeps import PairSweeps, read_pair_sweeps
from vnactl.files.run_layout import PAIRS_MARK
from vnactl.solver.multiport import (
    PAIRS,
)

if TYPE_CHECKING:
    import skrf


class Assembly(NamedTuple):
    """The 4-port, referred to 50 Ω, and what the user should hear about it."""

    network: "skrf.Network"
    notices: tuple[str, ...]


def assemble(
    folder: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    cal: str | PathLike[str] | None = None,
    load: "str | PathLike[str] | skrf.Network | None" = None,
) -> Assembly:
    """Build a 4-port from 2-port files whose names end in two port numbers `ij`.

    Args:
        folder: Six full files, each with its port 1 on port i; or twelve one-path files, each
            with Sij as its S21, so that port j was driven.
        out: The `.s4p` file to write. It must not exist.
        cal: A folder of raw sweeps named for short, open, load (or match) and thru, which are
            taken as ideal. Without it, the files must be corrected already.
        load: A sweep of the loads on the idle ports, raw if the other files are. Without it,
            they are taken as perfect.
    """
    if out is not None:
        _require_free_name(Path(out))
    sweeps = read_pair_sweeps(
        Path(folder),
        None if cal is None else Path(cal),
        None if load is None else reflection(load),
    )
    s, findings = assemble_sweeps(sweeps)
    notices = (*sweeps.notices, *map(str, findings))
    if out is not None:
        write_new(Path(out), touchstone_text(sweeps.frequency_hz, s, [*_origin(sweeps), *notices]))
    return Assembly(to_network(sweeps.frequency_hz, s, Path(out or folder).stem), notices)


def _require_free_name(out: Path) -> None:
    if out.suffix.lower() != ".s4p":
        raise InputError(
            f"{out} does not end in .s4p, so other programs would not read it as a 4-port.",
            remedy="Give a name such as hybrid.s4p.",
        )
    require_absent(out)


def _origin(sweeps: PairSweeps) -> Iterator[str]:
    yield f"A 4-port {PAIRS_MARK} by vnactl: {', '.join(file_names(sweeps, *PAIRS))}."
    if sweeps.standards:
        names = ", ".join(Path(data.source).name for data in sweeps.standards.values())
        yield f"Corrected with {names}, taken as ideal standards."
    yield f"Loads on the idle ports: {Path(sweeps.load.source).name if sweeps.load else 'perfect'}."
