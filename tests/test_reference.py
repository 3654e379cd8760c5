"""What the public functions give on small seeded records, held against accidents.

A change that moves a value on purpose renews them all with

    python tests/test_reference.py

which prints what moved. Its commit says which values moved, and why. That a value is right is for
the tests with known answers to show. This file uses public names only, and makes its own records.
"""

import json
import re
import tempfile
import warnings
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sfdask

VALUES = Path(__file__).with_name("reference.json")
TOLERANCE = 2e-4  # some sums are in single precision, in an order that depends on the CPU
KEPT_VALUES = 6  # of each variable, beside two sums over all of them
OF_THE_FIELD = [
    *("exponents", "increments", "anisotropy", "helicity"),
    *("taylor", "multipoint", "wavelet", "regime"),
]
WORDS = re.compile(r"(.*_)?flags")  # sentences for people, which may be reworded freely


def turbulence(seed, samples, indices=(-1.67,), breaks=(0.004,), channels=3):
    """An intermittent series on (sample, channel), whose spectrum is flat below the first break."""
    rng = np.random.default_rng(seed)
    frequency = np.fft.rfftfreq(2 * samples)

    def shaped(noise, density):
        values = np.fft.irfft(np.fft.rfft(noise) * np.sqrt(density))
        return values / values.std()

    density = np.ones_like(frequency)
    for step, place in zip(np.diff([0, *indices]), breaks, strict=True):
        density *= (1 + (frequency / place) ** 4) ** (step / 4)
    activity = shaped(rng.normal(size=2 * samples), 1 / (1 + (frequency / 0.01) ** 2))
    noise = rng.normal(size=(channels, 2 * samples)) * np.exp(0.5 * activity)
    return shaped(noise, density)[:, :samples].T


def gaps(seed, samples, lengths):
    """A mask with one gap of each length, and a few single samples missing."""
    rng = np.random.default_rng(seed)
    observed = rng.random(samples) > 0.02
    for length in lengths:
        first = rng.integers(1, samples - length)
        observed[first : first + length] = False
    return observed


def labelled(values, observed=True, cadence=60, units="nT"):
    time = np.datetime64("2020-01-01", "ns") + np.arange(len(values)) * np.timedelta64(cadence, "s")
    gapped = np.where(observed, values.T, np.nan).T
    attrs = {"units": units, "frame": "RTN"}
    return xr.DataArray(gapped, {"time": time}, ("time", "component"), attrs=attrs)


def solar_wind(seed, samples, field_gaps, plasma_gaps, sector=None, **spectrum):
    """A field of nearly constant strength, and a plasma that goes with it as Alfvén waves do."""
    waves = turbulence(seed, samples, channels=9, **spectrum)
    polarity = np.ones((samples, 1))
    if sector:
        polarity[np.arange(samples) // sector % 2 == 1] = -1
    direction = polarity * [1.2, -0.8, 0] + 0.5 * waves[:, :3]
    strength = 5 * np.exp(0.05 * waves[:, 6:7])
    field = strength * direction / np.linalg.norm(direction, axis=1, keepdims=True)
    density = 5 * np.exp(0.1 * waves[:, 6:7] + 0.1 * waves[:, 7:8])
    velocity = [400, 0, 0] - 14 * polarity * field / np.sqrt(density) + 6 * waves[:, 3:6]
    observed = gaps(seed + 1, samples, plasma_gaps)
    plasma = {
        "velocity": labelled(velocity, observed, units="km/s"),
        "density": labelled(density, observed, units="cm^-3")[:, 0],
        "temperature": labelled(1e5 * np.exp(0.2 * waves[:, 8:]), observed, units="K")[:, 0],
    }
    return labelled(field, gaps(seed + 2, samples, field_gaps)), xr.Dataset(plasma)


def skips_gaps(series):
    steps = np.diff(series.values, axis=0)
    sizes = np.linalg.norm(steps, axis=1)
    return {
        "mean_step": np.nanmean(sizes),
        "largest": np.nanmax(sizes),
        "skewness": np.nanmean(steps**3, 0) / np.nanmean(sizes**3),
        "share": np.mean(sizes[np.isfinite(sizes)] > 4 * np.nanmean(sizes)),
    }


def refuses_gaps(series):
    found = {"power": np.log(abs(np.fft.rfft(series.values, axis=0)[5:200]) ** 2).mean(0)}
    if "density" in series.coords:
        found["flux"] = (series["velocity"].values[:, 0] * series["density"].values).mean()
    return found


class Cases:
    """Each method that begins with `of_` gives a result. Those that others need are made once."""

    def __init__(self, client, folder):
        self.client = client
        self.folder = Path(folder)

    @cached_property
    def store(self):
        path = self.folder / "made.zarr"
        sfdask.synthesize(self.client, path, intervals=8, versions=6, samples=1000, gaps="mixed")
        return path

    @cached_property
    def cube(self):
        return sfdask.build_cube(self.client, self.store, bins=8)

    @cached_property
    def survey(self):
        field, plasma = solar_wind(20, 4800, [40, 90, 20, 60], [70, 30], sector=1700)
        distance = labelled(np.geomspace(0.3, 1, 4800)[:, None], units="au")[:, 0]
        files = xr.Dataset({"B_RTN": field / distance.values[:, None], "distance": distance})
        files["B_RTN"].attrs = field.attrs
        files.to_netcdf(self.folder / "field.nc")
        plasma.drop_vars("temperature").to_netcdf(self.folder / "plasma.nc")
        return sfdask.survey(
            self.client,
            self.folder / "field.nc",
            plasma=self.folder / "plasma.nc",
            statistics=["alfvenicity"],
            window="10h",
            step="6h",
            along="distance",
        )

    def record(self, seed, samples=3000, lengths=(300, 120, 40, 9), **spectrum):
        values = turbulence(seed, samples, **spectrum) + [3, 0, 0]
        return labelled(values, gaps(seed, samples, lengths))

    def of_build_cube(self):
        return self.cube

    def of_the_papers_cube(self):
        cube = sfdask.build_cube(self.client, self.store, bins=6, normalization="complete")
        return sfdask.collapse_power(cube)

    def of_prepare(self):
        path = self.folder / "long.nc"
        labelled(turbulence(1, 9000, breaks=[0.003])).rename("B").to_netcdf(path)
        sfdask.prepare(self.client, path, self.folder / "real.zarr", samples=300, versions=3)
        return xr.open_zarr(self.folder / "real.zarr").drop_vars(["checksum", "source"]).load()

    def of_train(self):
        model = sfdask.train(self.client, self.store, members=1, epochs=1)
        return sfdask.correct(self.record(2, 1000), model=model, correlation_time="100min")

    def of_evaluate(self):
        return sfdask.evaluate(self.client, self.store, [self.cube, "gap-aware"])

    def of_correct(self):
        result = sfdask.correct(self.record(3, 5000), kurtosis=True)
        spectrum = sfdask.equivalent_spectrum(result, form="calibrated")["combined_corrected"]
        fit = sfdask.fit_power_law(result)
        return xr.merge([result, fit], compat="override").assign(spectrum=spectrum.variable)

    def of_correct_with_a_cube(self):
        options = {"correlation_rule": "scripts", "scale_components": True}
        return sfdask.correct(self.record(4, 5000), model="cube", **options)

    def of_analyze_with_every_statistic(self):
        spectrum = {"indices": (-1.6, -4.5), "breaks": (0.004, 0.06)}
        field, plasma = solar_wind(5, 2400, [200, 30, 8], [260, 60, 5], **spectrum)
        statistics = [*OF_THE_FIELD, "alfvenicity"]
        return sfdask.analyze(field, plasma=plasma, statistics=statistics, resamples=20)

    def of_analyze_in_sectors(self):
        field, plasma = solar_wind(6, 1500, [], [200, 90, 50, 20], sector=400)
        return sfdask.analyze(field, plasma=plasma, statistics="alfvenicity", alphas=0.04)

    def of_analyze_of_three_ranges(self):
        spectrum = {"indices": (-1, -1.7, -2.9), "breaks": (2e-4, 3e-3, 0.05)}
        series = self.record(7, 20_000, (3000, 900, 500, 80), **spectrum)
        noise = np.random.default_rng(7).normal(0, 0.02, series.shape)
        return sfdask.analyze(series + noise, components=True, speed=400)

    def of_analyze_with_a_tone(self):
        series = self.record(8)
        tone = 0.4 * np.sin(2 * np.pi * np.arange(len(series))[:, None] / 23.3 + [0, 1.5, 0])
        return sfdask.analyze(series + tone, fit_seconds=("5min", "1h"), statistics="exponents")

    def of_analyze_with_outliers(self):
        series = self.record(9)
        series[[500, 1500, 1501, 2700], 1] += 12
        return sfdask.analyze(series[:, 1], despike=True, model="gap-aware")

    def of_analyze_under_long_gaps(self):
        observed = np.arange(6000) % 1000 < 330
        return sfdask.analyze(labelled(turbulence(10, 6000, breaks=[0.02]), observed))

    def of_analyze_with_a_cube_and_long_lags(self):
        series = self.record(16, 25_000, (3000, 500))
        return sfdask.analyze(series, model="cube", fit_seconds=("10h", "6d"))

    def of_analyze_of_noise_with_a_roll(self):
        noise = np.random.default_rng(17).normal(30, 1, (4000, 3))
        noise[:, 0] += np.interp(np.arange(4000), [1500, 1540, 1800, 1850], [0, 25, 25, 0])
        noise[[300, 301, 3000], 2] += [60, 50, -12]
        return sfdask.analyze(labelled(noise, gaps(17, 4000, [70])), despike=True)

    def of_analyze_with_slower_plasma_that_is_late(self):
        field, plasma = solar_wind(18, 3000, [60], [])
        slower = plasma.coarsen(time=4).mean(keep_attrs=True)
        late = slower.assign_coords(time=slower["time"] + np.timedelta64(150, "s"))
        return sfdask.analyze(field, plasma=late, statistics="alfvenicity", total=False)

    def of_correct_with_outliers(self):
        series = self.record(19, 2500)
        series[[700, 1900], 0] += 20
        return sfdask.correct(series, despike=True, correlation_time="2h")

    def of_prepare_of_a_long_file_with_a_hole(self):
        path = self.folder / "holed.nc"
        values = turbulence(21, 40_000, breaks=[0.01]) * np.linspace(1, 3, 40_000)[:, None]
        observed = abs(np.arange(40_000) - 9000) > 400
        labelled(values, observed).rename("B").to_netcdf(path)
        sfdask.prepare(self.client, path, self.folder / "holed.zarr", samples=100, versions=1)
        return xr.open_zarr(self.folder / "holed.zarr")[["field", "cadence", "start"]].load()

    def of_the_table_of_a_survey(self):
        self.record(22, 1200, [50]).rename("B").to_netcdf(self.folder / "short.nc")
        options = {"window": "10h", "statistics": ["helicity", "increments"], "total": False}
        survey = sfdask.survey(self.client, self.folder / "short.nc", **options)
        sfdask.save_result(survey, self.folder / "table.csv")
        return pd.read_csv(self.folder / "table.csv").select_dtypes("number").to_xarray()

    def of_fill(self):
        series = self.record(11, 1500, (700, 300, 20))
        series[:30] = np.nan
        noise = np.random.default_rng(11).normal(0, 0.3, series.shape)
        return sfdask.fill(series + noise, members=2).to_dataset()

    def of_estimate(self):
        return sfdask.estimate(self.record(12, 1500, (500, 60, 9)), skips_gaps, resamples=20)

    def of_two_spacecraft(self):
        shared, own = np.split(turbulence(70, 1520, channels=6), 2, 1)
        later = np.arange(1500) + np.linspace(14, 2, 1500).astype(int)
        first = labelled(shared[20:] + 3, gaps(71, 1500, [120, 40, 9]))
        second = labelled((shared + 0.3 * own)[later] + 3, gaps(72, 1500, [200, 25]))
        return sfdask.analyze(first, second=second, position=(0, 0, 0), second_position=(9, 8, 7))

    def of_estimate_with_plasma(self):
        field, plasma = solar_wind(13, 1200, [400, 30], [500, 60])
        return sfdask.estimate(field, refuses_gaps, plasma=plasma, members=6)

    def of_survey(self):
        return self.survey

    def of_pool(self):
        return sfdask.pool(self.survey, by="mean_distance", bins=2)

    def of_compare_of_groups(self):
        halves = (self.survey.isel(window=part) for part in (slice(6), slice(6, None)))
        return sfdask.compare(*halves)

    def of_compare_of_records(self):
        first = sfdask.analyze(self.record(14), statistics="helicity")
        later = -2 * self.record(15, 4000, indices=[-1.4])
        later = later.assign_coords(time=later["time"] + np.timedelta64(30, "D"))
        second = sfdask.analyze(later.assign_attrs(units="nT", frame="RTN"), statistics="helicity")
        return sfdask.compare(first, second)


NAMES = [name.removeprefix("of_") for name in vars(Cases) if name.startswith("of_")]


def summary(values):
    """A few of an array's values, and sums that move if any other does."""
    if values.dtype.kind == "M":
        values = (pd.to_datetime(values.ravel()) - pd.Timestamp("2020")).total_seconds().values
    if values.dtype.kind not in "fiub":
        return [" | ".join(map(str, values.ravel()[:KEPT_VALUES]))]
    numbers = values.ravel().astype(float)
    known = numbers[np.isfinite(numbers)]
    kept = list(numbers)
    if len(numbers) > KEPT_VALUES:
        kept = list(numbers[np.linspace(0, len(numbers) - 1, KEPT_VALUES).astype(int)])
        kept += [np.sqrt(abs(known)).sum() ** 2 / max(len(known), 1) ** 2, np.linalg.norm(known)]
    return [f"{len(known)} of {len(numbers)}", *(float(f"{each:.6g}") for each in kept)]


def summarize(cases, name):
    with warnings.catch_warnings(action="ignore", category=sfdask.SfdaskWarning):
        result = getattr(cases, f"of_{name}")()
    variables = {str(key): each.values for key, each in result.variables.items()}
    found = {key: summary(each) for key, each in variables.items() if not WORDS.fullmatch(key)}
    for key in ("supported", "unjudged", "start", "end", "sampling", "misfits"):
        if key in result.attrs:
            found[key] = [result.attrs[key]]
    if "removed_seconds" in result.attrs:
        found["removed_seconds"] = summary(result.attrs["removed_seconds"])
    return found


def have_moved(held, found):
    """Name the variables that differ, with both of their values."""
    moved = {}
    for name in sorted(held.keys() | found.keys()):
        old, new = held.get(name, ["absent"]), found.get(name, ["absent"])
        if old[0] == new[0]:
            scale = np.nanmedian([abs(each) for each in old[1:] if np.isfinite(each)] or [0])
            if np.allclose(old[1:], new[1:], TOLERANCE, TOLERANCE * scale + 1e-12, equal_nan=True):
                continue
        moved[name] = f"{old} is now {new}"
    return moved


@cache
def held_values():
    return json.loads(VALUES.read_text()) if VALUES.exists() else {}


@pytest.fixture(scope="module")
def cases(client, tmp_path_factory):
    return Cases(client, tmp_path_factory.mktemp("reference"))


@pytest.mark.parametrize("name", NAMES)
def test_nothing_has_moved(cases, name):
    assert not have_moved(held_values()[name], summarize(cases, name))


def renew():
    blocks = []
    with sfdask.connect(workers=2) as client, tempfile.TemporaryDirectory() as folder:
        cases = Cases(client, folder)
        for name in NAMES:
            held, found = held_values().get(name, {}), summarize(cases, name)
            moved = have_moved(held, found)
            print(f"{name}: {', '.join(moved) or 'nothing'} moved")
            # What has not moved keeps its digits, so that the file's history shows what did.
            kept = {key: found[key] if key in moved else held[key] for key in sorted(found)}
            lines = [f"  {json.dumps(key)}: {json.dumps(each)}" for key, each in kept.items()]
            blocks.append(f"{json.dumps(name)}: {{\n" + ",\n".join(lines) + "\n}")
    VALUES.write_text("{\n" + ",\n".join(blocks) + "\n}\n")


if __name__ == "__main__":
    renew()
