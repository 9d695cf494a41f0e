"""Files past the limits are refused in a process that has little memory."""

import bz2
import gzip
import json
import subprocess
import sys
import zipfile

import ncompress
import pytest

import sbaskit
from sbaskit.files import compression
from tests.formats.texts import epoch3, header3, line

HEAD = (header3() + epoch3(0, {"G01": (1, 2)})).encode()
EPOCH = epoch3(0, {"G01": (1, 2)}).encode()
BLANKS = epoch3(0, dict.fromkeys((f"G{i:02d}" for i in range(1, 99)), ()))
CAPPED = """
import json, pathlib, resource, sys, sbaskit
sbaskit.inspect_file
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**29, used + 2**29))
for path in pathlib.Path(sys.argv[1]).iterdir():
    try:
        sbaskit.inspect_file(path)
    except sbaskit.InputError as error:
        print(json.dumps([path.name, str(error)]))
"""


def types(count, system="G"):
    codes = [f"{system}{i // 26 % 10}{chr(65 + i % 26)}" for i in range(count)]
    return [
        f"{f'{system}  {count:3d}' if at == 0 else '':6} " + " ".join(codes[at : at + 13])
        for at in range(0, count, 13)
    ]


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is Linux's")
def test_bombs_are_refused_under_a_memory_cap(tmp_path):
    block = EPOCH * (2**22 // len(EPOCH))
    packed = gzip.compress(HEAD) + gzip.compress(block) * 3000
    widening = ">" + " " * 30 + "4 20\n"
    widening += "".join(line(text, "SYS / # / OBS TYPES") for text in types(250))
    files = {
        "gzip": (packed, "50 times its size"),
        "gzip twice": (gzip.compress(packed), "50 times its size"),
        "members": (gzip.compress(HEAD) + gzip.compress(b"") * 10**5, "100,000 gzip members"),
        "bzip2": (bz2.compress(HEAD) + bz2.compress(b"\n" * 2**22) * 3000, "50 times its size"),
        "compress": (ncompress.compress(HEAD + b"\n" * 2**28), "50 times its size"),
        "line": (HEAD + b"1" * 2**21, "line 6: longer than the limit of 1 MiB"),
        "lines": (b"%=BIA\n" + b"\n" * 10**7, "lines, nearly all of them empty"),
        "types": (header3(types(257)), "limit of 256 observation types"),
        "columns": (header3([*types(200), *types(200, "E"), *types(200, "C")]), "limit of 512"),
        "blanks": (header3(types(250)) + BLANKS * 5000, "16 values a byte"),
        "late blanks": (header3() + BLANKS * 5000 + widening, "16 values a byte"),
        "table": ("station,lat_deg" + ",x" * 2000 + "\n" * 10**5, "limit of 1,000 columns"),
        "sparse": (HEAD, "limit of 8 GiB"),
        "zip": (b"", "50 times its size"),
    }
    for name, (content, _) in files.items():
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    with (tmp_path / "sparse").open("r+b") as file:
        file.truncate(9 * 2**30)
    with zipfile.ZipFile(tmp_path / "zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("a", HEAD + block * 40)
    done = subprocess.run([sys.executable, "-c", CAPPED, tmp_path], capture_output=True, text=True)
    found = dict(map(json.loads, done.stdout.splitlines()))
    assert set(found) == set(files), done.stderr
    for name, (_, cause) in files.items():
        assert found[name].startswith(str(tmp_path / name))
        assert cause in found[name]


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress])
@pytest.mark.parametrize("piece", [1, 7, 100])
def test_streams_are_whole_across_pieces(tmp_path, monkeypatch, pack, piece):
    monkeypatch.setattr(compression, "_PIECE_BYTES", piece)
    (tmp_path / "file").write_bytes(pack(HEAD) + pack(EPOCH * 50) + pack(EPOCH))
    found = compression.read_content(compression.Source(tmp_path / "file"))
    assert found == compression.Content(HEAD + EPOCH * 51)


def test_a_long_run_of_nuls_is_damage_and_no_long_line(tmp_path, caplog):
    (tmp_path / "file").write_bytes(HEAD + EPOCH + bytes(2**22))
    assert len(sbaskit.read_observations(tmp_path / "file")) == 2
    assert "NUL bytes" in caplog.text
