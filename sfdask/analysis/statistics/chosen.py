"""The ``statistics=`` of `analyze`: checking the list, and adding each to the result."""

import hashlib
import sys
import sysconfig
from collections.abc import Iterable
from typing import NamedTuple

import cloudpickle
import numpy as np
import xarray as xr

from sfdask.analysis.fills.estimate import estimate_all, measure_with
from sfdask.analysis.fills.outputs import Caller, Function, call, name_of
from sfdask.analysis.fills.source import Source
from sfdask.analysis.plasma.flow import Plasma
from sfdask.analysis.record.curves import Bounded
from sfdask.analysis.record.variables import Builder
from sfdask.analysis.statistics.base import Setting, Statistic
from sfdask.analysis.statistics.table import STATISTICS
from sfdask.errors import SfdaskError

Statistics = str | Function | Iterable[str | Function] | None


class StatisticError(SfdaskError):
    """No window of a survey could do better, so it ends the run."""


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

    def portable(self) -> tuple["Chosen", str]:
        """For workers that cannot import the user's own files, and a digest of their code."""
        packed = [_Packed(name_of(each), _pickled(each)) for each in self.functions]
        digest = hashlib.sha256(b"".join(each.code for each in packed)).hexdigest()
        return self._replace(functions=tuple(packed)), digest

    @property
    def needs_plasma(self) -> bool:
        return any(STATISTICS[name].needs == "plasma" for name in self.names)

    @property
    def needs_flow(self) -> bool:
        return any(STATISTICS[name].needs for name in self.names)

    @property
    def pairs(self) -> bool:
        """Whether a plasma, if there is one, must share the field's grid."""
        return self.needs_plasma or bool(self.functions)

    def without_plasma(self) -> "Chosen":
        """Functions go too, since they may count on it."""
        return Chosen(tuple(name for name in self.names if STATISTICS[name].needs != "plasma"))

    def check(self, components: int, plasma: Plasma | None) -> None:
        for name in self.names:
            if STATISTICS[name].needs and components != 3:
                raise StatisticError(f"{name} needs a vector of 3 components, not {components}.")
            if STATISTICS[name].needs == "plasma" and plasma is None:
                raise StatisticError(f"{name} needs the plasma too. Give it in plasma= (--plasma).")
            if STATISTICS[name].needs == "plasma" and plasma and np.isnan(plasma.field_scale):
                raise StatisticError(f"{name} needs a magnetic field. Check the series' units.")


class _Packed:
    def __init__(self, name: str, code: bytes) -> None:
        self.__name__, self.code = name, code
        self._function: Function | None = None

    def __call__(self, series: xr.DataArray) -> object:
        function = self._function = self._function or cloudpickle.loads(self.code)
        return call(function, series)


def _pickled(function: Function) -> bytes:
    module = sys.modules.get(getattr(getattr(function, "func", function), "__module__", ""))
    path = getattr(module, "__file__", None)
    installed = tuple(sysconfig.get_paths()[kind] for kind in ("purelib", "platlib", "stdlib"))
    own = (
        module
        and path
        and not path.startswith(installed)
        and module.__name__.split(".")[0] != "sfdask"
    )
    own = own and module and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
    try:
        if own:
            cloudpickle.register_pickle_by_value(module)
        return bytes(cloudpickle.dumps(function))
    except Exception as error:  # pickling fails in many ways
        raise SfdaskError(
            f"The statistic {name_of(function)} cannot be sent to workers ({error}). Let it hold "
            "no open file or connection."
        ) from None
    finally:
        if own:
            cloudpickle.unregister_pickle_by_value(module)


class _BuiltIn:
    """A built-in statistic as a measure."""

    def __init__(self, statistic: Statistic, setting: Setting) -> None:
        self.statistic, self.setting, self.shapes = statistic, setting, dict[str, tuple[int, ...]]()

    def __call__(self, values: np.ndarray, _required: bool) -> np.ndarray:
        with np.errstate(invalid="ignore", divide="ignore"):
            found = self.statistic.compute(np.ascontiguousarray(values), self.setting)
        self.shapes = {name: np.shape(each) for name, each in found.items()}
        return np.concatenate([np.ravel(each) for each in found.values()])

    def record(self, found: np.ndarray, result: Builder) -> None:
        cuts = np.cumsum([np.prod(shape, dtype=int) for shape in self.shapes.values()])[:-1]
        estimates = {
            name: Bounded(*part.reshape(3, *shape))
            for (name, shape), part in zip(
                self.shapes.items(), np.split(found, cuts, 1), strict=True
            )
        }
        with np.errstate(invalid="ignore", divide="ignore"):
            self.statistic.record(estimates, self.setting, result)


def add_statistics(chosen: Chosen, source: Source, setting: Setting, result: Builder) -> None:
    """``setting`` has all channels. Statistics of the field alone get members of it alone."""
    alone = setting._replace(values=np.ascontiguousarray(source.grid.field.T))
    of_field, of_both = (
        [
            _BuiltIn(STATISTICS[name], own)
            for name in chosen.names
            if (STATISTICS[name].needs == "plasma") == both
        ]
        for both, own in ((False, alone), (True, setting))
    )
    callers = [Caller(each, name_of(each).strip("<>")) for each in chosen.functions]
    built_in, own = [*of_field, *of_both], [measure_with(each, source) for each in callers]
    try:
        if source.plasma is None:
            found = estimate_all(source, [*of_field, *own])
        else:
            found = estimate_all(source._replace(plasma=None), of_field)
            found += estimate_all(source, [*of_both, *own])
    except SfdaskError as error:
        raise StatisticError(str(error)) from error.__cause__
    for each, numbers in zip(built_in, found, strict=False):
        each.record(numbers, result)
    for caller, numbers in zip(callers, found[len(built_in) :], strict=True):
        given = caller.dataset(numbers)
        if taken := sorted(map(str, {*given.variables, *given.dims} & result.names)):
            raise StatisticError(
                f"The statistic {caller.name} returns {taken[0]}, and the result has that name "
                "already. Rename it."
            )
        for variable in given.data_vars.values():
            variable.attrs["statistic"] = caller.name
        result.variables |= {str(name): given.variables[name] for name in given.data_vars}
        result.coords |= {str(name): given.variables[name] for name in given.coords}
