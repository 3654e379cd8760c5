"""What a user waits for: help, compiling, `correct`, and `prepare`.

python benchmarks/latency.py DATA_FOLDER      (with psp/ and voyager1/ in it)
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import seconds

import sfdask


def command(*arguments):
    """The seconds and peak MB of one run of the command line."""
    line, usage = [sys.executable, "-m", "sfdask", *map(str, arguments)], []

    def run():
        with subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
            _, status, used = os.wait4(child.pid, 0)
        assert status == 0, line
        usage.append(used.ru_maxrss / 1e3)

    return seconds(run, 3), max(usage)


def voyager(data, folder):
    year = sorted(data.glob("voyager1/*2011*"))
    for number in range(10):  # the same year under ten dates
        for file in year:
            text = re.sub(r"(?m)^FLT1\t11", f"FLT1\t{number + 1}", file.read_text())
            (folder / f"V1_{number}_{file.name}").write_text(text)
    one, ten = np.array(command("correct", *year)), np.array(command("correct", folder / "V1_*"))
    print(f"correct a year of Voyager: {one[0]:.1f} s, {one[1]:.0f} MB")
    print(
        f"ten years: {ten[0] / one[0]:.1f} times the time, {ten[1] / one[1]:.1f} times the memory"
    )


def one_interval(client, folder):
    sfdask.synthesize(client, folder / "tiny", intervals=1)
    cold, warm = (seconds(lambda: sfdask.build_cube(client, folder / "tiny")) for _ in range(2))
    print(f"importing and compiling for build_cube, on one worker: {cold - warm:.1f} s")
    series = np.random.default_rng(0).normal(size=(10_000, 3)).cumsum(0)
    series[2000:6000] = np.nan
    for model in ("cube", "gap-aware"):
        warm = seconds(
            lambda model=model: sfdask.correct(series, model=model, correlation_time=1000), 101
        )
        print(f"a warm correct of one interval, {model}: {1000 * warm:.1f} ms")


def preparing(client, data, folder):
    day = sfdask.read(data / "psp/*20210427.nc")
    for number in range(20):  # scaled, because prepare drops exact repeats
        (day * (1 + number)).astype("float32").to_netcdf(folder / f"day{number}.nc")
    for block in (None, "6h"):
        spent = seconds(
            lambda block=block: sfdask.prepare(
                client, folder / "day*", folder / f"s{block}", block=block
            )
        )
        print(f"prepare, one core, block {block}: {20 * len(day) / spent / 1e6:.1f} M samples/s")


def main(data):
    print(f"sfdask --help: {command('--help')[0]:.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        voyager(data, Path(folder))
        with sfdask.connect(workers=1) as client:
            one_interval(client, Path(folder))
            preparing(client, data, Path(folder))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
