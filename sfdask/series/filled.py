"""Signs that a series was interpolated before sfdask got it."""

import numpy as np

_RUN = 24  # samples that must be straight, for a gap to count as filled
_MOST_RUNS = 5000  # that are looked at
_FINE_ROUNDING = 50  # steps of rounding in the usual bend, for bends of two steps to count as none
# A sample is on a line if its bend is below this share of its step. Measured fields can be smooth.
_ON_A_LINE = 0.003
_ON_A_LINE_IF_NOISY = 0.15
_FEWEST_TRIPLES = 50


def straight_runs(field: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return where some short runs without gaps begin, and which of them are straight lines."""
    samples = field.shape[1]
    firsts = np.arange(0, samples - _RUN, max(_RUN, samples // _MOST_RUNS))
    runs = field[:, firsts[:, None] + np.arange(_RUN)]
    whole = ~np.isnan(runs).any((0, 2))
    if not whole.any():
        return firsts[:0], whole[:0]
    runs = runs[:, whole]
    with np.errstate(over="ignore"):
        was_single = (runs == runs.astype(np.float32)).all()
    precision = np.finfo(np.float32 if was_single else float).eps
    bends = abs(np.diff(runs, 2))
    bends[bends <= 4 * precision * abs(runs).max(2, keepdims=True)] = 0
    sharpest = bends.max((0, 2))
    rounding = bends.min(where=bends > 0, initial=np.inf)
    finely_rounded = np.quantile(sharpest, 0.9) >= _FINE_ROUNDING * rounding
    return firsts[whole], sharpest <= (2.5 * rounding if finely_rounded else 0)


def upsampled_share(field: np.ndarray, noisy: bool) -> float:
    """Return the share of a vector's samples that lie on the line between their two neighbors."""
    if len(field) < 3:  # one coarsely rounded number often does so by chance
        return 0.0
    # Places at random, since a fixed stride could meet only the measured samples.
    middles = np.random.default_rng(0).integers(1, field.shape[1] - 1, _MOST_RUNS)
    before = field[:, middles] - field[:, middles - 1]
    after = field[:, middles + 1] - field[:, middles]
    steps = np.linalg.norm(before + after, axis=0) / 2
    bends = np.linalg.norm(after - before, axis=0)
    moving = steps > 0
    if len(np.unique(middles[moving])) < _FEWEST_TRIPLES:
        return 0.0
    tolerance = _ON_A_LINE_IF_NOISY if noisy else _ON_A_LINE
    return float(np.mean(bends[moving] < tolerance * steps[moving]))
