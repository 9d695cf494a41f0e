"""Which days the user's paths mean, and their names."""

import os
from collections.abc import Iterable
from pathlib import Path

from sbaskit.base.errors import InputError, listing
from sbaskit.base.running import Log
from sbaskit.files.compression import PathLike


def _opened(folder: Path, output: Path, log: Log) -> list[Path]:
    """The folders inside it, or itself if it has none."""
    inside = [path for path in folder.iterdir() if path.name[0] != "." and path.resolve() != output]
    folders = [path for path in inside if path.is_dir()]
    if folders and (files := sorted(path.name for path in inside if not path.is_dir())):
        log.warn(f"{folder}: its folders are the days, and the rest is not used: {listing(files)}")
    return folders or [folder]


def find_days(days: PathLike | Iterable[PathLike], output: Path, log: Log) -> dict[str, Path]:
    """By name, which takes in the folders above where that is needed to tell two days apart."""
    named = [Path(day) for day in ([days] if isinstance(days, str | os.PathLike) else days)]
    if len(named) == 1 and named[0].is_dir():
        named = _opened(named[0], output, log)
    real: dict[Path, Path] = {}
    absolute = {Path(os.path.normpath(path.absolute())) for path in named}
    for path in sorted(absolute, key=lambda path: (path.is_symlink(), path)):
        if (first := real.setdefault(path.resolve(), path)) != path:
            log.warn(f"{path}: not used, as it is the same day as {first}")
    paths = sorted(real.values())
    if not paths:
        raise InputError("an archive needs at least one day")
    if holding := [path for path in paths if output.is_relative_to(path.resolve())]:
        raise InputError(f"{output}: the output must not lie inside the day {holding[0]}")
    for depth in range(1, max(len(path.parts) for path in paths)):
        sources = {"-".join(path.parts[1:][-depth:]): path for path in paths}
        if len(sources) == len(paths):
            return dict(sorted(sources.items()))
    raise InputError("two days have the same name; rename one")
