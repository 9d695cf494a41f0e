import bz2
import gzip
import io
import zipfile

import hatanaka
import ncompress
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sbaskit
from sbaskit import _core
from sbaskit.simulate import rinex
from tests.formats.texts import epoch2, epoch3, header2, header3, line, types2

FOUR = (2e7, 1e8, 2e7 + 3, -8e7)
PLAIN2 = header2() + "".join(
    epoch2(m, {"G01": np.add(FOUR, m), "G02": np.add(FOUR, -m)}) for m in range(6)
)
PLAIN3 = header3() + "".join(epoch3(m, {"G01": (m + 1, 2), "G02": (3, m + 4)}) for m in range(6))


@pytest.fixture
def read(tmp_path):
    def read(content, *arguments, **options):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return sbaskit.read_observations(tmp_path / "file", *arguments, **options)

    return read


def minutes(observations):
    return pd.DatetimeIndex(observations.epochs).minute.tolist()


def zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("inner", content)
    return buffer.getvalue()


@settings(deadline=None, derandomize=True, max_examples=300)
@given(
    st.lists(
        st.integers(-(10**12) + 1, 10**13 - 1) | st.integers(-99999, 99999), min_size=2, max_size=2
    )
)
def test_values_are_exactly_those_of_the_text(thousandths):
    values = [value / 1000 for value in thousandths]
    found = _core.parse_observations((header3() + epoch3(0, {"G01": values})).encode(), "G")
    np.testing.assert_array_equal(found.values, [value or np.nan for value in values])


@settings(deadline=None, derandomize=True, max_examples=500)
@given(st.text(" -1", min_size=10, max_size=10))
def test_a_malformed_value_is_never_taken_for_a_number(start):
    text = (header3() + epoch3(0, {"G01": (7, 7)}).replace("         7", start, 1)).encode()
    try:
        expected = float(start + ".000") or np.nan
    except ValueError:
        with pytest.raises(_core.FormatError, match="not a number"):
            _core.parse_observations(text, "G")
    else:
        np.testing.assert_equal(_core.parse_observations(text, "G").values[0], expected)


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        bz2.compress,
        lambda text: ncompress.compress(text),
        zipped,
        lambda text: zipped(gzip.compress(text)),
        lambda text: gzip.compress(text[:500]) + gzip.compress(text[500:]),
        lambda text: b"\xef\xbb\xbf" + text.replace(b"\n", b"\r\n"),
        lambda text: text.decode().encode("utf-16"),
        lambda text: text.replace(b"\n", b"\r"),
        lambda text: b"\n".join(row.rstrip() for row in text.split(b"\n")),
    ],
)
@pytest.mark.parametrize("plain", [PLAIN2, PLAIN3], ids=["2", "3"])
@pytest.mark.parametrize("compact", [False, True])
def test_packing_makes_no_difference(read, pack, plain, compact):
    found = read(pack(hatanaka.rnx2crx(plain.encode()) if compact else plain.encode()))
    assert len(found) == 12
    assert not found.warnings
    pd.testing.assert_frame_equal(found.to_frame(), read(plain).to_frame())


@pytest.mark.parametrize("encoding", ["utf-8", "shift_jis"])
def test_japanese_in_the_header(read, encoding):
    found = read(PLAIN2.replace("TEST", "つくば１").encode(encoding))
    assert (found.station, len(found)) == ("つくば１", 12)


@pytest.mark.parametrize("compact", [False, True])
def test_events_are_not_epochs_and_apply_from_there_on(read, compact):
    text = header2() + epoch2(0, {"G01": FOUR})
    text += " " * 28 + "4  2\n" + types2(["L1", "P1"])
    text += line("  4000500.0000  1000000.0000  4850000.0000", "APPROX POSITION XYZ")
    text += epoch2(1, {"G01": (5, 6)}) + " 21  3  4  5  1 30.0000000  5  0\n"
    text += epoch2(1, {"G01": (1, 1)}, flag=6) + epoch2(2, {"G01": (7, 8)}, flag=1)
    found = read(hatanaka.rnx2crx(text) if compact else text)
    assert minutes(found) == [0, 1, 2]
    np.testing.assert_array_equal(found.values["L1"], [1e8, 5, 7])
    np.testing.assert_array_equal(found.values["P1"], [np.nan, 6, 8])
    assert found.lli["L1"].tolist() == [0, 0, 1]
    assert [(first, position[0]) for first, position in found.positions_m] == [
        (0, 4e6),
        (1, 4000500),
    ]
    assert found.records == {"G": 3}


def test_many_satellites_of_many_systems(read):
    names = [f"{system}{number:2d}" for system in "RX G" for number in range(1, 8)]
    found = read(
        header2("C1 L1 P2 L2 S1 S2")
        + epoch2(0, {name: (i + 1, 0, 0, 0, 0, -i) for i, name in enumerate(names)})
    )
    assert found.records == {"G": 14, "R": 7, "X": 7}
    assert found.sat[0] == "G01"
    assert found.values["C1"].tolist() == list(range(15, 29))
    assert found.values["S2"].tolist() == list(range(-14, -28, -1))
    assert np.isnan(found.values["L1"]).all()


@pytest.mark.parametrize(
    ("seconds", "expected"),
    [("   .0000000", "05:07:00"), (" 60.0000000", "05:08:00"), (" 59.9970000", "05:07:59.997")],
)
def test_spellings_of_seconds(read, seconds, expected):
    found = read(header2() + epoch2(7, {"G01": FOUR}, seconds=seconds))
    assert found.epochs[0] == np.datetime64(f"2021-03-04T{expected}")


@pytest.mark.parametrize(("system", "seconds"), [("GAL", 0), ("BDT", 14), ("GLO", 18)])
def test_other_time_systems_become_gps_time(read, system, seconds):
    first = line(f"{'  2021     3     4     5     0    0.0000000':48}{system}", "TIME OF FIRST OBS")
    found = read(header3(extra=first) + epoch3(0, {"G01": (1, 2)}))
    assert found.epochs[0] == np.datetime64(f"2021-03-04T05:00:{seconds:02d}")


def test_scale_factor(read):
    text = header3(extra=line("G  100   1 L1C", "SYS / SCALE FACTOR")) + epoch3(
        0, {"G01": (500, 500)}
    )
    assert read(text).to_frame().iloc[0, 2:].tolist() == [500, 5]


@pytest.mark.parametrize(("version", "code"), [(3.02, "C2I"), (4.01, "C1I")])
def test_beidou_b1_is_band_2(read, version, code):
    assert list(read(header3(["C    1 C1I"], version) + epoch3(0, {"C01": (1,)}), "C").values) == [
        code
    ]


def test_a_wrong_count_of_types(read):
    found = read(header2(count=3) + epoch2(0, {"G01": FOUR}))
    assert found.values["L2"] == -8e7
    assert "line 4: the header counts 3" in found.warnings[0]
    with pytest.raises(sbaskit.InputError, match="line 7: a record has more values"):
        read(header2("C1 L1 P2", count=4) + epoch2(0, {"G01": FOUR}))


def test_files_joined_end_to_end(read):
    found = read(PLAIN3 + header3(["G    2 L1C C1C"]) + epoch3(6, {"G01": (8, 9)}))
    assert (found.values["C1C"][-1], found.warnings) == (9, ())


def edit(text, number, change):
    lines = text.split("\n")
    lines[number - 1 : number] = change(lines[number - 1])
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda row: [row[:8] + "x" + row[9:]], "not a number"),
        (lambda row: [row[:4] + row[5:]], "out of place"),
        (lambda row: [row[:5] + "\0" * 50], "NUL bytes"),
        (lambda row: [], ""),
        (lambda row: [row, row], "expected the start of an epoch"),
    ],
)
@pytest.mark.parametrize(("text", "number"), [(PLAIN2, 13), (PLAIN3, 11)], ids=["2", "3"])
def test_damage_costs_one_epoch(read, text, number, change, cause):
    found = read(edit(text, number, change))
    clean = read(text).to_frame()
    pd.testing.assert_frame_equal(
        found.to_frame(), clean[clean.time.dt.minute != 2].reset_index(drop=True)
    )
    (warning,) = found.warnings
    assert any(f"file: line {number + later}: " in warning for later in range(3))
    assert cause in warning
    with pytest.raises(sbaskit.InputError, match="file: line"):
        read(edit(text, number, change), strict=True)


@pytest.mark.parametrize("change", [lambda row: [], lambda row: [row, row], lambda row: ["1x 2"]])
@pytest.mark.parametrize("number", range(14, 22))
def test_damaged_hatanaka_gives_no_wrong_value(read, change, number):
    found = read(edit(hatanaka.rnx2crx(PLAIN3), number, change))
    assert found.warnings
    pd.testing.assert_frame_equal(found.to_frame(), read(PLAIN3).to_frame()[: len(found)])


def test_a_cut_off_download_keeps_its_good_part(read, network):
    text = (network.folder / "AAAA.rnx").read_bytes()
    packed = gzip.compress(text)
    found = read(packed[: len(packed) // 2])
    assert 200 < len(found.epochs) < 280
    assert "cut off" in found.warnings[0]
    np.testing.assert_array_equal(found.values["L2W"], read(text).values["L2W"][: len(found)])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "line 1: the file is empty"),
        (b"<!DOCTYPE html><html>404</html>", "line 1: this is a web page"),
        (b"\0" * 300, "line 1: .*NUL"),
        (b"hello", "line 1: not a RINEX"),
        (PLAIN2[:200], "line 3: .*cut off before END OF HEADER"),
        (PLAIN2.replace("2.11", "9.00"), "line 1: RINEX versions"),
        (gzip.compress(PLAIN2.encode())[:-8] + b"12345678", "the gzip data are corrupt"),
        (zipped(PLAIN2)[:100], "the zip archive is damaged"),
    ],
    ids=range(8),
)
def test_unusable_files(read, content, message):
    with pytest.raises(sbaskit.InputError, match=f"file: {message}"):
        read(content)


def test_crx2rnx_reads_what_the_simulator_writes(network):
    made = network.made["AAAA"]
    plain, compact = (rinex.observation_text("AAAA", made, 30, form) for form in (False, True))
    assert hatanaka.crx2rnx(compact) == plain
