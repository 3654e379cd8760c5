"""A corrected record together with the power laws that describe its spectrum."""

from functools import cached_property

from sfdask.analysis.ranges.description import Description, describe
from sfdask.estimators.corrected_record import CorrectedRecord


class Described(CorrectedRecord):
    @cached_property
    def description(self) -> Description:
        return describe(self)
