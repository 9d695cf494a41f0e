"""One day of an archive. It runs on a worker, and may be cut off or run twice at any time."""

import hashlib
import json
import shutil
import tempfile
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from sbaskit._version import __version__
from sbaskit.base.constants import HOUR_NS
from sbaskit.base.errors import InputError
from sbaskit.base.running import Log
from sbaskit.delays.network import network_delays
from sbaskit.delays.options import DelayOptions
from sbaskit.files.finding import files_in
from sbaskit.formats import results
from sbaskit.formats.inputs import find_inputs
from sbaskit.formats.kinds import Kind
from sbaskit.formats.ownership import is_own
from sbaskit.grid import selection
from sbaskit.grid.estimation import Estimation
from sbaskit.grid.methods import Adaptive, Method
from sbaskit.integrity import geometry, threats
from sbaskit.store.source import DelaySource
from sbaskit.store.table_files import open_calibrated, write_source
from sbaskit.workflows.run import fit_and_score

RECORD = "day.json"
SAMPLES = "bounding_samples.parquet"
_RESULTS = (RECORD, "grid.nc", "delays.parquet", "biases.csv", "quality.csv")
_PARTIAL = ".sbaskit-partial-"


@dataclass(frozen=True)
class Settings:
    method: Method
    options: DelayOptions
    users: tuple[str, ...]
    monitors: tuple[str, ...]
    interval_s: float
    life_s: float
    stations: Path | None
    threats: bool
    bounding: bool
    keep_delays: bool
    strict: bool

    @property
    def adaptive(self) -> Adaptive:
        """The method that the bounding table is for."""
        return replace(self.method, table=None) if isinstance(self.method, Adaptive) else Adaptive()

    def record(self) -> dict[str, Any]:
        own = {
            name: value for name, value in vars(self).items() if name not in ("method", "options")
        }
        record = self.method._record() | asdict(self.options) | {"archive": own}
        return dict(json.loads(json.dumps(record, default=str)))


@dataclass(frozen=True)
class Day:
    source: Path
    folder: Path
    settings: Settings
    threads: int
    version: str = __version__


def _fingerprint(day: Day) -> str:
    """By content, since copying keeps a changed file's time as often as it changes it."""
    total = hashlib.sha256(
        json.dumps([__version__, day.settings.record()], sort_keys=True).encode()
    )
    for path in [*files_in(day.source, set()), *filter(None, [day.settings.stations])]:
        with path.open("rb") as file:
            total.update(path.name.encode("utf-8", "replace"))
            total.update(hashlib.file_digest(file, "sha256").digest())
    return total.hexdigest()


def finished(folder: Path, fingerprint: str) -> dict[str, Any] | None:
    try:
        record = dict(json.loads((folder / RECORD).read_bytes()))
        whole = all(
            (folder / name).stat().st_size == size for name, size in record["files"].items()
        )
        return record if whole and record["fingerprint"] == fingerprint else None
    except (OSError, ValueError, TypeError, KeyError):
        return None


def _delays(day: Day, scratch: Path, log: Log) -> DelaySource:
    if not day.source.is_dir():
        return open_calibrated(day.source, 0, log)
    settings = day.settings
    inputs = find_inputs(day.source, log)
    if not inputs.stations and inputs.of(Kind.DELAY_TABLE):
        log.warn(
            "a table in a folder is calibrated afresh; name the file itself to use it as it is"
        )
    network = network_delays(
        inputs,
        settings.options,
        settings.method._nominal_sigmas,
        settings.stations,
        scratch,
        day.threads,
        log,
    )
    results.write_csv(network.biases, scratch / "biases.csv")
    results.write_csv(network.quality, scratch / "quality.csv")
    return network.source


def _compute(day: Day, scratch: Path) -> dict[str, Any]:
    settings, log = day.settings, Log(strict=day.settings.strict, quiet=True)
    source = _delays(day, scratch, log)
    first_ns, last_ns = source.span_ns
    if (hours := (last_ns - first_ns) / HOUR_NS) > 25:
        log.warn(f"it spans {hours:.0f} hours, and is taken as one day; name each day on its own")
    users = selection.held_out(source, settings.users, settings.monitors, log)
    estimation = Estimation(settings.method, users, settings.interval_s, day.threads, log)
    grid, validation = fit_and_score(
        source, estimation, estimation.coverage(source), scratch / "grid.nc"
    )
    grid.close()
    if settings.keep_delays and day.source.is_dir():
        write_source(source, scratch / "delays.parquet", day.threads, log)
    found: dict[str, Any] = {"validation": validation.summary}
    if settings.threats:
        found["threats"] = threats.gather_evidence(source, estimation, settings.life_s).to_json()
    if settings.bounding:
        share = validation.summary["options"].get("share_tested", 1.0)
        step_s = validation.summary["options"]["interval_s"]
        sampling = Estimation(settings.adaptive, users, step_s, day.threads, log)
        geometry.cascade_samples(source, sampling, share).to_parquet(scratch / SAMPLES)
    record = results.provenance("day", settings.record(), source.simulated)
    return record | found | {"warnings": log.warnings}


def _refuse_foreign_files(folder: Path) -> None:
    """The folder is replaced whole. Beside its record, a damaged result is still a result."""
    with suppress(FileNotFoundError):
        for path in folder.iterdir():
            known = path.name == SAMPLES or (path.name in _RESULTS and (folder / RECORD).exists())
            if not known and path.name[0] != "." and not is_own(path) and path.exists():
                raise InputError(f"{path}: it is no result of sbaskit, and would be lost; move it")


def _put_in_place(result: Path, folder: Path, fingerprint: str) -> None:
    """Each rename is atomic, and a twin task that got there first has the same result."""
    if finished(folder, fingerprint):
        return
    try:
        if folder.exists():
            folder.rename(result.with_name("outdated"))
        result.rename(folder)
    except OSError:
        if not finished(folder, fingerprint):
            raise


def remove_leftovers(folder: Path) -> None:
    """Each is moved first, so that a task still at work in it finds all of it gone."""
    for leftover in list(folder.glob(f"{_PARTIAL}*")):
        with suppress(OSError):
            shutil.rmtree(leftover.rename(f"{leftover}-removed"))


def process_day(day: Day) -> tuple[str, dict[str, Any]]:
    """'done' or 'skipped' with the day's record, or 'failed' with an `error`."""
    try:
        if day.version != __version__:
            raise InputError(f"the worker has sbaskit {__version__}, and the client {day.version}")
        fingerprint = _fingerprint(day)
        if record := finished(day.folder, fingerprint):
            return "skipped", record
        _refuse_foreign_files(day.folder)
        scratch = Path(tempfile.mkdtemp(prefix=_PARTIAL, dir=day.folder.parent))
        try:
            (result := scratch / "result").mkdir()
            (alive := scratch / "alive").touch()
            try:
                record = _compute(day, result)
                record["fingerprint"] = fingerprint
                record["files"] = {
                    path.name: path.stat().st_size for path in sorted(result.iterdir())
                }
                results.write_json(record, result / RECORD)
            finally:
                if not alive.exists():
                    raise InputError("another run on the same output removed its scratch folder")
            _put_in_place(result, day.folder, fingerprint)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
        return "done", json.loads(json.dumps(record))
    except (InputError, OSError, MemoryError) as error:
        return "failed", {"error": str(error) or "out of memory"}
    except Exception as error:  # one day's bug must not cost the others
        return "failed", {"error": f"unexpected {type(error).__name__}: {error}"}
