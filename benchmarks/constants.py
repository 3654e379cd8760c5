"""How much the first estimates depend on each tuned constant, on training data and simulations.

python benchmarks/constants.py PATHS...      (those that the whole-record model learns from)
"""

import sys
from unittest.mock import patch

import numpy as np

from sfdask.estimators import increments, periodograms, spectrum
from sfdask.estimators.networks import band_means, estimate_by_lag, shipped
from training.real_files import read_real_data
from training.whole_record.examples import examples

CONSTANTS = {
    increments: "_STIFFNESS _PRIOR_SLOPE _PRIOR_WEIGHT _TRUSTED_PAIRS _PROBE_WORTH _LEAST_BROKEN",
    periodograms: "_STIFFNESS _ERROR_WEIGHT",
    spectrum: "_TRUSTED_BINS _TRUSTED_KEPT",
}


def errors(real):
    """The mean absolute errors of the first log S_2 and the first log spectrum."""
    found = []
    for seed in range(60):
        for case in examples(np.random.default_rng(seed), real):
            by_lag, edges = estimate_by_lag(case.increments, shipped()), case.spectra.edges
            bins = np.column_stack([edges[4::4][:-1], edges[4::4][1:]])
            rows = spectrum.band_rows(case.spectra, bins, case.increments, by_lag.rows, by_lag.s2)
            truth = np.log(band_means(case.truth.cells, edges, bins))
            s2 = np.log(by_lag.first.s2) - case.truth.by_lag[:, 0]
            found.append([abs(s2).mean(), abs(rows.first[:, 0] - truth).mean()])
    return np.mean(found, 0)


if __name__ == "__main__":
    real = read_real_data(sys.argv[1:])
    print("errors of S_2 and the spectrum:", (usual := errors(real)).round(3))
    for module, names in CONSTANTS.items():
        for name in names.split():
            changes = []
            for factor in (0.5, 2):
                with patch.object(module, name, factor * getattr(module, name)):
                    changes.append((100 * (errors(real) / usual - 1)).round(1))
            print(module.__name__, name, "halved", changes[0], "doubled", changes[1], "%")
