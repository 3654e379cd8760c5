"""`train`: stores to the gap-aware model, in two runs of the reduction driver.

In the first, each task trains one network on its own bounded share of the chunks. The second
calibrates the ensemble's band on chunks that none of them saw.
"""

from collections.abc import Sequence
from functools import partial
from typing import Unpack, cast

import numpy as np
import xarray as xr
from distributed import Client

from sfdask.cluster.checkpoint import Checkpoint
from sfdask.cluster.client import require_client
from sfdask.cluster.reduction import Reduction, combine, reduce
from sfdask.cube.models.gap_aware import architecture
from sfdask.cube.models.gap_aware.calibration import calibrate, residual_histograms
from sfdask.cube.models.gap_aware.features import LAG_SHARE
from sfdask.cube.models.gap_aware.learning import Examples, fit_network, make_examples, variants
from sfdask.cube.models.gap_aware.predictor import (
    ORDERS,
    SLOPE_RANGES,
    GapAwarePredictor,
    assemble_model,
)
from sfdask.cube.models.interface import model_attrs
from sfdask.cube.store.checksums import contents_basis
from sfdask.cube.store.chunks import Loadable, Store
from sfdask.cube.store.opening import ExternalLayout, Intervals, open_store
from sfdask.errors import SfdaskError, require_count
from sfdask.files.bundles import Arrays
from sfdask.files.urls import PathLike
from sfdask.options import with_options
from sfdask.simulation.gaps import seeded_generator

_HELD_OUT = 8  # one chunk in this many, unless there is a validation store
_MOST_CALIBRATION_CHUNKS = 32  # of each store
Stores = Intervals | Sequence[Intervals]


@with_options
def train(
    client: Client,
    store: Stores,
    *,
    validation: Stores | None = None,
    members: int = 4,
    examples: int = 100_000,
    epochs: int = 12,
    seed: int = 0,
    checkpoint: PathLike | None = None,
    progress: bool | None = None,
    **layout: Unpack[ExternalLayout],
) -> xr.Dataset:
    """Train the gap-aware model on one or more stores, best made with ``gaps="mixed"``.

    Parameters
    ----------
    store : path, URL, Dataset, or list of those
        The stores to learn from, as `build_cube` takes them.
    validation : path, URL, Dataset, or list of those, optional
        Stores on which only the band is calibrated. By default an eighth of the chunks serves.
    members : int, optional
        The networks in the ensemble, each of which is one task.
    examples : int, optional
        The most gapped intervals for each network. A worker needs 2.2 kB for each.
    epochs : int, optional
        The passes of each network over its examples.

    References
    ----------
    The manual: docs/error-cube.md.

    Examples
    --------
    >>> import sfdask
    >>> with sfdask.connect() as client:
    ...     report = sfdask.synthesize(client, "made.zarr", intervals=20, gaps="mixed")
    ...     model = sfdask.train(client, "made.zarr", members=1, epochs=1)
    >>> sfdask.save_model(model, "model.nc")
    """
    require_client(client)
    settings = {
        name: require_count(name, value, least)
        for name, value, least in (
            ("members", members, 1),
            ("examples", examples, 1),
            ("epochs", epochs, 1),
            ("seed", seed, 0),
        )
    }
    sources, checks = (
        _open_all(each, seed, layout) for each in (store, [] if validation is None else validation)
    )
    if not sources or any(each.chunks[0].shape[0] > 3 for each in sources + checks):
        raise SfdaskError("train needs at least one store, each of up to 3 components.")
    learning, held_out = _split(sources, checks)
    identity = settings | {
        name: [each.fingerprint for each in stores]
        for name, stores in (("store", sources), ("validation", checks))
    }
    folder = checkpoint and Checkpoint(checkpoint, identity | {"job": "train"}).url

    shares = _deal(learning, members, examples, seed)
    fit = partial(_train_network, examples, epochs, seed)
    basis = contents_basis(client, sources + checks, checkpoint)
    job = Reduction(
        "train", list(enumerate(shares)), fit, identity, tuple(architecture.DIMS), basis
    )
    weights = reduce(client, job, folder and f"{folder}/networks", progress)

    attrs = model_attrs(
        "gap-aware",
        sources + checks,
        normalization="observed",
        max_lag=sources[0].samples // LAG_SHARE,
        validation_stores=len(checks),
        **settings,
    )
    raw = GapAwarePredictor(
        assemble_model(weights, np.ones(len(ORDERS)), np.ones(len(SLOPE_RANGES)), attrs)
    )
    items = [
        (index, chunk)
        for index, chunks in enumerate(held_out)
        for chunk in chunks[:_MOST_CALIBRATION_CHUNKS]
    ]
    check = Reduction(
        "calibrate", items, partial(_chunk_histograms, raw, len(held_out)), identity, (), basis
    )
    histograms = reduce(client, check, folder and f"{folder}/calibration", progress)
    return assemble_model(weights, *calibrate(**histograms), attrs)


def _open_all(stores: Stores, seed: int, layout: ExternalLayout) -> list[Store]:
    several = isinstance(stores, Sequence) and not isinstance(stores, str)
    listed = list(stores) if isinstance(stores, Sequence) and several else [stores]
    return [open_store(cast(Intervals, each), seed, **layout) for each in listed]


def _split(
    sources: list[Store], checks: list[Store]
) -> tuple[list[Loadable], list[list[Loadable]]]:
    """The chunks to learn from, and those of each store to calibrate on."""
    if {s.fingerprint for s in sources} & {s.fingerprint for s in checks}:
        raise SfdaskError("A store cannot serve for both training and validation. Use two.")
    held_out = [list(each.chunks) for each in checks] or [
        list(each.chunks[-max(1, len(each.chunks) // _HELD_OUT) :])
        for each in sources
        if len(each.chunks) > 1
    ]
    if not held_out:
        raise SfdaskError(
            f"{sources[0].url} has one chunk, which leaves none to calibrate on. Use more "
            "intervals, or a validation store."
        )
    unseen = {chunk for chunks in held_out for chunk in chunks}
    return [chunk for each in sources for chunk in each.chunks if chunk not in unseen], held_out


def _deal(chunks: list[Loadable], networks: int, examples: int, seed: int) -> list[list[Loadable]]:
    """Give each network the next chunks of a shuffled ring, so they overlap only if they must."""
    order = seeded_generator(seed, "deal", "").permutation(len(chunks))
    shares = []
    position = 0
    for _ in range(networks):
        share: list[Loadable] = []
        while len(share) < len(chunks) and _count(share) < examples:
            share.append(chunks[order[position % len(chunks)]])
            position += 1
        shares.append(share)
    return shares


def _count(chunks: list[Loadable]) -> int:
    return sum(chunk.intervals * chunk.shape[1] for chunk in chunks)


def _train_network(
    examples: int, epochs: int, seed: int, share: tuple[int, list[Loadable]]
) -> Arrays:
    """Train one network, on a worker."""
    number, chunks = share
    rng = seeded_generator(seed, "member", str(number))
    weights = fit_network(gather_examples(chunks, examples, rng), epochs, rng)
    return {name: values[None] for name, values in weights.items()}


def gather_examples(chunks: list[Loadable], most: int, rng: np.random.Generator) -> Examples:
    """Fill arrays of a size that is known beforehand with the chunks' examples."""
    most = min(most, _count(chunks))
    filled = 0
    arrays: list[np.ndarray] = []
    for chunk in chunks:
        for interval in zip(*chunk.load(), strict=True):
            for variant in variants(*interval, rng):
                batch = make_examples(*variant)
                arrays = arrays or [np.empty((most, *part.shape[1:]), part.dtype) for part in batch]
                count = min(len(batch.local), most - filled)
                for array, part in zip(arrays, batch, strict=True):
                    array[filled : filled + count] = part[:count]
                filled += count
    if not filled:
        raise SfdaskError(f"{chunks[0].url} gave no usable example. Use a larger store.")
    return Examples(*(array[:filled] for array in arrays))


def _chunk_histograms(
    predictor: GapAwarePredictor, stores: int, item: tuple[int, Loadable]
) -> Arrays:
    """Return one chunk's histograms, in the row of its store."""
    index, chunk = item
    found = combine(
        (), *(residual_histograms(predictor, *each) for each in zip(*chunk.load(), strict=True))
    )
    return {
        name: np.multiply.outer(np.eye(stores)[index], values) for name, values in found.items()
    }
