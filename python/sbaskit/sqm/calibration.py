"""The signal monitor's thresholds, from clean data (Phelts and Walter, 2003, step 5a)."""

import os
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from sbaskit import _core
from sbaskit.base.errors import InputError, counted, listing
from sbaskit.base.running import Log, Progress
from sbaskit.base.timing import usual_interval_s
from sbaskit.files.compression import PathLike
from sbaskit.formats.correlator_samples import SampleReader, Samples
from sbaskit.sqm import peaks
from sbaskit.sqm.feed import Feed
from sbaskit.sqm.options import SqmOptions
from sbaskit.sqm.thresholds import (
    Floats,
    Metrics,
    Thresholds,
    plain_metrics,
    prompt_of,
    read_metrics,
)

_LEAST_SAMPLES = 20
# A thin bin's sigma grows by this for each bin between it and data from better conditions.
_GROWTH = 1.25
_CONFIDENCE = 0.99
_PRN_OF_TYPE = (8, 1, 7)
TYPE_OF_PRN = np.array([1, *map(_core.peak_type, range(1, 33))])


def _setup(
    reader: SampleReader, options: SqmOptions, metrics: Metrics | PathLike | None
) -> Thresholds:
    offsets = sorted(reader.taps)
    times: set[int] = set()
    for rows in reader.epochs(offsets):
        times.update(np.unique(rows.time).tolist())
        if len(times) > 100:
            break
    if len(times) < 2:
        raise InputError(f"{reader.name}: one epoch is too few to calibrate")
    extra = read_metrics(metrics, offsets) if isinstance(metrics, str | os.PathLike) else metrics
    try:
        chosen = plain_metrics(offsets, prompt_of(offsets, options.prompt))
        for name, weights in (extra or {}).items():
            if np.shape(weights) != (len(offsets),):
                raise ValueError(
                    f"the metric {name} needs a weight for each of the {len(offsets)} taps"
                )
            chosen[name] = [float(weight) for weight in weights]
        interval_s = usual_interval_s(np.array(list(times), "datetime64[ns]"))
        setup = Thresholds(options, offsets, interval_s, chosen, reader.simulated)
        setup._monitor()
    except (TypeError, ValueError) as error:
        raise InputError(f"{reader.name}: {error}") from None
    return setup


def _filled(sigma: Floats, enough: NDArray[np.bool_]) -> Floats:
    """For bins from the best conditions to the worst. None gets less than a better one."""
    good = np.flatnonzero(enough)
    filled = np.nan_to_num(sigma)
    for i in np.flatnonzero(~enough):
        worse = good[good > i]
        borrowed = sigma[worse[0]] if len(worse) else sigma[good[-1]] * _GROWTH ** (i - good[-1])
        filled[i] = np.maximum(filled[i] * (i > good[0]), borrowed)
    return np.maximum.accumulate(filled)


def _learn_receivers(setup: Thresholds, reader: SampleReader, log: Log) -> Thresholds:
    """With no end to the warm-up, each bias is found against the others' levelled values."""
    feed = Feed(setup, setup._monitor(np.inf))
    sums, counts = np.zeros((0, len(setup.metrics))), np.zeros(0)
    for _ in feed.push(reader, "Learning the biases", log):
        compared, biases = feed.monitor.health()["compared"], feed.monitor.biases()
        sums, counts = (
            np.pad(sums, ((0, len(biases) - len(sums)), (0, 0))),
            np.pad(counts, (0, len(biases) - len(counts))),
        )
        if (known := compared > 0).any():
            # The network's common level is arbitrary, and must not wander into the mean.
            sums += (compared - counts)[:, None] * (biases - np.median(biases[known], axis=0))
            counts = compared.astype(float)
    scatter = feed.monitor.receiver_scatter()
    if not (seen := np.isfinite(scatter[:, 0])).any():
        raise InputError(
            f"{reader.name}: no satellite has usable samples from three receivers for "
            f"{setup.options.smoothing_s:g} s and more, so nothing can be calibrated"
        )
    if (still := (scatter[seen] < 1e-12).any(axis=0)).any():
        raise InputError(
            f"{reader.name}: the metric {list(setup.metrics)[still.argmax()]} has no noise to set "
            "a threshold by"
        )
    means = {
        name: (sums[i] / counts[i]).tolist() for name, i in feed.receivers.items() if counts[i]
    }
    return replace(
        setup, biases=means, receiver_sigma=_filled(scatter[::-1], seen[::-1])[::-1].copy()
    )


def overbound(deviations: Floats, independent: float) -> Floats:
    """For each column, a Gaussian that covers the RMS and the tails, at 99 % confidence."""
    size = np.sort(np.abs(deviations), axis=0)[::-1][: max(len(deviations) // 3, 1)]
    beyond = (np.arange(len(size)) + 0.5) / len(deviations)
    tails = (size / -ndtri(beyond / 2)[:, None]).max(axis=0)
    dof = max(independent, _LEAST_SAMPLES)
    margin = np.sqrt(dof / _core.chi_square_quantile(1 - _CONFIDENCE, dof))
    return np.asarray(margin * np.maximum(tails, np.sqrt((deviations**2).mean(axis=0))))


def modelled_metrics(
    setup: Thresholds, prn: int, tabulated: Floats, start_chips: float = 0.0
) -> Floats:
    """What the monitor would make of each noiseless peak."""
    offsets, prompt = np.array(setup.offsets_chips), setup._prompt_chips
    lock = peaks.lock_from(tabulated, setup.options.tracking_chips, start_chips)
    taps = peaks.values_at(tabulated, lock[:, None] + offsets)
    ratios = taps / taps[:, np.abs(offsets) == prompt].mean(axis=1, keepdims=True)
    if setup.options.type_normalisation:
        ratios *= _core.type_factor(TYPE_OF_PRN[prn], offsets, prompt)
    return np.asarray(ratios @ setup._matrix.T)


def _warn_of_odd_satellites(
    prns: NDArray[np.int32], metrics: Floats, model: Floats, log: Log
) -> None:
    """One that is deformed all along would become the nominal, or widen every threshold."""
    seen = np.unique(prns)
    means, scatter = (
        np.array([how(metrics[prns == prn], axis=0) for prn in seen]) for how in (np.mean, np.std)
    )
    # Types may differ as the model has it, or not at all.
    apart = [
        np.abs(each - np.median(each, axis=0)) for each in (means, means - model[TYPE_OF_PRN[seen]])
    ]
    usual = np.maximum(
        np.maximum(scatter, np.median(scatter, axis=0)),
        1.4826 * np.median(np.minimum(*apart), axis=0),
    )
    if len(odd := seen[(np.minimum(*apart) > 5 * usual).any(axis=1)]):
        names = listing(f"G{prn:02d}" for prn in odd)
        log.warn(
            f"the signal of {names} stands far from the others: if it is deformed, these "
            "thresholds are blind to it; leave it out"
        )


def _nominal(setup: Thresholds, prns: NDArray[np.int32], metrics: Floats, log: Log) -> Floats:
    """By type, since type normalisation is exact only without a filter."""
    response = peaks.front_end(setup.options.bandwidth_mhz)
    model = np.vstack(
        [
            modelled_metrics(
                setup, prn, peaks.tabulate(peaks.signal_spectra(prn, (0, 0, 0)), response)
            )
            for prn in _PRN_OF_TYPE
        ]
    )
    _warn_of_odd_satellites(prns, metrics, model, log)
    types = TYPE_OF_PRN[prns]
    nominal = model + (metrics - model[types]).mean(axis=0)
    for kind, name in enumerate(("narrow", "nominal", "broad")):
        if (types == kind).any():
            nominal[kind] = metrics[types == kind].mean(axis=0)
        else:
            log.warn(
                f"no satellite with a {name} peak was seen; a {setup.options.bandwidth_mhz:g} MHz "
                "model stands in"
            )
    return np.asarray(nominal)


def _with_limits(
    setup: Thresholds,
    verdicts: NDArray[np.void],
    metrics: Floats,
    nominal: Floats,
    step_s: float,
    log: Log,
) -> Thresholds:
    """Samples count by the long window for a short one too, whose multipath lasts as long.

    A short window's `metrics` are NaN until it is full.
    """
    types = TYPE_OF_PRN[verdicts["prn"]]
    by_udre = setup.options.bins == "udre"
    bins = verdicts["udrei"] if by_udre else verdicts["bin"]
    count = 16 if by_udre else 18
    window_s = len(setup.options._weights(setup.interval_s)) * setup.interval_s
    samples = np.bincount(bins, minlength=count) * step_s / window_s
    full = ~np.isnan(metrics[:, 0])
    samples *= np.bincount(bins[full], minlength=count) > 0
    if not (enough := samples >= _LEAST_SAMPLES).any():
        raise InputError(f"the samples are too few: no bin has {_LEAST_SAMPLES} whole windows")
    sigma, receivers = (
        np.full((count, metrics.shape[1]), np.nan),
        np.zeros(count),
    )
    scaled = {}
    for i in np.unique(bins[full]):
        own = full & (bins == i)
        receivers[i] = np.median(verdicts["receivers"][own])
        widening = np.sqrt(np.maximum(receivers[i] / verdicts["receivers"][own], 1))
        scaled[i] = (metrics[own] - nominal[types[own]]) / widening[:, None]
        sigma[i] = overbound(scaled[i], float(samples[i]))
        if enough[i] and (sigma[i] > 6 * 1.4826 * np.median(np.abs(scaled[i]), axis=0)).any():
            log.warn(
                "the tails are far heavier than Gaussian, and widen the thresholds; are the data "
                "clean?"
            )
    filled = np.flatnonzero(samples)
    receivers = np.interp(np.arange(count), filled, receivers[filled])
    if thin := int((~enough & (samples > 0)).sum()):
        log.warn(f"{counted(thin, 'bin')} had few samples, and took wider thresholds from others")
    order = slice(None, None, 1 if by_udre else -1)
    middle = scaled[np.flatnonzero(enough)[enough.sum() // 2]]
    return replace(
        setup,
        nominal=nominal,
        sigma=_filled(sigma[order], enough[order])[order].copy(),
        receivers=receivers,
        samples=samples,
        covariance=middle.T @ middle / len(middle),
    )


def calibrate_signals(
    samples: Samples,
    options: SqmOptions | None = None,
    *,
    metrics: Metrics | PathLike | None = None,
    progress: Progress | None = None,
) -> Thresholds:
    """Learn the receivers' biases and the signal monitor's thresholds from healthy signals.

    Parameters
    ----------
    samples : DataFrame or path
        Correlator samples. Give a whole day: it shows every satellite, and the receivers' thermal
        swing.
    options : SqmOptions, optional
        How the monitor works. They are kept with the thresholds.
    metrics : dict or path, optional
        Metrics beside every ratio and delta: names with a weight for each tap from early to late,
        or the file of `design_metrics`.
    progress : callable, optional
        Called with a stage's name, its steps done and its steps in all.

    Returns
    -------
    Thresholds
        What `SignalMonitor` needs.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SqmSimulationOptions(receivers=4, hours=0.5)
    >>> samples = sbaskit.simulate_signals("clean.parquet", options)
    >>> thresholds = sbaskit.calibrate_signals("clean.parquet")
    >>> len(thresholds.metrics)
    10
    """
    log = Log(progress=progress)
    reader = SampleReader(samples, log)
    setup = _learn_receivers(_setup(reader, options or SqmOptions(), metrics), reader, log)
    feed = Feed(setup, setup._monitor(measuring=True))
    # Neighbouring epochs share nearly all of their window.
    every = max(len(setup.options._weights(setup.interval_s)) // 10, 1)
    kept = []
    for verdicts, averages, early in feed.push(reader, "Setting the thresholds", log, True):
        if (verdicts["status"] == _core.SignalStatus.invalid).any():
            log.warn(
                f"{reader.name}: a satellite's samples are unusable at times; are the data clean?"
            )
        taken = (verdicts["status"] == _core.SignalStatus.ok) & (
            verdicts["time"] // round(setup.interval_s * 1e9) % every == 0
        )
        kept.append((verdicts[taken], averages[taken], early[taken]))
    verdicts, averages, early = (np.concatenate(part) for part in zip(*kept, strict=True))
    if not len(verdicts):
        raise InputError(f"{reader.name}: the samples are too few to calibrate")
    if (hours := np.ptp(verdicts["time"]) / 3.6e12) < 23:
        log.warn(
            f"{hours:.1f} h of samples are less than a day, so other hours may raise false alarms"
        )
    if unusable := int(feed.monitor.health()["unusable"].sum()):
        log.warn(
            f"{reader.name}: left out {counted(unusable, 'sample')} with a zero prompt or a value "
            "missing"
        )
    drift = np.maximum(
        np.median(feed.monitor.drifts()[: len(setup.biases)], axis=0), setup.receiver_sigma[-1]
    )
    nominal, step_s = _nominal(setup, verdicts["prn"], averages, log), every * setup.interval_s
    found = replace(
        _with_limits(setup, verdicts, averages, nominal, step_s, log), drift_sigma=drift
    )
    short = []
    for first in range(0, early.shape[1], len(setup.metrics)):
        own = early[:, first : first + len(setup.metrics)]
        short.append(_with_limits(setup, verdicts, own, nominal, step_s, log).sigma)
    return replace(found, short_sigma=np.vstack(short)) if short else found
