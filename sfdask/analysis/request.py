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
        bands = in_unit("bands", bands, "Hz")
        fit_hertz = in_unit("fit_hertz", fit_hertz, "Hz")
        lags = in_unit("lags, which count samples,", lags, None)
        speed = in_unit("speed", speed, "km/s")
        edges = None if bands is None else as_numbers(bands)
        if edges is not None and not (
            1 < len(edges) <= _MOST_POINTS
            and edges[0] >= 0
            and (np.diff(edges) > 0).all()
            and np.isfinite(edges[-1])
        ):
            raise SfdaskError(f"bands must be 2 to {_MOST_POINTS:,} rising edges in hertz.")
        # A slice of a range, since a huge one must never be built.
        some_lags = lags[: _MOST_POINTS + 1] if isinstance(lags, range) else lags
        if some_lags is not None and np.size(some_lags) > _MOST_POINTS:
            raise SfdaskError(
                f"analyze takes up to {_MOST_POINTS:,} lags. Space them evenly in log."
            )
        if speed is not None and not (as_numbers(speed).size == 1 and 0 < float(speed) < np.inf):
            raise SfdaskError(f"speed must be a positive number of km/s, not {speed!r}.")
        ends = np.ravel(np.array(in_unit("fit_seconds", fit_seconds, "s"), object))
        seconds = None if fit_seconds is None else [as_seconds("fit_seconds", end) for end in ends]
        in_lags = _span("fit_seconds", seconds)
        in_hertz = _span("fit_hertz", fit_hertz)
        if in_lags and not in_hertz:
            in_hertz = 1 / in_lags[1], 1 / in_lags[0]
        if in_hertz and not in_lags:
            in_lags = 1 / in_hertz[1], 1 / in_hertz[0]
        if lags is not None:
            lags = np.unique(choose_lags(np.iinfo(np.int64).max, None, np.asarray(lags)))
        predictor = None if model is None else as_predictor(model)
        if predictor:
            predictor.require_statistic(S2, "Give a model of S_2, or use this one with correct.")
        return cls(
            lags,
            edges,
            in_lags,
            in_hertz,
            bool(despike),
            bool(components),
            None if speed is None else float(speed),
            predictor,
            bool(total),
            checked_resamples(resamples, total),
        )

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
        lags = knot_lags(
            max(
                samples / 5,
                min(self.fit_seconds[1] / cadence, samples / 2) if self.fit_seconds else 0,
            )
        )
        if self.fit_seconds:
            low = np.ceil(self.fit_seconds[0] / cadence)
            high = np.floor(self.fit_seconds[1] / cadence)
            if np.count_nonzero((lags >= low) & (lags <= high)) < 2 and low < high < samples:
                return np.union1d(lags, [int(low), int(high)])
        return lags

    def bands_for(self, length: int, cadence: float) -> np.ndarray:
        return default_bands(length) / cadence if self.bands is None else self.bands


def _span(name: str, given: object) -> Span | None:
    if given is None:
        return None
    ends = np.sort(as_numbers(given))
    if len(ends) != 2 or not 0 < ends[0] < ends[1] < np.inf:
        raise SfdaskError(f"{name} must be two different positive numbers, not {given!r}.")
    return float(ends[0]), float(ends[1])
