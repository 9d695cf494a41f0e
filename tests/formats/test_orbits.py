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


def one_day(changes):
    """Twelve sets of three satellites' records. `changes` edits a record by its hour and number."""
    text = constellation.navigation_text(nominal(SUNDAY)[:3], SUNDAY, SUNDAY + pd.Timedelta("22h"))
    head, body = text.split("END OF HEADER\n")
    found = re.finditer(r"(?m)^G(\d\d) 2024 03 17 (\d\d).*\n(?: .*\n){7}", body)
    records = {(int(each[2]), int(each[1])): each[0] for each in found}
    edited = (changes.get(key, lambda own, _: own)(own, records) for key, own in records.items())
    return f"{head}END OF HEADER\n{''.join(edited)}"


def with_field(line, column, text):
    def change(record, _):
        lines, at = record.split("\n"), 4 + 19 * column
        lines[line] = f"{lines[line][:at]:{at}}{text:>19}{lines[line][at + 19 :]}"
        return "\n".join(lines)

    return change


HOURS = (SUNDAY + pd.to_timedelta(np.arange(0.5, 22), "h")).to_numpy()


@pytest.mark.parametrize("hour", [0, 10, 22])
def test_another_satellites_ephemeris_is_rejected(read, caplog, hour):
    wanted = read(one_day({})).position("G01", HOURS)
    text = one_day({(hour, 1): lambda _, records: "G01" + records[hour, 3][3:]})
    np.testing.assert_allclose(read(text).position("G01", HOURS), wanted, atol=1)
    assert f"the orbit of G01 for 2024-03-17 {hour:02d}:00 is that of G03" in caplog.text
    with pytest.raises(sbaskit.InputError, match="G01"):
        read(text, strict=True)


def test_an_unhealthy_satellite_is_not_bridged(read):
    changes = {(hour, 2): with_field(6, 1, "63.0") for hour in (10, 12)}
    known = np.isfinite(read(one_day(changes)).position("G02", HOURS)[:, 0])
    assert known[:8].all()
    assert not known[10:12].any()
    assert known[14:].all()


@pytest.mark.parametrize(("line", "column"), [(1, 0), (6, 0), (6, 2), (6, 3), (7, 0)])
def test_a_blank_field_that_no_orbit_needs_costs_nothing(read, line, column):
    text = one_day({(hour, 1): with_field(line, column, "") for hour in range(0, 24, 2)})
    found = read(text, strict=True).position("G01", HOURS)
    np.testing.assert_array_equal(found, read(one_day({})).position("G01", HOURS))


@pytest.mark.parametrize("prns", ["G07", r"G\d\d"])
def test_poor_health_is_not_blamed_on_the_dates(network, tmp_path, caplog, prns):
    sick = with_field(6, 1, "63.0")
    prns = prns.replace("G07", f"G{network.made['AAAA'].sat[0] % 100:02d}")
    text = re.sub(
        rf"(?m)^{prns} .*\n(?: .*\n){{7}}", lambda own: sick(own[0], {}), network.navigation
    )
    (tmp_path / "orbits").write_text(text)
    try:
        sbaskit.compute_delays([tmp_path, *network.folder.glob("*.rnx")])
        said = caplog.text
    except sbaskit.InputError as error:
        said = str(error)
    assert "flagged unhealthy" in said
    assert "2024-" not in said
