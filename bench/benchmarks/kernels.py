"""asv benchmarks of the kernels."""

from pathlib import Path

import sbaskit
from sbaskit import _core

from . import generated


class Reading:
    params = ("rinex2", "rinex3", "crx.gz")
    param_names = ("format",)

    def setup_cache(self) -> dict[str, str]:
        return generated.observation_files(Path())

    def time_station_day(self, files: dict[str, str], name: str) -> None:
        sbaskit.read_observations(files[name])

    def peakmem_station_day(self, files: dict[str, str], name: str) -> None:
        sbaskit.read_observations(files[name])


class PlanarFit:
    params = (["eigen", "avx2", "avx512"], [30, 1000])
    param_names = ("path", "points")

    def setup(self, path: str, points: int) -> None:
        self.path = _core.VectorPath[path]
        if self.path not in _core.vector_paths():
            raise NotImplementedError  # asv's way to skip
        self.arguments = generated.fits(120_000 // points, points)

    def time_fits(self, path: str, points: int) -> None:
        _core.fit_planes(*self.arguments, self.path)


class Estimators:
    params = ("planar", "quadratic", "zeroth", "adaptive", "kriging", "mmse", "reference")
    param_names = ("method",)

    def setup(self, method: str) -> None:
        self.work = generated.estimating(method, *generated.epochs_of_thirty(32, 64))

    def time_thirty_points(self, method: str) -> None:
        self.work()


class Risk:
    params = ("storm_detector", "real_time", "real_time_exact")
    param_names = ("rule",)

    def setup(self, rule: str) -> None:
        self.model = sbaskit.RiskModel(*generated.risk_covariances(30))
        self.rule = (
            sbaskit.StormDetector()
            if rule == "storm_detector"
            else sbaskit.RealTime(exact="exact" in rule)
        )

    def time_curve(self, rule: str) -> None:
        self.model.phmi(self.rule, [i / 20 for i in range(1, 201)])

    def time_least_inflation(self, rule: str) -> None:
        self.model.least_inflation(self.rule, 1e-7)


class ProtectionLevels:
    def setup(self) -> None:
        self.work = generated.service_map(48)[0]

    def time_europe(self) -> None:
        self.work()


class SignalFilters:
    def setup(self) -> None:
        self.work = generated.signal_stream(generated.signal_samples(300))[0]

    def time_five_minutes(self) -> None:
        self.work()
