"""An archive: its days, where they run, and what is written of them together."""

import os
import shutil
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from sbaskit.archiving import merging
from sbaskit.archiving.cluster import on_dask
from sbaskit.archiving.day import PARTIAL, Day, Settings, process_day
from sbaskit.delays.options import DelayOptions
from sbaskit.errors import InputError, counted, listing
from sbaskit.grid import epochs
from sbaskit.grid.methods import Kriging, Method, Planar, as_method
from sbaskit.integrity.threats import check_life
from sbaskit.io import results
from sbaskit.io.compression import PathLike
from sbaskit.report import summary
from sbaskit.report.studies import write_study
from sbaskit.running import Log, Progress, thread_count

_FIGURES = ("samples", "availability", "rms_residual_m", "max_normalized_residual", "exceedances")
_OPTIONAL = (
    "biases.csv", "threats.json", "threats.csv", "threats.png", "threat_samples.csv",
    "bounding.json", "bounding.csv", "bounding.png",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class ArchiveResult:
    """The result of `archive`. Printing it gives a short summary."""

    days: pd.DataFrame
    """Each `day` with its `status` (done, skipped or failed), its figures, and any `error`."""
    summary: dict[str, Any]
    """The figures of `validation.json`, over all days that did not fail."""
    warnings: tuple[str, ...]
    output: Path

    def __str__(self) -> str:
        counts = Counter(self.days["status"])
        failed = self.days["day"][self.days["status"] == "failed"]
        names = sorted(path.name for path in self.output.glob("*.json"))
        lines = [
            *([summary.SIMULATED] if self.summary["simulated"] else []),
            f"Days        {counts['done']:,} done, {counts['skipped']:,} skipped as finished, "
            + (f"{len(failed):,} FAILED: {listing(failed)}" if len(failed) else "none failed"),
            summary.describe_validation(self.summary),
            f"Written     {self.output}: days.csv, {', '.join(names)}, and each day in days/",
        ]
        return "\n".join(lines)


def _sources(days: PathLike | Iterable[PathLike], output: Path) -> dict[str, Path]:
    """By name, which takes in the folders above where that is needed to tell two days apart."""
    named = [Path(day) for day in ([days] if isinstance(days, str | os.PathLike) else days)]
    if len(named) == 1 and named[0].is_dir():
        inside = [
            path for path in named[0].iterdir() if path.name[0] != "." and path.resolve() != output
        ]
        folders = [path for path in inside if path.is_dir()]
        if folders and len(folders) == len(inside):
            named = folders
    paths = sorted({Path(os.path.normpath(path.absolute())) for path in named})
    if not paths:
        raise InputError("an archive needs at least one day")
    if holding := [path for path in paths if output.is_relative_to(path.resolve())]:
        raise InputError(f"{output}: the output must not lie inside the day {holding[0]}")
    for depth in range(1, max(len(path.parts) for path in paths)):
        sources = {"-".join(path.parts[1:][-depth:]): path for path in paths}
        if len(sources) == len(paths):
            return dict(sorted(sources.items()))
    raise InputError("two days have the same name; rename one")


def _names(stations: str | Iterable[str]) -> tuple[str, ...]:
    return tuple(filter(None, stations.split(",") if isinstance(stations, str) else stations))


def archive(
    days: PathLike | Iterable[PathLike],
    output: PathLike,
    method: str | Method = "planar",
    *,
    users: str | Iterable[str] = (),
    monitors: str | Iterable[str] = (),
    interval_s: float = 300.0,
    options: DelayOptions | None = None,
    stations: PathLike | None = None,
    calibrate: bool = True,
    life_s: float = 600.0,
    keep_delays: bool = False,
    strict: bool = False,
    scheduler: str | None = None,
    workers: int | None = None,
    serial: bool = False,
    threads: int = 1,
    progress: Progress | None = None,
) -> ArchiveResult:
    """Process many days, and merge their statistics, biases, threat model and bounding table.

    A day is a folder of inputs as for `run`, or a calibrated delay table. One folder that holds
    nothing but folders stands for those. A day that is finished, with the same inputs and options,
    is skipped; one that fails is reported, and the rest go on.

    Days run on a local Dask cluster of `workers` processes, or on the one at `scheduler`, whose
    workers must see the same paths; or, if `serial`, in this process. Each takes `threads` threads.
    """
    log, chosen, folder = Log(progress=progress), as_method(method), Path(output).resolve()
    epochs.interval_ns(interval_s)
    check_life(life_s)
    if sum(map(bool, (scheduler, workers is not None, serial))) > 1:
        raise InputError("give one of --scheduler, --workers and --serial")
    if workers is not None and workers < 1:
        raise InputError(f"workers must be 1 or more, not {workers}")
    has_threats = isinstance(chosen, Planar | Kriging)
    if calibrate and not has_threats:
        log.warn(f"a threat model is built for planar or kriging, not for {chosen.name}")
    settings = Settings(
        method=chosen,
        options=options or DelayOptions(),
        users=_names(users),
        monitors=_names(monitors),
        interval_s=float(interval_s),
        life_s=float(life_s),
        stations=Path(stations).resolve() if stations else None,
        threats=calibrate and has_threats,
        bounding=calibrate,
        keep_delays=keep_delays,
        strict=strict,
    )
    each = folder / "days"
    jobs = [
        Day(path, each / name, settings, thread_count(threads))
        for name, path in _sources(days, folder).items()
    ]
    each.mkdir(parents=True, exist_ok=True)
    local = workers or min(len(jobs), max(thread_count(None) // threads, 1))
    coming = (
        ((day, process_day(day)) for day in jobs) if serial else on_dask(jobs, scheduler, local)
    )
    outcomes: dict[str, tuple[str, dict[str, Any]]] = {}
    log.report("Days", 0, len(jobs))
    for day, (status, record) in coming:
        outcomes[day.folder.name] = status, record
        if status == "failed":
            log.warn(f"day {day.folder.name} failed: {record['error']}")
        elif status == "done" and (own := record["warnings"]):
            more = f" (and {counted(len(own) - 1, 'more warning')} in its day.json)" * (
                len(own) > 1
            )
            log.warn(f"day {day.folder.name}: {own[0]}{more}")
        log.report("Days", len(outcomes), len(jobs))
    for leftover in each.glob(f"{PARTIAL}*"):
        shutil.rmtree(leftover, ignore_errors=True)
    return _write(dict(sorted(outcomes.items())), settings, folder, log)


def _write(
    outcomes: dict[str, tuple[str, dict[str, Any]]], settings: Settings, folder: Path, log: Log
) -> ArchiveResult:
    good = {name: record for name, (status, record) in outcomes.items() if status != "failed"}
    if not good:
        raise InputError(
            f"every day failed; the first: {next(iter(outcomes.values()))[1]['error']}"
        )
    merged = merging.merge_validation(good, settings)
    merged["failed_days"] = [name for name in outcomes if name not in good]
    days = pd.DataFrame(
        {"day": name, "status": status}
        | {key: record.get("validation", {}).get(key) for key in _FIGURES}
        | {"error": record.get("error", "")}
        for name, (status, record) in outcomes.items()
    ).astype({"samples": "Int64", "exceedances": "Int64"})
    # The files say what there is, not which run made it.
    tables = {
        "days": days.replace({"status": {"skipped": "done"}}),
        "biases": merging.merge_biases(good, folder / "days"),
    }
    with results.staged_folder(folder) as scratch:
        for kind, table in tables.items():
            if table is not None:
                record = results.provenance(kind, settings.record(), merged["simulated"])
                table.attrs = {results.PROVENANCE: record}
                results.write_csv(table, scratch / f"{kind}.csv")
        for study in merging.merge_calibrations(good, settings, folder / "days", log):
            write_study(study, scratch)
        results.write_json(merged, scratch / "validation.json")
        outdated = [folder / name for name in _OPTIONAL if not (scratch / name).exists()]
    for path in filter(Path.exists, outdated):
        log.warn(f"{path} is from an earlier run, and does not describe these days")
    return ArchiveResult(days, merged, tuple(log.warnings), folder)
