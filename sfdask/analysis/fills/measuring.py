"""The one adapter between statistics, which give named arrays, and the trials of members."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from sfdask.analysis.fills.channels import Channels
from sfdask.analysis.fills.own_statistic import StatisticError
from sfdask.memory import require_memory
from sfdask.models.bounded import Bounded
from sfdask.models.fills.combining import combine
from sfdask.models.fills.trials import MEMBERS, calls, run_trials
from sfdask.progress import progress_bar
from sfdask.quiet import warnings_ignored

# A built-in statistic or a user's: from a series on (sample, channel) to named arrays.
Compute = Callable[[np.ndarray], Mapping[str, np.ndarray]]
_COPIES = 3  # of the numbers of all calls, while they are combined


class _InOneRow:
    """Several statistics as one function, whose numbers lie in one row."""

    def __init__(self, statistics: Sequence[Compute], rows_held: int) -> None:
        self._rows_held = rows_held  # at once, by whoever calls it
        self._statistics = statistics
        self._shapes: list[dict[str, tuple[int, ...]]] = [{} for _ in statistics]

    def __call__(self, values: np.ndarray, required: bool) -> np.ndarray:
        """Call each. Where they are not ``required`` to work, a failure gives NaN."""
        values = np.ascontiguousarray(values)
        rows = []
        for statistic, shapes in zip(self._statistics, self._shapes, strict=True):
            found = statistic(values) if required else _tried(statistic, values, shapes)
            shapes.update({name: np.shape(each) for name, each in found.items()})
            rows += [np.ravel(each) for each in found.values()]
        if self._rows_held:
            count = sum(map(len, rows))
            needed = 8 * count * self._rows_held
            require_memory(needed, f"The statistic's {count:,} numbers", "Let it return fewer")
            self._rows_held = 0  # once is enough
        return np.concatenate(rows, dtype=float)

    def split(self, found: Bounded) -> list[dict[str, Bounded]]:
        """Give each statistic its estimates back, under their names and in their shapes."""
        estimates: list[dict[str, Bounded]] = [{} for _ in self._shapes]
        first = 0
        for named, shapes in zip(estimates, self._shapes, strict=True):
            for name, shape in shapes.items():
                end = first + int(np.prod(shape))
                named[name] = Bounded(*(each[first:end].reshape(shape) for each in found))
                first = end
        return estimates


def _tried(
    statistic: Compute, values: np.ndarray, shapes: dict[str, tuple[int, ...]]
) -> Mapping[str, np.ndarray]:
    try:
        with warnings_ignored(), np.errstate(all="ignore"):
            return statistic(values)
    except StatisticError:
        return {name: np.full(shape, np.nan) for name, shape in shapes.items()}


def estimate_all(
    channels: Channels, statistics: Sequence[Compute], members: int = MEMBERS, seed: int = 0
) -> list[dict[str, Bounded]]:
    """Estimate what each statistic would have given without the gaps. They share their members."""
    if not statistics:
        return []
    in_one_row = _InOneRow(statistics, _COPIES * (1 if channels.is_complete else calls(members)))
    if channels.is_complete:
        row = in_one_row(channels.values.T, True)
        return in_one_row.split(Bounded(row, row.copy(), row.copy()))
    with progress_bar("estimate", calls(members), "call") as bar:

        def measure(values: np.ndarray, required: bool) -> np.ndarray:
            bar.update()
            return in_one_row(values, required)

        filler = channels.filler()
        trials = run_trials(filler, measure, members, seed)
    return in_one_row.split(Bounded(*combine(trials, filler)))
