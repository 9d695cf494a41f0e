"""What a receiver makes of the sky: codes and phases, with their errors."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.simulate.ionosphere import Floats, Vertical, slant_delay

_LIGHT = _core.LIGHT_M_PER_S
_L1_HZ, _L2_HZ = _core.L1_HZ, _core.L2_HZ
_GAMMA = (_L1_HZ / _L2_HZ) ** 2
_MASK_DEG = 5.0
_MULTIPATH_S = 150.0


@dataclass(frozen=True)
class Sky:
    """What all stations share."""

    times: NDArray[np.datetime64]
    sats: NDArray[np.uint16]
    positions_m: Floats
    """By time, satellite and axis."""
    dcb_ns: Floats
    vertical: Vertical

    @property
    def seconds(self) -> Floats:
        return np.asarray(
            (self.times - self.times[0].astype("datetime64[D]")) / np.timedelta64(1, "s")
        )


@dataclass(frozen=True)
class Errors:
    """Sizes at the zenith; noise and multipath grow toward the horizon."""

    code_noise_m: float = 0.1
    multipath_m: float = 0.15
    phase_noise_m: float = 0.001
    slips_per_hour: float = 0.05
    """For each satellite in view. The receiver flags half of them."""
    gaps_per_hour: float = 0.02
    bias_ns: float = 8.0


@dataclass(frozen=True)
class Measurements:
    position_m: Floats
    time: NDArray[np.datetime64]
    sat: NDArray[np.uint16]
    values: Floats
    """C1C, L1C, C2W and L2W."""
    lli: NDArray[np.uint8]
    sights: Floats
    """Elevation, azimuth, and latitude and longitude on the standard's shell."""
    true_delay_m: Floats
    dcb_ns: float
    levelled_m: Floats
    """The delay as a calibrated table would have it, with a slowly wandering error."""
    levelled_sigma_m: Floats


def _wandering(shape: tuple[int, ...], memory: float, random: np.random.Generator) -> Floats:
    """First-order Gauss-Markov noise of unit variance along the first axis."""
    response = 1 / (1 - memory * np.exp(-2j * np.pi * np.fft.rfftfreq(shape[0])))
    # The transform wraps around, which would add variance to a short series.
    response *= np.sqrt((1 - memory ** shape[0]) / (1 + memory ** shape[0]))
    spectrum = np.fft.rfft(random.standard_normal(shape), axis=0) * response[:, None]
    return np.asarray(np.sqrt(1 - memory**2) * np.fft.irfft(spectrum, shape[0], axis=0))


def measure(
    sky: Sky, position_m: Floats, errors: Errors, interval_s: float, random: np.random.Generator
) -> Measurements:
    shape = sky.positions_m.shape[:2]
    sights = _core.sights(position_m.tolist(), sky.positions_m.reshape(-1, 3)).reshape(*shape, 4)
    per_epoch = interval_s / 3600
    gaps = np.convolve(
        np.asarray(random.random(shape[0]) < errors.gaps_per_hour * per_epoch, float),
        np.ones(max(1, round(300 / interval_s))),
    )
    epoch, sat = seen = np.nonzero((sights[..., 0] > _MASK_DEG) & (gaps[: shape[0], None] == 0))
    satellite_m, count = sky.positions_m[seen], len(epoch)
    delay = slant_delay(sky.vertical, position_m, satellite_m, sky.seconds[epoch])
    distance = np.linalg.norm(satellite_m - position_m, axis=1)
    growth = 1 + 4 * np.exp(-sights[seen][:, 0] / 15)

    slipped = random.random(count) < errors.slips_per_hour * per_epoch
    dcb_ns = float(random.normal(0, errors.bias_ns))
    code_bias_m = (sky.dcb_ns[sat] + dcb_ns) * 1e-9 * _LIGHT / (1 - _GAMMA)
    memory = np.exp(-interval_s / _MULTIPATH_S)
    columns = []
    for frequency, factor in ((_L1_HZ, 1.0), (_L2_HZ, _GAMMA)):
        multipath = errors.multipath_m * _wandering(shape, memory, random)[seen]
        noise = growth * (multipath + errors.code_noise_m * random.standard_normal(count))
        cycles = np.zeros(shape)
        cycles[seen] = slipped * random.integers(-20, 21, count)
        cycles[0] += random.integers(-(10**6), 10**6, shape[1])
        phase_m = (
            distance
            - factor * delay
            + growth * errors.phase_noise_m * random.standard_normal(count)
        )
        columns += [
            distance + factor * (delay + code_bias_m) + noise,
            phase_m * frequency / _LIGHT + cycles.cumsum(axis=0)[seen],
        ]
    lli = np.zeros((count, 4), np.uint8)
    lli[:, 1] = lli[:, 3] = slipped & (random.random(count) < 0.5)
    sigma_m = np.hypot(errors.multipath_m, errors.code_noise_m) / 2 * growth
    levelled_m = delay + sigma_m * _wandering(shape, np.exp(-interval_s / 1800), random)[seen]
    return Measurements(
        position_m,
        sky.times[epoch],
        sky.sats[sat],
        np.column_stack(columns),
        lli,
        sights[seen],
        delay,
        dcb_ns,
        levelled_m,
        sigma_m,
    )
