"""The standard's user algorithm, one pierce point at a time, in its own trigonometry."""

import math

import numpy as np

from sbaskit._core import GIVE_VARIANCE

RATIO = 6378.1363 / 6728.1363


def pierce(lat, lon, elevation, azimuth):
    lat, elevation, azimuth = np.radians([lat, elevation, azimuth])
    angle = np.pi / 2 - elevation - np.arcsin(RATIO * np.cos(elevation))
    north = np.arcsin(np.sin(lat) * np.cos(angle) + np.cos(lat) * np.sin(angle) * np.cos(azimuth))
    east = np.arctan2(
        np.sin(angle) * np.sin(azimuth),
        np.cos(lat) * np.cos(angle) - np.sin(lat) * np.sin(angle) * np.cos(azimuth),
    )
    return np.degrees(north), (lon + np.degrees(east) + 180) % 360 - 180


def _at(lat, lon):
    return lat, (lon + 180) % 360 - 180


def _weights(x, y, missing=None):
    """Of NE, NW, SW and SE."""
    return {
        None: (x * y, (1 - x) * y, (1 - x) * (1 - y), x * (1 - y)),
        0: (0, y, 1 - x - y, x),
        1: (y, 0, 1 - x, x - y),
        2: (x + y - 1, 1 - x, 0, 1 - y),
        3: (x, y - x, 1 - y, 0),
    }[missing]


def _select(mask, lat, lon):
    def cell(south, west, height, width):
        corners = [(height, width), (height, 0), (0, 0), (0, width)]
        return (
            [_at(south + up, west + across) for up, across in corners],
            (lon - west) / width,
            (lat - south) / height,
        )

    width = 5 if abs(lat) <= 60 else 10
    south, west = 5 * math.floor(lat / 5), width * math.floor(lon / width)
    origins = [
        (south - up, west - across) for up in (0, 5) for across in ((0, 5) if width == 5 else (0,))
    ]
    origins.sort(key=lambda origin: (origin[1] % 10, 5 - origin[0] % 10))
    for cells in ([cell(south, west, 5, width)], [cell(*origin, 10, 10) for origin in origins]):
        for lacking in (0, 1):
            for corners, x, y in cells:
                absent = [i for i, corner in enumerate(corners) if corner not in mask]
                if len(absent) == lacking and min(_weights(x, y, *absent)) >= 0:
                    return corners, x, y
    return None


def weights(states, lat, lon):
    """`states` has 'ok', 'not monitored' or 'do not use' for each point of the mask."""
    sign = 1 if lat > 0 else -1
    first = -180 if lat > 0 else -140
    if abs(lat) > 75:
        if abs(lat) > 85:
            west = first + 90 * math.floor((lon - first) / 90)
            y = (abs(lat) - 85) / 10
            corners = [_at(85 * sign, west + turn) for turn in (180, 270, 0, 90)]
            found = dict(
                zip(corners, _weights((lon - west) / 90 * (1 - 2 * y) + y, y), strict=True)
            )
        else:
            step = 30 if any(point[0] in (60 * sign, 70 * sign) for point in states) else 90
            west, far = 10 * math.floor(lon / 10), first + step * math.floor((lon - first) / step)
            ne, nw, sw, se = _weights((lon - west) / 10, (abs(lat) - 75) / 10)
            right = (nw * (west - far) + ne * (west + 10 - far)) / step
            found = {
                _at(75 * sign, west): sw,
                _at(75 * sign, west + 10): se,
                _at(85 * sign, far): ne + nw - right,
                _at(85 * sign, far + step): right,
            }
        return found if all(states.get(point) == "ok" for point in found) else None
    if not (chosen := _select(states, lat, lon)):
        return None
    corners, x, y = chosen
    unusable = [i for i, corner in enumerate(corners) if states.get(corner) != "ok"]
    if (
        len(unusable) > 1
        or "do not use" in map(states.get, corners)
        or min(_weights(x, y, *unusable)) < 0
    ):
        return None
    return {
        corner: weight
        for corner, weight in zip(corners, _weights(x, y, *unusable), strict=True)
        if weight
    }


class Epoch:
    def __init__(self, grid, growth_m=0.0):
        points = list(zip(grid.lat.values, grid.lon.values, strict=True))
        names = np.select(
            [grid.status == 4, grid.givei == 15], ["do not use", "not monitored"], "ok"
        )
        self.states = dict(zip(points, names, strict=True))
        variance = (np.sqrt([*GIVE_VARIANCE, np.inf])[grid.givei] + growth_m) ** 2
        self.values = dict(zip(points, np.column_stack([grid.delay_m, variance]), strict=True))

    def correction(self, lat, lon):
        found = weights(self.states, lat, lon)
        return (
            sum(share * self.values[point] for point, share in found.items())
            if found
            else [np.nan, np.inf]
        )


def other_variance(elevation, sigma_flt2=0.8315, noise=lambda elevation: 0.36):
    tropo = 0.12 * 1.001 / np.sqrt(0.002001 + np.sin(np.radians(elevation)) ** 2)
    return (
        sigma_flt2 + tropo**2 + noise(elevation) ** 2 + (0.13 + 0.53 * np.exp(-elevation / 10)) ** 2
    )


def solution(elevation, azimuth, variance, error=None):
    """HPL and VPL, and with `error`, HPE and VPE."""
    used = np.isfinite(variance)
    if used.sum() < 4:
        return np.inf, np.inf
    e, a = np.radians(elevation[used]), np.radians(azimuth[used])
    rows = np.column_stack(
        [-np.cos(e) * np.sin(a), -np.cos(e) * np.cos(a), -np.sin(e), np.ones_like(e)]
    )
    projection = np.linalg.pinv(rows / np.sqrt(variance[used, None]))
    d = projection @ projection.T
    levels = 6 * np.sqrt(np.linalg.eigvalsh(d[:2, :2])[-1]), 5.33 * np.sqrt(d[2, 2])
    if error is None:
        return levels
    east, north, up, _ = projection @ (error / np.sqrt(variance))[used]
    return *levels, np.hypot(east, north), abs(up)


def levels(epoch, lat, lon, satellites_m, mask=5, fallback=False, **others):
    phi, lam = np.radians([lat, lon])
    up = np.array([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])
    east = np.array([-np.sin(lam), np.cos(lam), 0])
    e2 = 0.00669437999014132
    rays = satellites_m - 6378137 / np.sqrt(1 - e2 * np.sin(phi) ** 2) * up * [1, 1, 1 - e2]
    elevation = np.degrees(np.arcsin(rays @ up / np.linalg.norm(rays, axis=1)))
    azimuth = np.degrees(np.arctan2(rays @ east, rays @ np.cross(up, east)))[elevation > mask]
    elevation = elevation[elevation > mask]
    places = [pierce(lat, lon, *sight) for sight in zip(elevation, azimuth, strict=True)]
    vertical = np.array([epoch.correction(*place)[1] for place in places])
    if fallback:
        north, along = np.transpose(places) / 180
        magnetic = 180 * np.abs(north + 0.064 * np.cos(np.pi * (along - 1.617)))
        tau = np.select([magnetic <= 20, magnetic <= 55], [9, 4.5], 6)
        vertical = np.where(np.isfinite(vertical), vertical, tau**2)
    slant = vertical / (1 - (RATIO * np.cos(np.radians(elevation))) ** 2)
    return solution(elevation, azimuth, slant + other_variance(elevation, **others))
