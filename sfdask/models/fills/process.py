"""What fills need to know of the process behind a record."""

import numpy as np

from sfdask.kernels.direct import moments
from sfdask.kernels.gap_features import spread_knots
from sfdask.models.record.estimates import estimate_by_lag, shipped
from sfdask.models.record.gapped import make_record
from sfdask.models.record.increments import measure_increments
from sfdask.models.record.lines import find_lines
from sfdask.models.record.spectra import fit_spectrum

_EDGE_SPAN = 24  # samples over which the steps beside a gap bend its fill
_SMOOTHINGS = (1, 2, 4, 8, 16, 32)
_PAIRS = 20_000
_INCOMPRESSIBLE = 0.42  # mean change of the strength over that of the vector; isotropy gives 0.5
_BOXES = 6  # for each one of the fitted spectrum


class FittedProcess:
    """What a record shows of the process behind it.

    ``field`` is (channel, sample). Its first ``lead`` channels give the S_2 and the activity.
    """

    def __init__(self, field: np.ndarray, observed: np.ndarray, lead: int) -> None:
        self.lead = lead
        self._known = np.flatnonzero(observed)
        inner = slice(self._known[0], self._known[-1] + 1)
        self.values = np.array(field.T, float, order="C")
        record = make_record(field[:lead, inner], observed[inner])
        self.wave = None
        if record.layout.missing and (lines := find_lines(record)):
            self.wave = np.zeros_like(field)
            self.wave[:lead, inner] = lines.wave * np.sqrt(record.variance)
            self.values -= self.wave.T
            record = make_record(self.values.T[:lead, inner], observed[inner])
        self._variance = record.variance
        self.layout = record.layout
        self._by_lag = estimate_by_lag(measure_increments(record, np.array([1])), shipped())
        self.s2 = self._valid_s2(max(len(observed), _EDGE_SPAN + 3))
        self.noise = max(float(self.s2[1] - self.s2[2] / 2), 0.0)  # its variance, by extrapolation
        self.edge_weights = self._edge_weights()
        self.sums = self._step_sums(observed)
        self.keeps_strength = lead == 3 and self._is_incompressible()

    def log_moments(self, lags: np.ndarray) -> np.ndarray:
        """The whole-record model's S_2 and kurtosis, on (2, value or half-width, lag)."""
        by_lag = self._by_lag
        at = self._by_lag.increments.at
        found = np.array(
            [[at(lags, e.center), at(lags, e.half_width)] for e in (by_lag.s2, by_lag.kurtosis)]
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
        found = self._by_lag.increments.at(lags, self._by_lag.kurtosis.center)
        return (found - np.log(1 + 2 / self.lead)).clip(0, 3)

    def best_smoothing(self, span: int) -> int:
        """How many samples at each side of a gap best predict its middle, by their mean."""

        def error(count: int) -> float:
            nodes = np.r_[-np.arange(count), span + np.arange(count)]
            s2 = self.s2
            last = len(self.s2) - 1
            to_middle = s2[abs(nodes - span // 2).clip(max=last)].mean()
            return float(to_middle - s2[abs(nodes - nodes[:, None]).clip(max=last)].mean() / 2)

        return min(_SMOOTHINGS, key=lambda count: error(count) * (1 if count > 1 else 0.97))

    def fading(self, smoothing: int) -> np.ndarray:
        """Return what is left at each lag of a sample's departure from a mean of so many.

        Nothing is left of white noise, and a smooth series goes on without a jump.
        """
        s2 = self.s2[: _SMOOTHINGS[-1] + 1]
        return np.where(np.arange(len(s2)) < smoothing, (1 - s2 / s2[smoothing]).clip(0), 0)

    def mixing(self, lag: int) -> np.ndarray:
        """Return the matrix for `kernels.anchors.draw_anchors`, from increments near this lag."""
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

    def draw_ends(self, values: np.ndarray, rng: np.random.Generator) -> None:
        """An empty end gets its outermost sample, part way from the nearest one to a random one."""
        for end, nearest in ((0, self._known[0]), (len(values) - 1, self._known[-1])):
            if end != nearest:
                other = values[rng.choice(self._known)]
                share = min(np.sqrt(self.s2[abs(end - nearest)] / (2 * self._variance)), 1)
                values[end] = values[nearest] + share * (other - values[nearest])

    def _is_incompressible(self) -> bool:
        early, late = (each[:, :3] for each in self._pairs(max(len(self.values) // 300, 1)))
        change = np.linalg.norm(late, axis=1) - np.linalg.norm(early, axis=1)
        return bool(
            abs(change).sum() < _INCOMPRESSIBLE * np.linalg.norm(late - early, axis=1).sum()
        )

    def _pairs(self, lag: int) -> tuple[np.ndarray, np.ndarray]:
        """Observed samples, and for each the first one at least ``lag`` later."""
        early = self._known[:: len(self._known) // _PAIRS + 1]
        late = self._known[self._known.searchsorted(early + lag).clip(max=len(self._known) - 1)]
        near = (late > early) & (late - early <= max(2 * lag, np.quantile(late - early, 0.2)))
        return self.values[early[near]], self.values[late[near]]

    def _valid_s2(self, size: int) -> np.ndarray:
        """Return S_2 at every lag. It is that of a spectrum, so kriging with it cannot fail."""
        by_lag = self._by_lag
        log_f, log_density = fit_spectrum(
            by_lag.increments, by_lag.first._replace(s2=np.exp(by_lag.s2.center))
        )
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

    def _step_sums(self, observed: np.ndarray) -> np.ndarray:
        """The running size, in units of its mean, and the running count of the observed steps."""
        both = observed[1:] & observed[:-1]
        sums = np.zeros((len(observed), 2))
        steps = np.diff(self.values[:, : self.lead], axis=0)
        sizes = np.sqrt(np.einsum("tc,tc->t", steps, steps), where=both, out=np.zeros(len(both)))
        np.cumsum(sizes * (np.count_nonzero(both) / (sizes.sum() + 1e-300)), out=sums[1:, 0])
        np.cumsum(both, out=sums[1:, 1])
        return sums
