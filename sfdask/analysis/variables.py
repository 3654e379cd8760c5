"""From what was estimated in units of the cadence to the variables of `analyze`."""

import numpy as np

from sfdask.analysis.described import Described
from sfdask.analysis.indices import FLAT_SLOPE, IndexFit
from sfdask.analysis.ranges.description import Description
from sfdask.estimators.periodograms import band_centers
from sfdask.plasma.flow import INERTIAL_LENGTH, Plasma
from sfdask.results.builder import Builder
from sfdask.uncertainty.estimate import Estimate
from sfdask.uncertainty.interval import Interval
from sfdask.uncertainty.jackknife import BLOCKS


def add_curves(result: Builder, found: Described, edges: np.ndarray, cadence: float) -> None:
    """Add S_2, the kurtosis and the spectrum, with their axes. ``edges`` are in hertz."""
    result.add_coordinate("tau", found.lags * cadence)
    result.add_coordinate("lag", found.lags)
    result.add_coordinate("frequency", band_centers(edges))
    result.add_coordinate("band_start", edges[:-1])
    result.add_coordinate("band_end", edges[1:])

    slope = found.local_slopes()
    noise = (found.description.noise / found.relative_s2(found.lags)).clip(max=1)
    flagged = {"no pairs": found.pairs == 0, "noise": noise > 0.5, "flat": slope < FLAT_SLOPE}
    result.add_estimate("s2", found.s2)
    result.add("s2_naive", found.naive)
    result.add("s2_lint", found.lint)
    result.add("pairs", found.pairs)
    result.add_estimate("kurtosis", found.kurtosis)
    result.add("gaussian_kurtosis", 1 + 2 / found.components)
    result.add("local_slope", slope)
    result.add("noise_share", noise)
    result.add("tau_flags", np.select(list(flagged.values()), list(flagged), ""))
    result.add_estimate("psd", found.psd.times(cadence))
    if result.total:
        result.add_coordinate("jackknife_block", np.arange(BLOCKS))
        result.add("s2_blocks", found.s2.replicates)
        result.add("psd_blocks", result.estimates["psd"].replicates)
        result.add("psd_chance", found.psd.unseen)


def add_times(result: Builder, times: Estimate, cadence: float) -> None:
    seconds = times.times(cadence)
    result.add_estimate("e_folding_time", seconds.part(0))
    result.add_estimate("correlation_time", seconds.part(1))


def add_indices(result: Builder, index: IndexFit, psd_index: IndexFit, cadence: float) -> None:
    """Add the two indices that are quoted, with their ranges."""
    add_index(result, "index", [index], range=index.why)
    result.add("fit_tau_start", index.span[0] * cadence)
    result.add("fit_tau_end", index.span[1] * cadence)
    add_index(result, "psd_index", [psd_index], range=psd_index.why)
    result.add("fit_frequency_start", psd_index.span[0] / cadence)
    result.add("fit_frequency_end", psd_index.span[1] / cadence)


def add_ranges(result: Builder, found: Described, cadence: float) -> None:
    """Add the power laws of the spectrum, and their model."""
    description = found.description
    ranges = description.ranges
    inertial = next((each.slope for each in ranges if each.kind == "inertial"), IndexFit())
    result.add_coordinate("range", np.arange(len(ranges)))
    result.add("range_kind", [each.kind for each in ranges])
    add_index(result, "range_index", [each.slope for each in ranges])
    add_index(result, "inertial_index", [inertial])
    breaks = np.transpose([each.begins for each in ranges]) / cadence
    result.add_estimate(
        "break_frequency", Estimate(Interval(*breaks), is_log=True, given_total=breaks[1:])
    )
    result.add("range_end", [each.slope.span[1] / cadence for each in ranges])

    to_density = found.variance * cadence
    centers = band_centers(found.edges)
    model = np.where(centers <= 0.5, description.density(centers.clip(max=0.5)), np.nan)
    result.add("noise_floor", description.noise * to_density)
    result.add("psd_model", model * to_density)


def add_samplings(result: Builder, description: Description) -> None:
    """Add the headline index and the cost of each way of sampling, for a survey to choose."""
    if description.headline:
        indices, costs = description.fit.by_sampling(description.headline.in_models)
        result.add("sampling_index", indices)
        result.add("sampling_cost", costs)


def add_components(
    result: Builder, components: dict[str, Described], magnitude: Described, cadence: float
) -> None:
    """Add the curves of each component and of the magnitude. The vector's must be there."""
    result.add_coordinate("component", list(components))
    for name, factor in (("s2", 1.0), ("psd", cadence)):
        stacked = _stacked([getattr(each, name) for each in components.values()])
        # Each is a median of its own, so they are scaled to add up to the vector's.
        with np.errstate(invalid="ignore", divide="ignore"):
            to_whole = result.estimates[name].value / stacked.value.sum(0)
        result.add_estimate(f"{name}_component", stacked.times(np.nan_to_num(to_whole, nan=1)))
        result.add_estimate(f"{name}_magnitude", getattr(magnitude, name).times(factor))
    with np.errstate(invalid="ignore", divide="ignore"):
        vector = result.estimates["s2"]
        ratio = magnitude.s2.times(1 / vector.value)
        ratio = ratio._replace(replicates=ratio.replicates * np.exp(-vector.deviations()))
    result.add_estimate("compressibility", ratio)


def _stacked(parts: list[Estimate]) -> Estimate:
    return Estimate(
        Interval(*np.stack([each.gaps for each in parts], 1)),
        np.stack([np.asarray(each.replicates) for each in parts], 1),
        is_log=True,
        unseen=np.array([each.unseen for each in parts]),
    )


def add_component_indices(result: Builder, name: str, found: list[IndexFit]) -> None:
    """Add one of the two indices for each component, and for the magnitude, which comes last."""
    add_index(result, f"{name}_component", found[:-1])
    add_index(result, f"{name}_magnitude", found[-1:])


def add_length_axes(result: Builder, speed: float) -> None:
    """Turn lags and frequencies into lengths and wavenumbers, by Taylor's hypothesis."""
    result.add_coordinate("distance", result.coords["tau"].values * speed)
    result.add_coordinate("wavenumber", 2 * np.pi * result.coords["frequency"].values / speed)


def add_lengths(result: Builder, speed: float) -> None:
    """Add those axes, and a length for each time."""
    add_length_axes(result, speed)
    result.add("speed", speed)
    for name, time in list(result.estimates.items()):
        length = name.removesuffix("_time") + "_length"
        if name in result.quantities and length in result.quantities:
            result.add_estimate(length, time.times(speed), like=name)


def add_plasma(result: Builder, plasma: Plasma, speed: float) -> None:
    length = INERTIAL_LENGTH / np.sqrt(plasma.density)
    result.add("bulk_speed", plasma.bulk_speed)
    result.add("density", plasma.density)
    result.add("alfven_speed", plasma.alfven_speed)
    result.add("ion_inertial_length", length)
    result.add("ion_inertial_frequency", speed / (2 * np.pi * length))


def add_index(result: Builder, name: str, fits: list[IndexFit], **attrs: object) -> None:
    """Add one index, or several along the dimension that their quantity declares."""
    gaps = Interval(*np.transpose([fit.estimate.gaps for fit in fits]))
    total = np.transpose([fit.estimate.total() for fit in fits])
    replicates = [fit.estimate.replicates for fit in fits if fit.estimate.replicates is not None]
    estimate = Estimate(gaps, given_total=total)
    if len(replicates) == len(fits):
        estimate = estimate._replace(replicates=np.transpose(replicates))
    if not result.quantities[name].dims:
        estimate = estimate.part(0)
    result.add_estimate(name, estimate, "", **attrs)
