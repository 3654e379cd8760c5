"""The polarization of a spectrogram's cells, from the spectral matrix S of their wavelets.

The degree of polarization is Samson & Olson's (1980), and the wave's normal is that of Im S, after
Means (1972). The ellipticity is positive where the field turns right-handedly about its local mean,
as the spacecraft sees it.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from sfdask.kernels.interpolation import gap_edges
from sfdask.kernels.spectral_matrix import matrix_sums
from sfdask.series import morlet

_MOST_CELLS = 512  # along time
_TIMES_IN_A_CELL = 16  # at least
_SMOOTHED = 5  # independent wavelets in a matrix, since a single one is always polarized
_BRIDGED_PERIODS = 0.4
_ALWAYS_BRIDGED = 2  # samples
SHOWN = 0.6  # the share of a wavelet, or of a cell's wavelets, that must lie on measurements


class Cells(NamedTuple):
    """Means over the wavelets of a spectrogram's cells, on (frequency, cell, ...)."""

    matrices: np.ndarray  # weighted by the share of each wavelet that lies on measurements
    squares: np.ndarray  # of the weighted power
    weights: np.ndarray
    independent: np.ndarray  # (frequency,): the wavelets in one cell
    field: np.ndarray  # (cell, 3): the sum, or 0 in a gap

    def smoothed(self, values: np.ndarray) -> np.ndarray:
        """Average (frequency, cell, ...) along time, over a few independent wavelets at least."""
        widths = np.ceil(_SMOOTHED / self.independent).astype(int) | 1
        pairs = zip(values, widths, strict=True)
        return np.array([uniform_filter1d(row, width, 0, mode="constant") for row, width in pairs])

    def local_field(self) -> np.ndarray:
        """Return the field over the same times, on (frequency, cell, 3)."""
        return self.smoothed(np.broadcast_to(self.field, (*self.weights.shape, 3)))


def spectrogram_cells(
    values: np.ndarray, observed: np.ndarray, cycles: np.ndarray, for_waves: bool
) -> Cells:
    """Transform (sample, 3) at some frequencies.

    ``for_waves``, wavelets that lie much in gaps are left out. But a gap that is short beside the
    period hides no polarization, and counts as measured.
    """
    transform = morlet.Morlet(values, observed)
    least_share = SHOWN if for_waves else 0
    starts, ends = gap_edges(observed)
    lengths = ends - starts
    bridged = 0  # the number of gaps that count as measured
    count = min(_MOST_CELLS, len(values) // 2)
    edges = np.arange(count + 1) * len(values) / count
    matrices = np.zeros((len(cycles), count, 3, 3), complex)
    squares, weights = np.zeros((2, len(cycles), count))
    for row, frequency in enumerate(cycles):
        # In steps of a factor of two, since each change costs a transform.
        longest = 2 ** np.floor(np.log2(max(_BRIDGED_PERIODS / frequency, _ALWAYS_BRIDGED)))
        short_gaps = int(np.count_nonzero(lengths <= longest))
        if for_waves and short_gaps != bridged:
            measured = observed.copy()
            measured[~observed] = np.repeat(lengths <= longest, lengths)
            transform.count_as_measured(measured)
            bridged = short_gaps
        band = transform.band(frequency, _TIMES_IN_A_CELL * count)
        firsts = np.ceil((edges - 0.5) / band.step).clip(0, len(band.coverage)).astype(int)
        times = np.diff(firsts)
        shares = band.coverage * (band.coverage > least_share)
        cells = np.arange(count, dtype=np.uint16).repeat(times)
        matrix_sums(band.coefficients, cells, shares, matrices[row], squares[row])
        matrices[row] /= times[:, None, None]
        squares[row] /= times
        weights[row] = np.add.reduceat(shares, firsts[:-1]) / times
    sums = [np.add.reduceat(np.nan_to_num(each), edges[:-1].astype(int)) for each in values.T]
    independent = morlet.INDEPENDENT * cycles * len(values) / count
    return Cells(matrices, squares, weights, independent, np.transpose(sums))


def power_of(matrices: np.ndarray) -> np.ndarray:
    return np.einsum("...ii", matrices).real


def turning_of(matrices: np.ndarray) -> np.ndarray:
    """Return the axis about which the field turns. Its length is the power of a circular wave."""
    return 2 * matrices[..., [1, 2, 0], [2, 0, 1]].imag


def degree_of(matrices: np.ndarray) -> np.ndarray:
    """Return the degree of polarization: 1 for a pure wave, and 0 for isotropic noise."""
    return 1.5 * (abs(matrices) ** 2).sum((-2, -1)) / power_of(matrices) ** 2 - 0.5


def ellipticity_of(matrices: np.ndarray, field: np.ndarray) -> np.ndarray:
    """Return the minor over the major axis of the strongest ellipse, with the sign of its hand."""
    strongest = np.linalg.eigh(matrices)[1][..., -1]
    turning = turning_of(strongest[..., :, None] * strongest[..., None, :].conj())
    size = np.tan(np.arcsin(np.linalg.norm(turning, axis=-1).clip(max=1)) / 2)
    return np.copysign(size, (turning * field).sum(-1))


def normal_angle_of(matrices: np.ndarray, field: np.ndarray) -> np.ndarray:
    """Return the degrees between the wave's normal and the field's line."""
    turning = turning_of(matrices)
    lengths = np.linalg.norm(turning, axis=-1) * np.linalg.norm(field, axis=-1)
    return np.degrees(np.arccos((abs((turning * field).sum(-1)) / lengths).clip(max=1)))
