"""From a network's files to one calibrated delay table."""

from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from sbaskit import _core
from sbaskit.base.errors import counted
from sbaskit.base.reprs import period, short_repr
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
from sbaskit.store.tec import with_tec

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


@dataclass(frozen=True, eq=False, repr=False)
class Delays:
    """The result of `compute_delays`. It is accepted wherever a delay table is.

    Attributes
    ----------
    table : DataFrame
        A row for each `time`, `station` and `sat`, screened and with the biases removed. It has the
        pierce point, `slant_delay_m` and its `sigma_m`, in metres at L1.
    biases : DataFrame
        Each bias's `kind`, `id`, `signals`, `dcb_ns` (first less second), `sigma_ns`, `source`,
        `system`, BeiDou's `generation`, and the `start` and `end` of the period for which it holds.
    quality : DataFrame
        For each `station`, how many records were kept, and how many were left out and why.
    warnings : tuple of str
        What was wrong with the inputs.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(hours=1)
    >>> network = sbaskit.simulate_network("msas", "simulated", options)
    >>> delays = sbaskit.compute_delays(network)
    >>> len(delays.quality)
    26
    """

    table: pd.DataFrame
    biases: pd.DataFrame
    quality: pd.DataFrame
    warnings: tuple[str, ...]

    def _held_delays(self) -> pd.DataFrame | PathLike:
        return self.table

    def __repr__(self) -> str:
        kept, first, last = self.quality["kept"], self.biases["start"], self.biases["end"]
        return short_repr(
            self,
            f"{counted(int(kept.sum()), 'row')} of {counted(int((kept > 0).sum()), 'station')}",
            period(min(first), max(last)),
            *["simulated"] * results.is_simulated(self.biases),
        )


class _StoredDelays(Delays):
    """A large table stays in its file until it is asked for."""

    def __init__(self, file: WrittenFile, **others: object) -> None:
        vars(self).update(others, _file=file)

    @cached_property
    def table(self) -> pd.DataFrame:
        return read_delays(vars(self)["_file"].unchanged())

    def _held_delays(self) -> pd.DataFrame | PathLike:
        held: pd.DataFrame | PathLike
        held = self.table if "table" in vars(self) else vars(self)["_file"].unchanged()
        return held


@dataclass(frozen=True)
class Network:
    """Calibrated delays that are yet to be read."""

    source: DelaySource
    biases: pd.DataFrame
    quality: pd.DataFrame
    orbits: Orbits

    def delays(self, log: Log, written: Path | None = None, tec: bool = False) -> Delays:
        if written and self.source.is_large:
            rest = {"biases": self.biases, "quality": self.quality, "warnings": tuple(log.warnings)}
            return _StoredDelays(WrittenFile(written), **rest)
        table = with_tec(self.source.whole(), log) if tec else self.source.whole()
        return Delays(table, self.biases, self.quality, tuple(log.warnings))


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
