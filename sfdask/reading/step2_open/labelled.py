"""Variables on named dimensions, as netCDF, Zarr and xarray have them."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from sfdask.reading.source import Column
from sfdask.reading.step2_open.arrays import array_column
from sfdask.reading.step2_open.pointers import Attrs, with_pointed_values
from sfdask.reading.step3_describe.time_meaning import describe_time


class Variable(NamedTuple):
    name: str
    sizes: Mapping[str, int]  # by dimension, in order
    kind: str  # of its NumPy type
    attrs: Mapping[str, object]
    load: Callable[[], np.ndarray]

    @property
    def is_time(self) -> bool:
        dated = (
            self.kind in "Mm" or describe_time("", str(self.attrs.get("units"))).since is not None
        )
        return len(self.sizes) == 1 and (
            dated or describe_time(self.name.rpartition("/")[2]).is_named_so
        )


def columns_of(variables: list[Variable], labelling: Sequence[Variable] = ()) -> list[Column]:
    """Put each variable along its time dimension, or else its longest.

    ``labelling`` are further variables, which may only name components.
    """
    timed = {dimension for each in variables if each.is_time for dimension in each.sizes}
    by_name = {each.name: each for each in variables}

    def lookup(name: str) -> tuple[np.ndarray, Attrs] | None:
        return (by_name[name].load(), by_name[name].attrs) if name in by_name else None

    labels_along = {}  # the names of the components, for each dimension that has some
    for each in (*variables, *labelling):
        if each.kind in "OUST" and list(each.sizes.values()) in ([3], [4]):
            labels_along[min(each.sizes)] = np.asarray(each.load()).astype(str).tolist()

    columns = []
    for variable in variables:
        attrs = with_pointed_values(variable.attrs, variable.is_time, lookup)
        variable = variable._replace(attrs=attrs)
        sizes = variable.sizes
        axis = max(
            sizes,
            key=lambda name: (name in timed or describe_time(name).is_named_so, sizes[name]),
            default="",
        )
        across = [size for name, size in sizes.items() if name != axis and size != 1]
        if not sizes:
            continue
        rows = sizes[axis]
        width = math.prod(across)
        load = partial(
            _along, variable, list(sizes).index(axis), (rows, width) if across else (rows,)
        )
        if variable.kind in "fiub":
            column = Column(
                variable.name,
                rows,
                load,
                "array" if across[1:] else "number",
                width,
                variable.attrs,
            )
        elif width == 1 and variable.kind in "MmOUST":
            column = array_column(variable.name, load(), variable.attrs)
        else:
            continue
        if labels := [
            labels_along[each] for each in sizes if each != axis and each in labels_along
        ]:
            column.attrs = {**column.attrs, "component_labels": labels[0]}
        column.axis = axis
        column.is_clock = (
            variable.is_time and variable.name.rpartition("/")[2] == axis.rpartition("/")[2]
        )
        columns.append(column)
    return columns


def xarray_variable(name: object, variable: xr.Variable) -> Variable:
    attrs = dict(variable.attrs)
    # pyspedas nests what the CDF said.
    for nested in (attrs.get("data_att"), dict(attrs.get("CDF") or {}).get("VATT")):
        attrs = {**nested, **attrs} if isinstance(nested, Mapping) else attrs
    if {"scale_factor", "add_offset"} & set(variable.encoding):
        # xarray has unpacked the values, but their valid range is still packed.
        attrs = {key: value for key, value in attrs.items() if not key.startswith("valid_")}
    sizes = {str(dimension): size for dimension, size in variable.sizes.items()}
    return Variable(str(name), sizes, variable.dtype.kind, attrs, lambda: variable.values)


def _along(variable: Variable, axis: int, shape: tuple[int, ...]) -> np.ndarray:
    values = variable.load()
    return (np.moveaxis(values, axis, 0) if axis else values).reshape(shape)
