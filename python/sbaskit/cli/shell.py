"""What the commands share: the application, common flags, progress and warnings."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from sbaskit._version import __version__
from sbaskit.base.errors import InputError
from sbaskit.base.running import Progress

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
sqm = typer.Typer(
    no_args_is_help=True, rich_markup_mode=None, help="Monitor signals for deformation."
)
app.add_typer(sqm, name="sqm")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"sbaskit {__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """The open integrity engine for satellite-based augmentation systems."""


InputsArgument = Annotated[
    list[Path],
    typer.Argument(
        metavar="INPUT", help="Files and folders: observations, orbits, biases, tables."
    ),
]
DelaysArgument = Annotated[Path, typer.Argument(metavar="DELAYS", help="A calibrated delay table.")]
Output = Annotated[Path, typer.Option("--output", "-o", help="The file to write.")]
OutputFolder = Annotated[
    Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write in.")
]
StudyFolder = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="DIR", help="Write the tables and the picture here."),
]
Users = Annotated[str, typer.Option(metavar="A,B", help="Stations to hold out of every fit.")]
Monitors = Annotated[str, typer.Option(metavar="A,B", help="Fit these, and hold out all others.")]
Interval = Annotated[
    float, typer.Option(metavar="SECONDS", help="Time between epochs; 0 for every epoch.")
]
Life = Annotated[float, typer.Option(help="How long a user may apply a grid.")]
Stations = Annotated[
    Path | None,
    typer.Option(help="Positions that replace the headers': station, lat_deg, lon_deg."),
]
Date = Annotated[
    str | None,
    typer.Option(metavar="YYYY-MM-DD", help="When RTCM recordings begin, as they carry no week."),
]
GivenGrid = Annotated[Path | None, typer.Option(help="Score this grid or log of messages instead.")]
Prn = Annotated[int | None, typer.Option(help="Which one, if a log of messages has several.")]
Tec = Annotated[
    bool, typer.Option("--tec", help="Add vertical delay, TEC, ROTI and AATR to the delay table.")
]
Strict = Annotated[bool, typer.Option("--strict", help="Stop at a bad file instead of going on.")]
Threads = Annotated[int | None, typer.Option(help="The number of threads.  [default: all cores]")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def numbers(flag: str, text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} takes numbers with commas between, not {text!r}") from None


class WarningHandler(logging.Handler):
    """Looks up stderr each time, as the progress display redirects it."""

    def emit(self, record: logging.LogRecord) -> None:
        print(f"warning: {record.getMessage()}", file=sys.stderr)


@contextmanager
def progress_display() -> Iterator[Progress]:
    """Bars on a terminal. In a log, one line as each stage ends."""
    if not sys.stderr.isatty():

        def write(stage: str, done: int, total: int) -> None:
            if done == total:
                print(f"{stage}: done", file=sys.stderr)

        yield write
        return

    from rich import progress
    from rich.console import Console

    with progress.Progress(
        console=Console(stderr=True, soft_wrap=True), transient=True, redirect_stdout=False
    ) as bars:
        tasks: dict[str, progress.TaskID] = {}

        def update(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage)
            bars.update(tasks[stage], completed=done, total=total)

        yield update
