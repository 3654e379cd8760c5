"""Score `estimate` on statistics that it is told nothing about.

python benchmarks/any_statistic.py DATA_FOLDER [--held-out] [--unusual] [--gaussian]

Each statistic skips NaN, so the gapped series gives the naive peer, and the interpolated one gives
LINT. Errors are of the logarithm, but for the two exponents.
"""

import cases
import numpy as np
import scores

import sfdask

SAMPLES = 12_000
UNUSUAL_LAGS = np.array([1, 4, 16, 64, 256, 1024])


def dot(first, second):
    return np.einsum("tc,tc->t", first, second)


def log_mean(values):
    values = values[~np.isnan(values)]
    return np.log(values.mean()) if values.any() else np.nan


def turbulence(series):
    """Eleven usual statistics of turbulence. The flow is along the first component."""
    field = np.asarray(series, float)
    lags = np.unique(np.geomspace(1, len(field) // 5, 12).astype(int))
    rows = [_usual_at(field, lag) for lag in lags]
    found = {name: scores.across(lags, [row[name] for row in rows]) for name in rows[0]}
    inside = (lags >= len(field) / 400) & (lags <= len(field) / 20)
    for order in (1, 4):
        found[f"zeta{order}"] = np.polyfit(np.log(lags[inside]), found[f"s{order}"][inside], 1)[:1]
    return found


def _usual_at(field, lag):
    change = field[lag:] - field[:-lag]
    local = field[lag:] + field[:-lag]
    square = dot(change, change)
    strength = dot(local, local) + 1e-30
    squared_cosine = local[:, 0] ** 2 / strength
    s2 = log_mean(square)
    step = max(lag // 4, 1)
    fourth_difference = field
    for _ in range(4):
        fourth_difference = fourth_difference[step:] - fourth_difference[:-step]
    return {
        "s1": log_mean(np.sqrt(square)),
        "s3": log_mean(square * np.sqrt(square)),
        "s4": log_mean(square**2),
        "kurtosis": log_mean(square**2) - 2 * s2,
        "parallel": log_mean(square[squared_cosine > 0.75]),
        "perpendicular": log_mean(square[squared_cosine < 0.117]),
        "compressive": log_mean(dot(change, local) ** 2 / strength) - s2,
        "five_point": log_mean(dot(fourth_difference, fourth_difference)),
        "pvi_over_2": log_mean(square[~np.isnan(square)] > 4 * np.exp(s2)),
    }


def unusual(series):
    """Five statistics of kinds that the network did not learn from."""
    field = np.asarray(series, float)
    strength = np.linalg.norm(field, axis=1)
    names = "sixth order", "variance ratio", "top 5%", "magnitude", "robust S_2"
    rows = np.full((len(UNUSUAL_LAGS), len(names)), np.nan)
    for row, lag in zip(rows, UNUSUAL_LAGS, strict=True):
        change = field[lag:] - field[:-lag]
        known = np.isfinite(change[:, 0])
        if known.sum() < 10:
            continue
        sizes = np.linalg.norm(change[known], axis=1)
        variances = np.linalg.eigvalsh(np.cov(change[known].T))
        row[:] = (
            np.mean(sizes**6) ** (1 / 3),
            variances[0] / variances[2],
            np.sort(sizes**2)[-len(sizes) // 20 :].sum() / (sizes**2).sum(),
            np.mean(abs(strength[lag:] - strength[:-lag])[known]),
            np.mean(np.sqrt(sizes)) ** 4,
        )
    columns = zip(names, np.log(rows).T, strict=True)
    return {name: scores.across(UNUSUAL_LAGS, column) for name, column in columns}


def score(statistics, field, observed, with_gaussian):
    gapped = np.where(observed, field, np.nan)
    result = sfdask.estimate(cases.labelled(gapped), statistics, total=False, despike=False)
    peers = {
        "naive": statistics(gapped.T),
        "lint": statistics(cases.interpolate(field, observed).T),
    }
    if with_gaussian:
        from peers import gaussian_realizations

        drawn = [statistics(each.T) for each in gaussian_realizations(field, observed)]
        peers["gaussian"] = {name: np.mean([e[name] for e in drawn], 0) for name in drawn[0]}
    for name, truth in statistics(field.T).items():
        estimates = {who: found[name] for who, found in peers.items()}
        yield scores.errors_of(name, truth, estimates | scores.ours(result, name))


if __name__ == "__main__":
    parser = cases.command_line(__doc__)
    parser.add_argument("--held-out", action="store_true", help="use Voyager 2 and Helios")
    parser.add_argument("--unusual", action="store_true", help="take five other statistics")
    parser.add_argument("--gaussian", action="store_true", help="add celerite2's realizations")
    given = parser.parse_args()
    fields = cases.held_out(given.data, 3) if given.held_out else cases.fields(given.data)
    statistics = unusual if given.unusual else turbulence
    for family in cases.FAMILIES:
        some = cases.gapped(fields, given.data, family, 6, SAMPLES)
        scores.show(family, [e for case in some for e in score(statistics, *case, given.gaussian)])
