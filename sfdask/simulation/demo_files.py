"""A made-up month of field and plasma, in CDF files for the examples to read."""

from pathlib import Path

import numpy as np
from cdflib.cdfwrite import CDF
from cdflib.epochs import CDFepoch

from sfdask.files.output import atomic_file
from sfdask.simulation.processes import realize

FOLDER = Path("sfdask-demo")
CADENCE = 48  # seconds
_DAY = 86_400 // CADENCE  # samples
_SAMPLES = 30 * _DAY
_FINER = 8  # readings in each sample
_ALFVEN_SPEED = 21.8  # km/s, of 1 nT at one proton in a cubic centimeter


def complete_month() -> dict[str, np.ndarray]:
    """Make a field with an index of -5/3, and a wind whose waves mostly travel outward."""
    rng = np.random.default_rng(1)
    waves = _fluctuations(rng)
    others = _fluctuations(rng)
    density = 5 * np.exp(0.05 * others[::-1, 0])
    along_waves = -0.7 * waves + 0.4 * others
    return {
        "B_RTN": np.array([3.0, -3.0, 0.0]) + waves,
        "V_RTN": np.array([420.0, 0.0, 0.0]) + along_waves * _ALFVEN_SPEED / np.sqrt(5),
        "proton_density": density,
        "proton_temperature": 1.2e5 * (density / 5) ** (2 / 3),
    }


def _fluctuations(rng: np.random.Generator) -> np.ndarray:
    """Make a turbulent vector of about 1 nT in each component, averaged as an instrument does."""
    fine = realize(rng, _FINER * _SAMPLES, outer=_FINER * 400, intermittency=0.6).field
    field = fine.T.reshape(_SAMPLES, _FINER, 3).mean(1)
    field -= field.mean(0)
    return field / field.std()


def is_tracked() -> np.ndarray:
    """Mark the samples that reach the ground: nine hours of each day, as for Voyager."""
    return np.arange(_SAMPLES) % _DAY < _DAY * 9 // 24


def write_demo_files(folder: Path = FOLDER) -> list[Path]:
    """Write the field's file and the plasma's, unless they are there. Return their paths."""
    month = complete_month()
    contents = {
        "mag.cdf": {"B_RTN": "nT"},
        "moments.cdf": {"V_RTN": "km/s", "proton_density": "cm^-3", "proton_temperature": "K"},
    }
    for name, units in contents.items():
        if not (folder / name).exists():
            _write(folder / name, {key: month[key][is_tracked()] for key in units}, units)
    return [folder / name for name in contents]


def _write(path: Path, variables: dict[str, np.ndarray], units: dict[str, str]) -> None:
    start = int(CDFepoch.compute_tt2000([2020, 1, 1, 0, 0, 0, 0, 0, 0]))
    epoch = start + np.flatnonzero(is_tracked()) * CADENCE * 10**9
    spec = {"Num_Elements": 1, "Rec_Vary": True}
    with atomic_file(path, overwrite=False) as temporary:
        written = temporary.with_suffix(".cdf")  # cdflib insists on that ending
        try:
            with CDF(written) as file:
                file.write_globalattrs({"TEXT": {0: "Made up by sfdask demo. Not a measurement."}})
                clock = {"Variable": "epoch", "Data_Type": CDF.CDF_TIME_TT2000, "Dim_Sizes": []}
                file.write_var(spec | clock, {}, epoch)
                for name, values in variables.items():
                    sizes = list(values.shape[1:])
                    layout = {"Variable": name, "Data_Type": CDF.CDF_FLOAT, "Dim_Sizes": sizes}
                    attrs = {"UNITS": units[name], "DEPEND_0": "epoch"}
                    file.write_var(spec | layout, attrs, values.astype(np.float32))
            written.replace(temporary)
        finally:
            written.unlink(missing_ok=True)
