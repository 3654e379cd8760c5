"""The error cube: its bins, its sums, and the tables derived from them."""

import json
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from sfdask.cube.statistic import statistic_of
from sfdask.cube.store.provenance import (
    OTHER_INTERVALS,
    Provenance,
    origins,
    shared_intervals,
    trained_on,
)
from sfdask.errors import SfdaskError
from sfdask.kernels.binning import locate
from sfdask.kernels.s2 import Curves
from sfdask.options import with_options
from sfdask.results.meanings import explained
from sfdask.warning_log import warn

AXES = ("lag", "gap", "power")
CURVE_LAG = "curve_lag"  # the lags of the mean curves, which are not binned
_FORMAT_VERSION = 2  # version 1 knows only S_2, and calls those lags tau
_MOMENTS = ("count", "pe_sum", "pe_sum_sq")
SUMS = {
    **dict.fromkeys(_MOMENTS, AXES),
    **dict.fromkeys(("naive_count", "naive_pe_sum", "naive_pe_sum_sq"), AXES[:2]),
    **dict.fromkeys(("lint_curve_count", "lint_curve_sum"), (CURVE_LAG,)),
    **dict.fromkeys(("naive_curve_count", "naive_curve_sum"), (CURVE_LAG,)),
}
_SETTINGS = ("model", "normalization", "samples", "max_lag", "correlation_times")
MOST_BINS = 1_000_000
FEWEST_INTERVALS = 100  # complete ones, for a cube to be trusted
_LEAST_COUNT = 20
_LEAST_CURVES = 2


class Edges(NamedTuple):
    """The bin edges. Bins include their lower edge, and the outermost extend without end."""

    lag: np.ndarray
    gap: np.ndarray
    power: np.ndarray

    @classmethod
    def make(cls, bins: tuple[int, ...], max_lag: int) -> "Edges":
        lag = np.logspace(0, np.log10(max_lag), bins[0] + 1) - 0.01
        lag[-1] = max_lag + 1
        return cls(lag, np.linspace(0, 100, bins[1] + 1), np.logspace(-2, 1, bins[2] + 1))

    @classmethod
    def of(cls, cube: xr.Dataset) -> "Edges":
        if not all(f"{axis}_edges" in cube.coords for axis in AXES):
            raise SfdaskError("Only cubes have bins. Pass one from build_cube or load_model.")
        return cls(*(np.array(cube[f"{axis}_edges"], float) for axis in AXES))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(edges) - 1 for edges in self)

    def coords(self) -> dict[str, tuple[object, ...]]:
        """Return the middle of each bin as its axis's coordinate, and the edges."""
        middles = {
            "lag": np.sqrt(self.lag[:-1] * self.lag[1:]),
            "gap": (self.gap[:-1] + self.gap[1:]) / 2,
            "power": np.sqrt(self.power[:-1] * self.power[1:]),
        }
        coords: dict[str, tuple[object, ...]] = {}
        for axis, edges in self._asdict().items():
            # Rounded, so that the cubes of two machines, or the authors' table, line up.
            coords[axis] = axis, middles[axis].round(6), {"units": "%"} if axis == "gap" else {}
            coords[f"{axis}_edges"] = f"{axis}_edge", edges
        return coords

    def require_fitting(self, shape: tuple[int, ...]) -> None:
        """The kernels index by the edges without checking."""
        if self.shape != shape or not all((np.diff(each) > 0).all() for each in self):
            raise ValueError("its edges do not fit its bins")

    def lag_bins(self, lags: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.lag[1:-1], lags, "right")

    def locate(
        self,
        curves: Curves,
        samples: int,
        power_scale: np.ndarray,
        lags: np.ndarray,
        lag_bins: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Flat indices of each version and lag, into the (lag, gap) table and into the cube."""
        tables, cells = (np.empty(curves.lint.shape, np.uint32) for _ in range(2))
        locate(
            curves, samples, power_scale, lags, lag_bins, self.shape[1], self.power, tables, cells
        )
        return tables, cells


def power_scale(curves: Curves, components: int, normalization: str) -> np.ndarray:
    """Return the factor that turns each version's LINT S_2 into the cube's power."""
    if normalization == "complete":
        return np.full(len(curves.variance), 3 / components)
    return 3 / np.maximum(curves.variance, 1e-300)


def assemble_cube(
    sums: Mapping[str, np.ndarray], edges: Edges, attrs: dict[str, object]
) -> xr.Dataset:
    """A cube from the arrays named in `SUMS`."""
    cube = xr.Dataset(
        {
            name: (dims, np.asarray(sums[name], np.int64 if name.endswith("count") else float))
            for name, dims in SUMS.items()
        },
        edges.coords(),
        attrs,
    )
    statistic = statistic_of(attrs)
    cube.attrs |= {"statistic": statistic.name, "format_version": _FORMAT_VERSION}
    cube.coords[CURVE_LAG] = statistic.lags(int(cube.attrs["max_lag"]))
    moments = np.array([sums[name] for name in _MOMENTS], float)
    if not moments[0].any() or not np.isfinite(moments).all():
        raise SfdaskError("The cube is empty or holds invalid sums. Build it again.")
    needed = _needed_counts(edges, cube[CURVE_LAG].values)
    pooled_mean, pooled_deviation = _mean_and_deviation(_pool(moments, needed))
    mean, deviation = _mean_and_deviation(moments)
    naive = np.array([sums[f"naive_{name}"] for name in _MOMENTS], float)
    cube["pe_mean"] = AXES, mean
    cube["pe_std"] = AXES, deviation
    cube["factor"] = AXES, 100 / (100 + pooled_mean)
    cube["pooled_std"] = AXES, pooled_deviation
    cube["borrowed"] = AXES, moments[0] < needed
    cube["lint_pe_mean"] = AXES[:2], _mean_and_deviation(moments.sum(3))[0]
    cube["naive_pe_mean"] = AXES[:2], _mean_and_deviation(naive)[0]
    for name in ("naive", "lint"):
        count = cube[f"{name}_curve_count"]
        cube[f"{name}_mpe"] = cube[f"{name}_curve_sum"] / count.where(count > 0)
    return explained(cube, "build_cube")


def mean_kept(cube: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean of LINT over the truth in each (lag, gap) bin, and which are thin."""
    moments = np.array([cube[name].values.sum(2, keepdims=True) for name in _MOMENTS], float)
    needed = _needed_counts(Edges.of(cube), cube[CURVE_LAG].values)
    mean_error = _mean_and_deviation(_pool(moments, needed))[0]
    kept = np.maximum(1 + mean_error / 100, 1e-6)
    return kept[..., 0], (moments[0] < needed)[..., 0]


def rederive(cube: xr.Dataset) -> xr.Dataset:
    """Recompute the derived tables, which arithmetic on a cube leaves wrong."""
    edges = Edges.of(cube)
    if cube["count"].size > MOST_BINS:
        raise ValueError(f"it has more than {MOST_BINS:,} bins")
    sums = sums_of(cube)
    edges.require_fitting(sums["count"].shape)
    if (sums["count"] < 0).any() or (sums["pe_sum"] < -100.001 * sums["count"]).any():
        raise ValueError("its sums are impossible")
    return assemble_cube(sums, edges, dict(cube.attrs))


def check_intervals(attrs: Mapping[str, object]) -> None:
    """Warn if the cube with these attributes has too few intervals to trust."""
    intervals = origins(trained_on(attrs)).total()
    if intervals < FEWEST_INTERVALS:
        warn(
            "few-intervals",
            f"The cube learned from only {intervals} different interval(s), which is too few to "
            f"trust. Use {FEWEST_INTERVALS} or more; add_cubes can add synthetic ones.",
        )


def sums_of(cube: xr.Dataset) -> dict[str, np.ndarray]:
    """Return the arrays named in `SUMS`, from a cube of any format version."""
    if "tau" in cube.dims:
        cube = cube.rename(tau=CURVE_LAG)
    return {name: cube[name].transpose(*dims).values for name, dims in SUMS.items()}


def require_sums(cube: xr.Dataset) -> None:
    if not set(SUMS) <= set(cube):
        raise SfdaskError("Only cubes with their sums serve here. Pass one from build_cube.")


@with_options
def add_cubes(first: xr.Dataset, *others: xr.Dataset) -> xr.Dataset:
    """Make the cube of all the intervals behind several cubes.

    Parameters
    ----------
    first : Dataset
        A cube.
    *others : Dataset
        Further cubes with the same settings.

    References
    ----------
    The manual: docs/error-cube.md.

    Examples
    --------
    >>> import sfdask
    >>> with sfdask.connect() as client:
    ...     report = sfdask.synthesize(client, "made.zarr", intervals=4, samples=1000)
    ...     cube = sfdask.build_cube(client, "made.zarr", bins=5)
    ...     report = sfdask.synthesize(client, "more.zarr", intervals=4, samples=1000, seed=1)
    ...     more = sfdask.build_cube(client, "more.zarr", bins=5)
    >>> both = sfdask.add_cubes(cube, more)
    >>> bool(both["count"].sum() == cube["count"].sum() + more["count"].sum())
    True
    """
    cubes = (first, *others)
    for cube in cubes:
        require_sums(cube)
        differing = [key for key in _SETTINGS if cube.attrs.get(key) != first.attrs.get(key)]
        if statistic_of(cube.attrs) != statistic_of(first.attrs):
            differing.append("statistic")
        if Edges.of(cube).shape != Edges.of(first).shape or differing:
            raise SfdaskError(
                f"The cubes differ in {', '.join(differing) or 'bins'}. Build them alike."
            )
    stores: list[Provenance] = []
    for cube in cubes:
        added = trained_on(cube.attrs)
        _check_new(added, stores)
        stores += added
    sums = {name: np.sum([cube[name].values for cube in cubes], 0) for name in SUMS}
    attrs = {key: value for key, value in first.attrs.items() if key != "command"}
    return assemble_cube(sums, Edges.of(first), attrs | {"trained_on": json.dumps(stores)})


def _check_new(added: list[Provenance], earlier: list[Provenance]) -> None:
    """Warn if stores repeat earlier ones. The same intervals under other gaps are no repeats."""
    for store in added:
        alike = [each for each in earlier if _gap_draws(each) == _gap_draws(store)]
        if repeated := shared_intervals([store], alike):
            warn(
                "overlap",
                f"{repeated:,} intervals are in two of these cubes with the same gaps, and count "
                f"twice. {OTHER_INTERVALS}",
            )


def _gap_draws(store: Provenance) -> tuple[object, object]:
    return store["settings"]["gaps"], store["settings"].get("seed")


@with_options
def collapse_power(cube: xr.Dataset) -> xr.Dataset:
    """Make the paper's 2D (lag, gap) table, as a cube with a single power bin.

    Parameters
    ----------
    cube : Dataset
        A result of `build_cube`.

    References
    ----------
    Wrench & Parashar, ApJ, doi:10.3847/1538-4357/addc6a.

    Examples
    --------
    >>> import sfdask
    >>> sfdask.collapse_power(sfdask.load_model("cube")).sizes["power"]
    1
    """
    require_sums(cube)
    sums = {
        name: cube[name].values.sum(2, keepdims=True) if dims == AXES else cube[name].values
        for name, dims in SUMS.items()
    }
    edges = Edges.of(cube)
    return assemble_cube(sums, edges._replace(power=edges.power[[0, -1]]), dict(cube.attrs))


def _needed_counts(edges: Edges, lags: np.ndarray) -> np.ndarray:
    """Return the count below which a bin is thin, on (lag, 1, 1)."""
    lags_per_bin = np.bincount(edges.lag_bins(lags), minlength=edges.shape[0])
    # One curve fills a bin with as many counts as it has lags, so wide bins need more.
    return np.maximum(_LEAST_COUNT, _LEAST_CURVES * lags_per_bin)[:, None, None]


def _mean_and_deviation(moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    count, total, squares = moments
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = total / count
        return mean, np.sqrt(np.maximum(squares / count - mean**2, 0))


def _pool(moments: np.ndarray, needed: np.ndarray) -> np.ndarray:
    """Give each thin bin the sums of the smallest box around it that holds enough."""
    pooled = moments.copy()
    thin = moments[0] < needed
    reach = 1
    while thin.any():
        box = moments
        # The box grows fastest along power, on which the error depends least.
        for axis, radius in ((1, reach // 2), (2, reach // 2), (3, reach)):
            box = _box_sum(box, radius, axis)
        enough = thin & ((box[0] >= needed) | (reach // 2 >= max(thin.shape)))
        pooled[:, enough] = box[:, enough]
        thin = thin & ~enough
        reach += 1 + reach // 4
    return pooled


def _box_sum(values: np.ndarray, radius: int, axis: int) -> np.ndarray:
    """The sum within ``radius`` along an axis, at a cost that does not grow with the radius."""
    if not radius:
        return values
    totals = np.insert(values.cumsum(axis), 0, 0, axis)
    place = np.arange(values.shape[axis])
    ends = (totals.take(end, axis, mode="clip") for end in (place + radius + 1, place - radius))
    return np.subtract(*ends)
