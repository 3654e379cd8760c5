"""A digest of a user's function that changes when its results may, and only then.

It covers the user's source files that the function rests on, and the values that it holds. A pickle
would not do: that of a function which uses a set, a class or numba differs in every run, so a
survey with such a statistic could never resume.
"""

import hashlib
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

import numpy as np

from sfdask.cluster.user_files import imported_files, is_users_file, is_users_module

_PLAIN = (str, bytes, int, float, complex, type(None), type(...), range)
_DEEPEST = 60
_BOOKKEEPING = ("__dict__", "__weakref__", "_abc_impl", "__slotnames__", "__dataclass_fields__")


class Fingerprint:
    """Walks through all that a function refers to."""

    def __init__(self, function: object) -> None:
        self.files: dict[Path, str] = {}  # the user's, each with the name of its module
        self._seen: dict[int, tuple[object, str]] = {}
        values = self._of(function, 0)
        sources = sorted(hashlib.sha256(file.read_bytes()).hexdigest() for file in self.files)
        self.digest = _digest([values, sources])

    def _of(self, value: object, depth: int) -> str:
        if isinstance(value, _PLAIN):
            return repr(value)
        if id(value) not in self._seen and depth < _DEEPEST:
            self._seen[id(value)] = value, "itself"  # holding the value keeps its id unique
            parts = [self._of(part, depth + 1) for part in self._parts(value)]
            parts = sorted(parts) if isinstance(value, set | frozenset) else parts
            self._seen[id(value)] = value, _digest([type(value).__name__, parts])
        return self._seen.get(id(value), (None, "deep"))[1]

    def _parts(self, value: object) -> list[object]:
        """List what makes a value what it is."""
        if isinstance(value, list | tuple | set | frozenset):
            return list(value)
        if isinstance(value, Mapping) and type(value).__module__ in ("builtins", "collections"):
            return [part for pair in value.items() for part in pair]
        if isinstance(value, np.ndarray) and value.dtype != object:
            return [value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).digest()]
        if isinstance(value, CodeType):
            return [value.co_code, value.co_consts, value.co_names]
        if isinstance(value, ModuleType):
            return self._parts_of_module(value)
        if isinstance(value, FunctionType) and is_users_module(value.__globals__.get("__name__")):
            return self._parts_of_function(value)
        if isinstance(value, type) and is_users_module(value.__module__):
            members = {name: e for name, e in vars(value).items() if name not in _BOOKKEEPING}
            return [value.__qualname__, value.__bases__, members]
        if isinstance(value, property):
            return [value.fget]
        # lru_cache, staticmethod and numba keep the function that they wrap.
        own = getattr(value, "__dict__", {})
        if wrapped := own.get("__wrapped__") or getattr(value, "__func__", None):
            return [wrapped, getattr(value, "__self__", None), _cells(value)]
        if isinstance(value, type | FunctionType):
            return [_library(value.__module__), value.__qualname__, _cells(value)]
        with suppress(Exception):  # what pickling would keep of it
            reduced = value.__reduce_ex__(4)
            if isinstance(reduced, str):
                return [reduced]
            return [list(each) if hasattr(each, "__next__") else each for each in reduced]
        return [type(value)]

    def _parts_of_function(self, function: FunctionType) -> list[object]:
        scope = function.__globals__
        self._add_file(scope.get("__file__"), scope.get("__name__", ""), scope.get("__package__"))
        used = {name: scope[name] for name in _names_in(function.__code__) if name in scope}
        defaults = function.__defaults__, function.__kwdefaults__
        return [function.__code__, defaults, _cells(function), used]

    def _parts_of_module(self, module: ModuleType) -> list[object]:
        if not is_users_file(getattr(module, "__file__", None)):
            return [_library(module.__name__)]
        self._add_file(module.__file__, module.__name__, module.__package__)
        # It may have been edited since it was imported, or be changed from a notebook.
        return [{name: each for name, each in vars(module).items() if not name.startswith("__")}]

    def _add_file(self, name: object, module: str, package: str | None) -> None:
        if is_users_file(name) and (path := Path(str(name)).absolute()) not in self.files:
            self.files = imported_files(path, package or "") | self.files | {path: module}


def _names_in(code: CodeType) -> list[str]:
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return [*code.co_names, *(name for each in inner for name in _names_in(each))]


def _cells(function: object) -> list[object]:
    contents = []
    for cell in getattr(function, "__closure__", None) or ():
        with suppress(ValueError):  # it is still empty
            contents.append(cell.cell_contents)
    return contents


def _library(module: str | None) -> str:
    package = sys.modules.get(str(module).partition(".")[0])
    return f"{module} {vars(package).get('__version__') if package else ''}"


def _digest(parts: list[object]) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()
