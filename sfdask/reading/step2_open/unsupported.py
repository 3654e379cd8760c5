"""Files that sfdask does not read, named for what they are, with the way in."""

import zipfile
from contextlib import suppress
from pathlib import Path

from sfdask.errors import SfdaskError

_PASS = "and pass the times and values as (times, values)"
_NUMPY = f"a NumPy file. Load it with numpy.load, {_PASS}"
_EXCEL = "an Excel or other spreadsheet file. Save it as CSV, or pass pandas.read_excel of it"
_KNOWN = {
    (b"\x93NUMPY",): _NUMPY,
    (b"MATLAB ",): f"a MATLAB file. Load it with scipy.io.loadmat (h5py for version 7.3), {_PASS}",
    (b"SR\x00\x04", b"SR\x00\x06"): f"an IDL save file. Load it with scipy.io.readsav, {_PASS}",
    (b"\xd0\xcf\x11\xe0",): _EXCEL,
    (b"SIMPLE  =",): "a FITS file. Pass astropy.table.Table.read of it",
    (b"\x0e\x03\x13\x01",): "an HDF4 file. Convert it to netCDF",
    (b"ARROW1",): "a Feather file. Pass pandas.read_feather of it",
    (b"%PDF",): "a PDF file. Give the data that it describes",
    tuple(bytes([0x80, n]) for n in range(2, 6)): "a pickle. If you trust it, load it and pass it",
}


def refuse_if_known(path: Path, head: bytes) -> None:
    found = next((what for marks, what in _KNOWN.items() if head.startswith(marks)), None)
    if head.startswith(b"PK\x03\x04"):
        names = []
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            names = archive.namelist()
        if names and all(name.endswith(".npy") for name in names):
            found = _NUMPY
        elif any(name.startswith("xl/") or name == "content.xml" for name in names):
            found = _EXCEL
        else:
            found = "a zip archive, and neither CDF, netCDF nor text. Unpack it"
    if found:
        raise SfdaskError(f"it is {found}.")
