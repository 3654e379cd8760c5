"""Reading a pickled dict of NumPy arrays without running anything that it names."""

import io
import pickle
import pickletools

import numpy as np

_MOST_STEPS = 20_000  # a dozen arrays take a few hundred


class _Call:
    """Stands in for whatever NumPy would build. It only remembers what it is given."""

    arguments: tuple[object, ...] = ()
    state: tuple[object, ...] = ()

    def __init__(self, *arguments: object) -> None:
        self.arguments = arguments

    def __setstate__(self, state: tuple[object, ...]) -> None:
        self.state = state


class _Reader(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> type[_Call]:
        from_numpy = module.partition(".")[0] == "numpy"
        if not from_numpy or name not in ("_reconstruct", "_frombuffer", "ndarray", "dtype"):
            raise ValueError(f"it holds {module[:40]}.{name[:40]}, and only plain arrays are read")
        return type(name, (_Call,), {})  # a class of its own, which a file cannot spoil for others


def arrays_in(content: bytes) -> dict[str, np.ndarray]:
    """The arrays of a pickled dict, as floats. Anything else is a ValueError."""
    try:
        # Python would allocate whatever length or index a file claims, so they are checked first.
        for count, (step, argument, _) in enumerate(pickletools.genops(content)):
            if count > _MOST_STEPS or step.name.startswith(("EXT", "PERSID", "BINPERSID")):
                raise ValueError("it holds more than a few arrays")
            if step.name.endswith("PUT") and int(str(argument)) > _MOST_STEPS:
                raise ValueError("it holds more than a few arrays")
        found = _Reader(io.BytesIO(content)).load()
        return {name: _array(value) for name, value in found.items() if isinstance(name, str)}
    except (pickle.UnpicklingError, EOFError, AttributeError, TypeError, IndexError, KeyError):
        raise ValueError("it is no whole dict of arrays") from None


def _array(call: _Call) -> np.ndarray:
    if call.state:
        _, shape, dtype, fortran, data = call.state
    else:  # protocol 5
        data, dtype, shape, order = call.arguments[:4]
        fortran = order == "F"
    if not (
        isinstance(dtype, _Call)
        and isinstance(data, bytes | bytearray)
        and isinstance(shape, tuple)
    ):
        raise TypeError
    if dtype.arguments[0] not in ("f4", "f8", "i4", "i8") or dtype.state[1] not in ("<", ">"):
        raise TypeError
    values = np.frombuffer(data, f"{dtype.state[1]}{dtype.arguments[0]}")
    return values.reshape(shape, order="F" if fortran else "C").astype(float)
