"""Delays and grids one epoch at a time, as their measurements arrive."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from sbaskit import _core
from sbaskit.base.errors import InputError, listing
from sbaskit.base.running import Log
from sbaskit.base.satellites import sat_categorical, sat_numbers
from sbaskit.delays.calibration import with_shared_error
from sbaskit.delays.given import GivenBiases
from sbaskit.delays.options import DelayOptions
from sbaskit.files.compression import PathLike, as_source
from sbaskit.formats import results
from sbaskit.formats.delay_table import load_delays, with_sigma
from sbaskit.formats.kinds import kind_of
from sbaskit.formats.orbits import Orbits
from sbaskit.formats.stations import earth_fixed, read_stations
from sbaskit.grid.epochs import interval_ns
from sbaskit.grid.estimate import estimates_dataset
from sbaskit.grid.fitting import Fitting
from sbaskit.grid.methods import Method, as_method

_MEASURED = (
    "elevation_deg",
    "slant_delay_m",
    "sigma_m",
    "sat_bias_sigma_m",
    "station_bias_sigma_m",
)
_OBSERVED = ("code1_m", "code2_m", "phase1_cycles", "phase2_cycles")
_SATS = [f"G{number:02d}" for number in range(1, 64)]


def _moment(time: str | pd.Timestamp | np.datetime64) -> pd.Timestamp:
    parts = re.match(r"\s*(\d\d?)[./-](\d\d?)[./-]\d", time) if isinstance(time, str) else None
    if parts and int(parts[1]) != int(parts[2]) and max(map(int, parts.groups())) <= 12:
        raise InputError(f"the time {time!r} could be day or month first; write it as YYYY-MM-DD")
    return pd.Timestamp(time).as_unit("ns")


class DelayStream:
    """Calibrated delays from observations, with the Hatch filter and given biases.

    `stations` is a station list, and `biases` are files that hold those of `signals` around
    `start`. `sampling_s` is the usual time between epochs. Nothing is screened against other
    stations, so a faulty one is left to the grid's detector.
    """

    def __init__(
        self,
        stations: PathLike,
        biases: PathLike | Iterable[PathLike],
        *,
        start: str | pd.Timestamp,
        sampling_s: float,
        signals: str = "C1C-C2W",
        options: DelayOptions | None = None,
    ) -> None:
        if options and options.systems != "G":
            raise InputError("a stream takes GPS alone")
        self._log, when = Log(), _moment(start).to_pydatetime()
        sources = map(as_source, [biases] if isinstance(biases, str | os.PathLike) else biases)
        given = GivenBiases(
            [(source, kind_of(source)) for source in sources], when, when, self._log
        )
        listed = read_stations(as_source(stations), self._log).sort_index()
        receivers = {
            name: found for name in listed.index if (found := given.find("receiver", name, signals))
        }
        satellites = {
            name: found for name in _SATS if (found := given.find("satellite", name, signals))
        }
        if not (receivers and satellites):
            raise InputError(
                f"the biases have {signals} for no "
                f"{'satellite' if receivers else 'station of the list'}"
            )
        self._names = pd.Index(list(receivers))
        self._sats = sat_numbers(satellites)
        self._shared_m = abs(given.shared_sigma_ns * _core.DELAY_PER_DCB_NS)
        positions_m = earth_fixed(*listed.loc[self._names].to_numpy().T)
        try:
            self._stream = _core.DelayStream(
                [
                    _core.ReferenceStation(place, _core.CodeBias(*bias[:2]))
                    for place, bias in zip(positions_m, receivers.values(), strict=True)
                ],
                {
                    int(sat): _core.CodeBias(*bias[:2])
                    for sat, bias in zip(self._sats, satellites.values(), strict=True)
                },
                sampling_s,
                (options or DelayOptions(smoothing="hatch"))._to_core(),
            )
        except ValueError as error:
            raise InputError(str(error)) from None
        self._first: pd.Timestamp | None = None
        self._patience_s = 2 * ((options or DelayOptions()).warmup_s + sampling_s)
        self.counts: Counter[str] = Counter()
        """The observations so far, by what became of them."""

    def push(
        self, time: str | pd.Timestamp | np.datetime64, observations: pd.DataFrame, orbits: Orbits
    ) -> pd.DataFrame:
        """The delay table of one epoch, which is later than the last.

        `observations` has `station`, `sat`, `code1_m`, `code2_m`, `phase1_cycles`, `phase2_cycles`,
        and optionally `lost_lock`: any value but 0 and 4, which is RINEX 2's anti-spoofing flag.
        """
        if not isinstance(orbits, Orbits):
            raise InputError("the orbits must come from read_orbits")
        if missing := [name for name in ("station", "sat", *_OBSERVED) if name not in observations]:
            raise InputError(f"the observations lack the column {', '.join(missing)}")
        seen = np.zeros(len(observations), _core.OBSERVATION)
        (stations, names), (sats, sat_names) = (
            pd.factorize(observations[name], use_na_sentinel=False) for name in ("station", "sat")
        )
        seen["station"] = self._names.get_indexer(pd.Index(names.astype(str)).str.upper())[stations]
        seen["sat"] = sat_numbers(sat_names.astype(str))[sats]
        for name in _OBSERVED:
            seen[name] = observations[name]
        if "lost_lock" in observations:
            seen["lost_lock"] = ~np.isin(
                observations["lost_lock"].to_numpy(float, na_value=0), (0, 4)
            )
        known = {"station": seen["station"] >= 0, "sat": np.isin(seen["sat"], self._sats)}
        for column, has in known.items():
            if not has.all():
                self._log.warn(
                    "left out, for want of a position or a bias: "
                    f"{listing(sorted(set(observations[column][~has])))}"
                )
        taken = known["station"] & known["sat"]
        moment = _moment(time)
        try:
            points, azimuth_deg, fates = self._stream.push(moment.value, seen[taken], orbits._core)
        except ValueError as error:
            raise InputError(f"{moment}: {error}") from None
        tally = np.bincount(fates, minlength=len(_core.Fate)).tolist()
        self.counts.update(
            {fate.name: tally[fate] for fate in _core.Fate}, no_bias=int((~taken).sum())
        )
        if tally[_core.Fate.no_orbit]:
            self._log.warn("some observations have no orbit, and are left out; see `counts`")
        self._first = self._first or moment
        if not self.counts["kept"] and (moment - self._first).total_seconds() > self._patience_s:
            self._log.warn("no observation gives a delay; are phases in cycles? See `counts`")
        columns = {name: points[name] for name in _MEASURED}
        columns["station_bias_sigma_m"] = with_shared_error(
            points["station_bias_sigma_m"], self._shared_m, len(self._names)
        )
        return pd.DataFrame(
            {
                "time": np.full(len(points), moment.to_datetime64()),
                "station": pd.Categorical.from_codes(points["station"], self._names),
                "sat": sat_categorical(points["sat"]),
                "azimuth_deg": azimuth_deg,
                "ipp_lat_deg": points["place"]["lat_deg"],
                "ipp_lon_deg": points["place"]["lon_deg"],
                **columns,
            }
        )


class GridStream:
    """The grid of `estimate_grid`, from one epoch of calibrated delays at a time.

    The grid points are those around `cover`: a table with `ipp_lat_deg` and `ipp_lon_deg`, or a
    region of south, north, west and east. There is a grid at each multiple of `interval_s`, or at
    every epoch if that is 0.
    """

    def __init__(
        self,
        cover: pd.DataFrame | Sequence[float],
        method: str | Method = "planar",
        *,
        interval_s: float = 0.0,
    ) -> None:
        self._log, self._method, self._interval_s = Log(), as_method(method), interval_s
        try:
            if isinstance(cover, pd.DataFrame):
                places = cover[["ipp_lat_deg", "ipp_lon_deg"]].to_numpy(float)
            else:
                south, north, west, east = cover
                lat, lon = (
                    np.arange(south + 1e-6, north, 1),
                    np.arange(west + 1e-6, east + 360 * (east < west), 1),
                )
                places = np.stack(np.meshgrid(lat, (lon + 180) % 360 - 180), axis=-1).reshape(-1, 2)
            self._targets = _core.grid_points_around(np.ascontiguousarray(places))
        except (KeyError, ValueError) as error:
            raise InputError(
                f"cover is a table of pierce points, or south, north, west, east ({error})"
            ) from None
        if not len(self._targets):
            raise InputError("there is no place to cover")
        self._stream = _core.GridStream(
            self._method._estimator(), self._targets, interval_ns(interval_s)
        )
        self._stations: dict[str, int] = {}
        self._since: pd.Timestamp | None = None

    def push(
        self, time: str | pd.Timestamp | np.datetime64, delays: pd.DataFrame
    ) -> xr.Dataset | None:
        """The grid at `time`, which is later than the last, or None between grids."""
        moment, points = _moment(time), np.zeros(0, _core.PIERCE_POINT)
        if moment.tz:
            raise InputError(f"{moment}: give GPS time, without a zone")
        delays = delays if isinstance(delays, pd.DataFrame) else pd.DataFrame(delays)
        if len(delays):
            table = with_sigma(
                load_delays(delays if "time" in delays else delays.assign(time=moment), self._log),
                self._log,
            )
            if (table["time"] != moment).any():
                raise InputError(f"{moment}: the delays are of another time")
            self._method._advise(table, self._log)
            points = np.zeros(len(table), _core.PIERCE_POINT)
            numbers = [
                self._stations.setdefault(name, len(self._stations))
                for name in table["station"].cat.categories
            ]
            points["station"] = np.array(numbers)[table["station"].cat.codes]
            points["sat"] = sat_numbers(table["sat"].cat.categories)[table["sat"].cat.codes]
            points["place"]["lat_deg"], points["place"]["lon_deg"] = (
                table["ipp_lat_deg"],
                table["ipp_lon_deg"],
            )
            for name in set(_MEASURED) & set(table.columns):
                points[name] = table[name]
        try:
            estimates = self._stream.push(moment.value, points)
        except ValueError as error:
            raise InputError(f"{moment}: {error}") from None
        if not len(estimates):
            self._since = self._since or moment
            if (moment - self._since).total_seconds() > 2 * self._interval_s:
                self._log.warn(
                    f"no epoch falls on a multiple of {self._interval_s:g} s, so no grid"
                )
            return None
        self._since = None
        times = np.array([moment.to_datetime64()])
        return estimates_dataset(
            times,
            self._targets,
            estimates,
            Fitting(self._method, [], self._interval_s, 1),
            results.is_simulated(delays),
        )
