"""The engine's sources of rows, made from tables and read back as tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.satellites import sat_name, sat_numbers
from sbaskit.formats import results
from sbaskit.formats.delay_table import tidy_categories

ROWS_AT_ONCE = 400_000
LARGE_ROWS = 2_000_000
"""More rows than this are not held in memory unless they are asked for."""
MEMORY_BYTES = 2**26
"""A store keeps this much, and the rest in a scratch file."""
KEY = ["time", "station", "sat"]
_MEASURED = ("ipp_lat_deg", "ipp_lon_deg", "elevation_deg", "slant_delay_m", "sigma_m")
BIAS_SIGMAS = ("sat_bias_sigma_m", "station_bias_sigma_m")
COLUMNS = (
    *KEY, "elevation_deg", "azimuth_deg", "ipp_lat_deg", "ipp_lon_deg", "slant_delay_m", "sigma_m",
    "arc", "signals", *BIAS_SIGMAS,
)  # fmt: skip
"""Those of the engine's row, in the order of a table."""
_ALWAYS = (int(np.iinfo(np.int64).min), int(np.iinfo(np.int64).max))


def has_arcs(table: pd.DataFrame) -> bool:
    """Whether the table numbers them as the engine does."""
    arc = table.get("arc")
    return arc is not None and arc.dtype.kind in "iu" and bool(arc.between(0, 2**31 - 1).all())


def columns_of(table: pd.DataFrame, numbers: Sequence[int] | None = None) -> _core.DelayColumns:
    """Of a checked table. `numbers` replace the codes of its stations."""

    def column(name: str) -> NDArray[np.float64]:
        return np.ascontiguousarray(table.get(name, ()), float)

    station = table["station"].cat.codes.to_numpy()
    return _core.DelayColumns(
        table["time"].to_numpy().view(np.int64),
        np.asarray(station if numbers is None else np.take(numbers, station), np.int32),
        sat_numbers(table["sat"].cat.categories)[table["sat"].cat.codes.to_numpy()],
        *map(column, (*_MEASURED, *BIAS_SIGMAS, "azimuth_deg")),
        np.ascontiguousarray(table["arc"] if has_arcs(table) else (), np.int32),
    )


def coded_names(columns: Mapping[str, Any]) -> dict[str, list[str]]:
    """What the codes in the engine's columns stand for."""
    return {
        "sat": [sat_name(number) for number in columns["sats"]],
        "signals": [_core.signal_pair_name(pair) for pair in columns["pairs"]],
    }


def table_of(
    columns: Mapping[str, Any], stations: pd.CategoricalDtype, names: Sequence[str] = COLUMNS
) -> pd.DataFrame:
    """From the columns that the engine gives."""
    types = {"station": stations} | {
        name: pd.CategoricalDtype(pd.Index(texts, dtype=str))
        for name, texts in coded_names(columns).items()
    }
    values = {**columns, "time": columns["time"].view("datetime64[ns]")} | {
        name: pd.Categorical.from_codes(columns[name], dtype=kind, validate=False)
        for name, kind in types.items()
    }
    return pd.DataFrame({name: values[name] for name in names}, copy=False)


@dataclass(eq=False)
class DelaySource:
    """Epochs of rows that any thread may read."""

    core: _core.DelaySource
    stations: list[str]
    """Those that have rows."""
    size: int
    attrs: dict[Any, Any] = field(default_factory=dict)
    columns: Sequence[str] = COLUMNS
    extras: pd.DataFrame | None = None
    """A user's own columns, which the engine does not carry, with the key and in time order."""

    @classmethod
    def of(cls, table: "pd.DataFrame | DelaySource") -> "DelaySource":
        """A checked table, without a copy."""
        if isinstance(table, DelaySource):
            return table
        names = list(table["station"].cat.categories)
        core = _core.DelayTable(columns_of(table), names)
        return cls(
            core, names, len(table), table.attrs, [name for name in COLUMNS if name in table]
        )

    @cached_property
    def station_type(self) -> pd.CategoricalDtype:
        """Its categories are the names that the engine's numbers stand for."""
        return pd.CategoricalDtype(pd.Index(self.core.stations, dtype=str))

    def numbers(self, stations: Sequence[str]) -> list[int]:
        return list(self.station_type.categories.get_indexer(pd.Index(stations, dtype=str)))

    @property
    def simulated(self) -> bool:
        return bool(self.attrs.get(results.PROVENANCE, {}).get("simulated"))

    @property
    def is_large(self) -> bool:
        return self.size > LARGE_ROWS

    @property
    def span_ns(self) -> tuple[int, int]:
        first, last = self.core.epochs["time"][[0, -1]].tolist()
        return first, last

    def stretches(self, step_ns: int = 0) -> list[tuple[int, int]]:
        """Starts and ends in time, between which the rows on that clock fit in memory."""
        return self.core.divide(step_ns, ROWS_AT_ONCE)

    def table(
        self,
        stretch: tuple[int, int] = _ALWAYS,
        step_ns: int = 0,
        stations: Sequence[str] | None = None,
        single: bool = False,
    ) -> pd.DataFrame:
        """By time, station and satellite. With `single`, the numbers are in single precision."""
        wanted = () if stations is None else self.station_type.categories.isin(stations)
        read = self.core.single_columns if single else self.core.columns
        found = read(*stretch, step_ns, np.asarray(wanted, np.uint8))
        table = table_of(found, self.station_type, self.columns)
        if self.extras is not None:
            first, last = self.extras["time"].to_numpy().view(np.int64).searchsorted(stretch)
            keys = table[KEY].astype({"station": str, "sat": str})
            own = keys.merge(self.extras.iloc[first:last], how="left", on=KEY)
            table = table.join(own.drop(columns=KEY))
        table.attrs = dict(self.attrs)
        return table

    def whole(self) -> pd.DataFrame:
        return tidy_categories(self.table())
