"""Days on Dask distributed."""

import logging
import multiprocessing
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from queue import Empty, SimpleQueue
from types import ModuleType
from typing import Any

from sbaskit.base.errors import InputError
from sbaskit.workflows.archive.day import RECORD, Day, process_day

_GUARD = (
    "each Dask worker imports this script again, so it must call sbaskit.archive under "
    '`if __name__ == "__main__":`, or with serial=True'
)
_PATIENCE_S = 15.0
Outcome = tuple[str, dict[str, Any]]
_KILLED: Outcome = "failed", {"error": "its workers died again and again; out of memory?"}


def _local_cluster(distributed: ModuleType, workers: int) -> Any:
    if getattr(multiprocessing.current_process(), "_inheriting", False):
        raise SystemExit(1)  # a worker, importing a script without a guard; its parent says so
    # Most versions of Dask would start such workers again for ever.
    trial = multiprocessing.get_context("spawn").Process(target=int)
    trial.start()
    trial.join()
    if trial.exitcode:
        raise InputError(f"the local workers cannot start; {_GUARD}")
    try:
        return distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            memory_limit=0,  # Dask cannot spill what a task holds, only kill it
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        )
    except RuntimeError as error:
        raise InputError(f"the local workers did not start ({error})") from None


def _completed(client: Any, futures: Sequence[Any]) -> Iterator[Any]:
    """Dask may not restart a worker that died as it started, and would then wait for ever."""
    finished: SimpleQueue[Any] = SimpleQueue()
    for future in futures:
        future.add_done_callback(finished.put)
    left, idle = len(futures), False
    while left:
        try:
            future = finished.get(timeout=_PATIENCE_S)
        except Empty:
            was_idle, idle = idle, client.cluster is not None and not client.nthreads()
            if was_idle and idle:
                _add_worker(client)
        else:
            left, idle = left - 1, False
            yield future


def _add_worker(client: Any) -> None:
    client.cluster.scale(len(client.cluster.worker_spec) + 1)
    try:
        client.wait_for_workers(1, 300)
    except TimeoutError:
        raise InputError("the local workers no longer start; rerun to go on") from None


def _outcomes(
    distributed: ModuleType, client: Any, days: Sequence[Day]
) -> Iterator[tuple[Day, Outcome]]:
    futures = {client.submit(process_day, day, pure=False): day for day in days}
    for future in _completed(client, list(futures)):
        try:
            outcome = future.result()
        except distributed.KilledWorker:
            outcome = _KILLED
        except Exception as error:
            if future.status != "error":
                raise InputError(f"the Dask scheduler was lost; rerun to go on ({error})") from None
            outcome = "failed", {"error": f"the worker could not run it: {error!r}"}
        yield futures[future], outcome


def _written_ns(day: Day) -> int | None:
    try:
        return (day.folder / RECORD).stat().st_mtime_ns
    except OSError:
        return None


def on_dask(
    days: Sequence[Day], scheduler: str | None, workers: int
) -> Iterator[tuple[Day, Outcome]]:
    """Each day's outcome as it comes. Without a `scheduler`, on a local cluster of `workers`."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "an archive needs Dask: install sbaskit with its extra, as '.[dask]', or use --serial"
        ) from None
    with ExitStack() as stack:
        address = scheduler or stack.enter_context(_local_cluster(distributed, workers))
        try:
            client = stack.enter_context(distributed.Client(address, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(f"{scheduler}: no Dask scheduler answers there ({error})") from None
        before = {day.folder: _written_ns(day) for day in days}

        def tried(some: Sequence[Day]) -> Iterator[tuple[Day, Outcome]]:
            for day, outcome in _outcomes(distributed, client, some):
                # A result that died with its worker is asked for again, and then found in place.
                anew = outcome[0] == "skipped" and _written_ns(day) != before[day.folder]
                yield day, ("done", outcome[1]) if anew else outcome

        suspects = []
        for day, outcome in tried(days):
            if outcome is _KILLED:
                suspects.append(day)
            else:
                yield day, outcome
        # Dask blames every day that waited on a worker when it died, so each is tried alone.
        for suspect in suspects:
            yield from tried([suspect])
