"""More stations must not hurt. The data are simulated."""

import pytest

import sbaskit


@pytest.fixture(scope="module")
def geonet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("geonet")
    options = sbaskit.SimulationOptions(format="table", sampling_s=1800, seed=91)
    sbaskit.simulate_network("geonet", folder, options)
    return sbaskit.read_delays(folder / "delays.parquet")


def bounds(table, method, every):
    rows = table[table.station.isin(table.station.cat.categories[::every])]
    grid = sbaskit.estimate_grid(rows, method, interval_s=1800)
    return grid.to_dataframe().reset_index().set_index(["time", "lat", "lon"])


@pytest.mark.parametrize("every", [1, 10, 20])
@pytest.mark.parametrize("method", ["planar", "kriging", "quadratic"])
def test_a_dense_network_has_no_wider_bounds(geonet, method, every):
    sparse = bounds(geonet, method, 100).query("status == 0").sigma_give_m
    dense = bounds(geonet, method, every).sigma_give_m.reindex(sparse.index)
    assert len(sparse) > 3000
    assert (dense <= 1.5 * sparse).mean() > 0.99
