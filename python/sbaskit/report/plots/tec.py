"""A station's TEC against time."""

import numpy as np
from matplotlib.axes import Axes

from sbaskit.base.errors import InputError, choice, listing
from sbaskit.base.running import Log
from sbaskit.base.timing import usual_interval_s
from sbaskit.formats import results
from sbaskit.formats.delay_table import load_delays, tidy_categories
from sbaskit.formats.holders import DelaysLike
from sbaskit.report.plots.axes import axes_or_new, time_axis, titled
from sbaskit.store.tec import with_tec

_LABELS = {
    "vertical_tec_tecu": "Vertical TEC (TECU)",
    "slant_tec_tecu": "Slant TEC (TECU)",
    "vertical_delay_m": "Vertical delay at L1 (m)",
    "slant_delay_m": "Slant delay at L1 (m)",
    "roti_tecu_per_min": "ROTI (TECU/min)",
    "aatr_tecu_per_min": "AATR (TECU/min)",
}


def plot_tec(
    delays: DelaysLike,
    station: str | None = None,
    *,
    value: str = "vertical_tec_tecu",
    ax: Axes | None = None,
) -> Axes:
    """Draw a station's TEC against time, with a line for each satellite.

    Parameters
    ----------
    delays : DataFrame, path or a result with one
        The calibrated delay table.
    station : str, optional
        Its name, unless the table has only one.
    value : str
        `slant_delay_m`, or a column of `compute_tec`. 'roti' and 'aatr' will do for those two.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> sbaskit.plot_tec(delays, "U001").get_ylabel()
    'Vertical TEC (TECU)'
    """
    value = next((name for name in _LABELS if name.startswith(f"{value}_tecu")), value)
    log, value = Log(), choice("value", value, _LABELS)
    table = load_delays(delays, log)
    names = list(table["station"].cat.categories)
    if station is None and len(names) > 1:
        raise InputError(f"name the station to plot, one of {listing(names, 12)}")
    name = choice("station", station or names[0], names)
    rows = tidy_categories(table[table["station"] == name])
    if value not in rows:
        rows = with_tec(rows, log if value.startswith("roti") else Log(quiet=True))
    axes, gap_s = axes_or_new(ax), 2.5 * usual_interval_s(rows["time"].to_numpy())
    # AATR is the station's own, and so the same for all its satellites.
    lines = (
        [(name, rows.drop_duplicates("time"))]
        if value.startswith("aatr")
        else list(rows.groupby("sat", observed=True))
    )
    for label, own in lines:
        time, values = own["time"].to_numpy(), own[value].to_numpy(float)
        gaps = 1 + np.flatnonzero(np.diff(time) / np.timedelta64(1, "s") > gap_s)
        time, values = np.insert(time, gaps, time[gaps]), np.insert(values, gaps, np.nan)
        marker = "." if len(own) == len(gaps) + 1 else None
        (line,) = axes.plot(time, values, linewidth=1, marker=marker, label=label)
        # The colours repeat, and thirty satellites are too many for a legend.
        if len(lines) > 1 and np.isfinite(values).any():
            at = np.nanargmax(values)
            place, colour = (time[at], values[at]), line.get_color()
            axes.annotate(str(label), place, color=colour, size="x-small", ha="center", va="bottom")
    time_axis(axes)
    axes.set_ylabel(_LABELS[value])
    return titled(axes, f"{name}, {rows['time'].iloc[0]:%Y-%m-%d}", results.is_simulated(table))
