"""The results of windows as rows that workers can send, and the Dataset that they make."""

import json
from collections import defaultdict

import numpy as np
import xarray as xr

from sfdask.errors import SfdaskError
from sfdask.files.bundles import Arrays

ROWS = ("values", "words", "layouts", "uses", "sizes")
SAME_LAG = 0.02  # how near a lag at another cadence must come to the shared one
_MOST_POINTS = 20_000  # on one axis, over all windows
_Variables = dict[str, xr.Variable]


class Packer:
    """Windows differ in their number of ranges, and may lack variables. Each form is a layout."""

    def __init__(self, lags: np.ndarray, cadence: float) -> None:
        self._tau = lags * cadence
        self._lags = lags
        self._layouts: dict[str, int] = {}
        self._values = [np.empty(0)]
        self._words = list[str]()
        self._uses = list[int]()

    def add(self, variables: _Variables, coords: _Variables) -> None:
        if "tau" in coords:
            ratios = coords["tau"].values[:, None] / self._tau
            nearest = abs(ratios - 1).argmin(0)
            matched = abs(ratios - 1).min(0) <= SAME_LAG
            variables = {name: _on_lags(each, nearest, matched) for name, each in variables.items()}
            coords = coords | {
                "tau": xr.Variable("tau", self._tau, coords["tau"].attrs),
                "lag": xr.Variable("tau", self._lags, coords["lag"].attrs),
            }
        layout = {
            "coords": {
                n: (e.dims, _plain(e.values), e.attrs, e.dtype.str) for n, e in coords.items()
            },
            "variables": {
                name: (
                    each.dims,
                    each.shape,
                    each.dtype.kind,
                    {k: v for k, v in each.attrs.items() if k != "range"},
                )
                for name, each in variables.items()
            },
        }
        self._uses.append(
            self._layouts.setdefault(json.dumps(layout, default=str), len(self._layouts))
        )
        numbers = [np.ravel(each.values) for each in variables.values() if each.dtype.kind != "U"]
        self._values.append(np.concatenate([np.empty(0), *numbers]))
        self._words.append(
            json.dumps([e.values.tolist() for e in variables.values() if e.dtype.kind == "U"])
        )

    def arrays(self) -> Arrays:
        """``uses`` counts from this run's first layout, and ``sizes`` says where runs end."""
        return {
            "values": np.concatenate(self._values),
            "words": np.array(self._words, bytes),
            "layouts": np.array(list(self._layouts), bytes),
            "uses": np.array(self._uses, np.int64),
            "sizes": np.array([[len(self._uses), len(self._layouts)]]),
        }


def _plain(values: np.ndarray) -> object:
    return (values.view(np.int64) if values.dtype.kind in "Mm" else values).tolist()


def _on_lags(variable: xr.Variable, nearest: np.ndarray, matched: np.ndarray) -> xr.Variable:
    if "tau" not in variable.dims:
        return variable
    values = np.where(matched, variable.values[..., nearest], _blank(variable.dtype.kind))
    return xr.Variable(variable.dims, values, variable.attrs)


def _blank(kind: str) -> str | float:
    return {"U": "", "i": 0}.get(kind, np.nan)  # type: ignore[return-value]


def unpack(found: Arrays) -> xr.Dataset:
    """On ``window``. What a window lacks is NaN, or empty."""
    windows, layouts = found["sizes"].T
    texts, places = np.unique(found["layouts"], return_inverse=True)
    uses = places[found["uses"] + np.repeat(layouts.cumsum() - layouts, windows)]
    parsed = [json.loads(each) for each in texts]
    counts = np.array(
        [
            sum(int(np.prod(v[1])) for v in each["variables"].values() if v[2] != "U")
            for each in parsed
        ]
    )
    firsts = counts[uses].cumsum() - counts[uses]
    points = defaultdict[str, set](set)
    for name, (dims, values, *_) in (pair for each in parsed for pair in each["coords"].items()):
        points[name].update(values if dims == [name] else ())
        if len(points[name]) > _MOST_POINTS:
            raise SfdaskError(
                f"The coordinate {name} differs between windows. Let the statistic fix its bins."
            )
    parts = []
    for number in sorted(
        range(len(parsed)), key=lambda n: (-len(parsed[n]["variables"]), (uses == n).argmax())
    ):
        rows = np.flatnonzero(uses == number)
        table = found["values"][firsts[rows, None] + np.arange(counts[number])]
        parts.append(_dataset(parsed[number], rows, table, found["words"][rows]))
    return _joined(parts, len(uses))


def _dataset(layout: dict, rows: np.ndarray, table: np.ndarray, words: np.ndarray) -> xr.Dataset:
    texts = zip(*map(json.loads, words), strict=True)
    variables = {}
    first = 0
    for name, (dims, shape, kind, attrs) in layout["variables"].items():
        if kind == "U":
            values = np.array(next(texts), str)
        else:
            values = table[:, first : (first := first + int(np.prod(shape)))]
            values = values.reshape(len(rows), *shape).astype(np.int64 if kind == "i" else float)
        variables[name] = xr.Variable(("window", *dims), values, attrs)
    coords = {
        name: xr.Variable(dims, np.array(values, kind), attrs)
        for name, (dims, values, attrs, kind) in layout["coords"].items()
    }
    part = xr.Dataset(variables, coords | {"window": rows})
    # A user's plain arrays may be longer in one window than in another.
    return part.assign_coords(
        {dim: np.arange(size) for dim, size in part.sizes.items() if dim not in part.coords}
    )


def _joined(parts: list[xr.Dataset], count: int) -> xr.Dataset:
    """The first part has the most variables."""
    whole: dict[str, np.ndarray] = {}
    axes = xr.merge(
        [part.drop_vars("window").coords.to_dataset() for part in parts],
        join="outer",
        compat="override",
    )
    axes = axes.assign_coords(window=np.arange(count))
    kinds = {str(name): each for part in reversed(parts) for name, each in part.items()}
    for part in parts:
        places = {dim: axes.indexes[dim].get_indexer(index) for dim, index in part.indexes.items()}
        for name, each in part.items():
            kind = each.dtype.kind
            shape = [axes.sizes[dim] for dim in each.dims]
            if name not in whole:
                whole[str(name)] = np.full(
                    shape, _blank(kind), object if kind == "U" else each.dtype
                )
            whole[str(name)][np.ix_(*(places[dim] for dim in each.dims))] = each.values
    return axes.assign(
        {
            n: (kinds[n].dims, e.astype(str) if e.dtype == object else e, kinds[n].attrs)
            for n, e in whole.items()
        }
    )
