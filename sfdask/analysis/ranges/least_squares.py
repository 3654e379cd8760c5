"""Least squares for many models of one spectrum at once.

scipy's solvers take one problem at a time, which would cost a survey most of its time.
"""

from typing import NamedTuple

import numpy as np

from sfdask.analysis.ranges.model import BREAKS, MOST_BREAKS, SHARPNESS, Models, Sampler

NARROWEST = np.log(4)  # of a range between two breaks
SHARPNESSES = np.log([3, 7])  # a softer break would make an index an extrapolation
# A weak prior on each parameter keeps the equations solvable, and sets the size of a damped step.
_PRIOR_WIDTHS = np.array([30, 10, *[10] * MOST_BREAKS, *[1.5] * MOST_BREAKS, 2.0, 0.4])
PRIOR_PRECISION = np.diag(_PRIOR_WIDTHS**-2)
_FIRST_DAMPING = 20.0
_DAMPING_AFTER_SUCCESS = 0.25  # factors
_DAMPING_AFTER_FAILURE = 16
_LONGEST_STEP = 1.5  # of the parameters in which the model is not linear


class _Linearized(NamedTuple):
    """The least-squares problem near each model's present parameters."""

    squares: np.ndarray  # (model,)
    normal: np.ndarray  # (model, parameter, parameter)
    right: np.ndarray  # (model, parameter, 1)


class Problem(NamedTuple):
    """A spectrum to fit."""

    sampler: Sampler
    log_y: np.ndarray
    break_limits: np.ndarray  # the lowest and the highest log frequency of a break

    def minimize(self, models: Models, whitening: np.ndarray, steps: int) -> np.ndarray:
        """Improve the models in place by Levenberg-Marquardt, and return their sums of squares.

        ``whitening`` is on (kind of error, band, band). The models are divided into that many
        equal runs, and each run has its own errors.
        """
        present = self._linearized(models, whitening)
        damping = np.full(len(models.breaks), _FIRST_DAMPING)
        for _ in range(steps):
            damped = present.normal + damping[:, None, None] * PRIOR_PRECISION
            step = np.linalg.solve(damped, present.right)[..., 0]
            length = abs(step[:, BREAKS.start :]).max(1, keepdims=True)
            step /= length.clip(_LONGEST_STEP) / _LONGEST_STEP
            trial = models._replace(parameters=models.parameters + step)
            self.keep_in_bounds(trial)

            found = self._linearized(trial, whitening)
            is_better = found.squares < present.squares
            models.parameters[is_better] = trial.parameters[is_better]
            for old, new in zip(present, found, strict=True):
                old[is_better] = new[is_better]
            damping *= np.where(is_better, _DAMPING_AFTER_SUCCESS, _DAMPING_AFTER_FAILURE)
        return present.squares

    def keep_in_bounds(self, models: Models) -> None:
        """Move the breaks, in place, to within the limits and `NARROWEST` apart."""
        models.parameters[:, SHARPNESS] = models.parameters[:, SHARPNESS].clip(*SHARPNESSES)
        breaks = models.parameters[:, BREAKS]
        lowest = self.break_limits[0]
        for number in range(MOST_BREAKS):
            later_breaks = models.breaks - 1 - number
            highest = self.break_limits[1] - NARROWEST * later_breaks
            breaks[:, number] = np.minimum(np.maximum(breaks[:, number], lowest), highest)
            lowest = breaks[:, number] + NARROWEST

    def _linearized(self, models: Models, whitening: np.ndarray) -> _Linearized:
        def whitened(values: np.ndarray) -> np.ndarray:
            in_runs = values.reshape(len(whitening), -1, len(self.log_y))
            return (in_runs @ whitening).reshape(values.shape)

        fitted, gradient = self.sampler.log_density(models)
        residual = whitened(self.log_y - fitted)
        gradient = whitened(gradient * models.free[..., None])
        return _Linearized(
            (residual**2).sum(1), gradient @ gradient.mT, gradient @ residual[..., None]
        )
