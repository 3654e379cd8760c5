"""Score the statistics of field and plasma together, on real records.

python benchmarks/plasma.py DATA_FOLDER [--held-out | --records FILE]

The plasma gets gaps, and the field gets the same ones or none. Errors are relative for
`s2_velocity`, and over the mean size for `cascade_rate`.
"""

import cases
import numpy as np
import scores

import sfdask

ALFVEN = 21.812  # km/s for 1 nT, at one proton in each cubic centimeter
GAPPED_CHANNELS = {"both": slice(7), "the plasma alone": slice(3, 7)}
GAPPED_RECORDS = 18  # at least, for each family of gaps


def definitions(record, cadence, lags):
    """`record` holds B in nT, V in km/s and n in cm^-3, with NaN in gaps."""
    flow = np.nanmean(record[3:6], 1)
    speed = np.linalg.norm(flow)
    rows = []
    for lag in lags:
        late, early = record[:, lag:], record[:, :-lag]
        known = np.isfinite(late + early).all(0)
        change = (late - early)[:, known]
        v = change[3:6]
        b = ALFVEN * change[:3] / np.sqrt((late + early)[6, known] / 2)
        kinetic, magnetic, cross = ((p * q).sum(0).mean() for p, q in ((v, v), (b, b), (v, b)))
        plus, minus = v + b, v - b
        third = np.mean(flow @ minus * (plus**2).sum(0) + flow @ plus * (minus**2).sum(0)) / speed
        rows.append(
            {
                "s2_velocity": kinetic,
                "cross_helicity": 2 * cross / (kinetic + magnetic),
                "residual_energy": (kinetic - magnetic) / (kinetic + magnetic),
                "cascade_rate": 1e6 * 3 / 8 * third / (speed * lag * cadence),  # in W/kg
            }
        )
    return {name: scores.across(lags, [row[name] for row in rows]) for name in rows[0]}


def score(record, observed, cadence, channels):
    gapped, filled = record.copy(), record.copy()
    gapped[channels, ~observed] = np.nan
    filled[channels] = cases.interpolate(record[channels], observed)
    lags = np.unique(np.geomspace(1, len(observed) // 10, 10).astype(int))
    field, plasma = cases.labelled_plasma(gapped, cadence)
    result = sfdask.analyze(
        field, plasma=plasma, statistics="alfvenicity", lags=lags, total=False, despike=False
    )
    naive, lint = definitions(gapped, cadence, lags), definitions(filled, cadence, lags)
    for name, truth in definitions(record, cadence, lags).items():
        estimates = {"naive": naive[name], "lint": lint[name]} | scores.ours(result, name)
        unit = {"s2_velocity": truth, "cascade_rate": abs(truth).mean()}.get(name, 1)
        yield scores.errors_of(name, truth, estimates, unit, worst=3)


def records_for(given):
    """List the records, each with its cadence."""
    if given.held_out:
        return [(record, 3600) for record in cases.held_out(given.data, 7)]
    if given.records is None:
        return cases.plasmas(given.data)
    with np.load(given.records) as file:
        return [(file[f"rows_{n}"].T * 1.0, step) for n, step in enumerate(file["cadences"])]


if __name__ == "__main__":
    parser = cases.command_line(__doc__)
    parser.add_argument("--held-out", action="store_true", help="use Voyager 2 and Helios")
    parser.add_argument("--records", help="a .npz file with rows_0, rows_1, ... and cadences")
    given = parser.parse_args()
    records = records_for(given)
    print(len(records), "records of", [record.shape[1] for record, _ in records])
    for label, channels in GAPPED_CHANNELS.items():
        rng = np.random.default_rng(0)
        rows = []
        for record, cadence in records * (GAPPED_RECORDS // len(records) + 1):
            for family in cases.FAMILIES:
                observed = cases.draw_mask(rng, record.shape[1], given.data, family)
                rows += score(*cases.trimmed(record.astype(float), observed), cadence, channels)
        scores.show(f"gaps in {label}", rows)
