"""Ratios to the peers, side by side on one thread: python -m bench.compare [NAME...]

The name network.methods, which takes long, times every method on a GEONET day.
"""

import importlib
import os
import sys
from pathlib import Path

COMPARISONS = (
    "reading",
    "fitting",
    "estimators",
    "risk",
    "service",
    "signals",
    "rtcm",
    "streaming",
    "network",
    "network.stages",
    "network.sampling",
)


def main() -> None:
    # Before any of the libraries load.
    for name in (
        "OPENBLAS_NUM_THREADS",
        "OMP_NUM_THREADS",
        "POLARS_MAX_THREADS",
        "RAYON_NUM_THREADS",
    ):
        os.environ[name] = "1"
    data = Path(os.environ.get("SBASKIT_DATA", Path(__file__).parents[2] / "shared" / "data"))
    for name in sys.argv[1:] or COMPARISONS:
        try:
            module, _, function = name.partition(".")
            getattr(importlib.import_module(f"bench.{module}"), function or "main")(data)
        except (FileNotFoundError, ValueError) as error:
            if data.is_dir():
                raise
            print(f"{name}: skipped, as SBASKIT_DATA does not name the real data ({error})")


if __name__ == "__main__":
    main()
