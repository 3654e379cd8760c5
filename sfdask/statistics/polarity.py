"""The polarity of the field, which sets the sign of both helicities."""

import numpy as np

from sfdask.results.builder import Builder
from sfdask.results.quantity import Quantity
from sfdask.statistics.statistic import Estimates, Setting

QUANTITIES = (
    Quantity("outward_sign", "of the cross helicity of waves that run with the flow"),
    Quantity("polarity_share", "of the samples for which that sign holds"),
)


def finish(_found: Estimates, setting: Setting, result: Builder) -> None:
    """Say which sign of the cross helicity is outward."""
    # A wave whose v and b are parallel runs against the field.
    along = setting.field @ setting.flow
    against = float(np.mean(along[np.isfinite(along)] < 0))
    result.add("outward_sign", 1.0 if against >= 0.5 else -1.0)
    result.add("polarity_share", max(against, 1 - against))
