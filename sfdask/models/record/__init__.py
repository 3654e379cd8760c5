"""The whole-record model. Other layers use it through these names alone."""

from sfdask.models.record.corrected import CorrectedRecord
from sfdask.models.record.estimates import Curve
from sfdask.models.record.increments import knot_lags
from sfdask.models.record.spectra import (
    band_centers,
    default_bands,
    first_bins,
    tapered,
    transform_length,
)

__all__ = [
    "CorrectedRecord",
    "Curve",
    "band_centers",
    "default_bands",
    "first_bins",
    "knot_lags",
    "tapered",
    "transform_length",
]
