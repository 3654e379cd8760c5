"""The kinds of text file: Voyager, HAPI, OMNIWeb, and tables with headings such as CDAWeb's."""

import json
import re
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sfdask.errors import SfdaskError
from sfdask.reading.choice import units_in
from sfdask.reading.formats.text.decoding import read_text
from sfdask.reading.formats.text.table import Table, find_table
from sfdask.reading.formats.text.times import find_times, from_year_and_day
from sfdask.reading.source import Column, Source, mask_fills

# Spacecraft, year, fractional day of year, then the magnitude and at least three components.
_VOYAGER_ROW = re.compile(r"^ *(FLT)?[12][ \t]+(\d\d?|\d{4})[ \t]+\d{1,3}\.\d+([ \t]+\S+){4}", re.M)
_VOYAGER_FILL = 999.0


class _Variable(NamedTuple):
    name: str
    indices: list[int]
    units: str
    description: str = ""
    fill: object = None


def open_text(path: Path, time: list[str], date_format: str | None) -> Source:
    """List the value columns of a text file."""
    if path.suffix == ".fmt":
        raise SfdaskError("it only describes an OMNIWeb listing. Give the .lst file instead.")
    text = read_text(path)
    if not text.strip():
        raise SfdaskError("it is empty. Download or save it again.")
    if not time and (start := _first_voyager_row(path, text[:20_000])) is not None:
        # The header is blanked, because its lines may start with digits too.
        return _voyager(find_table("\n" * text.count("\n", 0, start) + text[start:], ragged=True))
    table = find_table(text)
    variables = _hapi_variables(table) or _omniweb_variables(path, table)
    if variables:
        described = sum(len(variable.indices) for variable in variables)
        filled = [index for index in table.cells if table.kind(index) != "empty"]
        if not filled[-1] < described <= table.cells.shape[1]:
            raise SfdaskError(
                f"its header describes {described} columns, but it has {table.cells.shape[1]}. "
                "Download it again, with its header."
            )
        table.names = [variable.name for variable in variables for _ in variable.indices]
    names = table.names or [f"column{index + 1}" for index in table.cells]
    variables = variables or [
        _Variable(name, [index], table.units[index] or units_in(name))
        for index, name in enumerate(names)
    ]
    times, used = find_times(table, names, time, date_format)
    columns = [
        Column(
            variable.name,
            len(times),
            load=partial(_values, table, variable),
            times=lambda: times,
            width=len(variable.indices),
            units=variable.units,
            description=variable.description,
            numeric=table.kind(variable.indices[0]) == "number",
        )
        for variable in variables
        if variable.indices[0] not in used
    ]
    return Source([column for column in columns if column.numeric or column.name], table.notes)


def _values(table: Table, variable: _Variable) -> np.ndarray:
    values = mask_fills(np.column_stack(list(map(table.numbers, variable.indices))), variable.fill)
    for column in values.T:
        for fill in _undeclared_fills(column):
            column[column == fill] = np.nan
            table.notes.append(f"{fill:.12g} was taken as a fill value.")
    return values


def _undeclared_fills(column: np.ndarray) -> list[float]:
    """Values of all nines, such as 999.9 or -9999, that lie far outside the other values."""
    large = np.unique(column[np.isfinite(column) & (np.abs(column) >= 99)])
    near_power_of_ten = abs(abs(large) - 10 ** np.rint(np.log10(abs(large)))) <= 1
    nines = [x for x in large[near_power_of_ten] if re.fullmatch(r"-?9+(\.9+)?", f"{x:.12g}")]
    others = column[np.isfinite(column) & ~np.isin(column, nines)]
    if not nines or not len(others):
        return nines
    low, high = others.min(), others.max()
    margin = 0.1 * (high - low)
    return [fill for fill in nines if not low - margin <= fill <= high + margin]


def _first_voyager_row(path: Path, head: str) -> int | None:
    row = _VOYAGER_ROW.search(head)
    if row is None:
        return None
    named = re.search(r"voyager|\bSC\s+y(ea)?r\b", head, re.I) or re.match(
        r"v[12]", path.name, re.I
    )
    return row.start() if row[1] or named else None


def _voyager(table: Table) -> Source:
    """Lay out each row by its length, because the header does not always match the rows."""
    cells = np.column_stack([table.numbers(index) for index in table.cells.columns[1:]])
    length = 1 + cells.shape[1] - np.isfinite(cells)[:, ::-1].argmax(1)
    if (odd := ~np.isin(length, (7, 8, 11))).any():
        raise SfdaskError(
            f"line {table.cells.index[odd.argmax()]} has {length[odd.argmax()]} columns, and "
            "Voyager rows have 7, 8 or 11. Download it again."
        )
    times, rows = from_year_and_day(cells[:, 0], cells[:, 1]), np.arange(len(cells))
    radial = np.where(length == 8, 4, 3)  # a second magnitude stands before the vector
    values = {"F1": cells[:, 2]}
    values |= {name: cells[rows, radial + axis] for axis, name in enumerate(("BR", "BT", "BN"))}
    columns = [
        Column(
            name,
            len(rows),
            load=partial(mask_fills, np.where(abs(column) >= _VOYAGER_FILL, np.nan, column)),
            times=lambda: times,
            units="nT",
        )
        for name, column in values.items()
    ]
    return Source(columns, table.notes)


def _hapi_variables(table: Table) -> list[_Variable]:
    header = "".join(line.strip().lstrip("#") for line in table.preamble)
    if '"HAPI"' not in header:
        return []
    variables, first = [], 0
    for parameter in json.JSONDecoder().raw_decode(header[header.index("{") :])[0]["parameters"]:
        indices = list(range(first, first + int(np.prod(parameter.get("size", 1)))))
        units = str(np.ravel(parameter.get("units") or "")[0])
        description, fill = parameter.get("description") or "", parameter.get("fill")
        variables.append(_Variable(parameter["name"], indices, units, description, fill))
        first += len(indices)
    return variables


def _omniweb_variables(path: Path, table: Table) -> list[_Variable]:
    sidecar = path.with_suffix(".fmt")
    if table.names or not sidecar.is_file():
        return []
    items = re.findall(r"^ *\d+ +(.+?) +[IF](\d+)(?:\.(\d+))? *$", read_text(sidecar), re.M)
    variables = []
    for index, (name, width, decimals) in enumerate(items):
        # A fill is nines in every place that the format has, but for the sign's.
        whole = int(width) - 1 - (int(decimals) + 1 if decimals else 0)
        fill = "9" * whole + "." + "9" * int(decimals or 0)
        variables.append(_Variable(name, [index], units_in(name), fill=fill))
    return variables
