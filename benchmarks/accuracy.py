"""The figures for `correct` in docs/accuracy.md, on Wind and ACE intervals that no model has seen.

python benchmarks/accuracy.py DATA_FOLDER     (with psp/, wind/, ace/, voyager1/ and paper/)
"""

import itertools
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from timing import FIGURES

import sfdask
from sfdask.scoring.tables import resampled_ratio

VERSIONS = 100
MISSIONS = {
    "Voyager 1, 2016": "voyager1/*2016*",
    "Ulysses": "coho/ulysses",
    "PSP": "coho/psp",
    "OMNI": "omni/*.cdf",
}
ESTIMATES = ("naive", "lint", "corrected")


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def ratio(numerator, denominator):
    """Of two (interval, version) scores, with its error from resampling intervals."""
    return "{:.2f} ± {:.2f}".format(
        *resampled_ratio(np.nansum(numerator, 1), np.nansum(denominator, 1))
    )


def the_papers_method(client, data, test, folder):
    print("\nThe paper's method, trained on PSP alone")
    print(sfdask.prepare(client, data / "psp", folder / "psp", block="6h"))
    for normalization in ("complete", "observed"):
        cube = sfdask.build_cube(client, folder / "psp", normalization=normalization)
        scores = sfdask.evaluate(client, test, cube)
        means = scores[["mape", "slope_ape"]].mean(["interval", "version"])
        row(normalization, *(" / ".join(f"{x:.1f}" for x in means[name].values) for name in means))
    seen = sfdask.build_cube(client, test)
    print(
        "MPE at lags 1, 100, 2000:",
        *(seen[f"{n}_mpe"].values[[0, 99, -1]].round(1) for n in ESTIMATES[:2]),
    )
    sfdask.plots.bias(seen, test).savefig(FIGURES / "bias.png", dpi=110)


def the_authors_table(client, table, stores, folder):
    print("\nThe authors' table against a cube of 800 synthetic intervals")
    sfdask.synthesize(client, folder / "synthetic", intervals=800, seed=31)
    ours = sfdask.build_cube(client, folder / "synthetic", normalization="complete")
    full = ((ours["count"] >= 200) & (table["count"] >= 200)).values
    x, y = (cube["pe_mean"].values[full] for cube in (table, ours))
    apart = np.average(abs(x - y), weights=table["count"].values[full])
    row(full.sum(), f"correlation {np.corrcoef(x, y)[0, 1]:.3f}", f"{apart:.1f} points apart")
    figure = Figure((5.2, 4.2), layout="constrained")
    axes, counts = figure.subplots(), table["count"].values[full]
    order = counts.argsort()
    dots = axes.scatter(x[order], y[order], 5, counts[order], norm="log", linewidths=0)
    axes.axline((0, 0), slope=1, color="black", lw=0.8)
    axes.set(xlabel="LINT's mean error in the authors' table (%)", ylabel="in sfdask's cube (%)")
    figure.colorbar(dots, label="count in the authors' bin")
    figure.savefig(FIGURES / "table.png", dpi=100)
    for gaps, store in stores.items():
        mape = sfdask.evaluate(client, store, table)["mape"]
        row(gaps, ratio(*(mape.sel(estimator=name).values for name in ("corrected", "lint"))))


def four_estimators(client, stores):
    for gaps, store in stores.items():
        scores = sfdask.evaluate(client, store, ["cube", "gap-aware"])
        print(f"\n{gaps} gaps, {scores['tgp'].shape}")
        for label, cells in sfdask.summarize(scores, by_tgp=True).iterrows():
            row(
                label,
                int(cells["count"].iloc[0]),
                *map("{:.1f} ± {:.1f}".format, cells["mape"], cells["error"]),
            )
        row("slope error", *scores["slope_error"].mean(["interval", "version"]).values.round(3))
        row("coverage", *scores["coverage"].mean(["interval", "version"]).values.round(1))
        light = scores.where(scores["tgp"] < 20)
        for model in ("cube", "gap-aware"):
            parts = (scores["mape"], scores["slope_error"], light["mape"])
            row(
                model,
                *(
                    ratio(*(part.sel(estimator=e).values for e in (model, "lint")))
                    for part in parts
                ),
            )
        if gaps == "random":
            sfdask.plots.mape_by_tgp(scores).savefig(FIGURES / "accuracy.png", dpi=110)


def other_missions(client, data, folder):
    """No constant of the cube's lookup was set on any of these gaps."""
    print("\nThe cube under missions' gaps: MAPE over LINT's, error of the index, band")
    cubes = {"shipped": "cube", "PSP": sfdask.build_cube(client, folder / "psp")}
    for name, files in MISSIONS.items():
        record = sfdask.gap_masks(sfdask.read(data / files), correlation_time=1)
        store = folder / f"gaps of {name}"
        sfdask.prepare(
            client, [data / "wind", data / "ace"], store, versions=40, gaps=record, max_missing=2
        )
        scores = sfdask.evaluate(client, store, cubes)
        cells = []
        for cube in cubes:
            own, lint = (scores.sel(estimator=each) for each in (cube, "lint"))
            cells.append(ratio(own["mape"].values, lint["mape"].values))
            cells.append(f"{own['slope_error'].mean():.3f}, {own['coverage'].mean():.0f}%")
        row(name, f"{scores['tgp'].mean():.0f}%", f"{lint['slope_error'].mean():.3f}", *cells)


def case_scores(field, mask, correlation_time):
    """MAPE of each estimate, and coverage, against the complete series treated alike."""
    options = {"correlation_time": correlation_time, "despike": False}
    result = sfdask.correct(np.where(mask, field, np.nan).T, **options).isel(interval=0)
    same = {"correlation_time": result.attrs["correlation_time"], "despike": False}
    truth = sfdask.correct(field.T, **same)["lint"].values[0]
    holds = (result["lower"] <= truth * (1 + 1e-9)) & (truth * (1 - 1e-9) <= result["upper"])
    return [
        *(100 * np.nanmean(abs(result[name].values / truth - 1)) for name in ESTIMATES),
        100 * holds.mean(),
    ]


def condition_row(name, gaps, mape, coverage):
    """Print a row from the (interval, version, estimator) MAPE of naive, LINT and corrected."""
    means = np.nanmean(mape, (0, 1))
    better = mape[..., means[:2].argmin()]
    row(name, gaps, *means.round(2), ratio(mape[..., 2], better), f"{np.nanmean(coverage):.0f}")


def other_shapes(client, stores):
    print("\nOther conditions: naive, LINT, corrected, ratio to the better, coverage")
    for gaps, store in stores.items():
        whole = xr.open_zarr(store)[["field", "observed"]].isel(version=slice(20)).load()
        cases = {"scalar": (whole.isel(component=[1]), {})}
        for samples in (3000, 1000):
            # Masks are thinned, not cut, so that short intervals keep their mix of gaps.
            masks = whole["observed"][..., np.arange(samples) * 10_000 // samples]
            short = xr.Dataset({"field": whole["field"][..., :samples], "observed": masks})
            cases[f"{samples:,} samples"] = short, {}
        if gaps == "random":
            cases["single gaps"] = whole[["field"]], {"gaps": "scattered", "versions": 20}
        for name, (intervals, options) in cases.items():
            scores = sfdask.evaluate(client, intervals, **options)
            condition_row(name, gaps, scores["mape"].values, scores["coverage"][..., 2])


def wrong_correlation_times(fields, masks):
    """These change how `correct` averages and cuts a series, which `evaluate` leaves out."""
    times = {"t_c 3 times too long": 3000, "t_c 3 times too short": 333, "t_c estimated": None}
    for (name, time), gaps in itertools.product(times.items(), masks):
        scores = np.array(
            [
                [case_scores(field, mask, time) for mask in versions[:20]]
                for field, versions in zip(fields, masks[gaps], strict=True)
            ]
        )
        condition_row(name, gaps, scores[..., :3], scores[..., 3])


def other_statistics(client, stores, folder):
    print("\nOther statistics: MAPE of naive, LINT, cube, gap-aware; ratios to LINT; the band")
    for statistic in ("kurtosis", "s3", "s4"):
        cube = sfdask.build_cube(client, folder / "synthetic", statistic=statistic)
        for gaps, store in stores.items():
            scores = sfdask.evaluate(client, store, [cube, "gap-aware"], statistic=statistic)
            mape = scores["mape"].values
            ratios = (ratio(mape[..., model], mape[..., 1]) for model in (2, 3))
            held = f"{scores['coverage'][..., 2].mean():.0f}%"
            row(statistic, gaps, *(f"{x:.1f}" for x in np.nanmean(mape, (0, 1))), *ratios, held)


def index_intervals(fields, masks):
    print("\nCoverage and reach of the interval of the index")
    ranges = ((5, 50), (50, 500), (200, 2000))
    options = {"correlation_time": 1000, "despike": False}
    for gaps, chosen in masks.items():
        indices = np.empty((len(fields), 40, len(ranges), 2))
        for interval, field in enumerate(fields):
            truth = sfdask.correct(field.T, **options).isel(interval=0)
            true_fits = [sfdask.fit_power_law(truth, seconds=lags)["index"][0] for lags in ranges]
            for version, mask in enumerate(chosen[interval, :40]):
                found = sfdask.correct(np.where(mask, field, np.nan).T, **options).isel(interval=0)
                for column, (lags, true) in enumerate(zip(ranges, true_fits, strict=True)):
                    fit = sfdask.fit_power_law(found, seconds=lags)
                    low, high = fit["index_lower"], fit["index_upper"]
                    indices[interval, version, column] = (
                        100 * (low <= true <= high),
                        (high - low) / 2,
                    )
        row(gaps, *(f"{held:.0f}%, ±{reach:.2f}" for held, reach in indices.mean((0, 1))))


def correlation_time_or_zero(series, rule):
    try:
        return sfdask.correlation_time(series, rule=rule)
    except sfdask.SfdaskError:  # the scripts' integral can come out negative
        return 0.0


def correlation_times(data, record):
    print("\nt_c under Voyager masks over t_c of the complete series: 5th, 50th, 95th percentile")
    rng = np.random.default_rng(0)
    for pattern in (
        "wind/*20200101*",
        "wind/*20031120*",
        "wind/wi_h0s*",
        "ace/*20130530*",
        "ace/*.txt",
        "ace/*20011105*",
    ):
        series, cells = sfdask.read(data / pattern), []
        windows = (
            record[first : first + len(series)]
            for first in rng.integers(len(record) - len(series), size=60)
        )
        gapped = [series.where(xr.DataArray(window, dims="time")) for window in windows]
        for rule in ("first-zero", "scripts"):
            found = [correlation_time_or_zero(each, rule) for each in gapped]
            shares = np.percentile(found, [5, 50, 95]) / sfdask.correlation_time(series)
            cells.append("{1:.2f} ({0:.2f} to {2:.2f})".format(*shares))
        row(series.sources, *cells)


def main(data):
    warnings.simplefilter("ignore")
    # A short correlation time keeps the masks at Voyager's own cadence of 48 s.
    record = sfdask.gap_masks(sfdask.read(data / "voyager1/*2011*"), correlation_time=1)
    with tempfile.TemporaryDirectory() as folder, sfdask.connect() as client:
        stores = {name: Path(folder, name) for name in ("random", "Voyager")}
        for store, gaps in zip(stores.values(), ("paper", record), strict=True):
            files = [data / "wind", data / "ace"]
            print(
                sfdask.prepare(
                    client, files, store, versions=VERSIONS, gaps=gaps, max_missing=2
                ).kept
            )
        the_papers_method(client, data, stores["random"], Path(folder))
        table = sfdask.load_model(next(data.glob("paper/*.pkl")))
        the_authors_table(client, table, stores, Path(folder))
        four_estimators(client, stores)
        other_missions(client, data, Path(folder))
        other_statistics(client, stores, Path(folder))
        other_shapes(client, stores)
        fields = xr.open_zarr(stores["random"])["field"].values.astype(float)
        masks = {name: xr.open_zarr(store)["observed"].values for name, store in stores.items()}
    wrong_correlation_times(fields, masks)
    index_intervals(fields, masks)
    correlation_times(data, record)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
