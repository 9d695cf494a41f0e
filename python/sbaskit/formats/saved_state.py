"""The saved state of a monitor or a station: a NumPy archive, with a record of its origin."""

import json
import zipfile
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbaskit.base.errors import InputError
from sbaskit.files.compression import PathLike
from sbaskit.files.staging import staged_file
from sbaskit.formats.results import check_format

_DAMAGE = (OSError, ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile, zlib.error)


def write_state(path: PathLike, record: dict[str, Any], **arrays: Any) -> None:
    with staged_file(path) as scratch, scratch.open("wb") as file:
        np.savez(file, record=json.dumps(record), **arrays)


def read_state(
    path: PathLike, kind: str, names: Iterable[str]
) -> tuple[dict[str, Any], list[NDArray[Any]]]:
    try:
        with np.load(path, allow_pickle=False) as saved:
            record = dict(json.loads(saved["record"].item()))
            check_format(path, kind, record)
            return record, [saved[name] for name in names]
    except InputError:
        raise
    except _DAMAGE as error:
        cause = getattr(error, "strerror", None) or "not a saved state, or a damaged one"
        raise InputError(f"{path}: {cause}") from None


def check_options(path: PathLike, record: dict[str, Any], options: dict[str, Any]) -> None:
    """`options` are as JSON would give them back."""
    for name, then in record["options"].items():
        if options.get(name) != then:
            raise InputError(f"{path}: the state was saved with another {name}")
