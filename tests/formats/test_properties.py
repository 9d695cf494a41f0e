"""Whatever is done to a file, it is read or refused by name."""

import gzip
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sbaskit
from tests.formats.test_tables import CLEAN

SEEDS = Path(__file__).parents[2] / "cpp/tests/fuzz/seeds"
FILES = {path.name: path.read_bytes() for path in sorted(SEEDS.iterdir())} | {
    "delays": CLEAN.encode(),
    "stations": b"station;lat_deg;lon_deg\nAAAA;35,5;139\n0759;36;200\n",
    "biases": b"kind,id,signals,dcb_ns,sigma_ns\nsatellite,G07,C1C-C2W,1.5,0.1\n",
    "gzip": gzip.compress((SEEDS / "hatanaka3").read_bytes(), mtime=0),
}
INSERTS = st.binary(max_size=3) | st.text(' \n\r\t,;"-.09eE&>G', max_size=4).map(str.encode)


@pytest.mark.parametrize("name", FILES)
@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(edits=st.lists(st.tuples(st.integers(0, 9999), st.integers(0, 4), INSERTS), max_size=3))
def test_an_edited_file_is_read_or_refused_by_name(tmp_path_factory, name, edits):
    content, path = FILES[name], tmp_path_factory.getbasetemp() / "edited"
    for place, lost, added in edits:
        at = place % len(content)
        content = content[:at] + added + content[at + lost :]
    path.write_bytes(content)
    try:
        said = sbaskit.inspect_file(path)["file"]
    except sbaskit.InputError as error:
        said = str(error) if edits else "a sound file is refused"
    assert said.startswith(str(path))
