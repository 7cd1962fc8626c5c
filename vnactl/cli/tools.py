"""`vnactl assemble`, `sweep` and `sim`."""

import re
import time
from pathlib import Path
from typing import Annotated

import typer

from vnactl.cli import options
from vnactl.errors import InputError, VnactlError
from vnactl.units import format_band


def assemble(
    folder: Annotated[
        Path,
        typer.Argument(metavar="DIR", help="2-port files whose names end in two port numbers ij."),
    ],
    out: Annotated[
        Path, typer.Argument(metavar="OUT.s4p", help="The file to write. It must not exist.")
    ],
    cal: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Raw sweeps named for short, open, load (or match) and thru."
        ),
    ] = None,
    load: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A sweep of the idle ports' loads; raw if --cal is given."
        ),
    ] = None,
) -> None:
    """Build a 4-port from six full or twelve one-path 2-port files.

    Six files: the file's port 1 is port i. Twelve: its S21 is Sij, so port j was driven.
    """
    from vnactl.api.assemble import assemble as assemble_files

    network, notices = assemble_files(folder, out, cal=cal, load=load)
    for notice in notices:
        options.say(f"Note: {notice}", err=True)
    band = format_band(network.f[0], network.f[-1])
    options.say(f"Wrote {out}: 4 ports, {len(network.f)} points, {band}.")


_KEPT = "By default the analyzer's own."


def sweep(
    resource: Annotated[
        str, typer.Argument(metavar="RESOURCE", help="A VISA resource, or a NanoVNA's serial port.")
    ],
    out: Annotated[
        Path, typer.Argument(metavar="OUT.sNp", help="A new file; N is the number of ports.")
    ],
    driver: Annotated[
        str,
        typer.Option(metavar="NAME", help="The analyzer's driver.", autocompletion=options.drivers),
    ] = "auto",
    repeat: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=100_000, help="Save N sweeps, as OUT_001.sNp and on."),
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="FREQ", help=f"Such as 1GHz. {_KEPT}")
    ] = None,
    stop: Annotated[str | None, typer.Option(metavar="FREQ", help=_KEPT)] = None,
    points: Annotated[int | None, typer.Option(metavar="N", help=_KEPT)] = None,
    channel: Annotated[
        int | None, typer.Option(metavar="N", help="By default the active one.")
    ] = None,
    one_path: Annotated[
        bool, typer.Option("--one-path", help="The analyzer drives port 1 only.")
    ] = False,
    timeout: Annotated[str, typer.Option(metavar="TIME", help="The wait for a reply.")] = "5 s",
    visa_library: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="@py, @ivi or a path. By default PYVISA_LIBRARY, or @py."
        ),
    ] = None,
    stored_calibration: Annotated[
        bool, typer.Option("--stored-calibration", help="Have a NanoVNA apply its own calibration.")
    ] = False,
    trace: options.Trace = None,
) -> None:
    """Save a fresh sweep, and restore the analyzer as it was."""
    from vnactl.api.measure import save_sweeps
    from vnactl.config.loader import load_setup

    analyzer = {
        "driver": driver,
        "resource": resource,
        "channel": channel,
        "one_path": one_path,
        "timeout": timeout,
        "visa_library": visa_library,
    }
    try:
        setup = load_setup(
            {
                "analyzer": analyzer,
                "calibration": {"source": "analyzer" if stored_calibration else None},
                "sweep": {"start": start, "stop": stop, "points": points},
            }
        )
    except InputError as error:  # The user typed options, not a config's keys.
        cause = re.sub(r"The config: (\w+\.)?", lambda key: "--" if key[1] else "", error.cause)
        raise InputError(cause, remedy="`vnactl sweep --help` lists the options.") from None
    try:
        save_sweeps(
            setup,
            out,
            repeat=repeat,
            trace=trace,
            saved=lambda path: options.say(f"Wrote {path}"),
            warn=lambda text: options.say(f"Warning: {text}", err=True),
        )
    except VnactlError as error:
        error.remedy = _with_options(error.remedy)
        raise


def _with_options(remedy: str) -> str:
    """Put the options of `sweep` in place of the config keys that a driver's advice names."""
    remedy = remedy.replace("analyzer.one_path: true", "--one-path")
    remedy = remedy.replace("analyzer.visa_library, ", "")
    keys = r"\b(?:analyzer|sweep)\.(driver|channel|timeout|start|stop|points)\b:?"
    return re.sub(keys, r"--\1", remedy)


def sim(
    driver: Annotated[
        str,
        typer.Argument(
            metavar="DRIVER",
            help="Such as keysight-pna, nanovna or grbl.",
            autocompletion=options.drivers,
        ),
    ],
    port: options.Port = 0,
    link: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="socket, vxi11, hislip, or prologix for GPIB through that adapter.",
            autocompletion=lambda: ["socket", "vxi11", "hislip", "prologix"],
        ),
    ] = "socket",
    pty: Annotated[bool, typer.Option("--pty", help="Serve on a pseudo-terminal instead.")] = False,
    ports: Annotated[
        int | None, typer.Option(metavar="N", min=2, max=4, help="An analyzer's test ports.")
    ] = None,
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which model of the family it is.")
    ] = None,
    time_scale: Annotated[
        float, typer.Option(metavar="X", min=0, help="How long sweeps and moves take; 1 is real.")
    ] = 0.02,
) -> None:
    """Serve one simulated instrument on 127.0.0.1, until Ctrl-C.

    The first line of output is its resource string. An analyzer measures a fixed network, with
    trace noise only.
    """
    from vnactl_sim.server import Server
    from vnactl_sim.twins import standalone

    with Server(
        standalone(driver, ports, model, time_scale), port=port, pty=pty, link=link
    ) as server:
        typer.echo(server.resource)
        typer.echo(f"A simulated {driver} answers there. Ctrl-C stops it.", err=True)
        while True:
            time.sleep(1)
