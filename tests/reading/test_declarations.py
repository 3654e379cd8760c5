"""Units, frames, fills and times as files declare them, and options that carry units."""

import datetime
import re

import numpy as np
import pandas as pd
import pytest
import references
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from samples import FIELD, GAPPED, GAPS, NT, ROWS, TIMES, assert_is, table, write_cdf

import sfdask
from sfdask import SfdaskError, SfdaskWarning
from sfdask.reading.step3_describe.units import parse_unit
from sfdask.series.samples import time_limits

ISO = "%Y-%m-%dT%H:%M"


@pytest.mark.parametrize(
    "name, spellings",
    [
        ("cm^-3", "cm^-3|#/cc|n/cc|cm**-3|1/cm^3|cm!U-3!N|particles/cm3|cm⁻³|per cc|cm$^{-3}$"),
        ("km/s", "km/s|km s^-1|km/sec|Km/s (GSE)|km.s-1"),
        ("nT", "nT|NANOTESLA|nT (1min)|[nT]|nT GSE|gamma"),
        ("K", "K|Kelvin|deg K|degK"),
        (None, "nT/s|nT^2/Hz|km s-2|ticks|"),
    ],
)
def test_spellings_of_units(name, spellings):
    assert {getattr(parse_unit(each), "name", None) for each in spellings.split("|")} == {name}


def test_speeds_in_two_units_are_converted_and_other_mixtures_are_warned_of(read):
    with pytest.warns(SfdaskWarning, match="different units .km/s, m/s"):
        text = table("time,vx [km/s],vy [m/s],vz [km/s]", ISO, FIELD * [1, 1000, 1])
        assert_is(read(text, field="vx,vy,vz"))
    with pytest.warns(SfdaskWarning, match="density and speed and temperature"):
        read(table("time,density,speed,temperature", ISO), field="density,speed,temperature")


def test_frames_that_only_attributes_name_must_agree(tmp_path):
    for name, key in (("GSE>Geocentric", "COORDINATE_SYSTEM"), ("DSL", "coord_sys")):
        write_cdf(tmp_path / f"{key}.cdf", {"B": (FIELD, NT | {key: name})})
    with pytest.raises(SfdaskError, match="GSE.*DSL.*different coordinate frames"):
        sfdask.read(tmp_path)


def test_which_columns(read):
    assert_is(read(table("time,Vx,Vy,Vz", ISO)))
    with pytest.raises(SfdaskError, match="--field"):
        read(table("time,Bz1,Bz2,Bz3", ISO))
    with pytest.warns(SfdaskWarning, match="repeats one component"):
        sfdask.read(pd.DataFrame(FIELD, TIMES, ["Bz1", "Bz2", "Bz3"]))
    cells = [["{" + ";".join(map(str, row)) + "}"] for row in FIELD]
    assert_is(read(table("Timestamp,B_NEC", ISO, cells)))
    head = "# PARAMETER_ID : imf\n# PARAMETER_UNITS : nT\n"
    head += "# DATA_COLUMNS : AMDA_TIME, imf[0], imf[1], imf[2]"
    assert_is(series := read(table(head, ISO, between=" ")))
    assert series.units == "nT"


@pytest.mark.parametrize("name", ["density", "Tp", "x [cm-3]", "flow_speed"])
def test_failed_fits_are_gaps_but_fluctuations_are_not(read, name):
    values = 9 + abs(FIELD[:, :1])
    failed = np.where(GAPS[:, None], np.resize([0, -1], (ROWS, 1)), values)
    assert_is(read(table(f"time,{name}", ISO, failed)), np.where(GAPS[:, None], np.nan, values))
    signed = np.rint(FIELD[:, :1] - FIELD[:, 0].mean())
    assert_is(read(table(f"time,{name}", ISO, signed)), signed)


def test_cdf_names_dimensions_and_sparse_records(tmp_path):
    variables = {name: (FIELD[:, n] * 1.0, NT) for n, name in enumerate(("Bt", "BT", "bt"))}
    variables = {name.replace("bt", "Bx"): each for name, each in variables.items()}
    variables["P"] = (np.stack([FIELD, 2 * FIELD], 1), NT)
    variables["S"] = ([np.flatnonzero(~GAPS).tolist(), FIELD[~GAPS]], NT)
    path = write_cdf(tmp_path / "a.cdf", variables, S={"Sparse": "prev_sparse"})
    assert_is(sfdask.read(path, field="Bt,BT,Bx"))
    assert_is(sfdask.read(path, field="S"), GAPPED)
    assert_is(sfdask.read(path, field="P[3:6]"), 2 * FIELD)
    with pytest.raises(SfdaskError, match=r"several dimensions.*P\[0:3\]"):
        sfdask.read(path, field="P")


GZIP_6 = b"\5" + bytes(7) + b"\1" + bytes(3) + b"\6"  # the kind, one parameter, and the level


@pytest.mark.parametrize("shape", [(ROWS, 3), (ROWS, 2, 3)])
def test_run_length_encoding_reads_as_written(tmp_path, monkeypatch, shape):
    def run_lengths(content, _level):
        return re.sub(rb"\0{1,256}", lambda run: bytes([0, len(run[0]) - 1]), content)

    monkeypatch.setattr("cdflib.cdfwrite.gzip_deflate", run_lengths)
    values = np.arange(np.prod(shape), dtype=float).reshape(shape)
    path = write_cdf(tmp_path / "a.cdf", {"B": (values, NT)}, B={"Compress": 6})
    assert GZIP_6 in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(GZIP_6, b"\1" + GZIP_6[1:-1] + b"\0"))
    assert_is(sfdask.read(path, field="B[0:3]"), values.reshape(ROWS, -1)[:, :3])


def test_huffman_compression_is_named(tmp_path):
    content = write_cdf(
        tmp_path / "a.cdf", {"B": (FIELD.round(), NT)}, B={"Compress": 6}
    ).read_bytes()
    parameters = bytes([0, 0, 0, 28, 0, 0, 0, 11, 0, 0, 0])  # the size and type of their record
    (tmp_path / "a.cdf").write_bytes(
        content.replace(parameters + GZIP_6, parameters + b"\2" + bytes(7) + b"\1" + bytes(4))
    )
    with pytest.raises(SfdaskError, match="Huffman.*cdfconvert"):
        sfdask.read(tmp_path / "a.cdf")


FRACTIONS = [f"{t.year},{t.day_of_year},{(t.hour + t.minute / 60) / 24:.9f}" for t in TIMES]
DAYS = [f"{each:.9f}" for each in (TIMES - pd.Timestamp("2000")) / pd.Timedelta(1, "D")]


@pytest.mark.parametrize(
    "head, stamps",
    [
        ("", FRACTIONS),
        ("year,doy,frac_day,Bx,By,Bz", FRACTIONS),
        ("year,doy,time,Bx,By,Bz", FRACTIONS),
        ("MJD2000,Bx,By,Bz", DAYS),
        ("time [days since 2000],Bx,By,Bz", DAYS),
        ("time,Bx,By,Bz", "%Y-%-m-%-dT%-H:%-M:%-S"),
        ("time,Bx,By,Bz", "%Y-%-jT%-H:%-M"),
    ],
)
def test_times(read, head, stamps):
    assert_is(read(table(head, stamps)))


def test_two_digit_years_across_the_century_and_an_unknown_origin(read):
    times = pd.date_range("1999-12-25", periods=ROWS, freq="h")
    assert_is(read(table("yr,doy,hr,Bx,By,Bz", list(times.strftime("%y,%j,%H")))), times=times)
    with pytest.warns(SfdaskWarning, match="origin .*launch"):
        read(table("time [seconds since launch],Bx,By,Bz", list(range(ROWS))))


def cadence_of(seconds):
    values = np.random.default_rng(0).normal(size=len(seconds)).cumsum()
    return sfdask.structure_function((seconds, values), max_lag=1)


@pytest.mark.parametrize(
    "cadence, unit", [(1.92, 1), (1.3, 1), (3.6, 1), (60, 31.536), (0.092, 0.05)]
)
def test_coarsely_rounded_stamps_give_the_true_cadence(cadence, unit):
    places = np.r_[:1500, 1700:3000]
    found = cadence_of(np.floor(places * cadence / unit) * unit)
    assert (found.cadence, int(found["pairs"][0])) == (pytest.approx(cadence, rel=1e-3), 2798)


@pytest.mark.parametrize("missing", [0.02, 0.1, 0.3, 0.48, 5, 50])
def test_gaps_are_not_taken_for_rounding(missing):
    places = np.arange(3000.0)
    kept = places % missing > 0 if missing > 1 else np.random.default_rng(1).random(3000) > missing
    assert cadence_of(places[kept]).cadence == 1


@pytest.mark.parametrize(
    "start",
    [
        "2021-03-14T06:30Z",
        "2021-03-14 08:00+01:30",
        "2021-03-14T01:30-05",
        np.datetime64("2021-03-14T06:30"),
        datetime.datetime(2021, 3, 14, 6, 30, tzinfo=datetime.UTC),
    ],
)
def test_limits_with_zones(start):
    assert time_limits(start, None)[0] == np.datetime64("2021-03-14T06:30")


@pytest.mark.slow
def test_options_take_quantities_or_refuse_them():
    u = pytest.importorskip("astropy.units", reason="needs the extra 'interop'")
    from astropy.time import Time, TimeDelta

    series = references.as_read(references.turbulence(1, 3000, 100))
    plain = sfdask.analyze(series, fit_seconds=(12, 120), speed=400, bands=[0.01, 0.02, 0.1])
    for fit in ([0.2, 2] * u.min, (12 * u.s, 2 * u.min), TimeDelta([12, 120] * u.s)):
        found = sfdask.analyze(
            series, fit_seconds=fit, speed=4e5 * u.m / u.s, bands=[10, 20, 100] * u.mHz
        )
        xr.testing.assert_allclose(found, plain)
    corrected = sfdask.correct(series, correlation_time=2 * u.min)
    assert corrected.correlation_time == 120
    assert_allclose(sfdask.fit_power_law(corrected, hertz=[10, 100] * u.mHz).hertz, [0.01, 0.1])
    elapsed = sfdask.read((TimeDelta(np.arange(ROWS) * u.min), FIELD))
    assert_array_equal(np.diff(elapsed["time"]), np.timedelta64(60, "s"))
    assert time_limits(Time(59287.25, format="mjd"), None)[0] == np.datetime64("2021-03-14T06")
    for options in ({"speed": 4 * u.nT}, {"lags": [1, 2] * u.s}, {"fit_hertz": [1, 2] * u.s}):
        with pytest.raises(SfdaskError, match=f"{next(iter(options))}.* takes"):
            sfdask.analyze(series, **options)
    with pytest.raises(SfdaskError, match="valid_range takes plain numbers"):
        sfdask.read(series, valid_range=[-1, 1] * u.nT)
