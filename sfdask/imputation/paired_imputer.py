"""Realizations of a field and its plasma together (eq. 19 of docs/method.md).

Source blocks carry all channels. What was measured in a gap of the other instrument is then put
back, and the drawn channels change so that they go with it as they do beside the gap.
"""

import numpy as np

from sfdask.imputation import coupling
from sfdask.imputation.coupling import DENSITY, FIELD, VELOCITY
from sfdask.imputation.gap_classes import GapClass
from sfdask.imputation.imputer import Imputer
from sfdask.imputation.process import FittedProcess
from sfdask.kernels.block_bootstrap import BootstrapRules
from sfdask.kernels.following import add_coupled, pin
from sfdask.kernels.interpolation import interpolate_channels

_VICINITY = (
    10  # the coupling changes with time, so source blocks lie within so many lengths of the gap
)
_EXCURSION = 0.3  # of the density's logarithm past its measured range; more is compressed
_CHANNELS = 7


class PairedImputer(Imputer):
    """Draws the realizations of a field and its plasma.

    ``record`` has B, V and n on (sample, 7), each quantity with its own NaN. This overwrites it.
    """

    paired = True
    control = VELOCITY

    def realization(self, seed: int, number: int, inflation: float = 0.0) -> np.ndarray:
        drawn = super().realization(seed, number, inflation)
        self._restrain_density(drawn)
        values = self._with_all_measured(drawn) if self.one_sided else drawn
        # The velocity loses its source blocks' coupling, and gets that of its own place.
        weights = _to_alfven_units(drawn)
        of_sources = coupling.local_slopes(drawn, VELOCITY, FIELD, weights)
        add_coupled(values, VELOCITY.start, drawn, FIELD.start, weights, -of_sources)
        del drawn
        weights = _to_alfven_units(values) * self._sectors.polarity(values[:, FIELD])
        add_coupled(values, VELOCITY.start, values, FIELD.start, weights, self._of_velocity)
        pin(values, self._record, VELOCITY.start, VELOCITY.stop)
        drawn_density = np.exp(values[:, DENSITY])
        values[:, DENSITY] = np.where(np.isnan(self._density), drawn_density, self._density)
        return values

    def gapped(self) -> np.ndarray:
        record = super().gapped()
        record[:, DENSITY] = self._density
        return record

    def control_moments(self, lags: np.ndarray) -> np.ndarray:
        return self._velocity.log_moments(lags)

    def _take(self, record: np.ndarray) -> None:
        self._density = record[:, DENSITY].copy()
        record[:, DENSITY] = np.log(self._density)
        super()._take(record)
        self._lacks_field = np.isnan(record[:, FIELD.start])
        lacks_velocity = np.isnan(record[:, VELOCITY.start])
        self._has_plasma_alone = bool((self._lacks_field & ~lacks_velocity).any())
        is_empty = self._lacks_field & lacks_velocity
        self.one_sided = 1 - np.count_nonzero(is_empty) / np.count_nonzero(~self.observed)

    def _fit(self, record: np.ndarray) -> None:
        super()._fit(record)
        self._velocity = FittedProcess(record[:, VELOCITY], 3)
        self._sectors = coupling.find_sectors(record)
        self._compression = coupling.compression_slopes(record)
        self._density_range = np.nanmin(record[:, DENSITY]), np.nanmax(record[:, DENSITY])

    def _plan(self) -> None:
        super()._plan()
        record = self._record
        weights = _to_alfven_units(record)
        if self._sectors.width:
            weights *= self._sectors.polarity(interpolate_channels(record[:, FIELD]))
        self._of_velocity = coupling.local_slopes(record, VELOCITY, FIELD, weights)
        if self._has_plasma_alone:
            self._of_field = coupling.local_slopes(record, FIELD, VELOCITY, np.ones(len(record)))

    def _with_all_measured(self, drawn: np.ndarray) -> np.ndarray:
        """Put back what one instrument measured, and let the field and the density follow it."""
        values = drawn.copy()
        pin(values, self._record, 0, _CHANNELS)
        if self._has_plasma_alone:
            strength = coupling.magnitude(values[:, FIELD])
            ones = np.ones(len(values))
            of_sources = coupling.local_slopes(drawn, FIELD, VELOCITY, ones)
            is_alone = (self._lacks_field & ~np.isnan(self._record[:, VELOCITY.start])) * ones
            add_coupled(values, FIELD.start, drawn, VELOCITY.start, is_alone, -of_sources)
            add_coupled(values, FIELD.start, values, VELOCITY.start, is_alone, self._of_field)
            pin(values, self._record, FIELD.start, FIELD.stop)
            if self.process.keeps_strength:
                factor = strength / (coupling.magnitude(values[:, FIELD]) + 1e-300)
                values[:, FIELD] *= np.where(self._lacks_field, factor, 1)[:, None]
        # A strong and active field is a compressed one, whose plasma is dense.
        values[:, DENSITY] = drawn[:, DENSITY]
        values[:, DENSITY] += self._compression @ coupling.compression_signs(values[:, FIELD])
        values[:, DENSITY] -= self._compression @ coupling.compression_signs(drawn[:, FIELD])
        pin(values, self._record, DENSITY, _CHANNELS)
        self._restrain_density(values)
        values[:, VELOCITY] = drawn[:, VELOCITY]
        return values

    def _restrain_density(self, values: np.ndarray) -> None:
        """Compress what is out of range, since the exponential would magnify a heavy tail."""
        density = values[:, DENSITY]
        low, high = self._density_range
        outside = np.flatnonzero((density < low) | (density > high))
        bound = density[outside].clip(low, high)
        density[outside] = bound + _EXCURSION * np.arcsinh((density[outside] - bound) / _EXCURSION)

    def _fading(self, rules: BootstrapRules) -> np.ndarray:
        return np.array(
            [self.process.fading[rules.smoothing], self._velocity.fading[rules.plasma_smoothing]]
        )

    def _rules_for(self, gaps: GapClass) -> BootstrapRules:
        rules = super()._rules_for(gaps)
        # The velocity and the density do not grow with the field's activity, so nothing is scaled.
        return rules._replace(
            vicinity=_VICINITY * (gaps.span + 10),
            plasma_smoothing=self._velocity.best_smoothing(gaps.piece),
            chord_gain=0.0,
            activity_gain=0.0,
        )


def _to_alfven_units(values: np.ndarray) -> np.ndarray:
    """Return what turns the field into a velocity, but for a constant."""
    return np.exp(-0.5 * values[:, DENSITY])
