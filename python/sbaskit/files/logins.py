"""The passwords that a user keeps in .netrc."""

import netrc
import os
from functools import cache
from pathlib import Path

from sbaskit.base.running import Log


@cache
def _netrc(path: Path, _changed_ns: int) -> netrc.netrc | None:
    try:
        return netrc.netrc(path)
    except (netrc.NetrcParseError, OSError, UnicodeError):
        return None  # the parser's message may quote a password


def netrc_login(host: str, log: Log) -> tuple[str, str] | None:
    path = Path(os.environ.get("NETRC") or Path.home() / ".netrc")
    if not path.is_file():
        return None
    if (entries := _netrc(path, path.stat().st_mtime_ns)) is None:
        log.warn(f"{path}: not used, as it cannot be read as a netrc file")
        return None
    # Its default entry was written for other servers.
    entry = entries.hosts.get(host)
    return entry and (entry[0], entry[2] or "")
