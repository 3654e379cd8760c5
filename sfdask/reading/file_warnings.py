"""Warnings about files: one for each cause, however many files have it."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from sfdask.errors import shortened

# How much a cause changes the result. The least number comes first.
UNLIKE, UNREADABLE, DOUBTFUL, EMPTY = range(4)
_NAMED = 3  # files in one warning
# The same cause may count other rows, name another line or list other flags in each file.
_PARTICULARS = re.compile(r"\([-\d., ]+\)|(?<= )[\d,]*\d\b")


class FileWarning(NamedTuple):
    """Something to say about one file."""

    rank: int
    file: str
    sentence: str
    remedy: str = ""


def grouped(file_warnings: Iterable[FileWarning]) -> list[str]:
    """Write one sentence for each cause, those that change the result most first."""
    causes: dict[tuple[int, str], list[FileWarning]] = {}
    for each in sorted(dict.fromkeys(file_warnings), key=lambda each: each.rank):
        causes.setdefault((each.rank, _PARTICULARS.sub("", each.sentence)), []).append(each)
    return [_in_one_sentence(alike) for alike in causes.values()]


def _in_one_sentence(alike: list[FileWarning]) -> str:
    first = alike[0]
    is_left_out = first.rank != DOUBTFUL
    files = list(dict.fromkeys(Path(each.file).name for each in alike))
    if len(files) == 1:
        subject = f"{first.file} was left out" if is_left_out else first.file
    else:
        subject = f"{len(files):,} files ({shortened(files, _NAMED, ', ')})"
        if is_left_out:
            subject += " were left out"
        if any(each.sentence != first.sentence for each in alike):
            subject += ", such as the first"
    text = f"{first.sentence} {first.remedy}".strip()
    return f"{subject}: {text}" if subject else text
