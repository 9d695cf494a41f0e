import pandas as pd
import pytest

from sbaskit.base.errors import InputError
from sbaskit.files.compression import Source
from sbaskit.formats.almanac import read_almanac
from sbaskit.formats.kinds import Kind, kind_of

YUMA = "\n".join(
    f"""**** Week 258 almanac for PRN-{prn:02d} ****
ID:                         {prn:02d}
Health:                     000
Eccentricity:               0.01
Time of Applicability(s):   61440.0
Orbital Inclination(rad):   0.96
Rate of Right Ascen(r/s):   -0.8E-008
SQRT(A)  (m 1/2):           5153.5
Right Ascen at Week(rad):   -0.5
Argument of Perigee(rad):   0.75
Mean Anom(rad):             {prn}.25
Af0(s):                     0.0
Af1(s/s):                   0.0
week:                       258
"""
    for prn in (1, 2)
)
SEM = "2  TEST.ALM\n 258 61440\n" + "".join(
    f"\n{prn}\n60\n0\n 0.01 0.005 -0.25E-8\n 5153.5 -0.5 0.25\n 0.{prn} 0.0 0.0\n0\n9\n"
    for prn in (1, 2)
)


@pytest.fixture
def read(tmp_path):
    def read(text):
        source = Source(tmp_path / "file")
        source.path.write_bytes(text.encode())
        assert kind_of(source) is Kind.ALMANAC
        return read_almanac(source, pd.Timestamp("2024-03-20"))

    return read


@pytest.mark.parametrize("text", [YUMA, SEM], ids=["yuma", "sem"])
@pytest.mark.parametrize(
    "change",
    [
        lambda text: "\ufeff" + text,
        lambda text: text + "\x1a",
        lambda text: text.rstrip(),
        lambda text: text.replace("\n", " \r\r\n"),
        lambda text: text.replace("  ", "\t"),
        lambda text: text.replace(" ", "\u00a0"),
        lambda text: text.replace("-", "\u2212"),
        lambda text: text.replace("TEST", "\u00c5LAND"),
    ],
    ids=["bom", "ctrl-z", "no line end", "line ends", "tabs", "nbsp", "minus", "title"],
)
def test_spellings_give_the_same_almanac(read, text, change):
    found = read(change(text))
    assert found == read(text)
    assert [elements.sat for elements in found] == ["G01", "G02"]
    assert found[1].time == pd.Timestamp("2024-03-17 17:04")


def test_notes_and_repeats_are_passed_over(read):
    assert read("Saved at 12:30\n" + YUMA + YUMA) == read(YUMA)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (YUMA[:-2], "line 29: the file is cut off"),
        (YUMA.replace("Af0(s):", ""), "line 17: expected 'week'"),
        (YUMA.replace("0.96", "55.0"), "satellite 1 is impossible"),
        (YUMA + YUMA.replace("258", "259"), "satellite 1 has two orbits"),
        (SEM[: SEM.index("\n2\n")], "2 satellites are announced, but the file holds 1"),
    ],
    ids=["cut week", "lost line", "degrees", "two weeks", "cut record"],
)
def test_a_damaged_almanac_is_refused(read, text, message):
    with pytest.raises(InputError, match=f"file: .*{message}"):
        read(text)
