"""Which lines of a list are its header, its events and its comments."""

import csv
import io
import re
from collections import Counter
from typing import NamedTuple

import pandas as pd

from sfdask.errors import SfdaskError, shortened
from sfdask.reading.step3_describe.units import parse_unit, units_in

Row = tuple[int, list[str]]  # the number of its line, and its cells
_DELIMITERS = ",\t;|"
_COMMENT_MARKS = ("#", "%", "//", ";", "!")
_DATE = re.compile(
    r"\W{0,2}(\d{4}[-/.:]\d|\d{8}|\d{1,2}[-/.]\d{1,2}[-/.]\d{2,4}|\d{1,4}[- /][a-z]{3,9}[- /]\d"
    r"|[a-z]{3,9}\.? \d{1,2},? \d{4})",
    re.I,
)
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|\.\d+)(e[-+]?\d+)?", re.I)
_CLOCK = re.compile(r"\d{1,2}:\d\d.*|\d{4}")
_WORD = re.compile(r'"[^"]*"|\S+')
# Rules, units and patterns of dates, as they stand under a header.
_FILLER = re.compile(r"[\W_]*|[\[(].*[\])]|utc?|[ymdhst\W]+|unnamed.*", re.I)
_LINES_TO_JUDGE = 200


class ListTable(NamedTuple):
    """A list's events, under their places in the file, such as "Line 3"."""

    cells: pd.DataFrame
    has_header: bool = True
    notes: tuple[str, ...] = ()  # of the lines that are no events
    warnings: tuple[str, ...] = ()


def table_of_text(text: str) -> ListTable:
    """Split a text into cells, and find its header."""
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
    delimiter = _delimiter(text)
    if delimiter is None:
        rows = list(enumerate(map(_words, text.split("\n")), 1))
    else:
        rows = _split(text, delimiter)
    return table_of_rows(rows, "Line", by_blanks=delimiter is None)


def table_of_rows(rows: list[Row], kind: str, by_blanks: bool = False) -> ListTable:
    """Make a table of the rows from the header on. ``kind`` is what a row is called."""
    rows = [(number, cells) for number, cells in rows if any(cells)]
    first = next((at for at, (_, cells) in enumerate(rows) if _is_first_event(cells)), None)
    if first is None:
        raise SfdaskError("no line of it has a date. Give a table with a row for each event.")
    header_at = _header_place(rows[:first], rows[first][1], by_blanks)
    names = [] if header_at is None else _names(rows[header_at][1])

    events, others, hashed = [], [], []
    for at, (number, cells) in enumerate(rows):
        if at < (first if header_at is None else header_at + 1):
            if at != header_at and not _is_comment(cells):
                others.append(number)  # a title
        elif _is_id_with_a_hash(cells):
            events.append((number, cells))
            hashed.append(str(number))
        elif (
            _is_comment(cells)
            or cells[: len(names)] == names != []
            or _is_filler(cells, at < first)
        ):
            others.append(number)
        else:
            events.append((number, cells))
    if by_blanks and names:
        events = [(number, _fitted_to(len(names), cells)) for number, cells in events]

    notes, warnings = [], []
    if others:
        listed = shortened(list(map(str, others)), 8, ", ")
        notes.append(f"{kind}(s) {listed} are no events, but titles, comments or rules.")
    if hashed:
        warnings.append(
            f"{kind.lower()} {shortened(hashed, 5, ', ')} begins with #, and was kept as an event "
            "with such a name. To make it a comment, put a space after the #."
        )
    frame = _frame(events, names, kind)
    return ListTable(frame, bool(names), tuple(notes), tuple(warnings))


def _delimiter(text: str) -> str | None:
    """Choose the delimiter that gives most lines one number of cells. None stands for blanks."""
    lines = [line for line in text.split("\n", 20 * _LINES_TO_JUDGE) if re.search(r"\d", line)]
    lines = [line for line in lines if not line.lstrip().startswith(_COMMENT_MARKS[:3])]
    lines = lines[:_LINES_TO_JUDGE]
    scores = {}
    for delimiter in _DELIMITERS:
        rows = [cells for _, cells in _split("\n".join(lines), delimiter)]
        # A comma among notes, or a decimal one, leaves two times in one cell.
        widths = [len(cells) for cells in rows if len(cells) > 1 and _has_a_lone_time(cells)]
        scores[delimiter] = len(widths), max(Counter(widths).values(), default=0)
    # Of equals, the comma comes last, since it may be a decimal mark.
    best = max(_DELIMITERS[::-1], key=scores.__getitem__)
    return best if 2 * scores[best][0] >= max(len(lines), 1) else None


def _has_a_lone_time(cells: list[str]) -> bool:
    """Say whether some cell is a date or a number, and no cell runs on to a second date."""
    for cell in cells:
        if _DATE.match(cell) and any(map(_DATE.match, re.split(r"[\s,;|]+", cell)[1:])):
            return False
    return any(_DATE.match(cell) or _NUMBER.fullmatch(cell) for cell in cells)


def _split(text: str, delimiter: str) -> list[Row]:
    """Split lines at a delimiter. A quoted cell may run over several lines."""
    # A quote in a comment must not open a cell.
    text = re.sub(r"(?m)^\s*# .*", lambda found: found[0].replace('"', ""), text.replace("\0", ""))
    for quoting in (csv.QUOTE_MINIMAL, csv.QUOTE_NONE):
        reader = csv.reader(
            io.StringIO(text),
            delimiter=delimiter,
            skipinitialspace=True,
            strict=True,
            quoting=quoting,
        )
        rows, line = [], 1
        try:
            for cells in reader:
                rows.append((line, [cell.strip().strip('"') for cell in cells]))
                line = reader.line_num + 1
        except csv.Error:  # a stray quote, which would swallow the rows after it
            continue
        return rows
    raise SfdaskError("it has a cell that is too long. Check that it is a list of events.")


def _words(line: str) -> list[str]:
    return [word.strip('"') for word in _WORD.findall(line)]


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(_COMMENT_MARKS)


def _is_event(cells: list[str]) -> bool:
    """Say whether a row has a date, or the numbers of one."""
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
    filled = sum(map(bool, cells))
    return any(map(_DATE.match, cells)) or numbers >= min(filled, 2) and 4 * numbers >= filled


def _is_first_event(cells: list[str]) -> bool:
    """Tell an event from a title, which may have a date too, as in "Updated: 2020-01-01"."""
    is_a_title = cells[0].endswith(":") or re.match(
        r"(?i)(last|updated|created|revised)\b", cells[0]
    )
    return _is_id_with_a_hash(cells) or _is_event(cells) and not (_is_comment(cells) or is_a_title)


def _is_id_with_a_hash(cells: list[str]) -> bool:
    is_named_so = re.fullmatch(r"#\w{1,6}", cells[0]) and not re.fullmatch(r"#\d{4}", cells[0])
    return bool(is_named_so) and any(map(_DATE.match, cells[1:]))


def _is_filler(cells: list[str], is_under_the_header: bool) -> bool:
    if not is_under_the_header:
        return not re.search(r"\w", "".join(cells))
    return all(_FILLER.fullmatch(cell) or parse_unit(cell) or units_in(cell) for cell in cells)


def _header_place(before: list[Row], event: list[str], by_blanks: bool) -> int | None:
    """Find the header among the rows before the first event: the first that names most columns."""
    counts = {}
    for at, (_, cells) in enumerate(before):
        names = _names(cells)
        is_last = at == len(before) - 1
        has_the_events_width = len(_fitted_to(len(names), event) if by_blanks else event) == len(
            names
        )
        if _is_comment(cells):
            # Only the last comment can be a header, and it must look like one.
            says_time = re.search(r"start|begin|date|time|year", " ".join(names), re.I)
            if not (is_last and has_the_events_width and says_time) or ":" in "".join(names):
                continue
        elif _is_filler(cells, False) or by_blanks and len(names) > len(event):
            continue
        counts[at] = not _is_comment(cells), sum(map(bool, names))
        if by_blanks and _is_a_title(names):
            del counts[at]
    if not counts:
        return None
    best = max(counts, key=counts.__getitem__)
    return None if counts[best][1] == 1 < sum(map(bool, event)) and not by_blanks else best


def _is_a_title(words: list[str]) -> bool:
    return any(word.lower() in ("of", "the", "by", "for", "in") for word in words)


def _names(cells: list[str]) -> list[str]:
    """Return a header's cells, without the mark that makes it a comment."""
    if not _is_comment(cells) or cells[0] == "#" and len(cells) > 1 and not cells[1]:
        return cells
    first = cells[0].lstrip("#%/;! ")
    return [first, *cells[1:]]


def _fitted_to(width: int, words: list[str]) -> list[str]:
    """Join the words of a line that one heading covers: a date and its time, or a last remark."""
    cells: list[str] = []
    spare = len(words) - width
    for word in words:
        follows_a_date = cells and _DATE.match(cells[-1]) and ":" not in cells[-1][-6:]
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
    frame = frame.reindex(columns=range(max(frame.shape[1], len(names)))).fillna("").astype(object)
    names = names + [""] * (frame.shape[1] - len(names))
    while not names[-1] and len(names) > 1 and (frame.iloc[:, -1] == "").all():
        frame, names = frame.iloc[:, :-1], names[:-1]
    return frame.set_axis([name or f"column{place}" for place, name in enumerate(names, 1)], axis=1)
