"""The files under a path."""

import os
from pathlib import Path

from sbaskit.base.errors import InputError
from sbaskit.files.compression import PathLike, Source, holds_tar, sources_in


def files_in(path: Path, ignored: set[Path]) -> list[Path]:
    if not path.is_dir():
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
        return [path]
    found = []
    seen = {path.resolve()} | ignored
    for folder, subfolders, names in os.walk(path, followlinks=True):
        real = {name: Path(folder, name).resolve() for name in subfolders}
        subfolders[:] = [name for name in subfolders if name[0] != "." and real[name] not in seen]
        seen.update(real.values())
        found += [Path(folder, name) for name in names if name[0] != "."]
    return sorted(file for file in found if file.resolve() not in ignored)


def is_collection(path: PathLike) -> bool:
    """Whether it is a folder, or an archive that is read as one."""
    return Path(path).is_dir() or holds_tar(Path(path)) or len(sources_in(Path(path))) > 1


def sources_under(path: PathLike) -> list[Source]:
    return [source for file in files_in(Path(path), set()) for source in sources_in(file)]
