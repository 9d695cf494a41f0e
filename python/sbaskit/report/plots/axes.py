"""What the plots share."""

from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from sbaskit.base.errors import InputError


def axes_or_new(ax: Axes | None) -> Axes:
    if isinstance(ax, Axes):
        return ax
    if ax is not None:
        raise InputError(f"ax must be one pair of axes, not a {type(ax).__name__}")
    from matplotlib import pyplot  # so that a notebook shows it

    axes: Axes = pyplot.subplots(layout="constrained")[1]
    return axes


def titled(axes: Axes, title: str, simulated: bool) -> Axes:
    axes.set_title(
        f"{title} (simulated)" if simulated else title, fontsize="medium", parse_math=False
    )
    return axes


def time_axis(axes: Axes) -> None:
    axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=7))  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))  # type: ignore[no-untyped-call]
    axes.set_xlabel("GPS time")
    axes.margins(x=0)


def legend_row(axes: Axes, columns: int, marker_scale: float = 1) -> None:
    """Along the top, and tight enough for a phone."""
    axes.legend(
        loc="upper center",
        ncols=columns,
        frameon=False,
        markerscale=marker_scale,
        columnspacing=0.7,
        handletextpad=0.3,
        handlelength=1.2,
        borderaxespad=0.1,
    )
