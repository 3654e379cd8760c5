"""Many kinds of statistics, which stand for the users' own in training. They skip NaN."""

import numpy as np

from sfdask.imputation.trials import Role
from sfdask.kernels.pairs import ALFVEN_SPEED

SLOPES = 24  # the first of `field_statistics` are slopes


@np.errstate(all="ignore")
def field_statistics(
    lags: np.ndarray, order: float, axis: int, values: np.ndarray, _: Role
) -> np.ndarray:
    field = np.ascontiguousarray(values.T, np.float32)
    by_lag = np.array([_at_lag(field, lag, order, axis) for lag in lags])
    log_lags = np.log(lags)
    log_values = np.log(by_lag[:, [0, 1, 2, 3, 5, 12]])
    slopes = [
        (log_lags[part] - log_lags[part].mean()) @ log_values[part]
        for part in (slice(0, 3), slice(1, 4), slice(2, 4), slice(2, 5))
    ]
    known = field[:, np.isfinite(field[0])]
    power = (abs(np.fft.rfft(np.diff(field))) ** 2).sum(0)
    bands = np.add.reduceat(power, np.unique(len(power) // lags[::-1] // 2 + 1))
    whole = [
        known[axis].mean(),
        known.var(1).sum(),
        known[axis].std(),
        np.linalg.norm(known, axis=0).mean(),
    ]
    return np.concatenate([*slopes, by_lag.ravel(), bands, whole], dtype=float)


def _at_lag(field: np.ndarray, lag: int, order: float, axis: int) -> list[object]:
    change = field[:, lag:] - field[:, :-lag]
    curve = change[:, lag:] - change[:, :-lag]
    bends = np.einsum("ct,ct->t", curve, curve)
    turning = change[axis - 1, lag:] * change[axis - 2 if len(field) > 1 else 0, :-lag]
    known = np.isfinite(change[0])
    change = change.compress(known, 1)
    local = (field[:, lag:] + field[:, :-lag]).compress(known, 1)
    square = np.einsum("ct,ct->t", change, change)
    strength = np.einsum("ct,ct->t", local, local)
    size = np.sqrt(square)
    s2 = _mean(square)
    along = local[axis] ** 2 / strength
    parallel = np.einsum("ct,ct->t", change, local) ** 2 / strength
    return [
        _mean(size),
        _mean(size ** np.float32(order)),
        _mean(square**2),
        s2,
        _mean(square**2) / s2**2,
        _mean(change[axis] ** 2),
        _mean(change[axis] ** 2 * change[axis]) / s2**1.5,
        _mean(square[along > 0.6]),
        _mean(square[along < 0.2]),
        _mean(parallel) / s2 if len(field) > 1 else _mean(size) ** 2 / s2,
        _mean(square > (1 + order) * s2),
        _mean(np.arctan2(size, np.sqrt(strength))),
        _mean(bends[np.isfinite(bends)]),
        _mean(turning[np.isfinite(turning)]) / s2,
        float(np.partition(size, rank := int(len(size) * (1 - 0.5 ** (1 + order))))[rank])
        if len(size)
        else np.nan,
    ]


@np.errstate(all="ignore")
def plasma_statistics(lags: np.ndarray, values: np.ndarray, _: Role) -> np.ndarray:
    found = []
    flow = np.nanmean(values[:, 3:6], 0)
    flow /= np.linalg.norm(flow)
    axes = flow, np.roll(flow, 1)
    for lag in lags:
        change = (values[lag:] - values[:-lag]).T
        density = (values[lag:, 6] + values[:-lag, 6]) / 2
        known = np.isfinite(change.sum(0))
        change = change.compress(known, 1)
        density = density[known]
        b = ALFVEN_SPEED * change[:3] / np.sqrt(density)
        v = change[3:6]
        kinetic, magnetic, cross = ((p * q).sum(0) for p, q in ((v, v), (b, b), (v, b)))
        total = _mean(kinetic + magnetic)
        plus = kinetic + magnetic + 2 * cross
        found += [
            _mean(kinetic),
            _mean(np.sqrt(kinetic)),
            _mean(kinetic**2),
            _mean(plus),
            2 * _mean(cross) / total,
            _mean(kinetic - magnetic) / total,
            _mean(kinetic) / _mean(magnetic),
            _mean(cross / np.sqrt(kinetic * magnetic + 1e-30)),
            *(_mean(axis @ v * (kinetic + magnetic) - 2 * axis @ b * cross) for axis in axes),
            _mean(flow @ (v - b) * plus),
            _mean((change[6] / density) ** 2),
        ]
    return np.array(found)


def _mean(values: np.ndarray) -> np.floating:
    return np.float64(np.add.reduce(values)) / len(values)
