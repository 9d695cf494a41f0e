"""The commands that simulate networks and judge estimators."""

from pathlib import Path
from typing import Annotated

import typer

import sbaskit
from sbaskit.cli import shell
from sbaskit.cli.flags import command
from sbaskit.errors import counted
from sbaskit.simulate.options import SimulationOptions


@command("simulate")
def simulate(
    network: Annotated[
        str, typer.Option(metavar="NAME", help="msas, waas, geonet, or a station list.")
    ],
    output: shell.OutputFolder,
    options: SimulationOptions,
    stations: Annotated[
        int | None, typer.Option(help="How many, for geonet.  [default: 1300]")
    ] = None,
    orbits: Annotated[
        Path | None, typer.Option(help="A YUMA, SEM, navigation or SP3 file.")
    ] = None,
    ionex: Annotated[Path | None, typer.Option(help="Maps to use as the background.")] = None,
    threads: shell.Threads = None,
) -> None:
    """Simulate a network, and write its RINEX files or delay table with the truth."""
    from sbaskit.report import summary

    with shell.progress_display() as progress:
        made = sbaskit.simulate_network(
            network,
            output,
            options,
            stations=stations,
            orbits=orbits,
            ionex=ionex,
            threads=threads,
            progress=progress,
        )
    users = f"\nUsers       {','.join(made.users)}" if made.users else ""
    summary.show(f"Written     {counted(len(made.stations), 'station')} in {output}{users}", True)
