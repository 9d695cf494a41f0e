"""The result of a study."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from sbaskit.base.errors import counted, listing
from sbaskit.base.reprs import short_repr


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The result of a study or a calibration. `write_study` saves and draws it.

    Attributes
    ----------
    name : str
        The stem of its files' names.
    tables : dict of DataFrame
        Its tables by name. The first is the main one.
    summary : dict
        Single figures and the record of origin. For a calibration, the content of its file.

    Examples
    --------
    >>> import sbaskit
    >>> study = sbaskit.study_phmi(points=20, noise_levels_m=[0.35])
    >>> study.name
    'phmi'
    """

    name: str
    tables: dict[str, pd.DataFrame]
    summary: dict[str, Any]

    def __repr__(self) -> str:
        sizes = (f"{name} ({counted(len(own), 'row')})" for name, own in self.tables.items())
        return short_repr(self, self.name, f"tables {listing(sizes)}")
