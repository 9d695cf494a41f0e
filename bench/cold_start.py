"""How a live station's bounds narrow from a cold start, on the real networks.

Each station is held out in turn. Its own delays would share the errors of the young biases, so the
messages are also scored against those of a batch run, which has the whole day's.

    python -m bench.cold_start FOLDER... [--method M] [--systems G]
"""

import argparse
import logging
import tempfile
from pathlib import Path

import pandas as pd

import sbaskit

WITHIN = 1.2


def sigmas(validation: sbaskit.Validation) -> pd.Series:
    """The median bound of each half hour; a sample without one counts as unbounded."""
    rows = validation.residuals
    bounds = rows["sigma_m"].where(rows["status"] == "ok", float("inf"))
    return bounds.groupby(rows["time"].dt.floor("30min")).median()


def hold_out(folder: Path, table: pd.DataFrame, user: str, method: str, systems: str) -> dict:
    with tempfile.TemporaryDirectory() as scratch:
        out, options = Path(scratch), sbaskit.LiveOptions(systems=systems)
        own = sbaskit.live(folder, out / "live", method, users=user, options=options).status
        sbaskit.broadcast(table, out / "batch.ems", method, users=user)
        live, batch = (
            sbaskit.audit(table, log, users=user, interval_s=0)
            for log in (out / "live/broadcast.ems", out / "batch.ems")
        )
    ratio = (sigmas(live) / sigmas(batch)).dropna()
    # The first half hour from which the next two hours are typically within.
    near = (ratio[::-1].rolling(4).median()[::-1] <= WITHIN) & (ratio <= WITHIN)
    return {
        "held out": user,
        "samples": live.summary["samples"],
        "available": live.summary["availability"],
        "exceedances": live.summary["exceedances"],
        "largest": live.summary["max_normalized_residual"],
        "own exceedances": own["validation"]["exceedances"],
        "own largest": own["validation"]["max_normalized_residual"],
        "hours to 20 %": (near.idxmax() - ratio.index[0]) / pd.Timedelta("1h")
        if near.any()
        else None,
        "last 6 h": ratio[-12:].median(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--method", default="planar")
    parser.add_argument("--systems", default="G")
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    for folder in given.folders:
        table = sbaskit.compute_delays(folder, sbaskit.DelayOptions(systems=given.systems)).table
        rows = [
            hold_out(folder, table, user, given.method, given.systems)
            for user in table["station"].cat.categories
        ]
        print(
            f"{folder.name}, {given.method}\n{pd.DataFrame(rows).round(2).to_string(index=False)}"
        )


if __name__ == "__main__":
    main()
