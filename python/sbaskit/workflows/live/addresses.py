"""The addresses of streams. No message of this module repeats a password."""

import os
import re
from dataclasses import dataclass, field, replace
from urllib.parse import unquote

from sbaskit.base.errors import InputError
from sbaskit.base.running import Log
from sbaskit.files.logins import netrc_login

_PORTS = {"ntrip": 2101, "ntrips": 443, "tcp": None}
_FORMS = "ntrip://user:password@host:port/MOUNT, ntrips://... or tcp://host:port"
# A password is often typed without escapes, so it runs to the last @.
_ADDRESS = re.compile(
    r"(?P<scheme>\w+)://(?:(?P<login>.*)@)?(?P<host>[\w.-]+|\[[\da-fA-F:.]+\])(?::(?P<port>\d+))?"
    r"(?:/(?P<mount>[!-\"$-.0-~]*)/?)?(?:#(?P<station>[\w.-]+))?",
    re.DOTALL,
)


@dataclass(frozen=True)
class Address:
    scheme: str
    host: str
    port: int
    mount: str = ""
    station: str = ""
    """The name after a #, if any."""
    user: str = field(default="", repr=False, compare=False)
    password: str | None = field(default=None, repr=False, compare=False)

    @property
    def place(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def __str__(self) -> str:
        return f"{self.scheme}://{self.place}" + (f"/{self.mount}" if self.mount else "")


def is_address(source: object) -> bool:
    """A mistyped address counts too, so that no error prints it as the name of a file."""
    text = str(source)
    if re.match(r"\s*\w{2,}://", text):
        return True
    return bool(re.match(r"(?is)\s*(ntrips?|tcp):|.*:.*@", text)) and not os.path.exists(text)  # noqa: PTH110


def parse_address(text: str, number: int) -> Address:
    """`number` is its place among the sources, from 1."""
    found = _ADDRESS.fullmatch(text.strip())
    scheme = found["scheme"].lower() if found else ""
    if not found or scheme not in _PORTS:
        raise InputError(f"source {number} is no address; write it as {_FORMS}")
    port = int(found["port"] or _PORTS[scheme] or 0)
    if not 0 < port < 2**16:
        raise InputError(
            f"source {number} needs a port from 1 to 65535, as in {scheme}://host:2101"
        )
    if scheme == "tcp" and (found["mount"] or found["login"]):
        raise InputError(f"source {number}: tcp:// has no login or mountpoint; is it ntrip://?")
    user, colon, password = (found["login"] or "").partition(":")
    return Address(
        scheme,
        found["host"].strip("[]"),
        port,
        found["mount"] or "",
        (found["station"] or "").upper(),
        unquote(user),
        unquote(password) if colon else None,
    )


def with_login(address: Address, log: Log) -> Address:
    """What the address lacks comes from its host's entry in .netrc, or else the environment."""
    if address.password is not None or address.scheme == "tcp":
        return address
    listed = netrc_login(address.host, log)
    if listed and address.user in ("", listed[0]):
        return replace(address, user=listed[0], password=listed[1])
    user = address.user or os.environ.get("SBASKIT_NTRIP_USER", "")
    return replace(address, user=user, password=os.environ.get("SBASKIT_NTRIP_PASSWORD"))
