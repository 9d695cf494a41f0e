"""The signal monitor one sample at a time, and correlation peaks from a sampled waveform."""

from collections import defaultdict

import numpy as np
from scipy import signal, stats

SIDELOBE = {8: -65, 22: -65, 7: 63, 15: 63, 17: 63, 21: 63, 24: 63}
G2_STAGES = {1: (2, 6), 3: (4, 8), 7: (1, 8), 8: (2, 9), 31: (3, 8)}


def code(prn):
    first, second, chips = [1] * 10, [1] * 10, []
    for _ in range(1023):
        chips.append(first[9] ^ second[G2_STAGES[prn][0] - 1] ^ second[G2_STAGES[prn][1] - 1])
        first = [first[2] ^ first[9], *first[:9]]
        second = [sum(second[i - 1] for i in (2, 3, 6, 8, 9, 10)) % 2, *second[:9]]
    return 2.0 * np.array(chips) - 1


def waveform_peak(offsets, prn, lead=0.0, ringing=0.0, damping=0.0, bandwidth=None, per_chip=1000):
    clean = np.repeat(code(prn), per_chip)
    moved = np.roll(clean, round(lead * per_chip))
    sent = np.maximum(clean, moved) if lead > 0 else np.minimum(clean, moved)
    if ringing:
        q = damping**2 + (2 * np.pi * ringing) ** 2
        above, below, _ = signal.cont2discrete(
            ([q], [1, 2 * damping, q]), 1 / (1.023 * per_chip), "foh"
        )
        sent = signal.lfilter(above[0], below, np.r_[sent[-50 * per_chip :], sent])[50 * per_chip :]
    if bandwidth:
        mhz = np.fft.rfftfreq(len(sent), 1 / (1.023 * per_chip))
        gain = np.abs(signal.freqs(*signal.butter(6, bandwidth / 2, analog=True), mhz)[1])
        sent = np.fft.irfft(np.fft.rfft(sent) * gain)
    return np.array([np.mean(sent * np.roll(clean, round(x * per_chip))) for x in offsets])


def _ideal(prn, offsets, prompt):
    slope = 1 - SIDELOBE.get(prn, -1) / 1023
    return (1 - slope * np.abs(offsets)) / (1 - slope * prompt)


def _kept(distances):
    """By receiver and metric: all but the farthest, or the two farthest of more than ten."""
    return np.argsort(np.argsort(-distances, axis=0), axis=0) >= (2 if len(distances) > 10 else 1)


def monitor(table, thresholds, prompt):
    """The ratio and deviations by time and satellite, and how often each receiver was screened."""
    options, offsets = thresholds.options, np.array(thresholds.offsets_chips)
    matrix = np.array(list(thresholds.metrics.values()))
    size = round(options.smoothing_s)
    window = np.arange(1, size + 1) if options.window == "triangular" else np.ones(size)
    anchor = defaultdict(
        lambda: np.zeros(len(matrix)),
        {name: np.array(row) for name, row in thresholds.biases.items()},
    )
    bias = anchor.copy()
    updates = defaultdict(int, dict.fromkeys(anchor, np.inf))
    short = [int(word) for word in options.short_windows_s.split(",") if word and int(word) < size]
    shares = [0.5, *(0.5 / len(short) * each / size for each in short)] if short else [1]
    k_long, *k_short = stats.norm.isf(stats.norm.sf(options.k_ffd) * np.array(shares))
    trimmed = defaultdict(dict)
    own, history, last, screened, found = {}, {}, {}, defaultdict(float), {}
    taps = table.filter(like="i_").to_numpy(float)
    for time, epoch in table.reset_index(drop=True).groupby("time"):
        full, pulls = defaultdict(list), defaultdict(list)
        for row in epoch.itertuples():
            key, prn = (row.receiver, row.sat), int(row.sat[1:])
            level = taps[row.Index][np.abs(offsets) == prompt].mean()
            if not row.lock or not np.isfinite(taps[row.Index]).all() or level == 0:
                continue
            ratios = (
                taps[row.Index] / level * _ideal(1, offsets, prompt) / _ideal(prn, offsets, prompt)
            )
            goes_on = key in last and (time - last[key]).total_seconds() == 1
            history[key], last[key] = (
                [*history[key][1 - size :], ratios] if goes_on else [ratios],
                time,
            )
            if key not in own or updates[row.receiver] < options.warmup_s:
                own[key] = bias[row.receiver]
            if len(history[key]) == size:
                full[row.sat].append(
                    (row, matrix @ np.average(history[key], axis=0, weights=window))
                )
        for sat, seen in full.items():
            if len(seen) < 3:
                continue
            rows, metrics = [row for row, _ in seen], np.array([value for _, value in seen])
            sigma = thresholds.receiver_sigma[[int(row.elevation_deg // 5) for row in rows]]
            anchored = metrics - [anchor[row.receiver] for row in rows]
            warm = [i for i, row in enumerate(rows) if updates[row.receiver] >= options.warmup_s]
            voters = warm if len(warm) >= 3 else slice(None)
            anchored = anchored[voters]
            centre = reference = np.median(anchored, axis=0)
            if options.bias_reference == "mean":
                reference = np.mean(
                    anchored, axis=0, where=_kept(np.abs(anchored - centre) / sigma[voters])
                )
            if len(warm) >= 3:
                levelled = (
                    metrics
                    - [
                        own[row.receiver, sat] if options.per_satellite else bias[row.receiver]
                        for row in rows
                    ]
                )[warm]
                kept = _kept(np.abs(levelled - centre) / sigma[warm])
                weights = np.array(
                    [
                        float(rows[i].multipath) ** -2 if options.multipath_weights else 1
                        for i in warm
                    ]
                )
                kind = (SIDELOBE.get(int(sat[1:]), -1) + 65) // 64
                deviation = (
                    np.average(levelled, axis=0, weights=kept * weights[:, None])
                    - thresholds.nominal[kind]
                )
                at = (
                    rows[0].udrei
                    if options.bins == "udre"
                    else int(np.mean([rows[i].elevation_deg for i in warm]) // 5)
                )
                widening = (
                    max(thresholds.receivers[at] * (weights**2).sum() / weights.sum() ** 2, 1)
                    ** 0.5
                )
                ratio = np.max(np.abs(deviation) / (k_long * thresholds.sigma[at] * widening))
                raw = np.array([matrix @ history[rows[i].receiver, sat][-1] for i in warm])
                cut, second = 2 if len(warm) > 10 else 1, time.value // 10**9
                raw = np.sort(raw + levelled - metrics[warm], axis=0)
                nearest = np.argsort(np.abs(raw - raw[cut:-cut].mean(axis=0)), axis=0)[:-cut]
                raw = np.take_along_axis(raw, nearest, axis=0).mean(axis=0)
                trimmed[sat][second] = (
                    raw - thresholds.nominal[kind],
                    weights.sum() ** 2 / (weights**2).sum(),
                )
                for j, (count, k) in enumerate(zip(short, k_short, strict=True)):
                    if all(recent := [trimmed[sat].get(second - age) for age in range(count)]):
                        effective = min(each[1] for each in recent)
                        widest = max(thresholds.receivers[at] / effective, 1) ** 0.5
                        sigma_short = thresholds.short_sigma[j * len(thresholds.sigma) + at]
                        moved = np.abs(np.mean([each[0] for each in recent], axis=0))
                        ratio = max(ratio, np.max(moved / (k * sigma_short * widest)))
                found[time, sat] = [ratio, *deviation]
                if ratio >= 1:
                    continue
                for i, share in zip(warm, 1 - kept.mean(axis=1), strict=True):
                    screened[rows[i].receiver] += share
            for row, value, spread in zip(rows, metrics - reference, sigma, strict=True):
                pulls[row.receiver].append((value, spread**-2))
                own[row.receiver, sat] = (
                    own[row.receiver, sat] + (value - own[row.receiver, sat]) / options.bias_time_s
                )
        for name, pull in pulls.items():
            values, weights = zip(*pull, strict=True)
            gain = 1 / min(updates[name] + 1, options.bias_time_s)
            bias[name] = (1 - gain) * bias[name] + gain * np.average(
                values, axis=0, weights=weights
            )
            if updates[name] < options.warmup_s:
                anchor[name] = bias[name]
            updates[name] += 1
    return found, screened
