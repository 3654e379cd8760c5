"""Narrow lines that last are named, and kept out of the indices."""

import numpy as np
import pytest
import references
from numpy.testing import assert_allclose

import sfdask
from sfdask import SfdaskWarning

SAMPLES = 16_384
TIME = np.arange(SAMPLES)
FIELD = references.broken_power_law(np.random.default_rng(0), SAMPLES, [-5 / 3], [0.001])
FIELD /= np.diff(FIELD).std()


def with_tone(first, last, amplitude=2.0, during=True):
    """Add a circular tone whose frequency runs from the first to the last."""
    phase = 2 * np.pi * np.cumsum(np.linspace(first, last, SAMPLES))
    return FIELD + amplitude * during * np.array([0 * phase, np.cos(phase), np.sin(phase)])


@pytest.mark.parametrize(
    "first, last, seen",
    [(0.2, 0.2, 0.2), (0.19, 0.23, 0.21), (0.68, 0.72, 0.3), (0.47, 0.53, 0.485)],
    ids=["steady", "drifting", "aliased", "folded"],
)
@pytest.mark.parametrize("mask", [True, references.daily_gaps(SAMPLES, 3000, 0.4)])
def test_a_tone_is_found_with_its_share_of_s2(first, last, seen, mask):
    with pytest.warns(SfdaskWarning, match="A tone at"):
        result = sfdask.analyze(references.as_read(with_tone(first, last), mask, cadence=0.5))
    assert_allclose(result["tone_frequency"], [2 * seen], rtol=0.02)
    of_tone = 4 * 2.0**2 * np.sin(np.pi * seen) ** 2
    assert float(result["s2_tone_share"][0]) == pytest.approx(of_tone / (of_tone + 3), abs=0.06)


def test_a_slow_tone_is_found_in_longer_segments():
    with pytest.warns(SfdaskWarning, match="A tone at 0.02"):
        sfdask.analyze(references.as_read(with_tone(0.02, 0.0205, amplitude=6)))


@pytest.mark.parametrize("during", [False, TIME < 0.3 * SAMPLES])
def test_turbulence_and_a_passing_wave_have_no_tone(during):
    result = sfdask.analyze(references.as_read(with_tone(0.2, 0.2, during=during)))
    assert "tone" not in result.dims


@pytest.mark.filterwarnings("ignore::sfdask.SfdaskWarning")
def test_no_index_band_or_wave_is_the_tones():
    options = {"fit_seconds": (2.5, 40), "statistics": ["helicity", "wavelet"], "total": False}
    clean, result = (
        sfdask.analyze(references.as_read(each), **options)
        for each in (FIELD, with_tone(0.17, 0.24))
    )
    for name in ("index", "psd_index", "inertial_index"):
        assert float(result[name]) == pytest.approx(float(clean[name]), abs=0.06), name
    assert_allclose(sfdask.fit_power_law(result)["psd_index"], result["psd_index"])
    assert_allclose(sfdask.fit_power_law(result)["index"], result["index"])
    assert result["magnetic_helicity"].max() > 0.8
    assert "none of the" in sfdask.summarize(result).loc["magnetic_helicity", "remark"]
    assert not result.sizes["wave"]
    (spectrum,) = sfdask.plots.analysis(result, panels="psd").axes
    assert "tone" in spectrum.get_legend_handles_labels()[1]


def test_the_wheels_of_psp_are_tones(data):
    series = sfdask.read(data / "psp/psp_fld_l2_mag_rtn_2020010100_v02.cdf")
    with pytest.warns(SfdaskWarning, match="A tone at"):
        result = sfdask.analyze(series)
    assert_allclose(result["tone_frequency"], [1.9, 3.0], atol=0.06)
    assert 0.65 < result["s2_tone_share"][0] < 0.78


@pytest.mark.parametrize("missing", [0.2, 0.4, 0.6])
def test_a_tone_has_its_whole_share_under_scattered_gaps(missing):
    mask = np.random.default_rng(0).random(SAMPLES) > missing
    with pytest.warns(SfdaskWarning, match="A tone at"):
        result = sfdask.analyze(references.as_read(with_tone(0.1, 0.1, amplitude=4), mask))
    of_tone = 4 * 4.0**2 * np.sin(np.pi * 0.1) ** 2
    assert float(result["s2_tone_share"][0]) == pytest.approx(of_tone / (of_tone + 3), abs=0.08)


@pytest.mark.parametrize("samples", [4000, 7000, 12_000])
def test_a_tone_of_a_hundred_periods_is_found_at_any_length(samples):
    field = with_tone(100 / samples, 100 / samples, amplitude=8)[:, :samples]
    with pytest.warns(SfdaskWarning, match="A tone at"):
        sfdask.analyze(references.as_read(field))
