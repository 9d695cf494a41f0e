import numpy as np
import pytest

import sbaskit
from sbaskit import _core
from sbaskit.sqm import peaks
from tests.reference import signals as reference


def test_the_codes_and_their_types():
    for prn in reference.G2_STAGES:
        np.testing.assert_array_equal(_core.ca_code(prn), reference.code(prn))
    types = {prn: _core.peak_type(prn) for prn in range(1, 33)}
    assert {prn: 64 * kind - 65 for prn, kind in types.items() if kind != 1} == reference.SIDELOBE
    ratios = 0.923 / _core.type_factor([0, 1, 2], 0.1, 0.025)
    assert ratios == pytest.approx([0.918056, 0.923, 0.927928], abs=1e-6)


@pytest.mark.parametrize(
    ("threat", "expected"),
    [
        ({"lead_chips": 0.12}, [0.8398, 0.8899, 0.9399, 0.9399, 0.9399]),
        ({"ringing_mhz": 10, "damping": 3}, [0.8995, 0.9474, 0.9993, 0.9554, 0.8964]),
        (
            {"lead_chips": 0.12, "ringing_mhz": 10, "damping": 3},
            [0.8394, 0.8874, 0.9391, 0.9416, 0.9376],
        ),
    ],
)
def test_the_reference_values(threat, expected):
    assert sbaskit.correlation_peak([-0.1, -0.05, 0, 0.05, 0.1], **threat) == pytest.approx(
        expected, abs=1e-4
    )


@pytest.mark.parametrize(
    ("prn", "lead", "ringing", "damping", "bandwidth"),
    [
        (1, 0, 0, 0, None),
        (8, -0.07, 0, 0, None),
        (7, 0, 4, 0.8, None),
        (7, 0.12, 7.3, 0.8, 24),
        (8, -0.1, 13, 8.8, 2),
    ],
)
def test_peaks_agree_with_a_waveform(prn, lead, ringing, damping, bandwidth):
    offsets = np.linspace(-1.5, 1.5, 25) + 0.013
    expected = reference.waveform_peak(offsets, prn, lead, ringing, damping, bandwidth)
    found = sbaskit.correlation_peak(
        offsets, prn, lead_chips=lead, ringing_mhz=ringing, damping=damping, bandwidth_mhz=bandwidth
    )
    np.testing.assert_allclose(found, expected, rtol=0, atol=2e-5)
    if bandwidth:
        table = peaks.tabulate(
            peaks.signal_spectra(prn, (lead, ringing, damping)), peaks.front_end(bandwidth)
        )
        np.testing.assert_allclose(
            peaks.values_at(table, offsets[None])[0], expected, rtol=0, atol=2e-5
        )


@pytest.mark.parametrize(
    ("bandwidth", "prn", "measured"),
    [
        (24, 31, [0.923, 0.947, 0.973, 1.013, 0.973, 0.949, 0.925]),
        (10, 3, [0.923, 0.955, 0.980, 1.009, 0.982, 0.954, 0.925]),
    ],
)
def test_the_nominal_model_fits_real_peaks(bandwidth, prn, measured):
    found = sbaskit.correlation_peak(
        [-0.1, -0.075, -0.05, 0, 0.05, 0.075, 0.1, -0.025, 0.025], prn, bandwidth_mhz=bandwidth
    )
    assert found[:7] / found[7:].mean() == pytest.approx(measured, abs=0.005)


def locks(threat, bandwidth, spacing, double_delta=False):
    nominal, deformed = peaks.tabulate(
        peaks.signal_spectra(1, [(0, 0, 0), threat]), peaks.front_end(bandwidth)
    )
    return peaks.lock_range(deformed[None], nominal, spacing, double_delta, 0.001)[0]


def test_a_lag_moves_the_lock_by_half_and_opens_a_dead_zone():
    assert locks((0, 0, 0), 16, 0.1, True) == pytest.approx([0, 0], abs=1e-9)
    assert locks((0.04, 0, 0), 16, 0.2) == pytest.approx([0.02, 0.02], abs=2e-4)
    assert locks((-0.04, 0, 0), 16, 0.2, True) == pytest.approx([-0.02, -0.02], abs=5e-4)
    # The flat top runs from 0 to 0.3 chips, and holds the pair anywhere between 0.05 and 0.25.
    assert locks((0.3, 0, 0), 80, 0.1) == pytest.approx([0.05, 0.25], abs=0.006)


def test_false_locks_are_found():
    offsets = np.arange(-0.3, 0.8, 0.01)
    peak = reference.waveform_peak(offsets, 1, 0, 4, 0.8, 20, per_chip=200)
    pull = peak[6:] - peak[:-6]
    zeros = offsets[3:-4][(pull[:-1] > 0) & (pull[1:] <= 0) & (peak[3:-4] > peak.max() / 2)]
    assert len(zeros) > 1
    assert locks((0, 4, 0.8), 20, 0.06) == pytest.approx(zeros[[0, -1]] + 0.005, abs=0.01)
