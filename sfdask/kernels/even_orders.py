"""Structure functions of even order at every lag, as sums of correlations.

A squared increment is a scalar product: |a - b|² = (|a|², 1, -2a) · (1, |b|², b). Its k-th power
is then a sum over all choices of k of those terms, and each is a function of a times one of b.
"""

import math
from collections import Counter
from itertools import combinations_with_replacement

import numpy as np
import scipy.fft

from sfdask.kernels.direct import moments

MOST_TERMS = 100  # that is order 8 for a vector
# Rounding leaves about 1e-16 of the terms' sizes in a sum, so a smaller one could miss 1e-6.
_TRUSTED_SHARE = 1e-9


def count_terms(components: int, order: float) -> float:
    """Count the correlations that an order takes. An odd one has no such sum."""
    half = int(order) // 2
    return math.comb(components + 1 + half, half) if order == 2 * half else np.inf


def even_moments(
    field: np.ndarray, observed: np.ndarray, lags: np.ndarray, order: float
) -> tuple[np.ndarray, np.ndarray]:
    """Do as `moments` does, to 1e-6, in a time that does not grow with the number of lags."""
    half = int(order) // 2
    mask = observed.astype(float)
    x = np.where(observed, field - field[:, observed].mean(1, keepdims=True), 0)
    squares = (x * x).sum(0)
    early, late = [squares, mask, *(-2 * x)], [mask, squares, *x]
    length = scipy.fft.next_fast_len(len(mask) + int(lags.max()), real=True)

    spectrum = np.zeros(length // 2 + 1, complex)
    size = 0.0
    for choice in combinations_with_replacement(range(len(early)), half):
        ways = math.factorial(half) / math.prod(map(math.factorial, Counter(choice).values()))
        of_early = math.prod(early[each] for each in choice)
        of_late = math.prod(late[each] for each in choice)
        spectrum += ways * scipy.fft.rfft(of_early, length).conj() * scipy.fft.rfft(of_late, length)
        size += ways * np.linalg.norm(of_early) * np.linalg.norm(of_late)
    sums = scipy.fft.irfft(spectrum, length)[lags]
    pairs = np.rint(scipy.fft.irfft(abs(scipy.fft.rfft(mask, length)) ** 2, length)[lags])

    values = np.divide(sums, pairs, out=np.full(len(lags), np.nan), where=pairs > 0)
    is_unsure = (pairs > 0) & ~(sums > _TRUSTED_SHARE * size)
    if is_unsure.any():
        values[is_unsure] = moments(field, observed, lags[is_unsure], order)[0]
    return values, pairs.astype(np.int64)
