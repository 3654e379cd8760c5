"""The scores of each method on some gapped intervals, as workers compute them."""

from typing import NamedTuple

import numpy as np

from sfdask.cube.models.interface import Gapped
from sfdask.cube.statistic import CurveStatistic
from sfdask.cube.stored_curves import with_its_truth
from sfdask.errors import SfdaskError
from sfdask.files.bundles import Arrays
from sfdask.kernels.scores import score_bands, score_curves
from sfdask.scoring.methods import Answer, Method
from sfdask.scoring.parts import Part, StoredInterval
from sfdask.uncertainty.interval import Interval
from sfdask.uncertainty.slopes import log_slope

SCORES = ("mape", "slope_ape", "slope_error", "slope_bias", "coverage")
ROWS = ("tgp", "failed", "reasons", *SCORES)  # the arrays that tasks do not add up
_LONGEST_REASON = 300


class Baseline(Method):
    """The naive or the LINT estimate, beside which every method is scored."""

    def __init__(self, name: str, normalization: str) -> None:
        self.name = self.identity = name
        self.normalization = normalization

    def estimate(self, stored: StoredInterval, gapped: Gapped) -> Answer:
        curve = gapped.measured.naive if self.name == "naive" else gapped.measured.lint
        return Answer(Interval.without_ends(curve), [""] * len(curve))


class Bench(NamedTuple):
    """What all tasks share."""

    methods: list[Method]
    statistic: CurveStatistic
    lags: np.ndarray
    fitted: slice  # of the lags, for the slopes

    def measure(self, stored: StoredInterval, normalization: str) -> tuple[Gapped, np.ndarray]:
        return with_its_truth(self.statistic, stored.field, stored.masks, self.lags, normalization)

    def slope(self, curves: np.ndarray) -> np.ndarray:
        return log_slope(self.lags[self.fitted], curves[..., self.fitted])


def score_part(bench: Bench, part: Part) -> Arrays:
    """Score every method on the gapped intervals of one task."""
    intervals = part.load()
    shape = (len(intervals), len(part.versions), len(bench.methods))
    scores = {name: np.full(shape, np.nan, np.float32) for name in SCORES}
    failed = np.zeros(shape, bool)
    reasons = [""] * len(bench.methods)
    by_lag = np.zeros((len(bench.methods), 2, len(bench.lags)))
    normalizations = {method.normalization for method in bench.methods}
    for row, stored in enumerate(intervals):
        measured = {each: bench.measure(stored, each) for each in normalizations}
        for column, method in enumerate(bench.methods):
            gapped, truth = measured[method.normalization]
            curve, failures = method.estimate(stored, gapped)
            for name, values in _scores_of(curve, truth, bench, by_lag[column]).items():
                scores[name][row, :, column] = values
            failed[row, :, column] = [bool(reason) for reason in failures]
            reasons[column] = reasons[column] or max(failures, key=bool)[:_LONGEST_REASON]
    observed = np.array([np.count_nonzero(stored.masks, 1) for stored in intervals])
    tgp = 100 - 100 * observed / part.chunk.shape[2]
    return scores | {"tgp": tgp, "failed": failed, "reasons": np.array([reasons]), "by_lag": by_lag}


def _scores_of(curve: Interval, truth: np.ndarray, bench: Bench, by_lag: np.ndarray) -> Arrays:
    """Score the curves of one interval, and add their percent errors to ``by_lag``."""
    mape, coverage = np.empty((2, len(curve.value)))
    score_curves(curve.value, truth, mape, by_lag)
    true_slope = bench.slope(truth)
    bias = bench.slope(curve.value) - true_slope
    has_band = ~np.isnan(curve.lower[:, 0])
    if has_band.any():
        score_bands(curve.lower, curve.upper, truth, coverage)
    return {
        "mape": mape,
        "slope_ape": 100 * abs(bias / true_slope),
        "slope_error": abs(bias),
        "slope_bias": bias,
        "coverage": np.where(has_band, coverage, np.nan),
    }


def try_method(bench: Bench, method: Method, parts: list[Part]) -> Arrays:
    """Refuse a user's function if it fails on each of a few gapped intervals."""
    for part in parts:
        (stored,) = part.load()
        for mask in stored.masks:
            one = stored._replace(masks=mask[None])
            (failure,) = method.estimate(one, bench.measure(one, method.normalization)[0]).failures
            if not failure:
                return {}
    raise SfdaskError(
        f"The method {method.name} failed on every interval that was tried. {failure}"
    )
