"""Files as users bring them, and as they must be left."""

import gzip
import io
import lzma
import re
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sbaskit
from sbaskit.base.geometry import earth_fixed
from sbaskit.base.running import Log
from sbaskit.files import staging
from sbaskit.files.compression import Source
from sbaskit.formats.kinds import Kind, kind_of
from sbaskit.formats.ownership import is_own
from sbaskit.formats.stations import read_stations
from tests.simulated import KEY

RELEASED = Path(__file__).parents[1] / "promises" / "version1"


@pytest.fixture(scope="module")
def clean(network):
    return sbaskit.compute_delays(network.folder)


def test_run_keeps_a_users_biases(shell, network):
    shutil.copytree(network.folder, "net")
    network.write_biases(Path("net/biases.csv"))
    theirs = Path("net/biases.csv").read_bytes()
    assert "net/biases.csv: the output would overwrite" in shell("run", "net", "-o", "net").error
    assert Path("net/biases.csv").read_bytes() == theirs

    Path("net/biases.csv").unlink()
    for _ in range(2):
        assert not shell("run", "net", "-o", "net").failed
    edited = Path("net/biases.csv").read_text().replace("receiver,AAAA", "receiver,ZZZZ")
    Path("net/biases.csv").write_text(edited)
    assert "net/biases.csv" in shell("run", "net", "-o", "net").error
    assert "given" in set(sbaskit.compute_delays("net").biases.source)


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("grid d.parquet -o x.nc", "x.nc"),
        ("encode g.nc --prn 120 -o x.ems", "x.ems"),
        ("encode g.nc --prn 120 -o x.24b.gz", "x.24b.gz"),
        ("ionex g.nc -o x.24i", "x.24i"),
        ("delays d.parquet -o x.csv", "x.csv"),
        ("delays d.parquet -o x.parquet --biases-out b.csv", "b.csv"),
        ("availability g.nc --orbits net -o x.nc", "x.png"),
        ("compare d.parquet --users AAAA -o out", "out/compare.json"),
        ("simulate --network msas --hours 0.1 -o out", "out/orbits.txt"),
        ("archive d.parquet --serial --no-calibrate -o out", "out/days.csv"),
    ],
)
def test_a_command_replaces_its_own_files_alone(shell, network, command, name):
    sbaskit.write_delays(network.table().iloc[:3000], "d.parquet")
    sbaskit.write_grid(sbaskit.estimate_grid("d.parquet"), "g.nc")
    Path("net").symlink_to(network.folder)
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text("my thesis")
    assert f"{name}: the output would overwrite" in shell(*command.split()).error
    assert Path(name).read_text() == "my thesis"
    Path(name).unlink()
    for _ in range(2):
        assert not shell(*command.split()).error


def test_released_results_count_as_its_own_and_a_real_log_does_not(data):
    assert [path.name for path in RELEASED.glob("*.*") if not is_own(path)] == []
    assert not any(map(is_own, (data / "formats").rglob("*.*")))


def test_an_archive_spares_a_users_file_and_strict_fails(shell, network):
    sbaskit.write_delays(network.table().iloc[:3000], "a.parquet")
    shutil.copy("a.parquet", "b.parquet")
    Path("out/days/b.parquet").mkdir(parents=True)
    Path("out/days/b.parquet/notes.txt").write_text("mine")
    words = ("archive", "a.parquet", "b.parquet", "--serial", "--no-calibrate", "-o", "out")
    assert not shell(*words).failed
    strict = shell(*words, "--strict")
    assert strict.failed
    assert "notes.txt: it is no result" in strict.err
    assert Path("out/days/b.parquet/notes.txt").read_text() == "mine"


def test_a_script_without_a_guard_is_told_so(network, tmp_path):
    sbaskit.write_delays(network.table().iloc[:3000], tmp_path / "a.parquet")
    (tmp_path / "script.py").write_text("import sbaskit\nsbaskit.archive('a.parquet', 'out')\n")
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120
    )
    assert 'if __name__ == "__main__"' in done.stderr.splitlines()[-1]


def test_a_full_disk_is_called_so(tmp_path, monkeypatch):
    monkeypatch.setattr(staging.tempfile, "TemporaryFile", lambda dir: io.FileIO("/dev/full", "w"))
    with pytest.raises(sbaskit.InputError, match="No space left"), staging.staged_folder(tmp_path):
        raise PermissionError(13, "Permission denied")


@pytest.mark.parametrize("packing", ["", "gz", "bz2", "xz"])
def test_a_tar_archive_is_a_folder(network, clean, tmp_path, packing):
    with tarfile.open(path := tmp_path / "day", f"w:{packing}") as archive:
        archive.add(network.folder, "a/b")
    pd.testing.assert_frame_equal(sbaskit.compute_delays(path, strict=True).table, clean.table)
    assert len(sbaskit.inspect_file(path)["files"]) == 6


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lzma.compress])
def test_a_cut_archive_gives_its_whole_files(network, tmp_path, pack):
    with tarfile.open(path := tmp_path / "day", "w") as archive:
        for file in sorted(network.folder.iterdir(), reverse=True):
            archive.add(file, file.name)
    packed = pack(path.read_bytes())
    path.write_bytes(packed[: len(packed) * 9 // 10])
    delays = sbaskit.compute_delays(path)
    assert delays.table.station.nunique() == 4
    assert "day:AAAA.rnx: the archive is cut off" in delays.warnings[0]
    with pytest.raises(sbaskit.InputError, match="cut off"):
        sbaskit.compute_delays(path, strict=True)


def test_xz_files_are_read(network, clean, tmp_path):
    for file in network.folder.iterdir():
        (tmp_path / f"{file.name}.xz").write_bytes(lzma.compress(file.read_bytes(), preset=0))
    pd.testing.assert_frame_equal(sbaskit.compute_delays(tmp_path).table, clean.table)


X, Y, Z = earth_fixed(36.5, -138.25, 120)


@pytest.mark.parametrize(
    "text",
    [
        "station,lat,lon,height\naaaa,36.5,-138.25,120\n",
        "Name;Latitude (deg);Longitude (deg);Height [m]\nAAAA;36,5;221,75;120\n",
        "My network\n# site  lon  lat  h\n  AAAA  -138.25\t36.5  120\n# the end\n",
        f"id,station,x,y,z\n7,AAAA,{X},{Y},{Z}\n",
        f"AAAA {X} {Y} {Z}\n",
        "AAAA 36.5 -138.25 120\n",
    ],
)
def test_station_lists(tmp_path, text):
    (path := tmp_path / "list").write_text(text)
    assert kind_of(Source(path)) is Kind.STATIONS
    stations = read_stations(Source(path), Log())
    np.testing.assert_allclose(stations.loc["AAAA"], [36.5, -138.25, 120], atol=1e-5)


def test_a_station_list_in_kilometres_is_refused(tmp_path):
    (path := tmp_path / "list").write_text(f"name x y z\nAAAA {X / 1000} {Y / 1000} {Z / 1000}\n")
    with pytest.raises(sbaskit.InputError, match=r"line 2: .*in metres"):
        read_stations(Source(path), Log())


@pytest.mark.parametrize(
    "layout",
    [
        "%-m/%-d/%Y %-H:%M",
        "%d.%m.%Y %H:%M",
        "%d/%m/%y %H:%M",
        "%Y/%m/%d %I:%M:%S %p",
        "%d-%b-%y",
        "serial",
    ],
)
def test_biases_whose_dates_a_spreadsheet_rewrote(network, clean, tmp_path, layout):
    table = clean.biases.copy()
    for name in ("start", "end"):
        times = pd.to_datetime(table[name])
        serial = (times - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
        table[name] = serial if layout == "serial" else times.dt.strftime(layout)
    table.to_csv(tmp_path / "b.csv", index=False)
    biases = sbaskit.compute_delays([network.folder, tmp_path / "b.csv"], strict=True).biases
    assert set(biases.source) == {"given"}


def test_a_bare_prn_is_one_of_gps_unless_there_are_others(network, tmp_path, caplog):
    table = network.table().iloc[:100]
    table.assign(sat=table.sat.str[1:].astype(int)).to_csv(path := tmp_path / "t.csv", index=False)
    assert sbaskit.read_delays(path).sat.tolist() == table.sat.tolist()
    assert "taken to be those of GPS" in caplog.text
    table.iloc[:2].assign(sat=["E05", "7"]).to_csv(path, index=False)
    with pytest.raises(sbaskit.InputError, match="line 3: sat '7'"):
        sbaskit.read_delays(path)


def test_choices_may_have_capitals(shell, network):
    sbaskit.write_delays(network.table().iloc[:3000], "d.parquet")
    shell("grid", "d.parquet", "-o", "g.nc", "--method", "Kriging")
    assert '"kriging"' in sbaskit.read_grid("g.nc").attrs["options"]
    assert sbaskit.DelayOptions(smoothing="Hatch").smoothing == "hatch"


@pytest.mark.parametrize("pattern", ["*.sp3", "*.[bB][sSiI][xXaA]*", "*[sS][eE][mM]*", "brdc*.15n"])
def test_a_title_above_a_file_changes_nothing(data, tmp_path, pattern):
    found = min(path for path in data.rglob(pattern) if path.is_file())
    text = gzip.decompress(found.read_bytes()) if found.suffix == ".gz" else found.read_bytes()
    (tmp_path / "titled").write_bytes(b"Products of week 2000, as downloaded\n" + text)
    titled, plain = (sbaskit.inspect_file(path) for path in (tmp_path / "titled", found))
    assert titled | {"file": ""} == plain | {"file": ""}


def test_a_folder_is_inspected_file_by_file(shell, network):
    assert shell("inspect", network.folder).out.count("kind ") == 6


def test_gps_tec_tables_singly_and_as_a_folder(data, tmp_path):
    text = gzip.decompress(min((data / "formats/tec").glob("*.Cmn.gz")).read_bytes())
    files = [tmp_path / "ucoe.Cmn", tmp_path / "copy.Cmn"]
    for path in files:
        path.write_bytes(re.sub(rb"(?i)ucoe", path.stem.encode(), text))
    tables = [sbaskit.read_delays(path) for path in files]
    whole = sbaskit.read_delays(tmp_path)
    assert len(whole) == sum(map(len, tables)) > 1000
    assert not whole.duplicated(KEY).any()

    words = next(line.split() for line in text.splitlines()[200:] if line.strip())
    hour, prn, _, elevation, _, _, tec = map(float, words[1:8])
    table = tables[0]
    at = (table.time - table.time.dt.normalize()).dt.total_seconds() == round(hour * 3600)
    row = table[at & (table.sat == f"G{prn:02.0f}")]
    assert row.elevation_deg.item() == elevation
    assert row.slant_delay_m.item() == pytest.approx(0.16237 * tec, rel=1e-4)
