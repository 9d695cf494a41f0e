"""Decoding a recording of RTCM 3, against pyrtcm and RTKLIB."""

import io
import logging
from pathlib import Path

import pyrtcm
import pyrtklib

import sbaskit
from bench.timing import report

_DATE = (2018, 7, 14, 23, 50, 0)


def _pyrtcm(path: Path) -> int:
    return sum(1 for _ in pyrtcm.RTCMReader(io.BytesIO(path.read_bytes()), quitonerror=0))


def _rtklib(path: Path) -> int:
    """Its own loop reads the file, so Python is called once a message and not once a byte."""
    state, date, messages = pyrtklib.rtcm_t(), pyrtklib.Arr1Ddouble(len(_DATE)), 0
    for i, part in enumerate(_DATE):
        date[i] = part
    pyrtklib.init_rtcm(state)
    state.time = pyrtklib.epoch2time(date)
    file = pyrtklib.FileWrapper(str(path), "rb")
    while pyrtklib.input_rtcm3f(state, file) != -2:
        messages += 1
    pyrtklib.free_rtcm(state)
    return messages


def main(data: Path) -> None:
    logging.getLogger("sbaskit").setLevel(logging.ERROR)  # each reading would warn of the same
    path = data / "streams/week-rollover-STR24.rtcm3"
    ours = {"sbaskit": lambda: sbaskit.read_observations(path, "GEJC", date="2018-07-14")}
    report(f"RTCM 3: {path.name}", ours, {"RTKLIB": lambda: _rtklib(path)}, 1)
    report("The same, against pure Python", ours, {"pyrtcm": lambda: _pyrtcm(path)}, 200)
