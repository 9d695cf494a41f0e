"""Simulated grids, and messages put together bit by bit."""

import numpy as np
import pandas as pd

from sbaskit import _core
from sbaskit.formats import results
from sbaskit.formats.grid_file import grid_dataset

START = pd.Timestamp("2024-03-20")


def band(*numbers):
    return np.unique(np.concatenate([_core.band_points(number) for number in numbers]))


def make_grid(places, epochs=2, interval_s=300, holes=0.0, unusable=0.0, seed=0):
    """Random values that a message carries exactly. `holes` is the share missing from the mask."""
    random = np.random.default_rng(seed)
    places = places[random.random(len(places)) >= holes]
    shape = (epochs, len(places))
    status = random.choice([0, 1, 4], shape, p=[1 - unusable, 0.8 * unusable, 0.2 * unusable])
    givei = np.where(status == 0, random.integers(0, 15, shape), 15)
    values = {
        "delay_m": np.where(status == 0, random.integers(1, 120, shape) / 8, np.nan),
        "sigma_give_m": np.sqrt([*_core.GIVE_VARIANCE, np.inf])[givei],
        "givei": givei.astype(np.uint8),
        "status": status.astype(np.uint8),
    }
    times = pd.date_range(START, periods=epochs, freq=f"{interval_s}s", unit="ns").to_numpy()
    return grid_dataset(times, places, values, results.provenance("grid", {}, True))


def region(south, north, west, east):
    places = band(*range(11))
    lat, lon = places["lat_deg"], places["lon_deg"]
    return places[(lat >= south) & (lat <= north) & (lon >= west) & (lon <= east)]


def crc(bits):
    """By long division."""
    rest = int(bits + "0" * 24, 2)
    while rest.bit_length() > 24:
        rest ^= 0x1864CFB << (rest.bit_length() - 25)
    return rest


def ems(second, number, fields, prn=123):
    """A line for the message that ends `second` after START. `fields` are values and widths."""
    fields = [((0x53, 0x9A, 0xC6)[(second - 1) % 3], 8), (number, 6), *fields]
    bits = "".join(f"{value:0{width}b}" for value, width in fields).ljust(226, "0")
    time = START + pd.Timedelta(seconds=second)
    return f"{prn} {time:%y %m %d %H %M %S} {number} {(int(bits, 2) << 24 | crc(bits)) << 6:064X}\n"


def mask(second, numbers, band=4, iodi=0):
    return ems(
        second, 18, [(1, 4), (band, 4), (iodi, 2), (sum(1 << (201 - n) for n in numbers), 201)]
    )


def delays(second, words, band=4, block=0, iodi=0):
    pairs = [(code << 4 | givei, 13) for code, givei in [*words, *[(0, 0)] * 15][:15]]
    return ems(second, 26, [(band, 4), (block, 4), *pairs, (iodi, 2)])
