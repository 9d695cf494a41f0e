"""The 30-point planar fit with the full covariance, against batched NumPy."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench.benchmarks import generated
from bench.timing import report
from sbaskit import _core

Array = NDArray[Any]
FITS = 4096


def covariance(
    variance: Array, by_sat: Array, by_station: Array, sat: Array, station: Array
) -> Array:
    matrix = (sat[:, :, None] == sat[:, None, :]) * by_sat[:, :, None] * by_sat[:, None, :]
    matrix += (
        (station[:, :, None] == station[:, None, :])
        * by_station[:, :, None]
        * by_station[:, None, :]
    )
    matrix.reshape(len(matrix), -1)[:, :: matrix.shape[1] + 1] += variance
    return matrix


def gram_by_solve(matrix: Array, columns: Array) -> Array:
    return columns.mT @ np.linalg.solve(matrix, columns)


def gram_by_cholesky(matrix: Array, columns: Array) -> Array:
    """NumPy has no batched triangular solve, but factoring a bordered matrix does one."""
    count, points, width = columns.shape
    bordered = np.zeros((count, points + width, points + width))
    bordered[:, :points, :points] = matrix
    bordered[:, points:, :points] = columns.mT
    bordered[:, points:, points:] = 1e12 * np.eye(width)
    whitened = np.linalg.cholesky(bordered)[:, points:, :points]
    return whitened @ whitened.mT


def _numpy(gram_of: Any, east: Array, north: Array, vertical: Array, *errors: Array) -> Array:
    columns = np.stack([np.ones_like(east), east, north, vertical], axis=-1)
    gram = gram_of(covariance(*errors), columns)
    inverse = np.linalg.inv(gram[:, :3, :3])
    plane = (inverse @ gram[:, :3, 3:])[..., 0]
    return np.column_stack(
        [plane[:, 0], inverse[:, 0, 0], gram[:, 3, 3] - (plane * gram[:, :3, 3]).sum(1)]
    )


def in_batches(work: Any, arguments: tuple[Array, ...], size: int = 128) -> Array:
    """Batches that stay in the cache are faster than one large one."""
    starts = range(0, len(arguments[0]), size)
    return np.concatenate([work(*(array[i : i + size] for array in arguments)) for i in starts])


def main(data: Path) -> None:
    arguments = generated.fits(FITS, 30)
    ours = {
        f"sbaskit, {path.name}": partial(_core.fit_planes, *arguments, path)
        for path in _core.vector_paths()
    }
    peers = {
        f"NumPy, {name}": partial(in_batches, partial(_numpy, gram_of), arguments)
        for name, gram_of in (("solve", gram_by_solve), ("Cholesky", gram_by_cholesky))
    }
    for work in (*ours.values(), *peers.values()):
        np.testing.assert_allclose(work(), peers["NumPy, solve"](), rtol=1e-9)
    report("Planar fit of 30 points (the target is for AVX2 or better)", ours, peers, 24, per=FITS)
