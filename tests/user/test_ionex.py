import numpy as np
import pytest

import sbaskit
from tests.user.grids import band, make_grid


@pytest.mark.parametrize(("scale", "tolerance_m"), [(1.003, 2e-4), (4.1, 2e-3)])
def test_a_grid_comes_back(tmp_path, scale, tolerance_m):
    grid = make_grid(band(*range(11)), unusable=0.1)
    grid["delay_m"] = scale * grid.delay_m - 0.5
    grid["delay_m"][0, 500] = 9.999 * 0.162372  # the code for no value
    grid["givei"][0, 500] = grid["status"][0, 500] = 0
    sbaskit.write_ionex(grid, tmp_path / "a.inx.gz")
    back = sbaskit.read_ionex(tmp_path / "a.inx.gz", like=grid, rms_as_bound=True)
    np.testing.assert_allclose(back.delay_m, grid.delay_m, rtol=0, atol=tolerance_m)
    assert np.nanmax(np.abs(back.difference_m)) < tolerance_m
    assert (back.givei.values == grid.givei.values).all()
    between = sbaskit.read_ionex(tmp_path / "a.inx.gz", interval_s=150, rms_as_bound=True)
    assert (between.givei[1] == 15).all()
    assert back.simulated


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text.replace(" 9999" * 16 + "\n", (" 9999" * 16 + "\n") * 2, 1), "no row"),
        (lambda text: text[: len(text) // 3], r"a.inx: line \d+"),
        (lambda text: text[: text.index("END OF TEC MAP") + 15], "ends before its last map"),
        (
            lambda text: text.replace("     2" + " " * 54 + "MAP D", "     3" + " " * 54 + "MAP D"),
            "heights",
        ),
        (lambda text: text.replace("  2024", "  2023"), "of 2023-03-20.*2024-03-20"),
    ],
)
def test_a_bad_file_says_why(tmp_path, edit, message):
    grid = make_grid(band(4))
    sbaskit.write_ionex(grid, tmp_path / "a.inx")
    (tmp_path / "a.inx").write_text(edit((tmp_path / "a.inx").read_text()))
    with pytest.raises(sbaskit.InputError, match=message):
        sbaskit.read_ionex(tmp_path / "a.inx", like=grid)


def test_the_maps_of_every_centre_are_read(data):
    for path in (data / "formats/ionex").iterdir():
        grid = sbaskit.read_ionex(path)
        assert grid.sizes["time"] >= 12, path
        assert 1 < grid.delay_m.mean() < 10, path
