"""Which rows of a list are its header, its events and its comments."""

import re
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import NamedTuple

import pandas as pd

from sfdask.errors import SfdaskError, shortened
from sfdask.reading.step2_open.text.decoding import is_comment
from sfdask.reading.step2_open.text.layout import BLANKS, LONGEST_ROW, best_delimiter, split_row
from sfdask.reading.step3_describe.units import parse_unit, units_in
from sfdask.reading.step5_decode.cells import cell_kind
from sfdask.reading.step5_decode.list_cells import MARK, PACKED_DATE
from sfdask.warning_log import note, warn

Row = tuple[int, list[str]]  # its number, and its cells
MOST_EVENTS = 1_000_000
MOST_COLUMNS = 1000
MOST_CELLS = 20_000_000
_MARKS = re.compile(rf"(?<=\d)(?:{MARK}|\?)++")
_CLOCK = re.compile(r"\d{1,2}:\d\d.*|\d{4}")
# Rules, units and patterns of dates, as they stand under a header.
_FILLER = re.compile(r"[\W_]*|[\[(].*[\])]|utc?|[ymdhst\W]+|unnamed.*", re.I)
_LINES_TO_JUDGE = 200


class ListTable(NamedTuple):
    """A list's events, under their places in the file, such as "Line 3"."""

    cells: pd.DataFrame
    has_header: bool = True
    units: Mapping[str, str] = {}


def table_of_lines(lines: list[str]) -> ListTable:
    """Split lines into cells, as those of data are, and find the header."""
    numbered = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    for number, line in numbered:
        if len(line) >= LONGEST_ROW:
            raise SfdaskError(f"line {number} has over {LONGEST_ROW:,} characters. Shorten it.")
    dated = (line for _, line in numbered if re.search(r"\d", line) and not is_comment(line))
    sample = [_MARKS.sub("", line) for line in islice(dated, _LINES_TO_JUDGE)]
    delimiter = best_delimiter(sample, is_list=True)
    rows = ((number, split_row(line, delimiter)) for number, line in numbered)
    return table_of_rows(within_limits(rows, "line"), "Line", by_blanks=delimiter == BLANKS)


def within_limits(rows: Iterable[Row], kind: str) -> list[Row]:
    """Collect the rows that hold anything, and refuse as soon as they are too many for a list."""
    kept = []
    width = 0
    for number, cells in rows:
        filled = max((place for place, cell in enumerate(cells, 1) if cell), default=0)
        if filled:
            kept.append((number, cells[:MOST_COLUMNS]))
        width = max(width, filled)
        if width > MOST_COLUMNS or len(kept) > MOST_EVENTS or width * len(kept) > MOST_CELLS:
            raise SfdaskError(
                f"at {kind} {number:,} it has {len(kept):,} rows of {width:,} columns. A list may "
                f"have {MOST_EVENTS:,} rows, {MOST_COLUMNS:,} columns and {MOST_CELLS:,} cells. "
                "Delete any stray cell, or split it."
            )
    return [(number, cells[:width]) for number, cells in kept]


def has_dates(rows: list[Row]) -> bool:
    return any(_is_first_event(cells) and any(map(_is_date, cells)) for _, cells in rows)


def table_of_rows(rows: list[Row], kind: str, by_blanks: bool = False) -> ListTable:
    """Make a table of the rows from the header on. ``kind`` is what a row is called."""
    first = _first_event(rows)
    header_at = _header_place(rows[:first], rows[first][1], by_blanks)
    names = [] if header_at is None else _names(rows[header_at][1])

    events, others, hashed = [], [], []
    for at, (number, cells) in enumerate(rows):
        is_repeated = bool(names) and cells[: len(names)] == names
        if at < (first if header_at is None else header_at + 1):
            if at != header_at and not _is_comment(cells):
                others.append(str(number))  # a title
        elif _is_id_with_a_hash(cells):
            events.append((number, cells))
            hashed.append(str(number))
        elif _is_comment(cells) or is_repeated or _is_filler(cells, at < first):
            others.append(str(number))
        else:
            events.append((number, cells))
    if by_blanks and names:
        events = [(number, _fitted_to(len(names), cells)) for number, cells in events]

    if others:
        note(
            f"{kind}(s) {shortened(others, 8, ', ')} are no events, but titles, comments or rules."
        )
    if hashed:
        warn(
            "file",
            f"{kind.lower()} {shortened(hashed, 5, ', ')} begins with #, and was kept as an event "
            "with such a name. To make it a comment, put a space after the #.",
        )
    return ListTable(_frame(events, names, kind), bool(names))


def _first_event(rows: list[Row]) -> int:
    for at, (_, cells) in enumerate(rows):
        if _is_first_event(cells):
            return at
    for at, (_, cells) in enumerate(rows):  # the user may have a pattern for unusual dates
        if not _is_comment(cells) and sum(map(str.isdigit, "".join(cells))) >= 4:
            return at
    raise SfdaskError("no line of it has a date. Give a table with a row for each event.")


def _is_comment(cells: list[str]) -> bool:
    return is_comment(cells[0]) or cells[0].startswith(";")


def _is_date(cell: str) -> bool:
    cell = _MARKS.sub("", cell).lstrip("#")
    return cell_kind(cell) == "stamp" and ":" not in cell[:3] or bool(PACKED_DATE.fullmatch(cell))


def _is_first_event(cells: list[str]) -> bool:
    """Say whether a row has a date or the numbers of one, and is no title that has one too."""
    if _is_id_with_a_hash(cells):
        return True
    is_a_title = re.match(r"(?i)(last|updated|created|revised)\b|.*:$", cells[0])
    if is_a_title or _is_comment(cells):
        return False
    numbers = sum(cell_kind(cell) == "number" for cell in cells)
    filled = sum(map(bool, cells))
    return any(map(_is_date, cells)) or numbers >= min(filled, 2) and 4 * numbers >= filled


def _is_id_with_a_hash(cells: list[str]) -> bool:
    return bool(re.fullmatch(r"#(?!\d{4}$)\w{1,6}", cells[0])) and any(map(_is_date, cells[1:]))


def _is_filler(cells: list[str], is_under_the_header: bool) -> bool:
    if not is_under_the_header:
        return not re.search(r"\w", "".join(cells))
    return all(_FILLER.fullmatch(each) or parse_unit(each) or units_in(each[:80]) for each in cells)


def _header_place(before: list[Row], event: list[str], by_blanks: bool) -> int | None:
    """Find the header among the rows before the first event: the first that names most columns."""
    counts = {}
    for at, (_, cells) in enumerate(before):
        names = _names(cells)
        if _is_comment(cells):
            # Only the last comment can be a header, and it must look like one.
            width = len(_fitted_to(len(names), event) if by_blanks else event)
            says_time = re.search(r"start|begin|date|time|year", " ".join(names), re.I)
            is_a_header = at == len(before) - 1 and width == len(names) and says_time
            if not is_a_header or ":" in "".join(names):
                continue
        elif _is_filler(cells, False) or by_blanks and len(names) > len(event):
            continue
        is_a_title = any(word.lower() in ("of", "the", "by", "for", "in") for word in names)
        if not (by_blanks and is_a_title):
            counts[at] = not _is_comment(cells), sum(map(bool, names))
    if not counts:
        return None
    best = max(counts, key=counts.__getitem__)
    return None if counts[best][1] == 1 < sum(map(bool, event)) and not by_blanks else best


def _names(cells: list[str]) -> list[str]:
    """Return a header's cells, without the mark that makes it a comment."""
    if not _is_comment(cells) or cells[0] == "#" and len(cells) > 1 and not cells[1]:
        return cells
    return [cells[0].lstrip("#%/;! "), *cells[1:]]


def _fitted_to(width: int, words: list[str]) -> list[str]:
    """Join the words of a line that one heading covers: a date and its time, or a last remark."""
    cells: list[str] = []
    spare = len(words) - width
    for word in words:
        follows_a_date = cells and _is_date(cells[-1]) and ":" not in cells[-1][-6:]
        is_of_the_time = follows_a_date and _CLOCK.fullmatch(word) or word in ("UT", "UTC")
        if spare > 0 and cells and (is_of_the_time or len(cells) == width):
            cells[-1] += f" {word}"
            spare -= 1
        else:
            cells.append(word)
    return cells


def _frame(events: list[Row], names: list[str], kind: str) -> pd.DataFrame:
    """Put the rows under their names. A column without a name is called by its place."""
    frame = pd.DataFrame([cells for _, cells in events], [f"{kind} {n}" for n, _ in events])
    frame = frame.reindex(columns=range(max(frame.shape[1], len(names)))).astype(object).fillna("")
    names = names + [""] * (frame.shape[1] - len(names))
    while not names[-1] and len(names) > 1 and (frame.iloc[:, -1] == "").all():
        frame, names = frame.iloc[:, :-1], names[:-1]
    return frame.set_axis([name or f"column{place}" for place, name in enumerate(names, 1)], axis=1)
