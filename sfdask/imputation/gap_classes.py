"""Which stretches of a record may fill which of its gaps."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sfdask.kernels.block_bootstrap import SHORTCUT

_CLASS_RATIO = 1.5  # gaps whose lengths lie within this factor share their source blocks
_SMALL_GAP = 8  # a source block may hold a filled gap of so many samples
_GAP_IN_SOURCE = 1 / 3  # or of this share of itself
_LEAST_SHARE = 0.3  # of the observed samples, which source blocks must cover
_PLENTY = 100  # of separate source blocks, whatever they cover
_FEWEST = 1.5


class GapClass(NamedTuple):
    """Gaps of about one length. Anchors halve them, until source blocks are long enough."""

    gaps: np.ndarray  # (gap, 2): the samples on each side
    halvings: int
    pieces: np.ndarray  # as ``gaps``, after the halvings
    runs: tuple[np.ndarray, np.ndarray, np.ndarray]  # as `resample_gaps` takes them
    span: int  # of the longest gap, from side to side

    @property
    def piece(self) -> int:
        return -(-self.span // 2**self.halvings)


def gap_classes(samples: int, starts: np.ndarray, ends: np.ndarray) -> Iterator[GapClass]:
    """Group gaps by length, from the shortest up, so that a source block can hold a filled one."""
    lengths = ends - starts
    kinds = (np.log(lengths) / np.log(_CLASS_RATIO)).astype(int)
    for kind in np.unique(kinds):
        gaps = np.column_stack([starts[kinds == kind] - 1, ends[kinds == kind]])
        shortest = int(np.diff(gaps).min()) - 1
        span = int(np.diff(gaps).max())
        halvings = 0
        runs = np.zeros(1, np.int64), np.ones(1, np.int64)
        while (piece := -(-span // 2**halvings)) > 1:
            bars = lengths > min(max(_GAP_IN_SOURCE * piece, _SMALL_GAP), shortest - 1)
            firsts = np.r_[0, ends[bars]]
            stops = np.r_[starts[bars], samples]
            places = stops - firsts - piece
            share = (stops - firsts)[places > 0].sum() / (stops - firsts).sum()
            sources = places.clip(0).sum() / piece
            if sources >= _PLENTY or share >= _LEAST_SHARE and sources >= _FEWEST:
                runs = firsts[places > 0], places[places > 0].cumsum()
                break
            halvings += 1
        cuts = gaps[:, :1] + np.diff(gaps) * np.arange(2**halvings + 1) // 2**halvings
        pieces = np.column_stack([cuts[:, :-1].ravel(), cuts[:, 1:].ravel()])
        shortcuts = runs[1].searchsorted(np.arange(0, runs[1][-1], SHORTCUT), "right")
        yield GapClass(gaps, halvings, pieces[np.diff(pieces)[:, 0] > 1], (*runs, shortcuts), span)
