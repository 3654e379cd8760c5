"""Reading folders of small files, and a survey of one.

python benchmarks/small_files.py DATA_FOLDER     (with coho/ and ace_2012/ in it)
"""

import sys
import time
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path

import cdflib
import numpy as np
import pandas as pd
from timing import cpu_seconds

import sfdask

ALONG = "heliocentricDistance"


def bare_cdf(path):
    file = cdflib.CDF(path)
    return [file.varget(name) for name in ("Epoch", "BR", "BT", "BN")]


def bare_table(path):
    return pd.read_csv(path, sep=r"\s+", skiprows=20, header=None)


def reading(label, paths, bare):
    """Each ratio is of neighbors in time, because a shared machine's speed drifts."""
    actions = partial(sfdask.read, paths), lambda: list(map(bare, paths))
    ours, theirs = np.transpose([list(map(cpu_seconds, actions)) for _ in range(11)])
    each, ratio = np.median(1e3 * ours / len(paths)), np.median(ours / theirs)
    print(f"{len(paths)} {label}: {each:.1f} ms each, {ratio:.1f} times the bare read")


def surveying(folder):
    """Windows of a year, which are also the folders of the files."""
    years = sorted(folder.glob("[12]*"))

    def by_hand(along):
        for year in years:
            with suppress(sfdask.SfdaskError):
                sfdask.analyze(sfdask.read(year))
                if along:
                    sfdask.read(year, field=ALONG).mean()

    def all_cpu(client):
        return time.process_time() + sum(client.run(time.process_time).values())

    def by_survey(client, paths):
        start = all_cpu(client)
        sfdask.survey(client, paths, window="1year", along=ALONG)
        return all_cpu(client) - start

    loops = partial(by_hand, False), partial(by_hand, True)
    with sfdask.connect(workers=2) as client:
        by_survey(client, years[:4])  # loads the kernels
        runs = np.array([[by_survey(client, folder), *map(cpu_seconds, loops)] for _ in range(3)])
    alone, both = np.median(runs[:, :1] / runs[:, 1:], 0)
    print(f"survey: {np.median(runs[:, 0]):.1f} s of CPU, {alone:.2f} times a loop's")
    print(f"  {both:.2f} times if the loop reads {ALONG} too")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    data = Path(sys.argv[1])
    reading("monthly CDFs", sorted(data.glob("coho/helios1/*/*.cdf"))[12:72], bare_cdf)
    reading("daily tables", sorted(data.glob("ace_2012/mag/*"))[:60], bare_table)
    surveying(data / "coho/voyager2")
