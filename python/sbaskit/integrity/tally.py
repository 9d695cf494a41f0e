"""Sums over validation samples, which add up across days."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit import _core

_RULES = dict.fromkeys(("samples", "available", "residual2", "sigma2", "exceedances"), "sum")
_RULES |= {"largest": "max", "telling": "sum"}
# With fewer telling samples, one residual in a hundred could pass its bound unseen.
_LEAST_TELLING = 300
_LEAST_TELLING_SHARE = 0.05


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


def _verdict(sums: Any) -> dict[str, Any]:
    """The rate is the largest that leaves a 5 % chance of no exceedance in independent samples."""
    count, failed = int(sums["telling"]), sums["exceedances"] > 0
    thin = count < max(_LEAST_TELLING, _LEAST_TELLING_SHARE * sums["samples"])
    return {
        "verdict": "failed" if failed else "inconclusive" if thin else "held",
        "telling_samples": count,
        "excluded_rate": 1 - 0.05 ** (1 / count) if count and not failed else None,
    }


def score(residuals: pd.DataFrame) -> dict[str, Any]:
    return _figures(Tally.of(residuals).stations.agg(_RULES))


@dataclass(frozen=True)
class Tally:
    stations: pd.DataFrame
    statuses: "pd.Series[int]"

    @classmethod
    def of_scores(
        cls, scores: NDArray[np.void], stations: Sequence[str], statuses: Mapping[Any, int]
    ) -> "Tally":
        """`scores` are the engine's, for the first of the `stations`."""
        table = pd.DataFrame({name: scores[name] for name in _RULES}, list(stations)[: len(scores)])
        return cls(table[table["samples"] > 0], pd.Series(statuses).rename(str))

    @classmethod
    def of(cls, residuals: pd.DataFrame) -> "Tally":
        codes, stations = pd.factorize(residuals["station"].astype(str), sort=True)
        scores = _core.score(
            len(stations),
            codes.astype(np.int32),
            (residuals["status"] == "ok").to_numpy(),
            *(residuals[name].to_numpy(float) for name in ("residual_m", "sigma_m")),
        )
        statuses = residuals["status"].value_counts(sort=False).to_dict()
        return cls.of_scores(scores, list(stations), statuses)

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
            own.get("telling_samples", count),
        )
        stations = pd.DataFrame(dict(zip(_RULES, columns, strict=True)))
        return cls(stations, pd.Series(summary["statuses"]))

    def __add__(self, other: "Tally") -> "Tally":
        stations = pd.concat([self.stations, other.stations]).groupby(level=0).agg(_RULES)
        statuses = pd.concat([self.statuses, other.statuses]).groupby(level=0, sort=False).sum()
        return Tally(stations, statuses)

    def summary(self) -> dict[str, Any]:
        total, stations = self.stations.agg(_RULES), self.stations.to_dict("index")
        return {
            **_figures(total),
            **_verdict(total),
            "statuses": {str(name): int(count) for name, count in self.statuses.items()},
            "stations": {
                name: _figures(own) | {"telling_samples": int(own["telling"])}
                for name, own in stations.items()
            },
        }
