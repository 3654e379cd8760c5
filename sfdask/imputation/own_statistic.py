"""Calling a user's statistic, and keeping track of what it returns."""

import inspect
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from sfdask.errors import SfdaskError
from sfdask.imputation.channels import INHERITED, labelled
from sfdask.quiet import filters_kept
from sfdask.results.builder import Builder
from sfdask.results.quantity import ENDS
from sfdask.uncertainty.estimate import Estimate
from sfdask.warning_log import note

Function = Callable[..., object]
_BESIDE = ("velocity", "density", "second")  # the coordinates that hold further channels
_KINDS = "a number, an array, a DataArray, or a dict or Dataset of them"


class StatisticError(SfdaskError):
    """A statistic is at fault, and no other record would do better. So it ends a survey."""


class FailedOnData(StatisticError):
    """A statistic failed on this record, and may work on another."""


def name_of(function: object) -> str:
    inner = getattr(function, "func", function)  # of a partial
    return str(getattr(inner, "__name__", type(inner).__name__))


def call(function: Function, series: xr.DataArray) -> object:
    """Call a user's function, with the further channels as a second argument if it needs one."""
    function = getattr(function, "unpacked", function)  # as it arrives on a worker
    names = [name for name in _BESIDE if name in series.coords]
    if not names or not _needs_two(function):
        return function(series)
    both = (
        series.reset_coords(drop=True)
        .to_dataset(name="field")
        .assign({name: series.coords[name].variable for name in names})
    )
    further = both["second"].rename(None) if names == ["second"] else both.drop_vars("field")
    return function(both["field"].rename(None), further)


def _needs_two(function: Function) -> bool:
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # one that is written in C
        return False
    return (
        sum(
            each.default is each.empty and each.kind <= each.POSITIONAL_OR_KEYWORD
            for each in parameters
        )
        > 1
    )


class OwnStatistic:
    """A user's function, as a function from (sample, channel) to named numbers.

    Its first call sets the names and shapes that all others must have. ``beside`` is the result
    that it will join, whose names it must not take.
    """

    def __init__(
        self, function: Function, blank: xr.DataArray, unnamed: str, beside: Builder
    ) -> None:
        self.function = function
        self.name = name_of(function)
        self._blank = blank
        self._unnamed = unnamed
        self._beside = beside
        self._first: dict[str, xr.DataArray] = {}
        self._layout = xr.Dataset()  # the first call's arrays, with their axes named apart

    def record(self, found: dict[str, Estimate], **attrs: object) -> None:
        """Add the estimates to the result, on the axes that the function gave them."""
        self._layout = self._with_free_axes(self._layout)  # another statistic may have come first
        self._require_free_names()
        for name, estimate in found.items():
            like = self._layout[name]
            if f"{name}_total" in found:  # whose own interval has the names of this one's total
                estimate = estimate._replace(replicates=None)
                note(f"{name} has no total interval, since {name}_total takes its names.")
            dims = tuple(map(str, like.dims))
            self._beside.add_undeclared(name, dims, like.attrs | attrs, estimate)
        for axis in self._layout.coords:
            self._beside.coords.setdefault(str(axis), self._layout.variables[axis])

    def __call__(self, values: np.ndarray) -> dict[str, np.ndarray]:
        try:
            with filters_kept():
                returned = call(self.function, labelled(self._blank, values.copy()))
        except MemoryError:
            raise
        except SystemExit as error:
            raise StatisticError(f"The statistic {self.name} ended the run: {error}") from None
        except Exception as error:
            raise self._error(f"raised {type(error).__name__}: {error}") from error
        found = self._arrays(returned)
        if not self._first:
            self._layout = self._with_free_axes(self._as_one_dataset(found))
            self._require_free_names()
            self._first = found
        if set(found) != set(self._first):
            raise self._error(f"returned {sorted(self._first)} once, and then {sorted(found)}")
        for name, first in self._first.items():
            if found[name].sizes != first.sizes:
                shapes = f"from {first.shape} to {found[name].shape}"
                raise self._error(f"changed the shape of {name} between calls, {shapes}")
            for dim in first.indexes:
                if not first.indexes[dim].equals(found[name].indexes.get(dim)):
                    raise self._error(f"changed its coordinate {dim} between calls", "Fix its bins")
        return {name: found[name].transpose(*e.dims).values for name, e in self._first.items()}

    def _arrays(self, returned: object) -> dict[str, xr.DataArray]:
        if isinstance(returned, pd.DataFrame):
            returned = dict(returned.items())
        elif hasattr(returned, "_asdict"):
            returned = returned._asdict()
        if not isinstance(returned, Mapping):  # a Dataset is one
            name = returned.name if isinstance(returned, xr.DataArray) else None
            name = None if name in _BESIDE else name
            returned = {name or self._unnamed: returned}
        found = {str(name): self._array(str(name), each) for name, each in returned.items()}
        if not sum(each.size for each in found.values()):
            raise self._error("returned no numbers", f"Return {_KINDS}")
        return found

    def _array(self, name: str, given: object) -> xr.DataArray:
        if isinstance(given, pd.Series) and given.index.nlevels == 1:
            given = xr.DataArray(given.rename_axis(given.index.name or f"{name}_dim_0"))
        try:
            values: np.ndarray = np.ma.asarray(given)
        except (ValueError, TypeError):
            values = np.ma.asarray(None)
        if values.dtype.kind not in "fiub":
            what = "complex numbers" if values.dtype.kind == "c" else f"{given!r:.60}"
            raise self._error(f"returned {what} for {name}", f"Return {_KINDS}, all real")
        numbers = np.array(np.ma.filled(values.astype(float), np.nan))
        if isinstance(given, xr.DataArray):
            kept = given.reset_coords(drop=True).copy(data=numbers)
            # xarray hands the series' own units on to its square or its logarithm.
            return kept.drop_attrs(deep=False) if INHERITED in kept.attrs else kept
        units = {"units": str(given.unit)} if hasattr(given, "unit") else {}
        return xr.DataArray(
            numbers, dims=[f"{name}_dim_{n}" for n in range(numbers.ndim)], attrs=units
        )

    def _as_one_dataset(self, found: dict[str, xr.DataArray]) -> xr.Dataset:
        if taken := [name + end for name in found for end in ENDS[1:] if name + end in found]:
            raise self._naming_error(f"{taken[0]}, which its interval needs")
        # Arrays may differ in length even where they share the name of a dimension.
        axes: dict[object, xr.DataArray] = {}
        arrays = {}
        for name, each in found.items():
            clashing = [
                dim
                for dim in each.dims
                if not axes.setdefault(dim, each[dim]).equals(each[dim]) or dim in found
            ]
            arrays[name] = each.rename({dim: f"{name}_{dim}" for dim in clashing})
        return xr.Dataset(arrays)

    def _with_free_axes(self, layout: xr.Dataset) -> xr.Dataset:
        """Name an axis after the statistic, if the result has another one of that name."""
        names = {}
        for dim in map(str, layout.dims):
            theirs = self._beside.coords.get(dim)
            is_shared = theirs is not None and np.array_equal(theirs.values, layout[dim].values)
            if self._beside.is_taken(dim) and not is_shared:
                names[dim] = f"{self._unnamed}_{dim}"
        return layout.rename(names)

    def _require_free_names(self) -> None:
        """Refuse a name that the result has or may get."""
        wanted = {f"{name}{end}" for name in self._layout.data_vars for end in ENDS}
        if taken := sorted(filter(self._beside.is_taken, wanted)):
            raise self._naming_error(f"{taken[0]}, and the result has that name already")

    def _naming_error(self, name: str) -> StatisticError:
        return StatisticError(f"The statistic {self.name} returns {name}. Rename it.")

    def _error(self, cause: str, remedy: str = "") -> FailedOnData:
        remedy = remedy or "It must work alike on every complete series"
        return FailedOnData(f"The statistic {self.name} {cause.rstrip('.')}. {remedy}.")
