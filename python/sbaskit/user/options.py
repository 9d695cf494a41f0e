"""What a user assumes, and what an operation demands."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from sbaskit import _core
from sbaskit.base.errors import InputError, suggestion
from sbaskit.base.options import described, option, settle_choice

# The horizontal and vertical alert limits in metres.
OPERATIONS = {
    "LPV": (40.0, 50.0),
    "LPV-200": (40.0, 35.0),
    "APV-I": (40.0, 50.0),
    "APV-II": (40.0, 20.0),
    "CAT-I": (40.0, 10.0),
    "NPA": (556.0, math.inf),
    "LEJEUNE-1999": (30.0, 15.0),
}
_MULTIPATH = (0.13, 0.53, 10.0)
# The floor, peak and angle of decay of the noise, then of the multipath.
_AIRBORNE = {
    "worst": (0.36, 0.0, 1.0, *_MULTIPATH),
    "aad-a": (0.15, 0.43, 6.9, *_MULTIPATH),
    "aad-b": (0.11, 0.13, 4.0, *_MULTIPATH),
    "class-1": (5.0, 0.0, 1.0, 0.0, 0.0, 1.0),
    "1999": (0.0, 0.0, 1.0, 0.16, 0.23, 19.6),
}
UDRE_VARIANCE = (
    0.0520, 0.0924, 0.1444, 0.2830, 0.4678, 0.8315, 1.2992,
    1.8709, 2.5465, 3.3260, 5.1968, 20.7870, 230.9661, 2078.695,
)  # fmt: skip


@described
@dataclass(frozen=True, kw_only=True)
class Service:
    """An operation's alert limits, and the errors of a range other than the ionosphere's.

    sbaskit makes no clock or orbit corrections, so every satellite is taken to have the same UDRE:
    that of UDREI 5 unless told. 'Lejeune-1999' also brings that paper's UDRE and airborne error.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> service = sbaskit.Service(operation="LPV", val_m=5, udrei=4)
    >>> found = sbaskit.compute_availability(delays, "simulated/orbits.txt", service, step_deg=5)
    >>> float(found["availability"].max())
    0.0
    """

    operation: str = option("LPV", "LPV, LPV-200, APV-I, APV-II, CAT-I, NPA or Lejeune-1999.")
    hal_m: float | None = option(None, "A horizontal alert limit in place of the operation's.")
    val_m: float | None = option(None, "A vertical alert limit in place of the operation's.")
    udrei: int | None = option(None, "The UDRE indicator of every satellite.  [default: 5]")
    sigma_udre_m: float | None = option(None, "The sigma of the UDRE, in place of an indicator.")
    delta_udre: float = option(1.0, "Multiplies that sigma.")
    degradation_m: float = option(0.0, "The degradation of the clock and orbit corrections.")
    rss_udre: bool = option(False, "Add that to the variance, not to the sigma.")
    airborne: str | None = option(None, "worst, aad-a, aad-b, class-1 or 1999.  [default: worst]")
    elevation_mask_deg: float = option(5.0, "The user leaves out satellites below this.")

    def __post_init__(self) -> None:
        if self.operation.upper() not in OPERATIONS:
            hint = suggestion(self.operation.upper(), OPERATIONS)
            raise InputError(f"unknown operation {self.operation!r}; {hint}")
        if self.airborne is not None:
            settle_choice(self, "airborne", _AIRBORNE, "airborne model")
        if self.udrei is not None and self.sigma_udre_m is not None:
            raise InputError("give one of udrei and sigma_udre_m")
        if self.udrei not in (None, *range(len(UDRE_VARIANCE))):
            raise InputError(f"udrei must be from 0 to 13, not {self.udrei}")
        if not all(limit > 0 for limit in self._limits_m):
            raise InputError("an alert limit must be positive")
        try:
            self._model().check()
        except ValueError as error:
            raise InputError(str(error)) from None

    @property
    def _limits_m(self) -> tuple[float, float]:
        hal, val = OPERATIONS[self.operation.upper()]
        return hal if self.hal_m is None else self.hal_m, val if self.val_m is None else self.val_m

    @property
    def _lateral_only(self) -> bool:
        return self._limits_m[1] == math.inf

    @property
    def _of_1999(self) -> bool:
        return self.operation.upper() == "LEJEUNE-1999"

    @property
    def _sigma_udre_m(self) -> float:
        if self.sigma_udre_m is not None:
            return self.sigma_udre_m
        if self.udrei is None and self._of_1999:
            return 0.6079
        return math.sqrt(UDRE_VARIANCE[5 if self.udrei is None else int(self.udrei)])

    @property
    def _airborne(self) -> str:
        return self.airborne or ("1999" if self._of_1999 else "worst")

    def _model(self) -> _core.RangeModel:
        return _core.RangeModel(
            self._sigma_udre_m,
            self.delta_udre,
            self.degradation_m,
            self.rss_udre,
            0.12,
            _core.AirborneModel(*_AIRBORNE[self._airborne]),
            self.elevation_mask_deg,
            6.18 if self._lateral_only else 6.0,
            _core.BOUND_SIGMAS,
            self._lateral_only,
        )

    def _record(self) -> dict[str, Any]:
        hal_m, val_m = (None if limit == math.inf else limit for limit in self._limits_m)
        chosen = {"sigma_udre_m": self._sigma_udre_m, "airborne": self._airborne}
        return asdict(self) | {"hal_m": hal_m, "val_m": val_m} | chosen


def as_service(service: str | Service) -> Service:
    return service if isinstance(service, Service) else Service(operation=service)


@described
@dataclass(frozen=True, kw_only=True)
class Degradation:
    """How a GIVE grows with its age, for a grid that has no MT10 of its own.

    The defaults are those that MSAS broadcast in 2025.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> none = sbaskit.Degradation(c_iono_step_m=0)
    >>> grid = sbaskit.estimate_grid(delays, users="U*")
    >>> sbaskit.audit(delays, grid, users="U*", degradation=none).summary["exceedances"]
    0
    """

    c_iono_step_m: float = option(0.871, "A grid point's sigma grows by this step as it ages.")
    i_iono_s: float = option(300.0, "The time between those steps.")
    c_iono_ramp_m_per_s: float = option(0.0, "The sigma also grows at this rate.")
    rss_iono: bool = option(False, "Add the growth to the variance, not to the sigma.")

    def __post_init__(self) -> None:
        for name, low, high in (
            ("c_iono_step_m", 0, 1.023),
            ("i_iono_s", 1, 511),
            ("c_iono_ramp_m_per_s", 0, 0.005115),
        ):
            if not low <= getattr(self, name) <= high:
                raise InputError(f"{name} must lie between {low} and {high}, to fit MT10")
