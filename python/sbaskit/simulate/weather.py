"""A seeded ionosphere over a region: a background, and the features that disturb it."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from sbaskit.formats.ionex import Maps
from sbaskit.simulate.ionosphere import Floats, Front, Vertical, local_hour

_KM_PER_DEG = 111.2
QUIET = ("anomaly", "field")
STORM = (*QUIET, "fronts", "waves", "bubbles", "blobs")


def from_maps(maps: Maps) -> Vertical:
    """The maps by time of day, whatever their date. Places without a value take the mean."""
    from scipy.interpolate import RegularGridInterpolator

    seconds = (maps.times - maps.times[0].astype("datetime64[D]")) / np.timedelta64(1, "s")
    axes = (seconds, maps.lat_deg, maps.lon_deg)
    values = np.nan_to_num(maps.delay_m, nan=float(np.nanmean(maps.delay_m)))
    interpolate = RegularGridInterpolator(axes, values)

    def vertical(lat: Floats, lon: Floats, seconds: Floats) -> Floats:
        at = (seconds % 86400, lat, (lon - maps.lon_deg.min()) % 360 + maps.lon_deg.min())
        return np.asarray(
            interpolate(
                np.column_stack(
                    [np.clip(x, axis.min(), axis.max()) for x, axis in zip(at, axes, strict=True)]
                )
            )
        )

    return vertical


def _magnetic_latitude(lat: Floats, lon: Floats) -> Floats:
    """Of a tilted dipole."""
    pole, lat = np.radians(80.6), np.radians(lat)
    return np.asarray(
        np.degrees(
            np.arcsin(
                np.sin(lat) * np.sin(pole)
                + np.cos(lat) * np.cos(pole) * np.cos(np.radians(lon + 72.7))
            )
        )
    )


def _around_hour(lon: Floats, seconds: Floats, hour: float, hours: float) -> Floats:
    return np.asarray(np.exp(-((((local_hour(lon, seconds) - hour + 12) % 24 - 12) / hours) ** 2)))


@dataclass
class _Region:
    lat: Floats
    lon: Floats
    """Of the stations."""
    start_s: float
    span_s: float
    random: np.random.Generator

    def events(self, per_day: float) -> list[tuple[float, float, float]]:
        """Places near the stations, and times; at least one."""
        count = max(1, round(per_day * self.span_s / 86400))
        near = self.random.integers(len(self.lat), size=count)
        lat = np.clip(self.lat[near] + self.random.normal(0, 3, count), -85, 85)
        lon = self.lon[near] + self.random.normal(0, 4, count)
        return list(
            zip(lat, lon, self.start_s + self.span_s * self.random.random(count), strict=True)
        )


def _offsets_km(lat: Floats, lon: Floats, lat0: float, lon0: float) -> tuple[Floats, Floats]:
    return ((lon - lon0 + 180) % 360 - 180) * _KM_PER_DEG * np.cos(np.radians(lat0)), (
        lat - lat0
    ) * _KM_PER_DEG


def _field(region: _Region) -> Vertical:
    """Unit variance, from drifting waves of 200 to 6,000 km with a power-law spectrum."""
    length_km = np.geomspace(200, 6000, 24)
    direction = region.random.standard_normal((3, 24))
    wave = direction / np.linalg.norm(direction, axis=0) * 2 * np.pi / length_km
    rate = 2 * np.pi * region.random.uniform(0.03, 0.15, 24) / length_km
    phase = region.random.uniform(0, 2 * np.pi, 24)
    size = length_km**0.75 * np.sqrt(2 / np.sum(length_km**1.5))

    def field(lat: Floats, lon: Floats, seconds: Floats) -> Floats:
        lat, lon = np.radians(lat), np.radians(lon)
        places = 6728 * np.column_stack(
            [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        )
        angles = places @ wave + seconds[:, None] * rate + phase
        return np.asarray(np.cos(angles.astype(np.float32)) @ size)

    return field


def _front(place: tuple[float, float, float], random: np.random.Generator) -> Vertical:
    heading, speed, height, edge = random.uniform([0, 0.1, 3, 100], [360, 0.4, 12, 400])
    return Front(*place, heading, speed, height, edge)


def _wave(place: tuple[float, float, float], random: np.random.Generator) -> Vertical:
    heading, length_km, speed, height = random.uniform(
        [0, 300, 0.1, 0.2], [2 * np.pi, 2000, 0.6, 1]
    )

    def wave(lat: Floats, lon: Floats, seconds: Floats) -> Floats:
        east, north = _offsets_km(lat, lon, *place[:2])
        ahead = east * np.sin(heading) + north * np.cos(heading) - speed * (seconds - place[2])
        return np.asarray(
            height
            * np.sin(2 * np.pi * ahead / length_km)
            * np.exp(-(((seconds - place[2]) / 5400) ** 2))
        )

    return wave


def _blob(place: tuple[float, float, float], random: np.random.Generator) -> Vertical:
    radius_km, height, drift_east, drift_north = random.uniform(
        [100, 2, -0.1, -0.1], [250, 6, 0.1, 0.1]
    )

    def blob(lat: Floats, lon: Floats, seconds: Floats) -> Floats:
        east, north = _offsets_km(lat, lon, *place[:2])
        age = seconds - place[2]
        apart2 = (east - drift_east * age) ** 2 + (north - drift_north * age) ** 2
        return np.asarray(height * np.exp(-apart2 / radius_km**2 - (age / 2700) ** 2))

    return blob


def _bubbles(region: _Region) -> Vertical:
    """The share of content missing in walls that drift east at low latitudes after sunset."""
    walls = [
        (lon, *region.random.uniform([50, 0.4], [200, 0.8])) for _, lon, _ in region.events(4)[:8]
    ]

    def bubbles(lat: Floats, lon: Floats, seconds: Floats) -> Floats:
        drift_km = 0.1 * 3600 * ((local_hour(lon, seconds) - 10) % 24 - 12)
        left = np.ones_like(lat)
        for lon0, width_km, depth in walls:
            left *= 1 - depth * np.exp(
                -(((_offsets_km(lat, lon, 20, lon0)[0] - drift_km) / width_km) ** 2)
            )
        return np.asarray(
            (1 - left)
            * _around_hour(lon, seconds, 22, 2)
            * np.exp(-((_magnetic_latitude(lat, lon) / 22) ** 6))
        )

    return bubbles


_Event = Callable[[tuple[float, float, float], np.random.Generator], Vertical]
_EVENTS: dict[str, tuple[_Event, float]] = {
    "fronts": (_front, 2),
    "waves": (_wave, 3),
    "blobs": (_blob, 4),
}


def make_weather(
    background: Vertical,
    features: Collection[str],
    lat: Floats,
    lon: Floats,
    seconds: Floats,
    seed: int,
) -> Vertical:
    """Each feature has its own random numbers, so leaving one out does not move the others."""
    regions = {
        name: _Region(
            lat, lon, seconds[0], float(np.ptp(seconds)), np.random.default_rng([seed, 1, i])
        )
        for i, name in enumerate(STORM)
    }
    field, bubbles = _field(regions["field"]), _bubbles(regions["bubbles"])
    events = [
        (place[2], make(place, regions[name].random))
        for name, (make, per_day) in _EVENTS.items()
        if name in features
        for place in regions[name].events(per_day)
    ]

    def vertical(lat: Floats, lon: Floats, seconds: Floats) -> Floats:
        delay = background(lat, lon, seconds)
        if "anomaly" in features:
            crests = np.exp(-(((np.abs(_magnetic_latitude(lat, lon)) - 14) / 7) ** 2))
            delay = delay * (1 + 0.6 * crests * _around_hour(lon, seconds, 16, 5))
        if "field" in features:
            delay = delay * (1 + 0.08 * field(lat, lon, seconds))
        for time_s, event in events:
            during = np.abs(seconds - time_s) < 8 * 3600
            delay[during] += event(lat[during], lon[during], seconds[during])
        if "bubbles" in features:
            delay = delay * (1 - bubbles(lat, lon, seconds))
        return np.maximum(delay, 0.05)

    return vertical
