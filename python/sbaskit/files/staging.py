"""Writing files so that none is ever half written."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sbaskit.base.errors import InputError
from sbaskit.files.compression import PathLike


def _try_writing(folder: Path) -> None:
    """Libraries misreport a full disk, netCDF as "Permission denied". This raises the cause."""
    with tempfile.TemporaryFile(dir=folder) as probe:
        probe.write(os.urandom(2**20))


@contextmanager
def staged_folder(folder: PathLike) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` only once all of them are written."""
    folder = Path(folder)
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".sbaskit-partial-", dir=folder))
        try:
            yield scratch
            files = sorted(scratch.iterdir())
            if taken := [folder / file.name for file in files if (folder / file.name).is_dir()]:
                raise InputError(f"{taken[0]}: cannot write a file there, as it is a folder")
            for file in files:
                file.replace(folder / file.name)
            made = []
        except OSError:
            _try_writing(scratch)
            raise
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror or error}") from None
    finally:
        for path in made:
            if path.is_dir() and not any(path.iterdir()):
                path.rmdir()


@contextmanager
def staged_file(path: PathLike) -> Iterator[Path]:
    """A scratch path that replaces `path` once it is written."""
    with staged_folder(Path(path).parent) as scratch:
        yield scratch / Path(path).name


class WrittenFile:
    """A result that is read back later, and must then still be the one that was written."""

    def __init__(self, path: Path) -> None:
        self._path, self._written = path.resolve(), path.stat().st_mtime_ns

    def unchanged(self) -> Path:
        if not self._path.exists() or self._path.stat().st_mtime_ns != self._written:
            raise InputError(f"{self._path}: it has changed since this result wrote it")
        return self._path
