"""asv benchmarks of the kernels and the whole run: time and peak memory."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import sbaskit
from sbaskit import _core

from . import generated


class _Work:
    """A benchmark whose setup leaves one call in `work`."""

    work: Callable[[], object]

    def time_it(self, *_: object) -> None:
        self.work()

    def peakmem_it(self, *_: object) -> None:
        self.work()


class Reading(_Work):
    params = ("rinex2", "rinex3", "crx.gz")
    param_names = ("format",)

    def setup_cache(self) -> dict[str, str]:
        return generated.observation_files(Path())

    def setup(self, files: dict[str, str], name: str) -> None:
        self.work = partial(sbaskit.read_observations, files[name])


class PlanarFit(_Work):
    params = (["eigen", "avx2", "avx512", "neon"], [30, 1000])
    param_names = ("path", "points")

    def setup(self, path: str, points: int) -> None:
        if _core.VectorPath[path] not in _core.vector_paths():
            raise NotImplementedError  # asv's way to skip
        arguments = generated.fits(120_000 // points, points)
        self.work = partial(_core.fit_planes, *arguments, _core.VectorPath[path])


class Estimators(_Work):
    params = (
        "planar",
        "quadratic",
        "zeroth",
        "adaptive",
        "kriging",
        "dynamic",
        "mmse",
        "reference",
    )
    param_names = ("method",)

    def setup(self, method: str) -> None:
        self.work = generated.estimating(method, *generated.epochs_of_thirty(32, 64))


class Risk(_Work):
    params = ("storm_detector", "real_time", "real_time_exact")
    param_names = ("rule",)

    def setup(self, name: str) -> None:
        model = sbaskit.RiskModel(*generated.risk_covariances(30))
        rule = (
            sbaskit.RealTime(exact="exact" in name) if "real" in name else sbaskit.StormDetector()
        )
        self.work = lambda: (
            model.phmi(rule, np.arange(1, 201) / 20),
            model.least_inflation(rule, 1e-7),
        )


class ProtectionLevels(_Work):
    def setup(self) -> None:
        self.work = generated.service_map(48)[0]


class SignalFilters(_Work):
    def setup(self) -> None:
        self.work = generated.signal_stream(generated.signal_samples(300))[0]


class Streams(_Work):
    """An hour of 26 stations as RTCM: decoding one, and the live station over them all."""

    params = ("decode", "live")
    param_names = ("stage",)

    def setup_cache(self) -> str:
        sbaskit.simulate_network("msas", "rtcm", sbaskit.SimulationOptions(format="rtcm", hours=1))
        return str(Path("rtcm").resolve())

    def setup(self, folder: str, stage: str) -> None:
        def replay() -> None:
            with TemporaryDirectory() as output:
                sbaskit.live(folder, output, date="2024-03-20", threads=1)

        file = Path(folder, "KOBE.rtcm3")
        decode = partial(sbaskit.read_observations, file, date="2024-03-20")
        self.work = replay if stage == "live" else decode


class Network(_Work):
    """Two hours of 130 stations: the whole run, and its stages."""

    params = (
        "run",
        "orbits",
        "delays",
        "thinned_grid",
        "leave_one_out",
        "encode",
        "decode",
        "broadcast",
    )
    param_names = ("stage",)
    timeout = 600

    def setup_cache(self) -> str:
        options = sbaskit.SimulationOptions(format="hatanaka", hours=2)
        sbaskit.simulate_network("geonet", "rinex", options, stations=130)
        sbaskit.encode_messages(sbaskit.run("rinex", "out").grid, "out/log.ems", prn=137)
        return str(Path.cwd())

    def setup(self, folder: str, stage: str) -> None:
        rinex, out = Path(folder, "rinex"), Path(folder, "out")
        times = np.datetime64("2024-03-20") + np.arange(7200)[:, None] * np.timedelta64(1, "s")
        sats = [f"G{number:02d}" for number in range(1, 31)]
        table = out / "delays.parquet"
        self.work = {
            "run": lambda: sbaskit.run(rinex, out / "again", interval_s=30, threads=1),
            "orbits": lambda: sbaskit.read_orbits(rinex / "orbits.txt").position(sats, times),
            "delays": lambda: sbaskit.compute_delays(rinex, threads=1),
            "thinned_grid": lambda: sbaskit.estimate_grid(table, interval_s=30, threads=1),
            "leave_one_out": lambda: sbaskit.validate(table, leave_one_out=True, threads=1),
            "broadcast": lambda: sbaskit.broadcast(table, out / "sent.ems", threads=1),
            "encode": lambda: sbaskit.encode_messages(out / "grid.nc", out / "again.ems", prn=137),
            "decode": lambda: sbaskit.decode_messages(out / "log.ems"),
        }[stage]
