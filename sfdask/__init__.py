"""Structure functions of gapped spacecraft time series, corrected for the gaps.

Names are imported on first use, so ``import sfdask`` and ``sfdask --help`` are instant.
"""

import importlib
from typing import TYPE_CHECKING, Any

from sfdask.errors import SfdaskError, SfdaskWarning
from sfdask.version import __version__

if TYPE_CHECKING:
    from sfdask.analysis.correction import correct as correct
    from sfdask.analysis.correction import gap_masks as gap_masks
    from sfdask.analysis.spectrum import equivalent_spectrum as equivalent_spectrum
    from sfdask.analysis.spectrum import fit_power_law as fit_power_law
    from sfdask.analysis.structure import kurtosis as kurtosis
    from sfdask.analysis.structure import structure_function as structure_function
    from sfdask.analysis.summary import summarize as summarize
    from sfdask.io.archive import fetch as fetch
    from sfdask.io.reading import read as read
    from sfdask.io.results import save_result as save_result
    from sfdask.models.cube import add_cubes as add_cubes
    from sfdask.models.cube import collapse_power as collapse_power
    from sfdask.models.library import load_model as load_model
    from sfdask.models.library import save_model as save_model
    from sfdask.pipeline.build import build_cube as build_cube
    from sfdask.pipeline.cluster import connect as connect
    from sfdask.pipeline.evaluation import evaluate as evaluate
    from sfdask.pipeline.preparation import prepare as prepare
    from sfdask.pipeline.synthesis import synthesize as synthesize
    from sfdask.pipeline.training import train as train
    from sfdask.standardization.correlation import correlation_time as correlation_time
    from sfdask.standardization.gaps import Gaps as Gaps

_HOMES = {
    "Gaps": "standardization.gaps",
    "add_cubes": "models.cube",
    "build_cube": "pipeline.build",
    "collapse_power": "models.cube",
    "connect": "pipeline.cluster",
    "correct": "analysis.correction",
    "correlation_time": "standardization.correlation",
    "equivalent_spectrum": "analysis.spectrum",
    "evaluate": "pipeline.evaluation",
    "fetch": "io.archive",
    "fit_power_law": "analysis.spectrum",
    "gap_masks": "analysis.correction",
    "kurtosis": "analysis.structure",
    "load_model": "models.library",
    "prepare": "pipeline.preparation",
    "read": "io.reading",
    "save_model": "models.library",
    "save_result": "io.results",
    "structure_function": "analysis.structure",
    "summarize": "analysis.summary",
    "synthesize": "pipeline.synthesis",
    "train": "pipeline.training",
}
__all__ = ["SfdaskError", "SfdaskWarning", "__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name == "plots":
        return importlib.import_module("sfdask.plots")
    if name not in _HOMES:
        raise AttributeError(f"module 'sfdask' has no attribute {name!r}")
    return getattr(importlib.import_module(f"sfdask.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
