"""Score the total intervals, which must hold the value of the process behind a record.

python benchmarks/total_intervals.py DATA_FOLDER [--seed N] [--lines FILE] [PART...]

Each simulated process is stationary, and a statistic's truth is its median over 40 records. `score`
is the interval score over that of the best constant interval, chosen with hindsight.

built_in  `analyze` with its statistics, and plasma
any       `estimate` of the eleven statistics of any_statistic.py
strict    the same, from a function that refuses NaN
halves    how often the two halves of a real record agree, within their intervals
"""

import cases
import numpy as np
import pandas as pd
from any_statistic import turbulence
from plasma import ALFVEN
from scipy import fft
from scores import interval_score

import sfdask

SAMPLES, PROCESSES, RECORDS, TRIED = 6000, 16, 40, 4
STATISTICS = ["exponents", "increments", "anisotropy", "helicity", "alfvenicity"]
POSITIVE = [
    *("s2", "kurtosis", "psd", "e_folding_time", "correlation_time", "sf"),
    *("s2_parallel", "s2_perpendicular", "s2_velocity"),
]
SIGNED = [
    *("zeta", "pvi_share", "index_parallel", "index_perpendicular", "magnetic_helicity"),
    *("cross_helicity", "residual_energy", "cascade_rate"),
]
AMPLITUDES = "s1", "s3", "s4", "parallel", "perpendicular", "five_point"


def process(rng):
    """Make a function that draws B, V and n: Gaussian, or a lognormal cascade."""
    index = rng.uniform(-1.8, -1.45)
    outer = SAMPLES / np.exp(rng.uniform(np.log(8), np.log(60)))
    intermittency = rng.choice([0, rng.uniform(0.12, 0.2), rng.uniform(0.2, 0.28)])
    keeps_strength = rng.random() < 0.6
    coupling = rng.uniform(-0.9, 0.9)
    velocity_ratio = rng.uniform(0.5, 1)
    mean = rng.uniform(0.7, 1.6) * np.array([[0.7], [-0.7], [0]])
    size = fft.next_fast_len(2 * SAMPLES, real=True)
    cycles = fft.rfftfreq(size) * outer
    octaves = int(np.log2(outer))
    octave = np.ceil(np.log2(cycles.clip(1))).clip(max=octaves)

    def noise(amplitude, *shape):
        unit = amplitude / np.sqrt(2 * (amplitude**2).sum() / size)
        return fft.rfft(rng.standard_normal((*shape, size))) * unit

    def draw():
        spectra = noise((1 + cycles**2) ** (index / 4), 8)
        x = level = 0
        for step in range(octaves + 1):
            x = x + fft.irfft(spectra * (octave == step), size) * np.exp(level)
            factor = fft.irfft(noise(np.exp(-((cycles / 2**step) ** 2))), size)
            level += intermittency * factor - intermittency**2
        x = x[:, :SAMPLES]
        b = x[:3] / np.sqrt(3) + mean
        if keeps_strength:
            b *= 1.3 * np.exp(0.1 * x[6]) / np.sqrt((b * b).sum(0) + 0.05)
        v = velocity_ratio * (coupling * (b - mean) + np.sqrt((1 - coupling**2) / 3) * x[3:6])
        velocity = np.sqrt(5) * ALFVEN * v + [[450], [0], [0]]
        return np.vstack([5 * b, velocity, 5 * np.exp(0.2 * x[7])])

    return draw


def strict(series):
    if np.isnan(np.asarray(series)).any():
        raise ValueError("this statistic needs a complete series")
    return turbulence(series)


def with_interval(result, name):
    """Return a variable and the ends of its total interval, on (3, number)."""
    ends = "", "_total_lower", "_total_upper"
    return np.array([np.ravel(result.get(name + end, np.nan * result[name])) for end in ends])


def estimated(record, statistic=turbulence):
    result = sfdask.estimate(cases.labelled(record[:3]), statistic, despike=False)
    return {name: with_interval(result, name) for name in turbulence(record[:3].T)}


def analyzed(record, total=True):
    field, plasma = cases.labelled_plasma(record)
    result = sfdask.analyze(
        field,
        plasma=plasma,
        despike=False,
        statistics=STATISTICS,
        lags=[1, 3, 6, 12, 25, 50, 100, 250, 600],
        bands=np.geomspace(2e-3, 0.4, 8),
        fit_seconds=(3, 50),
        total=total,
    )
    found = {name: np.log(with_interval(result, name)) for name in POSITIVE}
    return found | {name: with_interval(result, name) for name in SIGNED}


def plain_values(part, record):
    if part == "built_in":
        return {name: each[0] for name, each in analyzed(record, total=False).items()}
    return turbulence(record[:3].T)


def intervals(part, record):
    if part == "built_in":
        return analyzed(record)
    return estimated(record, strict if part == "strict" else turbulence)


def relative_ends(lower, upper, others):
    """Measure intervals from the truth, in units of the best constant interval's score."""
    truth, low, high = np.nanquantile(others, [0.5, 0.05, 0.95], 0)
    columns = zip(others.T, low, high, strict=True)
    best = [interval_score(values - top, values - bottom) for values, bottom, top in columns]
    ends = pd.DataFrame({"lower": (lower - truth) / best, "upper": (upper - truth) / best})
    return ends[np.isfinite(others).all(0) & (high > low)].fillna(3).clip(-3, 3)


def simulated(part, data, seed):
    rows = []
    for number in range(PROCESSES):
        rng = np.random.default_rng([seed, number])
        draw = process(rng)
        values = pd.DataFrame([plain_values(part, draw()) for _ in range(RECORDS)])
        for trial, gaps in enumerate(("complete", "gapped") * TRIED):
            record = draw()
            if gaps == "gapped":
                family = cases.FAMILIES[1 + trial // 2 % 2]
                record[:, 1:-1][:, ~cases.draw_mask(rng, SAMPLES - 2, data, family)] = np.nan
            for name, (_, lower, upper) in intervals(part, record).items():
                ends = relative_ends(lower, upper, np.stack(values[name]))
                rows.append(ends.assign(name=name, gaps=gaps))

    def summary(ends):
        holds = 100 * ((ends["lower"] <= 0) & (ends["upper"] >= 0)).mean()
        return pd.Series({"holds": holds, "score": interval_score(ends["lower"], ends["upper"])})

    table = pd.concat(rows).groupby(["name", "gaps"], sort=False).apply(summary).unstack()
    table.loc["mean"] = table.mean()
    return table


def lines(path):
    """Score independent lines through one simulation of fluid turbulence."""
    with np.load(path) as file:
        results = [estimated(file[key]) for key in file if "series" in key]
    holds = {}
    for name in results[0]:
        values, lower, upper = np.stack([each[name] for each in results], 1)
        truth = np.median(values, 0)
        holds[name] = 100 * ((lower <= truth) & (truth <= upper)).mean()
    return pd.Series(holds | {"mean": np.mean(list(holds.values()))})


def halves(data):
    rows = []
    for field in cases.fields(data):
        for first in range(0, field.shape[1] - 10_000 + 1, 10_000):
            early, late = map(estimated, np.split(field[:, first : first + 10_000], 2, axis=1))
            for name in early:
                (a, a_low, a_high), (b, b_low, b_high) = early[name], late[name]
                toward = np.where(a > b, [a - a_low, b_high - b], [a_high - a, b - b_low])
                kind = "amplitudes" if name in AMPLITUDES else "shapes"
                rows.append({"kind": kind, "agree": 100 * np.mean(abs(a - b) <= np.hypot(*toward))})
    return pd.DataFrame(rows).groupby("kind")["agree"].agg(["mean", "count"])


if __name__ == "__main__":
    parser = cases.command_line(__doc__)
    parser.add_argument("parts", nargs="*", default=["built_in", "any", "strict", "halves"])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--lines", help="a .npz file of lines through a simulation, as series_*")
    given = parser.parse_intermixed_args()
    for part in given.parts:
        table = halves(given.data) if part == "halves" else simulated(part, given.data, given.seed)
        print(part, table.round(2).to_string(), "", sep="\n", flush=True)
    if given.lines:
        print("lines", lines(given.lines).round(1).to_string(), sep="\n")
