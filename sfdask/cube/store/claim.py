"""One run's right to write a store, which needs no locks.

A run writes every file in a folder of its own first, and then renames it into the store. A run that
takes the store over removes that folder, so nothing of the earlier run can arrive after that, not
even a file that was half written. Object stores cannot rename, so there each write checks first.
"""

import json
import os
from typing import NamedTuple

from sfdask.cluster.checkpoint import digest
from sfdask.cube.store.chunks import read_attrs, require_visible
from sfdask.errors import SfdaskError
from sfdask.files.bundles import write_bytes
from sfdask.files.urls import is_url, writing

SCRATCH = ".unfinished"  # holds checkpoints and staged intervals until the store is finished


class Claim(NamedTuple):
    """All that a worker needs to write into a store. Runs with the same settings share one."""

    url: str
    settings: str

    @classmethod
    def stake(cls, url: str, attrs: dict[str, object]) -> "Claim":
        """Mark a store as unfinished, and as this run's."""
        claim = cls(url, str(attrs["settings"]))
        write_bytes(f"{url}/.zattrs", json.dumps(attrs | {"finished": False}).encode())
        if not is_url(url):
            with writing(url):
                os.makedirs(claim._staging, exist_ok=True)
        return claim

    @property
    def scratch(self) -> str:
        return f"{self.url}/{SCRATCH}"

    @property
    def _staging(self) -> str:
        return f"{self.scratch}/{digest(self.settings)}"

    def is_held(self) -> bool:
        attrs = read_attrs(self.url)
        return attrs.get("settings") == self.settings and not attrs.get("finished")

    def write(self, name: str, content: bytes) -> None:
        """Write one file of the store."""
        if not self.is_held():
            require_visible(self.url)
            raise SfdaskError(f"Another run is writing {self.url}.")
        write_bytes(f"{self.url}/{name}", content, self._staging)
