"""What users may say about how to read."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

from sfdask.errors import SfdaskError, in_unit
from sfdask.reading.source import as_numbers

Names = str | Sequence[str] | None
Fills = float | Sequence[float] | None
Range = tuple[float, float] | None
Excluded = tuple[tuple[int, int], ...] | None  # (start, end) in nanoseconds since 1970


@dataclass(frozen=True)
class Reading:
    """The options of `read`."""

    field: Names = None
    time: Names = None
    date_format: str | None = None
    fills: Fills = None
    valid_range: Range = None
    keep: Names = None
    exclude: Excluded = None
    frame: str | None = None  # which is preferred, to suit a plasma
    more_fills: Fills = None  # besides those that are declared or found
    range_option: str = "valid_range"  # the name under which users know `valid_range`

    def __post_init__(self) -> None:
        for name in ("fills", "valid_range"):  # the file's own unit is not known yet
            in_unit(name, getattr(self, name), None)
        empty = isinstance(self.fills, list | tuple) and not self.fills
        if self.fills is not None and not empty and not as_numbers(self.fills).size:
            raise SfdaskError(f"fills must be numbers, or [] for none, not {self.fills!r}.")
        limits = as_numbers(self.valid_range)
        if self.valid_range is not None and not (limits.size == 2 and limits[0] < limits[1]):
            raise SfdaskError(f"{self.range_option} must be (low, high), not {self.valid_range!r}.")

    def describe(self) -> dict[str, object]:
        """Return the options as plain data.

        Options that version 0.1 lacked appear only if set, so its runs resume.
        """
        found = {each.name: getattr(self, each.name) for each in fields(self)}
        del found["range_option"], found["more_fills"]
        for name in ("fills", "valid_range"):
            found[name] = None if found[name] is None else as_numbers(found[name]).tolist()
        found["exclude"] = self.exclude and [list(pair) for pair in self.exclude]
        always = ("field", "time", "date_format")
        return {name: value for name, value in found.items() if name in always or value is not None}


def as_list(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else [str(name) for name in names or []]


def more_than_a_few(count: int, rows: int) -> bool:
    """Whether there are more odd rows than real files have, so that something was misread."""
    return count > max(5, 0.005 * rows) or count > max(1, 0.3 * rows)
