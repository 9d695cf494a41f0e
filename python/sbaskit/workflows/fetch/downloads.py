"""Getting one file whole and sound, or saying why not."""

import fnmatch
import posixpath
import threading
from collections import defaultdict
from collections.abc import Callable, Collection
from pathlib import Path
from typing import TypeVar
from urllib.parse import SplitResult, urlsplit

from sbaskit.base.errors import InputError
from sbaskit.base.running import Log
from sbaskit.files.compression import read_content, sources_in
from sbaskit.files.staging import staged_file
from sbaskit.formats.kinds import HEAD_BYTES, Kind, kind_of
from sbaskit.workflows.fetch.servers import AbsentError, BarredError, Server, connect

T = TypeVar("T")
RETRY_AFTER_S = (1.0, 3.0, 9.0)


class FailedError(Exception):
    """The file may be there, but it did not come."""


def _split(address: str) -> tuple[SplitResult, str]:
    """The server and the path, in which a ? is a wildcard."""
    scheme, _, rest = address.partition("://")
    place, _, path = rest.partition("/")
    return urlsplit(f"{scheme}://{place}"), f"/{path}"


def _fault(path: Path, kinds: Collection[Kind], limit: int | None = None) -> str | None:
    """A server may send a login page, or half a file, and call it a success."""
    try:
        for source in sources_in(path):
            content = read_content(source, limit)
            if (kind := kind_of(source, content.data[:HEAD_BYTES])) not in kinds:
                return f"its content is {kind.value}"
            if limit is None and content.damage:
                return content.damage[0]
    except InputError as error:
        return str(error).removeprefix(f"{path}: ")
    return None


class Downloads:
    """For several threads at once."""

    def __init__(self, folder: Path, login: str, log: Log) -> None:
        self._folder, self._login, self._log = folder, login, log
        self._servers: dict[tuple[int, SplitResult], Server] = {}
        self._barred: dict[SplitResult, str] = {}
        self._reached: set[SplitResult] = set()
        self._listings: dict[tuple[SplitResult, str], list[str]] = {}
        self._locks: dict[object, threading.Lock] = defaultdict(threading.Lock)
        self._guard, self.stop = threading.Lock(), threading.Event()

    def close(self) -> None:
        for server in self._servers.values():
            server.close()

    def _lock(self, key: object) -> threading.Lock:
        with self._guard:
            return self._locks[key]

    def _ask(self, server: SplitResult, request: Callable[[Server], T]) -> T:
        key, cause = (threading.get_ident(), server), ""
        for wait_s in (0, *RETRY_AFTER_S):
            if server in self._barred or self.stop.wait(wait_s):
                break
            try:
                if key not in self._servers:
                    self._servers[key] = connect(server, self._log)
                found = request(self._servers[key])
            except AbsentError:
                self._reached.add(server)
                raise
            except BarredError as error:
                hint = f"; .netrc needs the machine {self._login or server.hostname}"
                self._barred[server] = f"{error}{hint * ('login' in str(error))}"
            except OSError as error:
                cause = error.strerror or str(error)
                if key in self._servers and not isinstance(error, ConnectionError):
                    self._reached.add(server)
                if broken := self._servers.pop(key, None):
                    broken.close()
            else:
                self._reached.add(server)
                return found
        if server not in self._reached:
            self._barred.setdefault(server, cause)
        raise FailedError(f"{server.hostname}: {self._barred.get(server, cause)}")

    def _listing(self, server: SplitResult, folder: str) -> list[str]:
        with self._lock((server, folder)):
            if (server, folder) not in self._listings:
                try:
                    names = self._ask(server, lambda own: own.names(folder))
                except AbsentError:
                    names = []
                self._listings[server, folder] = sorted(map(posixpath.basename, names))
        return self._listings[server, folder]

    def present(self, address: str, kinds: Collection[Kind]) -> Path | None:
        for path in sorted(self._folder.glob(posixpath.basename(address))):
            if fault := _fault(path, kinds, HEAD_BYTES):
                raise FailedError(f"{path} is in the way: {fault}")
            return path
        return None

    def get(self, address: str, kinds: Collection[Kind]) -> Path:
        server, whole = _split(address)
        folder, name = posixpath.split(whole)
        if set(name) & set("*?["):
            if not (names := self._listing(server, folder)):
                raise AbsentError("its folder has no listing, so it may need its nine-letter name")
            if not (matches := [own for own in names if fnmatch.fnmatchcase(own, name)]):
                raise AbsentError
            name = matches[0]
        path = self._folder / name

        with self._lock(name):  # a month's biases serve many days
            if not path.exists():
                with staged_file(path) as scratch:
                    remote = posixpath.join(folder, name)
                    self._ask(server, lambda own: self._download(own, remote, scratch, kinds))
        return path

    def _download(self, server: Server, remote: str, path: Path, kinds: Collection[Kind]) -> None:
        with path.open("wb") as file:

            def write(piece: bytes) -> None:
                if self.stop.is_set():
                    raise FailedError("interrupted")
                try:
                    file.write(piece)
                    file.flush()
                except OSError as error:  # which is no fault of the server's
                    raise InputError(
                        f"{self._folder}: cannot write there: {error.strerror}"
                    ) from None

            server.download(remote, write)
        if fault := _fault(path, kinds, HEAD_BYTES):
            hint = f"; .netrc may need the machine {self._login}" * bool(self._login)
            raise FailedError(f"what came as {path.name} is of no use: {fault}{hint}")
        if fault := _fault(path, kinds):
            raise OSError(f"{path.name} came damaged: {fault}")
