import json

import pytest

from sbaskit.base.errors import InputError
from sbaskit.formats.calibration_files import bounding_rules, read_calibration

THREATS = {
    "radius_edges_km": [800, 2100],
    "rcm_edges": [0.5, 1],
    "sigma_undersampled_m": [[0.25, 0.5], [0.75, 1.25]],
    "sigma_temporal_m": 0.125,
}
RULE = {"model": "planar", "metric": "rcm", "t1": 0, "t2": 1, "t3": None, "b1_m": 2, "b2_m": 4}


def text_of(kind="threats", **changes):
    body = THREATS if kind == "threats" else {"rules": [RULE]}
    return json.dumps({"format": f"sbaskit-{kind}", "format_version": 1} | body | changes, indent=2)


@pytest.fixture
def read(tmp_path):
    def read(text, kind="threats", encoding="utf-8"):
        (tmp_path / "file").write_bytes(text.encode(encoding))
        return read_calibration(tmp_path / "file", kind)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_spellings_give_the_same_table(read, encoding):
    text = text_of().replace(" ", "\u00a0").replace("\n", "\r\n")
    assert read(text, encoding=encoding).items() >= THREATS.items()


def test_names_may_be_in_capitals(read):
    text = text_of("bounding", rules=[RULE | {"model": "Planar", "metric": "RCM"}])
    assert len(bounding_rules(read(text, "bounding")["rules"])) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (text_of()[:-1] + ', "sigma_temporal_m": 0}', "'sigma_temporal_m' is given twice"),
        (text_of(radius_edges_km=[], sigma_undersampled_m=[]), "radius_edges_km .* not empty"),
        (text_of(sigma_undersampled_m=["12", "34"]), "each row .* must be a list"),
        (text_of(sigma_temporal_m=False), "sigma_temporal_m holds false"),
        (text_of(rcm_edges=[None, 1]), "rcm_edges holds null"),
        (text_of(options=None), "options must be an object"),
        (text_of(format_version="1"), "format_version must be a number"),
    ],
    ids=["empty", "twice", "no bins", "text rows", "false", "null", "options", "version"],
)
def test_a_doubtful_threat_model_is_refused(read, text, message):
    with pytest.raises(InputError, match=f"file: .*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        (RULE, "rules must be a list"),
        ([RULE | {"b1_m": "2,5"}], 'b1_m holds "2,5"'),
        ([RULE | {"t3": float("inf")}], "not a finite number"),
    ],
)
def test_a_doubtful_bounding_table_is_refused(read, rules, message):
    with pytest.raises(InputError, match=f"file: .*{message}"):
        read(text_of("bounding", rules=rules), "bounding")
