"""The result of a study."""

from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True, eq=False)
class Study:
    """The result of a study or a calibration. `write_study` saves and draws it."""

    name: str
    tables: dict[str, pd.DataFrame]
    """The first is the main one."""
    summary: dict[str, Any]
    """Single figures and the record of origin. For a calibration, the content of its file."""
