"""The adaptive bounding table and the threat model, as JSON that people can read and edit."""

import json
import math
from typing import Any

from sbaskit import _core
from sbaskit.base.constants import DETECTOR_FIELDS, DETECTORS
from sbaskit.base.errors import InputError
from sbaskit.files.compression import PathLike, as_source, read_content
from sbaskit.formats.results import check_format

MODELS = ("zeroth", "planar", "quadratic")
_LIMITS = ("t1", "t2", "t3", "b1_m", "b2_m")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON would let the later of two values win, and so undo an edit without a word."""
    content: dict[str, Any] = {}
    for key, value in pairs:
        if content.setdefault(key, value) != value:
            raise ValueError(f"{key!r} is given twice, with different values")
    return content


def _finite(text: str) -> float:
    """The content goes into the record of each result, where JSON has no NaN or infinity."""
    if not math.isfinite(value := float(text)):
        raise ValueError(f"{text} is not a finite number")
    return value


def _number(value: Any, key: str) -> float:
    try:
        if not isinstance(value, bool):
            return _finite(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{key} holds {json.dumps(value)}, which is not a number")


def _list(value: Any, key: str) -> list[Any]:
    if not isinstance(value, list) or not value:
        raise ValueError(f"{key} must be a list in [ ], and not empty")
    return value


def _parse(path: PathLike) -> Any:
    data = read_content(as_source(path)).data.replace("\u00a0".encode(), b" ").rstrip(b"\x1a")
    if not data.strip():
        raise InputError(f"{path}: line 1: the file is empty")
    try:
        return json.loads(
            data, object_pairs_hook=_object, parse_float=_finite, parse_constant=_finite
        )
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: line {error.lineno}: not valid JSON: {error.msg}") from None
    except (UnicodeDecodeError, RecursionError):
        raise InputError(f"{path}: not a JSON file in UTF-8 or UTF-16") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def read_record(path: PathLike, kind: str) -> dict[str, Any]:
    """A JSON result of this kind."""
    content = _parse(path)
    content = content if isinstance(content, dict) else {}
    version = content.get("format_version")
    if content.get("format") == f"sbaskit-{kind}" and not isinstance(version, int | float):
        raise InputError(f"{path}: format_version must be a number, without quotes")
    check_format(path, kind, content)
    if not isinstance(content.get("options", {}), dict):
        raise InputError(f"{path}: options must be an object in {{ }}")
    return content


def read_calibration(path: PathLike, kind: str) -> dict[str, Any]:
    content = read_record(path, kind)
    core = _core.AdaptiveOptions()
    try:
        if kind == "bounding":
            core.rules = bounding_rules(content["rules"])
        else:
            core.threats = threat_model(content)
            storm_detectors(content)
        core.check()
    except KeyError as error:
        raise InputError(f"{path}: {error} is missing or unknown") from None
    except (TypeError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None
    return dict(content)


def bounding_rules(rules: list[dict[str, Any]]) -> list[_core.BoundingRule]:
    """A t3 of None means no limit."""
    if not all(isinstance(rule, dict) for rule in _list(rules, "rules")):
        raise ValueError("each of the rules must be an object in { }")
    orders = {name: order for order, name in enumerate(MODELS)}
    return [
        _core.BoundingRule(
            orders[str(rule["model"]).strip().lower()],
            _core.Metric[str(rule["metric"]).strip().lower()],
            *(
                math.inf if (key, rule[key]) == ("t3", None) else _number(rule[key], key)
                for key in _LIMITS
            ),
        )
        for rule in rules
    ]


def threat_model(content: dict[str, Any]) -> _core.ThreatModel:
    radii, rcms = (
        [_number(edge, key) for edge in _list(content[key], key)]
        for key in ("radius_edges_km", "rcm_edges")
    )

    def table(key: str) -> list[float]:
        rows = [_list(row, f"each row of {key}") for row in _list(content[key], key)]
        if any(len(row) != len(rcms) for row in rows):
            raise ValueError(f"each row of {key} needs one sigma for each RCM edge")
        return [_number(sigma, key) for row in rows for sigma in row]

    temporal = _number(content["sigma_temporal_m"], "sigma_temporal_m")
    sigmas, quiet = table("sigma_undersampled_m"), []
    if "sigma_quiet_m" in content:
        if "moderate" not in storm_detectors(content):
            raise ValueError("sigma_quiet_m needs the moderate detector that it was made for")
        # An edit that lowers a sigma lowers it for quiet times too.
        quiet = table("sigma_quiet_m")
        quiet = list(map(min, quiet, sigmas)) if len(quiet) == len(sigmas) else quiet
    return _core.ThreatModel(radii, rcms, sigmas, temporal, quiet)


def storm_detectors(content: dict[str, Any]) -> dict[str, dict[str, float]]:
    """Those that a threat model names. Version 1 has none."""
    found = {}
    for name in DETECTORS:
        if (own := content.get(key := f"{name}_detector")) is None:
            continue
        if not isinstance(own, dict):
            raise ValueError(f"{key} must be an object in {{ }}")
        found[name] = {field: _number(own[field], field) for field in DETECTOR_FIELDS}
        _core.StormOptions(*found[name].values()).check()
    return found
