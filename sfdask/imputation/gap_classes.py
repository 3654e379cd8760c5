"""Which stretches of a record may fill which of its gaps."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sfdask.kernels.block_bootstrap import SHORTCUT

Edges = tuple[np.ndarray, np.ndarray]  # the first sample of each stretch, and the one after it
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


def gap_classes(samples: int, edges: Edges, barred: Edges) -> Iterator[GapClass]:
    """Group gaps by length, from the shortest up, so that a source block can hold a filled one.

    ``barred`` are the stretches that are no sources: the gaps, and perhaps more around them.
    """
    starts, ends = edges
    lengths = ends - starts
    kinds = (np.log(lengths) / np.log(_CLASS_RATIO)).astype(int)
    sides = np.column_stack([starts - 1, ends])
    for kind in np.unique(kinds).tolist():
        gaps = sides[kinds == kind]
        spans = gaps[:, 1:] - gaps[:, :1]
        shortest, span = int(spans.min()) - 1, int(spans.max())
        halvings = 0
        runs = np.zeros(1, np.int64), np.ones(1, np.int64)
        longest_held = None
        while (piece := -(-span // 2**halvings)) > 1:
            held = min(max(_GAP_IN_SOURCE * piece, _SMALL_GAP), shortest - 1)
            if held != longest_held:
                longest_held = held
                firsts, sizes = _between(samples, barred, held)
            is_source = sizes > piece
            places = sizes[is_source] - piece
            share = sizes[is_source].sum() / sizes.sum()
            sources = places.sum() / piece
            if sources >= _PLENTY or share >= _LEAST_SHARE and sources >= _FEWEST:
                runs = firsts[is_source], places.cumsum()
                break
            halvings += 1
        cuts = gaps[:, :1] + spans * np.arange(2**halvings + 1) // 2**halvings
        pieces = np.column_stack([cuts[:, :-1].ravel(), cuts[:, 1:].ravel()])
        pieces = pieces[pieces[:, 1] - pieces[:, 0] > 1]
        shortcuts = runs[1].searchsorted(np.arange(0, runs[1][-1], SHORTCUT), "right")
        yield GapClass(gaps, halvings, pieces, (*runs, shortcuts), span)


def _between(samples: int, barred: Edges, held: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the first sample and the size of each run between bars longer than ``held``."""
    starts, ends = barred
    is_long = ends - starts > held
    firsts = np.concatenate([[0], ends[is_long]])
    return firsts, np.concatenate([starts[is_long], [samples]]) - firsts
