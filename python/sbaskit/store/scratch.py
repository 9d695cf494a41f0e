"""A scratch file that many threads use at once."""

import os
import sys
import tempfile
import threading
import weakref
from pathlib import Path


class ScratchFile:
    """It has no name, so that nothing is left behind even after a kill."""

    def __init__(self, folder: Path | None) -> None:
        self._file = tempfile.TemporaryFile(buffering=0, dir=folder)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock, self._size = threading.Lock(), 0

    def _move(self, data: memoryview, place: int, writing: bool) -> int:
        if sys.platform == "win32":
            with self._lock:
                self._file.seek(place)
                return (self._file.write if writing else self._file.readinto)(data)
        return (os.pwritev if writing else os.preadv)(self._file.fileno(), [data], place)

    def _move_all(self, data: memoryview, place: int, writing: bool) -> None:
        while data:
            if not (moved := self._move(data, place, writing)):
                raise OSError("the scratch file is cut short")
            data, place = data[moved:], place + moved

    def append(self, data: memoryview) -> int:
        """Returns the place of the bytes."""
        with self._lock:
            place, self._size = self._size, self._size + len(data)
        self._move_all(data, place, writing=True)
        return place

    def read_into(self, data: memoryview, place: int) -> None:
        self._move_all(data, place, writing=False)
