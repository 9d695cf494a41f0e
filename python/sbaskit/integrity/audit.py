"""Scoring a grid that is already made, such as a real broadcast, against measured delays."""

from collections.abc import Iterable

from sbaskit.base.running import Log
from sbaskit.base.timing import usual_interval_s
from sbaskit.formats import results
from sbaskit.formats.delay_table import load_calibrated
from sbaskit.formats.holders import DelaysLike
from sbaskit.grid import selection
from sbaskit.integrity.positions import warn_if_not_held_out
from sbaskit.integrity.tally import Tally
from sbaskit.integrity.validation import Validation, samples_of, summarize
from sbaskit.user.broadcast import Broadcast, Grid, load_grid
from sbaskit.user.options import Degradation


def audit(
    delays: DelaysLike,
    grid: Grid,
    *,
    users: str | Iterable[str] = (),
    prn: int | None = None,
    interval_s: float = 300.0,
    degradation: Degradation | None = None,
) -> Validation:
    """Score a finished grid or a broadcast, with the correction and bound that its user has.

    Parameters
    ----------
    delays : DataFrame, path or a result with one
        The calibrated delay table.
    grid : xarray.Dataset, path or a result with one
        A grid, or a log of messages.
    users : str or list of str
        The stations whose measurements are the samples. By default they are all.
    prn : int, optional
        The satellite to listen to, if a log has several.
    interval_s : float
        The seconds between the epochs that are used, or 0 for every epoch.
    degradation : Degradation, optional
        How a GIVE grows with its age, if no MT10 says so.

    Returns
    -------
    Validation
        As from `validate`. The `status` of a sample is the reason why it has no correction.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> grid = sbaskit.estimate_grid(delays, users="U*")
    >>> sbaskit.audit(delays, grid, users="U*").summary["exceedances"]
    0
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
