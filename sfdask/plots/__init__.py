"""Figures. Each function returns a matplotlib Figure, and none touches pyplot's state."""

from sfdask.plots.accuracy import mape_by_tgp, score_table
from sfdask.plots.correcting import case_studies, correction, standardization
from sfdask.plots.cube import bias, cube_slices

__all__ = [
    "bias",
    "case_studies",
    "correction",
    "cube_slices",
    "mape_by_tgp",
    "score_table",
    "standardization",
]
