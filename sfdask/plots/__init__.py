"""Figures. Each function returns a matplotlib Figure, and none touches pyplot's state."""

from sfdask.plots.accuracy import mape_by_tgp, score_table
from sfdask.plots.cases import case_studies
from sfdask.plots.correcting import correction
from sfdask.plots.cube import bias, cube_slices
from sfdask.plots.record import analysis
from sfdask.plots.standardizing import standardization
from sfdask.plots.studies import comparison, pool
from sfdask.plots.surveying import survey

__all__ = [
    "analysis",
    "bias",
    "case_studies",
    "comparison",
    "correction",
    "cube_slices",
    "mape_by_tgp",
    "pool",
    "score_table",
    "standardization",
    "survey",
]
