"""The headers of Voyager, HAPI, OMNIWeb, NOAA, IAGA-2002, SWMF, AMDA, VirES and SSCWeb text."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pandas as pd

from sfdask.errors import SfdaskError
from sfdask.reading.source import Column, Heading, Source
from sfdask.reading.step1_find.listing import find_beside
from sfdask.reading.step2_open.text.decoding import Text, read_text
from sfdask.reading.step2_open.text.table import Table

HEAD = 20_000  # characters in which a file shows its kind
# Spacecraft, year, fractional day of year, then the magnitude and at least three components.
_VOYAGER_ROW = re.compile(r"^ *(FLT)?[12][ \t]+(\d\d?|\d{4})[ \t]+\d{1,3}\.\d+([ \t]+\S+){4}", re.M)
_VOYAGER_FILL = 999.0
_DATE_CODES = {"yyyy": "%Y", "yy": "%y", "mm": "%m", "Mon": "%b", "dd": "%d"}
_NANOTESLA = {"units": "nT"}


def _voyager(text: Text, path: Path) -> Source | None:
    """Lay out each row by its length, because the header does not always match the rows."""
    row = _VOYAGER_ROW.search(text.head[:HEAD])
    named = re.search(r"voyager|\bSC\s+y(ea)?r\b", text.head[:HEAD], re.I) or re.match(
        "(?i)v[12]", path.name
    )
    if row is None or not (row[1] or named):
        return None
    table = Table(text, text.line_at(row.end()) - 1, ragged=True)  # its header has digits too
    table.expect(range(table.width))
    cells = np.column_stack([table.numbers(index) for index in range(1, table.width)])
    length = 1 + cells.shape[1] - np.isfinite(cells)[:, ::-1].argmax(1)
    if (odd := ~np.isin(length, (7, 8, 11))).any():
        raise SfdaskError(
            f"line {table.lines[odd.argmax()]} has {length[odd.argmax()]} columns, and "
            "Voyager rows have 7, 8 or 11. Download it again."
        )
    rows = np.arange(len(cells))
    radial = np.where(length == 8, 4, 3)  # 8 has a second magnitude
    field = {"F1": cells[:, 2]} | {
        name: cells[rows, radial + n] for n, name in enumerate(("BR", "BT", "BN"))
    }
    labels, names = pd.factorize(table.column(0))
    craft = np.array([int(str(name)[-1] == "2") + 1 for name in names])[labels]
    found = {"spacecraft": craft, "year": cells[:, 0], "doy": cells[:, 1]}
    found |= {
        name: np.where(abs(each) >= _VOYAGER_FILL, np.nan, each) for name, each in field.items()
    }
    columns = [
        Column(
            name,
            len(rows),
            values.view,
            attrs=_NANOTESLA if name in field else {},
            alias=f"column{place}",
        )
        for place, (name, values) in enumerate(found.items(), 1)
    ]
    return Source(
        columns, table.notes, origin=(f"Voyager {craft[0]}" if len(set(names)) == 1 else "")
    )


def _hapi(text: Text, _path: Path) -> Source | None:
    header = re.match(r"\s*(#.*\n)+", text.head)
    if header is None or '"HAPI"' not in header[0]:
        return None
    joined = "".join(line.strip().lstrip("#") for line in header[0].splitlines())
    try:
        described = json.JSONDecoder().raw_decode(joined[joined.index("{") :])[0]
    except (ValueError, RecursionError):
        raise SfdaskError("its HAPI header is no valid JSON. Download it again.") from None
    return Table(text).source(hapi_headings(described))


def hapi_headings(header: object) -> list[Heading]:
    try:
        location = {"timeStampLocation": header.get("timeStampLocation")}  # type: ignore[attr-defined]
        return [
            Heading(
                str(each["name"]),
                location | dict(each),
                math.prod(map(int, np.ravel(each.get("size", 1)))),
            )
            for each in header["parameters"]  # type: ignore[index]
        ]
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
        raise SfdaskError(
            "its HAPI header does not list its parameters. Download it again."
        ) from None


def _omniweb(text: Text, path: Path) -> Source | None:
    sidecar = find_beside(path, f"{path.stem}.fmt")
    if sidecar is None or (table := Table(text)).names:
        return None
    headings = []
    for name, width, decimals in re.findall(
        r"^ *\d+ +(.+?) +[IF](\d\d?)(?:\.(\d))? *$", read_text(sidecar), re.M
    ):
        # A fill is nines in every place that the format has, but for the sign's.
        whole = int(width) - 1 - (int(decimals) + 1 if decimals else 0)
        fill = "9" * whole + "." + "9" * int(decimals or 0)
        # OMNIWeb's velocities are all in GSE, and its listings do not say so.
        frame = {"frame": "GSE"} if re.match("V[xyz] Velocity", name) else {}
        headings.append(Heading(name, {"fill": fill} | frame))
    if not table.fits(headings):
        raise SfdaskError(f"{sidecar.name} does not describe its columns. Download both again.")
    return table.source(headings)


def _noaa_list(text: Text, _path: Path) -> Source | None:
    """The last of several rows of headings, which calls two columns Day and the status S."""
    names = re.search(r"^#\s*YR\s+MO\s+DA\s+HHMM\s+Day\s+Day\s+S\s+(.*)", text.head[:HEAD], re.M)
    if names is None:
        return None
    missing = re.search(r"Missing data values:(.*)", text.head[:HEAD])
    fills = re.findall(r"-\d[\d.]*(?:e\+\d+)?", missing[1]) if missing else []
    frame = re.search(r"\b(GS[EM]) coordinates", text.head[:HEAD], re.I)
    attrs = {"fill": fills, "description": frame[1] if frame else ""}
    status = re.search(r"Status\(S\):(.*)", text.head[:HEAD])
    headings = [Heading(name) for name in ["year", "month", "day", "hhmm", "mjd", "seconds"]]
    headings.append(Heading("status", {"description": status[1] if status else ""}))
    headings += [
        Heading(name, attrs | (_NANOTESLA if re.fullmatch("B[xyzt]", name) else {}))
        for name in names[1].split()
    ]
    return Table(text, text.line_at(names.end())).source(headings)


def _iaga(text: Text, _path: Path) -> Source | None:
    names = re.search(r"^DATE +TIME +DOY +(.*?)\|? *$", text.head[:HEAD], re.M)
    if names is None or "IAGA-2002" not in text.head[:200]:
        return None
    headings = [Heading(name) for name in ("DATE", "TIME", "DOY")] + [
        Heading(name, {"units": "arcmin" if name[-1] in "DI" else "nT", "fill": [88888, 99999]})
        for name in names[1].split()
    ]
    source = Table(text, text.line_at(names.end())).source(headings)
    source.origin = headings[-1].name[:-1]
    return source


def _swmf(text: Text, _path: Path) -> Source | None:
    start = re.search(r"^#START *$", text.head[:HEAD], re.M)
    if start is None:
        return None
    table = Table(text, text.line_at(start.end()))
    if table.names or (count := table.width) < 10:
        return None
    frame = re.search(r"^#COOR\s+(GS[EM])", text.head[:HEAD], re.M)
    attrs = _NANOTESLA | {"description": frame[1] if frame else "GSM"}
    headings = [
        Heading(name) for name in ["year", "month", "day", "hour", "minute", "second", "msec"]
    ]
    headings += [Heading(f"B{axis}", attrs) for axis in "xyz"]
    headings += [Heading(f"V{axis}", {"units": "km/s"}) for axis in "xyz"]
    headings += [Heading("density", {"units": "cm-3"}), Heading("temperature", {"units": "K"})]
    headings += [Heading(f"column{place + 1}") for place in range(len(headings), count)]
    return table.source(headings[:count])


def _amda(text: Text, _path: Path) -> Source | None:
    names = re.search(r"^#\s*DATA_COLUMNS\s*:(.*)", text.head, re.M)
    if names is None:
        return None
    described = {}
    for block in re.split(r"(?m)^#\s*PARAMETER_ID\s*:", text.head[: names.start()])[1:]:
        log = dict(re.findall(r"(?m)^#\s*PARAMETER_(\w+)[ \t]*:[ \t]*(.*?)\s*$", block))
        keys = {"units": "UNITS", "coordinate_system": "COORDINATE_SYSTEM", "fill": "FILL_VALUE"}
        described[block.partition("\n")[0].strip()] = {k: log.get(v) for k, v in keys.items()}
    listed = map(str.strip, names[1].split(","))
    headings = [Heading(name, described.get(name.partition("[")[0], {})) for name in listed]
    return Table(text, text.line_at(names.end())).source(headings)


def _vires(text: Text, _path: Path) -> Source | None:
    """Read VirES's CSV, in which a vector is one cell, written as {x;y;z}."""
    found = re.match(r"(.*)\n(.*,\{[^{},\n]*;.*)", text.head)
    if found is None or found[1].count(",") != found[2].count(","):
        return None
    cells = zip(found[1].split(","), found[2].split(","), strict=True)
    headings = [Heading(name.strip(), {}, cell.count(";") + 1) for name, cell in cells]
    flat = text.rewritten(
        each.translate(bytes.maketrans(b";", b","), b"{}") for each in text.blocks()
    )
    return Table(flat, 1, ",").source(headings)


def _sscweb(text: Text, _path: Path) -> Source | None:
    """Read a listing of SSCWeb's Locator, in which a frame and a unit stand above X, Y and Z."""
    found = re.search(r"^( +Time .*)\n *(\S*y{2}\S*( ddd)? +hh\S* .*)", text.head[:HEAD], re.M)
    if found is None:
        return None
    vectors = iter(re.findall(r"(\w+) \((RE|km)\)", found[1], re.I))
    frame = unit = ""
    headings = []
    for name in found[2].split():
        if name == "X":
            frame, unit = next(vectors, ("", ""))
        if name in ("X", "Y", "Z"):
            headings.append(Heading(f"{name}_{frame}", {"units": unit}))
        elif "/" in name and "yy" in name:
            pattern = re.sub("[A-Za-z]+", lambda part: _DATE_CODES.get(part[0], ""), name)
            headings.append(Heading("date", {"date_format": pattern}))
        else:
            headings.append(Heading("hour" if name.startswith("hh.") else name))
    table = Table(text, text.line_at(found.end()))
    headings += [Heading(f"column{place + 1}") for place in range(len(headings), table.width)]
    return table.source(headings[: table.width])


KINDS = (_sscweb, _hapi, _noaa_list, _iaga, _swmf, _amda, _vires, _voyager, _omniweb)
