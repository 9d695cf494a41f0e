"""How residuals and chi-square are distributed (Walter et al., 2000, Figures 4 to 7 and 10)."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.special import chdtr

from sbaskit._core import BOUND_SIGMAS
from sbaskit.base.errors import InputError
from sbaskit.base.running import Progress
from sbaskit.base.study import Study
from sbaskit.grid.methods import Method, as_method
from sbaskit.integrity.study import Campaign, Tables

_TERMS = {"zeroth": 1, "quadratic": 6}


def _chi_square(fitted: pd.DataFrame, terms: int) -> pd.DataFrame:
    """Theory is the mixture over the fits' own degrees of freedom. The last bin is open."""
    dof, count = np.unique(fitted["n_points"] - terms, return_counts=True)
    edges = np.linspace(0, 1.5 * fitted["chi2_threshold"].max(), 61)
    closed = np.r_[edges[:-1], np.inf]
    return pd.DataFrame(
        {
            "chi2_from": edges[:-1],
            "chi2_to": edges[1:],
            "observed": np.histogram(fitted["chi2"], closed)[0],
            "expected": count @ np.diff(chdtr(dof[:, None], closed)),
        }
    )


def study_residuals(
    delays: Tables,
    method: str | Method = "planar",
    *,
    users: str | Iterable[str] = (),
    interval_s: float = 300.0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Study:
    """Show how far a method's residuals and its chi-square are from their Gaussian theory.

    Parameters
    ----------
    delays : delay table or list of them
        Calibrated delays, as tables, files or results. Each counts as a day.
    method : str or Method
        The estimator, by name or as options such as `Planar`.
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
        Histograms of the normalised residuals before the detector, after it and after inflation,
        and of chi-square.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1, ionosphere="storm")
    >>> storm = sbaskit.simulate_network("msas", "simulated", options)
    >>> list(sbaskit.study_residuals(storm, users="U*").tables)
    ['residuals', 'residual_histograms', 'chi2_histogram']
    """
    chosen = as_method(method)
    campaign = Campaign(delays, users, interval_s, threads, progress)
    (residuals,) = campaign.residuals([chosen])
    fitted = residuals[residuals["chi2"].notna()]
    if fitted.empty:
        raise InputError(f"{chosen.name} gives no chi-square for any sample")
    passed = fitted[fitted["status"] == "ok"]
    stages = {
        "before_detector": fitted["residual_m"] / fitted["sigma_formal_m"],
        "after_detector": passed["residual_m"] / passed["sigma_formal_m"],
        "after_inflation": passed["residual_m"] / passed["sigma_m"],
    }
    overview = pd.DataFrame(
        {
            "stage": stage,
            "samples": len(z),
            "rms": np.sqrt((z**2).mean()),
            "largest": z.abs().max(),
            "exceedances": (z.abs() > BOUND_SIGMAS).sum(),
        }
        for stage, z in stages.items()
    )
    reach = np.ceil(min(max(stages["before_detector"].abs().max(), 6), 50))
    edges = np.arange(-reach, reach + 0.125, 0.25)
    counts = {stage: np.histogram(z.clip(-reach, reach), edges)[0] for stage, z in stages.items()}
    tables = {
        "residuals": overview,
        "residual_histograms": pd.DataFrame(
            {"sigmas_from": edges[:-1], "sigmas_to": edges[1:], **counts}
        ),
        "chi2_histogram": _chi_square(fitted, _TERMS.get(chosen.name, 3)),
    }
    return campaign.result("residuals", tables, {}, chosen._record())
