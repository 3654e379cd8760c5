"""Bytes to text, in whatever encoding an editor or spreadsheet chose."""

import codecs
import io
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import IO

from sfdask.errors import SfdaskError

BLOCK_BYTES = 1 << 20
_HEAD_BYTES = 1 << 21  # in which a header must end
_LONGEST_LINE = 1_000_000
_MOST_LINES_IN_A_CELL = 50
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = {"\r\n": "\n", "\r": "\n", "\ufeff": "", "\u200b": "", "\x1a": "", "\u2212": "-"}
_PLAIN |= {"\u2013": "-", "\xa0": " ", "\u202f": " "}


class Text:
    """A text file in blocks of whole lines, so that it is never held whole."""

    def __init__(self, stream: IO[bytes], files: ExitStack) -> None:
        """Wrap a stream. ``files`` closes the temporary copies that `rewritten` makes."""
        self.stream = stream
        self.files = files
        self.size = stream.seek(0, io.SEEK_END)

    @classmethod
    def open(cls, path: Path, files: ExitStack) -> "Text":
        text = cls(stream := files.enter_context(path.open("rb")), files)
        start = text.read(0, 1 << 16)
        if (encoding := _wide_encoding(start)) or b"\r" in start and b"\n" not in start:
            stream.seek(0)
            lines = files.enter_context(io.TextIOWrapper(stream, encoding or "latin-1", "replace"))
            blocks = iter(lambda: lines.read(BLOCK_BYTES), "")
            text = text.rewritten(
                each.encode("utf-8" if encoding else "latin-1") for each in blocks
            )
        head = _decode(text.read(0, 4096))
        if re.search(r"[\x00-\x08\x0e-\x19]", head):
            raise SfdaskError(
                "it is neither CDF, netCDF nor text. Unpack an archive, or save a spreadsheet "
                "as CSV."
            )
        if re.match(r"\W*<(!doctype|html|\?xml)", head, re.I):
            raise SfdaskError(
                "it is a web page, perhaps a server's error message. Download it again."
            )
        return text

    @cached_property
    def head(self) -> str:
        return plain(self.read(0, _HEAD_BYTES))

    def read(self, start: int, size: int) -> bytes:
        self.stream.seek(start)
        return self.stream.read(size)

    def lines_from(self, start: int, size: int) -> bytes:
        """About ``size`` bytes, up to the end of a line that is not inside a quoted cell."""
        block = self.read(start, size) + self.stream.readline(_LONGEST_LINE + 1)
        open_quote = b'"' in block and block.count(b'"') % 2
        for _ in range(_MOST_LINES_IN_A_CELL if open_quote else 0):
            block += (line := self.stream.readline(_LONGEST_LINE + 1))
            if line.count(b'"') % 2:
                break
        return block

    def blocks(self, start: int = 0) -> Iterator[bytes]:
        while block := self.lines_from(start, BLOCK_BYTES):
            start += len(block)
            yield block

    def rewritten(self, blocks: Iterable[bytes]) -> "Text":
        copy = self.files.enter_context(tempfile.SpooledTemporaryFile(BLOCK_BYTES))  # noqa: SIM115
        for block in blocks:
            copy.write(block)
        return Text(copy, self.files)

    def line_at(self, position: int) -> int:
        """How many lines the head has up to and including the one at this character."""
        return self.head.count("\n", 0, position) + 1


def plain(raw: bytes) -> str:
    """Some bytes of a `Text`, with plain newlines, spaces and minus signs."""
    text = _decode(raw)
    for special, usual in _PLAIN.items():
        if special[0] in text:  # one character is found far quicker than two are
            text = text.replace(special, usual)
    if "\x00" in text:
        raise SfdaskError("it is damaged or truncated: it holds NUL bytes. Download it again.")
    return text


def split_lines(raw: bytes, first: int = 1) -> list[str]:
    """The lines of a block. A quoted cell with line breaks joins its first line."""
    lines = plain(raw).split("\n")
    if len(longest := max(lines, key=len)) > _LONGEST_LINE:
        raise SfdaskError(
            f"line {first + lines.index(longest)} has over {_LONGEST_LINE:,} characters, and the "
            "limit is that. Each sample must be on a line of its own."
        )
    for place, line in enumerate(lines if b'"' in raw else ()):
        if (
            line.count('"') % 2
            and re.search(r'(^|[\t;|, ])"([^"]|"")*$', line)
            and not is_comment(line)
        ):
            following = lines[place + 1 : place + _MOST_LINES_IN_A_CELL]
            count = next((n for n, each in enumerate(following, 1) if each.count('"') % 2), 0)
            if count and re.match(r'([^"]|"")*"($|[\t;|, ])', following[count - 1]):
                lines[place : place + count + 1] = [" ".join([line, *following[:count]])] + [
                    ""
                ] * count
    return lines


def is_comment(line: str) -> bool:
    return line.lstrip(' \t"').startswith(("#", "%", "!", "//"))


def read_text(path: Path) -> str:
    """A small file beside the data, such as a label."""
    try:
        with ExitStack() as files:
            return Text.open(path, files).head
    except (SfdaskError, OSError) as error:
        raise SfdaskError(f"{path.name}, which describes it, cannot be read: {error}") from None


def decode_whole(raw: bytes) -> str:
    """Decode all of a small file, in whatever encoding it has."""
    encoding = _wide_encoding(raw)
    text = raw.decode(encoding, "replace") if encoding else _decode(raw)
    return text.lstrip("\ufeff")


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    for zeros, encoding in ((start[1:400:2], "utf-16-le"), (start[:400:2], "utf-16-be")):
        if zeros.count(0) > 0.9 * len(zeros) > 0:
            return encoding
    return None


def _decode(raw: bytes) -> str:
    try:
        return codecs.getincrementaldecoder("utf-8")().decode(raw)  # its end may be cut
    except UnicodeDecodeError:
        # Numbers and dates are the same in every legacy code page; only headings could differ.
        return raw.decode("cp1252", "replace")
