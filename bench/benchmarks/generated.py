"""Seeded, simulated inputs for the benchmarks."""

import gzip
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import sbaskit


def fits(count: int, points: int) -> tuple[NDArray[Any], ...]:
    """The arguments of the bare planar fit, with ten satellites and as many stations as needed."""
    random = np.random.default_rng(1)
    shape = (count, points)
    east, north = random.uniform(-0.8, 0.8, (2, *shape))
    obliquity = random.uniform(1, 2.8, shape)
    vertical = 3 + east - north + random.normal(0, 0.3, shape)
    variance = 0.35**2 + (random.uniform(0.05, 0.4, shape) / obliquity) ** 2
    tracks = np.sort(random.random((count, 2 * points)).argsort()[:, :points]).astype(np.int32)
    return (
        east,
        north,
        vertical,
        variance,
        0.2 / obliquity,
        0.3 / obliquity,
        tracks % 10,
        tracks // 10,
    )


def _as_rinex2(read: sbaskit.Observations) -> bytes:
    lines = [
        f"{'     2.11           OBSERVATION DATA    G':60}RINEX VERSION / TYPE",
        f"{'     4    C1    L1    P2    L2':60}# / TYPES OF OBSERV",
        f"{'':60}END OF HEADER",
    ]
    for time, epoch in read.to_frame().groupby("time"):
        names = "".join(epoch["sat"])
        lines.append(f" {time:%y %m %d %H %M}{time.second:11.7f}  0{len(epoch):3d}{names[:36]}")
        lines += [" " * 32 + names[36:]] if names[36:] else []
        lines += [
            "".join(f"{value:14.3f}  " for value in row) for row in epoch.iloc[:, 2:].to_numpy()
        ]
    return "\n".join([*lines, ""]).encode()


def observation_files(folder: Path) -> dict[str, str]:
    """One station's day in each format."""
    from sbaskit.simulate import demo, rinex

    _, made = next(demo.measurements(folder))
    files = {name: folder / f"station.{name}" for name in ("rinex2", "rinex3", "crx.gz")}
    files["rinex3"].write_bytes(rinex.observation_text("SIMU", made, 30, compact=False))
    files["crx.gz"].write_bytes(
        gzip.compress(rinex.observation_text("SIMU", made, 30, compact=True))
    )
    files["rinex2"].write_bytes(_as_rinex2(sbaskit.read_observations(files["rinex3"])))
    return {name: str(path.resolve()) for name, path in files.items()}
