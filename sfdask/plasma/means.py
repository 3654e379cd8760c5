"""The mean of one of the plasma's quantities over a record, with both of its errors."""

import numpy as np

from sfdask.series.samples import Series
from sfdask.uncertainty.estimate import TO_90_PERCENT, Estimate
from sfdask.uncertainty.interval import Interval
from sfdask.uncertainty.jackknife import BLOCKS, jackknife_deviations

_A_GAP = 1.5  # usual steps between two samples


def mean_over(samples: Series, span: tuple[float, float]) -> Estimate:
    """Average a positive quantity, or the length of a vector, between two times in seconds.

    Its blocks are those of the field, so the errors of the two go together as they should.
    """
    assert samples.seconds is not None
    values = np.linalg.norm(samples.values, axis=0)
    usual = float(np.median(np.diff(samples.seconds)))
    is_used = (values > 0) & (abs(samples.seconds - np.mean(span)) <= (np.ptp(span) + usual) / 2)
    seconds = samples.seconds[is_used]
    blocks = ((seconds - span[0]) * BLOCKS // np.ptp(span)).clip(0, BLOCKS - 1).astype(int)
    sums = np.bincount(blocks, values[is_used], BLOCKS)
    counts = np.bincount(blocks, minlength=BLOCKS)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.asarray(sums.sum() / counts.sum())
        deviations = jackknife_deviations(np.log((sums.sum() - sums) / (counts.sum() - counts)))
    # The observed part is a sample of the record, and errs the less the more of it that is.
    steps = np.diff(np.r_[span[0], seconds, span[1]])
    missing = min((steps[steps > _A_GAP * usual] - usual).sum() / np.ptp(span), 1)
    factor = np.exp(TO_90_PERCENT * np.sqrt(missing * (deviations**2).sum()))
    return Estimate(
        Interval(mean, mean / factor, mean * factor), mean * np.exp(deviations), is_log=True
    )
