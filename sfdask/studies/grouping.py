"""Putting the windows of surveys into groups."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from sfdask.errors import SfdaskError, require_count, shortened
from sfdask.reading.source import as_numbers
from sfdask.reading.step3_describe.units import parse_unit
from sfdask.warning_log import note, warn

Bins = int | Sequence[float] | None
SURVEY = "survey"  # groups by the survey that a window came from
_DISTANCE = re.compile(r".*(dist|radial|radius|helio).*|r|rad|range|pos.*", re.I)
_MOST_GROUPS = 200
_MOST_KINDS = 12  # whole numbers that name kinds, and do not measure anything
_USUAL_BINS = 8
_WINDOWS_IN_A_BIN = 15


class Groups(NamedTuple):
    labels: np.ndarray
    of_window: np.ndarray  # the number of each window's group, or -1
    edges: np.ndarray | None = None  # of bins


def values_by(surveys: Sequence[xr.Dataset], names: Sequence[str], by: str) -> list[xr.Variable]:
    """Find each survey's variable ``by``. A distance may have another name and unit in each."""
    having = [each[by] for each in surveys if by in each.variables]
    if by == SURVEY and not having:
        pairs = zip(surveys, names, strict=True)
        return [xr.Variable("window", [name] * each.sizes["window"]) for each, name in pairs]
    found = []
    for survey, name in zip(surveys, names, strict=True):
        own = by
        if by not in survey.variables and having and _is_distance(having[0]):
            along = survey.attrs.get("along", "").splitlines()
            if len(distances := [each for each in along if _is_distance(survey[each])]) == 1:
                own = distances[0]
                note(f"In {name}, {own} stands for {by}.")
        if own not in survey.variables or survey[own].dims != ("window",):
            listed = [str(each) for each, c in survey.coords.items() if c.dims == ("window",)]
            listed = [*survey.attrs.get("along", "").splitlines(), *listed]
            raise SfdaskError(
                f"{name} has no {by!r} for each window. Run the survey with along= (--along), or "
                f"choose one of its results, or of: {shortened([SURVEY, *listed], 30)}"
            )
        found.append(in_units_of(survey[own], having[0]))
    if len({each.dtype.kind in "fiub" for each in found}) > 1 or found[0].dtype.kind == "M":
        raise SfdaskError(
            f"{by} must hold numbers in all surveys, or words in all. Choose another."
        )
    return found


def groups_of(values: np.ndarray, bins: Bins, by: str) -> Groups:
    """Make a group of each word or kind, or else of each bin of a number."""
    if values.dtype.kind not in "fiu":
        if bins is not None:
            raise SfdaskError(f"{by} holds words, which make their own groups. Leave out bins=.")
        return _of_kinds(values, values.astype(str) != "", by)
    known = np.isfinite(values)
    distinct = np.unique(values[known])
    if bins is None and len(distinct) <= _MOST_KINDS and not (distinct % 1).any():
        return _of_kinds(values, known, by)
    if not known.any():
        raise SfdaskError(f"No window has a value of {by}. Choose another variable.")
    if bins is None:
        bins = int(np.clip(known.sum() // _WINDOWS_IN_A_BIN, 2, _USUAL_BINS))
    if isinstance(bins, int | np.integer):
        require_count("bins", bins, 1, _MOST_GROUPS)
        edges = _edges_of_equal_counts(values[known], int(bins), by)
    else:
        edges = as_numbers(bins)
        if not 1 < len(edges) <= _MOST_GROUPS or not (np.diff(edges) > 0).all():
            raise SfdaskError(f"bins must be a count, or edges that rise, not {bins!r}.")
    numbers = (edges.searchsorted(values, "right") - 1).clip(max=len(edges) - 2)
    is_inside = (values >= edges[0]) & (values <= edges[-1])
    return Groups(_bin_labels(edges), np.where(is_inside, numbers, -1), edges)


def _edges_of_equal_counts(values: np.ndarray, bins: int, by: str) -> np.ndarray:
    """Place the edges at quantiles. One that falls among tied values moves past them."""
    distinct = np.unique(values)
    edges = [distinct[0]]
    for quantile in np.quantile(values, np.linspace(0, 1, bins + 1)[1:-1]):
        # The bin below must hold a value, and so must the one above.
        lowest = distinct[distinct >= edges[-1]][0]
        if quantile > lowest:
            edges.append(quantile)
        elif lowest < distinct[-1]:
            edges.append(distinct[distinct > lowest][0])
    if len(edges) < bins:
        warn(
            "file",
            f"So many values of {by} are tied that they make {len(edges)} bin(s), not {bins}. "
            "Give their edges in bins= (--bins).",
        )
    return np.array([*edges, distinct[-1]])


def _of_kinds(values: np.ndarray, known: np.ndarray, by: str) -> Groups:
    labels, numbers = np.unique(values[known], return_inverse=True)
    if not 0 < len(labels) <= _MOST_GROUPS:
        raise SfdaskError(
            f"{by} has {len(labels):,} different values, and must have from 1 to {_MOST_GROUPS}. "
            "Choose another variable."
        )
    of_window = np.full(len(values), -1)
    of_window[known] = numbers
    return Groups(labels.astype(str) if labels.dtype == object else labels, of_window)


def _bin_labels(edges: np.ndarray) -> np.ndarray:
    """Write the edges in as few digits as tell them apart."""
    for digits in range(3, 13):
        texts = [f"{float(f'{edge:.{digits}g}'):.12g}" for edge in edges]
        if len(set(texts)) == len(set(edges)):
            break
    return np.array([f"{low} to {high}" for low, high in zip(texts, texts[1:], strict=False)])


def _is_distance(variable: xr.DataArray) -> bool:
    unit = parse_unit(str(variable.attrs.get("units", "")))
    kilometer = parse_unit("km")
    is_length = unit and kilometer and unit.quantity == kilometer.quantity
    return bool(is_length and _DISTANCE.fullmatch(str(variable.name).removeprefix("mean_")))


def in_units_of(variable: xr.DataArray, model: xr.DataArray) -> xr.Variable:
    """Convert a variable that a survey was run along, such as a distance in km to one in au."""
    texts = [str(each.attrs.get("units", "")) for each in (variable, model)]
    if texts[0].lower() == texts[1].lower():
        return xr.Variable("window", variable.values, model.attrs)
    own, wanted = map(parse_unit, texts)
    if not own or not wanted or own.quantity != wanted.quantity:
        raise SfdaskError(
            f"{model.name} is in {texts[1] or 'no units'} in one survey, and in "
            f"{texts[0] or 'no units'} in another. Convert it, and set its attribute 'units'."
        )
    return xr.Variable("window", variable.values * own.size / wanted.size, model.attrs)
