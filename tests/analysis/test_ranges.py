import numpy as np
import pytest
import references
from numpy.testing import assert_allclose

import sfdask
from sfdask import SfdaskWarning
from sfdask.analysis.ranges.fitting import fit_models
from sfdask.analysis.ranges.model import PARAMETERS, Models, Sampler
from sfdask.estimators.networks import Curve

SAMPLES = 60_000
MASK = references.daily_gaps(SAMPLES, 700, 0.4)


def process(indices, breaks, finer=1, samples=SAMPLES, seed=0):
    return references.broken_power_law(np.random.default_rng(seed), samples, indices, breaks, finer)


def analyzed(field, mask=True, **options):
    return sfdask.analyze(references.as_read(field, mask), **options)


@pytest.mark.parametrize("sampling", range(3))
def test_the_model_and_its_gradient_equal_their_references(sampling):
    parameters = np.array([[-3, -1.1, -0.6, -1, 0, np.log(1e-3), np.log(0.02), 0, -4, np.log(6)]])
    frequency = np.geomspace(1e-4, 0.49, 30)

    def log_density(values):
        models = Models(values, np.array([2]), np.array([sampling]), np.array([True]))
        return Sampler(frequency).log_density(models)

    folded = abs(frequency + np.arange(-4, 4)[:, None] * (sampling > 0))[: 8 if sampling else 1]
    source = np.exp(-3) * folded**-1.1 * (1 + (folded / 1e-3) ** 6) ** -0.1
    source *= (1 + (folded / 0.02) ** 6) ** (-1 / 6) * np.sinc(folded * (sampling == 2)) ** 2
    found, gradient = log_density(parameters)
    assert_allclose(found[0], np.log(source.sum(0) + np.exp(-4)), atol=2e-3)
    for place, step in enumerate(1e-6 * np.eye(PARAMETERS)):
        change = log_density(parameters + step)[0] - found
        assert_allclose(gradient[:, place], change / 1e-6, atol=1e-4)


def test_equations_14_and_15_weigh_each_model_by_its_misfit_and_its_form():
    frequency = np.geomspace(3e-4, 0.45, 30)
    bins = np.rint(2500 * frequency + 1)
    chance = 1 / (bins * 3**0.8)
    noise = np.sqrt(chance) * np.random.default_rng(0).normal(size=30)
    log_y = -1.2 * np.log(frequency) - np.log1p((frequency / 0.01) ** 4) * 0.7 / 4 + noise
    fit = fit_models(Curve(frequency, log_y, 0 * log_y, bins), 3, 1.0, 10_000)
    residuals = log_y + chance / 2 - Sampler(frequency).log_density(fit.models)[0]
    costs = []
    for misfit in (0.01, 0.04, 0.12):
        shared = misfit**2 * np.exp(-2 * abs(np.log(frequency / frequency[:, None])))
        covariance = np.diag(chance) + shared
        squares = (residuals * np.linalg.solve(covariance, residuals.T).T).sum(1)
        form = 8 * fit.models.breaks + 5 * fit.models.has_floor
        costs.append(squares + np.linalg.slogdet(covariance)[1] + form)
    expected = -(np.array(costs) - np.min(costs, 0)[0]) / 4
    # Each model was fitted under one of the three misfits. Odd shapes have further costs.
    off = abs(expected - np.log(fit.weights / fit.weights[0])).min(0)
    is_plain = fit.models.breaks == 1
    assert is_plain.sum() > 3 and fit.models.has_floor[is_plain].any()
    assert_allclose(off[is_plain], 0, atol=1e-6)


@pytest.mark.parametrize("mask", [True, MASK])
def test_three_ranges_are_found_and_the_headline_is_the_inertial_one(mask):
    result = analyzed(process([-1, -1.6, -3.2], [1e-6, 1e-3, 0.05]), mask, components=True)
    assert result["range_kind"].values.tolist() == ["outer", "inertial", "kinetic"]
    assert_allclose(result["range_index"][1:], [-1.6, -3.2], atol=0.06)
    assert result["range_index_total_lower"][0] < -1 < result["range_index_total_upper"][0]
    assert 3e-4 < result["break_frequency"][1] < 3e-3  # only 60 frequencies lie below it
    assert_allclose(result["break_frequency"][[0, 2]], [np.nan, 0.05], rtol=0.1)
    assert result["index"] == result["psd_index"] == result["range_index"][1]
    assert result["index"].range == "the inertial range"
    assert_allclose(result["psd_index_component"], -1.6, atol=0.12)
    assert np.isfinite(result["index_magnitude_total_upper"])


def test_the_ranges_do_not_depend_on_the_bands_that_are_shown():
    field = process([-1.7], [1e-5])
    assert analyzed(field, bands=[0.1, 0.2])["index"] == pytest.approx(analyzed(field)["index"])


@pytest.mark.parametrize("index", [-1.3, -2.2])
def test_no_index_is_pulled_toward_kolmogorov(index):
    result = analyzed(process([index], [1e-6], finer=4), MASK)
    assert float(result["index"]) == pytest.approx(index, abs=0.05)


def test_averaging_biases_a_given_range_and_not_the_default():
    field = process([-1.6], [1e-6], finer=8, samples=30_000)
    result = analyzed(field)
    assert (result.sampling, float(result["index"])) == ("averaged", pytest.approx(-1.6, abs=0.03))
    with pytest.warns(SfdaskWarning, match="S_2 is biased .* by averaging") as said:
        assert analyzed(field, fit_seconds=(1, 10))["index"] < -1.75
    assert len(said) == 1  # though the spectrum's slope is biased too
    over_its_lags = (result["fit_tau_start"].item(), result["fit_tau_end"].item())
    assert float(analyzed(field, fit_seconds=over_its_lags)["index"]) == pytest.approx(
        -1.6, abs=0.07
    )


def test_a_kinetic_range_is_beyond_s2_and_the_user_is_told():
    field = process([-3.5], [1e-4])
    with pytest.warns(SfdaskWarning, match="slope of S_2 gives none near or beyond"):
        assert float(analyzed(field, fit_hertz=(0.02, 0.2))["psd_index"]) == pytest.approx(
            -3.5, abs=0.1
        )
    with pytest.warns(SfdaskWarning, match="No inertial range.*that of the kinetic range"):
        assert float(analyzed(field)["index"]) == pytest.approx(-3.5, abs=0.05)


def test_the_noise_floor_is_measured():
    field = process([-1.7], [1e-5], finer=4)
    deviation = 2 * np.diff(field).std()
    result = analyzed(field + np.random.default_rng(1).normal(0, deviation, field.shape), MASK)
    # Aliases are nearly white too, and the fit cannot be sure that there are none.
    assert float(result["noise_floor"]) == pytest.approx(6 * deviation**2, rel=0.25)
    assert float(result["noise_share"][0]) == pytest.approx(8 / 9, rel=0.25)
    assert float(result["index"]) == pytest.approx(-1.7, abs=0.08)


@pytest.mark.parametrize("kind", ["perihelion", "drift"])
def test_a_trend_is_warned_of(kind):
    field, time = process([-1.6], [1e-3]), np.linspace(-1, 1, SAMPLES)
    assert "trend" not in analyzed(field + 5).warnings
    trending = (field + 5) / (1 + 5 * time**2) if kind == "perihelion" else field + 200 + 30 * time
    with pytest.warns(SfdaskWarning, match="trend, and not turbulence"):
        analyzed(trending)


def test_short_gaps_lay_no_floor_under_a_steep_tail():
    field, edges = process([-1.6, -8], [1e-3, 0.1], samples=20_000), [0.2, 0.3, 0.4, 0.499]
    mask = np.random.default_rng(0).random(20_000) > 0.1
    mask[[0, -1]], mask[5000:5300] = True, False
    result = analyzed(field, mask, bands=edges)
    assert_allclose(result["psd"], references.band_spectrum(field, edges), rtol=0.1)


def test_a_wave_goes_on_through_gaps_of_its_own_period():
    wave = 4 * np.sin(2 * np.pi * np.arange(SAMPLES) / 1200 + np.array([[0], [1], [2]]))
    field, mask = process([-1.6], [1e-3]) + wave, references.daily_gaps(SAMPLES, 1200, 0.55)
    end = np.flatnonzero(mask)[-1] + 1
    truth, found = analyzed(field[:, :end]), analyzed(field, mask)
    assert abs(np.log(found["s2"] / truth["s2"])).mean() < 0.08
    assert abs(np.log(found["kurtosis"] / truth["kurtosis"])).mean() < 0.05
    assert_allclose(found["e_folding_time"], truth["e_folding_time"], rtol=0.1)


@pytest.mark.parametrize("ramp", [1, 10])
def test_rolls_are_removed_from_a_record_that_drifts_as_far(ramp):
    rng, steps = np.random.default_rng(0), np.arange(300)
    clean = 0.01 * process([-1.6], [1e-3]) + rng.normal(0, 0.004, (3, SAMPLES))
    clean += 0.3 * np.sin(np.linspace(0, 4, SAMPLES))
    rolled = clean.copy()
    rolled[1, 20_000:20_300] += 0.25 * np.minimum(np.minimum(steps + 1, 300 - steps) / ramp, 1)
    result = analyzed(rolled, despike=True, lags=[1, 30, 300])
    assert 300 <= result.outliers < 320
    assert_allclose(result["kurtosis"], analyzed(clean, lags=[1, 30, 300])["kurtosis"], rtol=0.03)


def test_a_result_is_fitted_again_over_another_range():
    field = process([-1.7], [1e-4])
    given = analyzed(field, MASK, fit_seconds=(10, 200))
    fit = sfdask.fit_power_law(analyzed(field, MASK), seconds=(10, "200s"))
    assert {"index", "index_lower", "psd_index_upper"} < set(fit)
    for name in set(fit) - {"slope"}:
        assert float(fit[name]) == pytest.approx(float(given[name]))
    gapped = sfdask.fit_power_law(analyzed(field, MASK))
    assert gapped["index_lower"] < gapped["index"] < gapped["index_upper"]


def test_real_records_at_1_au_give_their_inertial_index(data):
    for path in [*data.glob("ace/ac_h0s*"), *data.glob("wind/*2015*")]:
        result = sfdask.analyze(series := sfdask.read(path))
        # Between these frequencies, all of them are past the outer range and far from Nyquist's.
        edges = np.geomspace(7e-4, 3e-3, 8)
        field = references.interpolated(series.values.T, series.notnull().all("component").values)
        density = references.band_spectrum(field.astype(float), edges, result.cadence)
        slope = np.polyfit(np.log(edges[1:]), np.log(density), 1)[0]
        assert float(result["index"]) == pytest.approx(slope, abs=0.15)


def test_colored_noise_above_the_plasma_is_no_inertial_range():
    noise = process([-1.6], [0.05], seed=1)
    with pytest.warns(SfdaskWarning, match="No inertial range"):
        result = analyzed(1.5 * process([-1.1], [1e-6]) + noise)
    assert result["fit_frequency_end"] < 0.05


def test_an_unusual_inertial_index_is_pointed_out():
    with pytest.warns(SfdaskWarning, match="unusual for an inertial range.*a kinetic one"):
        analyzed(process([-2.25], [1e-5]))


def test_a_bend_near_the_highest_frequency_is_no_noise_floor(data):
    result = sfdask.analyze(sfdask.read(data / "psp/psp_mag_rtn_4_sa_per_cyc_20210427.nc"))
    assert result["noise_floor"] == 0
