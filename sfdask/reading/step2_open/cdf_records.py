"""The records of a CDF file that cdflib's public calls cannot read, or only very slowly.

Those fill the unwritten records of a sparse variable in the wrong byte order, take run-length
encoding for gzip, and walk all attributes again for each variable. The layout is that of NASA's
"CDF Internal Format Description".
"""

import gzip
import re
import struct
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import BinaryIO

import numpy as np
from cdflib.dataclasses import VDR, CDFInfo

from sfdask.errors import SfdaskError

_TYPES = {1: "i1", 2: "i2", 4: "i4", 8: "i8", 11: "u1", 12: "u2", 14: "u4", 21: "f4", 22: "f8"}
_TYPES |= {31: "f8", 32: "c16", 33: "i8", 41: "i1", 44: "f4", 45: "f8"}
_BIG_ENDIAN = (1, 2, 5, 7, 9, 11, 12, 18)  # of the encodings
TEXT_TYPES = (51, 52)
_GLOBAL_SCOPES = (1, 3)
_INDEX, _COMPRESSED = 6, 13  # types of record
_ENTRY = struct.Struct(">4x3i20x")  # its type, its variable and its length, before its value
_DAMAGED = "it is damaged: its records do not lead to each other. Download it again."


def is_beyond_cdflib(variable: VDR) -> bool:
    return bool(variable.sparse) or variable.compression_bool and not variable.compression_level


def read_attributes(info: CDFInfo) -> tuple[dict[tuple[bool, int], dict[str, object]], str]:
    """Return each variable's attributes by (is it a zVariable, its number), and the source."""
    found = defaultdict[tuple[bool, int], dict[str, object]](dict)
    source = ""
    with open(info.CDF, "rb") as file:
        records = _Records(file, info)
        for name, is_global, first_entries in records.attributes():
            if not is_global:
                for is_z, first in zip((False, True), first_entries, strict=True):
                    for number, value in records.entries(first):
                        found[is_z, number].setdefault(name, value)
            elif name == "Source_name":
                source = next((str(value) for _, value in records.entries(first_entries[0])), "")
    return found, source


def read_records(info: CDFInfo, variable: VDR, shape: list[int]) -> np.ndarray:
    """Read a variable on (row, *shape). Records that were never written are masked."""
    dtype = _dtype(info.Encoding, variable.data_type)
    rows = variable.max_rec + 1
    values = np.ma.array(np.zeros((rows, int(np.prod(shape))), dtype.newbyteorder("=")), mask=True)
    with open(info.CDF, "rb") as file:
        blocks = _Records(file, info).blocks(variable.head_vxr, variable.compression_level > 0)
        for first, last, content in blocks:
            if len(content) != (last - first + 1) * values[:1].nbytes:
                raise SfdaskError(
                    f"{variable.name} is damaged, or has Huffman compression, which sfdask does "
                    "not read. Download it again, or convert it to gzip with NASA's cdfconvert."
                )
            block = np.frombuffer(content, dtype).reshape(last - first + 1, -1)
            values[first : last + 1] = block[: max(rows - first, 0)]
    if variable.sparse:  # writers also pad the records within a block
        pad = 0 if variable.pad is None else np.ravel(variable.pad)[0]
        values[(values.data == pad).all(1)] = np.ma.masked
    if info.Majority == "Column_major":
        return values.reshape(rows, *shape[::-1]).transpose(0, *range(len(shape), 0, -1))
    return values


def _dtype(encoding: int, data_type: int) -> np.dtype:
    return np.dtype((">" if encoding in _BIG_ENDIAN else "<") + _TYPES[data_type])


class _Records:
    """The internal records of a file. Most begin with the offset of the next of their kind."""

    def __init__(self, file: BinaryIO, info: CDFInfo) -> None:
        self._file = file
        self._encoding = info.Encoding
        self._word = 8 if info.Version.startswith("3") else 4  # bytes of a size or an offset
        self._offset = "q" if self._word == 8 else "i"
        self._head = struct.Struct(f">{self._offset}i")

    def attributes(self) -> Iterator[tuple[str, bool, tuple[int, int]]]:
        """Yield each attribute's name, whether it is global, and its first r and z entries."""
        offset = self._offset
        (descriptor,) = struct.unpack_from(f">{offset}", self._read(8)[1])
        *_, first = struct.unpack_from(f">3{offset}", self._read(descriptor)[1])
        fields = struct.Struct(f">{offset}i16x{offset}12x")
        for record in self._chain(first):
            first_r, scope, first_z = fields.unpack_from(record)
            yield _text(record[fields.size :]), scope in _GLOBAL_SCOPES, (first_r, first_z)

    def entries(self, first: int) -> Iterator[tuple[int, object]]:
        """Yield the number of each variable that has an attribute, and its value."""
        return (_entry(record, self._encoding) for record in self._chain(first))

    def blocks(self, first: int, is_gzip: bool) -> Iterator[tuple[int, int, bytes]]:
        """Follow an index, and yield the first row, the last row and the bytes of each block."""
        for index in self._chain(first):
            count, used = struct.unpack_from(">2i", index)
            numbers = struct.unpack_from(f">{2 * count}i{count}{self._offset}", index, 8)
            for entry in range(used):
                first_row, last_row, place = numbers[entry::count]
                kind, content = self._read(place)
                if kind == _INDEX:
                    yield from self.blocks(place, is_gzip)
                elif kind == _COMPRESSED:
                    yield first_row, last_row, self._unpacked(content, is_gzip)
                else:
                    yield first_row, last_row, content

    def _chain(self, offset: int) -> Iterator[bytes]:
        seen = set[int]()
        while offset > 0 and offset not in seen:  # a damaged chain may run in a circle
            seen.add(offset)
            record = self._read(offset)[1]
            offset = int.from_bytes(record[: self._word], signed=True)
            yield record[self._word :]

    def _read(self, offset: int) -> tuple[int, bytes]:
        """Return the type of a record, and what follows that."""
        self._file.seek(offset)
        size, kind = self._head.unpack(self._file.read(self._head.size))
        if size < self._head.size:
            raise SfdaskError(_DAMAGED)
        return kind, self._file.read(size - self._head.size)

    def _unpacked(self, content: bytes, is_gzip: bool) -> bytes:
        start = 4 + self._word
        packed = content[start : start + int.from_bytes(content[4:start])]
        if is_gzip:
            return gzip.decompress(packed)
        # A zero is followed by the number of further zeros.
        return re.sub(rb"(?s)\0(.)", lambda run: bytes(run[1][0] + 1), packed)


@lru_cache(maxsize=8192)  # the files of one product have the same entries
def _entry(record: bytes, encoding: int) -> tuple[int, object]:
    data_type, number, count = _ENTRY.unpack_from(record)
    if data_type in TEXT_TYPES:
        texts = _text(record[_ENTRY.size :][:count]).split("\\N ")
        return number, texts[0] if len(texts) == 1 else texts
    values = np.frombuffer(record, _dtype(encoding, data_type), count, _ENTRY.size)
    return number, values[0] if count == 1 else values


def _text(content: bytes) -> str:
    return content.partition(b"\0")[0].decode("latin-1")
