"""The whole line of the signal monitor, on a small simulated network."""

from dataclasses import replace

from sbaskit.base.running import Progress
from sbaskit.files.compression import PathLike
from sbaskit.formats.ownership import result_folder
from sbaskit.report.studies import write_study
from sbaskit.simulate.correlators import simulate_signals
from sbaskit.sqm.calibration import calibrate_signals
from sbaskit.sqm.design import design_metrics
from sbaskit.sqm.options import SqmSimulationOptions, ThreatOptions
from sbaskit.sqm.threats import assess_threats
from sbaskit.sqm.thresholds import write_thresholds
from sbaskit.workflows.signal_monitoring import SignalReport, monitor_signals


def sqm_demo(
    output: PathLike = "sbaskit-sqm-demo", *, progress: Progress | None = None
) -> SignalReport:
    """Simulate signals, calibrate, design metrics, judge them, and monitor an hour with faults.

    Parameters
    ----------
    output : path
        The folder to write in.
    progress : callable, optional
        Called with a stage's name, its steps done and its steps in all.

    Returns
    -------
    SignalReport
        The alarms of that hour.
    """
    clean, threats = SqmSimulationOptions(receivers=12, hours=2), ThreatOptions(steps=4)
    faults = "G08:A:0.05@600-1200,G13:B:10:3@1200-1800,G21:C:-0.04:9:5@1800-2400,ZAU2:fail@2400"
    with result_folder(output) as folder:
        simulate_signals(folder / "clean.parquet", clean, progress=progress)
        simulate_signals(
            folder / "faulty.parquet",
            replace(clean, hours=1, seed=1, faults=faults),
            progress=progress,
        )
        plain = calibrate_signals(folder / "clean.parquet", progress=progress)
        metrics = design_metrics(plain, threats, output=folder / "metrics.json")
        thresholds = calibrate_signals(folder / "clean.parquet", metrics=metrics, progress=progress)
        write_thresholds(thresholds, folder / "thresholds.json")
        write_study(assess_threats(thresholds, threats), folder)
        return monitor_signals(
            folder / "faulty.parquet", thresholds, folder / "alarms.csv", progress=progress
        )
