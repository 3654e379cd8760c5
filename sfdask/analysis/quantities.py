"""The quantities that `analyze` and `survey` give without any ``statistics``."""

from dataclasses import replace

import numpy as np

from sfdask.results.quantity import Quantity, positive

TAU = ("tau",)
FREQUENCY = ("frequency",)
RANGE = ("range",)
_TONE = ("tone",)
_STRETCH = ("stretch",)
_BLOCK = ("jackknife_block",)

_INDEX = Quantity(
    "index", "spectral index", label="spectral index", printed="index", drawn=True, fitted=True
)
_PSD_INDEX = Quantity("psd_index", "spectral index from the spectrum", fitted=True)
_S2 = positive("s2", "S_2, summed over components", TAU, "{squared}", label="$S_2$")
_PSD = positive(
    "psd",
    "one-sided power density, summed over components",
    FREQUENCY,
    "{density}",
    "power density",
)
MISSING = Quantity(
    "missing_percent", "share of the samples that is missing", units="%", label="missing"
)

ALWAYS = (
    Quantity("tau", "lag", TAU, "s", r"lag $\tau$", "log"),
    Quantity("lag", "lag in samples", TAU),
    Quantity(
        "frequency", "frequency at the middle of the band", FREQUENCY, "Hz", "frequency", "log"
    ),
    Quantity("band_start", "frequency at the band's lower edge", FREQUENCY, "Hz"),
    Quantity("band_end", "frequency at the band's upper edge", FREQUENCY, "Hz"),
    Quantity("range", "number of the power law", RANGE),
    Quantity("tone", "number of the tone", _TONE),
    Quantity("tone_frequency", "mean frequency of the tone", _TONE, "Hz"),
    Quantity("tone_start", "lowest frequency of the tone", _TONE, "Hz"),
    Quantity("tone_end", "highest frequency of the tone", _TONE, "Hz"),
    Quantity("s2_tone_share", "share of the tones in S_2", ("tau",)),
    Quantity("psd_tone_share", "share of the tones in the spectrum", FREQUENCY),
    _INDEX,
    _PSD_INDEX,
    _S2,
    positive(
        "level",
        "S_2 in the middle of a survey's range",
        units="{squared}",
        label="$S_2$",
        drawn=True,
        fitted=True,
    ),
    positive("s2_naive", "S_2 of the observed pairs", TAU, "{squared}"),
    positive("s2_lint", "S_2 after interpolation", TAU, "{squared}"),
    Quantity("pairs", "pairs with both samples observed", TAU),
    Quantity(
        "kurtosis",
        "kurtosis, S_4/S_2^2",
        TAU,
        label="kurtosis $S_4/S_2^2$",
        scale="log",
        limits=(1, np.inf),
        columns="kurtosis",
        column_label="kurtosis",
        by_length=True,
    ),
    Quantity("gaussian_kurtosis", "kurtosis of equal Gaussian components"),
    Quantity("local_slope", "slope of log S_2 on log lag, within a factor of 2", TAU),
    Quantity("noise_share", "share of S_2 that a white noise floor explains", TAU),
    Quantity("tau_flags", "why a lag says little of the turbulence", TAU, ""),
    _PSD,
    # With these, a finished result can be fitted over another range.
    Quantity("jackknife_block", "number of the block", _BLOCK),
    Quantity("s2_blocks", "s2, moved by each block's error", (*_BLOCK, *TAU), "{squared}"),
    Quantity("psd_blocks", "psd, moved by each block's error", (*_BLOCK, *FREQUENCY), "{density}"),
    Quantity("psd_chance", "relative error of psd that blocks are too short to show", FREQUENCY),
    Quantity("psd_model", "power density of the fitted model", FREQUENCY, "{density}"),
    Quantity("noise_floor", "power density of the white noise", units="{density}"),
    *positive(
        "e_folding_time",
        "time at which the autocovariance falls to 1/e",
        units="s",
        label="1/e time",
        by_length=True,
        drawn=True,
    ).with_plain(),
    positive(
        "correlation_time",
        "integral correlation time",
        units="s",
        label="correlation time",
        by_length=True,
    ),
    Quantity("fit_tau_start", "start of index's range", units="s"),
    Quantity("fit_tau_end", "end of index's range", units="s"),
    Quantity("fit_frequency_start", "start of psd_index's range", units="Hz"),
    Quantity("fit_frequency_end", "end of psd_index's range", units="Hz"),
    Quantity("range_kind", "name of the range", RANGE, ""),
    Quantity("range_index", "spectral index of the range", RANGE),
    Quantity(
        "inertial_index",
        "spectral index of the inertial range",
        label="inertial index",
        by_length=True,
    ),
    Quantity("sampling_index", "headline index under each way of sampling", ("sampling",)),
    Quantity("sampling_cost", "cost of the best model under each way of sampling", ("sampling",)),
    positive("break_frequency", "frequency at which the range begins", RANGE, "Hz"),
    Quantity(
        "range_end", "frequency at which the range ends, or sinks into the noise", RANGE, "Hz"
    ),
    Quantity("stretch", "number of a stretch that lies far from the others", _STRETCH),
    Quantity("stretch_start", "time of the stretch's first sample", _STRETCH),
    Quantity("stretch_end", "time of the stretch's last sample", _STRETCH),
    Quantity("stretch_index", "spectral index of the stretch", _STRETCH),
    positive("stretch_correlation_time", "correlation time of the stretch", _STRETCH, "s"),
    MISSING,
    # These two are kept free even without a plasma, since surveys run along them.
    Quantity("speed", "speed of the flow past the spacecraft", units="km/s", printed="speed"),
    Quantity("density", "mean density of the protons", units="cm^-3", printed="density"),
)


def _of_parts(whole: Quantity) -> tuple[Quantity, Quantity]:
    plain = replace(whole, printed="", drawn=False)
    return (
        replace(
            plain,
            name=f"{whole.name}_component",
            meaning=f"{whole.name} of each component",
            dims=("component", *whole.dims),
        ),
        replace(plain, name=f"{whole.name}_magnitude", meaning=f"{whole.name} of the magnitude"),
    )


OF_COMPONENTS = (
    Quantity("component", "component of the vector", ("component",), ""),
    *(part for whole in (_S2, _PSD, _INDEX, _PSD_INDEX) for part in _of_parts(whole)),
    Quantity(
        "compressibility",
        "S_2 of the magnitude over that of the vector",
        TAU,
        scale="log",
        limits=(0, 1),
        columns="compressibility",
        printed="compressibility",
    ),
)

# By Taylor's hypothesis. Each time that a statistic gives may have its length too.
OF_LENGTHS = (
    Quantity("distance", "lag as a distance", TAU, "km"),
    Quantity("wavenumber", "wavenumber by Taylor's hypothesis", FREQUENCY, "rad/km"),
    *positive(
        "e_folding_length",
        "length at which the autocovariance falls to 1/e",
        units="km",
        label="1/e length",
        by_length=True,
    ).with_plain(),
    positive(
        "correlation_length",
        "integral correlation length",
        units="km",
        label="correlation length",
        by_length=True,
    ),
)

OF_PLASMA = (
    Quantity("bulk_speed", "speed of the plasma's mean velocity", units="km/s"),
    Quantity("alfven_speed", "Alfvén speed at the mean strength and density", units="km/s"),
    Quantity("ion_inertial_length", "ion inertial length at the mean density", units="km"),
    Quantity("ion_inertial_frequency", "frequency of the ion inertial length", units="Hz"),
)

OF_SURVEYS = (
    Quantity("window", "number of the window"),
    Quantity("start", "start of the window"),
    Quantity("end", "end of the window, excluded"),
    Quantity("flags", "the window's warnings", units=""),
    Quantity("flag_codes", "kinds of the window's warnings", units=""),
    Quantity("flag_weight", "weight of the gravest warning: 1 informs, 2 may bias, 3 spoils"),
    Quantity("window_cadence", "cadence of the window's data", units="s"),
    Quantity("spanned_percent", "share of the window from its first sample to its last", units="%"),
)
