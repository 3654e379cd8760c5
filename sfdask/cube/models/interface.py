"""What every model offers. Nothing outside a model's own folder asks which one it has."""

import hashlib
import json
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr

from sfdask.cube.statistic import CurveStatistic, Measured, statistic_of
from sfdask.cube.store.provenance import origins, spans_of, trained_on
from sfdask.errors import SfdaskError, require_choice
from sfdask.files.output import stamp
from sfdask.uncertainty.interval import Interval
from sfdask.warning_log import warn

if TYPE_CHECKING:  # importing Zarr would slow every command
    from sfdask.cube.store.chunks import Store

NORMALIZATIONS = ("observed", "complete")
OUTSIDE = "outside what the model was trained on"
_SPAN_MARGIN = 1.5  # correlation times are rarely known better


class Gapped(NamedTuple):
    """One interval under several masks, with its naive and LINT estimates."""

    field: np.ndarray  # (component, sample)
    observed: np.ndarray  # (version, sample)
    measured: Measured
    lag_scale: float = 1.0  # lags of the model in one lag of the data
    standardized: bool = False  # whether each complete component has variance 1
    with_fourth: bool = False  # whether S_4 is to be corrected too


class Prediction(NamedTuple):
    """What a model says of a gapped interval. Each part is on (version, lag)."""

    curve: Interval  # the corrected one, and its band, which is NaN if there is none
    borrowed: np.ndarray  # True where the cube's own bin was too thin
    fourth_factor: np.ndarray | None = None  # on request: what corrects the LINT S_4


class Predictor(ABC):
    """A model, unpacked into plain arrays."""

    band: str  # says what ``lower`` and ``upper`` mean
    borrowing = "some lags fall in thin or empty bins of the cube, and borrow from neighbors"
    most_borrowed = 0.0  # share of the lags that may borrow without a word
    corrects_fourth = False  # whether it corrects S_4, and so the kurtosis

    def __init__(self, model: xr.Dataset) -> None:
        self.attrs = dict(model.attrs)
        self.name = str(model.attrs["model"])
        self.statistic = statistic_of(model.attrs)
        self.normalization = str(model.attrs["normalization"])
        self.samples = int(model.attrs["samples"])
        self.max_lag = int(model.attrs["max_lag"])
        self.correlation_times = float(model.attrs["correlation_times"])
        self.stores = stores = trained_on(model.attrs)
        settings = [store["settings"] for store in stores]
        self.intervals = origins(stores).total()
        self.spans = [float(span) for store in stores for span in spans_of(store)]
        self.most_missing = max(float(s["gaps"]["missing"][1]) for s in settings)
        require_choice("its normalization", self.normalization, NORMALIZATIONS)
        if not (0 < self.max_lag < self.samples and 0 < self.correlation_times <= self.samples):
            raise ValueError("its samples, max_lag and correlation_times do not fit together")
        content = [np.ascontiguousarray(model[name]).tobytes() for name in sorted(map(str, model))]
        self.digest = hashlib.sha256(b"".join(content)).hexdigest()
        self.shortest = self.samples  # the shortest interval that it has learned from

    @classmethod
    def restore(cls, model: xr.Dataset) -> xr.Dataset:
        """The model with everything that follows from its saved parts worked out afresh."""
        return model

    @property
    def samples_per_correlation_time(self) -> float:
        return self.samples / self.correlation_times

    def require_statistic(self, wanted: CurveStatistic, remedy: str) -> None:
        if wanted != self.statistic:
            raise SfdaskError(
                f"This model corrects {self.statistic.words}, and not {wanted.words}. {remedy}"
            )

    @abstractmethod
    def predict(self, gapped: Gapped) -> Prediction:
        """Return the corrected curve and its band."""

    def error_correlation(self, lags: np.ndarray, samples: int) -> np.ndarray | None:
        """Return the length for `slope_half_width` of a fit centered on each lag, if known."""
        return None

    def check_range(self, components: int, samples: int, max_lag: int, lag_scale: float) -> None:
        """Warn where intervals of this shape lie outside the model's range."""
        if not self.shortest <= samples <= self.samples:
            trained = " to ".join(sorted({f"{self.shortest:,}", f"{self.samples:,}"}, key=len))
            warn(
                "untrained",
                f"Intervals of {samples:,} samples are {OUTSIDE} ({trained} samples). "
                "Use that many, or train a model for these.",
            )
        span = samples * lag_scale / self.samples_per_correlation_time
        if not min(self.spans) / _SPAN_MARGIN <= span <= _SPAN_MARGIN * max(self.spans):
            warn(
                "untrained",
                f"Intervals that span {span:.3g} correlation times are {OUTSIDE}. "
                "Use its span, or train a model for these.",
            )


def model_attrs(kind: str, stores: list["Store"], **settings: object) -> dict[str, object]:
    """The attributes of a model learned from ``stores``."""
    provenance = json.dumps([each.provenance() for each in stores])
    layout = {"samples": stores[0].samples, "correlation_times": stores[0].correlation_times}
    return stamp("model") | {"model": kind, "trained_on": provenance} | layout | settings


def scale_components(field: np.ndarray) -> np.ndarray:
    """Give the known samples of each component mean 0 and, unless constant, variance 1."""
    centered = field - np.nanmean(field, 1, float, keepdims=True)
    deviation = np.nanstd(centered, 1, keepdims=True)
    return centered / np.where(deviation > 0, deviation, 1)
