"""Parquet tables."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sfdask.errors import SfdaskError
from sfdask.reading.source import ROW_NUMBERS, Source
from sfdask.reading.step2_open.arrays import frame_columns, require_few_columns
from sfdask.reading.step2_open.packed import require_within_limit


@contextmanager
def open_source(path: Path) -> Iterator[Source]:
    try:
        from pyarrow import ArrowInvalid, parquet
    except ImportError:
        raise SfdaskError(
            "it is a Parquet file, which needs the package pyarrow. Install it."
        ) from None
    try:
        file = parquet.ParquetFile(path)
    except ArrowInvalid:
        raise SfdaskError(
            "it is damaged or truncated: its footer is missing. Save it again."
        ) from None
    with file:
        require_few_columns(file.metadata.num_columns)
        require_within_limit(
            8 * file.metadata.num_rows * file.metadata.num_columns, path.stat().st_size
        )
        units = {
            field.name: field.metadata[key].decode(errors="replace")
            for field in file.schema_arrow
            for key in (b"units", b"unit")
            if key in (field.metadata or {})
        }
        columns = frame_columns(file.read().to_pandas(), units)
    yield Source([column for column in columns if column.axis != ROW_NUMBERS])
