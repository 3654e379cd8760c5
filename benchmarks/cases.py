"""The complete records and the gaps that the scorers use, from the public files of data.tsv.

A record is an array on (channel, sample). No model learned from any of these.
"""

import argparse
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import xarray as xr

import sfdask

FAMILIES = ("random", "Voyager 2", "missions")  # of gaps
HOURLY = ("voyager2/19[78]?", "helios1/197?", "helios2")
PAIRS = {
    "ace/AC_H0_MFI_221460.txt": "plasma/ace",
    "plasma/solo/*mag-rtn*": "plasma/solo/*swa-pas*",
}
HELD_OUT_SAMPLES = 700  # the hourly missions have few longer stretches without gaps
MOST_INTERPOLATED = 0.1  # share of such a stretch
LONGEST_INTERPOLATED = 20  # samples


def command_line(description):
    """Begin the options that all scorers have."""
    warnings.simplefilter("ignore")
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder with the files of data.tsv")
    return parser


def on_grid(files, plasma=None):
    """Read a field, or B, V and n, with NaN in gaps. Returns that and the cadence."""
    filled = sfdask.fill(sfdask.read(files), plasma=plasma, members=1, despike=False)[0]
    rows = filled.where(filled["observed"]).values.T
    if plasma:
        moments = np.vstack([filled["velocity"].values.T, filled["density"].values])
        rows = np.vstack([rows, np.where(filled["plasma_observed"], moments, np.nan)])
    return rows, filled.attrs["cadence"]


def is_known(record):
    return ~np.isnan(record).any(0)


def interpolate(record, observed):
    steps = np.arange(len(observed))
    return np.array([np.interp(steps, steps[observed], row[observed]) for row in record])


def trimmed(record, observed):
    """Cut both to the part from the first observed sample to the last."""
    known = np.flatnonzero(observed)
    part = slice(known[0], known[-1] + 1)
    return record[:, part], observed[part]


def labelled(record, cadence=1.0, units="nT"):
    """Give a record the form that sfdask takes."""
    steps = np.arange(record.shape[1]) * np.timedelta64(round(cadence * 1e9), "ns")
    time = {"time": np.datetime64("2020-01-01", "ns") + steps}
    return xr.DataArray(record.T, time, ("time", "component"), attrs={"units": units})


def labelled_plasma(record, cadence=1.0):
    """Do the same for the channels of B, V and n. Returns the field and the plasma."""
    plasma = {
        "velocity": labelled(record[3:6], cadence, "km/s"),
        "density": labelled(record[6:], cadence, "cm^-3")[:, 0],
    }
    return labelled(record[:3], cadence), xr.Dataset(plasma)


def fields(data):
    """List the long records of Wind and ACE, with the 2% at most that they lack bridged."""
    found = []
    for path in sorted([*data.glob("wind/*"), *data.glob("ace/*")]):
        if len(sfdask.read(path).dropna("time")) > 20_000:
            record = on_grid(path)[0]
            if is_known(record).mean() > 0.98:
                found.append(interpolate(record, is_known(record)))
    return found


def plasmas(data):
    """List the pairs of field and plasma, each with its few gaps bridged, and its cadence."""
    found = []
    for field, plasma in PAIRS.items():
        record, cadence = on_grid(data / field, data / plasma)
        record, known = trimmed(record, is_known(record))
        found.append((interpolate(record, known), cadence))
    return found


@cache
def hourly_missions(data):
    return [on_grid(data / "coho" / each, data / "coho" / each)[0] for each in HOURLY]


def held_out(data, channels):
    """Cut the most complete months out of Voyager 2 and Helios, and bridge their gaps."""
    found = []
    for mission in hourly_missions(data):
        record = mission[:channels]
        share = np.convolve(is_known(record), np.ones(HELD_OUT_SAMPLES), "valid") / HELD_OUT_SAMPLES
        while share.max() > 1 - MOST_INTERPOLATED:
            first = share.argmax()
            share[max(first - HELD_OUT_SAMPLES, 0) : first + HELD_OUT_SAMPLES] = 0
            part = record[:, first : first + HELD_OUT_SAMPLES]
            known = np.flatnonzero(is_known(part))
            # A long gap ends a stretch, and 500 samples must be left.
            for run in np.split(
                known, np.flatnonzero(np.diff(known) > LONGEST_INTERPOLATED + 1) + 1
            ):
                stretch = part[:, run[0] : run[-1] + 1]
                if stretch.shape[1] >= 500 and is_known(stretch).mean() >= 1 - MOST_INTERPOLATED:
                    found.append(interpolate(stretch, is_known(stretch)))
    return found


@cache
def recorded_gaps(data, family):
    if family == "Voyager 2":
        return [is_known(on_grid(data / "voyager2/*2012*")[0])]
    return [is_known(mission[:3]) for mission in hourly_missions(data)]


def draw_mask(rng, samples, data, family):
    """Say which samples are observed: as in the paper, or as in a window of a mission's record."""
    if family == "random":
        return _random_mask(rng, samples)
    records = recorded_gaps(data, family)
    while True:
        record = records[rng.integers(len(records))]
        record = record.repeat(samples // len(record) + 1)  # stretched, if it is too short
        first = rng.integers(len(record) - samples)
        mask = record[first : first + samples]
        if 0.1 < mask.mean() < 0.95 and np.ptp(np.flatnonzero(mask)) > 0.7 * samples:
            return mask


def _random_mask(rng, samples):
    missing = rng.uniform(0.05, 0.9)
    chunks = rng.integers(1, 10) * rng.choice([1, 3])
    length = int(missing * rng.uniform(0.7, 1) * samples / chunks)
    mask = np.ones(samples, bool)
    for first in rng.integers(1, samples - length, chunks):
        mask[first : first + length] = False
    singles = max(0, int(missing * samples) - np.count_nonzero(~mask))
    mask[rng.choice(np.flatnonzero(mask), singles, replace=False)] = False
    return mask


def gapped(records, data, family, versions, samples=None):
    """Yield each record, or a piece of so many samples, with each of some masks."""
    rng = np.random.default_rng(FAMILIES.index(family))
    for record in records:
        length = min(samples or np.inf, record.shape[1])
        for _ in range(versions):
            first = rng.integers(record.shape[1] - length + 1)
            yield trimmed(record[:, first : first + length], draw_mask(rng, length, data, family))
