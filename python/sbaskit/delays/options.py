"""Options for turning observations into delays."""

from dataclasses import dataclass

from sbaskit import _core
from sbaskit.base.options import described, option, settle_choice, to_core
from sbaskit.base.systems import USED, system_letters


@described
@dataclass(frozen=True, kw_only=True)
class DelayOptions:
    """How arcs are formed and smoothed.

    With `sampling_s`, only epochs at its multiples give rows; slips and smoothing still use them
    all.

    Examples
    --------
    >>> import sbaskit
    >>> sbaskit.DelayOptions(smoothing="hatch", systems="gps,galileo").systems
    'GE'
    """

    smoothing: str = option("level", "level (whole arcs), hatch (causal) or code (no phase).")
    elevation_mask_deg: float = option(10.0, "Leave out satellites below this elevation.")
    max_gap_s: float = option(150.0, "A longer gap ends a satellite's pass.")
    min_arc_s: float = option(600.0, "Levelling leaves out shorter passes.")
    warmup_s: float = option(120.0, "The Hatch filter leaves out this much of each pass.")
    code_window_s: float = option(600.0, "The width of the code's moving average.")
    sampling_s: float = option(0.0, "Keep one row in this many seconds, on the clock; 0 for all.")
    systems: str = option("G", "Any of G (GPS), E (Galileo), J (QZSS) and C (BeiDou), as in GEJ.")

    def __post_init__(self) -> None:
        object.__setattr__(self, "systems", system_letters(self.systems))
        settle_choice(self, "smoothing", _core.Smoothing.__members__)
        self._to_core()

    @property
    def _used_systems(self) -> str:
        return "".join(letter for letter in self.systems if letter in USED)

    def _to_core(self) -> _core.DelayOptions:
        modes = _core.Smoothing.__members__
        return to_core(self, _core.DelayOptions(), smoothing=modes[self.smoothing], systems=None)
