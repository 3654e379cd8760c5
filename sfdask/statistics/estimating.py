"""Estimating the chosen statistics of a record, and adding them to its result."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from threading import current_thread, main_thread

import numpy as np

from sfdask.imputation.channels import Channels
from sfdask.imputation.measuring import Measure, estimate_all
from sfdask.imputation.own_statistic import OwnStatistic, name_of
from sfdask.imputation.trials import REALIZATIONS
from sfdask.results.builder import Builder
from sfdask.results.quantity import OWNER
from sfdask.statistics.chosen import Chosen
from sfdask.statistics.statistic import Numbers, Setting, Statistic
from sfdask.statistics.table import STATISTICS
from sfdask.uncertainty.jackknife import block_edges

_LONG = 60_000  # samples
_FEWEST_REALIZATIONS = 6


def add_statistics(
    chosen: Chosen, channels: Channels, setting: Setting, result: Builder, pictures: bool
) -> None:
    """Estimate the chosen statistics, and add them to the result."""
    of_field = [STATISTICS[name] for name in chosen.names if not STATISTICS[name].needs_plasma]
    of_both = [STATISTICS[name] for name in chosen.names if STATISTICS[name].needs_plasma]
    own = [
        OwnStatistic(each, channels.blank(), name_of(each).strip("<>"), result)
        for each in chosen.functions
    ]
    field_measures = [_as_measure(each, setting) for each in of_field]
    for statistic, measure in zip(of_field, field_measures, strict=True):
        if statistic.picture and pictures:
            measure.on_whole = partial(statistic.picture, setting, result)
    others = [*(_as_measure(each, setting) for each in of_both), *map(Measure, own)]
    # In a long record the gaps' error is small beside the sample's, so few realizations show it.
    realizations = int(
        np.clip(REALIZATIONS * _LONG // len(setting.field), _FEWEST_REALIZATIONS, REALIZATIONS)
    )
    estimate = partial(estimate_all, total=result.total, realizations=realizations)
    if channels.plasma is None:
        found = estimate(channels, field_measures + others)
    else:
        # Statistics of the field alone get realizations of it alone.
        of_field_alone = partial(estimate, channels._replace(plasma=None), field_measures)
        # A Dask worker's task is not on the main thread, and has no second core.
        if len(setting.field) > _LONG and not own and current_thread() is main_thread():
            with ThreadPoolExecutor(1) as pool:
                with_plasma = pool.submit(estimate, channels, others)
                found = of_field_alone() + with_plasma.result()
        else:
            # The user's functions go first, so that a fault in one shows before the other work.
            found = estimate(channels, others)
            found = of_field_alone() + found

    built_in = [*of_field, *of_both]
    for statistic, estimates in zip(built_in, found[: len(built_in)], strict=True):
        if statistic.finish:
            with np.errstate(invalid="ignore", divide="ignore"):
                statistic.finish(estimates, setting, result)
        for quantity in statistic.quantities:
            if quantity.name in estimates:
                result.add_estimate(quantity.name, estimates[quantity.name])
    for function, estimates in zip(own, found[len(built_in) :], strict=True):
        function.record(estimates, **{OWNER: function.name})


def _as_measure(statistic: Statistic, setting: Setting) -> Measure:
    positive = [each.name for each in statistic.quantities if each.scale == "log"]
    sums = statistic.sums

    @np.errstate(invalid="ignore", divide="ignore")
    def compute(values: np.ndarray) -> Numbers:
        if sums is not None:
            values = sums(values, setting, None)
        return statistic.compute(values, setting)

    if sums is None:
        return Measure(compute, positive)

    @np.errstate(invalid="ignore", divide="ignore")
    def without_each_block(values: np.ndarray) -> list[Numbers]:
        without = sums(values, setting, block_edges(len(values)))
        return [statistic.compute(each, setting) for each in without]

    return Measure(compute, positive, without_each_block)
