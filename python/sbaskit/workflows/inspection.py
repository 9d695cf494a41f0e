"""A summary of any input file."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit.base.errors import InputError
from sbaskit.base.running import Log
from sbaskit.base.systems import USED
from sbaskit.base.timing import usual_interval_s
from sbaskit.files.compression import PathLike, Source, as_source
from sbaskit.files.finding import is_collection, sources_under
from sbaskit.formats import observations as rinex
from sbaskit.formats.almanac import read_almanac
from sbaskit.formats.bias_files import BIAS_KINDS, read_bias_file
from sbaskit.formats.delay_table import load_delays
from sbaskit.formats.grid_file import read_grid
from sbaskit.formats.kinds import Kind, UnknownKindError, kind_of
from sbaskit.formats.message_log import count_frames, load_log, prns_of
from sbaskit.formats.orbits import load_orbit_file, times_of
from sbaskit.formats.rtcm import Date, Dating
from sbaskit.formats.stations import read_stations


def _period(times: NDArray[np.datetime64]) -> dict[str, Any]:
    if not len(times):
        return {"start": None, "end": None}
    return {
        "start": pd.Timestamp(times.min()).isoformat(),
        "end": pd.Timestamp(times.max()).isoformat(),
    }


def _observations(source: Source, dating: Dating, log: Log) -> dict[str, Any]:
    parsed = rinex.parse_observations(source, rinex.SYSTEMS, dating)
    read = rinex.observations_of(source, parsed, log)
    letters = read._sat // 100
    return {
        "version": read.version,
        "station": read.station,
        "receiver": read.receiver,
        "position_m": list(read.positions_m[0][1]) if read.positions_m else None,
        **_period(read.epochs),
        "interval_s": usual_interval_s(read.epochs) if len(read.epochs) > 1 else None,
        "epochs": len(read.epochs),
        "records": read.records,
        "observables": {
            system: [
                code
                for code, values in read.values.items()
                if np.isfinite(values[letters == ord(system)]).any()
            ]
            for system in read.records
            if (letters == ord(system)).any()
        },
        **(parsed.recording.summary() if parsed.recording else {}),
    }


def _summary(source: Source, kind: Kind, dating: Dating, log: Log) -> dict[str, Any]:
    if kind in (Kind.OBSERVATIONS, Kind.RTCM):
        return _observations(source, dating, log)
    if kind in (Kind.NAVIGATION, Kind.SP3):
        file = load_orbit_file(source, USED, log)
        sats = {*file.ephemeris_sat.tolist(), *file.sample_sat.tolist()}
        return {**_period(times_of(file)), "records": file.records, "satellites": len(sats)}
    if kind in BIAS_KINDS:
        records = read_bias_file(source, kind, None, log).records
        return {"biases": dict(Counter(record.kind.name for record in records))}
    if kind is Kind.ALMANAC:
        return {"satellites": len(read_almanac(source, pd.Timestamp.now()))}
    if kind is Kind.MESSAGES:
        logged = load_log(source, log)
        times = logged["frame"]["time"][logged["prn"] > 0].view("datetime64[ns]")
        return {**_period(times), "prns": prns_of(logged), **count_frames(source, logged, log)}
    if kind is Kind.STATIONS:
        return {"stations": len(read_stations(source, log))}
    if kind is Kind.GRID:
        grid = read_grid(source.path)
        return {
            **_period(grid["time"].to_numpy()),
            "epochs": grid.sizes["time"],
            "grid_points": grid.sizes["igp"],
        }
    table = load_delays(source, log)
    return {
        **_period(table["time"].to_numpy()),
        "rows": len(table),
        "stations": table["station"].nunique(),
        "satellites": table["sat"].nunique(),
    }


def inspect_file(
    path: PathLike, *, date: Date | None = None, strict: bool = False
) -> dict[str, Any]:
    """Read a whole input file, delay table, grid or log of messages, and describe it.

    Parameters
    ----------
    path : path
        The file. A folder or an archive gives the description of each of its `files`.
    date : str or date, optional
        The day of any RTCM recording, as for `read_observations`.
    strict : bool
        Raise `InputError` at a bad file, instead of going on with a warning.

    Returns
    -------
    dict
        Values fit for JSON. There is always `file`, `kind` and `warnings`. Observations also give
        `epochs`, and `records` by system letter.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(hours=1)
    >>> network = sbaskit.simulate_network("msas", "simulated", options)
    >>> found = sbaskit.inspect_file("simulated/U001.rnx")
    >>> found["kind"], found["epochs"]
    ('observations', 120)
    """
    dating = Dating.of(date)
    if not is_collection(path):
        return _inspect(as_source(path), dating, Log(strict=strict))
    files, log = [], Log(strict=strict)
    for source in sources_under(path):
        try:
            files.append(_inspect(source, dating, Log(strict=strict)))
            log.warnings += files[-1]["warnings"]
        except UnknownKindError as error:
            log.warn(str(error))
        except InputError as error:
            log.lose(str(error))
    if not files:
        raise InputError(f"{path}: it holds no file that sbaskit reads")
    return {"file": str(path), "kind": "folder", "files": files, "warnings": log.warnings}


def _inspect(source: Source, dating: Dating, log: Log) -> dict[str, Any]:
    kind = kind_of(source)
    return {
        "file": str(source),
        "kind": kind.value,
        **_summary(source, kind, dating, log),
        "warnings": log.warnings,
    }
