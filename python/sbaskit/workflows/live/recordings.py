"""What a live station reads from files: orbits, first biases and recordings."""

import threading
import time
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.errors import InputError, listing
from sbaskit.base.running import Log
from sbaskit.delays.given_biases import read_given_biases
from sbaskit.delays.options import DelayOptions
from sbaskit.delays.station import StationReport, paired_observations
from sbaskit.files.compression import Source, read_content
from sbaskit.formats.bias_files import BIAS_KINDS
from sbaskit.formats.kinds import Kind
from sbaskit.formats.observations import SIMULATED_RECEIVER, parse_observations
from sbaskit.formats.orbits import Orbits
from sbaskit.formats.rtcm import parse_recording
from sbaskit.workflows.live.sources import Sources

_DAY_NS = 86_400 * 10**9


def load_orbits(files: list[Source], systems: str, log: Log) -> Orbits:
    orbits = Orbits()
    for file in files:
        try:
            orbits._add(file, systems, log)
        except InputError as error:
            log.lose(str(error), "the file is skipped")
    orbits._report_rejected(log)
    return orbits


def first_time_ns(sources: Sources, orbits: Orbits, log: Log) -> int:
    """A time within three days of the first epoch."""
    inputs = sources.inputs
    if inputs.dating.given_ns and sources.addresses:
        return inputs.dating.given_ns
    dating = replace(inputs.dating, orbits_ns=orbits._middle_ns)
    for file in (file for files in inputs.stations.values() for file in files):
        try:
            if len(epochs := parse_observations(file, "", dating).file.epochs):
                return int(epochs[0])
        except InputError:
            continue  # it is reported when its turn comes
    now_ns = time.time_ns()
    last = max((int(end.view(np.int64)) for _, end in orbits._spans.values()), default=now_ns)
    if orbits._middle_ns and last < now_ns - 3 * _DAY_NS:
        day = np.datetime64(orbits._middle_ns, "ns").astype("M8[D]")
        log.warn(
            f"RTCM carries no week; by the orbit files, the streams are taken to be of {day} "
            "(--date sets it)"
        )
        return orbits._middle_ns
    return now_ns


def first_biases(sources: Sources, near_ns: int, systems: str, log: Log) -> _core.GivenBiases:
    day_ns = near_ns - near_ns % _DAY_NS
    files = sources.inputs.of(*BIAS_KINDS)
    return read_given_biases(files, (day_ns, day_ns + _DAY_NS - 1), systems, log)[0]


def give_recordings(
    station: _core.LiveStation,
    sources: Sources,
    positions: dict[str, NDArray[np.float64]],
    orbits: Orbits,
    options: DelayOptions,
    stop: threading.Event,
    threads: int,
    log: Log,
) -> bool:
    """Returns whether any is simulated."""
    inputs = sources.inputs
    dating = replace(inputs.dating, orbits_ns=orbits._middle_ns)
    streamed = set(inputs.others[Kind.RTCM])

    def give_streams(report: StationReport, number: int, files: list[Source]) -> None:
        dated = []
        for file in files:
            try:
                content = read_content(file)
                recording = parse_recording(file, content, options._used_systems, dating)
            except InputError as error:
                report.losses.append((str(error), "the file is skipped"))
                continue
            report.losses += [(message, "") for message in recording.damage]
            report.notes += recording.notes
            report.simulated |= recording.observations.receiver == SIMULATED_RECEIVER.encode()
            if len(epochs := recording.observations.epochs):
                dated.append((int(epochs[0]), content.data))
            else:
                report.losses.append((f"{file}: it holds no observations", "the file is skipped"))
        for first_ns, data in sorted(dated, key=lambda own: own[0]):
            station.replay_rtcm(number, data, first_ns)

    def give(number: int) -> StationReport:
        report = StationReport(name := sources.stations[number])
        files = inputs.stations[name]
        if stop.is_set():
            return report
        # As bytes, so that a recording gives what its stream did.
        if streamed.issuperset(files):
            give_streams(report, number, files)
        elif paired := paired_observations(
            report, number, files, positions.get(name), orbits._core, options, dating
        ):
            station.replay(number, paired)
            if not len(paired.time):
                cause = f"{listing(files)}: no record has code and phase on two bands"
                report.losses.append((cause, f"station {name} is skipped"))
        return report

    recorded = [at for at, name in enumerate(sources.stations) if name not in sources.addresses]
    simulated = False
    for report in log.map("Reading stations", give, recorded, threads) if recorded else ():
        simulated |= report.simulated
        for message, consequence in report.losses:
            log.lose(message, consequence)
        for message in report.notes:
            log.warn(message)
    return simulated
