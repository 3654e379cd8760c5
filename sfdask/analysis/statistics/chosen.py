"""The ``statistics=`` of `analyze`: checking the list, and adding each to the result."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sfdask.analysis.builder import Builder
from sfdask.analysis.fills.channels import Channels
from sfdask.analysis.fills.measuring import Measure, estimate_all
from sfdask.analysis.fills.own_statistic import (
    Function,
    OwnStatistic,
    StatisticError,
    name_of,
)
from sfdask.analysis.plasma.flow import Plasma
from sfdask.analysis.quantity import OWNER
from sfdask.analysis.statistics.base import Numbers, Setting, Statistic
from sfdask.analysis.statistics.table import STATISTICS
from sfdask.errors import SfdaskError

Statistics = str | Function | Iterable[str | Function] | None


class Chosen(NamedTuple):
    names: tuple[str, ...] = ()
    functions: tuple[Function, ...] = ()

    @classmethod
    def of(cls, given: Statistics) -> "Chosen":
        alone = isinstance(given, str) or not isinstance(given, Iterable)
        listed = [] if given is None else [given] if alone else list(given)  # type: ignore[arg-type]
        for each in listed:
            if not callable(each) and not (isinstance(each, str) and each in STATISTICS):
                raise SfdaskError(
                    f"statistics takes {', '.join(STATISTICS)} and functions, not {each!r}."
                )
        names = tuple(name for name in STATISTICS if name in listed)
        return cls(names, tuple(each for each in listed if callable(each)))

    @property
    def labels(self) -> list[str]:
        return [*self.names, *map(name_of, self.functions)]

    @property
    def needs_plasma(self) -> bool:
        return any(STATISTICS[name].needs_plasma for name in self.names)

    @property
    def needs_flow(self) -> bool:
        return any(STATISTICS[name].needs_vector for name in self.names)

    @property
    def pairs(self) -> bool:
        """Whether a plasma, if there is one, must share the field's grid."""
        return self.needs_plasma or bool(self.functions)

    def without_plasma(self) -> "Chosen":
        """Leave out what needs the plasma. Functions go too, since they may count on it."""
        return Chosen(tuple(name for name in self.names if not STATISTICS[name].needs_plasma))

    def require_components(self, components: int) -> None:
        for name in self.names:
            if STATISTICS[name].needs_vector and components != 3:
                raise StatisticError(f"{name} needs a vector of 3 components, not {components}.")

    def check(self, components: int, plasma: Plasma | None) -> None:
        """Refuse statistics that this record cannot give."""
        self.require_components(components)
        for name in self.names:
            if STATISTICS[name].needs_plasma and plasma is None:
                raise StatisticError(f"{name} needs the plasma too. Give it in plasma= (--plasma).")
            if STATISTICS[name].needs_plasma and plasma and np.isnan(plasma.field_scale):
                raise StatisticError(f"{name} needs a magnetic field. Check the series' units.")


def add_statistics(chosen: Chosen, channels: Channels, setting: Setting, result: Builder) -> None:
    """Estimate the chosen statistics, and add them to the result."""
    of_field = [STATISTICS[name] for name in chosen.names if not STATISTICS[name].needs_plasma]
    of_both = [STATISTICS[name] for name in chosen.names if STATISTICS[name].needs_plasma]
    blank = channels.blank()
    own = [
        OwnStatistic(each, blank, name_of(each).strip("<>"), result) for each in chosen.functions
    ]
    field_measures = [_as_measure(each, setting) for each in of_field]
    others = [*(_as_measure(each, setting) for each in of_both), *map(Measure, own)]
    if channels.plasma is None:
        found = estimate_all(channels, field_measures + others, result.total)
    else:
        # The user's functions go first, so that a fault in one shows before the other work.
        found = estimate_all(channels, others, result.total)
        # Statistics of the field alone get members of it alone.
        found = estimate_all(channels._replace(plasma=None), field_measures, result.total) + found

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
    def compute(values: np.ndarray) -> Numbers:
        with np.errstate(invalid="ignore", divide="ignore"):
            return statistic.compute(values, setting)

    return Measure(compute, [each.name for each in statistic.quantities if each.scale == "log"])
