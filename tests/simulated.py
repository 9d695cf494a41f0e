"""Simulated inputs whose truth a test knows."""

import numpy as np
import pandas as pd

import sbaskit
from sbaskit import _core
from sbaskit.base.geometry import earth_fixed
from sbaskit.base.satellites import sat_categorical, sat_numbers
from sbaskit.simulate import constellation, ionosphere, receiver, rinex
from sbaskit.user.constellation import nominal

START = pd.Timestamp("2024-03-20 12:00")
PLACES = {
    "AAAA": (36, 138),
    "BBBB": (40, 141),
    "CCCC": (33, 132),
    "DDDD": (38, 133),
    "EEEE": (32, 140),
}
CALM = receiver.Errors(slips_per_hour=0, gaps_per_hour=0)
KEY = ["time", "station", "sat"]


class Network:
    def __init__(self, hours, places=PLACES, vertical=ionosphere.daily, errors=CALM, seed=0):
        times = pd.date_range(START, periods=round(hours * 120), freq="30s", unit="ns")
        almanac = nominal(START)
        self.navigation = constellation.navigation_text(almanac, times[0], times[-1])
        orbits = _core.Orbits()
        orbits.add(_core.parse_navigation(self.navigation.encode()))
        names = [elements.sat for elements in almanac]
        sats = sat_numbers(names)
        positions = orbits.positions(np.tile(sats, len(times)), np.repeat(times.asi8, len(sats)))
        random = np.random.default_rng(seed)
        dcb = random.normal(0, 4, len(sats))
        sky = receiver.Sky(
            times.to_numpy(), sats, positions.reshape(len(times), -1, 3), dcb, vertical
        )
        self.made = {
            name: receiver.measure(sky, earth_fixed(*place, 0), errors, 30, random)
            for name, place in places.items()
        }
        self.dcb_ns = dict(zip(names, dcb, strict=True)) | {
            name: made.dcb_ns for name, made in self.made.items()
        }

    def write(self, folder):
        self.folder = folder
        (folder / "orbits.nav").write_text(self.navigation)
        for name, made in self.made.items():
            (folder / f"{name}.rnx").write_bytes(rinex.observation_text(name, made, 30, False))
        return folder

    def write_biases(self, path):
        rows = [
            f"{'receiver' if name in self.made else 'satellite'},{name},C1C-C2W,{value},0.01"
            for name, value in self.dcb_ns.items()
        ]
        path.write_text("\n".join(["kind,id,signals,dcb_ns,sigma_ns", *rows]))

    def table(self, biased=False):
        """The true delays above 10 degrees, as a delay table."""
        columns = ["elevation_deg", "azimuth_deg", "ipp_lat_deg", "ipp_lon_deg"]
        table = pd.concat(
            pd.DataFrame(made.sights, columns=columns).assign(
                time=made.time,
                station=name,
                sat=np.array(sat_categorical(made.sat)),
                slant_delay_m=made.true_delay_m,
                sigma_m=0.1,
            )
            for name, made in self.made.items()
        )
        if biased:
            dcb = table.sat.map(self.dcb_ns) + table.station.map(self.dcb_ns)
            table["slant_delay_m"] -= dcb * 0.299792458 / ((77 / 60) ** 2 - 1)
        return table[table.elevation_deg > 10].sort_values(KEY, ignore_index=True)

    def with_errors(self, table):
        truth = self.table()[[*KEY, "slant_delay_m"]].rename(columns={"slant_delay_m": "true_m"})
        joined = table.astype({"station": str, "sat": str}).merge(truth, on=KEY)
        return joined.assign(error_m=joined.slant_delay_m - joined.true_m)

    def delays(self, folder, **options):
        """From RINEX with the true biases given, so that only the smoothing errs."""
        self.write_biases(self.write(folder) / "true.csv")
        return sbaskit.compute_delays(folder, sbaskit.DelayOptions(**options))


def scattered(stations, epochs=3, lat=45, lon=10, spread=9, noise=0.3, seed=0):
    """A delay table of pierce points at random, with nine satellites for each station."""
    random = np.random.default_rng(seed)
    index = pd.MultiIndex.from_product(
        [
            pd.date_range(START, periods=epochs, freq="300s"),
            [f"S{i:03d}" for i in range(stations)],
            [f"G{i:02d}" for i in range(1, 10)],
        ],
        names=KEY,
    )
    north, east = random.uniform(-spread, spread, (2, len(index)))
    elevation = random.uniform(10, 90, len(index))
    vertical = 5 + 0.1 * north - 0.05 * east + random.normal(0, noise, len(index))
    return index.to_frame(index=False).assign(
        elevation_deg=elevation,
        ipp_lat_deg=np.minimum(lat + north, 90),
        ipp_lon_deg=(lon + east + 180) % 360 - 180,
        slant_delay_m=vertical * _core.obliquity(elevation),
        sigma_m=random.uniform(0.05, 0.5, len(index)),
    )
