"""What would break on Windows, as far as another system can show it."""

import gc
import gzip
import os

import psutil
import pytest
from fsspec.implementations.local import LocalFileSystem

import sfdask
from sfdask.files.bundles import files_under
from sfdask.reading.step2_open import open_file


def test_a_root_with_backslashes_is_stripped_from_names_with_slashes(monkeypatch):
    monkeypatch.setattr(LocalFileSystem, "find", lambda *_: ["C:/data/store/field/0.0.0"])
    with monkeypatch.context() as windows:
        windows.setattr(os, "sep", "\\")
        found = files_under(r"C:\data\store")
    assert found == ["field/0.0.0"]


@pytest.mark.parametrize("pattern", ["psp/*1min*.cdf", "dscovr/*0423000000*.nc"])
def test_no_file_stays_open(data, tmp_path, pattern):
    path = next(data.glob(pattern))
    (tmp_path / "packed.gz").write_bytes(gzip.compress(path.read_bytes(), 1))
    gc.collect()
    before = psutil.Process().open_files()
    for each in (path, tmp_path / "packed.gz"):
        with open_file(each) as source:  # which outlives the block, so no finalizer helps
            assert source.columns
        assert len(sfdask.read(each))
        assert {file.path for file in psutil.Process().open_files()} <= {f.path for f in before}
