"""Progress bars for calls that may take long."""

import sys

from tqdm import tqdm

_QUIET_SECONDS = 2


def is_interactive() -> bool:
    return sys.stderr.isatty() or "ipykernel" in sys.modules


def progress_bar(label: str, total: int, unit: str = "step") -> tqdm:
    """A bar that shows in terminals and notebooks, once a call has proved to be long."""
    shown = is_interactive()
    return tqdm(
        total=total, desc=label, unit=unit, delay=_QUIET_SECONDS, leave=False, disable=not shown
    )
