"""How a survey's instrument samples the field, from all windows together.

A short window cannot tell averaging from a steeper spectrum, or aliases from noise. Its interval
allows for that, but all windows err the same way, so their median would keep the error.
"""

import numpy as np
import xarray as xr

from sfdask.analysis.ranges.fitting import weights_of

_LIKELY = 0.05  # the least weight of a way of sampling that an interval allows for, over the best's
_LEAKAGE = 10  # over a window's samples: by how much its ends may steepen its spectrum


def with_shared_sampling(survey: xr.Dataset, samples: float) -> xr.Dataset:
    """Replace the windows' fits for each way of sampling by what those do to their indices.

    ``samples`` are those of a typical window, with its gaps.
    """
    if "sampling" not in survey.dims:
        return survey
    weights = weights_of(np.nansum(survey["sampling_cost"].values, 0))
    shifts = survey["sampling_index"].values - survey["index"].values[:, None]
    shift = shifts @ weights
    medians = np.nanmedian(survey["sampling_index"].values, 0)
    doubt = medians[weights > _LIKELY * weights.max()] - np.nanmedian(survey["index"] + shift)
    attrs = {"long_name": "change of index, with the sampling that all windows show", "units": "1"}
    survey = survey.drop_dims("sampling").assign(index_shift=("window", shift, attrs))
    missing = survey["missing_percent"].values[survey["index"].notnull()]
    leakage = _LEAKAGE / (samples * (1 - np.median(missing) / 100))
    return survey.assign_attrs(index_doubt=[doubt.min(initial=0), doubt.max(initial=0) + leakage])
