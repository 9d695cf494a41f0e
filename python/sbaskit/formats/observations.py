"""Files of observations: RINEX, and recordings of RTCM."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.errors import InputError, counted, listing
from sbaskit.base.reprs import period, short_repr
from sbaskit.base.running import Log
from sbaskit.base.satellites import sat_categorical
from sbaskit.files.compression import PathLike, Source, as_source, read_content
from sbaskit.formats.kinds import HEAD_BYTES, Kind, kind_of
from sbaskit.formats.rtcm import Date, Dating, Recording, parse_recording, station_in_name
from sbaskit.formats.text_table import decode

Position = tuple[float, float, float]
SYSTEMS = "GRECJIS"
SIMULATED_RECEIVER = "SBASKIT SIMULATED"
"""The receiver type that marks a file, and every result made from it, as simulated."""


@dataclass(frozen=True, eq=False, repr=False)
class Observations:
    """One station's file: a record for each satellite at each epoch, in the file's order.

    Attributes
    ----------
    station : str
        The marker name in capitals, or else the first four characters of the file's name. For RTCM
        it is the file's name, up to a dot or an underscore.
    receiver : str
        The receiver's type.
    version : float
        That of the file's format.
    epochs : ndarray of datetime64
        In GPS time, as stamped.
    values : dict of ndarray
        By the file's own codes, one value for each record: pseudoranges in metres, and phases in
        cycles. Blank and zero are NaN.
    lli : dict of ndarray
        The loss-of-lock indicators that go with `values`.
    positions_m : tuple
        Earth-fixed positions in metres, each with the index of the first epoch that it holds for.
    records : dict of int
        The file's number of records by system letter, read or not.
    warnings : tuple of str
        What was wrong with the file.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(hours=1)
    >>> network = sbaskit.simulate_network("msas", "simulated", options)
    >>> observations = sbaskit.read_observations("simulated/U001.rnx")
    >>> list(observations.to_frame().columns[:3])
    ['time', 'sat', 'C1C']
    """

    station: str
    receiver: str
    version: float
    epochs: NDArray[np.datetime64]
    values: dict[str, NDArray[np.float64]]
    lli: dict[str, NDArray[np.uint8]]
    positions_m: tuple[tuple[int, Position], ...]
    records: dict[str, int]
    warnings: tuple[str, ...]
    _epoch: NDArray[np.int32]
    _sat: NDArray[np.uint16]
    _receivers: Sequence[tuple[int, bytes]] = field(default=(), repr=False)
    _biases_applied: dict[str, bytes] = field(default_factory=dict, repr=False)

    @cached_property
    def time(self) -> NDArray[np.datetime64]:
        """The epoch of each record."""
        return self.epochs[self._epoch]

    @cached_property
    def sat(self) -> NDArray[np.str_]:
        """The satellite of each record, such as 'G07'."""
        names = sat_categorical(self._sat)
        return np.take(np.array(names.categories, dtype="U3"), names.codes)

    def __repr__(self) -> str:
        span = [period(self.epochs[0], self.epochs[-1])] if len(self.epochs) else []
        size = f"{counted(len(self), 'record')} at {counted(len(self.epochs), 'epoch')}"
        return short_repr(self, self.station, size, *span, f"codes {listing(self.values, 8)}")

    def __len__(self) -> int:
        return len(self._sat)

    def to_frame(self) -> pd.DataFrame:
        """A table with `time`, `sat`, and a column for each code."""
        return pd.DataFrame({"time": self.time, "sat": sat_categorical(self._sat), **self.values})

    def to_pairs(self) -> pd.DataFrame:
        """The table that `DelayStream` takes, on the signals that `compute_delays` would choose."""
        files = _core.StationFiles(self.station, [0, 0, 0], None)
        values, lli = (np.column_stack([*each.values()]) for each in (self.values, self.lli))
        records = self.epochs.view(np.int64), list(self.values), self._epoch, self._sat, values, lli
        try:
            files.take(_core.ObservationFile(*records, self._receivers, self._biases_applied))
        except ValueError as error:
            raise InputError(f"{self.station}: {error}") from None
        paired = files.choose_signals(0, True)
        table = pd.DataFrame({name: paired.records[name] for name in _core.OBSERVATION.names or ()})
        table.insert(0, "time", paired.time.view("datetime64[ns]").copy())
        return table.assign(
            station=self.station,
            sat=sat_categorical(paired.records["sat"]),
            signals=table["signals"].astype("category").map(_core.signal_pair_name),
        )


@dataclass(frozen=True)
class Parsed:
    """A file of observations, as the engine takes it."""

    file: _core.ObservationFile
    damage: list[str]
    """The warnings that tell of lost data."""
    notes: list[str]
    recording: Recording | None = None


def _station_name(marker: bytes, source: Source) -> str:
    return _core.station_name(decode(marker)[0].strip().upper() or source.name[:4].upper())


def station_of(source: Source, head: bytes) -> str:
    """The station's name, from no more than the header of a RINEX file."""
    try:
        return _station_name(_core.parse_observation_header(head).marker, source)
    except _core.FormatError:
        # Either the header is longer than `head`, or this raises with the true line.
        return _station_name(parse_observations(source, "", Dating()).file.marker, source)


def parse_observations(source: Source, systems: str, dating: Dating) -> Parsed:
    content = read_content(source)
    if (kind := kind_of(source, content.data[:HEAD_BYTES])) is Kind.RTCM:
        recording = parse_recording(source, content, systems, dating)
        return Parsed(recording.observations, recording.damage, recording.notes, recording)
    if kind is not Kind.OBSERVATIONS:
        raise InputError(f"{source}: line 1: not an observation file; its content is {kind.value}")
    try:
        read = _core.parse_observations(content.data, systems)
    except _core.FormatError as error:
        raise InputError(f"{source}: {error}") from None
    damage = [f"{source}: {text}" for text in read.damage or content.damage]
    return Parsed(read, damage, [f"{source}: {text}" for text in read.notes])


def observations_of(source: Source, parsed: Parsed, log: Log) -> Observations:
    for message in parsed.damage:
        log.lose(message)
    for message in parsed.notes:
        log.warn(message)
    read = parsed.file
    shape = len(read.sat), len(read.codes)
    return Observations(
        station=station_in_name(source) if parsed.recording else _station_name(read.marker, source),
        receiver=decode(read.receiver)[0],
        version=read.version,
        epochs=read.epochs.view("datetime64[ns]"),
        values=dict(zip(read.codes, read.values.reshape(shape).T, strict=True)),
        lli=dict(zip(read.codes, read.lli.reshape(shape).T, strict=True)),
        positions_m=tuple((first, xyz) for first, xyz in read.occupations if any(xyz)),
        records=read.records,
        warnings=(*parsed.damage, *parsed.notes),
        _epoch=read.epoch,
        _sat=read.sat,
        _receivers=read.receivers,
        _biases_applied=read.biases_applied,
    )


def read_observations(
    path: PathLike, systems: str = "G", *, date: Date | None = None, strict: bool = False
) -> Observations:
    """Read one station's observations.

    Parameters
    ----------
    path : path
        RINEX 2, 3 or 4, plain or Hatanaka, or RTCM 3; also in .gz, .Z, .bz2, .xz or .zip.
    systems : str
        The RINEX letters of the systems to read.
    date : str or date, optional
        A day near the start of an RTCM recording, which carries no week. Without it, the date comes
        from the recording's ephemerides, or else from the file's name or time, and a warning says
        which.
    strict : bool
        Raise `InputError` at a damaged epoch, instead of leaving it out with a warning.

    Returns
    -------
    Observations
        Every observable of those systems.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(hours=1)
    >>> network = sbaskit.simulate_network("msas", "simulated", options)
    >>> observations = sbaskit.read_observations("simulated/U001.rnx")
    >>> observations.station, len(observations.epochs)
    ('U001', 120)
    """
    if not systems or not set(systems) <= set(SYSTEMS):
        raise InputError(f"systems must be letters from {SYSTEMS}, not {systems!r}")
    source = as_source(path)
    parsed = parse_observations(source, systems, Dating.of(date))
    return observations_of(source, parsed, Log(strict=strict))
