"""Sending a user's function to workers that cannot import the user's files."""

import functools
import importlib
import io
import os
import socket
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from types import ModuleType

import cloudpickle

from sfdask.cluster.fingerprint import Fingerprint
from sfdask.cluster.user_files import is_users_module
from sfdask.errors import SfdaskError

_one_at_a_time = threading.Lock()  # cloudpickle's list of modules is global
_Cached = type(functools.cache(len))


class PackedFunction:
    """A function as bytes, together with the user's modules that it needs."""

    def __init__(self, function: Callable[..., object]) -> None:
        inner = getattr(function, "func", function)  # of a partial
        self.__name__ = str(getattr(inner, "__name__", type(inner).__name__))
        found = Fingerprint(function)
        modules = _modules_beside(inner, found.files)
        self.fingerprint = found.digest
        self._packed_by = _this_process()
        own = [each for each in modules if each.__name__ == getattr(inner, "__module__", None)]
        try:
            self._code = _pickled(function, modules, modules)
        except Exception:  # perhaps for something in a module that the function never uses
            try:
                self._code = _pickled(function, own, [])
            except Exception as error:  # pickling fails in many ways
                raise SfdaskError(
                    f"The function {self.__name__} cannot be sent to workers ({error}). Let it "
                    "hold no open file or connection."
                ) from None

    @functools.cached_property
    def unpacked(self) -> Callable[..., object]:
        function, modules = cloudpickle.loads(self._code)
        if self._packed_by != _this_process():
            # For imports within functions. A worker may hold an older version from another run.
            sys.modules.update({module.__name__: module for module in modules})
        return function

    def __call__(self, *arguments: object) -> object:
        return self.unpacked(*arguments)


def _this_process() -> tuple[str, int]:
    return socket.gethostname(), os.getpid()


def _modules_beside(function: object, files: dict[Path, str]) -> list[ModuleType]:
    """Import the user's modules that lie in the function's folder, or in the working one."""
    home = getattr(sys.modules.get(getattr(function, "__module__", "")), "__file__", None)
    folders = [Path.cwd(), Path(home).absolute().parent] if home else [Path.cwd()]
    modules = []
    for file, name in files.items():
        if name != "__main__" and any(map(file.is_relative_to, folders)):
            with suppress(Exception, SystemExit):  # the function will meet that too, if it needs it
                modules.append(importlib.import_module(name))
    return modules


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: object) -> object:
        # A function with lru_cache would go by its name, which workers cannot look up.
        if isinstance(value, _Cached) and is_users_module(value.__module__):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Callable[..., object], parameters: dict) -> Callable[..., object]:
    return functools.lru_cache(**parameters)(function)


def _pickled(function: object, by_value: list[ModuleType], whole: list[ModuleType]) -> bytes:
    with _one_at_a_time, ExitStack() as undo:
        for module in by_value:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        buffer = io.BytesIO()
        _Pickler(buffer).dump((function, whole))
    return buffer.getvalue()
