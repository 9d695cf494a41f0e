"""ICAO's threats and user receivers: the error that each causes, and what the monitor sees."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from sbaskit import _core
from sbaskit.base.errors import InputError
from sbaskit.base.running import Log
from sbaskit.files.compression import PathLike, as_source
from sbaskit.formats.text_table import read_text_table
from sbaskit.sqm import peaks
from sbaskit.sqm.calibration import modelled_metrics
from sbaskit.sqm.options import ThreatOptions
from sbaskit.sqm.thresholds import Floats, Thresholds

Users = tuple[tuple[bool, float, float, float], ...]
"""Whether double-delta, bandwidth in MHz, differential group delay in ns, and spacing in chips."""
_THREAT_COLUMNS = ["lead_chips", "ringing_mhz", "damping"]
_USER_COLUMNS = ["discriminator", "bandwidth_mhz", "group_delay_ns", "spacing_chips"]
_THREATS_AT_A_TIME = 128


def design_space() -> Users:
    """The corners and middles of each region, with no group delay and with the most allowed."""
    early_late = {
        2: (0.045, 1.1),
        4: (0.045, 1.1),
        7: (0.045, 1.1),
        11: (0.045, 0.21),
        16: (0.045, 0.21),
        20: (0.045, 0.12),
        24: (0.08, 0.12),
    }
    double_delta = {
        2: (0.2, 0.6),
        4: (0.16, 0.6),
        7: (0.1, 0.6),
        9.75: (0.045, 0.24),
        13: (0.045, 0.24),
        14: (0.07, 0.24),
        16: (0.07, 0.24),
    }
    return tuple(
        (doubled, bandwidth, delay, float(spacing))
        for doubled, regions in ((False, early_late), (True, double_delta))
        for bandwidth, (low, high) in regions.items()
        for delay in (0.0, 600.0 if bandwidth <= 7 else 150.0)
        for spacing in (low, *np.geomspace(low, high, 4 if high > 0.5 else 3)[1:].round(2))
    )


def _read_users(path: PathLike) -> Users:
    table = read_text_table(as_source(path), _USER_COLUMNS[:2], Log())
    table.require(_USER_COLUMNS)
    kinds = table.cells["discriminator"].str.lower().str.replace(r"[ _]", "-", regex=True)
    table.refuse(
        ~kinds.isin(["early-late", "double-delta"]).to_numpy(),
        "discriminator",
        "is neither early-late nor double-delta",
    )
    columns = [
        table.numbers(name, *limits)
        for name, limits in zip(_USER_COLUMNS[1:], ((1, 40), (0, 1000), (0.01, 1.2)), strict=True)
    ]
    for name, column in zip(_USER_COLUMNS[1:], columns, strict=True):
        table.refuse(np.isnan(column), name, "is not a number")
    if not len(kinds):
        raise InputError(f"{path}: the table has no rows")
    return tuple(
        zip(
            (kinds == "double-delta").tolist(),
            *(column.tolist() for column in columns),
            strict=True,
        )
    )


def threat_space(options: ThreatOptions) -> pd.DataFrame:
    steps = options.steps
    leads = np.delete(np.linspace(-1, 1, 2 * steps + 1), steps) * options.max_lead_chips
    damping = np.linspace(options.min_damping, options.max_damping, max(2 * steps // 3 + 1, 2))
    axes: dict[str, Any] = {
        "A": (leads, [0.0], [0.0]),
        "B": ([0.0], np.linspace(options.b_min_mhz, options.b_max_mhz, steps + 2), damping),
        "C": (leads, np.linspace(options.c_min_mhz, options.c_max_mhz, steps // 2 + 1), damping),
    }
    tables = {
        model: pd.MultiIndex.from_product(own, names=_THREAT_COLUMNS).to_frame(index=False)
        for model, own in axes.items()
    }
    return pd.concat(tables, names=["model"]).reset_index(0).reset_index(drop=True).round(6)


@lru_cache(maxsize=2)
def _user_errors(
    options: ThreatOptions, users: Users, bandwidth_mhz: float, tracking_chips: float
) -> tuple[Floats, Floats]:
    """The errors against the reference, by user and threat, and the reference's peaks."""
    nominal = peaks.signal_spectra(options.prn, (0, 0, 0))
    filters = {
        key: peaks.front_end(*key, options.filter_order)
        for key in {user[1:3] for user in users} | {(bandwidth_mhz, 0.0)}
    }
    threats = threat_space(options)[_THREAT_COLUMNS].to_numpy()
    errors, references = [], []
    for first in range(0, len(threats), _THREATS_AT_A_TIME):
        spectra = np.vstack(
            [
                nominal,
                peaks.signal_spectra(options.prn, threats[first : first + _THREATS_AT_A_TIME]),
            ]
        )
        seen = {key: peaks.tabulate(spectra, response) for key, response in filters.items()}
        references.append(seen[bandwidth_mhz, 0.0][1:])
        shift = peaks.lock_from(references[-1], tracking_chips)[:, None]
        errors.append(
            [
                np.abs(
                    peaks.lock_range(
                        seen[width, delay][1:],
                        seen[width, delay][0],
                        spacing,
                        doubled,
                        options.dead_zone_chips,
                    )
                    - shift
                ).max(axis=1)
                for doubled, width, delay, spacing in users
            ]
        )
    return peaks.CHIP_M * np.hstack(errors), np.vstack([seen[bandwidth_mhz, 0.0][:1], *references])


def responses(
    setup: Thresholds, options: ThreatOptions, users: PathLike | None
) -> tuple[pd.DataFrame, Floats, pd.DataFrame]:
    """The threats with each one's worst error, how far each moves the metrics, and each user's
    settled error by threat."""
    receivers = design_space() if users is None else _read_users(users)
    errors_m, tabulated = _user_errors(
        options, receivers, setup.options.bandwidth_mhz, setup.options.tracking_chips
    )
    labels = np.array(
        [
            f"{'double-delta' if doubled else 'early-late'} {width:g} MHz {spacing:g} chips "
            f"{delay:g} ns"
            for doubled, width, delay, spacing in receivers
        ]
    )
    metrics = modelled_metrics(setup, options.prn, tabulated)
    threats = threat_space(options).assign(
        error_m=errors_m.max(axis=0), worst_user=labels[errors_m.argmax(axis=0)]
    )
    return threats, metrics[1:] - metrics[0], pd.DataFrame(errors_m.T, columns=labels)


def merr_at(options: ThreatOptions, elevation_deg: float, udre_m: float | None = None) -> float:
    """UDRE and GIVE are GIVE_SIGMAS times their sigmas."""
    return (
        _core.BOUND_SIGMAS
        / _core.GIVE_SIGMAS
        * float(np.hypot(udre_m or options.udre_m, options.give_m * _core.obliquity(elevation_deg)))
    )
