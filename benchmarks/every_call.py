"""Every public function and command with no options, on an input and on one ten times as large.

python benchmarks/every_call.py [functions] [commands] [ratios]      (by default all three)

The records have Voyager 1's gaps, from the folder SFDASK_TEST_DATA.
`fetch` is left out, since it waits for the network. A growth far above 10 is the thing to mend.
"""

import io
import os
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from statistics_speed import record
from timing import cpu_seconds, seconds

import sfdask
from sfdask import plots
from sfdask.reading.objects import as_series
from sfdask.series.grid import native_grid

SAMPLES, INTERVALS = 20_000, 20
VOYAGER = Path(os.environ["SFDASK_TEST_DATA"], "voyager1/*2011*")
MASK = native_grid(as_series(sfdask.read(VOYAGER))).observed
SIX = ["alfvenicity", "exponents", "anisotropy", "increments", "helicity", "taylor"]


def drawing(plot, given):
    return lambda: plot(given).savefig(io.BytesIO(), format="png")


def calls(client, scale):
    """Make the inputs in the current folder, and return each function's call on them."""
    series = record(scale * SAMPLES, MASK)[0]
    complete = record(5 * scale * SAMPLES, [True])[0]
    series.to_netcdf("b.nc")
    complete.to_netcdf("complete.nc")
    making = {"intervals": scale * INTERVALS, "overwrite": True}
    sfdask.synthesize(client, "s.zarr", **making)
    cube, result = sfdask.build_cube(client, "s.zarr"), sfdask.analyze(series)
    corrected, scores = sfdask.correct(series), sfdask.evaluate(client, "s.zarr")
    survey = sfdask.survey(client, "b.nc", window="2000s")
    pooled, compared = sfdask.pool(survey), sfdask.compare(survey, survey)
    sfdask.save_result(survey, "survey.nc")
    sfdask.save_result(survey, "other.nc")
    sfdask.save_model(cube, "cube.nc")
    arguments = {
        "read": ["b.nc"],
        "estimate": [series, lambda b: abs(b.diff("time")).max()],
        "fit_power_law": [result],
        "equivalent_spectrum": [corrected],
        "summarize": [scores],
        "pool": [survey],
        "compare": [survey, survey],
        "add_cubes": [cube, cube],
        "collapse_power": [cube],
        "load_model": ["cube.nc"],
    }
    of_series = "analyze correct correlation_time fill gap_masks kurtosis structure_function"
    arguments |= {name: [series] for name in of_series.split()}
    arguments |= {name: [client, "s.zarr"] for name in ("build_cube", "evaluate", "train")}
    found = {name: partial(getattr(sfdask, name), *given) for name, given in arguments.items()}
    found |= {
        "connect": lambda: sfdask.connect().close(),
        "synthesize": partial(sfdask.synthesize, client, "t.zarr", **making),
        "prepare": partial(sfdask.prepare, client, "complete.nc", "t.zarr", overwrite=True),
        "survey": partial(sfdask.survey, client, "b.nc", window="2000s"),
        "save_model": partial(sfdask.save_model, cube, "x.nc", overwrite=True),
        "save_result": partial(sfdask.save_result, result, "x.nc", overwrite=True),
    }
    drawn = {"analysis": result, "bias": cube, "cube_slices": cube, "case_studies": "s.zarr"}
    drawn |= {"comparison": compared, "correction": corrected, "pool": pooled, "survey": survey}
    drawn |= {"mape_by_tgp": scores, "score_table": scores, "standardization": complete}
    found |= {f"plots.{name}": drawing(getattr(plots, name), each) for name, each in drawn.items()}
    untimed = {name for name in sfdask.__all__ if name.islower()} - set(found)
    assert untimed == {"plots", "fetch", "__version__"} & untimed and set(drawn) == set(
        plots.__all__
    )
    found["structure_function, order 3"] = partial(sfdask.structure_function, series, order=3)
    found["structure_function, Dowd"] = partial(sfdask.structure_function, series, estimator="dowd")
    return found


def command(line, **variables):
    words = [sys.executable, "-m", "sfdask", *line.split()]
    return partial(
        subprocess.run, words, check=True, capture_output=True, env=os.environ | variables
    )


def commands(scale):
    lines = ["info b.nc", "analyze b.nc", "correct b.nc", "evaluate s.zarr", "pool survey.nc"]
    lines += ["compare survey.nc other.nc", "survey b.nc --window 2000s"]
    saving = ["fill b.nc -o x.nc", "build s.zarr -o x.nc", "train s.zarr -o x.nc"]
    saving += [
        "prepare complete.nc -o t.zarr",
        f"synthesize -o t.zarr --intervals {scale * INTERVALS}",
    ]
    lines += [f"{line} --overwrite" for line in saving]
    return {f"sfdask {line.split()[0]}": command(line) for line in lines}


def table(parts):
    times = {}
    with sfdask.connect() as client:
        for scale in (1, 10):
            os.chdir(tempfile.mkdtemp(dir=FOLDER.name))
            functions = calls(client, scale)
            for name, call in functions.items() if "functions" in parts else ():
                first = seconds(call)  # it may compile
                times.setdefault(name, []).append(first if first > 5 else min(first, seconds(call)))
            for name, call in commands(scale).items() if "commands" in parts else ():
                times.setdefault(name, []).append(seconds(call))
    print(f"{'':30}{'small (s)':>10}{'large (s)':>10}{'growth':>8}")
    for name, (small, large) in sorted(times.items(), key=lambda each: -each[1][1]):
        print(f"{name:30}{small:10.3f}{large:10.3f}{large / small:8.1f}")


def ratio(name, action, baseline, clock=seconds):
    """Each ratio is of neighbors in time, because a shared machine's speed drifts."""
    action(), baseline()
    print(f"{name}: {np.median([clock(action) / clock(baseline, 2) for _ in range(3)]):.2f}")


def ratios():
    os.chdir(FOLDER.name)
    field = record(200_000, MASK)[0]
    plain = partial(sfdask.analyze, field)
    ratio("wavelet over analyze", partial(plain, statistics="wavelet"), plain)
    second = field.shift(time=40) + np.random.default_rng(0).normal(0, 0.1, field.shape)
    ratio("correlation over analyze", partial(plain, second=second), plain)
    field, plasma = record(300_000, MASK)
    six = partial(sfdask.analyze, field, plasma=plasma, statistics=SIX)
    ratio(
        "six statistics over rfft",
        six,
        partial(np.fft.rfft, field.fillna(0).values.T.copy()),
        cpu_seconds,
    )
    command("demo --files-only")()
    line = "analyze sfdask-demo/mag.cdf --plasma sfdask-demo/moments.cdf"
    line += " --statistics alfvenicity,wavelet"
    ratio("analyze with --plot", command(f"{line} --plot a.png --overwrite"), command(line))
    line = "correct sfdask-demo/mag.cdf"
    ratio("a first correct", command(line, SFDASK_CACHE_DIR=""), command(line))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    FOLDER = tempfile.TemporaryDirectory()
    wanted = sys.argv[1:] or ["functions", "commands", "ratios"]
    if wanted != ["ratios"]:
        table(wanted)
    if "ratios" in wanted:
        ratios()
    os.chdir(Path.home())
