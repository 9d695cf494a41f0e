"""The options of a master station."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from sbaskit import _core
from sbaskit.base.constants import DETECTOR_FIELDS, DETECTORS
from sbaskit.base.errors import InputError
from sbaskit.base.options import described, option
from sbaskit.grid.methods import Method

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_USUAL = _core.MasterOptions()
_PLAIN = ("update_s", "temporal_rate_m_per_s", "temporal_limit_m", "trip_hold_s")
RECOVERY_SHARE = _USUAL.moderate.recovery / _USUAL.moderate.onset


def _of_detector(help: str, default: str) -> Any:
    return option(None, f"{help}  [default: that of --threats, or {default}]")


@described
@dataclass(frozen=True, kw_only=True)
class MasterOptions:
    """How a master station schedules its messages, and what it allows for between epochs.

    The storm detectors' metric is the largest chi-square over its threshold in the grid. A setting
    of theirs that is None comes from the method's threat model, or else has a default that no
    published source confirms.

    Examples
    --------
    >>> import sbaskit
    >>> sbaskit.MasterOptions(cover="25,45,125,150", update_s=30).cover
    (25.0, 45.0, 125.0, 150.0)
    """

    cover: str | Sequence[float] | None = option(
        None, "S,N,W,E in degrees: the mask's region.  [default: it grows with the data]"
    )
    update_s: float = option(_USUAL.update_s, "The routine time between a grid point's messages.")
    temporal_rate_m_per_s: float = option(
        _USUAL.temporal_rate_m_per_s, "Bounds cover a delay that moves this fast between checks."
    )
    temporal_limit_m: float = option(
        _USUAL.temporal_limit_m, "The largest such move that they cover."
    )
    trip_hold_s: float = option(_USUAL.trip_hold_s, "A tripped point stays so for this long.")
    moderate_onset: float | None = _of_detector("A moderate storm begins above this metric.", "10")
    moderate_onset_s: float | None = _of_detector("How long its onset must last.", "600")
    moderate_recovery: float | None = _of_detector("It ends below this metric.", "0.9 of the onset")
    moderate_recovery_s: float | None = _of_detector("How long its recovery must last.", "600")
    extreme_onset: float | None = _of_detector("An extreme storm begins above this metric.", "32")
    extreme_onset_s: float | None = _of_detector("How long its onset must last.", "3600")
    extreme_recovery: float | None = _of_detector("It ends below this metric.", "0.9 of the onset")
    extreme_recovery_s: float | None = _of_detector("How long its recovery must last.", "28800")

    def __post_init__(self) -> None:
        if self.cover is not None:
            try:
                parts = self.cover.split(",") if isinstance(self.cover, str) else self.cover
                object.__setattr__(self, "cover", tuple(map(float, parts)))
            except (TypeError, ValueError):
                raise InputError(
                    f"cover is south, north, west and east in degrees, not {self.cover!r}"
                ) from None
        self._checked({})

    @property
    def _places(self) -> "NDArray[np.float64] | None":
        if self.cover is None:
            return None
        from sbaskit.grid.cover import covered_places

        return covered_places(tuple(map(float, self.cover)))

    def _detector(self, name: str, fitted: dict[str, float]) -> _core.StormOptions:
        given = {key: getattr(self, f"{name}_{key}") for key in DETECTOR_FIELDS}
        given = {key: value for key, value in given.items() if value is not None}
        usual = getattr(_USUAL, name)
        own = {key: getattr(usual, key) for key in DETECTOR_FIELDS} | fitted | given
        if "onset" in given and "recovery" not in given:
            own["recovery"] = RECOVERY_SHARE * own["onset"]
        for key, then in fitted.items() if name == "moderate" else ():
            if (own[key] - then) * (-1 if key == "recovery_s" else 1) > 1e-9:
                raise InputError(
                    f"the threat model's quiet table was made for moderate_{key} {then:g}, "
                    f"and would not be safe with {own[key]:g}"
                )
        return _core.StormOptions(*own.values())

    def _checked(self, fitted: dict[str, Any]) -> _core.MasterOptions:
        core, places = _core.MasterOptions(), self._places
        try:
            for name in _PLAIN:
                setattr(core, name, getattr(self, name))
            for name in DETECTORS:
                setattr(core, name, self._detector(name, fitted.get(name, {})))
            if places is not None:
                core.set_cover(places)
            core.check()
        except TypeError:
            raise InputError("the options of a master station must be numbers") from None
        except ValueError as error:
            raise InputError(str(error)) from None
        return core

    def _to_core(self, method: Method) -> _core.MasterOptions:
        return self._checked(method._storm_detectors)

    def _record(self, method: Method) -> dict[str, Any]:
        core = self._to_core(method)
        settled = {
            f"{name}_{key}": getattr(getattr(core, name), key)
            for name in DETECTORS
            for key in DETECTOR_FIELDS
        }
        return asdict(self) | settled | {"cover": None if self.cover is None else list(self.cover)}
