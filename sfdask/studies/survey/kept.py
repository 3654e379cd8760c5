"""What the scan has read of a small file, as bytes, so that its windows need not open it again.

Opening such a file costs more than analyzing it. The bytes may lie in a checkpoint, so they hold
JSON and arrays, and no pickle.
"""

import json
from pathlib import Path

import numpy as np

from sfdask.reading.piece import Piece
from sfdask.reading.step5_decode.times.placement import StampOffset
from sfdask.studies.survey.streams import Parts, times_of
from sfdask.warning_log import LoggedWarning, WarningLog


def pack(streams: dict[str, Parts], path: Path) -> bytes:
    """Join the parts of some streams of a file, after a line that describes them."""
    described = []
    arrays = []
    for stream, parts in streams.items():
        for quantity, piece in parts.items():
            bare = vars(piece) | {"times": None, "values": None, "log": vars(piece.log)}
            if piece.flagged is not None:
                bare["flagged"] = piece.flagged.astype(np.int64).tolist()
            described.append([stream, quantity, piece.values.shape, bare])
            arrays += [times_of(piece).astype("<i8"), piece.values.astype("<f8")]
    line = json.dumps([_version_of(path), described]).encode()
    return b"".join([line, b"\n", *(each.tobytes() for each in arrays)])


def unpack(packed: bytes, path: Path) -> dict[str, Parts]:
    """Return the parts of each stream, or none if the file has changed since."""
    line, _, rest = packed.partition(b"\n")
    version, described = json.loads(line)
    if version != _version_of(path):
        return {}
    streams: dict[str, Parts] = {}
    numbers = np.frombuffer(rest, "<f8")
    for stream, quantity, (components, rows), bare in described:
        times, values, numbers = np.split(numbers, [rows, rows * (1 + components)])
        bare["times"] = times.view("<i8").astype("M8[ns]")
        bare["values"] = values.reshape(components, rows).astype(float)
        if bare.get("flagged") is not None:
            bare["flagged"] = np.array(bare["flagged"], "M8[ns]")
        bare["log"] = WarningLog(
            [LoggedWarning(*e) for e in bare["log"]["warnings"]], bare["log"]["notes"]
        )
        bare["stamp_offset"] = StampOffset(*bare["stamp_offset"])
        streams.setdefault(stream, {})[quantity] = Piece(**bare)
    return streams


def _version_of(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]
