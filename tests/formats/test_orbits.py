import re

import numpy as np
import pandas as pd
import pytest

import sbaskit
from sbaskit.simulate import constellation
from sbaskit.user.constellation import nominal

SUNDAY = pd.Timestamp("2024-03-17")
NAVIGATION = constellation.navigation_text(nominal(SUNDAY)[:3], SUNDAY, SUNDAY)


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "file").write_text(text)
        return sbaskit.read_orbits(tmp_path / "file", **options)

    return read


def as_version(version):
    head, body = NAVIGATION.split("END OF HEADER\n")
    if version == 4:
        body = "> ION G01 LNAV\n    2024 03 17 00 00 00 1.0\n" + re.sub(
            r"(?m)^(G\d\d)", r"> EPH \1 LNAV\n\1", body
        )
    else:
        body = re.sub(
            r"(?m)^G0(\d) 2024 03 17 00 00 00",
            r" \1 24  3 17  0  0  0.0",
            re.sub(r"(?m)^ ", "", body),
        )
    return head.replace("3.04", f"{version}.00") + "END OF HEADER\n" + body


@pytest.mark.parametrize(
    "text",
    [
        as_version(2),
        as_version(4),
        re.sub(r"(\d)E", r"\1D", NAVIGATION),
        re.sub(r"(\d)E([+-])", r"\1\g<2>0", NAVIGATION),
        NAVIGATION.replace("\n", "   \r\n"),
        NAVIGATION.replace(" ", "\u00a0"),
        NAVIGATION.replace("2024 03 17 00 00 00", "2024 03 16 23 59 44"),
    ],
    ids=["2", "4", "D", "no letter", "spaces", "from a web page", "toe in the next week"],
)
def test_spellings_give_the_same_orbit(read, text):
    time = SUNDAY - pd.Timedelta("30min")
    expected = read(NAVIGATION).position(["G01", "G03"], time)
    assert np.linalg.norm(expected, axis=1) == pytest.approx(26.56e6, rel=0.01)
    np.testing.assert_array_equal(read(text, strict=True).position(["G01", "G03"], time), expected)


@pytest.mark.parametrize("replacement", [["     oops"], []])
def test_one_bad_record_costs_one_record(read, caplog, replacement):
    lines = NAVIGATION.split("\n")
    lines[14:15] = replacement
    found = read("\n".join(lines)).position(["G01", "G02", "G03"], SUNDAY)
    assert np.isnan(found[:, 0]).tolist() == [False, True, False]
    assert "file: line 15: " in caplog.text


def test_an_old_ephemeris_gives_no_position(read):
    assert np.isnan(read(NAVIGATION).position("G01", SUNDAY + pd.Timedelta("5h"))).all()


def test_sp3_interpolates_but_not_across_a_gap(read, caplog):
    truth = read(
        constellation.navigation_text(nominal(SUNDAY), SUNDAY, SUNDAY + pd.Timedelta("1D"))
    )
    lines = ["#cP2024  3 17  0  0  0.00000000      96", "%c G  cc GPS ccc"]
    for i, time in enumerate(pd.date_range(SUNDAY, periods=96, freq="15min")):
        km = truth.position("G05", time) / 1000 * (not 40 <= i < 50)
        lines += [
            f"*  {time:%Y %m %d %H %M}  0.00000000",
            "PG05" + "".join(f"{x:14.6f}" for x in km),
        ]
    orbits = read("\n".join(lines) + "\n")
    assert "no EOF line" in caplog.text
    times = SUNDAY + pd.to_timedelta(["03:07:00", "09:40:00", "23:59:30", "11:00:00"])
    error = np.linalg.norm(orbits.position("G05", times) - truth.position("G05", times), axis=1)
    assert (error[:3] < [0.01, 0.1, 5]).all()
    assert np.isnan(error[3])


@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8-sig", "\n"), ("utf-16", "\r\n"), ("cp1252", " \r")]
)
def test_sp3_as_editors_save_it(tmp_path, encoding, end):
    lines = ["#cP2024  3 17  0  0  0.00000000      16", "%c G  cc GPS ccc", "/* Z\u00fcrich"]
    for i, time in enumerate(pd.date_range(SUNDAY, periods=16, freq="15min")):
        lines += [
            f"*  {time:%Y %m %d %H %M}  0.00000000",
            "PG05" + "".join(f"{x:14.6f}" for x in (15000 + i, -15000, 16000)),
        ]
    (tmp_path / "file").write_bytes(end.join([*lines, "EOF"]).encode(encoding))
    orbits = sbaskit.read_orbits(tmp_path / "file", strict=True)
    assert orbits.position("G05", SUNDAY + pd.Timedelta("2h")) == pytest.approx(
        [15008e3, -15000e3, 16000e3]
    )
