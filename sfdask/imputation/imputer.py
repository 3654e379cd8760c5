"""Drawing the realizations of a gapped record (eq. 16 and 17 of docs/method.md)."""

from copy import copy

import numpy as np

from sfdask.imputation.gap_classes import GapClass, gap_classes
from sfdask.imputation.process import FittedProcess, complete_rows
from sfdask.kernels import block_bootstrap
from sfdask.kernels.anchors import NEIGHBORS, draw_anchors
from sfdask.kernels.interpolation import gap_edges

# Set on the training records; docs/method.md says how.
_TRIES = 8  # source blocks that are looked at
_VICINITY = 100  # within so many lengths of the gap
_WINDOW = 0.3  # in lengths of the gap
_CHORD_FLOOR = 0.05  # in its expected squared chord
_COSTS = {False: (3.0, 2.0), True: (1.0, 0.5)}  # of chord and activity, without and with anchors
_GAINS = {False: (0.6, 0.9), True: (0.9, 0.9)}
_GAIN_SPREAD = 0.25
_CASCADE = 1.3
_ANCHOR_ACTIVITY = 0.5
_STRENGTH_SPREAD = 0.25
_SHORT = 8
_SHARED = 0.8  # of each spread: what all the gaps of one realization have in common
_INTERMITTENT = 0.7  # the excess kurtosis from which the gains apply in full


class Imputer:
    """Draws the realizations of a record.

    ``record`` is (sample, channel), with NaN in gaps. Up to three channels choose the source
    blocks. If only some of the observed samples are ``typical`` of the process, it is fitted to
    those, and they are the sources.
    """

    paired = False  # whether the next three are a vector that is turned along with them
    control = slice(3)  # the channels whose S_2 a statistic is compared with
    one_sided = 0.0  # the share of the gaps that one instrument has
    _is_used_once = False  # so that a realization may take the record's memory

    def __init__(self, record: np.ndarray, typical: np.ndarray | None = None) -> None:
        self._typical = typical
        self._take(record)
        self._fit(record if typical is None else np.where(typical[:, None], record, np.nan))
        self._plan()

    def with_values(self, record: np.ndarray) -> "Imputer":
        """Return an imputer for another record of this process, with the same gaps."""
        other = copy(self)
        other._record = record
        return other

    def refilled(
        self, record: np.ndarray, seed: int, number: int, inflation: float = 0.0
    ) -> np.ndarray:
        """Fill a realization that was given new gaps. This overwrites it."""
        other = copy(self)
        other._take(record)
        other._plan()
        other._is_used_once = True
        return other.realization(seed, number, inflation)

    def realization(self, seed: int, number: int, inflation: float = 0.0) -> np.ndarray:
        """Draw one on (sample, channel). ``inflation`` raises the log size of what is filled."""
        process = self.process
        rng = np.random.default_rng([seed, number])
        values = self._record
        if not self._is_used_once or self.paired or process.wave is not None:
            values = process.without_wave(values)
        ready = self._ready.copy()
        process.draw_ends(values, self.observed, rng)
        state = rng.integers(2**63, size=1).astype(np.uint64)
        channels = values.shape[1]
        kriging = (
            np.empty(NEIGHBORS + 1, np.int64),
            np.empty((NEIGHBORS,) * 2),
            np.empty(channels + 1),
        )
        # The record shows only roughly how active its gaps are, so realizations differ in that too.
        sources, anchors, strengths = _SHARED * rng.standard_normal(3)
        starts, ends = self._edges
        work = block_bootstrap.work_for(channels)
        for each, anchoring, rules in zip(self._classes, self._anchoring, self._rules, strict=True):
            if anchoring:
                mixing, spread, width = anchoring
                width = width + inflation + anchors * rules.gain_spread
                widths = np.repeat(width[:, None], 2 ** (each.halvings - 1), 1)
                noise = process.noise if each.piece > 4 else 0 * process.noise
                draws = process.s2, noise, mixing, spread, widths
                draw_anchors(values, each.gaps, starts, ends, *draws, state, kriging)
                ready[each.pieces] = True
            arguments = (
                each.pieces,
                each.runs,
                self._channels,
                process.edge_weights,
                self._fading(rules),
            )
            rules = rules._replace(
                gain=inflation + sources * rules.gain_spread,
                strength_gain=strengths * rules.strength_spread,
            )
            block_bootstrap.resample_gaps(values, ready, self._sums, *arguments, rules, state, work)
        if process.wave is not None:
            values += process.wave.T
            values[self.observed] = self._record[self.observed]
        return values

    def gapped(self) -> np.ndarray:
        """Return a copy of the record."""
        return self._record.copy()

    def mask_with_shifted_gaps(self, realization: np.ndarray, shift: int) -> None:
        """Give a realization the record's gaps, moved on by ``shift`` samples."""
        np.copyto(realization, np.nan, where=np.roll(np.isnan(self._record), shift, 0))

    def control_moments(self, lags: np.ndarray) -> np.ndarray:
        return self.process.log_moments(lags)

    def _take(self, record: np.ndarray) -> None:
        self._record = record
        self.observed = complete_rows(record)

    def _fit(self, record: np.ndarray) -> None:
        """Find what belongs to the process, and holds under any gaps."""
        self.process = process = FittedProcess(record, min(3, record.shape[1]))
        turned = 6 if self.paired else 3
        self._channels = block_bootstrap.ChannelUse(
            process.lead, turned if process.keeps_strength else 0
        )

    def _plan(self) -> None:
        """Find all that the realizations share: the classes of gaps, and how each is filled."""
        typical = self.observed if self._typical is None else self._typical
        self._sums = self.process.step_sums(self._record, typical)
        self._ready = self.observed.copy()
        self._ready[[0, -1]] = True
        self._edges = gap_edges(self._ready)
        barred = self._edges if self._typical is None else gap_edges(typical)
        self._classes = list(gap_classes(len(self.observed), self._edges, barred))
        self._anchoring = [self._anchor_settings(each) for each in self._classes]
        self._rules = [self._rules_for(each) for each in self._classes]

    def _fading(self, rules: block_bootstrap.BootstrapRules) -> np.ndarray:
        return np.array([self.process.fading[rules.smoothing]] * 2)

    def _rules_for(self, gaps: GapClass) -> block_bootstrap.BootstrapRules:
        piece = gaps.piece
        anchored = gaps.halvings > 0
        # In a Gaussian process, a gap's chord and sides say nothing of what lies within it.
        share = min(
            float(self.process.excess_kurtosis(np.array([piece / 4]))[0]) / _INTERMITTENT, 1.0
        )
        chord_cost, activity_cost = _COSTS[anchored]
        chord_gain, activity_gain = _GAINS[anchored]
        smoothing = self.process.best_smoothing(piece)
        return block_bootstrap.BootstrapRules(
            tries=min(_TRIES, 2 * piece - 1),
            vicinity=_VICINITY * (gaps.span + 10),
            window=max(4, int(_WINDOW * gaps.span)),
            smoothing=smoothing,
            plasma_smoothing=smoothing,
            chord_floor=_CHORD_FLOOR * float(self.process.s2[piece]),
            chord_cost=chord_cost,
            activity_cost=activity_cost,
            chord_gain=share * chord_gain,
            activity_gain=share * activity_gain,
            gain=0.0,
            gain_spread=share * _GAIN_SPREAD if piece > _SHORT else 0.0,
            strength_gain=0.0,
            strength_spread=share * _STRENGTH_SPREAD if piece > _SHORT else 0.0,
        )

    def _anchor_settings(self, gaps: GapClass) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        if not gaps.halvings:
            return None
        lags = np.maximum(gaps.span >> np.arange(1, gaps.halvings + 1), 1)
        # A width whose logarithm has the variance v raises the kurtosis by exp(4 v).
        variance = np.maximum.accumulate(self.process.excess_kurtosis(lags)) / 4
        sums = self._sums
        a, b = gaps.gaps.T
        beside = sums.take(b + gaps.span, 0, mode="clip") - sums.take(a - gaps.span, 0, mode="clip")
        activity = np.log((beside[:, 0] + 0.1 * gaps.span) / (beside[:, 1] + 0.1 * gaps.span))
        mixing = np.array([self.process.mixing(lag) for lag in lags.tolist()])
        variance[1:] -= variance[:-1].copy()  # what each halving adds
        return mixing, _CASCADE * np.sqrt(variance), _ANCHOR_ACTIVITY * activity
