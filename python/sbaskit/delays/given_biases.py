"""Biases that the inputs already give."""

from collections.abc import Iterable

import numpy as np

from sbaskit import _core
from sbaskit.base.errors import InputError
from sbaskit.base.running import Log
from sbaskit.base.systems import names_of
from sbaskit.files.compression import Source
from sbaskit.formats.bias_files import read_bias_file
from sbaskit.formats.kinds import Kind


def read_given_biases(
    files: Iterable[tuple[Source, Kind]], span_ns: tuple[int, int], systems: str, log: Log
) -> tuple[_core.GivenBiases, dict[int, Source]]:
    """The biases, and the files that gave any, by the numbers that the engine has for them."""
    given, timely, count = _core.GivenBiases(*span_ns, systems), {}, 0
    for source, kind in files:
        try:
            file = read_bias_file(source, kind, span_ns[0], log)
        except InputError as error:
            log.lose(str(error), "the file is skipped")
            continue
        if given.add(file):
            timely[count] = source
        elif starts := [record.start for record in file.records if record.system in systems]:
            theirs, ours = np.array([starts[0], span_ns[0]], "datetime64[ns]").astype("M8[D]")
            log.warn(
                f"{source}: not used, as its biases are for {theirs} "
                f"and the observations for {ours}"
            )
        else:
            log.warn(f"{source}: not used, as it holds no {names_of(systems)} code biases")
        count += 1
    return given, timely
