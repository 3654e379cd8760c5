"""Estimating the chosen statistics of a record, and adding them to its result."""

from functools import partial

import numpy as np

from sfdask.imputation.channels import Channels
from sfdask.imputation.measuring import Measure, estimate_all
from sfdask.imputation.own_statistic import OwnStatistic, name_of
from sfdask.imputation.trials import REALIZATIONS
from sfdask.results.builder import Builder
from sfdask.results.quantity import OWNER
from sfdask.statistics.chosen import Chosen
from sfdask.statistics.statistic import Estimates, Numbers, Setting, Statistic
from sfdask.statistics.table import STATISTICS
from sfdask.uncertainty.jackknife import block_edges

_LONG = 60_000  # samples
_FEWEST_REALIZATIONS = 6
_FEW_WIDENING = 3.2  # over their number, since a few show their own scatter only roughly


def add_statistics(
    chosen: Chosen, alone: Channels, paired: Channels | None, setting: Setting, result: Builder
) -> None:
    """Estimate the chosen statistics, and add them to the result.

    The user's functions, and what needs another instrument, get the ``paired`` record.
    """
    built_in = [STATISTICS[name] for name in chosen.names]
    channels = paired or alone
    settings = [setting.on(channels) if each.is_of_pair else setting for each in built_in]
    own = [
        OwnStatistic(each, channels.blank(), name_of(each).strip("<>"), result)
        for each in chosen.functions
    ]
    # Each statistic gets realizations of just the channels that it needs.
    has = channels.plasma is not None, channels.second is not None
    groups: dict[tuple[bool, bool], list[Measure]] = {}
    if own:  # the user's functions go first, so that a fault in one shows before the other work
        groups[has] = []
    measures = list(map(_as_measure, built_in, settings))
    for statistic, measure in zip(built_in, measures, strict=True):
        if statistic.picture and not setting.shares_axes:
            measure.on_whole = partial(statistic.picture, setting, result)
        groups.setdefault((statistic.needs_plasma, statistic.needs_second), []).append(measure)
    for function in own:
        measures.append(Measure(function))
        groups[has].append(measures[-1])

    found = _estimated(groups, alone, channels, result.total)
    for statistic, its_setting, measure in zip(built_in, settings, measures, strict=False):
        estimates = found[measure]
        if statistic.finish:
            with np.errstate(invalid="ignore", divide="ignore"):
                statistic.finish(estimates, its_setting, result)
        for quantity in statistic.quantities:
            if quantity.name in estimates:
                result.add_estimate(quantity.name, estimates[quantity.name])
    for function, measure in zip(own, measures[len(built_in) :], strict=True):
        function.record(found[measure], **{OWNER: function.name})


def _estimated(
    groups: dict[tuple[bool, bool], list[Measure]],
    alone: Channels,
    paired: Channels,
    total: bool,
) -> dict[Measure, Estimates]:
    """Estimate groups of measures, whose keys say if they need the plasma and the second field."""

    def estimated(needs: tuple[bool, bool]) -> dict[Measure, Estimates]:
        channels = paired if any(needs) else alone
        # In a long record the gaps' error is small beside the sample's, and few realizations do.
        wanted = REALIZATIONS * _LONG // channels.shape[0]
        realizations = int(np.clip(wanted, _FEWEST_REALIZATIONS, REALIZATIONS))
        some = channels._replace(
            plasma=channels.plasma if needs[0] else None,
            second=channels.second if needs[1] else None,
        )
        found = estimate_all(some, groups[needs], total, realizations)
        if realizations < REALIZATIONS:
            factor = 1 + _FEW_WIDENING * (1 / realizations - 1 / REALIZATIONS)
            found = [{name: each.widened(factor) for name, each in of.items()} for of in found]
        return dict(zip(groups[needs], found, strict=True))

    return {measure: each for needs in groups for measure, each in estimated(needs).items()}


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
