"""Alpha metrics, designed for a receiver and its noise."""

from dataclasses import asdict
from typing import Any

import numpy as np
from scipy.optimize import nnls

from sbaskit.base.errors import InputError
from sbaskit.files.compression import PathLike
from sbaskit.formats import results
from sbaskit.sqm.options import ThreatOptions
from sbaskit.sqm.threat_model import merr_at, responses
from sbaskit.sqm.thresholds import Floats, Thresholds, as_thresholds


def _shortest_cover(points: Floats) -> Floats:
    """The direction of the shortest w with every point's product at least 1 (Lawson and Hanson)."""
    scale = np.linalg.norm(points, axis=1).min()
    shares = nnls(
        np.vstack([points.T / scale, np.ones(len(points))]),
        np.eye(points.shape[1] + 1)[-1],
        maxiter=50 * len(points),
    )[0]
    direction = shares @ points
    return np.asarray(direction / np.linalg.norm(direction))


def _alphas(points: Floats, count: int) -> Floats:
    """Each new direction starts at the threat covered worst; then all settle on their own."""
    directions = np.zeros((0, points.shape[1]))
    for _ in range(count):
        sizes, covered = (
            np.linalg.norm(points, axis=1),
            np.abs(points @ directions.T).max(axis=1, initial=0),
        )
        if not len(open_to_gain := np.flatnonzero(covered < 0.95 * sizes)):
            break
        hardest = open_to_gain[(covered + 1e-9 * sizes)[open_to_gain].argmin()]
        directions = np.vstack([directions, points[hardest] / sizes[hardest]])
        for _ in range(30):
            products = points @ directions.T
            best = np.abs(products).argmax(axis=1)
            for k in np.unique(best):
                directions[k] = _shortest_cover(
                    points[best == k] * np.sign(products[best == k, k, None])
                )
    return directions


def design_metrics(
    thresholds: Thresholds | PathLike,
    options: ThreatOptions | None = None,
    *,
    count: int = 4,
    error_m: float | None = None,
    users: PathLike | None = None,
    output: PathLike | None = None,
) -> dict[str, list[float]]:
    """Design alpha vectors: weights on the taps that see hazardous deformations best.

    They maximise the least response over noise among the threats that cause too large an error.
    Calibrate again with them as `metrics`.

    Parameters
    ----------
    thresholds : Thresholds or path
        The result of `calibrate_signals`, or its file.
    options : ThreatOptions, optional
        The threats to try.
    count : int
        The most vectors to make.
    error_m : float, optional
        The user's error, in metres, from which a threat counts. The default is MERR at the zenith.
    users : path, optional
        A table of user receivers, in place of the built-in ones.
    output : path, optional
        A JSON file to save them in.

    Returns
    -------
    dict of list
        Each vector's name, and its weight for each tap from early to late.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SqmSimulationOptions(receivers=4, hours=0.5)
    >>> samples = sbaskit.simulate_signals("clean.parquet", options)
    >>> thresholds = sbaskit.calibrate_signals("clean.parquet")
    >>> alphas = sbaskit.design_metrics(thresholds, sbaskit.ThreatOptions(steps=2), count=1)
    >>> [len(weights) for weights in alphas.values()]
    [8]
    """
    setup, chosen = as_thresholds(thresholds), options or ThreatOptions()
    if not 1 <= count <= 32:
        raise InputError(f"count must be from 1 to 32, not {count}")
    threats, moves, _ = responses(setup, chosen, users)
    limit_m = merr_at(chosen, 90) if error_m is None else error_m
    if not (hazardous := (threats["error_m"] > limit_m).to_numpy()).any():
        raise InputError(
            f"no threat causes an error over {limit_m:g} m, so there is nothing to design for"
        )
    # The metrics repeat one another, so their covariance is singular.
    variances, axes = np.linalg.eigh(setup.covariance)
    whitening = (axes / np.sqrt(variances.clip(1e-300)))[:, variances > 1e-9 * variances[-1]]
    alphas = _alphas(moves[hazardous] @ whitening, count) @ whitening.T @ setup._matrix
    metrics = {
        f"alpha{i + 1}": (alpha / np.linalg.norm(alpha)).tolist() for i, alpha in enumerate(alphas)
    }
    if output:
        record: dict[str, Any] = results.provenance(
            "metrics", {**asdict(chosen), "error_m": limit_m}, setup.simulated
        )
        results.write_json(
            record | {"offsets_chips": setup.offsets_chips, "metrics": metrics}, output
        )
    return metrics
