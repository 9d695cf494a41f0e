"""Residuals against the geometry metrics, and the bounding table that follows (Sakai et al.)."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit.base.errors import InputError
from sbaskit.base.running import Log, Progress
from sbaskit.base.study import Study
from sbaskit.base.timing import interval_ns
from sbaskit.formats.calibration_files import bounding_rules
from sbaskit.grid.estimation import Estimation
from sbaskit.grid.methods import Adaptive, Variant
from sbaskit.integrity.margin import Margin
from sbaskit.integrity.study import Campaign, Tables
from sbaskit.integrity.validation import validation_of
from sbaskit.store.source import DelaySource

_PAIRS = (
    ("quadratic", "cnm"),
    ("quadratic", "rcm"),
    ("planar", "cnm"),
    ("planar", "rcm"),
    ("zeroth", "frm"),
    ("zeroth", "dcm"),
)
# The cascade of Table 1, with the share of the samples left that lies under each threshold.
_CASCADE = {
    ("quadratic", "cnm"): (0.28, 0.77, 0.83),
    ("planar", "rcm"): (0.38, 0.46, 0.53),
    ("planar", "cnm"): (0.12, 0.33, 0.33),
    ("zeroth", "frm"): (0.08, 0.58, 1.0),
}
_LEAST_SAMPLES = 2000
# Of the margins that simulated storm days need.
_USUAL_SPREAD = 0.3


def _always(method: Adaptive, model: str, metric: str) -> Variant:
    """One model and one metric, through a table whose only rule always applies."""
    rule = {"model": model, "metric": metric, "t1": 0, "t2": 0, "t3": None, "b1_m": 1, "b2_m": 1}
    return Variant(base=method, changes={"rules": bounding_rules([rule])})


def _by_metric(
    campaign: Campaign, method: Adaptive, pairs: Iterable[tuple[str, str]]
) -> list[pd.DataFrame]:
    return campaign.residuals([_always(method, *pair) for pair in pairs])


def _coverage(metric: NDArray[np.float64], size_m: NDArray[np.float64]) -> pd.DataFrame:
    order = np.argsort(metric, kind="stable")
    metric, size_m = metric[order], size_m[order]
    ends = np.unique(
        np.ceil(np.linspace(0.02, 1, 50) * len(metric)).astype(int).clip(1, len(metric))
    )
    return pd.DataFrame(
        {
            "coverage": ends / len(metric),
            "threshold": metric[ends - 1],
            "rms_residual_m": np.sqrt(np.cumsum(size_m**2)[ends - 1] / ends),
            "max_residual_m": np.maximum.accumulate(size_m)[ends - 1],
            "max_in_step_m": np.maximum.reduceat(size_m, np.r_[0, ends[:-1]]),
        }
    )


def study_metrics(
    delays: Tables,
    method: Adaptive | None = None,
    *,
    users: str | Iterable[str] = (),
    interval_s: float = 300.0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Study:
    """Relate each model's residuals to the geometry of its pierce points.

    These are Figures 4 and 8 to 11 of Sakai et al. (2005).

    Parameters
    ----------
    delays : delay table or list of them
        Calibrated delays, as tables, files or results. Each counts as a day.
    method : Adaptive, optional
        How the points are chosen and weighted.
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
        The residuals in metres against each metric, and the coverage curves.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1, ionosphere="storm")
    >>> storm = sbaskit.simulate_network("msas", "simulated", options)
    >>> list(sbaskit.study_metrics(storm, users="U*").tables)
    ['metrics', 'coverage']
    """
    chosen = method or Adaptive()
    campaign = Campaign(delays, users, interval_s, threads, progress)
    found = dict(zip(_PAIRS, _by_metric(campaign, chosen, _PAIRS), strict=True))
    plane = found["planar", "cnm"]
    found["planar", "chi2"] = plane.assign(metric=plane["chi2"] / plane["chi2_threshold"])
    curves = []
    for (model, metric), residuals in found.items():
        fitted = residuals.dropna(subset=["metric", "residual_m"])
        if fitted.empty:
            raise InputError(f"no sample has a {model} fit")
        curve = _coverage(fitted["metric"].to_numpy(), fitted["residual_m"].abs().to_numpy())
        curves.append(pd.DataFrame({"model": model, "metric": metric, **curve.to_dict("series")}))
    overview = pd.concat(
        curve.iloc[[len(curve) // 2 - 1, len(curve) * 4 // 5 - 1, -1], :-1] for curve in curves
    )
    tables = {
        "metrics": overview.reset_index(drop=True),
        "coverage": pd.concat(curves, ignore_index=True),
    }
    return campaign.result("metrics", tables, {}, chosen._record())


def _tightest(ramp: NDArray[np.float64], size_m: NDArray[np.float64]) -> tuple[float, float]:
    """The b1 <= b2 of least mean bound that cover every sample; `ramp` is 0 at b1 and 1 at b2."""
    order = np.argsort(ramp, kind="stable")
    records = order[size_m[order] == np.maximum.accumulate(size_m[order])]
    at, size = ramp[records], size_m[records]
    b1 = np.linspace(size[at == 0].max(initial=0.1), max(size.max(), 0.1), 500)[:, None]
    b2 = (b1 + (size[at > 0] - b1) / at[at > 0]).max(axis=1, initial=0).clip(b1[:, 0])
    best = np.argmin(b1[:, 0] + ramp.mean() * (b2 - b1[:, 0]))
    return float(b1[best, 0]), float(b2[best])


def _fit_rule(
    metric: NDArray[np.float64],
    size_m: NDArray[np.float64],
    left: NDArray[np.bool_],
    shares: tuple[float, ...],
    margin: float,
) -> dict[str, Any]:
    fitted = np.isfinite(size_m)
    if (left & fitted).sum() < 100:
        raise InputError("too few samples are left for a row of the table; give more storms")
    t1, t2, t3 = (float(f"{t:.4g}") for t in np.quantile(metric[left & fitted], shares))
    taken = left & fitted & (metric < (np.inf if shares[2] == 1 else t3))
    # The largest of few samples says little, so a thin row must cover those of the rows above too.
    covered = taken if taken.sum() >= _LEAST_SAMPLES else taken | (fitted & ~left)
    ramp = np.clip((metric[covered] - t1) / max(t2 - t1, 1e-12), 0, 1)
    b1, b2 = (float(np.floor(100 * margin * b + 1) / 100) for b in _tightest(ramp, size_m[covered]))
    left &= ~taken
    return {
        "t1": t1,
        "t2": t2,
        "t3": None if shares[2] == 1 else t3,
        "b1_m": b1,
        "b2_m": b2,
        "samples": int(taken.sum()),
    }


def cascade_samples(
    source: DelaySource, estimation: Estimation, share: float = 1.0
) -> pd.DataFrame:
    """Each sample's metric and size of residual under each row of the table; NaN without a fit."""
    method = estimation.method
    assert isinstance(method, Adaptive)
    columns = {}
    for model, metric in _CASCADE:
        always = replace(estimation, method=_always(method, model, metric))
        found = validation_of(source, always, share=share).residuals
        columns[f"{model}_{metric}"] = found["metric"]
        columns[f"{model}_{metric}_m"] = found["residual_m"].abs().where(found["status"] == "ok")
        columns.setdefault("trips", found["chi2"] > found["chi2_threshold"])
    return pd.DataFrame(columns)


def _rules(days: list[pd.DataFrame], margin: float = 1.0) -> list[dict[str, Any]]:
    samples = pd.concat(days)
    left, rules = np.ones(len(samples), bool), []
    for (model, metric), shares in _CASCADE.items():
        values, size_m = (samples[f"{model}_{metric}{unit}"].to_numpy() for unit in ("", "_m"))
        rules.append(
            {"model": model, "metric": metric, **_fit_rule(values, size_m, left, shares, margin)}
        )
    return rules


def _excess(rules: list[dict[str, Any]], samples: pd.DataFrame) -> float:
    """The share by which the worst residual passes its bound."""
    left, largest = np.ones(len(samples), bool), 0.0
    for rule in rules:
        name = f"{rule['model']}_{rule['metric']}"
        metric, size_m = samples[name].to_numpy(), samples[f"{name}_m"].to_numpy()
        taken = left & np.isfinite(size_m) & (metric < (rule["t3"] or np.inf))
        bound_m = np.interp(metric[taken], [rule["t1"], rule["t2"]], [rule["b1_m"], rule["b2_m"]])
        largest, left = (size_m[taken] / bound_m).max(initial=largest), left & ~taken
    return float(largest - 1) if largest else np.nan


def bounding_table(
    days: list[pd.DataFrame], method: Adaptive, margin: float | None, log: Log
) -> tuple[dict[str, pd.DataFrame], dict[str, Any], dict[str, Any]]:
    """The study's tables, figures and options, from each day's samples."""
    if not any(samples["trips"].any() for samples in days):
        log.warn("no fit would trip the detector: these data hold no storm to bound")
    tested = Margin.by_leaving_out(days, _rules, _excess, _USUAL_SPREAD)
    score = tested.score(None if margin is None else margin - 1, lambda excess: 1 + excess)
    if margin is None:
        margin = math.ceil(100 * (1 + tested.chosen)) / 100
        tested.warn_if_thin("bounding table", log)
    rules = _rules(days, margin)
    return (
        {"bounding": pd.DataFrame(rules)},
        {"rules": rules, "margin": float(margin), "out_of_sample": score},
        method._record() | {"margin": margin},
    )


def calibrate_adaptive(
    delays: Tables,
    method: Adaptive | None = None,
    *,
    users: str | Iterable[str] = (),
    margin: float | None = None,
    interval_s: float = 300.0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Study:
    """Fit the bounding table of `Adaptive` to storms.

    The thresholds take the same shares of the samples as the paper's. The bounds are the tightest
    that cover every residual, times a margin.

    Parameters
    ----------
    delays : delay table or list of them
        Calibrated delays, as tables, files or results. Each counts as a day.
    method : Adaptive, optional
        How the points are chosen and weighted.
    users : str or list of str
        The stations that give the samples. By default each measurement is left out in turn.
    margin : float, optional
        The factor on the bounds. The largest residual seen is no bound, so by default it comes from
        leaving each table out in turn, and extrapolating from what they needed.
    interval_s : float
        The seconds between the epochs that are used, or 0 for every epoch.
    threads : int, optional
        How many to use. The default is every core.
    progress : callable, optional
        Called with a stage's name, its steps done and its steps in all.

    Returns
    -------
    Study
        The table, which `write_study` saves as bounding.json.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1, ionosphere="storm")
    >>> storm = sbaskit.simulate_network("msas", "simulated", options)
    >>> study = sbaskit.calibrate_adaptive(storm, users="U*", margin=2.5)
    >>> [rule["model"] for rule in study.summary["rules"]]
    ['quadratic', 'planar', 'planar', 'zeroth']
    """
    if margin is not None and not 1 <= margin < np.inf:
        raise InputError(f"margin must be 1 or more, not {margin:g}")
    chosen = method or Adaptive()
    campaign = Campaign(delays, users, interval_s, threads, progress)
    days = [
        cascade_samples(source, campaign.estimation(chosen, held_out))
        for source, held_out in campaign.sources(interval_ns(interval_s))
    ]
    return campaign.result("bounding", *bounding_table(days, chosen, margin, campaign.log))
