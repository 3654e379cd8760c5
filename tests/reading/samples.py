"""One made-up series, and ways to write it, for the tests of reading."""

import numpy as np
import pandas as pd
from cdflib.cdfwrite import CDF
from cdflib.epochs import CDFepoch
from numpy.testing import assert_allclose

ROWS = 300
TIMES = pd.date_range("2021-03-14 21:00", periods=ROWS, freq="10min", name="time").as_unit("ns")
FIELD = (np.random.default_rng(3).normal(0, 0.3, (ROWS, 3)).cumsum(0) + [2, -3, 1]).round(3)
GAPS = np.isin(np.arange(ROWS) % 50, [0, 1, 2, 17])
GAPPED = np.where(GAPS[:, None], np.nan, FIELD)
UNIX = TIMES.asi8 / 1e9
TT2000 = CDFepoch.compute_tt2000([2021, 3, 14, 21, 0, 0, 0, 0, 0]) + (TIMES.asi8 - TIMES.asi8[0])
NT = {"UNITS": "nT", "DEPEND_0": "Epoch"}


def filled(value):
    return np.where(GAPS[:, None], value, FIELD)


def frame(values=FIELD):
    return pd.DataFrame(values, TIMES, ["Bx", "By", "Bz"])


def table(head, stamps, values=FIELD, between=","):
    """``stamps`` is a strftime pattern, or the text of each row."""
    stamps = TIMES.strftime(stamps) if isinstance(stamps, str) else stamps
    rows = [between.join(map(str, [t, *row])) for t, row in zip(stamps, values, strict=True)]
    return "\n".join([head, *rows] if head else rows) + "\n"


def write_cdf(path, variables, epochs=TT2000, source=None, **specs):
    """``variables`` maps names to values and attributes; ``specs`` adds to how one is stored."""
    types = {"f4": CDF.CDF_FLOAT, "f8": CDF.CDF_DOUBLE, "i2": CDF.CDF_INT2}
    types |= {"i8": CDF.CDF_TIME_TT2000}
    with CDF(path) as file:
        if source:
            file.write_globalattrs({"Source_name": {0: source}})
        for name, (values, attrs) in ({"Epoch": (epochs, {})} | variables).items():
            array = values[1] if isinstance(values, list) else values
            spec = {"Variable": name, "Num_Elements": 1, "Rec_Vary": True, "Compress": 0}
            spec |= {"Data_Type": types[array.dtype.str[1:]], "Dim_Sizes": list(array.shape[1:])}
            file.write_var(spec | specs.get(name, {}), attrs, values if len(array) else None)
    return path


def assert_is(series, values=FIELD, times=TIMES, within="1ms"):
    assert_allclose(series, values, atol=6e-4, rtol=1e-6)
    assert abs(series["time"].values - np.asarray(times)).max() <= pd.Timedelta(within)
