"""What is known of the biases before the network is heard."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.systems import PAIRS, bands_of, frequencies_hz
from sbaskit.delays.given import GivenBiases

UNKNOWN_SIGNALS = "unknown"

# Spreads in ns: of satellite and receiver biases, of group delays about the published biases, and
# of one satellite's biases for different codes on the same two bands.
_SATELLITES = {"G": 10.0, "E": 10.0, "J": 10.0, "C": 40.0}
_TGD = {"G": 0.7, "E": 0.7, "J": 1.5, "C": 4.5}  # BeiDou-2 and -3 are that far apart
_RECEIVERS, _BETWEEN_CODES = 200.0, 1.5
_DATUM = 1e-3
# The usual pairs of published biases. The first is that of the group delay.
_USUAL = {
    "G": ("C1W-C2W", "C1C-C2W"),
    "E": ("C1C-C5Q", "C1X-C5X"),
    "J": ("C1C-C2L", "C1X-C2X", "C1C-C2X"),
    "C": ("C2I-C6I",),
}


class Key(NamedTuple):
    kind: str
    id: str
    signals: str
    system: str

    @property
    def family(self) -> tuple[str, str]:
        """The system and the two bands. Each family has its own datum."""
        return self.system, "" if self.signals == UNKNOWN_SIGNALS else bands_of(self.signals)

    @property
    def metres_per_ns(self) -> float:
        if self.signals == UNKNOWN_SIGNALS:
            return _core.DELAY_PER_DCB_NS
        return _core.delay_per_dcb_ns(*frequencies_hz(self.system, self.signals))


@dataclass
class Knowledge:
    start_ns: NDArray[np.float64]
    sigma_ns: NDArray[np.float64]
    """Of the given biases."""
    sources: list[str]
    """'given', 'estimated' or 'estimated with TGD'."""
    priors: list[_core.BiasPrior]
    metres_per_ns: NDArray[np.float64]
    """The L1 delay that each bias adds."""

    def add_prior(self, factors: Mapping[int, float], value_ns: float, sigma_ns: float) -> None:
        """The biases are of one family."""
        scale = float(self.metres_per_ns[next(iter(factors))])
        self.priors.append(
            _core.BiasPrior(
                list(factors), list(factors.values()), value_ns * scale, sigma_ns * abs(scale)
            )
        )


def _from_group_delays(
    system: str, group_delays: Mapping[str, Sequence[float]], given: GivenBiases
) -> dict[str, float]:
    """DCBs by satellite, in the datum of the given biases, or else with a mean of zero."""
    first, second = frequencies_hz(system, _USUAL[system][0])
    # BeiDou's is the difference itself, and the others' the first signal's share of it.
    scale = 1e9 if system == "C" else 1e9 * (1 - (first / second) ** 2)
    values = {
        sat: scale * float(np.median(tgd)) for sat, tgd in group_delays.items() if sat[0] == system
    }
    if not any(values.values()):
        return {}
    offsets = [
        value - found.dcb_ns
        for sat, value in values.items()
        if (found := given.find("satellite", sat, _USUAL[system][0], system))
    ]
    offset = float(np.median(offsets) if offsets else np.mean(list(values.values())))
    return {sat: value - offset for sat, value in values.items()}


def gather(
    keys: Sequence[Key], given: GivenBiases, group_delays: Mapping[str, Sequence[float]]
) -> Knowledge:
    known = Knowledge(
        np.zeros(len(keys)),
        np.zeros(len(keys)),
        ["estimated"] * len(keys),
        [],
        np.array([key.metres_per_ns for key in keys]),
    )
    for system, bands in sorted({key.family for key in keys}):
        members = {i: key for i, key in enumerate(keys) if key.family == (system, bands)}
        usual = _USUAL[system] if bands and bands == PAIRS[system][0] else ()
        broadcast = _from_group_delays(system, group_delays, given) if usual else {}
        _gather_family(members, usual, given, broadcast, known)
    return known


def _gather_family(
    keys: Mapping[int, Key],
    usual: Sequence[str],
    given: GivenBiases,
    broadcast: Mapping[str, float],
    known: Knowledge,
) -> None:
    anchored = False
    loose: dict[int, Key] = {}
    for i, key in keys.items():
        akin = (given.find(*key._replace(signals=signals)) for signals in usual)
        if key.signals != UNKNOWN_SIGNALS and (found := given.find(*key)):
            known.start_ns[i], known.sigma_ns[i] = found.dcb_ns, found.sigma_ns
            known.sources[i] = "given"
        elif key.kind == "receiver":
            known.add_prior({i: 1}, 0, _RECEIVERS)
            continue
        elif found := next(filter(None, akin), None):
            known.start_ns[i] = found.dcb_ns
            known.add_prior({i: 1}, found.dcb_ns, float(np.hypot(found.sigma_ns, _BETWEEN_CODES)))
        elif key.id in broadcast:
            known.start_ns[i], known.sources[i] = broadcast[key.id], "estimated with TGD"
            spread = np.hypot(_TGD[key.system], _BETWEEN_CODES * (key.signals != usual[0]))
            known.add_prior({i: 1}, broadcast[key.id], float(spread))
        else:
            known.add_prior({i: 1}, 0, _SATELLITES.get(key.system, _SATELLITES["G"]))
            loose[i] = key
            continue
        anchored = True
    if loose:
        _tie(loose, anchored, usual, known)


def _tie(loose: Mapping[int, Key], anchored: bool, usual: Sequence[str], known: Knowledge) -> None:
    """Any constant can move between satellites and receivers; the IGS sums satellites to zero."""
    counts = Counter(key.signals for key in loose.values())
    main = max(counts, key=lambda signals: (counts[signals], signals in usual[:1]))
    if not anchored:
        members = [i for i, key in loose.items() if key.signals == main]
        known.add_prior(dict.fromkeys(members, 1 / len(members)), 0, _DATUM)
    first: dict[str, int] = {}
    for i in sorted(loose, key=lambda i: loose[i].signals != main):
        if first.setdefault(loose[i].id, i) != i:
            known.add_prior({i: 1, first[loose[i].id]: -1}, 0, _BETWEEN_CODES)
