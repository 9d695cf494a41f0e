import enum
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Final, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Floats = NDArray[np.float64]
_Indices = NDArray[np.int32]
_Times = NDArray[np.int64]
_Sats = NDArray[np.uint16]
_Records = NDArray[np.void]
_Bytes = NDArray[np.uint8]

# geo

SHELL_RADIUS_KM: Final[float]
EARTH_RADIUS_KM: Final[float]
EQUATOR_M: Final[float]
FLATTENING: Final[float]
LIGHT_M_PER_S: Final[float]
L1_HZ: Final[float]
L2_HZ: Final[float]
GIVE_SIGMAS: Final[float]
BOUND_SIGMAS: Final[float]
TIME_TO_ALERT_S: Final[float]

@overload
def obliquity(elevation_deg: float, /) -> float: ...
@overload
def obliquity(elevation_deg: _Floats, /) -> _Floats: ...
def local_frames(places: _Floats, /) -> _Floats: ...
def sights(site_m: Sequence[float], satellites_m: _Floats, /) -> _Floats: ...
def almanac_positions(toe: int, elements: Sequence[float], times: _Times, /) -> _Floats: ...
def geodetic(position_m: Sequence[float], /) -> tuple[float, float]: ...

class Orbits:
    rejected: list[tuple[int, int, int]]
    def healthy(self, sat: int, time: int, /) -> bool: ...
    def __init__(self) -> None: ...
    def add(self, file: OrbitFile, /) -> None: ...
    def group_delays_s(self) -> dict[int, float]: ...
    def positions(self, sat: _Sats, time: _Times, apparent: bool = False) -> _Floats: ...

# stats

def chi_square_quantile(p: ArrayLike, dof: ArrayLike, /) -> Any: ...
def chi_square_upper_quantile(p: ArrayLike, dof: ArrayLike, /) -> Any: ...
def weighted_chi_square_cdf(weights: _Floats, x: float, /) -> float: ...

class InflationKind(enum.Enum):
    storm_detector = 0
    real_time = 1
    real_time_exact = 2

class Inflation:
    def __init__(
        self,
        kind: InflationKind,
        scale: float,
        threshold: float,
        k: float,
        floor: float,
        shape: _Floats,
        /,
    ) -> None: ...

class ErrorBudget:
    process_m2: float
    measurement_m2: float
    fixed_m2: float
    inflated_m2: float

class RiskModel:
    def __init__(self, design: _Floats, process: _Floats, noise: _Floats, /) -> None: ...
    @property
    def whitening(self) -> _Floats: ...
    def residual_variances(self, u: float, /) -> _Floats: ...
    def best_weights(self, terms: _Floats, shared: _Floats, /) -> _Floats: ...
    def budget(self, weights: _Floats, shared: _Floats, own: float, /) -> ErrorBudget: ...
    def phmi(self, error: ErrorBudget, inflation: Inflation, u: _Floats, /) -> _Floats: ...
    def worst(self, error: ErrorBudget, inflation: Inflation, /) -> tuple[float, float]: ...
    def least_scale(self, error: ErrorBudget, inflation: Inflation, target: float, /) -> float: ...

# rinex

class FormatError(ValueError): ...

class OrbitFile:
    @property
    def records(self) -> dict[str, int]: ...
    @property
    def damage(self) -> list[str]: ...
    @property
    def ephemeris_sat(self) -> _Sats: ...
    @property
    def ephemeris_time(self) -> _Times: ...
    @property
    def sample_sat(self) -> _Sats: ...
    @property
    def sample_time(self) -> _Times: ...

class ObservationFile:
    version: float
    marker: bytes
    receiver: bytes
    receivers: list[tuple[int, bytes]]
    biases_applied: dict[str, bytes]
    occupations: list[tuple[int, tuple[float, float, float]]]
    epochs: _Times
    codes: list[str]
    epoch: _Indices
    sat: _Sats
    values: _Floats
    lli: _Bytes
    records: dict[str, int]
    damage: list[str]
    notes: list[str]
    def __init__(
        self,
        epochs: _Times,
        codes: list[str],
        epoch: _Indices,
        sat: _Sats,
        values: _Floats,
        lli: _Bytes,
        receivers: Sequence[tuple[int, bytes]],
        biases_applied: dict[str, bytes],
        /,
    ) -> None: ...

def parse_observations(text: bytes, systems: str, /) -> ObservationFile: ...
def parse_observation_header(text: bytes, /) -> ObservationFile: ...
def station_name(marker: str, /) -> str: ...
def format_observations(
    time: _Times, sat: _Sats, values: _Floats, lli: _Bytes, compact: bool, /
) -> bytes: ...
def parse_navigation(text: bytes, systems: str = "G") -> OrbitFile: ...
def parse_sp3(text: bytes, /) -> OrbitFile: ...

# store

PIERCE_POINT: Final[np.dtype[np.void]]

class RunControl:
    def __init__(
        self, threads: int, progress: Callable[[str, int, int], None] | None, /
    ) -> None: ...

def signal_pair(name: str, /) -> int | None: ...
def signal_pair_name(pair: int, /) -> str: ...
def columns_of(rows: _Records, /) -> dict[str, Any]: ...

class DelayColumns:
    def __init__(
        self, time: _Times, station: _Indices, sat: _Sats, *measured_and_arc: NDArray[Any]
    ) -> None: ...
    def rows(self) -> _Records: ...

class DelaySource:
    stations: list[str]
    epochs: _Records
    def divide(self, step: int, most_rows: int, /) -> list[tuple[int, int]]: ...
    def columns(self, start: int, end: int, step: int, stations: _Bytes, /) -> dict[str, Any]: ...
    def single_columns(
        self, start: int, end: int, step: int, stations: _Bytes, /
    ) -> dict[str, Any]: ...

class DelayTable(DelaySource):
    def __init__(self, columns: DelayColumns, stations: list[str], /) -> None: ...

class DelayStore(DelaySource):
    def __init__(self, memory_bytes: int, folder: Path | None, /) -> None: ...
    def add(self, rows: _Records, rank: int, /) -> None: ...
    def seal(self, names: list[str], /) -> None: ...
    def repeated_rows(self) -> tuple[int, _Records]: ...

# delays

METRES_PER_TECU: Final[float]

class TecStream:
    def __init__(self, interval_s: float, roti_window_s: float, /) -> None: ...
    def read(self, source: DelaySource, start: int, end: int, /) -> _Records: ...

SYSTEMS: Final[str]
OBSERVATION: Final[np.dtype[np.void]]
DELAY_PER_DCB_NS: Final[float]

class Smoothing(enum.Enum):
    level = 0
    hatch = 1
    code = 2

class Fate(enum.IntEnum):
    kept = 0
    incomplete = 1
    no_orbit = 2
    below_mask = 3
    short_arc = 4
    outlier = 5
    off_clock = 6
    screened = 7
    no_bias = 8

class Verdict(enum.IntEnum):
    good = 0
    impossible = 1
    spike = 2
    faulty_station = 3

class DelayOptions:
    smoothing: Smoothing
    elevation_mask_deg: float
    max_gap_s: float
    min_arc_s: float
    warmup_s: float
    code_window_s: float
    sampling_s: float
    def __init__(self) -> None: ...
    def check(self) -> None: ...

class Stop:
    def set(self) -> None: ...
    def obey(self) -> None: ...

class SkyCache:
    def __init__(self, orbits: Orbits, /) -> None: ...

def frequencies_hz(system: str, signals: int, /) -> tuple[float, float] | None: ...
def usual_interval_s(times: _Times, /) -> float: ...

class PairedObservations:
    records: _Records
    time: _Times
    start: int
    end: int
    systems: str
    clashes: int

class StationEvent:
    station: int

class StationFiles:
    def __init__(
        self, name: str, position_m: Sequence[float] | None, orbits: Orbits | None, /
    ) -> None: ...
    def take(self, file: ObservationFile, /) -> list[str]: ...
    def choose_signals(self, station: int, with_phase: bool, /) -> PairedObservations: ...

class StationDelays:
    rows: _Records
    slips: int
    sats_without_orbit: set[int]
    unhealthy_sats: set[int]
    unhealthy: int
    events: list[StationEvent]
    new_biases: list[int]
    systems: set[str]
    def count(self, fate: Fate, /) -> int: ...

def station_delays(
    data: PairedObservations, sky: SkyCache, options: DelayOptions, /
) -> StationDelays: ...

class DelayStream:
    events: list[StationEvent]
    def __init__(
        self,
        stations: Sequence[tuple[str, Sequence[float]]],
        interval_s: float,
        biases: GivenBiases,
        options: DelayOptions,
        nominal: NominalBiasSigmas,
        /,
    ) -> None: ...
    def push(
        self, time: int, observations: _Records, orbits: Orbits, /
    ) -> tuple[_Records, _Bytes]: ...
    def save(self) -> _Bytes: ...
    def restore(self, saved: _Bytes, /) -> None: ...

# biases

class BiasKind(enum.IntEnum):
    satellite = 0
    receiver = 1

class BiasOrigin(enum.IntEnum):
    given = 0
    estimated = 1
    estimated_with_TGD = 2

class BiasRecord:
    kind: BiasKind
    system: str
    start: int

class BiasFile:
    records: list[BiasRecord]
    closed: bool
    damage: list[str]
    notes: list[str]

def parse_bias_sinex(text: bytes, /) -> BiasFile: ...
def parse_dcb(text: bytes, /) -> BiasFile: ...
def parse_ionex_biases(text: bytes, /) -> BiasFile: ...
def parse_bias_table(text: bytes, /) -> BiasFile: ...

class FoundBias:
    dcb_ns: float
    sigma_ns: float

class GivenBiases:
    def __init__(self, start: int, end: int, systems: str, /) -> None: ...
    def add(self, file: BiasFile, /) -> int: ...
    def find(self, kind: BiasKind, name: str, system: str, signals: int, /) -> FoundBias | None: ...
    def stated_pairs(self, kind: BiasKind, name: str, system: str, /) -> set[int]: ...

class Biases:
    all: NDArray[Any]

class BiasSamples:
    def __init__(
        self, source: DelaySource, memory_bytes: int, folder: Path | None, control: RunControl, /
    ) -> None: ...

class BiasSolution:
    biases: Biases
    settled: bool
    wandering_m: dict[int, float]
    files_used: set[int]

def solve_biases(
    samples: BiasSamples,
    given: GivenBiases,
    group_delays_s: dict[int, float],
    control: RunControl,
    breaks: dict[str, list[int]],
    /,
) -> BiasSolution: ...

class Screening:
    stations: NDArray[Any]
    biases_used: list[bool]
    negative_rows: int
    def __init__(
        self,
        source: DelaySource,
        samples: BiasSamples,
        biases: Biases,
        causal: bool,
        spikes: bool,
        control: RunControl,
        /,
    ) -> None: ...

class NominalBiasSigmas:
    sat_m: float
    station_m: float

class Calibration:
    def __init__(self, biases: Biases, nominal: NominalBiasSigmas, /) -> None: ...
    def is_poor(self, index: int, /) -> bool: ...

class CalibratedDelays(DelaySource):
    def __init__(
        self, source: DelaySource, screening: Screening, calibration: Calibration, /
    ) -> None: ...

# grid

TARGET: Final[np.dtype[np.void]]
ESTIMATE: Final[np.dtype[np.void]]
GIVE_VARIANCE: Final[list[float]]

class Status(enum.IntEnum):
    ok = 0
    too_few_points = 1
    singular = 2
    tripped = 3
    do_not_use = 4
    out_of_range = 5
    poor_geometry = 6
    not_monitored = 7
    timed_out = 8
    not_received = 9
    not_in_mask = 10

class VectorPath(enum.Enum):
    eigen = 0
    avx2 = 1
    avx512 = 2
    neon = 3

class Metric(enum.Enum):
    rcm = 0
    cnm = 1
    frm = 2
    dcm = 3

class Estimator:
    @property
    def memory_s(self) -> float: ...
    @property
    def nominal_bias_sigmas(self) -> NominalBiasSigmas: ...

class BoundingRule:
    def __init__(
        self,
        order: int,
        metric: Metric,
        t1: float,
        t2: float,
        t3: float,
        b1_m: float,
        b2_m: float,
        /,
    ) -> None: ...

class ThreatModel:
    def __init__(
        self,
        radius_edges_km: Sequence[float],
        rcm_edges: Sequence[float],
        sigma_undersampled_m: Sequence[float],
        sigma_temporal_m: float,
        sigma_quiet_m: Sequence[float],
        /,
    ) -> None: ...

class Deprivation:
    def __init__(self, hole_km: float, azimuth_deg: float, width_deg: float, /) -> None: ...

class FitOptions:
    min_radius_km: float
    max_radius_km: float
    target_points: int
    min_points: int
    max_points: int
    sigma_sat_m: float
    sigma_station_m: float
    detector: bool
    p_fa: float
    trip_threshold: float
    r_noise: float
    do_not_use: bool
    p_md: float
    real_time: bool
    give_floor_m: float
    phmi_target: float | None
    report_phmi: bool
    threats: ThreatModel
    deprivation: Deprivation

class _Options:
    def __init__(self) -> None: ...
    def check(self) -> None: ...
    def estimator(self) -> Estimator: ...

class _PolynomialOptions(FitOptions, _Options):
    sigma_decorr_m: float
    deweight_km: float

class ZerothOptions(_PolynomialOptions): ...
class PlanarOptions(_PolynomialOptions): ...
class QuadraticOptions(_PolynomialOptions): ...

class AdaptiveOptions(_PolynomialOptions):
    rules: list[BoundingRule]

class KrigingOptions(FitOptions, _Options):
    sigma_nominal_m: float
    sigma_total_m: float
    decorrelation_km: float

class DynamicOptions(FitOptions, _Options):
    fading_s: float
    gap_km: float
    low_latitude_deg: float
    sigma_unseen_m: float
    crest_share: float

class MmseOptions(_Options):
    decorrelation_km: float
    give_decorrelation_km: float
    cycle_s: float
    measurement_noise: bool
    sigma_sat_m: float
    sigma_station_m: float
    subgrid_radius_km: float
    min_points: int
    max_points: int

class ReferenceOptions:
    cycle_s: float
    min_cells: int
    def __init__(self) -> None: ...
    def check(self) -> None: ...
    def estimator(self, delays: Estimator, /) -> Estimator: ...

def vector_paths() -> list[VectorPath]: ...
def give_indicator(sigma_m: ArrayLike, /) -> Any: ...
def grid_points_around(places: _Floats, /) -> NDArray[np.void]: ...
def fit_planes(
    east: _Floats,
    north: _Floats,
    vertical_m: _Floats,
    variance: _Floats,
    sat_loading: _Floats,
    station_loading: _Floats,
    sat: _Indices,
    station: _Indices,
    path: VectorPath,
    /,
) -> _Floats: ...

# messages

class FrameVerdict(enum.IntEnum):
    good = 0
    malformed = 1
    bad_crc = 2
    bad_preamble = 3
    l5 = 4
    unknown_type = 5
    repeated = 6
    conflicting = 7

DEGRADATION: Final[np.dtype[np.void]]
GRID_POINT: Final[np.dtype[np.void]]
LONGEST_AGE_S: Final[float]

def band_points(band: int, /) -> _Records: ...
def parse_message_log(text: bytes, /) -> _Records: ...
def format_messages(frames: _Records, prn: int, rinex: bool, /) -> bytes: ...
def recode(frames: _Records, /) -> _Records: ...
def to_words(status: _Bytes, delay_m: _Floats, sigma_m: _Floats, /) -> _Records: ...
def to_points(places: _Records, words: _Records, age_s: _Floats, /) -> _Records: ...
def degraded(degradations: _Records, variance: _Floats, age_s: _Floats, /) -> _Floats: ...

class Broadcaster:
    def __init__(self, places: _Records, iodi: int, /) -> None: ...
    @property
    def least_period_s(self) -> int: ...
    def cycle(
        self, start: int, period_s: int, words: _Records, degradation: _Records, /
    ) -> _Records: ...

# user

class Reason(enum.IntEnum):
    ok = 0
    no_grid_points = 1
    do_not_use = 2
    not_monitored = 3
    timed_out = 4
    no_degradation = 5
    too_few_satellites = 6
    too_few_corrections = 7
    singular = 8

class AirborneModel:
    def __init__(self, *noise_and_multipath: float) -> None: ...

class RangeModel:
    def __init__(
        self,
        sigma_udre_m: float,
        delta_udre: float,
        degradation_m: float,
        rss_udre: bool,
        sigma_tropo_m: float,
        airborne: AirborneModel,
        elevation_mask_deg: float,
        k_horizontal: float,
        k_vertical: float,
        klobuchar: bool,
        /,
    ) -> None: ...
    def check(self) -> None: ...
    def variance(self, elevation_deg: _Floats, /) -> _Floats: ...
    def solve(self, ranges: _Floats, edges: NDArray[np.int64], /) -> _Records: ...

def decode_series(frames: _Records, times: _Times, /) -> tuple[_Records, _Records, list[int]]: ...

class GridSeries:
    def __init__(self, times: _Times, points: _Records, degradations: _Records, /) -> None: ...
    def correct(self, times: _Times, places: _Floats, klobuchar: bool, /) -> _Records: ...
    def levels(
        self,
        users: _Floats,
        model: RangeModel,
        times: _Times,
        satellites_m: _Floats,
        threads: int,
        /,
    ) -> _Records: ...

# sqm

class SignalStatus(enum.IntEnum):
    ok = 0
    alarm = 1
    invalid = 2
    too_few_receivers = 3
    warming_up = 4

def ca_code(prn: int, /) -> list[int]: ...
def peak_type(prn: int, /) -> int: ...
def type_factor(type: int, offset_chips: _Floats, prompt_chips: float, /) -> _Floats: ...

class SignalLimits:
    def __init__(
        self,
        nominal: _Floats,
        thresholds: _Floats,
        receivers: _Floats,
        receiver_sigma: _Floats,
        biases: _Floats,
        short_thresholds: _Floats,
        /,
    ) -> None: ...

class SignalOptions:
    def __init__(
        self,
        offsets_chips: Sequence[float],
        prompt_chips: float,
        type_normalisation: bool,
        metrics: _Floats,
        interval: int,
        window: int,
        window_weights: Sequence[float],
        against_mean: bool,
        per_satellite: bool,
        bias_epochs: float,
        warmup_epochs: float,
        limits: SignalLimits,
        short_windows: Sequence[int],
        /,
    ) -> None: ...

class SignalMonitor:
    def __init__(self, options: SignalOptions, /) -> None: ...
    def push(
        self,
        time: _Times,
        receiver: _Indices,
        prn: _Indices,
        elevation_deg: _Floats,
        taps: Sequence[_Floats],
        lock: NDArray[np.bool_],
        udrei: _Indices,
        multipath: _Floats,
        /,
    ) -> tuple[_Records, _Floats]: ...
    def measure(self, *columns: Any) -> tuple[_Records, _Floats, _Floats]: ...
    def health(self) -> _Records: ...
    def biases(self) -> _Floats: ...
    def drifts(self) -> _Floats: ...
    def receiver_scatter(self) -> _Floats: ...
    def save(self) -> _Floats: ...
    def restore(self, state: _Floats, /) -> None: ...

# estimation

class GridStream:
    def __init__(self, estimator: Estimator, targets: _Records, interval: int, /) -> None: ...
    def push(self, time: int, points: _Records, /) -> _Records: ...

class Coverage:
    times: _Times
    grid_points: _Records
    rows: NDArray[np.uint64]
    squares: list[tuple[float, float, int]]
    largest_bias_sigmas: NominalBiasSigmas
    twins: set[tuple[int, int]]

def find_coverage(
    source: DelaySource, interval: int, held_out: Sequence[int], control: RunControl, /
) -> Coverage: ...

class EstimationPlan:
    def __init__(
        self,
        times: _Times,
        targets: _Records,
        target_ends: Sequence[int],
        sample_share: float,
        sample_interval: int,
        /,
    ) -> None: ...

SIGMA_STEP_M: Final[float]

class Validation:
    sigma_counts: NDArray[np.uint64]
    stations: _Records
    kept: NDArray[Any]
    def __init__(self, kept_share: float, /) -> None: ...
    def count(self, status: Status, /) -> int: ...

def score(
    groups: int, group: _Indices, available: NDArray[np.bool_], *residual_and_sigma_m: _Floats
) -> _Records: ...
def estimate_epochs(
    source: DelaySource,
    estimator: Estimator,
    interval: int,
    held_out: Sequence[int],
    plan: EstimationPlan,
    take: Callable[[NDArray[Any]], object] | None,
    validation: Validation | None,
    recording: Recording | None,
    control: RunControl,
    /,
) -> None: ...

# master

class StormOptions:
    onset: float
    onset_s: float
    recovery: float
    recovery_s: float
    def __init__(self, *onset_and_recovery: float) -> None: ...
    def check(self) -> None: ...
    def storms(self, times: _Times, metrics: _Floats, /) -> _Bytes: ...

def perturbation_metrics(estimates: _Records, points: int, /) -> _Floats: ...

class MasterOptions:
    update_s: float
    temporal_rate_m_per_s: float
    temporal_limit_m: float
    trip_hold_s: float
    moderate: StormOptions
    extreme: StormOptions
    def __init__(self) -> None: ...
    def check(self) -> None: ...
    def set_cover(self, places: _Floats, /) -> None: ...

class EventKind(enum.IntEnum):
    alert = 0
    hold = 1
    release = 2
    moderate_storm = 3
    extreme_storm = 4
    mask = 5
    data_late = 6
    data_lost = 7
    data_resumed = 8

class MasterStation:
    partial_epochs: int
    def __init__(self, estimator: Estimator, options: MasterOptions, /) -> None: ...
    def push(self, time: int, points: _Records, /) -> None: ...
    def take_messages(self, until: int, /) -> _Records: ...
    def take_events(self) -> tuple[_Records, list[str]]: ...
    def save(self) -> _Bytes: ...
    def restore(self, saved: _Bytes, /) -> None: ...

class SourceState(enum.IntEnum):
    waiting = 0
    in_use = 1
    no_position = 2
    no_orbits = 3
    contradicted = 4

class LiveOptions:
    def __init__(
        self,
        delays: DelayOptions,
        master: MasterOptions,
        systems: str,
        timeout_s: float,
        grid_interval_s: float,
        delay_interval_s: float,
        doubtful_biases: bool,
        scratch: Path,
        /,
    ) -> None: ...
    def check(self) -> None: ...

class LiveOutput:
    messages: _Records
    events: tuple[_Records, list[str]]
    station_events: list[StationEvent]
    delays: _Records
    grids: list[tuple[int, _Records, _Records]]
    arrivals_s: list[float]

class LiveStatus:
    time: int
    epochs: int
    stations: int
    delays: int
    points: int
    monitored: int
    partial_epochs: int
    sources: _Records

def no_estimates(count: int, /) -> _Records: ...

class LiveStation:
    def __init__(
        self,
        sources: Sequence[tuple[str, Sequence[float] | None, bool, bool]],
        estimator: Estimator,
        near: int,
        biases: GivenBiases,
        options: LiveOptions,
        /,
    ) -> None: ...
    def set_orbits(self, orbits: Orbits, /) -> None: ...
    def receive(self, source: int, data: bytes, now_s: float, /) -> None: ...
    def disconnect(self, source: int, now_s: float, /) -> None: ...
    def replay_rtcm(self, source: int, data: bytes, near: int, /) -> None: ...
    def replay(self, source: int, observations: PairedObservations, /) -> None: ...
    def advance(self, now_s: float, /) -> bool: ...
    def finish(self, now_s: float, /) -> None: ...
    def take(self) -> LiveOutput: ...
    def status(self) -> LiveStatus: ...
    def biases(self) -> Biases: ...
    def validation(self) -> Validation: ...
    def save(self) -> _Bytes: ...
    def save_sent(self) -> _Bytes: ...
    def restore(self, saved: _Bytes, sent: _Bytes, /) -> None: ...

class Recording:
    frames: _Records
    partial_epochs: int
    scores: Validation
    def __init__(
        self,
        targets: _Records,
        options: MasterOptions,
        watched: Sequence[int],
        kept_share: float,
        /,
    ) -> None: ...
    def finish(self) -> None: ...
    def take_events(self) -> tuple[_Records, list[str]]: ...

# rtcm

class RtcmCounts:
    decoded: dict[int, int]
    unknown: dict[int, int]
    malformed: int
    bad_frames: int
    skipped_bytes: int

def is_rtcm(head: bytes, /) -> bool: ...
def rtcm_date(recording: bytes, latest: int, /) -> int | None: ...
def parse_rtcm(
    recording: bytes, near: int, systems: str, /
) -> tuple[ObservationFile, OrbitFile, RtcmCounts]: ...
def format_rtcm(
    position_m: Sequence[float],
    receiver: str,
    time: _Times,
    sat: NDArray[np.uint16],
    values: _Floats,
    lli: _Bytes,
    orbits: OrbitFile,
    /,
) -> _Bytes: ...
