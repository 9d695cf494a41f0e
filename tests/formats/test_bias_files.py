import pandas as pd
import pytest

from sbaskit import _core
from sbaskit.base.running import Log
from sbaskit.delays.given_biases import read_given_biases
from sbaskit.files.compression import Source
from sbaskit.formats.kinds import kind_of
from tests.formats.texts import line


class Given:
    def __init__(self, paths, day, log):
        files, time = [(Source(path), kind_of(Source(path))) for path in paths], pd.Timestamp(day)
        self.core = read_given_biases(files, (time.value, time.value), "G", log)[0]

    def find(self, kind, name, signals):
        return self.core.find(_core.BiasKind[kind], name, "G", _core.signal_pair(signals))


def given(paths, day):
    return Given(paths, day, log := Log()), log


def sinex(*rows):
    text = "%=BIA 1.00\n+BIAS/SOLUTION\n"
    for kind, prn, station, first, second, value in rows:
        text += f" {kind}  G099 {prn:3} {station:9} {first:4} {second:4} "
        text += f"2024:080:00000 2024:081:00000 ns   {value:>21} {0.1:11}\n"
    return text + "-BIAS/SOLUTION\n"


def dcb(pair, *rows):
    head = f"MONTHLY SOLUTION, YEAR 2024, MONTH 03\nDIFFERENTIAL ({pair}) CODE BIASES\n***   ****\n"
    return head + "".join(f"{name:26}{value:9.3f}{0.01:12.3f}\n" for name, value in rows)


@pytest.fixture
def files(tmp_path):
    def write(*texts):
        for i, text in enumerate(texts):
            (tmp_path / str(i)).write_text(text)
        return [tmp_path / str(i) for i in range(len(texts))]

    return write


def test_differences_are_chained_across_files(files):
    biases, _ = given(
        files(dcb("P1-P2", ("G01", -8), ("G     ABCD 12345M001", 4)), dcb("P1-C1", ("G01", 1.5))),
        "2024-03-20",
    )
    assert biases.find("satellite", "G01", "C1C-C2W").dcb_ns == -9.5
    assert biases.find("receiver", "ABCD", "C1W-C2W").dcb_ns == 4
    assert biases.find("receiver", "ABCD", "C1C-C2W") is None


def test_biases_of_single_signals(files):
    text = sinex(
        ("OSB", "G01", "", "C1W", "", 3),
        ("OSB", "G01", "", "C2W", "", 5),
        ("DSB", "G", "ABCD00JPN", "C1C", "C2W", "1.5E+00"),
    )
    biases, _ = given(files(text), "2024-03-20")
    assert biases.find("satellite", "G01", "C1W-C2W").dcb_ns == -2
    assert biases.find("receiver", "ABCD", "C1C-C2W").dcb_ns == 1.5


def test_the_zeros_of_a_clock_product_are_not_biases(files):
    text = sinex(
        *(
            ("OSB", "G01", "", code, "", value)
            for code, value in (("C1C", 1), ("C1W", 0), ("C2W", 0))
        )
    )
    biases, _ = given(files(text), "2024-03-20")
    assert biases.find("satellite", "G01", "C1C-C1W").dcb_ns == 1
    assert biases.find("satellite", "G01", "C1C-C2W") is None


def test_ionex_header(files):
    text = (
        line("     1.0            IONOSPHERE MAPS", "IONEX VERSION / TYPE")
        + line("  2024     3    20     0     0     0", "EPOCH OF FIRST MAP")
        + line("    07    -1.250     0.030", "PRN / BIAS / RMS")
        + line("   R07     9.000     0.030", "PRN / BIAS / RMS")
        + line("   G  abcd 12345M001          12.500     0.030", "STATION / BIAS / RMS")
        + line("", "END OF HEADER")
    )
    biases, _ = given(files(text), "2024-03-20")
    assert biases.find("satellite", "G07", "C1W-C2W").dcb_ns == -1.25
    assert biases.find("receiver", "ABCD", "C1W-C2W").dcb_ns == 12.5


def test_biases_for_another_time_are_not_used(files):
    biases, log = given(files(dcb("P1-P2", ("G01", -8))), "2024-06-20")
    assert biases.find("satellite", "G01", "C1W-C2W") is None
    assert "2024-03-01 and the observations for 2024-06-20" in log.warnings[0]


def test_a_bad_line_costs_only_itself(files):
    text = sinex(("DSB", "G01", "", "C1W", "C2W", "x"), ("DSB", "G02", "", "C1W", "C2W", 2))
    biases, log = given(files(text), "2024-03-20")
    assert biases.find("satellite", "G02", "C1W-C2W").dcb_ns == 2
    assert "line 3: 'x' is not a number" in log.warnings[0]


@pytest.mark.parametrize(
    ("name", "day", "key", "value"),
    [
        (
            "biases/GFZ0OPSRAP_20240100000_01D_01D_DCB.BIA.gz",
            "2024-01-10",
            ("satellite", "G01", "C1W-C2W"),
            -7.2314,
        ),
        (
            "biases/COD0MGXFIN_20212650000_01D_01D_OSB.BIA",
            "2021-09-22",
            ("satellite", "G01", "C1C-C1W"),
            -1.4777,
        ),
        ("biases/P1P2_ALL.DCB", "2010-07-10", ("receiver", "ABMF", "C1W-C2W"), -12.572),
        ("ionex/jplg0010.17i.gz", "2017-01-01", ("receiver", "AJAC", "C1W-C2W"), 25.095),
    ],
)
def test_real_files(data, name, day, key, value):
    biases, log = given([data / "formats" / name], day)
    assert biases.find(*key).dcb_ns == pytest.approx(value, abs=1e-4)
    assert not log.warnings


SINEX = sinex(("DSB", "G01", "", "C1W", "C2W", -8.25), ("DSB", "G02", "", "C1W", "C2W", 2.5))
DCB = dcb("P1-P2", ("G01", -8.25), ("G02", 2.5))


@pytest.mark.parametrize("text", [SINEX, DCB], ids=["sinex", "dcb"])
@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("  ", "\u00a0 "),
        lambda text: text.replace("-8", "\u22128"),
        lambda text: text + "\x1a",
        lambda text: text.replace("G01", "G03") + text.replace("DIFF", "-" * 80 + "\nDIFF"),
    ],
    ids=["nbsp", "minus", "ctrl-z", "joined"],
)
def test_spellings_give_the_same_biases(tmp_path, text, change):
    (tmp_path / "file").write_bytes(change(text).encode())
    biases, log = given([tmp_path / "file"], "2024-03-20")
    assert biases.find("satellite", "G01", "C1W-C2W").dcb_ns == -8.25
    assert not log.warnings


@pytest.mark.parametrize(
    "text",
    [
        SINEX.replace("\n ", "\n"),
        SINEX.replace("    ", "\t"),
        SINEX.replace("-8.25", " -8.25"),
        DCB.replace("\n", "\n "),
        dcb("P1-P2", (" R    G01", 1)),
    ],
    ids=["trimmed", "tabs", "value", "indented", "system"],
)
def test_changed_spacing_is_named(files, text):
    biases, log = given(files(text), "2024-03-20")
    assert biases.find("satellite", "G01", "C1W-C2W") is None
    assert "not in their columns" in log.warnings[0]


def test_a_line_cut_before_its_sigma_is_not_used(files):
    biases, log = given(files(SINEX[: SINEX.rindex("0.1")]), "2024-03-20")
    assert biases.find("satellite", "G01", "C1W-C2W").sigma_ns == 0.1
    assert biases.find("satellite", "G02", "C1W-C2W") is None
    assert "cut off" in log.warnings[0]


def test_an_ionex_header_says_which_codes_its_biases_are_of(data):
    """The values are those of the files' own lines."""
    cas = given([data / "formats/ionex/casg0010.99i.Z"], "1999-01-01")[0]
    assert cas.find("satellite", "G01", "C1W-C2W").dcb_ns == -0.701
    assert cas.find("satellite", "G01", "C1W-C1C").dcb_ns == -0.105
    code = given([data / "formats/ionex/codg0080.20i.Z"], "2020-01-08")[0]
    assert code.find("receiver", "ALIC", "C1C-C2W").dcb_ns == 20.106
    assert code.find("receiver", "ALIC", "C1W-C2W") is None
