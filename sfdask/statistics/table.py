"""The statistics that `analyze` and `survey` know by name."""

from sfdask.statistics import (
    alfvenicity,
    anisotropy,
    correlation,
    exponents,
    helicity,
    increments,
    multipoint,
    regime,
    taylor,
    wavelet,
)
from sfdask.statistics.statistic import Statistic

STATISTICS: dict[str, Statistic] = {
    "exponents": exponents.STATISTIC,
    "increments": increments.STATISTIC,
    "anisotropy": anisotropy.STATISTIC,
    "helicity": helicity.STATISTIC,
    "taylor": taylor.STATISTIC,
    "multipoint": multipoint.STATISTIC,
    "wavelet": wavelet.STATISTIC,
    "regime": regime.STATISTIC,
    "alfvenicity": alfvenicity.STATISTIC,
    "correlation": correlation.STATISTIC,
}
