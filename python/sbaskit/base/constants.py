"""Numbers that follow from those of the core."""

from sbaskit import _core

HOUR_NS = 3600 * 10**9
METRES_PER_TECU = _core.METRES_PER_TECU
GIVE_M = [round(_core.GIVE_SIGMAS * variance**0.5, 1) for variance in _core.GIVE_VARIANCE]
"""By GIVE indicator."""

DETECTORS = ("moderate", "extreme")
"""The storm detectors of a master station, and the settings of each."""
DETECTOR_FIELDS = ("onset", "onset_s", "recovery", "recovery_s")
