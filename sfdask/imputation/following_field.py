"""One spacecraft's field, drawn so that it follows another's (eq. 26 of docs/method.md).

It is what the other predicts of it, plus a rest. The rest is drawn as any record is, from the times
that both have measured. Fields are on (component, sample), and the other is already aligned.
"""

import numpy as np

from sfdask.imputation.coupling import magnitude
from sfdask.imputation.imputer import Imputer
from sfdask.imputation.kriging import kriging_correction
from sfdask.two_spacecraft.transfer import Transfer

_NO_TEXTURE = -50.0  # as an inflation, this leaves only the course on which source blocks are laid
_STRENGTH_FACTORS = (0.2, 5)


class FollowingField:
    """Draws ``own`` in its gaps.

    ``other`` has a guess in each of its gaps, and ``measured`` says which samples are no guess. If
    the field ``keeps_strength``, that follows the other's strength as a further channel.
    """

    def __init__(
        self, own: np.ndarray, other: np.ndarray, measured: np.ndarray, keeps_strength: bool
    ) -> None:
        self._own = own
        self._keeps_strength = keeps_strength
        observed = ~np.isnan(own[0])
        both = observed & measured
        pairs = zip(self._parts(other), self._parts(own), strict=True)
        self._transfers = [Transfer(source, target, both) for source, target in pairs]
        rest = self._rest(self._predicted(other))
        self._zero_level = rest.mean(1, keepdims=True, where=both)
        self._rests = Imputer((rest - self._zero_level).T, both)
        # The rest forgets its past sooner than a field does, so a long gap's sides say less of it.
        course = self._rests.realization(0, 0, _NO_TEXTURE).T
        spectrum = self._rests.process.log_spectrum
        self._correction = kriging_correction(course, observed, spectrum).astype(np.float32)

    def drawn(self, other: np.ndarray, seed: int, number: int, inflation: float) -> np.ndarray:
        """Draw the field, given a realization of the other."""
        field = self._predicted(other) + self._zero_level
        field += self._rests.with_values(self._rest(field).T).realization(seed, number, inflation).T
        field += self._correction
        if self._keeps_strength:
            field = field[:3] * (field[3] / (magnitude(field[:3].T) + 1e-300)).clip(
                *_STRENGTH_FACTORS
            )
        np.copyto(field, self._own, where=self._rests.observed)
        return field

    def _parts(self, field: np.ndarray) -> list[np.ndarray]:
        return [field, magnitude(field.T)[None]] if self._keeps_strength else [field]

    def _predicted(self, other: np.ndarray) -> np.ndarray:
        return np.vstack(list(map(Transfer.predict, self._transfers, self._parts(other))))

    def _rest(self, predicted: np.ndarray) -> np.ndarray:
        return np.vstack(self._parts(self._own)) - predicted
