"""Several methods on the same samples."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from sbaskit.base.errors import InputError
from sbaskit.base.running import Progress
from sbaskit.base.study import Study
from sbaskit.grid.methods import Method, as_method
from sbaskit.integrity.study import Campaign, Tables
from sbaskit.integrity.tally import score


def method_labels(methods: str | Method | Iterable[str | Method]) -> dict[str, Method]:
    """By name, with a number where one occurs twice."""
    listed = methods.split(",") if isinstance(methods, str) else methods
    chosen = [listed] if isinstance(listed, Method) else [as_method(method) for method in listed]
    if not chosen:
        raise InputError("there is no method to compare")
    names = [method.name for method in chosen]
    return {
        f"{method.name} {i + 1}" if names.count(method.name) > 1 else method.name: method
        for i, method in enumerate(chosen)
    }


def compare(
    delays: Tables,
    methods: Iterable[str | Method] = ("planar", "adaptive", "kriging"),
    *,
    users: str | Iterable[str] = (),
    interval_s: float = 300.0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Study:
    """Score several methods on the same samples, as in Table 2 of Sakai et al. (2005).

    Parameters
    ----------
    delays : delay table or list of them
        Calibrated delays, as tables, files or results. Each counts as a day.
    methods : list of str or Method
        The estimators, by name or as options such as `Planar`.
    users : str or list of str
        The stations that give the samples. By default each measurement is left out in turn.
    interval_s : float
        The seconds between the epochs that are used, or 0 for every epoch.
    threads : int, optional
        How many to use. The default is every core.
    progress : callable, optional
        Called with a stage's name, its steps done and its steps in all.

    Returns
    -------
    Study
        Each method's availability, residuals and bounds in metres: on all samples, and on those
        that all the methods make available.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> study = sbaskit.compare(delays, ["planar", "kriging"], users="U*")
    >>> list(study.tables)
    ['compare']
    """
    labelled = method_labels(methods)
    labels, chosen = list(labelled), list(labelled.values())
    campaign = Campaign(delays, users, interval_s, threads, progress)
    found = campaign.residuals(chosen)
    common = np.all([residuals["status"] == "ok" for residuals in found], axis=0)
    rows = [
        {
            "method": label,
            "set": name,
            **score(residuals.assign(status=residuals["status"].where(within))),
        }
        for name, within in (("all", np.ones_like(common)), ("common", common))
        for label, residuals in zip(labels, found, strict=True)
    ]
    return campaign.result(
        "compare",
        {"compare": pd.DataFrame(rows)},
        {},
        {"methods": [method._record() for method in chosen]},
    )
