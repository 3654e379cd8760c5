"""Evaluating models, and training the gap-aware one."""

import itertools
from pathlib import Path

import numpy as np
import pytest
import references
import xarray as xr
from numpy.testing import assert_allclose

import sfdask
from sfdask.cube.models import interface, library
from sfdask.cube.models.gap_aware import architecture
from sfdask.uncertainty.interval import Interval
from sfdask.warning_log import warn

LAGS = np.arange(1, 2001)


@pytest.fixture(scope="module")
def scores(client, store):
    return sfdask.evaluate(client, store, ["cube", "gap-aware"])


def test_scores_equal_those_of_correct_by_hand(store, scores):
    stored = xr.open_zarr(store).isel(interval=7, version=3)
    field, mask = stored["field"].values.astype(float), stored["observed"].values
    truth = references.structure_function(field, mask | True, LAGS)[0]
    true_slope = np.polyfit(np.log(LAGS[49:500]), np.log(truth[49:500]), 1)[0]
    found = scores.isel(interval=7, version=3)
    assert float(found["tgp"]) == pytest.approx(100 - 100 * mask.mean())
    for model in ("cube", "gap-aware"):
        result = sfdask.correct(
            references.as_read(field, mask), model=model, correlation_time=1000
        ).isel(interval=0)
        for estimator, name in (("naive", "naive"), ("lint", "lint"), (model, "corrected")):
            row, curve = found.sel(estimator=estimator), result[name].values
            missed = abs(np.polyfit(np.log(LAGS[49:500]), np.log(curve[49:500]), 1)[0] - true_slope)
            expected = [100 * np.nanmean(abs(curve / truth - 1)), missed, 100 * missed / true_slope]
            assert_allclose(
                [row["mape"], row["slope_error"], row["slope_ape"]], expected, rtol=1e-3
            )
        holds = (result["lower"] <= truth) & (truth <= result["upper"])
        assert float(row["coverage"]) == pytest.approx(100 * float(holds.mean()), abs=0.11)


def test_shipped_models_beat_lint_on_unseen_turbulence(scores):
    mape = scores["mape"].mean(["interval", "version"]).to_series()
    assert mape["gap-aware"] < 0.9 * mape["cube"] < 0.9 * 0.65 * mape["lint"]
    assert 85 < scores["coverage"].sel(estimator="gap-aware").mean() < 95


def test_shipped_models_are_small_and_say_how_they_were_made():
    for name, limit in (("cube", 1e6), ("gap-aware", 5e6)):
        assert (
            Path(sfdask.__file__).parent / f"cube/models/shipped/{name}.nc"
        ).stat().st_size < limit
        attrs = sfdask.load_model(name).attrs
        assert "rebuild" in attrs["command"]
        assert "synthetic" in attrs["trained_on"]
        assert "psp_" in attrs["trained_on"]


@pytest.mark.slow
def test_the_index_interval_and_the_kurtosis_hold_on_unseen_turbulence(store):
    stored, held, errors = xr.open_zarr(store).load(), [], []
    lags = np.unique(np.geomspace(1, 2000, 15).astype(int))
    for interval, version in itertools.product(range(60), range(3)):
        field, mask = stored["field"].values[interval], stored["observed"].values[interval, version]
        result = sfdask.correct(
            references.as_read(field, mask), correlation_time=1000, kurtosis=True
        ).isel(interval=0)
        fit, truth = (
            sfdask.fit_power_law(result),
            sfdask.fit_power_law(sfdask.structure_function(field.T)),
        )
        held.append(fit["index_lower"] <= truth["index"].item() <= fit["index_upper"])
        kurtosis = sfdask.kurtosis(field.T, lags=lags).values
        errors.append(
            [
                np.nanmean(abs(result[f"kurtosis_{name}"].values[lags - 1] / kurtosis - 1))
                for name in ("corrected", "naive", "lint")
            ]
        )
    assert 0.82 < np.mean(held) < 0.97
    assert np.mean(errors, 0).argmin() == 0


def test_summaries(scores):
    lint = scores["mape"].sel(estimator="lint")
    assert sfdask.summarize(scores).loc["lint", ("mape", "median")] == pytest.approx(
        float(lint.median())
    )
    table = sfdask.summarize(scores, by_tgp=True)
    assert table.loc["0-10", ("mape", "lint")] == pytest.approx(
        float(lint.where(scores["tgp"] < 10).mean())
    )
    between_intervals = float(lint.mean("version").std()) / np.sqrt(60)
    assert table.loc["all", ("error", "lint")] == pytest.approx(between_intervals, rel=0.15)


@pytest.mark.slow
def test_each_normalization_gets_its_own_baselines(client, small_store):
    cubes = {
        name: sfdask.build_cube(client, small_store, normalization=name)
        for name in ("observed", "complete")
    }
    with pytest.warns(sfdask.SfdaskWarning, match="this very store"):
        both = sfdask.evaluate(client, small_store, cubes)
    alone = sfdask.evaluate(client, small_store, cubes["complete"])
    assert list(alone["estimator"]) == ["naive", "lint", "corrected"]
    assert_allclose(
        both["mape"].sel(estimator=["naive (complete)", "lint (complete)", "complete"]),
        alone["mape"],
    )


def test_gradients_match_finite_differences():
    rng = np.random.default_rng(0)
    local, overall, delta = (
        rng.normal(size=(5, 9, 4)),
        rng.normal(size=(5, 2)),
        rng.normal(size=(5, 9, 2, 3)),
    )
    weights = {
        name: values + rng.normal(0, 0.01, values.shape)
        for name, values in architecture.initial_weights(local, overall, rng).items()
    }
    found = architecture.gradients(weights, local, overall, lambda _: delta)
    assert len(found) == len(weights) - 4
    for name, gradient in found.items():
        step = 1e-7 * rng.normal(size=gradient.shape)
        up, down = (
            architecture.forward(weights | {name: weights[name] + s}, local, overall)
            for s in (step, -step)
        )
        assert ((up - down) * delta).sum() / 2 == pytest.approx((gradient * step).sum(), rel=1e-4)


@pytest.mark.slow
def test_a_freshly_trained_model_beats_lint_and_resumes(client, store, tmp_path):
    sfdask.synthesize(client, tmp_path / "s", intervals=400, versions=10, gaps="mixed", seed=5)
    options = {"members": 2, "epochs": 5, "checkpoint": tmp_path / "checkpoint"}
    model = sfdask.train(client, tmp_path / "s", **options)
    (tmp_path / "s/field/0.0.0").unlink()  # a resumed run has no need of it
    xr.testing.assert_identical(sfdask.train(client, tmp_path / "s", **options), model)
    sfdask.save_model(model, tmp_path / "model.nc")
    mean = sfdask.evaluate(client, store, tmp_path / "model.nc").mean(["interval", "version"])
    assert mean["mape"].sel(estimator="corrected") < 0.68 * mean["mape"].sel(estimator="lint")
    assert 83 < mean["coverage"].sel(estimator="corrected") < 96


def test_training_and_validation_stay_apart(client, store):
    with pytest.raises(sfdask.SfdaskError, match="both training and validation"):
        sfdask.train(client, store, validation=store)


def test_a_third_model_needs_only_its_entry_in_the_library(monkeypatch):
    class Doubling(interface.Predictor):
        band = "none"

        def predict(self, gapped):
            return interface.Prediction(
                Interval(*[2 * gapped.measured.lint] * 3), gapped.measured.lint < 0
            )

        def check_range(self, *shape):
            warn("untrained", "It only doubles.")

    monkeypatch.setitem(library._PREDICTORS, "doubling", Doubling)
    model = xr.Dataset(attrs=sfdask.load_model("cube").attrs | {"model": "doubling"})
    result = sfdask.correct(references.turbulence(0).T, model=model, correlation_time=1000)
    assert_allclose(result["corrected"], 2 * result["lint"])
    assert result.attrs["warnings"] == "It only doubles."
    assert np.isnan(sfdask.fit_power_law(result)["index_lower"]).all()
