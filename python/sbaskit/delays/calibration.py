"""Estimating and removing the biases, and screening what is left."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.delays import priors
from sbaskit.delays.given import GivenBiases
from sbaskit.delays.priors import Key
from sbaskit.errors import InputError, counted, listing
from sbaskit.io.delay_table import check_sign, tidy_categories
from sbaskit.io.timing import usual_interval_s
from sbaskit.running import Log

_WINDOW_NS = 3600 * 10**9
_MOST_PASSES = 10
_CONVERGED_SIGMAS = 0.1
# Beyond this many station-hours the network knows the satellites better than TGD does.
_SMALL_NETWORK_HOURS = 96
# The thin shell misjudges obliquity, which shifts a receiver's bias by this share of the delay.
_SHELL_ERROR = 0.05
_MEASURED = ("elevation_deg", "ipp_lat_deg", "ipp_lon_deg", "slant_delay_m", "sigma_m")
_REASONS = {
    _core.Verdict.impossible: "that no ionosphere could cause",
    _core.Verdict.spike: "that jump away from their own track",
    _core.Verdict.faulty_station: "from times at which neighbours contradict the station",
}


class _Windows:
    """Hour-long views of the table, so that the solution's own memory does not grow with it."""

    def __init__(self, table: pd.DataFrame) -> None:
        self._time = table["time"].to_numpy().view(np.int64)
        self._codes = {name: table[name].array.codes for name in ("station", "sat", "signals")}
        self._measured = [table[name].to_numpy() for name in _MEASURED]
        hours = np.arange(self._time[0] // _WINDOW_NS, self._time[-1] // _WINDOW_NS + 2)
        edges = np.unique(np.searchsorted(self._time, hours * _WINDOW_NS))
        self.slices = [slice(first, last) for first, last in pairwise(edges)]

        names = {name: table[name].cat.categories for name in self._codes}
        seen = {
            name: np.zeros((len(names[name]), len(names["signals"])), bool)
            for name in ("sat", "station")
        }
        directions = np.zeros((3, len(names["station"])))
        self.station_hours = 0
        for rows in self.slices:
            station = self._codes["station"][rows]
            for name, found in seen.items():
                found[self._codes[name][rows], self._codes["signals"][rows]] = True
            elevation, lat, lon = (np.radians(column[rows]) for column in self._measured[:3])
            for axis, part in enumerate(
                (np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat))
            ):
                directions[axis] += np.bincount(
                    station, part * (elevation + 0.01), directions.shape[1]
                )
            self.station_hours += int(np.count_nonzero(np.bincount(station)))
        x, y, z = directions
        self.centres = np.degrees(
            np.column_stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
        )
        fullest = max(self.slices, key=lambda rows: rows.stop - rows.start)
        self.interval_s = usual_interval_s(self._time[fullest].view("datetime64[ns]"))

        self.keys: list[Key] = []
        self._index = {}
        for name, kind in (("sat", "satellite"), ("station", "receiver")):
            self._index[name] = (
                (len(self.keys) + np.cumsum(seen[name]) - 1)
                .astype(np.int32)
                .reshape(seen[name].shape)
            )
            self.keys += [
                Key(kind, names[name][i], names["signals"][j]) for i, j in np.argwhere(seen[name])
            ]

    def biases_of(self, name: str, rows: slice = slice(None)) -> NDArray[np.int32]:
        return np.asarray(self._index[name][self._codes[name][rows], self._codes["signals"][rows]])

    def __iter__(self) -> Iterator[_core.BiasWindow]:
        for rows in self.slices:
            yield _core.BiasWindow(
                self._time[rows],
                self._codes["station"][rows].astype(np.int32),
                self.biases_of("sat", rows),
                self.biases_of("station", rows),
                *(column[rows] for column in self._measured),
            )


@dataclass
class Calibration:
    table: pd.DataFrame
    biases: pd.DataFrame
    screened: "pd.Series[int]"
    """Rows left out, by station."""


def _solve(windows: _Windows, known: priors.Knowledge, log: Log) -> _core.BiasSolver:
    fixed = np.array([source == "given" for source in known.sources], np.uint8)
    start_m = known.start_ns * _core.DELAY_PER_DCB_NS
    solver = _core.BiasSolver(windows.centres, start_m, fixed, known.priors, windows.interval_s)
    change = np.inf
    for _ in log.track("Estimating biases", range(_MOST_PASSES)):
        if change > _CONVERGED_SIGMAS:
            for window in windows:
                solver.add(window)
            change = solver.solve()
    if change > 1:
        log.warn("the bias solution did not settle; the data may hold faults that screening missed")
    return solver


def _screen(table: pd.DataFrame, verdicts: NDArray[np.uint8], log: Log) -> NDArray[np.bool_]:
    """Report, and return the rows to keep. A station that is mostly wrong goes whole."""
    station = table["station"]
    wrong = verdicts != _core.Verdict.good
    share = station[wrong].value_counts() / station.value_counts()
    faulty = share.index[share > 0.5]
    for name in sorted(faulty):
        log.warn(f"station {name} is faulty and left out: {share[name]:.0%} of its delays are wild")
    others = ~station.isin(faulty).to_numpy()
    for verdict, reason in _REASONS.items():
        if (rows := others & (verdicts == verdict)).any():
            counts = station[rows].value_counts()
            where = listing(f"{name} {count:,}" for name, count in counts[counts > 0].items())
            log.warn(f"screened out {counted(int(rows.sum()), 'delay')} {reason} ({where})")
    if not (others & ~wrong).any():
        raise InputError("every delay is wild; are they metres at L1?")
    return np.asarray(others & ~wrong)


def _sigmas_m(
    solver: _core.BiasSolver, known: priors.Knowledge, receivers: NDArray[np.bool_]
) -> NDArray[np.float64]:
    estimated = np.array(known.sources) != "given"
    shell = np.where(receivers & estimated, _SHELL_ERROR * solver.typical_delay_m, 0)
    given = known.sigma_ns * _core.DELAY_PER_DCB_NS
    return np.asarray(np.sqrt(solver.covariance.diagonal() + shell**2 + given**2))


def with_shared_error(
    sigma_m: NDArray[np.float64], common_m: float, receivers: int
) -> NDArray[np.float64]:
    """An error that all receivers share does not average out, as the fits assume theirs do."""
    shared = max(common_m**2 - _core.PlanarOptions().sigma_station_m ** 2, 0)
    return np.asarray(np.sqrt(sigma_m**2 + shared * (receivers - 1)))


def calibrate(
    table: pd.DataFrame,
    given: GivenBiases,
    group_delays: Mapping[str, Sequence[float]],
    log: Log,
) -> Calibration:
    """`table` is in time order, with `sigma_m` and a categorical `signals`."""
    windows = _Windows(table)
    small = windows.station_hours < _SMALL_NETWORK_HOURS
    known = priors.gather(windows.keys, given, group_delays if small else {})
    solver = _solve(windows, known, log)
    # Arcs that the phase has followed have no spikes left, and a sharp bubble must stay.
    spikes = priors.UNKNOWN_SIGNALS in table["signals"].cat.categories
    keep = _screen(
        table, np.concatenate([solver.screen(window, spikes) for window in windows]), log
    )

    biases = pd.DataFrame(windows.keys)
    receivers = (biases["kind"] == "receiver").to_numpy()
    sigma_m = _sigmas_m(solver, known, receivers)
    biases["dcb_ns"] = (solver.biases_m / _core.DELAY_PER_DCB_NS).round(4)
    biases["sigma_ns"] = (sigma_m / abs(_core.DELAY_PER_DCB_NS)).round(4)
    biases["source"] = known.sources

    nominal = _core.PlanarOptions()
    allowed_m = np.where(receivers, nominal.sigma_station_m, nominal.sigma_sat_m)
    excess = np.maximum(sigma_m**2 - allowed_m**2, 0)
    common_m = np.hypot(
        np.sqrt(max(solver.covariance[np.ix_(receivers, receivers)].mean(), 0)),
        given.shared_sigma_ns * _core.DELAY_PER_DCB_NS,
    )
    biases["shared_sigma_ns"] = receivers * round(common_m / abs(_core.DELAY_PER_DCB_NS), 4)
    biases["start"], biases["end"] = (time.isoformat() for time in table["time"].iloc[[0, -1]])
    fit_sigma_m = np.where(
        receivers, with_shared_error(sigma_m, common_m, int(receivers.sum())), sigma_m
    )

    sat, station = windows.biases_of("sat"), windows.biases_of("station")
    changed: dict[str, Any] = {
        "slant_delay_m": table["slant_delay_m"] - solver.biases_m[sat] - solver.biases_m[station],
        "sigma_m": np.sqrt(table["sigma_m"] ** 2 + excess[sat] + excess[station]),
        "sat_bias_sigma_m": fit_sigma_m[sat],
        "station_bias_sigma_m": fit_sigma_m[station],
    }
    screened = table["station"][~keep].value_counts()
    table = tidy_categories(table.assign(**changed)[keep]).reset_index(drop=True)
    used = (
        np.bincount(sat[keep], minlength=len(biases))
        + np.bincount(station[keep], minlength=len(biases))
        > 0
    )
    poor = biases[used & (excess > 0)].sort_values("sigma_ns", ascending=False, kind="stable")
    if len(poor):
        worst = listing(
            (f"{row.id} ±{row.sigma_ns:.1f} ns" for row in poor.drop_duplicates("id").itertuples()),
            4,
        )
        log.warn(
            f"{len(poor)} of {used.sum()} biases are poorly determined ({worst}), so their "
            "sigmas are widened; more hours, more stations or a bias file would help"
        )
    check_sign(table, log)
    return Calibration(table, biases[used].reset_index(drop=True), screened)
