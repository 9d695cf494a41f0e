"""The commands from a grid to the service that it gives."""

import json
from pathlib import Path
from typing import Annotated

import typer

import sbaskit
from sbaskit.base.errors import InputError
from sbaskit.cli import shell
from sbaskit.cli.flags import command
from sbaskit.grid.methods import Method
from sbaskit.master.options import MasterOptions
from sbaskit.user.options import Degradation, Service

Outages = Annotated[
    str, typer.Option(metavar="A,B@10:00-12:30", help="All the time, or in a window.")
]


@command("broadcast")
def broadcast(
    delays: shell.DelaysArgument,
    output: shell.Output,
    method: Method,
    options: MasterOptions,
    users: shell.Users = "",
    monitors: shell.Monitors = "",
    prn: Annotated[
        int | None, typer.Option(help="The satellite that sends, from 120 to 158.  [default: 120]")
    ] = None,
    as_json: shell.Json = False,
    threads: shell.Threads = None,
) -> None:
    """Run the master station over a delay table, write its messages, and score them."""
    from sbaskit.formats.message_log import USUAL_PRN
    from sbaskit.report import summary
    from sbaskit.workflows.broadcast import events_path

    with shell.progress_display() as progress:
        result = sbaskit.broadcast(
            delays,
            output,
            method,
            users=users,
            monitors=monitors,
            prn=USUAL_PRN if prn is None else prn,
            options=options,
            threads=threads,
            progress=progress,
        )
    found = result.validation.summary
    if as_json:
        print(json.dumps(found, indent=2))
    else:
        summary.show(f"{result}\nWritten     {output}, {events_path(output)}", found["simulated"])


@command("encode")
def encode(
    grid: Annotated[Path, typer.Argument(metavar="GRID")],
    output: shell.Output,
    prn: Annotated[int, typer.Option(help="The satellite that sends it, from 120 to 158.")],
    degradation: Degradation | None,
    format: Annotated[
        str | None, typer.Option(help="ems or rinex-b.  [default: by the name]")
    ] = None,
    iodi: Annotated[int, typer.Option(help="The issue of the masks, from 0 to 3.")] = 0,
) -> None:
    """Write a grid as the messages MT18, MT26 and MT10."""
    from sbaskit.formats import ownership
    from sbaskit.report import summary

    ownership.refuse_overwriting([grid], [output])
    found = sbaskit.read_grid(grid)
    counts = sbaskit.encode_messages(
        found, output, prn=prn, format=format, iodi=iodi, degradation=degradation
    )
    simulated = found.attrs["simulated"]
    summary.show(f"Written     {summary.describe_types(counts)} in {output}", simulated)


@command("decode")
def decode(
    messages: Annotated[
        Path, typer.Argument(metavar="MESSAGES", help="EMS, RINEX-B, RTKLIB or cssrlib.")
    ],
    output: shell.Output,
    prn: shell.Prn = None,
    interval: shell.Interval = 300,
    strict: shell.Strict = False,
) -> None:
    """Turn a log of SBAS messages into the grid that a receiver would hold."""
    from sbaskit.formats import ownership
    from sbaskit.report import summary

    ownership.refuse_overwriting([messages], [output])
    grid = sbaskit.decode_messages(messages, prn=prn, interval_s=interval, strict=strict)
    sbaskit.write_grid(grid, output)
    summary.show(
        f"{summary.describe_messages(grid)}\n{summary.describe_grid(grid)}", grid.attrs["simulated"]
    )


@command("ionex")
def ionex(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A grid, or an IONEX file.")],
    output: shell.Output,
    like: Annotated[Path | None, typer.Option(help="Compare the maps with this grid.")] = None,
    interval: shell.Interval = 0,
    rms_as_bound: Annotated[
        bool, typer.Option("--rms-as-bound", help="Take the maps' RMS for the GIVE's sigma.")
    ] = False,
) -> None:
    """Write a grid as IONEX, or IONEX maps as a grid."""
    from sbaskit.files.compression import as_source
    from sbaskit.formats import ownership
    from sbaskit.formats.kinds import Kind, kind_of
    from sbaskit.report import summary

    ownership.refuse_overwriting([file, like], [output])
    if kind_of(as_source(file)) is Kind.IONEX:
        grid = sbaskit.read_ionex(file, like=like, interval_s=interval, rms_as_bound=rms_as_bound)
        sbaskit.write_grid(grid, output)
    elif like or interval or rms_as_bound:
        raise InputError("--like, --interval and --rms-as-bound apply to reading IONEX only")
    else:
        grid = sbaskit.read_grid(file)
        sbaskit.write_ionex(grid, output)
    text = summary.describe_grid(grid)
    if like and (difference := grid["difference_m"]).count():
        text += (
            f"\nDifference  {like} less the maps, at {int(difference.count()):,} values: mean "
            f"{difference.mean():.2f} m, spread {difference.std():.2f} m, "
            f"largest {abs(difference).max():.2f} m"
        )
    elif like:
        text += f"\nDifference  none, as {like} is nowhere monitored under the maps"
    summary.show(text, grid.attrs["simulated"])


@command("availability")
def availability(
    grid: Annotated[
        Path, typer.Argument(metavar="GRID", help="Or a log of messages, or a delay table.")
    ],
    orbits: Annotated[
        list[Path], typer.Option(help="A navigation, SP3 or almanac file; repeatable.")
    ],
    output: shell.Output,
    service: Service,
    degradation: Degradation | None,
    method: Method | None,
    region: Annotated[
        str | None, typer.Option(metavar="S,N,W,E", help="In degrees.  [default: the grid's]")
    ] = None,
    step_deg: Annotated[float, typer.Option(help="The spacing of the users.")] = 1,
    interval: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="[default: the grid's epochs]")
    ] = None,
    percentile: Annotated[float, typer.Option(help="Of the protection levels, to map.")] = 99,
    sat_outages: Outages = "",
    station_outages: Outages = "",
    prn: shell.Prn = None,
    as_json: shell.Json = False,
    threads: shell.Threads = None,
) -> None:
    """Protection levels over a region and a day, as netCDF, with maps in a .png beside it.

    Station outages and the flags of a method need a delay table.
    """
    from sbaskit.formats import ownership
    from sbaskit.report import summary
    from sbaskit.report.service import picture_of

    ownership.refuse_overwriting([grid, *orbits], [output, picture_of(output)])
    with shell.progress_display() as progress:
        found = sbaskit.compute_availability(
            grid,
            orbits,
            service,
            region=shell.numbers("--region", region) if region else None,
            step_deg=step_deg,
            interval_s=interval,
            percentile=percentile,
            sat_outages=sat_outages,
            station_outages=station_outages,
            method=method,
            prn=prn,
            degradation=degradation,
            threads=threads,
            progress=progress,
        )
    sbaskit.write_availability(found, output)
    if as_json:
        record = {
            "simulated": bool(found.attrs["simulated"]),
            "options": json.loads(found.attrs["options"]),
        }
        print(json.dumps(json.loads(found.attrs["coverage"]) | record, indent=2))
    else:
        summary.show(summary.describe_availability(found), found.attrs["simulated"])


@command("positions")
def positions(
    delays: shell.DelaysArgument,
    service: Service,
    degradation: Degradation | None,
    methods: list[Method] | None,
    users: shell.Users = "",
    grid: shell.GivenGrid = None,
    prn: shell.Prn = None,
    output: shell.StudyFolder = None,
    interval: shell.Interval = 0,
    grid_interval: Annotated[
        float, typer.Option(metavar="SECONDS", help="The update cycle.")
    ] = 300,
    max_dop: Annotated[
        float, typer.Option(help="Epochs with a larger HDOP or VDOP do not count.")
    ] = 3.5,
    as_json: shell.Json = False,
    threads: shell.Threads = None,
) -> None:
    """Position errors against protection levels at held-out stations, with Stanford diagrams."""
    from sbaskit.report import summary

    with shell.progress_display() as progress:
        study = sbaskit.validate_positions(
            delays,
            methods,
            service,
            users=users,
            grid=grid,
            prn=prn,
            interval_s=interval,
            grid_interval_s=grid_interval,
            max_dop=max_dop,
            degradation=degradation,
            threads=threads,
            progress=progress,
        )
    if output:
        sbaskit.write_study(study, output)
    if as_json:
        print(json.dumps(study.summary, indent=2))
    else:
        screened = f"{study.summary['poor_geometry']:,} more epochs fail the DOP screen"
        table = study.tables["positions"].to_string(index=False, float_format="{:.3f}".format)
        service_text = summary.describe_service(study.summary["options"]).replace("σ", "sigma")
        summary.show(f"{service_text}\n{table}\n{screened}", study.summary["simulated"])
