"""Bytes to text, in whatever encoding an editor or spreadsheet chose."""

import io
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from functools import cached_property, partial
from pathlib import Path
from typing import IO

import charset_normalizer

from sfdask.errors import SfdaskError

BLOCK_BYTES = 1 << 20
_HEAD_BYTES = 1 << 21  # in which a header must end
_LONGEST_LINE = 1_000_000
_MOST_LINES_IN_A_CELL = 50
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
_NOT_ASCII = bytes(range(128, 256))
_NO_TEXT = "it is neither CDF, netCDF nor text. Unpack an archive, or save a spreadsheet as CSV."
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
    def open(cls, path: Path, files: ExitStack, judged_bytes: int = 1 << 16) -> "Text":
        """Open a file as UTF-8 with newlines. One that is saved otherwise is copied."""
        text = cls(stream := files.enter_context(path.open("rb")), files)
        start = text.read(0, judged_bytes)
        if text.size > judged_bytes:
            start = start.rstrip(_NOT_ASCII)  # or its last character might be cut
        encoding = _encoding_of(start)
        if encoding != "utf_8" or b"\n" not in start:
            stream.seek(0)
            lines = files.enter_context(io.TextIOWrapper(stream, encoding, "replace"))
            text = text.rewritten(map(str.encode, iter(partial(lines.read, BLOCK_BYTES), "")))
        if re.search(rb"[\x00-\x08\x0e-\x19]", text.read(0, 4096)):
            raise SfdaskError(_NO_TEXT)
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
    text = raw.decode(errors="replace")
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


def _encoding_of(start: bytes) -> str:
    """Name the encoding of a text that begins so."""
    # A numeric table looks chaotic to the library, and may pass for Chinese if that is allowed.
    found = charset_normalizer.from_bytes(start, cp_isolation=_ENCODINGS, threshold=99).best()
    if found is None:
        raise SfdaskError(_NO_TEXT)
    return found.encoding
