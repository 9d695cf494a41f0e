"""The stations of a live run, from its addresses, files and folders."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from sbaskit.base.errors import InputError
from sbaskit.base.running import Log
from sbaskit.files.compression import PathLike
from sbaskit.formats.inputs import Inputs, find_inputs
from sbaskit.formats.kinds import Kind
from sbaskit.formats.rtcm import Date, Dating, station_in
from sbaskit.workflows.live.addresses import Address, is_address, parse_address, with_login


@dataclass(frozen=True)
class Sources:
    inputs: Inputs
    """Its `stations` have the streams too, without files."""
    addresses: dict[str, Address]
    given_order: list[str]
    stations: list[str]
    """In the engine's order. That is by name, so that streams and recordings sum alike."""


def _names(addresses: Sequence[Address], taken: Iterable[str]) -> list[str]:
    """The shortest that tell them apart."""
    choices = [
        [own.station]
        if own.station
        else [station_in(own.mount), own.mount.upper(), f"{own.place}/{own.mount}".upper()]
        if own.mount
        else [own.place.upper()]
        for own in addresses
    ]
    counts = Counter([*taken, *(name for own in choices for name in set(own))])
    names = []
    for address, own in zip(addresses, choices, strict=True):
        if not (unique := [name for name in own if counts[name] == 1]):
            raise InputError(f"{address}: it is given twice, or another source is {own[0]} too")
        names.append(unique[0])
    return names


def _place_of(file: Path, places: dict[Path, int]) -> int:
    return next((places[own] for own in (file, *file.parents) if own in places), 0)


def find_sources(
    sources: PathLike | Iterable[PathLike], folder: Path, date: Date | None, log: Log
) -> Sources:
    given = [sources] if isinstance(sources, str | os.PathLike) else list(sources)
    addresses = {
        at: with_login(parse_address(str(own), at + 1), log)
        for at, own in enumerate(given)
        if is_address(own)
    }
    paths = {Path(own): at for at, own in enumerate(given) if at not in addresses}
    inputs = Inputs()
    if paths:
        if folder.resolve() in {path.resolve() for path in paths}:
            raise InputError(f"{folder}: the output must be another folder than the input")
        inputs = find_inputs(paths, log, [folder], None if addresses else date)
    inputs.dating = Dating.of(date)
    if tables := inputs.others[Kind.DELAY_TABLE]:
        log.warn(f"{tables[0]}: not used, as it holds delays; `sbaskit broadcast` takes those")
    places = {name: _place_of(files[0].path, paths) for name, files in inputs.stations.items()}
    names = _names(list(addresses.values()), places)
    places |= dict(zip(names, addresses, strict=True))
    if not places:
        raise InputError("the sources hold no stream and no usable observation file")
    inputs.stations.update({name: [] for name in names})
    by_name = dict(zip(names, addresses.values(), strict=True))
    unnamed = {name for name, own in by_name.items() if not own.mount and not own.station}
    order = sorted(places, key=lambda name: (places[name], name))
    engine = sorted(set(order) - unnamed) + [name for name in order if name in unnamed]
    return Sources(inputs, by_name, order, engine)
