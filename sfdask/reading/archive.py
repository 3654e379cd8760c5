"""`fetch`: magnetometer files from NASA's Space Physics Data Facility."""

import logging
import os
import re
import time
from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import NamedTuple, TypeVar

import pandas as pd
import pooch
import requests

from sfdask.errors import SfdaskError, require_choice, require_count
from sfdask.files.output import atomic_file
from sfdask.files.urls import PathLike
from sfdask.reading.formats import cdf

logger = logging.getLogger("sfdask")
BASE_URL = "https://spdf.gsfc.nasa.gov/pub/data/"
_TIMEOUT_SECONDS = 60
Outcome = TypeVar("Outcome")


class _Product(NamedTuple):
    folder: str  # a strftime pattern
    prefix: str  # of each file's name, before its date
    period: str  # that one file covers, as a pandas frequency


def _voyager(number: int) -> _Product:
    folder = f"voyager/voyager{number}/magnetic_fields_cdaweb/vim_48secmag"
    return _Product(folder, f"voyager{number}_48s_mag-vim", "Y")


PRODUCTS = {
    "psp": _Product("psp/fields/l2/mag_rtn/%Y", "psp_fld_l2_mag_rtn", "D"),
    "psp-4": _Product(
        "psp/fields/l2/mag_rtn_4_per_cycle/%Y", "psp_fld_l2_mag_rtn_4_sa_per_cyc", "D"
    ),
    "wind": _Product("wind/mfi/mfi_h2/%Y", "wi_h2_mfi", "D"),
    "wind-3s": _Product("wind/mfi/mfi_h0/%Y", "wi_h0_mfi", "D"),
    "voyager1": _voyager(1),
    "voyager2": _voyager(2),
    "solo": _Product("solar-orbiter/mag/science/l2/rtn-normal/%Y", "solo_l2_mag-rtn-normal", "D"),
    "ace": _Product("ace/mag/level_2_cdaweb/mfi_h3/%Y", "ac_h3_mfi", "D"),
    "maven": _Product("maven/mag/l2/sunstate-1sec/cdfs/%Y/%m", "mvn_mag_l2-sunstate-1sec", "D"),
    "omni": _Product("omni/omni_cdaweb/hro2_1min/%Y", "omni_hro2_1min", "M"),
}


def fetch(
    dataset: str,
    start: str | date,
    end: str | date,
    *,
    directory: PathLike = ".",
    base_url: str | None = None,
    retries: int = 4,
    progress: bool = True,
) -> list[Path]:
    """Download the newest version of each file from ``start`` to ``end``, both days included.

    Files that are already in ``directory`` are kept. ``base_url``, or the environment variable
    ``SFDASK_BASE_URL``, names a mirror. Returns the paths of all the files.
    """
    require_choice("The data set", dataset, tuple(PRODUCTS))
    product, retries = PRODUCTS[dataset], require_count("retries", retries, 0)
    base = (base_url or os.environ.get("SFDASK_BASE_URL") or BASE_URL).rstrip("/")
    first, last = _day(start), _day(end)
    if first > last:
        raise SfdaskError(f"The start, {start}, is after the end, {end}. Swap them.")
    periods = pd.period_range(first, last, freq=product.period)
    paths, found = [], set()
    for folder in dict.fromkeys(periods.strftime(product.folder)):
        url = f"{base}/{folder}/"
        for name, period in _newest_files(_retrying(retries, url, _listing), product).items():
            if period in periods:
                path = Path(directory).expanduser() / name
                if not path.exists():
                    _retrying(retries, url + name, _download, path, progress)
                paths.append(path)
                found.add(period)
    if not paths:
        raise SfdaskError(f"{base} has no {dataset} files from {start} to {end}. Check the dates.")
    if absent := [str(period) for period in periods if period not in found]:
        logger.warning(
            f"The archive has no {dataset} file for {len(absent)}: {', '.join(absent[:10])}"
        )
    return paths


def _day(value: str | date) -> pd.Timestamp:
    try:
        return pd.Timestamp(date.fromisoformat(str(value)[:10]))
    except ValueError:
        raise SfdaskError(f"{value!r} is not a date. Write it as YYYY-MM-DD.") from None


def _newest_files(listing: str, product: _Product) -> dict[str, pd.Period]:
    pattern = re.escape(product.prefix) + r"_((?:19|20)\d{6}(?:\d\d)?)_v(\d+)(?:_r(\d+))?\.cdf"
    matches = sorted(re.finditer(pattern, listing), key=lambda m: (m[1], int(m[2]), int(m[3] or 0)))
    newest = {match[1]: match[0] for match in matches}
    return {name: pd.Period(pd.Timestamp(day[:8]), product.period) for day, name in newest.items()}


def _listing(url: str) -> str:
    response = requests.get(url, timeout=_TIMEOUT_SECONDS)
    if response.status_code == requests.codes.not_found:  # a year without data
        return ""
    response.raise_for_status()
    return response.text


def _download(url: str, path: Path, progress: bool) -> None:
    with atomic_file(path, overwrite=False) as temporary:
        try:
            downloader = pooch.HTTPDownloader(
                progressbar=progress, chunk_size=1 << 16, timeout=_TIMEOUT_SECONDS
            )
            downloader(url, str(temporary), None)
            cdf.require_whole(temporary)
        except (requests.RequestException, SfdaskError) as error:
            # Not an OSError, or it would be reported as a failure to write.
            raise _Interrupted(str(error)) from error


class _Interrupted(Exception):
    """A download that is worth another try."""


def _retrying(
    retries: int, url: str, action: Callable[..., Outcome], *arguments: object
) -> Outcome:
    """The archive limits new connections and cuts off downloads, so wait longer each time."""
    attempt = 0
    while True:
        try:
            return action(url, *arguments)
        except (requests.RequestException, _Interrupted) as error:
            if attempt == retries:
                raise SfdaskError(
                    f"Cannot download {url} ({error}). Check the connection and run again; "
                    "finished files are kept."
                ) from None
        time.sleep(0.5 * 2**attempt)
        attempt += 1
