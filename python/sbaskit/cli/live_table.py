"""A live station's status on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from sbaskit.base.errors import counted
from sbaskit.base.running import Progress
from sbaskit.cli.shell import progress_display

Status = dict[str, Any]
_NUMBERS = {"Epochs": "epochs", "Late": "late", "Sats": "satellites", "Retries": "reconnects"}


def _state(source: Status) -> str:
    is_up = source["connection"] in ("connected", "file")
    return str(source["state" if is_up else "connection"]).replace("_", " ")


def status_view(status: Status, lines: int) -> Group:
    """If the sources do not all fit, those that are in trouble come first."""
    table = Table("Source", "State", box=None, pad_edge=False)
    for title in (*_NUMBERS, "Lag (s)"):
        table.add_column(title, justify="right")
    sources, room = status["sources"], max(lines - 8, 3)
    if len(sources) > room:
        sources = sorted(sources, key=lambda own: (_state(own) == "in use", -own["late"]))
    for own in sources[:room]:
        table.add_row(
            Text(own["name"]),
            Text(_state(own), "green" if _state(own) == "in use" else "yellow"),
            *(f"{own[key]:,}" for key in _NUMBERS.values()),
            "" if own["lag_s"] is None else f"{own['lag_s']:.2f}",
        )
    latency_s, alerts = status["latency_s"], counted(status["alerts"], "alert")
    texts = [
        f"{status['time'] or 'No epoch yet'}{' (simulated)' * status['simulated']}: "
        + status["condition"],
        f"{counted(status['stations'], 'station')} in the fit, "
        f"{counted(status['messages'], 'message')}, {alerts}"
        + (f", the last at {status['last_alert'][11:]}" if status["last_alert"] else ""),
    ]
    if latency_s:
        texts.append("Latency: median {median:.2f} s, 99 % within {p99:.2f} s".format(**latency_s))
    more = [Text(f"and {len(sources) - room:,} more")] if len(sources) > room else []
    return Group(Text("\n".join(texts) + "\n"), table, *more)


@contextmanager
def live_display() -> Iterator[tuple[Progress, Callable[[Status], None] | None]]:
    """Bars while files are read, and then the table."""
    with ExitStack() as stack:
        progress = stack.enter_context(progress_display())
        console = Console(stderr=True)
        table = Live(console=console, transient=True, auto_refresh=False, redirect_stdout=False)

        def watch(status: Status) -> None:
            if not table.is_started:
                stack.close()
                stack.enter_context(table)
            table.update(status_view(status, console.height), refresh=True)

        yield progress, watch if sys.stderr.isatty() else None
