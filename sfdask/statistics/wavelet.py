"""A Morlet spectrogram, and its means against the angle to the local mean field.

The local field is the mean under the wavelet's envelope (Horbury et al. 2008), and the helicity
is that of `helicity`, about the flow.
"""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from sfdask.kernels.turning import turning_sums
from sfdask.results.builder import Builder
from sfdask.results.labels import with_units
from sfdask.results.quantity import (
    Quantity,
    has_total_interval,
    interval_of,
    positive,
)
from sfdask.results.rows import Row, none_row, row_of
from sfdask.series import morlet
from sfdask.series.samples import duration_text
from sfdask.statistics import directions, polarization, showing, waves
from sfdask.statistics.statistic import Estimates, Numbers, Panel, Rank, Setting, Statistic

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST_TIMES = 256  # of a frequency, for its means
_TONE_REACH = 0.45  # of a wavelet's frequency, within which a strong tone shows in it
_UNBROKEN = 0.97  # the share of a wavelet that must be measured, to count without any fill
_UNBROKEN_DEVIATIONS = 1.88  # of its energy, within which that share lies on one side
_FEWEST = 3  # independent coefficients in a mean
_FEWEST_TO_FIT = 20  # a few, from one turn of the field, would set the end of a fit
_WIDTH = 10  # of a bin, in degrees
_ANGLES = np.arange(_WIDTH // 2, 180, _WIDTH)
_DIRECTIONS = {"parallel": abs(_ANGLES - 90) > 60, "perpendicular": abs(_ANGLES - 90) < 20}
_TIME = ("wavelet_time", "wavelet_frequency")
_ANGLE = ("wavelet_angle", "wavelet_frequency")
_power = partial(positive, units="{density}", label="power density")
_helicity = partial(Quantity, label=r"magnetic helicity $\sigma_m$", limits=(-1, 1))
QUANTITIES = (
    Quantity("wavelet_time", "time at the middle of the cell", _TIME[:1], ""),
    Quantity("wavelet_frequency", "frequency of the wavelet", _TIME[1:], "Hz", "frequency", "log"),
    Quantity("wavelet_angle", "angle between flow and local field", _ANGLE[:1], "degree", "angle"),
    _power("wavelet_power", "wavelet power, summed over components", _TIME),
    _helicity("wavelet_helicity", "normalized helicity about the flow", _TIME),
    _helicity(
        "wavelet_ellipticity", "ellipticity, positive if right-handed", _TIME, label="ellipticity"
    ),
    Quantity(
        "wavelet_polarization", "degree of polarization", _TIME, label="polarization", limits=(0, 1)
    ),
    Quantity(
        "wavelet_normal_angle",
        "angle of the wave normal to the field",
        _TIME,
        "degree",
        "normal angle",
    ),
    *waves.QUANTITIES,
    _power("psd_angle", "mean wavelet power at each angle", _ANGLE),
    _helicity("helicity_angle", "wavelet helicity at each angle", _ANGLE),
    *(
        _power(f"psd_{name}", f"wavelet power with the flow {name}", _ANGLE[1:])
        for name in _DIRECTIONS
    ),
    *(
        Quantity(
            f"psd_index_{name}",
            f"spectral index of the wavelets with the flow {name}",
            label=f"{name} index of the wavelets",
            fitted=True,
            printed=f"psd_index_{name}",
        )
        for name in _DIRECTIONS
    ),
    *directions.range_quantities("psd_index", "Hz"),
)


def sums_by_angle(values: np.ndarray, setting: Setting, edges: np.ndarray | None) -> np.ndarray:
    """Sum on (frequency, 3, angle). With the ``edges`` of blocks, do so without each block."""
    transform = morlet.Morlet(values)
    cycles = _hertz(setting) * setting.cadence
    return np.stack(
        [_by_angle(transform, each, setting.flow_direction, edges) for each in cycles], -3
    )


def compute(sums: np.ndarray, setting: Setting) -> Numbers:
    cycles = _hertz(setting) * setting.cadence

    def means(of_bins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _means(of_bins, of_bins[:, 0] >= _FEWEST, setting.cadence)

    found = dict(zip(("psd_angle", "helicity_angle"), means(sums), strict=True))
    found["independent"] = sums[:, 0].T
    for name, angles in _DIRECTIONS.items():
        found[f"psd_{name}"] = means(sums[..., angles].sum(2))[0]
    curves = [found[f"psd_{name}"] for name in _DIRECTIONS]
    slopes = directions.shared_slopes(cycles, curves, _fitted(setting, found["independent"]))
    found["psd_index_parallel"], found["psd_index_perpendicular"] = slopes
    return found


def _fitted(setting: Setting, counts: np.ndarray) -> np.ndarray:
    """Mark the frequencies within the fit's range that have enough wavelets in both directions.

    ``counts`` are of independent coefficients, on (angle, frequency).
    """
    periods = 1 / (_hertz(setting) * setting.cadence)
    lags = setting.lags[setting.fitted]
    fitted = (periods >= lags.min(initial=len(setting.field))) & (periods <= lags.max(initial=0))
    fitted &= _is_clear(1 / periods, setting.tones)
    for angles in _DIRECTIONS.values():
        fitted &= counts[angles].sum(0) >= _FEWEST_TO_FIT
    return fitted


def _is_clear(frequencies: np.ndarray, tones: np.ndarray) -> np.ndarray:
    """Say which wavelets no tone reaches. The tones' two ends are in the same unit."""
    low, high = np.multiply.outer([1 - _TONE_REACH, 1 + _TONE_REACH], frequencies[:, None])
    return np.asarray(~((tones[:, 0] < high) & (tones[:, 1] > low)).any(1))


def _by_angle(
    transform: morlet.Morlet, frequency: float, flow: np.ndarray, edges: np.ndarray | None
) -> np.ndarray:
    """Sum the independent coefficients, their power and their turning, on (3, angle)."""
    band = transform.band(frequency, _FEWEST_TIMES)
    angles = np.degrees(np.arccos(transform.local_cosines(frequency, band.step, flow).clip(-1, 1)))
    bins = (angles / _WIDTH).astype(np.uint16).clip(max=len(_ANGLES) - 1)
    weights = (band.coverage > _UNBROKEN) * np.float32(morlet.INDEPENDENT * frequency * band.step)
    sums = np.zeros((3, len(_ANGLES)))
    turning_sums(band.coefficients, flow, bins, weights, 0, len(bins), sums)
    if edges is None:
        return sums
    # Without a block, the wavelets that reach into it would be broken too.
    reach = _UNBROKEN_DEVIATIONS * morlet.OMEGA / (2 * np.pi * frequency * np.sqrt(2))
    spans = np.ceil(np.column_stack([edges[:-1] - reach, edges[1:] + reach]) / band.step)
    lost = np.zeros((len(spans), *sums.shape))
    for (first, end), out in zip(spans.clip(0, len(bins)).astype(int).tolist(), lost, strict=True):
        turning_sums(band.coefficients, flow, bins, weights, first, end, out)
    return sums - lost


@np.errstate(invalid="ignore", divide="ignore")
def picture(setting: Setting, result: Builder, whole: np.ndarray) -> None:
    """Add the spectrogram. The fills only keep the edges of gaps from making stripes."""
    cycles = _hertz(setting) * setting.cadence
    cells = polarization.spectrogram_cells(
        whole, ~np.isnan(setting.field[:, 0]), cycles, for_waves=False
    )
    power = polarization.power_of(cells.matrices)
    matrices, field = cells.smoothed(cells.matrices), cells.local_field()
    maps = {
        "power": setting.cadence * power / cells.weights,
        "helicity": polarization.turning_of(cells.matrices) @ setting.flow_direction / power,
        "ellipticity": polarization.ellipticity_of(matrices, field),
        "polarization": polarization.degree_of(matrices),
        "normal_angle": polarization.normal_angle_of(matrices, field),
    }
    middles = (np.arange(len(cells.field)) + 0.5) * len(whole) / len(cells.field) - 0.5
    result.add_coordinate("wavelet_time", setting.time_at(middles))
    for name, values in maps.items():
        result.add(
            f"wavelet_{name}", np.where(cells.weights >= polarization.SHOWN, values, np.nan).T
        )


def _hertz(setting: Setting) -> np.ndarray:
    return morlet.frequencies(len(setting.field), setting.cadence)


def _means(sums: np.ndarray, usable: np.ndarray, cadence: float) -> tuple[np.ndarray, np.ndarray]:
    """Turn sums on (frequency, 3, ...) into the power and the helicity, on (..., frequency)."""
    weight, power, turning = (np.where(usable, sums[:, k], np.nan).T for k in range(3))
    return cadence * power / weight, turning / power


def finish(found: Estimates, setting: Setting, result: Builder) -> None:
    """Add the axes. A mean of few coefficients errs by chance, even if all lie in one block."""
    counts = found["independent"].value
    by_name = {f"psd_{name}": counts[angles].sum(0) for name, angles in _DIRECTIONS.items()}
    for name, count in (by_name | {"psd_angle": counts, "helicity_angle": counts}).items():
        if result.total:
            found[name] = found[name].at_least(np.sqrt(0.5 / count.clip(_FEWEST)))
    directions.settle_indices(
        found, result, _hertz(setting), _fitted(setting, counts), "psd", "psd_index"
    )
    result.add_coordinate("wavelet_frequency", _hertz(setting))
    result.add_coordinate("wavelet_angle", _ANGLES)
    cycles = _hertz(setting) * setting.cadence
    waves.add_waves(setting, result, cycles, _is_clear(cycles, setting.tones))


def describe(result: xr.Dataset) -> list[Row]:
    details = directions.index_rows(result, "psd_index", "wavelet index", "Hz")
    if "wavelet_power" in result:
        cells = result.sizes["wavelet_time"]
        length = duration_text(result.attrs["samples"] * result.attrs["cadence"] / cells)
        shown = float(result["wavelet_power"].notnull().mean())
        remark = f"{cells} cells of {length}, of which {shown:.0%} were measured"
        details.append(Row("wavelet_power", "spectrogram", remark=remark))
    return [*waves.describe(result), _clearest_helicity(result), *map(Row.detail, details)]


def _clearest_helicity(result: xr.Dataset) -> Row:
    name, label = "helicity_angle", "wavelet helicity"
    if not has_total_interval(result, name):
        return none_row(name, label, "only the total intervals can show a clear one").detail()
    low, high = interval_of(result, name).ends
    # Among hundreds of bins, some differ from 0 by chance, so a value must be three half-widths.
    margin = (abs(result[name]) - 1.5 * (high - low)).fillna(-1)
    is_clear = _is_clear(result["wavelet_frequency"].values, showing.tones_of(result))
    margin = margin.where(is_clear, -1)
    if margin.max() <= 0:
        return none_row(name, label, "on average, no angle and frequency has a clear one").detail()
    cell = result.isel(margin.argmax(...))
    place = f"{int(cell['wavelet_angle'])}° and {float(cell['wavelet_frequency']):.3g} Hz"
    return row_of(cell, name, label, f"at {place}, where it is clearest")


def draw_spectra(axes: "Axes", result: xr.Dataset) -> None:
    showing.draw_by_direction(axes, result, _DIRECTIONS, "psd", "psd_index")
    axes.set(xlabel="frequency (Hz)", ylabel=with_units("wavelets' power", result["psd"].units))


def draw_by_angle(axes: "Axes", result: xr.Dataset) -> None:
    showing.draw_map(axes, result["helicity_angle"], {each.name: each for each in QUANTITIES})
    axes.set(xlabel="angle between flow and local field (°)", xticks=range(0, 181, 45))


PANELS = {
    "psd_directions": Panel(draw_spectra, Rank.DIAGNOSTIC),
    "helicity_angle": Panel(draw_by_angle, Rank.DIAGNOSTIC),
}
STATISTIC = Statistic(
    QUANTITIES,
    compute,
    describe,
    PANELS,
    finish=finish,
    picture=picture,
    sums=sums_by_angle,
    needs_vector=True,
)
