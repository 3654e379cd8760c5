"""Estimating the chosen statistics of a record, and adding them to its result."""

from functools import partial
from typing import NamedTuple

import numpy as np

from sfdask.imputation.channels import Channels
from sfdask.imputation.measures import BuiltInMeasure, Measure, UsersMeasure
from sfdask.imputation.measuring import estimate_all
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


class _Needs(NamedTuple):
    """What a statistic takes beside the field."""

    plasma: bool
    second: bool


def add_statistics(
    chosen: Chosen, alone: Channels, paired: Channels | None, setting: Setting, result: Builder
) -> None:
    """Estimate the chosen statistics, and add them to the result.

    The user's functions, and what needs another instrument, get the ``paired`` record.
    """
    paired = paired or alone
    everything = _Needs(paired.plasma is not None, paired.second is not None)
    # Each group gets realizations of just the channels that it needs.
    groups: dict[_Needs, list[Measure]] = {}
    if chosen.functions:  # they go first, so that a fault in one shows before the other work
        groups[everything] = []
    built_in = []
    for name in chosen.names:
        statistic = STATISTICS[name]
        its_setting = setting.on(paired) if statistic.is_of_pair else setting
        measure = _as_measure(statistic, its_setting, result)
        needs = _Needs(statistic.needs_plasma, statistic.needs_second)
        groups.setdefault(needs, []).append(measure)
        built_in.append((statistic, its_setting, measure))
    users = []
    for function in chosen.functions:
        own = OwnStatistic(function, paired.blank(), name_of(function).strip("<>"), result)
        measure = UsersMeasure(own)
        groups[everything].append(measure)
        users.append((own, measure))

    found: dict[Measure, Estimates] = {}
    for needs, measures in groups.items():
        channels = _only(needs, paired) if any(needs) else alone
        found.update(zip(measures, _estimated(channels, measures, result.total), strict=True))

    for statistic, its_setting, measure in built_in:
        _add(statistic, found[measure], its_setting, result)
    for own, measure in users:
        own.record(found[measure], **{OWNER: own.name})


def _only(needs: _Needs, channels: Channels) -> Channels:
    if not needs.plasma:
        channels = channels._replace(plasma=None)
    if not needs.second:
        channels = channels._replace(second=None)
    return channels


def _estimated(channels: Channels, measures: list[Measure], total: bool) -> list[Estimates]:
    # In a long record the gaps' error is small beside the sample's, and few realizations do.
    wanted = REALIZATIONS * _LONG // channels.shape[0]
    realizations = int(np.clip(wanted, _FEWEST_REALIZATIONS, REALIZATIONS))
    found = estimate_all(channels, measures, total, realizations)
    if realizations == REALIZATIONS:
        return found
    factor = 1 + _FEW_WIDENING * (1 / realizations - 1 / REALIZATIONS)
    return [{name: each.widened(factor) for name, each in of_one.items()} for of_one in found]


def _add(statistic: Statistic, found: Estimates, setting: Setting, result: Builder) -> None:
    if statistic.finish:
        with np.errstate(invalid="ignore", divide="ignore"):
            statistic.finish(found, setting, result)
    for quantity in statistic.quantities:
        if quantity.name in found:
            result.add_estimate(quantity.name, found[quantity.name])


def _as_measure(statistic: Statistic, setting: Setting, result: Builder) -> Measure:
    positive = [each.name for each in statistic.quantities if each.scale == "log"]
    picture = None
    if statistic.picture and not setting.shares_axes:
        picture = partial(statistic.picture, setting, result)
    sums = statistic.sums

    @np.errstate(invalid="ignore", divide="ignore")
    def compute(values: np.ndarray) -> Numbers:
        if sums is not None:
            values = sums(values, setting, None)
        return statistic.compute(values, setting)

    if sums is None:
        return BuiltInMeasure(compute, positive, on_first=picture)

    @np.errstate(invalid="ignore", divide="ignore")
    def without_each_block(values: np.ndarray) -> list[Numbers]:
        without = sums(values, setting, block_edges(len(values)))
        return [statistic.compute(each, setting) for each in without]

    return BuiltInMeasure(compute, positive, without_each_block, picture)
