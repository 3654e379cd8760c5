"""The top of a spectrum that falls so steeply that the corners of interpolation would bury it.

An autoregression is fitted where samples are unbroken, and the gaps are drawn from it, given
their two sides (eq. 12 of docs/method.md). The result is as smooth as the record itself.
"""

import numpy as np
import scipy.linalg

from sfdask.estimators.gapped_record import Record

_SMOOTH = 0.4  # correlation of one step with the next. Plain averaging gives up to 0.25
_ORDERS = (12, 8, 5, 3)
_WINDOWS_FOR_A_TERM = 60
_MOST_WINDOWS = 50_000
_MEMORY = 100  # samples over which a draw returns to the interpolated line


def smoothly_filled(record: Record) -> Record | None:
    """The record with its gaps drawn. None if it is rough, or has too few unbroken runs."""
    taps, noise = _autoregression(record)
    if not len(taps):
        return None
    missing = np.flatnonzero(~record.observed)
    width = len(taps) - 1
    precision = np.r_[np.correlate(taps, taps, "full")[width:], 0]
    bands = np.zeros((min(width + 1, len(missing)), len(missing)))
    for offset, band in enumerate(bands):
        apart = missing[offset:] - missing[: len(missing) - offset]
        band[: len(apart)] = precision[apart.clip(max=width + 1)]
    bands[0] += (taps.cumsum().sum() / _MEMORY) ** 2 + 1e-12 * precision[0]
    factor = scipy.linalg.cholesky_banded(bands, overwrite_ab=True, lower=True, check_finite=False)
    filled = record.filled.copy()
    rng = np.random.default_rng(0)
    for row, deviation in zip(filled, noise, strict=True):
        innovations = np.convolve(np.pad(row, width, "edge"), taps, "valid")
        wanted = deviation * rng.standard_normal(len(innovations)) - innovations
        right = np.correlate(wanted, taps, "valid")[missing]
        row[missing] += scipy.linalg.cho_solve_banded((factor, True), right, check_finite=False)
    return record._replace(filled=filled)


def _autoregression(record: Record) -> tuple[np.ndarray, np.ndarray]:
    """The filter that whitens the record, and what it leaves of each component."""
    firsts = np.r_[0, record.ends]
    ends = np.r_[record.starts, len(record.observed)]
    for order in _ORDERS:
        counts = (ends - firsts - order - 1).clip(0)
        if counts.sum() * len(record.filled) >= _WINDOWS_FOR_A_TERM * order:
            break
    else:
        return np.empty(0), np.empty(0)
    passed = counts.cumsum()
    ranks = np.arange(0, passed[-1], passed[-1] // _MOST_WINDOWS + 1)
    run = passed.searchsorted(ranks, "right")
    starts = firsts[run] + ranks - (passed - counts)[run]
    pair = np.diff(record.filled[:, starts[:, None] + np.arange(3)])
    if not (pair[..., 0] * pair[..., 1]).sum() > _SMOOTH * (pair**2).sum() / 2:
        return np.empty(0), np.empty(0)
    steps = np.diff(record.filled[:, starts[:, None] + np.arange(order + 2)])[..., ::-1]
    rows = steps.reshape(-1, order + 1)
    whitening = np.r_[1, -np.linalg.lstsq(rows[:, 1:], rows[:, 0])[0]]
    return np.convolve(whitening, [1, -1]), (steps @ whitening).std(1)
