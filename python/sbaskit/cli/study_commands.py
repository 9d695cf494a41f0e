"""The commands that simulate networks and judge estimators."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import sbaskit
from sbaskit.base.errors import counted
from sbaskit.cli import shell
from sbaskit.cli.flags import command
from sbaskit.grid.methods import Adaptive, Method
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


Storms = Annotated[
    list[Path],
    typer.Argument(metavar="DELAYS", help="Calibrated delay tables, such as one a storm."),
]


def _conduct(
    study: Callable[..., "sbaskit.Study"], output: Path | None, *inputs: Any, **options: Any
) -> None:
    from sbaskit.report import summary

    with shell.progress_display() as progress:
        found = study(*inputs, **options, progress=progress)
    if output:
        sbaskit.write_study(found, output)
    summary.show(summary.describe_study(found), found.summary["simulated"])


@command("compare")
def compare(
    delays: Storms,
    methods: list[Method],
    output: shell.StudyFolder = None,
    users: shell.Users = "",
    interval: shell.Interval = 300,
    threads: shell.Threads = None,
) -> None:
    """Score several methods, on all samples and on those they have in common."""
    _conduct(
        sbaskit.compare, output, delays, methods, users=users, interval_s=interval, threads=threads
    )


@command("residuals")
def residuals(
    delays: Storms,
    method: Method,
    output: shell.StudyFolder = None,
    users: shell.Users = "",
    interval: shell.Interval = 300,
    threads: shell.Threads = None,
) -> None:
    """Histograms of residuals through the detector and inflation, and of chi-square."""
    _conduct(
        sbaskit.study_residuals,
        output,
        delays,
        method,
        users=users,
        interval_s=interval,
        threads=threads,
    )


@command("metrics")
def metrics(
    delays: Storms,
    fit: Adaptive,
    output: shell.StudyFolder = None,
    users: shell.Users = "",
    interval: shell.Interval = 300,
    threads: shell.Threads = None,
) -> None:
    """Residuals against each geometry metric, and the coverage curves."""
    _conduct(
        sbaskit.study_metrics,
        output,
        delays,
        fit,
        users=users,
        interval_s=interval,
        threads=threads,
    )


@command("decorrelation")
def decorrelation(
    delays: Storms,
    output: shell.StudyFolder = None,
    untripped: Annotated[
        bool, typer.Option("--untripped", help="Only where the detector passes.")
    ] = False,
    interval: shell.Interval = 300,
    threads: shell.Threads = None,
) -> None:
    """How delays differ with distance and time; fits sigma_decorr and the kriging covariance."""
    _conduct(
        sbaskit.study_decorrelation,
        output,
        delays,
        untripped=untripped,
        interval_s=interval,
        threads=threads,
    )


_LEFT_OUT = "[default: from leaving days out]"


@command("calibrate-adaptive")
def calibrate_adaptive(
    delays: Storms,
    output: shell.OutputFolder,
    fit: Adaptive,
    users: shell.Users = "",
    margin: Annotated[
        float | None, typer.Option(help=f"Multiplies the bounds.  {_LEFT_OUT}")
    ] = None,
    interval: shell.Interval = 300,
    threads: shell.Threads = None,
) -> None:
    """Fit the adaptive method's bounding table to storms, as bounding.json for --table."""
    _conduct(
        sbaskit.calibrate_adaptive,
        output,
        delays,
        fit,
        users=users,
        margin=margin,
        interval_s=interval,
        threads=threads,
    )


@command("calibrate-threats")
def calibrate_threats(
    delays: Storms,
    output: shell.OutputFolder,
    method: Method,
    users: shell.Users = "",
    life_s: shell.Life = 600,
    margin_m: Annotated[
        float | None, typer.Option(help=f"A sigma to add to every bin.  {_LEFT_OUT}")
    ] = None,
    interval: shell.Interval = 300,
    threads: shell.Threads = None,
) -> None:
    """Build the undersampled and temporal threat terms, as threats.json for --threats."""
    _conduct(
        sbaskit.calibrate_threats,
        output,
        delays,
        method,
        users=users,
        life_s=life_s,
        margin_m=margin_m,
        interval_s=interval,
        threads=threads,
    )
