"""Saving the figures of ``--plot``."""

import os
from typing import TYPE_CHECKING

from sfdask.cli.terminal import say
from sfdask.errors import SfdaskError
from sfdask.files.output import atomic_file, require_writable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = (".png", ".pdf", ".svg", ".eps", ".jpg")


class FigureFiles:
    """Checks the names before the work starts. Further figures add a suffix to the first name."""

    def __init__(
        self,
        path: str | None,
        overwrite: bool,
        *suffixes: str,
        layout: dict[str, object] | None = None,
    ) -> None:
        self.layout = layout or {}  # the options of the function that draws
        if self.layout and path is None:
            raise SfdaskError("--panels and --size describe a figure. Add --plot FILE.")
        self.overwrite = overwrite
        self.paths = []
        if path is not None:
            stem, ending = os.path.splitext(path)
            if ending.lower() not in _FORMATS:
                raise SfdaskError(
                    f"{path}: the format is unknown. Use one of {', '.join(_FORMATS)}."
                )
            self.paths = [path, *(f"{stem}-{suffix}{ending}" for suffix in suffixes)]
        for name in self.paths:
            require_writable(name, overwrite)

    def __bool__(self) -> bool:
        return bool(self.paths)

    def save(self, *figures: "Figure") -> None:
        from sfdask.plots.layout import lay_out

        for figure, path in zip(figures, self.paths, strict=True):
            lay_out(figure)
            figure.set_layout_engine(None)  # or saving would draw it twice
            with atomic_file(path, self.overwrite) as temporary:
                figure.savefig(temporary, format=path.rpartition(".")[2].lower())
            say(f"Saved {path}")
