"""The adaptive bounding table and the threat model, as JSON that people can read and edit."""

import json
from typing import Any

from sbaskit import _core
from sbaskit.errors import InputError
from sbaskit.io.compression import PathLike, as_source, read_content
from sbaskit.io.results import check_format

MODELS = ("zeroth", "planar", "quadratic")
_LIMITS = ("t1", "t2", "t3", "b1_m", "b2_m")


def read_calibration(path: PathLike, kind: str) -> dict[str, Any]:
    try:
        content = json.loads(read_content(as_source(path)).data)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: line {error.lineno}: not valid JSON: {error.msg}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: not a JSON file") from None
    check_format(path, kind, content if isinstance(content, dict) else {})
    core = _core.AdaptiveOptions()
    try:
        if kind == "bounding":
            core.rules = bounding_rules(content["rules"])
        else:
            core.threats = threat_model(content)
        core.check()
    except KeyError as error:
        raise InputError(f"{path}: {error} is missing or unknown") from None
    except (TypeError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None
    return dict(content)


def bounding_rules(rules: list[dict[str, Any]]) -> list[_core.BoundingRule]:
    """A t3 of None means no limit."""
    orders = {name: order for order, name in enumerate(MODELS)}
    return [
        _core.BoundingRule(
            orders[rule["model"]],
            _core.Metric[rule["metric"]],
            *(float("inf" if (key, rule[key]) == ("t3", None) else rule[key]) for key in _LIMITS),
        )
        for rule in rules
    ]


def threat_model(content: dict[str, Any]) -> _core.ThreatModel:
    radii, rcms = (
        [float(edge) for edge in content[key]] for key in ("radius_edges_km", "rcm_edges")
    )
    rows = content["sigma_undersampled_m"]
    if any(len(row) != len(rcms) for row in rows):
        raise ValueError("each row of sigma_undersampled_m needs one sigma for each RCM edge")
    sigmas = [float(sigma) for row in rows for sigma in row]
    return _core.ThreatModel(radii, rcms, sigmas, float(content["sigma_temporal_m"]))
