"""Options of the signal monitor, its threat model and its simulator."""

import math
from dataclasses import dataclass, fields

from sbaskit.base.errors import InputError
from sbaskit.base.options import described, option, settle_choice


def _check_sizes(
    options: "SqmOptions | ThreatOptions | SqmSimulationOptions", *may_be_zero: str
) -> None:
    for item in fields(options):
        value = getattr(options, item.name)
        if isinstance(item.default, str | bool) or value is None:
            continue
        if not (0 < value < math.inf or (value == 0 and item.name in may_be_zero)):
            raise InputError(
                f"{item.name} must be {'zero or ' * (item.name in may_be_zero)}positive, not "
                f"{value}"
            )


@described
@dataclass(frozen=True, kw_only=True)
class SqmOptions:
    """How the signal monitor works. They are fixed at calibration, and kept with the thresholds.

    Examples
    --------
    >>> import sbaskit
    >>> sbaskit.SqmOptions(smoothing_s=50, short_windows_s="1,8").smoothing_s
    50
    """

    prompt: str = option("auto", "true, virtual, or auto: true if there is a tap at 0.")
    type_normalisation: bool = option(True, "Scale every peak to the nominal type.")
    smoothing_s: float = option(100.0, "The length of the moving average.")
    window: str = option("flat", "flat, triangular, or its weights with commas, the newest first.")
    short_windows_s: str = option("1,4,16", "Shorter averages that alarm sooner; '' for none.")
    bias_reference: str = option("median", "Biases are against the median, or the screened mean.")
    per_satellite: bool = option(False, "Level by a bias for each receiver and satellite.")
    bias_time_s: float = option(1000.0, "The time constant of the bias filter.")
    warmup_s: float = option(4000.0, "A receiver that is new to the monitor counts after this.")
    multipath_weights: bool = option(False, "Weight receivers by the column multipath.")
    bins: str = option("elevation", "Thresholds by elevation or by udre.")
    k_ffd: float = option(5.26, "Sigmas for a false alarm of 1.5e-7, which the windows share.")
    bandwidth_mhz: float = option(16.0, "The receivers' two-sided bandwidth.")
    tracking_chips: float = option(0.05, "The spacing at which they track.")

    def __post_init__(self) -> None:
        settle_choice(self, "prompt", ("auto", "true", "virtual"))
        settle_choice(self, "bias_reference", ("median", "mean"))
        settle_choice(self, "bins", ("elevation", "udre"))
        _check_sizes(self, "warmup_s")
        if self.window[:1].isalpha():
            settle_choice(self, "window", ("flat", "triangular"))
        self._short_windows(1)

    def _short_windows(self, interval_s: float) -> list[int]:
        """In epochs, rising. One that is not shorter than the smoothing would add nothing."""
        words = [word for word in str(self.short_windows_s).split(",") if word.strip()]
        try:
            seconds = [float(word) for word in words]
        except ValueError:
            seconds = [0]
        if not all(0 < own < math.inf for own in seconds):
            raise InputError(
                f"short_windows_s takes seconds with commas, not {self.short_windows_s!r}"
            )
        epochs = {max(round(own / interval_s), 1) for own in seconds}
        return sorted(own for own in epochs if own < round(self.smoothing_s / interval_s))

    def _weights(self, interval_s: float) -> list[float]:
        """One for each epoch of the window."""
        count = max(round(self.smoothing_s / interval_s), 1)
        if count > 100_000:
            raise InputError("the smoothing window must hold at most 100,000 epochs")
        if self.window == "flat":
            return [1.0] * count
        if self.window == "triangular":
            return [float(count - age) for age in range(count)]
        try:
            return [float(word) for word in self.window.split(",")]
        except ValueError:
            raise InputError(f"window takes numbers with commas, not {self.window!r}") from None


@described
@dataclass(frozen=True, kw_only=True)
class ThreatOptions:
    """The threats to try, and what a user can bear. None has been checked against ICAO Annex 10.

    Examples
    --------
    >>> import sbaskit
    >>> sbaskit.ThreatOptions(udre_m=2.25, steps=6).max_lead_chips
    0.12
    """

    max_lead_chips: float = option(0.12, "The largest lead or lag of models A and C.")
    b_min_mhz: float = option(4.0, "The lowest frequency at which model B rings.")
    b_max_mhz: float = option(17.0, "The highest at which it rings.")
    c_min_mhz: float = option(7.3, "The lowest frequency at which model C rings.")
    c_max_mhz: float = option(13.0, "The highest at which it rings.")
    min_damping: float = option(0.8, "The least damping of both, in Mneper/s.")
    max_damping: float = option(8.8, "The most damping of both, in Mneper/s.")
    steps: int = option(12, "Leads on each side of zero; the other axes follow it.")
    prn: int = option(1, "Whose code is deformed.")
    filter_order: int = option(6, "The order of every receiver's Butterworth filter.")
    dead_zone_chips: float = option(0.001, "A user may rest where its discriminator reads less.")
    k_md: float = option(3.09, "The margin over the threshold in sigmas, for a miss of 1e-3.")
    udre_m: float = option(3.0, "The UDRE that sets the largest tolerable error, MERR.")
    give_m: float = option(3.0, "The GIVE that sets MERR.")
    user_smoothing_s: float = option(100.0, "The time constant of a user's carrier smoothing.")

    def __post_init__(self) -> None:
        _check_sizes(self, "k_md", "give_m", "dead_zone_chips", "user_smoothing_s")
        if not (self.b_min_mhz <= self.b_max_mhz <= 50 and self.c_min_mhz <= self.c_max_mhz <= 50):
            raise InputError("a range of ringing must rise, to at most 50 MHz")
        if not 0.5 <= self.min_damping <= self.max_damping:
            raise InputError("the range of damping must rise, from at least 0.5")
        if self.max_lead_chips > 0.5 or self.prn > 32 or self.steps > 40:
            raise InputError("the lead is at most 0.5 chips, the PRN 32, and the steps 40")


@described
@dataclass(frozen=True, kw_only=True)
class SqmSimulationOptions:
    """A simulated network of multi-correlator receivers, three at each WAAS site.

    `faults` are joined by commas. Each is followed by ``@START`` or ``@START-END``, in seconds:
    ``G07:A:0.05`` (lead in chips), ``G07:B:10:3`` (MHz and Mneper/s), ``G07:C:0.05:10:3``,
    ``ZAB1:drift`` or ``ZAB1:fail``.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SqmSimulationOptions(receivers=3, hours=0.1, faults="G07:A:0.05@200")
    >>> sbaskit.simulate_signals("faulty.parquet", options) > 0
    True
    """

    receivers: int = option(114, "The number of receivers, up to 114.")
    hours: float = option(1.0, "How long to simulate.")
    start: str = option("2024-03-20", "The first epoch, in GPS time.")
    seed: int = option(0, "The seed of the noise, multipath and dropouts.")
    hardware_seed: int = option(0, "That of the receivers and satellites; one for a network.")
    faults: str = option("", "Such as G07:C:0.05:10:3@600-900,ZAB1:drift@1200.")
    offsets: str = option("-0.1,-0.075,-0.05,-0.025,0.025,0.05,0.075,0.1", "The taps, in chips.")
    bandwidth_mhz: float = option(16.0, "The receivers' two-sided bandwidth.")
    mismatch: float = option(0.03, "The spread of their bandwidths, as a share.")
    thermal_drift: float = option(0.003, "The daily swing of a bandwidth, as a share.")
    cn0_dbhz: float = option(48.0, "C/N0 at the zenith; it is 10 dB less at the horizon.")
    multipath: float = option(0.02, "The amplitude of an echo at the horizon.")
    dropouts_per_hour: float = option(0.2, "Losses of lock, for each satellite in view.")

    def __post_init__(self) -> None:
        _check_sizes(
            self,
            "seed",
            "hardware_seed",
            "mismatch",
            "thermal_drift",
            "multipath",
            "dropouts_per_hour",
        )
        if self.receivers > 114 or not 1 <= self.hours * 3600 <= 31 * 86400 or self.mismatch > 0.2:
            raise InputError(
                "at most 114 receivers, from a second to 31 days, and a mismatch of 0.2"
            )
