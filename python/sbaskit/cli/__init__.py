"""The command line. Each command is a thin shell over a public function."""

import logging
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


def main() -> None:
    logger.addHandler(WarningHandler(logging.WARNING))
    try:
        app(prog_name="sbaskit")
    except InputError as error:
        sys.exit(f"error: {error}")
    except MemoryError:
        sys.exit("error: out of memory; give fewer hours or stations at a time")
    except OSError as error:
        sys.exit(f"error: {error}")
