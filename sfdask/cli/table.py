"""A result's summary on the screen, as one aligned table."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from sfdask.cli.terminal import say
from sfdask.results.rows import Row
from sfdask.results.wording import in_one_phrase, number_texts
from sfdask.series.samples import unit_of_time
from sfdask.summaries.studies import TREND_COLUMN, trend_text
from sfdask.summaries.summary import Summary

Cells = Sequence[str]
_MOST_COLUMNS = 3  # of groups, side by side
_MOST_ROWS = 40  # with one verdict, as a user's array may have thousands


def print_summary(summary: Summary, verbose: bool) -> None:
    """Print what was read, and below it the numbers."""
    rows = summary.shown_rows(verbose)
    if summary.groups_are == "group":
        numbers = _by_group(rows)
    elif summary.groups_are == "verdict":
        numbers = [("", *summary.headings, ""), *_by_verdict(rows)]
    else:
        numbers = [("", *summary.headings, ""), *map(_cells, rows)]
    lines: list[Cells] = []
    for part in (summary.facts, numbers if rows else [], summary.details if verbose else []):
        if part:
            lines += [(), *part]
    for line in _aligned(lines[1:]):
        say(line)


def _cells(row: Row) -> Cells:
    if np.isnan(row.value) and row.remark:
        return row.label, row.remark
    return row.label, *number_texts(row), row.remark


def _by_verdict(rows: list[Row]) -> list[Cells]:
    lines: list[Cells] = []
    verdicts = {row.group for row in rows}
    if "differ" not in verdicts and verdicts != {"no verdict"}:
        lines.append(("differ", "in nothing, as far as the data show"))
    for verdict, of_verdict in groupby(rows, lambda row: row.group):
        alike = list(of_verdict)
        for number, row in enumerate(alike[:_MOST_ROWS]):
            lines.append(_cells(row._replace(label=f"{'' if number else verdict:10}  {row.label}")))
        if len(alike) > _MOST_ROWS:
            lines.append(("", f"and {len(alike) - _MOST_ROWS:,} more"))
    if "may differ" in verdicts:
        lines.append(("", '"May differ": chance does that to one number in ten.'))
    return lines


def _by_group(rows: list[Row]) -> list[Cells]:
    """Put the groups side by side. Many groups take several blocks of lines."""
    groups = list(dict.fromkeys(row.group for row in rows))
    alike = groupby(rows, lambda row: row.name)
    rows = [row for _, of_name in alike for row in _with_units_in_label(list(of_name))]
    cells = {(row.label, row.group): _cell_of_group(row) for row in rows}
    lines: list[Cells] = []
    for first in range(0, len(groups), _MOST_COLUMNS):
        some = groups[first : first + _MOST_COLUMNS]
        lines += [(), ("median (90%)", *some, "")]
        for label in dict.fromkeys(row.label for row in rows if row.group in some):
            lines.append((label, *(cells.get((label, group), "") for group in some), ""))
    return lines[1:]


def _with_units_in_label(rows: list[Row]) -> list[Row]:
    """Put one number's groups in one unit. Its trend has that unit too, or none."""
    units, size = rows[0].units, 1
    if units == "s":
        units, size = unit_of_time(np.fmin.reduce([row.value for row in rows if row.units == "s"]))
    label = f"{rows[0].label} ({units})" if units else rows[0].label
    return [row.times(1 / size if row.units else 1, "")._replace(label=label) for row in rows]


def _cell_of_group(row: Row) -> str:
    return trend_text(row) if row.group == TREND_COLUMN else in_one_phrase(row)


def _aligned(lines: list[Cells]) -> list[str]:
    """Pad the cells into columns. The last cell of a line is free text, and sets no width."""
    widths: dict[int, int] = {}
    for line in lines:
        for column, cell in enumerate(line[:-1]):
            widths[column] = max(widths.get(column, 0), len(cell))
    return [
        "  ".join(cell.ljust(widths.get(column, 0)) for column, cell in enumerate(line)).rstrip()
        for line in lines
    ]
