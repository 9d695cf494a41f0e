"""The commands that reach other machines: live and fetch."""

from pathlib import Path
from typing import Annotated

import typer

import sbaskit
from sbaskit.cli import shell
from sbaskit.cli.flags import command
from sbaskit.grid.methods import Method
from sbaskit.master.options import MasterOptions
from sbaskit.workflows.live.options import LiveOptions


@command("live")
def live(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="SOURCE",
            help="ntrip://user:password@host:port/MOUNT, ntrips://..., tcp://host:port, "
            "files and folders.",
        ),
    ],
    output: shell.OutputFolder,
    method: Method,
    options: LiveOptions,
    master: MasterOptions,
    date: shell.Date = None,
    biases: Annotated[
        Path | None, typer.Option(help="First estimates, such as yesterday's biases.csv.")
    ] = None,
    orbits: Annotated[
        Path | None, typer.Option(help="A file or folder of orbits, for streams that send none.")
    ] = None,
    stations: shell.Stations = None,
    serve: Annotated[
        str | None,
        typer.Option(metavar="PORT", help="Send the messages to TCP clients; or HOST:PORT."),
    ] = None,
    users: shell.Users = "",
    monitors: shell.Monitors = "",
    prn: Annotated[int, typer.Option(help="The satellite that sends, from 120 to 158.")] = 120,
    interval: Annotated[
        float, typer.Option(metavar="SECONDS", help="Time between the grids that are written.")
    ] = 300,
    strict: shell.Strict = False,
    threads: shell.Threads = None,
) -> None:
    """Run the master station on streams of RTCM 3, or replay files in time order."""
    from sbaskit.cli.live_table import live_display
    from sbaskit.report import summary

    with live_display() as (progress, watch):
        result = sbaskit.live(
            sources,
            output,
            method,
            date=date,
            biases=biases,
            orbits=orbits,
            stations=stations,
            serve=serve,
            users=users,
            monitors=monitors,
            prn=prn,
            interval_s=interval,
            options=options,
            master=master,
            watch=watch,
            strict=strict,
            threads=threads,
            progress=progress,
        )
    summary.show(f"{result}\nWritten     {output}", result.status["simulated"])


@command("fetch")
def fetch(
    archive: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="noaa, euref, bkg, cddis, geonet, ign, esa or australia."
        ),
    ],
    date: Annotated[str, typer.Option(metavar="YYYY-MM-DD", help="The first day.")],
    stations: Annotated[
        str, typer.Option(metavar="A,B", help="Names of four or nine letters, or GEONET's numbers.")
    ],
    output: shell.OutputFolder,
    days: Annotated[int, typer.Option(help="How many days.")] = 1,
    archives: Annotated[
        Path | None,
        typer.Option(help="A TOML file that adds archives, or changes their addresses."),
    ] = None,
    mirror: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Ask only this copy of the archive.")
    ] = None,
    connections: Annotated[int, typer.Option(help="How many files come at once.")] = 4,
    strict: Annotated[bool, typer.Option("--strict", help="Fail if anything is missing.")] = False,
) -> None:
    """Download stations' daily files, with orbits and biases, into a folder for run."""
    with shell.progress_display() as progress:
        result = sbaskit.fetch(
            archive,
            date,
            stations,
            output,
            days=days,
            archives=archives,
            mirror=mirror,
            connections=connections,
            progress=progress,
        )
    print(result)
    if strict and len(result.missing):
        raise typer.Exit(1)
