"""Bytes to text, in whatever encoding an editor or spreadsheet chose."""

import codecs
import re
from pathlib import Path

from sfdask.errors import SfdaskError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = {"\r\n": "\n", "\r": "\n", "\ufeff": "", "\u200b": "", "\x1a": "", "\u2212": "-"}
_PLAIN |= {"\u2013": "-", "\xa0": " ", "\u202f": " "}


def read_text(path: Path) -> str:
    """The file's text, with plain newlines, spaces and minus signs."""
    text = _decode(path.read_bytes())
    for special, plain in _PLAIN.items():
        text = text.replace(special, plain)
    if re.search(r"[\x00-\x08\x0e-\x19]", text[:4096]):
        raise SfdaskError(
            "it is neither CDF, netCDF nor text. Unpack an archive, or save a spreadsheet as CSV."
        )
    if re.match(r"\s*<(!doctype|html|\?xml)", text[:200], re.I):
        raise SfdaskError("it is a web page, perhaps a server's error message. Download it again.")
    if "\x00" in text:
        raise SfdaskError("it is damaged or truncated: it holds NUL bytes. Download it again.")
    return text


def blank_until(text: str, end: int) -> str:
    """The text without its header, but with its lines still under their numbers."""
    return "\n" * text.count("\n", 0, end) + text[end:]


def _decode(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding, "replace")
    head = raw[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.9 * len(zeros) > 0:
            return raw.decode(encoding, "replace")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        # Numbers and dates are the same in every legacy code page; only headings could differ.
        return raw.decode("cp1252", "replace")
