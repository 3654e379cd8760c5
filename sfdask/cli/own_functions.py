"""The users' own functions in ``--statistics`` and ``--model``."""

import importlib.util
import re
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

import click


def statistics(_context: click.Context, _option: click.Parameter, texts: tuple[str, ...]) -> object:
    """Split the names, and import each that is FILE.py:FUNCTION."""
    names = [name.strip() for text in texts for name in text.split(",")]
    return tuple(map(name_or_function, names))


def name_or_function(name: str) -> str | Callable[..., object]:
    """Import the function that FILE.py:FUNCTION names. Any other name stays as it is."""
    if ".py:" not in name:
        return name
    path, _, function = name.rpartition(":")
    try:
        return getattr(_imported(Path(path).absolute()), function)
    except (Exception, SystemExit) as error:  # it is the user's own code
        raise click.BadParameter(f"{path} gives no {function} ({error!r}).") from None


def _imported(path: Path) -> ModuleType:
    """Import a user's file, so that it can import the modules beside it, as a script can."""
    sys.path.append(str(path.parent))
    sys.dont_write_bytecode = True  # it would miss an edit that comes within the same second
    name = re.sub(r"\W", "_", path.stem)
    while (taken := importlib.util.find_spec(name)) and taken.origin != str(path):
        name = f"users_{name}"  # such as for statistics.py
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    module.__spec__ = importlib.util.spec_from_file_location(name, path)
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module
