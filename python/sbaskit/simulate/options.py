"""Options of the simulator."""

from dataclasses import dataclass, fields
from datetime import datetime

from sbaskit.base.errors import InputError
from sbaskit.base.options import described, option, settle_choice

FORMATS = ("rinex", "hatanaka", "rtcm", "table")


@described
@dataclass(frozen=True, kw_only=True)
class SimulationOptions:
    """When, in what ionosphere, and with what errors a network is simulated.

    `ionosphere` is 'quiet', 'storm', 'none', or any of anomaly, field, fronts, waves, bubbles and
    blobs, joined by commas. Errors are at the zenith, and grow toward the horizon.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(ionosphere="field,fronts", format="table", hours=1)
    >>> len(sbaskit.simulate_network("waas", "simulated", options).stations)
    38
    """

    format: str = option(
        "rinex", "rinex, hatanaka (as .crx.gz), rtcm or table (calibrated delays)."
    )
    ionosphere: str = option("quiet", "quiet, storm, none, or a list of features.")
    start: str = option("2024-03-20", "The first epoch, in GPS time.")
    hours: float = option(24.0, "How long to simulate.")
    sampling_s: int = option(30, "The time between epochs.")
    seed: int = option(0, "The same seed gives the same data.")
    code_noise_m: float = option(0.1, "White noise of each code.")
    multipath_m: float = option(0.15, "Multipath of each code.")
    sat_bias_ns: float = option(4.0, "Spread of the satellites' code biases.")
    receiver_bias_ns: float = option(8.0, "Spread of the receivers' code biases.")
    slips_per_hour: float = option(0.05, "Cycle slips, for each satellite in view.")
    gaps_per_hour: float = option(0.02, "Five-minute outages of a station.")

    def __post_init__(self) -> None:
        settle_choice(self, "format", FORMATS)
        for item in fields(self):
            value = getattr(self, item.name)
            if not isinstance(item.default, str) and not 0 <= value < float("inf"):
                raise InputError(f"{item.name} must not be negative")
        if self.sampling_s < 1 or not self.sampling_s <= self.hours * 3600 <= 31 * 86400:
            raise InputError("hours must cover one epoch of sampling_s (1 or more), up to 31 days")
        try:
            start = datetime.fromisoformat(self.start)
        except ValueError:
            start = datetime.min
        if start.tzinfo or start.microsecond or not 1981 <= start.year < 2080:
            raise InputError(f"start must be like 2024-03-20 12:00, not {self.start!r}")
