"""Telling whether a store still holds what a checkpoint was made from."""

import hashlib
from collections.abc import Iterable

import numpy as np
from distributed import Client

from sfdask.cluster.checkpoint import Facts, digest
from sfdask.cluster.reduction import Reduction, reduce
from sfdask.cube.store.chunks import Loadable, Store
from sfdask.files.bundles import Arrays
from sfdask.files.urls import PathLike
from sfdask.version import __version__


def contents_basis(client: Client, stores: Iterable[Store], checkpoint: PathLike | None) -> Facts:
    """Describe what the stores hold, for a checkpoint to rest on.

    A lazy Dataset may read from anywhere, so workers read it once more and sum it up.
    """
    chunks = [chunk for store in stores if store.opaque for chunk in store.chunks]
    if checkpoint is None or not chunks:
        return {}
    found = reduce(client, Reduction("check", chunks, _checksums, {}, ("checksums",)))
    return {"version": __version__, "contents": digest(found["checksums"])}


def _checksums(chunk: Loadable) -> Arrays:
    return {"checksums": np.array([hashlib.sha256(each.data).hexdigest() for each in chunk.load()])}
