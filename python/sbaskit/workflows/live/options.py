"""The options of a live station that no other command has."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sbaskit import _core
from sbaskit.base.errors import InputError
from sbaskit.base.options import described, option
from sbaskit.delays.options import DelayOptions
from sbaskit.grid.methods import Method
from sbaskit.master.options import MasterOptions

_OF_DELAYS = ("elevation_mask_deg", "max_gap_s", "warmup_s", "sampling_s", "systems")


def _of_delays(name: str) -> Any:
    shared = DelayOptions.__dataclass_fields__[name]
    return option(shared.default, shared.metadata["help"])


@described
@dataclass(frozen=True, kw_only=True)
class LiveOptions:
    """How a live station forms its delays, how long it waits for them, and which it writes.

    The smoothing is always the Hatch filter, since the others look ahead.

    Examples
    --------
    >>> import sbaskit
    >>> sbaskit.LiveOptions(systems="GE", timeout_s=0.5, record_s=30).timeout_s
    0.5
    """

    elevation_mask_deg: float = _of_delays("elevation_mask_deg")
    max_gap_s: float = _of_delays("max_gap_s")
    warmup_s: float = _of_delays("warmup_s")
    sampling_s: float = _of_delays("sampling_s")
    systems: str = _of_delays("systems")
    timeout_s: float = option(2.0, "An epoch waits this long for its last stations.")
    record_s: float = option(0.0, "Write the delays of one epoch in this many seconds; 0 for all.")

    def __post_init__(self) -> None:
        object.__setattr__(self, "systems", self._delays.systems)
        self._to_core(_core.MasterOptions(), 0, True, Path())

    @property
    def _delays(self) -> DelayOptions:
        return DelayOptions(smoothing="hatch", **{name: getattr(self, name) for name in _OF_DELAYS})

    def _for(
        self, method: Method, master: MasterOptions, interval_s: float, scratch: Path
    ) -> _core.LiveOptions:
        return self._to_core(
            master._to_core(method), interval_s, method._widens_for_biases, scratch
        )

    def _to_core(
        self, master: _core.MasterOptions, interval_s: float, widens: bool, scratch: Path
    ) -> _core.LiveOptions:
        from sbaskit.base.timing import interval_ns  # it loads pandas, which --help does without

        delays = self._delays
        try:
            times_s = (
                self.timeout_s,
                interval_ns(interval_s) / 1e9,
                interval_ns(self.record_s) / 1e9,
            )
            core = _core.LiveOptions(
                delays._to_core(), master, delays._used_systems, *times_s, widens, scratch
            )
            core.check()
        except TypeError:
            raise InputError("the options of a live station must be numbers") from None
        except ValueError as error:
            raise InputError(str(error)) from None
        return core
