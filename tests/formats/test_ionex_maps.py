import numpy as np

from sbaskit.files.compression import Source
from sbaskit.formats.ionex import read_maps
from tests.formats.texts import line


def tec_map(number, epoch, rows, exponent=None):
    text = line(f"{number:6d}", "START OF TEC MAP") + line(epoch, "EPOCH OF CURRENT MAP")
    if exponent is not None:
        text += line(f"{exponent:6d}", "EXPONENT")
    for lat, values in zip((40, 35), rows, strict=True):
        text += line(f"  {lat:6.1f}-180.0-170.0   5.0 350.0", "LAT/LON1/LON2/DLON/H")
        text += values + "\n"
    return text + line(f"{number:6d}", "END OF TEC MAP")


def test_maps_are_read_by_width(tmp_path):
    (tmp_path / "a").write_text(
        line("     1.0            IONOSPHERE MAPS     GPS", "IONEX VERSION / TYPE")
        + line("    -1", "EXPONENT")
        + line("", "END OF HEADER")
        + tec_map(1, "  2024     3    20    22     0 30.00", ("  100  200 9999", "   10   20   30"))
        + tec_map(
            2, "  2024     3    20    24     0     0", ("1234523456-1000", " 9999  100  200"), -2
        )
    )
    maps = read_maps(Source(tmp_path / "a"))
    assert maps.times.astype("datetime64[s]").astype(str).tolist() == [
        "2024-03-20T22:00:30",
        "2024-03-21T00:00:00",
    ]
    assert maps.lon_deg.tolist() == [-180, -175, -170]
    tecu = [[[10, 20, np.nan], [1, 2, 3]], [[123.45, 234.56, -10], [np.nan, 1, 2]]]
    np.testing.assert_allclose(maps.delay_m, 0.162372 * np.array(tecu), rtol=1e-5)
