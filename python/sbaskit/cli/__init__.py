"""The command line. Each command is a thin shell over a public function."""

import gc
import logging
import sys

from sbaskit.base.allocator import keep_freed_memory
from sbaskit.base.errors import InputError
from sbaskit.base.running import logger
from sbaskit.cli import (
    archive_command,
    grid_commands,
    live_commands,
    risk_commands,
    sqm_commands,
    study_commands,
    user_commands,
)
from sbaskit.cli.shell import WarningHandler, app

__all__ = [
    "archive_command",
    "grid_commands",
    "live_commands",
    "main",
    "risk_commands",
    "sqm_commands",
    "study_commands",
    "user_commands",
]


def main() -> None:
    keep_freed_memory()
    gc.set_threshold(1_000_000)  # the usual 700 spends a second a run on the libraries' own objects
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
    finally:
        gc.freeze()  # or the exit would search them all once more
