"""`vnactl sim`."""

import time
from typing import Annotated

import typer

from vnactl.cli import options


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

    with Server(standalone(driver, ports, model, time_scale), port=port, pty=pty) as server:
        typer.echo(server.resource)
        typer.echo(f"A simulated {driver} answers there. Ctrl-C stops it.", err=True)
        while True:
            time.sleep(1)
