"""Simulated correlator samples of a network, with noise, multipath, mismatch and faults."""

import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from sbaskit import _core
from sbaskit.base.errors import InputError, suggestion
from sbaskit.base.geometry import earth_fixed
from sbaskit.base.running import Log, Progress
from sbaskit.files import staging
from sbaskit.files.compression import PathLike
from sbaskit.formats import results
from sbaskit.formats.correlator_samples import tap_name
from sbaskit.formats.parquet import parquet_writer
from sbaskit.simulate.networks import choose_network
from sbaskit.sqm import peaks
from sbaskit.sqm.options import SqmSimulationOptions
from sbaskit.sqm.peaks import Floats
from sbaskit.user.constellation import almanac_positions, nominal

_FAULT = re.compile(r"(\w+):(\w+)((?::[-+.\d]+)*)@(\d+)(?:-(\d+))?")
_PARAMETERS = {"A": (0,), "B": (1, 2), "C": (0, 1, 2), "DRIFT": (), "FAIL": ()}
_TRACKING_CHIPS = 0.05
_MASK_DEG = 5
_ECHOES = 2
_CHUNK_S = 240
# A drifting receiver loses this share of its bandwidth each hour, and a failed one all but this.
_DRIFT_PER_HOUR, _FAILED_BANDWIDTH = 0.3, 0.25


@dataclass(frozen=True)
class _Fault:
    text: str
    subject: int
    kind: str
    threat: tuple[float, ...]
    start_s: int
    end_s: float


def _faults(text: str, sats: list[str], receivers: list[str]) -> list[_Fault]:
    found = []
    for word in filter(None, text.upper().replace(" ", "").split(",")):
        match = _FAULT.fullmatch(word)
        try:
            if not match:
                raise ValueError(word)
            given = dict(
                zip(_PARAMETERS[match[2]], map(float, match[3].split(":")[1:]), strict=True)
            )
        except (KeyError, ValueError):
            raise InputError(
                f"the fault {word} is not like G07:C:0.05:10:3@600-900 or ZAB1:drift@600"
            ) from None
        threat = tuple(given.get(i, 0.0) for i in range(3))
        names = sats if given else receivers
        if match[1] not in names:
            raise InputError(f"the fault {word} has no such subject; {suggestion(match[1], names)}")
        peaks.correlation_peak(
            0, lead_chips=threat[0], ringing_mhz=threat[1], damping=threat[2], bandwidth_mhz=2
        )
        found.append(
            _Fault(
                word,
                names.index(match[1]),
                match[2],
                threat,
                int(match[4]),
                float(match[5] or "inf"),
            )
        )
    return found


class Network:
    """The hardware, which is the same for every `seed`. Tracks go by receiver, then satellite."""

    def __init__(self, options: SqmSimulationOptions) -> None:
        self.options = options
        try:
            self.offsets = np.array(sorted({float(word) for word in options.offsets.split(",")}))
            self.start = pd.Timestamp(options.start).as_unit("ns")
        except ValueError as error:
            raise InputError(f"offsets or start: {error}") from None
        if (
            not (np.abs(self.offsets) <= 1).all()
            or self.start.tz
            or self.start != self.start.floor("s")
        ):
            raise InputError("offsets go to 1 chip, and start is like 2024-03-20 12:00")
        sites = choose_network("waas", None, Log())[0].iloc[np.arange(options.receivers) // 3]
        self.receivers = [f"{name[:3]}{i % 3 + 1}" for i, name in enumerate(sites.index)]
        self._places_m = earth_fixed(*sites.to_numpy().T)
        self._almanac = nominal(self.start.normalize())
        self.sats = [orbit.sat for orbit in self._almanac]
        self.faults = _faults(options.faults, self.sats, self.receivers)

        random = np.random.default_rng([options.hardware_seed, 0])
        leads = random.normal(0, 5e-4, len(self.sats))  # no real signal is perfect
        self._spectra = np.vstack(
            [peaks.signal_spectra(i + 1, (lead, 0, 0)) for i, lead in enumerate(leads)]
        )
        spread, delay, self._phase = random.normal(size=(114, 3))[: options.receivers].T
        self._bandwidth_mhz = options.bandwidth_mhz * (1 + options.mismatch * spread.clip(-3, 3))
        self._delay_ns = 100 * options.mismatch * delay
        everyone = range(options.receivers)
        self._clean = np.concatenate([self._taps(self._spectra, i) for i in everyone])
        self._per_bandwidth = np.repeat(
            [
                (self._taps(self._spectra[:1], i, 1.01) - self._taps(self._spectra[:1], i))[0]
                / 0.01
                for i in everyone
            ],
            len(self.sats),
            axis=0,
        )

        # An echo moves the lock too, which takes back part of its shape.
        peak = peaks.tabulate(self._spectra[:1], peaks.front_end(options.bandwidth_mhz))

        def at(offsets: Floats) -> Floats:
            return peaks.values_at(peak, offsets.reshape(1, -1)).reshape(offsets.shape)

        def skew(centre: Floats) -> Floats:
            return at(centre + _TRACKING_CHIPS / 2) - at(centre - _TRACKING_CHIPS / 2)

        late = random.uniform(0.01, 0.3, (114 * len(self.sats), _ECHOES, 1))[: len(self._clean)]
        slope = (at(self.offsets + 1e-3) - at(self.offsets - 1e-3)) / 2e-3
        self._echoes = (
            at(self.offsets - late) - slope * skew(-late) * 1e-3 / skew(np.array([1e-3]))
        ).astype(np.float32)
        # Noise is as alike between taps as the code through the filter's square.
        twice = peaks.tabulate(self._spectra[:1], peaks.front_end(options.bandwidth_mhz) ** 2)
        apart = np.abs(self.offsets[:, None] - self.offsets)
        variances, axes = np.linalg.eigh(
            peaks.values_at(twice, apart.reshape(1, -1)).reshape(apart.shape)
        )
        # Quantisation adds a little that no two taps share.
        self._noise = (axes * np.sqrt(variances.clip(0) + 1e-3)).T.astype(np.float32)

    def _taps(self, spectra: peaks.Spectra, receiver: int, share: float = 1.0) -> Floats:
        tabulated = peaks.tabulate(
            spectra,
            peaks.front_end(self._bandwidth_mhz[receiver] * share, self._delay_ns[receiver]),
        )
        return peaks.values_at(
            tabulated, peaks.lock_from(tabulated, _TRACKING_CHIPS)[:, None] + self.offsets
        )

    def _elevations(self, first_s: int, count: int) -> Floats:
        """By second and track; straight between the ends of a chunk."""
        times = (self.start + pd.to_timedelta([first_s, first_s + count], "s")).to_numpy()
        positions_m = almanac_positions(self._almanac, times).reshape(-1, 3)
        ends = (
            np.array(
                [_core.sights(place, positions_m)[:, 0].reshape(2, -1) for place in self._places_m]
            )
            .transpose(1, 0, 2)
            .reshape(2, -1)
        )
        return np.asarray(ends[0] + np.outer(np.arange(count) / count, ends[1] - ends[0]))

    def _shift(self, fault: _Fault) -> Floats:
        """What it adds to each track's taps, once in full."""
        shift = np.zeros_like(self._clean).reshape(len(self.receivers), len(self.sats), -1)
        clean = self._clean.reshape(shift.shape)
        if fault.kind in "ABC":
            spectrum = peaks.signal_spectra(fault.subject + 1, fault.threat)
            for i in range(len(self.receivers)):
                shift[i, fault.subject] = self._taps(spectrum, i)[0] - clean[i, fault.subject]
        else:
            share = _FAILED_BANDWIDTH if fault.kind == "FAIL" else 1 - _DRIFT_PER_HOUR
            shift[fault.subject] = (
                self._taps(self._spectra, fault.subject, share) - clean[fault.subject]
            )
        return shift.reshape(self._clean.shape)

    def chunks(self, log: Log) -> Iterator[pd.DataFrame]:
        options, tracks = self.options, len(self._clean)
        random = np.random.default_rng([options.seed, 1])
        period_s = random.uniform(60, 600, (tracks, _ECHOES))
        turn = random.uniform(0, 1, (tracks, _ECHOES))
        shifts = [self._shift(fault).astype(np.float32) for fault in self.faults]
        unseen = set(self.faults)
        total = round(options.hours * 3600)
        for first in log.track("Simulating", range(0, total, _CHUNK_S)):
            elevations = self._elevations(first, min(_CHUNK_S, total - first))
            second, track = np.nonzero(elevations > _MASK_DEG)
            elevation, receiver = (
                elevations[second, track].astype(np.float32),
                track // len(self.sats),
            )
            warmth = options.thermal_drift * np.sin(
                2 * np.pi * ((self.start - self.start.normalize()).seconds + first) / 86400
                + self._phase
            )
            taps = (
                self._clean + np.repeat(warmth, len(self.sats))[:, None] * self._per_bandwidth
            ).astype(np.float32)[track]
            for fault, shift in zip(self.faults, shifts, strict=True):
                since = first + second - fault.start_s
                if (active := (since >= 0) & (first + second < fault.end_s)).any():
                    unseen -= {fault} if shift[track[active]].any() else set()
                    taps += (
                        active * (np.minimum(since / 3600, 2) if fault.kind == "DRIFT" else 1)
                    )[:, None].astype(np.float32) * shift[track]
            strength = np.float32(options.multipath) * (0.15 + np.exp(elevation / -25))
            for echo in range(_ECHOES):
                cycles = ((first / period_s[:, echo] + turn[:, echo]) % 1)[
                    track
                ] + second / period_s[track, echo]
                taps += (strength * np.cos((2 * np.pi * cycles).astype(np.float32)))[
                    :, None
                ] * self._echoes[track, echo]
            cn0 = 10 ** ((options.cn0_dbhz - 10 + 10 * np.sin(np.radians(elevation))) / 10)
            taps += (
                random.standard_normal(taps.shape, np.float32)
                @ self._noise
                / np.sqrt(2 * cn0)[:, None]
            )
            lost_at = np.where(
                random.random(tracks) < options.dropouts_per_hour * _CHUNK_S / 3600,
                random.integers(0, _CHUNK_S, tracks),
                -1,
            )
            lock = second != lost_at[track]
            taps *= (np.sqrt(cn0) * lock)[:, None]
            yield pd.DataFrame(
                {
                    "time": self.start.to_datetime64() + (first + second).astype("timedelta64[s]"),
                    "receiver": pd.Categorical.from_codes(receiver, pd.Index(self.receivers)),
                    "sat": pd.Categorical.from_codes(track % len(self.sats), pd.Index(self.sats)),
                    "elevation_deg": elevation,
                    "lock": lock,
                    "multipath": strength + 1 / np.sqrt(cn0),
                    **dict(zip(map(tap_name, self.offsets.tolist()), taps.T, strict=True)),
                }
            )
        for fault in unseen:
            log.warn(
                f"the fault {fault.text} leaves no trace: nothing that it touches is in view then"
            )


def simulate_signals(
    output: PathLike,
    options: SqmSimulationOptions | None = None,
    *,
    progress: Progress | None = None,
) -> int:
    """Write simulated correlator samples at 1 Hz.

    Parameters
    ----------
    output : path
        A Parquet or CSV file.
    options : SqmSimulationOptions, optional
        The receivers, their noise and any faults.
    progress : callable, optional
        Called with a stage's name, its steps done and its steps in all.

    Returns
    -------
    int
        The number of samples.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SqmSimulationOptions(receivers=3, hours=0.1)
    >>> sbaskit.simulate_signals("samples.parquet", options) > 5000
    True
    """
    chosen = options or SqmSimulationOptions()
    record = results.provenance("samples", asdict(chosen), True)
    chunks = Network(chosen).chunks(Log(progress=progress))
    if Path(output).name.lower().endswith((".csv", ".csv.gz")):
        table = pd.concat(chunks, ignore_index=True)
        table.attrs = {results.PROVENANCE: record}
        results.write_csv(table, output)
        return len(table)
    count = 0
    with staging.staged_file(output) as scratch, parquet_writer(scratch, record) as write:
        for chunk in chunks:
            write(chunk)
            count += len(chunk)
    return count
