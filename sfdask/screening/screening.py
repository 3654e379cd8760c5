"""The screening of all series of one analysis, and what users are told of it."""

from dataclasses import replace

import numpy as np

from sfdask.errors import SfdaskError
from sfdask.kernels.direct import moments
from sfdask.kernels.interpolation import gap_edges
from sfdask.screening.screen import OUTLIERS, Screened, screen
from sfdask.series.data_quality import FEWEST_OBSERVED
from sfdask.series.samples import Series
from sfdask.warning_log import note, warn

FIELD = "field"
SECOND = "second field"
_LEAST_CHANGE = 0.03  # of S_2, to be worth a warning
_LAG_STEP = 4
_TIMES_NAMED = 3
_ONE_EVENT = 200  # samples
_REMEDY = "To keep them, set despike=False (--no-despike)."


class Screening:
    """Screens the field, the plasma and a second field, unless it is not ``wanted``."""

    def __init__(self, wanted: bool) -> None:
        self.wanted = bool(wanted)
        self.slower = 1.0  # the field's cadence over that of the grid that it came on
        self._phrases: list[str] = []
        self._times = ""  # of the first samples that were set aside
        self._change = 0.0  # the largest, of any S_2
        self._has_slow_data = False
        self._outliers = 0
        self._removed = np.empty(0, "M8[ns]")  # where each run of the field's begins and ends

    def of(self, series: Series, name: str = FIELD) -> Series:
        """Return a series with only its measurements. This overwrites it.

        ``name`` is `FIELD`, `SECOND`, or a quantity of the plasma.
        """
        if not self.wanted:
            return series
        found = screen(series, "" if name in (FIELD, SECOND) else name)
        if not (phrase := found.phrase(name)):
            return series
        if name == FIELD and found.series.valid_samples < FEWEST_OBSERVED:
            raise SfdaskError(f"Too few samples are left after setting aside {phrase}. {_REMEDY}")
        self._phrases.append(phrase)
        self._has_slow_data |= bool(found.copies)
        if found.rows:
            self._times = self._times or _times_text(found)
            self._change = max(self._change, _change_of_s2(found), key=abs)
        if name == FIELD:
            self.slower = found.slower
            self._outliers = len(found.rows.get(OUTLIERS, ()))
            self._removed = _ends_of_runs(found)
        return replace(found.series, flagged=None)

    def tell(self) -> None:
        """Give one warning if the screening has changed an S_2, or else one note."""
        if not self._phrases:
            return
        sentences = [f"Samples were set aside as no measurements: {'; '.join(self._phrases)}."]
        if self._times:
            sentences.append(
                f"They lie at {self._times}, and had changed S_2 by up to {self._change:+,.0%}."
            )
        if self._has_slow_data:
            sentences.append("Each of the slow measurements was used once.")
        words = " ".join([*sentences, _REMEDY])
        if self._has_slow_data or abs(self._change) > _LEAST_CHANGE:
            warn("screened", words)
        else:
            note(words)

    def attrs(self, start: np.datetime64) -> dict[str, object]:
        """Return what a result that begins at ``start`` records."""
        attrs: dict[str, object] = {"despike": int(self.wanted), "outliers": self._outliers}
        if self._phrases:
            attrs["set_aside"] = "; ".join(self._phrases)
        if len(self._removed):
            attrs["removed_seconds"] = (self._removed - start) / np.timedelta64(1, "s")
        return attrs


def _change_of_s2(found: Screened) -> float:
    """Return the share by which the samples that were set aside had changed S_2 at most."""
    values = found.series.values
    samples = values.shape[1]
    lags = _LAG_STEP ** np.arange(int(np.log(max(samples / 5, 1)) / np.log(_LAG_STEP)) + 1)
    without_them = moments(values, ~np.isnan(values[0]), lags, 2)[0]
    rows = found.all_rows
    values[:, rows] = found.values  # for a moment, since a copy of a long record is large
    with_them = moments(values, ~np.isnan(values[0]), lags, 2)[0]
    values[:, rows] = np.nan
    with np.errstate(divide="ignore", invalid="ignore"):
        changes = np.nan_to_num(with_them / without_them - 1, posinf=1e10)
    return float(changes[abs(changes).argmax()])


def _times_text(found: Screened) -> str:
    rows = np.sort(found.all_rows)
    firsts = rows[np.diff(rows, prepend=-np.inf) > _ONE_EVENT]
    times = found.series.time_at(found.series.row_seconds[firsts[:_TIMES_NAMED]])
    named = ", ".join(np.datetime_as_string(times, "s"))
    more = len(firsts) - _TIMES_NAMED
    return f"{named} and {more:,} other time(s)" if more > 0 else named


def _ends_of_runs(found: Screened) -> np.ndarray:
    """Return when each run of samples that were set aside begins and ends, in one rising row."""
    series = found.series
    is_kept = np.ones(series.values.shape[1], bool)
    is_kept[found.all_rows] = False
    starts, ends = gap_edges(is_kept)
    seconds = series.row_seconds
    margin = np.median(np.diff(seconds[:1000])) / 2
    spans = np.column_stack([seconds[starts] - margin, seconds[ends - 1] + margin])
    return series.time_at(np.maximum.accumulate(spans.ravel()))
