"""What every long call shares: warnings, progress and threads."""

import logging
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from sbaskit import _core
from sbaskit.base.errors import InputError

T = TypeVar("T")
R = TypeVar("R")

Progress = Callable[[str, int, int], None]
"""Called with the name of a stage, the steps done, and the steps in all."""

logger = logging.getLogger("sbaskit")


class Log:
    """Sends warnings to the logger as they arise, and keeps them for the result."""

    def __init__(
        self, *, strict: bool = False, progress: Progress | None = None, quiet: bool = False
    ) -> None:
        self.warnings: list[str] = []
        self._strict, self._quiet = strict, quiet
        self.progress = progress

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            if not self._quiet:
                logger.warning("%s", message)

    def lose(self, message: str, consequence: str = "") -> None:
        """Report input that is damaged or unusable. A strict run stops."""
        if self._strict:
            raise InputError(message)
        self.warn(f"{message}; {consequence}" if consequence else message)

    def track(self, stage: str, items: Sequence[T]) -> Iterator[T]:
        for done, item in enumerate(items):
            self.report(stage, done, len(items))
            yield item
        self.report(stage, len(items), len(items))

    def map(
        self, stage: str, work: Callable[[T], R], items: Sequence[T], threads: int
    ) -> Iterator[R]:
        """Results in order, with few in flight so that memory stays flat and Ctrl-C is prompt."""
        if threads == 1 or len(items) == 1:
            yield from map(work, self.track(stage, items))
            return
        stop = _core.Stop()
        with ThreadPoolExecutor(threads, initializer=stop.obey) as pool:
            pending: deque[Future[R]] = deque()
            try:
                for item in self.track(stage, items):
                    pending.append(pool.submit(work, item))
                    if len(pending) > threads + 1:
                        yield pending.popleft().result()
                while pending:
                    yield pending.popleft().result()
            finally:
                stop.set()
                pool.shutdown(cancel_futures=True)

    def control(self, threads: int) -> _core.RunControl:
        """For a stage of the engine."""
        return _core.RunControl(threads, self.progress)

    def report(self, stage: str, done: int, total: int) -> None:
        if self.progress and stage:
            self.progress(stage, done, total)


@contextmanager
def in_background(work: Callable[[], object], threads: int) -> Iterator[None]:
    """Do `work` beside the block, or before it if there is only one thread."""
    if threads == 1:
        work()
        yield
        return
    stop = _core.Stop()
    with ThreadPoolExecutor(1, initializer=stop.obey) as helper:
        done = helper.submit(work)
        try:
            yield
            done.result()
        finally:
            stop.set()


def ahead(items: Iterator[T], count: int = 4) -> Iterator[T]:
    """The same items, none of them None, made in another thread while the earlier ones are used."""
    helper = ThreadPoolExecutor(1)
    try:
        coming = deque(helper.submit(next, items, None) for _ in range(count))
        while (item := coming.popleft().result()) is not None:
            coming.append(helper.submit(next, items, None))
            yield item
    finally:
        helper.shutdown(cancel_futures=True)


def thread_count(threads: int | None) -> int:
    """The number asked for, or else every core this process may use."""
    if threads is None:
        return (
            len(os.sched_getaffinity(0))
            if hasattr(os, "sched_getaffinity")
            else os.cpu_count() or 1
        )
    if threads < 1:
        raise InputError(f"threads must be 1 or more, not {threads}")
    return threads
