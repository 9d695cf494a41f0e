"""The master station, one epoch at a time."""

import json

import numpy as np
import pandas as pd

from sbaskit import _core
from sbaskit.base.errors import InputError
from sbaskit.base.reprs import short_repr
from sbaskit.base.running import Log
from sbaskit.base.timing import Moment, gps_moment
from sbaskit.files.compression import PathLike
from sbaskit.formats import results
from sbaskit.formats.message_log import USUAL_PRN, check_prn, types_of
from sbaskit.formats.orbits import Orbits
from sbaskit.formats.ownership import refuse_overwriting
from sbaskit.formats.saved_state import check_options, read_state, write_state
from sbaskit.grid.methods import Method, as_method
from sbaskit.master.events import event_table, warn_of_partial_epochs
from sbaskit.master.options import MasterOptions
from sbaskit.workflows.epochs import EpochReader
from sbaskit.workflows.streaming import DelayStream


class MasterStation:
    """A master station, which takes one epoch after another and gives the message of each second.

    At each epoch it checks every value that a receiver may still hold, and sends an alert for those
    that are no longer safe. No message depends on a later epoch.

    Parameters
    ----------
    method : str or Method
        The estimator, by name or as options such as `Planar`.
    options : MasterOptions, optional
        How messages are scheduled.
    delays : DelayStream, optional
        A stream that nothing else pushes to. With it, the station takes observations.
    prn : int
        The satellite that sends.
    state : path, optional
        A file that a station with the same method and options saved, to go on from.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> station = sbaskit.MasterStation("planar")
    >>> table = sbaskit.read_delays("simulated/delays.parquet")
    >>> for time, epoch in table[table["time"] <= "2024-03-20 00:02"].groupby("time"):
    ...     station.push(time, epoch)
    >>> sorted(set(station.take_messages("2024-03-20 00:02:30")["type"].tolist()))
    [10, 18, 26, 63]
    """

    def __init__(
        self,
        method: str | Method = "planar",
        options: MasterOptions | None = None,
        *,
        delays: DelayStream | None = None,
        prn: int = USUAL_PRN,
        state: PathLike | None = None,
    ) -> None:
        check_prn(prn)
        chosen, options = as_method(method), options or MasterOptions()
        self._station = _core.MasterStation(chosen._estimator(), options._to_core(chosen))
        self._reader, self._delays, self._prn = EpochReader(chosen, Log()), delays, prn
        self._record = json.loads(json.dumps(chosen._record() | options._record(chosen)))
        self._advised = False
        if state is not None:
            self._restore(state)

    def __repr__(self) -> str:
        return short_repr(self, self._record["method"], f"PRN {self._prn}")

    def push(self, time: Moment, table: pd.DataFrame, orbits: Orbits | None = None) -> None:
        """Fit an epoch, and check what receivers hold against it.

        Parameters
        ----------
        time : str or datetime
            Its GPS time, which is later than the last.
        table : DataFrame
            Its calibrated delays; or, with `orbits`, its observations as for `DelayStream.push`.
        orbits : Orbits, optional
            The satellites' positions.
        """
        moment, stream = gps_moment(time), self._delays
        if stream is None and orbits is None:
            rows = self._reader.rows(moment, table)
        elif stream is None or orbits is None:
            raise InputError("observations need both the station's `delays` and the `orbits`")
        else:
            rows = stream._rows(moment, table, orbits)
            if len(rows) and not self._advised:
                self._reader.rows(moment, stream._table(rows))
                self._advised = True
        try:
            self._station.push(moment.value, rows)
        except ValueError as error:
            raise InputError(f"{moment}: {error}") from None
        if self._station.partial_epochs == 1:
            warn_of_partial_epochs(1, self._reader.log)

    def take_messages(self, until: Moment) -> pd.DataFrame:
        """Give the messages that have not been taken yet.

        Without new epochs the bounds grow, after 600 s nothing is monitored, and after an hour the
        station falls silent.

        Parameters
        ----------
        until : str or datetime
            The GPS time by which the last of them ends.

        Returns
        -------
        DataFrame
            Each row has the `time` of a message's end, its `type`, its 250 `bits` in 32 bytes, and
            its line of an `ems` log.
        """
        frames = self._station.take_messages(gps_moment(until).value)
        lines = _core.format_messages(frames, self._prn, False).decode().splitlines()
        return pd.DataFrame(
            {
                "time": frames["time"].astype("datetime64[ns]"),
                "type": types_of(frames),
                "bits": pd.array([bits.tobytes() for bits in frames["bits"]], dtype=object),
                "ems": pd.array(lines, dtype=str),
            }
        )

    def take_events(self) -> pd.DataFrame:
        """The alerts and changes of state since the last call, each with its cause."""
        return event_table(*self._station.take_events(), self._record, self._reader.simulated)

    def save(self, path: PathLike) -> None:
        """Write the whole state, with that of its `delays`, as a NumPy archive.

        Parameters
        ----------
        path : path
            The file, which is replaced.
        """
        refuse_overwriting([], [path])
        record = results.provenance("master-state", self._record, self._reader.simulated)
        write_state(
            path,
            record | {"stations": list(self._reader.stations)},
            station=self._station.save(),
            delays=self._delays._stream.save() if self._delays else np.zeros(0, np.uint8),
        )

    def _restore(self, path: PathLike) -> None:
        record, (station, delays) = read_state(path, "master-state", ("station", "delays"))
        check_options(path, record, self._record)
        if bool(len(delays)) != bool(self._delays):
            raise InputError(f"{path}: only one of this station and the saved one has `delays`")
        try:
            self._station.restore(station)
            if self._delays:
                self._delays._stream.restore(delays)
        except (TypeError, ValueError) as error:
            raise InputError(f"{path}: {error}") from None
        self._reader.stations = {name: i for i, name in enumerate(record["stations"])}
        self._reader.simulated = record["simulated"]
