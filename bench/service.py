"""A 1 degree map of Europe for 288 epochs, against batched NumPy.

Both sides start from the satellites' positions and the grid. NumPy has an easier job: it handles
the 5 degree cells and their triangles, and none of the fall-backs, which this grid does not need.
"""

from pathlib import Path

import numpy as np

from bench.benchmarks import generated
from bench.fitting import Array
from bench.timing import report
from sbaskit import _core
from sbaskit.base.geometry import earth_fixed, local_frames

RATIO = 6378.1363 / _core.SHELL_RADIUS_KM
USERS_AT_A_TIME = 1400  # the arrays then stay in the cache


def _variance(table: Array, lat: Array, lon: Array) -> Array:
    """`table` is the lattice from the south pole and 180 degrees west, NaN where not monitored."""
    y, x = lat * 0.2 + 18, lon * 0.2 + 36
    row, wide = y.astype(np.intp), lat > 60
    column = x.astype(np.intp) & ~wide.astype(np.intp)
    y -= row
    x = (x - column) / (1 + wide)
    first = row * 73 + column
    sw, se, nw, ne = (table.take(first + shift) for shift in (0, 1 + wide, 73, 74 + wide))
    found = sw + x * (se - sw) + y * (nw - sw + x * (ne - nw - se + sw))
    rest = np.flatnonzero(np.isnan(found))
    x, y, sw, se, nw, ne = (each[rest] for each in (x, y, sw, se, nw, ne))
    lower = np.where(
        x + y <= 1,
        sw + x * (se - sw) + y * (nw - sw),
        ne + (1 - x) * (nw - ne) + (1 - y) * (se - ne),
    )
    other = np.where(x >= y, sw + x * (se - sw) + y * (ne - se), sw + x * (ne - nw) + y * (nw - sw))
    found[rest] = np.fmax(lower, other)
    return found


def _levels(table: Array, satellites: Array, frames: Array, own: Array) -> Array:
    count = frames.shape[1]
    local = frames @ satellites.T - own[..., None]
    distance = np.sqrt(np.einsum("ijk,ijk->jk", local, local))
    seen = np.flatnonzero(local[2] > np.sin(np.radians(5)) * distance)
    user, ray = (
        seen // len(satellites),
        local.reshape(3, -1).take(seen, axis=1) / distance.take(seen),
    )
    over_obliquity2 = 1 - RATIO**2 * (1 - ray[2] ** 2)
    pierce = ray * (np.sqrt(over_obliquity2) - RATIO * ray[2])
    pierce[2] += RATIO
    x, y, z = np.einsum("ij,ikj->kj", pierce, frames.transpose(0, 2, 1).take(user, axis=2))
    variance = (
        _variance(table, np.degrees(np.arcsin(z)), np.degrees(np.arctan2(y, x))) / over_obliquity2
    )
    variance += 0.8315 + 0.36**2 + (0.12 * 1.001) ** 2 / (0.002001 + ray[2] ** 2)
    variance += (0.13 + 0.53 * np.exp(np.arcsin(ray[2]) * -np.degrees(0.1))) ** 2
    used = ~np.isnan(variance)
    weight = np.where(used, 1 / variance, 0)
    starts = np.searchsorted(user, np.arange(count))
    weighted = weight * ray
    total, means = np.add.reduceat(weight, starts), np.add.reduceat(weighted, starts, axis=1)
    with np.errstate(all="ignore"):
        a, b, c, d, f, g = (
            np.add.reduceat(weighted[i] * ray[j], starts) - means[i] * means[j] / total
            for i, j in zip(*np.triu_indices(3), strict=True)
        )
        ee, en, nn, uu = d * g - f * f, c * f - b * g, a * g - c * c, a * d - b * b
        major = (ee + nn) / 2 + np.sqrt(((ee - nn) / 2) ** 2 + en**2)
        levels = [[6], [5.33]] * np.sqrt(
            np.array([major, uu]) / (a * ee + b * en + c * (b * f - c * d))
        )
    return np.where(np.add.reduceat(used, starts) >= 4, levels, np.inf)


def main(data: Path) -> None:
    work, users, satellites_m, tables = generated.service_map(288)
    frames = np.ascontiguousarray(local_frames(*users.T).transpose(1, 0, 2))
    own = np.einsum("ijk,jk->ij", frames, earth_fixed(*users.T, 0))
    parts = [
        slice(first, first + USERS_AT_A_TIME) for first in range(0, len(users), USERS_AT_A_TIME)
    ]

    def theirs() -> Array:
        return np.hstack(
            [
                _levels(table, satellites, frames[:, part], own[:, part])
                for table, satellites in zip(tables, satellites_m, strict=True)
                for part in parts
            ]
        )

    ours, expected = work(), theirs()
    useful = (expected < 1000).all(axis=0)
    np.testing.assert_allclose(
        np.array([ours["hpl_m"], ours["vpl_m"]])[:, useful], expected[:, useful], rtol=1e-9
    )
    report(f"A map of {len(users):,} users at 288 epochs", {"sbaskit": work}, {"NumPy": theirs}, 12)
