"""What the scorers share: how errors become one cell of a table."""

import numpy as np
import pandas as pd

WORST = np.log(10)  # errors are cut off here, and a missing answer counts as this
ENDS = {"sfdask": "", "lower": "_lower", "upper": "_upper"}


def errors_of(name, truth, estimates, unit=1.0, worst=WORST):
    """Make a row for each of a quantity's numbers, with each estimate less the truth."""
    errors = {who: np.ravel((np.asarray(each) - truth) / unit) for who, each in estimates.items()}
    rows = pd.DataFrame(errors)[np.isfinite(np.ravel(truth))]
    return rows.fillna(worst).clip(-worst, worst).assign(name=name)


def ours(result, name):
    """Pick sfdask's estimate and the ends of its interval for the gaps."""
    return {who: result[name + end].values for who, end in ENDS.items()}


def across(lags, values):
    """Give lags without an answer that of their neighbors."""
    values = np.asarray(values)
    known = np.isfinite(values)
    if not known.any():
        return values
    return np.interp(np.log(lags), np.log(lags[known]), values[known])


def interval_score(lower, upper):
    """Add an interval's width and 20 times what it misses by. Its ends count from the truth."""
    return np.mean(upper - lower + 20 * (np.maximum(lower, 0) + np.maximum(-upper, 0)))


def summarize(rows):
    """Give each quantity's mean errors, sfdask's over the best peer's, and the percent held."""
    rows = pd.concat(rows)
    estimators = rows.drop(columns=["name", "lower", "upper"])
    table = estimators.abs().groupby(rows["name"], sort=False).mean()
    table["ratio"] = table["sfdask"] / table.drop(columns="sfdask").min(axis=1)
    holds = (rows["lower"] <= 1e-12) & (rows["upper"] >= -1e-12)
    table["holds"] = 100 * holds.groupby(rows["name"], sort=False).mean()
    table.loc["mean"] = table[["ratio", "holds"]].mean()
    return table


def show(label, rows):
    print(label, summarize(rows).round(3).to_string(), "", sep="\n", flush=True)
