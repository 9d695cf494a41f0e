"""Navigation and SP3 files."""

import os
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from sbaskit import _core
from sbaskit.base.errors import InputError, counted, listing
from sbaskit.base.reprs import period, short_repr
from sbaskit.base.running import Log
from sbaskit.base.satellites import sat_name, sat_numbers
from sbaskit.base.systems import names_of, system_letters
from sbaskit.files.compression import PathLike, Source, read_content
from sbaskit.formats.kinds import HEAD_BYTES, Kind, kind_of, sources_of_kind
from sbaskit.formats.rtcm import Dating, parse_recording


def load_orbit_file(
    source: Source, systems: str, log: Log, dating: Dating | None = None
) -> _core.OrbitFile:
    content = read_content(source)
    kind = kind_of(source, content.data[:HEAD_BYTES])
    if kind is Kind.RTCM:
        return parse_recording(source, content, "", dating or Dating()).orbits
    if kind not in (Kind.SP3, Kind.NAVIGATION):
        raise InputError(f"{source}: line 1: not an orbit file; its content is {kind.value}")
    try:
        file = (
            _core.parse_sp3(content.data)
            if kind is Kind.SP3
            else _core.parse_navigation(content.data, systems)
        )
    except _core.FormatError as error:
        raise InputError(f"{source}: {error}") from None
    for text in file.damage or content.damage:
        log.lose(f"{source}: {text}")
    return file


def times_of(file: _core.OrbitFile) -> NDArray[np.datetime64]:
    return np.concatenate([file.ephemeris_time, file.sample_time]).view("datetime64[ns]")


class Orbits:
    """Satellite positions from navigation and SP3 files. Get one from `read_orbits`.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(hours=1)
    >>> network = sbaskit.simulate_network("msas", "simulated", options)
    >>> orbits = sbaskit.read_orbits("simulated")
    >>> orbits.position(["G01", "G02"], "2024-03-20T00:30").shape
    (2, 3)
    """

    def __init__(self) -> None:
        self._core = _core.Orbits()
        self._spans: dict[Source, tuple[np.datetime64, np.datetime64]] = {}

    def __repr__(self) -> str:
        times = [time for span in self._spans.values() for time in span]
        span = [period(min(times), max(times))] if times else []
        return short_repr(self, counted(len(self._spans), "file"), *span)

    def _add(self, source: Source, systems: str, log: Log) -> None:
        file = load_orbit_file(source, systems, log)
        if len(times_of(file)):
            self._take(source, file)
        else:
            log.warn(f"{source}: not used, as it holds no {names_of(systems)} orbits")

    def _add_recordings(self, sources: Iterable[Source], dating: Dating, log: Log) -> None:
        """A network's stations mostly send the same ephemerides, and many send none."""
        known: set[tuple[int, int]] = set()
        for source in sources:
            file = load_orbit_file(source, "", log, dating)
            own = set(zip(file.ephemeris_sat.tolist(), file.ephemeris_time.tolist(), strict=True))
            if not own <= known:
                known |= own
                self._take(source, file)

    def _take(self, source: Source, file: _core.OrbitFile) -> None:
        self._core.add(file)
        self._spans[source] = (times_of(file).min(), times_of(file).max())

    @property
    def _middle_ns(self) -> int | None:
        times = [int(time.view(np.int64)) for span in self._spans.values() for time in span]
        return (min(times) + max(times)) // 2 if times else None

    def _report_rejected(self, log: Log) -> None:
        for sat, toe, twin in self._core.rejected:
            when = np.datetime64(toe, "ns")
            files = [file for file, (first, last) in self._spans.items() if first <= when <= last]
            orbit = f"that of {sat_name(twin)}" if twin else "far from its others"
            log.lose(
                f"{listing(files)}: the orbit of {sat_name(sat)} for "
                f"{pd.Timestamp(toe):%Y-%m-%d %H:%M} is {orbit}",
                "that ephemeris is rejected",
            )

    def position(self, sat: ArrayLike, time: ArrayLike) -> NDArray[np.float64]:
        """Where satellites are.

        SP3 is preferred; else the nearest ephemeris within four hours is used.

        Parameters
        ----------
        sat : str or array of str
            Names such as 'G07'.
        time : array_like
            GPS times, which broadcast against the names.

        Returns
        -------
        ndarray
            Earth-fixed positions in metres, on a last axis of 3. They are NaN where there is no
            orbit, or the satellite is unhealthy.
        """
        names, times = np.broadcast_arrays(np.asarray(sat), np.asarray(time, "datetime64[ns]"))
        codes, distinct = pd.factorize(names.ravel())
        found = self._core.positions(sat_numbers(distinct)[codes], times.ravel().view(np.int64))
        return found.reshape(*names.shape, 3)


def read_orbits(
    paths: PathLike | Iterable[PathLike], systems: str = "G", *, strict: bool = False
) -> Orbits:
    """Read navigation files (RINEX 2 to 4) and SP3 files, in any mix and order.

    Parameters
    ----------
    paths : path or list of paths
        The files. A folder or an archive stands for the orbit files in it.
    systems : str
        Any of the letters GEJC, whose ephemerides are read. SP3 files, and the ephemerides of an
        RTCM recording that is named itself, are read whole.
    strict : bool
        Raise `InputError` at a bad file, instead of going on with a warning.

    Returns
    -------
    Orbits
        All of them together.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(hours=1)
    >>> network = sbaskit.simulate_network("msas", "simulated", options)
    >>> x, y, z = sbaskit.read_orbits("simulated").position("G01", "2024-03-20T00:30")
    >>> 26_000e3 < float(x * x + y * y + z * z) ** 0.5 < 27_000e3
    True
    """
    orbits = Orbits()
    log = Log(strict=strict)
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        for source in sources_of_kind(path, (Kind.SP3, Kind.NAVIGATION), "orbit file", log):
            orbits._add(source, system_letters(systems), log)
    orbits._report_rejected(log)
    return orbits
