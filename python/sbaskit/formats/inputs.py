"""Sorting any mix of files and folders by content."""

import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from sbaskit.base.errors import InputError
from sbaskit.base.running import Log
from sbaskit.files.compression import PathLike, Source, read_content, sources_in
from sbaskit.files.finding import files_in
from sbaskit.formats.kinds import HEAD_BYTES, Kind, UnknownKindError, kind_of
from sbaskit.formats.observations import station_of
from sbaskit.formats.ownership import own_format, refuse_overwriting
from sbaskit.formats.rtcm import Date, Dating, station_in_name


@dataclass
class Inputs:
    stations: dict[str, list[Source]] = field(default_factory=lambda: defaultdict(list))
    """Observation files by station."""
    others: dict[Kind, list[Source]] = field(default_factory=lambda: defaultdict(list))
    """Recordings of RTCM are here too, as they may hold ephemerides."""
    dating: Dating = field(default_factory=Dating)

    def of(self, *kinds: Kind) -> list[tuple[Source, Kind]]:
        return [(source, kind) for kind in kinds for source in self.others[kind]]


def find_inputs(
    paths: PathLike | Iterable[PathLike],
    log: Log,
    outputs: Sequence[PathLike] = (),
    date: Date | None = None,
) -> Inputs:
    """An earlier run's `outputs` may lie inside an input folder, and are not read back."""
    if isinstance(paths, pd.DataFrame) or not isinstance(paths, Iterable | os.PathLike):
        raise InputError("the inputs must be files; save the table with write_delays first")
    named = [Path(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    refuse_overwriting(named, outputs)
    skip = {Path(path).resolve() for path in outputs}
    files = {file.resolve(): file for path in named for file in files_in(path, skip)}
    if not files:
        raise InputError(f"{', '.join(map(str, named)) or 'the input'}: there are no files")
    sources = []
    for file in files.values():
        try:
            sources += sources_in(file)
        except InputError as error:
            if len(files) == 1:
                raise
            log.lose(str(error), "the file is skipped")
    inputs = Inputs(dating=Dating.of(date))
    for source in log.track("Sorting files", sources):
        try:
            head = read_content(source, HEAD_BYTES).data
            if source.path not in named and own_format(source, head) in ("truth", "simulation"):
                continue  # the simulator's answers lie beside its data
            kind = kind_of(source, head)
            if kind is Kind.OBSERVATIONS:
                inputs.stations[station_of(source, head)].append(source)
            elif kind is Kind.RTCM:
                inputs.stations[station_in_name(source)].append(source)
                inputs.others[kind].append(source)
            elif kind in (Kind.GRID, Kind.ALMANAC, Kind.MESSAGES):
                log.warn(f"{source}: not used, as no {kind.value} is an input here")
            else:
                inputs.others[kind].append(source)
        except InputError as error:
            if len(sources) == 1:
                raise
            if isinstance(error, UnknownKindError) and _is_stray(source, named):
                log.warn(f"{error}; not used")
            else:
                log.lose(str(error), "the file is skipped")
    if date is not None and not inputs.others[Kind.RTCM]:
        log.warn("the date is not used, as no input is a recording of RTCM")
    # Beside observations, an earlier result would quietly override this run's options.
    for source, kind in inputs.of(Kind.DELAY_TABLE, Kind.BIAS_TABLE) if inputs.stations else ():
        if source.path not in named and own_format(source, read_content(source, HEAD_BYTES).data):
            inputs.others[kind].remove(source)
            log.warn(
                f"{source}: not used, as it is an earlier result; name it as an input to use it"
            )
    return inputs


def _is_stray(source: Source, named: list[Path]) -> bool:
    """A note or picture in a folder is no reason to stop a strict run."""
    suffixes = (".txt", ".md", ".png", ".pdf", ".json", ".toml", ".csv", ".log", ".html")
    return source.path not in named and Path(source.name).suffix.lower() in ("", *suffixes)
