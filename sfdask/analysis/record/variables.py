"""The Dataset that `analyze` returns: its names, meanings and units."""

import numpy as np
import xarray as xr

from sfdask.analysis.plain.structure_function import units_to_power
from sfdask.analysis.plasma.flow import INERTIAL_LENGTH, Plasma
from sfdask.analysis.record.corrected import Corrected
from sfdask.analysis.record.curves import Bounded, band_centers
from sfdask.analysis.record.indices import FLAT_SLOPE, Index, local_slopes
from sfdask.kernels.record import SEEN_PAIRS

ENDS = ("", "_lower", "_upper")
TAU_FLAGS = ("", "no pairs", "noise", "flat")
_OF_SURVEYS = (
    "window",
    "start",
    "end",
    "level",
    "flags",
    "missing_percent",
    "spanned_percent",
    "speed",
    "density",
)
_MEANINGS = ("", ": lower end of the 90% interval", ": upper end of the 90% interval")


class Builder:
    """Collects values that are in units of the cadence, and gives them physical ones."""

    def __init__(self, lags: np.ndarray, edges: np.ndarray, cadence: float, units: object) -> None:
        self.cadence, self.squared = cadence, units_to_power(units, 2)
        self.density = f"{self.squared or '1'}/Hz"
        self.variables: dict[str, xr.Variable] = {}
        self.coords = {
            "tau": xr.Variable("tau", lags * cadence, {"long_name": "lag", "units": "s"}),
            "lag": xr.Variable("tau", lags, {"long_name": "lag in samples"}),
            "frequency": xr.Variable("frequency", band_centers(edges), {"units": "Hz"}),
            "band_start": xr.Variable("frequency", edges[:-1], {"units": "Hz"}),
            "band_end": xr.Variable("frequency", edges[1:], {"units": "Hz"}),
        }

    def add(
        self, name: str, dims: tuple[str, ...], values: object, meaning: str, units: str = "1"
    ) -> None:
        self.variables[name] = xr.Variable(dims, values, {"long_name": meaning, "units": units})

    def add_bounded(
        self, name: str, dims: tuple[str, ...], values: Bounded, meaning: str, units: str = "1"
    ) -> None:
        for end, more, each in zip(ENDS, _MEANINGS, values, strict=True):
            self.add(name + end, dims, each, meaning + more, units)

    @property
    def names(self) -> set[str]:
        """Those that are taken, here or in a survey."""
        return {*self.variables, *self.coords, *_OF_SURVEYS}

    def bounded(self, name: str) -> Bounded:
        return Bounded(*(self.variables[name + end].values for end in ENDS))

    def add_index(self, name: str, dims: tuple[str, ...], found: list[Index], meaning: str) -> None:
        rows = np.array([[each.value, *each.gaps, *each.total] for each in found]).T
        rows = rows if dims else rows[:, 0]
        self.add_bounded(name, dims, Bounded(*rows[:3]), meaning)
        for end, more, total in zip(ENDS[1:], _MEANINGS[1:], rows[3:], strict=True):
            self.add(f"{name}_total{end}", dims, total, f"{name} of the process{more}")

    def add_curves(self, corrected: Corrected) -> None:
        found, shown, variance = (
            corrected.by_lag.increments,
            corrected.shown,
            corrected.record.variance,
        )
        s2, kurtosis = corrected.s2, corrected.kurtosis
        tau, pairs = ("tau",), found.sums[SEEN_PAIRS][shown].astype(np.int64)
        slope = local_slopes(corrected.by_lag)[shown]
        noise = (corrected.description.noise / np.exp(corrected.by_lag.s2.center[shown])).clip(
            max=1
        )
        flags = np.select([pairs == 0, noise > 0.5, slope < FLAT_SLOPE], TAU_FLAGS[1:], "")
        self.add_bounded("s2", tau, s2, "S_2, summed over components", self.squared)
        self.add(
            "s2_naive",
            tau,
            found.naive()[shown] * variance,
            "S_2 of the observed pairs",
            self.squared,
        )
        self.add(
            "s2_lint", tau, found.lint()[shown] * variance, "S_2 after interpolation", self.squared
        )
        self.add("pairs", tau, pairs, "pairs with both samples observed")
        self.add_bounded("kurtosis", tau, kurtosis, "S_4/S_2^2")
        self.add("gaussian_kurtosis", (), 1 + 2 / found.components, "of equal Gaussian components")
        self.add("local_slope", tau, slope, "of log S_2 on log lag, within a factor of 2")
        self.add("noise_share", tau, noise, "share of S_2 that a white noise floor explains")
        self.add("tau_flags", tau, flags, "why a lag says little of the turbulence", "")
        psd = corrected.psd
        meaning = "one-sided power density, summed over components"
        self.add_bounded("psd", ("frequency",), psd.times(self.cadence), meaning, self.density)

    def add_times(self, times: Bounded) -> None:
        seconds = times.times(self.cadence)
        self.add_bounded(
            "e_folding_time", (), seconds.part(0), "where the autocovariance falls to 1/e", "s"
        )
        self.add_bounded(
            "correlation_time", (), seconds.part(1), "its integral up to the first zero", "s"
        )

    def add_indices(self, index: Index, psd_index: Index) -> None:
        for name, found, meaning, span, factor, units in (
            ("index", index, "spectral index", "fit_tau", self.cadence, "s"),
            ("psd_index", psd_index, "spectral index", "fit_frequency", 1 / self.cadence, "Hz"),
        ):
            self.add_index(name, (), [found], meaning)
            self.variables[name].attrs["range"] = found.why
            for end, limit in zip(("start", "end"), found.span, strict=True):
                self.add(f"{span}_{end}", (), limit * factor, f"{end} of {name}'s range", units)

    def add_ranges(self, found: Corrected) -> None:
        description, dims = found.description, ("range",)
        ranges, to_density = description.ranges, found.record.variance * self.cadence
        self.coords["range"] = xr.Variable(dims, np.arange(len(ranges)))
        self.add("range_kind", dims, [each.kind for each in ranges], "name of the range", "")
        self.add_index("range_index", dims, [each.slope for each in ranges], "spectral index")
        inertial = next((each.slope for each in ranges if each.kind == "inertial"), Index())
        self.add_index("inertial_index", (), [inertial], "spectral index of the inertial range")
        ends = np.array([[*each.begins, each.slope.span[1]] for each in ranges]).T / self.cadence
        self.add_bounded(
            "break_frequency", dims, Bounded(*ends[:3]), "where the range begins", "Hz"
        )
        self.add("range_end", dims, ends[3], "where it ends, or sinks into the noise", "Hz")
        self.add("noise_floor", (), description.noise * to_density, "white noise", self.density)
        centers = self.coords["frequency"].values * self.cadence
        fitted = np.where(centers <= 0.5, description.density(centers.clip(max=0.5)), np.nan)
        self.add("psd_model", ("frequency",), fitted * to_density, "fitted model", self.density)

    def add_component_indices(self, found: list[tuple[Index, Index]]) -> None:
        """``found`` has both indices of each component, and last of the magnitude."""
        for name, (*components, magnitude) in zip(
            ("index", "psd_index"), zip(*found, strict=True), strict=True
        ):
            self.add_index(f"{name}_component", ("component",), components, "of each component")
            self.add_index(f"{name}_magnitude", (), [magnitude], "of the magnitude")

    def add_components(self, found: dict[str, Corrected], vector: Corrected) -> None:
        """``found`` has each component, and last the magnitude."""
        parts, s2, psd = (
            {n: (each.s2, each.psd) for n, each in found.items()},
            vector.s2,
            vector.psd,
        )
        self.coords["component"] = xr.Variable("component", list(parts)[:-1])
        for place, (name, dim, whole, factor, units) in enumerate(
            (
                ("s2", "tau", s2, 1, self.squared),
                ("psd", "frequency", psd, self.cadence, self.density),
            )
        ):
            *components, magnitude = (each[place] for each in parts.values())
            stacked = Bounded(*np.stack(components, 1))
            # Each is a median of its own, so they are scaled to add up to the vector's.
            with np.errstate(invalid="ignore", divide="ignore"):
                to_whole = np.nan_to_num(whole.value / stacked.value.sum(0), nan=1) * factor
            self.add_bounded(
                f"{name}_component",
                ("component", dim),
                stacked.times(to_whole),
                f"{name} of each component",
                units,
            )
            self.add_bounded(
                f"{name}_magnitude",
                (dim,),
                magnitude.times(factor),
                f"{name} of the magnitude",
                units,
            )
        with np.errstate(invalid="ignore", divide="ignore"):
            ratio = Bounded(
                *(each.clip(max=1) for each in list(parts.values())[-1][0].times(1 / s2.value))
            )
        self.add_bounded(
            "compressibility", ("tau",), ratio, "S_2 of the magnitude over that of the vector"
        )

    def add_lengths(self, speed: float) -> None:
        """By Taylor's hypothesis."""
        self.coords["distance"] = xr.Variable(
            "tau", self.coords["tau"].values * speed, {"units": "km"}
        )
        wavenumber = 2 * np.pi * self.coords["frequency"].values / speed
        self.coords["wavenumber"] = xr.Variable("frequency", wavenumber, {"units": "rad/km"})
        self.add("speed", (), speed, "of the flow past the spacecraft", "km/s")
        for name in ("e_folding", "correlation", "taylor"):
            if f"{name}_time" in self.variables:
                lengths = self.bounded(f"{name}_time").times(speed)
                self.add_bounded(
                    f"{name}_length", (), lengths, f"{name}_time times the speed", "km"
                )

    def add_plasma(self, plasma: Plasma) -> None:
        """After `add_lengths`."""
        length = INERTIAL_LENGTH / np.sqrt(plasma.density)
        frequency = self.variables["speed"].values / (2 * np.pi * length)
        self.add("bulk_speed", (), plasma.bulk_speed, "of the plasma's mean velocity", "km/s")
        self.add("density", (), plasma.density, "mean, of the protons", "cm^-3")
        self.add(
            "alfven_speed", (), plasma.alfven_speed, "of the mean strength and density", "km/s"
        )
        self.add("ion_inertial_length", (), length, "at the mean density", "km")
        self.add("ion_inertial_frequency", (), frequency, "where the wavenumber is 1 over it", "Hz")
