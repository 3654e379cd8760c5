"""The waves of a record: patches of its spectrogram in which the field keeps turning one way.

A discontinuity is polarized too, but along a line, and in one or two wavelets. So a wave must be
nearly circular, over more independent wavelets than chance allows. Only measurements count.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import ndimage

from sfdask.results.builder import Builder
from sfdask.results.quantity import Quantity
from sfdask.results.rows import Row, row_of
from sfdask.results.wording import span_text
from sfdask.series.samples import duration_text
from sfdask.statistics import polarization
from sfdask.statistics.polarization import Cells, power_of, turning_of
from sfdask.statistics.statistic import Setting

_CIRCULAR = 0.7  # the share of the power that turns; an ellipticity of 0.4 gives this
_FALSE_ALARMS = 0.01  # the chance that is allowed for each record, if wavelets were Gaussian
_LEAST_MEASURED = 0.1  # share of the time around a cell. So a wave may go on across a short gap
_LEAST_SEARCHED = 0.25  # share of the measured time, to say that a frequency has no waves
_SCATTERED = 8  # samples. The time of gaps up to this length still has data
_MOST_LISTED = 200
_PRINTED = 3
_WAVE = ("wave",)
_HANDS = {"left": -1, "right": 1}
QUANTITIES = (
    Quantity("wave", "number of the wave, from the strongest", _WAVE),
    Quantity("wave_start", "start of the wave", _WAVE, "s"),
    Quantity("wave_end", "end of the wave", _WAVE, "s"),
    Quantity("wave_frequency", "frequency at which the wave turns most", _WAVE, "Hz"),
    Quantity("wave_ellipticity", "ellipticity of the wave, positive if right-handed", _WAVE),
    Quantity("wave_normal_angle", "angle of the wave's normal to the mean field", _WAVE, "degree"),
    Quantity(
        "wave_searched", "share of the data in which gaps hide no wave", ("wavelet_frequency",)
    ),
    *(
        Quantity(
            f"wave_share_{hand}",
            f"share of the measured time with {hand}-handed waves",
            label=f"share of {hand}-handed waves",
            limits=(0, 1),
            printed=f"wave_share_{hand}",
        )
        for hand in _HANDS
    ),
)


class _Wave(NamedTuple):
    strength: float  # its turning power, summed over time and frequency
    cells: np.ndarray  # in which it is
    cycles: float  # for each sample
    ellipticity: float
    normal_angle: float


def add_waves(setting: Setting, result: Builder, cycles: np.ndarray, is_usable: np.ndarray) -> None:
    """Add each hand's share of the time, and the list of waves at the usable frequencies."""
    observed = ~np.isnan(setting.field[:, 0])
    cells = polarization.spectrogram_cells(setting.field, observed, cycles, for_waves=True)
    waves = sorted(_find(cells, cycles, is_usable), key=lambda each: -each.strength)
    has_data = ndimage.binary_closing(observed, np.ones(_SCATTERED + 1, bool))
    searched = (cells.weights.mean(1) / max(has_data.mean(), observed.mean())).clip(max=1)
    result.add("wave_searched", searched)
    count = cells.weights.shape[1]
    measured = np.add.reduceat(observed * 1.0, np.arange(count) * len(observed) // count)
    for hand, sign in _HANDS.items():
        has_wave = np.zeros(len(measured), bool)
        for wave in waves:
            has_wave[wave.cells] |= np.sign(wave.ellipticity) == sign
        is_known = has_wave.any() or searched[cycles > cycles[-1] / 3].min() >= _LEAST_SEARCHED
        result.add(
            f"wave_share_{hand}", measured @ has_wave / measured.sum() if is_known else np.nan
        )
    if setting.shares_axes:
        return
    waves = waves[:_MOST_LISTED]
    length = len(observed) / len(measured)
    result.add_coordinate("wave", np.arange(len(waves)))
    for name, end in (("wave_start", 0), ("wave_end", -1)):
        places = np.array([each.cells[end] - end for each in waves]) * length - 0.5
        result.add(name, setting.time_at(places.clip(0, len(observed) - 1)))
    result.add("wave_frequency", np.array([each.cycles for each in waves]) / setting.cadence)
    result.add("wave_ellipticity", np.array([each.ellipticity for each in waves]))
    result.add("wave_normal_angle", np.array([each.normal_angle for each in waves]))


def _find(cells: Cells, cycles: np.ndarray, is_usable: np.ndarray) -> list[_Wave]:
    matrices, field = cells.smoothed(cells.matrices), cells.local_field()
    turning = turning_of(matrices)
    is_circular = np.linalg.norm(turning, axis=-1) > _CIRCULAR * power_of(matrices)
    is_circular &= is_usable[:, None] & (cells.smoothed(cells.weights) > _LEAST_MEASURED)
    trials = (cells.independent.clip(max=5) * cells.weights.sum(1)).sum()
    waves = []
    for sign in _HANDS.values():
        patches, _ = ndimage.label(is_circular & (sign * (turning * field).sum(-1) > 0))
        for number, (_, times) in enumerate(ndimage.find_objects(patches), 1):
            inside = patches[:, times] == number
            if not cells.weights[:, times][inside].any():
                continue
            wave, evidence = _measured(cells, cycles, inside, times)
            if evidence > np.log(max(trials, 1) / _FALSE_ALARMS):
                waves.append(wave)
    return waves


def _measured(
    cells: Cells, cycles: np.ndarray, inside: np.ndarray, times: slice
) -> tuple[_Wave, float]:
    """Describe a patch, and return with it the logarithm of the odds against chance."""
    matrices = cells.matrices[:, times]
    turning = np.linalg.norm(turning_of(matrices), axis=-1) * inside
    by_frequency = turning.sum(1) * cycles
    row = int(by_frequency.argmax())
    # Smoothing has spread a strong wave beyond its own time.
    kept = np.flatnonzero(turning[row] >= 0.1 * np.average(turning[row], weights=turning[row]))
    places = times.start + kept
    matrix, field = matrices[row, kept].sum(0), cells.field[places].sum(0)
    power = power_of(matrix)
    independent = cells.independent[row] * power**2 / cells.squares[row, places].sum()
    circular = min(np.linalg.norm(turning_of(matrix)) / power, 0.97)
    evidence = -(independent - 1) * np.log(1 - circular**2) * (circular > _CIRCULAR)

    near = slice(max(row - 1, 0), row + 2)
    middle = np.exp(np.average(np.log(cycles[near]), weights=by_frequency[near]))
    angle = float(polarization.normal_angle_of(matrix, field))
    ellipticity = float(polarization.ellipticity_of(matrix, field))
    return _Wave(by_frequency.sum(), places, middle, ellipticity, angle), evidence


def describe(result: xr.Dataset) -> list[Row]:
    """Count the waves, and make a row for each of the strongest."""
    if "wave" not in result.dims:  # a window of a survey, or a result of an earlier release
        return []
    count = result.sizes["wave"]
    remark = "none beyond chance"
    if count:
        shares = {hand: float(result[f"wave_share_{hand}"]) for hand in _HANDS}
        known = [f"{hand}-handed {share:.1%}" for hand, share in shares.items() if share >= 0]
        remark = f"{count}, {' and '.join(known)} of the time"
    if "wave_searched" in result:
        hidden = result["wavelet_frequency"].values[result["wave_searched"] < _LEAST_SEARCHED]
        if len(hidden) > 1:
            remark += f"; the gaps would hide most {span_text(hidden[[0, -1]], 'Hz')}"
    rows = [Row("waves", "waves", remark=remark)]
    for number in range(min(count, _PRINTED)):
        wave = result.isel(wave=number)
        seconds = float((wave["wave_end"] - wave["wave_start"]) / np.timedelta64(1, "s"))
        start = np.datetime_as_string(wave["wave_start"].values, "s")
        remark = (
            f"{start} for {duration_text(seconds)}; ellipticity "
            f"{float(wave['wave_ellipticity']):+.2f}, "
            f"{float(wave['wave_normal_angle']):.0f}° from the field"
        )
        row = row_of(wave, "wave_frequency", "next wave" if number else "strongest wave", remark)
        rows.append(row.named(f"wave_frequency[{number}]").detail(number > 0))
    return rows
