"""Score the built-in statistics on records so long that they get few realizations.

python benchmarks/long_records.py DATA_FOLDER

The records are simulated, with 200,000 samples. The truth is what the complete record gives.
"""

import warnings

import cases
import numpy as np
import scores
from statistics_speed import SIX

import sfdask
from sfdask.simulation.processes import realize

SAMPLES = 200_000
RECORDS = 10  # all lags of one record share much of its error
PERIODS = {"8 of every 20": (8, 20), "100 of every 250": (100, 250)}  # missing samples
POSITIVE = ("sf", "s2_angle", "pvi_share", "s2_velocity")
SIGNED = ("magnetic_helicity", "cross_helicity", "residual_energy")


def simulated(rng):
    field, own = (realize(rng, SAMPLES, outer=3000, intermittency=0.6).field for _ in range(2))
    field, own = 3 * field / field.std(), 3 * own / own.std()
    velocity = 7 * field + 3 * own + [[400], [0], [0]]
    return np.vstack([field + [[4], [0], [0]], velocity, 5 * np.exp(0.05 * own[0])])


def analyzed(record):
    field, plasma = cases.labelled_plasma(record)
    return sfdask.analyze(field, plasma=plasma, statistics=SIX, total=False, despike=False)


def score(record, observed):
    truth = analyzed(record)
    lint = analyzed(cases.interpolate(record, observed))
    result = analyzed(np.where(observed, record, np.nan))
    for name in POSITIVE + SIGNED:
        scaled = np.log if name in POSITIVE else np.asarray
        estimates = {"lint": lint[name].values} | scores.ours(result, name)
        estimates = {who: scaled(each) for who, each in estimates.items()}
        yield scores.errors_of(name, scaled(truth[name].values), estimates)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    data = cases.command_line(__doc__).parse_args().data
    for family in (*PERIODS, "random", "Voyager 2"):
        rng = np.random.default_rng(0)
        rows = []
        for _ in range(RECORDS):
            if family in PERIODS:
                missing, period = PERIODS[family]
                observed = np.arange(SAMPLES) % period >= missing
            else:
                observed = cases.draw_mask(rng, SAMPLES, data, family)
            rows += score(*cases.trimmed(simulated(rng), observed))
        scores.show(family, rows)
