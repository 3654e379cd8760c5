"""Every quantity that a result of `analyze` or `survey` may have, and a survey's columns."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from string import Formatter

import numpy as np
import xarray as xr

from sfdask.analysis import quantities
from sfdask.results.quantity import INTERVAL_ENDS, TREND, Quantity, own_variables
from sfdask.statistics.table import STATISTICS


def quantities_for(
    statistics: Iterable[str], components: bool = True, speed: bool = True, plasma: bool = True
) -> list[Quantity]:
    """List the quantities of an analysis with these options."""
    found = [*quantities.ALWAYS, *quantities.OF_SURVEYS]
    if components:
        found += quantities.OF_COMPONENTS
    if speed:
        found += quantities.OF_LENGTHS
    if plasma:
        found += quantities.OF_PLASMA
    for name in statistics:
        found += STATISTICS[name].quantities
    return found


def statistics_of(result: xr.Dataset) -> list[str]:
    """List the built-in statistics that a result was asked for."""
    return [name for name in result.attrs.get("statistics", "").split() if name in STATISTICS]


def declared_in(result: xr.Dataset) -> dict[str, Quantity]:
    """Return the quantity of each variable that a result has. A user's own come last."""
    own = own_variables(result)
    found = {
        each.name: each
        for each in quantities_for(statistics_of(result))
        if each.name in result.variables and each.name not in own
    }
    if has_index_of_process(result):
        for name in {"index", "psd_index"} & set(found):
            found[name] = replace(found[name], fitted=False)
    for name in own:
        variable = result[name]
        dims = tuple(str(dim) for dim in variable.dims if dim not in ("window", "group"))
        units = str(variable.attrs.get("units", ""))
        found[name] = Quantity(name, name, dims, units, printed=name, drawn=not dims)
    return found


def has_index_of_process(result: xr.Dataset) -> bool:
    """Say whether a result's indices are the process's, and not slopes over a given range."""
    return bool(result.attrs.get("given_ranges") == "")


def survey_table(survey: xr.Dataset) -> xr.Dataset:
    """Reduce a survey to what has one value in each window, with columns for some curves."""
    columns = {}
    for quantity in declared_in(survey).values():
        for column, place in _places(survey, quantity):
            for end in ("", *INTERVAL_ENDS):
                if quantity.name + end in survey.variables:
                    columns[column + end] = survey.variables[quantity.name + end].isel(place)
    return survey.drop_dims(set(survey.dims) - {"window"}).assign(columns)


def quoted(result: xr.Dataset, every_own: bool = False) -> dict[str, tuple[str, dict[str, int]]]:
    """Name the single numbers that sum a result up, each with its variable and its place in it.

    With ``every_own``, each number of a user's array counts as one.
    """
    found: dict[str, tuple[str, dict[str, int]]] = {}
    own = own_variables(result)
    for name, quantity in declared_in(result).items():
        if name in own and name.removesuffix(TREND) in set(own) - {name}:
            continue
        dims = [str(dim) for dim in result[name].dims if dim not in ("window", "group")]
        if name == "inertial_index" and has_index_of_process(result):
            continue  # it repeats the index
        if not dims and (quantity.printed or quantity.label) and name != quantities.MISSING.name:
            found[name] = name, {}
        elif name in own and every_own:
            for place in np.ndindex(*(result.sizes[dim] for dim in dims)):
                found[f"{name}{list(place)}"] = name, dict(zip(dims, place, strict=True))
        elif "level_tau" in result.attrs:
            for column, at in _places(result, quantity):
                if column == (quantity.printed or name):
                    found[column] = name, at
    return found


def _places(survey: xr.Dataset, quantity: Quantity) -> Iterator[tuple[str, dict[str, int]]]:
    """Yield the name of each of a curve's columns, and where on the curve it is."""
    dims = [dim for dim in quantity.dims if dim in survey[quantity.name].dims]
    if not quantity.columns or not dims or not set(dims) <= set(survey.coords):
        return
    named = [name for _, name, _, _ in Formatter().parse(quantity.columns) if name]
    level = {"tau": survey.attrs["level_tau"], "frequency": 1 / survey.attrs["level_tau"]}
    place = dict.fromkeys(dims, 0)
    for dim in set(level) & set(dims):
        # A slower instrument has no values at high frequencies, so its nearest ones serve.
        variable = survey.variables[quantity.name]
        is_known = variable.notnull().any([each for each in variable.dims if each != dim]).values
        distances = abs(survey[dim].values - level[dim])
        place[dim] = int(np.where(is_known | ~is_known.any(), distances, np.inf).argmin())
    for numbers in itertools.product(*(range(survey[dim].size) for dim in named)):
        chosen = dict(zip(named, numbers, strict=True))
        values = {dim: survey[dim].values.flat[number] for dim, number in chosen.items()}
        yield (
            quantity.columns.format(**values),
            place | {d: n for d, n in chosen.items() if d in dims},
        )
