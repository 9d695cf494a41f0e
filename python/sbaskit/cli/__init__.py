"""The command line. Each command is a thin shell over a public function."""

import ctypes
import logging
import platform
import sys

from sbaskit.cli import (
    archive_command,
    grid_commands,
    risk_commands,
    sqm_commands,
    study_commands,
    user_commands,
)
from sbaskit.cli.shell import WarningHandler, app
from sbaskit.errors import InputError
from sbaskit.running import logger

__all__ = [
    "archive_command",
    "grid_commands",
    "main",
    "risk_commands",
    "sqm_commands",
    "study_commands",
    "user_commands",
]


def _keep_freed_memory() -> None:
    """glibc hands each chunk's arrays back to the system, and faulting them in again is slow.

    Only the command does this: the library leaves its host's allocator alone.
    """
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold = -1, -3
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(mmap_threshold, 2**25)
        mallopt(trim_threshold, 2**28)


def main() -> None:
    _keep_freed_memory()
    logger.addHandler(WarningHandler(logging.WARNING))
    given = [word.partition("=")[0] for word in sys.argv]
    for flag in ("--users", "--monitors", "--systems"):
        if given.count(flag) > 1:
            logger.warning("only the last %s counts; join the values with commas", flag)
    try:
        app(prog_name="sbaskit")
    except InputError as error:
        sys.exit(f"error: {error}")
    except MemoryError:
        sys.exit("error: out of memory; give fewer hours or stations at a time")
    except OSError as error:
        sys.exit(f"error: {error}")
