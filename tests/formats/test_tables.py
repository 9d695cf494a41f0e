import json

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import xarray as xr

import sbaskit
from sbaskit.files import staging

CLEAN = """time,station,sat,elevation_deg,ipp_lat_deg,ipp_lon_deg,slant_delay_m
2018-11-04 02:15:00,0759,G07,45.5,35.25,-170.5,3.125
2018-11-04 02:15:00,1E10,G12,20,36,140,4.5
2018-11-04 02:15:30,NA,G07,45.75,35.5,-170.25,3.25
"""


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return sbaskit.read_delays(tmp_path / "t.csv", **options)

    return read


def test_names_stay_text(read):
    assert read(CLEAN).station.tolist() == ["0759", "1E10", "NA"]
    assert read(CLEAN.replace("NA", "1e10")).station.nunique() == 2


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("time,station", "Time,STATION"),
        "Delays of Sunday\n\n" + CLEAN.replace("\n", "\n,,,,,,\n\n"),
        CLEAN.replace("2018-11-04", "2018/11/04"),
        CLEAN.replace("2018-11-04", "4.11.2018"),
        CLEAN.replace("2018-11-04", "04-Nov-2018"),
        CLEAN.replace(":30,", ":29.998,"),
        CLEAN.replace("-170.5", "189.5"),
        CLEAN.replace("G07", "g7"),
        CLEAN + CLEAN.splitlines()[1],
    ],
    ids=range(15),
)
def test_other_spellings_read_the_same(read, content):
    pd.testing.assert_frame_equal(read(content), read(CLEAN))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("4.5", "4.5m", "line 3: slant_delay_m '4.5m' is not a number"),
        ("36,140", "140,36", "line 3: ipp_lat_deg '140' is outside"),
        ("G12", "120", "line 3: sat '120' is not a name"),
        ("2018-11-04 02:15:30", "04/11/2018 02:15:30", "line 4: .*day or month first"),
        ("2018-11-04 02:15:30", "8130", "line 4: time '8130' is not a date"),
        ("elevation_deg", "el", "the table lacks the column elevation_deg"),
        ("elevation_deg", "elevaton_deg", ".*is elevaton_deg meant to be elevation_deg"),
        (",4.5", ",4,5", "Expected 7 fields in line 3"),
        ("1E10,G12", "0759,G07", "lines 2 and 3 give different delays"),
    ],
)
def test_errors_name_the_file_line_and_cause(read, old, new, message):
    with pytest.raises(sbaskit.InputError, match=f"t.csv: {message}"):
        read(CLEAN.replace(old, new))


@pytest.mark.parametrize("form", ["{day}/11/2018", "11/{day}/2018"])
def test_one_day_over_twelve_settles_the_order(read, form):
    text = CLEAN.replace("2018-11-04 02:15:30", form.format(day=13) + " 02:15:30")
    found = read(text.replace("2018-11-04", form.format(day=4)))
    assert found.time.dt.strftime("%m-%d").tolist() == ["11-04", "11-04", "11-13"]


def test_no_name_becomes_a_formula(read, tmp_path):
    names = ["+A1", "=1+1", "@SUM(A1)"]
    table = read(CLEAN).assign(station=names)
    sbaskit.write_delays(table, tmp_path / "out.csv")
    cells = pd.read_csv(tmp_path / "out.csv")
    assert cells.station.tolist() == [f"'{name}" for name in names]
    assert cells.ipp_lon_deg[0] == -170.5
    assert sbaskit.read_delays(tmp_path / "out.csv").station.tolist() == names


def test_a_missing_value_costs_its_row(read, caplog):
    assert len(read(CLEAN.replace("4.5", ""))) == 2
    assert "t.csv: line 3: a value is missing" in caplog.text
    with pytest.raises(sbaskit.InputError, match="line 3"):
        read(CLEAN.replace("4.5", "inf"), strict=True)


@pytest.mark.parametrize("name", ["d.parquet", "d.csv", "d.csv.gz"])
def test_round_trip(network, tmp_path, name):
    table = sbaskit.compute_delays(network.folder).table
    sbaskit.write_delays(table, tmp_path / name)
    back = sbaskit.read_delays(tmp_path / name)
    assert back.attrs == table.attrs
    assert back.attrs["sbaskit"]["simulated"]
    pd.testing.assert_frame_equal(
        back.astype({"signals": "category", "arc": np.int32}), table, check_exact=True
    )
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_grid_round_trip(network, tmp_path):
    grid = sbaskit.estimate_grid(network.table())
    sbaskit.write_grid(grid, tmp_path / "grid.nc")
    xr.testing.assert_identical(sbaskit.read_grid(tmp_path / "grid.nc"), grid)


def test_a_later_format_is_refused(read, tmp_path):
    sbaskit.write_delays(read(CLEAN), tmp_path / "d.parquet")
    stored = pq.read_table(tmp_path / "d.parquet")
    record = json.loads(stored.schema.metadata[b"sbaskit"]) | {"format_version": 99}
    pq.write_table(
        stored.replace_schema_metadata({"sbaskit": json.dumps(record)}), tmp_path / "d.parquet"
    )
    with pytest.raises(sbaskit.InputError, match="format version 99 needs a later sbaskit"):
        sbaskit.read_delays(tmp_path / "d.parquet")


def test_a_failed_write_leaves_the_earlier_result(tmp_path):
    def write():
        with staging.staged_folder(tmp_path) as scratch:
            (scratch / "result").write_text("half")
            raise OSError(28, "No space left on device")

    (tmp_path / "result").write_text("whole")
    with pytest.raises(sbaskit.InputError, match="No space left"):
        write()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["whole"]


def test_a_table_cut_in_its_last_number_is_not_taken_silently(read, caplog):
    read(CLEAN[:-2])
    assert "if it was cut off" in caplog.text


def test_a_flipped_bit_in_parquet_is_refused(network, tmp_path):
    sbaskit.write_delays(network.table(), tmp_path / "d.parquet")
    content = bytearray((tmp_path / "d.parquet").read_bytes())
    content[len(content) // 3] ^= 1
    (tmp_path / "d.parquet").write_bytes(content)
    with pytest.raises(sbaskit.InputError, match="damaged"):
        sbaskit.read_delays(tmp_path / "d.parquet")


def test_radians_are_refused(network):
    table = network.table()
    with pytest.raises(sbaskit.InputError, match="radians"):
        sbaskit.estimate_grid(table.assign(elevation_deg=np.radians(table.elevation_deg)))


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_a_list_without_a_mark_and_with_a_lost_zero(network, tmp_path, encoding):
    (tmp_path / "list").write_text("station,lat_deg,lon_deg\nAAAA,36,138\n759,35,139\n", encoding)
    found = sbaskit.compute_delays(network.folder, stations=tmp_path / "list")
    assert any("lacks BBBB" in text and "has 759 without" in text for text in found.warnings)
