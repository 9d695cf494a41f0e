"""The error for bad input, and the wording that messages share."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A file or option cannot be used. The message names it and gives the cause.

    Examples
    --------
    >>> import sbaskit
    >>> try:
    ...     sbaskit.Planar(min_points=-1)
    ... except sbaskit.InputError as error:
    ...     print(error)
    min_points must lie between 4 and target_points
    """


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown `word`."""
    choices = list(choices)
    close = difflib.get_close_matches(word, choices, n=1)
    return f"did you mean {close[0]}?" if close else f"the choices are {listing(choices, 12)}"


def choice(what: str, word: str, choices: Iterable[str]) -> str:
    """The choice that `word` spells, in capitals or not."""
    known = {name.lower(): name for name in choices}
    if (plain := str(word).strip().lower()) not in known:
        raise InputError(f"unknown {what} {word!r}; {suggestion(plain, known.values())}")
    return known[plain]


def listing(names: Iterable[object], most: int = 6) -> str:
    """A list that stays short."""
    texts = [str(name) for name in names]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def counted(count: int, noun: str) -> str:
    """A number with its noun, such as '1,200 rows'."""
    plural = noun + ("es" if noun.endswith("s") else "s")
    return f"{count:,} {noun if count == 1 else plural}"
