"""From a network's files to one calibrated delay table."""

from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from sbaskit import _core
from sbaskit.base.running import Log
from sbaskit.delays.calibration import Calibrated, calibrate, solve_biases
from sbaskit.delays.given_biases import read_given_biases
from sbaskit.delays.options import DelayOptions
from sbaskit.delays.uncalibrated import Uncalibrated, read_uncalibrated
from sbaskit.files.compression import PathLike
from sbaskit.files.staging import WrittenFile
from sbaskit.formats import results
from sbaskit.formats.bias_files import BIAS_KINDS
from sbaskit.formats.delay_table import read_delays
from sbaskit.formats.inputs import Inputs
from sbaskit.formats.orbits import Orbits
from sbaskit.store.source import DelaySource

_COUNTS = (
    "kept",
    "incomplete",
    "no_orbit",
    "below_mask",
    "short_arc",
    "outlier",
    "screened",
    "slips",
    "other_systems",
    "off_clock",
)


@dataclass(frozen=True, eq=False)
class Delays:
    """The result of `compute_delays`."""

    table: pd.DataFrame
    """The delay table, screened and with the biases removed."""
    biases: pd.DataFrame
    """`kind`, `id`, `signals`, `dcb_ns` (first less second), `sigma_ns`, `source`, `system`,
    BeiDou's `generation`, and the `start` and `end` of the period for which each holds."""
    quality: pd.DataFrame
    """For each `station`, how many records were kept, how many were left out and why."""
    warnings: tuple[str, ...]


class _StoredDelays(Delays):
    """A large table stays in its file until it is asked for."""

    def __init__(self, file: WrittenFile, **others: object) -> None:
        vars(self).update(others, _file=file)

    @cached_property
    def table(self) -> pd.DataFrame:
        return read_delays(vars(self)["_file"].unchanged())


@dataclass(frozen=True)
class Network:
    """Calibrated delays that are yet to be read."""

    source: DelaySource
    biases: pd.DataFrame
    quality: pd.DataFrame
    orbits: Orbits

    def delays(self, warnings: list[str], written: Path | None = None) -> Delays:
        rest = {"biases": self.biases, "quality": self.quality, "warnings": tuple(warnings)}
        if written and self.source.is_large:
            return _StoredDelays(WrittenFile(written), **rest)
        return Delays(self.source.whole(), self.biases, self.quality, tuple(warnings))


def _quality(read: Uncalibrated, calibrated: Calibrated) -> pd.DataFrame:
    own = pd.DataFrame.from_dict(read.counts, "index").drop(columns="kept", errors="ignore")
    both = calibrated.counts.add(own, fill_value=0).reindex(columns=list(_COUNTS))
    return both.fillna(0).astype(int).sort_index().reset_index(names="station")


def network_delays(
    inputs: Inputs,
    options: DelayOptions,
    nominal: _core.NominalBiasSigmas,
    stations: PathLike | None,
    scratch: Path | None,
    threads: int,
    log: Log,
) -> Network:
    """Rows that do not fit in memory wait in the folder `scratch`, or in the temporary one."""
    read, control = (
        read_uncalibrated(inputs, options, stations, scratch, threads, log),
        log.control(threads),
    )
    given, files = read_given_biases(
        inputs.of(*BIAS_KINDS), read.delays.span_ns, options._used_systems, log
    )
    samples, solution = solve_biases(read, given, scratch, control, log)
    causal = options.smoothing == "hatch" and not read.has_tables
    screening = _core.Screening(
        read.delays.core, samples, solution.biases, causal, read.has_tables, control
    )
    calibrated = calibrate(read.delays, solution.biases, screening, nominal, log)
    for number in sorted(set(files) - solution.files_used):
        log.warn(
            f"{files[number]}: not used, as it has no bias between the observed signals, "
            "or an earlier file has the same ones"
        )
    network = Network(calibrated.delays, calibrated.biases, _quality(read, calibrated), read.orbits)
    record = asdict(options) | {"sigma_sat_m": nominal.sat_m, "sigma_station_m": nominal.station_m}
    parts: dict[str, DelaySource | pd.DataFrame] = {
        "delays": network.source,
        "biases": network.biases,
        "quality": network.quality,
    }
    for kind, part in parts.items():
        part.attrs = {results.PROVENANCE: results.provenance(kind, record, read.simulated)}
    return network
