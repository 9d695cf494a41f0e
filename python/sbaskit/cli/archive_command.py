"""The command for many days."""

from pathlib import Path
from typing import Annotated

import typer

import sbaskit
from sbaskit.cli import shell
from sbaskit.cli.flags import command
from sbaskit.delays.options import DelayOptions
from sbaskit.grid.methods import Method


@command("archive")
def archive(
    days: Annotated[
        list[Path],
        typer.Argument(metavar="DAY", help="Folders of inputs, or calibrated delay tables."),
    ],
    output: shell.OutputFolder,
    method: Method,
    options: DelayOptions,
    users: shell.Users = "",
    monitors: shell.Monitors = "",
    interval: shell.Interval = 300,
    stations: shell.Stations = None,
    calibrate: Annotated[bool, typer.Option(help="Build the threat and bounding tables.")] = True,
    life_s: shell.Life = 600,
    keep_delays: Annotated[
        bool, typer.Option("--keep-delays", help="Write each day's delays.")
    ] = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="A bad file fails its day and the command.")
    ] = False,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A running Dask scheduler.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(help="Of the local cluster.  [default: one for each core]")
    ] = None,
    serial: Annotated[bool, typer.Option("--serial", help="Run here, without Dask.")] = False,
    threads: Annotated[int, typer.Option(help="The threads of each day.")] = 1,
) -> None:
    """Process many days on Dask, and merge their statistics and calibrations."""
    with shell.progress_display() as progress:
        result = sbaskit.archive(
            days,
            output,
            method,
            users=users,
            monitors=monitors,
            interval_s=interval,
            options=options,
            stations=stations,
            calibrate=calibrate,
            life_s=life_s,
            keep_delays=keep_delays,
            strict=strict,
            scheduler=scheduler,
            workers=workers,
            serial=serial,
            threads=threads,
            progress=progress,
        )
    print(result)
    if strict and (result.days["status"] == "failed").any():
        raise typer.Exit(1)
