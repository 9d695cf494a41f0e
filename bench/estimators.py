"""The adaptive and kriging estimators on 30 points, against batched NumPy.

Neither side shares work between targets, whose points differ in general. NumPy is handed each
fit's points ready, and leaves out the diagnostics that sbaskit computes.
"""

from functools import partial
from pathlib import Path

import numpy as np
from scipy.stats import chi2

from bench.benchmarks import generated
from bench.fitting import Array, covariance, gram_by_cholesky, in_batches
from bench.timing import report
from sbaskit import _core
from sbaskit.base.geometry import local_frames

RADIUS = _core.SHELL_RADIUS_KM
R_IRREG2 = chi2.isf(1e-3, 27) / chi2.ppf(1e-3, 27)


def _kriging(
    places: Array, frames: Array, x: Array, y: Array, vertical: Array, *errors: Array
) -> Array:
    noise = covariance(*errors)
    total = places @ places.mT
    np.sqrt(np.maximum(2 - 2 * total, 0, out=total), out=total)
    np.exp(total * (-RADIUS / 8000), out=total)
    total *= 0.91
    total.reshape(len(total), -1)[:, ::31] = 1
    total += noise
    east, north, up = np.moveaxis(places @ frames.mT, -1, 0)
    toward = 0.91 * np.exp(np.sqrt(2 - 2 * up) * (-RADIUS / 8000))
    columns = np.stack([np.ones_like(up), east, north, toward], axis=-1)
    solved = np.linalg.solve(total, columns)
    gram = columns.mT @ solved
    mix = np.linalg.solve(gram[:, :3, :3], np.array([[1], [0], [0]]) - gram[:, :3, 3:])
    weights = solved[..., :3] @ mix + solved[..., 3:]
    measurement = (weights.mT @ noise @ weights)[:, 0, 0]
    everything = 1 + mix[:, 0, 0] - (weights[..., 0] * toward).sum(1)
    sigma = np.sqrt(R_IRREG2 * (everything - measurement) + measurement)
    return np.column_stack([(weights[..., 0] * vertical).sum(1), sigma])


def _condition(gram: Array) -> Array:
    values = np.linalg.eigvalsh(gram)
    return np.sqrt(values[:, -1] / values[:, 0])


def _adaptive(
    places: Array,
    frames: Array,
    x: Array,
    y: Array,
    vertical: Array,
    variance: Array,
    *errors: Array,
) -> Array:
    matrix = covariance(variance + 0.35**2, *errors)
    distance = RADIUS * np.sqrt(2 - 2 * (places @ frames[:, 2, :, None])[..., 0])
    scale = np.exp(distance / -1000)
    columns = (
        np.stack([np.ones_like(x), x, y, x * x, x * y, y * y, vertical], -1) * scale[..., None]
    )
    gram = gram_by_cholesky(matrix, columns)
    unshared = (columns[..., :6] / (variance + 0.35**2)[..., None]).mT @ columns[..., :6]
    metric = _condition(unshared)
    delay = np.linalg.solve(gram[:, :6, :6], gram[:, :6, 6:])[:, 0, 0]
    bound = np.interp(metric, [55, 180], [4.4, 9.4])

    rest = metric >= 250
    gram, radius = gram[rest], distance[rest].max(axis=1, initial=0)
    share = np.linalg.inv(matrix[rest]).diagonal(axis1=1, axis2=2) * scale[rest] ** 2
    east, north = (np.radians((share * offset[rest]).sum(1) / share.sum(1)) for offset in (x, y))
    lat = np.arcsin(frames[rest, 2, 2])
    haversine = np.sin(north / 2) ** 2 + np.cos(lat) * np.cos(lat + north) * np.sin(east / 2) ** 2
    rcm, cnm = 2 * RADIUS * np.sqrt(haversine) / radius, _condition(unshared[rest, :3, :3])
    planar = np.linalg.solve(gram[:, :3, :3], gram[:, :3, 6:])[:, 0, 0]
    delay[rest] = np.where((rcm < 0.45) | (cnm < 23), planar, gram[:, 0, 6] / gram[:, 0, 0])
    bounds = [np.interp(rcm, [0.41, 0.43], [11, 12]), np.interp(cnm, [18, 23], [9.2, 20])]
    bound[rest] = np.select(
        [rcm < 0.45, cnm < 23], bounds, np.interp(radius, [1600, 2000], [9.1, 15])
    )
    return np.column_stack([delay, bound / 5.33])


def main(data: Path) -> None:
    columns, targets = generated.epochs_of_thirty(64, 64)
    each = {name: np.repeat(column, 64, axis=0) for name, column in columns.items()}
    lat, lon = (targets["place"][name].ravel() for name in ("lat_deg", "lon_deg"))
    factor = _core.obliquity(each["elevation"])
    arguments = (
        local_frames(each["lat"].ravel(), each["lon"].ravel())[:, 2].reshape(-1, 30, 3),
        local_frames(lat, lon),
        each["lon"] - lon[:, None],
        each["lat"] - lat[:, None],
        each["slant"] / factor,
        (each["sigma"] / factor) ** 2,
        0.2 / factor,
        0.3 / factor,
        each["sat"],
        each["station"],
    )
    for method, peer in (("adaptive", _adaptive), ("kriging", _kriging)):
        ours, theirs = (
            generated.estimating(method, columns, targets),
            partial(in_batches, peer, arguments),
        )
        np.testing.assert_allclose(
            np.concatenate(ours())[["delay_m", "sigma_m"]].tolist(), theirs(), rtol=1e-7
        )
        report(f"{method}, 30 points", {"sbaskit": ours}, {"NumPy": theirs}, 12, per=targets.size)
