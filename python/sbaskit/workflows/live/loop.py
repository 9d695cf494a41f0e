"""The loop of a live station: bytes in, messages out, and its files kept up to date."""

import asyncio
import socket
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from sbaskit import _core
from sbaskit.base.errors import InputError, listing
from sbaskit.workflows.live.folder import Folder
from sbaskit.workflows.live.serving import Clients
from sbaskit.workflows.live.status import Observer
from sbaskit.workflows.live.streams import Stream

_POLL_S, _SLICE_S, _STATUS_S = 0.02, 0.05, 1.0
_SAVE_S = {True: 60.0, False: 5.0}
"""With streams, and without."""
_SPARE = 50
"""The wait for the next save or status is at least this many times what the last one took."""
_AT_ONCE = 32


@dataclass(eq=False)
class Loop:
    station: _core.LiveStation
    names: list[str]
    streams: list[Stream]
    folder: Folder
    observer: Observer
    listener: socket.socket | None
    stop: threading.Event
    warn: Callable[[str], None]
    watch: Callable[[dict[str, Any]], None] | None
    refresh_orbits: Callable[[], None]
    _concerns: set[str] = field(default_factory=set)

    async def run(self) -> dict[str, Any]:
        """Returns the last status."""
        self._clients = Clients(self.warn)
        turns: dict[str, asyncio.Semaphore] = defaultdict(lambda: asyncio.Semaphore(_AT_ONCE))
        if self.listener:
            await self._clients.start(self.listener)
            await asyncio.sleep(_POLL_S)  # for the clients that already wait
        tasks = [
            asyncio.create_task(own.follow(self.station, turns[own.address.place], self.warn))
            for own in self.streams
        ]
        try:
            await self._turn(tasks)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
        status = self._end()
        await self._clients.close()
        if self._is_hopeless():
            causes = (f"{own.address}: {own.error}" for own in self.streams)
            raise InputError(f"no source can be read; {listing(causes, 3)}")
        return status

    def _is_hopeless(self) -> bool:
        return len(self.streams) == len(self.names) and all(own.hopeless for own in self.streams)

    async def _turn(self, tasks: list["asyncio.Task[None]"]) -> None:
        status_due = 0.0
        save_due = time.monotonic() + _SAVE_S[bool(self.streams)]
        while not self.stop.is_set() and not self._is_hopeless():
            start, closed = time.monotonic(), 0
            while (busy := self.station.advance(start)) and time.monotonic() - start < _SLICE_S:
                closed += 1
                if not self.observer.tallies.first_ns:
                    self.observer.tallies.first_ns = self.station.status().time
            self._deliver()
            if not busy and not self.streams:
                return
            # Just after an epoch, there is the most time until the next.
            if (now := time.monotonic()) >= save_due + (0 if busy or closed else 2):
                self.folder.save(self.station)
                self.refresh_orbits()
                save_due = now + max(_SAVE_S[bool(self.streams)], _SPARE * (time.monotonic() - now))
            self.folder.flush_if_full()
            if (now := time.monotonic()) >= status_due + (0 if busy or closed else 0.5):
                self._report(running=True)
                status_due = now + max(_STATUS_S, _SPARE * (time.monotonic() - now))
                for task in (task for task in tasks if task.done()):
                    task.result()
            await asyncio.sleep(0 if busy else _POLL_S)

    def _deliver(self) -> None:
        output = self.station.take()
        if len(output.delays) or len(output.messages):
            self.folder.simulated |= any(own.simulated for own in self.streams)
        if lines := self.folder.add(output, self.station):
            self._clients.send(lines)
        self.observer.tallies.add(output, bool(self.streams))
        for event in output.station_events:
            self.warn(f"station {self.names[event.station]}: {event}")

    def _report(self, running: bool) -> dict[str, Any]:
        now = self.station.status()
        concerns = self.observer.concerns(now)
        for concern in concerns:
            if concern not in self._concerns:
                self.warn(concern)
        self._concerns = set(concerns)
        served = self.listener and {
            "port": self.listener.getsockname()[1],
            "clients": len(self._clients),
            "dropped": self._clients.dropped,
        }
        status = {
            **self.folder.record("live-status"),
            "running": running,
            "served": served,
            **self.observer.describe(self.station, now),
        }
        self.folder.write_status(status)
        if self.watch:
            self.watch(status)
        return status

    def _end(self) -> dict[str, Any]:
        """A replay is saved before its last messages, so that more recordings can follow it."""
        if not self.streams:
            self.folder.save(self.station)
        if self.streams or not self.stop.is_set():
            for own in self.streams:
                self.station.disconnect(own.number, time.monotonic())
            had_data = self.observer.tallies.has_data
            self.station.finish(time.monotonic())
            self._deliver()
            self.observer.tallies.has_data = had_data
        if self.streams:
            self.folder.save(self.station)
        self.folder.close()
        return self._report(running=False)
