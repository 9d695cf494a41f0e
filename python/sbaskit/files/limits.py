"""Limits far above any real file, past which one is refused before it can fill the memory."""

from sbaskit.base.errors import InputError

LARGEST_BYTES = 8 * 2**30
"""A multi-GNSS day at 1 Hz is about 1 GiB."""
ANY_RATIO_BYTES = 2**27
MOST_RATIO = 50
"""Of unpacked to packed size, beyond ANY_RATIO_BYTES. Real files stay under 15."""
LONGEST_LINE = 2**20
ANY_LINES = 2**22
LEAST_MEAN_LINE = 8
"""In bytes, beyond ANY_LINES lines."""
MOST_COLUMNS = 1000
MOST_MEMBERS = 100_000


def room_for(packed_bytes: int) -> int:
    return min(max(ANY_RATIO_BYTES, MOST_RATIO * packed_bytes), LARGEST_BYTES)


def too_large(name: object, room: int) -> InputError:
    if room >= LARGEST_BYTES:
        return InputError(f"{name}: it holds more than the limit of {LARGEST_BYTES >> 30} GiB")
    return InputError(
        f"{name}: it unpacks to more than {room >> 20} MiB, and to over the limit of "
        f"{MOST_RATIO} times its size; if it is sound, unpack it first"
    )


def _count_lines(text: bytes) -> int:
    """`bytes.count` would take as long as parsing the file."""
    import numpy as np  # which --help does without

    letters, piece = np.frombuffer(text, np.uint8), 2**17
    return sum(
        int(np.count_nonzero(letters[at : at + piece] == ord("\n")))
        for at in range(0, len(letters), piece)
    )


def check_lines(name: object, text: bytes) -> None:
    at = 0
    while len(text) - at > LONGEST_LINE:
        end = text.rfind(b"\n", at, at + LONGEST_LINE + 1)
        if end < 0:
            # The NULs of a failed download are damage, which costs only its own place.
            end = text.rfind(b"\0", at, at + LONGEST_LINE + 1)
        if end < 0:
            line = text.count(b"\n", 0, at) + 1
            raise InputError(f"{name}: line {line}: longer than the limit of 1 MiB")
        at = end + 1
    most = max(ANY_LINES, len(text) // LEAST_MEAN_LINE)
    if len(text) > 2 * ANY_LINES and _count_lines(text) > most:
        raise InputError(f"{name}: more than the limit of {most:,} lines, nearly all of them empty")
