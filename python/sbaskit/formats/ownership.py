"""Which files sbaskit wrote. A command replaces those, and no others."""

import re
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from sbaskit import _core
from sbaskit.base.errors import InputError
from sbaskit.files.compression import PathLike, Source, read_content
from sbaskit.files.staging import staged_folder
from sbaskit.formats import results
from sbaskit.formats.kinds import HEAD_BYTES
from sbaskit.formats.message_log import types_of
from sbaskit.formats.observations import SIMULATED_RECEIVER

_MARKS = re.compile(
    rb"(?m)\A[^\n]*,sbaskit\n\Z|^sbaskit.{53}PGM / RUN BY / DATE|Software\0sbaskit"
    rb'|name="generator" content="sbaskit'
)
_OLD_PICTURE = b"pHYs" + 2 * (4331).to_bytes(4)
"""Version 1 left no mark in its pictures but their 110 dots an inch."""


def own_format(source: Source, head: bytes) -> str | None:
    """Which of sbaskit's tables the file is, if any. One that was edited is its user's."""
    if head.startswith(b"PAR1"):
        try:
            metadata = pq.read_schema(source.path).metadata or {}
        except (pa.ArrowException, OSError):
            return None
        head = metadata.get(results.PROVENANCE.encode(), b"")
    found = results.format_named_in(head[:4000])
    return None if found == "biases" and results.was_edited(read_content(source).data) else found


def _has_record(path: Path, head: bytes) -> bool:
    if head.startswith(b"\x89HDF"):
        import netCDF4

        with netCDF4.Dataset(path) as dataset:
            return str(getattr(dataset, "format", "")).startswith("sbaskit-")
    if head.startswith(b"{"):
        return bool(results.format_named_in(path.read_bytes()))
    return bool(_MARKS.search(head[:4000]) or own_format(Source(path), head))


def _is_own_log(path: Path) -> bool:
    """EMS has no place for a mark, but no real satellite sends the grid's messages alone."""
    types = types_of(_core.parse_message_log(read_content(Source(path)).data)["frame"])
    return {18, 26} <= set(types.tolist()) <= {10, 18, 26, 63}


def is_own(path: Path) -> bool:
    try:
        if not path.is_file() or not path.stat().st_size:
            return path.is_file()
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as state, state.open("record.npy") as record:
                return "sbaskit-".encode("utf-32-le") in record.read(HEAD_BYTES)
        head = read_content(Source(path), HEAD_BYTES).data
        if _has_record(path, head):
            return True
        if _core.is_rtcm(head):
            return SIMULATED_RECEIVER.encode() in head
        if head.startswith(b"\x89PNG"):
            beside = {path.with_suffix(".json"), path.with_suffix(".nc"), path.with_name("grid.nc")}
            return _OLD_PICTURE in head[:1000] and any(map(is_own, beside - {path}))
        if path.name == "orbits.txt":  # the simulator's copy of its input
            return is_own(path.with_name("simulation.json"))
        return _is_own_log(path)
    except (OSError, ValueError, KeyError, zipfile.BadZipFile):
        return False


def _refuse_foreign(path: Path) -> None:
    if path.exists() and not path.is_dir() and not is_own(path):
        raise InputError(
            f"{path}: the output would overwrite this file, which is not as sbaskit wrote it; "
            "choose another output, or move the file away"
        )


def refuse_overwriting(
    inputs: Iterable[PathLike | None], outputs: Iterable[PathLike | None]
) -> None:
    taken = {Path(path).resolve() for path in inputs if path}
    for path in map(Path, filter(None, outputs)):
        if path.resolve() in taken:
            raise InputError(f"{path}: the output would overwrite an input or another output")
        taken.add(path.resolve())
        _refuse_foreign(path)


@contextmanager
def result_folder(folder: PathLike) -> Iterator[Path]:
    """A `staged_folder` whose files replace only earlier results."""
    with staged_folder(folder) as scratch:
        yield scratch
        for file in sorted(scratch.iterdir()):
            _refuse_foreign(Path(folder, file.name))
