"""Reprs that stay on a line or two, whatever an object holds."""

from dataclasses import fields, is_dataclass
from typing import Any


def period(first: Any, last: Any) -> str:
    return " to ".join(str(time).replace("T", " ")[:16] for time in (first, last))


def short_repr(thing: object, *facts: str) -> str:
    """With the names of its public fields, so that a reader knows where to look next."""
    kind = next(own for own in type(thing).__mro__ if not own.__name__.startswith("_"))
    names = [item.name for item in fields(kind)] if is_dataclass(kind) else []
    public = " ".join(f".{name}" for name in names if not name.startswith("_"))
    return f"<{kind.__name__}: {', '.join(facts)}{public and '; '}{public}>"
