"""Whether a record has enough samples, and whether one gap makes up much of it."""

import numpy as np

from sfdask.errors import SfdaskError
from sfdask.kernels.interpolation import gap_edges
from sfdask.series.grid import Grid
from sfdask.series.samples import Series
from sfdask.warning_log import note

FEWEST_SAMPLES = 50
FEWEST_OBSERVED = 20
_LONG_GAP = 0.1  # share of the record


def require_enough(grid: Grid) -> Grid:
    """Refuse a record that is too short, and return its part from first valid sample to last."""
    if len(grid.field) > 3:
        raise SfdaskError(f"This takes up to 3 components, not {len(grid.field)}. Select some.")
    grid = grid.trimmed()
    known = np.count_nonzero(grid.observed)
    samples = grid.field.shape[1]
    if known < FEWEST_OBSERVED or samples < FEWEST_SAMPLES:
        raise SfdaskError(
            f"Too few samples: {known} valid ones span {samples}, and at least "
            f"{FEWEST_OBSERVED} must span {FEWEST_SAMPLES}. Use a longer series."
        )
    return grid


def repeat_notes(series: Series) -> None:
    """Add what was noted while the series was read to the result that is being made."""
    for sentence in str(series.attrs.get("notes", "")).splitlines():
        note(sentence)


def note_long_gap(series: Series, grid: Grid) -> None:
    """Note a gap that is so large a share of the record that it may hide an event."""
    observed = grid.observed
    starts, ends = gap_edges(observed)
    if not len(starts):
        return
    longest = (ends - starts).argmax()
    first, end = starts[longest], ends[longest]
    if (share := (end - first) / len(observed)) >= _LONG_GAP:
        note(
            f"One gap is {share:.0%} of the record, from {time_text(series, grid, first)} to "
            f"{time_text(series, grid, end)}. It may hide an event, which no interval allows for."
        )


def time_text(series: Series, grid: Grid, place: int) -> str:
    """Write the time of a sample, to the second."""
    return str(np.datetime_as_string(series.time_at(grid.start + place * grid.cadence), "s"))
