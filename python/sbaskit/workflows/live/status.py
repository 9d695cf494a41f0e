"""What a live station says of itself."""

import os
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.errors import counted, listing
from sbaskit.integrity.tally import Tally
from sbaskit.integrity.validation import status_counts
from sbaskit.workflows.live.sources import Sources
from sbaskit.workflows.live.streams import Stream

State = _core.SourceState
_COUNTS = ("epochs", "used", "late", "early", "satellites", "bad_frames", "skipped_bytes")
_FAULTS = {
    State.no_position: "it has no position yet; a station list (--stations) would give it one",
    State.contradicted: "its pseudoranges do not fit its time and place; is its clock, its "
    "position or the date wrong? It is left out while that lasts",
}


def _iso(time_ns: int) -> str | None:
    return str(np.datetime64(time_ns, "ns").astype("M8[s]")) if time_ns else None


@dataclass(eq=False)
class Tallies:
    """Of this run, not of those that it resumes."""

    messages: int = 0
    alerts: int = 0
    longest_alert_wait_s: float | None = None
    last_alert_ns: int = 0
    first_ns: int = 0
    has_data: bool = True
    latencies: NDArray[np.int64] = field(default_factory=lambda: np.zeros(60_000, np.int64))
    """How many epochs took each number of milliseconds from their last byte to their message."""

    def add(self, output: _core.LiveOutput, streaming: bool) -> None:
        self.messages += len(output.messages)
        for event in output.events[0]:
            if event["kind"] == _core.EventKind.alert:
                self.alerts += 1
                self.last_alert_ns = int(event["time"])
                self.longest_alert_wait_s = max(
                    self.longest_alert_wait_s or 0, float(event["wait_s"])
                )
            elif event["kind"] in (_core.EventKind.data_late, _core.EventKind.data_resumed):
                self.has_data = event["kind"] == _core.EventKind.data_resumed
        for arrived_s in output.arrivals_s if streaming and len(output.messages) else ():
            if arrived_s:
                self.latencies[min(int(1000 * (time.monotonic() - arrived_s)), 59_999)] += 1

    def latency_s(self) -> dict[str, float] | None:
        below = self.latencies.cumsum()
        shares = {"median": 0.5, "p99": 0.99, "max": 1}
        found = {
            name: (int(below.searchsorted(own * below[-1])) + 1) / 1000
            for name, own in shares.items()
        }
        return found if below[-1] else None


def _condition(now: _core.LiveStatus, tallies: Tallies, warmup_s: float) -> tuple[str, bool]:
    """In words, and whether it needs the user's attention."""
    states = set(now.sources["state"].tolist())
    if not now.sources["epochs"].any():
        return "waiting for data", False
    if State.no_orbits in states and State.in_use not in states:
        day = str(_iso(int(now.sources["last"].max())))[:10]
        return (
            f"no orbits yet for {day}, so there is no grid; the streams may bring them, or give "
            "--orbits, or --date if that is not their day"
        ), True
    if not tallies.has_data and now.points:
        return (
            f"no delays are coming in, so the bounds age; {now.monitored} points are monitored",
            False,
        )
    if now.monitored:
        return f"{now.monitored} of {counted(now.points, 'grid point')} are monitored", False
    if not now.epochs:
        return "no epoch has been used yet", False
    if not now.delays and now.time - tallies.first_ns <= (warmup_s + 60) * 1e9:
        return "the carrier smoothing is warming up", False
    return (
        "no grid point is monitored: there are too few stations for a grid, or too little is yet "
        "known of their biases"
    ), True


class Observer:
    def __init__(
        self, sources: Sources, streams: dict[str, Stream], users: list[str], warmup_s: float
    ) -> None:
        self._sources, self._streams, self._users, self._warmup_s = (
            sources,
            streams,
            users,
            warmup_s,
        )
        self._numbers = {name: number for number, name in enumerate(sources.stations)}
        self.tallies = Tallies()

    def concerns(self, now: _core.LiveStatus) -> list[str]:
        """All that is amiss now, in words that stay the same while it lasts."""
        words, is_amiss = _condition(now, self.tallies, self._warmup_s)
        found, names, own = [words] * is_amiss, self._sources.stations, now.sources
        for state, fault in _FAULTS.items():
            ours = own["state"] == state
            found += [f"station {names[at]}: {fault}" for at in np.flatnonzero(ours)]
        for kind, cause in (
            ("late", "come after the time-out"),
            ("early", "are far ahead of the others'"),
        ):
            for at in np.flatnonzero(own[kind] > np.maximum(own["used"], 10)):
                found.append(f"station {names[at]}: most of its epochs {cause}, and are left out")
        for at in np.flatnonzero((own["skipped_bytes"] > 2**14) & (own["epochs"] == 0)):
            found.append(f"station {names[at]}: what it sends is not RTCM 3")
        for at in np.flatnonzero(
            (own["epochs"] > 10)
            & (own["used"] == 0)
            & (own["state"] == State.waiting)
            & (own["satellites"] < 4)
        ):
            found.append(f"station {names[at]}: it has under four satellites on two bands")
        return found

    def _source(self, name: str, own: dict[str, Any]) -> dict[str, Any]:
        stream = self._streams.get(name)
        return {
            "name": name,
            "address": str(stream.address)
            if stream
            else listing(self._sources.inputs.stations[name], 2),
            "connection": stream.connection if stream else "file",
            "error": stream and stream.error,
            "reconnects": stream.reconnects if stream else 0,
            "state": State(own["state"]).name,
            **{key: own[key] for key in _COUNTS},
            "last_epoch": _iso(own["last"]),
            "lag_s": round(own["lag_s"], 3) if stream else None,
        }

    def _validation(self, scores: _core.Validation) -> dict[str, Any] | None:
        if not len(scores.stations):
            return None
        tally = Tally.of_scores(scores.stations, self._sources.stations, status_counts(scores))
        return {"users": self._users, **tally.summary()}

    def describe(self, station: _core.LiveStation, now: _core.LiveStatus) -> dict[str, Any]:
        tallies, keys = self.tallies, now.sources.dtype.names or ()
        rows = [dict(zip(keys, row, strict=True)) for row in now.sources.tolist()]
        return {
            "pid": os.getpid(),
            "written": pd.Timestamp.now("UTC").isoformat(timespec="seconds"),
            "condition": _condition(now, tallies, self._warmup_s)[0],
            "time": _iso(now.time),
            "epochs": now.epochs,
            "partial_epochs": now.partial_epochs,
            "stations": now.stations,
            "delays": now.delays,
            "grid_points": now.points,
            "monitored_points": now.monitored,
            "messages": tallies.messages,
            "alerts": tallies.alerts,
            "longest_alert_wait_s": tallies.longest_alert_wait_s,
            "last_alert": _iso(tallies.last_alert_ns),
            "latency_s": tallies.latency_s(),
            "validation": self._validation(station.validation()) if self._users else None,
            "sources": [
                self._source(name, rows[self._numbers[name]]) for name in self._sources.given_order
            ],
        }
