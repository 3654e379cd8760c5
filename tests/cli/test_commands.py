import os
import resource
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import references
import xarray as xr
from click.testing import CliRunner

import sfdask
from sfdask.cli import main
from sfdask.simulation.demo_files import complete_month


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.output

    return run


@pytest.fixture
def own_file(tmp_path):
    frame = references.as_read(
        references.turbulence(0, 30_000, 300), references.daily_gaps(30_000)
    ).to_pandas()
    frame.set_axis(["Bx [nT]", "By [nT]", "Bz [nT]"], axis=1).to_csv(tmp_path / "own.csv")
    return tmp_path / "own.csv"


def is_picture(path):
    return path.read_bytes().startswith(b"\x89PNG") and path.stat().st_size > 10_000


def test_importing_and_help_load_nothing_heavy():
    code = (
        "import sys, sfdask.cli; print({'numpy', 'numba', 'matplotlib', 'dask'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("verb", ["analyze", "correct"])
@pytest.mark.slow
def test_one_record_needs_no_cluster_store_or_figure_code(verb, tmp_path):
    references.as_read(references.turbulence(1, 3000, 100)).to_dataset(name="B").to_netcdf(
        tmp_path / "b.nc"
    )
    line = [sys.executable, "-X", "importtime", "-m", "sfdask", verb, tmp_path / "b.nc"]
    log = subprocess.run(line, capture_output=True, text=True, check=True).stderr
    imported = {each.rpartition("|")[2].strip() for each in log.splitlines()}
    assert "numba" in imported
    assert not imported & {"distributed", "zarr", "matplotlib", "scipy.stats"}


def test_every_public_name_resolves():
    assert all(getattr(sfdask, name) for name in sfdask.__all__)


@pytest.mark.parametrize(
    "verb",
    [
        "analyze",
        "survey",
        "demo",
        "fetch",
        "prepare",
        "synthesize",
        "build",
        "train",
        "evaluate",
        "correct",
        "info",
    ],
)
def test_every_verb_has_help(run, verb):
    assert f"{verb} [OPTIONS]" in run(verb, "--help")


@pytest.mark.slow
def test_demo(run, tmp_path):
    (tmp_path / "sfdask-demo.png").write_text("earlier")
    printed = run("demo", "--intervals", 50, "--workers", 2)
    assert "gap-aware" in printed
    assert "spectral index    -1.6" in printed
    assert is_picture(tmp_path / "sfdask-demo-2.png")
    assert (tmp_path / "sfdask-demo.png").read_text() == "earlier"


def test_the_readmes_analysis_runs_on_the_demos_files(run, tmp_path):
    (tmp_path / "sfdask-demo").mkdir()
    (tmp_path / "sfdask-demo/moments.cdf").write_text("earlier")
    run("demo", "--files-only")
    assert (tmp_path / "sfdask-demo/moments.cdf").read_text() == "earlier"
    (tmp_path / "sfdask-demo/moments.cdf").unlink()
    run("demo", "--files-only")
    files = ("sfdask-demo/mag.cdf", "--plasma", "sfdask-demo/moments.cdf")
    printed = run("analyze", *files, "--statistics", "alfvenicity", "-o", "a.nc")
    assert "Warning" not in printed
    month = complete_month()
    truth = references.alfvenicity(month["B_RTN"].T, month["V_RTN"].T, month["proton_density"], 10)
    found = xr.load_dataset(tmp_path / "a.nc")["cross_helicity"].sel(tau=480, method="nearest")
    assert float(found) == pytest.approx(truth["cross_helicity"], abs=0.03)


@pytest.mark.slow
def test_the_whole_job_on_real_files(run, client, data, tmp_path):
    cluster = ("--cluster", client.scheduler.address)
    assert "too short" in run(
        "prepare", data / "psp", "-o", "psp", "--block", "6h", "--plot", "a.png", *cluster
    )
    run(
        "prepare",
        data / "wind",
        data / "ace",
        "-o",
        "test",
        "--gaps-from",
        data / "voyager1/*2011*",
        "--versions",
        4,
        *cluster,
    )
    assert "100%" in run("build", "psp", "-o", "cube.nc", "--plot", "b.png", *cluster)
    table = run(
        "evaluate",
        "test",
        "--model",
        "cube.nc",
        "--model",
        "gap-aware",
        "-o",
        "s.csv",
        "--plot",
        "c.png",
        *cluster,
    )
    assert all(word in table for word in ("naive", "lint", "cube", "gap-aware", "TGP"))
    assert 50 < pd.read_csv(tmp_path / "s.csv", comment="#")["tgp"].mean() < 85
    assert all(
        is_picture(tmp_path / f"{name}.png")
        for name in ("a", "b", "b-slices", "c", "c-table", "c-cases")
    )
    assert "psp_mag_rtn" in run("info", "cube.nc")
    assert not list(tmp_path.glob("*.checkpoint"))
    assert (sfdask.load_model("cube.nc")["lint_mpe"] < 0).all()


@pytest.mark.slow
def test_synthesize_and_train(run, client):
    cluster = ("--cluster", client.scheduler.address)
    run("synthesize", "-o", "s", "--intervals", 20, "--samples", 500, "--gaps", "mixed", *cluster)
    run("train", "s", "-o", "m.nc", "--members", 1, "--epochs", 1, *cluster)
    assert "20 x 25 intervals" in run("info", "m.nc")
    assert "synthesize" in run("info", "s")


def test_correct_needs_no_options(run, own_file):
    printed = run("correct", own_file)
    assert all(
        word in printed for word in ("correlation time", "first zero", "combined", "90% interval")
    )


@pytest.mark.slow
def test_correct_saves_what_it_is_asked_to(run, own_file, tmp_path):
    run(
        "correct",
        own_file,
        "-o",
        "r.csv",
        "--spectrum",
        "s.nc",
        "--form",
        "calibrated",
        "--plot",
        "r.png",
        "--kurtosis",
    )
    assert {"tau", "corrected", "kurtosis_corrected"} <= set(
        pd.read_csv(tmp_path / "r.csv", comment="#")
    )
    assert "# fit_combined_index:" in (tmp_path / "r.csv").read_text()
    assert xr.load_dataset(tmp_path / "s.nc")["corrected"].units == "nT^2/Hz"
    assert is_picture(tmp_path / "r.png")


@pytest.mark.slow
def test_the_voyager_heliosheath_study(run, data, tmp_path):
    files = sorted(data.glob("voyager1/*2011*"))
    assert "69.46% missing at 48 s" in run("correct", *files, "--no-despike")
    study = ("--start", "2011-10-03", "--end", "2011-12-31", "--correlation-rule", "scripts")
    printed = run(
        "correct", *files, *study, "--scale-components", "--fit-hertz", 2e-5, 2e-4, "-o", "r.nc"
    )
    assert "17.56 h" in printed
    assert "Warning: The autocorrelation never reaches zero" in printed
    first = xr.load_dataset(tmp_path / "r.nc").isel(interval=0)
    assert first.cadence == pytest.approx(63.232, abs=0.001)
    assert float(first["missing_percent"]) == pytest.approx(64.56, abs=0.2)
    assert first["fit_index"].values[:2] == pytest.approx([-1.21, -1.61], abs=0.03)


def test_the_voyager_interstellar_study(run, data, tmp_path):
    run("correct", data / "voyager1/*2016*", "-o", "r.nc")
    result = xr.load_dataset(tmp_path / "r.nc")
    assert 70 < result.native_missing_percent < 80
    assert ((result["fit_index_lower"] > -2.5) & (result["fit_index_upper"] < -1)).all()


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ("correct nothing.cdf", "nothing.cdf: no such file"),
        ("correct own.csv -o own.csv --overwrite", "also an input"),
        ("correct own.csv -o r.xlsx", ".nc or .csv"),
        ("correct own.csv --start 2030-01-01", "they span 2020-01-01"),
        ("correct own.csv --start 01/02/2020", "YYYY-MM-DD"),
        ("correct own.csv --correlation-time soon", "duration"),
        ("correct own.csv -o own.csv/r.nc", "Cannot write"),
        ("build own.csv -o c.nc", "not an sfdask store"),
        ("build nothing -o c.nc --checkpoint c --no-checkpoint", "contradict"),
        ("synthesize -o s --intervals 2 --partition debug", "SLURM only"),
        ("info own.csv --fill 0 --time nothing", "no column 'nothing'"),
    ],
)
def test_bad_input_gets_a_sentence_and_changes_nothing(run, own_file, tmp_path, arguments, cause):
    before = references.files_of(tmp_path)
    assert cause in run(*arguments.split(), status=1)
    assert references.files_of(tmp_path) == before


@pytest.mark.slow
def test_the_program_shows_its_own_log_and_not_that_of_libraries():
    script = """
import atexit, logging, sfdask.__main__
for name in ("distributed.core", "tornado.application", "asyncio", "sfdask"):
    atexit.register(logging.getLogger(name).error, name)
try:
    sfdask.__main__.run()
finally:
    import distributed
"""
    command = [sys.executable, "-c", script, "--version"]
    assert subprocess.run(command, capture_output=True, text=True).stderr == "sfdask\n"


def run_restricted(arguments, restrict):
    command = [sys.executable, "-m", "sfdask", *map(str, arguments)]
    done = subprocess.run(command, preexec_fn=restrict, capture_output=True, text=True, check=False)
    assert done.returncode == 1
    assert "Error: Cannot write" in done.stderr
    assert "Traceback" not in done.stderr


def fill_the_disk():
    """The kernel then refuses to write past 50 kB, as it does on a full disk."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))


@pytest.mark.slow
def test_a_full_disk_leaves_earlier_outputs_whole(client, own_file, tmp_path, monkeypatch):
    monkeypatch.setenv("SFDASK_CACHE_DIR", "")  # or each kernel is compiled twice
    sfdask.synthesize(client, tmp_path / "store", intervals=2)
    (tmp_path / "r.nc").write_text("earlier")
    before = references.files_of(tmp_path)
    run_restricted(["correct", own_file, "-o", tmp_path / "r.nc", "--overwrite"], fill_the_disk)
    assert references.files_of(tmp_path) == before
    again = [
        "synthesize",
        "-o",
        tmp_path / "store",
        "--intervals",
        3,
        "--overwrite",
        "--workers",
        1,
    ]
    run_restricted(again, fill_the_disk)
    assert before.items() <= references.files_of(tmp_path).items()


@pytest.mark.slow
def test_a_folder_without_permission_is_a_clear_error(small_store, tmp_path):
    (tmp_path / "locked").mkdir(0o555)
    # Root ignores permissions, unless it gives up the capability that lets it.
    as_user = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    command = [
        *as_user,
        sys.executable,
        "-m",
        "sfdask",
        "build",
        small_store,
        "-o",
        tmp_path / "locked/c.nc",
    ]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 1
    assert "Error: Cannot write" in done.stderr
    assert "permission" in done.stderr


@pytest.mark.slow
def test_correct_shows_the_kurtosis_and_one_index_for_the_calibrated_form(run, own_file, tmp_path):
    options = ["--form", "calibrated", "--fit-hertz", 1e-3, 1e-2, "--kurtosis", "-o", "r.nc"]
    printed, result = run("correct", own_file, *options), xr.load_dataset(tmp_path / "r.nc")
    assert f"{result['combined_kurtosis_corrected'].values[0]:.2f}" in printed
    spectrum = sfdask.equivalent_spectrum(result, form="calibrated")
    fit = sfdask.fit_power_law(spectrum, hertz=(1e-3, 1e-2))["combined_index"]
    xr.testing.assert_allclose(result["fit_combined_index"], fit)
    figure = sfdask.plots.correction(result, form="calibrated", hertz=(1e-3, 1e-2))
    assert f"{-fit.values[-1]:.2f} ± " in figure.axes[1].get_title("left")
    assert "gaps only" in figure.axes[1].get_title("left")
    assert "kurtosis" in figure.axes[2].get_ylabel()


def test_analyze_with_no_options_on_a_whole_real_day(run, data, tmp_path):
    path = next(data.glob("psp/*0427.nc"))
    printed = run("analyze", path, "-o", "r.nc")
    result, field = xr.load_dataset(tmp_path / "r.nc"), xr.load_dataset(path)["B_RTN"].values.T
    lags = result["lag"].values
    direct = references.structure_function(
        field.astype(float), np.ones(field.shape[1], bool), lags
    )[0]
    assert result["s2"].values == pytest.approx(direct, rel=1e-9)
    assert (lags[0], lags[-1] >= field.shape[1] / 5) == (1, True)
    assert -1.75 < result["index"] < -1.45
    assert "the inertial range" in printed
    assert "Warning" not in printed


@pytest.mark.slow
def test_analyze_saves_a_tidy_table_and_a_figure(run, own_file, tmp_path):
    options = ["--components", "--speed", 400, "--fit-seconds", "10s", "5min", "--plot", "r.png"]
    printed = run("analyze", own_file, "-o", "r.csv", *options)
    assert "by the slope of S_2 from 10 s to 4.18 min" in printed
    table = pd.read_csv(tmp_path / "r.csv", comment="#").set_index("quantity")
    result = sfdask.analyze(sfdask.read(own_file), fit_seconds=(10, 300))
    assert table.loc["psd", "upper"].values == pytest.approx(result["psd_upper"].values)
    assert table.loc["index", "total_lower"] == pytest.approx(float(result["index_total_lower"]))
    assert set(table.loc["s2_component", "units"]) == {"nT^2"}
    assert "# sources: own.csv" in (tmp_path / "r.csv").read_text()
    assert is_picture(tmp_path / "r.png")


def test_voyagers_calibrations_are_named_and_removed(run, data, tmp_path):
    for verb in ("analyze", "correct"):
        output = run(verb, data / "outliers", "-o", f"{verb}.nc")
        assert "They lie at 2013-01-01T22:" in output and output.count("100 of the field") == 2
    assert "set aside" not in run("analyze", data / "outliers", "--no-despike")
    assert 25 < xr.load_dataset(tmp_path / "correct.nc").correlation_time / 3600 < 45
    assert xr.load_dataset(tmp_path / "analyze.nc")["kurtosis"][0] < 2.5


def test_mavens_periapses_are_pointed_out(run, data):
    assert "The stretch from 2016-08-01T07:29:52 to 2016-08-01T08:59:44 sets" in run(
        "analyze", data / "maven"
    )


@pytest.mark.slow
def test_a_survey_of_voyager_in_one_command(run, client, data, tmp_path):
    outputs = ["-o", "s.nc", "-o", "s.csv", "--plot", "s.png"]
    run(
        "survey",
        data / "voyager1",
        "--window",
        "14d",
        *outputs,
        "--cluster",
        client.scheduler.address,
    )
    table, result = pd.read_csv(tmp_path / "s.csv"), xr.load_dataset(tmp_path / "s.nc")
    assert set(table["start"].str[:4]) <= {"2011", "2015", "2016"}
    assert 35 <= len(table) <= 37
    assert table["index"].values == pytest.approx(result["index"].values, nan_ok=True)
    assert is_picture(tmp_path / "s.png")
    assert not list(tmp_path.glob("*.checkpoint"))


@pytest.mark.slow
def test_every_output_is_written_and_a_saved_result_is_shown_again(run, own_file, tmp_path):
    fresh = run("analyze", own_file, "-o", "a.csv", "-o", "a.nc").partition("Add --verbose")[0]
    assert "a Gaussian has 1.67" in fresh
    assert "the inertial range" in fresh
    again = run("analyze", "a.nc", "-o", "b.csv", "--plot", "a.png")
    assert again.startswith(fresh)
    assert fresh in run("info", "a.nc")
    assert is_picture(tmp_path / "a.png")
    tables = [pd.read_csv(tmp_path / name, comment="#") for name in ("a.csv", "b.csv")]
    pd.testing.assert_frame_equal(*tables)
    assert "inertial" in set(tables[0].query("quantity == 'range_index'")["flags"])
    assert "--despike cannot change" in run("analyze", "a.nc", "--despike", status=1)
    assert "is also an input" in run("analyze", "a.nc", "-o", "a.nc", "--overwrite", status=1)
    assert "give it once" in run("synthesize", "-o", "a", "-o", "b", status=2)


def test_fill_saves_members_and_analyze_takes_a_users_function(run, own_file, tmp_path):
    assert "is simulated" in run("fill", own_file, "-o", "m.nc", "--members", 2, "--seed", 5)
    expected = sfdask.fill(sfdask.read(own_file), members=2, seed=5)
    assert (xr.load_dataarray(tmp_path / "m.nc").values == expected.values).all()
    assert "not measurements" in run("analyze", "m.nc", status=1)
    (tmp_path / "own.py").write_text("def spread(series):\n    return series.std()\n")
    printed = run("analyze", own_file, "--statistics", "taylor,own.py:spread")
    assert "Taylor time" in printed
    assert "spread            " in printed
    assert "gives no other" in run("analyze", own_file, "--statistics", "own.py:other", status=2)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems ignore this limit")
@pytest.mark.parametrize("megabytes, cause", [(600, "too low to load"), (4000, "GB are free")])
@pytest.mark.slow
def test_memory_that_runs_out_under_a_limit_is_explained(tmp_path, megabytes, cause):
    record = os.path.join(os.path.dirname(__file__), "../formats/v1/record.csv")
    limited = f'ulimit -v {1000 * megabytes}; exec "$@"'
    line = ["-m", "sfdask", "fill", record, "--members", "200000", "-o", tmp_path / "m.nc"]
    done = subprocess.run(["sh", "-c", limited, "-", sys.executable, *line], capture_output=True)
    assert cause in done.stderr.decode()
    assert b"Traceback" not in done.stderr


@pytest.mark.parametrize(
    "command, victim",
    [
        ("correct own.csv --model cube.nc -o {}", "cube.nc"),
        ("correct own.csv --model cube.nc --spectrum {}", "cube.nc"),
        ("analyze own.csv --model cube.nc -o {}", "./cube.nc"),
        ("analyze own.csv --exclude bad.csv -o {}", "bad.csv"),
        ("fill own.csv --exclude bad.csv -o {}", "link.csv"),
        ("survey own.csv --events bad.csv -o {}", "bad.csv"),
        ("analyze own.csv --position b*.csv -o {}", "bad.csv"),
        ("analyze . -o {}", "own.csv"),
        ("evaluate store --model cube.nc -o {}", "cube.nc"),
        ("build store -o {}", "store/field/0.0.0"),
    ],
)
@pytest.mark.slow
def test_no_output_replaces_an_input(run, own_file, small_store, tmp_path, command, victim):
    shutil.copytree(small_store, "store")
    sfdask.save_model(sfdask.load_model("cube"), "cube.nc")
    (tmp_path / "bad.csv").write_text("start,end\n2020-01-01T01:00,2020-01-01T02:00\n")
    os.symlink("bad.csv", "link.csv")
    before = references.files_of(tmp_path)
    assert "is also an input" in run(*command.format(victim).split(), "--overwrite", status=1)
    assert references.files_of(tmp_path) == before


@pytest.mark.slow
def test_a_users_method_is_scored_beside_a_cube_of_the_kurtosis(run, client, tmp_path):
    (tmp_path / "mine.py").write_text("def flat(series):\n    return series.fillna(0)\n")
    cluster = f"--cluster {client.scheduler.address}"
    run(*f"synthesize --intervals 12 --samples 1000 --versions 3 -o s {cluster}".split())
    run(*f"build s --statistic kurtosis -o k.nc {cluster}".split())
    methods = "--model mine.py:flat --model k.nc --model analyze --statistic kurtosis --limit 8"
    outputs = "-o scores.nc --plot e.png --size one-column"
    printed = run(*f"evaluate s {methods} {outputs} {cluster}".split())
    assert "kurtosis of 8 intervals x 1 versions" in printed
    assert "resampling 8 intervals" in printed
    scores = xr.load_dataset(tmp_path / "scores.nc")
    assert list(scores["estimator"]) == ["naive", "lint", "flat", "k", "analyze"]
    assert is_picture(tmp_path / "e-cases.png")
    run("demo", "--files-only")
    printed = run(
        *["correct", "sfdask-demo/mag.cdf", "--model", "k.nc", "-o", "r.nc", "--plot", "r.png"]
    )
    assert "slope of kurtosis" in printed
    assert "corrected_at_lag_1" in sfdask.summarize(xr.load_dataset(tmp_path / "r.nc")).index
