"""Saving, loading and unpacking models."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

import xarray as xr

from sfdask.cube.models.error_cube.predictor import CubePredictor
from sfdask.cube.models.gap_aware.predictor import GapAwarePredictor
from sfdask.cube.models.interface import Predictor
from sfdask.cube.models.published_table.predictor import TablePredictor, table_from_pickle
from sfdask.errors import SfdaskError
from sfdask.files.bundles import exists, read_bytes
from sfdask.files.netcdf import load_netcdf, save_netcdf
from sfdask.files.output import require_format
from sfdask.files.urls import PathLike, absolute_url, is_url, locate
from sfdask.options import with_options

SHIPPED = ("cube", "gap-aware")
DEFAULT = "gap-aware"
Model = xr.Dataset | PathLike
_PREDICTORS: dict[str, type[Predictor]] = {
    "cube": CubePredictor,
    "gap-aware": GapAwarePredictor,
    "table": TablePredictor,
}
_MOST_BYTES = 200_000_000  # twice a cube of a million bins
_REMEDY = f"Use {' or '.join(SHIPPED)}, or a file from 'sfdask build' or 'sfdask train'."


@with_options
def save_model(model: xr.Dataset, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a model as netCDF.

    Parameters
    ----------
    model : Dataset
        A result of `build_cube` or `train`.
    path : path or URL
        The file to write.

    References
    ----------
    The manual: docs/error-cube.md and docs/api.md.

    Examples
    --------
    >>> import sfdask
    >>> sfdask.save_model(sfdask.load_model("cube"), "cube.nc")
    """
    save_netcdf(_checked(model, "The model"), path, overwrite)


@with_options
def load_model(path: PathLike) -> xr.Dataset:
    """Read a model from a file or a URL, or a shipped one by its name.

    The ``correction_lookup`` pickles of Wrench & Parashar are read too, without running anything.

    Parameters
    ----------
    path : path, URL or str
        The file, or "gap-aware" or "cube".

    References
    ----------
    Wrench & Parashar, ApJ, doi:10.3847/1538-4357/addc6a.

    The manual: docs/error-cube.md.

    Examples
    --------
    >>> import sfdask
    >>> sfdask.load_model("cube")["factor"].dims
    ('lag', 'gap', 'power')
    """
    url = _url_of(path)
    if not is_pickle(url):
        return _checked(load_netcdf(url, _MOST_BYTES), url)
    with _explained(url):
        system, name = locate(url)
        if system.size(name) > _MOST_BYTES:
            raise ValueError(f"it is larger than {_MOST_BYTES / 1e6:.0f} MB")
        table = table_from_pickle(read_bytes(url), url.rpartition("/")[2])
    return _checked(table, url)


def is_pickle(url: str) -> bool:
    system, name = locate(url)
    return system.isfile(name) and system.cat_file(name, 0, 1) == b"\x80"


def as_predictor(model: Model | None) -> Predictor:
    """Unpack a model. Those from local files are kept, so that repeated calls are quick."""
    if isinstance(model, xr.Dataset):
        return _unpack(_checked(model, "The model"))
    url = _url_of(DEFAULT if model is None else model)
    if is_url(url):
        return _unpack(load_model(url))
    status = os.stat(url)
    return _from_file(url, (status.st_ino, status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=8)
def _from_file(file: str, _edition: tuple[int, ...]) -> Predictor:
    return _unpack(load_model(file))


def _unpack(model: xr.Dataset) -> Predictor:
    return _PREDICTORS[model.attrs["model"]](model)


def _url_of(model: object) -> str:
    if not isinstance(model, str | os.PathLike):
        raise SfdaskError(f"A model is a Dataset, a path or a name, not {type(model).__name__}.")
    if model in SHIPPED:
        return str(Path(__file__).with_name("shipped") / f"{model}.nc")
    url = absolute_url(model)
    if not (exists(url) if is_url(url) else os.path.isfile(url)):
        raise SfdaskError(
            f"There is no model file {url}. {_REMEDY} evaluate also takes analyze, fill, "
            "cressie-hawkins, dowd, and a function, which is FILE.py:FUNCTION on the command line."
        )
    return url


def _checked(model: xr.Dataset, where: object) -> xr.Dataset:
    require_format(getattr(model, "attrs", {}), "model", where, _REMEDY)
    with _explained(where):
        model = _PREDICTORS[model.attrs["model"]].restore(model)
        _unpack(model)
    return model


@contextmanager
def _explained(where: object) -> Iterator[None]:
    remedy = "Make it again; add cubes with add_cubes."
    try:
        yield
    except KeyError as error:
        raise SfdaskError(f"{where} is incomplete: it lacks {error}. {remedy}") from None
    except (ValueError, TypeError, IndexError, OverflowError, RecursionError) as error:
        raise SfdaskError(f"{where} is malformed: {str(error).rstrip('.')}. {remedy}") from None
