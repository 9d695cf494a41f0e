"""From a log of messages to the grid that a receiver would hold."""

import json

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.errors import InputError, counted
from sbaskit.base.running import Log
from sbaskit.base.timing import days, interval_ns
from sbaskit.files.compression import PathLike, Source, as_source
from sbaskit.formats import results
from sbaskit.formats.grid_file import DEGRADATION_FIELDS, grid_dataset
from sbaskit.formats.holders import HoldsMessages, held_messages
from sbaskit.formats.message_log import read_messages, types_of

_DAY_NS = 86400 * 10**9
_MOST_VALUES = 2 * 10**8


def _epochs(times: NDArray[np.int64], interval_s: float) -> NDArray[np.int64]:
    """Up to the first multiple of the interval that has every message. Days of silence go."""
    if not (step := interval_ns(interval_s)):
        return np.unique(times)
    stretches = np.split(-(-times // step), np.flatnonzero(np.diff(times) > _DAY_NS) + 1)
    return np.concatenate([step * np.arange(part[0], part[-1] + 1) for part in stretches])


def decoded_grid(
    source: Source,
    prn: int | None,
    interval_s: float,
    log: Log,
    at: NDArray[np.datetime64] | None = None,
) -> xr.Dataset:
    """`at` are rising times, in place of the multiples of the interval."""
    messages = read_messages(source, prn, log)
    types = types_of(messages.frames)
    name = f"{source}: PRN {messages.prn}"
    if missing := [f"MT{number}" for number in (18, 26) if number not in types]:
        raise InputError(f"{name} sends no {' and no '.join(missing)}, so there is no grid")
    times = _epochs(messages.frames["time"][np.isin(types, (18, 26))], interval_s)
    if at is not None:
        first, last = messages.frames["time"][[0, -1]].view("datetime64[ns]")
        if not ((at >= first) & (at <= last + np.timedelta64(int(_core.LONGEST_AGE_S), "s"))).any():
            begin, end = np.datetime_as_string([first, last], "m")
            raise InputError(
                f"{name} runs from {begin} to {end}, "
                f"and covers none of these times of {days(at[0], at[-1])}"
            )
        times = at.view(np.int64)
    if len(times) * 300 > _MOST_VALUES:
        raise InputError(f"{source}: {len(times):,} epochs are too many; give a longer interval")
    points, degradations, (_, _, maskless, invalid) = _core.decode_series(messages.frames, times)
    if maskless:
        log.warn(f"{name}: {maskless:,} MT26 not used, as no live mask had their band and IODI")
    if invalid:
        log.lose(
            f"{name}: an impossible band, block or mask", f"left out {counted(invalid, 'message')}"
        )
    if not len(points):
        raise InputError(f"{name}: its masks hold no grid point")
    if warnings := int((types == 0).sum()):
        log.warn(f"{name} sends MT0 {counted(warnings, 'time')}: it is not for safety of life")

    points = points.reshape(len(times), -1)
    values = {
        field: points[field] for field in ("delay_m", "givei", "status", "age_s", "delay_code")
    }
    values["sigma_give_m"] = np.sqrt([*_core.GIVE_VARIANCE, np.inf])[points["givei"]]
    options = {"method": "broadcast", "prn": messages.prn, "interval_s": interval_s}
    simulated = b"SIMULATED DATA" in messages.head
    grid = grid_dataset(
        times.view("datetime64[ns]"),
        points[0]["place"],
        values,
        results.provenance("grid", options, simulated),
    )
    if 10 in types:
        for variable, (field, unit) in DEGRADATION_FIELDS.items():
            column = np.where(np.isnan(degradations["interval_s"]), np.nan, degradations[field])
            grid[variable] = (
                "time",
                column,
                {"units": unit, "long_name": "from MT10; NaN if none is live"},
            )
    grid.attrs["messages"] = json.dumps(
        messages.counts | {"without_mask": maskless, "invalid": invalid}
    )
    return grid


def decode_messages(
    messages: PathLike | HoldsMessages,
    *,
    prn: int | None = None,
    interval_s: float = 300.0,
    strict: bool = False,
) -> xr.Dataset:
    """Read a log of SBAS messages, and give the grid that a receiver holds.

    Parameters
    ----------
    messages : path or a result with one
        An EMS, RINEX-B, RTKLIB or cssrlib log.
    prn : int, optional
        The satellite to listen to, if a log has several.
    interval_s : float
        The seconds between grids, or 0 for one after each message.
    strict : bool
        Raise `InputError` at a damaged frame, instead of counting it.

    Returns
    -------
    xarray.Dataset
        A grid as from `estimate_grid`, with each point's `age_s`. The attribute `messages` counts
        the frames that were not used.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> counts = sbaskit.encode_messages(sbaskit.estimate_grid(delays), "grid.ems", prn=129)
    >>> delay_m = sbaskit.decode_messages("grid.ems")["delay_m"]
    >>> float((delay_m % 0.125).max())  # a message rounds to eighths of a metre
    0.0
    """
    return decoded_grid(as_source(held_messages(messages)), prn, interval_s, Log(strict=strict))
