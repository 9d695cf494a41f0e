"""The commands of the signal quality monitor."""

from pathlib import Path
from typing import Annotated

import typer

import sbaskit
from sbaskit.base.errors import counted
from sbaskit.cli import shell
from sbaskit.cli.flags import command
from sbaskit.sqm.options import SqmOptions, SqmSimulationOptions, ThreatOptions

SamplesArgument = Annotated[Path, typer.Argument(metavar="SAMPLES", help="Correlator samples.")]
ThresholdsArgument = Annotated[
    Path, typer.Argument(metavar="THRESHOLDS", help="From sqm calibrate.")
]
UserTable = Annotated[Path | None, typer.Option(help="A table of user receivers to try instead.")]


@command("sqm calibrate")
def calibrate(
    samples: SamplesArgument,
    output: shell.Output,
    options: SqmOptions,
    metrics: Annotated[Path | None, typer.Option(help="More metrics, from sqm design.")] = None,
) -> None:
    """Learn the receivers' biases and the thresholds from clean samples, as JSON."""
    from sbaskit.formats import ownership
    from sbaskit.report import summary

    ownership.refuse_overwriting([samples, metrics], [output])
    with shell.progress_display() as progress:
        found = sbaskit.calibrate_signals(samples, options, metrics=metrics, progress=progress)
    sbaskit.write_thresholds(found, output)
    sizes = f"{counted(len(found.metrics), 'metric')} and {counted(len(found.biases), 'receiver')}"
    summary.show(
        f"Thresholds  for {sizes}, from {found.samples.sum():,.0f} windows", found.simulated
    )


@command("sqm monitor")
def monitor(
    samples: SamplesArgument,
    thresholds: Annotated[Path, typer.Option(help="From sqm calibrate.")],
    output: shell.Output,
    series: Annotated[
        Path | None, typer.Option(help="Also write every epoch's metrics, as Parquet.")
    ] = None,
    state: Annotated[Path | None, typer.Option(help="Go on from this saved state.")] = None,
    save_state: Annotated[Path | None, typer.Option(help="Save the state at the end.")] = None,
) -> None:
    """List deformed signals as CSV. The receivers' health and a picture go beside it."""
    from sbaskit.formats import ownership
    from sbaskit.workflows.signal_monitoring import beside

    ownership.refuse_overwriting(
        [samples, thresholds], [output, *beside(output).values(), series, save_state]
    )
    ownership.refuse_overwriting([state], [output, series])
    with shell.progress_display() as progress:
        report = sbaskit.monitor_signals(
            samples,
            thresholds,
            output,
            series=series,
            state=state,
            save_state=save_state,
            progress=progress,
        )
    print(report)


@command("sqm threats")
def threats(
    thresholds: ThresholdsArgument,
    options: ThreatOptions,
    output: shell.StudyFolder = None,
    receivers: Annotated[
        float | None, typer.Option(help="In view.  [default: as calibrated]")
    ] = None,
    user_receivers: UserTable = None,
    by_user: Annotated[
        bool, typer.Option("--by-user", help="Also write each user receiver's time to alert.")
    ] = False,
) -> None:
    """Which of ICAO's threats are detected, how soon, and the worst error that is not."""
    from sbaskit.report import summary

    study = sbaskit.assess_threats(
        thresholds, options, receivers=receivers, users=user_receivers, by_user=by_user
    )
    if output:
        sbaskit.write_study(study, output)
    verdict = (
        "passes: no undetected threat" if study.summary["passes"] else "FAILS: an undetected threat"
    )
    lowest = study.summary.get("in_time_from_deg")
    timely = f"from {lowest}° up" if lowest else "NOT always"
    summary.show(
        f"{summary.describe_study(study)}\nThe monitor {verdict} is over MERR\n"
        "Alarms come within 6 s of a user's error passing it: "
        + ("always" if study.summary["in_time"] else timely),
        study.summary["simulated"],
    )


@command("sqm design")
def design(
    thresholds: ThresholdsArgument,
    output: shell.Output,
    options: ThreatOptions,
    count: Annotated[int, typer.Option(help="How many metrics.")] = 4,
    error_m: Annotated[
        float | None, typer.Option(help="Aim at threats over this.  [default: MERR]")
    ] = None,
    user_receivers: UserTable = None,
) -> None:
    """Design alpha metrics for a calibrated monitor, as JSON for sqm calibrate --metrics."""
    from sbaskit.formats import ownership
    from sbaskit.report import summary

    ownership.refuse_overwriting([thresholds, user_receivers], [output])
    found = sbaskit.read_thresholds(thresholds)
    metrics = sbaskit.design_metrics(
        found, options, count=count, error_m=error_m, users=user_receivers, output=output
    )
    rows = {"chips": found.offsets_chips, **metrics}
    lines = [f"{name:8}{''.join(f'{value:8.3f}' for value in row)}" for name, row in rows.items()]
    summary.show("\n".join(lines), found.simulated)


@command("sqm simulate")
def simulate(output: shell.Output, options: SqmSimulationOptions) -> None:
    """Simulate a network's correlator samples, with faults if asked."""
    from sbaskit.report import summary

    with shell.progress_display() as progress:
        count = sbaskit.simulate_signals(output, options, progress=progress)
    summary.show(f"Written     {counted(count, 'sample')} in {output}", True)


@command("sqm demo")
def demo(output: shell.OutputFolder = Path("sbaskit-sqm-demo")) -> None:
    """Simulate, calibrate, design, judge and monitor, on a small network."""
    with shell.progress_display() as progress:
        report = sbaskit.sqm_demo(output, progress=progress)
    print(f"{report}\nWritten     {output}")
