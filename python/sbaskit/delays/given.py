"""Biases that the inputs already give."""

from collections import defaultdict, deque
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from sbaskit.base.errors import InputError
from sbaskit.base.running import Log
from sbaskit.base.systems import names_of
from sbaskit.files.compression import Source
from sbaskit.formats.bias_files import Bias, read_bias_file
from sbaskit.formats.kinds import Kind

# Biases drift slowly, but a satellite number can pass to another spacecraft within days.
_SLACK = timedelta(days=3)


class Given(NamedTuple):
    dcb_ns: float
    sigma_ns: float
    sources: tuple[Source, ...]


class GivenBiases:
    """Differences between signals, chained as needed: C1C-C2W is C1C-C1W plus C1W-C2W."""

    def __init__(
        self,
        files: list[tuple[Source, Kind]],
        first: datetime,
        last: datetime,
        log: Log,
        systems: str = "G",
    ) -> None:
        self._links: dict[tuple[str, str, str], dict[str, dict[str, Given]]] = defaultdict(
            lambda: defaultdict(dict)
        )
        self._unused: set[Source] = set()
        middle = first + (last - first) / 2

        def distance(bias: Bias) -> timedelta:
            return max(bias.span[0] - middle, middle - bias.span[1], timedelta(0))

        timely: list[tuple[Bias, Source]] = []
        for source, kind in files:
            try:
                biases = [
                    bias for bias in read_bias_file(source, kind, log) if bias.system in systems
                ]
            except InputError as error:
                log.lose(str(error), "the file is skipped")
                continue
            near = [bias for bias in biases if distance(bias) <= _SLACK + (last - first) / 2]
            if near:
                self._unused.add(source)
                timely += [(bias, source) for bias in near]
            elif biases:
                log.warn(
                    f"{source}: not used, as its biases are for {biases[0].span[0]:%Y-%m-%d} "
                    f"and the observations for {first:%Y-%m-%d}"
                )
            else:
                log.warn(f"{source}: not used, as it holds no {names_of(systems)} code biases")
        self.shared_sigma_ns = max((bias.shared_ns for bias, _ in timely), default=0.0)
        for bias, source in sorted(timely, key=lambda item: distance(item[0])):
            links = self._links[bias.kind, bias.id, bias.system]
            links[bias.first].setdefault(bias.second, Given(bias.dcb_ns, bias.sigma_ns, (source,)))
            links[bias.second].setdefault(bias.first, Given(-bias.dcb_ns, bias.sigma_ns, (source,)))

    def find(self, kind: str, name: str, signals: str, system: str = "G") -> Given | None:
        """By the shortest chain. The files that it uses count as used."""
        first, _, second = signals.partition("-")
        links = self._links.get((kind, name, system), {})
        reached = {first: Given(0.0, 0.0, ())}
        queue = deque([first])
        while queue:
            here = reached[signal := queue.popleft()]
            if signal == second:
                self._unused -= set(here.sources)
                return here
            for other, step in links.get(signal, {}).items():
                if other not in reached:
                    sigma_ns = float(np.hypot(here.sigma_ns, step.sigma_ns))
                    reached[other] = Given(
                        here.dcb_ns + step.dcb_ns, sigma_ns, here.sources + step.sources
                    )
                    queue.append(other)
        return None

    def report_unused(self, log: Log) -> None:
        for source in sorted(self._unused, key=str):
            log.warn(
                f"{source}: not used, as it has no bias between the observed signals, "
                "or an earlier file has the same ones"
            )
