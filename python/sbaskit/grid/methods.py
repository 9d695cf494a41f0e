"""The grid estimators. Each is an options class and a line in `METHODS`."""

import os
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from typing import Any, ClassVar

from sbaskit import _core
from sbaskit.base.errors import InputError, choice
from sbaskit.base.options import described, option, to_core
from sbaskit.base.running import Log

_NOMINAL = _core.NominalBiasSigmas()
_SIGMA_SAT = "Slant error of a satellite's bias."
_SIGMA_STATION = "Slant error of a receiver's bias."
_MIN_POINTS = "With fewer points, the place is not monitored."
_MAX_POINTS = "More points are thinned evenly; 0 for no limit."
_MIN_RADIUS = "A fit takes every pierce point this near."
_DETECTOR = "Whether a large chi-square trips the fit."
_SIGMA_DECORR = "Scatter of the quiet ionosphere about the model."
_DEWEIGHT = "Weights fall as exp(-distance / this); 0 for not at all."
_REAL_TIME = "Take R_irreg from each fit's own chi-square."
_FLOOR = "The least GIVE."
_CALIBRATIONS = {"threats": "threats", "table": "bounding"}
_CYCLE = "The update cycle that the bound covers."


@dataclass(frozen=True, kw_only=True)
class Method:
    name: ClassVar[str]
    _core_options: ClassVar[type[Any]]
    _widens_for_biases: ClassVar[bool] = True

    def __post_init__(self) -> None:
        try:
            self._estimator()
        except ValueError as error:
            raise InputError(str(error)) from None

    def _to_core(self) -> Any:
        return to_core(self, self._core_options())

    def _estimator(self) -> _core.Estimator:
        estimator: _core.Estimator = self._to_core().estimator()
        return estimator

    def _record(self) -> dict[str, Any]:
        return {"method": self.name, **asdict(self)}

    @property
    def _nominal_sigmas(self) -> _core.NominalBiasSigmas:
        return self._estimator().nominal_bias_sigmas

    @property
    def _storm_detectors(self) -> dict[str, dict[str, float]]:
        """The settings that its threat model was made for."""
        return {}

    def _advise(self, coverage: _core.Coverage, attrs: dict[Any, Any], log: Log) -> None:
        """Warn where the method's bounds are not to be trusted. `attrs` are the table's."""
        made_for = attrs.get("sbaskit", {}).get("options", {})
        for owner in ("sat_m", "station_m"):
            own, then = getattr(self._nominal_sigmas, owner), made_for.get(f"sigma_{owner}", 0)
            if own < min(then, getattr(coverage.largest_bias_sigmas, owner)):
                log.warn(
                    f"the delays were widened only for biases worse than sigma_{owner} {then:g}, "
                    f"so bounds with {own:g} may be too small; make the table with this method"
                )
        doubtful = coverage.largest_bias_sigmas.station_m > 2 * self._nominal_sigmas.station_m
        if doubtful and not self._widens_for_biases:
            log.warn(f"{self.name} does not widen its bounds for the table's doubtful biases")


@dataclass(frozen=True, kw_only=True)
class Variant(Method):
    """A method with C++ options that only the studies set."""

    base: Method
    changes: dict[str, Any]

    def _to_core(self) -> Any:
        core = self.base._to_core()
        for name, value in self.changes.items():
            setattr(core, name, value)
        return core

    def _record(self) -> dict[str, Any]:
        return self.base._record()

    def _advise(self, coverage: _core.Coverage, attrs: dict[Any, Any], log: Log) -> None:
        if "rules" not in self.changes:
            self.base._advise(coverage, attrs, log)


@dataclass(frozen=True, kw_only=True)
class _LocalFit(Method):
    min_radius_km: float = option(800.0, _MIN_RADIUS)
    max_radius_km: float = option(2100.0, "A fit reaches this far to find its target number.")
    target_points: int = option(30, "The number of points that a fit tries to have.")
    min_points: int = option(10, _MIN_POINTS)
    max_points: int = option(300, _MAX_POINTS)
    sigma_sat_m: float = option(_NOMINAL.sat_m, _SIGMA_SAT)
    sigma_station_m: float = option(_NOMINAL.station_m, _SIGMA_STATION)
    detector: bool = option(True, _DETECTOR)
    p_fa: float = option(1e-3, "The detector's probability of false alarm.")
    trip_threshold: float = option(1.0, "The detector trips at this multiple of its quantile.")
    r_noise: float = option(1.0, "Multiplies chi-square, for noise that masks an irregularity.")
    do_not_use: bool = option(False, "Answer a trip with 'do not use', not with GIVEI 14.")
    give_floor_m: float = option(0.0, _FLOOR)
    threats: str | os.PathLike[str] | None = option(None, "A threats.json to add to the bounds.")

    @cached_property
    def _files(self) -> dict[str, dict[str, Any]]:
        """The calibration files, read once so that the record shows what was used."""
        paths = {name: path for name in _CALIBRATIONS if (path := getattr(self, name, None))}
        if not paths:
            return {}
        from sbaskit.formats.calibration_files import read_calibration

        return {name: read_calibration(path, _CALIBRATIONS[name]) for name, path in paths.items()}

    def _to_core(self) -> Any:
        core = to_core(self, self._core_options(), threats=None, table=None)
        if self._files:
            from sbaskit.formats.calibration_files import bounding_rules, threat_model

            if "threats" in self._files:
                core.threats = threat_model(self._files["threats"])
            if "table" in self._files:
                core.rules = bounding_rules(self._files["table"]["rules"])
        return core

    def _record(self) -> dict[str, Any]:
        return super()._record() | self._files

    @property
    def _storm_detectors(self) -> dict[str, dict[str, float]]:
        from sbaskit.formats.calibration_files import storm_detectors

        return storm_detectors(self._files.get("threats", {}))

    def _advise(self, coverage: _core.Coverage, attrs: dict[Any, Any], log: Log) -> None:
        super()._advise(coverage, attrs, log)
        own = {"method": self.name} | {
            item.name: getattr(self, item.name)
            for item in fields(self)
            if item.name not in _CALIBRATIONS
        }
        for name, content in self._files.items():
            then = content.get("options", {})
            if changed := [key for key, value in own.items() if then.get(key, value) != value]:
                log.warn(f"{getattr(self, name)}: calibrated with another {changed[0]}; redo it")
            if content.get("simulated") and not attrs.get("sbaskit", {}).get("simulated"):
                log.warn(f"{getattr(self, name)}: calibrated on simulated data")


@dataclass(frozen=True, kw_only=True)
class InflatedFit(_LocalFit):
    p_md: float = option(1e-3, "The probability of missed detection, which sets R_irreg.")
    real_time: bool = option(False, _REAL_TIME)
    phmi_target: float | None = option(
        None, "Give each fit the least R_irreg that meets this PHMI."
    )


@dataclass(frozen=True, kw_only=True)
class _Polynomial(InflatedFit):
    sigma_decorr_m: float = option(0.35, _SIGMA_DECORR)
    deweight_km: float = option(0.0, _DEWEIGHT)


@described
class Planar(_Polynomial):
    """The planar fit and chi-square detector of Walter et al. (2000).

    With G the rows (1, east, north) and W the inverse covariance of the points, the bound is σ² =
    R²_irreg (gᵀ(GᵀWG)⁻¹g + σ²_decorr), for the worst corner g of the cell.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> method = sbaskit.Planar(sigma_decorr_m=0.5)
    >>> sbaskit.validate(delays, method, users="U*").summary["verdict"]
    'held'
    """

    name = "planar"
    _core_options = _core.PlanarOptions


@described
class Zeroth(_Polynomial):
    """A weighted mean, with the detector and bound of `Planar`.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> grid = sbaskit.estimate_grid(delays, sbaskit.Zeroth(min_radius_km=400))
    >>> grid.sizes["time"]
    12
    """

    name = "zeroth"
    _core_options = _core.ZerothOptions


@described
class Quadratic(_Polynomial):
    """A quadratic surface, with the detector and bound of `Planar`.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> method = sbaskit.Quadratic(deweight_km=500)
    >>> sbaskit.validate(delays, method, users="U*").summary["exceedances"]
    0
    """

    name = "quadratic"
    _core_options = _core.QuadraticOptions


@described
@dataclass(frozen=True, kw_only=True)
class Adaptive(_LocalFit):
    """The geometry monitor of Sakai et al. (2005).

    The geometry of the nearest points chooses a quadratic, planar or zeroth-order model, and the
    paper's Table 1 gives the bound. That table was fitted to storms over Japan; elsewhere, give a
    `table` from `calibrate_adaptive`.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> grid = sbaskit.estimate_grid(delays, sbaskit.Adaptive(), users="U*")
    >>> int(grid["model"].max())  # the highest order that was chosen
    2
    """

    name = "adaptive"
    _core_options = _core.AdaptiveOptions
    _widens_for_biases = False

    min_radius_km: float = option(0.0, _MIN_RADIUS)
    detector: bool = option(False, _DETECTOR)
    sigma_decorr_m: float = option(0.35, _SIGMA_DECORR)
    deweight_km: float = option(500.0, _DEWEIGHT)
    table: str | os.PathLike[str] | None = option(None, "A bounding.json in place of the paper's.")

    def _advise(self, coverage: _core.Coverage, attrs: dict[Any, Any], log: Log) -> None:
        super()._advise(coverage, attrs, log)
        squares = coverage.squares
        far = sum(rows for lat, lon, rows in squares if not (10 < lat < 60 and 105 < lon < 165))
        if not self.table and far > 0.05 * sum(rows for _, _, rows in squares):
            log.warn("adaptive: the published table was fitted over Japan, and holds nowhere else")


@described
@dataclass(frozen=True, kw_only=True)
class Kriging(InflatedFit):
    """A planar trend plus a random field with an exponential covariance.

    The bound is σ² = R²_irreg σ²_process + σ²_measurement, at the worst place in the cell.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> grid = sbaskit.estimate_grid(delays, sbaskit.Kriging(real_time=True, give_floor_m=3))
    >>> int(grid["givei"].min())  # the indicator of a GIVE of 3 m
    9
    """

    name = "kriging"
    _core_options = _core.KrigingOptions

    sigma_nominal_m: float = option(0.3, "The part of the field that no two places share.")
    sigma_total_m: float = option(1.0, "The sigma of the whole field.")
    decorrelation_km: float = option(8000.0, "The distance over which the covariance falls by e.")


_DYNAMIC = _core.DynamicOptions()


@described
@dataclass(frozen=True, kw_only=True)
class Dynamic(InflatedFit):
    """Kriging whose covariance follows the ionosphere's activity, in place and time.

    The bound is σ² = σ²_measurement + u² σ²_field + σ²_unseen. The field's scale u comes from how
    well nearby pierce points have predicted each other in the last half hour, from how fast their
    delays change, and from the level and the magnetic latitude. σ_unseen grows with the distance to
    the nearest pierce point.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> sbaskit.validate(delays, sbaskit.Dynamic(), users="U*").summary["verdict"]
    'held'
    """

    name = "dynamic"
    _core_options = _core.DynamicOptions

    detector: bool = option(False, _DETECTOR)
    real_time: bool = option(True, _REAL_TIME)
    give_floor_m: float = option(_DYNAMIC.give_floor_m, _FLOOR)
    fading_s: float = option(_DYNAMIC.fading_s, "Activity counts less by e after this long.")
    gap_km: float = option(_DYNAMIC.gap_km, "The radius of the smallest irregularity covered.")
    low_latitude_deg: float = option(
        _DYNAMIC.low_latitude_deg, "Irregularities come unannounced up to this magnetic latitude."
    )
    sigma_unseen_m: float = option(_DYNAMIC.sigma_unseen_m, "The sigma of such an irregularity.")
    crest_share: float = option(
        _DYNAMIC.crest_share, "Under the crests, the share of the delay that differs over 1,000 km."
    )


@dataclass(frozen=True, kw_only=True)
class _Lejeune(Method):
    _widens_for_biases = False
    cycle_s: float = option(300.0, _CYCLE)

    def _advise(self, coverage: _core.Coverage, attrs: dict[Any, Any], log: Log) -> None:
        super()._advise(coverage, attrs, log)
        log.warn(
            f"{self.name}: this published algorithm aims at 99.9 % and has no detector; "
            f"real errors pass {_core.BOUND_SIGMAS} times its sigma"
        )


@described
@dataclass(frozen=True, kw_only=True)
class Mmse(_Lejeune):
    """The minimum mean square error grid of Lejeune and El-Arini (1999).

    It aims at 99.9 % and has no detector, so real errors pass its bound. Using it gives a warning.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> grid = sbaskit.estimate_grid(delays, sbaskit.Mmse(max_points=100), interval_s=1800)
    >>> grid.sizes["time"]
    2
    """

    name = "mmse"
    _core_options = _core.MmseOptions

    decorrelation_km: float = option(2222.4, "The distance over which the covariance falls by e.")
    give_decorrelation_km: float = option(1666.8, "The GIVE grows by e this far from any point.")
    measurement_noise: bool = option(True, "Add the measurement variances, as the paper does not.")
    sigma_sat_m: float = option(_NOMINAL.sat_m, _SIGMA_SAT)
    sigma_station_m: float = option(_NOMINAL.station_m, _SIGMA_STATION)
    subgrid_radius_km: float = option(2500.0, "A wider network is split into overlapping parts.")
    min_points: int = option(10, _MIN_POINTS)
    max_points: int = option(200, _MAX_POINTS)


@described
@dataclass(frozen=True, kw_only=True)
class Reference(_Lejeune):
    """The Reference GIVE Algorithm of Lejeune and El-Arini (1999), on another method's delays.

    It aims at 99.9 % and has no detector, so real errors pass its bound. Using it gives a warning.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> grid = sbaskit.estimate_grid(delays, sbaskit.Reference(min_cells=1), interval_s=1800)
    >>> grid.sizes["time"]
    2
    """

    name = "reference"
    _core_options = _core.ReferenceOptions

    min_cells: int = option(3, "How many of a grid point's four cells must hold a pierce point.")
    delays_from: str = option("planar", "The method that gives the grid delays.")

    def _estimator(self) -> _core.Estimator:
        if self.delays_from.strip().lower() == self.name:
            raise InputError("delays_from must be another method")
        core = to_core(self, _core.ReferenceOptions(), delays_from=None)
        return core.estimator(as_method(self.delays_from)._estimator())


METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (Planar, Quadratic, Zeroth, Adaptive, Kriging, Dynamic, Mmse, Reference)
}


def method_class(name: str) -> type[Method]:
    return METHODS[choice("method", name, METHODS)]


def as_method(method: str | Method) -> Method:
    return method if isinstance(method, Method) else method_class(method)()
