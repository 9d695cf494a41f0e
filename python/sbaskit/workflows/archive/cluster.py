"""Days on Dask distributed."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any

from sbaskit.base.errors import InputError
from sbaskit.workflows.archive.day import Day, process_day


def on_dask(
    days: Sequence[Day], scheduler: str | None, workers: int
) -> Iterator[tuple[Day, tuple[str, dict[str, Any]]]]:
    """Each day's outcome as it comes. Without a `scheduler`, on a local cluster of `workers`."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "an archive needs Dask: install sbaskit with its extra, as '.[dask]', or use --serial"
        ) from None
    with ExitStack() as stack:
        address: Any = scheduler or stack.enter_context(
            distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                memory_limit=0,  # Dask cannot spill what a task holds, only kill it
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.CRITICAL,
            )
        )
        try:
            client = stack.enter_context(distributed.Client(address, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(f"{scheduler}: no Dask scheduler answers there ({error})") from None
        futures = {client.submit(process_day, day, pure=False): day for day in days}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                outcome = "failed", {"error": "its workers died again and again; out of memory?"}
            except Exception as error:
                if future.status != "error":
                    raise InputError(
                        f"the Dask scheduler was lost; rerun to go on ({error})"
                    ) from None
                outcome = "failed", {"error": f"the worker could not run it: {error!r}"}
            yield futures[future], outcome
