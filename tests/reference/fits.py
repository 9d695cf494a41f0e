"""The papers' equations in plain NumPy, one fit at a time."""

from types import SimpleNamespace

import numpy as np
from scipy.stats import chi2

RADIUS = 6378.1363 + 350


def obliquity(elevation_deg):
    return 1 / np.sqrt(1 - (6378.1363 / RADIUS * np.cos(np.radians(elevation_deg))) ** 2)


def on_shell(lat, lon):
    lat, lon = np.radians(np.asarray(lat)), np.radians(np.asarray(lon))
    return RADIUS * np.stack(
        [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1
    )


def offsets(lat, lon, places):
    """East and north of the chords, in km."""
    up = on_shell(lat, lon) / RADIUS
    east = np.array([-np.sin(np.radians(lon)), np.cos(np.radians(lon)), 0])
    chords = places - on_shell(lat, lon)
    return chords @ east, chords @ np.cross(up, east)


def corners(lat, lon, half=(2.5, 2.5)):
    return on_shell(
        lat + half[0] * np.array([1, 1, -1, -1]), lon + half[1] * np.array([1, -1, 1, -1])
    )


def neighbourhood(epoch, lat, lon, min_radius=800, target=30):
    """The fit's points, with their vertical delays and measurement covariance (eqs. 3 and 4)."""
    places = on_shell(epoch.ipp_lat_deg, epoch.ipp_lon_deg)
    distance = np.linalg.norm(places - on_shell(lat, lon), axis=1)
    chosen = np.flatnonzero(distance <= min_radius)
    if len(chosen) < target:
        chosen = np.argsort(distance)[: min(target, np.sum(distance <= 2100))]
    points = epoch.iloc[chosen]
    factor = obliquity(points.elevation_deg.to_numpy())
    noise = np.diag((points.sigma_m.to_numpy() / factor) ** 2)
    for name, nominal in (("sat", 0.2), ("station", 0.3)):
        ids = np.array(points[name], str)
        loading = np.maximum(nominal, np.asarray(points.get(f"{name}_bias_sigma_m", 0))) / factor
        noise += (ids[:, None] == ids) * np.outer(loading, loading)
    vertical = points.slant_delay_m.to_numpy() / factor
    return SimpleNamespace(
        points=points,
        places=places[chosen],
        distance=distance[chosen],
        vertical=vertical,
        noise=noise,
        n=len(chosen),
    )


def planar(epoch, lat, lon, half=(0, 0), sigma_decorr=0.35, p_fa=1e-3, p_md=1e-3, target=30):
    """Walter et al. (2000). None if there are too few points."""
    near = neighbourhood(epoch, lat, lon, target=target)
    if near.n < 10:
        return None
    weight = np.linalg.inv(near.noise + sigma_decorr**2 * np.eye(near.n))
    design = np.column_stack([np.ones(near.n), *offsets(lat, lon, near.places)])
    formal = np.linalg.inv(design.T @ weight @ design)
    plane = formal @ design.T @ weight @ near.vertical
    residual = near.vertical - design @ plane
    threshold = chi2.isf(p_fa, near.n - 3)
    r_irreg2 = threshold / chi2.ppf(p_md, near.n - 3)
    edges = np.column_stack([np.ones(4), *offsets(lat, lon, corners(lat, lon, half))])
    worst = max(edge @ formal @ edge for edge in edges)
    return {
        "n_points": near.n,
        "delay_m": plane[0],
        "chi2": residual @ weight @ residual,
        "chi2_threshold": threshold,
        "r_irreg2": r_irreg2,
        "sigma_m": np.sqrt(r_irreg2 * (worst + sigma_decorr**2)),
        "fit_radius_km": near.distance.max(),
    }
