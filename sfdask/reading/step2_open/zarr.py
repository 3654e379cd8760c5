"""Time series in Zarr folders, as xarray writes them."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from sfdask.files.codecs import require_known_codecs
from sfdask.reading.source import Source
from sfdask.reading.step2_open.labelled import columns_of, xarray_variable


@contextmanager
def open_source(path: Path) -> Iterator[Source]:
    require_known_codecs(str(path))
    groups = xr.open_groups(
        path, engine="zarr", decode_cf=False, consolidated=False, create_default_indexes=False
    )
    variables = [
        xarray_variable(name, variable, f"{place}/".lstrip("/"))
        for place, group in groups.items()
        for name, variable in group.variables.items()
    ]
    yield Source(columns_of(variables))
