"""Correcting with one of the authors' tables. It is a cube without its sums."""

import json

import numpy as np
import xarray as xr

from sfdask.cube.models.error_cube.predictor import CubePredictor
from sfdask.cube.models.error_cube.tables import AXES, MOST_BINS, Edges
from sfdask.cube.models.published_table.unpickling import arrays_in
from sfdask.files.output import stamp
from sfdask.results.meanings import explained

_LAG_SHARE = 5  # these three are as in the paper
_CORRELATION_TIMES = 10.0
_MISSING = (0.0, 95.0)


class TablePredictor(CubePredictor):
    borrowing = "some lags fall in empty bins of the table, where LINT is left as it is"

    @classmethod
    def restore(cls, model: xr.Dataset) -> xr.Dataset:
        if model.attrs["normalization"] != "complete":
            raise ValueError("a table of the paper must have its normalization")
        edges = Edges.of(model)
        factor = model["factor"].transpose(*AXES)
        edges.require_fitting(factor.shape)
        if not np.allclose(edges.gap, np.linspace(0, 100, len(edges.gap))):
            raise ValueError("its bins of missing pairs are not even from 0 to 100%")
        if (
            factor.size > MOST_BINS
            or not ((factor > 0) & np.isfinite(factor + model["pooled_std"])).all()
        ):
            raise ValueError("its factors are too many, or invalid")
        return explained(model.transpose(*AXES, ...).assign_coords(edges.coords()), "build_cube")


def table_from_pickle(content: bytes, name: str) -> xr.Dataset:
    """The model in a ``correction_lookup`` file of two or three dimensions."""
    if "naive" in name.lower():
        raise ValueError("by its name it holds the errors of the naive estimate, not of LINT")
    arrays = arrays_in(content)
    edges = Edges(arrays["xedges"], arrays["yedges"], arrays.get("zedges", np.array([0.01, 10])))
    mean, deviation = (np.atleast_3d(arrays[key]) for key in ("pe_mean", "pe_std"))
    count = np.atleast_3d(arrays.get("n", np.isfinite(mean)))
    factor = np.atleast_3d(arrays.get("scaling", 100 / (100 + mean)))
    variables = {
        "count": np.nan_to_num(count).astype(np.int64),
        "pe_mean": mean,
        "pe_std": deviation,
        "factor": np.nan_to_num(factor, nan=1),
        "pooled_std": np.nan_to_num(deviation),
        "borrowed": ~(count > 0),
    }
    max_lag = round(float(edges.lag[-1])) - 1
    settings = {"versions": 1, "correlation_times": _CORRELATION_TIMES}
    source = {
        "intervals": round(float(np.nansum(count)) / max(max_lag, 1)),
        "settings": settings | {"gaps": {"kind": "paper", "missing": _MISSING}},
        "sources": [name],
    }
    return xr.Dataset(
        {key: (AXES, values) for key, values in variables.items()},
        edges.coords(),
        stamp("model")
        | {"model": "table", "normalization": "complete", "trained_on": json.dumps([source])}
        | {
            "samples": _LAG_SHARE * max_lag,
            "max_lag": max_lag,
            "correlation_times": _CORRELATION_TIMES,
        },
    )
