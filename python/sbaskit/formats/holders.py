"""Results that can stand in for the delay table, the grid or the messages that they hold."""

import os
from typing import TYPE_CHECKING, Protocol, TypeAlias, cast

import pandas as pd

from sbaskit.base.errors import InputError
from sbaskit.files.compression import PathLike

if TYPE_CHECKING:
    import xarray as xr


class HoldsDelays(Protocol):
    def _held_delays(self) -> pd.DataFrame | PathLike: ...


class HoldsGrid(Protocol):
    def _held_grid(self) -> "xr.Dataset | PathLike": ...


class HoldsMessages(Protocol):
    def _held_messages(self) -> PathLike: ...


DelaysLike: TypeAlias = pd.DataFrame | PathLike | HoldsDelays


def is_delays(given: object) -> bool:
    """Whether it is one table, and no collection of them."""
    return isinstance(given, pd.DataFrame | str | os.PathLike) or hasattr(given, "_held_delays")


def held_delays(given: DelaysLike) -> pd.DataFrame | PathLike:
    if not is_delays(given):
        raise InputError(
            f"a {type(given).__name__} is no delay table; give one, its file, or a result with one"
        )
    if hasattr(given, "_held_delays"):
        return cast("HoldsDelays", given)._held_delays()
    return given


def held_grid(given: "xr.Dataset | PathLike | HoldsGrid") -> "xr.Dataset | PathLike":
    import xarray as xr

    if isinstance(given, xr.Dataset):
        return given
    if hasattr(given, "_held_grid"):
        return cast("HoldsGrid", given)._held_grid()
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            f"a {type(given).__name__} is no grid; give one, its file, or a result with one"
        )
    return given


def held_messages(given: PathLike | HoldsMessages) -> PathLike:
    if hasattr(given, "_held_messages"):
        return cast("HoldsMessages", given)._held_messages()
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"a {type(given).__name__} is no log of messages; give one's file")
    return given
