import mpmath
import numpy as np
import pytest
from scipy.stats import chi2

from sbaskit._core import chi_square_quantile, chi_square_upper_quantile

# Walter et al., Table 1, by its row label. That label is three less than the degrees of freedom.
TABLE_1 = {
    2: (0.2102, 20.5150, 97.5917), 3: (0.3811, 22.4577, 58.9339), 4: (0.5985, 24.3219, 40.6385),
    5: (0.8571, 26.1245, 30.4799), 6: (1.1519, 27.8772, 24.2000), 7: (1.4787, 29.5883, 20.0091),
    8: (1.8339, 31.2641, 17.0483), 9: (2.2142, 32.9095, 14.8629), 10: (2.6172, 34.5282, 13.1927),
    11: (3.0407, 36.1233, 11.8800), 12: (3.4827, 37.6973, 10.8242), 13: (3.9416, 39.2524, 9.9584),
    14: (4.4161, 40.7902, 9.2367), 15: (4.9048, 42.3124, 8.6266), 16: (5.4068, 43.8202, 8.1046),
    17: (5.9210, 45.3147, 7.6532), 18: (6.4467, 46.7970, 7.2591), 19: (6.9830, 48.2679, 6.9122),
    20: (7.5292, 49.7282, 6.6047), 21: (8.0849, 51.1786, 6.3302), 22: (8.6493, 52.6197, 6.0837),
    23: (9.2221, 54.0520, 5.8611), 24: (9.8028, 55.4760, 5.6592), 25: (10.3909, 56.8923, 5.4752),
    26: (10.9861, 58.3012, 5.3068), 27: (11.5880, 59.7031, 5.1522),
}  # fmt: skip


def test_table_1():
    dof = np.array(list(TABLE_1)) + 3
    lower, upper = chi_square_quantile(1e-3, dof), chi_square_upper_quantile(1e-3, dof)
    found = np.column_stack([lower, upper, upper / lower])
    np.testing.assert_allclose(found, list(TABLE_1.values()), rtol=0, atol=1e-4)


def test_worked_example():
    upper, lower = chi_square_upper_quantile(1e-3, 9), chi_square_quantile(0.1, 9)
    assert np.round([upper, lower, upper / lower], 3).tolist() == [27.877, 4.168, 6.688]


@pytest.mark.parametrize(
    ("ours", "theirs"), [(chi_square_quantile, chi2.ppf), (chi_square_upper_quantile, chi2.isf)]
)
def test_agrees_with_scipy(ours, theirs):
    tail = np.geomspace(1e-12, 0.5, 40)
    p = np.r_[tail, 1 - tail][:, None]
    dof = np.unique(np.r_[1:60, np.geomspace(60, 1e5, 120).round()])
    np.testing.assert_allclose(ours(p, dof), theirs(p, dof), rtol=1e-10)


@pytest.mark.parametrize("dof", [100_001, 3_000_000])
def test_series_for_very_many_points(dof):
    x = chi_square_upper_quantile(1e-12, dof)
    tail = mpmath.gammainc(dof / 2, x / 2, regularized=True)
    assert float(tail) == pytest.approx(1e-12, rel=1e-8)
