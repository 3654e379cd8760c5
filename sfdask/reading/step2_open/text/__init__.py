"""Tables in text files. Each kind of header only adds names, units and fills to the one parser."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from sfdask.errors import SfdaskError
from sfdask.reading.source import Source

_PACKED = (".gz", ".bz2", ".xz")


@contextmanager
def open_source(path: Path, original: Path) -> Iterator[Source]:
    """Open a text file as the kind of table that it is.

    ``original`` is where the file lies, with its labels, if ``path`` is an unpacked copy.
    """
    from sfdask.reading.step2_open.text import archives, cef, decoding, json_rows, pds, sts, table

    if original.suffix.lower() in (".fmt", ".lbl", ".lblx", ".ceh") or _is_pds4_label(path):
        raise SfdaskError("it only describes a table. Give the table itself, such as .lst or .tab.")
    beside = (
        original
        if path == original or original.suffix.lower() not in _PACKED
        else original.with_suffix("")
    )
    with ExitStack() as files:
        text = decoding.Text.open(path, files)
        if not text.head.strip():
            raise SfdaskError("it is empty. Download or save it again.")
        if re.match(r"\W*<(!doctype|html|\?xml)", text.head[:4096], re.I):
            raise SfdaskError(
                "it is a web page, perhaps a server's error message. Download it again."
            )
        # Each returns None unless the text is of its kind.
        kinds = (json_rows.parse, cef.parse, sts.parse, pds.parse, *archives.KINDS)
        found = (source for parse in kinds if (source := parse(text, beside)) is not None)
        yield next(found, None) or table.Table(text).source()


def _is_pds4_label(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(4096)
    return b"<?xml" in head[:10] and b"/pds4/" in head
