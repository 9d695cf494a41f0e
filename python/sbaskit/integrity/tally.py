"""Sums over validation samples, which add up across chunks and days."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

K_BOUND = 5.33
"""A Gaussian passes this many sigmas with probability 1e-7."""

_RULES = dict.fromkeys(("samples", "available", "residual2", "sigma2", "exceedances"), "sum")
_RULES["largest"] = "max"


def _terms(residuals: pd.DataFrame) -> pd.DataFrame:
    available = (residuals["status"] == "ok").to_numpy()
    residual, sigma = (residuals[name].where(available) for name in ("residual_m", "sigma_m"))
    normalized = (residual / sigma).abs()
    columns = (1, available.astype(int), residual**2, sigma**2, normalized > K_BOUND, normalized)
    return pd.DataFrame(dict(zip(_RULES, columns, strict=True)))


def _figures(sums: Any) -> dict[str, Any]:
    """Those over the available samples are None if there are none."""
    count = sums["available"]
    return {
        "samples": int(sums["samples"]),
        "availability": float(count / max(sums["samples"], 1)),
        "rms_residual_m": float(np.sqrt(sums["residual2"] / count)) if count else None,
        "rms_sigma_m": float(np.sqrt(sums["sigma2"] / count)) if count else None,
        "max_normalized_residual": float(sums["largest"]) if count else None,
        "exceedances": int(sums["exceedances"]),
    }


def score(residuals: pd.DataFrame) -> dict[str, Any]:
    return _figures(Tally.of(residuals).stations.agg(_RULES))


@dataclass(frozen=True)
class Tally:
    stations: pd.DataFrame
    statuses: "pd.Series[int]"

    @classmethod
    def of(cls, residuals: pd.DataFrame) -> "Tally":
        stations = _terms(residuals).groupby(residuals["station"].array, observed=True).agg(_RULES)
        statuses = residuals["status"].value_counts(sort=False)
        return cls(
            stations.set_axis(list(map(str, stations.index))),
            statuses.set_axis(list(map(str, statuses.index))),
        )

    @classmethod
    def from_summary(cls, summary: dict[str, Any]) -> "Tally":
        own = pd.DataFrame.from_dict(summary["stations"], orient="index").astype(float)
        count = (own["samples"] * own["availability"]).round()
        columns = (
            own["samples"],
            count,
            count * own["rms_residual_m"] ** 2,
            count * own["rms_sigma_m"] ** 2,
            own["exceedances"],
            own["max_normalized_residual"],
        )
        stations = pd.DataFrame(dict(zip(_RULES, columns, strict=True)))
        return cls(stations, pd.Series(summary["statuses"]))

    def __add__(self, other: "Tally") -> "Tally":
        stations = pd.concat([self.stations, other.stations]).groupby(level=0).agg(_RULES)
        statuses = pd.concat([self.statuses, other.statuses]).groupby(level=0, sort=False).sum()
        return Tally(stations, statuses)

    def summary(self) -> dict[str, Any]:
        return {
            **_figures(self.stations.agg(_RULES)),
            "statuses": {str(name): int(count) for name, count in self.statuses.items()},
            "stations": {
                name: _figures(own) for name, own in self.stations.to_dict("index").items()
            },
        }
