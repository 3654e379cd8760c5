"""Dividing a survey's windows into runs, each with the files that it needs."""

import math

import numpy as np

from sfdask.studies.survey.inputs import FIELD
from sfdask.studies.survey.scanning import Scan
from sfdask.studies.survey.window_tasks import Run

# Each run of windows also reads the file that the next one starts with, so runs span several.
_FEWEST_RUNS = 8
_FILES_PER_RUN = 6
_LONGEST_RUN = 400


class Runs:
    """Makes runs of the windows whose (start, end) are ``limits``.

    ``held_by`` names for each stream the scan whose files have it.
    """

    def __init__(self, limits: np.ndarray, scans: dict[str, Scan], held_by: dict[str, str]) -> None:
        self._limits = limits
        self._scans = scans
        self._held_by = held_by

    def of_all_windows(self) -> list[Run]:
        by_files = len(self._scans[FIELD].used) // _FILES_PER_RUN
        by_windows = math.ceil(len(self._limits) / _LONGEST_RUN)
        count = min(max(_FEWEST_RUNS, by_files, by_windows), len(self._limits))
        return [self._run(some) for some in np.array_split(self._limits, count)]

    def of_single_windows(self, count: int) -> list[Run]:
        """Pick up to so many windows that are spread over the record."""
        numbers = np.unique((2 * np.arange(count) + 1) * len(self._limits) // (2 * count))
        return [self._run(self._limits[[number]]) for number in numbers]

    def _run(self, limits: np.ndarray) -> Run:
        start = limits[:, 0].min()
        end = limits[:, 1].max()
        files = {}
        for stream, holder in self._held_by.items():
            if holder in self._scans:
                files[stream] = self._scans[holder].files_between(start, end)
        kept = []
        for stream, scan in self._scans.items():
            kept += [(path, scan.kept[path]) for path, _, _ in files[stream] if path in scan.kept]
        return Run(limits, files, kept)
