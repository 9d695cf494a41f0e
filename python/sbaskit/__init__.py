"""The open integrity engine for satellite-based augmentation systems.

The names in ``__all__`` are the public interface. The submodules are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sbaskit._version import __version__

if TYPE_CHECKING:
    from sbaskit.archiving.job import ArchiveResult, archive
    from sbaskit.delays.network import Delays, compute_delays
    from sbaskit.delays.options import DelayOptions
    from sbaskit.errors import InputError
    from sbaskit.grid.estimate import estimate_grid
    from sbaskit.grid.methods import Adaptive, Kriging, Mmse, Planar, Quadratic, Reference, Zeroth
    from sbaskit.integrity.comparison import compare
    from sbaskit.integrity.decorrelation import study_decorrelation
    from sbaskit.integrity.geometry import calibrate_adaptive, study_metrics
    from sbaskit.integrity.histograms import study_residuals
    from sbaskit.integrity.risk import RealTime, RiskModel, StormDetector
    from sbaskit.integrity.risk_studies import map_phmi, study_phmi
    from sbaskit.integrity.study import Study
    from sbaskit.integrity.threats import calibrate_threats
    from sbaskit.integrity.validation import Validation, validate
    from sbaskit.io.delay_table import read_delays, write_delays
    from sbaskit.io.grid_file import read_grid, write_grid
    from sbaskit.io.inspection import inspect_file
    from sbaskit.io.observations import Observations, read_observations
    from sbaskit.io.orbits import Orbits, read_orbits
    from sbaskit.pipeline import RunResult, demo, run
    from sbaskit.report.service import write_availability
    from sbaskit.report.studies import write_study
    from sbaskit.simulate.correlators import simulate_signals
    from sbaskit.simulate.network import Simulation, simulate_network
    from sbaskit.simulate.options import SimulationOptions
    from sbaskit.sqm.calibration import calibrate_signals
    from sbaskit.sqm.demo import sqm_demo
    from sbaskit.sqm.design import design_metrics
    from sbaskit.sqm.jobs import SignalReport, monitor_signals
    from sbaskit.sqm.monitor import SignalMonitor
    from sbaskit.sqm.options import SqmOptions, SqmSimulationOptions, ThreatOptions
    from sbaskit.sqm.peaks import correlation_peak
    from sbaskit.sqm.threats import assess_threats
    from sbaskit.sqm.thresholds import Thresholds, read_thresholds, write_thresholds
    from sbaskit.streaming import DelayStream, GridStream
    from sbaskit.user.audit import audit
    from sbaskit.user.availability import compute_availability
    from sbaskit.user.broadcast import interpolate_grid
    from sbaskit.user.decoding import decode_messages
    from sbaskit.user.encoding import encode_messages
    from sbaskit.user.ionex import read_ionex, write_ionex
    from sbaskit.user.options import Degradation, Service
    from sbaskit.user.positions import validate_positions

# Loaded on first use, so that `import sbaskit` does not wait for pandas and xarray.
_HOMES = {
    "delays.network": ("Delays", "compute_delays"),
    "delays.options": ("DelayOptions",),
    "errors": ("InputError",),
    "grid.estimate": ("estimate_grid",),
    "grid.methods": ("Adaptive", "Kriging", "Mmse", "Planar", "Quadratic", "Reference", "Zeroth"),
    "integrity.comparison": ("compare",),
    "integrity.decorrelation": ("study_decorrelation",),
    "integrity.geometry": ("calibrate_adaptive", "study_metrics"),
    "integrity.histograms": ("study_residuals",),
    "integrity.study": ("Study",),
    "integrity.threats": ("calibrate_threats",),
    "report.studies": ("write_study",),
    "integrity.validation": ("Validation", "validate"),
    "io.delay_table": ("read_delays", "write_delays"),
    "io.grid_file": ("read_grid", "write_grid"),
    "io.inspection": ("inspect_file",),
    "io.observations": ("Observations", "read_observations"),
    "io.orbits": ("Orbits", "read_orbits"),
    "integrity.risk": ("RealTime", "RiskModel", "StormDetector"),
    "integrity.risk_studies": ("map_phmi", "study_phmi"),
    "user.options": ("Degradation", "Service"),
    "user.decoding": ("decode_messages",),
    "user.encoding": ("encode_messages",),
    "user.broadcast": ("interpolate_grid",),
    "user.ionex": ("read_ionex", "write_ionex"),
    "user.availability": ("compute_availability",),
    "report.service": ("write_availability",),
    "user.positions": ("validate_positions",),
    "user.audit": ("audit",),
    "sqm.options": ("SqmOptions", "SqmSimulationOptions", "ThreatOptions"),
    "sqm.peaks": ("correlation_peak",),
    "sqm.thresholds": ("Thresholds", "read_thresholds", "write_thresholds"),
    "sqm.calibration": ("calibrate_signals",),
    "sqm.monitor": ("SignalMonitor",),
    "sqm.threats": ("assess_threats",),
    "sqm.design": ("design_metrics",),
    "sqm.jobs": ("SignalReport", "monitor_signals"),
    "sqm.demo": ("sqm_demo",),
    "simulate.correlators": ("simulate_signals",),
    "streaming": ("DelayStream", "GridStream"),
    "archiving.job": ("ArchiveResult", "archive"),
    "pipeline": ("RunResult", "demo", "run"),
    "simulate.network": ("Simulation", "simulate_network"),
    "simulate.options": ("SimulationOptions",),
}

__all__ = [
    "Adaptive",
    "ArchiveResult",
    "Degradation",
    "DelayOptions",
    "DelayStream",
    "Delays",
    "GridStream",
    "InputError",
    "Kriging",
    "Mmse",
    "Observations",
    "Orbits",
    "Planar",
    "Quadratic",
    "RealTime",
    "Reference",
    "RiskModel",
    "RunResult",
    "Service",
    "SignalMonitor",
    "SignalReport",
    "Simulation",
    "SimulationOptions",
    "SqmOptions",
    "SqmSimulationOptions",
    "StormDetector",
    "Study",
    "ThreatOptions",
    "Thresholds",
    "Validation",
    "Zeroth",
    "__version__",
    "archive",
    "assess_threats",
    "audit",
    "calibrate_adaptive",
    "calibrate_signals",
    "calibrate_threats",
    "compare",
    "compute_availability",
    "compute_delays",
    "correlation_peak",
    "decode_messages",
    "demo",
    "design_metrics",
    "encode_messages",
    "estimate_grid",
    "inspect_file",
    "interpolate_grid",
    "map_phmi",
    "monitor_signals",
    "read_delays",
    "read_grid",
    "read_ionex",
    "read_observations",
    "read_orbits",
    "read_thresholds",
    "run",
    "simulate_network",
    "simulate_signals",
    "sqm_demo",
    "study_decorrelation",
    "study_metrics",
    "study_phmi",
    "study_residuals",
    "validate",
    "validate_positions",
    "write_availability",
    "write_delays",
    "write_grid",
    "write_ionex",
    "write_study",
    "write_thresholds",
]


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"sbaskit.{module}"), name)
        raise AttributeError(f"module 'sbaskit' has no attribute {name!r}")
