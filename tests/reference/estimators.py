"""The other estimators in plain NumPy, with explicit weights and inverses."""

import numpy as np
from scipy.stats import chi2

from tests.reference.fits import corners, neighbourhood, obliquity, offsets, on_shell

TABLE_1 = [
    (2, "cnm", 55, 180, 250, 4.4, 9.4),
    (1, "rcm", 0.41, 0.43, 0.45, 11, 12),
    (1, "cnm", 18, 23, 23, 9.2, 20),
    (0, "frm", 1600, 2000, np.inf, 9.1, 15),
]


def terms(x, y, order):
    return np.column_stack([np.ones_like(x), x, y, x * x, x * y, y * y][: (1, 3, 6)[order]])


def distances(a, b):
    return np.linalg.norm(a[:, None] - b[None], axis=-1)


def detect(design, weight, vertical, real_time):
    residual = vertical - design @ np.linalg.solve(
        design.T @ weight @ design, design.T @ weight @ vertical
    )
    statistic, dof = residual @ weight @ residual, np.subtract(*design.shape)
    lower = chi2.ppf(1e-3, dof)
    return statistic, max(statistic / lower, 1) if real_time else chi2.isf(1e-3, dof) / lower


def deweighted(near, deweight_km):
    weight = np.linalg.inv(near.noise + 0.35**2 * np.eye(near.n))
    scale = np.exp(-near.distance / (2 * deweight_km)) if deweight_km else np.ones(near.n)
    return weight, weight * np.outer(scale, scale)


def polynomial(epoch, lat, lon, order, deweight_km=0, real_time=False):
    near = neighbourhood(epoch, lat, lon)
    design = terms(*np.divide(offsets(lat, lon, near.places), 1000), order)
    plain, weight = deweighted(near, deweight_km)
    statistic, r_irreg2 = detect(design, plain, near.vertical, real_time)
    formal = np.linalg.inv(design.T @ weight @ design)
    north, east = np.meshgrid(*[np.linspace(-2.5, 2.5, 5)] * 2)
    cell = terms(
        *np.divide(offsets(lat, lon, on_shell(lat + north.ravel(), lon + east.ravel())), 1000),
        order,
    )
    worst = np.einsum("ij,jk,ik->i", cell, formal, cell).max()
    delay = (formal @ design.T @ weight @ near.vertical)[0]
    return {
        "delay_m": delay,
        "chi2": statistic,
        "sigma_give_m": np.sqrt(r_irreg2 * (worst + 0.35**2)),
    }


def in_degrees(epoch, lat, lon):
    near = neighbourhood(epoch, lat, lon, min_radius=0)
    x = (near.points.ipp_lon_deg.to_numpy() - lon + 180) % 360 - 180
    return near, x, near.points.ipp_lat_deg.to_numpy() - lat


def condition_design(epoch, lat, lon, order):
    near, x, y = in_degrees(epoch, lat, lon)
    noise = near.points.sigma_m.to_numpy() / obliquity(near.points.elevation_deg.to_numpy())
    return (np.exp(-near.distance / 1000) / np.hypot(noise, 0.35))[:, None] * terms(x, y, order)


def adaptive(epoch, lat, lon):
    near, x, y = in_degrees(epoch, lat, lon)
    _, weight = deweighted(near, 500)
    share = np.diag(weight) / np.trace(weight)
    dcm = np.linalg.norm(on_shell(lat + share @ y, lon + share @ x) - on_shell(lat, lon))
    root = np.linalg.cholesky(weight).T
    for rule, (order, name, t1, t2, t3, b1, b2) in enumerate(TABLE_1):
        design = root @ terms(x, y, order)
        metric = {
            "cnm": np.linalg.cond(condition_design(epoch, lat, lon, order)),
            "rcm": dcm / near.distance.max(),
            "frm": near.distance.max(),
        }[name]
        if metric < t3:
            delay = np.linalg.lstsq(design, root @ near.vertical)[0][0]
            sigma = np.interp(metric, [t1, t2], [b1, b2]) / 5.33
            return {
                "delay_m": delay,
                "sigma_give_m": sigma,
                "metric": metric,
                "model": order,
                "rule": rule,
            }
    raise AssertionError("the last rule always applies")


def kriging(epoch, lat, lon, real_time=False):
    near = neighbourhood(epoch, lat, lon)

    def field(a, b):
        return 0.91 * np.exp(-distances(a, b) / 8000)

    process = field(near.places, near.places) + 0.09 * np.eye(near.n)
    design = terms(*np.divide(offsets(lat, lon, near.places), 1000), 1)
    statistic, r_irreg2 = detect(
        design, np.linalg.inv(process + near.noise), near.vertical, real_time
    )
    system = np.block([[process + near.noise, design], [design.T, np.zeros((3, 3))]])
    centre = on_shell([lat], [lon])

    def weights(place):
        trend = terms(*np.divide(offsets(lat, lon, place), 1000), 1)[0]
        return np.linalg.solve(system, np.r_[field(near.places, centre)[:, 0], trend])[: near.n]

    def variance(w, place):
        of_field = w @ process @ w - 2 * w @ field(near.places, place)[:, 0] + 1
        return r_irreg2 * of_field + w @ near.noise @ w

    w = weights(centre)
    places = [centre, *corners(lat, lon)[:, None]]
    worst = max(max(variance(w, place), variance(weights(place), place)) for place in places)
    return {
        "delay_m": w @ near.vertical,
        "chi2": statistic,
        "sigma_give_m": np.sqrt(worst),
        "sigma_measurement_m": np.sqrt(w @ near.noise @ w),
    }


def mmse(cycle, lat, lon, noise=True, centre=None):
    worst = 0
    for _, epoch in cycle.groupby("time"):
        places = on_shell(epoch.ipp_lat_deg, epoch.ipp_lon_deg)
        if centre:
            inside = np.linalg.norm(places - on_shell(*centre), axis=1) <= 2500
            epoch, places = epoch[inside], places[inside]
        factor = obliquity(epoch.elevation_deg.to_numpy())
        y = epoch.slant_delay_m.to_numpy() / factor
        r_yy = y.var() * np.exp(-distances(places, places) / (1200 * 1.852))
        r_yy += noise * np.diag((epoch.sigma_m.to_numpy() ** 2 + 0.2**2 + 0.3**2) / factor**2)
        apart = distances(on_shell([lat], [lon]), places)[0]
        r_xy = y.var() * np.exp(-apart / (1200 * 1.852))
        gain = np.linalg.solve(r_yy, r_xy)
        worst = max(worst, y.var() - gain @ r_xy)
    sigma = np.exp(apart.min() / (900 * 1.852)) * np.sqrt(worst)
    return {"delay_m": y.mean() + gain @ (y - y.mean()), "sigma_give_m": sigma}


def reference_give(cycle, lat, lon, delay_at, min_cells):
    """None if not monitored. `delay_at` maps a grid point to its delay."""
    bounds, occupied = [], 0
    for south, west in [(lat, lon), (lat - 5, lon), (lat, lon - 5), (lat - 5, lon - 5)]:
        x, y = (cycle.ipp_lon_deg - west) / 5, (cycle.ipp_lat_deg - south) / 5
        inside = (x >= 0) & (x < 1) & (y >= 0) & (y < 1)
        if not inside.any():
            continue
        occupied += (cycle.time[inside] == cycle.time.max()).any()
        grid = sum(
            (x if east else 1 - x) * (y if north else 1 - y) * delay_at(south + north, west + east)
            for north in (0, 5)
            for east in (0, 5)
        )
        errors = (cycle.slant_delay_m / obliquity(cycle.elevation_deg) - grid)[inside]
        bounds.append(
            3.29 * np.sqrt(len(errors) / chi2.ppf(1e-3, len(errors)) * (errors**2).mean())
        )
    if occupied < min_cells:
        return None
    return {"delay_m": delay_at(lat, lon), "sigma_give_m": sorted(bounds)[:3][-1] / 3.29}
