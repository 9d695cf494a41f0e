"""The commands from RINEX files to a validated grid. Heavy libraries load inside each."""

import json
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

import sbaskit
from sbaskit.base.errors import InputError
from sbaskit.cli import shell
from sbaskit.cli.flags import command
from sbaskit.delays.options import DelayOptions
from sbaskit.grid.methods import Method
from sbaskit.master.options import MasterOptions
from sbaskit.user.options import Degradation


@command("demo")
def demo(output: shell.OutputFolder = Path("sbaskit-demo"), threads: shell.Threads = None) -> None:
    """Simulate a small Japanese network and run the main job on it."""
    with shell.progress_display() as progress:
        result = sbaskit.demo(output, threads=threads, progress=progress)
    print(result)


@command("run")
def run(
    inputs: shell.InputsArgument,
    output: shell.OutputFolder,
    method: Method,
    options: DelayOptions,
    master: MasterOptions,
    users: shell.Users = "",
    monitors: shell.Monitors = "",
    interval: shell.Interval = 300,
    stations: shell.Stations = None,
    date: shell.Date = None,
    tec: shell.Tec = False,
    strict: shell.Strict = False,
    threads: shell.Threads = None,
) -> None:
    """From a network's files to delays, biases, a grid, its messages, their score and a report."""
    with shell.progress_display() as progress:
        result = sbaskit.run(
            inputs,
            output,
            method,
            users=users,
            monitors=monitors,
            interval_s=interval,
            options=options,
            master=master,
            stations=stations,
            date=date,
            tec=tec,
            strict=strict,
            threads=threads,
            progress=progress,
        )
    print(result)


@command("inspect")
def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    as_json: shell.Json = False,
    date: shell.Date = None,
    strict: shell.Strict = False,
) -> None:
    """Read a file of any kind, or a folder, and say what it holds."""
    found = sbaskit.inspect_file(file, date=date, strict=strict)
    if as_json:
        print(json.dumps(found, indent=2))
        return
    print("\n\n".join(map(_described, found.get("files", [found]))))


def _described(found: dict[str, Any]) -> str:
    lines = []
    for key, value in {**found, "warnings": len(found["warnings"])}.items():
        if isinstance(value, dict):
            value = "; ".join(
                f"{name} {' '.join(entry) if isinstance(entry, list) else entry}"
                for name, entry in value.items()
            )
        lines.append(f"{key:11} {'none' if value is None else value}")
    return "\n".join(lines)


@command("delays")
def delays(
    inputs: shell.InputsArgument,
    output: shell.Output,
    options: DelayOptions,
    method: Method,
    biases_out: Annotated[Path | None, typer.Option(help="Also write the biases, as CSV.")] = None,
    stations: shell.Stations = None,
    date: shell.Date = None,
    tec: shell.Tec = False,
    strict: shell.Strict = False,
    threads: shell.Threads = None,
) -> None:
    """Make the screened and calibrated delay table, as Parquet or CSV.

    Of the method, only --sigma-sat-m and --sigma-station-m count: worse biases widen their rows.
    """
    from sbaskit.files import staging
    from sbaskit.formats import ownership, results
    from sbaskit.report import summary

    ownership.refuse_overwriting([*inputs, stations], [output, biases_out])
    with ExitStack() as stack:
        table, biases = (
            path and stack.enter_context(staging.staged_file(path)) for path in (output, biases_out)
        )
        with shell.progress_display() as progress:
            result = sbaskit.compute_delays(
                inputs,
                options,
                method=method,
                output=table,
                stations=stations,
                date=date,
                tec=tec,
                strict=strict,
                threads=threads,
                progress=progress,
            )
        if biases:
            results.write_csv(result.biases, biases)
    summary.show(
        summary.describe_delays(result.biases, result.quality), results.is_simulated(result.biases)
    )


@command("grid")
def grid(
    delays: shell.DelaysArgument,
    output: shell.Output,
    method: Method,
    users: shell.Users = "",
    monitors: shell.Monitors = "",
    interval: shell.Interval = 300,
    threads: shell.Threads = None,
) -> None:
    """Estimate delay and GIVE at the grid points, as netCDF."""
    from sbaskit.formats import ownership
    from sbaskit.report import summary

    ownership.refuse_overwriting([delays], [output])
    with shell.progress_display() as progress:
        result = sbaskit.estimate_grid(
            delays,
            method,
            users=users,
            monitors=monitors,
            interval_s=interval,
            output=output,
            threads=threads,
            progress=progress,
        )
    with result:
        summary.show(summary.describe_grid(result), result.attrs["simulated"])


@command("validate")
def validate(
    context: typer.Context,
    delays: shell.DelaysArgument,
    method: Method | None,
    degradation: Degradation | None,
    users: shell.Users = "",
    monitors: shell.Monitors = "",
    leave_one_out: Annotated[
        bool, typer.Option("--leave-one-out", help="Withhold each measurement in turn.")
    ] = False,
    grid: shell.GivenGrid = None,
    prn: shell.Prn = None,
    interval: shell.Interval = 300,
    as_json: shell.Json = False,
    threads: shell.Threads = None,
) -> None:
    """Score the estimates and bounds against measurements that the fits did not see."""
    from sbaskit.report import summary

    # Either flag wins over the other's entry in a configuration file.
    configured = context.default_map or {}
    if leave_one_out and users and ("users" in configured) != ("leave_one_out" in configured):
        users, leave_one_out = ("", True) if "users" in configured else (users, False)
    if grid:
        if method or leave_one_out or monitors:
            raise InputError(
                "--grid is scored as it is, with no method, monitors or --leave-one-out"
            )
        result = sbaskit.audit(
            delays, grid, users=users, prn=prn, interval_s=interval, degradation=degradation
        )
    elif prn or degradation:
        raise InputError("--prn and the degradation apply to --grid only")
    else:
        with shell.progress_display() as progress:
            result = sbaskit.validate(
                delays,
                method or "planar",
                users=users,
                monitors=monitors,
                leave_one_out=leave_one_out,
                max_residuals=0,
                interval_s=interval,
                threads=threads,
                progress=progress,
            )
    if as_json:
        result.summary["options"].pop("share_kept", None)
        print(json.dumps(result.summary, indent=2))
    else:
        summary.show(summary.describe_validation(result.summary), result.summary["simulated"])
