"""Score and time `correlation`, on real pairs of records and on known delays.

python benchmarks/two_spacecraft.py DATA_FOLDER PAIRS.npz

Each array of PAIRS is a complete pair of fields, on (sample, 6).

Install the peer with `pip install --no-deps pyzdcf`, since it asks for an old NumPy. It takes only
the shorter records, because its time grows with the square of their length.
"""

import contextlib
import io
import tempfile
from functools import partial

import cases
import numpy as np
import scores
from statistics_speed import peak_bytes, record
from timing import cpu_seconds

import sfdask
from sfdask.simulation.processes import realize
from sfdask.two_spacecraft.cross import Cross

VERSIONS = 4
LONGEST_FOR_THE_PEER = 2000


def draw_mask(rng, samples, data):
    """Draw gaps that leave at least 30%, and both ends."""
    while (mask := cases.draw_mask(rng, samples, data, rng.choice(cases.FAMILIES))).mean() < 0.3:
        pass
    return mask | np.isin(np.arange(samples), [0, samples - 1])


def plainly(first, second, shifts, edges):
    """Compute the definitions from the pairs that exist. The tests hold them against loops."""
    reach = first.shape[1] // 10
    cross = Cross(first, second, reach)
    delay, place = cross.least()
    return {
        "s2_cross": cross.s2[shifts + reach],
        "delay": delay,
        "peak_correlation": cross.correlation[place],
        "coherence": np.minimum(abs(cross.coherency(delay, edges)) ** 2, 1),
    }


def analyzed(first, second, **options):
    return sfdask.analyze(
        cases.labelled(first), second=cases.labelled(second), despike=False, **options
    )


def score(pair, masks):
    """Errors are of log S_2, of the log of what the peak lacks of 1, and of the delay's arsinh."""
    gapped = [np.where(mask, each, np.nan) for each, mask in zip(pair, masks, strict=True)]
    filled = list(map(cases.interpolate, pair, masks))
    edges = np.geomspace(20 / len(masks[0]), 0.4, 7)
    result = analyzed(*gapped, bands=edges, total=False).sel(shift=slice(-60, 60))
    if result["delay"].isnull():
        print("A delay was withheld, and counts as the worst error:", result["delay_flags"].item())
    shifts = result["shift"].values.astype(int)
    truth, naive, lint = (plainly(*each, shifts, edges) for each in (pair, gapped, filled))
    scales = {
        "s2_cross": np.log,
        "delay": lambda delay: np.arcsinh((delay - truth["delay"]) / (2 + abs(truth["delay"]) / 2)),
        "peak_correlation": lambda peak: -np.log(np.maximum(1 - peak, 1e-9)),
        "coherence": np.asarray,
    }
    for name, scaled in scales.items():
        found = {"naive": naive[name], "lint": lint[name]} | scores.ours(result, name)
        yield scores.errors_of(name, scaled(truth[name]), {k: scaled(e) for k, e in found.items()})


def hidden_errors(pair, masks):
    """Return the rms errors in the first's gaps: of the mean realization, of LINT and of a copy."""
    first, second = (np.where(mask, each, np.nan) for each, mask in zip(pair, masks, strict=True))
    members = sfdask.fill(cases.labelled(first), second=cases.labelled(second), despike=False)
    delay = round(Cross(*pair, first.shape[1] // 10).least()[0])
    copied = np.roll(cases.interpolate(second, masks[1]), -delay, 1)
    copied += np.nanmean(first - copied, 1, keepdims=True)
    fills = members.values.mean(0).T, cases.interpolate(first, masks[0]), copied
    return [
        np.sqrt(((e - pair[0])[:, ~masks[0]] ** 2).mean() / pair[0].var(1).mean()) for e in fills
    ]


def zdcf_delay(first, second):
    """Find the peak of the three components' ZDCF, weighted by their variances."""
    from pyzdcf import pyzdcf

    shifts = np.arange(-(first.shape[1] // 10), first.shape[1] // 10 + 1)
    total = np.zeros(len(shifts))
    settings = {"autocf": False, "prefix": "r", "uniform_sampling": True, "omit_zero_lags": False}
    settings |= {"minpts": 0, "num_MC": 0, "lc1_name": "a", "lc2_name": "b"}
    for rows in zip(first, second, strict=True):
        with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
            for name, row in zip("ab", rows, strict=True):
                known = np.flatnonzero(np.isfinite(row))
                np.savetxt(f"{folder}/{name}", np.c_[known, row[known], 0 * known], delimiter=",")
            found = pyzdcf(f"{folder}/", f"{folder}/", False, verbose=False, parameters=settings)
        total += np.nanvar(rows[0]) * np.interp(shifts, found["tau"], found["dcf"])
    return shifts[total.argmax()]


def beside_the_peer(pairs, data):
    rng = np.random.default_rng(1)
    rows = []
    for pair in [each for each in pairs if each[0].shape[1] <= LONGEST_FOR_THE_PEER] * VERSIONS:
        gapped = [np.where(draw_mask(rng, each.shape[1], data), each, np.nan) for each in pair]
        true = Cross(*pair, pair[0].shape[1] // 10).least()[0]
        for find in (lambda a, b: float(analyzed(a, b)["delay"]), zdcf_delay):
            delays = []
            seconds = cpu_seconds(partial(lambda to, f, g: to.append(f(*g)), delays, find, gapped))
            rows.append([np.nan_to_num(abs(delays[0] - true), nan=np.inf), seconds])
    for name, found in (("sfdask", rows[::2]), ("pyzdcf", rows[1::2])):
        print("{}: median error {:.1f} samples, in {:.2f} s".format(name, *np.median(found, 0)))


def known_delays(data, count=100, samples=4000):
    """Count the false delays of unrelated fields, and how often a true one is in its interval."""
    rng = np.random.default_rng(2)

    def field(length):
        outer = int(samples * 10 ** rng.uniform(-2, -0.5))
        values = realize(rng, length, outer=outer, intermittency=rng.choice([0, 0.6])).field
        return values / np.diff(values).std()

    false, holds = [], []
    for number in range(count):
        masks = [draw_mask(rng, samples, data) | (number % 2 == 0) for _ in range(2)]
        own = [np.where(mask, field(samples), np.nan) for mask in masks]
        false.append(analyzed(*own, total=False)["delay"].notnull())
        shared, quarters = field(4 * samples + 800), rng.integers(-200, 200)
        shared /= np.diff(shared[:, ::4]).std() * rng.uniform(0.2, 1)
        first, second = (shared[:, 400 - each :: 4][:, :samples] for each in (0, quarters))
        result = analyzed(first + own[0], second + own[1])
        holds.append(result["delay_total_lower"] <= quarters / 4 <= result["delay_total_upper"])
    print(f"false delays: {np.mean(false):.0%}; true delays in the interval: {np.mean(holds):.0%}")


def beside_alfvenicity(data, samples=300_000):
    rng = np.random.default_rng(3)
    masks = [draw_mask(rng, samples, data) for _ in range(2)]
    field, plasma = record(samples, masks[0])
    second = record(samples, masks[1])[0].roll(time=50)
    second += 0.3 * rng.normal(size=second.shape)
    with_second = partial(sfdask.analyze, field, second=second)
    with_plasma = partial(sfdask.analyze, field, plasma=plasma, statistics="alfvenicity")
    memory = peak_bytes(with_second)[0] / peak_bytes(with_plasma)[0]
    time = cpu_seconds(with_second, 3) / cpu_seconds(with_plasma, 3)
    print(f"over alfvenicity: {time:.1f} in CPU time, and {memory:.1f} in memory")


if __name__ == "__main__":
    parser = cases.command_line(__doc__)
    parser.add_argument("pairs", help="the file of real pairs")
    arguments = parser.parse_args()
    data = arguments.data
    with np.load(arguments.pairs) as file:
        pairs = [np.split(file[name].T.astype(float), 2) for name in sorted(file)]
    for label in ("both", "the first"):
        rng = np.random.default_rng(0)
        rows, hidden = [], []
        for pair in pairs * VERSIONS:
            masks = [draw_mask(rng, each.shape[1], data) for each in pair]
            masks[1] |= label != "both"
            rows += score(pair, masks)
            hidden.append(hidden_errors(pair, masks))
        ours, *plain = np.mean(hidden, 0)
        scores.show(f"gaps in {label}; the hidden samples score {ours / min(plain):.2f}", rows)
    known_delays(data)
    beside_alfvenicity(data)
    beside_the_peer(pairs, data)
