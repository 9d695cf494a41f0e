import json
from pathlib import Path

import xarray as xr


def test_from_a_grid_to_its_service(shell):
    shell("simulate", "--network", "msas", "--format", "table", "--hours", 1, "-o", ".")
    shell("grid", "delays.parquet", "--users", "U*", "-o", "grid.nc")
    assert (
        "MT26 in a.ems"
        in shell("encode", "grid.nc", "-o", "a.ems", "--prn", 137, "--c-iono-step-m", 0.2).out
    )
    assert json.loads(shell("inspect", "a.ems", "--json").out)["prns"] == [137]
    assert "Left out    nothing" in shell("decode", "a.ems", "-o", "back.nc").out

    flags = ["--orbits", "orbits.txt", "-o", "av.nc", "--region", "32,40,132,142", "--json"]
    easy = json.loads(shell("availability", "back.nc", *flags).out)
    hard = json.loads(shell("availability", "grid.nc", *flags, "--operation", "cat-i").out)
    assert easy["mean_availability"] > 0.95 > 0.05 > hard["mean_availability"]
    assert xr.load_dataset("av.nc").sizes == {"time": 12, "lat": 9, "lon": 11}
    assert Path("av.png").stat().st_size > 10_000
    assert "needs the delay table" in shell("availability", "grid.nc", *flags, "--p-fa", 0.01).error
    assert "its own MT10" in shell("availability", "back.nc", *flags, "--i-iono-s", 100).error

    audited = json.loads(shell("validate", "delays.parquet", "--grid", "back.nc", "--json").out)
    assert audited["samples"] > 2000 > audited["exceedances"] == 0
    assert (
        "no method"
        in shell("validate", "delays.parquet", "--grid", "back.nc", "--method", "kriging").error
    )
    table = shell(
        "positions", "delays.parquet", "--users", "U*", "--methods", "planar,zeroth", "-o", "pos"
    ).out
    assert "SIMULATED" in table
    assert "zeroth" in table
    assert Path("pos/positions.png").stat().st_size > 10_000

    assert not shell("ionex", "grid.nc", "-o", "a.24i").failed
    assert "largest 0.00 m" in shell("ionex", "a.24i", "-o", "maps.nc", "--like", "grid.nc").out
