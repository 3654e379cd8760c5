"""What fills need to know of the process behind a record."""

import numpy as np

from sfdask.estimators.gapped_record import make_record
from sfdask.estimators.increments import measure_increments
from sfdask.estimators.networks import estimate_by_lag, shipped
from sfdask.estimators.periodograms import fit_spectrum
from sfdask.estimators.spectral_lines import find_lines
from sfdask.kernels.direct import moments
from sfdask.kernels.gap_features import spread_knots

_EDGE_SPAN = 24  # samples over which the steps beside a gap bend its fill
_SMOOTHINGS = (1, 2, 4, 8, 16, 32, 64, 128, 256)
_USUAL_SMOOTHING = 32  # longer ones are for gaps that last many correlation times
_LEVEL = 1.8  # S_2 then rises by less than this factor, from a lag of 64 to 510
_PAIRS = 20_000
INCOMPRESSIBLE = 0.42  # isotropy gives a `compressibility` of 0.5
_BOXES = 6  # for each one of the fitted spectrum


def _shares_of_pairs(distance: np.ufunc) -> np.ndarray:
    """Return for each smoothing the share of its pairs of samples at each ``distance``."""
    size = 2 * _SMOOTHINGS[-1] - 1
    pairs = (abs(distance.outer(np.arange(n), np.arange(n))).ravel() for n in _SMOOTHINGS)
    return np.array([np.bincount(each, minlength=size) / len(each) for each in pairs])


_WITHIN_A_SIDE = _shares_of_pairs(np.subtract)
_ACROSS_SIDES = _shares_of_pairs(np.add)  # beyond the gap's own span


def complete_rows(values: np.ndarray) -> np.ndarray:
    """Say which samples of (sample, channel) have every channel."""
    return ~np.isnan(np.einsum("tc->t", values))


def compressibility(early: np.ndarray, late: np.ndarray) -> float:
    """Return the mean change of the strength over that of the vector, for pairs on (pair, 3)."""
    change = np.linalg.norm(late, axis=1) - np.linalg.norm(early, axis=1)
    return float(abs(change).sum() / (np.linalg.norm(late - early, axis=1).sum() + 1e-300))


class FittedProcess:
    """What a record shows of the process behind it.

    ``values`` are (sample, channel), with NaN in gaps. Their first ``lead`` channels give the S_2
    and the activity.
    """

    def __init__(self, values: np.ndarray, lead: int) -> None:
        self.lead = lead
        observed = complete_rows(values)
        self._observed = observed
        inner = slice(observed.argmax(), len(observed) - observed[::-1].argmax())
        self._values = values
        record = make_record(values.T[:lead, inner], observed[inner])
        self.wave = None
        if record.layout.missing and (lines := find_lines(record)):
            self.wave = np.zeros(values.T.shape)
            self.wave[:lead, inner] = lines.wave * np.sqrt(record.variance)
            self._values = self.without_wave(values)
            record = make_record(self._values.T[:lead, inner], observed[inner])
        self._variance = record.variance
        self.layout = record.layout
        self._by_lag = estimate_by_lag(measure_increments(record, np.array([1])), shipped())
        first = self._by_lag.first._replace(s2=np.exp(self._by_lag.s2.value))
        # The logarithms of some frequencies, and of the density there.
        self.log_spectrum = fit_spectrum(self._by_lag.increments, first)
        self.s2 = self._valid_s2(max(len(observed), _SMOOTHINGS[-1] + 1))
        self.noise = max(float(self.s2[1] - self.s2[2] / 2), 0.0)  # its variance, by extrapolation
        self.edge_weights = self._edge_weights()
        self.fading = {each: self._fading(each) for each in _SMOOTHINGS}
        self._smoothings: dict[int, int] = {}
        self._mixings: dict[int, np.ndarray] = {}
        self.keeps_strength = lead == 3 and self._is_incompressible()

    def without_wave(self, values: np.ndarray) -> np.ndarray:
        """Return a copy, less the record's steady sinusoids."""
        return values.copy() if self.wave is None else np.subtract(values, self.wave.T, order="C")

    def log_moments(self, lags: np.ndarray) -> np.ndarray:
        """The whole-record model's S_2 and kurtosis, on (2, value or half-width, lag)."""
        by_lag = self._by_lag
        at = self._by_lag.increments.at
        found = np.array(
            [[at(lags, e.value), at(lags, e.half_width)] for e in (by_lag.s2, by_lag.kurtosis)]
        )
        found[0, 0] += np.log(self._variance)
        if self.wave is not None:  # they are of the rest alone
            found[0, 0] = np.log(
                np.exp(found[0, 0]) + moments(self.wave, self.wave[0] < np.inf, lags, 2)[0]
            )
            found[1] = np.nan
        return found

    def excess_kurtosis(self, lags: np.ndarray) -> np.ndarray:
        """The logarithm of the kurtosis over a Gaussian's."""
        found = self._by_lag.increments.at(lags, self._by_lag.kurtosis.value)
        return (found - np.log(1 + 2 / self.lead)).clip(0, 3)

    def best_smoothing(self, span: int) -> int:
        """How many samples at each side of a gap best predict its middle, by their mean."""
        if span not in self._smoothings:
            self._smoothings[span] = self._best_smoothing(span)
        return self._smoothings[span]

    def _best_smoothing(self, span: int) -> int:
        counts = np.array(_SMOOTHINGS)
        steps = np.arange(2 * counts[-1] - 1)
        offsets = np.array([[span // 2], [span - span // 2], [0], [span]])
        before, after, within, beyond = self.s2.take(offsets + steps, mode="clip")
        to_middle = ((before + after) / 2).cumsum()[counts - 1] / counts
        errors = to_middle - (_WITHIN_A_SIDE @ within + _ACROSS_SIDES @ beyond) / 4
        errors[0] *= 0.97  # the sides' own samples win a near tie
        is_level = within[-1] < _LEVEL * within[2 * _USUAL_SMOOTHING]
        errors[counts > max(span * is_level, _USUAL_SMOOTHING)] = np.inf
        return _SMOOTHINGS[errors.argmin()]

    def _fading(self, smoothing: int) -> np.ndarray:
        """Return what is left at each lag of a sample's departure from a mean of so many.

        Nothing is left of white noise, and a smooth series goes on without a jump.
        """
        s2 = self.s2[: _SMOOTHINGS[-1] + 1]
        return np.where(np.arange(len(s2)) < smoothing, (1 - s2 / s2[smoothing]).clip(0), 0)

    def mixing(self, lag: int) -> np.ndarray:
        """Return the matrix for `kernels.anchors.draw_anchors`, from increments near this lag."""
        if lag not in self._mixings:
            self._mixings[lag] = self._mixing(lag)
        return self._mixings[lag]

    def _mixing(self, lag: int) -> np.ndarray:
        early, late = self._pairs(lag)
        changes = late - early
        if self.keeps_strength:
            strengths = (np.linalg.norm(each[:, :3], axis=1) + 1e-300 for each in (late, early))
            changes = np.column_stack([changes, np.log(np.divide(*strengths)).clip(-3, 3)])
        deviation = np.sqrt((changes**2).mean(0))
        scaled = changes / np.where(deviation > 0, deviation, 1)
        sizes, axes = np.linalg.eigh(scaled.T @ scaled / len(scaled))
        deviation /= np.linalg.norm(deviation[: self.lead]) + 1e-300
        return np.ascontiguousarray(deviation[:, None] * axes * np.sqrt(sizes.clip(0)))

    def draw_ends(self, values: np.ndarray, observed: np.ndarray, rng: np.random.Generator) -> None:
        """An empty end gets its outermost sample, part way from the nearest one to a random one."""
        if observed[0] and observed[-1]:
            return
        known = np.flatnonzero(observed)
        for end, nearest in ((0, known[0]), (len(values) - 1, known[-1])):
            if end != nearest:
                other = values[rng.choice(known)]
                share = min(np.sqrt(self.s2[abs(end - nearest)] / (2 * self._variance)), 1)
                values[end] = values[nearest] + share * (other - values[nearest])

    def _is_incompressible(self) -> bool:
        early, late = (each[:, :3] for each in self._pairs(max(len(self._values) // 300, 1)))
        return compressibility(early, late) < INCOMPRESSIBLE

    def _pairs(self, lag: int) -> tuple[np.ndarray, np.ndarray]:
        """Observed samples, and for each the first one at least ``lag`` later."""
        known = np.flatnonzero(self._observed)
        early = known[:: len(known) // _PAIRS + 1]
        late = known.take(known.searchsorted(early + lag), mode="clip")
        distances = late - early
        fifth = (len(distances) - 1) // 5
        near = (distances > 0) & (distances <= max(2 * lag, np.partition(distances, fifth)[fifth]))
        return self._values[early[near]], self._values[late[near]]

    def _valid_s2(self, size: int) -> np.ndarray:
        """Return S_2 at every lag. It is that of a spectrum, so kriging with it cannot fail."""
        log_f, log_density = self.log_spectrum
        edges = np.geomspace(np.exp(1.5 * log_f[0] - 0.5 * log_f[1]), 0.5, _BOXES * len(log_f) + 1)
        density = np.exp(np.interp(np.log(edges[:-1] * edges[1:]) / 2, log_f, log_density))
        lags = np.unique(np.r_[1 : _EDGE_SPAN + 3, np.geomspace(1, size, 120).astype(np.int64)])
        phases = 2 * np.pi * lags[:, None] * edges
        s2 = np.diff(phases - np.sin(phases)) @ density / (np.pi * lags) * self._variance
        table = np.empty(size)
        spread_knots(lags, s2, float(s2[-1]), table)
        return table

    def _edge_weights(self) -> np.ndarray:
        """Kriging from the two samples at each side, less the straight line across."""
        weights = np.zeros((_EDGE_SPAN + 1, _EDGE_SPAN + 1, 2))
        for span in range(2, _EDGE_SPAN + 1):
            nodes = np.array([-1, span + 1, span])
            inside = np.arange(1, span)
            both = np.r_[nodes, inside]
            s2 = self.s2[abs(both)]
            covariance = s2[:3, None] + s2 - self.s2[abs(nodes[:, None] - both)]
            solved = np.linalg.solve(covariance[:, :3] * (1 + 1e-6 * np.eye(3)), covariance[:, 3:])
            weights[span, 1:span] = solved[:2].T
        return weights

    def step_sums(self, values: np.ndarray, observed: np.ndarray) -> np.ndarray:
        """The running size, in units of its mean, and the running count of the observed steps."""
        both = observed[1:] & observed[:-1]
        sums = np.zeros((len(observed), 2))
        sizes = np.zeros(len(both))
        for channel in range(self.lead):  # one at a time, to save memory
            row = values[:, channel]
            sizes += np.diff(row if self.wave is None else row - self.wave[channel]) ** 2
        sizes = np.sqrt(sizes, out=sizes)
        sizes[~both] = 0
        np.cumsum(sizes * (np.count_nonzero(both) / (sizes.sum() + 1e-300)), out=sums[1:, 0])
        np.cumsum(both, out=sums[1:, 1])
        return sums
