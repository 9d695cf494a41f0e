"""What is known of the biases before the network is heard."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.delays.given import GivenBiases

UNKNOWN_SIGNALS = "unknown"
_P_CODES = "C1W-C2W"

# Spreads in ns: of satellite and receiver biases, of TGD about the IGS values, and of one
# satellite's biases for different codes on the same two bands.
_SATELLITES, _RECEIVERS, _TGD, _BETWEEN_CODES = 10.0, 200.0, 0.7, 1.5
_DATUM = 1e-3
_DCB_NS_PER_TGD_S = 1e9 * (1 - (77 / 60) ** 2)


class Key(NamedTuple):
    kind: str
    id: str
    signals: str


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
        scale = _core.DELAY_PER_DCB_NS
        self.priors.append(
            _core.BiasPrior(
                list(factors), list(factors.values()), value_ns * scale, sigma_ns * abs(scale)
            )
        )


def _from_group_delays(
    group_delays: Mapping[str, Sequence[float]], given: GivenBiases
) -> dict[str, float]:
    """P1 - P2 by satellite, in the datum of the given biases, or else with a mean of zero."""
    values = {sat: _DCB_NS_PER_TGD_S * float(np.median(tgd)) for sat, tgd in group_delays.items()}
    if not any(values.values()):
        return {}
    offsets = [
        value - found.dcb_ns
        for sat, value in values.items()
        if (found := given.find("satellite", sat, _P_CODES))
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
        np.full(len(keys), _core.DELAY_PER_DCB_NS),
    )
    broadcast = _from_group_delays(group_delays, given)
    anchored = False
    loose: list[int] = []
    for i, key in enumerate(keys):
        named = key.signals != UNKNOWN_SIGNALS
        if named and (found := given.find(*key)):
            known.start_ns[i], known.sigma_ns[i], known.sources[i] = (
                found.dcb_ns,
                found.sigma_ns,
                "given",
            )
        elif key.kind == "receiver":
            known.add_prior({i: 1}, 0, _RECEIVERS)
            continue
        elif named and (
            found := given.find(key.kind, key.id, _P_CODES)
            or given.find(key.kind, key.id, "C1C-C2W")
        ):
            known.start_ns[i] = found.dcb_ns
            known.add_prior({i: 1}, found.dcb_ns, float(np.hypot(found.sigma_ns, _BETWEEN_CODES)))
        elif named and key.id in broadcast:
            known.start_ns[i], known.sources[i] = broadcast[key.id], "estimated with TGD"
            spread = _TGD if key.signals == _P_CODES else float(np.hypot(_TGD, _BETWEEN_CODES))
            known.add_prior({i: 1}, broadcast[key.id], spread)
        else:
            known.add_prior({i: 1}, 0, _SATELLITES)
            loose.append(i)
            continue
        anchored = True
    _tie(keys, loose, anchored, known)
    return known


def _tie(keys: Sequence[Key], loose: list[int], anchored: bool, known: Knowledge) -> None:
    """Any constant can move between satellites and receivers; the IGS sums satellites to zero."""
    counts = Counter(keys[i].signals for i in loose if keys[i].signals != UNKNOWN_SIGNALS)
    main = max(counts, key=lambda signals: (counts[signals], signals == _P_CODES), default=None)
    for signals in (UNKNOWN_SIGNALS, None if anchored else main):
        if members := [i for i in loose if keys[i].signals == signals]:
            known.add_prior(dict.fromkeys(members, 1 / len(members)), 0, _DATUM)
    first: dict[str, int] = {}
    for i in sorted(loose, key=lambda i: keys[i].signals != main):
        if keys[i].signals != UNKNOWN_SIGNALS and first.setdefault(keys[i].id, i) != i:
            known.add_prior({i: 1, first[keys[i].id]: -1}, 0, _BETWEEN_CODES)
