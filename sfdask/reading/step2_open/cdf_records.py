"""The records of a CDF file. This alone uses cdflib's private names.

Its public calls find a variable by name whatever the case, know one compression of blocks, fill
unwritten records in the wrong byte order, and walk all attributes again for each variable.
"""

import math
import re
import struct
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import cdflib
import numpy as np
from cdflib.dataclasses import AEDR, VDR
from isal import isal_zlib

from sfdask.errors import SfdaskError

SECONDS_IN_A_UNIT = {31: 1e-3, 32: 1e-12, 33: 1e-9}  # of the types EPOCH, EPOCH16 and TT2000
_TEXT_TYPES = (51, 52)
_GLOBAL = 1  # the scope of an attribute of the whole file
_RUN_LENGTH = 1
_GZIP = 5
_COMPRESSED_BLOCK = 13  # the record type of a CVVR
_GZIP_WRAPPED = 16 + isal_zlib.MAX_WBITS

_ENTRY_HEAD = struct.Struct(">q4xq")  # its size, and where the next one lies
_LONGEST_REMEMBERED = 2000  # bytes
_MOST_REMEMBERED = 5000
_ENTRIES: dict[tuple[int, int, bytes], AEDR] = {}


class CdfVariable(NamedTuple):
    name: str
    rows: int
    shape: list[int]  # of one record, without dimensions of 1
    varies: bool  # from record to record
    is_time: bool
    is_text: bool
    attrs: Mapping[str, object]
    record: VDR
    compression: int


class CdfFile(cdflib.CDF):
    compression = _GZIP  # of the descriptor that was read last, or the variable that is being read

    def close(self) -> None:
        """Close the file.

        cdflib leaves this to its finalizer, and Windows cannot remove an open file.
        """
        self._f.close()

    def attributes(self) -> tuple[dict[tuple[bool, int], dict[str, object]], str]:
        """Return each variable's attributes by (is it a zVariable, its number), and the source."""
        found = defaultdict[tuple[bool, int], dict[str, object]](dict)
        source = ""
        position = self._first_adr
        for _ in range(self._num_att):
            attribute = self._read_adr(position)
            position = attribute.next_adr_loc
            plain = self._entries(attribute.first_gr_entry, attribute.num_gr_entry)
            if attribute.scope == _GLOBAL:
                if attribute.name == "Source_name":
                    source = next((str(value) for _, value in plain), "")
                continue
            of_z = self._entries(attribute.first_z_entry, attribute.num_z_entry)
            for is_z, entries in ((False, plain), (True, of_z)):
                for number, value in entries:
                    found[is_z, number].setdefault(attribute.name, value)
        return found, source

    def _entries(self, position: int, count: int) -> Iterator[tuple[int, object]]:
        seen = set[int]()
        while len(seen) < count and position not in seen:  # a damaged list may run in a circle
            seen.add(position)
            entry = self._read_aedr(position)
            position = entry.next_aedr
            is_single = isinstance(entry.entry, np.ndarray) and len(entry.entry) == 1
            yield entry.entry_num, entry.entry[0] if is_single else entry.entry

    def variables(
        self, attributes: Mapping[tuple[bool, int], Mapping[str, object]]
    ) -> Iterator[CdfVariable]:
        for is_z, position, count in (
            (True, self._first_zvariable, self._num_zvariable),
            (False, self._first_rvariable, self._num_rvariable),
        ):
            for _ in range(count):
                found = self._read_vdr(position)
                position = found.next_vdr_location
                # The old rVariables all have the file's dimensions, and vary along some of them.
                varies = found.dim_vary if len(found.dim_vary) == len(found.dim_sizes) else None
                shape = [
                    s for n, s in enumerate(found.dim_sizes) if s > 1 and (not varies or varies[n])
                ]
                kinds = found.data_type in SECONDS_IN_A_UNIT, found.data_type in _TEXT_TYPES
                attrs = attributes.get((is_z, found.variable_number), {})
                yield CdfVariable(
                    found.name,
                    found.max_rec + 1,
                    shape,
                    bool(found.record_vary),
                    *kinds,
                    attrs,
                    found,
                    self.compression,
                )

    def values(self, variable: CdfVariable) -> np.ndarray:
        """Read a variable on (row, value). Records that were never written are masked."""
        shape = (variable.rows, math.prod(variable.shape))
        self.compression = variable.compression
        if not variable.rows:
            return np.empty(shape)
        if not variable.record.sparse:
            return np.reshape(self._read_vardata(variable.record), shape)  # type: ignore[arg-type]
        index = self._read_vxrs if self.cdfversion == 3 else self._read_vxrs2
        blocks = index(variable.record.head_vxr, vvr_offsets=[], vvr_start=[], vvr_end=[])
        dense = replace(variable.record, sparse=0)
        values = None
        for offset, first, last in zip(*blocks, strict=True):
            if first <= (end := min(last, variable.rows - 1)):
                block = np.asarray(self._read_vvrs(dense, [offset], [first], [end], first, end))
                values = (
                    np.ma.array(np.zeros(shape, block.dtype), mask=True)
                    if values is None
                    else values
                )
                values[first : end + 1] = block.reshape(-1, shape[1])
        if values is None:
            return np.ma.array(np.zeros(shape), mask=True)
        # Writers also pad the records within a block.
        pad = 0 if variable.record.pad is None else np.ravel(variable.record.pad)[0]
        values[(values.data == pad).all(1)] = np.ma.masked
        return values

    def _read_aedr3(self, byte_loc: int) -> AEDR:
        """Read an attribute's entry. The files of one product have the same ones, byte for byte."""
        self._f.seek(byte_loc)
        head = self._f.read(_ENTRY_HEAD.size)
        size, following = _ENTRY_HEAD.unpack(head)
        if not _ENTRY_HEAD.size < size < _LONGEST_REMEMBERED:
            return super()._read_aedr3(byte_loc)
        key = self._encoding, following, self._f.read(size - _ENTRY_HEAD.size)
        if (entry := _ENTRIES.get(key)) is None:
            if len(_ENTRIES) > _MOST_REMEMBERED:
                _ENTRIES.clear()
            entry = _ENTRIES[key] = super()._read_aedr3(byte_loc)
        return entry

    def _read_cpr(self, byte_loc: int) -> tuple[int, int]:
        self.compression, level = super()._read_cpr(byte_loc)
        return self.compression, level

    def _uncompress_file(self) -> None:
        super()._uncompress_file()
        self._require_known_compression()

    def _read_vvr_block(self, offset: int) -> bytes:
        """Read a block of version 3, whose sizes have 8 bytes."""
        return self._block(offset, 8)

    def _read_vvr_block2(self, offset: int) -> bytes:
        return self._block(offset, 4)

    def _block(self, offset: int, word: int) -> bytes:
        self._f.seek(offset)
        size = int.from_bytes(self._f.read(word))
        kind = int.from_bytes(self._f.read(4))
        if kind != _COMPRESSED_BLOCK:
            return (super()._read_vvr_block if word == 8 else super()._read_vvr_block2)(offset)
        self._require_known_compression()
        packed = self._f.read(min(int.from_bytes(self._f.read(4 + word)[4:]), size - 2 * word - 8))
        if self.compression == _RUN_LENGTH:  # a zero is followed by the number of further zeros
            return re.sub(rb"(?s)\0(.)", lambda run: bytes(run[1][0] + 1), packed)
        try:  # ISA-L takes two thirds of zlib's time, and inflating is half of `prepare`
            return isal_zlib.decompress(packed, _GZIP_WRAPPED)
        except isal_zlib.error as error:  # type: ignore[misc]  # its stub has it as an instance
            raise SfdaskError(f"it is damaged ({error}). Download it again.") from error

    def _require_known_compression(self) -> None:
        if self.compression not in (_RUN_LENGTH, _GZIP):
            kind = "Huffman" if self.compression in (2, 3) else "an unknown"
            raise SfdaskError(
                f"it uses {kind} compression, which sfdask does not read. Convert it to gzip with "
                "cdfconvert, of NASA's CDF tools."
            )
