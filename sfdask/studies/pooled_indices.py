"""The spectral indices of a survey's windows, as they are pooled."""

import numpy as np
import xarray as xr

from sfdask.analysis.catalog import has_index_of_process
from sfdask.analysis.ranges.naming import INERTIAL_INDICES
from sfdask.warning_log import note

INDICES = ("index", "psd_index", "inertial_index")
_LEAST_SHARE = 0.1  # of the windows. If fewer have an inertial range, the survey is of other scales
# In median deviations, from the inertial ranges' median to the limits of that name.
_LEAST_MARGIN = 2.2


def with_indices_to_pool(survey: xr.Dataset) -> xr.Dataset:
    """Give the windows' indices one sampling, and blank those that are not inertial."""
    shift = survey.get("index_shift", 0)
    survey = survey.drop_vars("index_shift", errors="ignore")
    if not has_index_of_process(survey) or not {"index", "inertial_index"} <= set(survey):
        return survey
    counts = _counts(survey["index"].values, survey["inertial_index"].values)
    names = [name for name in INDICES if name in survey]
    return survey.assign(
        {
            name: survey[name].copy(data=np.where(counts, survey[name] + shift, np.nan))
            for name in names
        }
    )


def _counts(index: np.ndarray, inertial: np.ndarray) -> np.ndarray:
    """Mark the windows whose index counts."""
    has_index = np.isfinite(index)
    is_inertial = np.isfinite(inertial)
    others = np.count_nonzero(has_index & ~is_inertial)
    if not others or is_inertial.sum() < _LEAST_SHARE * has_index.sum():
        return has_index
    middle = np.nanmedian(inertial)
    margin = abs(middle - np.array(INERTIAL_INDICES)).min()
    if margin < _LEAST_MARGIN * np.nanmedian(abs(inertial - middle)):
        return has_index  # the name's limit cuts through one population, and each half is biased
    note(f"{others:,} window(s) show no inertial range, and give no index.")
    return is_inertial
