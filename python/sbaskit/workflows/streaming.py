"""Delays and grids one epoch at a time, as their measurements arrive."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.errors import InputError, counted, listing
from sbaskit.base.geometry import earth_fixed
from sbaskit.base.reprs import short_repr
from sbaskit.base.running import Log
from sbaskit.base.satellites import sat_numbers
from sbaskit.base.systems import USED
from sbaskit.base.timing import Moment, gps_moment, interval_ns, moment_of
from sbaskit.delays.given_biases import read_given_biases
from sbaskit.delays.options import DelayOptions
from sbaskit.files.compression import PathLike, as_source
from sbaskit.formats import results
from sbaskit.formats.bias_files import BIAS_KINDS
from sbaskit.formats.grid_file import grid_dataset
from sbaskit.formats.holders import DelaysLike
from sbaskit.formats.kinds import kind_of
from sbaskit.formats.orbits import Orbits
from sbaskit.formats.stations import read_stations
from sbaskit.grid.cover import covered_places
from sbaskit.grid.estimate import grid_values
from sbaskit.grid.estimation import Estimation
from sbaskit.grid.methods import Method, as_method
from sbaskit.store.source import table_of
from sbaskit.workflows.epochs import EpochReader

_OBSERVED = ("code1_m", "code2_m", "phase1_cycles", "phase2_cycles")
_USUAL_SIGNALS = "C1C-C2W"


def _signal_pair(name: object) -> int:
    if not (pair := _core.signal_pair(str(name).strip().upper())):
        raise InputError(f"{name!r} is not a pair of signals like {_USUAL_SIGNALS}")
    return pair


class DelayStream:
    """Screened and calibrated delays from observations, one epoch at a time.

    The rows are those of `compute_delays` with ``smoothing="hatch"`` and the same biases.

    Parameters
    ----------
    stations : path
        A station list.
    biases : path or list of paths
        Files with the biases of those stations and of the satellites.
    start : str or Timestamp
        A GPS time around which the biases must hold.
    sampling_s : float
        The usual seconds between epochs.
    signals : str, optional
        The pair of signals of an observation that names none. By default it is C1C-C2W, or else the
        one pair that the biases give its station for that system.
    options : DelayOptions, optional
        How arcs are formed. Without them, it takes every system.
    method : str or Method
        The estimator that will take the delays.
    """

    def __init__(
        self,
        stations: PathLike,
        biases: PathLike | Iterable[PathLike],
        *,
        start: str | pd.Timestamp,
        sampling_s: float,
        signals: str | None = None,
        options: DelayOptions | None = None,
        method: str | Method = "planar",
    ) -> None:
        options = options or DelayOptions(smoothing="hatch", systems=USED)
        self._log, when, self._systems = Log(), moment_of(start).value, options._used_systems
        sources = map(as_source, [biases] if isinstance(biases, str | os.PathLike) else biases)
        files = [(source, kind_of(source)) for source in sources]
        for source, kind in files:
            if kind not in BIAS_KINDS:
                raise InputError(f"{source}: not a file of biases; its content is {kind.value}")
        self._given = read_given_biases(files, (when, when), self._systems, self._log)[0]
        listed = read_stations(as_source(stations), self._log).sort_index()
        self._stations = pd.CategoricalDtype(pd.Index(listed.index, dtype=str, name=None))
        self._asked = None if signals is None else _signal_pair(signals)
        self._check_biases()
        places = list(zip(listed.index, earth_fixed(*listed.to_numpy().T).tolist(), strict=True))
        nominal = as_method(method)._nominal_sigmas
        try:
            self._stream = _core.DelayStream(
                places, sampling_s, self._given, options._to_core(), nominal
            )
        except ValueError as error:
            raise InputError(str(error)) from None
        self._assumed = np.zeros((len(listed), 256), np.uint16)
        """The pair by station and system letter, once it has been needed."""
        self._pairs: set[int] = set()
        self._lacking: set[str] = set()
        self._first: pd.Timestamp | None = None
        self._patience_s = 2 * (options.warmup_s + max(sampling_s, options.sampling_s))
        self.counts: Counter[str] = Counter()
        """The observations so far, by what became of them."""

    def _pairs_of(self, kind: _core.BiasKind, name: str, system: str) -> set[int]:
        """Those that an observation without a pair of its own could be on."""
        usual = self._asked or _signal_pair(_USUAL_SIGNALS)
        if _core.frequencies_hz(system, usual) and self._given.find(kind, name, system, usual):
            return {usual}
        stated = self._given.stated_pairs(kind, name, system)
        if self._asked == _signal_pair(_USUAL_SIGNALS):
            return stated & {_signal_pair("C1C-C2D")}  # a cross-correlating receiver's C1 and P2
        return set() if self._asked else stated

    def _check_biases(self) -> None:
        sats = [f"{system}{number:02d}" for system in self._systems for number in range(1, 100)]
        for kind, what, names in (
            (_core.BiasKind.receiver, "station of the list", self._stations.categories),
            (_core.BiasKind.satellite, "satellite", sats),
        ):
            if not any(self._pairs_of(kind, name, key) for name in names for key in self._systems):
                signals = (
                    _core.signal_pair_name(self._asked) if self._asked else "a pair of signals"
                )
                raise InputError(f"the biases have {signals} for no {what}")

    def _assume_pairs(self, seen: NDArray[np.void]) -> NDArray[np.uint16]:
        """0 where there is no telling."""
        at = seen["station"], seen["sat"] // 100
        unknown, assumed = self._assumed[at] == 0, []
        for station, letter in {*zip(*(each[unknown].tolist() for each in at), strict=True)}:
            name = self._stations.categories[station]
            if len(pairs := self._pairs_of(_core.BiasKind.receiver, name, chr(letter))) == 1:
                self._assumed[station, letter] = pair = pairs.pop()
                if not self._asked and (signals := _core.signal_pair_name(pair)) != _USUAL_SIGNALS:
                    assumed.append(f"{name} {chr(letter)} {signals}")
        if assumed:
            self._log.warn(
                f"the signals are taken to be those of the biases: {listing(sorted(assumed))}"
            )
        return np.asarray(self._assumed[at])

    def _records(self, observations: pd.DataFrame) -> NDArray[np.void]:
        def distinct(name: str) -> tuple[NDArray[np.intp], "pd.Index[str]"]:
            codes, values = pd.factorize(observations[name], use_na_sentinel=False)
            return codes, pd.Index(values).astype(str)

        if missing := [name for name in ("station", "sat", *_OBSERVED) if name not in observations]:
            raise InputError(f"the observations lack the column {', '.join(missing)}")
        seen = np.zeros(len(observations), _core.OBSERVATION)
        (stations, names), (sats, sat_names) = distinct("station"), distinct("sat")
        seen["station"] = self._stations.categories.get_indexer(names.str.upper())[stations]
        seen["sat"] = sat_numbers(sat_names)[sats]
        for name in _OBSERVED:
            seen[name] = observations[name]
        if "lost_lock" in observations:
            flags = observations["lost_lock"].to_numpy(float, na_value=0)
            seen["lost_lock"] = ~np.isin(flags, (0, 4))
        if "signals" in observations:
            codes, pairs = pd.factorize(observations["signals"])
            seen["signals"] = np.array([*map(_signal_pair, pairs), 0])[codes]
        return seen

    def __repr__(self) -> str:
        return short_repr(self, counted(len(self._stations.categories), "station"), self._systems)

    def push(self, time: Moment, observations: pd.DataFrame, orbits: Orbits) -> pd.DataFrame:
        """Turn one epoch's observations into delays.

        Parameters
        ----------
        time : str or datetime
            Its GPS time, which is later than the last.
        observations : DataFrame
            `station`, `sat`, `code1_m`, `code2_m`, `phase1_cycles` and `phase2_cycles`. Optional
            are `lost_lock`, which is any value but 0 and RINEX 2's anti-spoofing flag 4, and each
            row's `signals`. `Observations.to_pairs` makes such a table.
        orbits : Orbits
            The satellites' positions.

        Returns
        -------
        DataFrame
            The epoch's delay table, in metres at L1.
        """
        return self._table(self._rows(moment_of(time), observations, orbits))

    def _rows(
        self, moment: pd.Timestamp, observations: pd.DataFrame, orbits: Orbits
    ) -> NDArray[np.void]:
        if not isinstance(orbits, Orbits):
            raise InputError("the orbits must come from read_orbits")
        seen = self._records(observations)
        wanted = np.isin(seen["sat"] // 100, list(map(ord, self._systems)))
        taken = wanted & (seen["station"] >= 0)
        unnamed = taken & (seen["signals"] == 0)
        seen["signals"][unnamed] = self._assume_pairs(seen[unnamed])
        taken &= seen["signals"] != 0
        fates = np.full(len(seen), _core.Fate.no_bias)
        try:
            points, fates[taken] = self._stream.push(moment.value, seen[taken], orbits._core)
        except ValueError as error:
            raise InputError(f"{moment}: {error}") from None
        self._report(moment, observations[wanted & (fates == _core.Fate.no_bias)], fates[wanted])
        for event in self._stream.events:
            self._log.warn(f"station {self._stations.categories[event.station]}: {event}")
        self.counts.update(other_systems=int((~wanted).sum()))
        if not wanted.all():
            self._log.warn(f"the observations of systems other than {self._systems} are left out")
        self._pairs.update(np.unique(seen["signals"][taken]).tolist())
        return points

    def _table(self, points: NDArray[np.void]) -> pd.DataFrame:
        table = table_of(_core.columns_of(points), self._stations)
        pairs = [_core.signal_pair_name(pair) for pair in sorted(self._pairs)]
        return table.assign(signals=table["signals"].cat.set_categories(pairs))

    def _report(self, moment: pd.Timestamp, lacking: pd.DataFrame, fates: NDArray[Any]) -> None:
        tally = np.bincount(fates, minlength=len(_core.Fate)).tolist()
        self.counts.update({fate.name: tally[fate] for fate in _core.Fate})
        if len(lacking):
            self._warn_of(lacking)
        if tally[_core.Fate.no_orbit]:
            self._log.warn(
                "some observations have no healthy orbit, and are left out; see `counts`"
            )
        if tally[_core.Fate.screened]:
            self._log.warn("some delays are screened out as faulty; see `counts`")
        self._first = self._first or moment
        if not self.counts["kept"] and (moment - self._first).total_seconds() > self._patience_s:
            self._log.warn("no observation gives a delay; are phases in cycles? See `counts`")

    def _warn_of(self, lacking: pd.DataFrame) -> None:
        names = {column: set(map(str, lacking[column])) for column in ("station", "sat")}
        if any(own - self._lacking for own in names.values()):
            self._lacking.update(*names.values())
            stations, sats = (listing(sorted(own)) for own in names.values())
            self._log.warn(f"left out, for want of a position or a bias: {sats} at {stations}")


class GridStream:
    """The grid of `estimate_grid`, from one epoch of calibrated delays at a time.

    Parameters
    ----------
    cover : list of float, or delay table
        A region of south, north, west and east in degrees; or a table with `ipp_lat_deg` and
        `ipp_lon_deg`. The grid points are those around it.
    method : str or Method
        The estimator, by name or as options such as `Planar`.
    interval_s : float
        There is a grid at every multiple of this many seconds, or at every epoch if it is 0.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> stream = sbaskit.GridStream((30, 40, 130, 145), "kriging")
    >>> table = sbaskit.read_delays("simulated/delays.parquet")
    >>> time, epoch = next(iter(table.groupby("time")))
    >>> "sigma_give_m" in stream.push(time, epoch)
    True
    """

    def __init__(
        self,
        cover: DelaysLike | Sequence[float],
        method: str | Method = "planar",
        *,
        interval_s: float = 0.0,
    ) -> None:
        self._log, self._method, self._interval_s = Log(), as_method(method), interval_s
        self._targets = _core.grid_points_around(covered_places(cover))
        self._stream = _core.GridStream(
            self._method._estimator(), self._targets, interval_ns(interval_s)
        )
        self._reader = EpochReader(self._method, self._log)
        self._since: pd.Timestamp | None = None

    def __repr__(self) -> str:
        return short_repr(self, self._method.name, counted(len(self._targets), "grid point"))

    def push(self, time: Moment, delays: pd.DataFrame) -> xr.Dataset | None:
        """Fit one epoch.

        Parameters
        ----------
        time : str or datetime
            Its GPS time, which is later than the last.
        delays : DataFrame
            Its calibrated delays.

        Returns
        -------
        xarray.Dataset or None
            The grid at that time, or None between grids.
        """
        moment = gps_moment(time)
        points = self._reader.rows(moment, delays)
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
        options = Estimation(self._method, [], self._interval_s, 1).record()
        record = results.provenance("grid", options, self._reader.simulated)
        values = grid_values(estimates, len(self._targets), self._method)
        return grid_dataset(times, self._targets["place"], values, record)
