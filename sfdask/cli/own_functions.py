"""The users' own functions in ``--statistics``."""

import importlib.util
import re
import sys
from pathlib import Path
from types import ModuleType

import click


def statistics(_context: click.Context, _option: click.Parameter, texts: tuple[str, ...]) -> object:
    """Split the names, and import each that is FILE.py:FUNCTION."""
    names = [name.strip() for text in texts for name in text.split(",")]
    return tuple(_own_function(name) if ".py:" in name else name for name in names)


def _own_function(name: str) -> object:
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
