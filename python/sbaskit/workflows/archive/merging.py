"""Days into one result. They are merged in order of name, however they were run."""

from collections.abc import Mapping
from functools import reduce
from operator import add
from pathlib import Path
from typing import Any

import pandas as pd

from sbaskit.base.errors import InputError
from sbaskit.base.running import Log
from sbaskit.base.study import Study
from sbaskit.formats import results
from sbaskit.integrity import geometry, threat_tables, threats
from sbaskit.integrity.study import study_of
from sbaskit.integrity.tally import Tally
from sbaskit.workflows.archive.day import SAMPLES, Settings

Records = Mapping[str, dict[str, Any]]


def _simulated(records: Records) -> bool:
    return any(record["simulated"] for record in records.values())


def _options(records: Records, settings: Settings) -> dict[str, Any]:
    options: dict[str, Any] = {
        "users": list(settings.users),
        "monitors": list(settings.monitors),
        "leave_one_out": not (settings.users or settings.monitors),
        "interval_s": settings.interval_s,
        "days": list(records),
    }
    share = min(
        own.get("share_tested", 1) * (settings.interval_s or 1) / (own["interval_s"] or 1)
        for own in (record["validation"]["options"] for record in records.values())
    )
    return options | ({"share_tested": share} if share < 1 else {})


def merge_validation(records: Records, settings: Settings) -> dict[str, Any]:
    tally = reduce(add, (Tally.from_summary(record["validation"]) for record in records.values()))
    options = settings.method._record() | _options(records, settings)
    return tally.summary() | results.provenance("validation", options, _simulated(records))


def merge_biases(records: Records, folder: Path) -> pd.DataFrame | None:
    """Each row keeps its day's `start` and `end`, so the table serves as a bias file for any."""
    paths = [
        folder / name / "biases.csv" for name in records if "biases.csv" in records[name]["files"]
    ]
    if not paths:
        return None
    tables = [pd.read_csv(path, dtype=str, keep_default_na=False) for path in paths]
    return pd.concat(tables).drop(columns=results.PROVENANCE)


def merge_calibrations(records: Records, settings: Settings, folder: Path, log: Log) -> list[Study]:
    def threat_model() -> tuple[Any, ...]:
        days = [threats.Evidence.from_json(record["threats"]) for record in records.values()]
        return "threats", *threat_tables.threat_model(
            days, settings.method, settings.life_s, None, log
        )

    def bounding_table() -> tuple[Any, ...]:
        samples = [pd.read_parquet(folder / name / SAMPLES) for name in records]
        if share := _options(records, settings).get("share_tested"):
            log.warn(
                f"the bounding table saw as few as one sample in {1 / share:.3g} of a day, so its "
                "bounds may be too small; with --users it sees all of theirs"
            )
        return "bounding", *geometry.bounding_table(samples, settings.adaptive, None, log)

    studies = []
    for wanted, merge in ((settings.threats, threat_model), (settings.bounding, bounding_table)):
        try:
            if wanted:
                name, tables, figures, options = merge()
                options |= _options(records, settings)
                studies.append(study_of(name, tables, figures, options, _simulated(records)))
        except InputError as error:
            log.warn(f"there is no {merge.__name__.replace('_', ' ')}: {error}")
    return studies
