from .accuracy import mape_by_tgp, score_table
from .cases import case_studies
from .correcting import correction
from .cube import bias, cube_slices
from .record import analysis
from .standardizing import standardization
from .studies import comparison, pool
from .surveying import survey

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
