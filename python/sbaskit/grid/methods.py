"""The grid estimators. Each is an options class and a line in `METHODS`."""

from dataclasses import asdict, dataclass
from typing import Any, ClassVar

from sbaskit import _core
from sbaskit.errors import InputError, suggestion
from sbaskit.options import option, to_core


@dataclass(frozen=True, kw_only=True)
class Method:
    name: ClassVar[str]
    _core_options: ClassVar[type[Any]]

    def __post_init__(self) -> None:
        self._estimator()

    def _estimator(self) -> _core.Estimator:
        try:
            estimator: _core.Estimator = to_core(self, self._core_options()).estimator()
        except ValueError as error:
            raise InputError(str(error)) from None
        return estimator

    def _record(self) -> dict[str, Any]:
        return {"method": self.name, **asdict(self)}


@dataclass(frozen=True, kw_only=True)
class _LocalFit(Method):
    min_radius_km: float = option(800.0, "A fit takes every pierce point this near.")
    max_radius_km: float = option(2100.0, "It reaches this far to find the target number.")
    target_points: int = option(30, "The number of points that a fit tries to have.")
    min_points: int = option(10, "With fewer, the place is not monitored.")
    sigma_sat_m: float = option(0.2, "Slant error of a satellite's bias.")
    sigma_station_m: float = option(0.3, "Slant error of a receiver's bias.")
    p_fa: float = option(1e-3, "The detector's probability of false alarm.")
    p_md: float = option(1e-3, "Its probability of missed detection.")
    do_not_use: bool = option(False, "Answer a trip with 'do not use', not with GIVEI 14.")


@dataclass(frozen=True, kw_only=True)
class Planar(_LocalFit):
    """The planar fit and chi-square detector of Walter et al. (2000).

    With G the rows (1, east, north) and W the inverse covariance of the points, the bound is
    σ² = R²_irreg (gᵀ(GᵀWG)⁻¹g + σ²_decorr), for the worst corner g of the cell.

    >>> Planar(sigma_decorr_m=0.5).target_points
    30
    """

    name = "planar"
    _core_options = _core.PlanarOptions

    sigma_decorr_m: float = option(0.35, "Scatter of the quiet ionosphere about the model.")


METHODS: dict[str, type[Method]] = {method.name: method for method in (Planar,)}


def method_class(name: str) -> type[Method]:
    if name not in METHODS:
        raise InputError(f"unknown method {name!r}; {suggestion(name, METHODS)}")
    return METHODS[name]


def as_method(method: str | Method) -> Method:
    return method if isinstance(method, Method) else method_class(method)()
