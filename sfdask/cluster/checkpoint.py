"""Finished subtrees of a reduction, saved so that a rerun does only the rest."""

import hashlib
import json
import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager

import locket
import numpy as np

from sfdask.errors import SfdaskError
from sfdask.files.bundles import (
    LOCK_FILE,
    Arrays,
    as_bytes,
    is_vacant,
    read_arrays,
    read_bytes,
    remove_files,
    remove_tree,
    write_bytes,
)
from sfdask.files.output import require_format, stamp
from sfdask.files.urls import PathLike, absolute_url, is_url, writing

logger = logging.getLogger("sfdask")
Facts = Mapping[str, object]  # plain data
_MANIFEST = "checkpoint.json"
_OWNER = "checkpoint owner"


@contextmanager
def claimed(
    path: PathLike | None, identity: Facts, basis: Facts | None = None, subtrees: object = None
) -> Iterator["Checkpoint | None"]:
    """Open a checkpoint for this run alone, if there is a ``path``.

    The lock is the operating system's, so it ends with the process that holds it.
    """
    if not path:
        yield None
        return
    url = absolute_url(path)
    if not is_vacant(url):
        _read_manifest(url)  # before anything is put in a folder that may not be ours
    with ExitStack() as held:
        if not is_url(url):
            _lock(url, held)
        yield Checkpoint(url, identity, basis, subtrees)


def _lock(folder: str, held: ExitStack) -> None:
    with writing(folder):
        os.makedirs(folder, exist_ok=True)
    try:
        held.enter_context(locket.lock_file(f"{folder}/{LOCK_FILE}", timeout=0))
    except locket.LockError:
        raise SfdaskError(
            f"Another run is using the checkpoint {folder}. Wait until it has ended, or name "
            "another output or checkpoint."
        ) from None
    except OSError:  # a file system without locks. Each subtree still says whose it is
        pass


class Checkpoint:
    """A folder with a manifest that says whose it is, and one file for each subtree.

    One of another ``identity`` belongs to another run, and is refused. One of another ``basis``
    belongs to this run but is out of date, and starts afresh.
    """

    def __init__(
        self, path: PathLike, identity: Facts, basis: Facts | None = None, subtrees: object = None
    ) -> None:
        self.url = absolute_url(path)
        identity, basis = json.loads(json.dumps([identity, basis or {}]))
        shape = {"subtrees": subtrees} if subtrees else {}
        self._owner = np.array(digest([sorted(identity.items()), sorted(basis.items()), subtrees]))
        if not is_vacant(self.url):
            manifest = _read_manifest(self.url)
            saved = manifest["identity"]
            # Version 0.2 recorded no basis but itself.
            saved_basis = {"version": manifest.get("sfdask_version")} | manifest.get("basis", {})
            same_shape = saved.pop("subtrees", None) == subtrees
            if differing := [
                key for key in identity | saved if identity.get(key) != saved.get(key)
            ]:
                raise SfdaskError(
                    f"The checkpoint {self.url} is from another store or other settings (it "
                    f"differs in: {', '.join(differing)}). Delete it, or name another checkpoint."
                )
            if same_shape and all(
                saved_basis.get(key, each) == each for key, each in basis.items()
            ):
                return
            logger.warning(f"The work saved in {self.url} is out of date, and is done again.")
            remove_files(self.url, r"subtree-\d+\.npz")  # before the manifest vouches for them
        manifest = stamp("checkpoint") | {"identity": identity | shape, "basis": basis}
        write_bytes(f"{self.url}/{_MANIFEST}", json.dumps(manifest).encode())

    def load(self, subtree: int) -> Arrays | None:
        """A saved subtree, or None if it has to be computed (again)."""
        arrays = read_arrays(f"{self.url}/subtree-{subtree}.npz")
        # Where nothing can be locked, another run may have written it. Older ones name no owner.
        is_ours = arrays is not None and arrays.pop(_OWNER, self._owner) == self._owner
        return arrays if is_ours else None

    def save(self, subtree: int, partial: Arrays) -> None:
        write_bytes(f"{self.url}/subtree-{subtree}.npz", as_bytes(partial | {_OWNER: self._owner}))


def _read_manifest(url: str) -> dict:
    """What a checkpoint belongs to. Anything else at ``url`` is refused."""
    try:
        manifest = dict(json.loads(read_bytes(f"{url}/{_MANIFEST}")))
    except (OSError, ValueError, TypeError):
        manifest = {}
    require_format(manifest, "checkpoint", url, "Name a new or empty folder for the checkpoint.")
    return {"identity": {}} | manifest


def discard_checkpoint(path: PathLike) -> None:
    """Remove a checkpoint whose result has been saved."""
    url = absolute_url(path)
    _read_manifest(url)
    remove_tree(url)


def digest(facts: object) -> str:
    """A short stand-in for plain data, for an identity or a basis."""
    text = json.dumps(facts, default=lambda each: getattr(each, "tolist", each.__str__)())
    return hashlib.sha256(text.encode()).hexdigest()[:32]
