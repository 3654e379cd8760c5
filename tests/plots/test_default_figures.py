"""Default figures of real data can go into a paper, at both sizes."""

import pytest
from faults import faults_of
from matplotlib.figure import Figure

import sfdask

pytestmark = pytest.mark.filterwarnings("ignore::sfdask.SfdaskWarning")


def assert_fit_for_a_paper(draw, *arguments):
    for size in ("two-column", "one-column"):
        figure = draw(*arguments, size=size)
        assert faults_of(figure) == []
        assert len(figure.axes) <= 6


def test_the_check_finds_each_kind_of_fault():
    figure = Figure(figsize=(3, 10))
    drawn, empty = figure.subplots(2)
    drawn.plot([0, 1], [0, 1])
    drawn.text(0.45, 0.45, "on the line")
    drawn.text(0.45, 0.46, "nT^2")
    drawn.text(1, 0.2, "beyond the right edge")
    empty.set_ylabel("Taylor time")
    found = "; ".join(faults_of(figure))
    for fault in ("on a curve", "lies on nT^2", "in a program", "cut off", "is empty", "a page"):
        assert fault in found


def test_a_burst_of_mms_with_waves(data):
    series = sfdask.read(data / "plasma/mms/mms1_fgm*")[:6000]
    statistics = ["wavelet", "helicity", "regime"]
    result = sfdask.analyze(series, plasma=data / "plasma/mms/mms1_fpi*", statistics=statistics)
    assert_fit_for_a_paper(sfdask.plots.analysis, result, series)


@pytest.mark.slow
def test_a_day_of_solar_orbiter_which_has_no_taylor_time(data):
    series = sfdask.read(data / "plasma/solo/solo_L2_mag*")
    options = {"plasma": data / "plasma/solo/solo_L2_swa*", "components": True}
    result = sfdask.analyze(series, statistics=["taylor", "exponents", "alfvenicity"], **options)
    assert_fit_for_a_paper(sfdask.plots.analysis, result, series)
    assert not any("Taylor" in each.get_ylabel() for each in sfdask.plots.analysis(result).axes)


@pytest.mark.slow
def test_a_study_of_helios(client, data):
    options = {"window": "30d", "along": "heliocentricDistance", "end": "1976-12-31"}
    survey = sfdask.survey(client, data / "coho/helios1", statistics="exponents", **options)
    assert_fit_for_a_paper(sfdask.plots.survey, survey)
    pooled = sfdask.pool(survey, by="heliocentricDistance", bins=2)
    assert_fit_for_a_paper(sfdask.plots.pool, pooled)
    compared = sfdask.compare(pooled.isel(group=0), pooled.isel(group=1))
    assert_fit_for_a_paper(sfdask.plots.comparison, compared)
    labels = [each.get_ylabel() for each in sfdask.plots.comparison(compared).axes]
    assert r"difference of $\zeta(p)$" in labels
