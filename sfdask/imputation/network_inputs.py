"""The inputs of the network that corrects any statistic. Changing one needs it trained again."""

import numpy as np

from sfdask.imputation.imputer import Imputer
from sfdask.imputation.trials import control_lags

_LEAST_SQUARED_ERROR = 0.3  # in deviations, so that no method gets all the weight by luck


def method_features(values: np.ndarray, errors: np.ndarray) -> dict[str, np.ndarray]:
    """Say what each method gives, and how it erred where measurements were hidden.

    ``values`` are on (method, number), from the realizations' mean, and ``errors`` on (mask,
    method, number). Both are in the realizations' deviations.
    """
    biases = np.nanmean(errors, 0)
    spreads = np.nanstd(errors, 0, ddof=1)
    squares = np.nanmean(errors**2, 0)
    copes = np.isfinite(values + spreads)
    # One refill has its own chance error, which the realizations' mean has not.
    squares[-1] = np.maximum(squares[-1] - 1, 1)
    weights = np.where(copes, 1 / (squares + _LEAST_SQUARED_ERROR), 0)
    weights /= weights.sum(0)
    features = {
        "blend": np.arcsinh(np.nansum(weights * values, 0)),
        "unbiased_blend": np.arcsinh(np.nansum(weights * (values - biases), 0)),
        "middle": np.arcsinh(np.nanmedian(values, 0)),
        "unbiased_middle": np.arcsinh(np.nanmedian(values - biases, 0)),
    }
    for place, name in enumerate(("naive", "lint", "refill")):
        of_method = {
            "unbiased": values[place] - biases[place],
            "bias": biases[place],
            "spread": spreads[place],
        }
        if name != "refill":
            apart = errors[:, place] - errors[:, -1]
            of_method |= {
                "value": values[place],
                "trusted": weights[place] * values[place],
                # Is it further from the realizations than it was from the refills?
                "surprise": (values[place] - np.nanmean(apart, 0))
                / np.hypot(np.nanstd(apart, 0, ddof=1), 0.5),
            }
            features |= {f"{name}_copes": copes[place], f"{name}_weight": weights[place]}
        features |= {
            f"{name}_{what}": np.arcsinh(each) * copes[place] for what, each in of_method.items()
        }
    return features


def control_features(
    scores: np.ndarray, controls: np.ndarray, imputer: Imputer
) -> dict[str, np.ndarray]:
    """What the whole-record model says of the S_2 and the kurtosis that the statistic goes with."""
    lags = control_lags(len(imputer.observed))
    features = dict[str, np.ndarray]()
    for place, (center, half_width) in enumerate(imputer.control_moments(lags)):
        values = controls[:, place]
        deviation = values.std(0, ddof=1) + 1e-9
        correlation = scores.T @ ((values - values.mean(0)) / deviation) / (len(values) - 1)
        weights = correlation**8 + 1e-30
        weights /= weights.sum(1, keepdims=True)
        shift = ((center - values.mean(0)) / deviation).clip(-8, 8)
        features |= {
            f"correlation_{place}": (weights * correlation).sum(1),
            f"shift_{place}": np.arcsinh(weights * correlation @ shift),
            f"width_{place}": weights @ np.log(half_width / deviation + 0.1).clip(max=4),
            f"deviation_{place}": weights @ np.log(deviation).clip(-7),
            f"lag_{place}": weights
            @ np.log(lags / (1 + imputer.process.layout.typical)).clip(-6, 6),
        }
    return features


def record_features(imputer: Imputer) -> dict[str, float]:
    layout = imputer.process.layout
    short, long = imputer.process.excess_kurtosis(np.array([1, 1 + layout.typical]))
    return {
        "missing": 1 - float(imputer.observed.mean()),
        "gap_share": np.log((1 + layout.typical) / layout.samples),
        "run_share": np.log(layout.typical_run / layout.samples),
        "gap_length": np.log1p(layout.typical),
        "intermittency": short,
        "intermittency_at_gaps": long,
        "keeps_strength": imputer.process.keeps_strength,
        "paired": imputer.paired,
        "one_sided": imputer.one_sided,
        "components": imputer.process.lead,
    }
