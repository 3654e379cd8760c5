"""Members of a field and its plasma together (eq. 19 of docs/method.md).

Donors carry all channels, so they keep their coupling. Where only one instrument has a gap, the
other's measurements are put back, and the first follows them by their local regression.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from sfdask.kernels.bridges import DonorRules
from sfdask.kernels.direct import interpolate
from sfdask.models.fills.filler import Filler
from sfdask.models.fills.plan import GapClass
from sfdask.models.fills.process import FittedProcess

FIELD = slice(0, 3)
VELOCITY = slice(3, 6)
DENSITY = 6
_SCALES = (1, 4, 16)  # changes are split into bands around these lags, each with its own slope
# The velocity follows the field's activity only in part, and its coupling changes with time.
_GAIN = 0.5
_VICINITY = 10
_LOCAL = 25  # independent pairs on which a local slope rests
_ACTIVITY = 0.35  # the power by which the rest goes with the other's steps
_ACTIVITY_WINDOW = 15  # in samples
_EXCURSION = 0.3  # of the density's logarithm past its measured range; more is compressed


class PairedFiller(Filler):
    """Draws the members of a field and its plasma.

    ``channels`` are B, V and n on (7, sample), each quantity with its own NaN.
    """

    def __init__(self, channels: np.ndarray) -> None:
        self._seen = ~np.isnan(channels)
        logged = np.vstack([channels[:DENSITY], np.log(channels[DENSITY:])])
        self._velocity = FittedProcess(channels[VELOCITY], self._seen[VELOCITY.start], 3)
        super().__init__(logged, self._seen.all(0), paired=True)
        self.control = VELOCITY
        self.channels = channels
        self._logged = logged
        self._density_range = np.nanmin(logged[DENSITY]), np.nanmax(logged[DENSITY])
        self.one_sided = float(
            np.mean(self._seen.any(0) & ~self.observed) / np.mean(~self.observed)
        )
        self._slopes = {
            (one.start, other.start): [
                _slope(channels[one], channels[other], lag) for lag in _SCALES
            ]
            for one, other in ((VELOCITY, FIELD), (FIELD, VELOCITY))
            if (self._seen[other.start] & ~self._seen[one.start]).any()
        }

    def member(self, seed: int, number: int, liveliness: float = 0.0) -> np.ndarray:
        joint = super().member(seed, number, liveliness).T
        values = self._through(joint) if self._slopes else joint
        followed = joint.copy()
        for (one, other), slopes in self._slopes.items():
            rows = slice(one, one + 3), slice(other, other + 3)
            followed[rows[0]] = _following(joint[rows[0]], joint[rows[1]], values[rows[1]], slopes)
        strength = np.linalg.norm(values[FIELD], axis=0)
        values = self._through(followed)
        if self.process.keeps_strength:
            values[FIELD] *= strength / (np.linalg.norm(values[FIELD], axis=0) + 1e-300)
        values[DENSITY] = np.exp(_restrained(values[DENSITY], *self._density_range))
        return np.ascontiguousarray(np.where(self._seen, self.channels, values).T)

    def gapped(self, values: np.ndarray | None = None, shift: int = 0) -> np.ndarray:
        values = self.channels.T if values is None else values
        return np.where(np.roll(self._seen, shift, 1).T, values, np.nan)

    def control_moments(self, lags: np.ndarray) -> np.ndarray:
        return self._velocity.log_moments(lags)

    def _fading(self, rules: DonorRules) -> np.ndarray:
        return np.array(
            [self.process.fading(rules.smoothing), self._velocity.fading(rules.plasma_smoothing)]
        )

    def _rules_for(self, gaps: GapClass) -> DonorRules:
        rules = super()._rules_for(gaps)
        return rules._replace(
            vicinity=_VICINITY * (gaps.span + 10),
            plasma_smoothing=self._velocity.best_smoothing(gaps.piece),
            chord_gain=_GAIN * rules.chord_gain,
            activity_gain=_GAIN * rules.activity_gain,
        )

    def _through(self, values: np.ndarray) -> np.ndarray:
        """Bend drawn channels by straight lines, so that they pass through every measurement."""
        misfits = zip(self._logged - values, self._seen, strict=True)
        return values + [interpolate(row[None], seen)[0] for row, seen in misfits]


def _restrained(values: np.ndarray, low: float, high: float) -> np.ndarray:
    """Compress values outside a range, since the exponential would magnify a heavy tail."""
    inside = values.clip(low, high)
    return inside + _EXCURSION * np.arcsinh((values - inside) / _EXCURSION)


def _smoothed(rows: np.ndarray, width: int) -> np.ndarray:
    return uniform_filter1d(
        uniform_filter1d(rows, width | 1, mode="nearest"), width | 1, mode="nearest"
    )


def _slope(one: np.ndarray, other: np.ndarray, lag: int) -> np.ndarray:
    """Regress one's changes on the other's at each sample, over the nearest pairs with both."""
    changes = [each[:, lag:] - each[:, :-lag] for each in (one, other)]
    cross, square = (np.einsum("ct,ct->t", each, changes[1]) for each in changes)
    known = np.flatnonzero(np.isfinite(cross))
    if len(known) < 2 or not square[known].any():
        return np.zeros(one.shape[1])
    cross = cross[known]
    square = square[known]
    near = _smoothed(np.array([cross, square]), min(_LOCAL * lag, len(known)))
    prior = 0.2 * np.median(square) / square.mean() + 1e-6
    local = (near[0] + prior * cross.mean()) / (near[1] + prior * square.mean())
    return np.interp(np.arange(one.shape[1]), known + lag / 2, local)


def _following(
    one: np.ndarray, drawn: np.ndarray, measured: np.ndarray, slopes: list[np.ndarray]
) -> np.ndarray:
    """Change ``one``, which was drawn along with ``drawn``, to go with ``measured`` instead."""
    steps = [np.diff(each, prepend=each[:, :1]) for each in (one, drawn, measured)]
    old, new = (_smoothed(np.linalg.norm(each, axis=0), _ACTIVITY_WINDOW) for each in steps[1:])
    floor = 0.05 * old.mean() + 1e-300
    gain = (((new + floor) / (old + floor)) ** _ACTIVITY).clip(0.3, 3)
    rest = steps[2] - gain * steps[1]
    total = gain * steps[0]
    for lag, slope in zip(_SCALES, slopes, strict=True):
        slower = _smoothed(rest, 4 * lag) if lag != _SCALES[-1] else 0 * rest
        total += slope * (rest - slower)
        rest = slower
    return total.cumsum(1)
