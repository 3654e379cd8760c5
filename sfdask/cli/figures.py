"""Saving the figures of ``--plot``."""

from pathlib import Path
from typing import Any

import click

from sfdask.errors import SfdaskError
from sfdask.io.output import atomic_file, require_writable

_FORMATS = (".png", ".pdf", ".svg", ".eps", ".jpg")


class FigureFiles:
    """Checks the names before the work starts. Further figures add a suffix to the first name."""

    def __init__(self, path: str | None, overwrite: bool, *suffixes: str) -> None:
        self.overwrite, self.paths = overwrite, []
        if path is not None:
            first = Path(path)
            if first.suffix.lower() not in _FORMATS:
                raise SfdaskError(
                    f"{path}: the format is unknown. Use one of {', '.join(_FORMATS)}."
                )
            names = [first, *(first.with_stem(f"{first.stem}-{suffix}") for suffix in suffixes)]
            self.paths = [require_writable(name, overwrite) for name in names]

    def __bool__(self) -> bool:
        return bool(self.paths)

    def save(self, *figures: Any) -> None:
        for figure, path in zip(figures, self.paths, strict=True):
            with atomic_file(path, self.overwrite) as temporary:
                figure.savefig(temporary, format=path.suffix[1:].lower())
            click.echo(f"Saved {path}")
