"""Every figure of docs/accuracy.md, on Wind and ACE intervals that no model has seen.

python benchmarks/accuracy.py DATA_FOLDER     (with psp/, wind/, ace/ and voyager1/ in it)
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from timing import FIGURES

import sfdask
from sfdask.analysis.summary import resampled_ratio
from sfdask.standardization.gaps import simulate_masks

VERSIONS = 100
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
    sfdask.plots.bias(seen, test).savefig(FIGURES / "bias.png", dpi=90)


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
            sfdask.plots.mape_by_tgp(scores).savefig(FIGURES / "accuracy.png", dpi=100)


def case_scores(field, mask, options):
    """MAPE of each estimate, and coverage, against the complete series treated alike."""
    result = sfdask.correct(np.where(mask, field, np.nan).T, **options).isel(interval=0)
    same = {"correlation_time": result.correlation_time}
    truth = sfdask.correct(field.T, **same)["lint"].values[0]
    holds = (result["lower"] <= truth * (1 + 1e-9)) & (truth * (1 - 1e-9) <= result["upper"])
    return [
        *(100 * np.nanmean(abs(result[name].values / truth - 1)) for name in ESTIMATES),
        100 * holds.mean(),
    ]


def other_conditions(fields, masks):
    print("\nOther conditions: naive, LINT, corrected, ratio to the better, coverage")
    scattered = simulate_masks(sfdask.Gaps("scattered"), 0, "", 20 * len(fields), 10_000)
    everything, given = slice(None), {"correlation_time": 1000}
    conditions = {  # components, samples, options
        "3,000 samples": (everything, 3000, given),
        "1,000 samples": (everything, 1000, given),
        "scalar": (slice(1, 2), 10_000, given),
        "t_c 3 times too long": (everything, 10_000, {"correlation_time": 3000}),
        "t_c 3 times too short": (everything, 10_000, {"correlation_time": 333}),
        "t_c estimated": (everything, 10_000, {}),
    }
    cases = [
        (name, gaps, masks[gaps][:, :20], *rest)
        for name, rest in conditions.items()
        for gaps in masks
    ]
    cases.append(
        (
            "single gaps",
            "scattered",
            scattered.reshape(len(fields), 20, -1),
            everything,
            10_000,
            given,
        )
    )
    for name, gaps, chosen, components, samples, options in cases:
        scores = np.full((*chosen.shape[:2], 4), np.nan)
        for interval, version in np.ndindex(*chosen.shape[:2]):
            # Masks are thinned, not cut, so that short intervals keep their mix of gaps.
            mask = chosen[interval, version, np.arange(samples) * 10_000 // samples]
            scores[interval, version] = case_scores(
                fields[interval, components, :samples], mask, options
            )
        means = np.nanmean(scores, (0, 1))
        better = scores[..., means[:2].argmin()]
        row(
            name,
            gaps,
            *(f"{mean:.2f}" for mean in means[:3]),
            ratio(scores[..., 2], better),
            f"{means[3]:.0f}",
        )


def fourth_order_and_index(fields, masks):
    print("\nS_4 and kurtosis (naive / LINT / corrected), S_4 coverage, index coverage and width")
    ranges = ((50, 500), (5, 50), (200, 2000))
    for gaps, chosen in masks.items():
        errors, held, indices = [], [], []
        for field, versions in zip(fields, chosen[:, :40], strict=True):
            truth = sfdask.correct(field.T, correlation_time=1000, kurtosis=True).isel(interval=0)
            true_indices = [
                float(sfdask.fit_power_law(truth, seconds=r)["index"][0]) for r in ranges
            ]
            for mask in versions:
                gapped = np.where(mask, field, np.nan).T
                found = sfdask.correct(gapped, correlation_time=1000, kurtosis=True).isel(
                    interval=0
                )
                errors.append(
                    [
                        [
                            100 * abs(found[f"{q}_{e}"] / truth[f"{q}_lint"] - 1).mean()
                            for e in ESTIMATES
                        ]
                        for q in ("s4", "kurtosis")
                    ]
                )
                held.append(
                    (
                        (found["s4_lower"] <= truth["s4_lint"])
                        & (truth["s4_lint"] <= found["s4_upper"])
                    ).mean()
                )
                fits = [sfdask.fit_power_law(found, seconds=each) for each in ranges]
                indices.append(
                    [
                        (
                            100 * (f.index_lower <= true <= f.index_upper),
                            (f.index_upper - f.index_lower) / 2,
                        )
                        for f, true in zip(fits, true_indices, strict=True)
                    ]
                )
        row(
            gaps,
            *(" / ".join(f"{x:.1f}" for x in each) for each in np.mean(errors, 0)),
            f"{100 * np.mean(held):.0f}",
        )
        for name, column in (("S_4", 0), ("kurtosis", 1)):
            each = np.reshape(errors, (len(fields), -1, 2, 3))[:, :, column]
            row(gaps, name, *(ratio(each[..., 2], each[..., n]) for n in (0, 1)))
        row(
            gaps,
            *(
                f"{r}: {c:.0f}%, ±{w:.2f}"
                for r, (c, w) in zip(ranges, np.mean(indices, 0), strict=True)
            ),
        )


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
            found = [sfdask.correlation_time(each, rule=rule) for each in gapped]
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
        four_estimators(client, stores)
        fields = xr.open_zarr(stores["random"])["field"].values.astype(float)
        masks = {name: xr.open_zarr(store)["observed"].values for name, store in stores.items()}
    other_conditions(fields, masks)
    fourth_order_and_index(fields, masks)
    correlation_times(data, record)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
