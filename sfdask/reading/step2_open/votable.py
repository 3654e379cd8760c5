"""The tables of a VOTable, and AMDA's time tables."""

from xml.etree import ElementTree

import pandas as pd

from sfdask.errors import SfdaskError
from sfdask.reading.step2_open.text.list_rows import ListTable

_ORIGINS = {"MJD-origin": "mjd", "JD-origin": "jd"}
_NO_TABLE = "it is XML, but neither a time table nor a VOTable with TABLEDATA. Save it as CSV."


def tables_of(text: str) -> dict[str, ListTable]:
    """Return the tables that have rows, by their names."""
    if "<!doctype" in text.lower():  # that of a web page, or one that could expand without end
        raise SfdaskError("it is a web page, or XML with a DOCTYPE. Save the list itself as CSV.")
    try:
        root = ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as error:
        raise SfdaskError(f"its XML is damaged ({error}). Download it again.") from None
    names = ["start", "stop"]
    if rows := [[each.findtext(name, "") for name in names] for each in root.iter("intervals")]:
        return {"": ListTable(_frame(rows, names))}
    origins = {
        each.get("ID"): each.get("timeorigin", "") for each in root.iterfind(".//{*}TIMESYS")
    }
    tables = {}
    for number, table in enumerate(root.iterfind(".//{*}TABLE"), 1):
        name = table.get("name", "")
        if table.find("{*}DATA/{*}TABLEDATA") is None and table.find("{*}DATA") is not None:
            raise SfdaskError(_NO_TABLE)
        if table.find(".//{*}TR") is not None:
            tables[name if name and name not in tables else str(number)] = _table(table, origins)
    if not tables:
        raise SfdaskError(_NO_TABLE)
    return tables


def _table(table: ElementTree.Element, origins: dict[str | None, str]) -> ListTable:
    fields = table.findall("{*}FIELD")
    names = [field.get("name") or field.get("ID", "") for field in fields]
    rows = [[(cell.text or "").strip() for cell in row] for row in table.iterfind(".//{*}TR")]
    cells = _frame(rows, names)
    units = {}
    for place, field in enumerate(fields):
        for values in field.iterfind("{*}VALUES"):
            cells.iloc[(cells.iloc[:, place] == values.get("null")).to_numpy(), place] = ""
        count = field.get("xtype", "").lower()
        if count not in _ORIGINS.values():
            count = _ORIGINS.get(origins.get(field.get("ref"), ""), "")
        units[names[place]] = count or field.get("unit", "")
    return ListTable(cells, units=units)


def _frame(rows: list[list[str]], names: list[str]) -> pd.DataFrame:
    if any(len(row) != len(names) for row in rows):
        raise SfdaskError("a row of its XML has too many or too few cells. Download it again.")
    return pd.DataFrame(rows, [f"Row {number}" for number in range(len(rows))], names, object)
