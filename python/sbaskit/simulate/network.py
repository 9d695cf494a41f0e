"""A whole simulated network, written as RINEX, as RTCM or as a delay table, with its truth."""

import gzip
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from sbaskit import _core
from sbaskit.base.errors import InputError, choice, counted
from sbaskit.base.geometry import earth_fixed
from sbaskit.base.reprs import short_repr
from sbaskit.base.running import Log, Progress, thread_count
from sbaskit.base.satellites import sat_categorical, sat_name, sat_numbers
from sbaskit.files.compression import PathLike, as_source, read_content
from sbaskit.formats import results
from sbaskit.formats.almanac import read_almanac
from sbaskit.formats.delay_table import in_single_precision
from sbaskit.formats.ionex import read_maps
from sbaskit.formats.kinds import Kind, kind_of
from sbaskit.formats.observations import SIMULATED_RECEIVER
from sbaskit.formats.orbits import load_orbit_file, read_orbits
from sbaskit.formats.ownership import result_folder
from sbaskit.formats.parquet import parquet_writer
from sbaskit.simulate import constellation, receiver, rinex, weather
from sbaskit.simulate.ionosphere import daily
from sbaskit.simulate.networks import choose_network
from sbaskit.simulate.options import SimulationOptions
from sbaskit.user.constellation import nominal


@dataclass(frozen=True, repr=False)
class Simulation:
    """The result of `simulate_network`.

    It stands for its folder, or for its delay table if it has one.

    Attributes
    ----------
    output : Path
        The folder.
    stations : tuple of str
        All their names.
    users : tuple of str
        The stations that the network means to be held out.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> len(delays.stations), delays.users[:2]
    (26, ('U001', 'U002'))
    """

    output: Path
    stations: tuple[str, ...]
    users: tuple[str, ...]

    def __fspath__(self) -> str:
        return str(self.output)

    def _held_delays(self) -> Path:
        if not (table := self.output / "delays.parquet").exists():
            raise InputError(f"{self.output}: it holds observations; give it to compute_delays")
        return table

    def __repr__(self) -> str:
        return short_repr(self, counted(len(self.stations), "station"), f"in {self.output}")


def _features(text: str) -> tuple[str, ...]:
    presets = {"quiet": weather.QUIET, "storm": weather.STORM, "none": ()}
    choices = presets | {name: (name,) for name in weather.STORM}
    words = [choice("ionosphere", word, choices) for word in text.split(",")]
    return tuple(name for word in words for name in choices[word])


def _orbit_text(orbits: PathLike | None, times: pd.DatetimeIndex) -> bytes:
    source = as_source(orbits) if orbits else None
    if source and kind_of(source) is not Kind.ALMANAC:
        read_orbits(source.path, strict=True)
        return read_content(source).data
    almanac = read_almanac(source, times[0]) if source else nominal(times[0])
    return constellation.navigation_text(almanac, times[0], times[-1]).encode()


def _sky(
    stations: pd.DataFrame,
    options: SimulationOptions,
    orbits: PathLike | None,
    ionex: PathLike | None,
    folder: Path,
) -> receiver.Sky:
    count = int(options.hours * 3600 / options.sampling_s)
    times = pd.date_range(options.start, periods=count, freq=f"{options.sampling_s}s", unit="ns")
    (folder / "orbits.txt").write_bytes(_orbit_text(orbits, times))
    found = read_orbits(folder / "orbits.txt")
    names = np.array([f"G{number:02d}" for number in range(1, 64)])
    positions_m = found.position(names, times.to_numpy()[:, None])
    known = np.isfinite(positions_m[..., 0])
    if not known.any(axis=1).all():
        first = min(span[0] for span in found._spans.values()).astype("datetime64[m]")
        raise InputError(
            f"{orbits}: the orbits begin at {first} and do not cover "
            f"{options.hours:g} h from {options.start}; set --start and --hours"
        )
    flying = known.any(axis=0)
    dcb_ns = np.random.default_rng([options.seed, 0]).normal(0, options.sat_bias_ns, flying.sum())
    vertical = weather.make_weather(
        weather.from_maps(read_maps(as_source(ionex))) if ionex else daily,
        _features(options.ionosphere),
        stations["lat_deg"].to_numpy(),
        stations["lon_deg"].to_numpy(),
        (times - times[0].normalize()).total_seconds().to_numpy(),
        options.seed,
    )
    return receiver.Sky(
        times.to_numpy(),
        sat_numbers(names[flying]),
        positions_m[:, flying],
        dcb_ns - dcb_ns.mean(),
        vertical,
    )


def _geometry(name: str, made: receiver.Measurements) -> pd.DataFrame:
    sights = dict(
        zip(
            ("elevation_deg", "azimuth_deg", "ipp_lat_deg", "ipp_lon_deg"),
            made.sights.T,
            strict=True,
        )
    )
    return pd.DataFrame(
        {"time": made.time, "station": name, "sat": sat_categorical(made.sat), **sights}
    )


def _stations(
    stations: pd.DataFrame,
    sky: receiver.Sky,
    options: SimulationOptions,
    folder: Path,
    threads: int,
    log: Log,
) -> Iterator[tuple[str, receiver.Measurements]]:
    errors = receiver.Errors(
        code_noise_m=options.code_noise_m,
        multipath_m=options.multipath_m,
        slips_per_hour=options.slips_per_hour,
        gaps_per_hour=options.gaps_per_hour,
        bias_ns=options.receiver_bias_ns,
    )

    ephemerides = None
    if options.format == "rtcm":
        ephemerides = load_orbit_file(as_source(folder / "orbits.txt"), "G", Log(quiet=True))

    def work(i: int) -> tuple[str, receiver.Measurements]:
        name, random = str(stations.index[i]), np.random.default_rng([options.seed, 2, i])
        made = receiver.measure(
            sky, earth_fixed(*stations.iloc[i]), errors, options.sampling_s, random
        )
        if len(made.time) and ephemerides:
            stream = _core.format_rtcm(
                made.position_m.tolist(),
                SIMULATED_RECEIVER,
                made.time.view(np.int64),
                made.sat,
                made.values,
                made.lli,
                ephemerides,
            )
            (folder / f"{name}.rtcm3").write_bytes(stream.tobytes())
        elif len(made.time) and options.format != "table":
            compact = options.format == "hatanaka"
            text = rinex.observation_text(name, made, options.sampling_s, compact)
            path = folder / (f"{name}.crx.gz" if compact else f"{name}.rnx")
            path.write_bytes(gzip.compress(text, 3, mtime=0) if compact else text)
        return name, made

    return log.map("Simulating", work, range(len(stations)), threads)


def simulate_network(
    network: PathLike,
    output: PathLike,
    options: SimulationOptions | None = None,
    *,
    stations: int | None = None,
    orbits: PathLike | None = None,
    ionex: PathLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Write simulated observations, or a delay table, and the truth behind them.

    Parameters
    ----------
    network : str or path
        'msas', 'waas', 'geonet', or a station list.
    output : path
        The folder to write in.
    options : SimulationOptions, optional
        The time, the ionosphere, the errors and the format.
    stations : int, optional
        How many stations 'geonet' has, by default 1,300.
    orbits : path, optional
        A YUMA, SEM, navigation or SP3 file, in place of the nominal constellation.
    ionex : path, optional
        Maps in place of the built-in daily background.
    threads : int, optional
        How many to use. The default is every core.
    progress : callable, optional
        Called with a stage's name, its steps done and its steps in all.

    Returns
    -------
    Simulation
        The folder and the stations' names.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(ionosphere="storm", hours=0.5)
    >>> len(sbaskit.simulate_network("geonet", "simulated", options, stations=10).stations)
    10
    """
    log, chosen, folder = Log(progress=progress), options or SimulationOptions(), Path(output)
    places, users = choose_network(network, stations, log)
    record = {
        **asdict(chosen),
        "network": str(network),
        "orbits": orbits and str(orbits),
        "ionex": ionex and str(ionex),
    }
    biases = {}
    with result_folder(folder) as scratch:
        sky = _sky(places, chosen, orbits, ionex, scratch)
        with ExitStack() as stack:
            truth = stack.enter_context(
                parquet_writer(scratch / "truth.parquet", results.provenance("truth", record, True))
            )
            table = stack.enter_context(
                parquet_writer(
                    scratch / "delays.parquet", results.provenance("delays", record, True)
                )
            )
            for name, made in _stations(places, sky, chosen, scratch, thread_count(threads), log):
                biases[name] = made.dcb_ns
                geometry = _geometry(name, made)
                truth(
                    geometry[["time", "station", "sat"]].assign(
                        true_slant_delay_m=made.true_delay_m
                    )
                )
                if chosen.format == "table":
                    levelled = {"slant_delay_m": made.levelled_m, "sigma_m": made.levelled_sigma_m}
                    table(in_single_precision(geometry.assign(**levelled)))
        description = {
            **results.provenance("simulation", record, True),
            "users": users,
            "stations": places.to_dict("index"),
            "dcb_ns": {
                "satellite": dict(
                    zip(map(sat_name, sky.sats.tolist()), sky.dcb_ns.tolist(), strict=True)
                ),
                "receiver": biases,
            },
        }
        results.write_json(description, scratch / "simulation.json")
        if stale := sorted(
            {path.name for path in folder.iterdir() if path.is_file()}
            - {path.name for path in scratch.iterdir()}
        ):
            log.warn(f"{folder} also holds {stale[0]}, which is not of this simulation")
    return Simulation(folder, tuple(places.index), tuple(users))
