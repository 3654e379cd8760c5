"""How often `compare` says that two groups of events differ, when they do not and when they do.

python benchmarks/verdicts.py [SEED]
"""

import sys
import tempfile
import warnings

import numpy as np
import pandas as pd
import scipy.signal
import xarray as xr

import sfdask
from sfdask.simulation.gaps import Gaps, simulate_masks
from sfdask.simulation.processes import realize

EVENTS, SAMPLES, COMPARISONS = 600, 400, 200


def survey(client, rng, amplitudes, is_gapped):
    """Survey events of one intermittent process, which follow each other at 1 min."""
    events = [realize(rng, SAMPLES, outer=15, intermittency=0.5).field for _ in range(EVENTS)]
    field = np.array(events) * amplitudes[:, None, None] + [[100], [0], [0]]
    gaps = Gaps("bursts", missing=(50, 70))
    masks = simulate_masks(gaps, int(rng.integers(1000)), "events", EVENTS, SAMPLES)
    is_seen = masks | ~is_gapped[:, None]
    is_seen[:, [0, -1]] = True
    rows = np.where(is_seen[:, None], field, np.nan).transpose(0, 2, 1).reshape(-1, 3)
    time = pd.date_range("2020", periods=len(rows) + 1, freq="1min")
    table = pd.DataFrame({"start": time[:-1:SAMPLES], "end": time[SAMPLES::SAMPLES]})
    with tempfile.TemporaryDirectory() as folder:
        series = xr.DataArray(rows, {"time": time[:-1]}, ("time", "component"), "B_RTN")
        series.assign_attrs(units="nT").to_netcdf(f"{folder}/b.nc")
        return sfdask.survey(client, f"{folder}/b.nc", events=table, despike=False, progress=False)


def even_against_odd(rng, count):
    even, odd = np.sort(2 * rng.permutation(EVENTS // 2)[: 2 * count].reshape(2, count))
    return even, odd + 1


def pairs(rng, count):
    """Events that touch are compared in pairs."""
    even, _ = even_against_odd(rng, count)
    return even, even + 1


def two_runs(rng, count):
    first = rng.integers(EVENTS // 2 - count) + np.arange(count)
    return first, first + EVENTS // 2


def share_that_differs(rng, result, choose, count):
    verdicts = []
    for _ in range(COMPARISONS):
        first, second = (result.isel(window=each) for each in choose(rng, count))
        verdicts.append(bool(sfdask.compare(first, second).attrs["supported"]))
    return np.mean(verdicts)


def main(seed):
    rng = np.random.default_rng(seed)
    is_odd = np.arange(EVENTS) % 2 == 1
    none = np.zeros(EVENTS, bool)
    scattered = np.exp(rng.normal(0, 0.2, EVENTS))
    drifting = np.exp(scipy.signal.lfilter([0.6], [1, -0.8], rng.normal(0, 0.4, EVENTS)))
    with sfdask.connect() as client:
        alike = survey(client, rng, scattered, none)
        drifts = survey(client, rng, drifting, none)
        gapped = survey(client, rng, scattered, is_odd)
        doubled = survey(client, rng, scattered * np.sqrt(1 + is_odd), none)
    for name, *case in (
        ("5 against 5", alike, even_against_odd, 5),
        ("20 against 20", alike, even_against_odd, 20),
        ("10 pairs", alike, pairs, 10),
        ("8 in a row against 8, as the amplitude drifts", drifts, two_runs, 8),
        ("20 complete against 20 with 60% missing", gapped, even_against_odd, 20),
        ("twice the power, 10 against 10", doubled, even_against_odd, 10),
        ("twice the power, 20 against 20", doubled, even_against_odd, 20),
    ):
        print(f"| {name} | {share_that_differs(rng, *case):.1%} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(int(sys.argv[1]) if sys.argv[1:] else 0)
