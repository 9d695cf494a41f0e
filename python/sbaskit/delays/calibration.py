"""Estimating and removing the biases, and screening what is left."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.errors import InputError, counted, listing
from sbaskit.base.running import Log
from sbaskit.delays import priors
from sbaskit.delays.calibrated import Calibrated, Corrections
from sbaskit.delays.given import GivenBiases
from sbaskit.delays.samples import COLUMNS, Samples
from sbaskit.formats.delay_table import check_sign
from sbaskit.store.chunks import Chunks

_MOST_PASSES = 10
_CONVERGED_SIGMAS = 0.1
# Beyond this many station-hours the network knows the satellites better than TGD does.
_SMALL_NETWORK_HOURS = 96
# The thin shell misjudges obliquity, which shifts a receiver's bias by this share of the delay.
_SHELL_ERROR = 0.05
_REASONS = {
    _core.Verdict.impossible: "that no ionosphere could cause",
    _core.Verdict.spike: "that jump away from their own track",
    _core.Verdict.faulty_station: "from times at which neighbours contradict the station",
}


@dataclass
class Calibration:
    chunks: Chunks
    biases: pd.DataFrame
    kept: "pd.Series[int]"
    screened: "pd.Series[int]"
    """Rows by station."""


@dataclass
class _Verdicts:
    wrong: list[NDArray[np.int32]]
    """The screened rows of each chunk."""
    counts: pd.DataFrame
    """By station and verdict."""
    good: NDArray[np.bool_]
    """Whether a station has a good row with a bias."""
    negative: int


def _solve(samples: Samples, known: priors.Knowledge, threads: int, log: Log) -> _core.BiasSolver:
    fixed = np.array([source == "given" for source in known.sources], np.uint8)
    start_m = known.start_ns * known.metres_per_ns
    solver = _core.BiasSolver(samples.centres, start_m, fixed, known.priors, samples.interval_s)
    change, hours = np.inf, list(samples.hours)
    for _ in log.track("Estimating biases", range(_MOST_PASSES)):
        if change > _CONVERGED_SIGMAS:
            for share in log.map("", lambda at: solver.share(samples.window(at)), hours, threads):
                solver.add(share)
            change = solver.solve(threads)
    if change > 1:
        log.warn("the bias solution did not settle; the data may hold faults that screening missed")
    return solver


def _judge(
    raw: Chunks, samples: Samples, solver: _core.BiasSolver, threads: int, log: Log
) -> _Verdicts:
    # Arcs that the phase has followed have no spikes left, and a sharp bubble must stay.
    spikes = any(key.signals == priors.UNKNOWN_SIGNALS for key in samples.index.keys)
    kinds, stations, bias_m = len(_core.Verdict), len(raw.stations), solver.biases_m
    good = np.zeros((stations, len(bias_m)), bool)

    def judge(hour: int) -> list[tuple[NDArray[np.int32], NDArray[np.intp], int]]:
        view, found = solver.view(samples.window(hour)), []
        for index in samples.hours[hour]:
            table = raw.rows(index, COLUMNS)
            verdicts = solver.screen(samples.index.window(table), view, spikes)
            station, fine = np.asarray(table["station"].array.codes, np.intp), verdicts == 0
            sat, receiver = (samples.index.of(name, table) for name in ("sat", "station"))
            for biases in (sat, receiver):
                good.ravel()[(station * len(bias_m) + biases)[fine]] = True
            least_m = bias_m[sat] + bias_m[receiver] - table["sigma_m"].to_numpy()
            found.append(
                (
                    np.flatnonzero(~fine).astype(np.int32),
                    np.bincount(station * kinds + verdicts, minlength=stations * kinds),
                    int(np.count_nonzero(fine & (table["slant_delay_m"].to_numpy() < least_m))),
                )
            )
        return found

    hours = log.map("Screening", judge, list(samples.hours), threads)
    wrong, counts, negative = zip(*(chunk for hour in hours for chunk in hour), strict=True)
    table = pd.DataFrame(np.sum(counts, axis=0).reshape(stations, kinds), raw.stations)
    return _Verdicts(list(wrong), table, good, sum(negative))


def _faulty(counts: pd.DataFrame, log: Log) -> NDArray[np.bool_]:
    """Report what is screened. A station that is mostly wrong goes whole."""
    share = 1 - counts[_core.Verdict.good] / counts.sum(axis=1)
    faulty = (share > 0.5).to_numpy()
    for name in share.index[faulty]:
        log.warn(f"station {name} is faulty and left out: {share[name]:.0%} of its delays are wild")
    for verdict, reason in _REASONS.items():
        own = counts[verdict][~faulty].sort_values(ascending=False, kind="stable")
        if own.any():
            where = listing(f"{name} {count:,}" for name, count in own[own > 0].items())
            log.warn(f"screened out {counted(int(own.sum()), 'delay')} {reason} ({where})")
    if not counts[_core.Verdict.good][~faulty].any():
        raise InputError("every delay is wild; are they metres at L1?")
    return faulty


def _sigmas_m(
    solver: _core.BiasSolver, known: priors.Knowledge, receivers: NDArray[np.bool_]
) -> NDArray[np.float64]:
    estimated = np.array(known.sources) != "given"
    shell = np.where(receivers & estimated, _SHELL_ERROR * solver.typical_delay_m, 0)
    given = known.sigma_ns * known.metres_per_ns
    return np.asarray(np.sqrt(solver.variances + shell**2 + given**2))


def with_shared_error(
    sigma_m: NDArray[np.float64], common_m: float, receivers: int
) -> NDArray[np.float64]:
    """An error that all receivers share does not average out, as the fits assume theirs do."""
    shared = max(common_m**2 - _core.PlanarOptions().sigma_station_m ** 2, 0)
    return np.asarray(np.sqrt(sigma_m**2 + shared * (receivers - 1)))


def calibrate(
    raw: Chunks,
    samples: Samples,
    given: GivenBiases,
    group_delays: Mapping[str, Sequence[float]],
    threads: int,
    log: Log,
) -> Calibration:
    """`raw` has `sigma_m` and a categorical `signals`."""
    small = samples.station_hours < _SMALL_NETWORK_HOURS
    known = priors.gather(samples.index.keys, given, group_delays if small else {})
    solver = _solve(samples, known, threads, log)
    verdicts = _judge(raw, samples, solver, threads, log)
    faulty = _faulty(verdicts.counts, log)

    biases = pd.DataFrame(samples.index.keys)
    receivers = (biases["kind"] == "receiver").to_numpy()
    sigma_m = _sigmas_m(solver, known, receivers)
    biases["dcb_ns"] = (solver.biases_m / known.metres_per_ns).round(4)
    biases["sigma_ns"] = (sigma_m / abs(known.metres_per_ns)).round(4)
    biases["source"] = known.sources

    nominal = _core.PlanarOptions()
    allowed_m = np.where(receivers, nominal.sigma_station_m, nominal.sigma_sat_m)
    excess = np.maximum(sigma_m**2 - allowed_m**2, 0)
    fit_sigma_m, shared_m = sigma_m.copy(), np.zeros(len(biases))
    for family in {key.family for key in samples.index.keys}:
        own = receivers & [key.family == family for key in samples.index.keys]
        shared_m[own] = np.hypot(
            np.sqrt(solver.variance_of(own / own.sum())),
            given.shared_sigma_ns * known.metres_per_ns[own],
        )
        # Every family's error may lean the same way, so a fit averages over all the stations.
        averaged = max(int(own.sum()), biases["id"][receivers].nunique())
        fit_sigma_m[own] = with_shared_error(sigma_m[own], shared_m[own][0], averaged)
    biases["shared_sigma_ns"] = (shared_m / abs(known.metres_per_ns)).round(4)
    biases["start"], biases["end"] = (time.isoformat() for time in samples.span)
    biases["system"] = biases.pop("system")

    used = verdicts.good[~faulty].any(axis=0)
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
    kept = verdicts.counts[_core.Verdict.good] * ~faulty
    check_sign(verdicts.negative / verdicts.counts[_core.Verdict.good].sum(), log)
    corrections = Corrections(solver.biases_m.copy(), excess, fit_sigma_m)
    chunks = Calibrated(
        raw, samples.index, corrections, verdicts.wrong, list(kept.index[faulty]), kept
    )
    screened = verdicts.counts.sum(axis=1) - kept
    return Calibration(chunks, biases.loc[np.asarray(used)].reset_index(drop=True), kept, screened)
