"""The dynamic estimator in plain NumPy. Each left-out residual comes from a fit of its own."""

import numpy as np
import pandas as pd
from scipy.stats import chi2

from tests.reference.estimators import distances, terms
from tests.reference.fits import corners, neighbourhood, obliquity, offsets, on_shell


def field(a, b):
    return 2.4 * np.exp(-distances(a, b) / 8000)


def weights_for(covariance, design, toward, at):
    system = np.block([[covariance, design], [design.T, np.zeros((3, 3))]])
    solved = np.linalg.solve(system, np.r_[toward, at])
    return solved[:-3], solved @ np.r_[toward, at]


def statistic(covariance, design, vertical):
    root = np.linalg.inv(np.linalg.cholesky(covariance))
    return np.linalg.lstsq(root @ design, root @ vertical)[1][0]


def probe(epoch, lat, lon):
    near = neighbourhood(epoch, lat, lon, min_radius=0)
    east, north = offsets(lat, lon, near.places)
    design = terms(east / 1000, north / 1000, 1)
    covariance = field(near.places, near.places) + near.noise + 0.01 * np.eye(near.n)
    squares, nearest = [], np.argsort(near.distance)[:8]
    for i in nearest:
        rest = np.arange(near.n) != i
        weights, known = weights_for(
            covariance[rest][:, rest], design[rest], covariance[rest, i], design[i]
        )
        squares.append(
            (near.vertical[i] - weights @ near.vertical[rest]) ** 2 / (covariance[i, i] - known)
        )
    close = np.average(squares, weights=np.exp(-near.distance[nearest] / 200))
    near.scatter = (close + statistic(covariance, design, near.vertical) / (near.n - 3)) / 2
    toward = field(near.places, on_shell([lat], [lon]))[:, 0]
    near.delay = weights_for(covariance, design, toward, [1, 0, 0])[0] @ near.vertical
    up, along = (each.ravel() for each in np.meshgrid([-2.5, 0, 2.5], [-2.5, 0, 2.5]))
    cell = np.column_stack(offsets(lat, lon, on_shell(lat + up, lon + along)))
    near.gaps = distances(cell, np.column_stack([east, north])).min(axis=1)
    return near


def activity(table, now, near):
    """The mean squares of the rates, and of their spread, for a table at every 300 s."""
    vertical = table.assign(v=table.slant_delay_m / obliquity(table.elevation_deg))
    tracks = vertical.pivot(index=["station", "sat"], columns="time", values="v")
    times = [now - pd.Timedelta(seconds=300 * step) for step in range(4)]
    own = tracks.reindex(columns=times).loc[
        pd.MultiIndex.from_frame(near.points[["station", "sat"]])
    ]
    rates = np.ma.masked_invalid(np.diff(own.to_numpy()) / 300)
    weight = np.exp(-near.distance / 500)
    spread = np.ma.masked_where(rates.count(axis=1) < 2, rates.var(axis=1))
    return np.ma.average((rates**2).mean(axis=1), weights=weight), np.ma.average(
        spread, weights=weight
    )


def dynamic(table, lat, lon):
    """At the table's last epoch."""
    now = table.time.max()
    epoch = table[table.time == now]
    present = probe(epoch, lat, lon)
    scatter, gaps = present.scatter, present.gaps
    for time, rows in table[table.time < now].groupby("time"):
        if (age := (now - time).total_seconds()) <= 1800:
            then = probe(rows, lat, lon)
            scatter = max(scatter, then.scatter * np.exp(-age / 1800))
            gaps = np.minimum(gaps, np.hypot(then.gaps, 0.1 * age))
    if table.time.min() == now:
        scatter *= 2
        rate2, roughness2 = scatter * 7e-4**2, scatter * 3e-4**2
    else:
        rate2, roughness2 = activity(table, now, present)

    pole, here = on_shell(80.6, -72.7), on_shell(lat, lon)
    magnetic = abs(np.degrees(np.arcsin(pole @ here / (here @ here))))
    low, crest = np.clip((38.5 - magnetic) / 13, 0, 1), np.exp(-(((magnetic - 14) / 12) ** 2))
    u2 = 0.03 + 0.65 * scatter + rate2 * 900**2 + 1.2 * low
    u2 += crest * (0.24 * present.delay) ** 2 / 0.6
    blob = (0.25 + 0.6 * low) * scatter + 600**2 * roughness2 + low * 0.33**2
    unseen = (1 - np.exp(-((gaps.max() / 110) ** 2))) ** 2 * blob

    near, scale = neighbourhood(epoch, lat, lon), np.clip(u2, 0.35, 10)
    design = terms(*np.divide(offsets(lat, lon, near.places), 1000), 1)
    unit, noise = field(near.places, near.places), near.noise + 0.11 * np.eye(near.n)
    toward = field(near.places, here[None])[:, 0]
    weights, _ = weights_for(scale * unit + noise, design, scale * toward, [1, 0, 0])
    corner = np.linalg.norm(corners(lat, lon) - here, axis=1).max()
    error = 2.4 - 2 * weights @ toward + weights @ unit @ weights + 0.01 + 0.8 * 3e-4 * corner
    least = (
        scale * statistic(scale * unit + noise, design, near.vertical) / chi2.ppf(1e-3, near.n - 3)
    )
    variance = weights @ noise @ weights + max(u2, least) * error + unseen
    return {
        "delay_m": weights @ near.vertical,
        "r_irreg2": max(u2, least),
        "sigma_give_m": max(np.sqrt(variance), 1.5 / 3.29),
    }
