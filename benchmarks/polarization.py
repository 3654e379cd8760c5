"""Hold the waves' polarization against pyspedas's `wavpol`, and count false waves and tones.

python benchmarks/polarization.py DATA_FOLDER     (after pip install pyspedas)
"""

import cases
import numpy as np
import scipy.signal
from pyspedas.analysis.twavpol import wavpol

import sfdask
from sfdask.simulation.processes import realize


def ellipticity_by_welch(field, cycles_per_sample):
    """The size of the ellipticity of the mean spectral matrix's main eigenvector."""
    frequencies, _, transforms = scipy.signal.stft(field.T, nperseg=64, boundary=None)
    amplitudes = transforms[:, abs(frequencies - cycles_per_sample).argmin()]
    vector = np.linalg.eigh(amplitudes @ amplitudes.conj().T)[1][:, -1]
    vector *= np.exp(-0.5j * np.angle(vector @ vector))  # so that its real part is the major axis
    return np.linalg.norm(vector.imag) / np.linalg.norm(vector.real)


def beside_wavpol(series, count=5):
    """Compare each of the strongest waves. `wavpol` needs the third axis along the mean field."""
    result = sfdask.analyze(series, statistics="wavelet", total=False)
    cadence = result.attrs["cadence"]
    print("Hz; ellipticity, normal's angle and degree of polarization: sfdask / wavpol; Welch")
    for number in range(count):
        wave = result.isel(wave=number)
        times = slice(wave["wave_start"].values, wave["wave_end"].values)
        field = series.sel(time=times).dropna("time").values
        along = field.mean(0) / np.linalg.norm(field.mean(0))
        first = np.cross(along, [0, 0, 1]) / np.linalg.norm(np.cross(along, [0, 0, 1]))
        rows = np.array([first, np.cross(along, first), along]) @ (field - field.mean(0)).T
        found = wavpol(np.arange(len(field)) * cadence, *rows, nopfft=64)
        _, hertz, power, degree, angle, signed, size = found[:7]
        # Its `elliptict` averages over a row of noise too, so only the hand is taken from that.
        ellipticity = np.sign(signed) * size
        place = abs(hertz - float(wave["wave_frequency"])).argmin()
        weights = np.nan_to_num(power[:, place])
        theirs = [
            np.nansum(e[:, place] * weights) / weights.sum() for e in (ellipticity, angle, degree)
        ]
        cells = wave["wavelet_polarization"].sel(wavelet_time=times)
        polarized = cells.sel(wavelet_frequency=wave["wave_frequency"], method="nearest").mean()
        welch = ellipticity_by_welch(field - field.mean(0), float(wave["wave_frequency"]) * cadence)
        print(
            f"{wave['wave_frequency']:.2f}; {wave['wave_ellipticity']:+.2f} / {theirs[0]:+.2f}, "
            f"{wave['wave_normal_angle']:.0f} / {np.degrees(theirs[1]):.0f}, "
            f"{polarized:.2f} / {theirs[2]:.2f}; {welch:.2f}"
        )


def with_known_waves():
    """Put three waves into turbulence, with ellipticities of -1, 0.7 and -0.5."""
    time = np.arange(12_000)
    field = realize(np.random.default_rng(0), len(time), outer=500, intermittency=0).field
    field = field / np.diff(field).std() + [[40], [0], [300]]
    for start, ellipticity, degrees in ((1000, -1, 0), (5000, 0.7, 30), (9000, -0.5, 55)):
        tilt = np.radians(degrees)
        major, minor = np.array([[np.cos(tilt), 0, -np.sin(tilt)], [0, 1, 0]])[..., None]
        wave = major * np.cos(time) + ellipticity * minor * np.sin(time)
        field += 8 * wave * (abs(time - start - 750) < 750)
    return cases.labelled(field)


def with_a_noisy_wave():
    """Put circular waves of random phase beside others of the other hand, a third as large."""
    rng = np.random.default_rng(0)
    samples = 12_000
    field = realize(rng, samples, outer=500, intermittency=0).field
    field = field / np.diff(field).std() + [[0], [40], [3000]]
    band = scipy.signal.butter(2, (0.1, 0.22), "bandpass", fs=1)
    one, other = scipy.signal.hilbert(scipy.signal.lfilter(*band, rng.normal(size=(2, samples))))
    wave = 20 * (one + other.conj() / 3) * (abs(np.arange(samples) - 6000) < 1500)
    field[:2] += wave.real, wave.imag
    return cases.labelled(field)


def false_alarms(data, count=60):
    rng = np.random.default_rng(1)
    waves = tones = 0
    for number in range(count):
        samples = int(10 ** rng.uniform(3.2, 4.3))
        field = realize(rng, samples, outer=samples // 20, intermittency=number % 3 / 2).field
        field = field / field.std() + [[1], [0], [0]]
        if number % 4 == 0:  # the field then moves on a sphere, as in Alfvénic wind
            field /= np.linalg.norm(field, axis=0)
        if number % 2:
            field[:, ~cases.draw_mask(rng, samples, data, "random")] = np.nan
        result = sfdask.analyze(cases.labelled(field), statistics="wavelet", total=False)
        waves += result.sizes["wave"] > 0
        tones += "tone" in result.dims
    print(f"of {count} records of turbulence, {waves} have a wave and {tones} a tone")


if __name__ == "__main__":
    data = cases.command_line(__doc__).parse_args().data
    beside_wavpol(with_known_waves(), 3)
    beside_wavpol(with_a_noisy_wave(), 1)
    beside_wavpol(sfdask.read(data / "psp/psp_mag_rtn_4_sa_per_cyc_20210426.nc"))
    false_alarms(data)
