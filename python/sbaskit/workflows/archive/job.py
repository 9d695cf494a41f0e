"""An archive: its days, where they run, and what is written of them together."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from sbaskit.base.errors import InputError, counted, listing
from sbaskit.base.running import Log, Progress, thread_count
from sbaskit.base.timing import interval_ns
from sbaskit.delays.options import DelayOptions
from sbaskit.files.compression import PathLike
from sbaskit.formats import results
from sbaskit.formats.ownership import refuse_overwriting, result_folder
from sbaskit.grid.methods import Kriging, Method, Planar, as_method
from sbaskit.integrity.threats import check_life
from sbaskit.report import summary
from sbaskit.report.studies import write_study
from sbaskit.workflows.archive import merging
from sbaskit.workflows.archive.cluster import on_dask
from sbaskit.workflows.archive.day import Day, Settings, finished, process_day, remove_leftovers
from sbaskit.workflows.archive.sources import find_days

_FIGURES = ("samples", "availability", "rms_residual_m", "max_normalized_residual", "exceedances")
_OPTIONAL = (
    "biases.csv", "threats.json", "threats.csv", "threats.png", "threat_samples.csv",
    "bounding.json", "bounding.csv", "bounding.png",
)  # fmt: skip
_OUTDATED = "is from an earlier run, and does not describe these days"
_MOST_WARNINGS = 10


@dataclass(frozen=True, eq=False, repr=False)
class ArchiveResult:
    """The result of `archive`. Printing it gives a short summary.

    Attributes
    ----------
    days : DataFrame
        Each `day` with its `status` (done, skipped or failed), its figures, any `error`, and the
        number of its `warnings`.
    summary : dict
        The figures of `validation.json`, over all days that did not fail.
    warnings : tuple of str
        Those of the whole run.
    output : Path
        The folder.
    """

    days: pd.DataFrame
    summary: dict[str, Any]
    warnings: tuple[str, ...]
    output: Path

    def __repr__(self) -> str:
        counts = Counter(self.days["status"])
        failed = self.days["day"][self.days["status"] == "failed"]
        found = sorted(self.output.glob("*.json"))
        names = [path.name for path in found if f"{path} {_OUTDATED}" not in self.warnings]
        lines = [
            *([summary.SIMULATED] if self.summary["simulated"] else []),
            f"Days        {counts['done']:,} done, {counts['skipped']:,} skipped as finished, "
            + (f"{len(failed):,} FAILED: {listing(failed)}" if len(failed) else "none failed"),
            summary.describe_validation(self.summary),
            f"Written     {self.output}: days.csv, {', '.join(names)}, and each day in days/",
        ]
        return "\n".join(lines)


def _names(stations: str | Iterable[str]) -> tuple[str, ...]:
    return tuple(filter(None, stations.split(",") if isinstance(stations, str) else stations))


def _report(day: Day, record: dict[str, Any], log: Log) -> None:
    name, own = day.folder.name, record.get("warnings", [])
    if "error" in record:
        log.warn(f"day {name} failed: {record['error']}")
        if day.folder.exists():
            log.warn(f"{day.folder} {_OUTDATED}")
    for text in own[:_MOST_WARNINGS]:
        log.warn(f"day {name}: {text}")
    if more := len(own[_MOST_WARNINGS:]):
        log.warn(f"day {name}: {counted(more, 'more warning')} in its day.json")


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

    A day that is finished, with the same inputs and options, is skipped. One that fails is
    reported, and the rest go on.

    Parameters
    ----------
    days : path or list of paths
        Folders of inputs as for `run`, or calibrated delay tables. One folder that holds folders
        stands for those.
    output : path
        The folder to write in.
    method : str or Method
        The estimator, by name or as options such as `Planar`.
    users : str or list of str
        Stations that enter no fit and are scored, by name or by a pattern such as 'U*'.
    monitors : str or list of str
        The only stations to fit. All others are then users.
    interval_s : float
        The seconds between the epochs that are used, or 0 for every epoch.
    options : DelayOptions, optional
        How arcs are formed and smoothed.
    stations : path, optional
        A station list, whose positions replace the headers'.
    calibrate : bool
        Make threats.json and bounding.json from all the days.
    life_s : float
        The seconds for which a grid value must hold, which size the temporal term.
    keep_delays : bool
        Keep each day's delay table.
    strict : bool
        Raise `InputError` at a bad file, instead of going on with a warning.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers see the same paths. The default is a local
        cluster.
    workers : int, optional
        The processes of the local cluster, by default one for each core.
    serial : bool
        Run the days in this process, without Dask.
    threads : int
        The threads of each day.
    progress : callable, optional
        Called with a stage's name, its steps done and its steps in all.

    Returns
    -------
    ArchiveResult
        Each day's figures, and those of all.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> days = ["simulated/delays.parquet"]
    >>> result = sbaskit.archive(days, "archive", users="U*", serial=True, calibrate=False)
    >>> result.days["status"].tolist()
    ['done']
    """
    log, chosen, folder = Log(progress=progress), as_method(method), Path(output).resolve()
    interval_ns(interval_s)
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
        for name, path in find_days(days, folder, log).items()
    ]
    refuse_overwriting([], [folder / "days.csv", folder / "validation.json"])
    each.mkdir(parents=True, exist_ok=True)
    local = workers or min(len(jobs), max(thread_count(None) // threads, 1))
    coming = (
        ((day, process_day(day)) for day in jobs) if serial else on_dask(jobs, scheduler, local)
    )
    outcomes: dict[str, tuple[str, dict[str, Any]]] = {}
    log.report("Days", 0, len(jobs))
    for day, (status, record) in coming:
        outcomes[day.folder.name] = status, record
        _report(day, record, log)
        log.report("Days", len(outcomes), len(jobs))
    remove_leftovers(each)
    for name, (status, record) in outcomes.items():
        if status != "failed" and not finished(each / name, record["fingerprint"]):
            raise InputError(f"{each / name}: another run has changed it; run this one again")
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
        | {"error": record.get("error", ""), "warnings": len(record.get("warnings", ()))}
        for name, (status, record) in outcomes.items()
    ).astype({"samples": "Int64", "exceedances": "Int64"})
    # The files say what there is, not which run made it.
    tables = {
        "days": days.replace({"status": {"skipped": "done"}}),
        "biases": merging.merge_biases(good, folder / "days"),
    }
    with result_folder(folder) as scratch:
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
        log.warn(f"{path} {_OUTDATED}")
    return ArchiveResult(days, merged, tuple(log.warnings), folder)
