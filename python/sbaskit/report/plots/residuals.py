"""Residuals against their bounds."""

from typing import Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from numpy.typing import NDArray

from sbaskit._core import BOUND_SIGMAS
from sbaskit.base.errors import InputError, choice
from sbaskit.integrity.validation import Validation
from sbaskit.report.maps import COLOURS, plain_decades
from sbaskit.report.plots.axes import axes_or_new, titled

Floats = NDArray[np.float64]


class _HoldsValidation(Protocol):
    @property
    def validation(self) -> Validation: ...


def density(axes: Axes, x: Floats, y: Floats, right: float, top: float, label: str) -> None:
    """What lies beyond the axes is drawn at their edge."""
    across, up = np.linspace(0, right, 81), np.linspace(0, top, 81)
    counts = np.histogram2d(y.clip(max=top), x.clip(max=right), [up, across])[0]
    norm = LogNorm(1, max(counts.max(), 10))
    mesh = axes.pcolormesh(across, up, np.ma.masked_equal(counts, 0), norm=norm, zorder=2)
    axes.set(xlim=(0, right), ylim=(0, top))
    bar = axes.figure.colorbar(mesh, ax=axes, label=label, shrink=0.75, fraction=0.06, pad=0.03)
    plain_decades(bar.ax.yaxis)


def _against_bounds(axes: Axes, residual_m: Floats, sigma_m: Floats) -> None:
    size, bound = np.abs(residual_m), BOUND_SIGMAS * sigma_m
    # The 45 m of a tripped point would squeeze all the others into a corner.
    top = 1.15 * float(max(min(np.quantile(bound, 0.995), 4 * np.median(bound)), size.max()))
    density(axes, size, bound, max(1.15 * size.max(), top / 3), top, "Samples")
    axes.fill_between([0, top], [0, top], color=COLOURS[5], alpha=0.15, linewidth=0)
    beyond = size > bound
    axes.plot(size[beyond], bound[beyond], "x", color=COLOURS[5], markersize=4)
    note = f"beyond the bound: {beyond.sum():,}"
    axes.text(0.97, 0.04, note, ha="right", transform=axes.transAxes)
    axes.set(xlabel="Size of the vertical residual (m)", ylabel=f"Bound, {BOUND_SIGMAS}σ (m)")


def _histogram(axes: Axes, ratio: Floats) -> None:
    reach = max(6.5, 1.05 * np.abs(ratio).max())
    edges = np.linspace(-reach, reach, 105)
    axes.stairs(*np.histogram(ratio, edges), fill=True, color=COLOURS[0])
    axes.set_yscale("log")
    plain_decades(axes.yaxis)
    gauss = len(ratio) * (edges[1] - edges[0]) * np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi)
    axes.plot(edges, gauss, color="black", linewidth=1, label="a Gaussian of that σ")
    axes.axvline(-BOUND_SIGMAS, color=COLOURS[5], linestyle="--")
    axes.axvline(BOUND_SIGMAS, color=COLOURS[5], linestyle="--", label=f"±{BOUND_SIGMAS}σ")
    axes.set(xlabel="Residual over its σ", ylabel="Samples", ylim=(0.5, 20 * len(ratio)))
    axes.legend(loc="upper center", ncols=2, framealpha=1, columnspacing=1, handlelength=1.2)


def plot_residuals(
    validation: Validation | _HoldsValidation, *, kind: str = "bounds", ax: Axes | None = None
) -> Axes:
    """Draw residuals against their bounds.

    Parameters
    ----------
    validation : Validation or a result with one
        The result of `validate`, `audit`, `broadcast` or `run`.
    kind : {'bounds', 'histogram'}
        Each residual against 5.33σ, in metres; or the histogram of residual over σ.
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
    >>> sbaskit.plot_residuals(sbaskit.validate(delays, users="U*")).get_ylabel()
    'Bound, 5.33σ (m)'
    """
    kind = choice("kind", kind, ("bounds", "histogram"))
    found = getattr(validation, "validation", validation)
    if not isinstance(found, Validation):
        raise InputError(f"a {type(validation).__name__} has no residuals; they come from validate")
    rows = found.residuals[found.residuals["status"] == "ok"]
    if rows.empty:
        raise InputError("no sample was available, so there is no residual to plot")
    axes, options = axes_or_new(ax), found.summary["options"]
    residual_m, sigma_m = rows["residual_m"].to_numpy(), rows["sigma_m"].to_numpy()
    if kind == "bounds":
        _against_bounds(axes, residual_m, sigma_m)
    else:
        _histogram(axes, residual_m / sigma_m)
    title = "As a receiver gets it" if {"in_sample", "grid"} & set(options) else "The fit alone"
    return titled(axes, title, found.summary["simulated"])
