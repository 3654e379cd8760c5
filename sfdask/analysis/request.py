"""The options of `analyze`, checked, and put in units of a record's cadence."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sfdask.analysis.indices import Span
from sfdask.cube.models.interface import Predictor
from sfdask.cube.models.library import Model, as_predictor
from sfdask.cube.models.whole_records import s2_by_model
from sfdask.cube.statistic import S2
from sfdask.errors import SfdaskError, in_unit
from sfdask.estimators.curves import OtherS2
from sfdask.estimators.increments import knot_lags
from sfdask.estimators.periodograms import default_bands
from sfdask.estimators.structure_function import choose_lags
from sfdask.reading.source import as_numbers
from sfdask.results.builder import checked_resamples
from sfdask.series.samples import Duration, as_seconds
from sfdask.statistics.statistic import SAME_TIME

Numbers = Sequence[float] | np.ndarray | None
Durations = tuple[Duration, Duration] | None
_MOST_POINTS = 20_000


@dataclass(frozen=True)
class Request:
    lags: np.ndarray | None  # in samples
    bands: np.ndarray | None  # in hertz
    fit_seconds: Span | None
    fit_hertz: Span | None  # with none, the index is the process's, whatever lags statistics use
    despike: bool
    components: bool
    speed: float | None  # in km/s
    predictor: Predictor | None
    total: bool = True
    resamples: int = 0

    @classmethod
    def of(
        cls,
        *,
        lags: Numbers = None,
        bands: Numbers = None,
        fit_seconds: Durations = None,
        fit_hertz: tuple[float, float] | None = None,
        despike: bool = True,
        components: bool = False,
        speed: float | None = None,
        model: Model | None = None,
        total: bool = True,
        resamples: int = 0,
    ) -> "Request":
        """Check the options as users give them."""
        in_seconds, in_hertz = fit_ranges(fit_seconds, fit_hertz)
        return cls(
            lags=_checked_lags(lags),
            bands=_checked_bands(bands),
            fit_seconds=in_seconds,
            fit_hertz=in_hertz,
            despike=bool(despike),
            components=bool(components),
            speed=_checked_speed(speed),
            predictor=_checked_model(model),
            total=bool(total),
            resamples=checked_resamples(resamples, total),
        )

    @property
    def given_lags(self) -> Span | None:
        """Return the seconds of the user's own range. One that a survey has chosen is none."""
        return self.fit_seconds if self.fit_hertz else None

    @property
    def other_s2(self) -> OtherS2 | None:
        return partial(s2_by_model, self.predictor) if self.predictor else None

    def for_slower(self, factor: float) -> "Request":
        """Return the request for samples that are so many times slower. Lags keep their times."""
        if self.lags is None:
            return self
        return replace(self, lags=np.unique(np.rint(self.lags / factor).clip(1).astype(np.int64)))

    def on_lags_of_plasma(self, ratio: float, samples: int, cadence: float) -> "Request":
        """Return the request with the lags of a plasma whose samples are so many times slower.

        By default the field's shorter lags are added, since its slopes may rest on them.
        """
        of_plasma = self.lags_for(int(samples / ratio), cadence * ratio)
        exact = of_plasma * ratio
        is_whole = abs(exact - np.rint(exact)) < SAME_TIME / 2 * ratio
        lags = np.where(is_whole, np.rint(exact), np.ceil(exact)).astype(np.int64)
        if self.lags is None:
            own = knot_lags(ratio)
            lags = np.union1d(own[own < (1 - 2 * SAME_TIME) * ratio], lags)
        return replace(self, lags=lags)

    def lags_for(self, samples: int, cadence: float) -> np.ndarray:
        """Choose the lags. By default they pass a fifth of the record only for a fit's range."""
        if self.lags is not None:
            return self.lags
        if not self.fit_seconds:
            return knot_lags(samples / 5)
        first, last = np.divide(self.fit_seconds, cadence)
        lags = knot_lags(max(samples / 5, min(last, samples / 2)))
        first, last = int(np.ceil(first)), int(np.floor(last))
        is_fitted = (lags >= first) & (lags <= last)
        if is_fitted.sum() < 2 and first < last < samples:
            return np.union1d(lags, [first, last])
        return lags

    def bands_for(self, length: int, cadence: float) -> np.ndarray:
        return default_bands(length) / cadence if self.bands is None else self.bands


def fit_ranges(
    fit_seconds: Durations, fit_hertz: tuple[float, float] | None = None
) -> tuple[Span | None, Span | None]:
    """Check the fit's range in seconds and in hertz. One that is not given follows the other."""
    seconds = None
    if fit_seconds is not None:
        ends = np.ravel(np.array(in_unit("fit_seconds", fit_seconds, "s"), object))
        seconds = _span("fit_seconds", [as_seconds("fit_seconds", end) for end in ends])
    hertz = _span("fit_hertz", in_unit("fit_hertz", fit_hertz, "Hz"))
    if seconds and not hertz:
        hertz = 1 / seconds[1], 1 / seconds[0]
    if hertz and not seconds:
        seconds = 1 / hertz[1], 1 / hertz[0]
    return seconds, hertz


def _checked_lags(given: Numbers) -> np.ndarray | None:
    lags = in_unit("lags, which count samples,", given, None)
    if lags is None:
        return None
    if isinstance(lags, range):  # a huge one must never be built
        lags = lags[: _MOST_POINTS + 1]
    if np.size(lags) > _MOST_POINTS:
        raise SfdaskError(f"analyze takes up to {_MOST_POINTS:,} lags. Space them evenly in log.")
    return np.unique(choose_lags(np.iinfo(np.int64).max, None, np.asarray(lags)))


def _checked_bands(given: Numbers) -> np.ndarray | None:
    if given is None:
        return None
    edges = as_numbers(in_unit("bands", given, "Hz"))
    are_rising = len(edges) > 1 and edges[0] >= 0 and (np.diff(edges) > 0).all()
    if not are_rising or len(edges) > _MOST_POINTS or not np.isfinite(edges[-1]):
        raise SfdaskError(f"bands must be 2 to {_MOST_POINTS:,} rising edges in hertz.")
    return edges


def _checked_speed(given: float | None) -> float | None:
    speed = in_unit("speed", given, "km/s")
    if speed is None:
        return None
    if as_numbers(speed).size != 1 or not 0 < float(speed) < np.inf:
        raise SfdaskError(f"speed must be a positive number of km/s, not {speed!r}.")
    return float(speed)


def _checked_model(model: Model | None) -> Predictor | None:
    if model is None:
        return None
    predictor = as_predictor(model)
    predictor.require_statistic(S2, "Give a model of S_2, or use this one with correct.")
    return predictor


def _span(name: str, given: object) -> Span | None:
    if given is None:
        return None
    ends = np.sort(as_numbers(given))
    if len(ends) != 2 or not 0 < ends[0] < ends[1] < np.inf:
        raise SfdaskError(f"{name} must be two different positive numbers, not {given!r}.")
    return float(ends[0]), float(ends[1])
