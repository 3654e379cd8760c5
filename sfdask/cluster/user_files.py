"""Which modules are the user's own, and which of them a function rests on."""

import ast
import importlib.machinery
import importlib.util
import sys
import sysconfig
from contextlib import suppress
from functools import cache
from pathlib import Path


def is_users_file(name: object) -> bool:
    """Whether this is the path of Python source that is neither installed nor sfdask's."""
    if not isinstance(name, str) or not name.endswith(".py"):
        return False
    path = Path(name).absolute()
    is_installed = {"site-packages", "dist-packages"} & set(path.parts)
    return not is_installed and not any(map(path.is_relative_to, _libraries())) and path.is_file()


def is_users_module(name: object) -> bool:
    """Whether a module is the user's. A notebook's is, and so is one that nobody imported."""
    if not isinstance(name, str):
        return False
    module = sys.modules.get(name)
    return name == "__main__" or module is None or is_users_file(getattr(module, "__file__", None))


def imported_files(path: Path, package: str) -> dict[Path, str]:
    """Find the user's files that a file imports, also within functions, with their modules."""
    found: dict[Path, str] = {}
    pending = [(path, package)]
    while pending:
        for name in _imported_names(*pending.pop()):
            for file, module in _users_files_of(name):
                if file not in found:
                    found[file] = module
                    is_package = file.name == "__init__.py"
                    pending.append((file, module if is_package else module.rpartition(".")[0]))
    return found


@cache
def _libraries() -> list[Path]:
    paths = sysconfig.get_paths()
    ours = Path(__file__).absolute().parents[1]
    return [ours, *(Path(paths[kind]) for kind in ("purelib", "platlib", "stdlib"))]


def _imported_names(path: Path, package: str) -> list[str]:
    try:
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
    except (OSError, SyntaxError, ValueError):  # it has been edited since it was imported
        return []
    names = []
    for node in nodes:
        if isinstance(node, ast.Import):
            names += [each.name for each in node.names]
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError, ValueError):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                names += [f"{base}.{each.name}" for each in node.names]
    return names


def _users_files_of(name: str) -> list[tuple[Path, str]]:
    """Find the files behind each part of a dotted name, without importing anything."""
    parts = name.split(".")
    found = []
    folders = None
    for count in range(1, len(parts) + 1):
        module = ".".join(parts[:count])
        spec = getattr(sys.modules.get(module), "__spec__", None)
        spec = spec or importlib.machinery.PathFinder.find_spec(module, folders)
        if spec is None or spec.origin and not is_users_file(spec.origin):
            break
        if spec.origin:
            found.append((Path(spec.origin).absolute(), module))
        if not (folders := spec.submodule_search_locations):
            break
    return found
