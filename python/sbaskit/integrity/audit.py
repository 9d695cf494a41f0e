"""Scoring a grid that is already made, such as a real broadcast, against measured delays."""

from collections.abc import Iterable

import pandas as pd

from sbaskit.base.running import Log
from sbaskit.base.timing import usual_interval_s
from sbaskit.files.compression import PathLike
from sbaskit.formats import results
from sbaskit.formats.delay_table import load_calibrated
from sbaskit.grid import selection
from sbaskit.integrity.positions import warn_if_not_held_out
from sbaskit.integrity.tally import Tally
from sbaskit.integrity.validation import Validation, samples_of, summarize
from sbaskit.user.broadcast import Broadcast, Grid, load_grid
from sbaskit.user.options import Degradation


def audit(
    delays: pd.DataFrame | PathLike,
    grid: Grid,
    *,
    users: str | Iterable[str] = (),
    prn: int | None = None,
    interval_s: float = 300.0,
    degradation: Degradation | None = None,
) -> Validation:
    """As `validate`, for the correction and bound that a user of `grid` has at each pierce point.

    `grid` may be a log of messages. The samples are those of `users`, or of every station. The
    `status` of a sample is the reason why it has no correction.
    """
    log = Log()
    table = load_calibrated(delays, log)
    stations = selection.find_stations(table, users, may_be_all=True)
    samples = selection.on_the_clock(
        table[table["station"].isin(stations)] if stations else table, interval_s, log
    )
    given = load_grid(grid, log, prn, interval_s or usual_interval_s(samples["time"].to_numpy()))
    broadcast = Broadcast.of(given, degradation, log)
    warn_if_not_held_out(broadcast, stations or table["station"].cat.categories, log)
    residuals = samples_of(samples)
    residuals = residuals.join(
        broadcast.correct(residuals, log).rename(columns={"reason": "status"})
    )
    residuals["residual_m"] = residuals["measured_m"] - residuals["delay_m"]
    options = {
        **broadcast.record,
        "users": stations,
        "leave_one_out": False,
        "interval_s": interval_s,
    }
    return summarize(
        Tally.of(residuals), residuals, options, results.is_simulated(table) or broadcast.simulated
    )
