"""Finished subtrees of a reduction, saved so that a rerun does only the rest."""

import json

from sfdask.errors import SfdaskError
from sfdask.files.bundles import (
    Arrays,
    is_vacant,
    read_arrays,
    read_bytes,
    remove_tree,
    write_arrays,
    write_bytes,
)
from sfdask.files.output import require_format, stamp
from sfdask.files.urls import PathLike, absolute_url

_MANIFEST = "checkpoint.json"


class Checkpoint:
    """A folder with a manifest that says whose it is, and one file for each subtree."""

    def __init__(self, path: PathLike, identity: dict[str, object]) -> None:
        self.url = absolute_url(path)
        identity = json.loads(json.dumps(identity))
        if is_vacant(self.url):
            manifest = stamp("checkpoint") | {"identity": identity}
            write_bytes(f"{self.url}/{_MANIFEST}", json.dumps(manifest).encode())
            return
        saved = read_identity(self.url)
        if differing := [key for key in identity | saved if identity.get(key) != saved.get(key)]:
            raise SfdaskError(
                f"The checkpoint {self.url} is from another store or other settings (it differs "
                f"in: {', '.join(differing)}). Delete it, or name another checkpoint."
            )

    def load(self, subtree: int) -> Arrays | None:
        """A saved subtree, or None if it has to be computed (again)."""
        return read_arrays(f"{self.url}/subtree-{subtree}.npz")

    def save(self, subtree: int, partial: Arrays) -> None:
        write_arrays(f"{self.url}/subtree-{subtree}.npz", partial)


def read_identity(url: str) -> dict[str, object]:
    """What a checkpoint belongs to. Anything else at ``url`` is refused."""
    try:
        manifest = dict(json.loads(read_bytes(f"{url}/{_MANIFEST}")))
    except (OSError, ValueError, TypeError):
        manifest = {}
    require_format(manifest, "checkpoint", url, "Name a new or empty folder for the checkpoint.")
    return manifest.get("identity", {})


def discard_checkpoint(path: PathLike) -> None:
    """Remove a checkpoint whose result has been saved."""
    url = absolute_url(path)
    read_identity(url)
    remove_tree(url)
