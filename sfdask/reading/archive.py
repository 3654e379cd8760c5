"""`fetch`: magnetometer and plasma files from NASA's Space Physics Data Facility."""

import io
import logging
import os
import re
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

import pandas as pd
import requests
from requests.adapters import HTTPAdapter
from tqdm import tqdm
from urllib3 import Retry

from sfdask.errors import SfdaskError, require_choice, require_count
from sfdask.files.output import atomic_file
from sfdask.files.urls import PathLike
from sfdask.options import with_options
from sfdask.reading.step2_open import cdf
from sfdask.series.samples import as_iso

logger = logging.getLogger("sfdask")
BASE_URL = "https://spdf.gsfc.nasa.gov/pub/data/"
_TIMEOUT_SECONDS = 60
_FIRST_PAUSE_SECONDS = 0.5
_BUSY = (408, 429, 500, 502, 503, 504)


class _Product(NamedTuple):
    folder: str  # a strftime pattern
    prefix: str  # of each file's name, before its date
    period: str  # that one file covers, as a pandas frequency


def _voyager(number: int) -> _Product:
    folder = f"voyager/voyager{number}/magnetic_fields_cdaweb/vim_48secmag"
    return _Product(folder, f"voyager{number}_48s_mag-vim", "Y")


def _coho(number: int) -> _Product:
    folder = f"voyager/voyager{number}/coho1hr_magplasma/%Y"
    return _Product(folder, f"voyager{number}_coho1hr_merged_mag_plasma", "M")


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
    "psp-plasma": _Product("psp/sweap/spc/l3/l3i/%Y", "psp_swp_spc_l3i", "D"),
    "wind-plasma": _Product("wind/swe/swe_h1/%Y", "wi_h1_swe", "D"),
    "solo-plasma": _Product(
        "solar-orbiter/swa/science/l2/pas-grnd-mom/%Y", "solo_l2_swa-pas-grnd-mom", "D"
    ),
    "ace-plasma": _Product("ace/swepam/level_2_cdaweb/swe_h0/%Y", "ac_h0_swe", "D"),
    "maven-plasma": _Product("maven/swia/l2/onboardsvymom/%Y/%m", "mvn_swi_l2_onboardsvymom", "D"),
    "voyager1-plasma": _coho(1),
    "voyager2-plasma": _coho(2),
}


@with_options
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
    """Download the newest version of each file of some days, and return the paths of all.

    Parameters
    ----------
    dataset : str
        The name of a mission's data, such as "wind" or "wind-plasma". docs/input.md lists them.
    start : str
        The first day, as YYYY-MM-DD.
    end : str
        The last day.
    directory : path, optional
        The folder to fill. Whole files that it has are kept.
    base_url : str, optional
        A mirror of the archive. The environment variable ``SFDASK_BASE_URL`` can name one too.
    retries : int, optional
        How often to try a failed download again.

    References
    ----------
    NASA's Space Physics Data Facility, spdf.gsfc.nasa.gov.

    The manual: docs/input.md.

    Examples
    --------
    >>> import sfdask
    >>> paths = sfdask.fetch("wind", "2016-01-01", "2016-01-01", directory="wind")
    >>> sfdask.read(paths).attrs["units"]
    'nT'
    """
    require_choice("The data set", dataset, tuple(PRODUCTS))
    product = PRODUCTS[dataset]
    retries = require_count("retries", retries, 0)
    base = (base_url or os.environ.get("SFDASK_BASE_URL") or BASE_URL).rstrip("/")
    first = _day(start)
    last = _day(end)
    if first > last:
        raise SfdaskError(f"The start, {start}, is after the end, {end}. Swap them.")
    periods = pd.period_range(first, last, freq=product.period)
    paths = []
    found = set()
    with _Archive(retries, progress) as archive:
        for folder in dict.fromkeys(periods.strftime(product.folder)):
            url = f"{base}/{folder}/"
            for name, period in _newest_files(archive.listing(url), product).items():
                path = Path(directory).expanduser() / name
                if period in periods and (_is_whole(path) or archive.download(url + name, path)):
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
        return pd.Timestamp(date.fromisoformat(str(as_iso(value))[:10]))
    except ValueError:
        raise SfdaskError(f"{value!r} is not a date. Write it as YYYY-MM-DD.") from None


def _newest_files(listing: str, product: _Product) -> dict[str, pd.Period]:
    pattern = re.escape(product.prefix) + r"_((?:19|20)\d{6}(?:\d\d)?)_v(\d+)(?:_r(\d+))?\.cdf"
    matches = sorted(re.finditer(pattern, listing), key=lambda m: (m[1], int(m[2]), int(m[3] or 0)))
    newest = {match[1]: match[0] for match in matches}
    return {name: pd.Period(pd.Timestamp(day[:8]), product.period) for day, name in newest.items()}


def _is_whole(path: Path) -> bool:
    try:
        cdf.require_whole(path)
    except (SfdaskError, FileNotFoundError):
        return False
    return True


class _Archive(requests.Session):
    """One kept-alive connection, since the archive limits new ones. It waits when it is told to."""

    def __init__(self, retries: int, progress: bool) -> None:
        super().__init__()
        self.retries = retries
        self.progress = progress
        patience = Retry(retries, status_forcelist=_BUSY, backoff_factor=_FIRST_PAUSE_SECONDS)
        for scheme in ("http://", "https://"):
            self.mount(scheme, HTTPAdapter(max_retries=patience))

    def listing(self, url: str) -> str:
        """The page of a folder; empty for a year without data."""
        page = io.BytesIO()
        return (
            page.getvalue().decode(errors="replace") if self._copy(url, page, lambda: True) else ""
        )

    def download(self, url: str, path: Path) -> bool:
        """Fetch one file, and say whether the archive has it."""
        try:
            with atomic_file(path, overwrite=True) as temporary, temporary.open("wb") as file:
                if not self._copy(url, file, partial(_is_whole, temporary), path.name):
                    raise LookupError
        except LookupError:
            logger.warning(f"The archive lists {path.name}, but does not have it.")
            return False
        return True

    def _copy(
        self, url: str, file: BinaryIO, is_whole: Callable[[], bool], label: str = ""
    ) -> bool:
        """urllib3 retries up to the answer's head. A body that is cut off is tried again here."""
        cause: object = "it keeps being cut off"
        for attempt in range(self.retries + 1):
            time.sleep(attempt and _FIRST_PAUSE_SECONDS * 2 ** (attempt - 1))
            try:
                answer = self.get(url, stream=True, timeout=_TIMEOUT_SECONDS)
                if answer.status_code == requests.codes.not_found:
                    answer.raw.drain_conn()
                    return False
                answer.raise_for_status()
            except requests.RequestException as error:
                cause = error
                break
            file.seek(0)
            file.truncate()
            size = answer.headers.get("Content-Length", "")
            bar = tqdm(
                desc=label,
                total=int(size) if size.isdigit() else None,
                unit="B",
                unit_scale=True,
                disable=not (self.progress and label),
            )
            with answer, bar, suppress(requests.RequestException):
                for block in answer.iter_content(1 << 16):
                    bar.update(file.write(block))
                file.flush()
                if is_whole():
                    return True
        raise SfdaskError(
            f"Cannot download {url} ({cause}). Check the connection and run again; finished "
            "files are kept."
        )
