import os
import subprocess
import sys

import numpy as np
import pytest
import references
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import sfdask
from sfdask.kernels import gap_features
from sfdask.kernels.direct import moments
from sfdask.kernels.even_orders import even_moments
from sfdask.kernels.interpolation import interpolate
from sfdask.kernels.power import fourier_power, quick_length
from sfdask.kernels.s2 import complete_s2, gapped_s2


def assert_matches_reference(field, masks, max_lag):
    curves, lags = gapped_s2(field, masks, max_lag), range(1, max_lag + 1)
    for version, mask in enumerate(masks):
        naive, pairs = references.structure_function(field, mask, lags)
        assert_array_equal(curves.pairs[version], pairs)
        assert_allclose(curves.naive[version], naive, rtol=1e-6)
        assert_allclose(
            curves.lint[version], references.lint(field, mask, lags), rtol=1e-6, atol=1e-20
        )
        assert_allclose(curves.variance[version], field[:, mask].var(1).sum(), rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("seed", range(40))
def test_s2_matches_brute_force_for_any_shape(seed):
    rng = np.random.default_rng(seed)
    samples, components, versions = rng.integers(2, 400), rng.integers(1, 8), rng.integers(1, 12)
    masks = rng.random((versions, samples)) < rng.random((versions, 1))
    masks[np.arange(versions), rng.integers(samples, size=versions)] = True
    field = rng.normal(size=(components, samples)).cumsum(1)
    assert_matches_reference(field, masks, int(rng.integers(1, samples)))


@pytest.mark.parametrize("signal", ["large mean", "steep", "spike", "periodic"])
def test_s2_keeps_its_accuracy_on_hard_signals(signal):
    field, rng = references.turbulence(1), np.random.default_rng(0)
    if signal == "large mean":
        field += 1e4 * field.std()
    elif signal == "steep":
        field = field.cumsum(1).cumsum(1)
    elif signal == "spike":
        field[0, 700] = 1e7
    else:  # S_2 is exactly 0 at every seventh lag
        field = np.tile(field[:, :7], 1429)[:, :10_000]
    masks = np.array(
        [references.daily_gaps(10_000) & (rng.random(10_000) > 0.1), rng.random(10_000) > 0.97]
    )
    assert_matches_reference(field, masks, 2000)


def test_a_straight_line_has_quadratic_s2():
    assert_allclose(
        complete_s2(np.arange(50_000.0)[None] * [[3], [4]], 900), 25 * np.arange(1, 901) ** 2
    )


def test_a_version_does_not_depend_on_its_neighbors():
    field, masks = references.turbulence(2, 500), np.random.default_rng(0).random((20, 500)) > 0.5
    changed = masks.copy()
    changed[1:11] = ~changed[1:11]
    assert_array_equal(
        gapped_s2(field, masks, 99).lint[11:], gapped_s2(field, changed, 99).lint[11:]
    )


@pytest.mark.parametrize("order", [0.5, 1, 2, 3, 4, 6])
def test_direct_moments_match_brute_force(order):
    mask, lags = references.daily_gaps(600, 100), np.array([1, 7, 50, 599])
    field = np.where(mask, references.turbulence(3, 600), np.nan)
    for found, expected in zip(
        moments(field, mask, lags, order),
        references.structure_function(field, mask, lags, order),
        strict=True,
    ):
        assert_allclose(found, expected, rtol=1e-12)


def test_interpolation_holds_the_ends():
    mask = np.array([False, True, False, True, False])
    assert_array_equal(interpolate(np.array([[9, 1, 9, 3, 9.0]]), mask), [[1, 1, 2, 3, 3]])


@pytest.fixture
def filled():
    mask = references.daily_gaps(300, 70, 0.4) & (np.random.default_rng(1).random(300) > 0.1)
    mask[:6] = mask[-9:] = False
    field, work, lengths = (
        references.turbulence(4, 300, 30),
        gap_features.make_work(300, 3),
        np.zeros(300, int),
    )
    work.fills[:] = field
    gaps, missing = gap_features.fill_gaps(mask, work, lengths)
    assert (missing, lengths.sum(), lengths[0], lengths[gaps - 1]) == ((~mask).sum(),) * 2 + (6, 9)
    return field, mask, work


def test_relaxing_fills_are_conditional_means(filled):
    field, mask, work = filled
    assert_allclose(work.fills[0], references.interpolated(field, mask), atol=1e-4)
    distance = abs(np.arange(300) - np.arange(300)[:, None])
    for fill, share in zip(work.fills[1:], gap_features.RELAXATIONS, strict=True):
        covariance = np.exp(-distance / (300 * share))[mask]
        assert_allclose(
            fill, field[:, mask] @ np.linalg.solve(covariance[:, mask], covariance), atol=1e-4
        )


def test_increment_sums_match_brute_force(filled):
    field, mask, work = filled
    lags, totals, blocks = (
        np.array([1, 9, 60]),
        np.empty((3, 7)),
        np.empty((3, gap_features.BLOCKS, 3)),
    )
    gap_features.increment_sums(work, lags, totals, blocks)
    seen = {order: references.structure_function(field, mask, lags, order) for order in (1, 2, 4)}
    expected = [np.prod(seen[order], 0) for order in (1, 4)]
    expected += [references.lint(field, mask, lags, order) * (300 - lags) for order in (1, 2, 4)]
    expected += [references.lint(fill, mask | True, lags) * (300 - lags) for fill in work.fills[1:]]
    assert_allclose(totals.T, expected, rtol=1e-4)
    assert_allclose(blocks.sum(1).T, [300 - lags, seen[2][1], np.prod(seen[2], 0)], rtol=1e-4)


def test_expected_lint_matches_the_covariance_algebra(filled):
    _, mask, work = filled
    s2, lags, found = np.arange(300.0) ** (2 / 3), np.array([1, 9, 60]), np.empty((3, 2))
    gap_features.expected_lint(work, int((~mask).sum()), lags, s2, found)
    blend = references.interpolated(np.eye(300), mask).T
    between = s2[abs(np.arange(300) - np.arange(300)[:, None])]
    for lag, mean in zip(lags, found[:, 0], strict=True):
        broken = (blend[lag:] - blend[:-lag])[~(mask[lag:] & mask[:-lag])]
        assert mean == pytest.approx(-0.5 * (broken @ between * broken).sum(1).mean())


def test_normalize_uses_the_observed_samples_alone():
    field, mask, work = (
        references.turbulence(0, 300)[:2] + 50,
        references.daily_gaps(300, 70),
        gap_features.make_work(300, 1),
    )
    variance, alignment = gap_features.normalize(np.where(mask, field, -7), mask, work)
    axes = np.linalg.eigvalsh(np.cov(field[:, mask], bias=True))
    assert_allclose([variance, alignment], [axes.sum(), ((axes / axes.sum()) ** 2).sum()])
    centered = field[:, mask] - field[:, mask].mean(1, keepdims=True)
    assert_allclose(work.fills[-1][:2, mask], centered / np.sqrt(variance), atol=1e-6)


def test_spread_knots_interpolates_linearly():
    found = np.empty(20)
    gap_features.spread_knots(np.array([1, 1, 4, 9]), np.array([2.0, 2, 3, 7]), 8.0, found)
    assert_allclose(found, np.interp(np.arange(20), [0, 1, 4, 9, 20], [0, 2, 3, 7, 8]))


@pytest.mark.slow
def test_kernels_run_as_plain_python_for_a_debugger(tmp_path):
    series = references.as_read(references.turbulence(0, 200, 20), references.daily_gaps(200, 50))
    series.to_netcdf(tmp_path / "b.nc")
    command = [sys.executable, "-m", "sfdask", "correct", "b.nc", "-o", "r.nc", "--kurtosis"]
    subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, cwd=tmp_path, check=True)
    plain, compiled = xr.load_dataset(tmp_path / "r.nc"), sfdask.correct(series, kurtosis=True)
    for name in ("corrected", "kurtosis_corrected"):
        assert_allclose(plain[name], compiled[name], rtol=1e-4)


@pytest.mark.slow
def test_a_cpu_without_vector_extensions_gives_the_same_bits(tmp_path):
    field, masks = np.random.default_rng(0).normal(size=(2, 3, 3000))
    np.savez(tmp_path / "in.npz", field=field.cumsum(1), observed=masks > -0.5)
    code = (
        "import numpy as np; from sfdask.kernels.s2 import gapped_s2;"
        "np.savez('out.npz', *gapped_s2(**np.load('in.npz'), max_lag=600))"
    )
    generic = os.environ | {"NUMBA_CPU_NAME": "generic"}
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=generic, check=True)
    here = gapped_s2(field.cumsum(1), masks > -0.5, 600)
    for ours, theirs in zip(here, np.load(tmp_path / "out.npz").values(), strict=True):
        assert ours.tobytes() == theirs.tobytes()


def test_pair_counts_are_exact_beside_a_huge_outlier_in_a_long_series():
    rng = np.random.default_rng(1)
    field, mask = rng.normal(size=(1, 400_000)), rng.random(400_000) > 0.3
    mask[1001:300_000], mask[1000], field[0, 1000] = False, True, 1e12
    pairs = gapped_s2(field, mask[None], 500).pairs[0]
    for lag in (1, 2, 77, 499, 500):
        assert pairs[lag - 1] == np.count_nonzero(mask[lag:] & mask[:-lag])


@pytest.mark.parametrize("shape", [(70_001,), (1, 72_000), (72_900,), (2, 70_000), (1001,)])
@pytest.mark.parametrize(("dtype", "tolerance"), [("f8", 1e-13), ("f4", 1e-6)])
def test_fourier_power_is_numpys(shape, dtype, tolerance):
    rows = np.random.default_rng(0).normal(size=shape).cumsum(-1).astype(dtype)
    for length in (quick_length(shape[-1]), shape[-1]):
        found, wanted = fourier_power(rows, length), abs(np.fft.rfft(rows.astype(float), length))
        assert (found.shape, found.dtype) == (wanted.shape, dtype)
        assert abs(np.sqrt(found) - wanted).max() < tolerance * wanted.max()
        assert np.median(abs(np.sqrt(found) / wanted - 1)) < 100 * tolerance


def test_values_that_the_transform_would_round_away_are_summed_directly():
    """A period of 8 samples has almost no S_2 at that lag, beside a large variance."""
    time = np.arange(4000)
    field = 1e4 * np.sin(2 * np.pi * time / 8) + np.random.default_rng(0).normal(0, 1e-4, (3, 4000))
    observed = time % 8 != 3  # so the interpolated series has that period too
    lags = np.arange(1, 12)
    curves = gapped_s2(field, observed[None], 11)
    assert_allclose(
        curves.naive[0], references.structure_function(field, observed, lags)[0], rtol=1e-6
    )
    assert_allclose(curves.lint[0], references.lint(field, observed, lags), rtol=1e-6)


@pytest.mark.parametrize("versions", [4, 5, 6, 7])
def test_eight_lanes_give_the_bits_of_four(monkeypatch, versions):
    rng = np.random.default_rng(versions)
    field = rng.normal(size=(3, 700)).cumsum(1)
    observed = rng.random((versions, 700)) > np.linspace(0, 0.9, versions)[:, None]
    observed[1, 100:300] = False
    found = []
    for groups in (1, 2):
        monkeypatch.setattr("sfdask.kernels.s2.groups_of_the_cpu", lambda groups=groups: groups)
        found.append(gapped_s2(field, observed, 200))
    for narrow, wide in zip(*found, strict=True):
        assert_array_equal(narrow, wide)


@pytest.mark.parametrize("components, order", [(1, 4), (3, 4), (2, 6), (3, 8)])
def test_even_orders_by_correlations_equal_direct_sums(components, order):
    rng = np.random.default_rng(order)
    field = 1e4 + rng.normal(size=(components, 3000)).cumsum(1).cumsum(1)  # very smooth
    observed = rng.random(3000) > 0.3
    observed[500:] &= np.arange(2500) % 100 < 10  # some lags have no pairs
    field[:, ~observed] = np.nan
    lags = np.arange(1, 2990)
    found, expected = (each(field, observed, lags, order) for each in (even_moments, moments))
    assert_allclose(found[0], expected[0], 1e-6)
    assert_array_equal(found[1], expected[1])


def test_a_long_series_has_all_lags_of_even_orders_and_few_of_others():
    series = np.random.default_rng(0).normal(size=20_000)
    assert_allclose(sfdask.kurtosis(series), np.full(4000, 3), 0.1)
    third = sfdask.structure_function(series, order=3)
    assert len(third["lag"]) <= 200 and third["lag"][[0, -1]].values.tolist() == [1, 4000]
    assert_allclose(third["sf"], 8 / np.sqrt(np.pi), 0.1)
    assert len(sfdask.structure_function(series, order=3, max_lag=2500)["lag"]) == 2500
    for function in (sfdask.structure_function, sfdask.analyze):
        with pytest.raises(sfdask.SfdaskError, match="lags"):
            function(series, lags=range(1, 10**10))
