"""The methods that `evaluate` scores. Each estimates a curve for every version of an interval."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from sfdask.analysis.analyze import analyze
from sfdask.cluster.surprises import count_success, surprises_as_errors
from sfdask.cluster.user_code import PackedFunction
from sfdask.cube.models.interface import Gapped, Predictor
from sfdask.cube.models.library import Model, as_predictor
from sfdask.cube.statistic import S2, CurveStatistic
from sfdask.errors import SfdaskError
from sfdask.estimators.structure_function import structure_function
from sfdask.imputation.fill import fill
from sfdask.imputation.own_statistic import Function, name_of
from sfdask.quiet import filters_kept
from sfdask.results.quantity import ENDS
from sfdask.scoring.parts import StoredInterval
from sfdask.uncertainty.interval import Interval
from sfdask.warning_log import recording

Entry = Model | Function | None
Entries = Entry | Sequence[Entry] | Mapping[str, Entry]
ROBUST = ("cressie-hawkins", "dowd")
BUILT_IN = ("analyze", "fill", *ROBUST)
# Takes a gapped series, the statistic and its lags. The band is NaN where there is none.
_Estimator = Callable[[xr.DataArray, CurveStatistic, np.ndarray], Interval]


class Answer(NamedTuple):
    """What a method says of all versions of an interval."""

    curve: Interval  # on (version, lag)
    failures: list[str]  # for each version, why it has no curve, or ""


class Method(ABC):
    """One way to estimate the curve that an interval would have had without gaps."""

    name: str
    identity: str  # a checkpoint with another one is refused
    fingerprint = ""  # of a user's code. A checkpoint with another one starts afresh
    normalization = "observed"

    def max_lag(self, samples: int) -> int:
        """Return the longest lag that it covers in an interval of so many samples."""
        return samples // 5

    @abstractmethod
    def estimate(self, stored: StoredInterval, gapped: Gapped) -> Answer:
        """Estimate the statistic that ``gapped`` has measured, at the same lags."""


class ByModel(Method):
    """The correction of a cube or of the gap-aware model."""

    def __init__(self, predictor: Predictor) -> None:
        self.predictor = predictor
        self.name = predictor.name
        self.identity = predictor.digest
        self.normalization = predictor.normalization

    def max_lag(self, samples: int) -> int:
        return samples * self.predictor.max_lag // self.predictor.samples

    def estimate(self, stored: StoredInterval, gapped: Gapped) -> Answer:
        versions, samples = stored.masks.shape
        lag_scale = self.predictor.samples_per_correlation_time * stored.span / samples
        predicted = self.predictor.predict(gapped._replace(lag_scale=lag_scale))
        return Answer(predicted.curve, [""] * versions)


class BySeries(Method):
    """A method that gets one gapped series at a time, and may fail on any of them."""

    def __init__(self, name: str, estimator: _Estimator, fingerprint: str = "") -> None:
        self.name = self.identity = name
        self.estimator = estimator
        self.fingerprint = fingerprint

    def estimate(self, stored: StoredInterval, gapped: Gapped) -> Answer:
        statistic, lags, naive, _, _ = gapped.measured
        curves = np.full((3, *naive.shape), np.nan)
        failures = [""] * len(naive)
        for version, mask in enumerate(stored.masks):
            try:
                with recording(passes_on=False), surprises_as_errors():
                    found = self.estimator(stored.gapped_series(mask), statistic, lags)
                # Leaving out the hard lags would improve its score.
                if (np.isfinite(naive[version]) & ~np.isfinite(found.value)).any():
                    raise SfdaskError("It gave no value at lags that have pairs.")
            except _EndedTheRun:
                raise
            except SfdaskError as error:
                failures[version] = str(error)
            else:
                curves[:, version] = found
                count_success()
        return Answer(Interval(*curves), failures)


class _EndedTheRun(SfdaskError):
    """A user's function called ``sys.exit``."""


def named_methods(entries: Entries, statistic: CurveStatistic) -> dict[str, Method]:
    """Turn ``model=`` into methods, under the names of their estimators."""
    if isinstance(entries, Mapping) and not isinstance(entries, xr.Dataset):
        named = {str(name): as_method(each, statistic) for name, each in entries.items()}
    elif isinstance(entries, Sequence) and not isinstance(entries, str):
        named = {}
        for each in entries:
            method = as_method(each, statistic)
            name = Path(each).stem if isinstance(each, str | os.PathLike) else method.name
            named[f"{name} {len(named) + 1}" if name in named else name] = method
    else:
        named = {"corrected": as_method(entries, statistic)}
    if not named:
        raise SfdaskError("No model was given. Name at least one.")
    return named


def is_model(entry: Entry) -> bool:
    return not callable(entry) and not (isinstance(entry, str) and entry in BUILT_IN)


def as_method(entry: Entry, statistic: CurveStatistic) -> Method:
    if callable(entry):
        packed = PackedFunction(entry)
        filler = partial(_call_users, packed)
        return BySeries(name_of(entry), partial(_by_filling, filler), packed.fingerprint)
    if is_model(entry):
        predictor = as_predictor(entry)
        own = predictor.statistic.name
        predictor.require_statistic(statistic, f"To score it, set statistic={own!r} (--statistic).")
        return ByModel(predictor)
    # The truth counts every sample of a stored interval, so none is set aside.
    if entry == "analyze":
        return BySeries("analyze", _by_analyze)
    if entry == "fill":
        return BySeries("fill", partial(_by_filling, partial(fill, despike=False)))
    if statistic != S2:
        raise SfdaskError(f"{entry} estimates S_2, and not {statistic.words}. Leave it out.")
    return BySeries(str(entry), partial(_robustly, str(entry)))


def _by_analyze(series: xr.DataArray, statistic: CurveStatistic, lags: np.ndarray) -> Interval:
    is_usual = statistic.name in ("s2", "kurtosis")
    further = None if is_usual else "exponents"
    result = analyze(series.values, lags=lags, statistics=further, despike=False, total=False)
    if result.attrs["cadence"] != 1:
        raise SfdaskError("It took the gaps for a coarser cadence.")
    if is_usual:
        return Interval(*(result[statistic.name + end].values for end in ENDS))
    return Interval(*(result["sf" + end].sel(order=statistic.order).values for end in ENDS))


def _robustly(
    estimator: str, series: xr.DataArray, _statistic: CurveStatistic, lags: np.ndarray
) -> Interval:
    found = structure_function(series.values, lags=lags, estimator=estimator)
    return Interval.without_ends(found["sf"].values)


def _by_filling(
    filler: Function, series: xr.DataArray, statistic: CurveStatistic, lags: np.ndarray
) -> Interval:
    """Return the median of the statistic over the filled series, with its 5% and 95% points."""
    samples, components = series.shape
    members = _as_members(filler(series), samples, components)
    complete = np.ones((1, samples), bool)
    curves = [statistic.measure(member.T, complete, lags).lint[0] for member in members]
    if len(curves) == 1:
        return Interval.without_ends(curves[0])
    return Interval(*np.quantile(curves, [0.5, 0.05, 0.95], 0))


def _call_users(function: PackedFunction, series: xr.DataArray) -> object:
    try:
        with filters_kept():
            return function(series)
    except MemoryError:
        raise
    except SystemExit as error:
        raise _EndedTheRun(f"The method {function.__name__} ended the run: {error}") from None
    except Exception as error:
        raise SfdaskError(f"It raised {type(error).__name__}: {error}") from error


def _as_members(filled: object, samples: int, components: int) -> np.ndarray:
    """Check what a function has returned, and put it on (member, time, component)."""
    wanted = f"Return the filled series, of shape {(samples, components)}, or several along member."
    if isinstance(filled, xr.DataArray):
        filled = filled.transpose(..., "time", "component", missing_dims="ignore")
    try:
        members = np.ma.filled(np.ma.asarray(filled).astype(float, casting="same_kind"), np.nan)
    except (ValueError, TypeError):
        raise SfdaskError(f"It returned {type(filled).__name__}. {wanted}") from None
    if members.shape[-2:] != (samples, components) or members.ndim > 3 or not members.size:
        raise SfdaskError(f"It returned the shape {members.shape}. {wanted}")
    if not np.isfinite(members).all():
        raise SfdaskError("It left NaN or infinity. Fill every gap, those at the ends too.")
    return members.reshape(-1, samples, components)
