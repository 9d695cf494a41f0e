"""Correlation peaks of deformed C/A signals, from their Fourier series, and how they are tracked.

A peak needs only the code's correlations at nearby lags, so the series has a short period.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from sbaskit import _core
from sbaskit.base.errors import InputError

Floats = NDArray[np.float64]
Spectra = NDArray[np.complex128]
CHIP_M = _core.LIGHT_M_PER_S / 1.023e6
_CHIP_MHZ = 1.023
_PERIOD = 40
# Ringing trails the signal, so most of the lags are early ones.
_LAGS = np.arange(-28, 12)
_PER_CHIP = 200
_CYCLES = np.arange(_PERIOD * _PER_CHIP // 2 + 1) / _PERIOD
_STEEP = 0.6  # of the ideal peak's slope
_REACH = 3
"""A tabulated peak runs this many chips to either side."""
AXIS_CHIPS = np.arange(-_REACH * _PER_CHIP, _REACH * _PER_CHIP + 1) / _PER_CHIP


@cache
def _code_series(prn: int) -> tuple[Spectra, Spectra]:
    """Over one turn of the harmonics: the chips, and the falling edges, against the code."""
    code = np.array(_core.ca_code(prn), float)
    falls = (1 + np.roll(code, 1)) * (1 - code) / 4
    later = np.array([np.roll(code, lag) for lag in _LAGS]) / len(code)
    turns = np.exp(-2j * np.pi * np.outer(np.arange(_PERIOD), _LAGS) / _PERIOD)
    return turns @ later @ code, turns @ later @ falls


def signal_spectra(prn: int, threats: ArrayLike, cycles: Floats = _CYCLES) -> Spectra:
    """One row for each threat of lead (chips), ringing (MHz; 0 for none) and damping (Mneper/s)."""
    lead, ringing, damping = np.asarray(threats, float).reshape(-1, 3).T[..., None]
    chips, edges = (np.resize(series, len(cycles)) for series in _code_series(prn))
    pulse = 2 * lead * np.sinc(cycles * lead) * np.exp(1j * np.pi * cycles * (1 - lead))
    spectra: Spectra = np.sinc(cycles) * (chips * np.sinc(cycles) + edges * pulse)
    rings = ringing[:, 0] > 0
    turning, decay = (2 * np.pi * ringing[rings]) ** 2, damping[rings]
    spectra[rings] *= (decay**2 + turning) / (
        (2j * np.pi * _CHIP_MHZ * cycles + decay) ** 2 + turning
    )
    return spectra


def front_end(
    bandwidth_mhz: ArrayLike,
    group_delay_ns: ArrayLike = 0.0,
    order: int = 6,
    cycles: Floats = _CYCLES,
) -> Spectra:
    """A Butterworth magnitude. Its group delay rises as a square to the band's edge."""
    mhz = cycles * _CHIP_MHZ
    share = 2 * mhz / np.asarray(bandwidth_mhz, float)[..., None]
    phase = 2e-3 * np.pi * np.asarray(group_delay_ns)[..., None] * mhz * share**2 / 3
    return np.asarray(np.exp(-1j * phase) / np.sqrt(1 + share ** (2 * order)))


def tabulate(spectra: Spectra, response: Spectra) -> Floats:
    """The filtered peaks on `AXIS_CHIPS`."""
    size = _PERIOD * _PER_CHIP
    passed = (
        int(np.flatnonzero(np.abs(response).reshape(-1, len(_CYCLES)).max(axis=0) > 1e-5)[-1]) + 1
    )
    peaks = fft.irfft(spectra[..., :passed] * response[..., :passed], size)
    return np.asarray(
        peaks[..., np.arange(-_REACH * _PER_CHIP, _REACH * _PER_CHIP + 1)] * _PER_CHIP
    )


def values_at(peaks: Floats, offsets_chips: Floats) -> Floats:
    """Each tabulated peak at its own row of offsets, by cubic interpolation."""
    position = ((offsets_chips + _REACH) * _PER_CHIP).clip(1, len(AXIS_CHIPS) - 3)
    index = position.astype(int)
    t = position - index
    shares = (
        -t * (t - 1) * (t - 2) / 6,
        (t * t - 1) * (t - 2) / 2,
        -t * (t + 1) * (t - 2) / 2,
        t * (t * t - 1) / 6,
    )
    return np.asarray(
        sum(
            share * np.take_along_axis(peaks, index + k - 1, axis=-1)
            for k, share in enumerate(shares)
        )
    )


def discriminator(peaks: Floats, spacing_chips: float, double_delta: bool, span: slice) -> Floats:
    """Late less early over a `span` of the axis: positive where the loop moves later."""

    def shifted(chips: float) -> Floats:
        steps, rest = divmod(round(chips * _PER_CHIP, 6), 1)
        first = span.start + int(steps)
        low, high = (
            peaks[..., start : start + span.stop - span.start] for start in (first, first + 1)
        )
        return low + rest * (high - low) if rest else low

    narrow = shifted(spacing_chips / 2) - shifted(-spacing_chips / 2)
    if not double_delta:
        return narrow
    # Double-delta reads zero on any straight slope too, so there the wide pair moves the loop.
    wide = shifted(spacing_chips) - shifted(-spacing_chips)
    return np.where(np.abs(wide) > _STEEP * 2 * spacing_chips, wide, 2 * narrow - wide)


_SEARCH = slice(int(1.5 * _PER_CHIP), int(4.5 * _PER_CHIP) + 1)


def _crossing(pull: Floats, index: NDArray[np.intp], level: float) -> Floats:
    """Where `pull` passes `level`, between `index` and the next sample."""
    before, after = (
        np.take_along_axis(pull, index[..., None] + k, axis=-1)[..., 0] for k in (0, 1)
    )
    share = np.divide(
        before - level, before - after, out=np.zeros_like(before), where=before != after
    )
    return np.asarray(AXIS_CHIPS[_SEARCH][index] + share.clip(0, 1) / _PER_CHIP)


def lock_from(
    peaks: Floats, spacing_chips: float, start_chips: float = 0.0, double_delta: bool = False
) -> Floats:
    """Where a loop that starts at `start_chips` comes to rest."""
    pull = discriminator(peaks, spacing_chips, double_delta, _SEARCH)
    start = int(np.searchsorted(AXIS_CHIPS[_SEARCH], start_chips))
    ahead = start - 1 + (pull[..., start:] <= 0).argmax(axis=-1)
    behind = start - (pull[..., start::-1] > 0).argmax(axis=-1)
    return _crossing(pull, np.where(pull[..., start] > 0, ahead, behind), 0)


def lock_range(
    peaks: Floats, nominal: Floats, spacing_chips: float, double_delta: bool, dead_zone_chips: float
) -> Floats:
    """The earliest and the latest place where a loop can rest, less the nominal peak's lock.

    A loop rests at any stable zero on the upper half of the peak, or where its discriminator reads
    under `dead_zone_chips`. What the nominal peak allows in the same way does not count.
    """
    both = np.vstack([nominal, peaks])
    pull = discriminator(both, spacing_chips, double_delta, _SEARCH)
    lock = lock_from(nominal, spacing_chips, AXIS_CHIPS[nominal.argmax()], double_delta)
    at = int(np.searchsorted(AXIS_CHIPS[_SEARCH], lock.item()))
    slack = dead_zone_chips * (pull[0, at - 1] - pull[0, at]) * _PER_CHIP
    high = both[:, _SEARCH] > 0.5 * both[:, _SEARCH].max(axis=1, keepdims=True)
    arrives = high[:, 1:] & (pull[:, :-1] > slack) & (pull[:, 1:] <= slack)
    leaves = high[:, 1:] & (pull[:, :-1] >= -slack) & (pull[:, 1:] < -slack)
    first = _crossing(pull, arrives.argmax(axis=1), slack)
    last = _crossing(pull, leaves.shape[1] - 1 - leaves[:, ::-1].argmax(axis=1), -slack)
    edges = np.column_stack([first, last])
    edges[~(arrives.any(axis=1) & leaves.any(axis=1))] = (-np.inf, np.inf)
    return np.asarray(edges[1:] - edges[0])


def correlation_peak(
    offsets_chips: ArrayLike,
    prn: int = 1,
    *,
    lead_chips: float = 0.0,
    ringing_mhz: float = 0.0,
    damping: float = 0.0,
    bandwidth_mhz: float | None = None,
    group_delay_ns: float = 0.0,
    filter_order: int = 6,
) -> Floats:
    """Compute the correlation peak of a C/A signal, healthy or deformed as in ICAO's threat model.

    Model A has a lead, B rings, and C does both.

    Parameters
    ----------
    offsets_chips : array_like
        How much later the replica is, up to 3 chips either way.
    prn : int
        Whose code it is.
    lead_chips : float
        How much later the falling edges come, in chips.
    ringing_mhz : float
        The frequency at which each edge rings, in MHz; 0 for none.
    damping : float
        That of the ringing, in Mneper/s.
    bandwidth_mhz : float, optional
        The two-sided bandwidth of a Butterworth front end, in MHz. The default is no filter.
    group_delay_ns : float
        The front end's differential group delay, in nanoseconds. It has no other phase.
    filter_order : int
        That of the Butterworth filter.

    Returns
    -------
    ndarray
        The correlation at each offset, which is 1 at the top of an ideal peak.

    Examples
    --------
    >>> import sbaskit
    >>> sbaskit.correlation_peak([-0.5, 0, 0.5]).round(2).tolist()
    [0.5, 1.0, 0.5]
    """
    offsets = np.asarray(offsets_chips, float)
    if (
        not (np.abs(offsets) <= _REACH).all()
        or prn not in range(1, 33)
        or not abs(lead_chips) <= 0.5
    ):
        raise InputError("offsets go to 3 chips, a lead to 0.5 chips, and a PRN from 1 to 32")
    if not (ringing_mhz == 0 or (ringing_mhz > 0 and damping >= 0.5)) or not (
        bandwidth_mhz is None or bandwidth_mhz >= 1
    ):
        raise InputError("ringing needs a damping of 0.5 or more, and a filter at least 1 MHz")
    # A bare triangle's corners converge slowly.
    cycles = np.arange(_PERIOD * round(10 * min(bandwidth_mhz or 2000, 2000))) / _PERIOD
    spectrum = signal_spectra(prn, (lead_chips, ringing_mhz, damping), cycles)[0]
    if bandwidth_mhz:
        spectrum *= front_end(bandwidth_mhz, group_delay_ns, filter_order, cycles)
    spectrum[0] /= 2
    values = [(spectrum @ np.exp(2j * np.pi * cycles * x)).real for x in offsets.ravel()]
    return np.asarray(np.reshape(values, offsets.shape) * 2 / _PERIOD)
