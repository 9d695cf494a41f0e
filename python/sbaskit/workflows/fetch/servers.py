"""Listing and downloading over HTTP, FTP and SFTP, with one set of errors."""

import ftplib
import importlib
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any, Protocol
from urllib.parse import SplitResult, unquote

from sbaskit._version import __version__
from sbaskit.base.errors import InputError
from sbaskit.base.running import Log
from sbaskit.files.logins import netrc_login

_TIMEOUT_S, _PIECE = 60, 2**16
Write = Callable[[bytes], object]


class AbsentError(Exception):
    """The server has no such file."""


class BarredError(Exception):
    """The server cannot be used at all. It is not asked again, lest it ban the user."""


class Server(Protocol):
    """One thread's connection. Any other OSError is worth another try, on a new one."""

    def names(self, folder: str) -> list[str]: ...
    def download(self, path: str, write: Write) -> None: ...
    def close(self) -> None: ...


def _library(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(f"fetch needs {name}: pip install 'sbaskit[fetch]'") from None


def _login(address: SplitResult, log: Log) -> tuple[str, str] | None:
    if address.password is not None:
        return unquote(address.username or ""), unquote(address.password)
    return netrc_login(address.hostname or "", log)


class _Http:
    """Its session keeps cookies, and looks in .netrc for each host that it is sent on to."""

    def __init__(self, address: SplitResult, log: Log) -> None:
        self._requests = _library("requests")
        self._origin = f"{address.scheme}://{address.netloc.rpartition('@')[2]}"
        self._session = self._requests.Session()
        self._session.headers["User-Agent"] = f"sbaskit/{__version__}"
        self._session.auth = _login(address, log)

    def names(self, folder: str) -> list[str]:
        pieces: list[bytes] = []
        self.download(f"{folder}/", pieces.append)
        links = re.findall(r"""(?i)href=["']?([^"'\s>?#]+)""", b"".join(pieces).decode("latin-1"))
        return [unquote(link) for link in links]

    def download(self, path: str, write: Write) -> None:
        errors = self._requests.exceptions
        try:
            with self._session.get(self._origin + path, stream=True, timeout=_TIMEOUT_S) as reply:
                if reply.status_code == 401:
                    raise BarredError("it refuses the login")
                # Buckets answer 403 for a file that they lack.
                if reply.status_code in (403, 404, 410):
                    raise AbsentError("access is forbidden" if reply.status_code == 403 else "")
                if reply.status_code != 200:
                    raise OSError(f"HTTP status {reply.status_code}")
                for piece in reply.iter_content(_PIECE):
                    write(piece)
        except errors.SSLError as error:
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                raise BarredError("its TLS certificate is not trusted") from None
            raise OSError("the TLS connection failed") from None
        except errors.TooManyRedirects:
            raise BarredError("it redirects without end, as for a missing login") from None
        except errors.ConnectionError:
            raise ConnectionError("there is no connection") from None
        except errors.RequestException:
            raise OSError("the transfer broke off") from None

    def close(self) -> None:
        self._session.close()


@contextmanager
def _ftp_errors() -> Iterator[None]:
    try:
        yield
    except ftplib.error_perm as error:
        if str(error).startswith("530"):
            raise BarredError("it refuses the login") from None
        raise AbsentError from None
    except (ftplib.Error, EOFError) as error:
        raise OSError(str(error) or "the transfer broke off") from None


class _Ftp:
    def __init__(self, address: SplitResult, log: Log) -> None:
        self._ftp = ftplib.FTP(timeout=_TIMEOUT_S, encoding="latin-1")
        try:
            with _ftp_errors():
                self._ftp.connect(address.hostname or "", address.port or 21)
                self._ftp.login(*_login(address, log) or ())
        except BaseException:
            self.close()
            raise

    def names(self, folder: str) -> list[str]:
        with _ftp_errors():
            return self._ftp.nlst(folder)

    def download(self, path: str, write: Write) -> None:
        with _ftp_errors():
            self._ftp.retrbinary(f"RETR {path}", write, _PIECE)

    def close(self) -> None:
        self._ftp.close()


class _Sftp:
    def __init__(self, address: SplitResult, log: Log) -> None:
        self._paramiko = _library("paramiko")
        user, password = _login(address, log) or (address.username, None)
        self._client = self._paramiko.SSHClient()
        self._client.load_system_host_keys()
        try:
            with self._errors():
                self._client.connect(
                    address.hostname,
                    address.port or 22,
                    user,
                    password,
                    timeout=_TIMEOUT_S,
                    allow_agent=password is None,
                    look_for_keys=password is None,
                )
                self._sftp: Any = self._client.open_sftp()
                self._sftp.get_channel().settimeout(_TIMEOUT_S)
        except BaseException:
            self.close()
            raise

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except FileNotFoundError:
            raise AbsentError from None
        except self._paramiko.BadHostKeyException:
            raise BarredError("its host key is not the one in known_hosts") from None
        except (self._paramiko.SSHException, EOFError) as error:
            if "known_hosts" in str(error):
                raise BarredError(
                    "its host key is unknown; connect once with sftp to add it"
                ) from None
            if "uthentication" in f"{error!r}":
                raise BarredError("it refuses the login") from None
            raise OSError(str(error) or "the transfer broke off") from None

    def names(self, folder: str) -> list[str]:
        with self._errors():
            return list(self._sftp.listdir(folder))

    def download(self, path: str, write: Write) -> None:
        with self._errors(), self._sftp.open(path) as file:
            file.prefetch()
            while piece := file.read(_PIECE):
                write(piece)

    def close(self) -> None:
        self._client.close()


def connect(address: SplitResult, log: Log) -> Server:
    kinds: dict[str, Callable[[SplitResult, Log], Server]] = {"ftp": _Ftp, "sftp": _Sftp}
    return kinds.get(address.scheme, _Http)(address, log)
