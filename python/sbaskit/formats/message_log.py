"""Logs of SBAS messages: EMS, RINEX-B, and those of RTKLIB and cssrlib."""

import gzip
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit._version import __version__
from sbaskit.base.errors import InputError, choice, counted, listing
from sbaskit.base.running import Log
from sbaskit.files.compression import PathLike, Source, read_content
from sbaskit.files.staging import staged_file
from sbaskit.formats.kinds import HEAD_BYTES, Kind, kind_of
from sbaskit.formats.results import header_line

Verdict = _core.FrameVerdict
USUAL_PRN = 120
_FORMATS = ("ems", "rinex-b")
_DAMAGE = {
    Verdict.malformed: "no message in a known layout",
    Verdict.bad_crc: "a bad CRC",
    Verdict.bad_preamble: "a bad preamble",
    Verdict.conflicting: "two different messages in one second",
}
_SKIPPED = {
    Verdict.l5: "of L5",
    Verdict.unknown_type: "of unknown type",
    Verdict.repeated: "repeated",
}


@dataclass(frozen=True)
class Messages:
    prn: int
    frames: NDArray[np.void]
    """The good ones, in time order."""
    counts: dict[str, Any]
    head: bytes


def load_log(source: Source, log: Log) -> NDArray[np.void]:
    content = read_content(source)
    if (kind := kind_of(source, content.data[:HEAD_BYTES])) is not Kind.MESSAGES:
        raise InputError(
            f"{source}: line 1: not a log of SBAS messages; its content is {kind.value}"
        )
    for text in content.damage:
        log.lose(f"{source}: {text}")
    try:
        return _core.parse_message_log(content.data)
    except _core.FormatError as error:
        raise InputError(f"{source}: {error}") from None


def types_of(frames: NDArray[np.void]) -> NDArray[np.uint8]:
    return np.asarray(frames["bits"][:, 1] >> 2)


def count_frames(source: Source, logged: NDArray[np.void], log: Log) -> dict[str, Any]:
    """Report what is not used, and count the rest by type."""
    lines = {verdict: logged["line"][logged["verdict"] == verdict] for verdict in Verdict}
    for verdict, cause in _DAMAGE.items():
        if len(bad := lines[verdict]):
            log.lose(
                f"{source}: line {bad.min()}: {cause}",
                f"left out {counted(len(bad), 'such frame')}",
            )
    if skipped := [
        f"{len(lines[key]):,} {words}" for key, words in _SKIPPED.items() if len(lines[key])
    ]:
        log.warn(f"{source}: frames not used: {', '.join(skipped)}")
    if not logged["has_crc"].all():
        log.warn(f"{source}: the log carries no CRC, so a damaged frame can pass")
    types = count_types(logged["frame"][logged["verdict"] == Verdict.good])
    return {
        "frames": {verdict.name: len(own) for verdict, own in lines.items()},
        "types": {str(number): count for number, count in types.items()},
    }


def prns_of(logged: NDArray[np.void]) -> list[int]:
    return [int(prn) for prn in np.unique(logged["prn"][logged["verdict"] == Verdict.good])]


def read_messages(source: Source, prn: int | None, log: Log) -> Messages:
    logged = load_log(source, log)
    prns = prns_of(logged)
    if not prns:
        count_frames(source, logged, log)
        raise InputError(
            f"{source}: none of its {counted(len(logged), 'frame')} is a good one of L1"
        )
    if prn is None and len(prns) > 1:
        raise InputError(f"{source}: it holds PRNs {listing(prns, 40)}; choose one with --prn")
    if prn not in (None, *prns):
        raise InputError(f"{source}: no good L1 frame of PRN {prn!r}; it holds {listing(prns, 40)}")
    chosen = prns[0] if prn is None else prn
    # A line that cannot be read has no PRN, and may have been this one's.
    own = logged[np.isin(logged["prn"], (0, chosen))]
    frames = np.ascontiguousarray(own["frame"][own["verdict"] == Verdict.good])
    return Messages(chosen, frames, count_frames(source, own, log), read_content(source, 2000).data)


def checked_format(output: PathLike, prn: int, format: str | None = None) -> str:
    """By default it is RINEX-B for a name that ends like .25b or .rnx, and else EMS."""
    check_prn(prn)
    name = Path(output).name.lower()
    return choice(
        "format", format or _FORMATS[bool(re.search(r"\.(\d\db|b|rnx)(\.gz)?$", name))], _FORMATS
    )


def check_prn(prn: int) -> None:
    if prn not in range(120, 159):
        raise InputError(f"an SBAS PRN is from 120 to 158, not {prn}")


def count_types(frames: NDArray[np.void]) -> dict[int, int]:
    types, counts = np.unique(types_of(frames), return_counts=True)
    return dict(zip(types.tolist(), counts.tolist(), strict=True))


def write_log(
    frames: NDArray[np.void], output: PathLike, prn: int, format: str, simulated: bool
) -> None:
    """A name in .gz is packed."""
    lines = [
        header_line(f"{2.10:9.2f}{'':11}B SBAS DATA", "RINEX VERSION / TYPE"),
        header_line(f"sbaskit {__version__}", "PGM / RUN BY / DATE"),
        header_line("NOT FOR NAVIGATION", "COMMENT"),
        *([header_line("SIMULATED DATA", "COMMENT")] if simulated else []),
        header_line("", "END OF HEADER"),
    ]
    rinex, packed = format == "rinex-b", Path(output).name.lower().endswith(".gz")
    header = "".join(f"{line}\n" for line in lines) if rinex else ""
    data = header.encode() + _core.format_messages(frames, prn, rinex)
    with staged_file(output) as scratch:
        scratch.write_bytes(gzip.compress(data, mtime=0) if packed else data)
