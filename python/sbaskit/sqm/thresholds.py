"""What calibration gives the signal monitor, and its file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtri_exp

from sbaskit import _core
from sbaskit.base.errors import InputError, counted, listing
from sbaskit.base.reprs import short_repr
from sbaskit.files.compression import PathLike
from sbaskit.formats import results
from sbaskit.formats.calibration_files import read_record
from sbaskit.sqm.options import SqmOptions

Floats = NDArray[np.float64]
Metrics = Mapping[str, Sequence[float]]
_TABLES = (
    "nominal",
    "sigma",
    "receivers",
    "samples",
    "receiver_sigma",
    "drift_sigma",
    "covariance",
)


def prompt_of(offsets: Sequence[float], choice: str) -> float:
    pairs = [offset for offset in offsets if offset > 0 and -offset in offsets]
    if 0 in offsets and choice != "virtual":
        return 0.0
    if pairs and choice != "true":
        return min(pairs)
    needs = {"true": "a tap at 0", "virtual": "two taps on either side of 0"}
    raise InputError(
        f"the prompt needs {needs.get(choice, ' or '.join(needs.values()))}; the taps are at "
        f"{listing(offsets, 12)}"
    )


def plain_metrics(offsets: Sequence[float], prompt_chips: float) -> dict[str, list[float]]:
    """Every ratio and delta that the prompt does not fix."""
    unit = dict(zip(offsets, np.eye(len(offsets)), strict=True))
    ratios = {f"ratio{offset:+g}": row for offset, row in unit.items() if offset != -prompt_chips}
    deltas = {
        f"delta{offset:g}": unit[-offset] - row
        for offset, row in unit.items()
        if offset > 0 and offset != prompt_chips and -offset in unit
    }
    return {name: row.tolist() for name, row in (ratios | deltas).items()}


def _nothing() -> Floats:
    return np.empty((0, 0))


@dataclass(frozen=True, eq=False, repr=False)
class Thresholds:
    """The result of `calibrate_signals`. Each of its arrays has a column for each metric.

    Attributes
    ----------
    options : SqmOptions
        Those of the calibration.
    offsets_chips : list of float
        The taps, in chips.
    interval_s : float
        The seconds between samples.
    metrics : dict of list
        Each metric's weights on the taps' ratios to the prompt.
    simulated : bool
        Whether the samples were.
    nominal : ndarray
        The healthy values, by peak type.
    sigma : ndarray
        The overbounded noise, by bin. A threshold is a multiple of it.
    receivers : ndarray
        The number of receivers that each bin's sigma is for.
    samples : ndarray
        The independent samples that each bin had.
    receiver_sigma : ndarray
        The noise of one receiver, by elevation bin.
    biases : dict of list
        Those of each receiver.
    drift_sigma : ndarray
        How far a healthy bias wanders.
    covariance : ndarray
        That of the metrics, in the middle one of the bins that had data.
    short_sigma : ndarray
        The rows of `sigma` for each short window in turn. If it is empty, none is used.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SqmSimulationOptions(receivers=4, hours=0.5)
    >>> samples = sbaskit.simulate_signals("clean.parquet", options)
    >>> thresholds = sbaskit.calibrate_signals("clean.parquet")
    >>> thresholds.interval_s, thresholds.simulated
    (1.0, True)
    """

    options: SqmOptions
    offsets_chips: list[float]
    interval_s: float
    metrics: dict[str, list[float]]
    simulated: bool = False
    nominal: Floats = field(default_factory=_nothing)
    sigma: Floats = field(default_factory=_nothing)
    receivers: Floats = field(default_factory=lambda: np.empty(0))
    samples: Floats = field(default_factory=lambda: np.empty(0))
    receiver_sigma: Floats = field(default_factory=_nothing)
    biases: dict[str, list[float]] = field(default_factory=dict)
    drift_sigma: Floats = field(default_factory=lambda: np.empty(0))
    covariance: Floats = field(default_factory=_nothing)
    short_sigma: Floats = field(default_factory=_nothing)

    def __repr__(self) -> str:
        sizes = counted(len(self.metrics), "metric"), counted(len(self.biases), "receiver")
        return short_repr(self, *sizes, *["simulated"] * self.simulated)

    @property
    def _short_windows(self) -> list[int]:
        return self.options._short_windows(self.interval_s) if self.short_sigma.size else []

    @property
    def _sigmas_to_alarm(self) -> list[float]:
        """For the long window, and then each short one.

        The long one keeps half of the false alarms of k_ffd, and the short ones share the rest. A
        short one makes many independent tests while the long one makes one, and pays for each.
        """
        options, short = self.options, self._short_windows
        if not short:
            return [options.k_ffd]
        longest = len(options._weights(self.interval_s))
        shares = np.array([1, *(own / longest / len(short) for own in short)]) / 2
        return [float(k) for k in -ndtri_exp(log_ndtr(-options.k_ffd) + np.log(shares))]

    @property
    def _prompt_chips(self) -> float:
        return prompt_of(self.offsets_chips, self.options.prompt)

    @property
    def _matrix(self) -> Floats:
        return np.array(list(self.metrics.values()), float)

    def _monitor(
        self, warmup_s: float | None = None, measuring: bool = False
    ) -> _core.SignalMonitor:
        options, weights = self.options, self.options._weights(self.interval_s)
        biases = np.array(list(self.biases.values()), float) if self.biases else _nothing()
        k, *others = self._sigmas_to_alarm
        early = np.repeat(others, len(self.sigma))[:, None] * self.short_sigma
        limits = _core.SignalLimits(
            self.nominal, k * self.sigma, self.receivers, self.receiver_sigma, biases, early
        )
        return _core.SignalMonitor(
            _core.SignalOptions(
                self.offsets_chips,
                self._prompt_chips,
                options.type_normalisation,
                self._matrix,
                round(self.interval_s * 1e9),
                len(weights),
                [] if options.window == "flat" else weights,
                options.bias_reference == "mean",
                options.per_satellite,
                max(options.bias_time_s / self.interval_s, 1),
                (options.warmup_s if warmup_s is None else warmup_s) / self.interval_s,
                limits,
                options._short_windows(self.interval_s) if measuring else self._short_windows,
            )
        )

    def _content(self) -> dict[str, Any]:
        return {
            **results.provenance("thresholds", asdict(self.options), self.simulated),
            **{
                name: getattr(self, name)
                for name in ("offsets_chips", "interval_s", "metrics", "biases")
            },
            "columns": list(self.metrics),  # JSON does not promise to keep the order of keys
            **{name: getattr(self, name).tolist() for name in (*_TABLES, "short_sigma")},
        }


def write_thresholds(thresholds: Thresholds, path: PathLike) -> None:
    """Write the signal monitor's thresholds as JSON.

    Parameters
    ----------
    thresholds : Thresholds
        The result of `calibrate_signals`.
    path : path
        The file, which is replaced.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SqmSimulationOptions(receivers=4, hours=0.5)
    >>> samples = sbaskit.simulate_signals("clean.parquet", options)
    >>> thresholds = sbaskit.calibrate_signals("clean.parquet")
    >>> sbaskit.write_thresholds(thresholds, "thresholds.json")
    >>> len(sbaskit.monitor_signals("clean.parquet", "thresholds.json").alarms)
    0
    """
    results.write_json(thresholds._content(), path)


def _numbers(given: Any) -> Floats:
    if not np.isfinite(numbers := np.array(given, float)).all() or not numbers.ndim:
        raise ValueError("it needs a list of numbers")
    return numbers


def read_thresholds(path: PathLike) -> Thresholds:
    """Read the signal monitor's thresholds.

    Parameters
    ----------
    path : path
        A file of `write_thresholds` or of ``sbaskit sqm calibrate``.

    Returns
    -------
    Thresholds
        They give the same alarms as when they were written.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SqmSimulationOptions(receivers=4, hours=0.5)
    >>> samples = sbaskit.simulate_signals("clean.parquet", options)
    >>> thresholds = sbaskit.calibrate_signals("clean.parquet")
    >>> sbaskit.write_thresholds(thresholds, "thresholds.json")
    >>> sbaskit.read_thresholds("thresholds.json").options == thresholds.options
    True
    """
    content = read_record(path, "thresholds")
    if content["format_version"] == 1 and isinstance(content.get("options"), dict):
        content["options"] = content["options"] | {"short_windows_s": ""}
        content["short_sigma"] = []
    readers: dict[str, Callable[[Any], Any]] = {
        "options": lambda given: SqmOptions(**given),
        "offsets_chips": lambda given: _numbers(given).tolist(),
        "interval_s": float,
        "metrics": lambda given: {
            name: _numbers(given[name]).tolist() for name in content["columns"]
        },
        "simulated": bool,
        "biases": lambda given: {
            name.upper(): _numbers(row).tolist() for name, row in given.items()
        },
        **dict.fromkeys(_TABLES, _numbers),
        "short_sigma": lambda given: _nothing() if given == [] else _numbers(given),
    }
    values = {}
    for key, read in readers.items():
        try:
            values[key] = read(content[key])
        except KeyError as error:
            raise InputError(f"{path}: {error} is missing") from None
        except (AttributeError, TypeError, ValueError) as error:
            raise InputError(f"{path}: {key} is not as calibration wrote it ({error})") from None
    found = Thresholds(**values)
    try:
        size, bins = len(found.metrics), 16 if found.options.bins == "udre" else 18
        shapes = (
            found.sigma.shape,
            found.samples.shape,
            found.drift_sigma.shape,
            found.covariance.shape,
        )
        short = (bins * len(found._short_windows), size * bool(found.short_sigma.size))
        if (*shapes, found.short_sigma.shape) != (
            (bins, size),
            (bins,),
            (size,),
            (size, size),
            short,
        ):
            raise ValueError("a table does not have a value for each bin and metric")
        found._monitor()
    except (ArithmeticError, TypeError, ValueError) as error:
        cause = "a table has the wrong shape" if isinstance(error, TypeError) else error
        raise InputError(f"{path}: {cause}") from None
    return found


def as_thresholds(thresholds: Thresholds | PathLike) -> Thresholds:
    return thresholds if isinstance(thresholds, Thresholds) else read_thresholds(thresholds)


def read_metrics(path: PathLike, offsets: Sequence[float]) -> dict[str, list[float]]:
    content = read_record(path, "metrics")
    if content.get("offsets_chips") != list(offsets):
        raise InputError(f"{path}: its metrics are not for the taps at {listing(offsets, 12)}")
    try:
        return {
            name: _numbers(row).reshape(len(offsets)).tolist()
            for name, row in content["metrics"].items()
        }
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(f"{path}: each of the metrics needs a number for each tap") from None
