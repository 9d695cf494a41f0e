"""A day or more of a network's data, into a folder that `run` takes as it is."""

import datetime
import re
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from sbaskit.base.errors import InputError, counted, listing
from sbaskit.base.running import Log, Progress
from sbaskit.files.compression import PathLike
from sbaskit.formats.bias_files import BIAS_KINDS
from sbaskit.formats.kinds import Kind
from sbaskit.formats.rtcm import Date, Dating
from sbaskit.workflows.fetch.archives import Choice, find_archive
from sbaskit.workflows.fetch.downloads import Downloads, FailedError
from sbaskit.workflows.fetch.servers import AbsentError

_KINDS = {
    "observations": (Kind.OBSERVATIONS,),
    "orbits": (Kind.NAVIGATION, Kind.SP3),
    "biases": BIAS_KINDS,
}


@dataclass(frozen=True, eq=False, repr=False)
class FetchResult:
    """What `fetch` got. Printing it gives a short summary. It stands for its folder.

    Attributes
    ----------
    files : DataFrame
        For each `date` and `item` (a station, the orbits or the biases): the `status`, which is
        downloaded, present or missing, the names of the `files`, and the `cause` if it is missing.
    folder : Path
        Where they are.
    """

    files: pd.DataFrame
    folder: Path

    @property
    def missing(self) -> pd.DataFrame:
        """The rows of `files` that are."""
        return self.files[self.files["status"] == "missing"]

    def __fspath__(self) -> str:
        return str(self.folder)

    def __repr__(self) -> str:
        counts = self.files["status"].value_counts()
        lines = [
            f"Fetched     {counts.get('downloaded', 0):,} into {self.folder}; "
            f"{counts.get('present', 0):,} there already; {len(self.missing):,} missing"
        ]
        for (date, cause), own in self.missing.groupby(["date", "cause"], sort=False):
            lines.append(f"Missing     {date}: {listing(own['item'], 2000)}: {cause}")
        return "\n".join(lines)


def _names(stations: str | Iterable[str]) -> list[str]:
    given = stations.split(",") if isinstance(stations, str) else map(str, stations)
    names = list(dict.fromkeys(name.strip().upper() for name in given if name.strip()))
    if not names:
        raise InputError("name at least one station")
    for name in names:
        if not re.fullmatch(r"[A-Z\d]{4}(\d\d[A-Z]{3})?|\d{5,7}", name):
            raise InputError(f"{name!r} is no station: give four letters, or nine as in WTZR00DEU")
    return names


def _first_of(downloads: Downloads, role: str, choices: list[Choice]) -> tuple[str, str, str]:
    """The status, the files and the cause."""
    failures, notes = [], []
    try:
        for addresses in choices:
            if all(paths := [downloads.present(own, _KINDS[role]) for own in addresses]):
                return "present", " ".join(path.name for path in paths if path), ""
    except FailedError as error:
        return "missing", "", str(error)
    for addresses in choices:
        try:
            names = [downloads.get(own, _KINDS[role]).name for own in addresses]
        except AbsentError as error:
            notes += [f" ({error})"] * bool(str(error))
        except FailedError as error:
            failures.append(str(error))
        else:
            return "downloaded", " ".join(names), ""
    absent = f"not in the archive{''.join(notes[:1])}" if choices else "the archive keeps none"
    return "missing", "", failures[0] if failures else absent


def fetch(
    archive: str,
    date: Date,
    stations: str | Iterable[str],
    output: PathLike,
    *,
    days: int = 1,
    archives: PathLike | None = None,
    mirror: str | None = None,
    connections: int = 4,
    progress: Progress | None = None,
) -> FetchResult:
    """Download stations' daily files, with orbits and biases, into a folder that `run` takes.

    Files that are there already are skipped, and only whole files of the right kind are kept. It
    needs the extra ``sbaskit[fetch]``. The archives' addresses have been tried against local copies
    of their layouts only.

    Parameters
    ----------
    archive : str
        noaa, euref, bkg, cddis, geonet, ign, esa, australia, or a row of `archives`.
    date : str or date
        The first day.
    stations : str or list of str
        Names of four or nine letters, or GEONET's numbers; in one string, with commas between.
    output : path
        The folder to write in.
    days : int
        How many days.
    archives : path, optional
        A TOML file that adds archives, or changes their addresses.
    mirror : str, optional
        The address of a copy of the archive. No other server is then asked.
    connections : int
        How many files come at once.
    progress : callable, optional
        Called with a stage's name, its steps done and its steps in all.

    Returns
    -------
    FetchResult
        What came, and what is missing and why. `InputError` is raised if no observations are there.
    """
    chosen, names, folder = find_archive(archive, archives, mirror), _names(stations), Path(output)
    if not (1 <= days <= 3660 and 1 <= connections <= 16):
        raise InputError("days must be from 1 to 3660, and connections from 1 to 16")
    first = pd.Timestamp(Dating.of(str(date)).given_ns or 0).date()
    wanted = [
        (day, item, role, chosen.choices(role, day, [item] if role == "observations" else names))
        for day in (first + datetime.timedelta(later) for later in range(days))
        for item, role in (
            *((name, "observations") for name in names),
            ("orbits", "orbits"),
            ("biases", "biases"),
        )
    ]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror}") from None
    log = Log(progress=progress)
    downloads, pool = Downloads(folder, chosen.login, log), ThreadPoolExecutor(connections)
    try:
        jobs = [pool.submit(_first_of, downloads, *own[2:]) for own in wanted]
        for done, job in enumerate(as_completed(jobs), 1):
            job.result()
            log.report("Downloading", done, len(jobs))
    finally:
        downloads.stop.set()
        pool.shutdown(cancel_futures=True)
        downloads.close()
    rows = [(str(own[0]), own[1], *job.result()) for own, job in zip(wanted, jobs, strict=True)]
    table = pd.DataFrame(rows, columns=["date", "item", "status", "files", "cause"])
    observations = table[table["item"].isin(names)]
    if (observations["status"] == "missing").all():
        raise InputError(
            f"{archive}: no observations of {listing(names)} came for "
            f"{counted(days, 'day')} from {first}: {observations['cause'].iloc[0]}"
        )
    return FetchResult(table, folder)
