"""What the summary of any result is made of."""

from typing import NamedTuple

import xarray as xr

from sfdask.results.rows import Row


class Summary(NamedTuple):
    """What was read, and the numbers."""

    facts: list[tuple[str, str]]  # each under a heading
    rows: list[Row]
    details: list[tuple[str, str]] = []  # further facts, for --verbose
    headings: tuple[str, str] = ("value", "90% interval")
    groups_are: str = ""  # "group" or "verdict", if the rows have one

    def hidden_lines(self) -> int:
        """Count what only --verbose shows."""
        return len({row.name for row in self.rows if row.is_detail}) + len(self.details)

    def shown_rows(self, verbose: bool) -> list[Row]:
        return [row for row in self.rows if verbose or not row.is_detail]


def notes_of(result: xr.Dataset) -> list[tuple[str, str]]:
    return [("note", each) for each in result.attrs.get("notes", "").splitlines()]
