"""The ``statistics=`` of `analyze`: checking the list, and saying what it needs."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sfdask.errors import SfdaskError
from sfdask.imputation.own_statistic import Function, StatisticError, name_of
from sfdask.plasma.flow import Plasma
from sfdask.reading.step1_find.listing import Paths
from sfdask.reading.together import have_plasma
from sfdask.statistics.table import STATISTICS

Statistics = str | Function | Iterable[str | Function] | None


class Chosen(NamedTuple):
    names: tuple[str, ...] = ()
    functions: tuple[Function, ...] = ()

    @classmethod
    def of(cls, given: Statistics, has_second: bool = False) -> "Chosen":
        """Check the list. A second field that no function takes is there for its own statistics."""
        alone = isinstance(given, str) or not isinstance(given, Iterable)
        listed = [] if given is None else [given] if alone else list(given)  # type: ignore[arg-type]
        for each in listed:
            if not callable(each) and not (isinstance(each, str) and each in STATISTICS):
                raise SfdaskError(
                    f"statistics takes {', '.join(STATISTICS)} and functions, not {each!r}."
                )
        wanted = {each for each in listed if isinstance(each, str)}
        of_two = {name for name, each in STATISTICS.items() if each.needs_second}
        if wanted & of_two and not has_second:
            raise StatisticError(
                f"{min(wanted & of_two)} needs another spacecraft's field. Give it in second= "
                "(--second)."
            )
        if has_second and not any(map(callable, listed)):
            wanted |= of_two
        wanted |= {other for name in wanted for other in STATISTICS[name].needs}
        names = tuple(name for name in STATISTICS if name in wanted)
        return cls(names, tuple(each for each in listed if callable(each)))

    @property
    def labels(self) -> list[str]:
        return [*self.names, *map(name_of, self.functions)]

    @property
    def needs_plasma(self) -> bool:
        return any(STATISTICS[name].needs_plasma for name in self.names)

    @property
    def needs_temperature(self) -> bool:
        return any(STATISTICS[name].needs_temperature for name in self.names)

    @property
    def single_numbers(self) -> list[str]:
        """Name what the built-in statistics give one value of."""
        declared = (each for name in self.names for each in STATISTICS[name].quantities)
        return [each.name for each in declared if not each.dims and each.units]

    @property
    def of_pair(self) -> list[str]:
        """Name what the built-in statistics take from the grid that instruments share."""
        paired = (STATISTICS[name] for name in self.names if STATISTICS[name].is_of_pair)
        return [each.name for statistic in paired for each in statistic.quantities]

    @property
    def needs_flow(self) -> bool:
        return any(STATISTICS[name].needs_vector for name in self.names)

    @property
    def pairs(self) -> bool:
        """Whether a plasma, if there is one, must share the field's grid."""
        return self.needs_plasma or bool(self.functions)

    def takes_plasma_from(self, paths: Paths) -> bool:
        """Say whether the field's own files serve for the plasma, if the user names no others."""
        return self.needs_plasma or self.needs_temperature and have_plasma(paths)

    def without_plasma(self) -> "Chosen":
        """Leave out what needs the plasma. Functions go too, since they may count on it."""
        return Chosen(tuple(name for name in self.names if not STATISTICS[name].needs_plasma))

    def without_second(self) -> "Chosen":
        """Leave out what needs the second field, and the functions."""
        return Chosen(tuple(name for name in self.names if not STATISTICS[name].needs_second))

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
