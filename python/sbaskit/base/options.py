"""Options classes. Their fields become flags and configuration keys, and C++ checks them."""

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


def option(default: T, help: str) -> T:
    """A dataclass field with its line of help."""
    return field(default=default, metadata={"help": help})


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
