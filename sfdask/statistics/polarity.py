"""The polarity of the field, which sets the sign of both helicities.

Far from the Sun the field lies across the flow, and its part along the flow is mostly noise. So the
polarity is taken along the field's own axis, and Parker's spiral says which end of that is outward.
"""

import numpy as np

from sfdask.reading.step3_describe.frames import ANTISUNWARD
from sfdask.results.builder import Builder
from sfdask.results.quantity import Quantity
from sfdask.statistics.statistic import Estimates, Setting

QUANTITIES = (
    Quantity("outward_sign", "sign of the cross helicity of waves that run with the flow"),
    Quantity("polarity_share", "share of the samples that have the main polarity"),
)
# In RTN. The spiral at 1 au is within 45° of the spiral at any other distance.
_SPIRAL = np.array([1, -1, 0]) / np.sqrt(2)
_SOLAR_WIND = np.cos(np.radians(45))  # a flow that is further from radial is another one
_LEAST_COSINE = np.cos(np.radians(70))  # an axis that is further from outward has no outward end
_LEAST_SHARE = 0.6  # of the samples, which the commoner polarity must have
_MOST_SAMPLES = 50_000


def finish(_found: Estimates, setting: Setting, result: Builder) -> None:
    """Say which sign of the cross helicity is outward, or NaN if the data cannot tell."""
    field = setting.field[:: len(setting.field) // _MOST_SAMPLES + 1]
    strength = np.linalg.norm(field, axis=1)
    directions = field[strength > 0] / strength[strength > 0, None]
    axis = np.linalg.eigh(directions.T @ directions)[1][:, -1]
    cosine = axis @ _outward_direction(setting)

    # A wave whose v and b are parallel runs against the field.
    inward_share = float(np.mean(np.sign(cosine) * directions @ axis < 0))
    share = max(inward_share, 1 - inward_share)
    sign = np.sign(inward_share - 0.5)
    if abs(cosine) < _LEAST_COSINE or share < _LEAST_SHARE:
        sign = np.nan
    result.add("outward_sign", sign)
    result.add("polarity_share", share)


def _outward_direction(setting: Setting) -> np.ndarray:
    """Return the spiral, if the frame and the flow are the solar wind's, and else the flow."""
    antisunward = ANTISUNWARD.get(str(setting.series.attrs.get("frame", "")).lower(), 0)
    if antisunward * setting.flow_direction[0] > _SOLAR_WIND:
        return antisunward * _SPIRAL
    return setting.flow_direction
