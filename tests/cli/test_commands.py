import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import sbaskit


def test_demo(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "sbaskit", "demo", "-o", tmp_path],
        capture_output=True,
        text=True,
        check=True,
    )
    assert done.stdout.startswith("SIMULATED DATA")
    assert "Fitting the grid" in done.stderr
    validation = json.loads((tmp_path / "validation.json").read_text())
    assert validation["simulated"]
    assert validation["exceedances"] == 0
    assert 0 < validation["statuses"]["tripped"] < 0.2 * validation["samples"]
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


def test_the_steps_give_what_run_gives(shell, network):
    assert not shell("run", network.folder, "--users", "AAAA", "-o", "out").failed
    assert not shell("delays", network.folder, "-o", "d.parquet", "--biases-out", "b.csv").failed
    assert not shell("grid", "d.parquet", "--users", "AAAA", "-o", "g.nc").failed
    validation = json.loads(shell("validate", "d.parquet", "--users", "AAAA", "--json").out)
    pd.testing.assert_frame_equal(
        pd.read_parquet("d.parquet"), pd.read_parquet("out/delays.parquet")
    )
    assert Path("b.csv").read_text() == Path("out/biases.csv").read_text()
    assert list(pd.read_csv("b.csv"))[:5] == ["kind", "id", "signals", "dcb_ns", "sigma_ns"]
    xr.testing.assert_identical(xr.load_dataset("g.nc"), xr.load_dataset("out/grid.nc"))
    assert validation.items() <= json.loads(Path("out/validation.json").read_text()).items()


def test_inspect(shell, network):
    found = json.loads(shell("inspect", network.folder / "AAAA.rnx", "--json").out)
    assert (found["epochs"], found["warnings"]) == (480, [])
    assert found["records"] == {"G": len(network.made["AAAA"].sat)}
    assert "navigation" in shell("inspect", network.folder / "orbits.nav").out


def test_one_bad_station_is_skipped_unless_strict(shell, network):
    folder = shutil.copytree(network.folder, Path("in"))
    (folder / "BBBB.rnx").write_text("<html>Not found</html>")
    strict = shell("run", folder, "-o", "deep/out", "--strict")
    assert strict.error.startswith("error: in/BBBB.rnx: line 1: this is a web page")
    assert not Path("deep").exists()
    for _ in range(2):  # the second time, the first one's results lie among the inputs
        lenient = shell("run", folder, "-o", folder / "out")
        assert "warning: in/BBBB.rnx: line 1" in lenient.err
        assert "from 4 stations" in lenient.out
        assert "delays.parquet" not in lenient.err


def test_a_failed_run_leaves_earlier_results(shell, network):
    Path("out").mkdir()
    earlier = (Path(__file__).parents[1] / "promises/version1/grid.nc").read_bytes()
    Path("out/grid.nc").write_bytes(earlier)
    assert "did you mean AAAA" in shell("run", network.folder, "--users", "AAAB", "-o", "out").error
    assert [path.read_bytes() for path in Path("out").iterdir()] == [earlier]


def test_config_file(shell, network):
    sbaskit.write_delays(network.table(), "d.parquet")
    Path("c.toml").write_text(
        'users = ["AAAA"]\nsigma-decorr-m = 0.5\nsmoothing = "hatch"\n'
        "[validate]\ninterval = 600\njson = true\n"
    )
    options = json.loads(
        shell("validate", "d.parquet", "--config", "c.toml", "--interval", 900).out
    )["options"]
    assert (options["users"], options["sigma_decorr_m"], options["interval_s"]) == (
        ["AAAA"],
        0.5,
        900,
    )
    assert not shell("validate", "d.parquet", "--config", "c.toml", "--leave-one-out").failed
    for text, message in [
        ("sigma_decor_m = 1", "did you mean sigma_decorr_m"),
        ("p_fa = 'x'", "p_fa"),
        ("a b", "line 1"),
    ]:
        Path("c.toml").write_text(text)
        error = shell("validate", "d.parquet", "--config", "c.toml").error
        assert error.startswith("error: c.toml: ")
        assert message in error


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run missing -o out", "missing: no such file"),
        ("inspect missing", "missing: No such file"),
        ("inspect .", "it holds no file that sbaskit reads"),
        ("grid t.csv -o g.nc --method plannar", "did you mean planar"),
        ("grid t.csv -o t.csv", "would overwrite an input"),
        ("grid t.csv -o g.nc --p-fa 2", "p_fa"),
        ("grid t.csv -o g.nc", "t.csv: line 1: not a RINEX"),
        ("delays t.csv -o d.parquet --smoothing hach", "did you mean hatch"),
    ],
)
def test_mistakes_get_one_message(shell, words, message):
    Path("t.csv").write_text("a,b\n")
    assert message in shell(*words.split()).error
    assert [path.name for path in Path().iterdir()] == ["t.csv"]


def test_help_loads_no_heavy_library():
    code = "import sys, sbaskit.cli; print({'pandas', 'xarray', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_every_public_name_loads_and_is_documented():
    assert all(getattr(sbaskit, name).__doc__ for name in sbaskit.__all__)


def test_from_a_simulated_storm_to_a_calibrated_grid(shell):
    simulate = (
        "simulate --network msas --ionosphere storm --format table --hours 8 --sampling-s 300 -o s"
    )
    assert "U020" in shell(*simulate.split()).out
    for name, words in {
        "compare": "compare --users U* --methods planar,adaptive --no-detector --real-time",
        "residuals": "residuals --users U* --method kriging",
        "metrics": "metrics --users U*",
        "decorrelation": "decorrelation --untripped",
        "bounding": "calibrate-adaptive --users U*",
        "threats": "calibrate-threats --users U*",
    }.items():
        assert shell(*words.split(), "s/delays.parquet", "-o", "o").out.startswith("SIMULATED")
        assert all(Path(f"o/{name}.{kind}").stat().st_size for kind in ("csv", "json", "png"))
    for flags in ("--threats o/threats.json", "--method adaptive --table o/bounding.json"):
        assert not shell("grid", "s/delays.parquet", "-o", "g.nc", *flags.split()).failed
    assert (
        "--table does not apply"
        in shell("grid", "s/delays.parquet", "-o", "g.nc", "--table", "x").error
    )


@pytest.mark.parametrize(("command", "output"), [("delays", "delays.parquet"), ("run", ".")])
def test_tec_columns_come_on_request(shell, network, command, output):
    assert not shell(command, network.folder, "--tec", "-o", output).failed
    table = pd.read_parquet("delays.parquet")
    wanted = sbaskit.compute_tec(table.filter(regex="^(?!vertical|.*_tecu)"))
    for name in ("vertical_delay_m", "vertical_tec_tecu", "roti_tecu_per_min", "aatr_tecu_per_min"):
        assert table[name].tolist() == pytest.approx(wanted[name].tolist(), abs=1e-4, nan_ok=True)
