"""Which results change with a record's length or cadence, although its plasma is the same."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from sfdask.analysis.catalog import declared_in
from sfdask.results.quantity import own_variables
from sfdask.series.samples import duration_text
from sfdask.warning_log import warn

_UNEQUAL = 1.1  # the ratio of two lengths, or cadences, from which they count as different
AVERAGED_LAGS = 10  # at which a mean over each sample lowers S_2


class SamplingBias(NamedTuple):
    """The built-in variables that unequal sampling moves."""

    names: list[str]
    cause: str = ""
    remedy: str = ""

    @property
    def reason(self) -> str:
        return f"{self.cause}, which alone would make them differ. {self.remedy}"

    def warn_of_own_statistics(self, result: xr.Dataset) -> None:
        if self.cause and own_variables(result):
            warn(
                "no-verdict",
                f"If your own statistic depends on how a record is sampled, as a maximum or a high "
                f"moment does, its difference may be false: {self.cause}. {self.remedy}",
            )


def are_unequal(seconds: Sequence[float]) -> bool:
    """Say whether some lengths, or cadences, are known to differ by enough to matter."""
    return bool(np.max(seconds) > _UNEQUAL * np.min(seconds))


def biased_by_sampling(
    result: xr.Dataset, lengths: Sequence[float], cadences: Sequence[float]
) -> SamplingBias:
    """Find what cannot be compared between two lengths and two cadences, all in seconds."""
    declared = declared_in(result)
    by_length = [name for name, each in declared.items() if each.by_length]
    if are_unequal(cadences):
        # The cadence sets the number of samples, as the length does.
        names = list(by_length)
        unaveraged = AVERAGED_LAGS * max(cadences) * (1 - 1e-9)
        if result.attrs.get("fit_seconds", [0])[0] < unaveraged:
            names += [name for name, each in declared.items() if each.fitted and name != "level"]
        if result.attrs.get("level_tau", 0) < unaveraged:
            names += [name for name, each in declared.items() if each.dims or name == "level"]
        names = [name for name in names if name not in own_variables(result)]
        cause = f"the cadences are {duration_text(cadences[0])} and {duration_text(cadences[1])}"
        return SamplingBias(
            names,
            cause,
            f"Average the data to one cadence, or fit from {duration_text(unaveraged)} on.",
        )
    if are_unequal(lengths):
        cause = f"the lengths are {duration_text(lengths[0])} and {duration_text(lengths[1])}"
        remedy = (
            "Analyze one length; a survey cuts events to it with event_length= (--event-length)."
        )
        return SamplingBias(by_length, cause, remedy)
    return SamplingBias([])
