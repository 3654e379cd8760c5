"""`summarize`: the table that a command prints, as a DataFrame."""

from collections.abc import Sequence

import pandas as pd
import xarray as xr

from sfdask.analysis.catalog import declared_in
from sfdask.errors import SfdaskError
from sfdask.options import with_options
from sfdask.results.rows import Row
from sfdask.scoring.tables import TGP_EDGES, overall_table, table_by_tgp
from sfdask.summaries import corrections, records, studies, surveys
from sfdask.summaries.summary import Summary

# What a summary or a figure needs of each kind. Users select from results, and may drop any of it.
_NEEDED = {
    "analysis": ("index", "psd_index", "s2", "psd", "tau_flags", "e_folding_time"),
    "survey": ("start", "end"),
    "pool": ("windows", "group"),
}
_OF_KIND = {
    "analysis": records.of_analysis,
    "estimate": records.of_variables,
    "survey": surveys.of_survey,
    "pool": studies.of_pool,
    "comparison": studies.of_comparison,
}
_COLUMNS = ["name", "value", "lower", "upper", "units", "remark"]


@with_options
def summarize(
    evaluation: xr.Dataset,
    *,
    verbose: bool = False,
    by_tgp: bool = False,
    score: str = "mape",
    edges: Sequence[float] = TGP_EDGES,
) -> pd.DataFrame:
    """Give the table that the command line prints for a result.

    Parameters
    ----------
    evaluation : Dataset
        A result of `analyze`, `estimate`, `survey`, `pool`, `compare`, `correct` or `evaluate`.
    verbose : bool, optional
        Add the rows that --verbose prints.
    by_tgp : bool, optional
        For `evaluate`, give the mean of ``score`` in each range of TGP, and its standard error from
        resampling whole intervals, whose versions are not independent.
    score : str, optional
        The variable of the evaluation to average in those ranges, or else the error by which the
        best estimator is chosen.
    edges : list of float, optional
        The edges of those ranges, in percent.

    Returns
    -------
    DataFrame
        A row for each number, under its variable's name, with ``value``, the ends of its 90%
        interval as ``lower`` and ``upper``, ``units`` and ``remark``. Times are in seconds. A
        survey has ``median``, ``lower_quartile`` and ``upper_quartile`` instead. `pool` has a row
        for each ``group`` and the trend, and `compare` adds the ``verdict``.

        For `evaluate`, each estimator has a row with its scores and the percent that ``failed``.
        Its ``difference`` from the best is paired, and has a 90% interval from resampling whole
        files, or whole intervals if there is only one file.

    References
    ----------
    The manual: docs/analyze.md and docs/error-cube.md.

    Examples
    --------
    ``sfdask demo --files-only`` saves the file that this reads.

    >>> import sfdask
    >>> table = sfdask.summarize(sfdask.analyze(sfdask.read("sfdask-demo/mag.cdf")))
    >>> value, lower, upper = table.loc["index", "value":"upper"]
    >>> bool(lower < -5 / 3 < upper)
    True
    """
    if isinstance(evaluation, xr.Dataset) and "mape" in evaluation and "estimator" in evaluation:
        if by_tgp:
            return table_by_tgp(evaluation, score, edges)
        return overall_table(evaluation, score)
    kind = evaluation.attrs.get("sfdask_format") if isinstance(evaluation, xr.Dataset) else None
    if kind == "result" and "missing_percent" in evaluation and "lag" in evaluation.dims:
        summary = corrections.of_correction(evaluation)
    elif kind in _OF_KIND:
        summary = summary_of(evaluation)
    else:
        raise SfdaskError(
            "summarize takes a result of analyze, estimate, survey, pool, compare, correct or "
            "evaluate."
        )
    table = pd.DataFrame(summary.shown_rows(verbose), columns=Row._fields)
    if summary.groups_are == "group":
        return table[["group", *_COLUMNS]].set_index(["name", "group"])
    verdicts = table["group"].to_numpy()
    table = table[_COLUMNS].set_index("name")
    if summary.groups_are == "verdict":
        return table.assign(verdict=verdicts)
    if summary.headings == surveys.HEADINGS:
        names = {"value": "median", "lower": "lower_quartile", "upper": "upper_quartile"}
        return table.rename(columns=names)
    return table


def summary_of(result: xr.Dataset) -> Summary:
    """Sum up any result. A selection of some variables, or of one lag, gets a plain list."""
    kind = result.attrs["sfdask_format"]
    result = with_its_windows(result)
    is_enough = _has_needed(result) if kind == "survey" else is_whole(result)
    if not is_enough:
        return records.of_variables(result)
    return _OF_KIND[kind](result)


def with_its_windows(result: xr.Dataset) -> xr.Dataset:
    """Make one window that was selected from a survey into a survey of one window."""
    if result.attrs["sfdask_format"] != "survey" or "window" in result.dims:
        return result
    times = [name for name in ("start", "end") if name in result.coords]
    return result.reset_coords(times).expand_dims("window").set_coords(times)


def is_whole(result: xr.Dataset) -> bool:
    """Say whether a result has its main variables, and each variable all its dimensions."""
    lost = (set(each.dims) - set(result[name].dims) for name, each in declared_in(result).items())
    return _has_needed(result) and not any(lost)


def _has_needed(result: xr.Dataset) -> bool:
    needed = _NEEDED.get(result.attrs["sfdask_format"], ())
    return len(result) >= result.attrs.get("variables", 0) and set(needed) <= set(result.variables)
