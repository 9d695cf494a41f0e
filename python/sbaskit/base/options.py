"""Options classes. Their fields become flags and configuration keys, and C++ checks them."""

import inspect
from collections.abc import Iterable
from dataclasses import field, fields
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from sbaskit.base.errors import InputError, choice

if TYPE_CHECKING:
    from _typeshed import DataclassInstance


class _Checked(Protocol):
    def check(self) -> None: ...


T = TypeVar("T")
Core = TypeVar("Core", bound=_Checked)
Options = TypeVar("Options", bound="DataclassInstance")

_UNITS = {
    "_m_per_s": "metres a second",
    "_m": "metres",
    "_km": "kilometres",
    "_s": "seconds",
    "_ns": "nanoseconds",
    "_deg": "degrees",
    "_mhz": "MHz",
    "_chips": "chips",
    "_dbhz": "dB-Hz",
}


def option(default: T, help: str) -> T:
    """A dataclass field with its line of help."""
    return field(default=default, metadata={"help": help})


def described(options: type[Options]) -> type[Options]:
    """Put the fields' help into the class's docstring, so that it and the flags say the same."""
    lines = ["Parameters", "----------"]
    for item in fields(options):
        kind = item.type.__name__ if isinstance(item.type, type) else str(item.type)
        kind = kind.replace("os.PathLike[str]", "path").replace("collections.abc.", "")
        help = item.metadata["help"].replace("  [default: ", " Default: ").replace("]", ".")
        unit = next((f" In {unit}." for end, unit in _UNITS.items() if item.name.endswith(end)), "")
        lines += [f"{item.name} : {kind}, default {item.default!r}", f"    {help}{unit}"]
    text, title, examples = inspect.cleandoc(options.__doc__ or "").partition("Examples\n")
    options.__doc__ = "\n".join([text.rstrip(), "", *lines, "", title + examples])
    return options


def to_core(options: "DataclassInstance", core: Core, **converted: Any) -> Core:
    """Copy every field to the C++ struct, which then checks itself. None leaves one out."""
    for item in fields(options):
        value = converted.get(item.name, getattr(options, item.name))
        if item.name in converted and value is None:
            continue
        try:
            setattr(core, item.name, value)
        except TypeError:
            raise InputError(f"{item.name} cannot be {value!r}") from None
    try:
        core.check()
    except ValueError as error:
        raise InputError(str(error)) from None
    return core


def settle_choice(options: object, name: str, choices: Iterable[str], what: str = "") -> None:
    """Give a field of a frozen options class the spelling of its choice."""
    object.__setattr__(options, name, choice(what or name, getattr(options, name), choices))
