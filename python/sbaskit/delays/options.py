"""Options for turning observations into delays."""

from dataclasses import dataclass

from sbaskit import _core
from sbaskit.errors import InputError, suggestion
from sbaskit.options import option, to_core


@dataclass(frozen=True, kw_only=True)
class DelayOptions:
    """How arcs are formed and smoothed.

    `smoothing` is 'level' (phase levelled over the whole arc), 'hatch' (phase levelled to the
    code so far, which is causal) or 'code' (a moving average of the code alone).
    """

    smoothing: str = option("level", "level, hatch (causal) or code.")
    elevation_mask_deg: float = option(10.0, "Leave out satellites below this elevation.")
    max_gap_s: float = option(150.0, "A longer gap ends an arc.")
    min_arc_s: float = option(600.0, "Levelling leaves out shorter arcs.")
    warmup_s: float = option(120.0, "The Hatch filter leaves out this much of each arc.")
    code_window_s: float = option(600.0, "The width of the code's moving average.")

    def __post_init__(self) -> None:
        self._to_core()

    def _to_core(self) -> _core.DelayOptions:
        modes = _core.Smoothing.__members__
        if self.smoothing not in modes:
            raise InputError(
                f"unknown smoothing {self.smoothing!r}; {suggestion(self.smoothing, modes)}"
            )
        return to_core(self, _core.DelayOptions(), smoothing=modes[self.smoothing])
