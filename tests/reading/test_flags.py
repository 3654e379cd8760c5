"""A quality flag counts where its file says which values are bad."""

import numpy as np
import pandas as pd
import pytest
import references
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import sfdask

FIELD = references.turbulence(0, 400, 30)
FLAGS = np.arange(400) // 20 % 4


def with_flag(tmp_path, name="quality", of_field=None, **attrs):
    field = references.as_read(FIELD).assign_attrs(of_field or {})
    xr.Dataset({"B": field, name: ("time", FLAGS, attrs)}).to_netcdf(tmp_path / "b.nc")
    return tmp_path / "b.nc"


@pytest.mark.parametrize(
    "attrs, bad",
    [
        (
            {"flag_values": [0, 1, 2, 3], "flag_meanings": "no_error suspect bad probably_bad"},
            [2, 3],
        ),
        ({"flag_masks": [1, 2], "flag_meanings": "in_eclipse sensor_failure"}, [2, 3]),
        ({"flag_masks": [3, 3], "flag_values": [1, 3], "flag_meanings": "invalid low"}, [1]),
        ({"description": "Overall sample quality (0 = normal, 1 = suspect, 2 = error)"}, [2]),
        ({"description": "0 = nominal data, 1 to 2 = bad data record, 9 = no data"}, [1, 2]),
        ({"VAR_NOTES": "Flag setting: 0:Bad data; 1: Known problems"}, [0]),
        ({"CATDESC": "0 = No identified problems, non-zero = blank out the data"}, [1, 2, 3]),
    ],
)
def test_declared_flags_are_set_aside_by_analyze_and_not_by_read(tmp_path, recwarn, attrs, bad):
    series = sfdask.read(with_flag(tmp_path, **attrs))
    assert not recwarn
    assert_array_equal(series, FIELD.T)
    assert_array_equal(series["flagged"], np.isin(FLAGS, bad))
    right = sfdask.analyze(references.as_read(FIELD, ~np.isin(FLAGS, bad))[50:])
    assert_allclose(sfdask.analyze(series[50:])["s2"], right["s2"])


@pytest.mark.parametrize(
    "name, words",
    [
        ("quality", "Bit 1 = bad timing, bit 2 = bad gain"),
        ("quality", "0: no gap before, 2: gap due to missing data"),
        ("density_quality", "0 = bad, 1 = good"),
    ],
)
def test_what_does_not_call_this_field_bad_is_not_applied(tmp_path, name, words):
    assert "flagged" not in sfdask.read(with_flag(tmp_path, name, description=words)).coords


def test_the_fields_own_list_of_flags_overrules_a_name(tmp_path):
    own = {"ancillary_variables": "temperature_flag"}
    path = with_flag(tmp_path, "temperature_flag", own, description="1 = bad")
    assert_array_equal(sfdask.read(path)["flagged"], FLAGS == 1)


def test_keep_replaces_the_files_own_word(tmp_path):
    series = sfdask.read(with_flag(tmp_path, description="1 = bad"), keep="quality < 3")
    assert "flagged" not in series.coords and len(series) == 300


def test_a_particle_storm_has_the_density_of_its_good_rows(client, data):
    mag, swepam = (data / f"ace_2012/{kind}/2012030[6-9]*" for kind in ("mag", "swepam"))
    files = sorted(data.glob("ace_2012/swepam/2012030[6-9]*"))
    rows = pd.concat(pd.read_csv(each, sep=r"\s+", header=None, skiprows=18) for each in files)
    good = rows[7][(rows[6] == 0) & (rows[7] > 0)].mean()
    assert_allclose(sfdask.analyze(sfdask.read(mag), plasma=swepam)["density"], good, rtol=0.01)
    survey = sfdask.survey(client, mag, plasma=swepam, window="4d")
    assert_allclose(survey["density"], good, rtol=0.01)


def test_dscovr_declares_its_overall_quality(data):
    files = sorted(data.glob("dscovr/*"))
    quality = np.concatenate([xr.load_dataset(each)["overall_quality"] for each in files])
    series = sfdask.read(files)
    assert_array_equal(series["flagged"], (quality == 2) & series.notnull().all("component"))
