"""Applying a model of standard intervals to a whole record, for ``analyze(model=...)``."""

import numpy as np

from sfdask.cube.models.interface import Gapped, Predictor
from sfdask.cube.statistic import S2
from sfdask.estimators.gapped_record import Record
from sfdask.estimators.networks import ByLag
from sfdask.uncertainty.interval import Interval

_PHASES = 3  # thinned copies of a record that the model corrects


def s2_by_model(predictor: Predictor, record: Record, by_lag: ByLag) -> Interval:
    """Return log S_2, with the model's own at the lags that it sees on thinned copies."""
    lags = by_lag.increments.lags
    stride = -(-len(record.observed) // predictor.samples)
    count = len(record.observed) // stride
    max_lag = max(1, count * predictor.max_lag // predictor.samples)
    found = []
    for phase in np.unique(np.arange(_PHASES) * stride // _PHASES):
        field, observed = (
            each[..., phase::stride][..., :count] for each in (record.filled, record.observed[None])
        )
        if observed.sum() >= 10:
            measured = S2.measure(field, observed, S2.lags(max_lag))
            scale = predictor.samples_per_correlation_time * stride / by_lag.increments.outer
            found.append(predictor.predict(Gapped(field, observed, measured, scale)).curve)
    if not found:
        return by_lag.s2
    log_lags = np.log(np.arange(1, max_lag + 1) * stride)
    center, lower, upper = (
        np.interp(np.log(lags), log_lags, each[0])
        for each in np.log(np.clip(found, 1e-30, 1e30)).mean(0)
    )
    covered = (lags >= stride) & (lags <= max_lag * stride)
    return Interval(*np.where(covered, [center, lower, upper], by_lag.s2))
