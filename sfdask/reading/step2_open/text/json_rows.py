"""Tables in JSON: rows under a header row as NOAA has them, records, columns, or HAPI's."""

import json
import re
from pathlib import Path

import pandas as pd

from sfdask.errors import SfdaskError
from sfdask.reading.source import Source
from sfdask.reading.step2_open.arrays import array_column, require_few_columns
from sfdask.reading.step2_open.text.archives import hapi_headings
from sfdask.reading.step2_open.text.decoding import Text, plain


def parse(file: Text, _path: Path) -> Source | None:
    if not re.match(r'\s*(\[\s*[\[{]|\{\s*")', file.head):
        return None
    text = plain(file.read(0, file.size))
    try:
        try:
            content = json.loads(text)
        except ValueError:  # perhaps a record on each line
            content = [json.loads(line) for line in text.splitlines() if line.strip()]
    except (ValueError, RecursionError):
        raise SfdaskError(
            "it starts like JSON, but is damaged or truncated. Download it again."
        ) from None
    attrs = {}
    try:
        if isinstance(content, dict) and "HAPI" in content:
            attrs = {heading.name: heading.attrs for heading in hapi_headings(content)}
            frame = pd.DataFrame(content["data"], columns=list(attrs))
        elif isinstance(content, dict) and "columns" in content:
            frame = pd.DataFrame(content["data"], columns=content["columns"])
        elif isinstance(content, list) and isinstance(content[0], list):
            frame = pd.DataFrame(content[1:], columns=content[0])
        else:
            frame = pd.DataFrame(content)
        if not all(isinstance(name, str) for name in frame.columns):
            raise ValueError("no header")
    except (ValueError, TypeError, KeyError):
        raise SfdaskError(
            "it is JSON, but no table. Expected a header row and rows, or a list of records."
        ) from None
    require_few_columns(frame.shape[1])
    return Source(
        [array_column(name, frame.iloc[:, n], attrs.get(name)) for n, name in enumerate(frame)]
    )
